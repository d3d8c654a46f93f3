"""Run chunks of compiled work as dask tasks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import dask.threaded

T = TypeVar("T")


def in_chunks(work: Callable[[slice], T], count: int, size: int, threads: int) -> list[T]:
    """`work` on each slice of `range(count)`, in order. The chunks do not depend on `threads`."""
    chunks = [slice(first, min(first + size, count)) for first in range(0, count, size)]
    if threads == 1 or len(chunks) < 2:
        return [work(chunk) for chunk in chunks]
    tasks = {f"chunk-{i}": (partial(work, chunk),) for i, chunk in enumerate(chunks)}
    # Empty callbacks keep a user's global dask progress bar out of our loops.
    return list(dask.threaded.get(tasks, list(tasks), num_workers=threads, callbacks=()))
