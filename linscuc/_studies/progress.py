"""The progress of a study or a simulation, on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from linscuc._errors import InputError

# Called with the count done, the count in all, the name of the last one and its status.
Progress = bool | Callable[[int, int, str, str], None] | None


@contextmanager
def track(progress: Progress, title: str, total: int) -> Iterator[Callable[[object, str], None]]:
    """Yield a function to call with the name and the status of each one that ends."""
    with _display(progress, title, total) as show:
        done = count(1)
        yield lambda name, status: show(next(done), total, str(name), status)


@contextmanager
def _display(
    progress: Progress, title: str, total: int
) -> Iterator[Callable[[int, int, str, str], None]]:
    if callable(progress):
        yield progress
    elif progress not in (None, False, True):
        raise InputError(f"progress is {progress!r}; expected True, False or a function")
    elif not progress:
        yield lambda *_: None
    elif sys.stderr.isatty():
        with _bar(title, total) as show:
            yield show
    else:
        yield _log_line


def _log_line(done: int, total: int, name: str, status: str) -> None:
    print(f"[{done}/{total}] {_plain(name)}: {status}", file=sys.stderr, flush=True)


@contextmanager
def _bar(title: str, total: int) -> Iterator[Callable[[int, int, str, str], None]]:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn(title),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        redirect_stdout=False,
        speed_estimate_period=3600,
    )
    task = bar.add_task("", total=total)

    def show(done: int, _total: int, name: str, status: str) -> None:
        bar.update(task, completed=done, description=f"{_plain(name)}: {status}")

    with bar:
        yield show


def _plain(name: str) -> str:
    """A name must not be able to drive the terminal."""
    return name if name.isprintable() else ascii(name)
