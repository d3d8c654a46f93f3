"""The default method: a relaxation, a first schedule, and rounds that narrow the gap.

Effort is counted as `Problem.work`, never timed, so that a search can be repeated exactly.
A time limit or a looser gap only moves the end of the default's path, so neither can do worse.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from linscuc._options import Options
from linscuc._search.master.lp import Master
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.strategies.search import LEAST_PROGRESS, Search
from linscuc._search.strategies.threads import Step, side_by_side

# Free commitments in the first LP. With more, a schedule should not wait for it.
_MANY_CELLS = 900
# Multiple of the gap asked for. From further off, a tree of large LPs does not close it.
_TREE_REACH = 1.75
# Times that a phase may fail to pay; twice as many on a small problem, where a try is cheap.
_FAILURES = 3
# Work with no time limit: this times (proven gap / gap asked for)^2, within these limits, as a
# nearly closed gap is not worth a long wait. A small problem gets half of the most.
_WORK_AT_GAP, _WORK_LIMITS = 3.0, (6.0, 28.0)
# Share of that which a day of a long horizon gets: with no branching, its gap soon stops falling.
_LONG_SHARE = 0.2


def new_search(best: Incumbent, enough: float = 0.0) -> Search:
    asked = best.problem.context.options.target_gap
    gap = min(asked, Options().target_gap)
    return Search(best, best.problem.bounds, gap, enough=max(asked, enough))


def auto(best: Incumbent, search: Search | None = None, kind: type[Phases] | None = None) -> None:
    options, clock = best.problem.context.options, best.problem.context.clock
    search = search or new_search(best)

    def report(phase: str) -> None:
        best.prove(search.bound)
        best.record(phase)

    report("guess")
    phases = (kind or Phases)(search, report)
    phases.open_and_improve()
    if search.congested and search.root.feasible and not search.has_schedule:
        phases.run("dive", Search.dive)
    timed = options.time_limit is not None
    gap_is_named = search.small and options.gap is not None
    if search.tiny or (gap_is_named and not timed) or not search.has_schedule:
        phases.run("prove", Search.prove)
    if timed:
        phases.improve(patient=True)
        phases.run("prove", lambda search: search.prove(math.inf))
    if not search.within():
        clock.check()


class Phases:
    """A phase is one step, or two on two cores."""

    def __init__(self, search: Search, report: Callable[[str], None] = lambda name: None) -> None:
        self._search, self._report, self._start = search, report, search.problem.work
        self._failures: Counter[str] = Counter()

    def run(self, name: str, first: Step, second: Step | None = None) -> None:
        search = self._search
        if search.within():
            return
        try:
            if second is None or search.tiny:
                first(search)
            else:
                side_by_side(search, first, second)
        finally:
            self._report(name)

    def open_and_improve(self, deadline: float = math.inf) -> None:
        self._open()
        if not self._search.congested:
            # Where LPs are cheap, a long dive must not use up the effort for improving on it.
            self._start = self._search.problem.work
        self.improve(deadline)

    def improve(self, deadline: float = math.inf, patient: bool = False) -> None:
        """Rounds go on for as long as some phase pays, and there is effort and time left.

        If `patient`, the time limit bounds the effort, and phases get more tries.
        """
        search, failures = self._search, self._failures
        most_failures = 1 if search.congested and not patient else _FAILURES * (1 + search.small)

        def may_go_on() -> bool:
            has_effort = search.problem.work - self._start < self._work_allowed(patient)
            is_open = search.root.feasible and not search.tiny and not search.within()
            return has_effort and is_open and time.monotonic() < deadline

        if search.problem.scenarios > 1 and not patient and may_go_on():
            self.run("bound", Search.relax_finely)
        ran = True
        while ran:
            ran = False
            for name, first, second in self._round(patient):
                if failures[name] < most_failures and may_go_on():
                    before, search.effort, ran = search.proven_gap, 1 + failures[name], True
                    self.run(name, first, second)
                    failures[name] += not search.proven_gap < (1 - LEAST_PROGRESS) * before

    def _open(self) -> None:
        """The root's relaxation, and a first schedule."""
        search, problem = self._search, self._search.problem
        free, several = problem.units.on[search.root.working.commitment], problem.scenarios > 1
        many = search.can_descend and len(np.unique(free)) > _MANY_CELLS
        slow = search.congested or (many and not problem.is_long)
        if slow:
            self.run("descend", self._first(Search.descend), Search.relax)
        elif problem.is_long and not several and not search.tiny:
            self.run("bound", self._first(Search.round_up), Search.relax)
        elif several:
            self.run("schedule", Search.round_up)
            self._relax_and_round()
        if not search.root.feasible and (several or not slow):
            self.run("bound", Search.relax)
        if search.root.feasible and not search.congested:
            self.run("cut", Search.cut_capacity)
            # A dive through many scenarios might not end within a time limit.
            backup = several and search.can_descend and not search.has_schedule
            self.run("dive", Search.dive, Search.descend if backup else None)

    def _first(self, heuristic: Step) -> Step:
        def step(search: Search) -> None:
            heuristic(search)
            if search.has_schedule and not search.within():
                self._report("schedule")

        return step

    def _relax_and_round(self) -> None:
        master = Master(self._search.problem, self._search.root.bounds)
        self.run("bound", lambda search: search.relax(master))
        if self._search.root.objective < math.inf:
            self.run("round", lambda search: search.round(master))

    def _round(self, patient: bool) -> Iterator[tuple[str, Step, Step | None]]:
        """The phases of a round, each chosen when its turn comes."""
        search = self._search
        if search.congested:
            if search.cuts_pay:
                yield "cut", Search.descend_and_probe, Search.cut
            # The LP is a poor guide to a schedule until the cuts have done their part.
            if search.has_schedule and search.cuts_pay and not self._failures["cut"]:
                return
            yield "descend", Search.descend_from_schedule, Search.descend_around_large_units
        elif search.has_schedule and search.cuts_pay:
            yield "cut", Search.improve_groups, Search.cut
        elif search.can_descend and not search.has_schedule:
            yield "descend", Search.descend, None
        if search.has_schedule:
            yield "improve", Search.improve_groups, Search.improve_windows
            in_reach = patient or search.small or search.proven_gap < _TREE_REACH * search.gap
            # Where capacity cuts fail, nothing else raises a day's bound.
            is_day = not search.problem.is_long and search.problem.scenarios == 1
            in_reach |= is_day and not search.capacity_cuts_pay
            if in_reach and not search.congested:
                # Small LPs leave the interpreter no time for a second thread.
                yield "branch", Search.branch, None if search.small else Search.improve_groups

    def _work_allowed(self, patient: bool) -> float:
        search = self._search
        if search.small:
            return _WORK_LIMITS[1] / 2 * search.problem.length
        wanted = _WORK_AT_GAP * (search.proven_gap / max(search.gap, 1e-9)) ** 2
        length = search.problem.length
        length = max(1, length * _LONG_SHARE) if search.problem.is_long else length
        return math.inf if patient else np.clip(wanted, *_WORK_LIMITS) * length
