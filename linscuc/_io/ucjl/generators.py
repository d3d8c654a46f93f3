"""Thermal and profiled units."""

from __future__ import annotations

from math import inf, nan
from typing import Any

import numpy as np

from linscuc._instance.limits import require_values
from linscuc._io.parts import Columns, Part
from linscuc._io.section import (
    Section,
    check_range,
    is_flag,
    is_number,
    is_numbers,
    padded,
    spread,
)
from linscuc._io.ucjl import keys, repair
from linscuc._io.ucjl.keys import read_keys, refuse_candidates

_DAILY_STARTS = "Maximum daily starts"


def read_profiled(units: Section, buses: Section) -> Part:
    columns = read_keys(units, keys.PROFILED) | {
        "generator_bus": units.label("Bus", buses),
        "committable": np.zeros(len(units), bool),
    }
    refuse_candidates(units)
    units.close(keys.REACTIVE)
    return Part(units.names, columns)


def read_thermal(units: Section, buses: Section) -> Part:
    """Everything but reserve eligibility, which has to be read first."""
    columns = {"generator_bus": units.label("Bus", buses)}
    columns |= read_keys(units, keys.THERMAL | keys.THERMAL_SINCE_05)
    columns |= _curves(units) | _history(units)
    columns |= _start_categories(units, columns["min_down"], columns["initial_status"])
    columns["start_limit"] = repair.reachable_start_limit(
        units, columns["start_limit"], columns["p_min"]
    )
    columns["must_run"] = units.flags(keys.MUST_RUN, False)
    columns["fixed_commitment"] = units.over_time(
        keys.COMMITMENT, nan, lambda value: value is None or is_flag(value), "true, false or null"
    )
    refuse_candidates(units)
    units.ignore(units.has(_DAILY_STARTS), _DAILY_STARTS, "as it is by UnitCommitment.jl")
    units.close((*keys.REACTIVE, "Provides non-spinning reserves?"))
    return Part(units.names, columns)


def _curves(units: Section) -> Columns:
    mw, cost = _points(units, keys.CURVE_MW), _points(units, keys.CURVE_COST)
    mw, cost = _paired(units, keys.CURVE_MW, mw, keys.CURVE_COST, cost)
    mw_table, cost_table = np.broadcast_arrays(_by_point(units, mw), _by_point(units, cost))
    check_curves(units, keys.CURVE_MW, mw_table, cost_table)
    return {
        "p_min": mw_table[:, 0],
        "p_max": np.fmax.reduce(mw_table, axis=1),
        "curve_mw": mw_table,
        "curve_cost": repair.convex_costs(units, mw_table, cost_table) / units.reading.hours,
    }


def check_curves(units: Section, key: str, mw: np.ndarray, cost: np.ndarray) -> None:
    width, rise = np.diff(mw, axis=1), np.diff(cost, axis=1)
    units.reject(mw < 0, key, "expected no negative output")
    units.reject(width < 0, key, "expected rising output")
    units.reject((width == 0) & (rise != 0), key, "a repeated output has two different costs")


def _points(units: Section, key: str) -> list[list[Any]]:
    periods = units.reading.periods

    def is_point(value: Any) -> bool:
        return is_number(value) or (is_numbers(value) and len(value) == periods)

    def accepts(value: Any) -> bool:
        return isinstance(value, list) and len(value) > 0 and all(map(is_point, value))

    expected = f"a list of one or more points, each a number or a list of {periods} numbers"
    return units.column(key, None, accepts, expected, [])


def _by_point(units: Section, curves: list[list[Any]]) -> np.ndarray:
    """The curves over (unit, point, time), NaN-padded."""
    width = max([1, *map(len, curves)])
    require_values(len(curves), width, units.reading.periods)
    points = [point for curve in curves for point in (*curve, *[nan] * (width - len(curve)))]
    table = spread(points, units.reading.periods)
    return table.reshape(len(curves), width, table.shape[1])


def _paired(
    units: Section, key: str, lists: list[list[Any]], other_key: str, others: list[list[Any]]
) -> tuple[list[list[Any]], list[list[Any]]]:
    """Two columns of lists that have to be equally long; both are emptied where they are not."""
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


def _history(units: Section) -> Columns:
    has_status, has_power = units.has(keys.INITIAL_STATUS), units.has(keys.INITIAL_POWER)
    for position in np.flatnonzero(has_status != has_power):
        missing = keys.INITIAL_POWER if has_status[position] else keys.INITIAL_STATUS
        units.fault(int(position), f"{missing!r} is missing; give both initial values or neither")
    units.warn(
        ~has_status & ~has_power,
        f"no {keys.INITIAL_STATUS!r} and {keys.INITIAL_POWER!r}; taken as on for long, "
        "free to stop or to take any output in the first step",
    )
    status = units.number(keys.INITIAL_STATUS, inf)
    power = check_range(units, keys.INITIAL_POWER, units.number(keys.INITIAL_POWER, nan), -1e-3)
    units.reject(status == 0, keys.INITIAL_STATUS, "expected hours on (> 0) or off (< 0)")
    units.reject(
        (status < 0) & (power > 1e-3), keys.INITIAL_POWER, "expected 0 for a unit that is off"
    )
    return {"initial_status": status, "initial_power": np.where(status < 0, 0.0, power.clip(0))}


def _start_categories(units: Section, min_down: np.ndarray, status: np.ndarray) -> Columns:
    def read(key: str, default: list[float]) -> list[list[float]]:
        expected = "a list of one or more numbers"
        return units.column(key, default, lambda v: is_numbers(v) and len(v) > 0, expected, [])

    delay_lists, cost_lists = _paired(
        units,
        keys.START_DELAYS,
        read(keys.START_DELAYS, [1.0]),
        keys.START_COSTS,
        read(keys.START_COSTS, [0.0]),
    )
    delays = check_range(units, keys.START_DELAYS, padded(delay_lists))
    costs = check_range(units, keys.START_COSTS, padded(cost_lists))
    step = units.reading.hours
    shortest_rest = np.maximum(min_down, np.where(status < 0, np.minimum(-status, step), step))
    return with_early_starts(
        repair.rising_delays(units, delays), repair.rising_costs(units, costs), shortest_rest
    )


def with_early_starts(delays: np.ndarray, costs: np.ndarray, shortest_rest: np.ndarray) -> Columns:
    """Start categories in which a start before the first delay costs as much as the coldest."""
    coldest = np.fmax.reduce(costs, axis=1)
    early = (delays[:, 0] > shortest_rest + 1e-9) & (costs[:, 0] < coldest)
    if not early.any():
        return {"start_delay": delays, "start_cost": costs}

    def prepend(first: np.ndarray, table: np.ndarray) -> np.ndarray:
        unchanged = np.column_stack([table, np.full(len(table), nan)])
        return np.where(early[:, None], np.column_stack([first, table]), unchanged)

    return {
        "start_delay": prepend(np.zeros(len(delays)), delays),
        "start_cost": prepend(coldest, costs),
    }
