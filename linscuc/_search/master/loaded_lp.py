"""One restriction in the solver, spoken to in the model's own columns and rows."""

from __future__ import annotations

import math

import numpy as np

from linscuc._search.master.basis import SavedBasis
from linscuc._search.master.restriction import Restriction
from linscuc._search.problem.problem import Bounds, Duals
from linscuc._search.tolerances import VIOLATION
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.interface import Basis, Outcome, Status
from linscuc._solvers.rows import with_slack


class Unbounded(Exception):
    """The cost has no lower limit, which only an extension can cause."""


class LoadedLP:
    def __init__(
        self, restriction: Restriction, dualised: np.ndarray, flows: FlowIndex, caps: np.ndarray
    ) -> None:
        """The dualised rows, then the flow rows, get slack at the cost `caps` if it is finite."""
        self.restriction, self._dualised, self._flows = restriction, dualised, flows
        self._context, self._keys = (
            restriction.problem.context,
            restriction.row_keys(dualised, flows),
        )
        elastic = np.flatnonzero(np.isfinite(caps))
        self._program, self._slack_row = with_slack(
            restriction.program(dualised, flows),
            len(restriction.unit_rows) + elastic,
            caps[elastic],
        )
        self._lp = self._context.solver.lp(self._program)
        # Building it passes over the whole model.
        restriction.problem.work += 0.012 + 1e-7 * len(restriction.problem.cost)

    def start_from(self, basis: SavedBasis, values: np.ndarray) -> None:
        self._lp.suggest_basis(
            *basis.translate(self.restriction, self._keys, self._program, values)
        )

    def fix(self, columns: np.ndarray, values: np.ndarray) -> None:
        position = np.searchsorted(self.restriction.columns, columns)
        self._lp.set_column_bounds(position, values, values)

    def bound(self, columns: np.ndarray, bounds: Bounds) -> None:
        """Within what the restriction itself implies."""
        restriction = self.restriction
        position = np.searchsorted(restriction.columns, columns)
        lower, upper = (
            np.maximum(bounds.lower[columns], restriction.lower[position]),
            np.minimum(bounds.upper[columns], restriction.upper[position]),
        )
        self._lp.set_column_bounds(position, lower, upper)

    def solve(self, cutoff: float = math.inf) -> Outcome:
        clock = self._context.clock
        outcome = self._lp.solve(clock.remaining, cutoff)
        self.restriction.problem.book(self._program, outcome)
        if outcome.status is Status.UNBOUNDED:
            raise Unbounded
        if outcome.status is Status.STOPPED:
            clock.check()
        return outcome

    def slack(self, point: np.ndarray) -> np.ndarray:
        return point[len(self.restriction.columns) :]

    def uses_slack(self, point: np.ndarray) -> bool:
        """Slack on a cut does not count: it breaks no rule."""
        cuts = len(self.restriction.unit_rows) + np.flatnonzero(
            self.restriction.problem.is_cut(self._dualised)
        )
        return bool(self.slack(point)[~np.isin(self._slack_row, cuts)].max(initial=0) > VIOLATION)

    def duals(self, by_row: np.ndarray) -> Duals:
        ends = np.cumsum([len(self.restriction.unit_rows), len(self._dualised)])
        _, dualised, flow = np.split(by_row, ends)
        return Duals(self._dualised, dualised, self._flows, flow)

    def basis(self) -> SavedBasis:
        """Of the last solve. A row whose slack is basic counts as basic itself."""
        columns, rows = self._lp.basis()
        rows[self._slack_row[self.slack(columns) == Basis.BASIC]] = Basis.BASIC
        return SavedBasis.of(
            self.restriction, self._keys, columns[: len(self.restriction.columns)], rows
        )
