"""The problem over some of its columns, with the others frozen."""

from __future__ import annotations

import numpy as np

from linscuc._search.problem.flow_index import FlowIndex
from linscuc._search.problem.problem import Bounds, Problem
from linscuc._search.problem.rows import can_bind, presolve, restrict, rows_touching, select, stack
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
        # The segment that each unit row bounds, or -1; and whether a row defines an output.
        defines = rows.lower == rows.upper
        row, column = rows_touching(rows.matrix, problem.is_segment[columns])
        segment = np.full(len(candidates), -1)
        segment[row] = np.where(defines[row], -1, column)
        self.segment_of_single, self.segment_of_row = segment[single], segment[kept]
        row, _ = rows_touching(self._own.matrix, problem.is_output[columns])
        self.output_rows = row[defines[kept][row]]

    def program(self, dualised: np.ndarray, flows: FlowIndex) -> Program:
        """With the unit rows first, then these dualised rows, then these flow rows."""
        problem, columns = self.problem, self.columns
        rows = stack(
            self._own,
            problem.dualised.over(dualised, columns, self.frozen),
            problem.flows.over(flows, columns, self.frozen),
        )
        cost, offset = problem.cost[columns], problem.objective(self.frozen)
        return Program(cost, self.lower, self.upper, problem.integer[columns], rows, offset)

    def row_keys(self, dualised: np.ndarray, flows: FlowIndex) -> np.ndarray:
        """For each row of that program, a number that is the same in every restriction."""
        return np.concatenate([3 * self.unit_rows, 3 * dualised + 1, 3 * flows.keys + 2])

    def dualised_that_can_bind(self) -> np.ndarray:
        rows = restrict(self.problem.dualised.rows, self.columns, self.frozen)
        empty = np.diff(rows.matrix.indptr) == 0
        holds = (rows.lower < 1e-6) & (rows.upper > -1e-6)
        return np.flatnonzero(can_bind(rows, self.lower, self.upper) & ~(empty & holds))

    def reserve_limits(self) -> np.ndarray:
        """The lazy rows on unfixed reserve. Without them the LP tries one unit after another."""
        rows, columns = self.problem.reserve_limits
        return rows[self.problem.mask(self.columns)[columns]]

    def expand(self, restricted: np.ndarray) -> np.ndarray:
        values = self.frozen.copy()
        values[self.columns] = restricted[: len(self.columns)]
        return values
