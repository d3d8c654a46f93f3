"""What runs in a worker process. A scheduler imports this too, so it imports little."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from linscuc._errors import InputError
from linscuc._options import Options

if TYPE_CHECKING:
    from linscuc._security.memory import NetworkMemory

# A solve takes a memory from here and puts it back. A process thus has one, and a second only
# while two of its threads solve at once.
_idle_memories: list[NetworkMemory] = []


class Failure(NamedTuple):
    """Why a scenario has no result. Unlike an exception, it can always be pickled."""

    reason: str
    bad_input: bool = False

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        if isinstance(error, InputError):
            return cls(str(error), bad_input=True)
        return cls(f"{type(error).__name__}: {error}")


def solve_scenario(
    ds: xr.Dataset,
    options: Options,
    extend: Callable[..., Any] | bytes | None,
    task: Callable[..., Any] | None = None,
) -> Any:
    """The solution, or what a `task` that is called like `run` gives, or else a `Failure`.

    `extend` comes pickled from a client, so that only workers need what it imports.
    """
    from linscuc._api import run

    memory = _take_memory()
    try:
        function = pickle.loads(extend) if isinstance(extend, bytes) else extend
        solution = (task or run)(ds, options, extend=function, memory=memory)
    except Exception as error:
        # The memory may be half updated, so it is not put back.
        return Failure.of(error)
    _idle_memories.append(memory)
    return solution


def forget_networks() -> None:
    """Free the factors: a cluster outlives the study."""
    _idle_memories.clear()


def core_numbers() -> set[int]:
    """Which of the machine's cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _take_memory() -> NetworkMemory:
    from linscuc._security.memory import NetworkMemory

    with suppress(IndexError):
        return _idle_memories.pop()
    return NetworkMemory()
