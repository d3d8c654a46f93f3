"""One restriction in the solver, spoken to in the model's own columns and rows."""

from __future__ import annotations

import math

import numpy as np

from linscuc._search.basis import SavedBasis
from linscuc._search.elastic import with_slack
from linscuc._search.pricing import Duals
from linscuc._search.restriction import Restriction
from linscuc._solvers.interface import Basis, Outcome, Status


class Unbounded(Exception):
    """The cost has no lower limit, which only an extension can cause."""


class LoadedLP:
    def __init__(
        self, restriction: Restriction, priced: np.ndarray, flows: np.ndarray, caps: np.ndarray
    ) -> None:
        """Each priced row, then each flow row, gets slack at the cost `caps` if that is finite."""
        self.restriction, self._priced, self._flows = restriction, priced, flows
        self._context, self._keys = restriction.problem.context, restriction.row_keys(priced, flows)
        elastic = np.flatnonzero(np.isfinite(caps))
        self._program, self._slack_row = with_slack(
            restriction.program(priced, flows), len(restriction.unit_rows) + elastic, caps[elastic]
        )
        self._lp = self._context.solver.lp(self._program)

    def start_from(self, basis: SavedBasis, values: np.ndarray) -> None:
        self._lp.suggest_basis(
            *basis.translate(self.restriction, self._keys, self._program, values)
        )

    def fix(self, columns: np.ndarray, values: np.ndarray) -> None:
        position = np.searchsorted(self.restriction.columns, columns)
        self._lp.set_column_bounds(position, values, values)

    def solve(self, cutoff: float = math.inf) -> Outcome:
        clock = self._context.clock
        outcome = self._lp.solve(clock.remaining, cutoff)
        self.restriction.problem.work += outcome.iterations * self._program.rows.matrix.nnz
        if outcome.status is Status.UNBOUNDED:
            raise Unbounded
        if outcome.status is Status.STOPPED:
            clock.check()
        return outcome

    def slack(self, point: np.ndarray) -> np.ndarray:
        return point[len(self.restriction.columns) :]

    def duals(self, by_row: np.ndarray) -> Duals:
        ends = np.cumsum([len(self.restriction.unit_rows), len(self._priced)])
        _, priced, flow = np.split(by_row, ends)
        return Duals(self._priced, priced, self._flows, flow)

    def basis(self) -> SavedBasis:
        """Of the last solve. A row whose slack is basic counts as basic itself."""
        columns, rows = self._lp.basis()
        rows[self._slack_row[self.slack(columns) == Basis.BASIC]] = Basis.BASIC
        return SavedBasis.of(
            self.restriction, self._keys, columns[: len(self.restriction.columns)], rows
        )
