"""What the labels of `time` say about the order and the length of periods."""

from __future__ import annotations

import re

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


def misleading_labels(time: pd.Index) -> str | None:
    """The kind of the labels, if they are no datetimes and yet suggest steps other than 1 h."""
    if time.dtype.kind == "f" and (np.diff(time).round(6) % 1 > 0).any():
        return "numbers"
    if time.empty or time.inferred_type != "string" or not re.match(r"\d{4}-\d\d-\d\d", time[0]):
        return None
    dates = pd.to_datetime(time, format="ISO8601", errors="coerce", utc=True)
    return "text" if not dates.hasnans and (default_duration(dates) != 1).any() else None


def wraps_round(time: pd.Index) -> bool:
    """Whether numbers rise, fall back once and rise again, as the hours 22, 23, 0, 1 do."""
    if time.dtype.kind not in "iuf" or len(time) < 3:
        return False
    values = time.to_numpy()
    return bool((values[1:] < values[:-1]).sum() == 1 and values[-1] < values[0])


def rising_order(labels: pd.Index) -> np.ndarray | None:
    """The positions that sort shuffled numbers or datetimes; None if they are to stay."""
    has_order = is_clock(labels) or labels.dtype.kind in "iuf"
    in_doubt = labels.name == "time" and wraps_round(labels)
    return (
        labels.argsort()
        if has_order and not labels.is_monotonic_increasing and not in_doubt
        else None
    )


def skipped_hour(time: pd.Index) -> pd.Timestamp | None:
    """The label after which evenly spaced datetimes without a zone jump by one night hour."""
    if not isinstance(time, pd.DatetimeIndex) or time.tz is not None or len(time) < 3:
        return None
    steps = default_duration(time)[:-1]
    odd = np.flatnonzero(steps != steps.min())
    if len(odd) == 1 and np.isclose(steps[odd[0]], steps.min() + 1) and time[odd[0]].hour < 4:
        return time[odd[0]]
    return None
