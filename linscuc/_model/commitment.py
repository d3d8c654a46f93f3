"""On, start and stop, with minimum times as in Rajan and Takriti (2005)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.state import State, Variables, decision, value_of
from linscuc._instance.tolerance import EPSILON_HOURS as EPSILON_HOURS
from linscuc._model.terms import UNIT_TIME, Builder, Role, Span, shift

# Durations are sums of floats; times this close count as equal.
_EPSILON_MW = 1e-7


class Timing(NamedTuple):
    """By unit and period: the most output if a run starts or ends then, and the first period
    that may undo a start, or a stop, made then. A planned outage lifts the rules on stopping."""

    start_limit: np.ndarray
    stop_limit: np.ndarray
    up_until: np.ndarray
    down_until: np.ndarray
    initially_on: np.ndarray


def clock(builder: Builder) -> np.ndarray:
    """Hours from the start of the horizon to the start of each period."""
    return np.cumsum(builder.hours) - builder.hours


def add_commitment(builder: Builder) -> Timing:
    """On x, start z and stop w.

    logic: x[t] - x[t-1] = z[t] - w[t]
    min_up: sum of the starts that still hold the unit <= x[t]
    min_down: sum of the stops that still hold the unit <= 1 - x[t]
    """
    available, committable = builder["available"], builder["committable"][:, None]
    timing = Timing(
        np.where(
            np.broadcast_to(committable, available.shape), builder["start_limit"][:, None], np.inf
        ),
        np.where(committable & shift(available, -1, True), builder["stop_limit"][:, None], np.inf),
        np.minimum(_held_until(builder, "min_up"), _next_outage(available)),
        _held_until(builder, "min_down"),
        builder["initial_status"] > 0,
    )
    must_be_on, may_be_on = _commitment_bounds(builder)
    on = builder.variable("commitment", UNIT_TIME, lower=must_be_on, upper=may_be_on, binary=True)
    start = builder.variable("start", UNIT_TIME, upper=_may_start(builder), binary=True)
    stop = builder.variable("stop", UNIT_TIME, upper=_may_stop(builder), binary=True)
    builder.cost(builder["stop_cost"][:, None] * committable, stop)

    periods = np.arange(len(builder.hours))
    before = timing.initially_on[:, None] & (periods == 0)
    change = [(1, on), (-1, shift(on, 1)), (-1, start), (1, stop)]
    builder.constrain("logic", Role.UNIT, UNIT_TIME, change, "=", before, span=Span.STATE)
    _add_minimum_time(builder, "min_up", start, timing.up_until, -1)
    _add_minimum_time(builder, "min_down", stop, timing.down_until, 1)
    return timing


def _status_after(ds: xr.Dataset, schedule: xr.Dataset) -> Variables:
    """The hours of each unit's last run or rest, which may have begun before the schedule."""
    on, before = decision(ds, schedule, "commitment") > 0.5, value_of(ds, "initial_status")
    ends_on, backwards = on.isel(time=-1), {"time": slice(None, None, -1)}
    unchanged = on == ends_on
    last_run = ((~unchanged)[backwards].cumsum("time") == 0)[backwards]
    hours = (last_run * value_of(ds, "duration", on.sizes["time"])).sum("time")
    hours = hours + abs(before).where(unchanged.all("time") & ((before > 0) == ends_on), 0.0)
    status = hours.where(ends_on, -hours)
    return {"initial_status": status.where(value_of(ds, "committable"), np.inf)}


STATUS = State(_status_after)


def _held_until(builder: Builder, minimum: str) -> np.ndarray:
    hours = np.where(builder["committable"], builder[minimum], 0.0)
    until = np.searchsorted(clock(builder), clock(builder) + hours[:, None] - EPSILON_HOURS)
    return np.maximum(until, np.arange(len(builder.hours)) + 1)


def _next_outage(available: np.ndarray) -> np.ndarray:
    """The first later period in which the unit is not available, or the number of periods."""
    periods = available.shape[1]
    later = shift(np.where(available, periods, np.arange(periods)), -1, periods)
    return np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]


def _add_minimum_time(
    builder: Builder, name: str, switch: np.ndarray, until: np.ndarray, sign: int
) -> None:
    """The switches that still hold the unit + sign x[t] <= max(sign, 0)

    Written by entry, or the longest minimum time would take memory for every unit.
    """
    builder.roles[name], builder.spans[name] = Role.UNIT, Span.STATE
    if not switch.size:
        return
    cells, periods, on = np.arange(switch.size), switch.shape[1], builder.labels["commitment"]
    ends = until.ravel() + cells - cells % periods
    count = cells + 2 - np.searchsorted(ends, cells, "right")
    starts = np.append(0, count.cumsum())
    # A row has its commitment, and then its switches back in time.
    labels = np.append(switch, 0)[np.repeat(cells + 1 + starts[:-1], count) - np.arange(starts[-1])]
    entries = np.ones(len(labels))
    labels[starts[:-1]], entries[starts[:-1]] = on.ravel(), sign
    rows = sparse.csr_array((entries, labels, starts), shape=(switch.size, switch.max() + 1))
    builder.add_rows(name, UNIT_TIME, rows, "<=", np.full(switch.shape, float(sign > 0)))


def _commitment_bounds(builder: Builder) -> tuple[np.ndarray, np.ndarray]:
    status, fixed = builder["initial_status"][:, None], builder["fixed_commitment"]
    held = np.abs(status) + clock(builder) + EPSILON_HOURS
    available = builder["available"]
    must_be_on = builder["must_run"] | (fixed == 1) | ~builder["committable"][:, None]
    unbroken = np.logical_and.accumulate(available, axis=1)
    must_be_on |= (status > 0) & (held < builder["min_up"][:, None]) & unbroken
    must_be_off = (fixed == 0) | ((status < 0) & (held < builder["min_down"][:, None]))
    return must_be_on & available, ~must_be_off & available


def _slight(builder: Builder) -> float:
    return _EPSILON_MW * builder.power_scale


def _may_start(builder: Builder) -> np.ndarray:
    reaches_minimum = builder["start_limit"][:, None] >= builder["p_min"] - _slight(builder)
    returns = ~shift(builder["available"], 1, True)
    return np.where(builder["committable"][:, None], reaches_minimum, returns)


def _may_stop(builder: Builder) -> np.ndarray:
    lowest = shift(builder["p_min"], 1, 0.0)
    held = builder["initial_power"] + builder["stop_limits_reserve"] * builder["initial_reserve"]
    # Output carried from an earlier solve may pass the limit by that solver's tolerance.
    lowest[:, 0] = np.nan_to_num(held) - 100 * _slight(builder)
    low_enough = builder["stop_limit"][:, None] >= lowest - _slight(builder)
    return (builder["committable"][:, None] & low_enough) | ~builder["available"]
