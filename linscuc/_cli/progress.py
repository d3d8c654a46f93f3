"""The progress of a solve on standard error: live on a terminal, plain lines in a log."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout

from linscuc._cli.output import printable, say
from linscuc._compiled import announcing
from linscuc._results.trace import Step

_RECENT_STEPS = 8


@contextmanager
def show_progress(title: str, *, quiet: bool) -> Iterator[Callable[[Step], None] | None]:
    """Yield the `progress` argument for `linscuc.solve`."""
    # Gurobi prints its banner through Python's standard output.
    with redirect_stdout(sys.stderr):
        if quiet:
            yield None
        elif sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            with _live_table(printable(title)) as show:
                yield show
        else:
            with announcing(lambda words: say(words, err=True)):
                yield lambda step: say(step, err=True)


def _cells(step: Step) -> list[str]:
    money = [f"{value:,.0f}" if math.isfinite(value) else "" for value in (step.cost, step.bound)]
    return [step.phase, *money, f"{step.rows:,}", f"{step.seconds:.1f} s"]


@contextmanager
def _live_table(title: str) -> Iterator[Callable[[Step], None]]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column, Table

    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    heading = TextColumn("{task.description}", markup=False)
    clock = Progress(SpinnerColumn(), heading, TimeElapsedColumn(), console=console)
    task = clock.add_task(title, total=None)
    steps: list[Step] = []

    def show(step: Step) -> None:
        steps.append(step)
        clock.update(task, description=title)
        figures = (
            Column(name, justify="right") for name in ("cost", "bound", "rows added", "time")
        )
        table = Table("step", *figures, box=None, header_style="dim")
        for recent in steps[-_RECENT_STEPS:]:
            table.add_row(*_cells(recent))
        live.update(Group(clock, table), refresh=True)

    with (
        Live(clock, console=console, transient=True, redirect_stdout=False) as live,
        announcing(lambda words: clock.update(task, description=f"{title}: {words}")),
    ):
        yield show
