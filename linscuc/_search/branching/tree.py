"""Raise the bound by branching on the largest fractional units, with every node priced."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from linscuc._search.heuristics.local_search import neighbourhood
from linscuc._search.master.relaxation import Relaxation
from linscuc._search.settings import SETTINGS


class _Node(NamedTuple):
    bound: float
    number: int
    fixed: dict[int, float]
    column: int


class Tree:
    """Best first, on one LP. The least bound over its leaves holds for the root's whole problem."""

    def __init__(self, root: Relaxation, tolerance: float) -> None:
        self._bounds, self._tolerance = root.bounds, tolerance
        self._lp = neighbourhood(root, root, root.values, SETTINGS.local_cells)
        self._open: list[_Node] = []
        self._closed_bound = math.inf
        self._numbers = itertools.count()
        # Leaves whose commitments are integral, for the caller to dispatch.
        self.integral: list[Relaxation] = []
        self._add(root, {}, root.bound)

    @property
    def bound(self) -> float:
        return min(self._closed_bound, self._open[0].bound if self._open else math.inf)

    def grow(self, work: float, enough: float) -> None:
        """Branch until that much work is done, the bound is `enough`, or a leaf is integral."""
        lp, until = self._lp, self._lp.problem.work + work
        while (
            lp.problem.work < until
            and self._open
            and self._open[0].bound < enough
            and not self.integral
        ):
            parent = self._open[0]
            for side in (0.0, 1.0):
                fixed = parent.fixed | {parent.column: side}
                lp.branch(self._bounds, np.array(list(fixed), int), np.array(list(fixed.values())))
                if lp.converge(self._tolerance, enough):
                    self._add(lp, fixed, max(parent.bound, lp.bound))
                else:
                    self._closed_bound = min(self._closed_bound, max(parent.bound, lp.bound))
            # Only now, so that the bound stays valid if time runs out in between.
            heapq.heappop(self._open)

    def _add(self, node: Relaxation, fixed: dict[int, float], bound: float) -> None:
        if (column := _branching_column(node)) is not None:
            heapq.heappush(self._open, _Node(bound, next(self._numbers), fixed, column))
        else:
            self._closed_bound = min(self._closed_bound, bound)
            self.integral.append(node.moved_to(node.problem))


def _branching_column(node: Relaxation) -> int | None:
    """The middle of the longest, largest fractional run: at an end, the run would just shrink."""
    size = node.fraction * node.problem.capacity
    if not size.any():
        return None
    periods = np.flatnonzero(size[unit := size.sum(axis=1).argmax()])
    nearness, size = 0.85 ** np.abs(periods[:, None] - periods), size[unit, periods]
    return int(node.problem.units.on[unit, periods[(size * (nearness @ size)).argmax()]])
