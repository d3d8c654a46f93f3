"""Of the schedules that cost no more than the one found, that which is closest to the market's."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from linscuc._search import (
    Incumbent,
    OutOfTime,
    Problem,
    closest,
    corrected,
    dispatch,
    moved_to,
    tied,
)

_MOVED = ("production", "charge", "discharge")
# Commitments are searched again if at most so many differ.
_MOST_COMMITMENTS = 200
# A change of this share of the cost is none.
_ROUNDING = 1e-9
# Share of the cost that covering the losses after a move may add.
_CORRECTION = 1e-6


def least_movement(best: Incumbent, market: np.ndarray) -> tuple[Incumbent, bool]:
    """The schedule, and whether no dispatch of its commitments at that cost moves fewer MWh."""
    problem, clock = best.problem, best.problem.context.clock
    if clock.stopped == "time_limit":
        clock.grant_grace()
    with suppress(OutOfTime):
        # A change of commitments would change the losses by more than a correction can cover.
        best = best if problem.flows.losses else _recommitted(best, market)
        if best.values is not None and best.duals is not None:
            point, optimal = _closest(best, market, tied(best))
            if (least := moved_to(best, point)) is not best:
                least = corrected(least)
                if least.cost <= best.cost + _CORRECTION * abs(best.cost):
                    return least, optimal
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
        point, _ = _closest(best, market, tied(best) | (own & ~problem.mask(on[~differs])))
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


def _closest(best: Incumbent, market: np.ndarray, unfixed: np.ndarray) -> tuple[np.ndarray, bool]:
    """Only plants and stores count as moved, so phase shifters move first."""
    problem = best.problem
    counted = [problem.matrix.columns_of.get(name, np.zeros(0, int)).ravel() for name in _MOVED]
    hours = problem.ds["duration"].values[problem.matrix.period]
    return closest(best, market, hours * problem.mask(np.concatenate(counted)), unfixed)
