"""Solve many scenarios, and give their solutions as one Dataset."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import xarray as xr

from linscuc._errors import InputError
from linscuc._options import Options
from linscuc._studies.cluster import ClusterLost, Failure, Job
from linscuc._studies.executor import Executor
from linscuc._studies.fingerprint import fingerprints, settings_digests
from linscuc._studies.inputs import Scenarios, Sources, open_scenarios
from linscuc._studies.progress import Progress, track
from linscuc._studies.stack import stack
from linscuc._studies.store import Store

# Results up to this size are held in memory. The rest are read from their files on demand.
_MEMORY_BYTES = 256 * 2**20


def solve_study(
    scenarios: Sources,
    *,
    weights: Any = None,
    directory: str | os.PathLike[str] | None = None,
    client: Any = None,
    workers: int | None = None,
    progress: Progress = None,
    extend: Callable[..., Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Solve each scenario by itself, and join the solutions along `scenario`.

    A scenario that fails costs no other: its `status` and `error` say what happened. Ctrl-C
    returns what is done, with the attribute `stopped` set to "interrupt".

    Args:
        scenarios: An instance, or the path of one, in which any variable may have a `scenario`
            dimension; or a list of paths or instances; or a dict of them by name.
        weights: One number for each scenario, in order or by name. By default the variable
            `scenario_weight`, else equal. They are scaled to sum to 1.
        directory: Where each result is saved as it ends. A rerun solves only the scenarios that
            are missing there, or whose input or options have changed.
        client: A `distributed.Client`, or a scheduler's address, whose workers are to solve.
        workers: Without a client, the number of local worker processes; by default one for each
            core. With 0, the scenarios are solved in this process.
        progress: True for a bar on standard error, or a function `f(done, total, name, status)`.
        extend: As for `solve`; it is applied to each scenario.
        **options: Those of `solve`, for each scenario.

    Returns:
        The variables of a solution, each with a `scenario` dimension, and `status`, `objective`,
        `bound`, `gap`, `secure`, `overflow_mw`, `shed_mw`, `seconds`, `error` and `weight` for
        each scenario. The attributes `expected_objective`, `expected_shed_mw` and
        `expected_overflow_mw` are NaN if a scenario with weight has no schedule.
    """
    began = time.perf_counter()
    settings = Options.parse(options)
    digests = settings_digests(settings, extend)
    source = open_scenarios(scenarios, weights)
    executor = Executor(client, workers, len(source.names), settings, extend)
    stopped = ""
    with track(progress, "Scenarios", len(source.names)) as tell:
        ledger = _Ledger(source, Store(directory), tell)
        try:
            jobs = ledger.jobs(digests, extend is not None)
            with executor, closing(executor.stream(jobs)) as outcomes:
                for job, result in outcomes:
                    ledger.record(job, result)
        except KeyboardInterrupt:
            stopped = "interrupt"
        except ClusterLost as error:
            ledger.fail_the_rest(Failure(str(error)))
    return ledger.study().assign_attrs(
        seconds=time.perf_counter() - began,
        method=settings.method,
        solver=settings.solver,
        stopped=stopped,
    )


class _Ledger:
    """Which scenarios are still to solve, and what became of the others."""

    def __init__(self, source: Scenarios, store: Store, tell: Callable[[object, str], None]):
        self.source, self.store, self.tell = source, store, tell
        self.solutions: dict[int, xr.Dataset] = {}
        self.paths: dict[int, Path] = {}
        self.refusals: list[str] = []
        self.bytes_seen = 0

    def jobs(self, digests: list[str], extended: bool) -> Iterator[Job]:
        """Load one scenario at a time, and yield it unless its result is already saved."""
        for number, name in enumerate(self.source.names):
            try:
                instance = self.source.load(number).instance
            except Exception as error:
                self._fail(number, Failure.of(error))
                continue
            path = self.store.path(name, fingerprints(instance, digests, extended))
            self.paths[number] = path
            if (saved := self.store.load(path)) is None:
                yield Job(number, instance)
            else:
                self._keep(number, self._lighten(saved, path).assign_attrs(reused=True))

    def record(self, job: Job, result: xr.Dataset | Failure) -> None:
        if isinstance(result, Failure):
            self._fail(job.number, result)
        elif result.attrs["stopped"] == "interrupt":
            raise KeyboardInterrupt  # the solve, in this process, caught it first
        elif result.attrs["status"] == "no_solution":
            self._keep(job.number, result)  # not saved: a rerun may do better
        else:
            self.store.save(path := self.paths[job.number], result)
            self._keep(job.number, self._lighten(result, path))

    def fail_the_rest(self, failure: Failure) -> None:
        for number in range(len(self.source.names)):
            if number not in self.solutions:
                self._fail(number, failure)

    def study(self) -> xr.Dataset:
        names = self.source.names
        if len(self.refusals) == len(names):
            raise InputError(dict.fromkeys(self.refusals))
        unsolved = xr.Dataset(attrs={"status": "no_solution", "message": "interrupted"})
        solutions = [self.solutions.get(number, unsolved) for number in range(len(names))]
        return stack(solutions, names, self.source.shares(required=False))

    def _fail(self, number: int, failure: Failure) -> None:
        if failure.bad_input:
            self.refusals.append(failure.reason)
        self._keep(number, xr.Dataset(attrs={"status": "failed", "message": failure.reason}))

    def _keep(self, number: int, solution: xr.Dataset) -> None:
        self.solutions[number] = solution
        self.tell(self.source.names[number], solution.attrs["status"])

    def _lighten(self, solution: xr.Dataset, path: Path) -> xr.Dataset:
        """The solution; in a large study, with its arrays left in its file."""
        self.bytes_seen += solution.nbytes
        if self.bytes_seen <= _MEMORY_BYTES:
            return solution
        whole = [(path, solution.sizes.get("time", 0))]
        return solution.assign(
            {
                name: self.store.array(str(name), array.variable, whole, "time")
                for name, array in solution.data_vars.items()
                if array.ndim > 1
            }
        )
