"""Thermal and profiled units."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import inf, nan
from typing import Any

import numpy as np

from linscuc._instance.limits import require_values
from linscuc._io.assembly import padded
from linscuc._io.section import Section, is_number, is_numbers, spread
from linscuc._io.ucjl import keys, repair
from linscuc._io.ucjl.keys import read_keys, refuse_candidates

_DAILY_STARTS = "Maximum daily starts"


def read_profiled(units: Section) -> None:
    read_keys(units, keys.PROFILED)
    units.put(committable=False)
    refuse_candidates(units)
    units.pass_over(*keys.REACTIVE)


def read_thermal(units: Section) -> None:
    given = read_keys(units, keys.THERMAL | keys.THERMAL_SINCE_05)
    p_min = _read_curves(units)
    _read_start_categories(units, given["min_down"], _read_history(units))
    units.take("must_run", keys.MUST_RUN, False)
    units.put(
        start_limit=repair.reachable_start_limit(units, given["start_limit"], p_min),
        fixed_commitment=units.commitments(keys.COMMITMENT),
    )
    refuse_candidates(units)
    units.ignore(units.holds(_DAILY_STARTS), _DAILY_STARTS, "as it is by UnitCommitment.jl")
    units.pass_over(*keys.REACTIVE, "Provides non-spinning reserves?")


def _read_curves(units: Section) -> np.ndarray:
    """Returns the minimum output."""
    points, costs = _paired(units, keys.CURVE_MW, keys.CURVE_COST, partial(_points, units))
    mw, cost = np.broadcast_arrays(_by_point(units, points), _by_point(units, costs))
    check_curves(units, keys.CURVE_MW, mw, cost)
    hourly = repair.convex_costs(units, mw, cost) / units.assembly.hours
    units.put(p_min=mw[:, 0], p_max=np.fmax.reduce(mw, axis=1), curve_mw=mw, curve_cost=hourly)
    return mw[:, 0]


def check_curves(units: Section, key: str, mw: np.ndarray, cost: np.ndarray) -> None:
    width, rise = np.diff(mw, axis=1), np.diff(cost, axis=1)
    units.reject(mw < 0, key, "expected no negative output")
    units.reject(width < 0, key, "expected rising output")
    units.reject((width == 0) & (rise != 0), key, "a repeated output has two different costs")


def _points(units: Section, key: str) -> list[list[Any]]:
    periods = units.assembly.periods

    def is_point(value: Any) -> bool:
        return is_number(value) or (is_numbers(value) and len(value) == periods)

    def accepts(value: Any) -> bool:
        return isinstance(value, list) and len(value) > 0 and all(map(is_point, value))

    expected = f"a list of one or more points, each a number or a list of {periods} numbers"
    return units.column(key, None, accepts, expected, [])


def _by_point(units: Section, curves: list[list[Any]]) -> np.ndarray:
    """The curves over (unit, point, time), NaN-padded."""
    width = max([1, *map(len, curves)])
    require_values(len(curves), width, units.assembly.periods)
    points = [point for curve in curves for point in (*curve, *[nan] * (width - len(curve)))]
    table = spread(points, units.assembly.periods)
    return table.reshape(len(curves), width, table.shape[1])


def _paired(
    units: Section, key: str, other_key: str, read: Callable[[str], list[list[Any]]]
) -> tuple[list[list[Any]], list[list[Any]]]:
    """Two columns of lists that have to be equally long; both are emptied where they are not."""
    lists, others = read(key), read(other_key)
    for position, (one, other) in enumerate(zip(lists, others, strict=True)):
        if len(one) != len(other):
            if one and other:
                units.fault(
                    position,
                    f"{key!r} has length {len(one)} and {other_key!r} has length {len(other)}; "
                    "expected the same",
                )
            lists[position] = others[position] = []
    return lists, others


def _read_history(units: Section) -> np.ndarray:
    """Returns the initial status."""
    has_status, has_power = units.holds(keys.INITIAL_STATUS), units.holds(keys.INITIAL_POWER)
    for position in np.flatnonzero(has_status != has_power):
        missing = keys.INITIAL_POWER if has_status[position] else keys.INITIAL_STATUS
        units.fault(int(position), f"{missing!r} is missing; give both initial values or neither")
    units.warn(
        ~has_status & ~has_power,
        f"no {keys.INITIAL_STATUS!r} and {keys.INITIAL_POWER!r}; taken as on for long, "
        "free to stop or to take any output in the first step",
    )
    status = units.take("initial_status", keys.INITIAL_STATUS, inf)
    power = units.take("initial_power", keys.INITIAL_POWER, nan, low=-1e-3)
    units.reject(status == 0, keys.INITIAL_STATUS, "expected hours on (> 0) or off (< 0)")
    units.reject(
        (status < 0) & (power > 1e-3), keys.INITIAL_POWER, "expected 0 for a unit that is off"
    )
    units.put(initial_power=np.where(status < 0, 0.0, power.clip(0)))
    return status


def _read_start_categories(units: Section, min_down: np.ndarray, status: np.ndarray) -> None:
    def read(key: str) -> list[list[float]]:
        default, expected = [float(key == keys.START_DELAYS)], "a list of one or more numbers"
        return units.column(key, default, lambda v: is_numbers(v) and len(v) > 0, expected, [])

    delays, costs = map(padded, _paired(units, keys.START_DELAYS, keys.START_COSTS, read))
    delays = repair.rising_delays(units, units.within(keys.START_DELAYS, delays, low=0))
    costs = repair.rising_costs(units, units.within(keys.START_COSTS, costs, low=0))
    step = units.assembly.hours
    shortest_rest = np.maximum(min_down, np.where(status < 0, np.minimum(-status, step), step))
    put_start_categories(units, delays, costs, shortest_rest)


def put_start_categories(
    units: Section, delays: np.ndarray, costs: np.ndarray, shortest_rest: np.ndarray
) -> None:
    """A start before the first delay, where one is possible, costs as much as the coldest."""
    coldest = np.fmax.reduce(costs, axis=1)
    early = (delays[:, 0] > shortest_rest + 1e-9) & (costs[:, 0] < coldest)
    units.put(start_delay=delays, start_cost=costs)
    units.subset(early).put(
        start_delay=np.insert(delays, 0, 0.0, axis=1)[early],
        start_cost=np.column_stack([coldest, costs])[early],
    )
