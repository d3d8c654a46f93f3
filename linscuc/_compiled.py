"""Loops that numba compiles, unless there is too little work to repay that."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

_WAIT = "compiling a few loops, which only the first solve after an install waits for"
# Seconds of interpreting after which compiling would have been as quick.
_PATIENCE = 3.0
_audience: list[Callable[[str], object]] = []


@contextmanager
def announcing(tell: Callable[[str], object]) -> Iterator[None]:
    """Say once what the wait is, if numba has to compile."""
    _audience.append(tell)
    try:
        yield
    finally:
        with suppress(ValueError):
            _audience.remove(tell)


@cache
def _watch_compiler() -> None:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            with suppress(IndexError):
                _audience.pop()(_WAIT)

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


def _load_without_compiler(loop: Any) -> None:
    """Before it reads its cache, numba sets up all that it can compile: 0.3 s and 40 MB.

    Compiling does that anyway. These names are not public, and if one is gone nothing changes.
    """
    with suppress(AttributeError, ImportError):
        from numba.core.runtime import rtsys

        start, read = rtsys.initialize, loop._cache._load_overload

        def load(signature: Any, context: Any) -> Any:
            start(context)
            return read(signature, context)

        loop._cache.load_overload = load


class Kernel:
    """A function that fills arrays which it is given, and allocates none.

    It then needs no reference counts, which would double the time to compile it.
    """

    def __init__(
        self, function: Callable[..., None], fastmath: set[str] | bool, calls: tuple[Callable, ...]
    ) -> None:
        self._function, self._fastmath, self._calls = function, fastmath, calls
        self._spent = 0.0

    @cached_property
    def compiled(self) -> Callable[..., None]:
        import numba.extending

        _watch_compiler()
        options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
        for function in self._calls:
            numba.extending.register_jitable(**options)(function)
        jit: Any = partial(
            numba.jit, self._function, nogil=True, fastmath=self._fastmath, **options
        )
        try:
            loop = jit(cache=True)
        except RuntimeError:  # there is no folder that it may write
            return jit()
        _load_without_compiler(loop)

        def call(*arguments: Any) -> None:
            nonlocal loop
            try:
                loop(*arguments)
            except (OSError, EOFError, pickle.UnpicklingError):
                # The cache is damaged or its disk is full, which shows before the loop runs.
                loop = jit()
                loop(*arguments)

        return call

    def interpreted(self, *arguments: Any) -> None:
        began = time.thread_time()
        with np.errstate(all="ignore"):
            self._function(*arguments)
        self._spent += time.thread_time() - began

    def choose(self, tiny: bool) -> Callable[..., None]:
        # Once loaded, the compiled loop is always faster, and without liberties it rounds alike.
        pays = ("compiled" in vars(self) or self._spent > _PATIENCE) and not self._fastmath
        return self.interpreted if tiny and not pays else self.compiled


def kernel(
    *fastmath: str, calls: tuple[Callable, ...] = ()
) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate a loop that `calls` plain functions of its own file.

    `fastmath` names the liberties that the compiler may take with rounding.
    """
    return partial(Kernel, fastmath=set(fastmath) or False, calls=calls)
