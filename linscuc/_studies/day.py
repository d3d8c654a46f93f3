"""One day of a simulation: what is kept of its solution, without the look-ahead."""

from __future__ import annotations

import math

import xarray as xr

from linscuc._check import check_complete
from linscuc._errors import SolverError
from linscuc._instance.window import window
from linscuc._results.describe import describe
from linscuc._results.prices import settlement
from linscuc._results.schedule import labelled

# Each of these says something of the look-ahead as well.
_OF_THE_WINDOW = ("loading", "worst_outage", "revenue", "cost", "make_whole")


def keep_day(ds: xr.Dataset, solution: xr.Dataset, periods: int, threads: int) -> xr.Dataset:
    """The first periods of a solution of the complete instance `ds`, judged by themselves."""
    ds = window(ds, 0, periods)
    day = solution.isel(time=slice(periods)).drop_vars(_OF_THE_WINDOW, errors="ignore")
    if "binding_time" in day:
        day = day.isel(binding=day["binding_time"].to_index().isin(day.indexes["time"]))
    day.attrs = {"status": "feasible", "objective": math.fsum(day["period_cost"].to_numpy())}

    report = check_complete(ds, day, threads)
    if not report.ok:
        raise SolverError(f"a day's schedule fails the check without its look-ahead:\n{report}")
    summaries = {"loading": report.loading.values, "worst_outage": report.worst_outage.values}
    if "price" in day:
        arrays = {str(name): array.values for name, array in day.items() if "time" in array.dims}
        summaries |= settlement(ds, arrays)
    day = day.assign(labelled(ds, summaries).data_vars)
    day = day.assign_attrs(
        linscuc_kind="solution",
        secure=int(report.secure),
        overflow_mw=report.overflow_mw,
        shed_mw=report.shed_mw,
        **{f"window_{name}": solution.attrs[name] for name in ("status", "gap", "seconds")},
    )
    return describe(ds, day)
