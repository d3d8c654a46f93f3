"""Pricing: which fixed columns the restricted LP takes in next."""

from __future__ import annotations

import numpy as np

from linscuc._search.lagrangian.bound import Lagrangian
from linscuc._search.master.unfixed import Columns, Unfixed, segment_slopes
from linscuc._search.problem.problem import Bounds, Problem
from linscuc._search.settings import SETTINGS
from linscuc._search.tolerances import DUAL_TOLERANCE, VIOLATION


def priced_in(
    problem: Problem,
    bounds: Bounds,
    unfixed: Unfixed,
    had: Columns,
    values: np.ndarray,
    pricing: Lagrangian,
) -> Unfixed | None:
    """Also unfix what the units that gain most would change, and slack that pays, if any."""
    units, best, reduced = problem.units, pricing.values, np.append(pricing.reduced_cost, 0.0)
    with np.errstate(invalid="ignore"):
        saving = np.append(pricing.reduced_cost * (values - best), 0.0)
    gain = np.bincount(problem.owner + 1, saving[:-1], len(units.on) + 1)[1:]
    gains = gain > 1e-12 * abs(problem.objective(values)) + 1e-9

    switched = (
        (np.abs(best[units.on] - values[units.on]) > 0.5) & ~unfixed.commitment & gains[:, None]
    )
    switched &= _largest(gain, switched.any(axis=1), SETTINGS.units_per_round)[:, None]

    active, tied, values = (
        np.append(array, array.dtype.type(0)) for array in (had.active, had.tied, values)
    )
    running = (unfixed.commitment | (values[units.on] > 0.5)) & gains[:, None]
    slope = segment_slopes(problem, pricing.reduced_cost)[0]
    full = tied[units.segment] | (values[units.segment] > 1e-7)
    regret = np.where(full, slope, -slope) * running[..., None] * (units.segment >= 0)
    wrong = (regret > DUAL_TOLERANCE) & (tied | ~active)[units.segment]
    most = max(SETTINGS.segments_per_round * units.on.shape[1], unfixed.columns.sum() // 4)
    entering = [units.segment[_largest(regret * np.diff(units.edges), wrong, most)]]

    held_amiss = running & ~active[units.output] & (saving[units.spinning].sum(axis=2) > 1e-7)
    entering.append(units.output[held_amiss & ~wrong.any(axis=2)])
    entering.append(
        units.spinning[tied[units.spinning] & (reduced[units.spinning] > DUAL_TOLERANCE)]
    )
    pays = problem.matrix.is_lazy & (reduced[:-1] < -DUAL_TOLERANCE) & (bounds.upper > 0)
    entering.append(np.flatnonzero(_largest(-reduced[:-1], pays & ~had.active, most)))

    columns = unfixed.columns | problem.mask(np.concatenate(entering))
    if not switched.any() and (columns == unfixed.columns).all():
        return None
    return Unfixed(unfixed.commitment | switched, columns)


def relieving(problem: Problem, unfixed: Unfixed, rows: np.ndarray, values: np.ndarray) -> Unfixed:
    """A violated lazy row is no use while its columns are fixed. Less reserve often does."""
    dualised, units = problem.dualised, problem.units
    rows = problem.lazy_among(rows)
    if not len(rows := rows[dualised.slack(rows, values) < -VIOLATION]):
        return unfixed
    columns = unfixed.columns | problem.mask(dualised.rows.matrix[rows].indices)
    rows = rows[dualised.slack(rows, values * ~problem.mask(units.spinning)) < -VIOLATION]
    cells = problem.mask(dualised.rows.matrix[rows].indices)[units.output]
    return unfixed._replace(columns=columns | problem.mask(units.segment[cells]))


def _largest(score: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    candidates = np.flatnonzero(among)
    chosen = among.copy()
    chosen.flat[candidates[np.argsort(-score.flat[candidates], kind="stable")[count:]]] = False
    return chosen
