"""Make the relaxation's commitments integral, one unit at a time, and repair a dead end."""

from __future__ import annotations

import math

import numpy as np

from linscuc._search.heuristics.local_search import least_firm
from linscuc._search.lagrangian.subproblem import nearest, solve_units
from linscuc._search.master.dispatch import near, redispatch
from linscuc._search.master.relaxation import Relaxation
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds, widen
from linscuc._search.settings import SETTINGS

# A commitment above the threshold is wished on.
_THRESHOLDS = (0.5, 1e-3, 1 - 1e-3)


def dive(top: Relaxation, best: Incumbent) -> Relaxation | None:
    """Offer a schedule, and return its dispatch; or the last node, if other integers are left."""
    return _Dive(top).run(best)


class _Dive:
    def __init__(self, top: Relaxation) -> None:
        self._top, self._problem = top, top.problem
        self._bounds = Bounds(top.bounds.lower.copy(), top.bounds.upper.copy())
        # How often each unit's fixing has had to be undone.
        self._undone = np.zeros(len(top.problem.units.on), int)

    def run(self, best: Incumbent) -> Relaxation | None:
        node = self._top
        for _ in range(SETTINGS.repairs):
            node = self._descend(node)
            if node.feasible and node.fractional_integers:
                return node
            if node.feasible:
                # Offered first, in case time runs out during its dispatch.
                best.offer(node.values, node.flow_rows)
                node = redispatch(best, near(node, node.values))
                if node.feasible or best.values is not None:
                    return node
            self._release(node)
            node = self._narrowed(node)
        return None

    def _descend(self, node: Relaxation) -> Relaxation:
        """To an integral node, or to an infeasible one."""
        if node is self._top and node.fraction.any():
            node = self._narrowed(node, priced=False)
            node = node if node.feasible else self._narrowed(node)
        while (
            node.feasible and (size := (node.fraction * self._problem.capacity).sum(axis=1)).any()
        ):
            self._round(node, size.argmax(keepdims=True))
            # What the restriction lacks may be all that makes it infeasible.
            node = node if node.feasible else self._narrowed(node)
        return node

    def _narrowed(self, node: Relaxation, priced: bool = True) -> Relaxation:
        node.unload()
        unfixed = widen(node.fraction > 0)
        start = node.narrowed(
            node.values,
            unfixed if priced else least_firm(node, unfixed, SETTINGS.dive_cells),
            SETTINGS.margin,
        )
        rows = np.union1d(start.dualised_rows, self._top.binding_rows)
        narrow = Relaxation(self._problem, self._bounds, start._replace(dualised_rows=rows))
        if priced:
            narrow.restrict()
            narrow.unfix_what_pays(narrow.price(node.duals))
            narrow.converge(SETTINGS.dive_cutoffs[0])
        else:
            narrow.solve()
        return narrow

    def _round(self, node: Relaxation, units: np.ndarray) -> None:
        """Cutoffs rise by steps, as a bad rounding would take thousands of iterations to finish."""
        columns, roundings = self._roundings(node, units)
        scale, best = abs(node.objective), None
        for allowed in (*SETTINGS.dive_cutoffs, math.inf) if len(roundings) > 1 else (math.inf,):
            cutoff = node.objective + allowed * scale if allowed < math.inf else math.inf
            for rounding in roundings:
                node.lp.fix(columns, rounding)
                outcome = node.lp.solve(cutoff)
                if outcome.values is not None and outcome.objective < cutoff:
                    cutoff, best = outcome.objective, (rounding, outcome, node.lp.basis())
                    if cutoff - node.objective <= SETTINGS.harmless_rise * scale:
                        break
            if best is not None:
                node.lp.fix(columns, best[0])
                self._bounds.lower[columns] = self._bounds.upper[columns] = best[0]
                node.accept(*best[1:])
                return
        node.feasible = False

    def _roundings(
        self, node: Relaxation, units: np.ndarray
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The columns to fix, and their values in each distinct rounding."""
        on, (lower, upper), unfixed = (
            self._problem.units.on[units],
            self._bounds,
            node.unfixed.commitment[units],
        )
        level, free = node.values[on], unfixed & self._problem.integer[on] & (lower[on] < upper[on])
        # A unit that led to a dead end is fixed in ever smaller parts, the surest first.
        distance = np.where(node.fraction[units] > 0, node.fraction[units], np.inf)
        rank = distance.argsort(axis=1, kind="stable").argsort(axis=1)
        part = np.ceil(np.isfinite(distance).sum(axis=1) / 3.0 ** self._undone[units])
        free &= (self._undone[units] == 0)[:, None] | (rank < part[:, None])
        # A fixed commitment weighs more than all the others together.
        held = np.where(unfixed, 0.0, (2 * level - 1) * level.shape[1])
        columns, first = np.unique(on[free], return_index=True)
        found = {}
        for threshold in _THRESHOLDS:
            wish = (level - threshold) / np.where(level > threshold, 1 - threshold, threshold)
            rounding = nearest(self._problem, units, wish + held, self._bounds)[free][first]
            found[rounding.tobytes()] = rounding
        return columns, list(found.values())

    def _release(self, node: Relaxation) -> None:
        """Unfix the units that would gain most from it at the prices of an infeasible node."""
        problem, top, scratch = self._problem, self._top.bounds, np.zeros(len(node.values))
        held, free = (
            solve_units(problem, node.reduced_cost, b, scratch) for b in (self._bounds, top)
        )
        gain = held - free
        units = np.flatnonzero(gain > max(0.5 * gain.max(initial=0), 1e-6))
        on = problem.units.on[units]
        self._bounds.lower[on], self._bounds.upper[on] = top.lower[on], top.upper[on]
        self._undone[units] += 1
