"""The cheapest dispatch of given commitments, which also gives the prices."""

from __future__ import annotations

import numpy as np

from linscuc._search.master.pricing import Unfixed
from linscuc._search.master.relaxation import Relaxation, Start
from linscuc._search.problem.flow_index import FlowIndex
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Problem
from linscuc._search.settings import SETTINGS


def around(problem: Problem, values: np.ndarray, flow_rows: FlowIndex) -> Start:
    """A restriction around a point with integral commitments that came with no basis."""
    reserving = (np.append(values, 0)[problem.units.spinning] > 0).any(axis=2)
    marginal, none = problem.between_breakpoints(values) | reserving, np.zeros(0, int)
    free = Unfixed(np.zeros_like(marginal), marginal, none)
    return Start(
        values,
        free,
        problem.dualised.violated(values),
        problem.flows.nearly_binding(flow_rows, values, 0.03),
    )


def near(node: Relaxation, values: np.ndarray) -> Start:
    """The same for a point of a relaxation."""
    return node.narrowed(values, np.zeros_like(node.unfixed.commitment), SETTINGS.dispatch_margin)


def redispatch(best: Incumbent, start: Start) -> Relaxation:
    """Fix the start's binaries, solve for the rest, and offer the result."""
    problem = best.problem
    binaries = np.flatnonzero(problem.integer)
    bounds = problem.bounds.fixing(binaries, np.round(start.values[binaries]))
    # A cut would take a share of the prices.
    rows = start.dualised_rows[~problem.is_cut(start.dualised_rows)]
    fixed = Relaxation(problem, bounds, start._replace(dualised_rows=rows))
    if fixed.converge(
        SETTINGS.rounding, cutoff=best.cost + 1e-6 * abs(best.cost) + 1e-6, exact=True
    ):
        best.offer(fixed.values, fixed.flow_rows, duals=fixed.duals)
    fixed.unload()
    return fixed
