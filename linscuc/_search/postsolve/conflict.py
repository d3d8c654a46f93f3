"""Why an instance is infeasible: the least that its rules would have to give."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from linscuc._instance.labels import positions
from linscuc._results.outcome import Conflict
from linscuc._search.lagrangian.subproblem import solve_units
from linscuc._search.master.elastic import with_slack
from linscuc._search.master.restriction import Restriction
from linscuc._search.problem.flow_index import FlowIndex
from linscuc._search.problem.problem import Bounds, Problem
from linscuc._search.problem.rows import rows_touching

_SECONDS = 60.0
_NOTICEABLE_MW = 1e-6
_UNITS_NAMED = 10


def conflicts(problem: Problem) -> list[Conflict]:
    return _of_units(problem) or _of_bounds(problem) or _of_rows(problem)


def _of_units(problem: Problem) -> list[Conflict]:
    """Units whose own commitment rules admit no schedule, with the period where that shows."""
    on, found = problem.units.on, []
    cost, scratch = np.zeros((2, len(problem.cost)))
    stuck = np.flatnonzero(np.isinf(solve_units(problem, cost, problem.bounds, scratch)))
    lower, upper = problem.bounds.lower.copy(), problem.bounds.upper.copy()
    lower[on], upper[on] = 0, 1
    rule = "commitment (must run, fixed status, minimum times, start and stop limits)"
    for period, label in enumerate(problem.ds.indexes["time"]):
        columns = on[:, period]
        lower[columns], upper[columns] = (side[columns] for side in problem.bounds)
        fails = np.isinf(solve_units(problem, cost, Bounds(lower, upper), scratch, stuck))[stuck]
        names = problem.ds.indexes["generator"][stuck[fails]]
        found += [Conflict(rule, str(name), label, math.nan) for name in names]
        stuck = stuck[~fails]
    return found


def _of_bounds(problem: Problem) -> list[Conflict]:
    crossed = np.append((problem.bounds.lower - problem.bounds.upper) * problem.scale.columns, 0.0)
    ds, found = problem.ds, []
    for name, columns in problem.matrix.columns_of.items():
        for index in np.argwhere(crossed[columns] > 0):
            item, time = "", None
            if name == "level":
                item, time = str(ds.indexes["storage"][index[0]]), ds.indexes["time"][index[1]]
            found.append(Conflict(f"bounds on {name}", item, time, crossed[columns[tuple(index)]]))
    return found


def _of_rows(problem: Problem) -> list[Conflict]:
    flows, context = problem.flows, problem.context
    overflow = flows.overflow[flows.overflow >= 0]
    hard = overflow[problem.bounds.upper[overflow] == 0]
    upper, cost = problem.bounds.upper.copy(), np.zeros(len(problem.cost))
    upper[hard], cost[hard] = np.inf, 0.5
    bounds = Bounds(problem.bounds.lower, upper)
    restriction = Restriction(problem, bounds, np.clip(0.0, *bounds), np.ones(len(cost), bool))
    dualised = np.intersect1d(restriction.dualised_that_can_bind(), np.arange(len(problem.origin)))
    origin = problem.origin[dualised]
    # Where several rules could give, those that a modeller can put a price on give first.
    soft, _ = rows_touching(problem.dualised.rows.matrix, problem.matrix.is_slack)
    weight = np.where(np.isin(dualised, np.append(problem.balance, soft)), 1.0, 3.0)

    flow_rows = FlowIndex()
    while True:
        program = replace(
            restriction.program(dualised, flow_rows), cost=cost[restriction.columns], offset=0.0
        )
        first = len(restriction.unit_rows)
        program, row = with_slack(program, first + np.arange(len(dualised)), weight)
        outcome = context.solver.mip(
            program, gap=1e-2, seconds=min(_SECONDS, context.clock.remaining)
        )
        if outcome.values is None:
            return []
        values = restriction.expand(outcome.values)
        found = flows.overloads(values)
        unpaid = np.where(np.isin(flows.overflow, hard), found.mw - values[flows.overflow], 0.0)
        if not len(new := flows.worst(found, unpaid, 30) - flow_rows):
            break
        flow_rows = flow_rows | new

    given = np.zeros(problem.rows.matrix.shape[0] + 1)
    np.add.at(given, origin[row - first], outcome.values[len(restriction.columns) :])
    return _name_rows(problem, given, values) + _name_limits(
        problem, np.where(np.isin(flows.overflow, hard), found.mw, 0), found.outage
    )


def _name_rows(problem: Problem, given: np.ndarray, values: np.ndarray) -> list[Conflict]:
    found = []
    for name, rows in problem.matrix.rows_of.items():
        for index in np.argwhere(np.atleast_1d(given[rows.values]) > _NOTICEABLE_MW):
            place = dict(zip(rows.dims, index, strict=False))
            labels = {dim: rows.get_index(dim)[i] for dim, i in place.items()}
            time, mw = (
                labels.pop("time", None),
                float((given[:-1] * problem.scale.rows)[rows.values[tuple(place.values())]]),
            )
            if name == "balance":
                found += _name_balance(problem, values, index[0], index[1], mw)
            else:
                found.append(Conflict(name, ", ".join(map(str, labels.values())), time, mw))
    return found


def _name_balance(
    problem: Problem, values: np.ndarray, island: int, period: int, mw: float
) -> list[Conflict]:
    """The island's imbalance, and for a surplus the units that cannot go lower."""
    ds, member = problem.ds, problem.matrix.grid.island[:, period] == island
    time, item = ds.indexes["time"][period], f"the island of bus {ds.indexes['bus'][member][0]}"
    if problem.flows.injection(values)[member, period].sum() < 0:
        return [Conflict("balance (too little power)", item, time, mw)]
    output = values[problem.units.output[:, period]] * member[positions(ds, "generator_bus")]
    largest = np.argsort(-output, kind="stable")[:_UNITS_NAMED]
    return [Conflict("balance (too much power)", item, time, mw)] + [
        Conflict(
            "least output",
            str(ds.indexes["generator"][g]),
            time,
            min(mw, output[g] * problem.scale.power),
        )
        for g in largest[output[largest] > _NOTICEABLE_MW]
    ]


def _name_limits(problem: Problem, overload: np.ndarray, outage: np.ndarray) -> list[Conflict]:
    ds, found = problem.ds, []
    items = [*ds.indexes["line"], *ds.indexes["interface"]]
    for item, period in np.argwhere(overload > _NOTICEABLE_MW):
        name, lost = str(items[item]), outage[item, period]
        rule = "normal limit" if item < ds.sizes["line"] else "interface limit"
        if lost >= 0:
            rule, name = "emergency limit", f"{name} after {ds.indexes['contingency'][lost]}"
        found.append(
            Conflict(
                rule, name, ds.indexes["time"][period], overload[item, period] * problem.scale.power
            )
        )
    return found
