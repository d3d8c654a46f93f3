"""The Lagrangian bound: dualise every row that is not in a single-unit subproblem.

L(y) = y b + min {(c - A'y) x : x obeys the units' own rows and the bounds}
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._search.lagrangian.subproblem import solve_units
from linscuc._search.problem.problem import Bounds, Duals, Problem
from linscuc._solvers.rows import implied_bounds, select

# A difference this small, as a share of its terms, is their own rounding error.
_CANCELLED = 1e-13


class Lagrangian(NamedTuple):
    """`bound` holds for every schedule within the column bounds, whatever the duals."""

    bound: float
    reduced_cost: np.ndarray
    # The point that attains it.
    values: np.ndarray


def lagrangian(problem: Problem, bounds: Bounds, duals: Duals, cost: np.ndarray) -> Lagrangian:
    reduced, constant = reduced_costs(problem, duals, cost)
    rest = problem.unowned
    lower, upper = bounds.lower[rest], bounds.upper[rest]
    if (endless := np.isinf(np.where(reduced[rest] < 0, upper, lower))).any():
        _forgive_rounding(problem, duals, cost, reduced, rest[endless])
        constant *= _shrink(cost, reduced, rest[endless])
    if np.isinf(np.where(reduced[rest] < 0, upper, lower)[reduced[rest] != 0]).any():
        rows = select(problem.rows, problem.origin[~problem.dualised.lazy[: len(problem.origin)]])
        lower, upper = (side[rest] for side in implied_bounds(rows, *bounds))

    values, slope = np.zeros(len(reduced)), reduced[rest]
    unit_cost = solve_units(problem, reduced, bounds, values)
    values[rest] = np.select([slope < 0, slope > 0], [upper, lower], np.clip(0.0, lower, upper))
    if np.isinf(unit_cost).any():
        return Lagrangian(np.inf, reduced, values)
    return Lagrangian(float(constant + unit_cost.sum() + slope @ values[rest]), reduced, values)


def reduced_costs(problem: Problem, duals: Duals, cost: np.ndarray) -> tuple[np.ndarray, float]:
    """Also the constant of the Lagrangian. A multiplier of the wrong sign counts as zero."""
    rows = problem.dualised.rows
    signed = np.clip(
        duals.dualised,
        np.where(np.isfinite(rows.upper[duals.dualised_rows]), -np.inf, 0),
        np.where(np.isfinite(rows.lower[duals.dualised_rows]), np.inf, 0),
    )
    reduced = cost.copy()
    constant = problem.dualised.dualise(duals.dualised_rows, signed, reduced)
    constant += problem.flows.dualise(duals.flow_rows, np.minimum(duals.flow, 0), reduced)
    return reduced, constant


def _forgive_rounding(
    problem: Problem, duals: Duals, cost: np.ndarray, reduced: np.ndarray, columns: np.ndarray
) -> None:
    """A free variable needs a reduced cost of exactly zero, which floats can only come near."""
    entries = sparse.csr_array(problem.dualised.rows.matrix[duals.dualised_rows][:, columns])
    terms = np.abs(cost[columns]) + abs(entries).T @ np.abs(duals.dualised)
    reduced[columns[np.abs(reduced[columns]) <= _CANCELLED * terms]] = 0.0


def _shrink(cost: np.ndarray, reduced: np.ndarray, columns: np.ndarray) -> float:
    """Scale all multipliers down until none of these columns pays more than its own cost."""
    columns = columns[cost[columns] * reduced[columns] < 0]
    share = (cost[columns] / (cost[columns] - reduced[columns])).min(initial=1.0)
    if len(columns):
        share *= 1 - _CANCELLED
        reduced += (1 - share) * (cost - reduced)
    return share
