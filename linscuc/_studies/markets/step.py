"""The LP of a real-time step: one period of the actual model, and what it sees of the future."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from linscuc._errors import SolverError
from linscuc._search import Bounds, Problem
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.interface import Basis, Outcome, Program, Rows, Status, WarmLP
from linscuc._studies.markets.look_ahead import Future, LookAhead
from linscuc._studies.markets.points import row_periods


class StepLP:
    """From step to step only bounds change. If more does, it is loaded anew with the same basis.

    Its rows are the step's own, its flow rows, and the future's. The bounds of those that change
    are put on one further column each, which come last.
    """

    _lp: WarmLP
    _program: Program
    _changing: np.ndarray
    # The flows of the pairs from the network's state; and a number for each column and row.
    _weights: sparse.csr_array
    _keys: tuple[np.ndarray, np.ndarray]

    def __init__(
        self, problem: Problem, unfixed: np.ndarray, cost: np.ndarray, look_ahead: LookAhead
    ) -> None:
        self._problem, self._cost, self._look_ahead = problem, cost, look_ahead
        flows, when, periods = problem.flows, problem.matrix.period, problem.ds.sizes["time"]
        entries, row_period = sparse.coo_array(problem.rows.matrix), row_periods(problem)
        inside = unfixed[entries.col] & (when[entries.col] == row_period[entries.row])
        self._rows, self._first_row = _by_period(
            np.unique(entries.row[inside]), row_period, periods
        )
        self._columns, self._first_column = _by_period(np.flatnonzero(unfixed), when, periods)
        self._whole_rows = problem.rows.matrix[self._rows]
        self._blocks = self._whole_rows[:, self._columns]
        at = sparse.csr_array(problem.matrix.grid.injection.T)[self._columns]
        shape = len(self._columns), len(flows.load)
        self._at_bus = sparse.csr_array((at.data, at.indices // periods, at.indptr), shape)

        self._unloaded = flows.state(np.zeros(len(when)))
        self._loaded: tuple[object, ...] = ()
        self._basis: list[pd.Series] = []
        self._optimal = False

    def move_to(self, t: int, values: np.ndarray, bounds: Bounds, limits: FlowIndex) -> None:
        """`values` has all that is fixed, and is zero on the step's columns.

        Of the flow `limits`, those of period 0 are the step's, and later ones the forecast's.
        """
        problem, self._pairs = self._problem, limits[limits.period == 0].pair
        rows, columns = slice(*self._first_row[t : t + 2]), slice(*self._first_column[t : t + 2])
        self.t, self.rows, self.columns = t, self._rows[rows], self._columns[columns]
        self.flow_rows = FlowIndex.of(self._pairs, np.array(t))
        block, self._injection = self._blocks[rows, columns], self._at_bus[columns]
        parts = [
            getattr(m, n) for m in (block, self._injection) for n in ("data", "indices", "indptr")
        ]
        parts += [self._cost[self.columns], limits.keys, problem.flows.plan.topology[t]]
        parts += [problem.flows.losses.flows[:, t]] if problem.flows.losses else []
        content = (*self._look_ahead.key(t), *(part.tobytes() for part in parts))
        if content != self._loaded:
            self._load(block, self._look_ahead.future(t, self.columns, limits))
            self._loaded = content

        held = self._whole_rows[rows] @ values
        room = problem.flows.limit(self.flow_rows) - self._weights @ self._unloaded[:, t]
        links = self._look_ahead.link_bounds(t, values, bounds.lower[problem.units.on[:, t]] > 0)
        lower, upper = self._program.lower, self._program.upper
        own = problem.rows.lower[self.rows] - held, problem.rows.upper[self.rows] - held
        sides = zip(bounds, own, (np.full(len(room), -np.inf), room), links, strict=True)
        lower[self._changing], upper[self._changing] = (
            np.concatenate([of_columns[self.columns], *of_rows]) for of_columns, *of_rows in sides
        )
        self._lp.set_column_bounds(self._changing, lower[self._changing], upper[self._changing])

    def _load(self, block: sparse.csr_array, future: Future) -> None:
        problem, later, width = self._problem, future.program, len(self.columns)
        if self._optimal:
            self._basis = list(map(pd.Series, self._lp.basis(), self._keys))
        flow = problem.flows.over(self.flow_rows, self.columns, np.zeros(len(problem.cost))).matrix
        self._weights = problem.flows.weights(self.flow_rows)
        own, links = block.shape[0] + flow.shape[0], future.links.shape[0]
        count, total = own + links, own + len(later.rows.lower)
        nothing = sparse.csr_array((total - count, width))
        matrix = sparse.hstack(
            [
                sparse.vstack([block, flow, future.links, nothing], "csr"),
                sparse.vstack([sparse.csr_array((own, len(later.cost))), later.rows.matrix], "csr"),
                -sparse.eye_array(total, count, format="csr"),
            ],
            "csr",
        )
        self._program = Program(
            np.concatenate([self._cost[self.columns] + future.cost, later.cost, np.zeros(count)]),
            np.pad(later.lower, (width, count), constant_values=-np.inf),
            np.pad(later.upper, (width, count), constant_values=np.inf),
            np.pad(problem.integer[self.columns], (0, len(later.cost) + count)),
            Rows(
                matrix,
                np.pad(later.rows.lower[links:], (count, 0)),
                np.pad(later.rows.upper[links:], (count, 0)),
            ),
        )
        self._changing = np.r_[:width, width + len(later.cost) : matrix.shape[1]]
        self._lp, self._optimal = problem.context.solver.lp(self._program), False

        rows = np.r_[5 * np.arange(block.shape[0]), 5 * self._pairs + 1, 5 * future.row_keys + 2]
        self._keys = np.r_[5 * np.arange(width) + 3, 5 * future.column_keys + 4, rows[:count]], rows
        if self._basis:
            pairs = zip(self._basis, self._keys, (Basis.LOWER, Basis.BASIC), strict=True)
            self._lp.suggest_basis(
                *(old.reindex(keys, fill_value=int(new)).to_numpy() for old, keys, new in pairs)
            )

    def solve(self) -> Outcome:
        outcome = _settled(self._lp.solve())
        self._optimal = outcome.status is Status.OPTIMAL
        return outcome

    def integral(self, columns: np.ndarray, costs: np.ndarray) -> Outcome:
        """Branch on the step's binaries, with other costs on some, and price the result."""
        program, cost = self._program, self._program.cost.copy()
        cost[np.searchsorted(self.columns, columns)] += costs - self._cost[columns]
        found = _settled(self._problem.context.solver.mip(replace(program, cost=cost), gap=0.0))
        if found.values is None:
            return found
        whole = np.round(found.values[program.integer])
        self._lp.set_column_bounds(np.flatnonzero(program.integer), whole, whole)
        return self.solve()

    def violated(self, point: np.ndarray) -> FlowIndex:
        """Screen the step alone, as period 0."""
        flows, t = self._problem.flows, self.t
        if not flows.limits.exist:
            return FlowIndex()
        # As `point @ at_bus`, whose transposing would take longer than the step's power flow.
        at_bus = self._injection
        terms = at_bus.data * point.repeat(np.diff(at_bus.indptr))
        injection = np.bincount(at_bus.indices, terms, at_bus.shape[1]).astype(float)
        injection = flows.losses.net(injection, t) if flows.losses else injection
        state, direct = self._unloaded[:, [t]], flows.direct[:, t]
        state[: flows.network.lines] += flows.network.factors.flows(injection[:, None])
        state[direct >= 0, 0] += point[np.searchsorted(self.columns, direct[direct >= 0])]
        security = flows.in_period(t)
        found = security.screen(state)
        if not found.mw.any():
            return FlowIndex()
        paid = point[np.searchsorted(self.columns, flows.overflow[:, t])]
        unpaid = found.mw[:, 0] - paid * (flows.overflow[:, t] >= 0)
        return security.worst(found, unpaid[:, None])


def _by_period(
    index: np.ndarray, period: np.ndarray, periods: int
) -> tuple[np.ndarray, np.ndarray]:
    """The positions in order of their periods, and where each period begins among them."""
    index = index[np.argsort(period[index], kind="stable")]
    return index, np.searchsorted(period[index], np.arange(periods + 1))


def _settled(outcome: Outcome) -> Outcome:
    if outcome.status not in (Status.OPTIMAL, Status.INFEASIBLE):
        raise SolverError(f"the solver ended a real-time step as {outcome.status.value}")
    return outcome
