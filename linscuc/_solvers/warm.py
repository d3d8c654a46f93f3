"""What every solver's warm LP shares: its bounds, and the cases that need no solver."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from math import inf
from typing import TypeVar

import numpy as np

from linscuc._errors import SolverError
from linscuc._solvers import programs
from linscuc._solvers.interface import Basis, Outcome, Program, Rows, Settings, Status, WarmLP
from linscuc._solvers.worker import Deadline, Worker

T = TypeVar("T")


class Bounds:
    """The bounds of the columns or of the rows, as the solver has them."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.crossed = programs.crossed(lower, upper)
        self.lower, self.upper = programs.uncrossed(lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

    def append(self, lower: np.ndarray, upper: np.ndarray) -> None:
        new = Bounds(lower, upper)
        self.crossed = np.concatenate([self.crossed, new.crossed])
        self.lower = np.concatenate([self.lower, new.lower])
        self.upper = np.concatenate([self.upper, new.upper])

    def change(self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Returns the positions that really changed, sorted and each once."""
        index = np.asarray(index, dtype=np.intp)
        new = Bounds(np.broadcast_to(lower, index.shape), np.broadcast_to(upper, index.shape))
        changed = index[(self.lower[index] != new.lower) | (self.upper[index] != new.upper)]
        self.crossed[index] = new.crossed
        self.lower[index], self.upper[index] = new.lower, new.upper
        return np.unique(changed)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The `Basis` status that each value would have if it were not basic."""
        at_upper = self.upper - values < values - self.lower
        return at_upper.astype(np.int8) * np.int8(Basis.UPPER)

    def guess(self, values: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """The same near an optimum, with those basic that are further from a bound than priced."""
        distance = np.minimum(self.upper - values, values - self.lower)
        return np.where(distance > np.abs(duals), np.int8(Basis.BASIC), self.nearest(values))


class NativeLP(WarmLP):
    """A subclass loads `programs.loadable(program)`, and sees only bounds that do not cross."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self.settings = settings
        self.offset = float(program.offset)
        self.columns = Bounds(program.lower, program.upper)
        self.rows = Bounds(program.rows.lower, program.rows.upper)
        self._first_bounds = programs.uncrossed(program.lower, program.upper)
        self._worker: Worker | None = None

    def add_rows(self, rows: Rows) -> None:
        if len(rows.lower):
            self._wait()
            loadable = programs.without_tiny_entries(
                programs.loadable_rows(rows), *self._first_bounds
            )
            self.rows.append(rows.lower, rows.upper)
            self._add_rows(loadable)

    def set_column_bounds(self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        if len(changed := self.columns.change(index, lower, upper)):
            self._wait()
            self._bound_columns(changed, self.columns.lower[changed], self.columns.upper[changed])

    def basis(self) -> tuple[np.ndarray, np.ndarray]:
        if not len(self.columns):
            return np.zeros(0, np.int8), np.full(len(self.rows), Basis.BASIC, np.int8)
        self._wait()
        return self._basis()

    def suggest_basis(self, columns: np.ndarray, rows: np.ndarray) -> None:
        if (len(columns), len(rows)) != (len(self.columns), len(self.rows)):
            raise SolverError("a suggested basis needs one status for each column and row")
        if len(columns) and len(rows):
            self._wait()
            self._suggest_basis(np.asarray(columns), np.asarray(rows))

    def solve(self, seconds: float = inf, cutoff: float = inf) -> Outcome:
        if self.columns.crossed.any() or self.rows.crossed.any():
            return Outcome(Status.INFEASIBLE)
        if not len(self.columns):
            activity = np.zeros(len(self.rows))
            if not programs.within(activity, self.rows.lower, self.rows.upper):
                return Outcome(Status.INFEASIBLE)
            return Outcome(Status.OPTIMAL, np.zeros(0), self.offset, self.offset, activity)
        deadline = Deadline.after(seconds, self.settings.stop)
        if deadline.passed:
            return Outcome(Status.STOPPED)
        self._wait()
        return self._solve(deadline, cutoff)

    def _run(
        self, deadline: Deadline, solve: Callable[[], T], interrupt: Callable[[], object]
    ) -> T | None:
        self._worker = Worker(deadline)
        return self._worker.run(solve, interrupt)

    def _wait(self) -> None:
        """An abandoned solve owns the native model until it ends."""
        if self._worker is not None:
            self._worker.join()
            self._worker = None

    @abstractmethod
    def _add_rows(self, rows: Rows) -> None: ...

    @abstractmethod
    def _bound_columns(self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None: ...

    @abstractmethod
    def _basis(self) -> tuple[np.ndarray, np.ndarray]: ...

    @abstractmethod
    def _suggest_basis(self, columns: np.ndarray, rows: np.ndarray) -> None: ...

    @abstractmethod
    def _solve(self, deadline: Deadline, cutoff: float) -> Outcome: ...
