"""Which network stands in each period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from linscuc._instance.islands import topologies
from linscuc._security.network import Network


class OutagePlan:
    """`groups` has each distinct network of an instance, with its periods."""

    def __init__(self, intact: Network, groups: list[tuple[Network, np.ndarray]]) -> None:
        self.intact, self.groups = intact, groups
        # By period, the place of its network in `groups`.
        self.topology = np.zeros(sum(len(periods) for _, periods in groups), int)
        for number, (_, periods) in enumerate(groups):
            self.topology[periods] = number

    @classmethod
    def of(
        cls, ds: xr.Dataset, intact: Network | None = None, known: Sequence[Network] = ()
    ) -> OutagePlan:
        """`known` are topologies of `intact` that need not be made again."""
        intact, by_lines = intact or Network(ds), {tuple(each.out): each for each in known}
        groups = [
            (by_lines.get(tuple(out)) or intact.without(out), periods)
            for out, periods in topologies(ds)
        ]
        return cls(intact, groups)

    def by_network(self, periods: np.ndarray) -> Iterator[tuple[Network, np.ndarray]]:
        """Each network that stands in some of these periods, with their places among them."""
        topology = self.topology[periods]
        for number in np.unique(topology).tolist():
            yield self.groups[number][0], np.flatnonzero(topology == number)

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
