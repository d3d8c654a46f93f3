"""Improve a schedule where it differs from the relaxation.

A solver's MILP search spends seconds at the root of such a neighbourhood, while a node on the warm
LP takes milliseconds. So the search grows many small trees, each over a few units or periods.
"""

from __future__ import annotations

import math

import numpy as np

from linscuc._search.dispatch import around, near, redispatch
from linscuc._search.freeing import near_margin
from linscuc._search.incumbent import Incumbent
from linscuc._search.problem import widen
from linscuc._search.relaxation import FRACTIONAL, Relaxation

_MARGIN = 0.08
_NODES_PER_TREE, _SOLVER_NODES = 40, 50
# The fixed cost of an LP solve, in simplex iterations.
_SOLVE_EFFORT = 15


class LocalSearch:
    def __init__(self, root: Relaxation, best: Incumbent) -> None:
        assert root.certificate is not None
        self._root, self._best, self._problem = root, best, root.problem
        self._latest, self._flow_rows = root, root.flow_rows
        self._random = np.random.default_rng(0)
        reduced_cost = root.certificate.reduced_cost
        self._firmness = (
            root.problem.oracle.regret(reduced_cost, *root.bounds)[1] / root.problem.capacity
        )
        self._marginal = near_margin(root.problem, reduced_cost, _MARGIN)

    def learn_from(self, node: Relaxation) -> None:
        """Start the next round from this relaxation's basis, and keep its rows."""
        if math.isfinite(node.objective):
            self._latest, self._flow_rows = node, np.union1d(self._flow_rows, node.flow_rows)

    def by_trees(self, cells: int, effort: int, least_gain: float) -> None:
        """One round of about `effort` simplex iterations."""
        node = self._neighbourhood(cells)
        found = _Trees(node, self._best, self._random, least_gain).search(effort)
        if found is not None:
            self._best.offer(found, node.flow_rows)
            self.learn_from(
                redispatch(self._best, near(self._latest, found)._replace(flow_rows=node.flow_rows))
            )

    def by_solver(self, cells: int, gap: float, centre: np.ndarray | None = None) -> None:
        """One round by the solver, whose cuts pay where ramps or storage make the LP weak."""
        best, context = self._best, self._problem.context
        node = self._neighbourhood(cells, centre)
        with context.trace.timing("build"):
            restriction = node.restrict()
            program = restriction.program(restriction.priced_that_can_bind(), node.flow_rows)
        start = np.where(program.integer, node.values[restriction.columns], np.nan)
        start[np.abs(start - np.round(start)) > FRACTIONAL] = np.nan
        outcome = context.solver.mip(
            program, gap=gap, seconds=context.clock.remaining, nodes=_SOLVER_NODES, start=start
        )
        if outcome.values is not None and outcome.objective < best.cost:
            found = restriction.expand(outcome.values)
            best.offer(found, node.flow_rows)
            self.learn_from(redispatch(best, around(self._problem, found, node.flow_rows)))
        context.clock.check()

    def _neighbourhood(self, cells: int, centre: np.ndarray | None = None) -> Relaxation:
        """Free also the `cells` commitments that the relaxation's prices hold least firmly."""
        root, units = self._root, self._problem.units
        values = next(v for v in (centre, self._best.values, root.values) if v is not None)
        differs = np.abs(values - root.values) > FRACTIONAL
        doubt = widen(differs[units.on] | (root.fraction > 0))
        doubt.flat[
            np.argsort(np.where(doubt, np.inf, self._firmness), axis=None, kind="stable")[:cells]
        ] = True
        start = self._latest.narrowed(values, doubt, _MARGIN)
        marginal = start.free.marginal | self._marginal | differs[units.output]
        start = start._replace(
            free=start.free._replace(marginal=marginal),
            priced_rows=np.union1d(
                start.priced_rows, root.duals.priced_rows[root.duals.priced != 0]
            ),
            flow_rows=self._flow_rows,
        )
        return Relaxation(self._problem, root.bounds, start)


class _Trees:
    """The binaries of one loaded LP, and the best values found for them."""

    def __init__(
        self, node: Relaxation, best: Incumbent, random: np.random.Generator, least_gain: float
    ) -> None:
        assert best.values is not None
        self._node, self._random, self._least_gain = node, random, least_gain
        node.load()
        problem, restriction = node.problem, node.restriction
        columns, on = restriction.columns, problem.units.on
        unit, period = np.nonzero(np.isin(on, columns) & problem.integer[on])
        others = np.flatnonzero(problem.integer[columns] & (problem.oracle.owner[columns] < 0))
        self._position = np.append(np.searchsorted(columns, on[unit, period]), others)
        self._unit, self._period = (np.append(a, np.full(len(others), -1)) for a in (unit, period))
        self._weight = np.append(problem.capacity[unit, period], np.ones(len(others)))
        self._lower, self._upper = (
            restriction.lower[self._position],
            restriction.upper[self._position],
        )
        self._schedule, self._cost = best.values[columns[self._position]], best.cost
        self._effort = 0

    def search(self, effort: int) -> np.ndarray | None:
        """A cheaper point, if any. It ends early with one that violates a row that the LP lacks."""
        flows, values, turn = self._node.problem.flows, None, 0
        while self._effort < effort and len(self._position):
            free = (self._some_periods() if turn % 2 else self._some_units()) | (self._unit < 0)
            turn += 1
            found = self._grow(
                *(np.where(free, end, self._schedule) for end in (self._lower, self._upper))
            )
            if found is not None:
                values = self._node.restriction.expand(found)
                if flows.unpaid(values, flows.overloads(values)).max(initial=0) > 1e-2:
                    break
        return values

    def _some_units(self) -> np.ndarray:
        units = np.unique(self._unit)
        return np.isin(self._unit, self._random.permutation(units)[: max(6, len(units) // 3)])

    def _some_periods(self) -> np.ndarray:
        return np.abs(self._period - self._random.choice(self._period)) <= self._random.integers(
            1, 6
        )

    def _grow(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray | None:
        """Depth first, on the most capacity in doubt, towards the nearer side."""
        node, stack, found = self._node, [(lower, upper, -np.inf)], None
        for _ in range(_NODES_PER_TREE):
            cutoff = self._cost - self._least_gain
            while stack and stack[-1][2] >= cutoff:
                stack.pop()
            if not stack:
                break
            lower, upper, _ = stack.pop()
            node.lp.set_column_bounds(self._position, lower, upper)
            outcome = node.resolve(cutoff)
            self._effort += outcome.iterations + _SOLVE_EFFORT
            if outcome.values is None or outcome.objective >= cutoff:
                continue
            level = outcome.values[self._position]
            distance = np.abs(level - np.round(level))
            if distance.max() > FRACTIONAL:
                j = ((distance > FRACTIONAL) * distance * self._weight).argmax()
                raised, lowered = lower.copy(), upper.copy()
                raised[j], lowered[j] = np.ceil(level[j]), np.floor(level[j])
                children = [(lower, lowered, outcome.objective), (raised, upper, outcome.objective)]
                stack += children if level[j] % 1 > 0.5 else children[::-1]
            elif not node.has_slack(outcome.values):
                found, self._cost, self._schedule = (
                    outcome.values,
                    outcome.objective,
                    np.round(level),
                )
        return found
