"""What every solver's MIP solve shares: starts, restarts for lazy rows, and the last verdict."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from linscuc._errors import SolverError
from linscuc._solvers import programs
from linscuc._solvers.interface import Outcome, Program, Separator, Solver, Status
from linscuc._solvers.separation import Separation
from linscuc._solvers.worker import Deadline

_COMPLETION_NODES = 500
_STUCK = "the solver keeps returning a point that violates a row which it already has"


@dataclass(frozen=True)
class Limits:
    gap: float
    deadline: Deadline
    nodes: int | None


class NativeSolver(Solver):
    """A subclass supplies `lp` and one run of branch and cut."""

    def mip(
        self,
        program: Program,
        *,
        gap: float,
        seconds: float = inf,
        nodes: int | None = None,
        start: np.ndarray | None = None,
        separate: Separator | None = None,
    ) -> Outcome:
        limits = Limits(gap, Deadline.after(seconds, self.settings.stop), nodes)
        program = programs.with_integral_bounds(program)
        if start is not None:
            start = np.array(start, dtype=float)
        outcome = self._search(program, limits, Separation(program, separate), start)
        if outcome.status is not Status.UNBOUNDED or not program.integer.any():
            return outcome
        # A ray proves unboundedness only if there is a point to set out from.
        flat = replace(program, cost=np.zeros(len(program.cost)))
        feasibility = self._search(flat, limits, Separation(flat, separate), None)
        return outcome if feasibility.values is not None else Outcome(feasibility.status)

    @abstractmethod
    def _branch(self, program: Program, limits: Limits, separation: Separation) -> Outcome:
        """One run from `separation.best`, in which `separation` judges each incumbent.

        UNBOUNDED stands for "infeasible or unbounded". Unless `cuts_in_tree`, the run stops
        once the separation finds new rows.
        """

    def _threads(self, limits: Limits) -> int:
        return self.settings.threads if limits.nodes is None else 1

    def _search(
        self, program: Program, limits: Limits, separation: Separation, start: np.ndarray | None
    ) -> Outcome:
        if not program.integer.any():
            return self._cutting_planes(program, limits.deadline, separation)
        bound, iterations = -inf, 0
        while True:
            if start is not None:
                self._try_start(program, limits, separation, start)
            if separation.best is not None and _closed(separation.objective, bound, limits.gap):
                return separation.outcome(Status.OPTIMAL, bound, iterations)
            loaded, present = len(separation.found), programs.with_rows(program, separation.found)
            if programs.has_crossed_bounds(present):
                return Outcome(Status.INFEASIBLE)
            if limits.deadline.passed:
                return separation.outcome(Status.STOPPED, bound, iterations)

            run = self._branch(programs.loadable(present), limits, separation)
            iterations += run.iterations
            if run.status is Status.INFEASIBLE and separation.best is not None:
                # Feasible within our tolerance but not the solver's: a point, and no proof.
                return separation.outcome(Status.STOPPED, bound, iterations)
            if run.status in (Status.INFEASIBLE, Status.UNBOUNDED):
                return Outcome(run.status, iterations=iterations)

            # Each run solves a relaxation, so each bound holds.
            bound = max(bound, run.bound)
            rejected = run.values is not None and separation.judge(run.values) is not None
            grown = len(separation.found) > loaded
            if run.status is Status.OPTIMAL and not rejected:
                return separation.outcome(Status.OPTIMAL, bound, iterations)
            if run.status is Status.OPTIMAL and not grown:
                raise SolverError(_STUCK)
            if not grown or (self.cuts_in_tree and not rejected):
                return separation.outcome(Status.STOPPED, bound, iterations)
            start = separation.rejected

    def _try_start(
        self, program: Program, limits: Limits, separation: Separation, start: np.ndarray
    ) -> None:
        """Offer the separation the start, or else its best completion.

        Solvers can complete a start too, but they then report the completion's bound as their own.
        """
        if programs.is_feasible(program, start) and separation.judge(start) is None:
            return
        if (fixed := programs.with_integers_fixed(program, start)) is not None:
            nodes = min(_COMPLETION_NODES, limits.nodes or _COMPLETION_NODES)
            self._search(fixed, replace(limits, nodes=nodes), separation, None)

    def _cutting_planes(
        self, program: Program, deadline: Deadline, separation: Separation
    ) -> Outcome:
        lp = self.lp(programs.with_rows(program, separation.found))
        bound, iterations = -inf, 0
        while True:
            loaded = len(separation.found)
            outcome = lp.solve(deadline.remaining)
            iterations += outcome.iterations
            if outcome.status is Status.STOPPED:
                return Outcome(Status.STOPPED, bound=bound, iterations=iterations)
            if outcome.values is None:
                return outcome
            if separation.judge(outcome.values) is None:
                # With lazy rows, duals would belong to rows that the caller does not know.
                duals = None if separation.found else outcome.duals
                return replace(outcome, duals=duals, iterations=iterations)
            if len(separation.found) == loaded:
                raise SolverError(_STUCK)
            bound = outcome.objective
            lp.add_rows(separation.found[-1])


def _closed(objective: float, bound: float, gap: float) -> bool:
    return objective - bound <= gap * abs(objective)
