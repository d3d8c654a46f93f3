"""A limit on each unit's starts in a day.

A period belongs to the day in which it begins: a calendar day on the clock of its label, or
without dates each 24 hours.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.state import State, Variables, decision, value_of
from linscuc._model.commitment import EPSILON_HOURS
from linscuc._model.terms import ABSENT, Builder, Role, Span

_DAY = 24.0


def add_daily_starts(builder: Builder) -> None:
    """daily_starts: sum over the day of z[t] <= most starts - those made before the horizon"""
    most = np.where(builder["committable"], builder["max_daily_starts"], np.inf)
    if np.isinf(most).all():
        return
    start = builder.labels["start"]
    day = np.broadcast_to(_days(builder.ds).set_dims(("generator", "time")).values, start.shape)
    unit, period = np.indices(start.shape)
    place = period - np.maximum.accumulate(period * (np.diff(day, prepend=-1) > 0), axis=1)
    by_day = np.full((len(start), day.max() + 1, place.max() + 1), ABSENT, start.dtype)
    by_day[unit, day, place] = start
    left = np.tile(most[:, None], day.max() + 1)
    left[:, 0] -= builder["initial_starts"]
    left = np.floor(left).clip(min=0)
    dims, terms = ("generator", "day_number"), [(1, by_day)]
    builder.constrain(
        "daily_starts", Role.DUALISED, dims, terms, "<=", left, np.isfinite(left), Span.SUM
    )


def _days(ds: xr.Dataset) -> xr.Variable:
    """The day of each period, counted from 0."""
    time = ds.get_index("time")
    if isinstance(time, pd.DatetimeIndex):
        # A clock that is put back over midnight does not reopen a day.
        dates = np.maximum.accumulate(time.tz_localize(None).to_numpy().astype("datetime64[D]"))
        return xr.Variable("time", np.unique(dates, return_inverse=True)[1])
    hours = value_of(ds, "duration").set_dims({"time": len(time)})
    begins = value_of(ds, "initial_hour") % _DAY + hours.cumsum("time") - hours
    day = (begins + EPSILON_HOURS) // _DAY
    return (day - day.isel(time=0)).astype(int)


def _starts_after(ds: xr.Dataset, schedule: xr.Dataset) -> Variables:
    on, done = decision(ds, schedule, "commitment") > 0.5, schedule.sizes["time"]
    day = _days(ds.isel(time=slice(done + 1)))
    was_on = on.astype(float).shift(time=1).fillna(value_of(ds, "initial_status") > 0) > 0
    following = day.isel(time=done) if done < ds.sizes["time"] else -1
    starts = (on & ~was_on & (day.isel(time=slice(done)) == following)).sum("time")
    starts = starts + value_of(ds, "initial_starts") * (following == 0)
    state = {"initial_starts": starts * value_of(ds, "committable")}
    if not isinstance(ds.get_index("time"), pd.DatetimeIndex):
        hours = value_of(ds, "duration", done).set_dims({"time": done}).sum()
        state["initial_hour"] = (value_of(ds, "initial_hour") + hours) % _DAY
    return state


STARTS_OF_THE_DAY = State(
    _starts_after, lambda ds: bool(np.isfinite(value_of(ds, "max_daily_starts")).any())
)
