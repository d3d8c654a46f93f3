"""Find the worst overload of each line and period, over the base case and every outage."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from numba import njit

from linscuc._network.network import BASE_CASE, Network
from linscuc._parallel import in_chunks

# Factors in a chunk: a few milliseconds of work, to repay the cost of a dask task.
_CHUNK_FACTORS = 4_000_000
_FLOAT32_ERROR = 2.0**-23


class Overloads(NamedTuple):
    """Monitored item by period. Where `mw` is 0, the other two mean nothing."""

    mw: np.ndarray
    outage: np.ndarray
    direction: np.ndarray


class Limits:
    """The limits of an instance's monitored items, by period."""

    def __init__(self, ds: xr.Dataset) -> None:
        normal = ds.normal_limit.values
        self.upper = np.vstack([normal, ds.interface_max.values])
        self.lower = np.vstack([-normal, ds.interface_min.values])
        self.emergency = np.ascontiguousarray(ds.emergency_limit.values)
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
    network: Network, limits: Limits, state: np.ndarray, threads: int, exact: bool = True
) -> Overloads:
    """`state` is base flows, then unit outputs, by period.

    A float32 pass clears the lines that are safe even allowing for its rounding; if `exact`,
    the others are then judged in float64.
    """
    flow = network.monitored @ state[: network.lines]
    above, below = flow - limits.upper, limits.lower - flow
    found = Overloads(
        np.maximum(np.maximum(above, below), 0),
        np.full(flow.shape, BASE_CASE),
        np.where(above >= below, 1, -1),
    )
    if not len(limits.watched) or not len(network.transfers.lost):
        return found
    transfers = network.transfers
    amount = np.ascontiguousarray(transfers.amounts @ state)
    # A sum of n terms passes a threshold only if one of them passes an n-th of it.
    reach = np.abs(amount).max(axis=1) * np.diff(transfers.start)[transfers.outage]
    outages = (amount, reach, transfers.start, transfers.outage, transfers.lost)
    size = max(1, _CHUNK_FACTORS // len(reach))

    def judge(chunk: slice) -> None:
        lines = limits.watched[chunk]
        rough = network.rough_outage_factors(lines)
        if exact:
            trial = Overloads(*(array[lines] for array in found))
            error = _FLOAT32_ERROR
            doubt = _worst(rough, lines, flow, limits.emergency, error, *outages, *trial)
            lines = lines[doubt]
        factors = network.outage_factors(lines) if exact else rough
        worst = Overloads(*(array[lines] for array in found))
        _worst(factors, lines, flow, limits.emergency, 0.0, *outages, *worst)
        for array, part in zip(found, worst, strict=True):
            array[lines] = part

    in_chunks(judge, len(limits.watched), size, threads)
    return found


@njit(cache=True, nogil=True, fastmath={"contract", "reassoc", "nsz"})
def _worst(
    factors: np.ndarray,
    lines: np.ndarray,
    flows: np.ndarray,
    limits: np.ndarray,
    error: float,
    amount: np.ndarray,
    reach: np.ndarray,
    start: np.ndarray,
    outage_of: np.ndarray,
    lost: np.ndarray,
    mw: np.ndarray,
    outage: np.ndarray,
    direction: np.ndarray,
) -> np.ndarray:
    """Raise `mw` to each line's worst overload, and say which lines it was raised for.

    `error` is the relative error of the factors, by which overloads are overstated.
    """
    periods = flows.shape[1]
    raised = np.zeros(len(lines), np.bool_)
    after = np.empty(periods)
    for i, line in enumerate(lines):
        row, flow, limit, worst = factors[i], flows[line], limits[line], mw[i]
        slack = _least_slack(flow, limit, worst) / (1 + error)
        suspects = 0
        for j in range(len(row)):
            suspects += abs(row[j]) * reach[j] > slack
        judged = -1
        for j in range(len(row) if suspects else 0):
            if abs(row[j]) * reach[j] <= slack or outage_of[j] == judged:
                continue
            judged = outage_of[j]
            margin, is_lost = 0.0, False
            for t in range(periods):
                after[t] = flow[t]
            for k in range(start[judged], start[judged + 1]):
                is_lost |= lost[k] == line
                margin += error * abs(row[k]) * reach[k]
                factor, sent = row[k], amount[k]
                for t in range(periods):
                    after[t] += factor * sent[t]
            passed = 0
            for t in range(periods):
                passed += abs(after[t]) + margin - limit[t] > worst[t]
            if is_lost or not passed:
                continue
            for t in range(periods):
                if abs(after[t]) + margin - limit[t] > worst[t]:
                    worst[t] = abs(after[t]) + margin - limit[t]
                    outage[i, t], direction[i, t] = judged, 1 if after[t] > 0 else -1
            raised[i] = True
            slack = _least_slack(flow, limit, worst) / (1 + error)
    return raised


@njit(cache=True, nogil=True)
def _least_slack(flow: np.ndarray, limit: np.ndarray, worst: np.ndarray) -> float:
    slack = np.inf
    for t in range(len(flow)):
        slack = min(slack, limit[t] + worst[t] - abs(flow[t]))
    return slack
