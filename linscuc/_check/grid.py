"""The DC network: its islands, its bridges and its power flow."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order
from scipy.sparse.linalg import SuperLU, splu

from linscuc._errors import InputError
from linscuc._instance.labels import listed, positions

# A pivot this small beside the susceptances at its bus is rounding error.
_LEAST_PIVOT = 1e-13
# Shares of the largest injection.
_GOOD_MISMATCH, _WORST_MISMATCH = 1e-11, 1e-7
_MOST_PASSES = 6


def sum_by(group: np.ndarray, rows: np.ndarray, groups: int) -> np.ndarray:
    """Sum the rows that belong to each group."""
    members = np.arange(len(group))
    return sparse.csr_array((np.ones(len(group)), (group, members)), (groups, len(group))) @ rows


def _graph(tail: np.ndarray, head: np.ndarray, nodes: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(tail)), (tail, head)), (nodes, nodes))


class Grid:
    """Lines run from `tail` to `head`. The first bus of each island is its reference."""

    def __init__(
        self,
        buses: int,
        tail: np.ndarray,
        head: np.ndarray,
        susceptance: np.ndarray,
        name: str = "the network",
    ) -> None:
        self.buses, self.tail, self.head, self.susceptance = buses, tail, head, susceptance
        self.name = name
        self.islands, self.island = connected_components(_graph(tail, head, buses), directed=False)
        self.reference = np.unique(self.island, return_index=True)[1]
        self.free = np.delete(np.arange(buses), self.reference)

    def without(self, lines: np.ndarray, name: str = "the network") -> Grid:
        """The grid that remains; its lines are numbered afresh."""
        tail, head, susceptance = (
            np.delete(values, lines) for values in (self.tail, self.head, self.susceptance)
        )
        return Grid(self.buses, tail, head, susceptance, name)

    def bridges(self) -> np.ndarray:
        """For each line, whether its loss splits an island.

        Point the lines of a depth-first tree down and all others up. Then every line but a
        bridge lies on a directed cycle (Robbins' theorem).
        """
        root, nodes = self.buses, self.buses + 1
        tops = self.reference[np.unique(self.island[self.tail])]
        joined = _graph(np.r_[self.tail, np.full(len(tops), root)], np.r_[self.head, tops], nodes)
        order, parent = depth_first_order(joined, root, directed=False)
        rank = np.zeros(nodes, int)
        rank[order] = np.arange(len(order))

        descends = rank[self.tail] < rank[self.head]
        upper = np.where(descends, self.tail, self.head)
        lower = np.where(descends, self.head, self.tail)
        # Of parallel lines from a bus to its parent, only one is in the tree.
        to_parent = np.flatnonzero(parent[lower] == upper)
        in_tree = np.zeros(len(upper), bool)
        in_tree[to_parent[np.unique(lower[to_parent], return_index=True)[1]]] = True
        directed = _graph(np.where(in_tree, upper, lower), np.where(in_tree, lower, upper), nodes)
        part = connected_components(directed, connection="strong")[1]
        return part[self.tail] != part[self.head]

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """Lines by buses, without the references."""
        lines, shape = np.arange(len(self.tail)), (len(self.tail), self.buses)
        leaves = sparse.csc_array((np.ones(len(lines)), (lines, self.tail)), shape)
        enters = sparse.csc_array((np.ones(len(lines)), (lines, self.head)), shape)
        return (leaves - enters)[:, self.free].tocsr()

    @cached_property
    def lu(self) -> SuperLU:
        """Factors of the susceptance matrix. Not Cholesky: susceptances can be negative."""
        matrix = self.incidence.T @ sparse.diags_array(self.susceptance) @ self.incidence
        try:
            lu = splu(
                matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            self._refuse()
        scale = abs(self.incidence).T @ np.abs(self.susceptance)
        if (np.abs(lu.U.diagonal()[lu.perm_c]) < _LEAST_PIVOT * scale).any():
            self._refuse()
        return lu

    def flows(self, injection: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """Flows by line and column of `injection`. Each reference takes its island's imbalance."""
        susceptance = self.susceptance[:, None]
        flow = np.zeros((len(susceptance), injection.shape[1])) - susceptance * shift
        if not self.free.size:
            return flow
        wanted = injection[self.free]
        mismatch = wanted - self.incidence.T @ flow
        size = max(np.abs(wanted).max(), 1e-3 * np.abs(flow).max())
        # The first pass solves; later ones remove its rounding error on a badly scaled network.
        for _ in range(_MOST_PASSES):
            flow += susceptance * (self.incidence @ self.lu.solve(mismatch))
            mismatch = wanted - self.incidence.T @ flow
            if np.abs(mismatch).max() <= _GOOD_MISMATCH * size:
                return flow
        if np.abs(mismatch).max() > _WORST_MISMATCH * size:
            self._refuse()
        return flow

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"{self.name} is singular, so its flows are not defined: susceptances of opposite "
            "sign cancel, or their sizes lie too many orders of magnitude apart"
        ) from None


class Stretch(NamedTuple):
    """All the `periods` that have the same `lines` in service, and the grid of just those lines."""

    ds: xr.Dataset
    periods: np.ndarray
    lines: np.ndarray
    grid: Grid

    @property
    def cells(self) -> tuple[np.ndarray, ...]:
        return np.ix_(self.lines, self.periods)

    def cut(self, name: str) -> np.ndarray:
        """Its part of a variable by line and time."""
        return self.ds[name].values[self.cells]


def stretches(ds: xr.Dataset) -> Iterator[Stretch]:
    tail, head = positions(ds, "line_from"), positions(ds, "line_to")
    active, left = ds["line_active"].values, np.arange(ds.sizes["time"])
    switched = active[~active.all(axis=1)]
    while left.size:
        same = (switched[:, left] == switched[:, left[:1]]).all(axis=0)
        lines, out = np.flatnonzero(active[:, left[0]]), ds.indexes["line"][~active[:, left[0]]]
        name = f"the network without line {listed(out)}" if len(out) else "the network"
        grid = Grid(
            ds.sizes["bus"], tail[lines], head[lines], ds["susceptance"].values[lines], name
        )
        yield Stretch(ds, left[same], lines, grid)
        left = left[~same]
