"""The problem over some of its columns, with the others frozen."""

from __future__ import annotations

import numpy as np

from linscuc._search.problem import Bounds, Problem
from linscuc._search.sparse_rows import can_bind, restrict, select, stack
from linscuc._solvers.interface import Program, Rows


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
        self.lower, self.upper = bounds.lower[columns], bounds.upper[columns]

        matrix = problem.rows.matrix
        touched = np.logical_or.reduceat(
            np.append(active[matrix.indices], False), matrix.indptr[:-1]
        )
        candidates = np.flatnonzero(touched & problem.is_unit_row)
        rows = restrict(select(problem.rows, candidates), columns, self.frozen)
        single = np.diff(rows.matrix.indptr) == 1
        self.single_rows = candidates[single]
        self._tighten(select(rows, np.flatnonzero(single)))
        kept = np.flatnonzero(~single & can_bind(rows, self.lower, self.upper))
        self.unit_rows, self._own = candidates[kept], select(rows, kept)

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

    def priced_that_can_bind(self) -> np.ndarray:
        rows = restrict(self.problem.priced.rows, self.columns, self.frozen)
        empty = np.diff(rows.matrix.indptr) == 0
        holds = (rows.lower < 1e-6) & (rows.upper > -1e-6)
        return np.flatnonzero(can_bind(rows, self.lower, self.upper) & ~(empty & holds))

    def expand(self, restricted: np.ndarray) -> np.ndarray:
        values = self.frozen.copy()
        values[self.columns] = restricted[: len(self.columns)]
        return values

    def _tighten(self, singles: Rows) -> None:
        column, coefficient = singles.matrix.indices, singles.matrix.data
        ends = singles.lower / coefficient, singles.upper / coefficient
        np.maximum.at(self.lower, column, np.minimum(*ends))
        np.minimum.at(self.upper, column, np.maximum(*ends))
        # Rounding in the frozen values must not cross a pair of bounds.
        crossed = (self.lower > self.upper) & (self.lower < self.upper + 1e-5)
        self.upper[crossed] = self.lower[crossed]
