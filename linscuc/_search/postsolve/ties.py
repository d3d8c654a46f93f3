"""Break ties: of the points that cost no more than a schedule, the one closest to a target.

minimise    weight @ (above + below)
subject to  x - above + below = target,  cost @ x <= the schedule's,  and every row
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from linscuc._search.lagrangian.bound import reduced_costs
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.tolerances import DUAL_TOLERANCE, VIOLATION
from linscuc._security.flow_index import FlowIndex
from linscuc._security.lazy import generate_rows
from linscuc._solvers.interface import Program, Rows, Status
from linscuc._solvers.rows import restrict, select, stack

# Of a tree, where commitments may change too.
_NODES = 50
# A reduced cost of this share of the dearest price is none.
_ROUNDING = 1e-9


def with_least_shifts(best: Incumbent, only_shifters: bool = False) -> Incumbent:
    """The same cost and prices, with the phase shifts nearest to zero. Losses leave no such tie."""
    problem, shifter = best.problem, best.problem.matrix.grid.shifter
    line, period = np.nonzero(shifter >= 0)
    if best.values is None or best.duals is None or not len(line) or problem.flows.losses:
        return best
    susceptance, columns = problem.ds["susceptance"].values[line], shifter[line, period]
    target, weight = np.zeros((2, len(problem.cost)))
    target[columns] = susceptance * problem.ds["phase_shift"].values[line, period]
    weight[columns] = np.abs(susceptance).min() / np.abs(susceptance)
    unfixed = (weight > 0) if only_shifters else (weight > 0) | tied(best)
    point, _ = closest(best, target / problem.scale.power, weight, unfixed)
    return moved_to(best, point)


def moved_to(best: Incumbent, point: np.ndarray) -> Incumbent:
    """With a point of the same cost, if it is a schedule."""
    other = Incumbent(best.problem)
    other.prove(best.bound)
    return other if other.offer(point, best.flow_rows, duals=best.duals) else best


def tied(best: Incumbent) -> np.ndarray:
    """The columns in which dispatches of equal cost can differ, by their reduced costs."""
    problem, units = best.problem, best.problem.units
    assert best.values is not None and best.duals is not None
    reduced = np.append(reduced_costs(problem, best.duals, problem.cost)[0], np.inf)
    none = DUAL_TOLERANCE + _ROUNDING * problem.highest_price
    marginal = np.abs(reduced[units.segment] + reduced[units.output][..., None]) <= none
    # The duals of a unit's own rows are not known, and its headroom may hold a tie.
    marginal |= (reduced[units.spinning] < -none).any(axis=2, keepdims=True)
    marginal &= (best.values[units.on] > 0.5)[..., None]
    tied = (np.abs(reduced[:-1]) <= none) & (problem.owner < 0) & ~problem.integer
    tied |= problem.mask(units.segment[marginal]) | problem.mask(units.spinning)
    return tied | problem.mask(units.output[marginal.any(axis=2)])


def closest(
    best: Incumbent, target: np.ndarray, weight: np.ndarray, unfixed: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The point, and whether none is closer. Only the `unfixed` columns change."""
    problem, flows, now = best.problem, best.problem.flows, best.values
    assert now is not None
    columns = np.flatnonzero(unfixed)
    moved = np.flatnonzero(weight[columns])
    count, away = len(moved), (now - target)[columns[moved]]
    if not away.any():
        return now, True

    def padded(rows: Rows) -> Rows:
        """No change at all must obey them, whatever the last solver's tolerance left."""
        matrix = sparse.hstack([rows.matrix, sparse.csr_array((len(rows.lower), 2 * count))], "csr")
        return Rows(matrix, np.minimum(rows.lower, 0), np.maximum(rows.upper, 0))

    own = restrict(problem.rows, columns, now)
    chosen, unit = sparse.eye_array(len(columns), format="csr")[moved], sparse.eye_array(count)
    rows = stack(
        padded(select(own, np.flatnonzero(np.diff(own.matrix.indptr)))),
        padded(
            Rows(sparse.csr_array(problem.cost[None, columns]), np.full(1, -np.inf), np.zeros(1))
        ),
        Rows(sparse.hstack([chosen, -unit, unit], "csr"), -away, -away),
    )
    lower, upper = ((side - now)[columns] for side in problem.bounds)
    program = Program(
        np.concatenate([np.zeros(len(columns)), *[weight[columns[moved]]] * 2]),
        np.pad(lower, (0, 2 * count)),
        np.pad(upper, (0, 2 * count), constant_values=np.inf),
        np.pad(problem.integer[columns], (0, 2 * count)),
        rows,
    )
    start = np.concatenate([np.zeros(len(columns)), away.clip(min=0), (-away).clip(min=0)])

    def solve(limits: FlowIndex) -> tuple[np.ndarray, bool] | None:
        outcome = problem.context.solver.mip(
            replace(program, rows=stack(rows, padded(flows.over(limits, columns, now)))),
            gap=1e-6,
            seconds=problem.context.clock.remaining,
            nodes=_NODES if program.integer.any() else None,
            start=start,
        )
        if outcome.values is None:
            return None
        point = now.copy()
        point[columns] += outcome.values[: len(columns)]
        return point, outcome.status is Status.OPTIMAL

    binding = flows.nearly_binding(best.flow_rows, now, VIOLATION)
    return generate_rows(solve, lambda found: flows.violated(found[0]), binding)[0] or (now, False)
