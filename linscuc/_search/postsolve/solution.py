"""Turn the outcome of a search into a solution Dataset, and have it checked."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from linscuc._check import check_complete
from linscuc._errors import InputError, SolverError
from linscuc._instance.tolerance import TOLERANCE_MW
from linscuc._results.describe import describe
from linscuc._results.extension import user_duals, user_variables
from linscuc._results.outcome import infeasible, outcome_attrs, with_trace
from linscuc._results.prices import market
from linscuc._results.schedule import accounts, decision_arrays, labelled, scheduled
from linscuc._search.postsolve.conflict import conflicts
from linscuc._search.postsolve.duals import (
    binding_limits,
    extension_price,
    family_duals,
    lmp,
    loss_price,
)
from linscuc._search.postsolve.extended import extended_prices
from linscuc._search.problem.context import Context, OutOfTime
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Problem
from linscuc._security.losses import loss_coefficients


def to_solution(best: Incumbent) -> xr.Dataset:
    problem, context = best.problem, best.problem.context
    if best.values is not None:
        solution = _checked(best, best.values)
    elif best.bound == math.inf:
        solution = infeasible(problem.ds, context.options, conflicts(problem))
    else:
        _refuse_misstated(best)
        why = (
            "was stopped"
            if context.clock.stopped
            else "used up its effort, for want of a time limit,"
        )
        if problem.has_losses and not context.clock.stopped:
            why = "used up its effort on commitments that could not cover their losses,"
        bound = best.bound * problem.scale.money if best.bound > -math.inf else math.nan
        return no_solution(context, problem.ds, why, bound)
    return _described(context, problem.ds, solution)


def no_solution(
    context: Context, ds: xr.Dataset, why: str = "was stopped", bound: float = math.nan
) -> xr.Dataset:
    claims = {"bound": bound, "message": f"the search {why} before it found a schedule"}
    attrs = outcome_attrs(context.options, "no_solution") | claims
    return _described(context, ds, xr.Dataset(attrs=attrs))


def _described(context: Context, ds: xr.Dataset, solution: xr.Dataset) -> xr.Dataset:
    solution = describe(ds, solution)
    context.trace.record("check", solution.attrs["objective"], solution.attrs["bound"])
    return with_trace(solution, context.trace).assign_attrs(stopped=context.clock.stopped)


def _refuse_misstated(best: Incumbent) -> None:
    matrix = best.problem.matrix
    if names := [
        name for name in matrix.users_rows if matrix.rows_of[name].isin(best.misstated).any()
    ]:
        fault = "holds only with a false start_match, overflow or shortfall"
        raise InputError([f"constraint {name!r} {fault}" for name in names], "extend")


def _checked(best: Incumbent, values: np.ndarray) -> xr.Dataset:
    problem, ds, context = best.problem, best.problem.ds, best.problem.context
    arrays = _schedule(problem, values) | {"outage_studied": problem.flows.plan.studied}
    duals = {} if best.duals is None else family_duals(problem, best.duals)
    added = {name: duals.pop(name) for name in problem.matrix.users_rows if name in duals}
    if best.duals is not None:
        if problem.matrix.load_effect is not None:
            arrays["extension_price"] = extension_price(problem, best.duals)
        if problem.has_losses:
            arrays["loss_price"] = loss_price(problem, best.duals)
        arrays |= binding_limits(problem, best.duals)
        arrays |= market(ds, arrays, lmp(problem, best.duals), duals)
        if context.options.extended_prices:
            with suppress(OutOfTime):
                arrays["extended_price"] = extended_prices(
                    problem, arrays["commitment"], arrays["production"]
                )
    solution = scheduled(ds, arrays).assign_attrs(_claims(best, values))
    solution = solution.assign(user_duals(solution, added))
    padded = np.append(values * problem.scale.columns, np.nan)
    own = {name: at.copy(data=padded[at]) for name, at in problem.matrix.users_columns.items()}
    solution = solution.assign(user_variables(ds, solution, own))

    with context.trace.timing("screen"):
        report = check_complete(ds, solution, context.options.thread_count)
    if not report.ok:
        raise SolverError(f"the schedule that was found fails the independent check:\n{report}")
    worst = {"loading": report.loading.values, "worst_outage": report.worst_outage.values}
    return solution.assign(labelled(ds, worst).data_vars).assign_attrs(shed_mw=report.shed_mw)


def _schedule(problem: Problem, values: np.ndarray) -> dict[str, np.ndarray]:
    ds, matrix, flows, power = problem.ds, problem.matrix, problem.flows, problem.scale.power
    variables, costs = problem.variables(values), values * problem.scale.columns * matrix.own_cost
    by_variable, discount = matrix.by_variable(costs), np.zeros((*problem.units.on.shape, 1))
    discount[problem.units.lags > 0, :, 0] = by_variable["start_match"].sum(axis=2)
    by_variable["start_match"] = discount
    # What has no period, such as a budget's penalty, is paid in the last.
    period_cost = np.bincount(matrix.period % flows.periods, costs, flows.periods)
    flow = flows.line_flows(values) * power
    overflow, lines = np.append(values, 0.0)[flows.overflow], len(flow)
    overflow = np.where(overflow > flows.tolerance, overflow * power, 0.0)
    supplied = matrix.grid.injection @ (values * ~problem.mask(matrix.grid.shifter))
    return (
        decision_arrays(ds, variables)
        | accounts(ds, variables, by_variable)
        | ({"line_loss": loss_coefficients(ds) * flow**2} if problem.has_losses else {})
        | {
            "period_cost": period_cost,
            "injection": (supplied.reshape(flows.load.shape) - flows.load) * power,
            "flow": flow,
            "overflow": overflow[:lines],
            "interface_flow": (flows.network.monitored @ flow)[lines:],
            "interface_overflow": overflow[lines:],
        }
    )


def proven(best: Incumbent) -> dict[str, Any]:
    """The attributes that tell a schedule's status, cost, bound and gap."""
    problem, options, cost = best.problem, best.problem.context.options, best.cost
    scale, flows = problem.scale, problem.flows
    # A schedule that a user brought may undercut the bound by using the check's tolerance.
    if best.bound > cost + 1e-6 * abs(cost) + TOLERANCE_MW * problem.highest_price * flows.periods:
        raise SolverError("the bound exceeds the cost of a schedule")
    attrs = outcome_attrs(options, "optimal" if best.within(options.target_gap) else "feasible")
    if math.isfinite(best.bound):
        bound = cost if best.within(0) else best.bound
        attrs |= {"bound": bound * scale.money, "gap": (cost - bound) / max(abs(cost), 1e-12)}
    return attrs | {"objective": cost * scale.money}


def _claims(best: Incumbent, values: np.ndarray) -> dict[str, Any]:
    problem, scale, flows = best.problem, best.problem.scale, best.problem.flows
    overflow = np.append(values, 0.0)[flows.overflow]
    overflow_mw = float(overflow[overflow > flows.tolerance].sum()) * scale.power
    added = problem.cost * scale.money - problem.matrix.own_cost * scale.columns
    return proven(best) | {
        "extension_cost": float(added @ values),
        "secure": int(overflow_mw == 0),
        "overflow_mw": overflow_mw,
    }
