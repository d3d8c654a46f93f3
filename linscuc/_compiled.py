"""Loops that numba compiles, unless there is too little work to repay that."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np


class Kernel:
    """A function that fills arrays which it is given, and allocates none.

    It then needs no reference counts, which would double the time to compile it.
    """

    def __init__(
        self, function: Callable[..., None], fastmath: set[str] | bool, calls: tuple[Callable, ...]
    ) -> None:
        self._function, self._fastmath, self._calls = function, fastmath, calls

    @cached_property
    def compiled(self) -> Callable[..., None]:
        import numba.extending

        options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
        for function in self._calls:
            numba.extending.register_jitable(**options)(function)
        return numba.jit(cache=True, nogil=True, fastmath=self._fastmath, **options)(self._function)

    def interpreted(self, *arguments: Any) -> None:
        with np.errstate(all="ignore"):
            self._function(*arguments)

    def choose(self, tiny: bool) -> Callable[..., None]:
        # Once loaded, the compiled loop is always faster, and without liberties it rounds alike.
        loaded = "compiled" in vars(self) and not self._fastmath
        return self.interpreted if tiny and not loaded else self.compiled


def kernel(
    *fastmath: str, calls: tuple[Callable, ...] = ()
) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate a loop that `calls` plain functions of its own file.

    `fastmath` names the liberties that the compiler may take with rounding.
    """
    return partial(Kernel, fastmath=set(fastmath) or False, calls=calls)
