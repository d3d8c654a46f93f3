"""The process of one run: it does what `linscuc solve` does, and notes its own peak memory."""

from __future__ import annotations

import contextlib
import gc
import json
import os
import re
import signal
import sys
import threading
from pathlib import Path
from typing import Any

import xarray as xr

from linscuc._errors import InputError, SolverError


def main() -> None:
    job = json.loads(sys.argv[1])
    gc.set_threshold(100_000)
    # A shell's background jobs start with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_end_with_the_benchmark, daemon=True).start()

    from linscuc._io.formats import read, write

    scratch = Path(job["scratch"])
    try:
        instance = read(job["path"])
        write(_solve(instance, job["options"], job["interrupt_after"]), scratch / "solution.nc")
    except KeyboardInterrupt:
        (scratch / "interrupted").touch()
    except (InputError, SolverError) as error:
        sys.exit(" ".join(str(error).split()))
    finally:
        _note_peak_memory(scratch / "peak_kb")
        gc.freeze()


def _solve(
    instance: xr.Dataset, options: dict[str, Any], interrupt_after: float | None
) -> xr.Dataset:
    from linscuc._api import solve

    if interrupt_after is None:
        return solve(instance, **options)
    timer = threading.Timer(interrupt_after, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        return solve(instance, **options)
    finally:
        timer.cancel()


def _end_with_the_benchmark() -> None:
    """Its end closes our standard input, even if it is killed."""
    os.read(0, 1)
    os._exit(1)


def _note_peak_memory(target: Path) -> None:
    """Linux knows the exact peak, which sampling can miss."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            target.write_text(found[1])
