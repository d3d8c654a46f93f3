"""What the default search knows of one problem, and the steps that add to it."""

from __future__ import annotations

import copy
import itertools
import math
import threading
from dataclasses import replace

import numpy as np

from linscuc._search.branching.branch_and_cut import branch_and_cut, reduced_cost_fixing
from linscuc._search.branching.probing import probe
from linscuc._search.branching.tree import Tree
from linscuc._search.cuts.lift_and_project import lift_and_project_cuts
from linscuc._search.cuts.rounding import capacity_cuts, flow_cuts
from linscuc._search.heuristics.coordinate_descent import descend
from linscuc._search.heuristics.dive import dive, round_up, round_without_pricing
from linscuc._search.heuristics.local_search import Parts, groups, local_search, windows
from linscuc._search.heuristics.neighbourhood import with_large_units_held
from linscuc._search.lagrangian.subgradient import Subgradient
from linscuc._search.master.dispatch import redispatch
from linscuc._search.master.lp import Master
from linscuc._search.master.node import COMMITMENT_MARGIN, Node, extended, fraction, narrowed
from linscuc._search.master.relaxation import first_node, pricing_rounds
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds, widen
from linscuc._security.flow_index import FlowIndex

# Share of the proven gap that a step must close to have paid.
LEAST_PROGRESS = 0.03
# From a gap this wide, a congested search has more to gain from its bound than from its schedule.
WIDE_GAP = 0.005
# Free commitments. The solver settles a tiny problem at once, and may close a small one.
_TINY, _SMALL = 150, 1500
# PTDFs above 1% between the first flow rows and the units, for each cell. With more, an LP takes
# about a second, and a dive would need a hundred.
_CONGESTED = 2.0
# The relaxation is solved to this share of the gap asked for, within these limits.
_TOLERANCE_SHARE, _TOLERANCES = 1 / 20, (1e-7, 1e-4)
# The first one's tolerance grows with the scenarios, up to this many: its last rounds cost far
# more than they prove.
_COARSEST = 10
# Rounds of rounding cuts; the iterations a scenario after which none pays; and the multiple of the
# tolerance that a row must be able to gain.
_CUT_ROUNDS, _CUT_ITERATIONS, _CUT_GAIN = 5, 22_000, 10
# Share of the gap that a day of lift-and-project cuts must promise, as each slows the LP; and the
# multiple of the gap asked for that counts at most.
_LEAST_CUT, _WIDEST_GAP = 0.01, 3
# Capacity cuts: their rounds; the share of the periods that are tried first; and the multiples of
# the gap asked for that they must promise there, and then lift the bound by.
_CAPACITY_ROUNDS, _SAMPLE, _CAPACITY_PROMISE, _CAPACITY_LIFT = 5, 0.15, 0.5, 0.2
# Descents in a row, each from an infeasible dispatch.
_DESCENTS = 12
_BRANCHING_WORK = 0.7
# The solver's nodes, times the gap asked for and the square of the free commitments; and the most.
_PROOF_EFFORT, _MOST_NODES = 5e4, 20_000


class Search:
    """Schedules go to `best`; `bound` holds for those within `bounds`.

    The steps aim at `gap`. A looser gap that is `enough` only ends them sooner.
    """

    def __init__(self, best: Incumbent, bounds: Bounds, gap: float, enough: float = 0.0) -> None:
        self.best, self.problem, self.gap, self._enough = best, best.problem, gap, max(gap, enough)
        problem, on = best.problem, best.problem.units.on
        guess = Subgradient(problem, bounds).guess()
        self.root = first_node(problem, bounds, guess)
        self._tolerance = float(np.clip(_TOLERANCE_SHARE * gap, *_TOLERANCES))
        self._coarseness = min(problem.scenarios, _COARSEST)

        self._cells = int((bounds.lower[on] < bounds.upper[on]).sum())
        self.tiny, self.small = self._cells <= _TINY, self._cells <= _SMALL
        # A descent knows nothing of a look-ahead's fractions, storage modes or a user's integers.
        self.can_descend = problem.integer[on].all() and not problem.integer[problem.unowned].any()
        dense = problem.flows.large_entries(self.root.flow_rows) > _CONGESTED * on.size
        self.congested = self.can_descend and not self.small and dense
        self._mean_point = guess.mean_values if self.congested else None
        # How hard the next step tries; and whether the last cuts raised the bound by enough.
        self.effort, self.cuts_pay = 1, True
        self.capacity_cuts_pay = False

        # The dispatch of the best schedule, and the flow rows that any dispatch has needed.
        self._dispatch: Node | None = None
        self._flow_rows = FlowIndex()
        # Shared with forks: once one has proved that, no other can find anything.
        self._infeasible = threading.Event()
        self._tree: Tree | None = None
        self._proven, self._probed, self._seed = -math.inf, bounds, 0

    @property
    def bound(self) -> float:
        return max(self.root.bound, self._proven, self._tree.bound if self._tree else -math.inf)

    @property
    def has_schedule(self) -> bool:
        return self.best.values is not None

    @property
    def proven_gap(self) -> float:
        cost = self.best.cost
        return (cost - self.bound) / max(abs(cost), 1e-12) if self.has_schedule else math.inf

    def _cutoff(self, gap: float) -> float:
        """The bound that would prove this gap."""
        cost = self.best.cost
        return cost - gap * abs(cost) if self.has_schedule else math.inf

    def within(self, share: float = 1.0) -> bool:
        """Whether this share of the gap that was asked for is proven."""
        return self.best.within(share * self._enough, self.bound)

    def relax(self, master: Master | None = None) -> None:
        """Solve the root's relaxation, with rounding cuts.

        On a `master` that the caller keeps for `round`, the point may still need a little slack,
        which lingers for rounds in some scenario.
        """
        problem, rounds, with_slack = self.problem, _CUT_ROUNDS, master is not None
        lp = master or Master(problem, self.root.bounds, self.congested)

        def add_cuts(node: Node) -> tuple[Node, bool]:
            nonlocal rounds
            if not rounds or lp.iterations > _CUT_ITERATIONS * problem.scenarios:
                return node, False
            least = self._tolerance * abs(node.objective)
            cuts = flow_cuts(problem, node, _CUT_GAIN * least)
            gain = sum(cut.gain for cut in cuts)
            # Where an LP and a separation take seconds, cuts have to promise more.
            rounds = 0 if self.congested and lp.iterations and gain < least else rounds - 1
            if not cuts:
                return node, False
            pays = gain > least * (_CUT_GAIN if self.congested else 1)
            return extended(problem, node, rows=problem.dualised.append_cuts(cuts)), pays

        if (point := self._mean_point) is not None and self.root.objective == math.inf:
            # The mean of the guess's last points is near the LP's, so its cuts save a round.
            mean = replace(self.root, values=point, fraction=fraction(problem, point))
            working = add_cuts(replace(mean, objective=mean.bound))[0].working
            self.root = replace(self.root, working=working)
        tolerance = self._coarseness * self._tolerance
        # Each round's node is kept, so that its bound survives a time limit.
        for node in pricing_rounds(
            lp, self.root, tolerance, stabilised=True, with_slack=with_slack, add_cuts=add_cuts
        ):
            self.root = node
        if self.root.bound == math.inf:
            self._infeasible.set()

    def relax_finely(self) -> None:
        self._coarseness = 1
        self.relax()

    def cut_capacity(self) -> None:
        """Rounds of rounding cuts on the capacity rows, which are dropped if they lift little."""
        problem, root, uncut = self.problem, self.root, copy.copy(self.problem.dualised)
        gap = max(self.gap, 1e-4) * abs(root.objective)
        sample = capacity_cuts(problem, root, _SAMPLE)
        if sum(cut.gain for cut in sample) <= _CAPACITY_PROMISE * gap:
            return
        rounds = itertools.count(1)

        def add_cuts(node: Node) -> tuple[Node, bool]:
            cuts = capacity_cuts(problem, node) if next(rounds) <= _CAPACITY_ROUNDS else []
            if sum(cut.gain for cut in cuts) <= LEAST_PROGRESS * gap:
                return node, False
            return extended(problem, node, rows=problem.dualised.append_cuts(cuts)), True

        master, start = Master(problem, root.bounds), add_cuts(root)[0]
        for node in pricing_rounds(master, start, 2 * self._tolerance, add_cuts=add_cuts):
            self.root = node
        self.capacity_cuts_pay = self.root.bound - root.bound > _CAPACITY_LIFT * gap
        if not self.capacity_cuts_pay:
            self._proven, self.root, problem.dualised = self.bound, root, uncut

    def cut(self) -> None:
        """A round of lift-and-project cuts; and of capacity cuts, if those have paid."""
        problem, root = self.problem, self.root
        gap = min(self.proven_gap, _WIDEST_GAP * max(self.gap, 1e-4)) * abs(root.objective)
        cuts = lift_and_project_cuts(problem, root, _LEAST_CUT * gap)
        if self.capacity_cuts_pay:
            cuts += capacity_cuts(problem, root)
        if sum(cut.gain for cut in cuts) > LEAST_PROGRESS * gap:
            waiting = np.setdiff1d(root.working.rows, root.duals.dualised_rows)
            node, free = root, widen(root.fraction > 0)
            # Narrowing spoils the basis, which a congested LP repays only if it is halved.
            if not self.congested or 2 * free.sum() < root.working.commitment.sum():
                node = narrowed(problem, root, root.values, free, COMMITMENT_MARGIN)
            node = replace(
                node, bounds=self._probed, bound=root.bound, certificate=root.certificate
            )
            start = extended(problem, node, rows=np.r_[waiting, problem.dualised.append_cuts(cuts)])
            master, several = Master(problem, start.bounds, self.congested), problem.scenarios > 1
            for node in pricing_rounds(master, start, 2 * self._tolerance, stabilised=several):
                self.root = node
        self.cuts_pay = self.root.bound - root.bound > LEAST_PROGRESS * gap

    def adopt(self, values: np.ndarray) -> None:
        """Offer a point that obeys the units' own rules, and the dispatch of its integers."""
        before = self.best.cost
        self.best.offer(values, self.root.flow_rows)
        self._keep(redispatch(self.best, self.root, values), before)

    def descend_and_probe(self) -> None:
        """What probing fixes enters the root with the next cuts.

        A narrow gap gets a second descent instead, as two take about as long as the cuts.
        """
        self.descend()
        if self.has_schedule and self.proven_gap > WIDE_GAP:
            self._probed = probe(self.best, self.root, self._probed)
        elif self.has_schedule and not self.within():
            self.descend_from_schedule()

    def round_up(self) -> None:
        before = self.best.cost
        self._keep(round_up(self.best, self.root), before)

    def round(self, master: Master) -> None:
        before, tolerance = self.best.cost, self._coarseness * self._tolerance
        self._keep(round_without_pricing(self.best, master, self.root, tolerance), before)

    def dive(self, top: Node | None = None) -> None:
        before, tolerance = self.best.cost, self._coarseness * self._tolerance
        self._keep(dive(self.best, self.root, top or self.root, tolerance, self.gap), before)

    def descend(self, start: Node | None = None, bounds: Bounds | None = None) -> None:
        """From the root; and on from the dispatch, for as long as that gets less infeasible."""
        node, before, cutoff = start or self.root, self.best.cost, math.inf
        for _ in range(_DESCENTS):
            self._seed += 1
            node = extended(self.problem, node, flow_rows=self._flow_rows | self.root.flow_rows)
            if not (
                found := descend(
                    self.best, replace(node, bounds=bounds or self.root.bounds), self._seed
                )
            ):
                return
            self._keep(node := found, before)
            settled = node.feasible or self.has_schedule or self._infeasible.is_set()
            if settled or node.objective > cutoff:
                return
            cutoff = node.objective - LEAST_PROGRESS * abs(node.objective)

    def descend_around_large_units(self) -> None:
        """Twice if any are held, as a descent costs less than their LP and depends on its seed."""
        node, values = self.root, self.best.values
        node = node if values is None else with_large_units_held(self.problem, node, values)
        for _ in range(1 if node is self.root else 2):
            self.descend(node, node.bounds)

    def descend_from_schedule(self) -> None:
        self.descend(self._dispatch)

    def improve_groups(self) -> None:
        self._improve(groups)

    def improve_windows(self) -> None:
        self._improve(windows)

    def _improve(self, parts: Parts) -> None:
        self._seed += 1
        best, before, latest = self.best, self.best.cost, self._dispatch or self.root
        found = local_search(best, self.root, latest, parts, self.gap, self.effort, self._seed)
        self._keep(found, before)

    def branch(self) -> None:
        self._tree = tree = self._tree or Tree(self.problem, self.root, self._tolerance)
        until = self.problem.work + self.effort * _BRANCHING_WORK
        while True:
            tree.grow(until, self._cutoff(self.gap))
            if not tree.integral:
                return
            while tree.integral:
                self.dive(tree.integral.pop())

    def prove(self, seconds: float | None = None) -> None:
        """Reduced-cost fixing, then the solver's branch and cut, for `seconds` or some nodes."""
        bounds, excluded = reduced_cost_fixing(self.best, self.root, self._cutoff(self._enough))
        rows, nodes = self.root.flow_rows | self.best.flow_rows, None
        if seconds is None:
            effort = _PROOF_EFFORT / max(self.gap, 1e-5) / max(self._cells, 1) ** 2
            seconds, nodes = math.inf, min(int(effort) + 1, _MOST_NODES)
        bound = branch_and_cut(self.best, bounds, rows, self._enough, seconds, nodes)
        self._proven = max(self._proven, min(bound, excluded))

    def fork(self) -> Search:
        """A copy for another thread. Nodes are values, so both may use them. It cannot branch."""
        twin = copy.copy(self)
        twin.problem, twin._tree, twin._proven = self.problem.fork(), None, self.bound
        twin.best = copy.copy(self.best)
        twin.best.problem, twin._seed = twin.problem, self._seed + 1000
        self._seed += 1
        return twin

    def merge(self, fork: Search) -> None:
        """Take what a fork has found, and its root and cuts, which this must have left alone."""
        problem, other = self.problem, fork.problem
        problem.context.trace.rows += other.context.trace.rows
        problem.work = max(problem.work, other.work)
        problem.slack_cost = max(problem.slack_cost, other.slack_cost)
        problem.dualised, self.root, self.cuts_pay = other.dualised, fork.root, fork.cuts_pay
        self._flow_rows |= fork._flow_rows
        if fork.best.cost < self.best.cost:
            vars(self.best).update(vars(fork.best), problem=problem, bound=self.best.bound)
            self._dispatch = fork._dispatch

    def _keep(self, dispatch: Node | None, before: float) -> None:
        if dispatch is not None:
            self._flow_rows |= dispatch.flow_rows
            self._dispatch = dispatch if self.best.cost < before else self._dispatch
