"""Move between a schedule's decisions and the model's whole vector of columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from linscuc._search.problem import Problem
from linscuc._search.sparse_rows import room


def canonical(problem: Problem, values: np.ndarray) -> np.ndarray:
    """The cheapest vector with the same decisions.

    A search that stops early may leave segments out of order, or a discount unclaimed.
    """
    units, values = problem.units, np.append(values, 0.0)
    on, best = values[units.on], np.zeros(len(values))
    problem.oracle.schedule(problem.cost, *problem.bounds.fixing(units.on, on), best[:-1])
    for columns in (units.start, units.stop, units.match):
        values[columns] = best[columns]
    above_floor = values[units.output][..., None] - units.edges[..., :-1]
    values[units.segment] = np.clip(above_floor, 0, np.diff(units.edges)) * on[..., None]

    spare = np.append(room(problem.rows, values[:-1]), 0.0)
    for name in ("reserve", "reserve_down"):
        if (rows := problem.matrix.rows_of.get(f"{name}_requirement")) is not None:
            shortfall = problem.matrix.columns_of[f"{name}_shortfall"]
            values[shortfall] -= spare[rows.values]
            values[shortfall] = np.clip(values[shortfall], 0, problem.bounds.upper[shortfall])
    return values[:-1]


def from_decisions(problem: Problem, decisions: Mapping[str, np.ndarray]) -> np.ndarray:
    values = np.append(np.clip(0.0, *problem.bounds), 0.0)
    arrays = dict(decisions)
    arrays["shed"] = np.abs(arrays["shed"])
    for rate, mode in (("charge", "charging"), ("discharge", "discharging")):
        arrays[mode] = arrays[rate] > 1e-6
    for name in arrays.keys() & problem.matrix.columns_of.keys():
        values[problem.matrix.columns_of[name]] = arrays[name]
    return canonical(problem, values[:-1])
