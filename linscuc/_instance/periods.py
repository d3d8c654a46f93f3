"""What the labels of `time` say about the order and the length of periods."""

from __future__ import annotations

import numpy as np
import pandas as pd


def is_clock(time: pd.Index) -> bool:
    return isinstance(time, pd.DatetimeIndex | pd.TimedeltaIndex)


def default_duration(time: pd.Index) -> np.ndarray:
    """Hours from each datetime to the next, the last like the one before; else 1."""
    if not is_clock(time) or len(time) < 2:
        return np.ones(len(time))
    steps = np.asarray((time[1:] - time[:-1]) / pd.Timedelta(hours=1))
    return np.append(steps, steps[-1])


def wraps_round(time: pd.Index) -> bool:
    """Whether numbers rise, fall back once and rise again, as the hours 22, 23, 0, 1 do."""
    if time.dtype.kind not in "iuf" or len(time) < 3:
        return False
    values = time.to_numpy()
    return bool((values[1:] < values[:-1]).sum() == 1 and values[-1] < values[0])


def chronological_order(time: pd.Index) -> np.ndarray | None:
    """The positions that sort shuffled numbers or datetimes; None if they are to stay."""
    ordered_kind = is_clock(time) or time.dtype.kind in "iuf"
    if not ordered_kind or time.is_monotonic_increasing or wraps_round(time):
        return None
    return time.argsort()


def skipped_hour(time: pd.Index) -> pd.Timestamp | None:
    """The label after which evenly spaced datetimes without a zone jump by one night hour."""
    if not isinstance(time, pd.DatetimeIndex) or time.tz is not None or len(time) < 3:
        return None
    steps = default_duration(time)[:-1]
    odd = np.flatnonzero(steps != steps.min())
    if len(odd) == 1 and np.isclose(steps[odd[0]], steps.min() + 1) and time[odd[0]].hour < 4:
        return time[odd[0]]
    return None
