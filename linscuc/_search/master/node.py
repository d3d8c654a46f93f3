"""A node of the search, as a value; and the two ways in which its working set changes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from linscuc._search.lagrangian.bound import Lagrangian
from linscuc._search.master.basis import SavedBasis
from linscuc._search.master.working_set import Columns, WorkingSet, lp_columns, near_margin
from linscuc._search.problem.problem import Bounds, Duals, Problem
from linscuc._search.tolerances import INTEGRALITY, VIOLATION
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.interface import Basis

# Shares of its price. A segment is free if such a change would move it: in a dispatch, and where
# commitments change, which moves prices more.
DISPATCH_MARGIN, COMMITMENT_MARGIN = 0.03, 0.3
_NONE = np.zeros(0, int)


@dataclass(frozen=True)
class Node:
    """The schedules within `bounds`, and what is known of their LP relaxation.

    Neither a node nor its arrays are ever changed. `values` always obeys the units' own rules.
    """

    bounds: Bounds
    working: WorkingSet
    values: np.ndarray
    # By unit and period, how far a commitment that must be integral is from it.
    fraction: np.ndarray
    reduced_cost: np.ndarray
    duals: Duals
    basis: SavedBasis
    # Of the last LP; and whether that had a point which needs no artificial slack.
    objective: float = math.inf
    feasible: bool = False
    # The best Lagrangian bound, and the pricing that gave it.
    bound: float = -math.inf
    certificate: Lagrangian | None = None

    @classmethod
    def at(cls, problem: Problem, bounds: Bounds, values: np.ndarray) -> Node:
        """Unsolved, with the least working set."""
        cells, rows = problem.units.on.shape, np.flatnonzero(~problem.dualised.lazy)
        commitment, columns, units = (np.zeros(n, bool) for n in (cells, len(values), cells[0]))
        working = WorkingSet(commitment, columns, rows, FlowIndex(), units)
        duals, basis = Duals(_NONE, np.zeros(0), FlowIndex(), np.zeros(0)), SavedBasis.empty(values)
        return cls(bounds, working, values, fraction(problem, values), problem.cost, duals, basis)

    @property
    def flow_rows(self) -> FlowIndex:
        return self.working.flow_rows

    @property
    def binding_rows(self) -> np.ndarray:
        return self.duals.dualised_rows[self.duals.dualised != 0]

    def within(self, bounds: Bounds) -> Node:
        """An unsolved node, which starts from this one's point, basis and working set."""
        kept = self.working, self.values, self.fraction, self.reduced_cost, self.duals, self.basis
        return Node(bounds, *kept)

    def lp_columns(self, problem: Problem) -> Columns:
        return lp_columns(problem, self.working, self.values, self.reduced_cost)

    def is_below(self, cutoff: float) -> bool:
        return self.feasible and self.bound < cutoff


def fraction(problem: Problem, values: np.ndarray) -> np.ndarray:
    on = problem.units.on
    distance = np.abs(values[on] - np.round(values[on]))
    return distance * ((distance > INTEGRALITY) & problem.integer[on])


def extended(
    problem: Problem,
    node: Node,
    *,
    commitment: np.ndarray | bool = False,
    columns: np.ndarray | bool = False,
    rows: np.ndarray = _NONE,
    flow_rows: FlowIndex | None = None,
) -> Node:
    """With these added to its working set."""
    old, lazy = node.working, problem.lazy_among(rows)
    # With one scenario, rounds are cheap enough to add each lazy row when it is violated.
    owners = problem.owner[problem.dualised.rows.matrix[lazy].indices]
    limited = np.isin(np.arange(len(old.ramp_limited)), owners) & (problem.scenarios > 1)
    working = WorkingSet(
        problem.mirrored(old.commitment | commitment),
        old.columns | columns | _relieving(problem, lazy, node.values),
        np.union1d(old.rows, rows),
        old.flow_rows | (flow_rows or FlowIndex()),
        old.ramp_limited | limited,
    )
    return replace(node, working=working)


def narrowed(
    problem: Problem, node: Node, values: np.ndarray, commitment: np.ndarray | bool, margin: float
) -> Node:
    """An unsolved node at `values`, with a smaller working set.

    It has the rows that bind, the commitments that are fractional or in `commitment`, and the
    segments that are basic or within `margin` of their price.
    """
    units, values = problem.units, values.copy()
    on = values[units.on]
    fractional = np.abs(on - np.round(on)) > INTEGRALITY
    values[units.on[~fractional]] = np.round(on[~fractional])
    # A solver's tolerance leaves traces of output on a unit that is off, which would be held.
    off = values[units.on] == 0
    values[problem.mask(np.append(units.output[off], units.segment[off]))] = 0.0
    commitment = commitment | fractional
    columns = near_margin(problem, node.reduced_cost, commitment | (on > 0.5), margin)
    columns |= node.working.columns & problem.matrix.is_lazy
    columns |= (node.basis.columns == Basis.BASIC) & problem.mask(units.segment)
    columns |= problem.mask(units.segment[fractional])
    new = Node.at(problem, node.bounds, values)
    new = replace(new, reduced_cost=node.reduced_cost, duals=node.duals, basis=node.basis)
    rows, flows = node.binding_rows, node.flow_rows
    return extended(
        problem, new, commitment=commitment, columns=columns, rows=rows, flow_rows=flows
    )


def _relieving(problem: Problem, lazy: np.ndarray, values: np.ndarray) -> np.ndarray | bool:
    """The columns of violated lazy rows; and their segments, unless less reserve would do."""
    dualised, units = problem.dualised, problem.units
    if not len(rows := lazy[dualised.slack(lazy, values) < -VIOLATION]):
        return False
    columns = problem.mask(dualised.rows.matrix[rows].indices)
    rows = rows[dualised.slack(rows, values * ~problem.mask(units.spinning)) < -VIOLATION]
    cells = problem.mask(dualised.rows.matrix[rows].indices)[units.output]
    return columns | problem.mask(units.segment[cells])
