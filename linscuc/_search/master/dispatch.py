"""Economic dispatch: the relaxation with every integer fixed. Its duals are the prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from linscuc._search.master.lp import Master
from linscuc._search.master.node import DISPATCH_MARGIN, Node, extended, narrowed
from linscuc._search.master.relaxation import solve_relaxation
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Problem
from linscuc._search.tolerances import SAME_COST
from linscuc._security.flow_index import FlowIndex

# Share of its limit. A dispatch with no basis starts with the flow rows this near to binding.
_FLOW_MARGIN = 0.1


def dispatch(best: Incumbent, values: np.ndarray, flow_rows: FlowIndex) -> Node:
    """Offer the cheapest dispatch of a point's integers. `flow_rows` are those that may bind."""
    return _dispatch(best, cold_node(best.problem, values, flow_rows))


def redispatch(
    best: Incumbent, node: Node, values: np.ndarray, margin: float = DISPATCH_MARGIN
) -> Node:
    """The same, from the basis and rows of a node nearby."""
    return _dispatch(best, narrowed(best.problem, node, values, False, margin))


def cold_node(problem: Problem, values: np.ndarray, flow_rows: FlowIndex) -> Node:
    """At a point that came with no basis."""
    node, rows = Node.at(problem, problem.bounds, values), problem.dualised.violated(values)
    flow_rows = problem.flows.nearly_binding(flow_rows, values, _FLOW_MARGIN)
    return extended(problem, node, rows=rows, flow_rows=flow_rows)


def _dispatch(best: Incumbent, node: Node) -> Node:
    problem, rows = best.problem, node.working.rows
    integers = np.flatnonzero(problem.integer)
    bounds = problem.bounds.fixing(integers, np.round(node.values[integers]))
    # A cut would take a share of the prices.
    working = node.working._replace(rows=rows[~problem.is_cut(rows)])
    node, cutoff = replace(node, bounds=bounds, working=working), best.cost
    cutoff += 1e-6 * abs(cutoff) + 1e-6
    node = solve_relaxation(Master(problem, bounds), node, SAME_COST, cutoff, exact=True)
    if node.is_below(cutoff):
        best.offer(node.values, node.flow_rows, duals=node.duals)
    return node
