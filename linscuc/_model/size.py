"""Refuse an instance whose model would not fit in memory, before any of it is built."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from linscuc._errors import InputError
from linscuc._model.start_cost import lag_counts

ADVICE = (
    "solve it in windows with `simulate`, which carries the state from one to the next, "
    "or use fewer or longer periods"
)
# The least bytes that a solve takes in a period: for a unit; for a bus or line; for a period of a
# minimum time, or a place in `start_match`; and for a variable of `start_match`.
_UNIT, _BUS, _ENTRY, _MATCH = 3000, 150, 40, 300
_SMALL = 2**28


def require_memory(ds: xr.Dataset) -> None:
    periods, lags, step = ds.sizes["time"], lag_counts(ds), ds["duration"].values.mean()
    up, down = (
        np.minimum(ds[name].values / step, periods / 2) * ds["committable"].values
        for name in ("min_up", "min_down")
    )
    # A start near the beginning has few stops to match.
    matches = np.maximum(lags - down, 0) * (1 - lags / periods / 2)
    entries = up.sum() + down.sum() + np.count_nonzero(lags) * lags.max(initial=0)
    needed = periods * (
        _UNIT * len(lags)
        + _BUS * (ds.sizes["bus"] + ds.sizes["line"])
        + _ENTRY * entries
        + _MATCH * matches.sum()
    )
    if needed > _SMALL and needed > (limit := memory_limit()):
        raise InputError(
            f"{periods:,} periods of {len(lags):,} units need at least {needed / 2**30:.1f} GB of "
            f"memory, and there are {limit / 2**30:.1f}: {ADVICE}"
        )


def memory_limit() -> float:
    """In bytes: the machine's, the container's, or what is left of the process's own limits."""
    import psutil

    limit, process = psutil.virtual_memory().total + psutil.swap_memory().total, psutil.Process()
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path("/sys/fs/cgroup", name).read_text()))
    # Only Linux and FreeBSD tell these.
    with suppress(AttributeError):
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            allowed = process.rlimit(kind)[0]
            limit = min(limit, math.inf if allowed == psutil.RLIM_INFINITY else allowed - taken)
    return limit
