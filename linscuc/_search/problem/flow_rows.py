"""Flow limits as rows over the model's columns, found by screening and never all written out.

A row says: the pair's flow in its direction - the overflow of its item <= its limit.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.schema import SCHEMA
from linscuc._instance.tolerance import limit_tolerance, tolerance_mw
from linscuc._model.matrix import Matrix
from linscuc._search.problem.context import Context
from linscuc._search.problem.flow_index import FlowIndex
from linscuc._search.problem.rows import by_period, entries_of
from linscuc._search.settings import SETTINGS
from linscuc._security.screening import Limits, Overloads, screen
from linscuc._solvers.interface import Rows

# Solvers drop entries this small themselves.
_NEGLIGIBLE = 2e-9


@contextmanager
def factors_meanwhile(context: Context, ds: xr.Dataset) -> Iterator[None]:
    """Let another core compute the outage factors, which the first screening would wait for."""
    threads, pairs = context.options.thread_count, context.pairs
    with ThreadPoolExecutor(1) as pool:
        task = None
        if threads > 1 and ds.sizes["contingency"] and not len(pairs):
            idle = np.zeros((pairs.network.states, ds.sizes["time"]))
            task = pool.submit(screen, pairs.plan(ds)[0], Limits(ds), idle, threads, exact=False)
        yield
        if task is not None:
            task.result()


class FlowRows:
    def __init__(self, context: Context, ds: xr.Dataset, matrix: Matrix, power: float) -> None:
        """`power` is the scaled MW. Flows are linear in the phase shifts, so those scale too."""
        if power != 1:
            scaled = [name for name, field in SCHEMA.items() if field.unit in ("MW", "rad")]
            ds = ds.assign({name: ds[name] / power for name in scaled})
        self._context, self._matrix = context, matrix
        self.pairs, self.network = context.pairs, context.pairs.network
        self.plan, self._topology = self.pairs.plan(ds)
        self.limits = Limits(ds)
        self.load = ds["load"].values
        self.periods = ds.sizes["time"]
        self.overflow = matrix.grid.overflow
        self.is_hard = (self.overflow >= 0) & (np.append(matrix.upper, 0.0)[self.overflow] == 0)
        limits = self.limits
        emergency = np.vstack([limits.emergency, limits.upper[self.network.lines :]])
        # By item and period, the overload that the check forgives.
        self.tolerance = limit_tolerance(
            tolerance_mw(self.load * power, ds["p_max"].values * power) / power,
            limits.upper,
            limits.lower,
            emergency,
        )
        self._shifter_flows = self.network.factors.shifter_flows(ds["phase_shift"].values)

    def fork(self, context: Context) -> FlowRows:
        twin = copy.copy(self)
        twin._context, twin.pairs = context, context.pairs
        return twin

    def injection(self, values: np.ndarray) -> np.ndarray:
        return (self._matrix.grid.injection @ values).reshape(self.load.shape) - self.load

    def state(self, values: np.ndarray, injection: np.ndarray | None = None) -> np.ndarray:
        """The intact network's base flows, then unit outputs, by period."""
        flows = self.network.factors.flows(
            self.injection(values) if injection is None else injection
        )
        return np.vstack([flows + self._shifter_flows, values[self._matrix.units.output]])

    def screen(self, state: np.ndarray, exact: bool = True) -> Overloads:
        with self._context.trace.timing("screen"):
            state = self.plan.from_intact(state)
            return screen(self.plan, self.limits, state, self._context.options.thread_count, exact)

    def worst(self, found: Overloads, excess: np.ndarray, per_period: int) -> FlowIndex:
        """The rows of the most overloaded items of each period, one for each item."""
        items = np.flatnonzero((excess > SETTINGS.violation).any(axis=1))
        if not len(items):
            return FlowIndex()
        item = items[np.argsort(-excess[items], axis=0, kind="stable")[:per_period]]
        period = np.broadcast_to(np.arange(self.periods), item.shape)
        violated = excess[item, period] > SETTINGS.violation
        item, period = item[violated], period[violated]
        keys = np.column_stack([item, found.outage[item, period], found.direction[item, period]])
        return FlowIndex.of(self.pairs.numbers(keys, self._topology[period]), period)

    def overloads(self, values: np.ndarray) -> Overloads:
        if not self.limits.exist:
            none = np.zeros(self.overflow.shape, int)
            return Overloads(none.astype(float), none, none)
        return self.screen(self.state(values))

    def violated(self, values: np.ndarray, found: Overloads, per_period: int) -> FlowIndex:
        """The worst rows among the overloads that `values` does not pay for."""
        return self.worst(found, self.unpaid(values, found), per_period)

    def unpaid(self, values: np.ndarray, found: Overloads) -> np.ndarray:
        return found.mw - np.where(self.overflow < 0, 0.0, values[self.overflow])

    def nearly_binding(self, rows: FlowIndex, values: np.ndarray, share: float) -> FlowIndex:
        return rows[
            self.room(rows, values) <= share * np.abs(self.limit(rows)) + SETTINGS.violation
        ]

    def in_all_periods(self, pairs: np.ndarray) -> FlowIndex:
        return FlowIndex.of(pairs[:, None], np.arange(self.periods))

    def limit(self, rows: FlowIndex) -> np.ndarray:
        """Infinite in a period that has another topology than the pair."""
        pair, period = rows.pair, rows.period
        item, outage, direction = self.pairs.keys[pair].T
        limit = self.limits.of(item, outage, period, direction)
        return np.where(self.pairs.topology[pair] == self._topology[period], limit, np.inf)

    def overflow_columns(self, rows: FlowIndex) -> np.ndarray:
        return self.overflow[self.pairs.keys[rows.pair, 0], rows.period]

    def room(self, rows: FlowIndex, values: np.ndarray) -> np.ndarray:
        """How far each row is from binding; negative if violated."""
        if not len(rows):
            return np.zeros(0)
        flow = (self.pairs.weights @ self.state(values))[rows.pair, rows.period]
        return self.limit(rows) + values[self.overflow_columns(rows)] - flow

    def prices(self, rows: FlowIndex, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows' share of the price at each bus, and for each unit that may be lost."""
        by_pair = np.zeros((len(self.pairs), self.periods))
        by_pair[rows.pair, rows.period] = duals
        on_state = self.pairs.weights.T @ by_pair
        lines = self.network.lines
        return self.network.factors.bus_weights(on_state[:lines]), on_state[lines:]

    def dualise(self, rows: FlowIndex, duals: np.ndarray, cost: np.ndarray) -> float:
        """Subtract `rows.T @ duals` from `cost`, and return their constant in the Lagrangian."""
        if not duals.any():
            return 0.0
        at_bus, at_unit = self.prices(rows, duals)
        cost -= self._matrix.grid.injection.T @ at_bus.ravel()
        cost[self._matrix.units.output] -= at_unit
        np.add.at(cost, self.overflow_columns(rows), duals)
        idle = (self.pairs.weights @ self.idle_state)[rows.pair, rows.period]
        return float(duals @ (self.limit(rows) - idle))

    def over(self, rows: FlowIndex, columns: np.ndarray, fixed: np.ndarray) -> Rows:
        """The rows over some columns, as changes from the point `fixed`."""
        period, places = rows.period, by_period(self._matrix.period[columns], self.periods)
        parts = [(np.zeros(0), np.zeros(0, np.int32), np.zeros(1, int))]
        for t in np.unique(period).tolist():
            now = places[t]
            dense = self.dense(rows[period == t], t, columns[now])
            kept = np.abs(dense) >= _NEGLIGIBLE
            parts.append((dense[kept], now[np.nonzero(kept)[1]], kept.sum(axis=1)))
        data, indices, counts = map(np.concatenate, zip(*parts, strict=True))
        entries = data, indices, counts.cumsum(dtype=np.int32)
        matrix = sparse.csr_array(entries, shape=(len(rows), len(columns)))
        matrix = matrix[np.argsort(np.argsort(period, kind="stable"))]
        return Rows(matrix, np.full(len(rows), -np.inf), self.room(rows, fixed))

    def dense(self, rows: FlowIndex, t: int, columns: np.ndarray) -> np.ndarray:
        """The entries of one period's rows in some of that period's columns."""
        dense = -(self.overflow_columns(rows)[:, None] == columns).astype(float)
        if len(rows):
            at = self._bus_of_column
            column, entry = entries_of(at, columns)
            moved = self.pairs.ptdf(rows.pair, at.indices[entry]) * at.data[entry]
            # A link injects at several buses.
            further = np.diff(column, prepend=-1) == 0
            dense[:, column[~further]] += moved[:, ~further]
            np.add.at(dense.T, column[further], moved.T[further])
            if (self.pairs.weights.indices >= self.network.lines).any():
                lost = sparse.coo_array(self.pairs.weights[rows.pair][:, self.network.lines :])
                entry, column = np.nonzero(
                    self._matrix.units.output[lost.col, t][:, None] == columns
                )
                dense[lost.row[entry], column] += lost.data[entry]
        return dense

    def large_entries(self, rows: FlowIndex) -> int:
        """How many of the rows' PTDFs on the units' buses differ by 1% from the row's median."""
        if not len(rows):
            return 0
        pairs, count = np.unique(rows.pair, return_counts=True)
        ptdf = self.pairs.ptdf(pairs, self._bus_of_column[self._matrix.units.output[:, 0]].indices)
        return int(
            count @ (np.abs(ptdf - np.median(ptdf, axis=1, keepdims=True)) > 0.01).sum(axis=1)
        )

    @cached_property
    def idle_state(self) -> np.ndarray:
        """With every column at zero."""
        return self.state(np.zeros(len(self._matrix.cost)))

    @cached_property
    def _bus_of_column(self) -> sparse.csr_array:
        at = sparse.csr_array(self._matrix.grid.injection.T)
        return sparse.csr_array(
            (at.data, at.indices // self.periods, at.indptr), (at.shape[0], len(self.load))
        )
