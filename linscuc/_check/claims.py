"""Compares what a solution says of itself with what its decisions give."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np
import xarray as xr

from linscuc._check.audit import Audit
from linscuc._check.network import Flows
from linscuc._check.report import Fault
from linscuc._check.resources import budget_use, budget_use_by_unit
from linscuc._check.schedule import Schedule, aligned, shape_problem
from linscuc._instance.solution_schema import SOLUTION_SCHEMA
from linscuc._instance.tolerance import TOLERANCE_MW

_RELATIVE_COST = 1e-6
_INTEGRALITY = 1e-4


def check_claims(audit: Audit, solution: xr.Dataset, schedule: Schedule, flows: Flows) -> None:
    """A claim that is absent or NaN is not made, and so not checked."""
    _check_arrays(audit, solution, schedule, flows)
    _check_totals(audit, solution, schedule, flows)
    _check_cost(audit, solution)


def _check_arrays(audit: Audit, solution: xr.Dataset, schedule: Schedule, flows: Flows) -> None:
    # Flows are known only up to the imbalance, which another tool may put on another bus.
    loose = audit.tolerance + flows.imbalance
    weights = np.maximum(np.abs(audit["interface_weight"]).sum(axis=1, keepdims=True), 1)
    used, slack = budget_use(audit, schedule)
    claims: list[tuple[str, np.ndarray, np.ndarray | float]] = [
        ("budget_used", used, slack),
        ("budget_use", budget_use_by_unit(audit, schedule), slack[:, None]),
        ("start", schedule.start, _INTEGRALITY),
        ("stop", schedule.stop, _INTEGRALITY),
        ("flow", flows.base, loose),
        ("line_loss", flows.loss, loose + 1e-3 * flows.loss),
        ("overflow", flows.worst.overflow, loose),
        ("interface_flow", flows.interface, loose * weights),
        ("interface_overflow", flows.interface_overflow, loose * weights),
    ]
    for name, truth, tolerance in claims:
        if name not in solution.variables or not truth.size:
            continue
        if problem := shape_problem(audit, solution, name):
            audit.fault(Fault("shape", problem, name))
            continue
        dims, unit, _ = SOLUTION_SCHEMA[name]
        error = np.abs(aligned(audit, solution, name) - truth)
        words = f"the stated {name} is wrong" + (f" by {{}} {unit}" if unit else "")
        audit.forbid(f"claimed_{name}", dims, error, words, tolerance)


def _check_totals(audit: Audit, solution: xr.Dataset, schedule: Schedule, flows: Flows) -> None:
    overflow = np.maximum(flows.overflow, 0)
    worst, secure = float(overflow.max(initial=0)), _stated(audit, solution, "secure")
    if secure > 0 and (flows.overflow > flows.tolerance).any():
        words = f"is said to be secure, but a limit is passed by {worst:,.6g} MW"
        _false_claim(audit, "secure", f"the schedule {words}", worst)
    elif secure == 0 and (flows.overflow < flows.tolerance / 2).all():
        _false_claim(audit, "secure", "the schedule is said not to be secure, but it is")

    for kind, mw in [("overflow", overflow), ("shed", np.abs(schedule.shed))]:
        for name, weight in [(f"{kind}_mw", np.ones(1)), (f"{kind}_mwh", audit["duration"])]:
            stated, total = _stated(audit, solution, name), float((mw * weight).sum())
            tolerance = audit.tolerance * (1 + np.count_nonzero(mw)) * np.max(weight)
            if (error := abs(stated - total)) > tolerance:
                words = f"{name} is stated as {stated:g}, but is {total:g}"
                _false_claim(audit, name, words, error)


def _check_cost(audit: Audit, solution: xr.Dataset) -> None:
    objective, bound, gap, extension = (
        _stated(audit, solution, name) for name in ("objective", "bound", "gap", "extension_cost")
    )
    extension = 0.0 if math.isnan(extension) else extension
    cost = audit.cost + extension
    turnover = _small_change(audit) + abs(extension) + sum(map(abs, audit.costs.values()))
    tolerance = _RELATIVE_COST * turnover + audit.cost_of_noise

    if (error := abs(objective - cost)) > tolerance:
        words = f"the objective is stated as {objective:,.10g}, but the schedule costs {cost:,.10g}"
        _false_claim(audit, "objective", words, error)
    if bound - cost > tolerance:
        words = f"the lower bound {bound:,.10g} is above the schedule's cost, {cost:,.10g}"
        _false_claim(audit, "bound", words, bound - cost)
    if cost - bound > max(gap, 0) * max(abs(cost), abs(bound), _small_change(audit)) + tolerance:
        words = f"the gap is stated as {gap:g}, but cost {cost:,.10g} and bound {bound:,.10g}"
        _false_claim(audit, "gap", words + " lie further apart")

    status = str(_claim(solution, "status"))
    if status == "optimal" and not math.isfinite(bound):
        _false_claim(audit, "status", "the status is optimal, but no bound proves it")
    elif status in ("infeasible", "no_solution"):
        _false_claim(audit, "status", f"the status is {status}, but there is a schedule")


def _small_change(audit: Audit) -> float:
    """One dollar, or less where an instance's powers or prices make that a large sum."""
    prices = np.abs(np.append(audit["marginal_cost"], audit["shed_penalty"]))
    dearest = prices.max(where=np.isfinite(prices), initial=0.0) or 1.0
    return min(1.0, dearest * audit.tolerance / TOLERANCE_MW)


def _claim(solution: xr.Dataset, name: str) -> object:
    """One scenario selected from a study has its own outcome in scalar variables."""
    variable = solution.variables.get(name)
    if variable is not None and variable.ndim == 0:
        return variable.values.item()
    return solution.attrs.get(name)


def _stated(audit: Audit, solution: xr.Dataset, name: str) -> float:
    value = _claim(solution, name)
    if isinstance(value, Real | np.bool_):
        return float(value)
    if value is not None:
        _false_claim(audit, name, f"{name} is {value!r}; expected a number")
    return math.nan


def _false_claim(audit: Audit, name: str, words: str, amount: float | None = None) -> None:
    audit.fault(Fault(f"claimed_{name}", words, amount=amount))
