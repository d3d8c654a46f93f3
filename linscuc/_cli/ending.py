"""How each command that solves ends: the file, then the summary, then the exit code."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import xarray as xr

from linscuc._cli.output import print_json, printable, say
from linscuc._cli.summary import Summary
from linscuc._io.formats import write
from linscuc._results.verdict import SCHEDULED


def conclude(
    result: xr.Dataset,
    summary: Summary,
    output: str | None,
    *,
    as_json: bool,
    quiet: bool,
    good: bool = True,
) -> NoReturn:
    """Unless `good`, the command fails even with a schedule."""
    scheduled = result.attrs["status"] in SCHEDULED
    try:
        written = output is not None and _write(result, output, scheduled)
    finally:
        # Even on a full disk, the outcome of the search is not lost.
        if as_json:
            print_json(summary.fields)
        elif not quiet:
            say(summary.text)
        if (as_json or quiet) and not scheduled:
            say(summary.text, err=True)
    if written and not quiet:
        say(f"Wrote {printable(output)}", err=True)
    sys.exit(0 if scheduled and good else 1)


def _write(result: xr.Dataset, output: str, scheduled: bool) -> bool:
    """Short of a whole schedule, only netCDF can hold what there is, such as the conflict."""
    if not scheduled and not (result.data_vars and output.lower().endswith(".nc")):
        say(f"warning: there is no schedule, so {printable(output)} was not written", err=True)
        return False
    write(result, output)
    return True


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """An impatient second Ctrl-C must not cost the schedule that the first one asked for."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
