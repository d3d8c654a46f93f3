"""Guess the multipliers by subgradient steps, to learn which commitments and rows matter.

Nothing here has to be right: a poor guess costs rounds of pricing, not accuracy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._search.lagrangian.congestion import Congestion
from linscuc._search.lagrangian.subproblem import solve_units
from linscuc._search.problem.flow_index import FlowIndex
from linscuc._search.problem.problem import Bounds, Duals, Problem
from linscuc._search.problem.rows import select
from linscuc._search.settings import SETTINGS


class Guess(NamedTuple):
    """Means over the last steps, and the units' answer to the mean multipliers."""

    duals: Duals
    reduced_cost: np.ndarray
    mean_commitment: np.ndarray
    values: np.ndarray
    # The columns of shed load that were used.
    shed: np.ndarray


class Subgradient:
    """Multipliers that go on moving from one call to the next."""

    def __init__(self, problem: Problem, bounds: Bounds) -> None:
        self._problem, scale = problem, _merit_order_price(problem)
        self._system = _SystemPrices(problem, scale)
        has_grid = problem.flows.limits.exist and problem.units.on.size
        self._grid = Congestion(problem, bounds, scale) if has_grid else None
        self._values, self._cost = np.clip(0.0, *bounds), problem.cost.copy()
        columns = self._system.columns
        self._unowned = columns[problem.owner[columns] < 0]
        self._steps = 0

    def guess(
        self,
        bounds: Bounds,
        steps: int = SETTINGS.steps,
        averaged: int = SETTINGS.averaged_steps,
        sizes: tuple[float, float] = SETTINGS.step_sizes,
    ) -> Guess:
        problem, system, grid = self._problem, self._system, self._grid
        on, columns = problem.units.on, system.columns
        mean_cost, mean_on = np.zeros(len(columns)), np.zeros(on.shape)
        mean_price, shed = np.zeros(len(system.rows)), np.zeros(0, int)
        for left, rate in zip(range(steps, 0, -1), np.geomspace(*sizes, steps), strict=True):
            relief = self._respond(bounds)
            if left <= averaged:
                mean_cost += self._cost[columns] / averaged
                mean_on += self._values[on] / averaged
                mean_price += system.duals(grid.offset if grid else 0.0) / averaged
                if grid:
                    grid.mean += grid.multiplier / averaged
                    shed = np.union1d(shed, grid.shed_columns[grid.shed > 0])
            self._steps += 1
            if grid:
                screen = self._steps % SETTINGS.screen_every == SETTINGS.screen_every // 2
                grid.step(self._values, self._cost, rate, screen)
            system.step(self._values, relief, rate)

        flow = grid.take_mean() if grid else (FlowIndex(), np.zeros(0))
        cost, values = self._cost.copy(), self._values.copy()
        cost[columns] = mean_cost
        solve_units(problem, cost, bounds, values, ramp_limits_reserve=True)
        _trim_reserve(problem, values)
        return Guess(Duals(system.rows, mean_price, *flow), cost, mean_on, values, shed)

    def _respond(self, bounds: Bounds) -> np.ndarray | float:
        """Let everything answer the present prices. Returns the load shed in each island."""
        problem, system, cost, unowned = self._problem, self._system, self._cost, self._unowned
        problem.context.clock.check()
        cost[system.columns] = system.costs()
        relief = self._grid.charge(cost, system.energy_price) if self._grid else 0.0
        solve_units(problem, cost, bounds, self._values, ramp_limits_reserve=True)
        self._values[unowned] = np.where(
            cost[unowned] < 0, bounds.upper[unowned], bounds.lower[unowned]
        )
        return relief


def _trim_reserve(problem: Problem, values: np.ndarray) -> None:
    """The subproblem offers all spare capacity as reserve; keep what the lazy rows allow."""
    rows, columns = problem.reserve_limits
    allowed = values[columns] + np.minimum(problem.dualised.room(rows, values), 0)
    np.minimum.at(values, columns, np.maximum(allowed, 0))


def _merit_order_price(problem: Problem) -> np.ndarray:
    """By period: the full-load cost per MW of the last unit needed."""
    units, cost = problem.units, np.append(problem.cost, 0.0)
    if not len(units.on):
        return np.ones(units.on.shape[1])
    supplied = problem.matrix.grid.injection.sum(axis=0)[units.output]
    capacity = np.maximum(units.edges[..., -1] * supplied, 1e-9)
    average = (cost[units.on] + (cost[units.segment] * np.diff(units.edges)).sum(axis=2)) / capacity
    average[capacity <= 1e-9] = 0.0
    order = np.argsort(average, axis=0, kind="stable")
    enough = np.take_along_axis(capacity, order, 0).cumsum(axis=0) >= problem.flows.load.sum(axis=0)
    enough[-1] = True
    marginal = np.take_along_axis(average, order, 0)[
        enough.argmax(axis=0), np.arange(enough.shape[1])
    ]
    typical = np.median(np.abs(average[average != 0])) if average.any() else 1.0
    return np.maximum(np.abs(marginal), 0.1 * typical)


def _system_rows(problem: Problem) -> np.ndarray:
    """The rows other than the balance that bind the output or reserve of several units."""
    rows = np.setdiff1d(np.flatnonzero(~problem.dualised.lazy), problem.balance)
    entries = sparse.coo_array(problem.dualised.rows.matrix[rows])
    in_mw = problem.mask(np.append(problem.units.output, problem.units.spinning))[entries.col]
    first, last = np.full(len(rows), len(problem.cost)), np.full(len(rows), -1)
    np.minimum.at(first, entries.row[in_mw], problem.owner[entries.col[in_mw]])
    np.maximum.at(last, entries.row[in_mw], problem.owner[entries.col[in_mw]])
    endless = np.isinf(problem.bounds.upper - problem.bounds.lower) & ~problem.matrix.is_slack
    last[entries.row[endless[entries.col]]] = -1
    return rows[first < last]


class _SystemPrices:
    """The multipliers of the balance rows, then of the other system rows, moved by Adam's steps."""

    def __init__(self, problem: Problem, scale: np.ndarray) -> None:
        self._balanced = problem.balance >= 0
        self.rows = np.append(problem.balance[self._balanced], _system_rows(problem))
        self._energy = energy = slice(self._balanced.sum())
        rows = select(problem.dualised.rows, self.rows)
        self.columns = np.flatnonzero(problem.mask(rows.matrix.indices) & ~problem.matrix.is_slack)
        self._matrix = sparse.csc_array(rows.matrix[:, self.columns])
        self._cost, self._lower, self._upper = problem.cost[self.columns], rows.lower, rows.upper

        # A multiplier's usual size is a share of the price of what its row holds.
        sizes, usual = abs(self._matrix), scale[problem.matrix.period[self.columns]]
        self._scale = 0.3 * (sizes @ usual) / np.maximum((sizes * sizes).sum(axis=1), 1e-9)
        self._scale[energy] = np.broadcast_to(scale, self._balanced.shape)[self._balanced]
        penalty = problem.cost[problem.matrix.is_lazy].max(initial=100 * scale.max())
        # Reserve is never quite free, so that spare capacity is counted.
        self._least = np.where(np.isfinite(rows.upper), -penalty, 1e-9 * self._scale)
        self._most = np.where(np.isfinite(rows.lower), penalty, 0.0)
        self._price = np.clip(0.0, self._least, self._most)
        self._price[energy] = self._scale[energy]
        self._mean, self._square = np.zeros((2, len(self.rows)))

    @property
    def energy_price(self) -> np.ndarray:
        """By island and period."""
        price = np.zeros(self._balanced.shape)
        price[self._balanced] = self._price[self._energy]
        return price

    def duals(self, offset: np.ndarray | float) -> np.ndarray:
        return self._price + self._on_balance(offset)

    def costs(self) -> np.ndarray:
        return self._cost - self._matrix.T @ self._price

    def step(self, values: np.ndarray, shed: np.ndarray | float, rate: float) -> None:
        activity = self._matrix @ values[self.columns] + self._on_balance(shed)
        side = np.where(self._price > 0, self._lower, self._upper)
        short = (
            np.where(self._price == 0, np.clip(activity, self._lower, self._upper), side) - activity
        )
        self._mean += 0.5 * (short - self._mean)
        self._square += 0.1 * (short**2 - self._square)
        size = rate * np.maximum(self._scale, np.abs(self._price))
        self._price += size * self._mean / np.sqrt(self._square + 1e-12)
        self._price = np.clip(self._price, self._least, self._most)

    def _on_balance(self, by_island: np.ndarray | float) -> np.ndarray:
        by_row = np.zeros(len(self.rows))
        by_row[self._energy] = np.broadcast_to(by_island, self._balanced.shape)[self._balanced]
        return by_row
