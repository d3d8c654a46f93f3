"""The problem over some of its columns, with the others frozen."""

from __future__ import annotations

import numpy as np

from linscuc._search.problem import Bounds, Problem
from linscuc._search.sparse_rows import can_bind, presolve, restrict, select, stack
from linscuc._solvers.interface import Program


class Restriction:
    """The frozen values must leave the units' own rules satisfiable.

    A unit row with one column left becomes a bound, and one that the bounds imply is dropped.
    """

    def __init__(
        self, problem: Problem, bounds: Bounds, values: np.ndarray, active: np.ndarray
    ) -> None:
        self.problem = problem
        active = active & (bounds.lower < bounds.upper)
        self.columns = columns = np.flatnonzero(active)
        self.frozen = np.where(active, 0.0, np.clip(values, *bounds))

        matrix = problem.rows.matrix
        touched = np.logical_or.reduceat(
            np.append(active[matrix.indices], False), matrix.indptr[:-1]
        )
        candidates = np.flatnonzero(touched & problem.is_unit_row)
        rows = restrict(select(problem.rows, candidates), columns, self.frozen)
        single, kept, self.lower, self.upper = presolve(
            rows, bounds.lower[columns], bounds.upper[columns]
        )
        self.single_rows, self.unit_rows = candidates[single], candidates[kept]
        self._own = select(rows, kept)

    def program(self, priced: np.ndarray, flows: np.ndarray) -> Program:
        """With the unit rows first, then these priced rows, then these flow rows."""
        problem, columns = self.problem, self.columns
        rows = stack(
            self._own,
            problem.priced.over(priced, columns, self.frozen),
            problem.flows.over(flows, columns, self.frozen),
        )
        cost, offset = problem.cost[columns], problem.objective(self.frozen)
        return Program(cost, self.lower, self.upper, problem.integer[columns], rows, offset)

    def row_keys(self, priced: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """For each row of that program, a number that is the same in every restriction."""
        return np.concatenate([3 * self.unit_rows, 3 * priced + 1, 3 * flows + 2])

    def priced_that_can_bind(self) -> np.ndarray:
        rows = restrict(self.problem.priced.rows, self.columns, self.frozen)
        empty = np.diff(rows.matrix.indptr) == 0
        holds = (rows.lower < 1e-6) & (rows.upper > -1e-6)
        return np.flatnonzero(can_bind(rows, self.lower, self.upper) & ~(empty & holds))

    def expand(self, restricted: np.ndarray) -> np.ndarray:
        values = self.frozen.copy()
        values[self.columns] = restricted[: len(self.columns)]
        return values
