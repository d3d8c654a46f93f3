"""The restricted master LP of a node:

    minimise    c x + u s
    subject to  the units' own rows, and the bounds
                A x + s >= b    for the dualised rows and flow rows of the working set
                x = the node's point, outside the working set

The artificial slack s >= 0 keeps it feasible, and its cost u caps the duals of those rows.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from linscuc._search.master.basis import SavedBasis
from linscuc._search.master.node import Node, fraction
from linscuc._search.master.restriction import Restriction
from linscuc._search.master.working_set import WorkingSet
from linscuc._search.problem.problem import Bounds, Duals, Problem
from linscuc._search.tolerances import VIOLATION
from linscuc._solvers.interface import Basis, Status
from linscuc._solvers.rows import with_slack

# A stabilised dual is at most this multiple of its last value, plus this share of the top price.
_DUAL_GROWTH, _PRICE_SHARE = 1.3, 0.3
# Unit rows of a usual horizon and one scenario, from which an interior-point solve is the faster.
_INTERIOR_ROWS = 10_000


class Unbounded(Exception):
    """The cost has no lower limit, which only an extension can cause."""


class Master:
    """Keeps one LP in the solver, warm for any node within `bounds` that has its working set.

    If `congested`, a warm start saves little. If the first LP is then very large, all are solved
    from the `interior`.
    """

    _working: WorkingSet

    def __init__(self, problem: Problem, bounds: Bounds, congested: bool = False) -> None:
        self.problem, self._bounds, self.iterations = problem, bounds, 0
        self.interior = congested
        self._slack_cost: float | None = None

    def load(self, node: Node, slack_cost: float, stabilised: bool = False) -> Node:
        """Returns the node with the lazy rows that came along."""
        problem, working = self.problem, node.working
        problem.context.clock.check()
        if not stabilised and slack_cost == self._slack_cost and working is self._working:
            return node
        # Two LPs at once would double the memory.
        vars(self).pop("_lp", None)
        with problem.context.trace.timing("build"):
            self.columns = node.lp_columns(problem)
            self._restriction = restriction = Restriction(problem, self._bounds, self.columns)
            rows = np.union1d(working.rows, restriction.lazy_rows(working.ramp_limited))
            node = replace(node, working=working._replace(rows=rows))
            caps = _dual_caps(problem, node, slack_cost, stabilised)
            elastic, own = np.flatnonzero(np.isfinite(caps)), len(restriction.unit_rows)
            program = restriction.program(rows, node.flow_rows)
            self._program, self._slack_row = with_slack(program, own + elastic, caps[elastic])
            # Slack on a cut breaks no rule.
            self._breaks = ~np.isin(self._slack_row, own + np.flatnonzero(problem.is_cut(rows)))
            self._keys = restriction.row_keys(rows, node.flow_rows)
            self._lp = problem.context.solver.lp(self._program)
            self._lp.suggest_basis(
                *node.basis.translate(restriction, self._keys, self._program, self.columns.values)
            )
        self._working = node.working
        self._slack_cost = None if stabilised else slack_cost
        problem.work += 0.012 + 1e-7 * len(problem.cost)
        return node

    def solve(self, node: Node, cutoff: float = math.inf) -> Node | None:
        """Solve the loaded LP within the node's bounds. None if it has no point below `cutoff`."""
        problem, restriction, clock = self.problem, self._restriction, self.problem.context.clock
        count = len(restriction.columns)
        self._lp.set_column_bounds(
            np.arange(count),
            np.maximum(node.bounds.lower[restriction.columns], restriction.lower),
            np.minimum(node.bounds.upper[restriction.columns], restriction.upper),
        )
        rows = len(restriction.unit_rows)
        if not self.iterations and rows < _INTERIOR_ROWS * problem.length * problem.scenarios:
            self.interior = False
        if self.interior:
            # It counts as the simplex iterations that take as long.
            outcome = replace(self._lp.solve_interior(clock.remaining), iterations=2 * rows // 3)
        else:
            outcome = self._lp.solve(clock.remaining, cutoff)
        problem.book(self._program, outcome)
        self.iterations += outcome.iterations
        if outcome.status is Status.UNBOUNDED:
            raise Unbounded
        if outcome.status is Status.STOPPED:
            clock.check()
        if outcome.values is None or outcome.duals is None or outcome.objective >= cutoff:
            return None

        values, working = restriction.expand(outcome.values), self._working
        dualised, flow = np.split(outcome.duals[rows:], [len(working.rows)])
        # A row whose slack is basic counts as basic itself.
        columns, statuses = self._lp.basis()
        statuses[self._slack_row[columns[count:] == Basis.BASIC]] = Basis.BASIC
        return replace(
            node,
            values=values,
            fraction=fraction(problem, values),
            duals=Duals(working.rows, dualised, working.flow_rows, flow),
            basis=SavedBasis.of(restriction, self._keys, columns[:count], statuses),
            objective=outcome.objective,
            feasible=bool(outcome.values[count:][self._breaks].max(initial=0) <= VIOLATION),
        )


def _dual_caps(problem: Problem, node: Node, slack_cost: float, stabilised: bool) -> np.ndarray:
    """The cost u by dualised row and flow row; infinite where an overflow is slack enough.

    Dual stabilisation (du Merle et al. 1999) bounds the duals near the node's, until pricing has
    added the columns that relieve a row. Without it, they would leap to the penalty.
    """
    rows, flow_rows, duals = node.working.rows, node.flow_rows, node.duals
    cap = problem.dualised.cap[rows]
    hard = node.bounds.upper[problem.flows.overflow_columns(flow_rows)] < np.inf
    caps = np.append(np.where(cap < np.inf, cap, slack_cost), np.where(hard, slack_cost, np.inf))
    if not stabilised:
        return caps
    last = np.abs(np.append(duals.of_rows(rows), duals.of_flows(flow_rows)))
    highest = np.abs(duals.of_rows(problem.balance[problem.balance >= 0])).max(initial=0)
    near = _DUAL_GROWTH * last + _PRICE_SHARE * highest + 1e-6
    near[np.flatnonzero(problem.dualised.lazy[rows])] = np.inf
    return np.minimum(caps, near)
