"""Two steps of a search side by side, with the same result on one thread as on two."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from linscuc._search.problem.context import OutOfTime
from linscuc._search.strategies.search import Search

Step = Callable[[Search], object]
_SWITCH_SECONDS = 2e-4
# Share of the gap asked for. A schedule this near the bound does not wait for the other step.
_CLOSE_ENOUGH = 0.8


def side_by_side(search: Search, first: Step, second: Step) -> None:
    """`second` works on a fork, which sees nothing of `first`, and is merged when both are done."""
    context, fork = search.problem.context, search.fork()
    clock = fork.problem.context.clock
    parallel = context.options.thread_count > 1 and context.solver.thread_safe
    try:
        with _quick_switching(), ThreadPoolExecutor(1, "linscuc search") as pool:
            finish = pool.submit(second, fork).result if parallel else lambda: second(fork)
            try:
                first(search)
            except BaseException as error:
                # When time runs out, it does so for both, and the fork may hold the only schedule.
                clock.cancelled = not isinstance(error, OutOfTime)
                raise
            clock.cancelled = search.within(_CLOSE_ENOUGH)
            if not clock.cancelled:
                finish()
    finally:
        if not clock.cancelled:
            search.merge(fork)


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
