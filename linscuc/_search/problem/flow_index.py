"""The index of flow rows."""

from __future__ import annotations

import numpy as np

_PERIOD_BITS = 24


class FlowIndex:
    """A set of flow rows, in order. A row is the limit of a line-contingency pair in a period."""

    def __init__(self, keys: np.ndarray | None = None) -> None:
        # One rising number for each row, which is the same in every set.
        self.keys = np.zeros(0, np.int64) if keys is None else keys

    @classmethod
    def of(cls, pair: np.ndarray, period: np.ndarray) -> FlowIndex:
        return cls(np.unique(pair.astype(np.int64) << _PERIOD_BITS | period))

    @property
    def pair(self) -> np.ndarray:
        return self.keys >> _PERIOD_BITS

    @property
    def period(self) -> np.ndarray:
        return self.keys & (1 << _PERIOD_BITS) - 1

    def renumbered(self, number: np.ndarray) -> tuple[FlowIndex, np.ndarray]:
        """With pair k called `number[k]`; and where each row of that was."""
        keys = number[self.pair].astype(np.int64) << _PERIOD_BITS | self.period
        order = np.argsort(keys)
        return FlowIndex(keys[order]), order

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
