"""The default method: pricing first, and slower searches only for what that leaves open."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from linscuc._search.incumbent import Incumbent
from linscuc._search.priced_search import PricedSearch
from linscuc._search.refine import refine
from linscuc._search.windows import relax_and_cut

# Counts of free commitments. The solver's own search settles a tiny problem at once, and a small
# one goes on to the gap without being given time.
_TINY, _SMALL = 150, 1500
# A gap that is still this wide shows that the LP is a poor guide.
_POOR_GAP = 0.005
# With this many flow rows an LP solve takes seconds, and a dive would need hundreds of them.
_CONGESTED = 1000


def auto(best: Incumbent) -> None:
    problem, context = best.problem, best.problem.context
    gap, has_time = context.options.target_gap, context.options.time_limit is not None
    on = problem.units.on
    size = (problem.bounds.lower[on] < problem.bounds.upper[on]).sum()
    search = PricedSearch(best, problem.bounds, gap)

    def run(phase: str, step: Callable[[], object], always: bool = False) -> object:
        if best.within(gap) and not always:
            return None
        try:
            return step()
        finally:
            best.prove(search.bound)
            context.trace.record(phase, best.cost, best.bound)

    # The guess knows nothing of storage modes or a user's integers.
    only_units = not problem.integer[problem.unowned].any()
    congested = len(search.root.flow_rows) >= _CONGESTED and only_units
    run("guess", search.dive_by_prices if congested else lambda: None)
    if run("bound", search.relax) and (has_time or not congested or best.values is None):
        if best.values is None:
            run("dive", search.dive)
        if size > _SMALL and search.in_doubt:
            run("branch", search.reconsider, always=True)
        if size > _TINY:
            run("improve", partial(search.improve, patience=0), always=True)
            for effort in (1, 3, 9) if has_time and size > _SMALL else (1,):
                run("branch", partial(search.branch, effort))
                run("improve", partial(search.improve, patience=effort - 1, effort=effort))
                if size > _SMALL and (effort > 1 or not best.within(_POOR_GAP)):
                    run("polish", search.polish)

    if size > _SMALL and best.values is None:
        run("relax-and-cut", partial(relax_and_cut, best, context.options.relaxed_window))
        run("refine", partial(refine, best))
    if size <= _SMALL or has_time:
        run("prove", search.prove)
        if not best.within(gap):
            context.clock.check()
