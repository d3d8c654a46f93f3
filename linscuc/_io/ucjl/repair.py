"""The repairs that UnitCommitment.jl makes to thermal units on reading."""

from __future__ import annotations

from math import inf

import numpy as np

from linscuc._io.section import Section
from linscuc._io.ucjl import keys

_SLOPE_TOLERANCE = 1e-5
_ROUNDING = 1e-9


def convex_costs(units: Section, mw: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The curves' costs with each falling slope raised to the one before."""
    width = np.diff(mw, axis=1)
    real = width > 0
    slope = np.divide(np.diff(cost, axis=1), width, out=np.full(width.shape, -inf), where=real)
    steepest = np.fmax.accumulate(slope, axis=1)
    deficit = np.subtract(steepest, slope, out=np.zeros(width.shape), where=real)
    units.warn(
        deficit > _SLOPE_TOLERANCE,
        f"{keys.CURVE_COST!r} is not convex; each falling slope was raised to the one before",
    )
    added = np.where(deficit > _ROUNDING, deficit * width, 0.0)
    return np.concatenate([cost[:, :1], cost[:, 1:] + added.cumsum(axis=1)], axis=1)


def rising_delays(units: Section, delays: np.ndarray) -> np.ndarray:
    repaired = delays.copy()
    for category in range(1, delays.shape[1]):
        previous = repaired[:, category - 1]
        stuck = repaired[:, category] <= previous
        repaired[stuck, category] = previous[stuck] + units.assembly.hours
    units.warn(
        repaired > delays,
        f"{keys.START_DELAYS!r} does not rise; such a delay became the one before plus one step",
    )
    return repaired


def rising_costs(units: Section, costs: np.ndarray) -> np.ndarray:
    repaired = np.maximum.accumulate(costs, axis=1)
    units.warn(
        repaired > costs, f"{keys.START_COSTS!r} falls; such a cost was raised to the one before"
    )
    return repaired


def reachable_start_limit(units: Section, limit: np.ndarray, p_min: np.ndarray) -> np.ndarray:
    needed = p_min.max(axis=1)
    units.warn(
        limit < needed - 1e-6,
        f"{keys.THERMAL['start_limit'].name!r} is below the minimum output, and was raised to it",
    )
    return np.maximum(limit, needed)
