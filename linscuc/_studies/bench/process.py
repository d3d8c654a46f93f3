"""Runs one solve in a process of its own, under caps, and checks what it returns."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import psutil
import xarray as xr

from linscuc._io.formats import read
from linscuc._options import available_cores
from linscuc._results.verdict import SCHEDULED
from linscuc._studies.bench.records import Run

MB = 2**20
_POLL_SECONDS = 0.05
_LEAST_GRACE_SECONDS = 30.0
_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Without -P, a script in the working folder would take the place of a module of its name.
_PYTHON = (sys.executable, "-P", "-c")
_CHILD = "from linscuc._studies.bench.child import main; main()"
_WARM_UP = "import linscuc; linscuc.solve(linscuc.examples.generate(30, 6), gap=0.01)"


@functools.cache
def warm_up() -> None:
    """Fill numba's disk cache, so that no run pays for compiling. A fault shows in the runs."""
    subprocess.run([*_PYTHON, _WARM_UP], env=_environment(1), capture_output=True, check=False)


def execute(wanted: Run, grace: float | None = None) -> Run:
    """The run with its result. Its process is killed `grace` seconds after the time cap."""
    run = replace(wanted, began=time.time(), setting=_setting(wanted.solver))
    if grace is None:
        grace = max(_LEAST_GRACE_SECONDS, run.time_cap / 10)
    with tempfile.TemporaryDirectory(prefix="linscuc-bench-") as folder:
        scratch = Path(folder)
        began = time.perf_counter()
        with _start(run, scratch) as process:
            try:
                _watch(process, run, kill_at=began + run.time_cap + grace)
            finally:
                process.kill()
        run.wall_seconds = time.perf_counter() - began
        if (peak := scratch / "peak_kb").exists() and not run.status:
            run.peak_mb = int(peak.read_text()) / 1024
        if not run.status:
            _conclude(run, process.returncode, scratch)
    return run


def _start(run: Run, scratch: Path) -> subprocess.Popen[bytes]:
    # A time limit would make `auto` use all of that time, so it is interrupted instead.
    limit = {} if run.is_auto else {"time_limit": run.time_cap}
    job = {
        "path": run.path,
        "options": run.options | {"solver": run.solver, "threads": run.threads} | limit,
        "interrupt_after": run.time_cap if run.is_auto else None,
        "scratch": str(scratch),
    }
    with (scratch / "log").open("wb") as log:
        return subprocess.Popen(
            [*_PYTHON, _CHILD, json.dumps(job)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=log,
            env=_environment(run.threads),
            # The user's Ctrl-C must not pass for the cap.
            start_new_session=True,
        )


def _environment(threads: int) -> dict[str, str]:
    """Our own search path, so that it is this very linscuc that is timed."""
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return os.environ | {"PYTHONPATH": path} | dict.fromkeys(_THREAD_VARIABLES, str(threads))


def _watch(process: subprocess.Popen[bytes], run: Run, kill_at: float) -> None:
    """Return when the process has ended, or has earned a status by passing a cap."""
    watched, run.peak_mb = psutil.Process(process.pid), 0.0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            run.peak_mb = max(run.peak_mb, watched.memory_info().rss / MB)
        if run.peak_mb > run.memory_cap:
            run.status, run.message = "out_of_memory", f"killed above {run.memory_cap:,.0f} MB"
            return
        if time.perf_counter() > kill_at:
            run.status, run.message = "no_solution", "killed: it did not stop at the time cap"
            run.capped = True
            return
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_SECONDS)


def _conclude(run: Run, code: int, scratch: Path) -> None:
    if code != 0:
        lines = (scratch / "log").read_text(errors="replace").strip().splitlines()
        ending = f"ended by signal {-code}" if code < 0 else f"exit code {code}"
        run.status, run.message = "failed", lines[-1] if lines and code > 0 else ending
    elif (scratch / "interrupted").exists():
        run.status, run.capped = "no_solution", True
    else:
        record_solution(run, read(scratch / "solution.nc"))


def record_solution(run: Run, solution: xr.Dataset) -> None:
    from linscuc._check import check

    attrs = solution.attrs
    run.status, run.message = str(attrs["status"]), str(attrs.get("message", ""))
    run.capped, run.solve_seconds = bool(attrs.get("stopped")), float(attrs["seconds"])
    run.build_seconds, run.solver_seconds, run.screen_seconds, run.rows_added = (
        float(solution[f"trace_{part}"].sum()) for part in ("build", "solve", "screen", "rows")
    )
    run.bound = float(attrs["bound"])
    if run.status in SCHEDULED:
        report = check(read(run.path), solution)
        if report.ok:
            run.objective, run.gap, run.secure = report.cost, float(attrs["gap"]), report.secure
        else:
            run.status, run.message = "rejected", str(report.faults[0])


def _setting(solver: str) -> dict[str, str]:
    """The machine and the versions, without which a time means little."""
    memory = psutil.virtual_memory().total / 2**30
    machine = f"{_processor()}, {available_cores()} cores, {memory:.0f} GB, {platform.system()}"
    setting = {"machine": machine, "Python": platform.python_version()}
    for package in ("linscuc", _PACKAGES[solver]):
        with contextlib.suppress(metadata.PackageNotFoundError):
            setting[package] = metadata.version(package)
    return setting


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
