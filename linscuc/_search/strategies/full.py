"""One MILP of the paper's methods, solved to a gap with every flow limit enforced."""

from __future__ import annotations

import math
import time

import numpy as np

from linscuc._search.branching.branch_and_cut import branch_and_cut
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds
from linscuc._search.strategies.phases import Phases


def solve_milp(
    best: Incumbent, bounds: Bounds, gap: float, share: float = 1.0, whole: bool = False
) -> None:
    """Offer the best schedule within `bounds`, using about `share` of the time left.

    If `whole`, the bounds are the whole problem's, and what is proven is kept in `best`.
    """
    problem, context = best.problem, best.problem.context
    deadline = time.monotonic() + share * context.clock.remaining
    search, bound = None, -math.inf
    try:
        if context.options.security == "cut" and not context.solver.cuts_in_tree:
            # Each new row restarts this solver's tree, so find the rows, and a start, on the LP.
            search = Phases(best, bounds, gap)
            if search.relax() and not search.closed:
                search.dive()
                if not search.closed:
                    search.improve()
            bound = search.bound
        # With no schedule after its share of the time, it is worth the rest.
        for seconds in (max(deadline - time.monotonic(), 0.0), math.inf):
            if best.within(gap, bound):
                return
            if search:
                search.prove(seconds)
                bound = search.bound
            else:
                rows = problem.flows.in_all_periods(context.pairs.binding)
                rows = rows[np.isfinite(problem.flows.limit(rows))] | best.flow_rows
                bound = max(bound, branch_and_cut(best, bounds, rows, gap, seconds))
            if not best.within(gap, bound):
                context.clock.check()
                if best.values is not None and time.monotonic() >= deadline:
                    context.clock.mark_stopped()
            if best.values is not None or share == 1:
                return
    finally:
        if whole:
            best.prove(search.bound if search else bound)
        best.share_binding_rows()
