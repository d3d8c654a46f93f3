"""The verdict: what exact screening says of some flows, and how the solve that found them ended."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from linscuc._foreign.grid import Flows, Grid, compact
from linscuc._foreign.rounds import INFEASIBLE, Outcome, Rounds
from linscuc._foreign.rows import Limits
from linscuc._instance.solution_schema import SOLUTION_SCHEMA
from linscuc._instance.tolerance import limit_tolerance, tolerance_mw
from linscuc._results.outcome import cannot_hold, with_trace
from linscuc._results.selection import with_whole_network
from linscuc._results.statement import excesses, loadings
from linscuc._results.verdict import worst_lines
from linscuc._security.flow_index import BASE_CASE, FlowIndex

_STOPPED = {"time_limit": "time_limit", "user_interrupt": "interrupt"}


def judge(grid: Grid, flows: Flows) -> xr.Dataset:
    """It rests on the flows, the limits and the network alone."""
    tolerance = _tolerance(flows.flow)
    after, outage = grid.worst(flows.flow)
    overflow = np.zeros(after.shape)
    loading, worst, case = np.zeros(len(after)), *np.zeros((2, len(after)), int)
    # Line by line, which keeps a year's intermediate results small.
    for line, active in enumerate(grid.active):
        mw = np.abs([flows.flow[line], after[line]]) * active
        limit = np.array([flows.normal[line], flows.emergency[line]])
        over = mw - limit > limit_tolerance(tolerance, limit)
        overflow[line] = np.where(over, mw - limit, 0).max(axis=0)
        share = mw / np.maximum(limit, tolerance)
        case[line] = t = share.max(axis=0).argmax()
        loading[line] = share[:, t].max()
        # An outage is named only if it makes the loading worse.
        worst[line] = outage[line, t] if share[1, t] > share[0, t] + 1e-9 else BASE_CASE
    variables = {
        "flow": _by_case(grid, flows.flow),
        "overflow": _by_case(grid, overflow),
        "normal_limit": _by_case(grid, flows.normal, steady=True),
        "emergency_limit": _by_case(grid, flows.emergency, steady=True),
        "loading": ("line", loading),
        **_places(grid, "worst", "line", worst, case),
    }
    if not grid.active.all():
        variables["line_out"] = _by_case(grid, ~grid.active)
    limited, monitored = (int(np.isfinite(limit).any(axis=1).sum()) for limit in flows[1:])
    verdict = _frame(grid, "feasible", variables).assign_attrs(
        secure=int(not overflow.any()),
        overflow_mw=float(overflow.sum()),
        overflow_mwh=float(overflow.sum(axis=0) @ grid.weight),
        limited_lines=max(limited, monitored),
        monitored_lines=monitored,
        limited_interfaces=0,
    )
    return verdict.assign_attrs(message="".join(loadings(worst_lines(verdict).head(1))))


def conclude(
    rounds: Rounds, model: Any, limits: Limits, start: FlowIndex, outcome: Outcome
) -> xr.Dataset:
    """The verdict on a search that began with the rows `start`."""
    condition, point = outcome
    if point is not None:
        verdict = judge(limits.grid, limits.flows(point.x)).assign_attrs(objective=point.objective)
        hard = _by_case(limits.grid, limits.overflow < 0)
        if condition == "optimal" and not (verdict["overflow"] * hard).any():
            verdict.attrs["status"] = "optimal"
    elif condition in INFEASIBLE:
        verdict = _conflict(*rounds.least_overflow(model, limits, start), condition)
    else:
        verdict = _frame(limits.grid, "no_solution", {})
    if condition not in ("optimal", *INFEASIBLE):
        verdict.attrs["stopped"] = _STOPPED.get(condition, "solver")
        words = f"the last solve ended with {condition!r}", verdict.attrs["message"]
        verdict.attrs["message"] = "; ".join(filter(None, words))
    verdict.attrs["solver"] = rounds.options["solver_name"]
    return with_trace(verdict, rounds.trace) if rounds.trace.steps else verdict


def _conflict(limits: Limits, least: Outcome, condition: str) -> xr.Dataset:
    """The limits that are exceeded where the sum of the overloads is least."""
    grid, point = limits.grid, least.point
    if least.condition != "optimal" or point is None:
        why = "the model is infeasible even without the security limits"
        if least.condition not in INFEASIBLE:
            why = f"the model is {condition}; the search for the cause ended with {least.condition}"
        return _frame(grid, "infeasible", {}).assign_attrs(message=why)
    flow, normal, emergency = limits.flows(point.x)
    after, outage = grid.worst(flow)
    before, after = np.abs(flow) - normal, np.abs(after) - emergency
    mw = np.minimum(np.maximum(before, after), point.x[limits.overflow])
    line, case = np.nonzero(mw > _tolerance(flow) / 100)
    if not len(line):
        status = "infeasible" if condition == "infeasible" else "no_solution"
        return _frame(grid, status, {}).assign_attrs(message=f"the solver says {condition}")
    order = np.argsort(-mw[line, case], kind="stable")
    at = line[order], case[order]
    outage = np.where(after[at] > before[at], outage[at], BASE_CASE)
    variables = {
        "conflict_rule": ("conflict", np.where(outage < 0, "normal_limit", "emergency_limit")),
        "conflict_item": ("conflict", grid.ds["line"].values[at[0]]),
        "conflict_mw": ("conflict", mw[at]),
        **_places(grid, "conflict", "conflict", outage, at[1]),
    }
    verdict = _frame(grid, "infeasible", variables)
    return verdict.assign_attrs(message=cannot_hold("limits", excesses(verdict)))


def _tolerance(flow: np.ndarray) -> float:
    """The check's, for a system whose size is told by its flows."""
    return tolerance_mw(np.zeros((0, 0)), flow)


def _frame(grid: Grid, status: str, variables: dict[str, Any]) -> xr.Dataset:
    """A verdict that claims nothing, with the network and these variables."""
    studied = grid.plan.studied
    verdict = grid.ds.assign(variables | {"outage_studied": ("contingency", studied)})
    for name in verdict.data_vars.keys() & SOLUTION_SCHEMA.keys():
        output = SOLUTION_SCHEMA[str(name)]
        verdict[name].attrs = {"long_name": output.description, "units": output.unit}
    return with_whole_network(verdict).assign_attrs(
        linscuc_kind="verdict",
        status=status,
        secure=0,
        objective=math.nan,
        overflow_mw=math.nan,
        overflow_mwh=math.nan,
        outages_studied=int(studied.sum()),
        outages_skipped=int((~studied).sum()) + verdict.sizes.get("left_out", 0),
        stopped="",
        message="",
    )


def _by_case(grid: Grid, values: np.ndarray, steady: bool = False) -> xr.Variable:
    """If `steady`, without the dimensions of the cases where these are all alike."""
    if steady and (values := compact(values)).shape[1] == 1:
        return xr.Variable("line", values[:, 0])
    by_case = xr.Variable(("line", *grid.dims), values.reshape(len(values), *grid.shape))
    return by_case.transpose(..., "line", "time")


def _places(
    grid: Grid, prefix: str, dim: str, outage: np.ndarray, case: np.ndarray
) -> dict[str, Any]:
    """The labels of outages and cases: `time`, and any `scenario` or investment `period`."""
    found = {"outage": np.append(grid.ds["contingency"].values.astype(object), "")[outage]}
    position = dict(zip(grid.dims, np.unravel_index(case, grid.shape), strict=True))
    for name, labels in grid.ds.coords.items():
        if (along := str(labels.dims[0])) in position:
            found[str(name)] = labels.variable[position[along]].data
    return {f"{prefix}_{name}": (dim, labels) for name, labels in found.items()}
