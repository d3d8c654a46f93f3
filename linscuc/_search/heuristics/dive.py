"""Fractional diving (Berthold 2006), a whole unit at a time, with pricing and backtracking.

The unit with the most fractional capacity is fixed to the cheapest of three roundings, each of
which obeys its minimum times, and the LP is solved again. It needs a node with a feasible point.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from linscuc._search.heuristics.neighbourhood import neighbourhood, with_cheapest_switches
from linscuc._search.lagrangian.subproblem import nearest, solve_units
from linscuc._search.master.dispatch import dispatch, redispatch
from linscuc._search.master.lp import Master
from linscuc._search.master.node import COMMITMENT_MARGIN, Node, extended, narrowed
from linscuc._search.master.pricing import priced_in
from linscuc._search.master.relaxation import priced, solve_relaxation
from linscuc._search.master.restriction import Restriction
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds, Problem, widen
from linscuc._search.tolerances import INTEGRALITY
from linscuc._solvers.interface import Status
from linscuc._solvers.rows import with_slack

# A rounding is on where the LP is above each of these in turn: to the nearest, up, and down.
_THRESHOLDS = (0.5, 1e-3, 1 - 1e-3)
# Shares of the cost: a rise too small to try another rounding for, and one that calls for pricing.
_HARMLESS_RISE, _NOTABLE_RISE = 1e-5, 2e-3
_BACKTRACKS = 12
# Share of the cost: the tolerance for rounding up, and a rise that is worth a sub-MIP.
_COARSE = 5e-3
# Commitments that are free beyond the fractional ones, to stand in for them.
_EXTRA_CELLS = 200
# The solver's nodes for the integers that are no commitments, and the work that they count as.
_NODES, _MILP_WORK = 40, 0.7


def dive(best: Incumbent, root: Node, top: Node, tolerance: float, gap: float) -> Node | None:
    """From `top`, which was solved to `tolerance`. Offers a schedule, and returns its dispatch."""
    problem, diver = best.problem, _Diver(best.problem, top, tolerance)
    node = diver.first_node()
    for _ in range(_BACKTRACKS):
        node = diver.descend(node)
        bounds = node.bounds
        if node.feasible and problem.is_long:
            node = _round_in_halves(diver.master, node, _raised(node, _COARSE))
        if node.feasible and len(_fractional(problem, node)):
            return _round_other_integers(best, root, node, gap)
        if node.feasible:
            # Offered first, in case time runs out during its dispatch.
            best.offer(node.values, node.flow_rows)
            node = redispatch(best, node, node.values)
            if node.feasible or best.values is not None:
                return node
        node = diver.backtrack(node.within(bounds))
    return None


def round_up(best: Incumbent, guess: Node) -> Node | None:
    """A schedule from a few easy LPs, which does not wait for the relaxation. Returns its dispatch.

    What the guess has on or unsettled is on, an LP adds what that lacks, and its fractions are on.
    """
    problem = best.problem
    node = _with_on(problem, guess, guess.working.commitment)
    node = node.within(Bounds(node.bounds.lower, guess.bounds.upper))
    node = solve_relaxation(Master(problem, node.bounds), node, _COARSE, stabilised=True)
    node = _with_on(problem, node, node.fraction > 0)
    node = solve_relaxation(master := Master(problem, node.bounds), node, _COARSE, stabilised=True)
    node = _round_in_halves(master, node) if node.feasible else node
    if not node.feasible or len(_fractional(problem, node)):
        return None
    if best.offer(node.values, node.flow_rows):
        return node
    return redispatch(best, node, node.values)


def round_without_pricing(
    best: Incumbent, master: Master, node: Node, tolerance: float
) -> Node | None:
    """A dive on the LP that is loaded, given up once the cost has risen by `tolerance`.

    It may use slack on the way, which under stabilised duals stands for missing segments.
    """
    problem, cutoff = best.problem, _raised(node, tolerance)
    while node.fraction.any():
        child = _cheapest(master, node, _roundings(problem, node), cutoff, with_slack=True)
        if child is None:
            return None
        node = child
    return None if len(_fractional(problem, node)) else redispatch(best, node, node.values)


class _Diver:
    def __init__(self, problem: Problem, top: Node, tolerance: float) -> None:
        self._problem, self._top, self._tolerance = problem, top, tolerance
        self._pricings = self._backtracks = 0
        self.master = Master(problem, top.bounds)
        # By unit, how often its fixing has been undone.
        self._undone = np.zeros(len(problem.units.on), int)

    def first_node(self) -> Node:
        problem, top = self._problem, self._top
        if not top.fraction.any():
            return top
        free = with_cheapest_switches(problem, top, widen(top.fraction > 0), _EXTRA_CELLS)
        node = narrowed(problem, top, top.values, free, COMMITMENT_MARGIN)
        node = self.master.solve(self.master.load(node, problem.slack_cost)) or node
        return node if node.feasible else self._solved_anew(node)

    def descend(self, node: Node) -> Node:
        """To a node whose commitments are integral, or to an infeasible one."""
        while node.feasible and node.fraction.any():
            roundings = _roundings(self._problem, node, self._undone)
            # Each pricing doubles the rise that calls for another, so that few are made.
            cutoff = _raised(node, _NOTABLE_RISE * 2**self._pricings)
            child = _cheapest(self.master, node, roundings, cutoff)
            node = child or self._cheapest_with_pricing(node, roundings)
        return node

    def backtrack(self, node: Node) -> Node:
        """Free the units that would gain most from it at the duals of an infeasible node."""
        problem, top, scratch = self._problem, self._top.bounds, np.zeros(len(node.values))
        held, free = (
            solve_units(problem, node.reduced_cost, b, scratch) for b in (node.bounds, top)
        )
        gain = held - free
        units = np.flatnonzero(gain > max(0.5 * gain.max(initial=0), 1e-6))
        self._undone[units] += 1
        self._backtracks += 1
        freed = problem.mask(problem.units.on[units])
        return self._solved_anew(node.within(Bounds(*np.where(freed, top, node.bounds))))

    def _solved_anew(self, node: Node) -> Node:
        problem = self._problem
        node = narrowed(problem, node, node.values, widen(node.fraction > 0), COMMITMENT_MARGIN)
        node = extended(problem, node, rows=self._top.binding_rows)
        columns, (node, pricing) = node.lp_columns(problem), priced(problem, node)
        node = priced_in(problem, node, columns, pricing) or node
        self.master = Master(problem, node.bounds)
        return solve_relaxation(self.master, node, _NOTABLE_RISE)

    def _cheapest_with_pricing(self, node: Node, roundings: list[Bounds]) -> Node:
        """The cheapest rounding once each has been given the columns and rows that it needs."""
        problem, children, cutoff = self._problem, [], math.inf
        self._pricings = min(self._pricings + 1, 10)
        # A round over scenarios or days is slow, and the known duals and bound save some. Duals
        # that leap to a penalty would also price in so much that the basis is of no use.
        several = problem.scenarios > 1 or problem.is_long
        for bounds in roundings:
            self.master, child = Master(problem, bounds), node.within(bounds)
            if several:
                child = priced(problem, replace(child, bound=self._top.bound))[0]
            child = solve_relaxation(
                self.master, child, _NOTABLE_RISE / 2, cutoff, stabilised=several
            )
            children.append((child, self.master))
            if child.is_below(cutoff):
                cutoff = min(cutoff, child.objective)
            if several and cutoff <= _raised(node, self._tolerance):
                break
        children.sort(key=lambda c: (not c[0].feasible, max(c[0].objective, c[0].bound)))
        # Each infeasible rounding blames other units, so backtracks take them in turn.
        turn = 0 if children[0][0].feasible else self._backtracks % len(children)
        child, self.master = children[turn]
        return child


def _with_on(problem: Problem, node: Node, cells: np.ndarray) -> Node:
    """With its commitments fixed: on in these cells too, as far as the units' rules allow."""
    on, values = problem.units.on, node.values.copy()
    units = np.flatnonzero(cells.any(axis=1))
    wanted = np.zeros(len(values))
    wanted[on] = np.where(cells | (values[on] > 0.5), -on.shape[1], 1)
    solve_units(problem, wanted, node.bounds, values, units)
    held = on[problem.integer[on]]
    bounds = node.bounds.fixing(held, np.round(values[held]))
    solve_units(problem, node.reduced_cost, bounds, values, units, ramp_limits_reserve=True)
    return narrowed(problem, node, values, False, COMMITMENT_MARGIN).within(bounds)


def _roundings(problem: Problem, node: Node, undone: np.ndarray | None = None) -> list[Bounds]:
    """The bounds of each distinct rounding of the unit with the most fractional capacity."""
    unit = int((node.fraction * problem.capacity).sum(axis=1).argmax())
    on, (lower, upper) = problem.units.on[unit], node.bounds
    level, free, fraction = node.values[on], node.working.commitment[unit], node.fraction[unit]
    fixing = free & problem.integer[on] & (lower[on] < upper[on])
    if undone is not None and undone[unit]:
        # A unit that led to a dead end is fixed in ever smaller parts, the surest first.
        rank = np.where(fraction > 0, fraction, np.inf).argsort(kind="stable").argsort()
        fixing &= rank < np.count_nonzero(fraction) / 3.0 ** undone[unit]
    # A commitment outside the working set weighs more than all the others together.
    held = np.where(free, 0.0, (2 * level - 1) * len(level))
    found = {}
    for threshold in _THRESHOLDS:
        weight = (level - threshold) / np.where(level > threshold, 1 - threshold, threshold)
        rounding = nearest(problem, unit, weight + held, node.bounds)[fixing]
        found[rounding.tobytes()] = rounding
    return [node.bounds.fixing(on[fixing], rounding) for rounding in found.values()]


def _cheapest(
    master: Master, node: Node, roundings: list[Bounds], cutoff: float, with_slack: bool = False
) -> Node | None:
    """The cheapest rounding on the loaded LP, unless none costs less than `cutoff`."""
    best = None
    for bounds in roundings:
        child = master.solve(node.within(bounds), cutoff)
        if child is not None and (child.feasible or with_slack):
            best, cutoff = child, child.objective
            if cutoff <= _raised(node, _HARMLESS_RISE):
                break
    return best


def _round_in_halves(master: Master, node: Node, cutoff: float = math.inf) -> Node:
    """Fix the integers that are no commitments, half or more at a time, as long as that is cheap.

    A sub-MIP does better, but its time grows much faster than the horizon.
    """
    problem = master.problem
    while len(columns := _fractional(problem, node)):
        node = master.load(node, problem.slack_cost)
        columns = columns[np.argsort(node.values[columns] % 1, kind="stable")]
        low, high = columns[: (len(columns) + 1) // 2], columns[len(columns) // 2 :]
        choices = (columns, np.ceil), (high, np.ceil), (low, np.floor)
        roundings = [node.bounds.fixing(some, way(node.values[some])) for some, way in choices]
        if (child := _cheapest(master, node, roundings, cutoff)) is None:
            break
        node = child
    return node


def _round_other_integers(best: Incumbent, root: Node, node: Node, gap: float) -> Node | None:
    """A sub-MIP, for the storage modes or a user's integers that a dive has left."""
    problem, context = best.problem, best.problem.context
    node = neighbourhood(problem, root, node, node.values, 0)
    with context.trace.timing("build"):
        restriction = Restriction(problem, node.bounds, node.lp_columns(problem))
        program = restriction.program(restriction.model_rows(), node.flow_rows)
    start = np.where(program.integer, node.values[restriction.columns], np.nan)
    start[np.abs(start - np.round(start)) > INTEGRALITY] = np.nan
    solve = partial(context.solver.mip, gap=gap / 2, nodes=_NODES)
    outcome = solve(program, seconds=context.clock.remaining, start=start)
    if outcome.status is Status.INFEASIBLE:
        # Slack stands for the segments outside the working set, which the dispatch prices in.
        rows = np.arange(len(restriction.unit_rows), len(program.rows.lower))
        elastic, _ = with_slack(program, rows, problem.slack_cost)
        outcome = solve(elastic, seconds=context.clock.remaining)
    problem.work += _MILP_WORK
    if outcome.values is None:
        return None
    best.offer(found := restriction.expand(outcome.values), node.flow_rows)
    return dispatch(best, found, node.flow_rows)


def _fractional(problem: Problem, node: Node) -> np.ndarray:
    distance = np.abs(node.values - np.round(node.values))
    return np.flatnonzero(problem.integer & (distance > 10 * INTEGRALITY))


def _raised(node: Node, share: float) -> float:
    return node.objective + share * abs(node.objective)
