"""One period of a node on its own, with every other row held at the node's duals.

    minimise    sum of k v + sum of r d + penalty on slack
    subject to  the period's balance and flow rows, and for a schedule its reserve rows
                -on <= v <= 1 - on,  lower <= x + d <= upper

v switches a unit on or off at its present output, and k is its switching cost. d moves a segment or
another injection, and r is its reduced cost. Both have the price of these rows added back.
A solve takes under a millisecond, where the whole horizon's takes seconds.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from linscuc._search.lagrangian.subproblem import INTERPRETED_CELLS
from linscuc._search.master.node import Node
from linscuc._search.master.working_set import segment_slopes
from linscuc._search.problem.problem import Problem
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.dense_simplex import DenseLP
from linscuc._solvers.interface import Outcome
from linscuc._solvers.rows import block

# Units that may switch, and other columns, in one LP: the cheapest stand for all.
_UNITS, _COLUMNS = 60, 400
# Share of its range that storage may move, as one period cannot see its level.
_STORAGE_SHARE = 0.3
# Multiple of the mean price that a dual may move by for a cut. Extreme ones give weak cuts.
_DUAL_CAP = 20.0


class PeriodRows:
    """The balance rows, then some flow rows, over the outputs and then the other columns."""

    def __init__(
        self, problem: Problem, t: int, rows: FlowIndex, slack: np.ndarray, values: np.ndarray
    ) -> None:
        """`slack` is that of the flow rows at the point `values`."""
        self.t, self.balance = t, problem.balance[:, t][problem.balance[:, t] >= 0]
        others = np.append(problem.other_injections[t], problem.flows.overflow_columns(rows))
        self.columns = np.append(problem.units.output[:, t], np.unique(others))
        balanced = block(problem.dualised.rows.matrix, self.balance, self.columns)
        self.matrix = np.vstack([balanced, problem.flows.dense(rows, t, self.columns)])
        activity, islands = self.matrix @ values[self.columns], len(self.balance)
        self.slack = np.append(
            problem.dualised.rows.upper[self.balance] - activity[:islands], slack
        )
        self.limits, self.is_flow = activity + self.slack, np.arange(len(activity)) >= islands


class Period(PeriodRows):
    """With a node's duals. The `variables` are the units' segments, then the other columns.

    By unit: its column `on`, that column's `level` in the node, its `minimum` output, and the k of
    the LP, `switch_cost`. By variable: its `unit` or -1, its `column` in `matrix`, its `lower`
    bound and `width`, and the r of the LP, `reduced_cost`.
    """

    def __init__(
        self, problem: Problem, node: Node, t: int, slack: np.ndarray, switching_cost: np.ndarray
    ) -> None:
        """`slack` is that of each of the node's flow rows, and `switching_cost` each unit's."""
        self.problem, self.node, units, values = problem, node, problem.units, node.values
        now, self.values, (lower, upper) = node.flow_rows.period == t, values, problem.bounds
        super().__init__(problem, t, node.flow_rows[now], slack[now], values)
        flow = np.minimum(node.duals.of_flows(node.flow_rows[now]), 0)
        self.duals = np.append(node.duals.of_rows(self.balance), flow)
        others = self.columns[len(units.on) :]

        self.on, self.minimum = units.on[:, t], units.edges[:, t, 0]
        self.least_on, self.most_on = lower[self.on], upper[self.on]
        self.level = np.round(values[self.on], 6)
        exists = (units.segment[:, t] >= 0) & (self.most_on > 0)[:, None]
        self.variables = np.append(units.segment[:, t][exists], others)
        self.unit = np.append(np.nonzero(exists)[0], np.full(len(others), -1))
        self.column = np.append(self.unit[self.unit >= 0], len(self.on) + np.arange(len(others)))
        self.lower = lower[self.variables]
        self.width = upper[self.variables] - self.lower

        slope = np.append(
            segment_slopes(problem, node.reduced_cost, t)[0][exists], node.reduced_cost[others]
        )
        share = np.append(self.level, 1.0)[self.unit]
        # How far each variable is above its lower bound while its unit is on.
        self.above = np.minimum(
            (values[self.variables] - self.lower) / np.maximum(share, 1e-9), self.width
        )
        self.above = np.where(share > 0, self.above, np.where(slope < 0, self.width, 0.0))
        # -1 at the lower bound, 1 at the upper, and 0 between.
        self.side = np.select([self.above < 1e-5, self.width - self.above < 1e-5], [-1, 1], 0)
        self.reduced_cost = -self.side * np.maximum(-self.side * slope, 0.0)
        self.is_idle = problem.matrix.is_lazy[self.variables] & (self.side < 0)
        # A switch lasts for several periods, which share its cost.
        held = np.maximum(units.up_until[:, t], units.down_until[:, t]) - t
        flip = np.minimum(switching_cost, 1e9) * problem.matrix.share[:, t] / np.maximum(held, 1)
        self.switch_cost = np.select([self.level == 0, self.level == 1], [flip, -flip], 0.0)

    def by_unit(self, by_variable: np.ndarray) -> np.ndarray:
        return np.bincount(self.unit + 1, by_variable, len(self.on) + 1)[1:]


class PeriodLP:
    """In the v and d that move flows most cheaply. Until a unit is `fix`ed, its v is continuous."""

    def __init__(self, period: Period, most_reserve: np.ndarray | None = None) -> None:
        """With `most_reserve` it is for schedules: it has reserve rows, and less of storage."""
        problem, node = period.problem, period.node
        self.period, self._units = period, len(period.on)
        self._mw = period.minimum + period.by_unit(period.above)
        self._choose(node)
        moving, switching, level = self._moving, self.switching, period.level
        matrix = np.hstack(
            [
                period.matrix[:, switching] * self._mw[switching],
                period.matrix[:, period.column[moving]],
            ]
        )
        self._range = np.array([-period.above[moving], (period.width - period.above)[moving]])
        duals, slack, is_limit = period.duals, period.slack, period.is_flow
        if most_reserve is not None:
            stores = (period.unit < 0) & ~problem.matrix.is_lazy[period.variables]
            self._range[:, stores[moving]] *= _STORAGE_SHARE
            more = self._reserve_rows(node, most_reserve)
            matrix = np.vstack([matrix, more[0]])
            duals, slack = np.append(duals, more[1]), np.append(slack, more[2])
            is_limit = np.append(is_limit, more[2] < np.inf)
        matrix[np.abs(matrix) < 1e-6] = 0.0
        self._switches, self._duals = matrix[:, : len(switching)], duals
        share = np.append(level, 1.0)[period.unit[moving]]
        least, most = self._range * np.where(np.isinf(self._range), 1, share)
        cost = np.append(period.switch_cost[switching], period.reduced_cost[moving])
        self._first = np.hstack([[-level[switching], 1 - level[switching]], [least, most]])
        # A fixed unit's columns have the bounds `_fixed * on - _offset`.
        self._owner = np.append(switching, period.unit[moving])
        self._fixed = np.hstack([np.ones((2, len(switching))), self._range])
        self._offset = np.append(level[switching], np.zeros(len(moving)))
        usual = np.abs(period.duals @ period.matrix[:, : self._units]).mean()
        reach = _DUAL_CAP * usual + 1e-6 if most_reserve is None else problem.slack_cost
        self._size = len(slack) + np.count_nonzero(matrix) / 25
        self._lp = DenseLP(
            cost + duals @ matrix,
            self._first,
            (matrix, slack, is_limit),
            np.abs(duals) + reach,
            problem.context.solver,
            tiny=problem.units.on.size <= INTERPRETED_CELLS,
        )

    def fix(self, units: np.ndarray | int, on: np.ndarray | float | None) -> None:
        """None lets the units switch by degrees again."""
        state = np.full(self._units + 1, np.nan)
        state[units] = 0.0 if on is None else on
        state = state[self._owner]
        columns = np.flatnonzero(~np.isnan(state))
        bounds = self._first[:, columns]
        if on is not None:
            bounds = self._fixed[:, columns] * state[columns] - self._offset[columns]
        self._lp.lower[columns], self._lp.upper[columns] = bounds

    def solve(self) -> Outcome:
        outcome = self._lp.solve()
        self.period.problem.work += 6e-4 + 3e-8 * self._size * (outcome.iterations + 15)
        return outcome

    def earnings(self, duals: np.ndarray) -> np.ndarray:
        """For each switching unit: what its being on earns at these duals, beyond the node's."""
        return (duals - self._duals) @ self._switches

    def _choose(self, node: Node) -> None:
        """By their cost for each MW of flow that they move."""
        period, on_flows = self.period, self.period.matrix[self.period.is_flow]
        effect = 0.05 + np.abs(on_flows - on_flows.mean(1, keepdims=True)).max(axis=0, initial=0)
        per_mw = np.abs(period.switch_cost) / (np.abs(self._mw) + 1e-6) / effect[: self._units]
        free = node.bounds.lower[period.on] < node.bounds.upper[period.on]
        self.switching = _cheapest(per_mw, free, _UNITS)
        follows = np.isin(period.unit, self.switching)
        per_mw = np.abs(period.reduced_cost) / effect[period.column]
        per_mw[follows | np.isinf(period.width)] = 0.0
        running = np.append(period.level, 1.0)[period.unit] > 0
        movable = (running | follows) & (period.width > 0)
        self._moving = _cheapest(per_mw, movable, _COLUMNS + follows.sum())

    def _reserve_rows(
        self, node: Node, most_reserve: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Entries, duals and slack. Each MW of output takes one of reserve."""
        problem, period, units = self.period.problem, self.period, self.period.problem.units
        spinning = units.spinning[:, period.t]
        kept = np.flatnonzero(~problem.dualised.lazy & np.isinf(problem.dualised.rows.upper))
        entries = block(problem.dualised.rows.matrix, kept, spinning.ravel())
        entries = entries.reshape(len(kept), *spinning.shape) * (spinning >= 0)
        counts = entries.max(axis=2, initial=0)
        kept, counts = kept[counts.any(axis=1)], counts[counts.any(axis=1)]
        held = np.minimum(units.edges[:, period.t, -1] - self._mw, units.ramp[:, period.t])
        now, most = (x[spinning].sum(1, where=spinning >= 0) for x in (node.values, most_reserve))
        held, unused = np.where(period.level == 1, most, held), (most - now) * (period.level == 1)
        lost = np.hstack([counts, np.zeros((len(kept), 1))])[:, period.unit[self._moving]]
        entries = np.hstack([-(counts * held)[:, self.switching], lost])
        slack = problem.dualised.slack(kept, node.values) + counts @ unused
        return entries, -node.duals.of_rows(kept), slack


def periods_of(
    problem: Problem, node: Node, switching_cost: np.ndarray, periods: Iterable[int]
) -> Iterator[Period]:
    slack = problem.flows.slack(node.flow_rows, node.values)
    for t in periods:
        problem.context.clock.check()
        yield Period(problem, node, t, slack, switching_cost[:, t])


def _cheapest(cost: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    candidates = np.flatnonzero(among)
    count = max(count, (cost[candidates] == 0).sum())
    return np.sort(candidates[np.argsort(cost[candidates], kind="stable")[:count]])
