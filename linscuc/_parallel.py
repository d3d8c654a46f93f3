"""Run chunks of compiled work on several threads."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def in_chunks(work: Callable[[slice], T], count: int, size: int, threads: int) -> list[T]:
    """`work` on each slice of `range(count)`, in order. The chunks do not depend on `threads`."""
    chunks = [slice(first, min(first + size, count)) for first in range(0, count, size)]
    if threads == 1 or len(chunks) < 2:
        return [work(chunk) for chunk in chunks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, chunks))
