"""Arithmetic on programmes that needs no solver."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from linscuc._errors import SolverError
from linscuc._solvers.interface import Program, Rows
from linscuc._solvers.rows import stack

FEASIBILITY = 1e-6
_CLEAR_MISS = 2e-5
# Bounds that cross by less than this are taken to be equal.
_ROUND_OFF = 1e-9
# Solvers drop entries of this size or less.
_TINY = 1e-9


def canonical(matrix: sparse.csr_array) -> sparse.csr_array:
    """The matrix without repeated entries, which solvers refuse."""
    require_finite(matrix.data, "coefficient")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def require_finite(values: np.ndarray, what: str) -> None:
    if not np.isfinite(values).all():
        raise SolverError(f"the model has a {what} that is infinite or NaN")


def crossed(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Where no number lies within the bounds."""
    return (lower > upper + _ROUND_OFF) | (lower == inf) | (upper == -inf)


def uncrossed(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bounds that every solver will load; they differ from those given only where these cross."""
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise SolverError("the model has a bound that is NaN")
    lower = np.where(lower == inf, 0.0, lower)
    return lower, np.maximum(lower, np.where(upper == -inf, 0.0, upper))


def loadable_rows(rows: Rows) -> Rows:
    return Rows(canonical(sparse.csr_array(rows.matrix)), *uncrossed(rows.lower, rows.upper))


def without_tiny_entries(rows: Rows, lower: np.ndarray, upper: np.ndarray) -> Rows:
    """Drop what a solver would, and widen each row by the most that it lost.

    The result is a relaxation, so its bound and its infeasibility hold for the rows as given.
    """
    tiny = np.abs(rows.matrix.data) <= _TINY
    if not tiny.any():
        return rows
    kept, lost = rows.matrix.copy(), rows.matrix.copy()
    kept.data[tiny], lost.data[~tiny] = 0.0, 0.0
    kept.eliminate_zeros()
    lost.eliminate_zeros()
    positive, negative = lost.maximum(0), lost.minimum(0)
    most, least = positive @ upper + negative @ lower, positive @ lower + negative @ upper
    if not np.isfinite([most, least]).all():
        raise SolverError("a row is scaled too badly: an unbounded variable has a vanishing entry")
    return Rows(kept, rows.lower - most, rows.upper - least)


def loadable(program: Program) -> Program:
    require_finite(program.cost, "cost")
    lower, upper = uncrossed(program.lower, program.upper)
    return replace(
        program,
        lower=lower,
        upper=upper,
        rows=without_tiny_entries(loadable_rows(program.rows), lower, upper),
    )


def with_integral_bounds(program: Program) -> Program:
    integer = np.asarray(program.integer, dtype=bool)
    lower = np.where(integer, np.ceil(program.lower - FEASIBILITY), program.lower)
    upper = np.where(integer, np.floor(program.upper + FEASIBILITY), program.upper)
    return replace(program, lower=lower, upper=upper, integer=integer)


def has_crossed_bounds(program: Program) -> bool:
    rows = program.rows
    return bool(
        crossed(program.lower, program.upper).any() or crossed(rows.lower, rows.upper).any()
    )


def with_rows(program: Program, more: list[Rows]) -> Program:
    return replace(program, rows=stack(program.rows, *more)) if more else program


def within(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    return bool(((values >= lower - FEASIBILITY) & (values <= upper + FEASIBILITY)).all())


def clearly_outside(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    """By more than any solver's tolerance, which for SCIP grows with the size of the value."""
    slack = _CLEAR_MISS * (1 + np.abs(values))
    return bool(((values < lower - slack) | (values > upper + slack)).any())


def clearly_violates(point: np.ndarray, rows: Rows) -> bool:
    return clearly_outside(rows.matrix @ point, rows.lower, rows.upper)


def is_feasible(program: Program, point: np.ndarray) -> bool:
    rows, whole = program.rows, point[program.integer]
    return (
        bool(np.isfinite(point).all())
        and within(point, program.lower, program.upper)
        and within(whole, np.round(whole), np.round(whole))
        and within(rows.matrix @ point, rows.lower, rows.upper)
    )


def with_integers_fixed(program: Program, start: np.ndarray) -> Program | None:
    """The programme with the start's integers fixed; None if it has none, or one is barred."""
    value = np.round(np.where(np.isfinite(start), start, np.nan))
    fixed = program.integer & (np.abs(start - value) <= 10 * FEASIBILITY)
    if not fixed.any() or not within(value[fixed], program.lower[fixed], program.upper[fixed]):
        return None
    lower, upper = np.where(fixed, value, program.lower), np.where(fixed, value, program.upper)
    return replace(program, lower=lower, upper=upper, integer=program.integer & (lower < upper))
