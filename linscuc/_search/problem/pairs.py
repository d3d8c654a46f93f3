"""The line-contingency pairs found so far, which outlive a solve."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._network.network import Network, fingerprint


class Pairs:
    """Each is an item, an outage and a direction that was once overloaded, with exact factors."""

    def __init__(self, network: Network, generators: int) -> None:
        self.network = network
        self.keys = np.zeros((0, 3), int)
        # Pair by state: flow in the overloaded direction.
        self.weights = sparse.csr_array((0, network.lines + generators))
        # The pairs that bound the latest schedule, which the next window starts from.
        self.binding = np.zeros(0, int)
        self._number: dict[tuple[int, ...], int] = {}
        self._ptdf: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.keys)

    def numbers(self, keys: np.ndarray) -> np.ndarray:
        """The number of each pair, which is entered if new."""
        distinct, inverse = np.unique(keys, axis=0, return_inverse=True)
        known = len(self)
        number = np.array(
            [self._number.setdefault(tuple(key), len(self._number)) for key in distinct.tolist()],
            int,
        )
        if len(new := distinct[number >= known]):
            weights = self.network.weights(new[:, 0], new[:, 1])
            weights = sparse.diags_array(new[:, 2].astype(float)) @ weights
            self.keys = np.vstack([self.keys, new])
            self.weights = sparse.vstack([self.weights, weights], format="csr")
        return number[inverse.ravel()]

    def ptdf(self, pairs: np.ndarray, buses: np.ndarray) -> np.ndarray:
        """Pair by bus: the flow that one injected MW adds."""
        missing = np.array([k for k in pairs.tolist() if k not in self._ptdf], int)
        for block in np.array_split(missing, len(missing) // 64 + 1):
            if len(block):
                on_lines = self.weights[block][:, : self.network.lines]
                rows = self.network.factors.sensitivity(on_lines).T.copy()
                self._ptdf.update(zip(block.tolist(), rows, strict=True))
        return np.array([self._ptdf[k][buses] for k in pairs.tolist()])


class NetworkMemory:
    """Keeps the factors and the pairs for as long as the network stays the same."""

    def __init__(self) -> None:
        self._fingerprint = b""
        self._pairs: Pairs | None = None

    def pairs(self, ds: xr.Dataset) -> Pairs:
        current = fingerprint(ds)
        if self._pairs is None or current != self._fingerprint:
            self._pairs, self._fingerprint = Pairs(Network(ds), ds.sizes["generator"]), current
        return self._pairs
