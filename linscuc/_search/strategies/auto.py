"""The default method: the phases of docs/method.md, in order, each under its condition."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.settings import SETTINGS
from linscuc._search.strategies.search import Search
from linscuc._search.strategies.threads import Step, side_by_side


class Phase(NamedTuple):
    """With a step `beside` the first, the two run on two cores."""

    name: str
    when: Callable[[Search], bool]
    run: Step
    beside: Step | None = None


OPENING = (
    Phase("descend", lambda s: s.slow, Search.descend, Search.relax),
    Phase("bound", lambda s: not s.slow, Search.relax),
    Phase("round", lambda s: (s.guided or s.coarse > 1) and not s.congested, Search.round),
    Phase("bound", lambda s: s.coarse > 1 and not s.guided, Search.relax),
    Phase("dive", lambda s: s.guided and not s.congested and not s.hurried, Search.dive),
    Phase(
        "dive", lambda s: s.guided and not s.congested and s.hurried, Search.dive, Search.descend
    ),
)
ROUND = (
    Phase("bound", lambda s: s.coarse > 1, Search.relax_further),
    Phase("cut", lambda s: s.congested and s.cuts_pay, Search.descend, Search.cut),
    Phase(
        "descend",
        lambda s: s.congested or (s.poor and s.effort == 1),
        Search.descend_again,
        Search.descend,
    ),
    Phase(
        "cut",
        lambda s: s.scheduled and not s.congested and s.cuts_pay,
        Search.improve_groups,
        Search.cut,
    ),
    Phase("improve", lambda s: s.scheduled, Search.improve_groups, Search.improve_windows),
    Phase(
        "branch",
        lambda s: s.scheduled and not s.congested and not s.small,
        Search.branch,
        Search.improve_groups,
    ),
    # Small LPs leave the interpreter no time for a second thread.
    Phase("branch", lambda s: s.scheduled and s.small, Search.branch),
)
CLOSING = (
    Phase("dive", lambda s: s.guided and s.congested and not s.scheduled, Search.dive),
    Phase(
        "prove",
        lambda s: s.tiny or (s.small and s.gap_is_named) or s.has_time or not s.scheduled,
        Search.prove,
    ),
)


def auto(best: Incumbent) -> None:
    context = best.problem.context
    search = Search(best, best.problem.bounds, context.options.target_gap)

    def report(phase: str) -> None:
        best.prove(search.bound)
        best.record(phase)

    report("guess")
    run_rounds(search, report)
    for phase in CLOSING:
        _run(phase, search, report)
    if not search.within():
        context.clock.check()


def run_rounds(search: Search, report: Callable[[str], None] = lambda phase: None) -> None:
    """The opening, and then rounds for as long as some phase pays and there is effort left."""
    for phase in OPENING:
        _run(phase, search, report)
    search.begin_rounds()
    idle: Counter[Phase] = Counter()
    while search.guided and not search.tiny and search.has_effort_left:
        ran = False
        for phase in ROUND:
            before, search.effort = search.distance, 1 + idle[phase]
            if (
                idle[phase] < search.patience
                and search.has_effort_left
                and _run(phase, search, report)
            ):
                paid = search.distance < (1 - SETTINGS.least_progress) * before or math.isinf(
                    before
                ) > math.isinf(search.distance)
                ran, idle[phase] = True, idle[phase] + (not paid)
        if not ran:
            return


def _run(phase: Phase, search: Search, report: Callable[[str], None]) -> bool:
    if search.within() or not phase.when(search):
        return False

    def first(search: Search) -> None:
        had_schedule = search.scheduled
        phase.run(search)
        if search.scheduled and not had_schedule and search.slow and not search.within():
            report("schedule")

    try:
        if phase.beside is None or search.tiny:
            phase.run(search)
        else:
            side_by_side(search, first, phase.beside, lambda: search.within(SETTINGS.close_enough))
    finally:
        report(phase.name)
    return True
