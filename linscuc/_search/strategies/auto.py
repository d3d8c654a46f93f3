"""The default method: the phases of docs/method.md, in order, each under its condition."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.strategies.phases import Phases
from linscuc._search.strategies.refine import refine
from linscuc._search.strategies.relax_and_cut import relax_and_cut


class Phase(NamedTuple):
    name: str
    when: Callable[[Phases], object]
    run: Callable[[Phases], object]


def _by_windows(search: Phases) -> None:
    relax_and_cut(search.best, search.options.relaxed_window)
    refine(search.best)


PHASES = (
    Phase("guess", lambda s: True, lambda s: s.lagrangian_dive() if s.congested else None),
    Phase("bound", lambda s: s.open, Phases.relax),
    Phase("dive", lambda s: s.guided and not s.scheduled, Phases.dive),
    Phase("branch", lambda s: s.guided and s.large and s.worth_reconsidering, Phases.reconsider),
    Phase("improve", lambda s: s.guided and not s.tiny, Phases.improve),
    Phase("branch", lambda s: s.guided and not s.tiny and s.open, Phases.branch),
    Phase("improve", lambda s: s.guided and not s.tiny and s.open, Phases.improve),
    Phase("polish", lambda s: s.guided and s.large and s.poor, Phases.polish),
    Phase("relax-and-cut", lambda s: s.open and s.large and not s.scheduled, _by_windows),
    Phase("prove", lambda s: s.open and (s.has_time or not s.large), Phases.prove),
)


def auto(best: Incumbent) -> None:
    context = best.problem.context
    search = Phases(best, best.problem.bounds, context.options.target_gap)
    for name, when, run in PHASES:
        if when(search):
            try:
                run(search)
            finally:
                best.prove(search.bound)
                best.record(name)
    if search.open:
        context.clock.check()
