"""Which columns a restricted LP has."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._search.problem.problem import Problem, widen
from linscuc._search.settings import SETTINGS
from linscuc._solvers.rows import select, slack


class Unfixed(NamedTuple):
    """What may change: commitments by unit and period, and a mask over the other columns.

    An output in `columns` only stirs its cell, whose reserve then follows its headroom.
    """

    commitment: np.ndarray
    columns: np.ndarray


class Columns(NamedTuple):
    """Masks: those that may change, and among them those that a tight unit row determines."""

    active: np.ndarray
    tied: np.ndarray
    values: np.ndarray


def segment_slopes(
    problem: Problem, reduced_cost: np.ndarray, t: int | slice = slice(None)
) -> tuple[np.ndarray, np.ndarray]:
    """What a MW of each segment costs beyond its cell's price; and that price, net of reserve."""
    units, spinning = problem.units, problem.units.spinning[:, t]
    held = reduced_cost[spinning].min(axis=-1, initial=0.0, where=spinning >= 0)
    price = (held - reduced_cost[units.output[:, t]])[..., None]
    return reduced_cost[units.segment[:, t]] - price, price


def near_margin(
    problem: Problem, reduced_cost: np.ndarray, cells: np.ndarray, share: float
) -> np.ndarray:
    """The segments of these cells that a change of this share in their price would move."""
    slope, price = segment_slopes(problem, reduced_cost)
    segment = np.where(cells[..., None], problem.units.segment, -1)
    distance = (
        np.abs(slope) / (np.abs(price) + 0.1 * np.abs(price).sum() / max(price.size, 1) + 1e-9)
    )[segment >= 0]
    nearest = np.argsort(distance, kind="stable")
    periods = cells.shape[1]
    count = np.clip((distance <= share).sum(), *np.multiply(SETTINGS.segments, periods))
    return problem.mask(segment[segment >= 0][nearest[:count]])


def lp_columns(
    problem: Problem, unfixed: Unfixed, values: np.ndarray, reduced_cost: np.ndarray
) -> Columns:
    """What no unit owns is active, but for idle slack. `values` stays a point of the LP.

    A segment that is not unfixed stays empty or full, also where its commitment changes.
    """
    units, commitment = problem.units, unfixed.commitment
    values, chosen = np.append(values, 0.0), np.append(unfixed.columns, False)
    active = np.append(
        (problem.owner < 0) & (~problem.matrix.is_lazy | unfixed.columns | (values[:-1] != 0)),
        False,
    )
    add_commitments(problem, commitment, values, active)

    spare = np.append(slack(problem.rows, values[:-1]), np.inf)
    running = commitment | (values[units.on] > 0.5)
    switching = widen(commitment) & running
    first, second = (rows[units.segment] for rows in problem.unit_limits)
    empty, full = values[units.segment] < 1e-7, np.minimum(spare[first], spare[second]) < 1e-7
    full &= ~empty | (segment_slopes(problem, reduced_cost)[0] < 0)
    follows = switching[..., None] & full
    loose = running[..., None] & (chosen[units.segment] | ~(empty | full)) | follows & (second >= 0)
    stirred = switching | running & (loose.any(axis=2) | chosen[units.output])
    tied = np.zeros(len(active), bool)
    active[units.segment[loose | follows]] = tied[units.segment[follows & ~loose]] = True
    active[units.output[stirred]] = tied[units.output[stirred & ~switching]] = True
    active[units.spinning[stirred]] = True
    _shed_idle_reserve(problem, stirred, values, active)

    # Reserve takes all the headroom, unless a lazy row would not let it.
    reserve = units.spinning[stirred & ~switching & ((units.spinning >= 0).sum(axis=2) == 1)]
    first, second = problem.unit_limits
    tied[reserve[(second[reserve] < 0) & active[reserve] & ~chosen[reserve]]] = True
    rows, reserve = problem.reserve_limits
    tied[reserve[spare[problem.origin[rows]] < spare[first[reserve]] + 1e-7]] = False
    return Columns(active[:-1], tied[:-1], values[:-1])


def _shed_idle_reserve(
    problem: Problem, stirred: np.ndarray, values: np.ndarray, active: np.ndarray
) -> None:
    """In a period that has reserve enough without them, cells whose output may move hold none."""
    spinning, near = problem.units.spinning, stirred.copy()
    near[:, 1:] |= stirred[:, :-1]
    without = values[:-1] * ~problem.mask(spinning[near])
    rows = select(problem.dualised.rows, np.flatnonzero(~problem.dualised.lazy))
    short = rows.matrix[slack(rows, without) < 1e-6]
    needed = np.append(problem.mask(short.indices) | (problem.cost < 0), False)
    idle = near & ~needed[spinning].any(axis=(0, 2))
    values[spinning[idle]] = active[spinning[idle]] = 0


def add_commitments(
    problem: Problem, commitment: np.ndarray, values: np.ndarray, active: np.ndarray
) -> None:
    units, switch = problem.units, commitment.copy()
    switch[:, 1:] |= commitment[:, :-1]
    active[units.on[commitment]] = active[units.start[switch]] = active[units.stop[switch]] = True

    # A match is active if both its stop and its start can happen.
    chosen = np.flatnonzero(commitment.any(axis=1))
    starts, stops = (switch[chosen] | (values[c[chosen]] > 0.5) for c in (units.start, units.stop))
    periods, lags = units.match.shape[1:]
    stopped = stops[:, np.maximum(np.arange(periods)[:, None] - np.arange(lags), 0)]
    stopped[..., 0] = True
    active[units.match[chosen][starts[..., None] & stopped]] = True
