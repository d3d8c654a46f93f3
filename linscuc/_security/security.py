"""The flow limits of an instance: which of them some flows violate, and their rows.

Flows are given as a *state* by period: the base flow of every line, and then the output of every
generator, which matters only where an outage loses one. The row of a limit reads

    weights(row) @ state[:, row.period] - overflow[row.item, row.period] <= limit(row)

where the overflow is the model's own variable for a soft limit, or else zero. The base flows may
be each period's own, or those that the same injections would cause with every line in service.
"""

from __future__ import annotations

import copy

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._errors import InputError
from linscuc._instance.tolerance import limit_tolerance, tolerance_mw
from linscuc._security import flow_index
from linscuc._security.flow_index import BASE_CASE, FlowIndex, pair_key
from linscuc._security.memory import NetworkMemory
from linscuc._security.plan import OutagePlan
from linscuc._security.screening import Limits, Overloads, screen

# Rows a period that one screening gives. The worst few relieve most of the others.
ROWS_PER_PERIOD = 30
# MW. A limit is violated beyond this, ten times the solvers' tolerance.
_VIOLATION = 1e-6


class Security:
    """Of a validated instance. It holds nothing of a solve, so threads may share it."""

    def __init__(
        self, ds: xr.Dataset, memory: NetworkMemory | None = None, threads: int = 1, mw: float = 1
    ) -> None:
        """Flows and limits are in units of `mw` MW."""
        _refuse_too_many(ds)
        self.plan = OutagePlan.of(ds) if memory is None else memory.plan(ds)
        self.network, self.periods, self._threads = self.plan.intact, ds.sizes["time"], threads
        self.limits = limits = Limits(ds, mw)
        emergency = np.vstack([limits.emergency, limits.upper[self.network.lines :]])
        tolerance = tolerance_mw(ds["load"].values, ds["p_max"].values) / mw
        # By item and period, the overload that the check forgives.
        self.tolerance = limit_tolerance(tolerance, limits.upper, limits.lower, emergency)

    def in_period(self, t: int) -> Security:
        """That period alone, as period 0. Its pairs are the same."""
        one, now = copy.copy(self), np.array([t])
        network = self.plan.groups[self.plan.topology[t]][0]
        one.plan, one.periods = OutagePlan(self.network, [(network, np.zeros(1, int))]), 1
        one.limits, one.tolerance = self.limits.in_periods(now), self.tolerance[:, now]
        return one

    def screen(self, state: np.ndarray, exact: bool = True) -> Overloads:
        """The worst overload of each item and period. Unless `exact`, to float32's precision."""
        return screen(self.plan, self.limits, self.plan.from_intact(state), self._threads, exact)

    def worst(
        self, found: Overloads, excess: np.ndarray, per_period: int = ROWS_PER_PERIOD
    ) -> FlowIndex:
        """One row for each of the items with the most `excess` in each period.

        `excess` is the part of `found.mw` that counts, such as what no overflow pays for.
        """
        items = np.flatnonzero((excess > _VIOLATION).any(axis=1))
        item = items[np.argsort(-excess[items], axis=0, kind="stable")[:per_period]]
        period = np.broadcast_to(np.arange(self.periods), item.shape)
        violated = excess[item, period] > _VIOLATION
        item, period = item[violated], period[violated]
        pair = pair_key(item, found.outage[item, period], found.direction[item, period])
        return FlowIndex.of(pair, period)

    def in_all_periods(self, pairs: np.ndarray) -> FlowIndex:
        """The rows of these pairs, where they have a limit."""
        rows = FlowIndex.of(pairs[:, None], np.arange(self.periods))
        return rows[np.isfinite(self.limit(rows))]

    def limit(self, rows: FlowIndex) -> np.ndarray:
        """Infinite where the item has none, or the outage cannot be studied in that period."""
        outage, period = rows.outage, rows.period
        limit = self.limits.of(rows.item, outage, period, rows.direction)
        for network, own in self.plan.by_network(period):
            own = own[outage[own] != BASE_CASE]
            limit[own[~network.applies[outage[own]]]] = np.inf
        return limit

    def weights(self, rows: FlowIndex) -> sparse.csr_array:
        """Row by state."""
        if not len(rows):
            return sparse.csr_array((0, self.network.states))
        networks, places = zip(*self.plan.by_network(rows.period), strict=True)
        parts = [n.pair_weights(rows.pair[own]) for n, own in zip(networks, places, strict=True)]
        if len(parts) == 1:
            return parts[0]
        return sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(places))]

    def flow(self, rows: FlowIndex, state: np.ndarray) -> np.ndarray:
        """The flow that each row limits, in its direction."""
        weights = self.weights(rows)
        row = np.repeat(np.arange(len(rows)), np.diff(weights.indptr))
        return np.bincount(row, weights.data * state[weights.indices, rows.period[row]], len(rows))

    def ptdf(self, rows: FlowIndex, buses: np.ndarray) -> np.ndarray:
        """Row by bus: the flow that one injected MW adds."""
        ptdf = np.empty((len(rows), len(buses)))
        for network, own in self.plan.by_network(rows.period):
            ptdf[own] = network.pair_ptdf(rows.pair[own], buses)
        return ptdf

    def prices(self, rows: FlowIndex, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows' share of the price at each bus, and of that of each state."""
        by_period = sparse.csr_array(
            (duals, rows.period, np.arange(len(rows) + 1)), shape=(len(rows), self.periods)
        )
        on_state, lines = (self.weights(rows).T @ by_period).toarray(), self.network.lines
        return self.network.factors.bus_weights(on_state[:lines]), on_state


def _refuse_too_many(ds: xr.Dataset) -> None:
    for count, most, what in (
        (ds.sizes["line"] + ds.sizes["interface"], flow_index.MOST_ITEMS, "lines and interfaces"),
        (ds.sizes["contingency"], flow_index.MOST_OUTAGES, "contingencies"),
        (ds.sizes["time"], flow_index.MOST_PERIODS, "periods"),
    ):
        if count > most:
            raise InputError(f"there are {count:,} {what}; expected at most {most:,}")
