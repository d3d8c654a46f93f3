"""Two steps of a search side by side, with the result that they would have one after the other."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from linscuc._search.problem.context import OutOfTime
from linscuc._search.strategies.search import Search

Step = Callable[[Search], object]
_SWITCH_SECONDS = 2e-4


def side_by_side(search: Search, first: Step, second: Step, needless: Callable[[], bool]) -> None:
    """`second` works on a fork, which sees nothing of `first`, and is merged when both are done.

    If it is `needless` once `first` is done, it is stopped and forgotten.
    """
    fork, base = search.fork(), search.best.values
    try:
        _both(search, fork, first, second, needless)
    finally:
        mine = search.best.values
        if not fork.problem.context.clock.cancelled:
            search.merge(fork)
    if not fork.problem.context.clock.cancelled:
        search.combine(base, mine, fork.best.values)


def _both(
    search: Search, fork: Search, first: Step, second: Step, needless: Callable[[], bool]
) -> None:
    context, clock = search.problem.context, fork.problem.context.clock
    if context.options.thread_count == 1 or not context.solver.thread_safe:
        first(search)
        clock.cancelled = needless()
        if not clock.cancelled:
            second(fork)
        return

    with _quick_switching(), ThreadPoolExecutor(1, "linscuc search") as pool:
        task = pool.submit(second, fork)
        try:
            first(search)
            clock.cancelled = needless()
        except BaseException as error:
            # When time runs out, it does so for both, and the fork may hold the only schedule.
            clock.cancelled = not isinstance(error, OutOfTime)
            raise
        if not clock.cancelled:
            task.result()


@contextmanager
def _quick_switching() -> Iterator[None]:
    """After each short LP solve, a thread would otherwise wait 5 ms for the interpreter."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _SWITCH_SECONDS))
    try:
        yield
    finally:
        if usual > 2 * _SWITCH_SECONDS:
            sys.setswitchinterval(usual)
