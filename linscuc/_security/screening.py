"""Find the worst overload of each line and period, over the base case and every outage."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._compiled import kernel
from linscuc._parallel import in_chunks
from linscuc._security.network import BASE_CASE, Network
from linscuc._security.plan import OutagePlan
from linscuc._security.transfers import Transfers

# Factors in a chunk: a few milliseconds of work, to repay the cost of a thread's task.
_CHUNK_FACTORS = 4_000_000
_FLOAT32_ERROR = 2.0**-23
# Post-contingency flows, up to which a screening takes less time than loading its compiled loop.
_TINY_FLOWS = 2000
# The kernel's tasks: mark the lines that some transfer could overload at its peak; mark those that
# an outage does overload, or might but for rounding; or raise the overloads found so far.
_SUSPECT, _DOUBT, _RAISE = range(3)


class Overloads(NamedTuple):
    """Monitored item by period. Where `mw` is 0, the other two mean nothing."""

    mw: np.ndarray
    outage: np.ndarray
    direction: np.ndarray


class Limits:
    """The limits of an instance's monitored items, by period."""

    def __init__(self, ds: xr.Dataset, mw: float = 1) -> None:
        """In units of `mw` MW."""
        active = ds.line_active.values
        normal = np.where(active, ds.normal_limit.values, np.inf)
        self.upper = np.vstack([normal, ds.interface_max.values]) / mw
        self.lower = np.vstack([-normal, ds.interface_min.values]) / mw
        emergency = np.where(active, ds.emergency_limit.values / mw, np.inf)
        self.emergency = np.ascontiguousarray(emergency)
        watched = np.isfinite(self.emergency).any(axis=1) & (ds.sizes["contingency"] > 0)
        self.watched = np.flatnonzero(watched)
        self.exist = bool(watched.any() or np.isfinite([self.upper, self.lower]).any())

    def in_periods(self, periods: np.ndarray) -> Limits:
        part = copy.copy(self)
        part.upper, part.lower, part.emergency = (
            limit.take(periods, 1) for limit in (self.upper, self.lower, self.emergency)
        )
        return part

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
            sharing.setdefault(network.transfers, []).append(_Periods.of(network, periods, state))
    for groups in sharing.values():
        size = max(1, _CHUNK_FACTORS // len(groups[0].reach))
        judge = _Screening(groups, flow, limits, found, exact).judge
        in_chunks(judge, len(limits.watched), size, threads)
    return found


class _Periods(NamedTuple):
    """The periods that have one network, and what its outages transfer in them."""

    network: Network
    periods: np.ndarray
    amount: np.ndarray
    # By transfer. A sum of n terms passes a threshold only if one of them passes an n-th of it.
    reach: np.ndarray
    # By line: the most that the lines out of service add to any such term.
    added: np.ndarray

    @classmethod
    def of(cls, network: Network, periods: np.ndarray, state: np.ndarray) -> _Periods:
        amount = np.ascontiguousarray(network.amounts @ state.take(periods, 1))
        reach = np.abs(amount).max(axis=1) * network.transfers.together
        added = np.abs(network.spread) @ (np.abs(network.on_opened) * reach).max(axis=1)
        return cls(network, periods, amount, reach, added)


class _Screening:
    """Raises `found` by the outages of networks that share their transfers."""

    def __init__(
        self,
        groups: list[_Periods],
        flow: np.ndarray,
        limits: Limits,
        found: Overloads,
        exact: bool,
    ) -> None:
        self._groups, self._flow, self._limits, self._found = groups, flow, limits, found
        self._exact, self._network = exact, groups[0].network
        self._kernel = _worst.choose(limits.emergency.size * len(groups[0].reach) <= _TINY_FLOWS)
        # One pass with the extremes of all the networks clears most lines for each of them.
        self._extremes = groups[0]._replace(
            periods=np.concatenate([group.periods for group in groups]),
            reach=np.max([group.reach for group in groups], axis=0),
            added=np.max([group.added for group in groups], axis=0),
        )

    def judge(self, chunk: slice) -> None:
        lines = self._limits.watched[chunk]
        rough, rows = self._network.rough_factors(lines), np.arange(len(lines))
        fine = np.zeros((0, 0))
        if len(self._groups) > 1:
            rows = self._marked([self._extremes], _SUSPECT, lines, rows, rough, fine)
        if self._exact:
            rows = self._marked(self._groups, _DOUBT, lines, rows, rough, fine)
            fine = self._network.transfers.factors(lines[rows])
        if len(rows):
            self._marked(self._groups, _RAISE, lines, rows, rough, fine)

    def _marked(
        self,
        groups: list[_Periods],
        task: int,
        lines: np.ndarray,
        rows: np.ndarray,
        rough: np.ndarray,
        fine: np.ndarray,
    ) -> np.ndarray:
        transfers, marked = self._network.transfers, np.zeros(len(rows), bool)
        for network, periods, amount, reach, added in groups:
            self._kernel(
                *(task, lines, rows, rough, fine, network.spread, network.on_opened, added),
                *(periods, self._flow, self._limits.emergency, amount, reach, network.applies),
                *(transfers.start, transfers.outage, transfers.lost),
                *(*self._found, marked, np.empty((3, len(periods)))),
            )
        return rows[marked]


@kernel("contract", "reassoc", "nsz")
def _worst(
    task: int,
    lines: np.ndarray,
    rows: np.ndarray,
    rough: np.ndarray,
    fine: np.ndarray,
    spread: np.ndarray,
    on_opened: np.ndarray,
    added: np.ndarray,
    periods: np.ndarray,
    flows: np.ndarray,
    limits: np.ndarray,
    amount: np.ndarray,
    reach: np.ndarray,
    applies: np.ndarray,
    start: np.ndarray,
    outage_of: np.ndarray,
    lost: np.ndarray,
    mw: np.ndarray,
    outage: np.ndarray,
    direction: np.ndarray,
    marked: np.ndarray,
    space: np.ndarray,
) -> None:
    """Do a `task` for some `rows` of `lines` and of their `rough` factors.

    Those pick the outages to judge. `fine` factors, one row for each of `rows`, then take their
    place if they are given.
    """
    count, transfers = len(periods), len(reach)
    flow, bar, after = space[0], space[1], space[2]
    for i in range(len(rows)):
        if marked[i]:
            continue
        line, row, first = lines[rows[i]], rough[rows[i]], 0
        while first < transfers:
            slack = np.inf
            for t in range(count):
                flow[t] = flows[line, periods[t]]
                bar[t] = limits[line, periods[t]] + mw[line, periods[t]]
                room = bar[t] - abs(flow[t])
                slack = room if room < slack else slack
            slack = (slack - added[line]) / (1 + _FLOAT32_ERROR)
            if first == 0:
                suspects = 0
                for j in range(transfers):
                    suspects += abs(row[j]) * reach[j] > slack
                if not suspects or task == _SUSPECT:
                    marked[i] = suspects > 0
                    break
            # Go on until an outage is worse, which leaves more slack for the rest.
            passed = 0
            while first < transfers and not passed:
                if abs(row[first]) * reach[first] <= slack or not applies[outage_of[first]]:
                    first += 1
                    continue
                judged, margin = outage_of[first], 0.0
                first = start[judged + 1]
                for t in range(count):
                    after[t] = flow[t]
                for k in range(start[judged], first):
                    factor = fine[i, k] if len(fine) else np.float64(row[k])
                    if lost[k] == line:
                        margin = -np.inf
                    elif task == _DOUBT:
                        margin += _FLOAT32_ERROR * abs(factor) * reach[k]
                    for j in range(len(on_opened)):
                        factor += spread[line, j] * on_opened[j, k]
                    for t in range(count):
                        after[t] += factor * amount[k, t]
                for t in range(count):
                    passed += abs(after[t]) + margin > bar[t]
            if not passed or task == _DOUBT:
                marked[i] = passed > 0
                break
            for t in range(count):
                if abs(after[t]) > bar[t]:
                    period = periods[t]
                    mw[line, period] = abs(after[t]) - limits[line, period]
                    outage[line, period] = judged
                    direction[line, period] = 1 if after[t] > 0 else -1
