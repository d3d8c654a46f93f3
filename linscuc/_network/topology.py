"""The graph of buses and lines."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.islands import components
from linscuc._instance.labels import positions


class Topology:
    def __init__(self, ds: xr.Dataset) -> None:
        self.buses = ds.sizes["bus"]
        self.source, self.target = positions(ds, "line_from"), positions(ds, "line_to")
        self.island = components(self.buses, self.source, self.target)
        self.bridge = _bridges(self.buses, self.source, self.target)

    def splits(self, lines: np.ndarray) -> bool:
        """Whether losing these lines together splits an island."""
        left = components(self.buses, np.delete(self.source, lines), np.delete(self.target, lines))
        return bool(left.max() > self.island.max())

    def reference_buses(self) -> np.ndarray:
        """One bus in the meshed core of each island.

        Seen from there, a line into a pocket has shift factors on the pocket's buses alone.
        """
        source, target = self.source[~self.bridge], self.target[~self.bridge]
        mesh = components(self.buses, source, target)
        degree = np.bincount(np.concatenate([source, target]), minlength=self.buses)
        order = np.lexsort((-degree, -np.bincount(mesh)[mesh], self.island))
        return order[np.unique(self.island[order], return_index=True)[1]]


def _bridges(buses: int, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Lines on no cycle, by Tarjan's depth-first search."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    for line, (a, b) in enumerate(zip(source.tolist(), target.tolist(), strict=True)):
        neighbours[a].append((b, line))
        neighbours[b].append((a, line))
    bridge = np.zeros(len(source), bool)
    depth, low = [0] * buses, [0] * buses
    for root in range(buses):
        if depth[root]:
            continue
        depth[root] = low[root] = 1
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, entry, onward = path[-1]
            for other, line in onward:
                if not depth[other]:
                    depth[other] = low[other] = depth[bus] + 1
                    path.append((other, line, iter(neighbours[other])))
                    break
                if line != entry:
                    low[bus] = min(low[bus], depth[other])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[bus])
                    bridge[entry] = low[bus] > depth[parent]
    return bridge
