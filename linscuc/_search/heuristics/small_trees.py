"""Depth-first branch and bound on parts of a neighbourhood, with the rest held at the incumbent.

A solver's MILP search spends seconds at the root of such a neighbourhood. An LP over a few periods
or units is so small that a node takes a millisecond.
"""

from __future__ import annotations

import numpy as np

from linscuc._search.master.node import Node
from linscuc._search.master.restriction import Restriction
from linscuc._search.master.working_set import add_commitments
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import widen
from linscuc._search.tolerances import INTEGRALITY
from linscuc._solvers.interface import Basis, Program, Rows, WarmLP
from linscuc._solvers.rows import presolve, restrict, select, stack, widened


class SmallTrees:
    """Each tree frees a part of one restriction, and offers what it finds to `best`."""

    def __init__(self, best: Incumbent, node: Node) -> None:
        problem, working = best.problem, node.working
        self._problem, self._best, self.flow_rows = problem, best, node.flow_rows
        with problem.context.trace.timing("build"):
            restriction = Restriction(problem, node.bounds, node.lp_columns(problem))
            dualised = np.union1d(working.rows, restriction.lazy_rows(working.ramp_limited))
            program = restriction.program(dualised, node.flow_rows)
            keys = restriction.row_keys(dualised, node.flow_rows)
            statuses = node.basis.translate(restriction, keys, program, node.values)
        self._column_status: np.ndarray = statuses[0]
        self._row_status: np.ndarray = statuses[1]
        self._restriction, self._program, self._rows = restriction, program, program.rows
        weight = (problem.owner < 0).astype(float)
        weight[problem.units.on] = problem.capacity
        self._weight = (weight * problem.integer)[restriction.columns]

    def search(
        self, commitment: np.ndarray, least_gain: float, most_nodes: int, most_work: float
    ) -> None:
        """Search these commitments, and the dispatch of their periods."""
        problem, best = self._problem, self._best
        assert best.values is not None
        if not commitment.any():
            return
        with problem.context.trace.timing("build"):
            periods = widen(commitment.sum(axis=0, keepdims=True) > 0)
            columns = self._restriction.columns
            active = np.append(periods[0], True)[problem.matrix.period]
            active[problem.units.on] = active[problem.units.match] = False
            active[problem.units.start] = active[problem.units.stop] = False
            active = np.append(active | ((problem.owner < 0) & (not problem.is_long)), False)
            add_commitments(problem, commitment, np.append(best.values, 0.0), active)
            active = active[columns]
            self._columns = np.flatnonzero(active)
            self._frozen = np.where(active, 0.0, best.values[columns])
            program, lp = self._load(best.values[columns])
        self._branch(program, lp, least_gain, most_nodes, most_work)

    def _load(self, values: np.ndarray) -> tuple[Program, WarmLP]:
        whole, columns = self._program, self._columns
        rows = restrict(self._rows, columns, self._frozen)
        # The schedule holds only to a tolerance, which a frozen row could not make up for.
        start = values[columns]
        rows = widened(rows, start)
        _, kept, lower, upper = presolve(rows, whole.lower[columns], whole.upper[columns])
        program = Program(
            whole.cost[columns],
            np.minimum(lower, start),
            np.maximum(upper, start),
            whole.integer[columns],
            select(rows, kept),
            whole.offset + whole.cost @ self._frozen,
        )
        lp = self._problem.context.solver.lp(program)
        lp.suggest_basis(self._column_status[columns], self._row_status[kept])
        return program, lp

    def _branch(
        self, program: Program, lp: WarmLP, least_gain: float, most_nodes: int, most_work: float
    ) -> None:
        """Depth first, on the most fractional capacity, towards the nearer side."""
        clock, weight = self._problem.context.clock, self._weight[self._columns]
        binaries = np.flatnonzero(weight)
        weight = weight[binaries]
        owner = self._problem.owner[self._restriction.columns[self._columns[binaries]]]
        nodes = [(program.lower[binaries], program.upper[binaries], -np.inf)]
        for _ in range(most_nodes):
            cutoff = self._best.cost - least_gain
            while nodes and nodes[-1][2] >= cutoff:
                nodes.pop()
            if not nodes or self._problem.work > most_work:
                return
            lower, upper, _ = nodes.pop()
            lp.set_column_bounds(binaries, lower, upper)
            outcome = lp.solve(clock.remaining, cutoff)
            clock.check()
            self._problem.book(program, outcome)
            if outcome.values is None or outcome.objective >= cutoff:
                continue
            level = outcome.values[binaries]
            distance = np.abs(level - np.round(level))
            if distance.max(initial=0) > INTEGRALITY:
                j = ((distance > INTEGRALITY) * distance * weight).argmax()
                raised, lowered = _split(lower, upper, level, j, owner)
                children = [(lower, lowered, outcome.objective), (raised, upper, outcome.objective)]
                nodes += children if level[j] % 1 > 0.5 else children[::-1]
            elif (missing := self._offer(outcome.values)) is not None:
                lp.add_rows(restrict(missing, self._columns, self._frozen))
                nodes.append((lower, upper, outcome.objective))

    def _offer(self, point: np.ndarray) -> Rows | None:
        """Offer a point with integral binaries. Returns the rows that it violates, if any."""
        problem, restriction = self._problem, self._restriction
        restricted = self._frozen.copy()
        restricted[self._columns] = point
        values = restriction.expand(restricted)
        found = problem.flows.overloads(values)
        flow = problem.flows.violated(values, found) - self.flow_rows
        dualised = problem.dualised.violated(values)
        problem.context.trace.rows += len(flow)
        self.flow_rows = self.flow_rows | flow
        if not len(flow) + len(dualised):
            self._best.offer(values, self.flow_rows, found)
            return None
        missing = restriction.rows(dualised, flow)
        self._rows = stack(self._rows, missing)
        self._row_status = np.append(self._row_status, np.full(len(missing.lower), Basis.BASIC))
        return missing


def _split(
    lower: np.ndarray, upper: np.ndarray, level: np.ndarray, j: int, owner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds that round binary `j` up, and down.

    A commitment takes its unit's fractional run along, or the run would just shrink by a period.
    """
    raised, lowered = lower.copy(), upper.copy()
    raised[j], lowered[j] = np.ceil(level[j]), np.floor(level[j])
    if owner[j] >= 0:
        run = (owner == owner[j]) & (np.abs(level - np.round(level)) > INTEGRALITY)
        breaks = np.cumsum(~run)
        run &= breaks == breaks[j]
        raised[run & (level >= level[j] - 1e-3)] = 1
        lowered[run & (level <= level[j] + 1e-3)] = 0
    return raised, lowered
