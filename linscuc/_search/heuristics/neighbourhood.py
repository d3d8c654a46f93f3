"""The neighbourhood of RINS (Danna, Rothberg and Le Pape 2005), widened by reduced costs.

Commitments are free where a point and the root's LP differ, and where switching costs least.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from linscuc._search.lagrangian.subproblem import switching_costs
from linscuc._search.master.lp import Master
from linscuc._search.master.node import COMMITMENT_MARGIN, DISPATCH_MARGIN, Node, extended, narrowed
from linscuc._search.master.relaxation import solve_relaxation
from linscuc._search.master.working_set import near_margin
from linscuc._search.problem.problem import Problem, widen
from linscuc._search.tolerances import INTEGRALITY

# Commitments that are freed for their low switching cost.
EXTRA_CELLS = 500
# Share of the peak load from which a unit is large; and the tolerance of the LP that holds those.
_LARGE, _COARSE = 0.02, 1e-3


def with_cheapest_switches(
    problem: Problem, node: Node, free: np.ndarray, count: int
) -> np.ndarray:
    """`free`, and `count` more cells by least switching cost / sqrt(capacity)."""
    cost = switching_costs(problem, node.reduced_cost, node.bounds)[1] / np.sqrt(problem.capacity)
    cost[free] = np.inf
    chosen = np.argsort(cost, axis=None, kind="stable")[: int(count * problem.length)]
    free = free.copy()
    free.flat[chosen[np.isfinite(cost.flat[chosen])]] = True
    return free


def neighbourhood(
    problem: Problem, root: Node, latest: Node, values: np.ndarray, cells: int = EXTRA_CELLS
) -> Node:
    """An unsolved node at `values` with the root's bounds, and the basis and rows of `latest`."""
    units, differs = problem.units, np.abs(values - root.values) > INTEGRALITY
    free = widen(differs[units.on] | (root.fraction > 0))
    free = with_cheapest_switches(problem, root, free, cells)
    node = narrowed(problem, latest, values, free, DISPATCH_MARGIN)
    node = replace(node, bounds=root.bounds, reduced_cost=root.reduced_cost)
    running = free | (values[units.on] > 0.5)
    columns = near_margin(problem, root.reduced_cost, running, COMMITMENT_MARGIN)
    columns |= problem.mask(units.segment[differs[units.output]])
    rows, flow_rows = root.binding_rows, root.flow_rows
    return extended(problem, node, columns=columns, rows=rows, flow_rows=flow_rows)


def with_large_units_held(problem: Problem, root: Node, values: np.ndarray) -> Node:
    """The relaxation with the large fractional units as in `values`; the root if there are none.

    Their fractions mislead the LP about all the others, which are far easier to decide without.
    """
    large = problem.capacity > _LARGE * problem.flows.load.sum(axis=0).max()
    on = problem.units.on[((root.fraction > 0) & large).any(axis=1)]
    if not len(on):
        return root
    node = root.within(root.bounds.fixing(on, values[on]))
    node = solve_relaxation(Master(problem, node.bounds), node, _COARSE, stabilised=True)
    return node if node.feasible else root
