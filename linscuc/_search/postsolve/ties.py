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
from linscuc._search.problem.problem import Problem
from linscuc._search.tolerances import DUAL_TOLERANCE, VIOLATION
from linscuc._security.flow_index import FlowIndex
from linscuc._security.lazy import generate_rows
from linscuc._solvers.interface import Program, Rows, Status
from linscuc._solvers.rows import restrict, select, stack

# Of a tree, where commitments may change too.
_NODES = 50
# A reduced cost of this share of the dearest price is none.
_ROUNDING = 1e-9
# MW of flow for each MW of a shifter.
_NO_EFFECT = 1e-7


def with_least_shifts(best: Incumbent, only_shifters: bool = False) -> Incumbent:
    """The same cost, prices and losses, with the phase shifts nearest to zero."""
    problem, shifter = best.problem, best.problem.matrix.grid.shifter
    line, period = np.nonzero(shifter >= 0)
    if best.values is None or best.duals is None or not len(line):
        return best
    susceptance, columns = problem.ds["susceptance"].values[line], shifter[line, period]
    target, weight = np.zeros((2, len(problem.cost)))
    target[columns] = susceptance * problem.ds["phase_shift"].values[line, period]
    weight[columns] = np.abs(susceptance).min() / np.abs(susceptance)
    kept = _lossy_flows(problem, best.values) if problem.flows.losses else None
    unfixed = (weight > 0) if only_shifters or kept is not None else (weight > 0) | tied(best)
    point, _ = closest(best, target / problem.scale.power, weight, unfixed, kept)
    return moved_to(best, point)


def _lossy_flows(problem: Problem, values: np.ndarray) -> sparse.csr_array:
    """Rows that are 0 for just those moves of the shifters that change no lossy line's flow.

    In each period, they are a basis of the rows of d flow / d shifter.
    """
    flows, shifter = problem.flows, problem.matrix.grid.shifter
    assert flows.losses is not None
    shifter, now = shifter[(shifter >= 0).any(axis=1)], flows.line_flows(values)
    effects = np.array([flows.line_flows(values + problem.mask(row)) - now for row in shifter])
    unit, blocks = sparse.eye_array(len(values), format="csr"), []
    for effect, columns in zip(
        (effects * (flows.losses.coefficient > 0)).T, shifter.T, strict=True
    ):
        _, size, basis = np.linalg.svd(effect[:, columns >= 0], full_matrices=False)
        basis = np.where(np.abs(basis) > _NO_EFFECT, basis, 0)[size > _NO_EFFECT]
        blocks.append(sparse.csr_array(basis) @ unit[columns[columns >= 0]])
    return sparse.vstack(blocks, "csr")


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
    best: Incumbent,
    target: np.ndarray,
    weight: np.ndarray,
    unfixed: np.ndarray,
    kept: sparse.csr_array | None = None,
) -> tuple[np.ndarray, bool]:
    """The point, and whether none is closer. Only `unfixed` columns change, and no row `kept`."""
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
    if kept is not None:
        rows = stack(rows, padded(Rows(kept[:, columns], *np.zeros((2, kept.shape[0])))))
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
