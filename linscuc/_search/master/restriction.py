"""The problem over some of its columns, with the others fixed or substituted out."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from linscuc._search.master.working_set import Columns
from linscuc._search.problem.problem import Bounds, Problem
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.interface import Program, Rows
from linscuc._solvers.rows import can_bind, presolve, restrict, select, stack


class Restriction:
    """The fixed values must leave the units' own rules satisfiable.

    A unit row with one column left becomes a bound, and one that the bounds imply is dropped. With
    outputs substituted out, segments stand in the flow rows, and the simplex method passes many
    of them in one step.
    """

    def __init__(self, problem: Problem, bounds: Bounds, columns: Columns | None = None) -> None:
        """Without `columns`, all that `bounds` leave open are kept."""
        self.problem, is_open = problem, bounds.lower < bounds.upper
        active, tied, values = columns or Columns(is_open, is_open & False, bounds.lower)
        active = active & is_open
        self._active, self.columns = np.flatnonzero(active), np.flatnonzero(active & ~tied)
        self._fixed = np.where(active, 0.0, np.clip(values, *bounds))
        self._substitute(np.flatnonzero(tied[self._active]))

        touched = np.zeros(len(problem.is_unit_row), bool)
        touched[problem.rows_of_column[self._active].indices] = True
        candidates = np.flatnonzero(touched & problem.is_unit_row)
        rows = self._over(select(problem.rows, candidates))
        single, kept, self.lower, self.upper = presolve(
            rows, bounds.lower[self.columns], bounds.upper[self.columns]
        )
        self.single_rows, self.unit_rows = candidates[single], candidates[kept]
        self._own = select(rows, kept)

    def program(self, dualised: np.ndarray, flows: FlowIndex) -> Program:
        """With the unit rows first, then these dualised rows, then these flow rows."""
        problem, rows = self.problem, stack(self._own, self.rows(dualised, flows))
        cost, offset = self._map.T @ problem.cost[self._active], problem.objective(self._fixed)
        return Program(cost, self.lower, self.upper, problem.integer[self.columns], rows, offset)

    def rows(self, dualised: np.ndarray, flows: FlowIndex) -> Rows:
        limits = self._mapped(self.problem.flows.over(flows, self._active, self._fixed))
        return stack(self._over(select(self.problem.dualised.rows, dualised)), limits)

    def row_keys(self, dualised: np.ndarray, flows: FlowIndex) -> np.ndarray:
        """For each row of that program, a number that is the same in every restriction."""
        return np.concatenate([3 * self.unit_rows, 3 * dualised + 1, 3 * flows.keys + 2])

    def _that_can_bind(self, dualised: np.ndarray) -> np.ndarray:
        rows = self._over(select(self.problem.dualised.rows, dualised))
        empty = np.diff(rows.matrix.indptr) == 0
        holds = (rows.lower < 1e-6) & (rows.upper > -1e-6)
        return dualised[can_bind(rows, self.lower, self.upper) & ~(empty & holds)]

    def model_rows(self) -> np.ndarray:
        """All dualised rows that can bind, but for cuts."""
        return self._that_can_bind(np.arange(len(self.problem.origin)))

    def lazy_rows(self, units: np.ndarray) -> np.ndarray:
        """Those on active reserve, and on what is active of the units in a mask.

        Without them the LP tries one unit after another, and one period after another.
        """
        problem, (rows, columns) = self.problem, self.problem.reserve_limits
        touched = np.zeros(len(problem.is_unit_row), bool)
        own = self._active[np.append(units, False)[problem.owner[self._active]]]
        touched[problem.rows_of_column[own].indices] = True
        touched = touched[problem.origin]
        touched[rows[problem.mask(self.columns)[columns]]] = True
        return self._that_can_bind(np.flatnonzero(touched & problem.dualised.lazy[: len(touched)]))

    def expand(self, restricted: np.ndarray) -> np.ndarray:
        values = self._fixed.copy()
        values[self._active] += self._map @ restricted[: len(self.columns)]
        return values

    def _substitute(self, tied: np.ndarray) -> None:
        """Write the active columns as `_map @ columns + _fixed`. `tied` are places among them."""
        problem, count = self.problem, len(self._active)
        rows = select(problem.rows, problem.unit_limits[0][self._active[tied]])
        rows = restrict(rows, self._active, self._fixed)
        place = sparse.csr_array(
            (np.ones(len(tied)), (tied, np.arange(len(tied)))), (count, len(tied))
        )
        step, constant = (
            sparse.eye_array(count, format="csr") - place @ rows.matrix,
            place @ rows.upper,
        )
        # Twice, as reserve follows an output that follows its segments.
        self._map = sparse.csr_array((step @ step)[:, np.searchsorted(self._active, self.columns)])
        self._fixed[self._active] = step @ constant + constant

    def _over(self, rows: Rows) -> Rows:
        return self._mapped(restrict(rows, self._active, self._fixed))

    def _mapped(self, rows: Rows) -> Rows:
        matrix = rows.matrix @ self._map
        matrix.data[np.abs(matrix.data) < 1e-12] = 0.0
        matrix.eliminate_zeros()
        return Rows(matrix, rows.lower, rows.upper)
