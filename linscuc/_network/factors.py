"""Exact DC flows and shift factors from one sparse factorisation."""

from __future__ import annotations

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse.linalg import splu

from linscuc._errors import InputError
from linscuc._network.topology import Topology

SINGULAR = "the network is singular, or too nearly so: its susceptances cancel or differ too widely"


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
        self.susceptance = susceptance
        self._flow_of_angle = sparse.csr_array(sparse.diags_array(susceptance) @ self.incidence)
        free = np.setdiff1d(np.arange(topology.buses), topology.reference_buses())
        laplacian = sparse.csc_array((self.incidence.T @ self._flow_of_angle)[free][:, free])
        self._factors = _factorise(laplacian, free) if len(free) else None
        self._verify(free)

    def angles(self, injection: np.ndarray) -> np.ndarray:
        """Solve for each column; the reference buses take up any imbalance."""
        if self._factors is None:
            return np.zeros(injection.shape)
        return _solve(np.ascontiguousarray(injection, float), *self._factors)

    def flows(self, injection: np.ndarray) -> np.ndarray:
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
        return self.angles((weights @ self._flow_of_angle).T.toarray(order="C"))

    def bus_weights(self, line_weights: np.ndarray) -> np.ndarray:
        """The transpose of `flows`: bus by column, from line by column."""
        return self.angles(self._flow_of_angle.T @ line_weights)

    def _verify(self, free: np.ndarray) -> None:
        probe = np.zeros((self.incidence.shape[1], 1))
        probe[free, 0] = np.linspace(1, 2, len(free)) / max(len(free), 1)
        flows = self.flows(probe)
        mismatch = (self.incidence.T @ flows - probe)[free]
        if not (np.abs(mismatch).sum() < 1e-6 and np.abs(flows).max(initial=0) < 1e6):
            raise InputError(SINGULAR)


def _factorise(laplacian: sparse.csc_array, free: np.ndarray) -> tuple[np.ndarray, ...]:
    # LU, not Cholesky: series capacitors have negative susceptance.
    try:
        lu = splu(laplacian, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise InputError(SINGULAR) from error
    lower, upper = sparse.tril(lu.L, -1, "csr"), sparse.triu(lu.U, 1, "csr")
    return (
        free[np.argsort(lu.perm_r)],
        free[np.argsort(lu.perm_c)],
        *(lower.indptr, lower.indices, lower.data),
        *(upper.indptr, upper.indices, upper.data),
        1 / lu.U.diagonal(),
    )


@njit(cache=True, nogil=True, fastmath={"contract"})
def _solve(
    rhs: np.ndarray,
    bus_of_row: np.ndarray,
    bus_of_column: np.ndarray,
    lower_start: np.ndarray,
    lower_index: np.ndarray,
    lower: np.ndarray,
    upper_start: np.ndarray,
    upper_index: np.ndarray,
    upper: np.ndarray,
    inverse_pivot: np.ndarray,
) -> np.ndarray:
    """Both triangular solves, vectorised over the right-hand sides, which SuperLU's are not."""
    width = rhs.shape[1]
    result = np.zeros(rhs.shape)
    for i in range(len(bus_of_row)):
        row, given = result[bus_of_column[i]], rhs[bus_of_row[i]]
        for k in range(width):
            row[k] = given[k]
        for entry in range(lower_start[i], lower_start[i + 1]):
            factor, known = lower[entry], result[bus_of_column[lower_index[entry]]]
            for k in range(width):
                row[k] -= factor * known[k]
    for i in range(len(bus_of_row) - 1, -1, -1):
        row = result[bus_of_column[i]]
        for entry in range(upper_start[i], upper_start[i + 1]):
            factor, known = upper[entry], result[bus_of_column[upper_index[entry]]]
            for k in range(width):
                row[k] -= factor * known[k]
        pivot = inverse_pivot[i]
        for k in range(width):
            row[k] *= pivot
    return result
