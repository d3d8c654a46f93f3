"""The cheapest dispatch of given commitments, which also gives the prices."""

from __future__ import annotations

import numpy as np

from linscuc._search.guess import Guess, guess
from linscuc._search.incumbent import ROUNDING, Incumbent
from linscuc._search.problem import Problem
from linscuc._search.relaxation import Relaxation


def around(problem: Problem, values: np.ndarray, flow_rows: np.ndarray) -> Relaxation:
    """A relaxation that starts from a point with whole commitments."""
    units = problem.units
    output = values[units.output]
    at_breakpoint = (np.abs(output[..., None] - units.edges) < 1e-6).any(axis=2)
    on = values[units.on] > 0.5
    marginal = on & (~at_breakpoint | (np.append(values, 0)[units.spinning] > 0).any(axis=2))
    flow_rows = problem.flows.nearly_binding(flow_rows, values, 0.03)
    return Relaxation(problem, problem.bounds, Guess(values, np.zeros_like(on), marginal, flow_rows))


def redispatch(nearby: Relaxation, values: np.ndarray, best: Incumbent) -> bool:
    """Fix the binaries of `values`, solve for the rest, and offer the result."""
    problem = nearby.problem
    binaries = np.flatnonzero(problem.integer)
    fixed = nearby.branch(nearby.bounds.fixing(binaries, np.round(values[binaries])), values)
    fixed.shrink()
    cutoff = best.cost + 1e-6 * abs(best.cost) + 1e-6
    return fixed.converge(ROUNDING, cutoff) and best.offer(fixed.values, fixed.flow_rows, duals=fixed.duals)


def relaxation_of(problem: Problem, commitment: np.ndarray) -> Relaxation:
    """A relaxation with every commitment given."""
    bounds = problem.bounds.fixing(problem.units.on, commitment)
    return Relaxation(problem, bounds, guess(problem, bounds))
