"""A dask cluster on this machine, kept in a process of its own.

Started in the caller's process, each worker would run the caller's script again, unless that has
a `__main__` guard, and dask would change the caller's environment and logging.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from linscuc._errors import SolverError

_CONFIG = {
    # A scenario gets a second try when its worker dies.
    "distributed.scheduler.allowed-failures": 1,
    # A solver may hold the interpreter for long; the worker is not dead.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
    # Dask's setting returns every large array to the system, which slows numpy and the solvers.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """Yield the address of a scheduler with that many worker processes of one thread."""
    with tempfile.TemporaryDirectory(prefix="linscuc-", ignore_cleanup_errors=True) as scratch:
        log = Path(scratch, "log")
        process = _launch(workers, scratch, log)
        assert process.stdout is not None
        try:
            address = process.stdout.readline().strip()
            if not address:
                output = log.read_text(errors="replace")[-2000:]
                raise SolverError(f"the workers did not start (workers=0 needs none):\n{output}")
            yield address
        finally:
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=2)  # closes its input, on which it ends
            process.kill()
            process.wait()


def _launch(workers: int, scratch: str, log: Path) -> subprocess.Popen[str]:
    # The same search path lets the workers import whatever `extend` needs.
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    program = f"from {__name__} import serve; serve({workers}, {scratch!a})"
    with log.open("wb") as errors:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=os.environ | {"PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the caller to handle
        )


def serve(workers: int, scratch: str) -> None:
    """Print the scheduler's address, then run until standard input closes or the caller dies."""
    import dask
    from distributed import LocalCluster

    caller = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    dask.config.set(_CONFIG)
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        local_directory=scratch,
        silence_logs=logging.ERROR,
    )
    try:
        print(cluster.scheduler_address, file=caller, flush=True)
        sys.stdin.read()
    finally:
        # An orderly close would wait for the solves in progress, which nobody wants any more.
        for worker in multiprocessing.active_children():
            worker.kill()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)
