"""The pricing search of one problem: bound, dive, polish, prove."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from linscuc._search.branch_and_cut import BranchAndCut
from linscuc._search.context import OutOfTime
from linscuc._search.cuts import add_cuts
from linscuc._search.dispatch import around, redispatch
from linscuc._search.dive import dive
from linscuc._search.guess import guess
from linscuc._search.incumbent import Incumbent
from linscuc._search.polish import polish
from linscuc._search.problem import Bounds
from linscuc._search.relaxation import FRACTIONAL, Relaxation, DEBUG

import os
P = lambda k, d: type(d)(os.environ.get(k, d))
_CUT_ROUNDS = P("CR", 5)


class PricedSearch:
    """Schedules go to `best`; `bound` holds for those within `bounds`."""

    def __init__(self, best: Incumbent, bounds: Bounds, gap: float) -> None:
        self.best, self.problem, self.bounds, self.gap = best, best.problem, bounds, gap
        self.root = self.nearby = Relaxation(self.problem, bounds, guess(self.problem, bounds))

    def relax(self) -> bool:
        """Solve and tighten the LP relaxation. False if it gave no point."""
        root, tolerance = self.root, max(self.gap / 50, 1e-7)
        if not root.converge(tolerance):
            return False
        for _ in range(_CUT_ROUNDS):
            before = root.objective
            count = add_cuts(root)
            if DEBUG: print("cuts", count)
            if not count:
                break
            if not root.converge(tolerance):
                return False
            if root.objective - before < tolerance * abs(before):
                break
        return True

    def dive(self) -> None:
        node = dive(self.root)
        if node is None:
            return
        self.nearby = node
        binaries = node.values[self.problem.integer]
        if np.abs(binaries - np.round(binaries)).max(initial=0) <= 10 * FRACTIONAL:
            redispatch(node, node.values, self.best)

    def polish(self, cells: int) -> bool:
        return polish(self.root, self.nearby, self.best, cells, self.gap / P("PG", 5.0))

    def prove(self, seconds: float = math.inf) -> float:
        """Branch and cut on what the prices leave open. Returns a bound."""
        best, bounds, fixed_bound = self.best, self.bounds, math.inf
        if best.values is not None and self.root.bound > -math.inf:
            on = self.problem.units.on
            wished, regret = self.problem.oracle.regret(self.root.best_pricing.reduced_cost, *bounds)
            # Reversing one of these could not cost less than the gap allows.
            reversed_cost = self.root.bound + regret
            settled = (reversed_cost > best.cost - self.gap * abs(best.cost)) & (wished == best.values[on])
            bounds = bounds.fixing(on[settled], wished[settled])
            fixed_bound = reversed_cost.min(where=settled, initial=math.inf)
        rows = np.union1d(self.root.flow_rows, best.flow_rows)
        return min(fixed_bound, branch_and_cut(best, bounds, rows, self.gap, seconds))


def branch_and_cut(best: Incumbent, bounds: Bounds, flow_rows: np.ndarray, gap: float, seconds: float) -> float:
    """The solver's search, and a redispatch of its schedule. Returns a bound."""
    tree = BranchAndCut(best, bounds, flow_rows)
    bound = tree.run(gap, seconds)
    if tree.values is not None:
        # The bound must survive a time limit that cuts the redispatch short.
        with suppress(OutOfTime):
            redispatch(around(best.problem, tree.values, tree.flow_rows), tree.values, best)
    return bound
