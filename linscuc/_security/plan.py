"""Which network stands in each period."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.islands import topologies
from linscuc._security.network import Network


class OutagePlan:
    """`groups` has each distinct network of an instance, with its periods."""

    def __init__(self, intact: Network, groups: list[tuple[Network, np.ndarray]]) -> None:
        self.intact, self.groups = intact, groups

    @classmethod
    def of(cls, ds: xr.Dataset) -> OutagePlan:
        intact = Network(ds)
        return cls(intact, [(intact.without(out), periods) for out, periods in topologies(ds)])

    @property
    def studied(self) -> np.ndarray:
        """The contingencies that can be studied in every period."""
        return np.all([network.studied for network, _ in self.groups], axis=0)

    def from_intact(self, state: np.ndarray) -> np.ndarray:
        """Each period's own flows, or whole state, from the intact network's."""
        if len(self.groups) == 1:
            return self.groups[0][0].from_intact(state)
        own = np.empty(state.shape)
        for network, periods in self.groups:
            own[:, periods] = network.from_intact(state[:, periods])
        return own
