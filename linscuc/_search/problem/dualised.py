"""The rows that the Lagrangian dualises, but for flow rows, which are never written out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._search.tolerances import VIOLATION
from linscuc._solvers.interface import Rows
from linscuc._solvers.rows import select, slack, stack, widened


class Cut(NamedTuple):
    """`entries @ columns >= least`; the rise in cost that it promises; its multiplier's cap."""

    columns: np.ndarray
    entries: np.ndarray
    least: float
    gain: float
    cap: float


class DualisedRows:
    """The model's own, a user's, and then cuts."""

    def __init__(self, rows: Rows, lazy: np.ndarray) -> None:
        self.rows = rows
        # A lazy row enters a restricted problem only once it is violated.
        self.lazy = lazy
        # The most that each multiplier may be; a cut's is held near what it was made for.
        self.cap = np.full(len(lazy), np.inf)

    def append_cuts(self, cuts: Sequence[Cut]) -> np.ndarray:
        """Returns their rows."""
        columns, entries, least, _, cap = zip(*cuts, strict=True)
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        data = np.concatenate(entries), np.concatenate(columns, dtype=np.int32), starts
        matrix = sparse.csr_array(data, shape=(len(cuts), self.rows.matrix.shape[1]))
        self.rows = stack(self.rows, Rows(matrix, np.array(least), np.full(len(cuts), np.inf)))
        self.lazy, self.cap = (
            np.append(self.lazy, np.ones(len(cuts), bool)),
            np.append(self.cap, cap),
        )
        return np.arange(len(self.lazy) - len(cuts), len(self.lazy))

    def allow(self, values: np.ndarray) -> None:
        """Widen the rows by what a schedule that holds only to a tolerance misses them by."""
        self.rows = widened(self.rows, values)

    def slack(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return slack(select(self.rows, rows), values)

    def violated(self, values: np.ndarray) -> np.ndarray:
        return np.flatnonzero(slack(self.rows, values) < -VIOLATION)

    def dualise(self, rows: np.ndarray, duals: np.ndarray, cost: np.ndarray) -> float:
        """Subtract `rows.T @ duals` from `cost`, and return their constant in the Lagrangian."""
        dualised, duals = select(self.rows, rows[duals != 0]), duals[duals != 0]
        cost -= dualised.matrix.T @ duals
        return float((duals * np.where(duals > 0, dualised.lower, dualised.upper)).sum())
