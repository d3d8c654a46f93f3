"""The default method: pricing first, and the solver's own search only for what that leaves."""

from __future__ import annotations

from linscuc._search.incumbent import Incumbent
from linscuc._search.priced_search import PricedSearch

import os
# Up to this many free commitments, the search goes on to the gap without being given time.
_SMALL = 2500
_POLISH_CELLS = eval(os.environ.get("PC", "(300,)"))


def auto(best: Incumbent) -> None:
    problem, context = best.problem, best.problem.context
    gap = context.options.target_gap
    search = PricedSearch(best, problem.bounds, gap)
    context.trace.record("guess")

    def record(phase: str) -> None:
        best.prove(search.root.bound)
        context.trace.record(phase, best.cost, best.bound)

    try:
        has_point = search.relax()
    finally:
        record("bound")
    if has_point:
        search.dive()
        record("dive")
        for cells in _POLISH_CELLS:
            if not best.within(gap):
                search.polish(cells)
                record("polish")

    on = problem.units.on
    is_small = (problem.bounds.lower[on] < problem.bounds.upper[on]).sum() <= _SMALL
    must_go_on = is_small or best.values is None or context.options.time_limit is not None
    if must_go_on and not best.within(gap):
        best.prove(search.prove())
        record("prove")
        context.clock.check()
