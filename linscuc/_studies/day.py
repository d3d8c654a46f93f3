"""One day of a simulation: what is kept of its solution, without the look-ahead."""

from __future__ import annotations

import math

import xarray as xr

from linscuc._check import check_complete
from linscuc._errors import SolverError
from linscuc._instance.labels import positions
from linscuc._instance.solution_schema import SOLUTION_SCHEMA
from linscuc._instance.window import window

# Each of these says something of the look-ahead as well.
_OF_THE_WINDOW = ("loading", "worst_outage", "revenue", "cost", "make_whole")
_RESERVES = {"reserve": "reserve_price", "reserve_down": "reserve_down_price"}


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
    summaries = {"loading": report.loading, "worst_outage": report.worst_outage}
    for name, values in (summaries | _settlement(ds, day)).items():
        if name in solution:
            day[name] = (SOLUTION_SCHEMA[name].dims, values.to_numpy(), solution[name].attrs)
    return day.assign_attrs(
        linscuc_kind="solution",
        secure=int(report.secure),
        overflow_mw=report.overflow_mw,
        shed_mw=report.shed_mw,
        **{f"window_{name}": solution.attrs[name] for name in ("status", "gap", "seconds")},
    )


def _settlement(ds: xr.Dataset, day: xr.Dataset) -> dict[str, xr.DataArray]:
    """Units are made whole day by day, as in a day-ahead market."""
    cost = (day["production_cost"] + day["switching_cost"]).sum("time")
    if "price" not in day:
        return {"cost": cost}
    bus = xr.Variable("generator", positions(ds, "generator_bus"))
    earnings = day["production"] * day["price"].isel(bus=bus).drop_vars("bus")
    for held, price in _RESERVES.items():
        if held in day and price in day:
            earnings = earnings + (day[held] * day[price]).sum("product")
    revenue = (earnings * day["duration"]).sum("time")
    return {"cost": cost, "revenue": revenue, "make_whole": (cost - revenue).clip(min=0)}
