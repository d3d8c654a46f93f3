"""The steps of the pricing search on one problem: bound, dive, improve, branch, prove."""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from linscuc._search.branch_and_cut import branch_and_cut
from linscuc._search.cuts import add_cuts
from linscuc._search.dispatch import near, redispatch
from linscuc._search.dive import dive
from linscuc._search.guess import Guesser
from linscuc._search.incumbent import Incumbent
from linscuc._search.local_search import LocalSearch
from linscuc._search.price_dive import dive_by_prices
from linscuc._search.problem import Bounds
from linscuc._search.relaxation import FRACTIONAL, Relaxation
from linscuc._search.tree import Tree

# Efforts count simplex iterations, not seconds, so that a search can be repeated exactly.
_CUT_ROUNDS, _CUT_EFFORT, _TREE_EFFORT = 5, 22_000, 15_000
# These weigh each iteration by the LP's rows, and by its entries.
_ROUND_WORK, _DIVE_WORK = 4e7, 2e9
_ROUNDS, _TREE_CELLS, _SOLVER_CELLS = 8, 300, 100
# A schedule within this share of the gap is not worth improving.
_CLOSE_ENOUGH = 0.25
_FIRST_BRANCHING = 0.2


class PricedSearch:
    """Schedules go to `best`; `bound` holds for those within `bounds`."""

    def __init__(self, best: Incumbent, bounds: Bounds, gap: float) -> None:
        self.best, self._problem, self._gap = best, best.problem, gap
        self._tolerance = min(max(gap / 50, 1e-7), 1e-4)
        self._guesser = Guesser(self._problem, bounds)
        self._guess = self._guesser.guess(bounds)
        self._problem.context.trace.rows += len(self._guess.start.flow_rows)
        self.root = Relaxation(self._problem, bounds, self._guess.start, self._guess.duals)
        self._rough: Relaxation | None = None
        self._tree: Tree | None = None
        self._proven, self._dive_work = -math.inf, 0

    @property
    def bound(self) -> float:
        return max(self.root.bound, self._proven, self._tree.bound if self._tree else -math.inf)

    @property
    def closed(self) -> bool:
        return self.best.within(self._gap, self.bound)

    @property
    def in_doubt(self) -> bool:
        """Whether the first schedule is far enough from the bound to be reconsidered."""
        return not self.best.within(2 * _CLOSE_ENOUGH * self._gap, self.bound)

    def dive_by_prices(self) -> None:
        """A schedule before any LP relaxation is solved."""
        start = dive_by_prices(self._guesser, self._guess, self._problem, self.root.bounds)
        self._rough = redispatch(self.best, start)

    def relax(self) -> bool:
        """Solve the LP relaxation and tighten it by cuts. False if it gave no point."""
        root, rounds = self.root, itertools.count()

        def tighten() -> bool:
            if next(rounds) >= _CUT_ROUNDS or root.iterations > _CUT_EFFORT:
                return False
            return add_cuts(root) > self._tolerance * abs(root.objective)

        if root.bound == math.inf or not root.converge(self._tolerance, tighten=tighten):
            return False
        return root.certificate is not None

    def dive(self, top: Relaxation | None = None) -> None:
        before = self._problem.work
        node = dive(top or self.root)
        self._dive_work = self._problem.work - before
        if node is not None:
            self._dispatch(node)
        if self.best.values is None:
            self._local.by_solver(_SOLVER_CELLS, self._gap)

    def improve(self, patience: int, effort: int = 1) -> None:
        """Search near the best schedule. Inside the gap it stops at the first idle round, and
        outside after `patience` more, each with more commitments freed."""
        best, idle = self.best, 0
        for _ in range(_ROUNDS * effort):
            if best.values is None or best.within(_CLOSE_ENOUGH * self._gap, self.bound):
                return
            if idle > (0 if self.closed else patience):
                return
            before, worthwhile = best.cost, max(self._gap, 1e-5) * abs(best.cost) / 15
            self._local.by_trees(_TREE_CELLS * (1 + idle), effort * _ROUND_WORK, worthwhile / 20)
            idle = 0 if before - best.cost > worthwhile else idle + 1

    def polish(self) -> None:
        self._local.by_solver(3 * _SOLVER_CELLS, self._gap / 2)

    def branch(self, effort: float = 1.0) -> None:
        """Raise the bound, then dive again from the most promising leaf if dives are cheap."""
        self._branch(effort, self._gap)

    def reconsider(self) -> None:
        """A few nodes, even inside the gap: the dive may have rounded a large unit wrongly."""
        self._branch(_FIRST_BRANCHING, _CLOSE_ENOUGH * self._gap)

    def prove(self, seconds: float = math.inf) -> None:
        """Branch and cut on what the prices leave open."""
        best, bounds, certificate = self.best, self.root.bounds, self.root.certificate
        least_reversal = math.inf
        if best.values is not None and certificate is not None:
            on = self._problem.units.on
            wished, regret = self._problem.oracle.regret(certificate.reduced_cost, *bounds)
            # A schedule that reverses a commitment costs at least this much.
            reversal = certificate.bound + regret
            settled = (reversal > self._enough(self._gap)) & (wished == best.values[on])
            bounds = bounds.fixing(on[settled], wished[settled])
            least_reversal = reversal.min(where=settled, initial=math.inf)
        rows = np.union1d(self.root.flow_rows, best.flow_rows)
        bound = branch_and_cut(best, bounds, rows, self._gap, seconds)
        self._proven = max(self._proven, min(bound, least_reversal))

    def _branch(self, effort: float, gap: float) -> None:
        self._tree = tree = self._tree or Tree(self.root, self._tolerance)
        tree.grow(effort * _TREE_EFFORT, self._enough(gap))
        while tree.whole:
            self._dispatch(tree.whole.pop())
        if self.best.within(gap, self.bound) or self._dive_work > max(effort, 1) ** 2 * _DIVE_WORK:
            return
        if (leaf := tree.best_leaf()) is not None:
            self.dive(leaf)

    def _enough(self, gap: float) -> float:
        """The bound that would close the gap."""
        cost = self.best.cost
        return cost if math.isinf(cost) else cost - gap * abs(cost)

    @cached_property
    def _local(self) -> LocalSearch:
        local = LocalSearch(self.root, self.best)
        if self._rough is not None:
            local.learn_from(self._rough)
        return local

    def _dispatch(self, node: Relaxation) -> None:
        binaries = node.values[self._problem.integer]
        if np.abs(binaries - np.round(binaries)).max(initial=0) <= 10 * FRACTIONAL:
            # Offered first, in case time runs out during its dispatch.
            self.best.offer(node.values, node.flow_rows)
            dispatched = redispatch(self.best, near(node, node.values))
            if not self.best.within(_CLOSE_ENOUGH * self._gap, self.bound):
                self._local.learn_from(dispatched)
        else:
            # Storage modes or a user's integers are left, for the solver to settle.
            self._local.learn_from(node)
            self._local.by_solver(0, self._gap / 2, node.values)
