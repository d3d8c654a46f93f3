"""Raise the bound by branching on the largest units unfixed, with every node priced."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from linscuc._search.master.relaxation import Relaxation, Start
from linscuc._search.problem.problem import Bounds
from linscuc._search.settings import SETTINGS

_NODE_BYTES = 600e6


class _Node(NamedTuple):
    bound: float
    number: int
    fixed: dict[int, float]
    start: Start
    column: int


class Tree:
    """Best first. The least bound over its leaves holds for the root's whole problem."""

    def __init__(self, root: Relaxation, tolerance: float) -> None:
        self._root, self._tolerance = root, tolerance
        self._open: list[_Node] = []
        self._closed_bound = math.inf
        self._numbers = itertools.count()
        # Leaves whose commitments are integral, for the caller to dispatch.
        self.integral: list[Relaxation] = []
        self._add(root, {}, root.bound)

    @property
    def bound(self) -> float:
        return min(self._closed_bound, self._open[0].bound if self._open else math.inf)

    def grow(self, effort: float, enough: float) -> None:
        """Branch until about `effort` simplex iterations are spent or the bound is `enough`."""
        most_open = _NODE_BYTES / (10 * len(self._root.values))
        while effort > 0 and 0 < len(self._open) < most_open and self._open[0].bound < enough:
            parent, children = self._open[0], []
            for side in (0.0, 1.0):
                fixed = parent.fixed | {parent.column: side}
                child = Relaxation(self._root.problem, self._bounds(fixed), parent.start)
                children.append((child, fixed, child.converge(self._tolerance, enough)))
                effort -= child.iterations + SETTINGS.node_effort
            # Only now, so that the bound stays valid if time runs out in between.
            heapq.heappop(self._open)
            for child, fixed, has_point in children:
                bound = max(parent.bound, child.bound)
                if has_point:
                    self._add(child, fixed, bound)
                else:
                    self._closed_bound = min(self._closed_bound, bound)

    def best_leaf(self) -> Relaxation | None:
        if not self._open:
            return None
        leaf = Relaxation(
            self._root.problem, self._bounds(self._open[0].fixed), self._open[0].start
        )
        return leaf if leaf.converge(self._tolerance) else None

    def _add(self, node: Relaxation, fixed: dict[int, float], bound: float) -> None:
        node.unload()
        if (column := _branching_column(node)) is not None:
            heapq.heappush(self._open, _Node(bound, next(self._numbers), fixed, node.start, column))
        else:
            self._closed_bound = min(self._closed_bound, bound)
            self.integral.append(node)

    def _bounds(self, fixed: dict[int, float]) -> Bounds:
        return self._root.bounds.fixing(np.array(list(fixed), int), np.array(list(fixed.values())))


def _branching_column(node: Relaxation) -> int | None:
    """The middle of the longest, largest fractional run: at an end, the run would just shrink."""
    commitment = node.fraction * node.problem.capacity
    if not commitment.any():
        return None
    unit = commitment.sum(axis=1).argmax()
    periods = np.arange(commitment.shape[1])
    nearness = 0.85 ** np.abs(periods[:, None] - periods)
    return int(
        node.problem.units.on[
            unit, (commitment[unit] * (nearness * commitment[unit]).sum(axis=1)).argmax()
        ]
    )
