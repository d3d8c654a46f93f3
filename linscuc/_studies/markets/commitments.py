"""The commitments of real time: those of the day ahead, as far as each unit's state allows."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.units import terminals
from linscuc._model.commitment import EPSILON_HOURS
from linscuc._model.terms import Span
from linscuc._search import VIOLATION, Problem


class Switch:
    """Starting or stopping a unit, as the rows that reach back in time judge it.

    The state is the point itself, so any family that declares its span is kept, whatever it is:
    a switch is barred if it adds more to a row than the earlier steps have left of its limit.
    """

    def __init__(self, problem: Problem, switch: np.ndarray, change: int) -> None:
        """`switch` are its columns, and `change` is that of the commitment."""
        matrix, periods = problem.matrix, switch.shape[1]
        rows = np.flatnonzero(np.isin(matrix.span, (Span.STATE, Span.SUM)))
        spanning = matrix.rows[rows]
        added = spanning[:, switch.ravel()] + change * spanning[:, problem.units.on.ravel()]
        added = sparse.coo_array(added)
        unit, when = np.divmod(added.col, periods)
        # A row can be judged in its last period, and a sum that only grows in any.
        grows = (matrix.span[rows] == Span.SUM) & (spanning.min(axis=1).toarray() >= 0)
        last = np.where(matrix.span[rows] == Span.STATE, matrix.reach(rows)[1], -1)
        judged = (last[added.row] == when) | grows[added.row]
        kept = np.flatnonzero(judged & (added.data > 0))
        kept = kept[np.argsort(when[kept], kind="stable")]
        self._first = np.searchsorted(when[kept], np.arange(periods + 1))
        self._rows, self._unit, self._units = spanning[added.row[kept]], unit[kept], len(switch)
        self._most = matrix.row_upper[rows[added.row[kept]]] - added.data[kept] + VIOLATION

    def allowed(self, t: int, values: np.ndarray) -> np.ndarray:
        """By unit. In `values`, no unit switches in this step."""
        first, last = self._first[t : t + 2]
        # Slicing the sparse matrix would take longer than all the rest.
        starts = self._rows.indptr[first : last + 1]
        entries = slice(starts[0], starts[-1])
        terms = self._rows.data[entries] * values[self._rows.indices[entries]]
        broken = np.add.reduceat(terms, starts[:-1] - starts[0]) > self._most[first:last]
        return np.bincount(self._unit[first:last], broken, self._units) == 0


class Commitments:
    """Goes through the steps in order, and reads nothing of the actual data beyond the present."""

    def __init__(
        self, problem: Problem, forecast: xr.Dataset, ahead: xr.Dataset, period: np.ndarray
    ) -> None:
        """`ahead` is the solution of `forecast`, and `period` its period at each step."""
        ds, power, units = problem.ds, problem.scale.power, problem.units
        self._problem, self._period = problem, period
        self._committable = ds["committable"].values
        self.fast = ds["fast_start"].values & self._committable
        self._available, self._ends = ds["available"].values, np.cumsum(ds["duration"].values)
        self._hours, self._min_down = ds["duration"].values, ds["min_down"].values
        self._ramp, self._p_max = ds["ramp_down"].values / power, ds["p_max"].values / power
        self._stop_limit = np.where(self._committable, ds["stop_limit"].values / power, np.inf)

        self.planned = ahead["commitment"].values == 1
        self._edges = np.append(0.0, np.cumsum(forecast["duration"].values))
        self._next_on, self._next_off = self._next(self.planned), self._next(~self.planned)
        outage = self._next(~forecast["available"].values)
        self._next_off[self._next_off == outage] = np.inf  # which lifts the stop limit
        self._forecast_max = forecast["p_max"].values / power
        self._price = _unit_prices(forecast, ahead) * power / problem.scale.money

        self._on, self._output = units.initially_on, ds["initial_power"].values / power
        self._start, self._stop = Switch(problem, units.start, 1), Switch(problem, units.stop, -1)

    def _next(self, holds: np.ndarray) -> np.ndarray:
        """By unit and period: when the first later period begins in which it holds."""
        begins = np.where(holds, self._edges[:-1], np.inf)
        later = np.column_stack([begins[:, 1:], np.full(len(holds), np.inf)])
        return np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]

    def bound(self, t: int, values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Narrow the bounds of a step's columns, and fix the switching of slow units."""
        units, h, was_on = self._problem.units, self._period[t], self._on
        on, start, stop = units.on[:, t], units.start[:, t], units.stop[:, t]
        planned, required = self.planned[:, h], lower[on] > 0
        values[on], values[stop] = was_on, 0.0
        can_start = self._start.allowed(t, values) & (upper[start] > 0)
        can_stop = self._stop.allowed(t, values) & (upper[stop] > 0)
        may_run = (upper[on] > 0) & (was_on | can_start)
        must_run = required | (was_on & ~can_stop & self._available[:, t])
        # A unit that stopped now could not be back for its next commitment.
        back = self._ends[t] - self._hours[t] + self._min_down - EPSILON_HOURS
        waits = self.fast & was_on & (self._next_on[:, h] < back)
        least = must_run | (may_run & (planned | waits))
        most = may_run & (least | self.fast)
        lower[on], upper[on] = least, most
        lower[start], upper[start] = least & ~was_on, most & ~was_on
        lower[stop], upper[stop] = ~most & was_on, ~least & was_on
        for columns in (on, start, stop):
            values[columns] = lower[columns]
        self._descend(t, least & (planned | ~(self.fast | required)), values, upper)
        values[np.array([on, start, stop])[:, self.fast]] = 0.0

    def _descend(self, t: int, chosen: np.ndarray, values: np.ndarray, upper: np.ndarray) -> None:
        """Keep these units within ramping reach of their next stop, or of a forecast derating."""
        units, h, ramp = self._problem.units, self._period[t], self._ramp[:, t]
        planned, output = self.planned[:, h], units.output[:, t]
        left = np.where(planned, self._next_off[:, h] - self._ends[t], 0.0)
        imminent = left < EPSILON_HOURS
        with np.errstate(invalid="ignore"):
            cap = self._stop_limit + np.where(imminent, 0.0, ramp * left)
        if h + 1 < self.planned.shape[1]:
            foreseen = self.planned[:, h + 1] & (self._p_max[:, t] == self._forecast_max[:, h])
            hours = self._edges[h + 1] - self._ends[t] + self._hours[t]
            cap = np.fmin(cap, np.where(foreseen, self._forecast_max[:, h + 1] + ramp * hours, cap))
        lowest = np.where(self._on, self._output, np.nan) - ramp * self._hours[t]
        lowest = np.fmax(lowest, units.edges[:, t, 0])
        upper[output] = np.fmin(upper[output], np.where(chosen, np.maximum(cap, lowest), np.inf))
        if t + 1 < len(self._ends) and units.stop_limits_reserve.any():
            # Reserve may count against the stop limit too, which the model's rows know.
            values[units.on[:, t + 1]] = values[units.on[:, t]]
            stops = (
                chosen & imminent & (lowest <= self._stop_limit) & self._stop.allowed(t + 1, values)
            )
            values[units.stop[:, t + 1]] = stops & units.stop_limits_reserve

    def start_costs(self, t: int, values: np.ndarray) -> np.ndarray:
        """By unit: a start now, and its loss at day-ahead prices while it then has to stay on."""
        problem, units, h = self._problem, self._problem.units, self._period[t]
        cost = np.append(problem.cost, 0.0)
        stopped = np.where(values[units.stop[:, :t]], np.arange(t), -1).max(axis=1, initial=-1)
        lag = np.where(stopped < 0, 0, t - stopped)
        match = np.full((len(lag), units.match.shape[2] + 1), -1)
        match[units.lags > 0, :-1] = units.match[:, t]
        discount = cost[match[np.arange(len(lag)), lag.clip(max=match.shape[1] - 1)]]
        until = self._ends[t] - self._hours[t] + problem.ds["min_up"].values
        hours = np.diff(self._edges.clip(self._ends[t], np.maximum(until, self._ends[t])[:, None]))
        hourly = cost[units.on[:, t], None] / self._hours[t] - self._price * units.edges[:, t, :1]
        hourly = np.where(self.planned, 0.0, hourly.clip(min=0))
        return cost[units.start[:, t]] + discount + (hourly * hours)[:, h:].sum(axis=1)

    def record(self, t: int, values: np.ndarray) -> None:
        units = self._problem.units
        self._on, self._output = values[units.on[:, t]] > 0.5, values[units.output[:, t]]
        # Of equal costs the LP may fill a later segment first, which would bar a stop.
        segment, edges = units.segment[:, t], units.edges[:, t]
        filled = np.clip(self._output[:, None] - edges[:, :-1], 0, np.diff(edges))
        values[segment[segment >= 0]] = filled[segment >= 0]


def _unit_prices(forecast: xr.Dataset, ahead: xr.Dataset) -> np.ndarray:
    """By unit and period: what a MWh of its output earns a day ahead."""
    worth = np.zeros(ahead["production"].shape)
    if "price" in ahead:
        for units, buses, factor in terminals(forecast):
            worth[units] += ahead["price"].values[buses] * factor
    return worth
