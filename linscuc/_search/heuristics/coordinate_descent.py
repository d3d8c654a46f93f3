"""Commit one unit at a time, at the cost that its being on or off has in each period's own LP.

Prices alone mislead about a large unit, which moves them. Here the single-unit subproblem is told
what a switch really does to the dispatch of its period.
"""

from __future__ import annotations

import numpy as np

from linscuc._errors import SolverError
from linscuc._search.lagrangian.subproblem import regrets, solve_units
from linscuc._search.master.dispatch import redispatch
from linscuc._search.master.period import Period, PeriodLP
from linscuc._search.master.relaxation import Relaxation
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds
from linscuc._search.settings import SETTINGS
from linscuc._security.flow_index import FlowIndex


def descend(
    node: Relaxation, bounds: Bounds, flow_rows: FlowIndex, best: Incumbent, seed: int = 0
) -> Relaxation | None:
    """Commitments near the node's point and within `bounds`. Returns their dispatch, if new."""
    problem = node.problem
    node = node.moved_to(problem)
    node.bounds, node.flow_rows = bounds, node.flow_rows | flow_rows
    values = _Descent(node, seed).run()
    if (
        np.array_equal(values[problem.units.on], node.values[problem.units.on])
        and node.feasible
        and best.values is not None
    ):
        return None
    start = node.narrowed(values, np.zeros_like(node.unfixed.commitment), SETTINGS.margin)
    return redispatch(best, start)


class _Descent:
    def __init__(self, node: Relaxation, seed: int) -> None:
        self._problem = problem = node.problem
        bounds, on = node.bounds, problem.units.on
        self._cost, self._values, self._point = (
            node.reduced_cost.copy(),
            node.values.copy(),
            node.values,
        )
        self._bounds = Bounds(bounds.lower.copy(), bounds.upper.copy())
        self._random = np.random.default_rng(seed)
        wished, regret = regrets(problem, node.reduced_cost, bounds)
        self._start = node.values[on]
        regret[np.abs(wished - self._start) > 0.5] = 0.0
        room, reserve = (
            problem.flows.slack(node.flow_rows, node.values),
            problem.most_reserve(node.values),
        )
        self._lps: list[PeriodLP] = []
        for t in range(on.shape[1]):
            problem.context.clock.check()
            self._lps.append(PeriodLP(node, Period(node, t, room, regret[:, t]), reserve))

        # By unit and period, in the LPs' present solutions: its commitment, and what that earns.
        self._level, self._worth = self._start.copy(), np.zeros(on.shape)
        self._objective, self._may_switch = np.zeros(on.shape[1]), np.zeros(on.shape, bool)
        self._reversal = np.column_stack([lp.period.reversal for lp in self._lps])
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
            astray = np.minimum(self._level, 1 - self._level) + np.abs(self._level - self._start)
            size = (astray * problem.capacity).sum(axis=1) * undecided * noise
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
        for _ in range(SETTINGS.sweeps):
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
        own, base = self._cost[on], self._objective - self._reversal[unit] * now
        cost = base - self._worth[unit] * (sides - now)
        known, tried = (np.abs(sides - now) < 1e-6) | ~may, np.zeros(len(on), bool)
        while True:
            # A tie goes to the present schedule.
            self._cost[on] = own
            np.add.at(self._cost, on, (cost[1] - cost[0]) * may + 1e-6 * (1 - 2 * now))
            solve_units(
                problem,
                self._cost,
                self._bounds,
                self._values,
                np.array([unit]),
                ramp_limits_reserve=True,
            )
            chosen = self._values[on].astype(int)
            if not len(guessed := np.flatnonzero(~known[chosen, np.arange(len(on))])):
                break
            for t in guessed.tolist():
                self._lps[t].fix(unit, chosen[t])
                cost[chosen[t], t] = (
                    self._lps[t].solve().objective - self._reversal[unit, t] * chosen[t]
                )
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
        self._objective[t], self._worth[units, t] = outcome.objective, lp.worth(outcome.duals)
