"""A network's factors, computed once and shared by every window and scenario on it."""

from __future__ import annotations

import hashlib
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.labels import positions
from linscuc._network.factors import ShiftFactors
from linscuc._network.outages import studied_outages
from linscuc._network.topology import Topology
from linscuc._network.transfers import Transfers

BASE_CASE = -1
# Outage factors beyond this are recomputed at each screening.
_FACTOR_BUDGET_BYTES = 1 << 30
_BLOCK = 64


def fingerprint(ds: xr.Dataset) -> bytes:
    """A digest of everything that `Network` depends on."""
    references = ["line_from", "line_to", "outage_line", "outage_generator", "generator_bus"]
    arrays = [positions(ds, name) for name in references]
    arrays += [ds.susceptance.values, ds.interface_weight.values, np.array(ds.sizes["bus"])]
    if (positions(ds, "outage_generator") >= 0).any():
        arrays.append(ds.participation.values)
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.digest()


class Network:
    """Monitored items are numbered lines first, then interfaces."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
        self.lines = ds.sizes["line"]
        self.topology = Topology(ds)
        self.factors = ShiftFactors(self.topology, ds.susceptance.values)
        self.studied = studied_outages(ds, self.topology)
        interfaces = sparse.csr_array(ds.interface_weight.values)
        self.monitored = sparse.vstack([sparse.eye_array(self.lines), interfaces], format="csr")
        self._stored: dict[bytes, np.ndarray] = {}
        self._stored_bytes = 0

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self._ds, self.topology, self.factors, self.studied)

    def outage_factors(self, lines: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Line by transfer: the flow that one MW of the transfer adds."""
        result: np.ndarray = np.empty((len(lines), len(self.transfers.lost)), dtype)
        for first in range(0, len(lines), _BLOCK):
            block = slice(first, first + _BLOCK)
            sensitivity = self.factors.sensitivity(self.monitored[lines[block]])
            result[block] = (self.transfers.pattern @ sensitivity).T
        return result

    def rough_outage_factors(self, lines: np.ndarray) -> np.ndarray:
        """The same in float32, kept for the next screening while the budget lasts."""
        factors = self._stored.get(lines.tobytes())
        if factors is None:
            factors = self.outage_factors(lines, np.float32)
            if self._stored_bytes + factors.nbytes <= _FACTOR_BUDGET_BYTES:
                self._stored[lines.tobytes()] = factors
                self._stored_bytes += factors.nbytes
        return factors

    def weights(self, items: np.ndarray, outages: np.ndarray) -> sparse.csr_array:
        """Pair by state: each item's flow after its outage, as a sum over the state."""
        base = self.monitored[items]
        base.resize(len(items), self.lines + self._ds.sizes["generator"])
        after = np.flatnonzero(outages != BASE_CASE)
        if not len(after):
            return base
        transfers, rows, columns, values = self.transfers, [], [], []
        for block in np.array_split(after, len(after) // _BLOCK + 1):
            first, count = transfers.start[outages[block]], np.diff(transfers.start)[outages[block]]
            pair = np.repeat(np.arange(len(block)), count)
            transfer = np.arange(len(pair)) + np.repeat(first + count - np.cumsum(count), count)
            sensitivity = self.factors.sensitivity(self.monitored[items[block]])
            rows.append(block[pair])
            columns.append(transfer)
            values.append((transfers.pattern[transfer] @ sensitivity)[np.arange(len(pair)), pair])
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        factors = sparse.csr_array(entries, shape=(len(items), len(transfers.lost)))
        return sparse.csr_array(base + factors @ transfers.amounts)
