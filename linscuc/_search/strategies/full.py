"""One MILP of the paper's methods, solved to a gap with every flow limit enforced."""

from __future__ import annotations

import math
import time

from linscuc._search.branching.branch_and_cut import branch_and_cut
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds
from linscuc._search.strategies.auto import Phases
from linscuc._search.strategies.search import Search


def solve_milp(
    best: Incumbent, bounds: Bounds, gap: float, share: float = 1.0, whole: bool = False
) -> None:
    """Offer the best schedule within `bounds`, using about `share` of the time left.

    If `whole`, the bounds are the whole problem's, and what is proven is kept in `best`.
    """
    context, flows = best.problem.context, best.problem.flows
    deadline = time.monotonic() + share * context.clock.remaining
    search, bound = None, -math.inf

    def searched() -> Search:
        nonlocal search
        search = Search(best, bounds, gap)
        Phases(search).open_and_improve(deadline)
        return search

    try:
        # Each new row restarts such a solver's tree, so find the rows, and a start, on the LP.
        if context.options.security == "cut" and not context.solver.cuts_in_tree:
            bound = searched().bound
        # With no schedule after its share of the time, it is worth the rest.
        for seconds in (max(deadline - time.monotonic(), 0.0), math.inf):
            if best.within(gap, bound):
                return
            if search:
                search.prove(seconds)
                bound = search.bound
            else:
                rows = flows.in_all_periods(context.memory.binding) | best.flow_rows
                bound = max(bound, branch_and_cut(best, bounds, rows, gap, seconds))
            if not best.within(gap, bound):
                context.clock.check()
                if time.monotonic() >= deadline:
                    context.clock.mark_stopped()
                    # What a solver holds when it is cut short may be very poor, or nothing.
                    search = search or searched()
            if best.values is not None or share == 1:
                return
    finally:
        if whole:
            best.prove(max(bound, search.bound) if search else bound)
        best.share_binding_rows()
