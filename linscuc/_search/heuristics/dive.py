"""Make the relaxation's commitments integral, one unit at a time, and repair a dead end."""

from __future__ import annotations

import copy
import math

import numpy as np

from linscuc._search.heuristics.local_search import least_firm
from linscuc._search.lagrangian.subproblem import nearest, solve_units
from linscuc._search.master.dispatch import near, redispatch
from linscuc._search.master.relaxation import Relaxation
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds, widen
from linscuc._search.settings import SETTINGS


def dive(top: Relaxation, best: Incumbent, tolerance: float) -> Relaxation | None:
    """Offer a schedule, and return its dispatch; or the last node, if other integers are left.

    `tolerance` is the share of the cost to which `top` was solved.
    """
    return _Dive(top, tolerance).run(best)


def round_loaded(top: Relaxation, best: Incumbent, tolerance: float) -> Relaxation | None:
    """As `dive`, on the LP that is loaded, unless the cost rises by more than the tolerance."""
    return _Dive(top, tolerance).run_loaded(best)


def _raised(node: Relaxation, share: float) -> float:
    return node.objective + share * abs(node.objective)


class _Dive:
    def __init__(self, top: Relaxation, tolerance: float) -> None:
        self._top, self._problem, self._tolerance = top, top.problem, tolerance
        self._bounds = Bounds(top.bounds.lower.copy(), top.bounds.upper.copy())
        # Each pricing doubles the rise that calls for another, so that few are made.
        self._pricings = self._dead_ends = 0
        # How often each unit's fixing has had to be undone.
        self._undone = np.zeros(len(top.problem.units.on), int)

    def run_loaded(self, best: Incumbent) -> Relaxation | None:
        """Slack may be used on the way: under dual caps it stands for missing segments."""
        node, cutoff = copy.copy(self._top), _raised(self._top, self._tolerance)
        if not hasattr(node, "lp"):
            return None
        self._top.unload()
        while node.fraction.any():
            if not self._round(node, *self._roundings(node), cutoff, slack=True):
                return None
        node.unload()
        return None if node.fractional_integers else redispatch(best, near(node, node.values))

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
            self._dead_ends += 1
            node = self._narrowed(node)
        return None

    def _descend(self, node: Relaxation) -> Relaxation:
        """To an integral node, or to an infeasible one."""
        if node is self._top and node.fraction.any():
            node = self._narrowed(node, priced=False)
            node = node if node.feasible else self._narrowed(node)
        while node.feasible and node.fraction.any():
            columns, roundings = self._roundings(node)
            cutoff = _raised(node, SETTINGS.notable_rise * 2**self._pricings)
            if not self._round(node, columns, roundings, cutoff):
                node = self._round_with_pricing(node, columns, roundings)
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
            narrow.converge(SETTINGS.notable_rise)
        else:
            narrow.solve()
        return narrow

    def _round(
        self,
        node: Relaxation,
        columns: np.ndarray,
        roundings: list[np.ndarray],
        cutoff: float,
        slack: bool = False,
    ) -> bool:
        """Fix the cheapest rounding, unless none costs less than `cutoff`."""
        best = None
        for rounding in roundings:
            node.lp.fix(columns, rounding)
            outcome = node.lp.solve(cutoff)
            if (
                outcome.values is not None
                and outcome.objective < cutoff
                and (slack or not node.lp.uses_slack(outcome.values))
            ):
                cutoff, best = outcome.objective, (rounding, outcome, node.lp.basis())
                if cutoff <= _raised(node, SETTINGS.harmless_rise):
                    break
        if best is not None:
            node.lp.fix(columns, best[0])
            self._bounds.lower[columns] = self._bounds.upper[columns] = best[0]
            node.accept(*best[1:])
        return best is not None

    def _round_with_pricing(
        self, node: Relaxation, columns: np.ndarray, roundings: list[np.ndarray]
    ) -> Relaxation:
        """The cheapest rounding once each has been given the columns and rows that it needs."""
        node.unload()
        self._pricings, children, cutoff = min(self._pricings + 1, 10), [], math.inf
        # Rounds over several scenarios are dear: what is known of prices and bound saves some.
        several = self._problem.scenarios > 1
        for rounding in roundings:
            bounds, duals = self._bounds.fixing(columns, rounding), node.duals if several else None
            children.append(child := Relaxation(self._problem, bounds, node.start, duals))
            if several:
                child.bound = max(child.bound, self._top.bound)
            if child.converge(SETTINGS.notable_rise / 2, cutoff):
                cutoff = min(cutoff, child.objective)
            if several and cutoff <= _raised(node, self._tolerance):
                break
        children.sort(key=lambda child: (not child.feasible, max(child.objective, child.bound)))
        # Each infeasible rounding blames other units, so dead ends take them in turn.
        best = children[0 if children[0].feasible else self._dead_ends % len(children)]
        self._bounds = best.bounds
        return best

    def _roundings(self, node: Relaxation) -> tuple[np.ndarray, list[np.ndarray]]:
        """The largest fractional unit's columns to fix, and their values in each rounding."""
        unit = int((node.fraction * self._problem.capacity).sum(axis=1).argmax())
        on, (lower, upper) = self._problem.units.on[unit], self._bounds
        level, unfixed, fraction = (
            node.values[on],
            node.unfixed.commitment[unit],
            node.fraction[unit],
        )
        free = unfixed & self._problem.integer[on] & (lower[on] < upper[on])
        if self._undone[unit]:
            # A unit that led to a dead end is fixed in ever smaller parts, the surest first.
            rank = np.where(fraction > 0, fraction, np.inf).argsort(kind="stable").argsort()
            free &= rank < np.count_nonzero(fraction) / 3.0 ** self._undone[unit]
        # A fixed commitment weighs more than all the others together.
        held = np.where(unfixed, 0.0, (2 * level - 1) * len(level))
        columns, first = np.unique(on[free], return_index=True)
        found = {}
        for threshold in SETTINGS.thresholds:
            wish = (level - threshold) / np.where(level > threshold, 1 - threshold, threshold)
            rounding = nearest(self._problem, np.array([unit]), wish + held, self._bounds)[0, free][
                first
            ]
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
