"""A dive without an LP, for networks so congested that each LP solve takes seconds."""

from __future__ import annotations

import numpy as np

from linscuc._search.lagrangian.subgradient import Guess, Subgradient
from linscuc._search.lagrangian.subproblem import nearest
from linscuc._search.master.relaxation import Start
from linscuc._search.problem.problem import Bounds, Problem

_ROUNDS = 20
# A missing unit costs overloads, and a spare one only its no-load cost: so round up readily.
_THRESHOLD = 0.15


def lagrangian_dive(
    subgradient: Subgradient, guess: Guess, problem: Problem, bounds: Bounds
) -> Start:
    """Fix the units that waver most to their usual schedule, let the prices settle, and repeat."""
    on, flow_rows = problem.units.on, guess.duals.flow_rows
    for done in range(_ROUNDS):
        mean = guess.mean_commitment
        wavering = (np.minimum(mean, 1 - mean) * problem.capacity * problem.integer[on]).sum(axis=1)
        count = min(np.count_nonzero(wavering > 1e-6), 2 + done // 2)
        if not count:
            break
        units = np.argsort(-wavering, kind="stable")[:count]
        rounded = nearest(problem, units, mean[units] - _THRESHOLD, bounds)
        integral = problem.integer[on[units]]
        bounds = bounds.fixing(on[units][integral], rounded[integral])
        guess = subgradient.guess(bounds, 10, 7, (0.02, 0.005))
        flow_rows = flow_rows | guess.duals.flow_rows
    start = Start.from_guess(problem, guess)
    unfixed = start.unfixed._replace(commitment=np.zeros(on.shape, bool))
    return start._replace(unfixed=unfixed, flow_rows=flow_rows)
