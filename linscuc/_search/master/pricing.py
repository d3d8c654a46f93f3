"""Pricing: which columns join the working set.

With reduced costs r, the master's point x and the subproblems' answer x*, a unit gains r (x - x*)
over its columns. Of the units that gain, those commitments enter in which x and x* differ, and
those segments that are empty with r < 0 or full with r > 0. Idle penalty columns enter if r < 0.
"""

from __future__ import annotations

import numpy as np

from linscuc._search.lagrangian.bound import Lagrangian
from linscuc._search.master.node import Node, extended
from linscuc._search.master.working_set import Columns, segment_slopes
from linscuc._search.problem.problem import Problem
from linscuc._search.tolerances import DUAL_TOLERANCE

# Partial pricing: units, and segments a period, in a round. Early duals would bring far too many.
_UNITS, _SEGMENTS = 40, 20


def priced_in(problem: Problem, node: Node, had: Columns, pricing: Lagrangian) -> Node | None:
    """None if nothing enters. `had` are the columns of the LP whose duals were priced."""
    units, working, values = problem.units, node.working, node.values
    best, reduced = pricing.values, np.append(pricing.reduced_cost, 0.0)
    with np.errstate(invalid="ignore"):
        saving = np.append(pricing.reduced_cost * (values - best), 0.0)
    gain = np.bincount(problem.owner + 1, saving[:-1], len(units.on) + 1)[1:]
    gains = (gain > 1e-12 * abs(problem.objective(values)) + 1e-9)[:, None]

    switched = (np.abs(best[units.on] - values[units.on]) > 0.5) & ~working.commitment & gains
    switched &= _largest(gain, switched.any(axis=1), _UNITS)[:, None]

    active, tied, values = (np.append(a, a.dtype.type(0)) for a in (had.active, had.tied, values))
    running = (working.commitment | (values[units.on] > 0.5)) & gains
    slope = segment_slopes(problem, pricing.reduced_cost)[0]
    full = tied[units.segment] | (values[units.segment] > 1e-7)
    infeasibility = np.where(full, slope, -slope) * running[..., None] * (units.segment >= 0)
    wrong = (infeasibility > DUAL_TOLERANCE) & (tied | ~active)[units.segment]
    most = max(_SEGMENTS * units.on.shape[1], working.columns.sum() // 4)
    segments = units.segment[_largest(infeasibility * np.diff(units.edges), wrong, most)]

    # Where only the reserve gains, the output enters, which lets the reserve follow the headroom.
    reserve_gains = running & ~active[units.output] & (saving[units.spinning].sum(axis=2) > 1e-7)
    outputs = units.output[reserve_gains & ~wrong.any(axis=2)]
    reserves = units.spinning[tied[units.spinning] & (reduced[units.spinning] > DUAL_TOLERANCE)]
    pays = problem.matrix.is_lazy & (reduced[:-1] < -DUAL_TOLERANCE) & (node.bounds.upper > 0)

    columns = problem.mask(np.concatenate([segments, outputs, reserves]))
    columns |= _largest(-reduced[:-1], pays & ~had.active, most)
    if not switched.any() and not (columns & ~working.columns).any():
        return None
    return extended(problem, node, commitment=switched, columns=columns)


def _largest(score: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    candidates = np.flatnonzero(among)
    chosen = among.copy()
    chosen.flat[candidates[np.argsort(-score.flat[candidates], kind="stable")[count:]]] = False
    return chosen
