"""The commitments of real time: those of the day ahead, as far as each unit's state allows."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.units import terminals
from linscuc._model.commitment import EPSILON_HOURS
from linscuc._search import VIOLATION, Problem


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
        # The step from which each unit may switch, and that of its last stop.
        self._free_from, self._stopped = np.zeros(len(self._on), int), np.full(len(self._on), -1)

    def _next(self, holds: np.ndarray) -> np.ndarray:
        """By unit and period: when the first later period begins in which it holds."""
        begins = np.where(holds, self._edges[:-1], np.inf)
        later = np.column_stack([begins[:, 1:], np.full(len(holds), np.inf)])
        return np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]

    def bound(self, t: int, values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Narrow the bounds of a step's columns, and fix the switching of slow units."""
        units, h, was_on = self._problem.units, self._period[t], self._on
        on, start, stop = units.on[:, t], units.start[:, t], units.stop[:, t]
        planned, free = self.planned[:, h], t >= self._free_from
        required = lower[on] > 0
        can_start, can_stop = free & (upper[start] > 0), free & (upper[stop] > 0)
        if t:
            spinning = units.spinning[:, t - 1]
            reserve = values[spinning].sum(axis=1, where=spinning >= 0)
            held = self._output + reserve * units.stop_limits_reserve
            can_stop &= held <= self._stop_limit + VIOLATION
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
            values[columns] = lower[columns] * ~self.fast
        self._descend(t, least & (planned | ~(self.fast | required)), values, upper)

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
        if t + 1 < len(self._ends):
            # Reserve may count against the stop limit too, which the model's rows know.
            free_from = np.where(self._on, self._free_from, units.up_until[:, t])
            stops = chosen & imminent & (lowest <= self._stop_limit) & (free_from <= t + 1)
            values[units.stop[:, t + 1]] = stops & units.stop_limits_reserve

    def start_costs(self, t: int) -> np.ndarray:
        """By unit: a start now, and its loss at day-ahead prices while it then has to stay on."""
        problem, units, h = self._problem, self._problem.units, self._period[t]
        cost = np.append(problem.cost, 0.0)
        lag = np.where(self._stopped < 0, 0, t - self._stopped)
        match = np.column_stack([units.match[:, t], np.full(len(lag), -1)])
        discount = cost[match[np.arange(len(lag)), lag.clip(max=match.shape[1] - 1)]]
        until = self._ends[t] - self._hours[t] + problem.ds["min_up"].values
        hours = np.diff(self._edges.clip(self._ends[t], np.maximum(until, self._ends[t])[:, None]))
        hourly = cost[units.on[:, t], None] / self._hours[t] - self._price * units.edges[:, t, :1]
        hourly = np.where(self.planned, 0.0, hourly.clip(min=0))
        return cost[units.start[:, t]] + discount + (hourly * hours)[:, h:].sum(axis=1)

    def record(self, t: int, values: np.ndarray) -> None:
        units = self._problem.units
        on = values[units.on[:, t]] > 0.5
        until = np.where(on, units.up_until[:, t], units.down_until[:, t])
        self._free_from = np.where(on != self._on, until, self._free_from)
        self._stopped[self._on & ~on] = t
        self._on, self._output = on, values[units.output[:, t]]


def _unit_prices(forecast: xr.Dataset, ahead: xr.Dataset) -> np.ndarray:
    """By unit and period: what a MWh of its output earns a day ahead."""
    worth = np.zeros(ahead["production"].shape)
    if "price" in ahead:
        for units, buses, factor in terminals(forecast):
            worth[units] += ahead["price"].values[buses] * factor
    return worth
