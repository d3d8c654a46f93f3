"""Restates outages as transfers of power within the intact network.

A lost line is a transfer between its ends, of just the size that the line then carries: the rest
of the network no longer feels the line. A lost unit is a transfer to its bus from the `pool` of
its island, a node that stands for all the island's units, weighted by participation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from linscuc._check.factors import Factors
from linscuc._check.kernels import Transfers
from linscuc._check.outages import Outages

# Restating divides by what an outage leaves, of paths or of participation. If less than this is
# left, too many digits would be lost, and the outage is `fragile`.
_LEAST_LEFT = 1e-5


class _Part(NamedTuple):
    source: np.ndarray
    sink: np.ndarray
    line: np.ndarray
    mw: np.ndarray


class Restatement:
    """The studied outages as `transfers`, but for the `fragile` ones.

    Pools are the nodes after the ground; `pools` gives their angles from those of the buses.
    """

    def __init__(
        self, outages: Outages, factors: Factors, production: np.ndarray, flow: np.ndarray
    ) -> None:
        self._outages, self._factors, self._grid = outages, factors, outages.grid
        self._production, self._flow = production, flow
        self._weight = np.bincount(outages.unit_island, outages.weight, self._grid.islands)
        self.fragile: list[int] = []

        simple, part = self._simple(np.flatnonzero(outages.applies & outages.is_simple))
        order, parts, sizes = list(simple), [part], [1] * len(simple)
        compound = np.flatnonzero(outages.applies & ~outages.is_simple)
        for outage in compound.tolist():
            if (restated := self._compound(outage)) is None:
                self.fragile.append(outage)
            else:
                order.append(outage)
                parts.append(restated)
                sizes.append(len(restated.line))

        source, sink, line, mw = map(np.concatenate, zip(*parts, strict=True))
        starts = np.cumsum([0, *sizes], dtype=np.int64)
        self.transfers = Transfers(
            np.array(order, np.int64),
            starts,
            source.astype(np.uint32),
            sink.astype(np.uint32),
            line.astype(np.int64),
            np.ascontiguousarray(mw),
            np.abs(mw).max(axis=1),
        )
        self.pools = self._pools() if (line < 0).any() else None

    def _simple(self, outages: np.ndarray) -> tuple[np.ndarray, _Part]:
        lines = self._outages.only_line[outages]
        detour = self._factors.detour_share(lines)
        sound = np.abs(detour) >= _LEAST_LEFT
        self.fragile += list(outages[~sound])
        lines = lines[sound]
        return outages[sound], self._line_part(lines, self._flow[lines] / detour[sound, None])

    def _compound(self, outage: int) -> _Part | None:
        outages, grid = self._outages, self._grid
        lines, units = outages.lines(outage), outages.units(outage)
        islands, surviving = outages.unit_island[units], outages.surviving_weight(outage)
        if (surviving < _LEAST_LEFT * self._weight[islands]).any():
            return None
        # The pool includes the lost units, so what it gives them is drawn again.
        lost = self._production[units]
        per_weight = (islands[:, None] == islands) @ lost / surviving[:, None]
        unit_part = _Part(
            self._factors.ground + 1 + islands,
            self._factors.node[outages.unit_bus[units]],
            np.full(len(units), -1),
            lost + outages.weight[units, None] * per_weight,
        )
        if not lines.size:
            return unit_part

        # By symmetry, a unit transfer along each lost line tells how any injection moves it.
        angle = np.zeros((grid.buses, len(lines)))
        angle[grid.free] = grid.lu.solve(grid.incidence[lines].toarray().T)
        shift_factor = (angle * grid.susceptance[lines]).T
        direct = shift_factor[:, grid.tail[lines]] - shift_factor[:, grid.head[lines]]
        detour = np.eye(len(lines)) - direct
        if np.linalg.svd(detour, compute_uv=False).min() < _LEAST_LEFT:
            return None
        flow = self._flow[lines]
        if units.size:
            flow += shift_factor[:, outages.unit_bus] @ outages.redispatch(outage, self._production)
        line_part = self._line_part(lines, np.linalg.solve(detour, flow))
        return _Part(*map(np.concatenate, zip(unit_part, line_part, strict=True)))

    def _line_part(self, lines: np.ndarray, mw: np.ndarray) -> _Part:
        node = self._factors.node
        return _Part(node[self._grid.tail[lines]], node[self._grid.head[lines]], lines, mw)

    def _pools(self) -> sparse.csr_array:
        outages, total = self._outages, self._weight[self._outages.unit_island]
        share = np.divide(outages.weight, total, out=np.zeros(len(total)), where=total > 0)
        place = (outages.unit_island, self._factors.node[outages.unit_bus])
        return sparse.csr_array((share, place), (self._grid.islands, self._factors.ground + 1))
