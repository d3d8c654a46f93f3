"""Where the work for each scenario is done."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from linscuc._errors import warn
from linscuc._model.extension import Extension
from linscuc._options import Options, available_cores
from linscuc._parallel import in_chunks
from linscuc._security.memory import NetworkMemory
from linscuc._studies.cluster import ClusterLost, Job, solve_on_cluster
from linscuc._studies.extension import pickled
from linscuc._studies.worker import Failure

# It is called like `run`.
Task = Callable[..., Any]
# Scenarios that repay the start of worker processes. On threads, building holds the interpreter.
_MANY = 100


def processes(
    client: Any, workers: int | None, scenarios: int, options: Options, extend: Extension | None
) -> int:
    """How many local workers to start."""
    if client is None and workers is None and extend is None and scenarios >= _MANY:
        cores = min(options.thread_count, available_cores(), 2 * scenarios // _MANY)
        return cores if cores > 1 and importlib.util.find_spec("distributed") else 0
    return min(workers or 0, scenarios, available_cores())


class Workers:
    """Dask tasks on a cluster, or else on threads of this process."""

    def __init__(self, client: Any, threads: int, options: Options, extend: Extension | None):
        self._client, self._extend, self._options = client, extend, replace(options, threads=1)
        self._pickled = None if client is None else pickled(extend)
        # A user's function need not be safe to call from two threads.
        self._threads = threads if extend is None else 1
        # A task here takes one and puts it back, so that a thread factorises the network once.
        self.memories = [NetworkMemory() for _ in range(self._threads)]

    def map(self, tasks: Task | Sequence[Task], instances: Sequence[xr.Dataset]) -> list[Any]:
        """What fails on the cluster is done here, so the caller gets the exception itself."""
        tasks = [tasks] * len(instances) if callable(tasks) else tasks
        jobs = [Job(i, *pair) for i, pair in enumerate(zip(instances, tasks, strict=True))]
        done = self._on_cluster(jobs) if self._client is not None and jobs else {}

        def here(chunk: slice) -> Any:
            number, ds, task = jobs[chunk.start]
            if number in done:
                return done[number]
            assert task is not None
            memory = self.memories.pop()
            try:
                return task(ds, self._options, extend=self._extend, memory=memory)
            finally:
                self.memories.append(memory)

        return in_chunks(here, len(jobs), 1, self._threads)

    def _on_cluster(self, jobs: list[Job]) -> dict[int, Any]:
        done = {}
        try:
            for job, result in solve_on_cluster(
                self._client, iter(jobs), self._options, self._pickled
            ):
                if isinstance(result, Failure):
                    warn(f"a task failed on the cluster ({result.reason}), and is done here")
                else:
                    done[job.number] = result
        except ClusterLost as error:
            warn(f"{error}, so the rest is done in this process")
            self._client = None
        return done
