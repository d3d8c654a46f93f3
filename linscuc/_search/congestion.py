"""Congestion prices for the guess, by projected Newton steps.

Limits that bind together have nearly parallel rows, so plain subgradient steps zigzag. A step is
therefore measured by what it does to the prices of the units, each weighted by how readily it
would respond. Per period that is a small non-negative least-squares problem.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from linscuc._instance.labels import positions
from linscuc._search.problem import Bounds, Problem

_NEW_ROWS_PER_PERIOD = 15
# Steps for which a commitment that has changed counts as being at the margin.
_RECENT = 6


class Congestion:
    """Multipliers of the pool's triples in `triples`, by period.

    Nodes are the buses where something other than shed load can move.
    """

    def __init__(self, problem: Problem, bounds: Bounds, scale: np.ndarray) -> None:
        self._problem, self._flows, self._scale = problem, problem.flows, scale
        flows, units, periods = problem.flows, problem.units, len(scale)
        injection = problem.matrix.injection
        moves = (
            np.bincount(injection.indices, minlength=len(problem.cost)) > 0
        ) & ~problem.is_slack
        self._columns = np.flatnonzero(moves)
        injection = injection[:, self._columns]
        self._nodes = np.flatnonzero(np.diff(injection.indptr[::periods]))
        self._injection = injection[(self._nodes[:, None] * periods + np.arange(periods)).ravel()]
        self._unit_node = np.searchsorted(self._nodes, positions(problem.ds, "generator_bus"))
        self._sum_units = _summation(self._unit_node, len(self._nodes))

        shed = problem.matrix.columns_of["shed"]
        may_shed = (flows.load > 0) & (bounds.upper[shed] > 0)
        self._loads = np.flatnonzero(may_shed.any(axis=1))
        self.shed_columns = shed[self._loads]
        self._load = (flows.load * may_shed)[self._loads]
        self._shed_price = np.where(may_shed, problem.cost[shed], 1e30)[self._loads]
        self.shed = np.zeros(self._load.shape)

        island = flows.network.topology.island
        self._node_island, self._load_island = island[self._nodes], island[self._loads]
        self._sum_nodes, self._sum_loads = (
            _summation(i, island.max() + 1) for i in (self._node_island, self._load_island)
        )
        self._in_island = self._sum_nodes.toarray()
        self._demand = _summation(island, island.max() + 1) @ flows.load
        self._idle_state = flows.state(np.zeros(len(problem.cost)))
        self._penalty_of = np.where(bounds.upper > 0, problem.cost, 1000 * scale.max())

        cost, self._width = np.append(problem.cost, 0.0), np.diff(units.edges).astype(np.float32)
        self._slope, self._capacity = (
            cost[units.segment].astype(np.float32),
            np.abs(units.edges[..., -1]) + 1e-6,
        )
        self._full_load_cost = (
            cost[units.on] + (self._slope * self._width).sum(axis=2)
        ) / self._capacity
        self._was_on, self._unchanged_for = np.zeros(units.on.shape, bool), np.zeros(units.on.shape)

        self.triples = np.zeros(0, int)
        self._at_nodes, self._at_loads = (
            np.zeros((0, len(self._nodes))),
            np.zeros((0, len(self._loads))),
        )
        self._idle_excess, self.multiplier = np.zeros((2, 0, periods))
        # Added to the energy price, so that congestion leaves the weighted mean price alone.
        self.offset = np.zeros(self._demand.shape)
        self._mean: list[np.ndarray] = []
        self._include(flows.pool.binding)

    def duals(self) -> tuple[np.ndarray, np.ndarray]:
        """The flow rows that have a price, and their duals."""
        k, period = np.nonzero(self.multiplier)
        return self.triples[k] * len(self._scale) + period, -self.multiplier[k, period]

    def charge(self, cost: np.ndarray, energy_price: np.ndarray) -> np.ndarray:
        """Add congestion to `cost`. Returns the load that each island sheds at these prices."""
        congestion = self.offset[self._node_island] - self._at_nodes.T @ self.multiplier
        self._price = energy_price[self._node_island] + congestion
        cost[self._columns] -= self._injection.T @ congestion.ravel()
        if self._on_units.nnz:
            cost[self._problem.units.output] += self._on_units.T @ self.multiplier
        self._load_price = (energy_price + self.offset)[
            self._load_island
        ] - self._at_loads.T @ self.multiplier
        self.shed = self._load * (self._load_price > self._shed_price)
        return self._sum_loads @ self.shed

    def step(self, values: np.ndarray, rate: float, screen: bool) -> None:
        units = self._problem.units
        on = values[units.on] > 0.5
        self._unchanged_for = np.where(on == self._was_on, self._unchanged_for + 1, 0)
        self._was_on = on
        now = [
            (self._injection @ values[self._columns]).reshape(self._price.shape),
            self.shed,
            values[units.output],
        ]
        self._mean = [(old + new) / 2 for old, new in zip(self._mean or now, now, strict=True)]
        if not screen and not len(self.triples):
            return

        response = self._sum_units @ self._unit_response(on, 5 * rate * self._scale) + 1e-9
        share = response / (self._sum_nodes @ response)[self._node_island]
        injected, shed, output = self._mean
        short = self._demand - self._sum_nodes @ injected - self._sum_loads @ shed
        injected = injected + share * short[self._node_island]
        if screen:
            self._screen(values, injected, shed, output)
        excess = self._excess(injected, shed, output)

        worst = np.zeros((len(self._items), excess.shape[1]))
        np.maximum.at(worst, self._item, excess)
        moving = (self.multiplier > 0) | ((excess > 0) & (excess >= worst[self._item]))
        before = self.multiplier.copy()
        for period in np.flatnonzero(moving.any(axis=0)).tolist():
            k = np.flatnonzero(moving[:, period])
            curvature = self._curvature(k, period, response[:, period], rate)
            self.multiplier[k, period] = _newton(
                curvature,
                excess[k, period],
                before[k, period],
                self._item[k],
                self._penalty[k, period],
                self._scale[period],
            )
        self.offset += self._sum_nodes @ (share * (self._at_nodes.T @ (self.multiplier - before)))

    def _unit_response(self, on: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """MW per unit of price: large for what is within `reach` of the margin."""
        price = self._price[self._unit_node]
        distance = np.abs(self._slope - price.astype(np.float32)[..., None])
        distance += reach.astype(np.float32)[:, None]
        dispatch = np.einsum("gtk->gt", self._width / (distance * distance))
        settled = self._unchanged_for >= _RECENT
        to_switch = settled * (np.abs(self._full_load_cost - price) + reach) + reach
        # The last term keeps a step from leaping over units that are far from the margin.
        return (
            reach * (dispatch * on + self._capacity / to_switch**2)
            + 0.2 * self._capacity / to_switch
        )

    def _curvature(
        self, k: np.ndarray, period: int, response: np.ndarray, rate: float
    ) -> np.ndarray:
        """The response to each pair of rows, net of what the energy price would take back."""
        root = np.sqrt(response)
        scaled = self._at_nodes[k]
        scaled *= root
        pull = scaled @ (self._in_island * root).T
        mean = pull / (self._in_island @ response + 1e-12)
        curvature = scaled @ scaled.T - mean @ pull.T
        price, penalty = self._load_price[:, period], self._shed_price[:, period]
        if len(near := np.flatnonzero(price > 0.2 * penalty)):
            reach = rate * penalty[near] / 2 + 1e-9
            weight = self._load[near, period] * reach / (np.abs(price - penalty)[near] + reach) ** 2
            at_loads = self._at_loads[np.ix_(k, near)] - mean[:, self._load_island[near]]
            curvature += (at_loads * weight) @ at_loads.T
        return curvature

    def _excess(self, injected: np.ndarray, shed: np.ndarray, output: np.ndarray) -> np.ndarray:
        shedding = np.flatnonzero(shed.any(axis=1))
        moved = self._at_nodes @ injected + self._at_loads[:, shedding] @ shed[shedding]
        return self._idle_excess + moved + self._on_units @ output

    def _screen(
        self, values: np.ndarray, injected: np.ndarray, shed: np.ndarray, output: np.ndarray
    ) -> None:
        flows = self._flows
        injection = -flows.load
        injection[self._nodes] += injected
        injection[self._loads] += shed
        state = flows.state(values, injection)
        state[flows.network.lines :] = output
        found = flows.screen(state, exact=False)
        known = np.zeros(found.mw.shape)
        np.maximum.at(known, self._items[self._item], self._excess(injected, shed, output))
        self._include(
            flows.worst(found, found.mw - known - 1e-2, _NEW_ROWS_PER_PERIOD) // flows.periods
        )

    def _include(self, triples: np.ndarray) -> None:
        flows, pool = self._flows, self._flows.pool
        if len(new := np.setdiff1d(triples, self.triples)):
            limit = flows.limit((new[:, None] * flows.periods + np.arange(flows.periods)).ravel())
            idle = np.maximum(
                pool.weights[new] @ self._idle_state - limit.reshape(len(new), -1), -1e30
            )
            self.triples = np.append(self.triples, new)
            self._at_nodes = np.vstack([self._at_nodes, pool.sensitivity(new, self._nodes)])
            self._at_loads = np.vstack([self._at_loads, pool.sensitivity(new, self._loads)])
            self._idle_excess = np.vstack([self._idle_excess, idle])
            self.multiplier = np.vstack([self.multiplier, np.zeros(idle.shape)])
        item = pool.keys[self.triples, 0]
        self._items, self._item = np.unique(item, return_inverse=True)
        self._penalty = self._penalty_of[flows.overflow[item]]
        self._on_units = pool.weights[self.triples][:, flows.network.lines :]


def _summation(group: np.ndarray, groups: int) -> sparse.csr_array:
    entries = np.ones(len(group)), (group, np.arange(len(group)))
    return sparse.csr_array(entries, shape=(groups, len(group)))


def _newton(
    curvature: np.ndarray,
    excess: np.ndarray,
    multiplier: np.ndarray,
    item: np.ndarray,
    penalty: np.ndarray,
    scale: float,
) -> np.ndarray:
    """The next multipliers: not negative, and for one item together within its penalty."""
    from scipy.optimize import nnls  # slow to import, and needed only where a limit binds

    count = len(excess)
    # Where nothing responds, a multiplier may about double.
    damping = 1e-4 * curvature.diagonal() + np.abs(excess) / (multiplier + 5 * scale) + 1e-9
    curvature = curvature + np.diag(damping)
    target = curvature @ multiplier + excess
    same = item[:, None] == item
    capped = np.flatnonzero(
        (same @ multiplier > 0.6 * penalty) & (same.argmax(axis=0) == np.arange(count))
    )
    if len(capped):
        # A stiff spring ties each such sum, plus a slack of its own, to the penalty.
        tie = np.hstack([same[capped], np.eye(len(capped))])
        stiffness = 1e3 * curvature.diagonal().max()
        spring = stiffness * tie.T @ tie
        spring[:count, :count] += curvature
        curvature = spring
        target = np.append(target, np.zeros(len(capped))) + stiffness * tie.T @ penalty[capped]
    root, failed = lapack.dpotrf(curvature)
    if failed:
        return multiplier
    try:
        found = nnls(root, lapack.dtrtrs(root, target, trans=1)[0], maxiter=20 * len(target))[0][
            :count
        ]
    except RuntimeError:
        return multiplier
    found[found < 1e-6 * scale] = 0
    return found * penalty / np.maximum(same @ found, penalty + 1e-12)
