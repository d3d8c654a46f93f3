"""Congestion prices for the guess, by projected Newton steps.

Limits that bind together have nearly parallel rows, so plain subgradient steps zigzag. A step is
therefore measured by what it does to the prices of the units, each weighted by how readily it
would respond. With PTDFs H, those responses D in MW per unit of price, and the overloads e, a
period's step d maximises e d - d H D H' d / 2, with no multiplier below 0 or above its penalty.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from linscuc._search.lagrangian.newton import newton_step
from linscuc._search.problem.problem import Bounds, Problem
from linscuc._security.flow_index import FlowIndex
from linscuc._security.security import ROWS_PER_PERIOD

# Steps for which a commitment that has changed counts as being at the margin.
_RECENT_STEPS = 6


class _Buses:
    """Some of the buses, with their islands in each period and their PTDFs on the pairs."""

    def __init__(self, buses: np.ndarray, island: np.ndarray, islands: int) -> None:
        self.buses, self.island = buses, island[buses]
        self._shape = islands, island.shape[1]
        self._cell = self.island * island.shape[1] + np.arange(island.shape[1])
        self.ptdf = np.zeros((0, len(buses)))

    def total(self, by_bus: np.ndarray) -> np.ndarray:
        size = self._shape[0] * self._shape[1]
        return np.bincount(self._cell.ravel(), by_bus.ravel(), size).reshape(self._shape)

    def spread(self, by_island: np.ndarray) -> np.ndarray:
        return by_island.ravel()[self._cell]


class Congestion:
    """Multipliers by pair and period. Nodes are the buses where more than shed load can move."""

    def __init__(self, problem: Problem, bounds: Bounds, scale: np.ndarray) -> None:
        self._problem, self._flows, self._scale = (
            problem,
            problem.flows.with_losses_as_load(),
            scale,
        )
        flows, units, grid, periods = self._flows, problem.units, problem.matrix.grid, len(scale)
        islands = len(grid.balance)
        self._columns = np.flatnonzero(
            problem.mask(grid.injection.indices) & ~problem.matrix.is_slack
        )
        moves = np.diff(grid.injection[:, self._columns].indptr[::periods]) > 0
        self._nodes = _Buses(np.flatnonzero(moves), grid.island, islands)
        at_nodes = grid.injection[np.repeat(moves, periods)]
        self._injection = sparse.csc_array(at_nodes[:, self._columns])
        self._of_units = at_nodes[:, units.output.ravel()].power(2)

        may_shed = (problem.flows.load > 0) & (bounds.upper[grid.shed] > 0)
        loads = np.flatnonzero(may_shed.any(axis=1))
        self._loads, self.shed_columns = _Buses(loads, grid.island, islands), grid.shed[loads]
        self._load = (flows.load * may_shed)[loads]
        self._shed_price = np.where(may_shed, problem.cost[grid.shed], 1e30)[loads]
        self.shed = np.zeros(self._load.shape)
        self._demand = _Buses(np.arange(len(moves)), grid.island, islands).total(flows.load)
        self._penalty_of = np.where(bounds.upper > 0, problem.cost, 1000 * scale.max())

        cost, self._width = np.append(problem.cost, 0.0), np.diff(units.edges).astype(np.float32)
        self._slope = cost[units.segment].astype(np.float32)
        self._capacity = np.abs(units.edges[..., -1]) + 1e-6
        self._full_load_cost = (
            problem.matrix.no_load_cost + (self._slope * self._width).sum(axis=2)
        ) / self._capacity
        self._was_on, self._unchanged_for = np.zeros(units.on.shape, bool), np.zeros(units.on.shape)

        # A pair's factors differ by topology, so it is kept as its row in each one's first period.
        self._rows = np.zeros(0, np.int64)
        self._idle_excess, self.multiplier, self.mean = np.zeros((3, 0, periods))
        # Added to the energy price, so that congestion leaves the weighted mean price alone.
        self.offset = np.zeros(self._demand.shape)
        self._recent: list[np.ndarray] = []
        self._include(flows.in_all_periods(flows.memory.binding))

    def mean_duals(self) -> tuple[FlowIndex, np.ndarray]:
        """The flow rows on which `mean` has gathered a multiplier, and their duals."""
        k, period = np.nonzero(self.mean)
        pair = FlowIndex(self._rows[k]).pair
        return FlowIndex.of(pair, period), -self.mean[k, period][np.lexsort((period, pair))]

    def charge(self, cost: np.ndarray, energy_price: np.ndarray) -> np.ndarray:
        """Add congestion to `cost`. Returns the load that each island sheds at these prices."""
        nodes, loads = self._nodes, self._loads
        congestion = nodes.spread(self.offset) - nodes.ptdf.T @ self.multiplier
        cost[self._columns] -= self._injection.T @ congestion.ravel()
        if self._on_units.nnz:
            cost[self._problem.units.output] += self._on_units.T @ self.multiplier
        self._load_price = loads.spread(energy_price + self.offset) - loads.ptdf.T @ self.multiplier
        self.shed = self._load * (self._load_price > self._shed_price)
        return loads.total(self.shed)

    def step(self, values: np.ndarray, cost: np.ndarray, rate: float, screen: bool) -> None:
        """Move the multipliers, given the point that answered the reduced costs `cost`."""
        units, nodes = self._problem.units, self._nodes
        on = values[units.on] > 0.5
        self._unchanged_for = np.where(on == self._was_on, self._unchanged_for + 1, 0)
        self._was_on = on
        injected = (self._injection @ values[self._columns]).reshape(nodes.island.shape)
        now = [injected, self.shed, values[units.output]]
        self._recent = [(old + new) / 2 for old, new in zip(self._recent or now, now, strict=True)]
        if not screen and not len(self._rows):
            return

        by_unit = self._unit_response(on, -cost[units.output], 5 * rate * self._scale)
        response = (self._of_units @ by_unit.ravel()).reshape(injected.shape) + 1e-9
        share = response / nodes.spread(nodes.total(response))
        injected, shed, output = self._recent
        short = self._demand - nodes.total(injected) - self._loads.total(shed)
        injected = injected + share * nodes.spread(short)
        if screen:
            self._screen(values, injected, shed, output)
        excess = self._excess(injected, shed, output)

        worst = np.zeros((len(self._items), excess.shape[1]))
        np.maximum.at(worst, self._item, excess)
        moving = (self.multiplier > 0) | ((excess > 0) & (excess >= worst[self._item]))
        before = self.multiplier.copy()
        for t in np.flatnonzero(moving.any(axis=0)).tolist():
            k = np.flatnonzero(moving[:, t])
            curvature = self._curvature(k, t, response[:, t], rate)
            self.multiplier[k, t] = newton_step(
                curvature,
                excess[k, t],
                before[k, t],
                self._item[k],
                self._penalty[k, t],
                self._scale[t],
            )
        self.offset += nodes.total(share * (nodes.ptdf.T @ (self.multiplier - before)))

    def _unit_response(self, on: np.ndarray, price: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """MW per unit of price: large for what is within `reach` of the margin."""
        distance = np.abs(self._slope - price.astype(np.float32)[..., None])
        distance += reach.astype(np.float32)[:, None]
        dispatch = np.einsum("gtk->gt", self._width / (distance * distance))
        settled = self._unchanged_for >= _RECENT_STEPS
        to_switch = settled * (np.abs(self._full_load_cost - price) + reach) + reach
        # The last term keeps a step from leaping over units that are far from the margin.
        near = reach * (dispatch * on + self._capacity / to_switch**2)
        return near + 0.2 * self._capacity / to_switch

    def _curvature(self, k: np.ndarray, t: int, response: np.ndarray, rate: float) -> np.ndarray:
        """The response to each two rows, net of what the energy price would take back."""
        root, in_island = (
            np.sqrt(response),
            self._nodes.island[:, t] == np.arange(len(self.offset))[:, None],
        )
        scaled = self._nodes.ptdf[k]
        scaled *= root
        pull = scaled @ (in_island * root).T
        mean = pull / (in_island @ response + 1e-12)
        curvature = scaled @ scaled.T - mean @ pull.T
        price, penalty = self._load_price[:, t], self._shed_price[:, t]
        if len(near := np.flatnonzero(price > 0.2 * penalty)):
            reach = rate * penalty[near] / 2 + 1e-9
            weight = self._load[near, t] * reach / (np.abs(price - penalty)[near] + reach) ** 2
            at_loads = self._loads.ptdf[np.ix_(k, near)] - mean[:, self._loads.island[near, t]]
            curvature += (at_loads * weight) @ at_loads.T
        return curvature

    def _excess(self, injected: np.ndarray, shed: np.ndarray, output: np.ndarray) -> np.ndarray:
        shedding = np.flatnonzero(shed.any(axis=1))
        moved = self._nodes.ptdf @ injected + self._loads.ptdf[:, shedding] @ shed[shedding]
        return self._idle_excess + moved + self._on_units @ output

    def _screen(
        self, values: np.ndarray, injected: np.ndarray, shed: np.ndarray, output: np.ndarray
    ) -> None:
        flows = self._flows
        injection = -flows.load
        injection[self._nodes.buses] += injected
        injection[self._loads.buses] += shed
        state = flows.state(values, injection)
        state[flows.network.lines :] = output
        found = flows.screen(state, exact=False)
        known = np.zeros(found.mw.shape)
        np.maximum.at(known, self._items[self._item], self._excess(injected, shed, output))
        self._include(flows.worst(found, found.mw - known - 1e-2, ROWS_PER_PERIOD // 2))

    def _include(self, candidates: FlowIndex) -> None:
        flows, topology = self._flows, self._flows.plan.topology
        first = np.unique(topology, return_index=True)[1][topology]
        new = FlowIndex.of(candidates.pair, first[candidates.period]) - FlowIndex(self._rows)
        if len(new):
            k, period = np.nonzero(new.period[:, None] == first)
            limit = np.full((len(new), flows.periods), np.inf)
            limit[k, period] = flows.limits.of(new.item[k], new.outage[k], period, new.direction[k])
            idle = np.maximum(flows.weights(new) @ flows.idle_state - limit, -1e30)
            self._rows = np.append(self._rows, new.keys)
            for buses in (self._nodes, self._loads):
                buses.ptdf = np.vstack([buses.ptdf, flows.ptdf(new, buses.buses)])
            self._idle_excess = np.vstack([self._idle_excess, idle])
            self.multiplier, self.mean = (
                np.vstack([a, 0 * idle]) for a in (self.multiplier, self.mean)
            )
        item = FlowIndex(self._rows).item
        self._items, self._item = np.unique(item, return_inverse=True)
        self._penalty = self._penalty_of[flows.overflow[item]]
        self._on_units = flows.weights(FlowIndex(self._rows))[:, flows.network.lines :]
