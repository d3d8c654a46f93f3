"""The state of the default search on one problem, and the steps that advance it."""

from __future__ import annotations

import copy
import itertools
import math
import time

import numpy as np

from linscuc._search.branching.branch_and_cut import branch_and_cut
from linscuc._search.branching.tree import Tree
from linscuc._search.heuristics.coordinate_descent import descend
from linscuc._search.heuristics.dive import dive, round_loaded
from linscuc._search.heuristics.local_search import LocalSearch, crossed, settle_integers
from linscuc._search.lagrangian.subgradient import Subgradient
from linscuc._search.lagrangian.subproblem import regrets
from linscuc._search.master.lift_and_project import add_lifted_cuts
from linscuc._search.master.relaxation import Relaxation
from linscuc._search.master.rounding import add_rounding_cuts
from linscuc._search.master.start import Start
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds
from linscuc._search.settings import SETTINGS
from linscuc._security.flow_index import FlowIndex


class Search:
    """Schedules go to `best`; `bound` holds for those within `bounds`."""

    def __init__(self, best: Incumbent, bounds: Bounds, gap: float) -> None:
        self.best, self.problem, self.gap = best, best.problem, gap
        problem, on = best.problem, best.problem.units.on
        guess = Subgradient(problem, bounds).guess()
        problem.context.trace.rows += len(guess.duals.flow_rows)
        self.root = Relaxation(problem, bounds, Start.from_guess(problem, guess), guess.duals)
        self._tolerance, self._first_work = min(max(gap / 20, 1e-7), 1e-4), problem.work
        # How much coarser the first LP is solved.
        self.coarse = min(problem.scenarios, SETTINGS.coarse_scenarios)

        self._cells = int((bounds.lower[on] < bounds.upper[on]).sum())
        self.tiny, self.small = self._cells <= SETTINGS.tiny, self._cells <= SETTINGS.small
        self.has_time = problem.context.options.time_limit is not None
        # The end of a window's share of the time limit.
        self.deadline = math.inf
        self.gap_is_named = problem.context.options.gap is not None
        # A descent knows nothing of a look-ahead's fractions, storage modes or a user's integers.
        self._only_units = problem.integer[on].all() and not problem.integer[problem.unowned].any()
        entries = problem.flows.large_entries(guess.duals.flow_rows)
        self.congested = (
            self._only_units and not self.small and entries > SETTINGS.congested * on.size
        )
        wavering = len(np.unique(on[self.root.unfixed.commitment]))
        self.slow = self.congested or (self._only_units and wavering > SETTINGS.many_cells)
        # How hard the next step tries; and whether the last cuts raised the bound by enough.
        self.effort, self.cuts_pay = 1, True

        # The dispatch of the best schedule, and the flow rows that any dispatch has needed.
        self._dispatch: Relaxation | None = None
        self._flow_rows = FlowIndex()
        # Shared with forks: once one has proved that, no other can find anything.
        self._infeasible: list[bool] = []
        self._tree: Tree | None = None
        self._proven, self._seed = -math.inf, 0

    @property
    def bound(self) -> float:
        return max(self.root.bound, self._proven, self._tree.bound if self._tree else -math.inf)

    @property
    def distance(self) -> float:
        """The gap that is proven."""
        cost = self.best.cost
        return (cost - self.bound) / max(abs(cost), 1e-12) if self.scheduled else math.inf

    @property
    def scheduled(self) -> bool:
        return self.best.values is not None

    @property
    def guided(self) -> bool:
        """Whether the LP has a point to go by."""
        return self.root.feasible

    @property
    def poor(self) -> bool:
        """Whether the LP has proved a poor guide."""
        return self._only_units and self.distance > SETTINGS.poor_gap

    @property
    def hurried(self) -> bool:
        """Whether a dive through many scenarios might not end within the time limit."""
        return self._only_units and self.has_time and self.problem.scenarios > 1

    @property
    def patience(self) -> int:
        """The times that a phase may fail to pay."""
        return 1 if self.congested and not self.has_time else SETTINGS.patience * (1 + self.small)

    @property
    def has_effort_left(self) -> bool:
        least, most = SETTINGS.total_work
        wanted = SETTINGS.work_at_gap * (self.distance / max(self.gap, 1e-9)) ** 2
        allowed = most / 2 if self.small else min(max(wanted, least), most)
        allowed *= max(1.0, self.problem.flows.periods / SETTINGS.usual_periods)
        endless = self.has_time and not self.small
        return (
            endless or self.problem.work - self._first_work < allowed
        ) and time.monotonic() < self.deadline

    @property
    def _root_tolerance(self) -> float:
        return self.coarse * self._tolerance

    def begin_rounds(self) -> None:
        """Where LPs are cheap, a long dive must not use up the effort for improving on it."""
        self.root.unload()
        if not self.congested:
            self._first_work = self.problem.work

    def within(self, share: float = 1.0) -> bool:
        """Whether this share of the gap that was asked for is proven."""
        return self.best.within(share * self.gap, self.bound)

    def relax(self) -> None:
        """Solve the LP relaxation, with rounding cuts."""
        root, rounds = self.root, itertools.count()
        last = root.iterations + SETTINGS.cut_effort * self.problem.scenarios

        def tighten() -> bool:
            if next(rounds) >= SETTINGS.cut_rounds or root.iterations > last:
                return False
            # Where an LP solve takes seconds, cuts have to promise more.
            worthwhile = (10 if self.congested else 1) * self._tolerance * abs(root.objective)
            return add_rounding_cuts(root, 10 * self._tolerance * abs(root.objective)) > worthwhile

        # In some scenario a little slack lingers for rounds, and `round` can do with it.
        slack = self.coarse > 1 and not self.slow and not root.solves
        root.converge(self._root_tolerance, tighten=tighten, slack=slack)
        if root.bound == math.inf:
            self._infeasible.append(True)

    def relax_further(self) -> None:
        """Solve a coarse first LP to the usual tolerance."""
        self.coarse = 1
        self.relax()
        self.root.unload()

    def cut(self) -> None:
        root, before = self.root, self.root.bound
        scale = min(self.distance, 3 * max(self.gap, 1e-4)) * abs(root.objective)
        if add_lifted_cuts(root, SETTINGS.least_cut * scale) > SETTINGS.least_progress * scale:
            root.prune()
            root.converge(2 * self._tolerance)
            root.unload()
        self.cuts_pay = root.bound - before > SETTINGS.least_progress * scale

    def round(self) -> None:
        """Dive on the root's LP, if that is still loaded."""
        before = self.best.cost
        self._keep(round_loaded(self.root, self.best, self._root_tolerance), before)

    def dive(self, top: Relaxation | None = None) -> None:
        before, node = self.best.cost, dive(top or self.root, self.best, self._root_tolerance)
        if node is not None and node.fractional_integers:
            node = settle_integers(self.root, node, self.best, self.gap / 2)
        self._keep(node, before)

    def descend(self, node: Relaxation | None = None) -> None:
        """From the root; and on from the dispatch, for as long as that gets less infeasible."""
        node, before, least = node or self.root, self.best.cost, math.inf
        for _ in range(SETTINGS.repairs):
            self._seed += 1
            node = descend(
                node, self.root.bounds, self._flow_rows | self.root.flow_rows, self.best, self._seed
            )
            if node is None:
                return
            self._keep(node, before)
            if node.feasible or self.scheduled or node.objective > least or self._infeasible:
                return
            least = node.objective - SETTINGS.least_progress * abs(node.objective)

    def descend_again(self) -> None:
        """From the best schedule."""
        self.descend(self._dispatch)

    def improve_groups(self) -> None:
        self._improve(by_units=True)

    def improve_windows(self) -> None:
        self._improve(by_units=False)

    def branch(self) -> None:
        self._tree = tree = self._tree or Tree(self.root.moved_to(self.problem), self._tolerance)
        until = self.problem.work + self.effort * SETTINGS.round_work
        while True:
            tree.grow(until - self.problem.work, self._enough())
            if not tree.integral:
                return
            while tree.integral:
                self.dive(tree.integral.pop())

    def prove(self, seconds: float | None = None) -> None:
        """Branch and cut on what the prices leave open; with no time limit, for so many nodes."""
        best, bounds, certificate = self.best, self.root.bounds, self.root.certificate
        least_reversal = math.inf
        if best.values is not None and certificate is not None:
            on = self.problem.units.on
            wished, regret = regrets(self.problem, certificate.reduced_cost, bounds)
            # A schedule that reverses a commitment costs at least this much.
            reversal = certificate.bound + regret
            settled = (reversal > self._enough()) & (wished == best.values[on])
            bounds = bounds.fixing(on[settled], wished[settled])
            least_reversal = reversal.min(where=settled, initial=math.inf)
        nodes = None
        if seconds is None and not self.has_time:
            nodes = int(SETTINGS.proof_effort / max(self.gap, 1e-5) / max(self._cells, 1) ** 2) + 1
            nodes = min(nodes, SETTINGS.most_nodes)
        rows = self.root.flow_rows | best.flow_rows
        bound = branch_and_cut(
            best, bounds, rows, self.gap, math.inf if seconds is None else seconds, nodes
        )
        self._proven = max(self._proven, min(bound, least_reversal))

    def fork(self) -> Search:
        """A copy that shares nothing which either changes. It cannot branch."""
        twin = copy.copy(self)
        twin.problem, twin._tree, twin._proven = self.problem.fork(), None, self.bound
        twin.best, twin.root = copy.copy(self.best), self.root.moved_to(twin.problem)
        twin.best.problem = twin.problem
        twin._dispatch = self._dispatch and self._dispatch.moved_to(twin.problem)
        twin._seed = self._seed + 1000
        self._seed += 1
        return twin

    def merge(self, fork: Search) -> None:
        """Take what a fork has found. Only one of the two may have changed the root."""
        problem, other = self.problem, fork.problem
        problem.context.trace.rows += other.context.trace.rows
        problem.work, problem.slack_cost = (
            max(problem.work, other.work),
            max(problem.slack_cost, other.slack_cost),
        )
        self.cuts_pay &= fork.cuts_pay
        self._flow_rows |= fork._flow_rows
        if fork.root.solves > self.root.solves:
            problem.dualised, self.root = other.dualised, fork.root.moved_to(problem)
        if fork.best.cost < self.best.cost:
            vars(self.best).update(vars(fork.best), problem=problem, bound=self.best.bound)
            self._dispatch = fork._dispatch and fork._dispatch.moved_to(problem)

    def combine(
        self, base: np.ndarray | None, one: np.ndarray | None, other: np.ndarray | None
    ) -> None:
        """Two schedules that improve different units of `base` may add up."""
        if self._dispatch is not None and not self.within():
            before = self.best.cost
            self._keep(crossed(self._dispatch, self.best, base, one, other), before)

    def _improve(self, by_units: bool) -> None:
        self._seed += 1
        before, least_gain = self.best.cost, max(self.gap, 1e-5) * abs(self.best.cost) / 300
        local = LocalSearch(
            self.root, self._dispatch or self.root, self.best, self._seed, self.effort
        )
        self._keep(local.run(by_units, least_gain), before)

    def _keep(self, node: Relaxation | None, before: float) -> None:
        if node is not None:
            self._flow_rows |= node.flow_rows
            self._dispatch = node if self.best.cost < before else self._dispatch

    def _enough(self) -> float:
        """The bound that would close the gap."""
        cost = self.best.cost
        return cost if math.isinf(cost) else cost - self.gap * abs(cost)
