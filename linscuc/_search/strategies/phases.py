"""The steps of the pricing search on one problem: bound, dive, improve, branch, prove."""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from linscuc._search.branching.branch_and_cut import branch_and_cut
from linscuc._search.branching.tree import Tree
from linscuc._search.heuristics.dive import dive
from linscuc._search.heuristics.lagrangian_dive import lagrangian_dive
from linscuc._search.heuristics.local_search import LocalSearch
from linscuc._search.lagrangian.subgradient import Subgradient
from linscuc._search.lagrangian.subproblem import regrets
from linscuc._search.master.cuts import add_cuts
from linscuc._search.master.dispatch import near, redispatch
from linscuc._search.master.relaxation import Relaxation, Start
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds
from linscuc._search.settings import SETTINGS

_ROUNDS = 8
_FIRST_BRANCHING = 0.2


class Phases:
    """Schedules go to `best`; `bound` holds for those within `bounds`."""

    def __init__(self, best: Incumbent, bounds: Bounds, gap: float) -> None:
        self.best, self._problem, self._gap = best, best.problem, gap
        self._tolerance = min(max(gap / 50, 1e-7), 1e-4)
        self._guesser = Subgradient(self._problem, bounds)
        self._guess = self._guesser.guess(bounds)
        self._problem.context.trace.rows += len(self._guess.duals.flow_rows)
        self.root = Relaxation(
            self._problem, bounds, Start.from_guess(self._problem, self._guess), self._guess.duals
        )
        self._rough: Relaxation | None = None
        self._tree: Tree | None = None
        self._proven, self._dive_work = -math.inf, 0
        self.options, problem = best.problem.context.options, best.problem
        on = problem.units.on
        cells = (bounds.lower[on] < bounds.upper[on]).sum()
        self.tiny, self.large = cells <= SETTINGS.tiny, cells > SETTINGS.small
        self.has_time = self.options.time_limit is not None
        # The subgradient knows nothing of storage modes or a user's integers.
        only_units = not problem.integer[problem.unowned].any()
        self.congested = len(self.root.flow_rows) >= SETTINGS.congested and only_units
        # Whether the LP has a point to go by, at a cost that can be borne.
        self.guided = False

    @property
    def scheduled(self) -> bool:
        return self.best.values is not None

    @property
    def open(self) -> bool:
        return not self.closed

    @property
    def poor(self) -> bool:
        return self.open and (self.has_time or not self.best.within(SETTINGS.poor_gap))

    @property
    def bound(self) -> float:
        return max(self.root.bound, self._proven, self._tree.bound if self._tree else -math.inf)

    @property
    def closed(self) -> bool:
        return self.best.within(self._gap, self.bound)

    @property
    def worth_reconsidering(self) -> bool:
        """Whether the first schedule is far enough from the bound to be reconsidered."""
        return not self.best.within(2 * SETTINGS.close_enough * self._gap, self.bound)

    def lagrangian_dive(self) -> None:
        """A schedule before any LP relaxation is solved."""
        start = lagrangian_dive(self._guesser, self._guess, self._problem, self.root.bounds)
        self._rough = redispatch(self.best, start)

    def relax(self) -> bool:
        """Solve the LP relaxation and tighten it by cuts. False if it gave no point."""
        root, rounds = self.root, itertools.count()

        def tighten() -> bool:
            if next(rounds) >= SETTINGS.cut_rounds or root.iterations > SETTINGS.cut_effort:
                return False
            return add_cuts(root) > self._tolerance * abs(root.objective)

        if root.bound == math.inf or not root.converge(self._tolerance, tighten=tighten):
            return False
        self.guided = root.certificate is not None and (
            self.has_time or not self.congested or not self.scheduled
        )
        return root.certificate is not None

    def dive(self, top: Relaxation | None = None) -> None:
        before = self._problem.work
        node = dive(top or self.root)
        self._dive_work = self._problem.work - before
        if node is not None:
            self._dispatch(node)
        if self.best.values is None:
            self._local.by_solver(SETTINGS.solver_cells // 3, self._gap)

    def improve(self, patience: int = 0, effort: int = 1) -> None:
        """Search near the best schedule. Inside the gap it stops at the first idle round, and
        outside after `patience` more, each with more commitments freed."""
        best, idle = self.best, 0
        for _ in range(_ROUNDS * effort):
            if best.values is None or best.within(SETTINGS.close_enough * self._gap, self.bound):
                return
            if idle > (0 if self.closed else patience):
                return
            before, worthwhile = best.cost, max(self._gap, 1e-5) * abs(best.cost) / 15
            self._local.by_trees(
                SETTINGS.tree_cells * (1 + idle), effort * SETTINGS.round_work, worthwhile / 20
            )
            idle = 0 if before - best.cost > worthwhile else idle + 1

    def polish(self) -> None:
        self._local.by_solver(SETTINGS.solver_cells, self._gap / 2)

    def branch(self, effort: float = 1.0) -> None:
        """Raise the bound, then dive again from the most promising leaf if dives are cheap."""
        self._branch(effort, self._gap)

    def reconsider(self) -> None:
        """A few nodes, even inside the gap: the dive may have rounded a large unit wrongly."""
        self._branch(_FIRST_BRANCHING, SETTINGS.close_enough * self._gap)

    def prove(self, seconds: float = math.inf) -> None:
        """Branch and cut on what the prices leave open."""
        best, bounds, certificate = self.best, self.root.bounds, self.root.certificate
        least_reversal = math.inf
        if best.values is not None and certificate is not None:
            on = self._problem.units.on
            wished, regret = regrets(self._problem, certificate.reduced_cost, bounds)
            # A schedule that reverses a commitment costs at least this much.
            reversal = certificate.bound + regret
            settled = (reversal > self._enough(self._gap)) & (wished == best.values[on])
            bounds = bounds.fixing(on[settled], wished[settled])
            least_reversal = reversal.min(where=settled, initial=math.inf)
        rows = self.root.flow_rows | best.flow_rows
        bound = branch_and_cut(best, bounds, rows, self._gap, seconds)
        self._proven = max(self._proven, min(bound, least_reversal))

    def _branch(self, effort: float, gap: float) -> None:
        self._tree = tree = self._tree or Tree(self.root, self._tolerance)
        tree.grow(effort * SETTINGS.tree_effort, self._enough(gap))
        while tree.integral:
            self._dispatch(tree.integral.pop())
        if (
            self.best.within(gap, self.bound)
            or self._dive_work > max(effort, 1) ** 2 * SETTINGS.dive_work
        ):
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
        if np.abs(binaries - np.round(binaries)).max(initial=0) <= 10 * SETTINGS.integrality:
            # Offered first, in case time runs out during its dispatch.
            self.best.offer(node.values, node.flow_rows)
            dispatched = redispatch(self.best, near(node, node.values))
            if not self.best.within(SETTINGS.close_enough * self._gap, self.bound):
                self._local.learn_from(dispatched)
        else:
            # Storage modes or a user's integers are left, for the solver to settle.
            self._local.learn_from(node)
            self._local.by_solver(0, self._gap / 2, node.values)
