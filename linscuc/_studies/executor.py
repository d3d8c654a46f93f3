"""Where the work for many scenarios is done: in this process, on local workers or on a cluster."""

from __future__ import annotations

import importlib.util
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain
from typing import Any

from linscuc._errors import InputError, require, require_counts, warn
from linscuc._model.extension import Extension
from linscuc._options import Options, available_cores
from linscuc._parallel import in_chunks
from linscuc._security.memory import NetworkMemory
from linscuc._studies.cluster import ClusterLost, Failure, Job, Task, attempt, on_cluster, perform
from linscuc._studies.extension import pickled
from linscuc._studies.local_cluster import local_cluster


class Executor(ExitStack):
    """Runs jobs. Local workers start with the first one, and end with the `with` block.

    Args:
        client: A `distributed.Client` or a scheduler's address.
        workers: Without a client, the number of local processes: by default one for each core,
            and with 0 none.
        jobs: The most that there are at a time.
        options: Passed to each task, with its share of the threads.
        extend: Passed to each task.
        threads: How many tasks `map` runs at once in this process.
    """

    def __init__(
        self,
        client: Any,
        workers: int | None,
        jobs: int,
        options: Options,
        extend: Extension | None = None,
        threads: int = 1,
    ) -> None:
        super().__init__()
        check_placement(client, workers)
        if client is None and workers is None and not has_distributed():
            warn(
                "the scenarios are solved one at a time in this process: for worker processes, "
                "install linscuc with its 'study' extra; or pass workers=0 to silence this"
            )
            workers = 0
        self._here = workers == 0
        if not self._here:
            require("distributed", "study")
            self._pickled = pickled(extend)
        if client is None:
            wanted = 1 if self._here else workers
            workers, each = share_cores(wanted, options.threads, jobs, available_cores())
            options = replace(options, threads=each)
        self._client, self._workers, self._options, self._extend = client, workers, options, extend
        # A user's function need not be safe to call from two threads.
        self._threads = threads if extend is None else 1
        self.memories = [NetworkMemory()]

    def stream(self, jobs: Iterator[Job]) -> Generator[tuple[Job, Any], None, None]:
        """Take jobs as there is room, and yield each with its result or `Failure` as it ends."""
        if self._here:
            for job in jobs:
                yield job, attempt(job, self._options, self._extend, self.memories)
        elif (first := next(jobs, None)) is not None:
            jobs = chain([first], jobs)
            yield from on_cluster(self._connected(), jobs, self._options, self._pickled)

    def map(self, tasks: Task | Sequence[Task], items: Sequence[Any]) -> list[Any]:
        """The results in order. What fails elsewhere is done here, and raises its own exception."""
        tasks = [tasks] * len(items) if callable(tasks) else tasks
        jobs = [Job(i, *pair) for i, pair in enumerate(zip(items, tasks, strict=True))]
        done = {}
        try:
            for job, result in () if self._here else self.stream(iter(jobs)):
                if isinstance(result, Failure):
                    warn(f"a task failed on the cluster ({result.reason}), and is done here")
                else:
                    done[job.number] = result
        except ClusterLost as error:
            warn(f"{error}, so the rest is done in this process")
            self._here = True

        def here(chunk: slice) -> Any:
            if chunk.start in done:
                return done[chunk.start]
            return perform(jobs[chunk.start], self._options, self._extend, self.memories)

        return in_chunks(here, len(jobs), 1, self._threads)

    def _connected(self) -> Any:
        from distributed import Client

        if self._client is None:
            self._client = self.enter_context(local_cluster(int(self._workers or 1)))
        if isinstance(address := self._client, str):
            try:
                self._client = self.enter_context(closing(Client(address, set_as_default=False)))
            except (OSError, ValueError) as error:
                raise InputError(f"no dask scheduler answers at {address!r}: {error}") from error
        return self._client


def has_distributed() -> bool:
    return importlib.util.find_spec("distributed") is not None


def share_cores(
    workers: int | None, threads: int | None, scenarios: int, cores: int
) -> tuple[int, int]:
    """Workers, and solver threads for each. Cores do more as workers than as threads."""
    count = min(workers or max(1, cores // (threads or 1)), cores, scenarios)
    each = min(threads or cores, cores // count)
    if (workers or 0) > cores or (threads or 0) > each:
        warn(f"there are {cores} cores, so the study uses workers={count} and threads={each}")
    return count, each


def check_placement(client: Any, workers: int | None) -> None:
    if client is not None and not isinstance(client, str | require("distributed", "study").Client):
        raise InputError(
            f"client is a {type(client).__name__}; expected a distributed.Client or an address"
        )
    if workers is None:
        return
    require_counts(workers=(workers, 0))
    if client is not None:
        raise InputError("a cluster has its own workers: give a cluster or workers, not both")
