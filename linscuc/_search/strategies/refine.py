"""Refinement by sliding windows (Algorithm 4 of Xiong et al. 2025)."""

from __future__ import annotations

import numpy as np

from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.strategies.full import solve_milp


def refine(best: Incumbent) -> None:
    """Free the commitments of one window after another, and solve the whole horizon again."""
    problem, context = best.problem, best.problem.context
    options, on = context.options, problem.units.on
    periods, period = problem.matrix.horizon, np.arange(on.shape[1]) % problem.matrix.horizon
    firsts = range(
        0, max(periods - options.refine_width, 0) + options.refine_step, options.refine_step
    )
    for done, first in enumerate(firsts):
        if best.values is None or best.within(0) or first >= periods:
            return
        last = min(first + options.refine_width, periods)
        held = on[:, (period < first) | (period >= last)]
        bounds = problem.bounds.fixing(held, best.values[held])
        solve_milp(best, bounds, options.refine_gap, 1 / (len(firsts) - done), whole=not held.size)
        best.record(f"refine {first + 1}-{last}")
