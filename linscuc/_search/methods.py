"""Run the chosen method, and leave the best schedule priced, however the search ended."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from linscuc._errors import InputError
from linscuc._search.auto import auto
from linscuc._search.context import OutOfTime
from linscuc._search.dispatch import around, redispatch
from linscuc._search.incumbent import Incumbent
from linscuc._search.loaded_lp import Unbounded
from linscuc._search.problem import Problem
from linscuc._search.refine import refine
from linscuc._search.subproblem import solve_subproblem
from linscuc._search.windows import relax_and_cut

# For the dispatch of a schedule in hand, after the search was stopped.
_GRACE_SECONDS = 2.0


def search(problem: Problem, start: np.ndarray | None = None) -> Incumbent:
    """With a schedule to `start` from, only refine it."""
    best, context = Incumbent(problem), problem.context
    if _contradicts_itself(problem):
        best.prove(math.inf)
        return best
    try:
        if start is None:
            _run_method(best)
        else:
            _adopt(best, start)
        if context.options.refine or start is not None:
            refine(best)
    except Unbounded:
        raise InputError("the cost has no lower limit: bound its variables", "extend") from None
    except OutOfTime:
        context.clock.grant(_GRACE_SECONDS)
    if best.values is not None and best.duals is None:
        with suppress(OutOfTime):
            redispatch(best, around(problem, best.values, best.flow_rows))
    best.share_binding_rows()
    return best


def _contradicts_itself(problem: Problem) -> bool:
    """Whether bounds cross, or some unit's own rules admit no schedule."""
    lower, upper = problem.bounds
    least = problem.oracle.schedule(problem.cost, lower, upper, np.zeros(len(lower)))
    return bool((lower > upper).any() or np.isinf(least).any())


def _adopt(best: Incumbent, start: np.ndarray) -> None:
    problem = best.problem
    best.offer(start, best.flow_rows)
    redispatch(best, around(problem, start, best.flow_rows))
    if best.values is None:
        # A schedule does not say what an extension's integers were.
        held = problem.bounds.fixing(problem.units.on, start[problem.units.on])
        solve_subproblem(best, held, problem.context.options.refine_gap)
    if best.values is None:
        raise InputError(
            "no dispatch of its commitments obeys every rule", "the schedule to refine"
        )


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
