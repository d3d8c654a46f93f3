"""Run the chosen method, and leave the best schedule priced, however the search ended."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from linscuc._search.auto import auto
from linscuc._search.context import OutOfTime
from linscuc._search.dispatch import around, redispatch
from linscuc._search.incumbent import Incumbent
from linscuc._search.problem import Problem
from linscuc._search.refine import refine
from linscuc._search.subproblem import solve_subproblem
from linscuc._search.windows import relax_and_cut

# For the dispatch of a schedule in hand, after the search was stopped.
_GRACE_SECONDS = 2.0


def search(problem: Problem, start: np.ndarray | None = None) -> Incumbent:
    """With a schedule to `start` from, only refine it."""
    best, context = Incumbent(problem), problem.context
    if (problem.bounds.lower > problem.bounds.upper).any():
        best.prove(math.inf)
        return best
    try:
        if start is None:
            _run_method(best)
        else:
            best.offer(start, best.flow_rows)
            redispatch(best, around(problem, start, best.flow_rows))
        if context.options.refine or start is not None:
            refine(best)
    except OutOfTime:
        context.clock.grant(_GRACE_SECONDS)
    if best.values is not None and best.duals is None:
        with suppress(OutOfTime):
            redispatch(best, around(problem, best.values, best.flow_rows))
    best.share_binding_rows()
    return best


def _run_method(best: Incumbent) -> None:
    context = best.problem.context
    options = context.options
    if options.method == "auto":
        auto(best)
    elif options.method == "full":
        solve_subproblem(best, best.problem.bounds, options.target_gap, whole=True)
        context.trace.record("whole horizon", best.cost, best.bound)
    else:
        relax_and_cut(best, 0 if options.method == "rolling" else options.relaxed_window)
