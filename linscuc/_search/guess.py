"""Guess the prices, to learn which commitments, outputs and flow rows are in doubt.

Nothing here has to be right: a poor guess costs rounds of pricing, not accuracy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._search.congestion import Congestion
from linscuc._search.freeing import Freedom, near_margin
from linscuc._search.pricing import Duals
from linscuc._search.problem import Bounds, Problem
from linscuc._search.relaxation import Start
from linscuc._search.sparse_rows import room, select

_OBSERVED_STEPS, _SCREEN_EVERY = 18, 8
# Steps as a share of the price.
_RATES = np.geomspace(0.1, 0.002, 72)
# A commitment is in doubt if it was otherwise in this share of the observed steps.
_DISSENT = 0.12
# An output is marginal if a segment's cost is within this share of the price.
_MARGIN = 0.02


class Guess(NamedTuple):
    start: Start
    duals: Duals
    mean_commitment: np.ndarray


class Guesser:
    """Prices that go on moving from one call to the next."""

    def __init__(self, problem: Problem, bounds: Bounds) -> None:
        self._problem, scale = problem, _merit_order_price(problem)
        self._system = _SystemPrices(problem, scale)
        has_grid = problem.flows.limits.exist and problem.units.on.size
        self._grid = Congestion(problem, bounds, scale) if has_grid else None
        self._values, self._cost = np.clip(0.0, *bounds), problem.cost.copy()
        columns = self._system.columns
        self._unowned = columns[problem.oracle.owner[columns] < 0]
        # What a unit at steady output can hold as reserve.
        self._ramp = np.ascontiguousarray(
            problem.ds["ramp_up"].values * problem.ds["duration"].values
        )
        self._steps = 0

    def guess(
        self, bounds: Bounds, rates: np.ndarray = _RATES, observed: int = _OBSERVED_STEPS
    ) -> Guess:
        """Take a step at each rate, and average the last `observed` of them."""
        problem, system, grid = self._problem, self._system, self._grid
        on, columns = problem.units.on, system.columns
        mean_cost, mean_on = np.zeros(len(columns)), np.zeros(on.shape)
        mean_price, shed = np.zeros(len(system.rows)), np.zeros(0, int)
        congested = [(np.zeros(0, int), np.zeros(0))]
        for left, rate in zip(range(len(rates), 0, -1), rates, strict=True):
            relief = self._respond(bounds)
            if left <= observed:
                mean_cost += self._cost[columns] / observed
                mean_on += self._values[on] / observed
                mean_price += system.duals(grid.offset if grid else 0.0) / observed
                if grid:
                    congested.append(grid.duals())
                    shed = np.union1d(shed, grid.shed_columns[grid.shed > 0])
            self._steps += 1
            if grid:
                grid.step(self._values, rate, screen=self._steps % _SCREEN_EVERY == 4)
            system.step(self._values, relief, rate)

        rows, multipliers = map(np.concatenate, zip(*congested, strict=True))
        flow_rows, row = np.unique(rows, return_inverse=True)
        duals = Duals(system.rows, mean_price, flow_rows, np.bincount(row, multipliers) / observed)
        cost, values = self._cost.copy(), self._values.copy()
        cost[columns] = mean_cost
        problem.oracle.schedule(cost, *bounds, values, most_reserve=self._ramp)
        _trim_reserve(problem, values)
        doubt = np.abs(mean_on - values[on]) > _DISSENT
        free = Freedom(doubt, near_margin(problem, cost, _MARGIN), shed)
        return Guess(
            Start(values, free, problem.priced.violated(values), flow_rows), duals, mean_on
        )

    def _respond(self, bounds: Bounds) -> np.ndarray | float:
        """Let everything answer the present prices. Returns the load shed in each island."""
        problem, system, cost, unowned = self._problem, self._system, self._cost, self._unowned
        problem.context.clock.check()
        cost[system.columns] = system.costs()
        relief = self._grid.charge(cost, system.energy_price) if self._grid else 0.0
        problem.oracle.schedule(cost, *bounds, self._values, most_reserve=self._ramp)
        self._values[unowned] = np.where(
            cost[unowned] < 0, bounds.upper[unowned], bounds.lower[unowned]
        )
        return relief


def _trim_reserve(problem: Problem, values: np.ndarray) -> None:
    """The oracle offers all spare capacity as reserve; keep what the ramp limit allows."""
    if "ramp_up" in problem.matrix.rows_of:
        spare = np.append(room(problem.priced.rows, values), 0.0)[problem.priced_rows("ramp_up")]
        columns = problem.units.spinning
        trimmed = np.maximum(values[columns] + np.minimum(spare, 0)[..., None], 0)
        values[columns[columns >= 0]] = trimmed[columns >= 0]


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
    price = np.abs(
        np.take_along_axis(average, order, 0)[enough.argmax(axis=0), np.arange(enough.shape[1])]
    )
    typical = np.median(np.abs(average[average != 0])) if average.any() else 1.0
    return np.maximum(price, 0.1 * typical)


class _SystemPrices:
    """The prices of energy in each island and of each reserve, moved by Adam's steps."""

    def __init__(self, problem: Problem, scale: np.ndarray) -> None:
        self._islands = problem.flows.network.topology.island.max() + 1
        absent = np.full((self._islands, len(scale)), -1)
        named = problem.matrix.rows_of
        table = [problem.priced_rows("balance") if "balance" in named else absent]
        if "reserve_requirement" in named:
            table.append(problem.priced_rows("reserve_requirement"))
        self._exists = np.vstack(table) >= 0
        self.rows = np.vstack(table)[self._exists]
        rows = select(problem.priced.rows, self.rows)
        used = np.bincount(rows.matrix.indices, minlength=len(problem.cost)) > 0
        self.columns = np.flatnonzero(used & ~problem.is_slack)
        self._matrix = sparse.csc_array(rows.matrix[:, self.columns])
        self._cost, self._needed = problem.cost[self.columns], rows.lower

        is_energy = np.arange(len(self._exists))[:, None] < self._islands
        self._scale = scale * np.where(is_energy, 1.0, 0.3)
        self._highest = max(problem.cost[problem.is_slack].max(initial=0), 100 * scale.max())
        # Reserve is never quite free, so that spare capacity is counted.
        self._lowest = np.where(is_energy, -self._highest, 1e-9 * scale)
        self._price = np.where(is_energy, scale, self._lowest)
        self._mean, self._square = np.zeros((2, *self._price.shape))

    @property
    def energy_price(self) -> np.ndarray:
        return self._price[: self._islands]

    def duals(self, offset: np.ndarray | float) -> np.ndarray:
        price = self._price.copy()
        price[: self._islands] += offset
        return price[self._exists]

    def costs(self) -> np.ndarray:
        return self._cost - self._matrix.T @ self._price[self._exists]

    def step(self, values: np.ndarray, shed: np.ndarray | float, rate: float) -> None:
        short = np.zeros(self._price.shape)
        short[self._exists] = self._needed - self._matrix @ values[self.columns]
        short[: self._islands] -= shed
        self._mean += 0.5 * (short - self._mean)
        self._square += 0.1 * (short**2 - self._square)
        size = rate * np.maximum(self._scale, np.abs(self._price))
        self._price += size * self._mean / np.sqrt(self._square + 1e-12)
        self._price = np.clip(self._price, self._lowest, self._highest)
