"""The steps of the pricing search on one problem: bound, dive, improve, branch, prove."""

from __future__ import annotations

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

_CUT_ROUNDS, _CUT_EFFORT = 5, 22_000
# Efforts are in simplex iterations, not seconds, so that a search can be repeated exactly.
_ROUND_EFFORT, _TREE_EFFORT = 5_000, 15_000
_ROUNDS, _EXTRA_CELLS = 8, 100
# A schedule within this share of the gap is not worth improving.
_CLOSE_ENOUGH = 0.25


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
        self._proven = -math.inf

    @property
    def bound(self) -> float:
        return max(self.root.bound, self._proven, self._tree.bound if self._tree else -math.inf)

    @property
    def closed(self) -> bool:
        return self.best.within(self._gap, self.bound)

    def dive_by_prices(self) -> None:
        """A schedule before any LP relaxation is solved."""
        start = dive_by_prices(self._guesser, self._guess, self._problem, self.root.bounds)
        self._rough = redispatch(self.best, start)

    def relax(self) -> bool:
        """Solve the LP relaxation and tighten it by cuts. False if it gave no point."""
        root = self.root
        if root.bound == math.inf or not root.converge(self._tolerance):
            return False
        for _ in range(_CUT_ROUNDS):
            before = root.objective
            if root.iterations > _CUT_EFFORT or not add_cuts(root):
                break
            if not root.converge(self._tolerance):
                return False
            if root.objective - before < self._tolerance * abs(before):
                break
        return root.certificate is not None

    def dive(self, top: Relaxation | None = None) -> None:
        if (node := dive(top or self.root)) is not None:
            self._dispatch(node)
        if self.best.values is None:
            self._local.by_solver(_EXTRA_CELLS, self._gap)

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
            self._local.by_trees(_EXTRA_CELLS * (1 + idle), effort * _ROUND_EFFORT, worthwhile / 20)
            idle = 0 if before - best.cost > worthwhile else idle + 1

    def polish(self) -> None:
        self._local.by_solver(3 * _EXTRA_CELLS, self._gap / 2)

    def branch(self, effort: int = 1) -> None:
        """Raise the bound, then dive again from the most promising leaf."""
        self._tree = tree = self._tree or Tree(self.root, self._tolerance)
        tree.grow(effort * _TREE_EFFORT, self._enough)
        while tree.whole:
            self._dispatch(tree.whole.pop())
        if not self.closed and (leaf := tree.best_leaf()) is not None:
            self.dive(leaf)

    def prove(self, seconds: float = math.inf) -> None:
        """Branch and cut on what the prices leave open."""
        best, bounds, certificate = self.best, self.root.bounds, self.root.certificate
        least_reversal = math.inf
        if best.values is not None and certificate is not None:
            on = self._problem.units.on
            wished, regret = self._problem.oracle.regret(certificate.reduced_cost, *bounds)
            # A schedule that reverses a commitment costs at least this much.
            reversal = certificate.bound + regret
            settled = (reversal > self._enough) & (wished == best.values[on])
            bounds = bounds.fixing(on[settled], wished[settled])
            least_reversal = reversal.min(where=settled, initial=math.inf)
        rows = np.union1d(self.root.flow_rows, best.flow_rows)
        bound = branch_and_cut(best, bounds, rows, self._gap, seconds)
        self._proven = max(self._proven, min(bound, least_reversal))

    @property
    def _enough(self) -> float:
        """The bound that would close the gap."""
        cost = self.best.cost
        return cost if math.isinf(cost) else cost - self._gap * abs(cost)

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
