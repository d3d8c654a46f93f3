"""Best-first branch and price on the commitments. The least bound of its leaves is the root's."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from linscuc._search.heuristics.neighbourhood import neighbourhood
from linscuc._search.master.lp import Master
from linscuc._search.master.node import Node
from linscuc._search.master.relaxation import solve_relaxation
from linscuc._search.problem.problem import Problem

# For the middle of a fractional run: the weight of a period falls by this with each step away.
_DECAY = 0.85


class _Leaf(NamedTuple):
    bound: float
    number: int
    fixed: dict[int, float]
    column: int


class Tree:
    """Each node starts from the one solved last, so that all share one warm LP."""

    def __init__(self, problem: Problem, root: Node, tolerance: float) -> None:
        self._problem, self._bounds, self._tolerance = problem, root.bounds, tolerance
        self._master = Master(problem, root.bounds)
        self._last = neighbourhood(problem, root, root, root.values)
        self._open: list[_Leaf] = []
        self._closed_bound, self._numbers = math.inf, itertools.count()
        # Leaves whose commitments are integral, for the caller to dispatch.
        self.integral: list[Node] = []
        self._add(root, {}, root.bound)

    @property
    def bound(self) -> float:
        return min(self._closed_bound, self._open[0].bound if self._open else math.inf)

    def grow(self, until: float, cutoff: float) -> None:
        """Branch until the work reaches `until`, the bound `cutoff`, or a leaf is integral."""
        while self._problem.work < until and self._open and not self.integral:
            if (parent := self._open[0]).bound >= cutoff:
                return
            for side in (0.0, 1.0):
                fixed = parent.fixed | {parent.column: side}
                bounds = self._bounds.fixing(np.array(list(fixed)), np.array(list(fixed.values())))
                node = self._last.within(bounds)
                self._last = node = solve_relaxation(self._master, node, self._tolerance, cutoff)
                if node.is_below(cutoff):
                    self._add(node, fixed, max(parent.bound, node.bound))
                else:
                    self._closed_bound = min(self._closed_bound, max(parent.bound, node.bound))
            # Only now, so that the bound stays valid if time runs out in between.
            heapq.heappop(self._open)

    def _add(self, node: Node, fixed: dict[int, float], bound: float) -> None:
        if node.fraction.any():
            column = _branching_column(self._problem, node)
            heapq.heappush(self._open, _Leaf(bound, next(self._numbers), fixed, column))
        else:
            self._closed_bound = min(self._closed_bound, bound)
            self.integral.append(node)


def _branching_column(problem: Problem, node: Node) -> int:
    """The middle of the longest, largest fractional run: at an end, the run would just shrink."""
    size = node.fraction * problem.capacity
    periods = np.flatnonzero(size[unit := size.sum(axis=1).argmax()])
    nearness, size = _DECAY ** np.abs(periods[:, None] - periods), size[unit, periods]
    return int(problem.units.on[unit, periods[(size * (nearness @ size)).argmax()]])
