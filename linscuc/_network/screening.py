"""Find the worst overload of each line and period, over the base case and every outage."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._compiled import kernel
from linscuc._network.network import BASE_CASE, Network
from linscuc._network.plan import OutagePlan
from linscuc._network.transfers import Transfers
from linscuc._parallel import in_chunks

# Factors in a chunk: a few milliseconds of work, to repay the cost of a dask task.
_CHUNK_FACTORS = 4_000_000
_FLOAT32_ERROR = 2.0**-23
# Post-contingency flows, up to which a screening takes less time than loading its compiled loop.
_TINY_FLOWS = 2000


class Overloads(NamedTuple):
    """Monitored item by period. Where `mw` is 0, the other two mean nothing."""

    mw: np.ndarray
    outage: np.ndarray
    direction: np.ndarray


class Limits:
    """The limits of an instance's monitored items, by period."""

    def __init__(self, ds: xr.Dataset) -> None:
        active = ds.line_active.values
        normal = np.where(active, ds.normal_limit.values, np.inf)
        self.upper = np.vstack([normal, ds.interface_max.values])
        self.lower = np.vstack([-normal, ds.interface_min.values])
        self.emergency = np.where(active, ds.emergency_limit.values, np.inf)
        watched = np.isfinite(self.emergency).any(axis=1) & (ds.sizes["contingency"] > 0)
        self.watched = np.flatnonzero(watched)
        self.exist = bool(watched.any() or np.isfinite([self.upper, self.lower]).any())

    def of(
        self, item: np.ndarray, outage: np.ndarray, period: np.ndarray, direction: np.ndarray
    ) -> np.ndarray:
        """The limit on `direction * flow`."""
        limit = np.where(direction > 0, self.upper[item, period], -self.lower[item, period])
        after = outage != BASE_CASE
        limit[after] = self.emergency[item[after], period[after]]
        return limit


def screen(
    plan: OutagePlan, limits: Limits, state: np.ndarray, threads: int, exact: bool = True
) -> Overloads:
    """`state` is each period's own base flows, then unit outputs.

    A float32 pass clears the lines that are safe even allowing for its rounding; if `exact`,
    the others are then judged in float64.
    """
    flow = plan.intact.monitored @ state[: plan.intact.lines]
    above, below = flow - limits.upper, limits.lower - flow
    found = Overloads(
        np.maximum(np.maximum(above, below), 0),
        np.full(flow.shape, BASE_CASE),
        np.where(above >= below, 1, -1),
    )
    if not len(limits.watched):
        return found
    sharing: dict[Transfers, list[_Periods]] = {}
    for network, periods in plan.groups:
        if network.applies.any():
            network.transfers.self_factors(threads)
            group = _Periods(network, periods, state, limits)
            sharing.setdefault(network.transfers, []).append(group)
    for transfers, groups in sharing.items():
        judge = partial(_judge, groups, limits.watched, found, exact)
        in_chunks(judge, len(limits.watched), max(1, _CHUNK_FACTORS // len(transfers)), threads)
    return found


def _judge(
    groups: list[_Periods], watched: np.ndarray, found: Overloads, exact: bool, chunk: slice
) -> None:
    network, lines = groups[0].network, watched[chunk]
    rough = network.rough_factors(lines)
    fine = np.zeros((0, 0))
    if exact:
        doubt = np.zeros(len(lines), bool)
        for group in groups:
            doubt |= group.worst(lines, rough, fine, _FLOAT32_ERROR, found)[0]
        if not doubt.any():
            return
        lines, rough = lines[doubt], rough[doubt]
        fine = network.transfers.factors(lines)
    for group in groups:
        raised, worst = group.worst(lines, rough, fine, 0.0, found)
        for array, part in zip(found, worst, strict=True):
            array[np.ix_(lines[raised], group.periods)] = part[raised]


class _Periods:
    """The periods that have one network, and what its outages transfer in them."""

    def __init__(
        self, network: Network, periods: np.ndarray, state: np.ndarray, limits: Limits
    ) -> None:
        self.network, self.periods = network, periods
        transfers = network.transfers
        self._state, self._limit = state.take(periods, 1), limits.emergency.take(periods, 1)
        self._amount = np.ascontiguousarray(network.amounts @ self._state)
        # A sum of n terms passes a threshold only if one of them passes an n-th of it.
        self._reach = np.abs(self._amount).max(axis=1) * transfers.together
        # The most that the lines out of service add to any term.
        self._added = np.abs(network.spread) @ (np.abs(network.on_opened) * self._reach).max(axis=1)
        self._worst = _worst.choose(limits.emergency.size * len(transfers) <= _TINY_FLOWS)

    def worst(
        self, lines: np.ndarray, rough: np.ndarray, fine: np.ndarray, error: float, found: Overloads
    ) -> tuple[np.ndarray, Overloads]:
        """Which lines an outage overloads by more than was `found`, and the worst of each."""
        network, transfers = self.network, self.network.transfers
        worst = Overloads(*(array[lines].take(self.periods, 1) for array in found))
        raised = np.zeros(len(lines), bool)
        self._worst(
            *(lines, rough, fine, error, network.spread, network.on_opened, self._added),
            *(self._state, self._limit, self._amount, self._reach, network.applies),
            *(transfers.start, transfers.outage, transfers.lost),
            *(*worst, raised, np.empty(len(self.periods))),
        )
        return raised, worst


@kernel("contract", "reassoc", "nsz")
def _worst(
    lines: np.ndarray,
    rough: np.ndarray,
    fine: np.ndarray,
    error: float,
    spread: np.ndarray,
    on_opened: np.ndarray,
    added: np.ndarray,
    flow: np.ndarray,
    limit: np.ndarray,
    amount: np.ndarray,
    reach: np.ndarray,
    applies: np.ndarray,
    start: np.ndarray,
    outage_of: np.ndarray,
    lost: np.ndarray,
    mw: np.ndarray,
    outage: np.ndarray,
    direction: np.ndarray,
    raised: np.ndarray,
    after: np.ndarray,
) -> None:
    """Raise `mw` to each line's worst overload, and mark the lines that it was `raised` for.

    The `rough` factors pick the outages to judge; `fine` ones, if given, then take their place.
    `error` is the relative error of the factors, by which overloads are overstated.
    """
    periods, transfers = len(after), len(reach)
    for i in range(len(lines)):
        line, first = lines[i], 0
        while True:
            slack = np.inf
            for t in range(periods):
                room = limit[line, t] + mw[i, t] - abs(flow[line, t])
                slack = room if room < slack else slack
            slack = (slack - added[line]) / (1 + _FLOAT32_ERROR)
            if first == 0:
                suspects = 0
                for j in range(transfers):
                    suspects += abs(rough[i, j]) * reach[j] > slack
                if not suspects:
                    break
            # Go on until an outage is worse, which leaves more slack for the rest.
            passed = 0
            while first < transfers and not passed:
                judged = outage_of[first]
                if abs(rough[i, first]) * reach[first] <= slack or not applies[judged]:
                    first += 1
                    continue
                first, margin = start[judged + 1], 0.0
                for t in range(periods):
                    after[t] = flow[line, t]
                for k in range(start[judged], first):
                    factor = fine[i, k] if len(fine) else np.float64(rough[i, k])
                    margin += -np.inf if lost[k] == line else error * abs(factor) * reach[k]
                    for j in range(len(on_opened)):
                        factor += spread[line, j] * on_opened[j, k]
                    for t in range(periods):
                        after[t] += factor * amount[k, t]
                for t in range(periods):
                    passed += abs(after[t]) + margin - limit[line, t] > mw[i, t]
            if not passed:
                break
            raised[i] = True
            for t in range(periods):
                overload = abs(after[t]) + margin - limit[line, t]
                if overload > mw[i, t]:
                    mw[i, t], outage[i, t] = overload, judged
                    direction[i, t] = 1 if after[t] > 0 else -1
