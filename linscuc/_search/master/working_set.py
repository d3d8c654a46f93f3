"""The working set: the part of the model that a restricted LP has.

Most of a unit's variables are at a bound or follow from others. In a cell (one unit in one period):

- a segment that is not free stays at 0, or at width * on;
- output = minimum * on + the segments, and spinning reserve = capacity * on - output.

Those that such an equation gives are *tied*, and are substituted out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._search.problem.problem import Problem, widen
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.rows import select, slack

# Free segments a period, whatever the margin: few need many rounds, and many slow each iteration.
_SEGMENTS = (20, 100)


class WorkingSet(NamedTuple):
    # Masks of what is free: commitments by unit and period, and the other columns. A free
    # output stays tied to its segments, and only lets the reserve follow it.
    commitment: np.ndarray
    columns: np.ndarray
    # Of the dualised rows, those that are not lazy and some that are.
    rows: np.ndarray
    flow_rows: FlowIndex
    # By unit, whether to load all its lazy rows, as one of them was violated or bound.
    ramp_limited: np.ndarray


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
    count = np.clip((distance <= share).sum(), *np.multiply(_SEGMENTS, periods))
    return problem.mask(segment[segment >= 0][nearest[:count]])


def lp_columns(
    problem: Problem, working: WorkingSet, values: np.ndarray, reduced_cost: np.ndarray
) -> Columns:
    """What no unit owns is active, but for idle penalty columns. `values` stays feasible."""
    units, commitment = problem.units, working.commitment
    values, chosen = np.append(values, 0.0), np.append(working.columns, False)
    active = np.append(
        (problem.owner < 0) & (~problem.matrix.is_lazy | working.columns | (values[:-1] != 0)),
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
    moving = switching | running & (loose.any(axis=2) | chosen[units.output])
    tied = np.zeros(len(active), bool)
    active[units.segment[loose | follows]] = tied[units.segment[follows & ~loose]] = True
    active[units.output[moving]] = tied[units.output[moving & ~switching]] = True
    active[units.spinning[moving]] = True
    _shed_idle_reserve(problem, moving, values, active)

    # Reserve takes all the headroom, unless a lazy row would not let it.
    reserve = units.spinning[moving & ~switching & ((units.spinning >= 0).sum(axis=2) == 1)]
    first, second = problem.unit_limits
    tied[reserve[(second[reserve] < 0) & active[reserve] & ~chosen[reserve]]] = True
    rows, reserve = problem.reserve_limits
    tied[reserve[spare[problem.origin[rows]] < spare[first[reserve]] + 1e-7]] = False
    active[problem.flows.overflow_columns(working.flow_rows)] = True
    return Columns(active[:-1], tied[:-1], values[:-1])


def _shed_idle_reserve(
    problem: Problem, moving: np.ndarray, values: np.ndarray, active: np.ndarray
) -> None:
    """In a period that has reserve enough without them, cells whose output may move hold none."""
    spinning, near = problem.units.spinning, moving.copy()
    near[:, 1:] |= moving[:, :-1]
    without = values[:-1] * ~problem.mask(spinning[near])
    rows = select(problem.dualised.rows, np.flatnonzero(~problem.dualised.lazy))
    short = rows.matrix[slack(rows, without) < 1e-6]
    needed = np.append(problem.mask(short.indices) | (problem.cost < 0), False)
    idle = near & ~needed[spinning].any(axis=(0, 2))
    values[spinning[idle]] = active[spinning[idle]] = 0


def add_commitments(
    problem: Problem, commitment: np.ndarray, values: np.ndarray, active: np.ndarray
) -> None:
    """Make these commitments active, with the starts, stops and matches that they decide."""
    units, switch = problem.units, commitment.copy()
    switch[:, 1:] |= commitment[:, :-1]
    active[units.on[commitment]] = active[units.start[switch]] = active[units.stop[switch]] = True

    # A match is active if both its stop and its start can happen.
    chosen = np.flatnonzero(commitment.any(axis=1) & (units.lags > 0))
    starts, stops = (switch[chosen] | (values[c[chosen]] > 0.5) for c in (units.start, units.stop))
    periods, lags = units.match.shape[1:]
    stopped = stops[:, np.maximum(np.arange(periods)[:, None] - np.arange(lags), 0)]
    stopped[..., 0] = True
    active[units.match[units.match_row[chosen]][starts[..., None] & stopped]] = True
