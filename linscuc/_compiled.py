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

    def __init__(self, function: Callable[..., None], fastmath: set[str] | bool) -> None:
        self._function, self._fastmath = function, fastmath

    @cached_property
    def compiled(self) -> Callable[..., None]:
        import numba

        options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
        return numba.jit(cache=True, nogil=True, fastmath=self._fastmath, **options)(self._function)

    def interpreted(self, *arguments: Any) -> None:
        with np.errstate(all="ignore"):
            self._function(*arguments)

    def choose(self, tiny: bool) -> Callable[..., None]:
        return self.interpreted if tiny else self.compiled


def kernel(*fastmath: str) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate a loop; `fastmath` names the liberties that the compiler may take with rounding."""
    return partial(Kernel, fastmath=set(fastmath) or False)
