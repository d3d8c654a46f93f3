"""How far real time has come, as a point of the forecast's model.

Sums over time and a user's rows are written there, with its labels and lengths of periods. A step
is part of its period's mean in them, but a user's limit on one period's flows holds at each step.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.solution_schema import DECISIONS
from linscuc._model.terms import Span
from linscuc._search import VIOLATION, Incumbent, Problem
from linscuc._solvers.rows import select
from linscuc._studies.markets.points import constraint_names, is_switching, is_users

# What a step tells the forecast. Its switches add up, and the rest counts by its share of the time.
_SWITCHES = ("start", "stop")
_MEANS = (*(name for name in DECISIONS if name != "level"), "own feed", "own draw")
_MEANS += ("shifter_flow",)
# With these, the same decisions give the same flows.
_NETWORK = (
    *("line_active", "susceptance", "phase_shift"),
    *("output_factor", "port_factor", "link_efficiency"),
)


class Terms(NamedTuple):
    """Columns of the forecast, each of which gains `weight` times a column of the actual model."""

    ours: np.ndarray
    theirs: np.ndarray
    weight: np.ndarray


class Realised:
    """The latest `plan` for periods to come, and what has been. `follow` chooses the rows."""

    def __init__(self, forecast: Incumbent, actual: Problem, period: np.ndarray) -> None:
        """`period` is the forecast's at each step."""
        assert forecast.values is not None
        self._forecast, self._actual, self._period = forecast.problem, actual, period
        problem, matrix = forecast.problem, forecast.problem.matrix
        # By step: its share of its period, and the share that is left after it.
        self.share = actual.ds["duration"].values / problem.ds["duration"].values[period]
        last = np.searchsorted(period, period, "right") - 1
        self.left = np.cumsum(self.share)[last] - np.cumsum(self.share)
        self.plan, self._done = forecast.values.copy(), np.zeros(len(problem.cost))

        # The user's variables have no stand-in, so a step decides them for its whole period.
        own = [columns.values.ravel() for columns in matrix.users_columns.values()]
        self.own, self.users = problem.mask(np.concatenate([[-1], *own])), is_users(problem)
        self.fixed = is_switching(problem) | (self.own & problem.integer)
        self._means, self._switches, self.levels = map(self._paired, (_MEANS, _SWITCHES, ["level"]))
        if problem.ds["budget_curve"].any():
            self._means = np.hstack([self._means, self._paired_segments()])
        self._match = self._planned_matches()
        # A match counts only if the start that it was planned for is made. They come first.
        match, start = self._match[:, period], actual.units.start
        unmatched = [problem.units.start[:, period], np.full_like(start, -1)]
        self._switches = np.hstack(
            [np.where(match >= 0, [match, start], unmatched), self._switches]
        )
        told = np.vstack([self._means[0], self._switches[0], self.levels[0]])
        self._untold = ~problem.mask(told) & ~self.own & (matrix.period >= 0)
        self._broken = np.zeros(len(self.users), bool)

        # The user's rows and costs on flows move with the load, by its error in each period's mean.
        self._load_error = np.zeros(problem.ds["load"].shape)
        self._load_effect = sparse.csr_array((len(self.users) + 1, self._load_error.size))
        if matrix.load_effect is not None:
            scale = np.append(problem.scale.rows, problem.scale.money)
            self._load_effect = sparse.csr_array(sparse.diags_array(1 / scale) @ matrix.load_effect)
        self._on_flows = np.diff(self._load_effect.indptr)[:-1] > 0

    def _paired(self, names: Iterable[str]) -> np.ndarray:
        """The forecast's and the actual columns of these variables, by item and step."""
        problems, steps = (self._forecast, self._actual), len(self._period)
        same_products = problems[0].ds.indexes["product"].equals(problems[1].ds.indexes["product"])
        pairs = [np.zeros((2, 0, steps), int)]
        for name in names:
            ours, theirs = (problem.matrix.columns_of.get(name) for problem in problems)
            if ours is not None and (same_products or ours.ndim < 3):
                ours = ours[..., self._period]
                theirs = np.full_like(ours, -1) if theirs is None else theirs
                pairs.append(np.reshape([ours, theirs], (2, -1, steps)))
        return np.concatenate(pairs, axis=1)

    def _paired_segments(self) -> np.ndarray:
        ours, theirs = self._forecast.units.segment[:, self._period], self._actual.units.segment
        count = min(ours.shape[2], theirs.shape[2])
        pairs = np.array([ours[..., :count], theirs[..., :count]])
        return pairs.swapaxes(2, 3).reshape(2, -1, len(self._period))

    def _planned_matches(self) -> np.ndarray:
        """By unit and period: the column of `start_match` that is planned, if budgets weigh any."""
        units = self._forecast.units
        planned = np.full(units.on.shape, -1)
        if self._forecast.ds["budget_start_amount"].any():
            chosen = np.where(self.plan[units.match] > 0.5, units.match, -1)
            planned[units.lags > 0] = chosen.max(axis=2)
        return planned

    def follow(self, rows: np.ndarray, present: np.ndarray, future: np.ndarray) -> None:
        """Steps stand in for the mask `present`, and the LP has the columns `future`."""
        self.rows, self._present, self._future = rows, present, future
        self._sums = select(self._forecast.rows, rows)
        self._instant = self._on_flows[rows] & (self._forecast.matrix.span[rows] == Span.PERIOD)
        self._instant &= abs(self._sums.matrix) @ present > 0

    def stand_ins(self, t: int, step: np.ndarray) -> list[sparse.csr_array]:
        """The forecast's columns by the step's: at that step, in the mean, and as levels."""
        at_once, levels = ([self._weighted(pairs, t, 1.0)] for pairs in (self._means, self.levels))
        shape, matrices = (len(self.plan), len(self._actual.cost)), []
        for terms in (at_once, [*self._told(t), self._early(t)], levels):
            ours, theirs, weight = map(np.concatenate, zip(*terms, strict=True))
            matrices.append(sparse.csr_array((weight, (ours, theirs)), shape=shape)[:, step])
        return matrices

    def entries(self, at_once: sparse.csr_array, mean: sparse.csr_array) -> sparse.csr_array:
        """Of the rows, in the step's columns."""
        rows, instant = self._sums.matrix, self._instant[:, None]
        if not instant.any():
            return rows @ mean
        return sparse.csr_array(rows * instant) @ at_once + sparse.csr_array(rows * ~instant) @ mean

    def bounds(self, t: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the rows leave to the LP. `values` has what is fixed of the step."""
        held = self._activity(t, values, np.zeros(len(self._future))) if len(self.rows) else 0.0
        return self._sums.lower - held, self._sums.upper - held

    def _weighted(self, pairs: np.ndarray, t: int, weight: float) -> Terms:
        ours, theirs = pairs[:, (pairs[:, :, t] >= 0).all(axis=0), t]
        ratio = self._actual.scale.columns[theirs] / self._forecast.scale.columns[ours]
        return Terms(ours, theirs, weight * ratio)

    def _told(self, t: int) -> list[Terms]:
        return [
            self._weighted(self._means, t, self.share[t]),
            self._weighted(self._switches, t, 1),
        ]

    def _early(self, t: int) -> Terms:
        """A unit that is on before its time can stay on, and so save its next start."""
        units, h = self._forecast.units, self._period[t]
        planned = self.plan[units.on[:, h:]] > 0.5
        unit = np.flatnonzero(~planned[:, 0] & planned.any(axis=1))
        when = h + planned[unit].argmax(axis=1)
        saved = np.append(units.start[unit, when], self._match[unit, when])
        on = np.tile(self._actual.units.on[unit, t], 2)[saved >= 0]
        return Terms(saved[saved >= 0], on, -np.ones(len(on)))

    def _point(self, t: int, values: np.ndarray, *terms: Terms) -> np.ndarray:
        """The forecast's point, but for the future's columns. The rest of the period is to plan."""
        when, h = self._forecast.matrix.period, self._period[t]
        point = self._done + self.plan * np.where(
            self._present, self.left[t], (when > h) | (when < 0)
        )
        point[self._switches[0, :, t]] = self._done[self._switches[0, :, t]]
        point[self._future] = 0.0
        np.copyto(point, self.plan, where=self._present & (self._untold | self.own))
        for ours, theirs, weight in terms:
            point[ours] += weight * values[theirs]
        return point

    def _activity(self, t: int, values: np.ndarray, future: np.ndarray) -> np.ndarray:
        """Of the sums, with the step at `values` and the future's columns at `future`."""
        mean = self._point(t, values, *self._told(t), self._early(t))
        mean[self._future] = future
        activity = self._sums.matrix @ mean
        if self._on_flows.any():
            effect, error = self._load_effect[self.rows], self._error(t)
            activity += effect @ (self._load_error + self.share[t] * error).ravel()
            ours, theirs, weight = self._weighted(self._means, t, 1.0)
            mean[ours] = weight * values[theirs]
            instant = self._sums.matrix @ mean + effect @ error.ravel()
            activity[self._instant] = instant[self._instant]
        return activity

    def _error(self, t: int) -> np.ndarray:
        """By bus and period of the forecast: the step's load less the forecast's."""
        error, h = np.zeros(self._load_error.shape), self._period[t]
        error[:, h] = self._actual.ds["load"].values[:, t] - self._forecast.ds["load"].values[:, h]
        return error

    def load_cost(self, t: int, duals: np.ndarray) -> np.ndarray:
        """By bus: what a MW of load in the step costs through the user's flows."""
        if not self._load_effect.nnz:
            return np.zeros(len(self._load_error))
        weight, duals = np.zeros(len(self.users) + 1), duals * self._actual.scale.money
        weight[self.rows] = -duals * np.where(self._instant, 1.0, self.share[t])
        weight[-1] = self.share[t] * self._forecast.scale.money
        return (weight @ self._load_effect).reshape(self._load_error.shape)[:, self._period[t]]

    def record(self, t: int, values: np.ndarray, future: np.ndarray) -> None:
        """Take note of a step, and of the future's columns that it was solved with."""
        if len(self.rows) and (self._instant.any() or not self.left[t]):
            activity = self._activity(t, values, future[: len(self._future)])
            beyond = np.maximum(activity - self._sums.upper, self._sums.lower - activity)
            self._broken[self.rows] &= self._instant
            self._broken[self.rows] |= beyond > 10 * VIOLATION
        if self._on_flows.any():
            self._load_error += self.share[t] * self._error(t)
        for ours, theirs, weight in self._told(t):
            self._done[ours] += weight * values[theirs]
        if self.left[t]:
            return
        self._drop_savings(t, values)
        point = self._point(t, values, self._early(t))
        point[self._future] = self.plan[self._future] = future[: len(self._future)]
        now = self._forecast.matrix.period == self._period[t]
        self._done[now] = point[now]

    def _drop_savings(self, t: int, values: np.ndarray) -> None:
        """A unit that is off against the plan starts colder; its later starts count as coldest."""
        h = self._period[t]
        planned = self.plan[self._forecast.units.on[:, h]] > 0.5
        strayed = np.flatnonzero(planned & (values[self._actual.units.on[:, t]] < 0.5))
        later = self._match[strayed, h + 1 :]
        self.plan[later[later >= 0]] = 0.0
        self._match[strayed, h + 1 :] = self._switches[1, strayed, t + 1 :] = -1

    def unkept(self) -> list[str]:
        """The user's constraints that the steps broke, or that hold what no step tells."""
        sizes = abs(self._forecast.rows.matrix)
        run = self._forecast.matrix.period <= self._period[-1]
        broken = self._broken & (sizes @ (run & (self._forecast.matrix.period >= 0)) > 0)
        unknown = sizes @ (run & self._untold) > 0
        forecast, actual = self._forecast.ds, self._actual.ds
        for name in _NETWORK:  # the user's flows have the forecast's factors
            expected = forecast[name].isel(time=self._period, missing_dims="ignore")
            unknown |= self._on_flows & (not np.array_equal(expected, actual[name], equal_nan=True))
        return constraint_names(self._forecast, self.users & (broken | unknown))

    def users_variables(self) -> dict[str, xr.DataArray]:
        """As they were decided, at each step for its period."""
        problem, times, variables = self._forecast, self._actual.ds.indexes["time"], {}
        decided = np.where(problem.matrix.period < 0, self.plan, self._done)
        padded = np.append(decided * problem.scale.columns, np.nan)
        for name, columns in problem.matrix.users_columns.items():
            variables[name] = columns.copy(data=padded[columns])
            if "time" in columns.indexes:
                at_steps = variables[name].reindex(time=problem.ds.indexes["time"][self._period])
                variables[name] = at_steps.assign_coords(time=times)
        return variables
