"""The part of an instance's horizon that a user asks for."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._instance.labels import as_text, locate, show
from linscuc._instance.periods import default_duration
from linscuc._instance.validate import variable_attrs


def cut(ds: xr.Dataset, start: Any, periods: int | None) -> xr.Dataset:
    """`periods` periods from the label `start`. The initial state and end rules move with them."""
    time = ds.get_index("time")
    first = 0 if start is None else _position(time, start)
    if periods is None:
        periods = len(time) - first
    if isinstance(periods, bool) or not isinstance(periods, Integral) or periods < 1:
        raise InputError(f"periods is {show(periods)}; expected a whole number, 1 or more")
    if first + periods > len(time):
        left = len(time) - first
        raise InputError(f"periods is {periods}, but there are {left} from {show(time[first])}")
    kept = slice(first, first + periods)
    hours = default_duration(time)
    if "duration" not in ds and not np.array_equal(hours[kept], default_duration(time[kept])):
        ds = ds.assign(duration=("time", hours, variable_attrs("duration")))
    if periods < len(time) and {"budget_min", "budget_max"} & ds.variables.keys():
        warn(f"each budget's limits apply in full to the {periods} periods that are kept")
    return ds.isel(time=kept)


def _position(time: pd.Index, start: Any) -> int:
    if isinstance(time, pd.DatetimeIndex):
        found = time.get_indexer([_moment(start, time)])[0]
    else:
        found = locate(np.array([as_text(start)], dtype=object), time)[0]
    if found < 0:
        raise InputError(
            f"start is {show(start)}, but no period begins then; "
            f"the periods run from {show(time[0])} to {show(time[-1])}"
        )
    return int(found)


def _moment(start: Any, time: pd.DatetimeIndex) -> pd.Timestamp:
    """A time with no offset is on the clock of the instance; of two such, it is the earlier."""
    moment = pd.Timestamp(start) if not isinstance(start, str | Integral) else pd.NaT
    if moment is pd.NaT or (moment.tz and not time.tz):
        return pd.NaT
    return moment if moment.tz else moment.tz_localize(time.tz, ambiguous=True, nonexistent="NaT")
