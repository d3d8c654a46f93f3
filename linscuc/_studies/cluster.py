"""Jobs, and feeding them to a dask cluster, over whose connections alone all data travels.

A scheduler imports this too, so it imports little.
"""

from __future__ import annotations

import pickle
import queue
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from linscuc._errors import InputError
from linscuc._options import Options, core_numbers

if TYPE_CHECKING:
    from distributed import Client, Future

    from linscuc._security.memory import NetworkMemory

# Called as `run` is: task(item, options, extend=..., memory=...).
Task = Callable[..., Any]

_LOOK_FOR_WORKERS_SECONDS = 1.0
# Those of a worker process, which outlive its jobs.
_memories: list[NetworkMemory] = []


class Job(NamedTuple):
    number: int
    item: Any
    task: Task | None = None  # by default the item is an instance to solve


class Failure(NamedTuple):
    """Why a job has no result. Unlike an exception, it can always be pickled."""

    reason: str
    bad_input: bool = False

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        if isinstance(error, InputError):
            return cls(str(error), bad_input=True)
        return cls(f"{type(error).__name__}: {error}")


class ClusterLost(Exception):
    """The scheduler takes no more jobs."""


_KILLED = Failure("its worker died at every try, perhaps for lack of memory")


def perform(job: Job, options: Options, extend: Any, memories: list[NetworkMemory]) -> Any:
    """A job borrows a memory, so that a network is factorised once for each thread.

    `extend` comes pickled from a client, so that only workers need what it imports.
    """
    from linscuc._api import run
    from linscuc._security.memory import NetworkMemory

    memory = NetworkMemory()
    with suppress(IndexError):
        memory = memories.pop()
    function = pickle.loads(extend) if isinstance(extend, bytes) else extend
    result = (job.task or run)(job.item, options, extend=function, memory=memory)
    # Not after an exception, which may have left it half updated.
    memories.append(memory)
    return result


def attempt(
    job: Job, options: Options, extend: Any, memories: list[NetworkMemory] | None = None
) -> Any:
    try:
        return perform(job, options, extend, _memories if memories is None else memories)
    except Exception as error:
        return Failure.of(error)


def on_cluster(
    client: Client, jobs: Iterator[Job], options: Options, extend: bytes | None
) -> Iterator[tuple[Job, Any]]:
    suspects = []
    for job, result in _feed(client, jobs, options, extend):
        if result is _KILLED:
            suspects.append(job)
        else:
            yield job, result
    # Dask blames every task that a dying worker held. Alone, only the guilty one fails again.
    for job in suspects:
        yield from _feed(client, iter([job]), options, extend)
    with suppress(Exception):  # every result is in, whatever has become of the cluster
        client.run(_forget_networks, on_error="ignore")


def _forget_networks() -> None:
    _memories.clear()


def _feed(
    client: Client, jobs: Iterator[Job], options: Options, extend: bytes | None
) -> Iterator[tuple[Job, Any]]:
    """Hand dask few more jobs than it can run, so that the rest need not be loaded yet."""
    running: dict[Future, Job] = {}
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    cores: dict[str, set[int]] = {}
    try:
        while True:
            with _reaching_the_scheduler():
                room, threads = share_cluster(_hosts(client, cores), options.threads)
            while len(running) < room and (job := next(jobs, None)):
                with _reaching_the_scheduler(), warnings.catch_warnings():
                    # Unlike scattered data, a task's arguments outlive a lost worker.
                    warnings.filterwarnings("ignore", "Sending large graph")
                    # Dask would look for its own keys in a tuple.
                    task = partial(attempt, job, replace(options, threads=threads), extend)
                    future = client.submit(task, pure=False)
                running[future] = job
                future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=_LOOK_FOR_WORKERS_SECONDS)
            except queue.Empty:
                continue
            outcome = running.pop(future), _result(future)
            future.release()
            yield outcome
    finally:
        with suppress(Exception):  # the scheduler may be what went wrong
            client.cancel(list(running))


def _hosts(client: Client, cores_by_worker: dict[str, set[int]]) -> list[tuple[int, int]]:
    """Each host's dask threads and cores, as workers come and go. Only new ones are asked."""
    from distributed.comm import get_address_host

    threads = client.nthreads()
    if new := [worker for worker in threads if worker not in cores_by_worker]:
        answers = client.run(core_numbers, workers=new, on_error="ignore")
        cores_by_worker |= {worker: answers.get(worker, set()) for worker in new}
    slots: dict[str, int] = defaultdict(int)
    cores: dict[str, set[int]] = defaultdict(set)
    for worker, count in threads.items():
        slots[get_address_host(worker)] += count
        cores[get_address_host(worker)] |= cores_by_worker[worker]
    return [(slots[host], len(cores[host]) or slots[host]) for host in slots]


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


def _result(future: Future) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return _KILLED
    except Exception as error:
        return Failure.of(error)
