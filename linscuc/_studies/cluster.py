"""Feeding scenarios to a dask cluster. Inputs and results travel over its connections alone."""

from __future__ import annotations

import queue
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from linscuc._options import Options
from linscuc._studies.worker import Failure, core_numbers, forget_networks, solve_scenario

if TYPE_CHECKING:
    from distributed import Client, Future

_KILLED = Failure("its worker died at every try, perhaps for lack of memory")
_LOOK_FOR_WORKERS_SECONDS = 1.0


class Job(NamedTuple):
    number: int
    instance: xr.Dataset
    # What to do with it instead of solving it.
    task: Callable[..., Any] | None = None


Outcome = tuple[Job, xr.Dataset | Failure]


class ClusterLost(Exception):
    """The scheduler takes no more scenarios."""


def solve_on_cluster(
    client: Client, jobs: Iterator[Job], options: Options, extend: bytes | None
) -> Iterator[Outcome]:
    feeder = _Feeder(client, options, extend)
    suspects = []
    for job, result in feeder.solve(jobs):
        if result is _KILLED:
            suspects.append(job)
        else:
            yield job, result
    # Dask blames every task that a dying worker held. Alone, only the guilty one fails again.
    for job in suspects:
        yield from feeder.solve(iter([job]))
    with suppress(Exception):  # every result is in, whatever has become of the cluster
        client.run(forget_networks, on_error="ignore")


class _Feeder:
    """Hands dask few more scenarios than it can run, so that the rest need not be loaded yet."""

    def __init__(self, client: Client, options: Options, extend: bytes | None) -> None:
        self.client, self.options, self.extend = client, options, extend
        self.cores_by_worker: dict[str, set[int]] = {}

    def solve(self, jobs: Iterator[Job]) -> Iterator[Outcome]:
        running: dict[Future, Job] = {}
        ended: queue.SimpleQueue[Future] = queue.SimpleQueue()

        def top_up() -> None:
            with _reaching_the_scheduler():
                room, threads = self._capacity()
            options = replace(self.options, threads=threads)
            while len(running) < room and (job := next(jobs, None)):
                with _reaching_the_scheduler(), warnings.catch_warnings():
                    # Unlike scattered data, a task's arguments outlive a lost worker.
                    warnings.filterwarnings("ignore", "Sending large graph")
                    future = self.client.submit(
                        solve_scenario, job.instance, options, self.extend, job.task, pure=False
                    )
                running[future] = job
                future.add_done_callback(ended.put)

        try:
            top_up()
            while running:
                try:
                    future = ended.get(timeout=_LOOK_FOR_WORKERS_SECONDS)
                except queue.Empty:
                    top_up()
                    continue
                outcome = running.pop(future), _result(future)
                future.release()
                yield outcome
                top_up()
        finally:
            with suppress(Exception):  # the scheduler may be what went wrong
                self.client.cancel(list(running))

    def _capacity(self) -> tuple[int, int]:
        """Scenarios to hand over, and solver threads for each, as workers come and go."""
        from distributed.comm import get_address_host

        threads = self.client.nthreads()
        if new := [worker for worker in threads if worker not in self.cores_by_worker]:
            answers = self.client.run(core_numbers, workers=new, on_error="ignore")
            self.cores_by_worker |= {worker: answers.get(worker, set()) for worker in new}
        slots: dict[str, int] = defaultdict(int)
        cores: dict[str, set[int]] = defaultdict(set)
        for worker, count in threads.items():
            slots[get_address_host(worker)] += count
            cores[get_address_host(worker)] |= self.cores_by_worker[worker]
        hosts = [(slots[host], len(cores[host]) or slots[host]) for host in slots]
        return share_cluster(hosts, self.options.threads)


def share_cluster(hosts: list[tuple[int, int]], threads: int | None) -> tuple[int, int]:
    """Scenarios in hand and solver threads for each, given each host's dask threads and cores."""
    room = sum(min(slots, cores) for slots, cores in hosts)
    if any(slots > cores for slots, cores in hosts):
        return room, 1
    # One scenario waits, so that an adaptive cluster sees a reason to grow.
    spare = min((cores // slots for slots, cores in hosts), default=1)
    return room + 1, min(threads or 1, spare)


@contextmanager
def _reaching_the_scheduler() -> Iterator[None]:
    """What dask raises depends on how far its client has got with closing."""
    try:
        yield
    except Exception as error:
        raise ClusterLost(f"the cluster was lost ({Failure.of(error).reason})") from error


def _result(future: Future) -> xr.Dataset | Failure:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return _KILLED
    except Exception as error:
        return Failure.of(error)
