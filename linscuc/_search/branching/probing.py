"""Probing (Savelsbergh 1994) against the incumbent.

The LP runs a very large unit at 0.03, or at 0.99, which branching by fraction passes over. If the
relaxation with that commitment reversed costs more than the best schedule, it can be fixed.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from linscuc._search.master.lp import Master
from linscuc._search.master.node import Node
from linscuc._search.master.relaxation import pricing_rounds
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds, Problem

# The LP must be this near to the schedule, or a reversal would not cost enough.
_NEAR = 0.15
# Each takes an LP or two. They end with the first that fails.
_PROBES = 4


def probe(best: Incumbent, root: Node, bounds: Bounds) -> Bounds:
    """Narrower `bounds`, which keep the best schedule and every cheaper one."""
    problem, values = best.problem, best.values
    assert values is not None
    on, master = problem.units.on, Master(problem, root.bounds)
    cells = (root.fraction > 0) & (np.abs(root.values - values)[on] < _NEAR)
    # A unit whose fixing the root has yet to see is done.
    cells &= (np.array(bounds) == root.bounds)[:, on].all(axis=(0, 2))[:, None]
    # The bound gains the fraction times the cost of a reversal, which rises steeply with size.
    gain = (cells * root.fraction * problem.capacity**3).sum(axis=1)
    units = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain)]
    columns = (x for unit in units for x in _spaced(problem, unit, cells[unit], values))
    for column in itertools.islice(columns, _PROBES):
        reverse = root.within(bounds.fixing(column, 1 - values[column]))
        for node in pricing_rounds(master, reverse, 0.0, best.cost, stabilised=True):
            if node.objective < best.cost:
                break
        if node.bound < best.cost:
            break
        bounds = bounds.fixing(column, values[column])
    return bounds


def _spaced(
    problem: Problem, unit: int, cells: np.ndarray, values: np.ndarray
) -> Iterator[np.ndarray]:
    """Commitments a minimum time apart, from the last back. Fixing them fixes those between."""
    units, t = problem.units, len(cells)
    while cells[:t].any():
        t = np.flatnonzero(cells[:t])[-1]
        yield units.on[unit, [t]]
        until = units.down_until if values[units.on[unit, t]] else units.up_until
        t = int((until[unit] > t).argmax())
