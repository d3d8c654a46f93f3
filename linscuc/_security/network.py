"""A network's factors, computed once and shared by every window and scenario on it."""

from __future__ import annotations

import copy
import hashlib
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._errors import InputError
from linscuc._instance.labels import listed, positions
from linscuc._security.factors import BLOCK, ShiftFactors
from linscuc._security.flow_index import BASE_CASE, split_pair
from linscuc._security.outages import Contingencies
from linscuc._security.topology import Topology
from linscuc._security.transfers import Transfers

# Outage factors beyond this are recomputed at each screening.
_FACTOR_BUDGET_BYTES = 1 << 30
_SINGULAR = 1e-11


def fingerprint(ds: xr.Dataset) -> bytes:
    """A digest of everything that the intact `Network` depends on."""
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
    """The intact network, or one `without` some lines. Items are lines first, then interfaces.

    All share the intact network's `factors`. A line out of service is one more transfer, so
    flows = intact flows + `spread` @ the intact flows of the `opened` lines.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self.lines, self._line_labels = ds.sizes["line"], ds.indexes["line"]
        self.states = self.lines + ds.sizes["generator"]
        self.topology = Topology.intact(ds)
        self.factors = ShiftFactors(self.topology, ds.susceptance.values)
        interfaces = sparse.csr_array(ds.interface_weight.values)
        self.monitored = sparse.vstack([sparse.eye_array(self.lines), interfaces], format="csr")
        self.contingencies = Contingencies(ds)
        self.studied = self.contingencies.studied(self.topology)
        self.out = self.opened = np.zeros(0, int)
        self.spread = np.zeros((self.lines, 0))
        self._intact: Network | None = None
        self._stored: dict[tuple[Transfers, bytes], np.ndarray] = {}
        self._forget_pairs()

    def _forget_pairs(self) -> None:
        # Threads share these: a pair's factors are the same whoever asks first, and the sorted
        # pairs and their weights are replaced together.
        self._pair_weights = np.zeros(0, np.int64), sparse.csr_array((0, self.states))
        self._pair_ptdf: dict[int, np.ndarray] = {}

    def without(self, lines: np.ndarray) -> Network:
        """The intact network with these lines out of service."""
        if not len(lines):
            return self
        other = copy.copy(self)
        for name in ("transfers", "applies", "amounts", "on_opened"):
            vars(other).pop(name, None)
        other._forget_pairs()
        other._intact, other.out, other.topology = self, lines, self.topology.without(lines)
        other.studied = self.contingencies.studied(other.topology)
        other.opened = opened = other.topology.opened()
        moved = self.factors.flows(self.factors.incidence[opened].T)
        if _is_singular(detour := np.eye(len(opened)) - moved[opened]):
            raise InputError(f"the network{other._lacking()} is singular, or too nearly so")
        other.spread = moved @ np.linalg.inv(detour)
        return other

    def from_intact(self, state: np.ndarray) -> np.ndarray:
        """This network's flows, or its whole state, from the intact network's."""
        if self._intact is None:
            return state
        state = state.copy()
        state[: self.lines] += self.spread @ state[self.opened]
        state[self.out] = 0
        return state

    def on_intact(self, weights: sparse.csr_array) -> sparse.csr_array:
        """The transpose: rows over this network's flows or state, as rows over the intact one's."""
        if self._intact is None:
            return weights
        weights = weights.copy()
        weights.data[np.isin(weights.indices, self.out)] = 0
        rows, moved = weights.shape[0], weights[:, : self.lines] @ self.spread
        entries = moved.ravel(), np.tile(self.opened, rows), np.arange(rows + 1) * len(self.opened)
        return weights + sparse.csr_array(entries, shape=weights.shape)

    @cached_property
    def applies(self) -> np.ndarray:
        """The contingencies after which the emergency limits hold."""
        return self.studied & self.contingencies.happen(self.topology)

    @cached_property
    def transfers(self) -> Transfers:
        """The intact network's, and so its stored factors, unless islands make them differ."""
        if (intact := self._intact) is not None and not (self.applies & ~intact.applies).any():
            bus = self.contingencies.unit_bus
            own, before = (len(np.unique(n.topology.island[bus])) for n in (self, intact))
            if own == before or intact.transfers.is_line.all():
                return intact.transfers
        return Transfers(self.contingencies, self.applies, self.topology, self.factors)

    @cached_property
    def on_opened(self) -> np.ndarray:
        """Opened line by transfer: the intact network's factors."""
        return self.transfers.factors(self.opened)

    @cached_property
    def amounts(self) -> sparse.csr_array:
        """Transfer by state. A lost line's transfer equals the flow that it would then carry."""
        transfers = self.transfers
        lost, applies = transfers.lost, self.applies[transfers.outage]
        detour, line = 1 - transfers.self_factors(), transfers.is_line
        detour[line] -= np.einsum("kj,jk->k", self.spread[lost[line]], self.on_opened[:, line])
        single = np.flatnonzero(applies & (transfers.together == 1))
        self._refuse_singular(transfers.outage[single[np.abs(detour[single]) < _SINGULAR]])
        rows, columns, values = [single], [lost[single]], [1 / detour[single]]
        for outage in np.unique(transfers.outage[applies & (transfers.together > 1)]):
            members = np.arange(transfers.start[outage], transfers.start[outage + 1])
            rows.append(np.repeat(members, len(members)))
            columns.append(np.tile(lost[members], len(members)))
            values.append(self._joint_amounts(members).ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(lost), self.states))

    def rough_factors(self, lines: np.ndarray) -> np.ndarray:
        """`transfers.factors` in float32, kept for the next screening while the budget lasts."""
        key = self.transfers, lines.tobytes()
        if (factors := self._stored.get(key)) is None:
            factors = self.transfers.factors(lines, np.float32)
            held = sum(stored.nbytes for stored in list(self._stored.values()))
            if held + factors.nbytes <= _FACTOR_BUDGET_BYTES:
                self._stored[key] = factors
        return factors

    def forget_factors(self) -> None:
        """Free the stored factors that are this network's alone."""
        own = vars(self).get("transfers")
        if self._intact is not None and own is not vars(self._intact).get("transfers"):
            for key in [key for key in self._stored if key[0] is own]:
                del self._stored[key]

    def sensitivity(self, items: np.ndarray) -> np.ndarray:
        """Bus by item: the flow that one injected MW adds."""
        return self.factors.sensitivity(self.on_intact(self.monitored[items]))

    def weights(self, items: np.ndarray, outages: np.ndarray) -> sparse.csr_array:
        """Pair by the intact network's state: each item's flow after its outage."""
        base = self.monitored[items]
        base.resize(len(items), self.states)
        after = np.flatnonzero(outages != BASE_CASE)
        if not len(after):
            return self.on_intact(base)
        transfers, rows, columns, values = self.transfers, [], [], []
        for block in np.array_split(after, len(after) // (2 * BLOCK) + 1):
            transfer, pair = transfers.of(outages[block])
            moved = transfers.pattern[transfer] @ self.sensitivity(items[block])
            rows.append(block[pair])
            columns.append(transfer)
            values.append(moved[np.arange(len(pair)), pair])
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        factors = sparse.csr_array(entries, shape=(len(items), len(transfers)))
        return self.on_intact(sparse.csr_array(base + factors @ self.amounts))

    def pair_weights(self, pairs: np.ndarray) -> sparse.csr_array:
        """`weights` by the keys of pairs, and so in their direction. They are kept."""
        known, weights = self._pair_weights
        if len(new := np.setdiff1d(pairs, known)):
            item, outage, direction = split_pair(new)
            more = sparse.diags_array(direction.astype(float)) @ self.weights(item, outage)
            known, order = np.unique(np.append(known, new), return_index=True)
            weights = sparse.vstack([weights, more], format="csr")[order]
            weights.sort_indices()
            self._pair_weights = known, weights
        return weights[known.searchsorted(pairs)]

    def pair_ptdf(self, pairs: np.ndarray, buses: np.ndarray) -> np.ndarray:
        """Pair by bus: the flow that one injected MW adds. Whole rows are kept."""
        missing = np.unique([pair for pair in pairs.tolist() if pair not in self._pair_ptdf])
        for first in range(0, len(missing), 2 * BLOCK):
            block = missing[first : first + 2 * BLOCK]
            rows = self.factors.sensitivity(self.pair_weights(block)[:, : self.lines]).T.copy()
            self._pair_ptdf.update(zip(block.tolist(), rows, strict=True))
        return np.array([self._pair_ptdf[pair][buses] for pair in pairs.tolist()])

    def _joint_amounts(self, members: np.ndarray) -> np.ndarray:
        transfers = self.transfers
        lost, is_line = transfers.lost[members], transfers.is_line[members]
        moved = self.from_intact(self.factors.flows(transfers.pattern[members].T))
        system = np.eye(len(members))
        system[is_line] -= moved[lost[is_line]]
        if _is_singular(system):
            self._refuse_singular(transfers.outage[members[:1]])
        return np.linalg.inv(system)

    def _refuse_singular(self, outages: np.ndarray) -> None:
        if len(outages):
            raise InputError(
                f"contingency {label!r}: the network that it leaves{self._lacking()} is singular, "
                "or too nearly so"
                for label in self.contingencies.labels[outages]
            )

    def _lacking(self) -> str:
        out = self._line_labels[self.out]
        return f" while line {listed(out)} is out" if len(out) else ""


def _is_singular(system: np.ndarray) -> bool:
    return bool(np.linalg.svd(system, compute_uv=False).min(initial=1) < _SINGULAR)
