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
    def empty(cls, columns: int) -> SavedBasis:
        return cls(np.full(columns, _UNSEEN, np.int8), np.array([-1]), np.zeros(1, np.int8))

    @classmethod
    def of(
        cls, restriction: Restriction, keys: np.ndarray, columns: np.ndarray, rows: np.ndarray
    ) -> SavedBasis:
        status = np.full(len(restriction.frozen), _UNSEEN, np.int8)
        status[restriction.columns] = columns
        order = np.argsort(keys)
        return cls(status, np.append(-1, keys[order]), np.append(np.int8(0), rows[order]))

    def is_basic(self, columns: np.ndarray) -> np.ndarray:
        return (columns >= 0) & (self.columns[columns] == Basis.BASIC)

    def translate(
        self, restriction: Restriction, keys: np.ndarray, program: Program, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Statuses for `program`: a new column stays at its value, and a new row is slack."""
        problem, count = restriction.problem, len(restriction.columns)
        old, value = self.columns[restriction.columns], values[restriction.columns]
        at_upper = restriction.upper - value < value - restriction.lower
        known, rows = self._rows(keys)

        # But a newly freed output is basic, in the row that defines it.
        basic = (old == Basis.BASIC) | ((old == _UNSEEN) & problem.is_output[restriction.columns])
        defining = restriction.output_rows
        rows[defining[~known[defining]]] = Basis.LOWER

        # A segment's limit is a row while its commitment is free, and a bound otherwise.
        segment = restriction.segment_of_row
        fresh = np.flatnonzero((segment >= 0) & ~known[: len(segment)])
        column = segment[fresh]
        full = at_upper[column] & ~basic[column]
        column, first = np.unique(column[full], return_index=True)
        basic[column], rows[fresh[full][first]] = True, Basis.UPPER
        segment = restriction.segment_of_single
        was_tight = self._rows(3 * restriction.single_rows)[1] != Basis.BASIC
        basic[segment[was_tight & (segment >= 0)]] = False

        columns = np.full(len(program.cost), Basis.LOWER, np.int8)
        columns[:count] = np.select([basic, at_upper], [Basis.BASIC, Basis.UPPER], Basis.LOWER)
        return columns, rows

    def _rows(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each row was there, and its status."""
        at = np.minimum(np.searchsorted(self.row_keys, keys), len(self.row_keys) - 1)
        known = self.row_keys[at] == keys
        return known, np.where(known, self.rows[at], Basis.BASIC).astype(np.int8)
