"""Approximate extended prices: those of a dispatch in which any unit can run at any level.

A unit's cost at minimum output becomes a first segment, and its start cost is spread over its
capacity, so that both can set the price.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from linscuc._errors import SolverError
from linscuc._instance.budgets import amount_charges, charges, use_by_unit
from linscuc._instance.reserves import counts_towards
from linscuc._instance.validate import validate
from linscuc._model.output import budget_segments
from linscuc._search.master.lp import Master
from linscuc._search.master.relaxation import first_node, solve_relaxation
from linscuc._search.postsolve.duals import lmp
from linscuc._search.problem.problem import Problem
from linscuc._search.tolerances import SAME_COST


def extended_prices(problem: Problem, commitment: np.ndarray, production: np.ndarray) -> np.ndarray:
    context = replace(problem.context, extend=None)
    available = problem.bounds.upper[problem.units.on] > 0
    if context.options.extended_prices == "online":
        available = commitment > 0
    convex = Problem(context, validate(_convexified(problem, available, commitment, production)))
    if losses := problem.flows.losses:
        convex = convex.linearised(losses.flows * problem.scale.power / convex.scale.power)
    master, node = Master(convex, convex.bounds), first_node(convex, convex.bounds)
    if not (dispatch := solve_relaxation(master, node, SAME_COST, exact=True)).feasible:
        raise SolverError("the dispatch for extended prices has no solution")
    return lmp(convex, dispatch.duals)


def _convexified(
    problem: Problem, available: np.ndarray, commitment: np.ndarray, production: np.ndarray
) -> xr.Dataset:
    ds, units = problem.ds, problem.units
    cost, hours = np.append(problem.matrix.own_cost, 0.0), ds["duration"].values
    committable = ds["committable"].values[:, None]
    p_min, p_max = ds["p_min"].values, ds["p_max"].values
    has_minimum = committable & (p_min > 0)

    running = cost[units.on] / hours
    first = np.divide(running, p_min, out=np.zeros(p_min.shape), where=has_minimum)
    spread = np.nan_to_num(ds["start_cost"].values[:, :1]) + np.where(has_minimum, 0, running)
    spread += charges(ds, "budget_start_weight") + amount_charges(ds, "budget_start_amount")[:, 0]
    spread = np.divide(spread, p_max, out=np.zeros(p_max.shape), where=committable & (p_max > 0))
    slope = np.dstack([first, cost[units.segment] / hours[:, None]]) + spread[..., None]
    width = np.dstack([p_min * has_minimum, np.diff(units.edges) * problem.scale.power])
    order = np.argsort(slope, axis=2, kind="stable")
    slope, width = (np.take_along_axis(array, order, 2) for array in (slope, width))
    lowest = np.where(committable, 0.0, p_min)

    curve, unit_time = ("generator", "time", "point"), ("generator", "time")
    free = ["must_run", "fixed_commitment", "marginal_cost", "no_load_cost", "ramp_up", "ramp_down"]
    free += ["initial_status", "initial_power", "charge_min", "discharge_min", "one_way"]
    # The budgets' prices are in the curves. Hours on and starts take what they do in the schedule.
    free += ["budget_cost", "budget_on_weight", "budget_start_weight"]
    weight = _with_tangents(ds, production)
    taken = use_by_unit(ds, commitment, production).sum(axis=1)
    taken -= np.einsum("bgt,gt,bt->b", weight, production * hours, ds["budget_active"].values)
    return (
        ds.drop_dims("point")
        .drop_vars(free)
        .assign(
            committable=xr.zeros_like(ds["committable"]),
            budget_weight=(ds["budget_weight"].dims, weight),
            budget_min=ds["budget_min"] - taken,
            budget_max=ds["budget_max"] - taken,
            p_min=(unit_time, lowest),
            p_max=(unit_time, np.where(available, p_max, lowest)),
            curve_mw=(curve, np.dstack([lowest, width]).cumsum(axis=2)),
            curve_cost=(curve, np.dstack([np.zeros(lowest.shape), slope * width]).cumsum(axis=2)),
            # No unit is off in this dispatch, so none could give non-spinning reserve.
            reserve_requirement=ds["reserve_requirement"].where(~_needs_idle_units(ds), 0.0),
        )
    )


def _with_tangents(ds: xr.Dataset, production: np.ndarray) -> np.ndarray:
    """`budget_weight`, plus the slope of `budget_curve` at the scheduled output."""
    weight, curved = ds["budget_weight"].values, ds["budget_curve"].values.any(axis=(1, 2))
    weight = weight.copy() if curved.any() else weight
    for budget in np.flatnonzero(curved):
        edges, slope, _ = budget_segments(ds, int(budget))
        reached = edges[..., :-1] <= np.maximum(production[..., None], edges[..., :1])
        weight[budget] += (slope * reached).max(axis=2)
    return weight


def _needs_idle_units(ds: xr.Dataset) -> xr.DataArray:
    kind = ds["reserve_kind"]
    return kind.copy(data=counts_towards(ds)[:, kind.values == "non-spinning"].any(axis=1))
