"""The memory of one MIP solve: the lazy rows found, and the best point that was accepted."""

from __future__ import annotations

import hashlib
from math import inf

import numpy as np

from linscuc._solvers import programs
from linscuc._solvers.interface import Outcome, Program, Rows, Separator, Status


class Separation:
    """Judges points that satisfy the programme. Without a separator it accepts them all."""

    def __init__(self, program: Program, separate: Separator | None) -> None:
        self.lazy = separate is not None
        self.best: np.ndarray | None = None
        self.objective = inf
        self.rejected: np.ndarray | None = None
        self.found: list[Rows] = []
        self._program = program
        self._separate = separate
        self._verdicts: dict[bytes, Rows | None] = {}
        self._known: set[bytes] = set()

    def judge(self, point: np.ndarray) -> Rows | None:
        """As `violated`, and an accepted point becomes the best if it is."""
        if (rows := self.violated(point)) is not None:
            self.rejected = point
            return rows
        objective = float(self._program.cost @ point + self._program.offset)
        if objective < self.objective:
            self.best, self.objective = point, objective
        return None

    def violated(self, point: np.ndarray) -> Rows | None:
        """The lazy rows that any point violates, even those found before."""
        if self._separate is None:
            return None
        key = _digest(point)
        if key in self._verdicts:
            rows = self._verdicts[key]
            # A separator may forgive a slight miss once the solver has the row, so ask again.
            if rows is None or programs.clearly_violates(point, rows):
                return rows
        rows = self._separate(point.copy())
        if rows is not None and len(rows.lower):
            self._remember(rows)
        else:
            rows = None
        self._verdicts[key] = rows
        return rows

    def outcome(self, status: Status, bound: float, iterations: int = 0) -> Outcome:
        if self.best is None:
            return Outcome(status, bound=bound, iterations=iterations)
        bound = min(bound, self.objective)
        return Outcome(status, self.best, self.objective, bound, iterations=iterations)

    def _remember(self, rows: Rows) -> None:
        matrix, fresh = programs.loadable_rows(rows).matrix, []
        for row in range(len(rows.lower)):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            sides = np.array([rows.lower[row], rows.upper[row]])
            key = _digest(matrix.indices[entries].astype(np.int64), matrix.data[entries], sides)
            if key not in self._known:
                self._known.add(key)
                fresh.append(row)
        if fresh:
            self.found.append(Rows(matrix[fresh], rows.lower[fresh], rows.upper[fresh]))


def _digest(*arrays: np.ndarray) -> bytes:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
