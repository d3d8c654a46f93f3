"""Run the chosen method, and leave the best schedule priced, however the search ended."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

import numpy as np

from linscuc._errors import InputError
from linscuc._results.earlier import Earlier
from linscuc._search.lagrangian.subproblem import solve_units
from linscuc._search.losses.outer_approximation import outer_approximation
from linscuc._search.losses.successive_lp import with_true_losses
from linscuc._search.master.dispatch import dispatch
from linscuc._search.master.lp import Unbounded
from linscuc._search.postsolve.final_dispatch import final_dispatch
from linscuc._search.postsolve.ties import with_least_shifts
from linscuc._search.problem.context import OutOfTime
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Problem
from linscuc._search.strategies.auto import auto
from linscuc._search.strategies.full import solve_milp
from linscuc._search.strategies.refine import refine
from linscuc._search.strategies.relax_and_cut import relax_and_cut
from linscuc._search.strategies.search import Search
from linscuc._search.strategies.warm_start import WarmPhases, warm_search


def search(
    problem: Problem, start: np.ndarray | None = None, earlier: Earlier | None = None
) -> Incumbent:
    """With a schedule to `start` from, only refine it. An `earlier` one is a warm start."""
    if problem.has_losses:
        return outer_approximation(problem, partial(_search, start=start, earlier=earlier), start)
    best = _search(problem, start, earlier)
    with suppress(OutOfTime):
        return with_least_shifts(best)
    return best


def corrected(best: Incumbent, held: np.ndarray | None = None) -> Incumbent:
    """A study's own point, with its true losses covered and its phase shifts near zero.

    The columns of the mask `held` do not move. If the losses cannot be covered, it has none.
    """
    if not best.problem.has_losses:
        return with_least_shifts(best, only_shifters=True)
    true = with_true_losses(best, best.problem.integer if held is None else held)
    true.prove(best.bound)
    return with_least_shifts(true)


def _search(problem: Problem, start: np.ndarray | None, earlier: Earlier | None) -> Incumbent:
    best, context = Incumbent(problem), problem.context
    if _contradicts_itself(problem):
        best.prove(math.inf)
        return best
    try:
        with suppress(OutOfTime):
            if start is not None:
                _adopt(best, start)
            elif earlier is not None:
                _run_warm(best, warm_search(best, earlier))
            else:
                _run_method(best)
            if context.options.refine or start is not None:
                refine(best)
    except Unbounded:
        raise InputError("the cost has no lower limit: bound its variables", "extend") from None
    context.clock.grant_grace()
    with suppress(OutOfTime):
        final_dispatch(best)
    best.share_binding_rows()
    return best


def _contradicts_itself(problem: Problem) -> bool:
    """Whether bounds cross, or some unit's own rules admit no schedule."""
    lower, upper = problem.bounds
    least = solve_units(problem, problem.cost, problem.bounds, np.zeros(len(lower)))
    return bool((lower > upper).any() or np.isinf(least).any())


def _adopt(best: Incumbent, start: np.ndarray) -> None:
    problem = best.problem
    if best.offer(start, best.flow_rows):
        problem.dualised.allow(start)
    dispatch(best, start, best.flow_rows)
    if best.values is None:
        # A schedule does not say what an extension's integers were.
        held = problem.bounds.fixing(problem.units.on, start[problem.units.on])
        solve_milp(best, held, problem.context.options.refine_gap)
    if best.values is None:
        raise InputError(
            "no dispatch of its commitments obeys every rule", "the schedule to refine"
        )


def _run_warm(best: Incumbent, warm: Search) -> None:
    if best.problem.context.options.method == "auto":
        auto(best, warm, WarmPhases)
        return
    # The other methods start afresh, and only if the relaxation leaves them something to find.
    found = Incumbent(best.problem)
    try:
        if not warm.root.feasible:
            warm.relax()
        if not warm.within():
            _run_method(found)
    finally:
        if found.values is not None:
            best.offer(found.values, found.flow_rows, duals=found.duals)
        best.prove(max(warm.bound, found.bound))


def _run_method(best: Incumbent) -> None:
    context = best.problem.context
    options = context.options
    if options.method == "auto":
        auto(best)
    elif options.method == "full":
        solve_milp(best, best.problem.bounds, options.target_gap, whole=True)
        best.record("whole horizon")
    else:
        relax_and_cut(best, 0 if options.method == "rolling" else options.relaxed_window)
