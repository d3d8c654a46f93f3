"""One day of a simulation: what is kept of its solution, without the look-ahead."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from linscuc._check import check_complete
from linscuc._errors import SolverError
from linscuc._model.window import window
from linscuc._results.describe import describe
from linscuc._results.prices import settlement
from linscuc._results.schedule import budget_accounts, labelled

# Each of these says something of the look-ahead as well.
_OF_THE_WINDOW = ("loading", "worst_outage", "revenue", "cost", "make_whole")


def keep_day(ds: xr.Dataset, solution: xr.Dataset, periods: int, threads: int) -> xr.Dataset:
    """The first periods of a solution of the complete instance `ds`, judged by themselves."""
    looks_ahead = periods < ds.sizes["time"]
    ds = window(ds, 0, periods)
    day = solution.isel(time=slice(periods)).drop_vars(_OF_THE_WINDOW, errors="ignore")
    if ds.sizes["budget"]:
        day = _with_budgets(ds, day, looks_ahead)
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


def _with_budgets(ds: xr.Dataset, day: xr.Dataset, looks_ahead: bool) -> xr.Dataset:
    """What the day itself takes from each budget, and the penalty of those that it closes."""
    level = day["level"].values if "level" in day else None
    arrays = budget_accounts(ds, day["commitment"].values, day["production"].values, level)
    if "budget_price" in day:
        counts = ds["budget_active"].values.any(axis=1)
        arrays["budget_price"] = np.where(counts, day["budget_price"].values, np.nan)
    if looks_ahead:  # a window pays its penalties in its last period
        paid = arrays["budget_excess"] > 0
        arrays["period_cost"] = day["period_cost"].values.copy()
        arrays["period_cost"][-1] += (
            arrays["budget_excess"][paid] @ ds["budget_penalty"].values[paid]
        )
    return day.assign(labelled(ds, arrays).data_vars)
