"""Improve a schedule where it differs from the relaxation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from linscuc._search.heuristics.small_trees import SmallTrees
from linscuc._search.lagrangian.subproblem import regrets
from linscuc._search.master.dispatch import around, near, redispatch
from linscuc._search.master.relaxation import Relaxation
from linscuc._search.master.unfixed import near_margin
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import widen
from linscuc._search.settings import SETTINGS
from linscuc._search.tolerances import INTEGRALITY


def least_firm(root: Relaxation, unfixed: np.ndarray, count: int) -> np.ndarray:
    """`unfixed`, and so many of the other commitments that the prices hold least firmly."""
    problem = root.problem
    # A large unit is allowed more.
    firmness = regrets(problem, root.reduced_cost, root.bounds)[1] / np.sqrt(problem.capacity)
    firmness[unfixed] = np.inf
    chosen = np.argsort(firmness, axis=None, kind="stable")[
        : int(count * max(1, unfixed.shape[1] / SETTINGS.usual_periods))
    ]
    unfixed = unfixed.copy()
    unfixed.flat[chosen[np.isfinite(firmness.flat[chosen])]] = True
    return unfixed


def neighbourhood(
    root: Relaxation, latest: Relaxation, values: np.ndarray, cells: int
) -> Relaxation:
    """Where a point differs from the root's, and more; with the basis and rows of `latest`."""
    problem, units = root.problem, root.problem.units
    differs = np.abs(values - root.values) > INTEGRALITY
    unfixed = least_firm(root, widen(differs[units.on] | (root.fraction > 0)), cells)
    start = latest.narrowed(values, unfixed, SETTINGS.dispatch_margin)
    columns = near_margin(
        problem, root.reduced_cost, unfixed | (values[units.on] > 0.5), SETTINGS.margin
    )
    columns |= start.unfixed.columns | problem.mask(units.segment[differs[units.output]])
    start = start._replace(
        unfixed=start.unfixed._replace(columns=columns),
        dualised_rows=np.union1d(start.dualised_rows, root.binding_rows),
        flow_rows=start.flow_rows | root.flow_rows,
        reduced_cost=root.reduced_cost,
    )
    return Relaxation(problem, root.bounds, start)


def settle_integers(
    root: Relaxation, node: Relaxation, best: Incumbent, gap: float
) -> Relaxation | None:
    """Let the solver round the storage modes or a user's integers that a dive has left."""
    problem, context = root.problem, root.problem.context
    node = neighbourhood(root, node, node.values, 0)
    with context.trace.timing("build"):
        restriction = node.restrict()
        program = restriction.program(
            restriction.that_can_bind(np.arange(len(problem.origin))), node.flow_rows
        )
    start = np.where(program.integer, node.values[restriction.columns], np.nan)
    start[np.abs(start - np.round(start)) > INTEGRALITY] = np.nan
    outcome = context.solver.mip(
        program, gap=gap, seconds=context.clock.remaining, nodes=SETTINGS.local_nodes, start=start
    )
    problem.work += SETTINGS.round_work
    if outcome.values is None:
        return None
    best.offer(found := restriction.expand(outcome.values), node.flow_rows)
    return redispatch(best, around(problem, found, node.flow_rows))


def crossed(
    latest: Relaxation,
    best: Incumbent,
    base: np.ndarray | None,
    one: np.ndarray | None,
    other: np.ndarray | None,
) -> Relaxation | None:
    """Dispatch both changes to `base` together, if they are to different units."""
    if base is None or one is None or other is None:
        return None
    problem, on = best.problem, best.problem.units.on
    first, second = ((point[on] != base[on]).any(axis=1) for point in (one, other))
    if not first.any() or not second.any() or (first & second).any():
        return None
    return redispatch(
        best, near(latest, np.where(np.append(second, False)[problem.owner], other, one))
    )


class LocalSearch:
    """One round of small trees. With more `effort` they are wider and deeper."""

    def __init__(
        self, root: Relaxation, latest: Relaxation, best: Incumbent, seed: int, effort: int
    ) -> None:
        assert best.values is not None
        self._root, self._latest, self._best, self._effort = root, latest, best, effort
        self._values, self._random = best.values, np.random.default_rng(seed)

    def run(self, by_units: bool, least_gain: float) -> Relaxation | None:
        """Over groups of units or windows of periods. Returns the dispatch of a better schedule."""
        best, problem = self._best, self._root.problem
        before, enough = best.cost, problem.work + self._effort * SETTINGS.round_work
        node = neighbourhood(
            self._root, self._latest, self._values, self._effort * SETTINGS.local_cells
        )
        trees, unfixed = SmallTrees(node, best), node.unfixed.commitment
        for part in self._groups(unfixed) if by_units else self._windows(problem.matrix.horizon):
            if problem.work < enough:
                trees.search(part, least_gain, self._effort * SETTINGS.local_nodes, enough)
        if best.values is None or best.cost >= before:
            return None
        return redispatch(best, near(self._latest, best.values)._replace(flow_rows=trees.flow_rows))

    def _groups(self, unfixed: np.ndarray) -> Iterator[np.ndarray]:
        """Units that can stand in for each other, as they see alike prices."""
        problem, units = self._root.problem, np.flatnonzero(unfixed.any(axis=1))
        on, price = problem.units.on[units], self._root.reduced_cost[problem.units.output[units]]
        astray = np.abs(self._values[on] - self._root.values[on]) * problem.capacity[units]
        astray = astray.sum(axis=1) * self._random.uniform(0.5, 1, len(units))
        while astray.max(initial=0) > 0:
            seed = astray.argmax()
            # Units within 2% of the mean price of each other are grouped at random.
            distance = np.abs(price - price[seed]).mean(axis=1)
            distance += 0.02 * np.abs(price).mean() * self._random.random(len(units))
            distance[seed] = -1
            group = np.argsort(distance)[: SETTINGS.group_units]
            most = (
                SETTINGS.group_cells
                * np.sqrt(self._effort)
                * max(1, on.shape[1] / SETTINGS.usual_periods)
            )
            group = group[: max(2, (unfixed[units[group]].sum(axis=1).cumsum() <= most).sum())]
            astray[group[: (len(group) + 1) // 2]] = 0
            yield np.isin(np.arange(len(unfixed)), units[group])[:, None]

    def _windows(self, periods: int) -> Iterator[np.ndarray]:
        width = int(self._random.integers(*SETTINGS.window_widths)) + 2 * (self._effort - 1)
        firsts = np.arange(-int(self._random.integers(width // 2)), periods, width * 2 // 3)
        period = np.arange(self._root.problem.flows.periods) % periods
        for first in self._random.permutation(firsts):
            yield (first <= period) & (period < first + width)
