"""The values that each numeric variable of the schema may take."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Range(NamedTuple):
    expected: str
    holds: Callable[[np.ndarray], np.ndarray]


def _or_nan(allowed: Range) -> Range:
    return Range(f"{allowed.expected}, or NaN", lambda x: allowed.holds(x) | np.isnan(x))


_FINITE = Range("a finite number", np.isfinite)
_AMOUNT = Range("a finite number, 0 or more", lambda x: np.isfinite(x) & (x >= 0))
_LIMIT = Range("0 or more", lambda x: x >= 0)

_RANGES = {
    Range("a finite number above 0", lambda x: np.isfinite(x) & (x > 0)): "duration",
    Range("a finite number other than 0", lambda x: np.isfinite(x) & (x != 0)): "susceptance",
    Range("hours on (above 0) or off (below 0)", lambda x: np.abs(x) > 0): "initial_status",
    Range("1, 0 or NaN", lambda x: (x == 0) | (x == 1) | np.isnan(x)): "fixed_commitment",
    Range("a share from 0 to 1", lambda x: (x >= 0) & (x <= 1)): "charge_efficiency standing_loss",
    Range("a share above 0, at most 1", lambda x: (x > 0) & (x <= 1)): "discharge_efficiency",
    Range("a number or -inf", lambda x: x < np.inf): "interface_min end_level_min budget_min",
    Range("a number or inf", lambda x: x > -np.inf): "interface_max end_level_max budget_max",
    _AMOUNT: """min_up min_down initial_reserve non_spinning_capacity reserve_requirement
        link_efficiency bid_max charge_max charge_min discharge_max discharge_min inflow
        reserve_duration""",
    _LIMIT: """shed_penalty reserve_penalty overflow_penalty interface_penalty ramp_up ramp_down
        start_limit stop_limit normal_limit surplus_penalty budget_penalty""",
    _or_nan(_FINITE): "curve_mw curve_cost start_cost initial_power port_factor bus_x bus_y",
    _or_nan(_AMOUNT): "start_delay participation",
    _or_nan(_LIMIT): "emergency_limit",
}
_BY_NAME = {name: allowed for allowed, names in _RANGES.items() for name in names.split()}


def allowed_range(name: str) -> Range:
    return _BY_NAME.get(name, _FINITE)
