"""Canonical keys for flow rows, which depend on nothing but positions in the instance.

A *pair* is a monitored item (a line or an interface), an outage and a direction. A *row* is the
limit of a pair in a period. Both are packed into integers that sort in that order.
"""

from __future__ import annotations

import numpy as np

BASE_CASE = -1
_PERIOD_BITS, _OUTAGE_BITS, _ITEM_BITS = 20, 21, 19
MOST_PERIODS, MOST_OUTAGES, MOST_ITEMS = 2**_PERIOD_BITS, 2**_OUTAGE_BITS - 1, 2**_ITEM_BITS


def pair_key(item: np.ndarray, outage: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return (item.astype(np.int64) << _OUTAGE_BITS | outage - BASE_CASE) << 1 | (direction > 0)


def split_pair(pair: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The item, the outage or `BASE_CASE`, and the direction, which is 1 or -1."""
    return pair >> _OUTAGE_BITS + 1, (pair >> 1 & MOST_OUTAGES) + BASE_CASE, 2 * (pair & 1) - 1


class FlowIndex:
    """A set of flow rows, in the order of their `keys`."""

    def __init__(self, keys: np.ndarray | None = None) -> None:
        self.keys = np.zeros(0, np.int64) if keys is None else keys

    @classmethod
    def of(cls, pair: np.ndarray, period: np.ndarray) -> FlowIndex:
        return cls(np.unique(pair.astype(np.int64) << _PERIOD_BITS | period))

    @property
    def pair(self) -> np.ndarray:
        return self.keys >> _PERIOD_BITS

    @property
    def period(self) -> np.ndarray:
        return self.keys & MOST_PERIODS - 1

    @property
    def item(self) -> np.ndarray:
        return split_pair(self.pair)[0]

    @property
    def outage(self) -> np.ndarray:
        return split_pair(self.pair)[1]

    @property
    def direction(self) -> np.ndarray:
        return split_pair(self.pair)[2]

    def among(self, other: FlowIndex) -> np.ndarray:
        return np.isin(self.keys, other.keys, assume_unique=True)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, mask: np.ndarray) -> FlowIndex:
        return FlowIndex(self.keys[mask])

    def __or__(self, other: FlowIndex) -> FlowIndex:
        return FlowIndex(np.union1d(self.keys, other.keys))

    def __sub__(self, other: FlowIndex) -> FlowIndex:
        return self[~self.among(other)]
