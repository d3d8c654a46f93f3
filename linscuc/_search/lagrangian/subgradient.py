"""The subgradient method on the Lagrangian dual, with averaging of the last iterates.

Each step solves the subproblems for x, and moves the multipliers y along b - A x.
Nothing here has to be right: a poor guess costs rounds of pricing, not accuracy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._search.lagrangian.congestion import Congestion
from linscuc._search.lagrangian.subproblem import solve_units
from linscuc._search.lagrangian.system_prices import SystemPrices
from linscuc._search.problem.problem import Bounds, Duals, Problem
from linscuc._security.flow_index import FlowIndex

# Steps; how many of the last are averaged; and the first and last size, as shares of the price.
# Fewer steps save little, and give the dive a poorer start.
_STEPS, _AVERAGED, _SIZES = 72, 18, (0.1, 0.002)
# Steps from one screening to the next, which costs as much as several steps.
_SCREEN_EVERY = 8


class Guess(NamedTuple):
    """Means over the last steps, and the units' answer to the mean multipliers."""

    duals: Duals
    reduced_cost: np.ndarray
    mean_values: np.ndarray
    values: np.ndarray
    # The columns of shed load that were used.
    shed: np.ndarray


class Subgradient:
    """Steps that shrink geometrically, of which the last are averaged."""

    def __init__(self, problem: Problem, bounds: Bounds) -> None:
        self._problem, self._bounds, scale = problem, bounds, _merit_order_price(problem)
        self._system = SystemPrices(problem, scale)
        has_grid = problem.flows.limits.exist and problem.units.on.size
        self._grid = Congestion(problem, bounds, scale) if has_grid else None
        self._values, self._cost = np.clip(0.0, *bounds), problem.cost.copy()
        columns = self._system.columns
        self._unowned = columns[problem.owner[columns] < 0]
        # A user's variable may have no bound. It then answers with at most the peak load.
        peak, now = np.abs(problem.flows.load).sum(axis=0).max(), self._values[self._unowned]
        self._ends = [
            np.where(np.isinf(side[self._unowned]), now + sign * peak, side[self._unowned])
            for side, sign in zip(bounds, (-1, 1), strict=True)
        ]

    def guess(self) -> Guess:
        steps, averaged, sizes = _STEPS, _AVERAGED, _SIZES
        problem, system, grid = self._problem, self._system, self._grid
        columns = system.columns
        mean_cost, total = np.zeros(len(columns)), np.zeros(len(self._values))
        mean_price, shed = np.zeros(len(system.rows)), np.zeros(0, int)
        for left, rate in zip(range(steps, 0, -1), np.geomspace(*sizes, steps), strict=True):
            relief = self._respond()
            if left <= averaged:
                mean_cost += self._cost[columns] / averaged
                total += self._values
                mean_price += system.duals(grid.offset if grid else 0.0) / averaged
                if grid:
                    grid.mean += grid.multiplier / averaged
                    shed = np.union1d(shed, grid.shed_columns[grid.shed > 0])
            if grid:
                screen = (steps - left + 1) % _SCREEN_EVERY == _SCREEN_EVERY // 2
                grid.step(self._values, self._cost, rate, screen)
            system.step(self._values, relief, rate)

        flow = grid.mean_duals() if grid else (FlowIndex(), np.zeros(0))
        cost, values = self._cost.copy(), self._values.copy()
        cost[columns] = mean_cost
        solve_units(problem, cost, self._bounds, values, ramp_limits_reserve=True)
        values = problem.most_reserve(values)
        return Guess(Duals(system.rows, mean_price, *flow), cost, total / averaged, values, shed)

    def _respond(self) -> np.ndarray | float:
        """Let everything answer the present prices. Returns the load shed in each island."""
        problem, system, cost, unowned = self._problem, self._system, self._cost, self._unowned
        bounds = self._bounds
        problem.context.clock.check()
        cost[system.columns] = system.costs()
        relief = self._grid.charge(cost, system.energy_price) if self._grid else 0.0
        solve_units(problem, cost, bounds, self._values, ramp_limits_reserve=True)
        self._values[unowned] = np.where(cost[unowned] < 0, self._ends[1], self._ends[0])
        return relief


def _merit_order_price(problem: Problem) -> np.ndarray:
    """By period: the full-load cost per MW of the last unit needed."""
    units, cost = problem.units, np.append(problem.cost, 0.0)
    if not len(units.on):
        return np.ones(units.on.shape[1])
    supplied = problem.matrix.grid.injection.sum(axis=0)[units.output]
    capacity = np.maximum(units.edges[..., -1] * supplied, 1e-9)
    running = (cost[units.segment] * np.diff(units.edges)).sum(axis=2)
    average = (problem.matrix.no_load_cost + running) / capacity
    average[capacity <= 1e-9] = 0.0
    order = np.argsort(average, axis=0, kind="stable")
    enough = np.take_along_axis(capacity, order, 0).cumsum(axis=0) >= problem.flows.load.sum(axis=0)
    enough[-1] = True
    marginal = np.take_along_axis(average, order, 0)[
        enough.argmax(axis=0), np.arange(enough.shape[1])
    ]
    typical = np.median(np.abs(average[average != 0])) if average.any() else 1.0
    return np.maximum(np.abs(marginal), 0.1 * typical)
