"""What a real-time step sees of the future: the rest of the day-ahead model, on the forecast.

Its commitments are fixed. A step stands in for the present period in the rows that lead out of it:
with its own output in ramps and in a user's limits on flows, and as part of the period's mean in
sums and a user's other rows. Those rows may give at a high price, as a forecast must not leave the
present without a dispatch.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.solution_schema import DECISIONS
from linscuc._model.terms import Measure, Span
from linscuc._search import VIOLATION, Incumbent, Problem
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.interface import Program, Rows
from linscuc._solvers.rows import restrict, select, stack, with_slack
from linscuc._studies.markets.points import constraint_names, is_switching, is_users, row_periods

# The first flow rows, by their room in the day-ahead schedule as a share of their limit.
_NEAR = 0.05
# A sum may need far more than a MW to be shed for a unit of its own.
_SUM_PRICE = 100
# What a step tells the forecast. Its switches add up, and the rest counts by its share of the time.
_SWITCHES = ("start", "stop")
_MEANS = (*(name for name in DECISIONS if name != "level"), "own feed", "own draw")
_NETWORK = ("line_active", "susceptance", "phase_shift")


class _Terms(NamedTuple):
    """Columns of the forecast, each of which gains `weight` times a column of the actual model."""

    ours: np.ndarray
    theirs: np.ndarray
    weight: np.ndarray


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
    def __init__(self, forecast: Incumbent, actual: Problem, period: np.ndarray) -> None:
        """`period` is the forecast's at each step."""
        assert forecast.values is not None
        self._forecast, self._actual, self._period = forecast.problem, actual, period
        problem, matrix = forecast.problem, forecast.problem.matrix
        self._hours = problem.ds["duration"].values
        self._share = actual.ds["duration"].values / self._hours[period]
        last = np.searchsorted(period, period, "right") - 1
        self._left = np.cumsum(self._share)[last] - np.cumsum(self._share)

        # The latest plan for periods to come; and what has been, as a mean over each period.
        self._plan, self._done = forecast.values.copy(), np.zeros(len(problem.cost))
        self._row_period, self._users = row_periods(problem), is_users(problem)
        self._broken = np.zeros(len(self._users), bool)
        self._sizes = abs(problem.rows.matrix)
        # The user's own variables have no stand-in, so a step decides them for its whole period.
        own = [columns.values.ravel() for columns in matrix.users_columns.values()]
        self._own = problem.mask(np.concatenate([np.zeros(0, int), *own]))
        # The user's rows and costs on flows move with the load, by its error in each period's mean.
        self._load_error = np.zeros(problem.ds["load"].shape)
        self._load_effect = sparse.csr_array((len(self._users) + 1, self._load_error.size))
        if matrix.load_effect is not None:
            scale = np.append(problem.scale.rows, problem.scale.money)
            self._load_effect = sparse.csr_array(sparse.diags_array(1 / scale) @ matrix.load_effect)
        self._on_flows = np.diff(self._load_effect.indptr)[:-1] > 0
        self._fixed = is_switching(problem) | (self._own & problem.integer)

        self._means, self._switches, self._levels = map(
            self._paired, (_MEANS, _SWITCHES, ["level"])
        )
        self._level = actual.ds["initial_level"].values
        told = np.vstack([self._means[0], self._switches[0], self._levels[0]])
        self._untold = ~problem.mask(told) & ~self._own & (matrix.period >= 0)

    def _paired(self, names: Iterable[str]) -> np.ndarray:
        """The forecast's and the actual columns of variables that both have, by item and step."""
        problems, pairs = (self._forecast, self._actual), [np.zeros((2, 0, len(self._period)), int)]
        for name in names:
            ours, theirs = (problem.matrix.columns_of.get(name) for problem in problems)
            if ours is None or theirs is None:
                continue
            dim = DECISIONS[name].dims[0] if name in DECISIONS else "generator"
            if self._forecast.ds.indexes[dim].equals(self._actual.ds.indexes[dim]):
                pairs.append(
                    np.reshape([ours[..., self._period], theirs], (2, -1, len(self._period)))
                )
        return np.concatenate(pairs, axis=1)

    def nearly_binding(self) -> FlowIndex:
        flows = self._forecast.flows
        rows = flows.nearly_binding(flows.in_all_periods(flows.memory.binding), self._plan, _NEAR)
        return rows[rows.period > 0]

    def key(self, t: int) -> tuple[int, float]:
        """Steps with the same key have the same future, but for the bounds of its links."""
        return self._period[t], self._share[t]

    def future(self, t: int, step: np.ndarray, limits: FlowIndex) -> Future:
        """For a step with these columns, which rise. `link_bounds` and `record` refer to it."""
        problem, h, when = self._forecast, self._period[t], self._forecast.matrix.period
        span, sizes, level = problem.matrix.span, self._sizes, self._levels[0, :, t]
        later = (when > h) | (when < 0) | problem.mask(level) | (self._own & (when == h))
        ahead = sizes @ (later | (when == h)) > 0
        later &= ~self._fixed
        self._present = (when == h) & ~later
        # The step has the built-in rows of its own period, and its past meets those of `STATE`.
        leads_on = (self._row_period > h) & (sizes @ (self._present & ~self._fixed) > 0)
        self._sums = np.flatnonzero(
            ahead & (self._users | (span == Span.SUM) | (leads_on & (span != Span.RAMP)))
        )
        ramps = np.flatnonzero(leads_on & (span == Span.RAMP))
        linked = np.concatenate([ramps, self._sums])
        if not len(linked) + len(level):
            later[:] = False  # the future does not depend on the step
        self._columns = columns = np.flatnonzero(later)
        own = np.setdiff1d(np.flatnonzero((sizes @ later > 0) & (self._row_period > h)), linked)
        flow_rows = limits[(limits.period > h) & bool(len(columns))]
        self._ramps, self._sum_rows = select(problem.rows, ramps), select(problem.rows, self._sums)

        mean = self._matrix(step, *self._told(t), self._early(t))
        instant = self._matrix(step, self._weighted(self._means, t, 1.0))
        self._instant = (self._on_flows & (self._row_period == h))[self._sums]
        is_instant, is_mean = (sparse.diags_array(1.0 * k) for k in (self._instant, ~self._instant))
        of_level = sparse.eye_array(len(when), format="csr")[level]
        links = [
            self._ramps.matrix @ instant,
            is_mean @ self._sum_rows.matrix @ mean + is_instant @ self._sum_rows.matrix @ instant,
            -of_level @ self._matrix(step, self._weighted(self._levels, t, 1.0)),
        ]
        fixed = self._plan * self._fixed
        rows = stack(
            restrict(select(problem.rows, linked), columns, fixed),
            Rows(of_level[:, columns], np.zeros(len(level)), np.zeros(len(level))),
            restrict(select(problem.rows, own), columns, fixed),
            problem.flows.over(flow_rows, columns, fixed),
        )
        money = problem.scale.money / self._actual.scale.money
        price = np.full(len(linked) + len(level), problem.slack_cost * money)
        # A rule on switching alone may be worth all the output of a unit.
        in_mw = sizes[self._sums] @ (problem.matrix.measure == Measure.POWER) > 0
        dearer = np.where(in_mw, 0.0, problem.units.edges.max(initial=0)).clip(min=_SUM_PRICE)
        price[len(ramps) : len(linked)] *= dearer
        lower, upper = (side[columns] for side in problem.bounds)
        program = Program(problem.cost[columns] * money, lower, upper, lower > np.inf, rows)
        program, gives = with_slack(program, np.arange(len(price)), price)

        added = problem.cost - problem.matrix.own_cost * problem.scale.columns / problem.scale.money
        keys = [3 * linked, 3 * np.arange(len(level)) + 1, 3 * own, 3 * flow_rows.keys + 2]
        return Future(
            program,
            sparse.vstack(links, "csr"),
            money * (added @ mean),
            np.append(columns, len(when) + np.arange(len(gives))),
            np.concatenate(keys),
        )

    def _weighted(self, pairs: np.ndarray, t: int, weight: float) -> _Terms:
        ours, theirs = pairs[:, (pairs[:, :, t] >= 0).all(axis=0), t]
        ratio = self._actual.scale.columns[theirs] / self._forecast.scale.columns[ours]
        return _Terms(ours, theirs, weight * ratio)

    def _told(self, t: int) -> list[_Terms]:
        return [
            self._weighted(self._means, t, self._share[t]),
            self._weighted(self._switches, t, 1),
        ]

    def _early(self, t: int) -> _Terms:
        """A unit that is on before its time can stay on, and so save its next start."""
        units, h = self._forecast.units, self._period[t]
        planned = self._plan[units.on[:, h:]] > 0.5
        unit = np.flatnonzero(~planned[:, 0] & planned.any(axis=1))
        start = units.start[unit, h + planned[unit].argmax(axis=1)]
        return _Terms(start, self._actual.units.on[unit, t], -np.ones(len(unit)))

    def _matrix(self, step: np.ndarray, *terms: _Terms) -> sparse.csr_array:
        """The forecast's columns by the step's."""
        ours, theirs, weight = map(np.concatenate, zip(*terms, strict=True))
        shape = len(self._plan), len(self._actual.cost)
        return sparse.csr_array((weight, (ours, theirs)), shape=shape)[:, step]

    def _point(self, t: int, values: np.ndarray, *terms: _Terms) -> np.ndarray:
        """The forecast's point, but for the future's columns. The rest of the period is to plan."""
        when, h = self._forecast.matrix.period, self._period[t]
        point = self._done + self._plan * np.where(self._present, self._left[t], when > h)
        point[self._switches[0, :, t]] = self._done[self._switches[0, :, t]]
        point[self._columns] = 0.0
        np.copyto(point, self._plan, where=self._present & (self._untold | self._own))
        for ours, theirs, weight in terms:
            point[ours] += weight * values[theirs]
        return point

    def link_bounds(
        self, t: int, values: np.ndarray, running: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`values` has what is fixed of the step. `running` are the units sure to be on."""
        problem, h, left = self._forecast, self._period[t], self._left[t]
        ramps, sums, level = self._ramps, self._sum_rows, self._levels[0, :, t]
        fixed = ramps.matrix @ (self._plan * self._fixed)
        # A ramp allows its entry on the next commitment, and more while this period lasts.
        unit = problem.owner[ramps.matrix.indices[ramps.matrix.indptr[:-1]]]
        after = min(h + 1, len(self._hours) - 1)
        hourly = -(ramps.matrix @ problem.mask(problem.units.on[:, after])) / self._hours[after]
        bound = running[unit] & (self._plan[problem.units.on[unit, h]] > 0)
        more = np.where(bound, hourly * left * self._hours[h], np.inf)
        held = np.zeros(0)
        if len(self._sums):
            held = self._activity(t, values, np.zeros(len(self._columns)))
        rise = left * (self._plan[level] - self._level / problem.scale.columns[level])
        return (
            np.concatenate([ramps.lower, sums.lower - held, rise]),
            np.concatenate([ramps.upper - fixed + more, sums.upper - held, rise]),
        )

    def _activity(self, t: int, values: np.ndarray, future: np.ndarray) -> np.ndarray:
        """Of the sums, with the step at `values` and the future's columns at `future`."""
        mean = self._point(t, values, *self._told(t), self._early(t))
        mean[self._columns] = future
        activity = self._sum_rows.matrix @ mean
        if self._on_flows.any():
            effect, error = self._load_effect[self._sums], self._error(t)
            activity += effect @ (self._load_error + self._share[t] * error).ravel()
            ours, theirs, weight = self._weighted(self._means, t, 1.0)
            mean[ours] = weight * values[theirs]
            instant = self._sum_rows.matrix @ mean + effect @ error.ravel()
            activity[self._instant] = instant[self._instant]
        return activity

    def _error(self, t: int) -> np.ndarray:
        """By bus and period of the forecast: the step's load less the forecast's."""
        error, h = np.zeros(self._load_error.shape), self._period[t]
        error[:, h] = self._actual.ds["load"].values[:, t] - self._forecast.ds["load"].values[:, h]
        return error

    def load_cost(self, t: int, duals: np.ndarray) -> np.ndarray:
        """By bus: what a MW of load in the step costs in the user's rows and costs on flows."""
        weight, first = np.zeros(len(self._users) + 1), len(self._ramps.lower)
        duals = duals[first : first + len(self._sums)] * self._actual.scale.money
        weight[self._sums] = -duals * np.where(self._instant, 1.0, self._share[t])
        weight[-1] = self._share[t] * self._forecast.scale.money
        return (weight @ self._load_effect).reshape(self._load_error.shape)[:, self._period[t]]

    def violated(self, t: int, future: np.ndarray) -> FlowIndex:
        """The future's flow limits, which are screened as a period begins and ends."""
        h = self._period[t]
        if not len(self._columns) or (self._left[t] and t and self._period[t - 1] == h):
            return FlowIndex()
        point = self._plan.copy()
        point[self._columns] = future[: len(self._columns)]
        rows = self._forecast.flows.violated(point)
        return rows[rows.period > h]

    def record(self, t: int, values: np.ndarray, future: np.ndarray) -> None:
        """Take note of a step, and of the future's columns that it was solved with."""
        if len(self._sums) and (self._instant.any() or not self._left[t]):
            activity = self._activity(t, values, future[: len(self._columns)])
            beyond = np.maximum(activity - self._sum_rows.upper, self._sum_rows.lower - activity)
            self._broken[self._sums] &= self._instant
            self._broken[self._sums] |= beyond > 10 * VIOLATION
        if self._on_flows.any():
            self._load_error += self._share[t] * self._error(t)
        for ours, theirs, weight in self._told(t):
            self._done[ours] += weight * values[theirs]
        if self._left[t]:
            return
        point = self._point(t, values, self._early(t))
        point[self._columns] = self._plan[self._columns] = future[: len(self._columns)]
        now, level = self._forecast.matrix.period == self._period[t], self._levels[0, :, t]
        self._done[now] = point[now]
        self._level = self._plan[level] * self._forecast.scale.columns[level]

    def unkept(self) -> list[str]:
        """The user's constraints that the steps broke, or that hold what no step tells."""
        run = self._forecast.matrix.period <= self._period[-1]
        broken = self._broken & (self._sizes @ (run & (self._forecast.matrix.period >= 0)) > 0)
        unknown = self._sizes @ (run & self._untold) > 0
        forecast, actual = self._forecast.ds, self._actual.ds
        for name in _NETWORK:  # the user's flows have the forecast's factors
            expected = forecast[name].isel(time=self._period, missing_dims="ignore")
            unknown |= self._on_flows & (not np.array_equal(expected, actual[name]))
        return constraint_names(self._forecast, self._users & (broken | unknown))

    def users_variables(self) -> dict[str, xr.DataArray]:
        """As they were decided, at each step for its period."""
        problem, times, variables = self._forecast, self._actual.ds.indexes["time"], {}
        decided = np.where(problem.matrix.period < 0, self._plan, self._done)
        padded = np.append(decided * problem.scale.columns, np.nan)
        for name, columns in problem.matrix.users_columns.items():
            variables[name] = columns.copy(data=padded[columns])
            if "time" in columns.indexes:
                at_steps = variables[name].reindex(time=problem.ds.indexes["time"][self._period])
                variables[name] = at_steps.assign_coords(time=times)
        return variables
