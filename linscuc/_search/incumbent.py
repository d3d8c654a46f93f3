"""The best schedule so far, and the best bound."""

from __future__ import annotations

import math

import numpy as np

from linscuc._instance.tolerance import TOLERANCE_MW
from linscuc._network.screening import Overloads
from linscuc._search.pricing import Duals
from linscuc._search.problem import Problem
from linscuc._search.sparse_rows import room

# Costs this close, as a share, are the same cost.
ROUNDING = 1e-9


class Incumbent:
    """`bound` is infinite once the problem is proven infeasible."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.values: np.ndarray | None = None
        self.cost, self.bound = math.inf, -math.inf
        # Those of its dispatch with the binaries fixed, if that was solved.
        self.duals: Duals | None = None
        self.flow_rows = np.zeros(0, int)

    def within(self, gap: float, bound: float = -math.inf) -> bool:
        """Whether nothing is left to search for, by what is proven or by another `bound`."""
        bound = max(bound, self.bound)
        if self.values is None:
            return bound == math.inf
        return self.cost - bound <= (gap + ROUNDING) * abs(self.cost) + ROUNDING

    def share_binding_rows(self) -> None:
        """Let the next window or scenario start from the limits that bind here."""
        if self.values is not None:
            flows = self.problem.flows
            binding = flows.nearly_binding(self.flow_rows, self.values, 1e-6)
            flows.pool.binding = np.unique(binding // flows.periods)

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def offer(
        self,
        values: np.ndarray,
        flow_rows: np.ndarray,
        found: Overloads | None = None,
        duals: Duals | None = None,
    ) -> bool:
        """Keep a point if it is a schedule, and cheaper once its true overloads are paid for."""
        problem = self.problem
        values = np.clip(values, *problem.bounds)
        values[problem.integer] = np.round(values[problem.integer])
        limited = problem.flows.overflow >= 0
        columns = problem.flows.overflow[limited]
        overload = (found or problem.flows.overloads(values)).mw[limited]
        if (overload > problem.bounds.upper[columns] + TOLERANCE_MW / 2).any():
            return False
        values[columns] = np.minimum(overload, problem.bounds.upper[columns])
        # Only now, as a user's rows may involve the overflows.
        if room(problem.rows, values).min(initial=0) < -TOLERANCE_MW / 2:
            return False
        cost = problem.objective(values)
        # At the same cost, a dispatch with prices beats one without.
        allowance = 1e-7 * abs(cost) + 1e-6 if duals is not None and self.duals is None else 0.0
        if cost >= self.cost + allowance:
            return False
        self.values, self.cost, self.duals, self.flow_rows = values, cost, duals, flow_rows
        return True
