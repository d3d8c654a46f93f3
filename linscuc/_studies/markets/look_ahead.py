"""What a real-time step sees of the future: the rest of the day-ahead model, on the forecast.

Its commitments are fixed. A step stands in for the present period in the rows that lead out of it:
with its own output in ramps and levels, and as `Realised` says in sums and a user's rows. Those
rows may give at a high price, as a forecast must not leave the present without a dispatch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._model.terms import Measure, Span
from linscuc._search import Problem
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.interface import Program, Rows
from linscuc._solvers.rows import restrict, select, stack, with_slack
from linscuc._studies.markets.points import row_periods
from linscuc._studies.markets.realised import Realised

# The first flow rows, by their room in the day-ahead schedule as a share of their limit.
_NEAR = 0.05
# A sum may need far more than a MW to be shed for a unit of its own.
_SUM_PRICE = 100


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
        self, forecast: Problem, realised: Realised, actual: Problem, period: np.ndarray
    ) -> None:
        """`period` is the forecast's at each step."""
        self._forecast, self._realised, self._actual = forecast, realised, actual
        self._period, self._hours = period, forecast.ds["duration"].values
        self._row_period, self._sizes = row_periods(forecast), abs(forecast.rows.matrix)
        self._level = actual.ds["initial_level"].values

    def nearly_binding(self) -> FlowIndex:
        flows = self._forecast.flows
        rows = flows.nearly_binding(
            flows.in_all_periods(flows.memory.binding), self._realised.plan, _NEAR
        )
        return rows[rows.period > 0]

    def key(self, t: int) -> tuple[int, float]:
        """Steps with the same key have the same future, but for the bounds of its links."""
        return self._period[t], self._realised.share[t]

    def future(self, t: int, step: np.ndarray, limits: FlowIndex) -> Future:
        """For a step with these columns, which rise. `link_bounds` and `record` refer to it."""
        problem, real, h = self._forecast, self._realised, self._period[t]
        when, span, sizes = problem.matrix.period, problem.matrix.span, self._sizes
        level = real.levels[0, :, t]
        later = (when > h) | (when < 0) | problem.mask(level) | (real.own & (when == h))
        unfinished = sizes @ (later | (when == h)) > 0
        later &= ~real.fixed
        present = (when == h) & ~later
        # The step has the built-in rows of its own period, and its past meets those of `STATE`.
        leads_on = (self._row_period > h) & (sizes @ (present & ~real.fixed) > 0)
        is_ramp = span == Span.RAMP
        sums = np.flatnonzero(
            unfinished & (real.users | (span == Span.SUM) | (leads_on & ~is_ramp))
        )
        ramps = np.flatnonzero(leads_on & is_ramp)
        linked = np.concatenate([ramps, sums])
        if not len(linked) + len(level):
            later, present = np.zeros_like(later), when == h  # no future depends on the step
        self._columns = columns = np.flatnonzero(later)
        own = np.setdiff1d(np.flatnonzero((sizes @ later > 0) & (self._row_period > h)), linked)
        flow_rows = limits[(limits.period > h) & bool(len(columns))]

        real.follow(sums, present, columns)
        fixed, (at_once, mean, levels) = real.plan * real.fixed, real.stand_ins(t, step)
        self._ramps = select(problem.rows, ramps)
        links = [self._ramps.matrix @ at_once, real.entries(at_once, mean), -levels[level]]
        of_level = sparse.eye_array(len(when), format="csr")[level]
        rows = stack(
            restrict(select(problem.rows, linked), columns, fixed),
            Rows(of_level[:, columns], np.zeros(len(level)), np.zeros(len(level))),
            restrict(select(problem.rows, own), columns, fixed),
            problem.flows.over(flow_rows, columns, fixed),
        )
        money = problem.scale.money / self._actual.scale.money
        price = np.full(len(linked) + len(level), problem.slack_cost * money)
        # A rule on switching alone may be worth all the output of a unit.
        in_mw = sizes[sums] @ (problem.matrix.measure == Measure.POWER) > 0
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

    def link_bounds(
        self, t: int, values: np.ndarray, running: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`values` has what is fixed of the step. `running` are the units sure to be on."""
        problem, real, h, ramps = self._forecast, self._realised, self._period[t], self._ramps
        left, level, on = real.left[t], real.levels[0, :, t], problem.units.on
        # A ramp allows its entry on the next commitment, and more while this period lasts.
        unit = problem.owner[ramps.matrix.indices[ramps.matrix.indptr[:-1]]]
        after = min(h + 1, len(self._hours) - 1)
        hourly = -(ramps.matrix @ problem.mask(on[:, after])) / self._hours[after]
        stays_on = running[unit] & (real.plan[on[unit, h]] > 0)
        most = ramps.upper - ramps.matrix @ (real.plan * real.fixed)
        most += np.where(stays_on, hourly * left * self._hours[h], np.inf)
        rise = left * (real.plan[level] - self._level / problem.scale.columns[level])
        lower, upper = real.bounds(t, values)
        return np.concatenate([ramps.lower, lower, rise]), np.concatenate([most, upper, rise])

    def violated(self, t: int, future: np.ndarray) -> FlowIndex:
        """The future's flow limits, which are screened as a period begins and ends."""
        h, real = self._period[t], self._realised
        if not len(self._columns) or (real.left[t] and t and self._period[t - 1] == h):
            return FlowIndex()
        point = real.plan.copy()
        point[self._columns] = future[: len(self._columns)]
        rows = self._forecast.flows.violated(point)
        return rows[rows.period > h]

    def load_cost(self, t: int, duals: np.ndarray) -> np.ndarray:
        """By bus, from the duals of the future's rows."""
        real = self._realised
        return real.load_cost(t, duals[len(self._ramps.lower) :][: len(real.rows)])

    def record(self, t: int, values: np.ndarray, future: np.ndarray) -> None:
        """Take note of a step, and of the future's columns that it was solved with."""
        real, level = self._realised, self._realised.levels[0, :, t]
        real.record(t, values, future)
        if not real.left[t]:
            self._level = real.plan[level] * self._forecast.scale.columns[level]
