"""What it is worth to plan for all scenarios, and to know beforehand which will come."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from linscuc._instance.scenarios import following
from linscuc._results.verdict import expected, has_schedule
from linscuc._studies.executor import Executor
from linscuc._studies.stochastic.instances import committed, mean_instance
from linscuc._studies.stochastic.tasks import solve_alone


def of_stochastic_solution(
    result: xr.Dataset, instances: Sequence[xr.Dataset], executor: Executor
) -> xr.Dataset:
    """Against the commitment that is best for the mean scenario. NaN if that has none."""
    probability, costs = result["weight"].values, np.full(len(instances), math.nan)
    [plan] = executor.map(solve_alone, [mean_instance(instances, probability)])
    if has_schedule(plan):
        parts = zip(instances, following(instances).values, strict=True)
        tried = [committed(ds, plan["commitment"].values, follows) for ds, follows in parts]
        costs = np.array([_cost(solution) for solution in executor.map(solve_alone, tried)])
    # Even a scenario without weight must have a schedule.
    cost = math.inf if np.isinf(costs).any() else expected(costs, probability)
    words = "Cost with the commitment of the mean scenario"
    return result.assign(mean_value_objective=_by_scenario(costs, words)).assign_attrs(
        vss=cost - result.attrs["objective"]
    )


def of_perfect_information(
    result: xr.Dataset, instances: Sequence[xr.Dataset], executor: Executor
) -> xr.Dataset:
    alone = [_cost(solution) for solution in executor.map(solve_alone, instances)]
    # A scenario's part of the result is also a schedule for it alone.
    costs = np.fmin(alone, result["objective"].values)
    words = "Cost with a commitment of the scenario's own"
    return result.assign(perfect_information_objective=_by_scenario(costs, words)).assign_attrs(
        evpi=expected(result["objective"].values - costs, result["weight"].values)
    )


def _cost(solution: xr.Dataset) -> float:
    return math.inf if solution.attrs["status"] == "infeasible" else solution.attrs["objective"]


def _by_scenario(costs: np.ndarray, words: str) -> xr.Variable:
    return xr.Variable("scenario", costs, {"units": "$", "long_name": words})
