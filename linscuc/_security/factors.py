"""Exact DC flows and shift factors from one sparse factorisation."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from linscuc._compiled import kernel
from linscuc._errors import InputError
from linscuc._security.topology import Topology

SINGULAR = "the network is singular, or too nearly so: its susceptances cancel or differ too widely"
# Right-hand sides that are solved together and still fit the processor's cache.
BLOCK = 32
# Up to this many buses, a dense inverse is as quick and needs no compiling.
_DENSE_BUSES = 64


class ShiftFactors:
    """The map from bus injections to line flows, and its transpose, without forming either."""

    def __init__(self, topology: Topology, susceptance: np.ndarray) -> None:
        lines = np.arange(len(susceptance))
        self.incidence = sparse.csr_array(
            (
                np.repeat([1.0, -1.0], len(lines)),
                (np.tile(lines, 2), np.concatenate([topology.source, topology.target])),
            ),
            shape=(len(lines), topology.buses),
        )
        self.susceptance, self._source, self._target = susceptance, topology.source, topology.target
        self._flow_of_angle = sparse.csr_array(sparse.diags_array(susceptance) @ self.incidence)
        free = np.setdiff1d(np.arange(topology.buses), topology.reference_buses())
        laplacian = sparse.csc_array((self.incidence.T @ self._flow_of_angle)[free][:, free])
        self._inverse: np.ndarray | None = None
        if topology.buses > _DENSE_BUSES and len(free):
            self._substitution = _Substitution(_factorise(laplacian), free, topology.buses)
        else:
            self._inverse = np.zeros((topology.buses, topology.buses))
            if len(free):
                self._inverse[np.ix_(free, free)] = _factorise(laplacian).solve(np.eye(len(free)))
        self._verify(free)

    def angles(self, injection: np.ndarray | sparse.sparray) -> np.ndarray:
        """Solve for each column; the reference buses take up any imbalance."""
        if self._inverse is None:
            return self._substitution.solve(injection)
        # A sparse product rounds each column in the same way, whichever others come with it.
        return self._inverse @ injection

    def flows(self, injection: np.ndarray | sparse.sparray) -> np.ndarray:
        """Line by column, from bus by column."""
        return self._flow_of_angle @ self.angles(injection)

    def shifter_flows(self, shift: np.ndarray) -> np.ndarray:
        """The circulating flows that phase shifts cause."""
        if not shift.any():
            return np.zeros(shift.shape)
        pushed = self.susceptance[:, None] * shift
        return self.flows(self.incidence.T @ pushed) - pushed

    def sensitivity(self, weights: sparse.csr_array) -> np.ndarray:
        """Bus by row: how each row's weighted sum of line flows moves with an injection."""
        return self.angles((weights @ self._flow_of_angle).T)

    def of_lines(self, lines: np.ndarray) -> np.ndarray:
        """Bus by line: the lines' shift factors."""
        return self.angles(self._flow_of_angle[lines].T)

    def bus_weights(self, line_weights: np.ndarray) -> np.ndarray:
        """The transpose of `flows`: bus by column, from line by column."""
        return self.angles(self._flow_of_angle.T @ line_weights)

    def self_factors(self, lines: np.ndarray) -> np.ndarray:
        """The share of a transfer between each line's ends that the line itself carries."""
        angles, column = self.angles(self.incidence[lines].T), np.arange(len(lines))
        across = angles[self._source[lines], column] - angles[self._target[lines], column]
        return self.susceptance[lines] * across

    def _verify(self, free: np.ndarray) -> None:
        probe = np.zeros((self.incidence.shape[1], 1))
        probe[free, 0] = np.linspace(1, 2, len(free)) / max(len(free), 1)
        flows = self.flows(probe)
        mismatch = (self.incidence.T @ flows - probe)[free]
        if not (np.abs(mismatch).sum() < 1e-6 and np.abs(flows).max(initial=0) < 1e6):
            raise InputError(SINGULAR)


def _factorise(laplacian: sparse.csc_array) -> SuperLU:
    # LU, not Cholesky: series capacitors have negative susceptance.
    try:
        return splu(laplacian, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise InputError(SINGULAR) from error


class _Substitution:
    """Both triangular solves, vectorised over the right-hand sides, which SuperLU's are not.

    They are one list of steps, each of which takes multiples of other buses' rows from one row.
    """

    def __init__(self, lu: SuperLU, free: np.ndarray, buses: int) -> None:
        bus = free[np.argsort(lu.perm_c)]
        self._reference = np.setdiff1d(np.arange(buses), free)
        # The row in which each bus's injection starts out, and the reverse.
        self._row = np.arange(buses)
        self._row[free] = bus[lu.perm_r]
        self._bus = np.argsort(self._row)
        lower, upper = sparse.tril(lu.L, -1, "csr"), sparse.triu(lu.U, 1, "csr")[::-1]
        steps = sparse.vstack([lower, upper], format="csr")
        # Unsigned, so that the kernel need not allow for negative indices.
        self._steps = (
            np.append(bus, bus[::-1]).astype(np.uint32),
            steps.indptr.astype(np.uint32),
            bus[steps.indices].astype(np.uint32),
            steps.data,
            np.append(np.ones(len(bus)), 1 / lu.U.diagonal()[::-1]),
        )

    def solve(self, injection: np.ndarray | sparse.sparray) -> np.ndarray:
        if isinstance(injection, np.ndarray):
            x = np.ascontiguousarray(injection[self._bus], float)
            nonzero = np.ones(len(x), bool)
        else:
            entries = injection.tocoo()
            x, nonzero = np.zeros(entries.shape), np.zeros(entries.shape[0], bool)
            np.add.at(x, (self._row[entries.row], entries.col), entries.data)
            nonzero[self._row[entries.row]] = True
        x[self._reference] = 0
        _substitute.compiled(x, nonzero, *self._steps)
        return x


@kernel("contract")
def _substitute(
    x: np.ndarray,
    nonzero: np.ndarray,
    changed: np.ndarray,
    start: np.ndarray,
    other: np.ndarray,
    multiple: np.ndarray,
    scale: np.ndarray,
) -> None:
    width = x.shape[1]
    for step in range(len(changed)):
        row = x[changed[step]]
        for entry in range(start[step], start[step + 1]):
            if nonzero[other[entry]]:
                nonzero[changed[step]] = True
                factor, known = multiple[entry], x[other[entry]]
                for k in range(width):
                    row[k] -= factor * known[k]
        factor = scale[step]
        if factor != 1:
            for k in range(width):
                row[k] *= factor
