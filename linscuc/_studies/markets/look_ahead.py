"""What a real-time step sees of the future: the rest of the day-ahead model, on the forecast.

Its commitments are fixed. A step stands in for the present period in the rows that lead out of it:
with its own output in ramps, and as part of the period's mean in budgets and a user's rows. Those
rows may give at a high price, as a forecast must not leave the present without a dispatch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.solution_schema import DECISIONS
from linscuc._search import Problem
from linscuc._solvers.interface import Program, Rows
from linscuc._solvers.rows import restrict, select, stack, with_slack
from linscuc._studies.markets.points import is_switching, point_of, row_periods, spans_periods

# The first flow rows, by their room in the day-ahead schedule as a share of their limit; and the
# most that a round adds to a period.
_NEAR, _FLOW_ROWS = 0.05, 30
# A budget may need far more than a MW to be shed for a unit of its own.
_BUDGET_PRICE = 100


class Future(NamedTuple):
    """`program` opens with the rows that link it to the step, whose entries in them are `links`."""

    program: Program
    links: sparse.csr_array
    # What a user's objective adds to the step's costs.
    cost: np.ndarray
    # A number for each column and row, which is the same in every period.
    column_keys: np.ndarray
    row_keys: np.ndarray


class LookAhead:
    def __init__(
        self, forecast: Problem, ahead: xr.Dataset, actual: Problem, period: np.ndarray
    ) -> None:
        """`ahead` is the solution of `forecast`, and `period` its period at each step."""
        self._forecast, self._actual, self._period = forecast, actual, period
        self._hours = forecast.ds["duration"].values
        self._share = actual.ds["duration"].values / self._hours[period]
        last = np.searchsorted(period, period, "right") - 1
        self._left = np.cumsum(self._share)[last] - np.cumsum(self._share)

        # The latest plan for periods to come; and what has been, as a mean over each period.
        self._plan, self._switching = point_of(forecast, ahead), is_switching(forecast)
        self._done = np.where(self._switching, self._plan, 0.0)
        self._row_period, self._spanning = row_periods(forecast), spans_periods(forecast)
        flows = forecast.flows
        rows = flows.in_all_periods(flows.memory.binding)
        self._flow_rows = flows.nearly_binding(rows, self._plan, _NEAR)

        names = [n for n in DECISIONS if n not in ("commitment", "level") and self._shared(n)]
        self._ours, self._theirs = (_columns(problem, names) for problem in (forecast, actual))
        self._levels = [_columns(problem, ["level"]) for problem in (forecast, actual)]
        self._level = actual.ds["initial_level"].values

    def _shared(self, name: str) -> bool:
        problems, dims = (self._forecast, self._actual), DECISIONS[name].dims
        ours, theirs = (problem.ds.indexes[dims[0]] for problem in problems)
        return ours.equals(theirs) and all(name in each.matrix.columns_of for each in problems)

    def key(self, t: int) -> tuple[int, float, int]:
        """Steps with the same key have the same future, but for the bounds of its links."""
        return self._period[t], self._share[t], len(self._flow_rows)

    def future(self, t: int, step: np.ndarray) -> Future:
        """For a step with these columns, which rise. `link_bounds` and `record` refer to it."""
        problem, h, when = self._forecast, self._period[t], self._forecast.matrix.period
        level, own_level = self._levels[0][:, h], self._levels[1][:, t]
        later = ((when > h) | (when < 0) | problem.mask(level)) & ~self._switching
        present = (when == h) & ~self._switching & ~later
        sizes = abs(problem.rows.matrix)
        looks_on, looks_back = sizes @ later > 0, sizes @ present > 0
        spanning = np.flatnonzero(self._spanning & (looks_on | looks_back))
        ramps, self._ramp_unit, self._ramp = self._ramp_rows(h + 1)
        linked = np.concatenate([ramps, spanning])
        if not len(linked) + len(level):
            later[:] = looks_on[:] = False  # the future does not depend on the step
        self._columns = columns = np.flatnonzero(later)
        own = np.setdiff1d(np.flatnonzero(looks_on), linked)
        own = own[self._row_period[own] > h]
        flow_rows = self._flow_rows[(self._flow_rows.period > h) & bool(len(columns))]
        self._linked = select(problem.rows, linked)

        stands_in = self._stand_in(self._ours[:, h], self._theirs[:, t], step)
        weight = np.append(np.ones(len(ramps)), np.full(len(spanning), self._share[t]))
        of_level = sparse.eye_array(len(when), format="csr")[level]
        links = sparse.vstack(
            [
                sparse.diags_array(weight) @ self._linked.matrix @ stands_in,
                -of_level @ self._stand_in(level, own_level, step),
            ],
            "csr",
        )
        fixed = self._plan * self._switching
        rows = stack(
            restrict(self._linked, columns, fixed),
            Rows(of_level[:, columns], np.zeros(len(level)), np.zeros(len(level))),
            restrict(select(problem.rows, own), columns, fixed),
            problem.flows.over(flow_rows, columns, fixed),
        )
        money = problem.scale.money / self._actual.scale.money
        price = np.full(links.shape[0], problem.slack_cost * money)
        price[len(ramps) : len(linked)] *= _BUDGET_PRICE
        lower, upper = (side[columns] for side in problem.bounds)
        program = Program(problem.cost[columns] * money, lower, upper, lower > np.inf, rows)
        program, gives = with_slack(program, np.arange(len(price)), price)

        added = problem.cost - problem.matrix.own_cost * problem.scale.columns / problem.scale.money
        keys = [3 * linked, 3 * np.arange(len(level)) + 1, 3 * own, 3 * flow_rows.keys + 2]
        return Future(
            program,
            links,
            money * self._share[t] * (added @ stands_in),
            np.append(columns, len(when) + np.arange(len(gives))),
            np.concatenate(keys),
        )

    def _ramp_rows(self, h: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ramp rows into a period, their units, and how far each gives in an hour."""
        problem, found = self._forecast, [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for name in ("ramp_up", "ramp_down"):
            if name in problem.matrix.rows_of and h < len(self._hours):
                rows = problem.matrix.rows_of[name].values[:, h]
                units = np.flatnonzero((rows >= 0) & (self._plan[problem.units.on[:, h - 1]] > 0))
                ramp = problem.ds[name].values[units, h] / problem.scale.rows[rows[units]]
                found.append((rows[units], units, ramp))
        rows, units, ramp = map(np.concatenate, zip(*found, strict=True))
        return rows, units, ramp

    def _stand_in(self, ours: np.ndarray, theirs: np.ndarray, step: np.ndarray) -> sparse.csr_array:
        """The forecast's columns by the step's."""
        ours, theirs, ratio = self._paired(ours, theirs)
        shape = len(self._plan), len(step)
        return sparse.csr_array((ratio, (ours, np.searchsorted(step, theirs))), shape=shape)

    def _paired(self, ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, ...]:
        both = (ours >= 0) & (theirs >= 0)
        ours, theirs = ours[both], theirs[both]
        return ours, theirs, self._actual.scale.columns[theirs] / self._forecast.scale.columns[ours]

    def link_bounds(self, t: int, running: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`running` are the units that are sure to be on. The rest of the period goes to plan."""
        h, left, rows, ramps = self._period[t], self._left[t], self._linked, len(self._ramp)
        present = (self._forecast.matrix.period == h) & ~self._switching
        level = self._levels[0][:, h]
        point = self._done + left * self._plan * present
        point[level] = 0.0
        held = rows.matrix @ point
        held[:ramps] = (rows.matrix @ (self._done * self._switching))[:ramps]
        lower, upper = rows.lower - held, rows.upper - held
        upper[:ramps] += np.where(
            running[self._ramp_unit], self._ramp * left * self._hours[h], np.inf
        )
        rise = left * (self._plan[level] - self._level / self._forecast.scale.columns[level])
        return np.append(lower, rise), np.append(upper, rise)

    def add_violated_rows(self, t: int, future: np.ndarray) -> bool:
        """Screen the future as a period begins and ends. False if it needs no more flow rows."""
        h, flows = self._period[t], self._forecast.flows
        if not len(self._columns) or (self._left[t] and t and self._period[t - 1] == h):
            return False
        point = self._plan.copy()
        point[self._columns] = future[: len(self._columns)]
        rows = flows.violated(point, per_period=_FLOW_ROWS) - self._flow_rows
        rows = rows[rows.period > h]
        self._flow_rows = self._flow_rows | rows
        return bool(len(rows))

    def record(self, t: int, values: np.ndarray, future: np.ndarray) -> None:
        """Take note of a step, and of the future's columns that it was solved with."""
        h = self._period[t]
        ours, theirs, ratio = self._paired(self._ours[:, h], self._theirs[:, t])
        self._done[ours] += self._share[t] * ratio * values[theirs]
        if not self._left[t]:
            self._plan[self._columns] = future[: len(self._columns)]
            level = self._levels[0][:, h]
            unseen = self._forecast.matrix.period == h
            unseen[ours] = False
            self._done[unseen] = self._plan[unseen]
            self._level = self._plan[level] * self._forecast.scale.columns[level]


def _columns(problem: Problem, names: list[str]) -> np.ndarray:
    """Those of the variables, by item and period."""
    periods, known = problem.ds.sizes["time"], problem.matrix.columns_of
    parts = [known[name].reshape(-1, periods) for name in names if name in known]
    return np.vstack([np.zeros((0, periods), int), *parts])
