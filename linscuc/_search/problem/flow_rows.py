"""The rows of `Security` over the columns of our model, through its injections."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._model.matrix import Matrix
from linscuc._search.problem.context import Context
from linscuc._search.tolerances import VIOLATION
from linscuc._security.flow_index import BASE_CASE, FlowIndex, pair_key
from linscuc._security.losses import Losses
from linscuc._security.screening import Overloads
from linscuc._security.security import ROWS_PER_PERIOD, Security
from linscuc._solvers.interface import Rows
from linscuc._solvers.rows import by_period, entries_of

# Solvers drop entries this small themselves.
_NEGLIGIBLE = 2e-9


@contextmanager
def factors_meanwhile(context: Context, ds: xr.Dataset) -> Iterator[None]:
    """Let another core compute the outage factors, which the first screening would wait for."""
    threads, memory = context.options.thread_count, context.memory
    with ThreadPoolExecutor(1) as pool:
        task = None
        if threads > 1 and ds.sizes["contingency"] and not len(memory.binding):
            idle = np.zeros((memory.network.states, ds.sizes["time"]))
            task = pool.submit(Security(ds, memory, threads).screen, idle, exact=False)
        yield
        if task is not None:
            task.result()


class FlowRows(Security):
    losses: Losses | None

    def __init__(self, context: Context, ds: xr.Dataset, matrix: Matrix, power: float) -> None:
        """`power` is the scaled MW. Flows are linear in the phase shifts, so those scale too."""
        super().__init__(ds, context.memory, context.options.thread_count, power)
        self.memory, self._trace, self._matrix = context.memory, context.trace, matrix
        self.load, self.overflow = ds["load"].values / power, matrix.grid.overflow
        self.is_hard = (self.overflow >= 0) & (np.append(matrix.upper, 0.0)[self.overflow] == 0)
        # By state and period, the column that adds to it directly: a shifter's, or an output.
        self.direct, self.losses = np.vstack([matrix.grid.shifter, matrix.units.output]), None
        self._shifts = bool((matrix.grid.shifter >= 0).any())
        self._has_direct = self._shifts or bool((self.network.contingencies.units >= 0).any())
        self._shifter_flows = self.network.factors.shifter_flows(ds["phase_shift"].values / power)

    def fork(self, context: Context) -> FlowRows:
        """The same, with its time booked to another thread's trace."""
        twin = copy.copy(self)
        twin._trace = context.trace
        return twin

    def with_losses(self, matrix: Matrix, losses: Losses) -> FlowRows:
        twin = self._copy()
        twin._matrix, twin.losses = matrix, losses
        return twin

    def with_losses_as_load(self) -> FlowRows:
        """An approximation whose factors are the same in all periods."""
        if self.losses is None:
            return self
        twin = self._copy()
        twin.load, twin.losses = self.load + self.losses.draw, None
        return twin

    def _copy(self) -> FlowRows:
        twin = copy.copy(self)
        for cached in ("idle_state", "_bus_of_column"):
            vars(twin).pop(cached, None)
        return twin

    def injection(self, values: np.ndarray) -> np.ndarray:
        """By bus and period, net of load and losses."""
        injection = (self._matrix.grid.injection @ values).reshape(self.load.shape) - self.load
        return self.losses.delivered(injection) if self.losses else injection

    def state(self, values: np.ndarray, injection: np.ndarray | None = None) -> np.ndarray:
        """The intact network's base flows, then unit outputs, by period."""
        flows = self.network.factors.flows(
            self.injection(values) if injection is None else injection
        )
        if self._shifts:
            flows += np.append(values, 0.0)[self._matrix.grid.shifter]
        return np.vstack([flows + self._shifter_flows, values[self._matrix.units.output]])

    def line_flows(self, values: np.ndarray) -> np.ndarray:
        """In each period's own network."""
        return self.plan.from_intact(self.state(values)[: self.network.lines])

    def of_columns(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Every line's flow in every period, as a matrix over the columns plus a constant."""
        lines, count = np.arange(self.network.lines), len(self._matrix.cost)
        pairs = pair_key(lines, np.full(len(lines), BASE_CASE), np.ones(len(lines), int))
        rows, none = FlowIndex.of(pairs[:, None], np.arange(self.periods)), np.zeros(count)
        flows = self.over(rows, np.arange(count), none).matrix
        flows.data[np.isin(flows.indices, self.overflow)] = 0.0
        return flows, self.line_flows(none)

    def screen(self, state: np.ndarray, exact: bool = True) -> Overloads:
        with self._trace.timing("screen"):
            return super().screen(state, exact)

    def overloads(self, values: np.ndarray) -> Overloads:
        if not self.limits.exist:
            none = np.zeros(self.overflow.shape, int)
            return Overloads(none.astype(float), none, none)
        return self.screen(self.state(values))

    def violated(
        self, values: np.ndarray, found: Overloads | None = None, per_period: int = ROWS_PER_PERIOD
    ) -> FlowIndex:
        """The worst rows among the overloads that `values` does not pay for."""
        found = found or self.overloads(values)
        return self.worst(found, self.unpaid(values, found), per_period)

    def unpaid(self, values: np.ndarray, found: Overloads) -> np.ndarray:
        return found.mw - np.where(self.overflow < 0, 0.0, values[self.overflow])

    def nearly_binding(self, rows: FlowIndex, values: np.ndarray, share: float) -> FlowIndex:
        return rows[self.slack(rows, values) <= share * np.abs(self.limit(rows)) + VIOLATION]

    def overflow_columns(self, rows: FlowIndex) -> np.ndarray:
        return self.overflow[rows.item, rows.period]

    def slack(self, rows: FlowIndex, values: np.ndarray) -> np.ndarray:
        """How far each row is from binding; negative if violated."""
        if not len(rows):
            return np.zeros(0)
        flow = self.flow(rows, self.state(values))
        return self.limit(rows) + values[self.overflow_columns(rows)] - flow

    def dualise(self, rows: FlowIndex, duals: np.ndarray, cost: np.ndarray) -> float:
        """Subtract `rows.T @ duals` from `cost`, and return their constant in the Lagrangian."""
        if not duals.any():
            return 0.0
        rows, duals = rows[duals != 0], duals[duals != 0]
        at_bus, on_state = self.prices(rows, duals)
        at_bus = self.losses.marginal(at_bus) if self.losses else at_bus
        cost -= self._matrix.grid.injection.T @ at_bus.ravel()
        cost[self.direct[self.direct >= 0]] -= on_state[self.direct >= 0]
        np.add.at(cost, self.overflow_columns(rows), duals)
        idle = self.flow(rows, self.idle_state)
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
        return Rows(matrix, np.full(len(rows), -np.inf), self.slack(rows, fixed))

    def dense(self, rows: FlowIndex, t: int, columns: np.ndarray) -> np.ndarray:
        """The entries of one period's rows in some of that period's columns."""
        dense = -(self.overflow_columns(rows)[:, None] == columns).astype(float)
        if len(rows):
            at = self._bus_of_column
            column, entry = entries_of(at, columns)
            if self.losses:
                lossless = self.ptdf(rows, np.arange(len(self.load)))
                ptdf = self.losses.transposed(lossless.T, t)[at.indices[entry]].T
            else:
                ptdf = self.ptdf(rows, at.indices[entry])
            # A link injects at several buses.
            starts = column.searchsorted(np.arange(len(columns) + 1))
            sums = at.data[entry], np.arange(len(entry)), starts
            dense += (sparse.csr_array(sums, (len(columns), len(entry))) @ ptdf.T).T
            if self._has_direct:
                direct = sparse.coo_array(self.weights(rows))
                entry = np.flatnonzero(self.direct[direct.col, t] >= 0)
                found, column = np.nonzero(self.direct[direct.col[entry], t][:, None] == columns)
                dense[direct.row[entry[found]], column] += direct.data[entry[found]]
        return dense

    def large_entries(self, rows: FlowIndex) -> int:
        """How many of the rows' PTDFs on the units' buses differ by 1% from the row's median."""
        if not len(rows):
            return 0
        _, first, count = np.unique(rows.pair, return_index=True, return_counts=True)
        ptdf = self.ptdf(rows[first], self._bus_of_column[self._matrix.units.output[:, 0]].indices)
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
