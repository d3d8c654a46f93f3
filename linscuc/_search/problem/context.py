"""What every part of one solve shares."""

from __future__ import annotations

import copy
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from linscuc._model.extension import Extension
from linscuc._options import Options
from linscuc._results.trace import Trace
from linscuc._security.memory import NetworkMemory
from linscuc._solvers.interface import Solver

_GRACE_SECONDS = 2.0
_blas_lock = threading.Lock()
_blas_limits: list[threadpool_limits | None] = []


@contextmanager
def serial_blas() -> Iterator[None]:
    """Our dense products are small, and their rounding must not depend on a thread count.

    The limit is global, so of overlapping solves the last to end lifts it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()


class OutOfTime(Exception):
    """The time limit or the user has ended the search."""


class Clock:
    """The time limit, and Ctrl-C as a time limit that has just run out."""

    def __init__(self, limit: float | None) -> None:
        self._limit = self._deadline = time.monotonic() + (limit or math.inf)
        self._pressed = False
        self.stopped = ""
        self.cancelled = False
        self._parent: Clock | None = None

    def fork(self) -> Clock:
        """A clock that runs out with this one, or when it is cancelled."""
        twin = copy.copy(self)
        twin._parent = self
        return twin

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted() else max(self._deadline - time.monotonic(), 0.0)

    def interrupted(self) -> bool:
        return (
            self._pressed
            or self.cancelled
            or (self._parent is not None and self._parent.interrupted())
        )

    def check(self) -> None:
        if not self.remaining:
            self.mark_stopped()
            raise OutOfTime

    def mark_stopped(self) -> None:
        """Say that the time limit has shaped the result, even if the search goes on."""
        self.stopped = self.stopped or "time_limit"
        if self._parent is not None and not self.cancelled:
            self._parent.mark_stopped()

    def grant_grace(self) -> None:
        """A little more time, to finish a schedule in hand, if less than that is left."""
        if self.remaining < _GRACE_SECONDS:
            self._deadline, self._pressed = time.monotonic() + _GRACE_SECONDS, False

    def resume(self) -> bool:
        """Whether new work may begin. It gets no part of a grace, which is only for finishing."""
        if time.monotonic() >= self._limit:
            self.mark_stopped()
        elif not self.stopped:
            self._deadline = self._limit
        return not self.stopped

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._press)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _press(self, *_: object) -> None:
        if self._pressed:
            raise KeyboardInterrupt
        self._pressed, self.stopped = True, "interrupt"


@dataclass(frozen=True)
class Context:
    options: Options
    solver: Solver
    clock: Clock
    trace: Trace
    memory: NetworkMemory
    extend: Extension | None

    def fork(self) -> Context:
        """For another thread."""
        clock, solver = self.clock.fork(), copy.copy(self.solver)
        solver.settings = replace(solver.settings, stop=clock.interrupted)
        return Context(self.options, solver, clock, Trace(), self.memory, self.extend)
