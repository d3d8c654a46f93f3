"""Move between a schedule's decisions and the model's whole vector of columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from linscuc._search.problem.problem import Problem
from linscuc._solvers.rows import rows_touching, select, slack


def canonical(problem: Problem, values: np.ndarray) -> np.ndarray:
    """The vector with the same decisions in which all that follows from them is true.

    A solver that stops early may leave segments out of order, a discount unclaimed, or slack
    that nothing needs. Units with a relaxed commitment are left as they are.
    """
    units, values = problem.units, np.append(values, 0.0)
    periods, scenarios = problem.matrix.horizon, problem.scenarios
    chosen = np.flatnonzero((values[units.on] % 1 == 0).all(axis=1))
    x, z, w, p, segment, edges = (
        array[chosen].reshape(len(chosen) * scenarios, periods, *array.shape[2:])
        for array in (*units[:5], units.edges)
    )
    on = values[x] > 0
    before = np.hstack([units.initially_on[chosen.repeat(scenarios), None], on[:, :-1]])
    starts, stops, now = on & ~before, before & ~on, np.arange(periods)
    values[z], values[w] = starts, stops
    stopped = np.maximum.accumulate(np.where(stops, now, -1), axis=1)
    lag = np.where(starts, np.where(stopped < 0, 0, now - stopped), -1)
    match = units.match[np.isin(np.flatnonzero(units.lags), chosen)]
    lag = lag.reshape(len(chosen), periods * scenarios, 1)[units.lags[chosen] > 0]
    values[match] = lag == np.arange(match.shape[2])
    above_floor = values[p][..., None] - edges[..., :-1]
    values[segment] = np.clip(above_floor, 0, np.diff(edges)) * on[..., None]
    return _with_least_slack(problem, values[:-1])


def _with_least_slack(problem: Problem, values: np.ndarray) -> np.ndarray:
    """Set slack to what the first row that it is in needs, unless that is an equality."""
    rows = select(problem.rows, problem.origin[~problem.dualised.lazy[: len(problem.origin)]])
    row, column = rows_touching(rows.matrix, problem.matrix.is_slack & ~problem.matrix.is_lazy)
    column, first = np.unique(column, return_index=True)
    if len(column):
        rows = select(rows, row[first])
        spare = slack(rows, values) * (rows.lower < rows.upper)
        spare /= np.abs(rows.matrix[np.arange(len(column)), column])
        values[column] = np.clip(values[column] - spare, 0, problem.bounds.upper[column])
    return values


def from_decisions(problem: Problem, decisions: Mapping[str, np.ndarray]) -> np.ndarray:
    """`decisions` are the model's variables, in the user's units."""
    values = np.append(np.clip(0.0, *problem.bounds) * problem.scale.columns, 0.0)
    for name in decisions.keys() & problem.matrix.columns_of.keys():
        values[problem.matrix.columns_of[name]] = decisions[name]
    return canonical(problem, values[:-1] / problem.scale.columns)
