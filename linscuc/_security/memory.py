"""What one solve on a network leaves to the next."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._security.network import Network, fingerprint
from linscuc._security.plan import OutagePlan


class NetworkMemory:
    """Keeps the factors, and the pairs that bind, for as long as the network stays the same."""

    network: Network

    def __init__(self) -> None:
        self._fingerprint = b""
        self._topologies: list[Network] = []
        # The pairs that bound the latest schedule, which the next window or scenario starts from.
        self.binding = np.zeros(0, np.int64)

    def move_to(self, ds: xr.Dataset) -> NetworkMemory:
        """Forget what an instance has no use for, which a long simulation would pile up."""
        if (current := fingerprint(ds)) != self._fingerprint:
            self.network, self._fingerprint = Network(ds), current
            self._topologies, self.binding = [], self.binding[:0]
        used = [network for network, _ in self.plan(ds).groups]
        for network in self._topologies:
            if network not in used:
                network.forget_factors()
        self._topologies = used
        return self

    def plan(self, ds: xr.Dataset) -> OutagePlan:
        """For the instance that was last moved to, or a window or scenario of it."""
        plan = OutagePlan.of(ds, self.network, self._topologies)
        self._topologies += [new for new, _ in plan.groups if new not in self._topologies]
        return plan
