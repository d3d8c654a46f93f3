"""The graph of buses and lines."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.islands import components
from linscuc._instance.labels import positions


class Topology:
    """The islands and bridges that the lines in service form."""

    def __init__(
        self, buses: int, source: np.ndarray, target: np.ndarray, active: np.ndarray
    ) -> None:
        self.buses, self.source, self.target, self.active = buses, source, target, active
        self.island = components(buses, source[active], target[active])
        self.bridge = np.zeros(len(source), bool)
        self.bridge[active] = _bridges(buses, source[active], target[active])

    @classmethod
    def intact(cls, ds: xr.Dataset) -> Topology:
        source, target = positions(ds, "line_from"), positions(ds, "line_to")
        return cls(ds.sizes["bus"], source, target, np.ones(len(source), bool))

    def without(self, lines: np.ndarray) -> Topology:
        return Topology(self.buses, self.source, self.target, self._left(lines))

    def splits(self, lines: np.ndarray) -> bool:
        """Whether losing these lines together splits an island."""
        left = self._left(lines)
        island = components(self.buses, self.source[left], self.target[left])
        return bool(island.max() > self.island.max())

    def opened(self) -> np.ndarray:
        """The lines out of service, but for as few as it takes to join the islands again.

        Those few carry nothing anyway while every island is in balance.
        """
        group, opened = np.arange(self.island.max() + 1), []
        for line in np.flatnonzero(~self.active):
            one, other = group[self.island[[self.source[line], self.target[line]]]]
            if one == other:
                opened.append(line)
            group[group == other] = one
        return np.array(opened, int)

    def _left(self, lines: np.ndarray) -> np.ndarray:
        left = self.active.copy()
        left[lines] = False
        return left

    def reference_buses(self) -> np.ndarray:
        """One bus in the meshed core of each island.

        Seen from there, a line into a pocket has shift factors on the pocket's buses alone.
        """
        meshed = self.active & ~self.bridge
        source, target = self.source[meshed], self.target[meshed]
        mesh = components(self.buses, source, target)
        degree = np.bincount(np.concatenate([source, target]), minlength=self.buses)
        order = np.lexsort((-degree, -np.bincount(mesh)[mesh], self.island))
        return order[np.unique(self.island[order], return_index=True)[1]]


def _bridges(buses: int, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Lines on no cycle, by Tarjan's depth-first search."""
    # Flat lists: one for each bus would set off the garbage collector.
    near, far = np.append(source, target), np.append(target, source)
    order = np.argsort(near, kind="stable")
    others, lines = far[order].tolist(), np.tile(np.arange(len(source)), 2)[order].tolist()
    start = np.searchsorted(near[order], np.arange(buses + 1))
    onward, end = start[:-1].tolist(), start[1:].tolist()
    bridge = np.zeros(len(source), bool)
    depth, low, entry = [0] * buses, [0] * buses, [-1] * buses
    for root in range(buses):
        if depth[root]:
            continue
        depth[root] = low[root] = 1
        path = [root]
        while path:
            bus = path[-1]
            for at in range(onward[bus], end[bus]):
                other = others[at]
                if not depth[other]:
                    depth[other] = low[other] = depth[bus] + 1
                    onward[bus], entry[other] = at + 1, lines[at]
                    path.append(other)
                    break
                if depth[other] < low[bus] and lines[at] != entry[bus]:
                    low[bus] = depth[other]
            else:
                path.pop()
                if path and low[bus] > depth[path[-1]]:
                    bridge[entry[bus]] = True
                elif path:
                    low[path[-1]] = min(low[path[-1]], low[bus])
    return bridge
