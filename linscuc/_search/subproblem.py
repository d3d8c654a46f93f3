"""One MILP of the paper's methods, solved to a gap with every flow limit enforced."""

from __future__ import annotations

import math
import time

import numpy as np

from linscuc._search.incumbent import ROUNDING, Incumbent
from linscuc._search.priced_search import PricedSearch, branch_and_cut
from linscuc._search.problem import Bounds


def solve_subproblem(best: Incumbent, bounds: Bounds, gap: float, share: float = 1.0, whole: bool = False) -> None:
    """Offer the best schedule within `bounds`, using about `share` of the time left.

    If `whole`, the bounds are the whole problem's, and what is proven is kept in `best`.
    """
    problem, context = best.problem, best.problem.context
    deadline = time.monotonic() + share * context.clock.remaining
    search = None
    bound = -math.inf
    try:
        if context.options.security == "cut" and not context.solver.cuts_in_tree:
            # Each new row restarts this solver's tree, so find the rows, and a start, on the LP.
            search = PricedSearch(best, bounds, gap)
            if search.relax() and not _closed(best, search.root.bound, gap):
                search.dive()
                if not _closed(best, search.root.bound, gap):
                    search.polish(cells=0)
            if _closed(best, search.root.bound, gap):
                return
        for seconds in (max(deadline - time.monotonic(), 0.0), math.inf):
            if search:
                bound = search.prove(seconds)
            else:
                rows = problem.flows.in_all_periods(context.pool.binding)
                bound = branch_and_cut(best, bounds, np.union1d(rows, best.flow_rows), gap, seconds)
            context.clock.check()
            # With no schedule in its share of the time, it is worth the rest.
            if best.values is not None or bound == math.inf or share == 1:
                return
    finally:
        if whole:
            best.prove(max(bound, search.root.bound if search else -math.inf))
        if best.values is not None:
            binding = problem.flows.nearly_binding(best.flow_rows, best.values, 1e-6)
            context.pool.binding = np.unique(binding // problem.flows.periods)


def _closed(best: Incumbent, bound: float, gap: float) -> bool:
    if best.values is None:
        return bound == math.inf
    return best.cost - bound <= (gap + ROUNDING) * abs(best.cost)
