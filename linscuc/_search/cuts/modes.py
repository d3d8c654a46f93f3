"""Bound what a unit adds to a row by the mode that it is in.

In a period a unit is in exactly one mode m: it is off, started k periods ago, stops k periods after
the next, or none of these and just stays on. Each mode's indicator u is linear in on, start and
stop. With output p, spinning reserve r and b >= 0,

    a p + b r <= sum of v[m] u[m] + s,  s >= 0

for any of these values v and continuous terms s:

- the most that the output limits and the trajectory after a start allow, or that before a stop;
- the most that the ramp from the last period allows, or that to the next, where s is the output
  above minimum in that period;
- the least, where s is all the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._search.problem.problem import Problem

# Periods of a trajectory that have a mode of their own.
_LAGS = 3
# The modes are off, staying on, the starts and then the stops.
OFF, STAYING, _START, _STOP = 0, 1, 2, 2 + _LAGS
# A cut keeps s whole and rounds the rest, so s counts this many times in choosing a bound.
CONTINUOUS_WEIGHT = 2.0


class VariableBound(NamedTuple):
    """By cell and mode: v; u at the point; and u's column, for off and staying that of `on`.

    s is `entries @ columns`.
    """

    value: np.ndarray
    weight: np.ndarray
    indicator: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


class Modes:
    """Of the cells of period `t`, at a point whose `values` end with a zero for no column."""

    def __init__(self, problem: Problem, t: int, values: np.ndarray) -> None:
        units, horizon, lag = problem.units, problem.matrix.horizon, np.arange(_LAGS)
        self.values, first = values, t - t % horizon
        began, ends = np.maximum(t - lag, first), np.minimum(t + 1 + lag, first + horizon - 1)
        self.output, self.spinning = units.output[:, t], units.spinning[:, t]
        self._least, most = units.edges[:, t, 0], units.edges[:, t, -1:]
        on = units.on[:, [t, t]]
        self._indicator = np.hstack([on, units.start[:, began], units.stop[:, ends]])

        # A start that still holds the unit on; a stop that no later start could come before.
        held_until = units.up_until[:, began]
        starts = (began == t - lag) & (held_until > t)
        stops = (ends == t + 1 + lag) & ((lag == 0) | (units.up_until[:, ends[:1]] > ends))
        rise = _before(units.ramp[:, began]) + units.start_limit[:, began]
        fall = _before(units.ramp_down[:, ends]) + units.stop_limit[:, ends - 1]
        starts &= (rise < most) | (lag == 0)
        stops &= (fall < most) | (lag == 0)
        # A start and a stop are two modes only if the minimum up time keeps them apart.
        earliest = held_until.min(axis=1, where=starts, initial=first + horizon, keepdims=True)
        latest = (ends * stops).max(axis=1, keepdims=True)
        forwards = np.hstack([starts, stops & (ends < earliest)])
        backwards = np.hstack([starts & (latest < held_until), stops])

        # By bound, unit and mode: the most output, and the most with reserve.
        limit, shape = np.minimum(np.hstack([rise, fall]), most), (4, *self._indicator.shape)
        self._most, self._most_with_reserve = np.full((2, *shape), most)
        self._most[..., _START:] = np.where([forwards, backwards] * 2, limit, most)
        holds_reserve = np.arange(shape[2]) < _STOP + units.stop_limits_reserve[:, None]
        np.copyto(self._most_with_reserve, self._most, where=holds_reserve)

        self._neighbours = [began[1], ends[0]]
        self._beside = [c[:, self._neighbours].T for c in (units.output, units.on)]
        self._floor = units.edges[:, self._neighbours, 0].T
        reach = self._floor + np.array([units.ramp[:, t], units.ramp_down[:, ends[0]]])
        reach[np.equal(self._neighbours, t)] = np.inf
        mode = np.arange(shape[2])
        for limits, reached, exempt in (
            (self._most[2], reach[0], _START),
            (self._most_with_reserve[2], reach[0], _START),
            (self._most[3], reach[1], _STOP),
        ):
            np.minimum(limits, reached[:, None], out=limits, where=mode != exempt)

    def bound(self, a: np.ndarray, b: np.ndarray) -> VariableBound:
        """For each unit, the bound that is least at the point."""
        values, least = self.values, self._least[:, None]
        beyond = np.where((a > b)[:, None], self._most, least)
        value = b[:, None] * self._most_with_reserve + (a - b)[:, None] * beyond
        lowest = np.minimum(a * self._least, a * self._most[0, :, STAYING])
        value = np.concatenate([value, np.broadcast_to(lowest[:, None], (1, *value.shape[1:]))])
        value[..., OFF] = 0.0

        # A switch that changes nothing is no mode of its own.
        on = values[self._indicator[:, OFF]]
        weight = values[self._indicator] * (value != value[..., STAYING, None])
        weight[..., OFF], weight[..., STAYING] = 1 - on, on - weight[..., _START:].sum(axis=2)

        factor = np.array([np.maximum(a, b), np.maximum(a - b, 0)])
        continuous = np.zeros(value.shape[:2])
        continuous[2:4] = factor * (values[self._beside[0]] - self._floor * values[self._beside[1]])
        continuous[4] = a * values[self.output] + b * values[self.spinning].sum(axis=1)
        continuous[4] -= lowest * on
        score = (value * weight).sum(axis=2) + CONTINUOUS_WEIGHT * continuous
        chosen = (score + 1e-7 * np.arange(len(score))[:, None]).argmin(axis=0)

        ramps, rest = factor * (chosen == np.array([[2], [3]])), chosen == 4
        terms = [
            (self._beside[0], ramps),
            (self._beside[1], -ramps * self._floor),
            (self.output, a * rest),
            (self.spinning.T, (self.spinning.T >= 0) * b * rest),
            (self._indicator[:, OFF], -lowest * rest),
        ]
        columns, entries = (np.concatenate(part, axis=None) for part in zip(*terms, strict=True))
        pick = chosen, np.arange(len(a))
        return VariableBound(value[pick], weight[pick], self._indicator, columns, entries)


def _before(ramps: np.ndarray) -> np.ndarray:
    """The sum of the earlier ones."""
    return np.cumsum(np.hstack([np.zeros((len(ramps), 1)), ramps[:, :-1]]), axis=1)
