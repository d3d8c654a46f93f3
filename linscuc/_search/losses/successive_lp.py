"""Successive linear programming (Griffith and Stewart 1961): a dispatch with its true losses.

With commitments fixed, each LP has the losses' tangents at the last point, and a move limit on
everything that injects. Its point lacks the losses e = sum of r (f - f0)^2 in each period. The
limits shrink slowly while price * e is a cost that matters, and then fast, until e is nothing.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from linscuc._search.master.dispatch import cold_node
from linscuc._search.master.lp import Master
from linscuc._search.master.relaxation import solve_relaxation
from linscuc._search.problem.context import OutOfTime
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.tolerances import SAME_COST

_SLOWLY, _FAST, _MOST_STEPS = 0.6, 0.03, 60
# The cost of e that no longer matters, as a share of the gap asked for, within these limits.
_GAP_SHARE, _COST_LIMITS = 0.02, (1e-7, 1e-4)
# A move limit is at least this multiple of the e that the step must cover, and this many MW.
_COVER, _LEAST_MOVE = 10, 1e-2
# MW in a period. Well within the check's tolerance, so that its flows are ours.
_NO_ERROR = 2e-5
_RESTARTS = 8


def with_true_losses(
    found: Incumbent, held: np.ndarray | None = None, tangents: np.ndarray | None = None
) -> Incumbent:
    """The same commitments, dispatched for their true losses; no schedule if they cannot be.

    With a mask of columns that are `held`, the point is only corrected, and keeps its duals.
    The first LP has the `tangents` at other flows, if they are given.
    """
    problem, values, clock = found.problem, found.values, found.problem.context.clock
    assert values is not None and problem.flows.losses is not None
    tolerance = np.clip(_GAP_SHARE * problem.context.options.target_gap, *_COST_LIMITS)
    flows = problem.flows.line_flows(values)
    error = problem.flows.losses.error(flows).sum(axis=0)
    if held is not None and error.max() <= _NO_ERROR:
        return found
    flows = flows if tangents is None else tangents
    limit = np.full(len(error), np.inf if held is None and not clock.stopped else 0.0)
    values = np.where(problem.mask(problem.matrix.grid.excess_loss), 0.0, values)
    fixed = np.flatnonzero(problem.integer if held is None else problem.integer | held)
    limited = problem.mask(problem.matrix.grid.injection.indices) & (problem.owner < 0)
    limited = np.flatnonzero(limited | problem.mask(problem.units.segment))
    period, node = problem.matrix.period[limited], None

    for _ in range(_MOST_STEPS):
        problem = problem.linearised(flows)
        bounds = problem.bounds.fixing(fixed, values[fixed])
        start = node or cold_node(problem, values, found.flow_rows)
        limit = np.maximum(limit, _COVER * error + _LEAST_MOVE)
        # Limits that leave no point are widened.
        for factor in (1, 10, np.inf):
            clock.grant_grace()
            near = start.within(bounds.near(limited, start.values[limited], factor * limit[period]))
            node = solve_relaxation(Master(problem, bounds), near, SAME_COST, exact=True)
            if node.feasible or np.isinf(limit).all():
                break
        assert node is not None and problem.flows.losses is not None
        if not node.feasible:
            break
        moved = np.zeros(len(error))
        np.maximum.at(moved, period, np.abs(node.values - values)[limited])
        values, flows = node.values, problem.flows.line_flows(node.values)
        error = problem.flows.losses.error(flows).sum(axis=0)
        if error.max() <= _NO_ERROR:
            best = Incumbent(problem)
            best.offer(values, node.flow_rows, duals=node.duals if held is None else found.duals)
            return best
        price = np.abs(node.duals.of_rows(problem.balance)).max(axis=0)
        matters = price @ error > tolerance * abs(node.objective) and held is None
        limit = np.minimum(limit, moved) * (_SLOWLY if matters and not clock.stopped else _FAST)
    return Incumbent(problem)


def multistart(best: Incumbent) -> Incumbent:
    """At negative prices a dispatch has several local optima, as losses pay in either direction.

    So start again from the reversed flows, from random ones, and last from each period's cheapest.
    """
    found, rng, problem = [best], np.random.default_rng(0), best.problem

    def flows(each: Incumbent) -> np.ndarray:
        assert each.values is not None
        return each.problem.flows.line_flows(each.values)

    def start_from(tangents: np.ndarray) -> None:
        if problem.context.clock.resume():
            other = with_true_losses(best, tangents=tangents)
            found.extend([other] * (other.values is not None))

    now, period = flows(best), problem.matrix.period % problem.flows.periods
    with suppress(OutOfTime):
        start_from(-now)
        for _ in range(_RESTARTS):
            start_from(np.abs(now).mean(axis=0) * rng.standard_normal(now.shape))
        costs = [np.bincount(period, each.problem.cost * each.values) for each in found]
        start_from(np.choose(np.argmin(costs, axis=0), [flows(each) for each in found]))
    return min(found, key=lambda each: each.cost)
