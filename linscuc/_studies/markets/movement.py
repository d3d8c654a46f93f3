"""Of the schedules that cost no more than the one found, that which is closest to the market's."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from linscuc._search import (
    DUAL_TOLERANCE,
    VIOLATION,
    Incumbent,
    OutOfTime,
    Problem,
    dispatch,
    reduced_costs,
)
from linscuc._security.flow_index import FlowIndex
from linscuc._security.lazy import generate_rows
from linscuc._solvers.interface import Program, Rows, Status
from linscuc._solvers.rows import restrict, select, stack

_MOVED = ("production", "charge", "discharge")
# Commitments are searched again if at most so many differ, in a tree of at most so many nodes.
_MOST_COMMITMENTS, _NODES = 200, 50
# A reduced cost of this share of the dearest price, or a change of this share of the cost, is none.
_ROUNDING = 1e-9


def least_movement(best: Incumbent, market: np.ndarray) -> tuple[Incumbent, bool]:
    """The schedule, and whether no dispatch of its commitments at that cost moves fewer MWh."""
    problem, clock = best.problem, best.problem.context.clock
    if clock.stopped == "time_limit":
        clock.grant_grace()
    with suppress(OutOfTime):
        best = _recommitted(best, market)
        if best.values is not None and best.duals is not None:
            point, optimal = _closest(best, market, _tied(best))
            closest = Incumbent(problem)
            closest.prove(best.bound)
            if closest.offer(point, best.flow_rows, duals=best.duals):
                return closest, optimal
    return best, False


def _recommitted(best: Incumbent, market: np.ndarray) -> Incumbent:
    """Two searches may pick different ones of equal units, which is no redispatch."""
    problem, on = best.problem, best.problem.units.on
    if best.values is None or best.duals is None:
        return best
    if not (differs := best.values[on] != market[on]).any():
        return best
    most, rival = best.cost, Incumbent(problem)
    rival.prove(best.bound)
    rival.offer(market, best.flow_rows)
    good = rival.cost <= most or rival.within(problem.context.options.target_gap)
    if good and _is_secure(problem, market):
        point, most = market, max(most, rival.cost)  # what is saved within the gap is no redispatch
    elif differs.sum() <= _MOST_COMMITMENTS:
        own = np.isin(problem.owner, np.flatnonzero(differs.any(axis=1)))
        point, _ = _closest(best, market, _tied(best) | (own & ~problem.mask(on[~differs])))
    else:
        return best
    if np.array_equal(np.round(point[on]), best.values[on]):
        return best
    rival = Incumbent(problem)
    rival.prove(best.bound)
    dispatch(rival, point, best.flow_rows)
    return rival if rival.cost <= most + _ROUNDING * abs(most) else best


def _is_secure(problem: Problem, point: np.ndarray) -> bool:
    return bool((problem.flows.overloads(point).mw <= problem.flows.tolerance).all())


def _tied(best: Incumbent) -> np.ndarray:
    """The columns in which dispatches of equal cost can differ, by their reduced costs."""
    problem, units = best.problem, best.problem.units
    assert best.values is not None and best.duals is not None
    reduced = np.append(reduced_costs(problem, best.duals, problem.cost)[0], np.inf)
    none = DUAL_TOLERANCE + _ROUNDING * problem.highest_price
    marginal = np.abs(reduced[units.segment] + reduced[units.output][..., None]) <= none
    # The duals of a unit's own rows are not known, and its headroom may hold a tie.
    marginal |= (reduced[units.spinning] < -none).any(axis=2, keepdims=True)
    marginal &= (best.values[units.on] > 0.5)[..., None]
    tied = (np.abs(reduced[:-1]) <= none) & (problem.owner < 0) & ~problem.integer
    tied |= problem.mask(units.segment[marginal]) | problem.mask(units.spinning)
    return tied | problem.mask(units.output[marginal.any(axis=2)])


def _closest(best: Incumbent, market: np.ndarray, unfixed: np.ndarray) -> tuple[np.ndarray, bool]:
    """The programme's columns are changes to the schedule, then MW above and below the market."""
    problem, flows, now = best.problem, best.problem.flows, best.values
    assert now is not None
    columns = np.flatnonzero(unfixed)
    counted = [problem.matrix.columns_of.get(name, np.zeros(0, int)).ravel() for name in _MOVED]
    moved = np.flatnonzero(problem.mask(np.concatenate(counted))[columns])
    count, away = len(moved), (now - market)[columns[moved]]
    if not away.any():
        return now, True

    def padded(rows: Rows) -> Rows:
        """No change at all must obey them, whatever the last solver's tolerance left."""
        matrix = sparse.hstack([rows.matrix, sparse.csr_array((len(rows.lower), 2 * count))], "csr")
        return Rows(matrix, np.minimum(rows.lower, 0), np.maximum(rows.upper, 0))

    own = restrict(problem.rows, columns, now)
    chosen, unit = sparse.eye_array(len(columns), format="csr")[moved], sparse.eye_array(count)
    rows = stack(
        padded(select(own, np.flatnonzero(np.diff(own.matrix.indptr)))),
        padded(
            Rows(sparse.csr_array(problem.cost[None, columns]), np.full(1, -np.inf), np.zeros(1))
        ),
        Rows(sparse.hstack([chosen, -unit, unit], "csr"), -away, -away),
    )
    hours = problem.ds["duration"].values[problem.matrix.period[columns[moved]]]
    lower, upper = ((side - now)[columns] for side in problem.bounds)
    program = Program(
        np.concatenate([np.zeros(len(columns)), hours, hours]),
        np.pad(lower, (0, 2 * count)),
        np.pad(upper, (0, 2 * count), constant_values=np.inf),
        np.pad(problem.integer[columns], (0, 2 * count)),
        rows,
    )
    start = np.concatenate([np.zeros(len(columns)), away.clip(min=0), (-away).clip(min=0)])

    def solve(limits: FlowIndex) -> tuple[np.ndarray, bool] | None:
        outcome = problem.context.solver.mip(
            replace(program, rows=stack(rows, padded(flows.over(limits, columns, now)))),
            gap=1e-6,
            seconds=problem.context.clock.remaining,
            nodes=_NODES if program.integer.any() else None,
            start=start,
        )
        if outcome.values is None:
            return None
        point = now.copy()
        point[columns] += outcome.values[: len(columns)]
        return point, outcome.status is Status.OPTIMAL

    binding = flows.nearly_binding(best.flow_rows, now, VIOLATION)
    return generate_rows(solve, lambda found: flows.violated(found[0]), binding)[0] or (now, False)
