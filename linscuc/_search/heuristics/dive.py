"""Make the relaxation's commitments integral, one unit at a time."""

from __future__ import annotations

import math

import numpy as np

from linscuc._search.lagrangian.subproblem import nearest
from linscuc._search.master.relaxation import Relaxation
from linscuc._search.problem.problem import Bounds, widen
from linscuc._search.settings import SETTINGS

# A commitment above the threshold is wished on.
_THRESHOLDS = (0.5, 1e-3, 1 - 1e-3)


def dive(top: Relaxation) -> Relaxation | None:
    """A relaxation whose commitments are integral, or None at a dead end."""
    top.unload()
    if not top.fraction.any():
        return top
    bounds = Bounds(top.bounds.lower.copy(), top.bounds.upper.copy())
    node = _narrowed(top, top, bounds)
    if not node.solve():
        return None
    priced_at, pricings = node.objective, 0
    while (fraction := node.fraction).any():
        if not _round_unit(node, int((fraction * top.problem.capacity).sum(axis=1).argmax())):
            return None
        # Much of a rise may come from what is frozen, which would mislead the next choices.
        if (
            node.objective - priced_at > SETTINGS.notable_rise * abs(priced_at)
            and pricings < SETTINGS.dive_pricings
        ):
            node = _narrowed(node, top, bounds)
            if not node.converge(SETTINGS.notable_rise / 2):
                return None
            priced_at, pricings = node.objective, pricings + 1
    node.unload()
    return node


def _narrowed(node: Relaxation, top: Relaxation, bounds: Bounds) -> Relaxation:
    start = node.narrowed(node.values, widen(node.fraction > 0), SETTINGS.dive_margin)
    rows = np.union1d(start.dualised_rows, top.duals.dualised_rows[top.duals.dualised != 0])
    narrow = Relaxation(node.problem, bounds, start._replace(dualised_rows=rows))
    narrow.pricing = node.pricing
    return narrow


def _round_unit(node: Relaxation, unit: int) -> bool:
    """Fix the unit to the cheapest of a few feasible roundings."""
    on, (lower, upper) = node.problem.units.on[unit], node.bounds
    free = node.unfixed.commitment[unit] & node.problem.integer[on] & (lower[on] < upper[on])
    least, best, outcome = math.inf, None, None
    for rounding in _roundings(node, unit, free):
        node.lp.fix(on[free], rounding)
        outcome = node.lp.solve(least)
        if outcome.values is None or outcome.objective >= least:
            outcome = None
            continue
        least, best = outcome.objective, rounding
        if least - node.objective <= SETTINGS.harmless_rise * abs(least):
            break
    if best is None:
        return False
    if outcome is None:
        node.lp.fix(on[free], best)
        outcome = node.lp.solve()
    lower[on[free]] = upper[on[free]] = best
    return node.accept(outcome)


def _roundings(node: Relaxation, unit: int, free: np.ndarray) -> list[np.ndarray]:
    level = node.values[node.problem.units.on[unit]]
    # A frozen commitment weighs more than all the others together.
    held = np.where(node.unfixed.commitment[unit], 0.0, (2 * level - 1) * len(level))
    found: dict[bytes, np.ndarray] = {}
    for threshold in _THRESHOLDS:
        wish = (level - threshold) / np.where(level > threshold, 1 - threshold, threshold)
        rounding = nearest(node.problem, np.array([unit]), wish + held, node.bounds)[0, free]
        found.setdefault(rounding.tobytes(), rounding)
    return list(found.values())
