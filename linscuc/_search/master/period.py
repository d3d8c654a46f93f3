"""One period of a relaxation on its own: its balance and flow rows, with all else at its price.

Its LP is so small that a solve takes under a millisecond, where the whole horizon's takes seconds.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from linscuc._search.master.relaxation import Relaxation
from linscuc._search.master.unfixed import segment_slopes
from linscuc._search.problem.problem import Problem
from linscuc._search.settings import SETTINGS
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.interface import Outcome, Program, Rows
from linscuc._solvers.rows import block, with_slack


class PeriodRows:
    """The balance rows, then some flow rows, over the outputs and then the other columns."""

    def __init__(
        self, problem: Problem, t: int, rows: FlowIndex, room: np.ndarray, values: np.ndarray
    ) -> None:
        """`room` is that of the flow rows at the point `values`."""
        self.t, self.balance = t, problem.balance[:, t][problem.balance[:, t] >= 0]
        others = np.append(problem.other_injections[t], problem.flows.overflow_columns(rows))
        self.columns = np.append(problem.units.output[:, t], np.unique(others))
        balanced = block(problem.dualised.rows.matrix, self.balance, self.columns)
        self.matrix = np.vstack([balanced, problem.flows.dense(rows, t, self.columns)])
        activity, islands = self.matrix @ values[self.columns], len(self.balance)
        self.room = np.append(problem.dualised.rows.upper[self.balance] - activity[:islands], room)
        self.limits, self.is_flow = activity + self.room, np.arange(len(activity)) >= islands


class Period(PeriodRows):
    """With a node's duals. The `variables` are the units' segments, then the other columns."""

    def __init__(self, node: Relaxation, t: int, room: np.ndarray, regret: np.ndarray) -> None:
        """`room` is that of each of the node's flow rows, and `regret` that of each unit."""
        problem, units, values = node.problem, node.problem.units, node.values
        now, self.values, (lower, upper) = node.flow_rows.period == t, values, problem.bounds
        super().__init__(problem, t, node.flow_rows[now], room[now], values)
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
        flip = np.minimum(regret, 1e9) * problem.matrix.share[:, t] / np.maximum(held, 1)
        self.reversal = np.select([self.level == 0, self.level == 1], [flip, -flip], 0.0)

    def by_unit(self, by_variable: np.ndarray) -> np.ndarray:
        return np.bincount(self.unit + 1, by_variable, len(self.on) + 1)[1:]


class PeriodLP:
    """Changes from the node's point, in what moves flows or the balance most cheaply.

    Until a unit is `fix`ed, it may switch by degrees at the price of its `reversal`.
    """

    def __init__(
        self, node: Relaxation, period: Period, most_reserve: np.ndarray | None = None
    ) -> None:
        """With `most_reserve` it is for schedules: it has reserve rows, and less of storage."""
        self.period, self._units, self._problem = period, len(period.on), node.problem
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
        duals, room, is_limit = period.duals, period.room, period.is_flow
        if most_reserve is not None:
            self._range[
                :,
                (period.unit[moving] < 0) & ~node.problem.matrix.is_lazy[period.variables[moving]],
            ] *= SETTINGS.storage_share
            more = self._reserve_rows(node, most_reserve)
            matrix = np.vstack([matrix, more[0]])
            duals, room, is_limit = (
                np.append(duals, more[1]),
                np.append(room, more[2]),
                np.append(is_limit, more[2] < np.inf),
            )
        matrix[np.abs(matrix) < 1e-6] = 0.0
        self._switches, self._duals = matrix[:, : len(switching)], duals
        share = np.append(level, 1.0)[period.unit[moving]]
        program = Program(
            np.append(period.reversal[switching], period.reduced_cost[moving]) + duals @ matrix,
            np.append(-level[switching], self._range[0] * share),
            np.append(
                1 - level[switching], self._range[1] * np.where(np.isinf(self._range[1]), 1, share)
            ),
            np.zeros(matrix.shape[1], bool),
            Rows(sparse.csr_array(matrix), np.where(is_limit, -np.inf, room), room),
        )
        # A fixed unit's columns have the bounds `_fixed * on - _offset`.
        self._owner, self._first = (
            np.append(switching, period.unit[moving]),
            np.array([program.lower, program.upper]),
        )
        self._fixed = np.hstack([np.ones((2, len(switching))), self._range])
        self._offset = np.append(level[switching], np.zeros(len(moving)))
        usual = np.abs(period.duals @ period.matrix[:, : self._units]).mean()
        cap = np.abs(duals) + (
            node.problem.slack_cost
            if most_reserve is not None
            else SETTINGS.period_cap * usual + 1e-6
        )
        self._program, _ = with_slack(program, np.arange(len(cap)), cap)
        self._lp = node.problem.context.solver.lp(self._program)

    def fix(self, units: np.ndarray | int, on: np.ndarray | float | None) -> None:
        """None lets the units switch by degrees again."""
        state = np.full(self._units + 1, np.nan)
        state[units] = 0.0 if on is None else on
        state = state[self._owner]
        columns = np.flatnonzero(state == state)
        bounds = self._first[:, columns]
        if on is not None:
            bounds = self._fixed[:, columns] * state[columns] - self._offset[columns]
        self._lp.set_column_bounds(columns, *bounds)

    def solve(self) -> Outcome:
        outcome = self._lp.solve()
        self._problem.book(self._program, outcome)
        return outcome

    def worth(self, duals: np.ndarray) -> np.ndarray:
        """For each switching unit: what its being on earns at these duals, beyond the node's."""
        return (duals - self._duals) @ self._switches

    def _choose(self, node: Relaxation) -> None:
        period, on_flows = self.period, self.period.matrix[self.period.is_flow]
        effect = 0.05 + np.abs(on_flows - on_flows.mean(axis=1, keepdims=True)).max(
            axis=0, initial=0
        )
        dear = np.abs(period.reversal) / (np.abs(self._mw) + 1e-6) / effect[: self._units]
        free = node.bounds.lower[period.on] < node.bounds.upper[period.on]
        self.switching = _cheapest(dear, free, SETTINGS.period_units)
        follows = np.isin(period.unit, self.switching)
        dear = (
            np.abs(period.reduced_cost)
            / effect[period.column]
            * ~(follows | np.isinf(period.width))
        )
        running = np.append(period.level, 1.0)[period.unit] > 0
        self._moving = _cheapest(
            dear, (running | follows) & (period.width > 0), SETTINGS.period_columns + follows.sum()
        )

    def _reserve_rows(
        self, node: Relaxation, most_reserve: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Entries, duals and room. Each MW of output takes one of reserve."""
        problem, period, units = node.problem, self.period, node.problem.units
        spinning = units.spinning[:, period.t]
        kept = np.flatnonzero(~problem.dualised.lazy & np.isinf(problem.dualised.rows.upper))
        entries = block(problem.dualised.rows.matrix, kept, spinning.ravel())
        counts = (entries.reshape(len(kept), *spinning.shape) * (spinning >= 0)).max(
            axis=2, initial=0
        )
        kept, counts = kept[counts.any(axis=1)], counts[counts.any(axis=1)]
        held = np.minimum(units.edges[:, period.t, -1] - self._mw, units.ramp[:, period.t])
        now, most = (
            r[spinning].sum(axis=1, where=spinning >= 0) for r in (node.values, most_reserve)
        )
        held = np.where(period.level == 1, most, held)
        room = problem.dualised.slack(kept, node.values) + counts @ (
            (most - now) * (period.level == 1)
        )
        lost = np.hstack([counts, np.zeros((len(kept), 1))])[:, period.unit[self._moving]]
        return (
            np.hstack([-(counts * held)[:, self.switching], lost]),
            -node.duals.of_rows(kept),
            room,
        )


def _cheapest(cost: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    candidates = np.flatnonzero(among)
    count = max(count, (cost[candidates] == 0).sum())
    return np.sort(candidates[np.argsort(cost[candidates], kind="stable")[:count]])
