"""Carry a simplex basis from one restriction to the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._search.master.restriction import Restriction
from linscuc._solvers.interface import Basis, Program

_UNSEEN = -1


class SavedBasis(NamedTuple):
    """Statuses by the model's own column numbers, and by sorted row keys."""

    columns: np.ndarray
    row_keys: np.ndarray
    rows: np.ndarray

    @classmethod
    def empty(cls, values: np.ndarray) -> SavedBasis:
        return cls(np.full(len(values), _UNSEEN, np.int8), np.array([-1]), np.zeros(1, np.int8))

    @classmethod
    def of(
        cls, restriction: Restriction, keys: np.ndarray, columns: np.ndarray, rows: np.ndarray
    ) -> SavedBasis:
        status = np.full(len(restriction.problem.cost), _UNSEEN, np.int8)
        status[restriction.columns] = columns
        order = np.argsort(keys)
        return cls(status, np.append(-1, keys[order]), np.append(np.int8(0), rows[order]))

    def translate(
        self, restriction: Restriction, keys: np.ndarray, program: Program, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Statuses for `program`: a new column stays at its value, and a new row is slack."""
        problem, count = restriction.problem, len(restriction.columns)
        old, value = self.columns[restriction.columns], values[restriction.columns]
        at_upper = restriction.upper - value < value - restriction.lower
        known, rows = self._rows(keys)
        basic = old == Basis.BASIC

        # A column at its own limit is basic where that is a row, and not where it is a bound.
        for limit in problem.unit_limits:
            own = limit[restriction.columns]
            column = np.flatnonzero(np.isin(own, restriction.unit_rows) & ~basic)
            row = np.searchsorted(restriction.unit_rows, own[column])
            tight = program.rows.upper[row] - program.rows.matrix[row][:, :count] @ value < 1e-7
            tight &= ~known[row] & ((value[column] > 1e-7) | (program.rows.lower[row] > -np.inf))
            row, first = np.unique(row[tight], return_index=True)
            basic[column[tight][first]], rows[row] = True, Basis.UPPER
            was_tight = self._rows(3 * own)[1] != Basis.BASIC
            basic[np.isin(own, restriction.single_rows) & was_tight] = False

        columns = np.full(len(program.cost), Basis.LOWER, np.int8)
        columns[:count] = np.select([basic, at_upper], [Basis.BASIC, Basis.UPPER], Basis.LOWER)
        return columns, rows

    def _rows(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each row was there, and its status."""
        at = np.minimum(np.searchsorted(self.row_keys, keys), len(self.row_keys) - 1)
        known = self.row_keys[at] == keys
        return known, np.where(known, self.rows[at], Basis.BASIC).astype(np.int8)
