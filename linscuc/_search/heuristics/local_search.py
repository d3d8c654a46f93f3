"""Large neighbourhood search (Shaw 1998): optimise a group of units, or a window of periods.

Each is a part of the RINS neighbourhood of the best schedule. More `effort` makes them larger.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from linscuc._search.heuristics.neighbourhood import EXTRA_CELLS, neighbourhood
from linscuc._search.heuristics.small_trees import SmallTrees
from linscuc._search.master.dispatch import redispatch
from linscuc._search.master.node import Node
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Problem

# The size of one tree: its nodes, its units and cells, or its periods. Many small trees find more
# than one large.
_NODES, _GROUP_UNITS, _GROUP_CELLS, _WINDOW_WIDTHS = 40, 8, 90, (5, 11)
_WORK, _STRETCH_HOURS = 0.7, 48
# Share of the gap asked for. A smaller gain is not searched for.
_LEAST_GAIN = 1 / 300

# From the root, the neighbourhood and the effort: masks by unit and period, one for each tree.
Parts = Callable[[Problem, Node, Node, int, np.random.Generator], Iterator[np.ndarray]]


def local_search(
    best: Incumbent, root: Node, latest: Node, parts: Parts, gap: float, effort: int, seed: int
) -> Node | None:
    """`latest` gives the basis. Returns the dispatch of a better schedule, if it finds one."""
    problem, values, random = best.problem, best.values, np.random.default_rng(seed)
    assert values is not None
    least_gain = _LEAST_GAIN * max(gap, 1e-5) * abs(best.cost)
    before, stretches = best.cost, _stretches(problem, random)
    work = effort * _WORK * (problem.length / len(stretches) if problem.is_long else 1)
    node = neighbourhood(problem, root, latest, values, effort * EXTRA_CELLS)
    trees = SmallTrees(best, node)
    for stretch in stretches:
        free, until = node.working.commitment & stretch, problem.work + work
        here = replace(node, working=node.working._replace(commitment=free))
        for part in parts(problem, root, here, effort, random):
            if problem.work < until and (free & part).any():
                trees.search(problem.mirrored(free & part), least_gain, effort * _NODES, until)
    if best.values is None or best.cost >= before:
        return None
    latest = replace(latest, working=latest.working._replace(flow_rows=trees.flow_rows))
    return redispatch(best, latest, best.values)


def _stretches(problem: Problem, random: np.random.Generator) -> list[np.ndarray]:
    """Masks by period, each searched on its own: a tree over many days would decide few of them."""
    hours = problem.ds["duration"].values[: problem.matrix.horizon].cumsum()
    if not problem.is_long or hours[-1] <= _STRETCH_HOURS:
        return [np.ones(1, bool)]
    number = (hours + random.uniform(0, _STRETCH_HOURS)) // _STRETCH_HOURS
    return [np.tile(number == n, problem.scenarios) for n in np.unique(number)]


def groups(
    problem: Problem, root: Node, node: Node, effort: int, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """A unit that is far from the LP, and those that could replace it as they see alike prices."""
    values, free = node.values, node.working.commitment
    units = np.flatnonzero(free.any(axis=1))
    on, price = problem.units.on[units], root.reduced_cost[problem.units.output[units]]
    now = free.any(axis=0) | (not problem.is_long)
    on, price, capacity = on[:, now], price[:, now], problem.capacity[units][:, now]
    deviation = (np.abs(values[on] - root.values[on]) * capacity).sum(axis=1)
    deviation *= random.uniform(0.5, 1, len(units))
    most = _GROUP_CELLS * np.sqrt(effort) * max(1, problem.length * now.mean())
    while deviation.max(initial=0) > 0:
        seed = deviation.argmax()
        # Units within 2% of the mean price of each other are grouped at random.
        distance = np.abs(price - price[seed]).mean(axis=1)
        distance += 0.02 * np.abs(price).mean() * random.random(len(units))
        distance[seed] = -1
        group = np.argsort(distance)[:_GROUP_UNITS]
        group = group[: max(2, (free[units[group]].sum(axis=1).cumsum() <= most).sum())]
        deviation[group[: (len(group) + 1) // 2]] = 0
        yield np.isin(np.arange(len(free)), units[group])[:, None]


def windows(
    problem: Problem, root: Node, node: Node, effort: int, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """Of one random width, overlapping by a third, in random order."""
    periods, width = problem.matrix.horizon, int(random.integers(*_WINDOW_WIDTHS)) + 2 * effort - 2
    if problem.is_long:
        width *= max(1, round(1 / problem.ds["duration"].values.mean()))
    firsts = np.arange(-int(random.integers(width // 2)), periods, width * 2 // 3)
    period = np.arange(problem.flows.periods) % periods
    for first in random.permutation(firsts):
        yield (first <= period) & (period < first + width)
