"""Runs a native solve on a thread of its own, so that the caller can always stop waiting."""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.05
# How long a solver has to react to an interruption before it is left to end by itself.
_GRACE_SECONDS = 1.2

_abandoned: set[threading.Thread] = set()


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock, brought forward to now when the user interrupts."""

    end: float
    stop: Callable[[], bool]

    @classmethod
    def after(cls, seconds: float, stop: Callable[[], bool]) -> Deadline:
        return cls(time.monotonic() + seconds, stop)

    @property
    def remaining(self) -> float:
        return max(self.end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining == 0 or self.stop()


class Halted(Exception):
    """Raised in a callback whose caller no longer answers."""


class Worker:
    """One native solve. Its callbacks reach the calling thread through `ask`."""

    def __init__(self, deadline: Deadline) -> None:
        self.halted = False
        self._deadline = deadline
        self._requests: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._requests = queue.SimpleQueue()
        self._done: Future[Any] = Future()
        self._left: Future[None] = Future()
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None

    def run(self, solve: Callable[[], T], interrupt: Callable[[], object]) -> T | None:
        """The result of `solve`, or None if it ignored `interrupt` and was abandoned."""
        self._thread = threading.Thread(
            target=self._work, args=(solve,), name="linscuc solver", daemon=True
        )
        self._thread.start()
        try:
            finished = self._serve(interrupt)
        except BaseException:
            self.halted = True
            interrupt()
            self._leave(_GRACE_SECONDS)
            raise
        self._leave(None if finished else 0)
        if self._error is not None:
            raise self._error
        return self._done.result() if finished else None

    def ask(self, question: Callable[[], T]) -> T:
        """From a callback: run `question` on the calling thread, and wait for its answer."""
        answer: Future[T] = Future()
        self._requests.put((question, answer))
        while not self._left.done():
            with contextlib.suppress(TimeoutError):
                return answer.result(_POLL_SECONDS)
        raise Halted

    def fail(self, error: BaseException) -> None:
        """From a callback, where solvers swallow exceptions: end the solve and raise `error`."""
        self.halted = True
        if self._error is None and not isinstance(error, Halted):
            self._error = error

    def join(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def _work(self, solve: Callable[[], object]) -> None:
        try:
            self._done.set_result(solve())
        except BaseException as error:
            self._done.set_exception(error)
        self._requests.put(None)

    def _serve(self, interrupt: Callable[[], object]) -> bool:
        """Answer requests until the solve ends (True) or overstays (False)."""
        give_up = inf
        while time.monotonic() < give_up:
            try:
                request = self._requests.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                pass
            else:
                if request is None:
                    return True
                question, answer = request
                answer.set_result(question())
            if self.halted or self._deadline.passed:
                # Repeated, because a solver forgets an interruption that precedes its start.
                self.halted = True
                interrupt()
                give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)
        return False

    def _leave(self, patience: float | None) -> None:
        assert self._thread is not None
        self._left.set_result(None)
        self._thread.join(patience)
        if self._thread.is_alive():
            _abandoned.difference_update([old for old in list(_abandoned) if not old.is_alive()])
            _abandoned.add(self._thread)


@atexit.register
def _park_abandoned_solves() -> None:
    """Keep an abandoned solve from aborting the process as it exits.

    Before Python 3.14, a thread that asks for the GIL during shutdown is unwound, which C++
    answers with `std::terminate`. Making that call wait leaves the exit code to the main thread.
    """
    if any(thread.is_alive() for thread in list(_abandoned)):
        with contextlib.suppress(OSError, AttributeError):
            set_terminate = ctypes.CDLL("libstdc++.so.6")["_ZSt13set_terminatePFvvE"]
            set_terminate(ctypes.CDLL(None).pause)
