"""The `scuc` accessor: the public functions as methods. Each is imported when first called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from linscuc._errors import require

if TYPE_CHECKING:
    import linopy
    import pandas as pd

    from linscuc._check import CheckReport
    from linscuc._report.plots import Plots


@xr.register_dataset_accessor("scuc")
class Accessor:
    """`ds.scuc` on an instance, `solution.scuc.plot` and `.statistics()` on a solution."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def solve(self, **options: Any) -> xr.Dataset:
        """The same as `linscuc.solve(ds, **options)`."""
        from linscuc._api import solve

        return solve(self._ds, **options)

    def build(self) -> linopy.Model:
        """The same as `linscuc.build(ds)`."""
        from linscuc._api import build

        return build(self._ds)

    def check(self, solution: xr.Dataset, **options: Any) -> CheckReport:
        """The same as `linscuc.check(ds, solution)`."""
        from linscuc._check import check

        return check(self._ds, solution, **options)

    def validate(self) -> xr.Dataset:
        """The same as `linscuc.validate(ds)`."""
        from linscuc._instance.validate import validate

        return validate(self._ds)

    def statistics(
        self,
        by: str = "carrier",
        *,
        storage: bool = False,
        budgets: bool = False,
        bus_carrier: str | None = None,
    ) -> pd.DataFrame:
        """Totals of a solution's units, one row for each "carrier", "zone" or "unit".

        The columns are `capacity` (MW), `energy` (MWh), `capacity_factor`, `curtailment` (MWh),
        `starts`, `cost` and `revenue`. A study has these rows for each scenario with a schedule.

        Args:
            by: What a row is. A zone also has its `load`, `shed` and `price`.
            storage: Count the stores too, and give what they `charge` in a column of its own.
            budgets: Add a column for each budget, with what the units take from it.
            bus_carrier: Where buses carry several things, the one that power and energy are of;
                by default electricity.
        """
        from linscuc._results.statistics import statistics

        return statistics(self._ds, by, storage=storage, budgets=budgets, bus_carrier=bus_carrier)

    @property
    def plot(self) -> Plots:
        """Figures of a solution, such as `solution.scuc.plot.dispatch()`."""
        require("matplotlib", "plot")
        from linscuc._report.plots import Plots

        return Plots(self._ds)
