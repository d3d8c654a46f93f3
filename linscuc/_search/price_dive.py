"""A dive without an LP, for networks so congested that each LP solve takes seconds."""

from __future__ import annotations

import numpy as np

from linscuc._search.guess import Guess, Guesser
from linscuc._search.problem import Bounds, Problem
from linscuc._search.relaxation import Start

_RATES, _OBSERVED = np.geomspace(0.02, 0.005, 10), 7
_ROUNDS = 20
# A missing unit costs overloads, and a spare one only its no-load cost: so round up readily.
_THRESHOLD = 0.15


def dive_by_prices(guesser: Guesser, guess: Guess, problem: Problem, bounds: Bounds) -> Start:
    """Fix the units that waver most to their usual schedule, let the prices settle, and repeat."""
    on, flow_rows = problem.units.on, guess.start.flow_rows
    for done in range(_ROUNDS):
        mean = guess.mean_commitment
        wavering = (np.minimum(mean, 1 - mean) * problem.capacity * problem.integer[on]).sum(axis=1)
        count = min(np.count_nonzero(wavering > 1e-6), 2 + done // 2)
        if not count:
            break
        units = np.argsort(-wavering, kind="stable")[:count]
        rounded = problem.oracle.nearest(units, mean[units] - _THRESHOLD, *bounds)
        whole = problem.integer[on[units]]
        bounds = bounds.fixing(on[units][whole], rounded[whole])
        guess = guesser.guess(bounds, _RATES, _OBSERVED)
        flow_rows = np.union1d(flow_rows, guess.start.flow_rows)
    free = guess.start.free._replace(doubt=np.zeros(on.shape, bool))
    return guess.start._replace(free=free, flow_rows=flow_rows)
