"""Solve, refine and build."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import linopy
import pandas as pd
import xarray as xr

from linscuc._check import check_complete
from linscuc._check.audit import Audit
from linscuc._check.schedule import read_schedule
from linscuc._compiled import announcing
from linscuc._errors import InputError
from linscuc._instance.validate import validate
from linscuc._io.files import PathLike
from linscuc._io.formats import read
from linscuc._model.editable import Model
from linscuc._model.extension import Extension, as_extension
from linscuc._model.size import ADVICE
from linscuc._model.terms import interrupted_by
from linscuc._options import Options, documented
from linscuc._results.earlier import Earlier, matched
from linscuc._results.schedule import model_variables
from linscuc._results.trace import Step, Trace
from linscuc._search import (
    Clock,
    Context,
    OutOfTime,
    Problem,
    from_decisions,
    no_solution,
    search,
    serial_blas,
    to_solution,
)
from linscuc._security.memory import NetworkMemory
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Settings

Progress = bool | Callable[[Step], object] | None


@documented
def solve(
    ds: xr.Dataset | linopy.Model,
    *,
    warm_start: xr.Dataset | xr.DataArray | pd.DataFrame | PathLike | None = None,
    extend: Extension | None = None,
    progress: Progress = None,
    **options: Any,
) -> xr.Dataset:
    """Find the cheapest schedule that overloads no line, even after an outage.

    Args:
        ds: The instance, or its model from `build` with your additions. It is not changed.
        warm_start: An earlier solution or its file, or commitments by generator and time. They are
            matched by label, and repaired where they no longer fit. The result has a proven bound.
        extend: Short for `model = build(ds); extend(model, ds); solve(model)`.
        progress: True prints a line for each window or round on standard error. A function is
            called with each one instead.
        **options: One keyword for each [flag of the command](cli.md#flags-of-solve-and-example).

    Returns:
        The solution, which has passed `linscuc.check`. Its `status` attribute is "optimal",
        "feasible", "infeasible" or "no_solution". Ctrl-C returns the best schedule so far.

    Raises:
        InputError: If the instance or an option is not valid.
        SolverError: If the solver fails.
    """
    if isinstance(ds, linopy.Model):
        ds, extend = as_extension(ds, extend)
    with announcing(_print) if progress is True else nullcontext():
        return run(
            ds, Options.parse(options), extend=extend, progress=progress, warm_start=warm_start
        )


def refine(
    ds: xr.Dataset,
    solution: xr.Dataset,
    *,
    extend: Extension | None = None,
    progress: Progress = None,
    **options: Any,
) -> xr.Dataset:
    """Improve a schedule by sliding windows. The result never costs more.

    Args:
        ds: The instance.
        solution: A schedule from any source that passes `linscuc.check`.
        extend: As for `solve`. The schedule's commitments must be able to satisfy it.
        progress: As for `solve`.
        **options: As for `solve`; `refine_width`, `refine_step` and `refine_gap` set the windows.
    """
    refined = run(ds, Options.parse(options), extend=extend, progress=progress, start=solution)
    return refined.assign_attrs(method="refine")


def build(ds: xr.Dataset) -> linopy.Model:
    """The linopy model of an instance, for you to add variables, constraints and costs to.

    Give it to `linscuc.solve`, which finds the few line limits that matter. The model itself
    holds none, so its own `solve` ignores them, and warns of that.
    """
    return Model(validate(ds))


def run(
    ds: xr.Dataset,
    options: Options,
    *,
    extend: Extension | None = None,
    progress: Progress = None,
    memory: NetworkMemory | None = None,
    start: xr.Dataset | None = None,
    warm_start: Any = None,
) -> xr.Dataset:
    given, ds = ds, validate(ds)
    earlier = None
    if warm_start is not None:
        earlier = matched(ds, opened(warm_start), given.coords.get("scenario"))
    with open_context(ds, options, extend=extend, progress=progress, memory=memory) as context:
        if start is None:
            return _solved(context, ds, earlier)
        problem = Problem(context, ds)
        report = check_complete(ds, start, options.thread_count)
        if not report.ok:
            raise InputError([str(fault) for fault in report.faults], "the schedule to refine")
        audit = Audit(ds)
        schedule = read_schedule(audit, start)
        assert schedule is not None
        decisions = model_variables(
            ds, vars(schedule) | {"commitment": schedule.on}, audit.tolerance / 100
        )
        return to_solution(search(problem, from_decisions(problem, decisions)))


def opened(warm_start: Any) -> Any:
    return read(warm_start) if isinstance(warm_start, str | os.PathLike) else warm_start


def _solved(context: Context, ds: xr.Dataset, earlier: Earlier | None) -> xr.Dataset:
    try:
        try:
            with interrupted_by(context.clock.check):
                problem = Problem(context, ds)
        except OutOfTime:
            return no_solution(context, ds)
        return to_solution(search(problem, earlier=earlier))
    except MemoryError as error:
        raise MemoryError(f"the instance does not fit in memory: {ADVICE}") from error


@contextmanager
def open_context(
    ds: xr.Dataset,
    options: Options,
    *,
    extend: Extension | None = None,
    progress: Progress = None,
    memory: NetworkMemory | None = None,
) -> Iterator[Context]:
    """For a complete instance, with the clock running and Ctrl-C caught."""
    trace, clock = Trace(_listener(progress)), Clock(options.time_limit)
    with clock.catching_interrupts(), serial_blas():
        # A solver's parallel tree would make the default's schedule depend on the thread count.
        threads = 1 if options.method == "auto" else options.thread_count
        settings = Settings(threads, options.solver_options, clock.interrupted)
        solver = open_solver(options.solver, settings)
        with trace.timing("screen"):
            memory = (memory or NetworkMemory()).move_to(ds)
        yield Context(options, solver, clock, trace, memory, extend)


def _listener(progress: Progress) -> Callable[[Step], object] | None:
    if callable(progress):
        return progress
    return _print if progress else None


def _print(line: object) -> None:
    print(line, file=sys.stderr)
