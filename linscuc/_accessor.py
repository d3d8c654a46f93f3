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

    def statistics(self, by: str = "carrier") -> pd.DataFrame:
        """Totals of a solution's units, one row for each "carrier" or each "unit".

        The columns are `capacity` (MW), `energy` (MWh), `capacity_factor`, `curtailment` (MWh),
        `starts`, `cost` and `revenue`. A study has these rows for each scenario with a schedule.
        """
        from linscuc._results.statistics import statistics

        return statistics(self._ds, by)

    @property
    def plot(self) -> Plots:
        """Figures of a solution, such as `solution.scuc.plot.dispatch()`."""
        require("matplotlib", "plot")
        from linscuc._report.plots import Plots

        return Plots(self._ds)
