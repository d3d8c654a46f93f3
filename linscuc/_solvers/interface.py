"""What the search asks of a solver. Everything is a minimisation over a matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from math import inf, nan
from typing import Any, ClassVar

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Rows:
    """`lower <= matrix @ x <= upper`."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + offset`. It may have no rows, no columns, or rows without entries."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: Rows
    offset: float = 0.0


@dataclass(frozen=True)
class Settings:
    """`stop` is polled during a solve; it turns true when the user interrupts."""

    threads: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)
    stop: Callable[[], bool] = lambda: False


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    # By the time, the node limit, the cutoff or the user.
    STOPPED = "stopped"


@dataclass(frozen=True)
class Outcome:
    """`values` is None unless it is a feasible point from this very solve.

    `duals` come with an optimal LP, signed so that reduced costs are `cost - matrix.T @ duals`.
    `objective` and `bound` include the offset.
    """

    status: Status
    values: np.ndarray | None = None
    objective: float = nan
    bound: float = -inf
    duals: np.ndarray | None = None
    iterations: int = 0


class Basis(IntEnum):
    LOWER = 0
    BASIC = 1
    UPPER = 2


# Given an integer point, returns the rows that it violates, or None.
Separator = Callable[[np.ndarray], Rows | None]


class WarmLP(ABC):
    """A linear programme that keeps its basis from one solve to the next."""

    @abstractmethod
    def add_rows(self, rows: Rows) -> None: ...

    @abstractmethod
    def set_column_bounds(
        self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None: ...

    @abstractmethod
    def basis(self) -> tuple[np.ndarray, np.ndarray]:
        """The `Basis` status of each column and row after an optimal solve, as int8."""

    @abstractmethod
    def suggest_basis(self, columns: np.ndarray, rows: np.ndarray) -> None:
        """Start from these statuses. They may be singular or miscounted, and may be ignored."""

    @abstractmethod
    def solve(self, seconds: float = inf, cutoff: float = inf) -> Outcome:
        """Solve; it may stop early once the objective is sure to exceed `cutoff`."""

    def solve_interior(self, seconds: float = inf) -> Outcome:
        """From scratch by an interior-point method, if the solver's is worth it.

        The point need not be a vertex, and `basis` is then only a guess.
        """
        return self.solve(seconds)


class Solver(ABC):
    """One solver with its settings."""

    # Whether lazy rows enter the branch-and-cut tree, or the tree is restarted for them.
    cuts_in_tree: ClassVar[bool]
    # Whether two threads may each solve a programme at once.
    thread_safe: ClassVar[bool] = False

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def lp(self, program: Program) -> WarmLP:
        """Load the programme, without its integrality."""

    @abstractmethod
    def mip(
        self,
        program: Program,
        *,
        gap: float,
        seconds: float = inf,
        nodes: int | None = None,
        start: np.ndarray | None = None,
        separate: Separator | None = None,
    ) -> Outcome:
        """Branch and cut to a relative `gap`.

        `start` has a value for each column; NaN ones are for the solver to complete, and a start
        that is infeasible is dropped. Returned values are accepted by `separate`, even if no
        column is integer. With `nodes`, the search is a heuristic: it runs on one thread, and the
        same input gives the same result.
        """
