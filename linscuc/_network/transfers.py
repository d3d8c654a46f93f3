"""Outages as transfers on the intact network.

Losing a line has the same effect on the others as sending a suitable amount from one of its ends to
the other. Losing a unit sends its output from its bus to the units that pick it up. So after an
outage, flow = base flow + the sum over its transfers of factor * amount. The amounts are linear
in the *state*: the base flows of all lines, followed by the outputs of all units.
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._errors import InputError
from linscuc._instance.labels import positions
from linscuc._network.factors import ShiftFactors
from linscuc._network.outages import pickup_weights
from linscuc._network.topology import Topology


class Transfers:
    """The transfers of the studied outages; those of contingency c are `start[c]:start[c + 1]`."""

    def __init__(
        self, ds: xr.Dataset, topology: Topology, factors: ShiftFactors, studied: np.ndarray
    ) -> None:
        self._factors, self._labels = factors, ds.indexes["contingency"]
        self._lines = lines = ds.sizes["line"]
        units = positions(ds, "outage_generator")
        lost = np.hstack([positions(ds, "outage_line"), np.where(units < 0, -1, units + lines)])
        lost = np.sort(lost, axis=1)
        counts = (lost >= 0) & (np.diff(lost, axis=1, prepend=-1) != 0) & studied[:, None]
        self.start = np.append(0, np.cumsum(counts.sum(axis=1)))
        self.outage = np.nonzero(counts)[0]
        # Where in the state each transfer's line or unit stands.
        self.lost = lost[counts]
        self.pattern = self._patterns(ds, topology)
        self.amounts = self._amounts(lines + ds.sizes["generator"])

    def _patterns(self, ds: xr.Dataset, topology: Topology) -> sparse.csr_array:
        """Transfer by bus: the injections of one MW."""
        is_line = self.lost < self._lines
        blocks = [self._factors.incidence[self.lost[is_line]]]
        bus = positions(ds, "generator_bus")
        for outage in np.unique(self.outage[~is_line]):
            units = self.lost[self.start[outage] : self.start[outage + 1]] - self._lines
            units = units[units >= 0]
            share = pickup_weights(ds.participation.values, topology.island[bus], units)
            share /= share.sum(axis=1, keepdims=True)
            share[np.arange(len(units)), units] = -1
            blocks.append(sparse.csr_array([np.bincount(bus, s, topology.buses) for s in share]))
        return sparse.vstack(blocks, format="csr")[np.argsort(np.argsort(~is_line, kind="stable"))]

    def _amounts(self, states: int) -> sparse.csr_array:
        """Transfer by state. A lost line's transfer equals the flow that it would then carry."""
        alone = np.diff(self.start)[self.outage] == 1
        single = np.flatnonzero(alone)
        through_itself = np.zeros(len(self.lost))
        lines = single[self.lost[single] < self._lines]
        for block in np.array_split(lines, len(lines) // 64 + 1):
            pattern = self.pattern[block]
            angles = self._factors.angles(pattern.T.toarray(order="C"))
            across = pattern.multiply(angles.T).sum(axis=1)
            through_itself[block] = self._factors.susceptance[self.lost[block]] * across
        self._refuse_singular(self.outage[np.abs(1 - through_itself) < 1e-11])
        rows, columns, values = [single], [self.lost[single]], [1 / (1 - through_itself[single])]
        for outage in np.unique(self.outage[~alone]):
            members = np.arange(self.start[outage], self.start[outage + 1])
            rows.append(np.repeat(members, len(members)))
            columns.append(np.tile(self.lost[members], len(members)))
            values.append(self._joint_amounts(members).ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(self.lost), states))

    def _joint_amounts(self, members: np.ndarray) -> np.ndarray:
        lost = self.lost[members]
        is_line = lost < self._lines
        system = np.eye(len(members))
        system[is_line] -= self._factors.flows(self.pattern[members].T.toarray())[lost[is_line]]
        if np.linalg.svd(system, compute_uv=False)[-1] < 1e-11:
            self._refuse_singular(self.outage[members[:1]])
        return np.linalg.inv(system)

    def _refuse_singular(self, outages: np.ndarray) -> None:
        if len(outages):
            raise InputError(
                f"contingency {label!r}: the network that it leaves is singular, or too nearly so"
                for label in self._labels[outages]
            )
