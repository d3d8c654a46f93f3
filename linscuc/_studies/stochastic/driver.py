"""Build each scenario, search them as one problem, and settle each."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._api import Progress, open_context, opened, run
from linscuc._check.scenarios import check_agreement
from linscuc._errors import InputError, SolverError
from linscuc._instance.scenarios import following, with_shared_outages
from linscuc._model.extension import Extension
from linscuc._model.extensive import extensive_form
from linscuc._options import Options, available_cores
from linscuc._results.earlier import Earlier, in_scenarios
from linscuc._results.outcome import with_trace
from linscuc._results.verdict import has_schedule
from linscuc._search import Context, Problem, proven, search, to_solution
from linscuc._studies.executor import Executor, check_placement, has_distributed
from linscuc._studies.inputs import Sources
from linscuc._studies.stack import stack
from linscuc._studies.stochastic import values
from linscuc._studies.stochastic.instances import (
    committed,
    end_to_end,
    load_scenarios,
)
from linscuc._studies.stochastic.tasks import build, solve_alone, split

# Share of the mean probability. A rarer scenario's costs drown in the solver's tolerances.
_RARE = 1e-2
# Scenarios that repay the start of worker processes. On threads, building holds the interpreter.
_MANY = 100
_OUTCOME = ("status", "objective", "bound", "gap", "message", "method", "solver", "stopped")


def solve_stochastic(
    scenarios: Sources,
    *,
    weights: Any = None,
    vss: bool = False,
    evpi: bool = False,
    warm_start: Any = None,
    client: Any = None,
    workers: int | None = None,
    progress: Progress = None,
    extend: Extension | None = None,
    **options: Any,
) -> xr.Dataset:
    """Find one commitment for all scenarios, at the least expected cost.

    Dispatch, storage, reserves, flows and the commitments of `fast_start` units are by scenario,
    and each scenario is secure against every outage.

    Args:
        scenarios: As for `solve_study`. They must have the same periods, units and network.
        weights: As for `solve_study`.
        vss: Also give the value of the stochastic solution, over that of the mean scenario.
        evpi: Also give the expected value of perfect information.
        warm_start: As for `solve`. Its scenarios, if it has any, are matched by name.
        client: A `distributed.Client`, or a scheduler's address, for the work by scenario.
        workers: Without a client, the number of local worker processes for it. By default one for
            each core if there are many scenarios; with 0 it is done in this process.
        progress: As for `solve`.
        extend: As for `solve`; it is applied to each scenario.
        **options: Those of `solve`, with `method` "auto" or "full".

    Returns:
        What `solve_study` does, with the attributes `objective` (the expected cost), `bound`,
        `gap` and `status` of the whole. Ctrl-C returns the best schedule so far.

    Raises:
        InputError: If an instance or an option is not valid, or the scenarios differ in their
            units or network.
        SolverError: If the solver fails.
    """
    began, settings = time.perf_counter(), Options.parse(options)
    check_placement(client, workers)
    names, given, probability = load_scenarios(scenarios, weights)
    instances = with_shared_outages(given)
    if len(names) > 1 and settings.method not in ("auto", "full"):
        fault = f"method {settings.method!r} solves one scenario at a time"
        raise InputError(f"{fault}; for several, expected 'auto' or 'full'")

    warm_start = opened(warm_start)
    threads = 1 if workers == 0 else settings.thread_count
    if client is None and workers is None:
        cores = min(threads, available_cores(), 2 * len(names) // _MANY)
        workers = cores if cores > 1 and extend is None and has_distributed() else 0
    serial = replace(settings, threads=1)
    with Executor(client, workers, len(names), serial, extend, threads) as pool:
        if len(names) == 1:
            whole = run(
                instances[0], settings, extend=extend, progress=progress, warm_start=warm_start
            )
            solutions = [whole] if has_schedule(whole) else []
        else:
            if limit := settings.time_limit:
                settings = replace(
                    settings, time_limit=max(began + limit - time.perf_counter(), 1e-9)
                )
            memory, earlier = pool.memories[-1], None
            if warm_start is not None:
                earlier = in_scenarios(instances, warm_start, names)
            with open_context(instances[0], settings, progress=progress, memory=memory) as context:
                whole, solutions = _solve(context, names, instances, probability, pool, earlier)
        result = _result(whole, solutions, names, probability, following(instances))
        try:
            if vss and solutions and result.attrs["stopped"] != "interrupt":
                result = values.of_stochastic_solution(result, instances, pool)
            if evpi and solutions and result.attrs["stopped"] != "interrupt":
                result = values.of_perfect_information(result, given, pool)
        except KeyboardInterrupt:
            result.attrs["stopped"] = "interrupt"
    return result.assign_attrs(seconds=time.perf_counter() - began)


def _solve(
    context: Context,
    names: pd.Index,
    instances: list[xr.Dataset],
    probability: np.ndarray,
    pool: Executor,
    earlier: Earlier | None,
) -> tuple[xr.Dataset, list[xr.Dataset]]:
    """The outcome of the whole, and each scenario's solution if there is a schedule."""
    with context.trace.timing("build"):
        matrices = pool.map(build, instances)
        follows = following(instances).values
        matrix, places = extensive_form(matrices, names, probability, follows)
        ds = end_to_end(instances, names)
    problem = Problem(context, ds, matrix)
    # The problem holds a scaled copy.
    del matrix
    best = search(problem, earlier=earlier)
    if best.values is None:
        return to_solution(best), []

    solutions = pool.map([part.solution for part in split(best, matrices, places)], instances)
    if not context.clock.stopped:
        rare = np.flatnonzero(probability < _RARE / len(names))
        fixed = [
            committed(instances[i], solutions[i]["commitment"].values, follows[i]) for i in rare
        ]
        for i, own in zip(rare, pool.map(solve_alone, fixed), strict=True):
            cost = solutions[i].attrs["objective"]
            if own.attrs["objective"] <= cost + 1e-9 * abs(cost):
                solutions[i] = own.assign_attrs(status="feasible", bound=math.nan, gap=math.nan)

    cost = float(probability @ [solution.attrs["objective"] for solution in solutions])
    best.cost = cost / best.problem.scale.money
    whole = xr.Dataset(attrs=proven(best) | {"stopped": context.clock.stopped})
    context.trace.record("check", cost, whole.attrs["bound"])
    return with_trace(whole, context.trace), solutions


def _result(
    whole: xr.Dataset,
    solutions: list[xr.Dataset],
    names: pd.Index,
    probability: np.ndarray,
    follows: xr.DataArray,
) -> xr.Dataset:
    """A study, with the trace and the conflicts of the whole."""
    of_whole = [name for name in whole.data_vars if str(name).startswith(("trace_", "conflict_"))]
    none = xr.Dataset(attrs={name: whole.attrs[name] for name in ("status", "message")})
    each = [solution.drop_dims("step") for solution in solutions] or [none] * len(names)
    result = stack(each, names, probability).assign({n: whole.variables[n] for n in of_whole})
    if solutions:
        words = {"long_name": "One commitment for all scenarios without a forced outage of it"}
        result["shared_commitment"] = xr.Variable("generator", follows.values.any(0), words)
        if faults := check_agreement(result, follows):
            raise SolverError(f"the schedule that was found fails the check: {faults[0]}")
    return result.assign_attrs({name: whole.attrs[name] for name in _OUTCOME}, stochastic=1)
