"""The line-contingency pairs found so far, which outlive a solve."""

from __future__ import annotations

import copy

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.islands import topologies
from linscuc._security.network import Network, fingerprint
from linscuc._security.plan import OutagePlan


class Pairs:
    """Each is an item, an outage and a direction that was once overloaded, with exact factors.

    It belongs to one topology: an entry of `networks`, of which the first is the intact one.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.networks = network, [network]
        self.forget()

    def forget(self) -> None:
        self.keys, self.topology = np.zeros((0, 3), int), np.zeros(0, int)
        # Pair by the intact network's state: flow in the overloaded direction.
        self.weights = sparse.csr_array((0, self.network.states))
        # The pairs that bound the latest schedule, which the next window starts from.
        self.binding = np.zeros(0, int)
        self._number: dict[tuple[int, ...], int] = {}
        self._ptdf: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.keys)

    def fork(self) -> Pairs:
        twin = copy.copy(self)
        twin._number, twin._ptdf = self._number.copy(), self._ptdf.copy()
        return twin

    def numbers_of(self, fork: Pairs) -> np.ndarray:
        """The number here of each pair of a fork, or of the pairs that this is a fork of."""
        return self.numbers(fork.keys, fork.topology) if len(fork) else np.zeros(0, int)

    def plan(self, ds: xr.Dataset) -> tuple[OutagePlan, np.ndarray]:
        """An instance's networks, which are entered if new, and the topology of each period."""
        groups, topology = [], np.empty(ds.sizes["time"], int)
        for out, periods in topologies(ds):
            known = (i for i, other in enumerate(self.networks) if np.array_equal(other.out, out))
            topology[periods] = number = next(known, len(self.networks))
            if number == len(self.networks):
                self.networks.append(self.network.without(out))
            groups.append((self.networks[number], periods))
        return OutagePlan(self.network, groups), topology

    def numbers(self, keys: np.ndarray, topology: np.ndarray) -> np.ndarray:
        """The number of each pair, which is entered if new."""
        distinct, inverse = np.unique(np.c_[topology, keys], axis=0, return_inverse=True)
        known = len(self)
        number = np.array(
            [self._number.setdefault(tuple(key), len(self._number)) for key in distinct.tolist()],
            int,
        )
        if len(new := distinct[number >= known]):
            weights = [self.weights]
            for group in np.split(new, np.flatnonzero(np.diff(new[:, 0])) + 1):
                flow = self.networks[group[0, 0]].weights(group[:, 1], group[:, 2])
                weights.append(sparse.diags_array(group[:, 3].astype(float)) @ flow)
            self.keys = np.vstack([self.keys, new[:, 1:]])
            self.topology = np.append(self.topology, new[:, 0])
            self.weights = sparse.vstack(weights, format="csr")
        return number[inverse.ravel()]

    def still_of_use(self, ds: xr.Dataset) -> Pairs:
        """Without the topologies that an instance lacks, which a long simulation would pile up."""
        used = np.union1d(0, self.plan(ds)[1])
        if len(used) == len(self.networks):
            return self
        for past in np.setdiff1d(np.arange(len(self.networks)), used):
            self.networks[past].forget_factors()
        kept = Pairs(self.network)
        kept.networks = [self.networks[number] for number in used]
        binding = self.binding[np.isin(self.topology[self.binding], used)]
        topology = np.searchsorted(used, self.topology[binding])
        kept.binding = np.unique(kept.numbers(self.keys[binding], topology))
        return kept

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
            self._pairs, self._fingerprint = Pairs(Network(ds)), current
        self._pairs = self._pairs.still_of_use(ds)
        return self._pairs
