"""On, start and stop, with minimum times as in Rajan and Takriti (2005)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._model.terms import UNIT_TIME, Sheet, at_periods, shift

# Durations are sums of floats; times this close count as equal.
EPSILON_HOURS = 1e-9
EPSILON_MW = 1e-7


class Timing(NamedTuple):
    """By unit and period: the first period that may undo a start, or a stop, made then."""

    up_until: np.ndarray
    down_until: np.ndarray
    initially_on: np.ndarray


def clock(sheet: Sheet) -> np.ndarray:
    """Hours from the start of the horizon to the start of each period."""
    return np.cumsum(sheet.hours) - sheet.hours


def add_commitment(sheet: Sheet) -> Timing:
    timing = Timing(
        _held_until(sheet, "min_up"), _held_until(sheet, "min_down"), sheet["initial_status"] > 0
    )
    must_be_on, may_be_on = _commitment_bounds(sheet)
    on = sheet.variable("commitment", UNIT_TIME, lower=must_be_on, upper=may_be_on, binary=True)
    start = sheet.variable("start", UNIT_TIME, upper=_may_start(sheet), binary=True)
    stop = sheet.variable("stop", UNIT_TIME, upper=_may_stop(sheet), binary=True)
    sheet.cost(sheet["stop_cost"][:, None], stop)

    periods = np.arange(len(sheet.hours))
    before = timing.initially_on[:, None] & (periods == 0)
    change = [(1, on), (-1, shift(on, 1)), (-1, start), (1, stop)]
    sheet.constrain("logic", UNIT_TIME, change, "=", before)
    sheet.constrain("min_up", UNIT_TIME, [(1, _recent(start, timing.up_until)), (-1, on)], "<=")
    sheet.constrain(
        "min_down", UNIT_TIME, [(1, _recent(stop, timing.down_until)), (1, on)], "<=", 1
    )
    return timing


def _held_until(sheet: Sheet, minimum: str) -> np.ndarray:
    hours = np.where(sheet["committable"], sheet[minimum], 0.0)
    until = np.searchsorted(clock(sheet), clock(sheet) + hours[:, None] - EPSILON_HOURS)
    return np.maximum(until, np.arange(len(sheet.hours)) + 1)


def _recent(switch: np.ndarray, until: np.ndarray) -> np.ndarray:
    """For each period, the switches that still hold the unit."""
    now = np.arange(switch.shape[1])
    then = now[:, None] - np.arange((until - now).max(initial=1))
    return at_periods(switch, then, until[:, np.maximum(then, 0)] > now[:, None])


def _commitment_bounds(sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    status, fixed = sheet["initial_status"][:, None], sheet["fixed_commitment"]
    held = np.abs(status) + clock(sheet) + EPSILON_HOURS
    must_be_on = sheet["must_run"] | (fixed == 1) | ~sheet["committable"][:, None]
    must_be_on |= (status > 0) & (held < sheet["min_up"][:, None])
    must_be_off = (fixed == 0) | ((status < 0) & (held < sheet["min_down"][:, None]))
    return must_be_on, ~must_be_off


def _may_start(sheet: Sheet) -> np.ndarray:
    reaches_minimum = sheet["start_limit"][:, None] >= sheet["p_min"] - EPSILON_MW
    return sheet["committable"][:, None] & reaches_minimum


def _may_stop(sheet: Sheet) -> np.ndarray:
    lowest = shift(sheet["p_min"], 1, 0.0)
    held = sheet["initial_power"] + sheet["stop_limits_reserve"] * sheet["initial_reserve"]
    # Output carried from an earlier solve may pass the limit by that solver's tolerance.
    lowest[:, 0] = np.nan_to_num(held) - 1e-5
    return sheet["committable"][:, None] & (sheet["stop_limit"][:, None] >= lowest - EPSILON_MW)
