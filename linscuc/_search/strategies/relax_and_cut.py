"""Temporal decomposition with a relaxed look-ahead (Algorithm 3 of Xiong et al. 2025)."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from linscuc._model.terms import Span
from linscuc._model.window import advance, window
from linscuc._results.schedule import decisions
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds, Problem
from linscuc._search.strategies.full import solve_milp

_WIDENING = 2
# Share of the time left for the last window. The rest is for mending it, if it is cut short.
_LAST_SHARE = 0.5


def relax_and_cut(best: Incumbent, look_ahead: int) -> None:
    """Commit window by window, then solve the whole horizon with those commitments fixed."""
    problem, context = best.problem, best.problem.context
    options, periods = context.options, problem.ds.sizes["time"]
    width = options.integer_window
    while width < periods:
        kept = _commit_windows(problem, width, look_ahead)
        if kept.shape[1] + width >= periods:
            solve_milp(best, _after(problem, kept), options.window_gap, _LAST_SHARE)
            best.record("last window", with_bound=False)
            if best.values is not None:
                return
        # If nothing was fixed yet, a wider window would fail too.
        width = width + _WIDENING if kept.shape[1] else periods
    solve_milp(best, problem.bounds, options.window_gap, whole=True)
    best.record("whole horizon")


def _commit_windows(whole: Problem, width: int, look_ahead: int) -> np.ndarray:
    """The commitments, by unit and period, up to the last window or to one that is infeasible."""
    context, periods = whole.context, whole.ds.sizes["time"]
    step, rest = context.options.window_step, whole.ds
    spans = context.extend or whole.has_losses or (whole.matrix.span == Span.SUM).any()
    kept = np.zeros((whole.ds.sizes["generator"], 0))
    while (first := kept.shape[1]) + width < periods:
        if not spans:
            problem = Problem(context, window(rest, 0, min(width + look_ahead, periods - first)))
            problem, bounds, offset = problem.relaxed_from(width), problem.bounds, 0
        else:
            # A window would lack the rest of a sum, and all that a user added.
            problem, bounds, offset = whole.relaxed_from(first + width), _after(whole, kept), first
        found = Incumbent(problem)
        windows_left = math.ceil((periods - first - width) / step) + 2
        solve_milp(found, bounds, context.options.window_gap, 1 / windows_left)
        found.record(f"window {first + 1}-{first + width}", with_bound=False)
        if found.values is None:
            break
        kept = np.hstack([kept, found.values[problem.units.on[:, offset : offset + step]]])
        if not spans:
            rest = advance(rest, _schedule(problem, found.values).isel(time=slice(step)))
    return kept


def _after(problem: Problem, kept: np.ndarray) -> Bounds:
    return problem.bounds.fixing(problem.units.on[:, : kept.shape[1]], kept)


def _schedule(problem: Problem, values: np.ndarray) -> xr.Dataset:
    return decisions(problem.ds, problem.variables(values))
