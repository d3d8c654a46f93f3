"""Sensitivities of the intact network, a block of lines at a time, from its sparse factors."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from linscuc._check import kernels
from linscuc._check.grid import Grid
from linscuc._check.kernels import BLOCK, Triangle

_BLOCKS_PER_TASK = 8


def _triangle(matrix: sparse.sparray, columns: np.ndarray) -> Triangle:
    beside = sparse.csc_array(matrix)[:, columns]
    beside.data[beside.indices == np.repeat(columns, np.diff(beside.indptr))] = 0
    beside.eliminate_zeros()
    # Unsigned, so that the kernels need not allow for negative indices.
    indices = (index.astype(np.uint32) for index in (columns, beside.indptr, beside.indices))
    return Triangle._make([*indices, beside.data])


class Factors:
    """Angles are held by `node`: a bus's place in the factors, or `ground` for a reference."""

    def __init__(self, grid: Grid, threads: int, tiny: bool) -> None:
        self.grid, self.threads, self.ground = grid, threads, len(grid.free)
        self._eliminate = kernels.eliminate.choose(tiny)
        lu = grid.lu
        self._pivots = lu.U.diagonal()
        right, rising = lu.U.T @ sparse.diags_array(1 / self._pivots), np.arange(self.ground)
        # Unless rows were swapped for the sake of a pivot, V is L.
        self._is_symmetric = np.array_equal(lu.perm_r, lu.perm_c)
        self._left, self._back = _triangle(lu.L, rising), _triangle(right.T, rising[::-1])
        self._right = self._left if self._is_symmetric else _triangle(right, rising)
        self._row, self.node = np.full((2, grid.buses), self.ground, np.int64)
        self._row[grid.free], self.node[grid.free] = lu.perm_r, lu.perm_c

    def each_block(self, lines: np.ndarray, work: Callable[[list[np.ndarray]], None]) -> None:
        """Cut `lines` into blocks, and give `work` a few blocks at a time, on several threads."""
        # Lines that are close in the factors reach the same rows.
        ends = np.minimum(self.node[self.grid.tail[lines]], self.node[self.grid.head[lines]])
        lines = lines[np.argsort(ends, kind="stable")]
        blocks = [lines[at : at + BLOCK] for at in range(0, len(lines), BLOCK)]
        tasks = [blocks[i : i + _BLOCKS_PER_TASK] for i in range(0, len(blocks), _BLOCKS_PER_TASK)]
        if len(tasks) == 1 or self.threads == 1:
            list(map(work, tasks))
            return
        pool = ThreadPoolExecutor(self.threads)
        try:
            list(pool.map(work, tasks))
        finally:
            pool.shutdown(cancel_futures=True)

    def detour_share(self, lines: np.ndarray) -> np.ndarray:
        """The share of a transfer between each line's ends that takes other paths."""
        reactance = np.zeros(len(self.grid.tail))

        def work(blocks: list[np.ndarray]) -> None:
            x = y = np.zeros((self.ground + 1, len(blocks[0])))
            if not self._is_symmetric:
                y = np.zeros(x.shape)
            for block in blocks:
                reached = self._solve_forward(self._left, self._row, block, x)
                if not self._is_symmetric:
                    reached |= self._solve_forward(self._right, self.node, block, y)
                rows = np.flatnonzero(reached[:-1])
                product = np.einsum("ij,i->j", x[rows] * y[rows], 1 / self._pivots[rows])
                reactance[block] = product[: len(block)]
                x[rows] = y[rows] = 0

        self.each_block(np.unique(lines), work)
        return 1 - self.grid.susceptance[lines] * reactance[lines]

    def solve_angles(self, block: np.ndarray, angle: np.ndarray) -> None:
        """Fill `angle`, by node and line of `block`, for a unit transfer between the line's ends.

        The matrix is symmetric, so these also tell how any transfer moves that line's flow.
        """
        angle.fill(0)
        reached = self._solve_forward(self._left, self._row, block, angle)
        rows = np.flatnonzero(reached[:-1])
        angle[rows] /= self._pivots[rows, None]
        self._eliminate(*self._back, angle, reached)

    def _solve_forward(
        self, triangle: Triangle, row: np.ndarray, block: np.ndarray, x: np.ndarray
    ) -> np.ndarray:
        """Into the zeroed `x`, solve for each line's unit transfer; return the rows reached."""
        reached = np.zeros(self.ground + 1, bool)
        for ends, sign in ((self.grid.tail, 1), (self.grid.head, -1)):
            x[row[ends[block]], np.arange(len(block))] += sign
            reached[row[ends[block]]] = True
        x[self.ground] = 0
        self._eliminate(*triangle, x, reached)
        return reached
