"""Outages as transfers on the intact network.

Losing a line has the same effect on the others as sending a suitable amount from one of its ends to
the other. Losing a unit sends its output from its bus to the units that pick it up. So after an
outage, flow = base flow + the sum over its transfers of factor * amount. The amounts are linear
in the *state*: the base flows of all lines, followed by the outputs of all units.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from linscuc._parallel import in_chunks
from linscuc._security.factors import BLOCK, ShiftFactors
from linscuc._security.outages import Contingencies
from linscuc._security.topology import Topology


class Transfers:
    """The transfers of the `listed` outages; those of contingency c are `start[c]:start[c + 1]`."""

    def __init__(
        self,
        contingencies: Contingencies,
        listed: np.ndarray,
        topology: Topology,
        factors: ShiftFactors,
    ) -> None:
        self._factors, self._lines = factors, len(topology.source)
        units = contingencies.units
        lost = np.hstack([contingencies.lines, np.where(units < 0, -1, units + self._lines)])
        lost = np.sort(lost, axis=1)
        counts = (lost >= 0) & (np.diff(lost, axis=1, prepend=-1) != 0) & listed[:, None]
        self.start = np.append(0, np.cumsum(counts.sum(axis=1)))
        self.outage = np.nonzero(counts)[0]
        # Where in the state each transfer's line or unit stands.
        self.lost = lost[counts]
        self.is_line = self.lost < self._lines
        # How many transfers its outage has.
        self.together = np.diff(self.start)[self.outage]
        self.pattern = self._patterns(contingencies, topology)
        self._self_factors: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.lost)

    def of(self, outages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The transfers of these outages, and for each the place of its outage among them."""
        first, count = self.start[outages], np.diff(self.start)[outages]
        place = np.repeat(np.arange(len(outages)), count)
        return np.arange(len(place)) + np.repeat(first + count - np.cumsum(count), count), place

    def factors(self, lines: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Line by transfer: the flow that one MW of the transfer adds in the intact network."""
        result: np.ndarray = np.empty((len(lines), len(self)), dtype)
        for first in range(0, len(lines), BLOCK):
            block = slice(first, first + BLOCK)
            result[block] = (self.pattern @ self._factors.of_lines(lines[block])).T
        return result

    def self_factors(self, threads: int = 1) -> np.ndarray:
        """The factor of each transfer on its own line; 0 for a unit's."""
        if self._self_factors is None:
            lines, found = np.flatnonzero(self.is_line), np.zeros(len(self))

            def fill(chunk: slice) -> None:
                for block in np.array_split(lines[chunk], -(-len(lines[chunk]) // BLOCK)):
                    found[block] = self._factors.self_factors(self.lost[block])

            in_chunks(fill, len(lines), 32 * BLOCK, threads)
            self._self_factors = found
        return self._self_factors

    def _patterns(self, contingencies: Contingencies, topology: Topology) -> sparse.csr_array:
        """Transfer by bus: the injections of one MW."""
        blocks = [self._factors.incidence[self.lost[self.is_line]]]
        bus = contingencies.unit_bus
        for outage in np.unique(self.outage[~self.is_line]):
            units = self.lost[self.start[outage] : self.start[outage + 1]] - self._lines
            units = units[units >= 0]
            share = contingencies.pickup_weights(topology, units)
            share /= share.sum(axis=1, keepdims=True)
            share[np.arange(len(units)), units] = -1
            blocks.append(sparse.csr_array([np.bincount(bus, s, topology.buses) for s in share]))
        place = np.argsort(np.argsort(~self.is_line, kind="stable"))
        return sparse.vstack(blocks, format="csr")[place]
