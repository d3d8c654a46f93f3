"""Block coordinate descent: commit one unit at a time, with the others held.

Prices alone mislead about a large unit, which moves them. So with Q[t](on) the value of period t's
own LP, each unit takes the schedule that minimises its own costs + the sum of Q[t](on[t]). Duals
give a lower estimate of Q, which is made exact wherever the schedule comes to rest on it.
"""

from __future__ import annotations

import numpy as np

from linscuc._errors import SolverError
from linscuc._search.lagrangian.subproblem import solve_units, switching_costs
from linscuc._search.master.dispatch import redispatch
from linscuc._search.master.node import COMMITMENT_MARGIN, Node
from linscuc._search.master.period import PeriodLP, periods_of
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds, Problem

# Passes over all units. Later ones seldom change any.
_SWEEPS = 3


def descend(best: Incumbent, node: Node, seed: int) -> Node | None:
    """Commitments near the node's point and within its bounds. Returns their dispatch, if new."""
    values, on = _Descent(best.problem, node, seed).run(), best.problem.units.on
    if node.feasible and best.values is not None and np.array_equal(values[on], node.values[on]):
        return None
    return redispatch(best, node, values, COMMITMENT_MARGIN)


class _Descent:
    def __init__(self, problem: Problem, node: Node, seed: int) -> None:
        self._problem, self._point, on = problem, node.values, problem.units.on
        self._cost, self._values = node.reduced_cost.copy(), node.values.copy()
        self._bounds = Bounds(node.bounds.lower.copy(), node.bounds.upper.copy())
        self._random, self._start = np.random.default_rng(seed), node.values[on]
        preferred, switching_cost = switching_costs(problem, node.reduced_cost, node.bounds)
        switching_cost[np.abs(preferred - self._start) > 0.5] = 0.0
        periods = periods_of(problem, node, switching_cost, range(on.shape[1]))
        reserve = problem.most_reserve(node.values)
        self._lps = [PeriodLP(period, reserve) for period in periods]

        # By unit and period, in the LPs' present solutions: its commitment, and what that earns.
        self._level, self._earnings = self._start.copy(), np.zeros(on.shape)
        self._objective, self._may_switch = np.zeros(on.shape[1]), np.zeros(on.shape, bool)
        self._switch_cost = np.column_stack([lp.period.switch_cost for lp in self._lps])
        for t, lp in enumerate(self._lps):
            self._may_switch[lp.switching, t] = True
        self._may_switch = ~problem.mirrored(~self._may_switch)
        for t, lp in enumerate(self._lps):
            if len(held := lp.switching[~self._may_switch[lp.switching, t]]):
                lp.fix(held, np.round(self._start[held, t]))
            self._solve(t)
        held = on[~self._may_switch]
        self._bounds.lower[held] = self._bounds.upper[held] = np.round(node.values[held])

    def run(self) -> np.ndarray:
        problem = self._problem
        undecided = self._may_switch.sum(axis=1) > 0
        noise = self._random.uniform(0.5, 1, len(undecided))
        while True:
            deviation = np.minimum(self._level, 1 - self._level) + np.abs(self._level - self._start)
            size = (deviation * problem.capacity).sum(axis=1) * undecided * noise
            if size.max(initial=0) < 1e-4:
                break
            undecided[unit := int(size.argmax())] = False
            self._commit(unit, first=True)
        for t, lp in enumerate(self._lps):
            lp.fix(lp.switching, np.round(self._level[lp.switching, t]))
            self._solve(t)
        self._level = np.round(self._level)
        units = np.flatnonzero(self._may_switch.any(axis=1))
        units = units[np.argsort(-problem.capacity[units].max(axis=1), kind="stable")]
        for _ in range(_SWEEPS):
            if not [unit for unit in units.tolist() if self._commit(unit, first=False)]:
                break
        changed = np.flatnonzero((np.abs(self._level - self._start) > 1e-6).any(axis=1))
        fixed = self._bounds.fixing(problem.units.on, self._level)
        values = self._point.copy()
        solve_units(problem, self._cost, fixed, values, changed, ramp_limits_reserve=True)
        return values

    def _commit(self, unit: int, first: bool) -> bool:
        """Fix the unit to its best schedule, and say whether that is a change.

        Prices give an optimistic cost for a switch, so only those that look good need an LP.
        """
        problem, now, may = self._problem, self._level[unit].copy(), self._may_switch[unit]
        problem.context.clock.check()
        on, sides = problem.units.on[unit], np.array([[0.0], [1.0]])
        own, base = self._cost[on], self._objective - self._switch_cost[unit] * now
        cost = base - self._earnings[unit] * (sides - now)
        known, tried = (np.abs(sides - now) < 1e-6) | ~may, np.zeros(len(on), bool)
        while True:
            # A tie goes to the present schedule.
            self._cost[on] = own
            np.add.at(self._cost, on, (cost[1] - cost[0]) * may + 1e-6 * (1 - 2 * now))
            at = self._cost, self._bounds, self._values
            solve_units(problem, *at, np.array([unit]), ramp_limits_reserve=True)
            chosen = self._values[on].astype(int)
            if not len(guessed := np.flatnonzero(~known[chosen, np.arange(len(on))])):
                break
            for t in guessed.tolist():
                self._lps[t].fix(unit, chosen[t])
                value = self._lps[t].solve().objective
                cost[chosen[t], t] = value - self._switch_cost[unit, t] * chosen[t]
                known[chosen[t], t] = tried[t] = True
        self._cost[on] = own
        moved = np.abs(chosen - now) > 1e-6
        for t in np.flatnonzero(may & (tried | first)).tolist():
            self._lps[t].fix(unit, chosen[t])
            if moved[t]:
                self._solve(t)
        return bool(moved.any())

    def _solve(self, t: int) -> None:
        lp = self._lps[t]
        outcome = lp.solve()
        if outcome.values is None or outcome.duals is None:
            self._problem.context.clock.check()
            raise SolverError("the dispatch of a period has no solution, though it has slack")
        units = lp.switching
        self._level[units, t] = lp.period.level[units] + outcome.values[: len(units)]
        self._objective[t], self._earnings[units, t] = outcome.objective, lp.earnings(outcome.duals)
