"""Turn the outcome of a search into a solution Dataset, and have it checked."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._check import check_complete
from linscuc._errors import SolverError
from linscuc._instance.schema import FORMAT_VERSION
from linscuc._instance.tolerance import TOLERANCE_MW
from linscuc._results.prices import settlement, split_price
from linscuc._results.schedule import accounts, decision_arrays, labelled
from linscuc._results.trace import Step
from linscuc._search.canonical import canonical
from linscuc._search.conflict import conflicts
from linscuc._search.context import Context, OutOfTime
from linscuc._search.duals import binding_limits, bus_prices, reserve_prices
from linscuc._search.extended import extended_prices
from linscuc._search.incumbent import Incumbent
from linscuc._search.problem import Problem

_CONFLICTS_IN_MESSAGE = 5


def to_solution(best: Incumbent) -> xr.Dataset:
    context, ds = best.problem.context, best.problem.ds
    if best.values is not None:
        solution = _checked(best, canonical(best.problem, best.values))
    elif best.bound == math.inf:
        solution = _infeasible(best.problem)
    else:
        solution = xr.Dataset(attrs=_attrs(context, "no_solution"))
        solution.attrs["bound"] = best.bound if math.isfinite(best.bound) else math.nan
        solution.attrs["message"] = "the search was stopped before it found a schedule"
    context.trace.record("check", solution.attrs["objective"], solution.attrs["bound"])
    steps = zip(Step._fields, zip(*context.trace.steps, strict=True), strict=True)
    trace = {
        f"trace_{name}": np.array(row, object if name == "phase" else None) for name, row in steps
    }
    solution = solution.assign(labelled(ds, trace).variables)
    return solution.assign_attrs(seconds=context.trace.seconds, stopped=context.clock.stopped)


def _attrs(context: Context, status: str) -> dict[str, Any]:
    unknown = ("objective", "bound", "gap", "overflow_mw", "shed_mw")
    return {
        "linscuc_format": FORMAT_VERSION,
        "linscuc_kind": "solution",
        "status": status,
        **dict.fromkeys(unknown, math.nan),
        "secure": 0,
        "method": context.options.method,
        "solver": context.options.solver,
        "extension_cost": 0.0,
        "message": "",
    }


def _infeasible(problem: Problem) -> xr.Dataset:
    found = conflicts(problem)
    arrays: dict[str, Any] = {}
    if found:
        rule, item, time, mw = zip(*found, strict=True)
        arrays = {"conflict_rule": np.array(rule, object), "conflict_item": np.array(item, object)}
        # A rule that spans the horizon is listed under its last period.
        last = problem.ds.indexes["time"][-1]
        arrays["conflict_time"] = pd.Index([last if label is None else label for label in time])
        arrays["conflict_mw"] = np.array(mw, float)
    more = len(found) - _CONFLICTS_IN_MESSAGE
    named = "; ".join(map(str, found[:_CONFLICTS_IN_MESSAGE])) + f"; and {more} more" * (more > 0)
    message = f"these rules cannot all hold: {named}" if found else "no schedule obeys every rule"
    return labelled(problem.ds, arrays).assign_attrs(
        _attrs(problem.context, "infeasible"), message=message
    )


def _checked(best: Incumbent, values: np.ndarray) -> xr.Dataset:
    problem, ds, context = best.problem, best.problem.ds, best.problem.context
    arrays = _schedule(problem, values) | {"outage_studied": problem.flows.network.studied.copy()}
    if best.duals is not None:
        arrays |= split_price(ds, bus_prices(problem, best.duals))
        arrays |= reserve_prices(problem, best.duals) | binding_limits(problem, best.duals)
        arrays |= settlement(ds, arrays)
        if context.options.extended_prices:
            with suppress(OutOfTime):
                arrays["extended_price"] = extended_prices(problem, arrays["commitment"])
    solution = labelled(ds, arrays).assign_attrs(_verdict(best, values, arrays))
    # Under names of their own, so that a solution's arrays can be assigned to an instance.
    for name, source in (("switchable", "committable"), ("product_kind", "reserve_kind")):
        if (dim := ds[source].dims[0]) in solution.dims:
            solution.coords[name] = dim, ds[source].values.copy()

    with context.trace.timing("screen"):
        report = check_complete(ds, solution, context.options.thread_count)
    if not report.ok:
        raise SolverError(f"the schedule that was found fails the independent check:\n{report}")
    worst = {"loading": report.loading.values, "worst_outage": report.worst_outage.values}
    return solution.assign(labelled(ds, worst).data_vars)


def _schedule(problem: Problem, values: np.ndarray) -> dict[str, np.ndarray]:
    ds, matrix, flows = problem.ds, problem.matrix, problem.flows
    variables = matrix.variables(values)
    costs = matrix.variables(
        values * (problem.cost if matrix.own_cost is None else matrix.own_cost)
    )
    flow = flows.state(values)[: flows.network.lines]
    return (
        decision_arrays(ds, variables)
        | accounts(ds, variables, costs)
        | {
            "injection": flows.injection(values),
            "flow": flow,
            "overflow": _without_noise(variables["overflow"]),
            "interface_flow": (flows.network.monitored @ flow)[len(flow) :],
            "interface_overflow": _without_noise(variables["interface_overflow"]),
        }
    )


def _without_noise(overflow: np.ndarray) -> np.ndarray:
    return np.where(overflow > TOLERANCE_MW, overflow, 0.0)


def _verdict(best: Incumbent, values: np.ndarray, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    problem, options = best.problem, best.problem.context.options
    best.cost = cost = problem.objective(values)
    # A schedule that a user brought may undercut the bound by using the check's tolerance.
    leeway = 1e-6 * abs(cost) + TOLERANCE_MW * problem.dearest_mw * problem.flows.periods
    if best.bound > cost + leeway:
        raise SolverError(f"the bound {best.bound} exceeds the cost {cost} of a schedule")
    attrs = _attrs(problem.context, "optimal" if best.within(options.target_gap) else "feasible")
    if math.isfinite(best.bound):
        bound = cost if best.within(0) else best.bound
        attrs |= {"bound": bound, "gap": (cost - bound) / max(abs(cost), 1e-12)}
    overflow = float(arrays["overflow"].sum() + arrays["interface_overflow"].sum())
    if (own := problem.matrix.own_cost) is not None:
        attrs["extension_cost"] = float(((problem.cost - own) * values).sum())
    shed = float(np.abs(arrays["shed"]).sum())
    return attrs | {
        "objective": cost,
        "secure": int(overflow == 0),
        "overflow_mw": overflow,
        "shed_mw": shed,
    }
