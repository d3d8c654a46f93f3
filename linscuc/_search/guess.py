"""Guess prices by subgradient steps, to learn which commitments and flow rows are in doubt.

Nothing here has to be right: a poor guess costs rounds of pricing, not accuracy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._search.problem import Bounds, Problem, widen
from linscuc._search.sparse_rows import select

import os
P = lambda k, d: type(d)(os.environ.get(k, d))
_STEPS = P("STEPS", 200)
_FIRST_RATE, _LAST_RATE = P("R0", 0.1), P("R1", 0.005)
_OBSERVED_STEPS = P("OBS", 40)
_SCREEN_EVERY, _ROWS_PER_PERIOD = 10, 15
_SYSTEM_ROWS = ("balance", "reserve_requirement")
B1, B2 = P("B1", 0.5), P("B2", 0.9)


class Guess(NamedTuple):
    values: np.ndarray
    doubt: np.ndarray
    marginal: np.ndarray
    flow_rows: np.ndarray


class _Ascent:
    """Adam's steps, in proportion to each price: prices range from cents to the penalties."""

    def __init__(self, start: np.ndarray) -> None:
        self.price = start
        self._mean, self._square = np.zeros(len(start)), np.zeros(len(start))

    def grow(self, count: int) -> None:
        self.price, self._mean, self._square = (
            np.append(array, np.zeros(count)) for array in (self.price, self._mean, self._square)
        )

    def step(self, gradient: np.ndarray, size: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> None:
        self._mean += (1 - B1) * (gradient - self._mean)
        self._square += (1 - B2) * (gradient**2 - self._square)
        self.price = np.clip(self.price + size * self._mean / np.sqrt(self._square + 1e-12), low, high)


def guess(problem: Problem, bounds: Bounds) -> Guess:
    units, flows = problem.units, problem.flows
    scale = _merit_order_price(problem)
    system = _System(problem, bounds, scale)
    grid = _Grid(problem, bounds, scale) if flows.limits.exist else None
    values, cost = np.clip(0.0, *bounds), problem.cost.copy()
    columns = system.columns
    free = columns[problem.oracle.owner[columns] < 0]
    seen: list[tuple[np.ndarray, ...]] = []
    flow_rows = [np.zeros(0, int)]

    for step, rate in enumerate(np.geomspace(_FIRST_RATE, _LAST_RATE, _STEPS)):
        problem.context.clock.check()
        cost[columns] = system.costs()
        if grid:
            grid.add_congestion(cost, system.energy_price)
        problem.oracle.schedule(cost, *bounds, values)
        if P("GD",0) and step % 20 == 19:
            import time
            from linscuc._search.pricing import price, Duals
            ep = system._ascent.price.copy(); at = flows.prices(grid.rows, -grid.ascent.price)[0]; ep[system._is_energy] -= (grid._spread.T @ at).ravel()
            ids = np.concatenate([problem.priced_rows(n).ravel() for n in _SYSTEM_ROWS])
            print(step, f"{time.process_time():.1f}", len(grid.rows), (grid.ascent.price>0).sum(), len(flows.pool), price(problem,bounds,Duals(ids,ep,grid.rows,-grid.ascent.price),problem.cost,values).bound)
        values[free] = np.where(cost[free] < 0, bounds.upper[free], bounds.lower[free])
        shed = grid.step(values, rate, screen=step % _SCREEN_EVERY == 5) if grid else 0.0
        system.step(values, shed, rate)
        if step >= _STEPS - _OBSERVED_STEPS:
            seen.append((values[units.on] > 0.5, values[units.output].astype(np.float32), np.where(units.spinning < 0, 0, values[units.spinning]).sum(axis=2) > 0))
            if grid:
                flow_rows.append(grid.rows[grid.ascent.price > 0])

    on, output, reserve = (np.array(history) for history in zip(*seen, strict=True))
    doubt = on.any(axis=0) & ~on.all(axis=0)
    marginal = (output != output[0]).any(axis=0) | reserve.any(axis=0)
    if grid:
        grid.place_shed(values)
    return Guess(values, widen(doubt, P("WIDEN", 0)), marginal, np.unique(np.concatenate(flow_rows)))


def _merit_order_price(problem: Problem) -> np.ndarray:
    """By period: the full-load cost per MW of the last unit needed."""
    units, cost = problem.units, np.append(problem.cost, 0.0)
    if not len(units.on):
        return np.ones(units.on.shape[1])
    capacity = np.maximum(units.edges[..., -1], 1e-9)
    average = (cost[units.on] + (cost[units.segment] * np.diff(units.edges)).sum(axis=2)) / capacity
    order = np.argsort(average, axis=0, kind="stable")
    enough = np.take_along_axis(capacity, order, 0).cumsum(axis=0) >= problem.flows.load.sum(axis=0)
    enough[-1] = True
    price = np.abs(np.take_along_axis(average, order, 0)[enough.argmax(axis=0), np.arange(enough.shape[1])])
    typical = np.median(np.abs(average[average != 0])) if average.any() else 1.0
    return np.maximum(price, 0.1 * typical)


class _System:
    """The prices of energy and reserve."""

    def __init__(self, problem: Problem, bounds: Bounds, scale: np.ndarray) -> None:
        islands = problem.flows.network.topology.island.max() + 1
        named = [problem.priced_rows(name) for name in _SYSTEM_ROWS if name in problem.matrix.rows_of]
        grid = np.vstack([np.zeros((0, len(scale)), int), *named])
        self._exists = grid >= 0
        self._balance_shape = (islands, len(scale))
        rows = select(problem.priced.rows, grid[self._exists])
        used = np.bincount(rows.matrix.indices, minlength=len(problem.cost)) > 0
        self.columns = np.flatnonzero(used & ~problem.is_slack)
        self._matrix = rows.matrix[:, self.columns]
        self._transpose = sparse.csr_array(self._matrix.T)
        self._cost, self._needed = problem.cost[self.columns], rows.lower
        self._is_energy = rows.lower == rows.upper
        self._scale = np.broadcast_to(scale, grid.shape)[self._exists] * np.where(self._is_energy, 1, P("RS", 0.1))
        self._ascent = _Ascent(self._scale * self._is_energy)
        self._high = max(problem.cost[problem.is_slack].max(initial=0), 100 * scale.max())

    @property
    def energy_price(self) -> np.ndarray:
        price = np.zeros(self._balance_shape)
        if self._is_energy.any():
            price[self._exists[: len(price)]] = self._ascent.price[self._is_energy]
        return price

    def costs(self) -> np.ndarray:
        return self._cost - self._transpose @ self._ascent.price

    def step(self, values: np.ndarray, shed: np.ndarray | float, rate: float) -> None:
        short = self._needed - self._matrix @ values[self.columns]
        if self._is_energy.any():
            short[self._is_energy] -= np.broadcast_to(shed, self._balance_shape)[self._exists[: self._balance_shape[0]]]
        size = rate * np.maximum(self._scale, np.abs(self._ascent.price))
        self._ascent.step(short, size, np.where(self._is_energy, -self._high, 0), self._high)


class _Grid:
    """The prices of the flow rows found so far.

    Imbalance is spread over the loads, so that congestion leaves the mean price where it is.
    """

    def __init__(self, problem: Problem, bounds: Bounds, scale: np.ndarray) -> None:
        self._problem, self._flows, self._scale = problem, problem.flows, scale
        flows, matrix = problem.flows, problem.matrix
        self._island = island = flows.network.topology.island
        weight = np.abs(flows.load).mean(axis=1) + 1e-9
        self._sum = sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))
        self._spread = sparse.csr_array(self._sum.T * (weight / (self._sum @ weight)[island])[:, None])
        self._columns = np.flatnonzero((np.bincount(matrix.injection.indices, minlength=len(problem.cost)) > 0) & ~problem.is_slack)
        self._injection = sparse.csc_array(matrix.injection[:, self._columns])
        self._shed_column = shed = matrix.columns_of["shed"]
        self._shed_price = np.where((shed >= 0) & (bounds.upper[shed] > 0) & (flows.load > 0), problem.cost[shed], np.inf)
        self._least_shed_price = self._shed_price.min()
        self._shed = np.zeros(0, int)
        self._penalty = np.where(bounds.upper > 0, problem.cost, 1000 * scale.max())
        self.rows, self.ascent = np.zeros(0, int), _Ascent(np.zeros(0))
        self._add(flows.in_all_periods(flows.pool.binding))

    def add_congestion(self, cost: np.ndarray, energy_price: np.ndarray) -> None:
        self._shed = np.zeros(0, int)
        if not self.ascent.price.any():
            return
        at_bus, at_unit = self._flows.prices(self.rows, -self.ascent.price)
        at_bus -= (self._spread.T @ at_bus)[self._island]
        cost[self._columns] -= self._injection.T @ at_bus.ravel()
        cost[self._problem.units.output] -= at_unit
        if at_bus.max() + energy_price.max() > self._least_shed_price:
            self._shed = np.flatnonzero(at_bus + energy_price[self._island] > self._shed_price)

    def step(self, values: np.ndarray, rate: float, screen: bool) -> np.ndarray:
        """Returns the load shed in each island."""
        flows = self._flows
        injection = (self._injection @ values[self._columns]).reshape(flows.load.shape) - flows.load
        bus, period = np.divmod(self._shed, flows.periods)
        injection[bus, period] += flows.load[bus, period]
        shed = np.zeros((self._sum.shape[0], flows.periods))
        np.add.at(shed, (self._island[bus], period), flows.load[bus, period])
        if not screen and not len(self.rows):
            return shed
        injection -= self._spread @ (self._sum @ injection)
        state = flows.state(values, injection)
        if screen:
            found = flows.screen(state, exact=False)
            known = np.zeros(found.mw.shape)
            item, period = flows.pool.keys[self.rows // flows.periods, 0], self.rows % flows.periods
            np.maximum.at(known, (item, period), self._excess(state))
            self._add(flows.worst(found, found.mw - known - 1e-2, _ROWS_PER_PERIOD))
        size = rate * (P("FS", 1.0) * self._row_scale + self.ascent.price)
        self.ascent.step(self._excess(state), size, 0.0, np.inf)
        # The rows of one overflow column can together charge no more than its penalty.
        total = np.bincount(self._group, self.ascent.price)[self._group]
        self.ascent.price *= self._row_penalty / np.maximum(total, self._row_penalty + 1e-12)
        return shed

    def place_shed(self, values: np.ndarray) -> None:
        values[self._shed_column.ravel()[self._shed]] = self._flows.load.ravel()[self._shed]

    def _excess(self, state: np.ndarray) -> np.ndarray:
        return (self._flows.pool.weights @ state).ravel()[self.rows] - self._limit

    def _add(self, rows: np.ndarray) -> None:
        new = np.setdiff1d(rows, self.rows)
        self.ascent.grow(len(new))
        self.rows = np.append(self.rows, new)
        overflow = self._flows.overflow_columns(self.rows)
        self._limit, self._row_penalty = self._flows.limit(self.rows), self._penalty[overflow]
        self._group = np.unique(overflow, return_inverse=True)[1]
        self._row_scale = self._scale[self.rows % self._flows.periods]
