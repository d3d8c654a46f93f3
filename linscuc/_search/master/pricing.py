"""Pricing: which fixed columns the restricted LP takes in next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._search.lagrangian.bound import Lagrangian
from linscuc._search.problem.problem import Bounds, Problem, widen
from linscuc._search.settings import SETTINGS


class Unfixed(NamedTuple):
    """By unit and period, the commitments and the outputs that may change; and slack columns."""

    commitment: np.ndarray
    output: np.ndarray
    slack: np.ndarray


def grown(
    free: Unfixed, problem: Problem, bounds: Bounds, values: np.ndarray, pricing: Lagrangian
) -> Unfixed | None:
    """Also unfix what the units that gain most would change, and slack that pays, if any."""
    units, best = problem.units, pricing.values
    with np.errstate(invalid="ignore"):
        saving = np.append(pricing.reduced_cost * (values - best), 0.0)
    gain = np.bincount(problem.owner + 1, saving[:-1], len(units.on) + 1)[1:]
    gains = gain > 1e-12 * abs(problem.objective(values)) + 1e-9

    switched = (np.abs(best[units.on] - values[units.on]) > 0.5) & ~free.commitment & gains[:, None]
    switching = switched.any(axis=1)
    waiting = switching & ~_largest(gain, switching, SETTINGS.units_per_round)
    switched[waiting] = gains[waiting] = False
    commitment = free.commitment | switched

    def by_cell(by_column: np.ndarray) -> np.ndarray:
        parts = by_column[units.segment].sum(axis=2) + by_column[units.spinning].sum(axis=2)
        return by_column[units.output] + parts

    moved = (by_cell(np.append(np.abs(best - values), 0.0)) > 1e-7) & gains[:, None]
    moved &= (values[units.on] > 0.5) & ~free.output & ~widen(commitment)
    moved = _largest(
        by_cell(saving), moved, max(SETTINGS.outputs_per_round, free.output.sum() // 4)
    )

    pays = (
        problem.matrix.is_lazy
        & (pricing.reduced_cost < -SETTINGS.dual_tolerance)
        & (bounds.upper > 0)
    )
    pays[free.slack] = False
    slack = np.flatnonzero(_largest(-pricing.reduced_cost, pays, SETTINGS.slack_per_round))
    if not (switched.any() or moved.any() or len(slack)):
        return None
    return Unfixed(commitment, free.output | moved, np.append(free.slack, slack))


def _largest(score: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    candidates = np.flatnonzero(among)
    chosen = among.copy()
    chosen.flat[candidates[np.argsort(-score.flat[candidates], kind="stable")[count:]]] = False
    return chosen


def near_margin(problem: Problem, reduced_cost: np.ndarray, share: float) -> np.ndarray:
    """The outputs that a change of this share in their price would move."""
    units, cost = problem.units, np.append(reduced_cost, 0.0)
    price = (cost[units.spinning].min(axis=2, initial=0.0) - cost[units.output])[..., None]
    near = np.abs(cost[units.segment] - price) <= share * np.abs(price) + 1e-9
    return (near & (units.segment >= 0)).any(axis=2)


def active_columns(problem: Problem, free: Unfixed, values: np.ndarray) -> np.ndarray:
    """A mask over the model's columns. What no unit owns is free, but for idle slack."""
    units, commitment = problem.units, free.commitment
    active = np.append((problem.owner < 0) & (~problem.matrix.is_lazy | (values != 0)), False)
    switch = commitment.copy()
    switch[:, 1:] |= commitment[:, :-1]
    dispatch = (free.output | widen(commitment)) & (commitment | (values[units.on] > 0.5))
    active[free.slack] = active[units.on[commitment]] = True
    for columns in (units.start, units.stop):
        active[columns[switch]] = True
    for columns in (units.output, units.segment, units.spinning):
        active[columns[dispatch]] = True

    # A match is free if both its stop and its start can happen.
    unsure = np.flatnonzero(commitment.any(axis=1))
    starts, stops = (switch[unsure] | (values[c[unsure]] > 0.5) for c in (units.start, units.stop))
    periods, lags = units.match.shape[1:]
    stopped = stops[:, np.maximum(np.arange(periods)[:, None] - np.arange(lags), 0)]
    stopped[..., 0] = True
    active[units.match[unsure][starts[..., None] & stopped]] = True
    return active[:-1]
