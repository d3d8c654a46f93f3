"""The solver's own branch and cut, with flow rows as lazy constraints or by filtering."""

from __future__ import annotations

import math
import time
from contextlib import suppress

import numpy as np

from linscuc._search.lagrangian.subproblem import switching_costs
from linscuc._search.master.dispatch import dispatch
from linscuc._search.master.lp import Unbounded
from linscuc._search.master.node import Node
from linscuc._search.master.restriction import Restriction
from linscuc._search.problem.context import OutOfTime
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds
from linscuc._security.flow_index import FlowIndex
from linscuc._security.lazy import generate_rows
from linscuc._security.security import ROWS_PER_PERIOD
from linscuc._solvers.interface import Outcome, Rows, Status

# The filter of Xavier et al. (2019) takes five rows a period.
_ROWS_PER_PERIOD = {"filter": 5, "cut": ROWS_PER_PERIOD}
# A solver may miss a row that it has by this share of its limit.
_SOLVER_TOLERANCE = 1e-5


def reduced_cost_fixing(best: Incumbent, root: Node, cutoff: float) -> tuple[Bounds, float]:
    """Fix each commitment of the best schedule for which L(y) + its switching cost > `cutoff`.

    Also returns the least such sum, which bounds the schedules that were excluded.
    """
    if best.values is None or root.certificate is None:
        return root.bounds, math.inf
    on = best.problem.units.on
    reduced_cost = root.certificate.reduced_cost
    preferred, cost = switching_costs(best.problem, reduced_cost, root.bounds, exact=True)
    bound = root.certificate.bound + cost
    fixed = (bound > cutoff) & (preferred == best.values[on])
    return root.bounds.fixing(on[fixed], preferred[fixed]), bound.min(where=fixed, initial=math.inf)


def branch_and_cut(
    best: Incumbent,
    bounds: Bounds,
    flow_rows: FlowIndex,
    gap: float,
    seconds: float,
    nodes: int | None = None,
) -> float:
    """Offers every schedule that it meets. Returns a bound on those within `bounds`."""
    problem, context, flows = best.problem, best.problem.context, best.problem.flows
    with context.trace.timing("build"):
        restriction = Restriction(problem, bounds)
        dualised = restriction.model_rows()
    deadline = time.monotonic() + min(seconds, context.clock.remaining)
    runs: list[Outcome] = []

    def violated(point: np.ndarray) -> tuple[FlowIndex, FlowIndex]:
        """The rows that are new, and those that are clearly violated though they are known."""
        nonlocal flow_rows
        values = restriction.expand(point)
        found = flows.overloads(values)
        rows = flows.violated(values, found, _ROWS_PER_PERIOD[context.options.security])
        clearly = -flows.slack(rows, values) >= _SOLVER_TOLERANCE * (1 + np.abs(flows.limit(rows)))
        new, flow_rows = rows - flow_rows, flow_rows | rows
        context.trace.rows += len(new)
        best.offer(values, flow_rows, found)
        return new, rows[clearly]

    def lazy_constraints(point: np.ndarray) -> Rows | None:
        # Inside a tree, a row that was added may be violated again, and must then be repeated.
        new, again = violated(point)
        return restriction.rows(dualised[:0], new | again) if new or again else None

    def solve(rows: FlowIndex) -> np.ndarray | None:
        if runs and runs[-1].status is Status.STOPPED:
            return None
        with context.trace.timing("build"):
            program = restriction.program(dualised, rows | flow_rows)
        start = None if best.values is None else best.values[restriction.columns]
        if runs and runs[-1].values is not None:
            start = np.where(program.integer, np.round(runs[-1].values), np.nan)
        outcome = context.solver.mip(
            program,
            gap=gap,
            seconds=max(deadline - time.monotonic(), 0.0),
            nodes=nodes,
            start=start,
            separate=lazy_constraints if context.options.security == "cut" else None,
        )
        if outcome.status is Status.UNBOUNDED:
            raise Unbounded
        runs.append(outcome)
        return outcome.values

    generate_rows(solve, lambda point: violated(point)[0])
    if points := [run.values for run in runs if run.values is not None]:
        # It may need a dispatch to hold at our tolerance. The bound must survive a time limit.
        with suppress(OutOfTime):
            dispatch(best, restriction.expand(points[-1]), flow_rows)
    # Each run solves a relaxation, so each bound holds.
    return max(math.inf if run.status is Status.INFEASIBLE else run.bound for run in runs)
