"""Points and rows of a stage's model, as another stage needs them."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.solution_schema import DECISIONS
from linscuc._model.terms import Span
from linscuc._results.schedule import model_variables
from linscuc._results.verdict import noise_mw
from linscuc._search import Problem, from_decisions


def point_of(problem: Problem, schedule: xr.Dataset) -> np.ndarray:
    """The schedule has the problem's labels, in their order."""
    none = dict.fromkeys(("charge", "discharge", "shed"), np.zeros(()))
    decisions = none | {name: schedule[name].values for name in DECISIONS if name in schedule}
    return from_decisions(problem, model_variables(problem.ds, decisions, noise_mw(schedule) / 100))


def is_switching(problem: Problem) -> np.ndarray:
    """By column: it follows from the commitments."""
    units = problem.units
    parts = (units.on, units.start, units.stop, units.match)
    return problem.mask(np.concatenate([part.ravel() for part in parts]))


def row_periods(problem: Problem) -> np.ndarray:
    """The period that each row belongs to; -1 for a sum over time.

    It is that of its latest column, but for stops and start discounts, which rows look ahead to.
    """
    matrix, rows, units = problem.matrix, problem.rows.matrix, problem.units
    period = np.where(problem.mask(units.stop) | problem.mask(units.match), -1, matrix.period)
    latest = np.maximum.reduceat(np.append(period[rows.indices], -1), rows.indptr[:-1])
    return np.where((matrix.span == Span.SUM) | (np.diff(rows.indptr) == 0), -1, latest)


def is_users(problem: Problem) -> np.ndarray:
    """By row: an extension added it."""
    added = np.zeros(len(problem.rows.lower) + 1, bool)
    for name in problem.matrix.users_rows:
        added[problem.matrix.rows_of[name].values] = True
    return added[:-1]


def constraint_names(problem: Problem, chosen: np.ndarray) -> list[str]:
    """Those that have a row in this mask."""
    chosen = np.append(chosen, False)
    return [name for name, rows in problem.matrix.rows_of.items() if chosen[rows.values].any()]
