"""The cheapest dispatch of given commitments, which also gives the prices."""

from __future__ import annotations

import numpy as np

from linscuc._search.master.relaxation import Relaxation
from linscuc._search.master.start import Start
from linscuc._search.master.unfixed import Unfixed
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Problem
from linscuc._search.settings import SETTINGS
from linscuc._search.tolerances import SAME_COST
from linscuc._security.flow_index import FlowIndex


def around(problem: Problem, values: np.ndarray, flow_rows: FlowIndex) -> Start:
    """A restriction around a point with integral commitments that came with no basis."""
    none = Unfixed(np.zeros(problem.units.on.shape, bool), np.zeros(len(values), bool))
    rows = problem.flows.nearly_binding(flow_rows, values, SETTINGS.flow_margin)
    return Start(values, none, problem.dualised.violated(values), rows, problem.cost)


def near(node: Relaxation, values: np.ndarray) -> Start:
    """The same for a point of a relaxation."""
    return node.narrowed(values, np.zeros_like(node.unfixed.commitment), SETTINGS.dispatch_margin)


def dispatch(best: Incumbent, values: np.ndarray, flow_rows: FlowIndex) -> None:
    """Offer the cheapest dispatch of a point's binaries. `flow_rows` are those that may bind."""
    redispatch(best, around(best.problem, values, flow_rows))


def redispatch(best: Incumbent, start: Start) -> Relaxation:
    """Fix the start's binaries, solve for the rest, and offer the result."""
    problem = best.problem
    binaries = np.flatnonzero(problem.integer)
    bounds = problem.bounds.fixing(binaries, np.round(start.values[binaries]))
    # A cut would take a share of the prices.
    rows = start.dualised_rows[~problem.is_cut(start.dualised_rows)]
    fixed = Relaxation(problem, bounds, start._replace(dualised_rows=rows))
    if fixed.converge(SAME_COST, cutoff=best.cost + 1e-6 * abs(best.cost) + 1e-6, exact=True):
        best.offer(fixed.values, fixed.flow_rows, duals=fixed.duals)
    fixed.unload()
    return fixed
