"""Improve a schedule where it differs from the relaxation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from linscuc._search.heuristics.small_trees import SmallTrees
from linscuc._search.lagrangian.subproblem import regrets
from linscuc._search.master.dispatch import around, near, redispatch
from linscuc._search.master.pricing import near_margin
from linscuc._search.master.relaxation import Relaxation
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import widen
from linscuc._search.settings import SETTINGS

# Outputs are free if a change of this share in their price would move them: the widest share
# that frees no more than so many.
_MARGINS, _MOST_OUTPUTS = (0.2, 0.1, 0.05, 0.025, 0.012), 4000
_GROUP_UNITS, _GROUP_CELLS = 8, 90
_WIDTHS = (5, 11)
# Units within this share of the mean price of each other are grouped at random.
_PRICE_NOISE = 0.02


class LocalSearch:
    def __init__(self, root: Relaxation, best: Incumbent) -> None:
        assert root.certificate is not None
        self._root, self._best, self._problem = root, best, root.problem
        self._latest, self._flow_rows = root, root.flow_rows
        self._random = np.random.default_rng(0)
        self._reduced_cost = root.certificate.reduced_cost
        on = root.values[root.problem.units.on] > 0
        for self._margin in _MARGINS:
            self._marginal = near_margin(root.problem, self._reduced_cost, self._margin)
            if (self._marginal & on).sum() < _MOST_OUTPUTS:
                break

    def learn_from(self, node: Relaxation) -> None:
        """Start the next round from this relaxation's basis, and keep its rows."""
        if math.isfinite(node.objective):
            self._latest, self._flow_rows = node, self._flow_rows | node.flow_rows

    def by_trees(self, cells: int, work: float, least_gain: float) -> None:
        """One round over groups of units, then windows of periods."""
        best, before = self._best, self._best.cost
        node = self._neighbourhood(cells)
        trees = SmallTrees(node, best)
        commitment = node.unfixed.commitment
        for parts, share in (
            (self._groups(commitment), 0.5),
            (self._windows(commitment.shape[1]), 1.0),
        ):
            for part in parts:
                if trees.work >= share * work:
                    break
                trees.search(part, least_gain)
        if best.cost < before:
            assert best.values is not None
            start = near(self._latest, best.values)._replace(flow_rows=trees.flow_rows)
            self.learn_from(redispatch(best, start))

    def _groups(self, commitment: np.ndarray) -> Iterator[np.ndarray]:
        """Units that can stand in for each other, as they see alike prices."""
        assert self._best.values is not None
        problem, units = self._problem, np.flatnonzero(commitment.any(axis=1))
        on, price = problem.units.on[units], self._reduced_cost[problem.units.output[units]]
        astray = np.abs(self._best.values[on] - self._root.values[on]) * problem.capacity[units]
        astray = astray.sum(axis=1) * self._random.uniform(0.5, 1, len(units))
        while astray.max(initial=0) > 0:
            seed = astray.argmax()
            distance = np.abs(price - price[seed]).mean(axis=1)
            distance += _PRICE_NOISE * np.abs(price).mean() * self._random.random(len(units))
            distance[seed] = -1
            group = np.argsort(distance)[:_GROUP_UNITS]
            fits = commitment[units[group]].sum(axis=1).cumsum() <= _GROUP_CELLS
            group = group[: max(2, fits.sum())]
            astray[group[: (len(group) + 1) // 2]] = 0
            yield np.isin(np.arange(len(commitment)), units[group])[:, None]

    def _windows(self, periods: int) -> Iterator[np.ndarray]:
        width, period = int(self._random.integers(*_WIDTHS)), np.arange(periods)
        for first in range(-int(self._random.integers(width // 2)), periods, width * 2 // 3):
            yield (first <= period) & (period < first + width)

    def by_solver(self, cells: int, gap: float, centre: np.ndarray | None = None) -> None:
        """One round by the solver, whose cuts pay where ramps or storage make the LP weak."""
        best, context = self._best, self._problem.context
        node = self._neighbourhood(cells, centre)
        with context.trace.timing("build"):
            restriction = node.restrict()
            program = restriction.program(restriction.dualised_that_can_bind(), node.flow_rows)
        start = np.where(program.integer, node.values[restriction.columns], np.nan)
        start[np.abs(start - np.round(start)) > SETTINGS.integrality] = np.nan
        outcome = context.solver.mip(
            program,
            gap=gap,
            seconds=context.clock.remaining,
            nodes=SETTINGS.local_nodes,
            start=start,
        )
        if outcome.values is not None and outcome.objective < best.cost:
            found = restriction.expand(outcome.values)
            best.offer(found, node.flow_rows)
            self.learn_from(redispatch(best, around(self._problem, found, node.flow_rows)))
        context.clock.check()

    @cached_property
    def _firmness(self) -> np.ndarray:
        """What reversing each commitment would cost; a large unit is allowed more."""
        regret = regrets(self._problem, self._reduced_cost, self._root.bounds)[1]
        return regret / np.sqrt(self._problem.capacity)

    def _neighbourhood(self, cells: int, centre: np.ndarray | None = None) -> Relaxation:
        """Free also the `cells` commitments that the relaxation's prices hold least firmly."""
        root, units = self._root, self._problem.units
        values = next(v for v in (centre, self._best.values, root.values) if v is not None)
        differs = np.abs(values - root.values) > SETTINGS.integrality
        commitment = widen(differs[units.on] | (root.fraction > 0)) | root.unfixed.commitment
        commitment.flat[
            np.argsort(np.where(commitment, np.inf, self._firmness), axis=None, kind="stable")[
                :cells
            ]
        ] = True
        start = self._latest.narrowed(values, commitment, self._margin)
        marginal = start.unfixed.output | self._marginal | differs[units.output]
        start = start._replace(
            unfixed=start.unfixed._replace(output=marginal),
            dualised_rows=np.union1d(
                start.dualised_rows, root.duals.dualised_rows[root.duals.dualised != 0]
            ),
            flow_rows=self._flow_rows,
        )
        return Relaxation(self._problem, root.bounds, start)
