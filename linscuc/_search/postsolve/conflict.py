"""Why an instance is infeasible: the least that its rules would have to give.

That is the elastic programme (Chinneck 2008): minimise w s subject to A x + s >= b, s >= 0.
"""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from linscuc._results.outcome import Conflict
from linscuc._search.lagrangian.subproblem import solve_units
from linscuc._search.master.lp import Master, Unbounded
from linscuc._search.master.pricing import priced_in
from linscuc._search.master.relaxation import first_node, priced, separated
from linscuc._search.master.restriction import Restriction
from linscuc._search.postsolve.violations import name_violations
from linscuc._search.problem.context import OutOfTime
from linscuc._search.problem.problem import Bounds, Problem
from linscuc._security.flow_index import FlowIndex
from linscuc._security.lazy import generate_rows
from linscuc._solvers.rows import rows_touching, with_slack

# The gap of an elastic programme; and the seconds for the MILP, which proves nothing.
_GAP, _SECONDS = 1e-2, 60.0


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
    """An elastic LP shows most conflicts. Only one between integers needs a MILP."""
    problem = problem.fork()
    weight = _weights(problem)
    with suppress(OutOfTime):
        for elastic in (_elastic_lp, _elastic_milp):
            try:
                values = elastic(problem, weight)
            except Unbounded:
                # With the costs in, slack can make a user's unbounded variable pay.
                continue
            if values is not None and (found := name_violations(problem, values)):
                return found
    return []


def _weights(problem: Problem) -> np.ndarray:
    """Of each dualised row, where a flow limit has 1. What a modeller can price gives first."""
    matrix, rows = problem.matrix, problem.dualised.rows.matrix[: len(problem.origin)]
    weight = np.full(len(problem.origin), 6.0)
    weight[rows_touching(rows, matrix.is_slack)[0]] = 1.5
    weight[problem.balance[problem.balance >= 0]] = 2.0
    # A budget could always be met by leaving load unserved.
    weight[rows_touching(rows, matrix.is_slack & (matrix.period < 0))[0]] = 2e-3
    return weight


def _elastic_lp(problem: Problem, weight: np.ndarray) -> np.ndarray:
    """The costs stay, far below that of slack: without them the LP would be very degenerate."""
    master, node = Master(problem, problem.bounds), first_node(problem, problem.bounds)
    problem.slack_cost *= 10
    problem.dualised.cap = np.r_[weight * problem.slack_cost, problem.dualised.cap[len(weight) :]]
    stabilised = True
    while solved := master.solve(master.load(node, problem.slack_cost, stabilised)):
        node, pricing = priced(problem, solved)
        node, violated = separated(problem, node, with_cuts=False)
        gains = node.objective - pricing.bound > _GAP * abs(node.objective)
        more = priced_in(problem, node, master.columns, pricing) if gains else None
        if not (violated or more or stabilised):
            break
        node, stabilised = more or node, False
    return node.values


def _elastic_milp(problem: Problem, weight: np.ndarray) -> np.ndarray | None:
    flows, context = problem.flows, problem.context
    hard = flows.is_hard
    upper, cost = problem.bounds.upper.copy(), np.zeros(len(problem.cost))
    upper[flows.overflow[hard]], cost[flows.overflow[hard]] = np.inf, 1.0
    bounds = Bounds(problem.bounds.lower, upper)
    restriction = Restriction(problem, bounds)
    rows = restriction.model_rows()
    deadline = time.monotonic() + min(_SECONDS, context.clock.remaining)

    def solve(flow_rows: FlowIndex) -> np.ndarray | None:
        program = replace(
            restriction.program(rows, flow_rows), cost=cost[restriction.columns], offset=0.0
        )
        program, _ = with_slack(
            program, len(restriction.unit_rows) + np.arange(len(rows)), weight[rows]
        )
        outcome = context.solver.mip(
            program, gap=_GAP, seconds=max(deadline - time.monotonic(), 0.0)
        )
        return None if outcome.values is None else restriction.expand(outcome.values)

    def violated(values: np.ndarray) -> FlowIndex:
        found = flows.overloads(values)
        return flows.worst(found, flows.unpaid(values, found) * hard)

    return generate_rows(solve, violated)[0]
