"""Make the relaxation whole, one unit at a time."""

from __future__ import annotations

import math

import numpy as np

from linscuc._search.problem import Bounds
from linscuc._search.relaxation import FRACTIONAL, Relaxation, DEBUG

# A commitment above the threshold is wished on.
_THRESHOLDS = (0.5, 1e-3, 1 - 1e-3)
_PRICED_PASSES = 3
_TOLERANCE = 2e-5


def dive(root: Relaxation) -> Relaxation | None:
    """A relaxation whose commitments are whole, or None at a dead end.

    After each pass, screening and pricing may bring in rows and units that undo some of it.
    """
    node = root.branch(Bounds(root.bounds.lower.copy(), root.bounds.upper.copy()))
    for _ in range(_PRICED_PASSES):
        if not _doubt(node).any():
            return node
        if not _round_all(node) or not node.converge(_TOLERANCE):
            return None
    return node if _round_all(node) else None


def _doubt(node: Relaxation) -> np.ndarray:
    """By unit, the capacity that is fractionally committed."""
    units = node.problem.units
    on = node.values[units.on]
    distance = np.abs(on - np.round(on))
    counts = (distance > FRACTIONAL) & node.problem.integer[units.on]
    return (distance * (np.abs(units.edges[..., -1]) + 1e-3)).sum(axis=1, where=counts)


def _round_all(node: Relaxation) -> bool:
    while (doubt := _doubt(node)).any():
        if not _round_unit(node, int(doubt.argmax())):
            return False
    return True


def _round_unit(node: Relaxation, unit: int) -> bool:
    """Fix the unit to the cheapest of a few lawful roundings."""
    problem = node.problem
    on = problem.units.on[unit]
    free = node.doubt[unit] & problem.integer[on] & (node.bounds.lower[on] < node.bounds.upper[on])
    position = np.searchsorted(node.restriction.columns, on[free])
    best_cost, best, outcome = math.inf, None, None
    for rounding in _roundings(node, unit):
        node.lp.set_column_bounds(position, rounding[free], rounding[free])
        outcome = node.resolve(best_cost)
        if outcome.values is not None and outcome.objective < best_cost:
            best_cost, best = outcome.objective, rounding[free]
        else:
            outcome = None
    if best is None:
        return False
    if outcome is None:
        node.lp.set_column_bounds(position, best, best)
        outcome = node.resolve()
    node.bounds.lower[on[free]] = node.bounds.upper[on[free]] = best
    if DEBUG == "2": print("    unit", unit, free.sum(), problem.units.edges[unit,0,-1], best_cost - node.objective, node.iterations)
    return node.accept(outcome)


def _roundings(node: Relaxation, unit: int) -> list[np.ndarray]:
    on = node.problem.units.on[unit]
    level = node.values[on]
    # Frozen commitments weigh more than all the others together.
    held = np.where(node.doubt[unit], 0.0, (2 * level - 1) * len(on))
    found: dict[bytes, np.ndarray] = {}
    for threshold in _THRESHOLDS:
        wish = np.where(level > threshold, (level - threshold) / (1 - threshold), level / threshold - 1)
        rounding = node.problem.oracle.nearest(np.array([unit]), wish + held, *node.bounds)[0]
        found.setdefault(rounding.tobytes(), rounding)
    return list(found.values())
