"""Where scenarios are solved: in this process, on local workers or on the user's cluster."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from numbers import Integral
from typing import Any

from linscuc._errors import InputError, require, warn
from linscuc._options import Options, available_cores
from linscuc._studies.cluster import Job, Outcome, solve_on_cluster
from linscuc._studies.extension import pickled
from linscuc._studies.local_cluster import local_cluster
from linscuc._studies.worker import forget_networks, solve_scenario

# Takes jobs as it has room for them, and yields each one's outcome as it ends.
Runner = Callable[[Iterator[Job]], Generator[Outcome, None, None]]


def choose_runner(
    client: Any,
    workers: int | None,
    scenarios: int,
    options: Options,
    extend: Callable[..., Any] | None,
) -> Runner:
    """Judge the arguments now. Nothing starts until there is a job."""
    check_placement(client, workers)
    if client is None and workers is None and importlib.util.find_spec("distributed") is None:
        warn(
            "the scenarios are solved one at a time in this process: for worker processes, "
            "install linscuc with its 'study' extra; or pass workers=0 to silence this"
        )
        workers = 0
    if workers == 0:
        _, threads = share_cores(1, options.threads, scenarios, available_cores())
        return partial(_solve_here, replace(options, threads=threads), extend)

    require("distributed", "study")
    if client is None:
        workers, threads = share_cores(workers, options.threads, scenarios, available_cores())
        options = replace(options, threads=threads)
    return partial(_solve_elsewhere, client, workers, options, pickled(extend))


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
    if isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 0:
        raise InputError(f"workers is {workers!r}; expected a whole number of at least 0")
    if client is not None:
        raise InputError("a cluster has its own workers: give a cluster or workers, not both")


def _solve_here(
    options: Options, extend: Callable[..., Any] | None, jobs: Iterator[Job]
) -> Generator[Outcome, None, None]:
    try:
        for job in jobs:
            yield job, solve_scenario(job.instance, options, extend)
    finally:
        forget_networks()


def _solve_elsewhere(
    client: Any, workers: int | None, options: Options, extend: bytes | None, jobs: Iterator[Job]
) -> Generator[Outcome, None, None]:
    if (first := next(jobs, None)) is None:
        return
    with connected(client, workers) as cluster:
        yield from solve_on_cluster(cluster, chain([first], jobs), options, extend)


@contextmanager
def connected(client: Any, workers: int | None) -> Iterator[Any]:
    """A client of the user's cluster, or of that many local workers; None if neither is given."""
    with ExitStack() as stack:
        if workers:
            require("distributed", "study")
            client = stack.enter_context(local_cluster(int(workers)))
        if isinstance(client, str):
            client = stack.enter_context(closing(_connect(client)))
        yield client


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {address!r}: {error}") from error
