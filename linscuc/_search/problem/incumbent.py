"""The best schedule so far, and the best bound."""

from __future__ import annotations

import math

import numpy as np

from linscuc._instance.tolerance import TOLERANCE_MW
from linscuc._search.problem.canonical import canonical
from linscuc._search.problem.problem import Duals, Problem
from linscuc._search.tolerances import SAME_COST
from linscuc._security.flow_index import FlowIndex
from linscuc._security.screening import Overloads
from linscuc._solvers.rows import slack


class Incumbent:
    """`values` has passed every test, and is never changed. `bound` is infinite for no schedule."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.values: np.ndarray | None = None
        self.cost, self.bound = math.inf, -math.inf
        # Those of its dispatch with the binaries fixed, if that was solved.
        self.duals: Duals | None = None
        self.flow_rows = FlowIndex()
        # Rows that a point obeyed only until its starts, segments and slack were made true.
        self.misstated = np.zeros(0, int)

    def within(self, gap: float, bound: float = -math.inf) -> bool:
        """Whether nothing is left to search for, by what is proven or by another `bound`."""
        bound = max(bound, self.bound)
        if self.values is None:
            return bound == math.inf
        return self.cost - bound <= (gap + SAME_COST) * abs(self.cost) + SAME_COST

    def share_binding_rows(self) -> None:
        """Let the next window or scenario start from the limits that bind here."""
        if self.values is not None:
            flows = self.problem.flows
            binding = flows.nearly_binding(self.flow_rows, self.values, 1e-6)
            flows.memory.binding = np.unique(binding.pair)

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def record(self, phase: str, with_bound: bool = True) -> None:
        money, bound = self.problem.scale.money, self.bound if with_bound else math.nan
        self.problem.context.trace.record(phase, self.cost * money, bound * money)

    def offer(
        self,
        point: np.ndarray,
        flow_rows: FlowIndex,
        found: Overloads | None = None,
        duals: Duals | None = None,
    ) -> bool:
        """Keep a point if it is a schedule, and cheaper once its true overloads are paid for."""
        problem, flows = self.problem, self.problem.flows
        values = np.clip(point, *problem.bounds)
        values[problem.integer] = np.round(values[problem.integer])
        values = canonical(problem, values)
        limited = flows.overflow >= 0
        columns, overload = flows.overflow[limited], (found or flows.overloads(values)).mw[limited]
        if (overload > problem.bounds.upper[columns] + flows.tolerance[limited] / 2).any():
            return False
        values[columns] = np.minimum(overload, problem.bounds.upper[columns])
        if len(broken := np.flatnonzero(slack(problem.rows, values) < -TOLERANCE_MW / 2)):
            if slack(problem.rows, point).min() >= -TOLERANCE_MW / 2:
                self.misstated = broken
            return False
        cost = problem.objective(values)
        # At the same cost, a dispatch with prices beats one without.
        allowance = 1e-7 * abs(cost) + 1e-6 if duals is not None and self.duals is None else 0.0
        if cost >= self.cost + allowance:
            return False
        self.values, self.cost, self.duals, self.flow_rows = values, cost, duals, flow_rows
        return True
