"""The LP relaxation, solved on a restriction that pricing and screening make grow."""

from __future__ import annotations

import copy
import math
import os, time

import numpy as np

from linscuc._errors import InputError
from linscuc._search.elastic import with_slack
from linscuc._search.guess import Guess
from linscuc._search.pricing import DUAL_TOLERANCE, Duals, Pricing, price
from linscuc._search.problem import Bounds, Problem, widen
from linscuc._search.restriction import Restriction
from linscuc._solvers.interface import Basis, Outcome, Status

FRACTIONAL = 1e-6
_ROWS_PER_PERIOD = 30
_UNITS_PER_ROUND = 60
_SLACK_COLUMNS_PER_ROUND = 2000
DEBUG = os.environ.get("DEBUG")


def unbounded() -> InputError:
    return InputError("the cost has no lower limit: bound the variables that it adds", "extend")


class Relaxation:
    """After `converge`, `values` is the LP's point and `bound` the best Lagrangian bound."""

    def __init__(self, problem: Problem, bounds: Bounds, start: Guess) -> None:
        self.problem, self.bounds = problem, bounds
        self.values = start.values
        self.doubt, self.marginal = start.doubt.copy(), start.marginal.copy()
        self.priced_rows = np.flatnonzero(~problem.priced.lazy)
        self.flow_rows = start.flow_rows
        self.objective, self.bound = math.inf, -math.inf
        self.feasible = False
        self.iterations = 0
        self._slack_columns = np.zeros(0, int)
        self._slack_cost = 2 * max(np.abs(problem.cost[problem.unowned]).max(initial=0), np.abs(problem.cost[problem.units.segment]).max(initial=0), 1e-3)
        self._column_status = np.full(len(self.values), -1, np.int8)
        self._row_status: tuple[np.ndarray, np.ndarray] | None = None
        self.admit(problem.priced.violated(self.values), np.zeros(0, int))

    def branch(self, bounds: Bounds, values: np.ndarray | None = None) -> Relaxation:
        """A copy to go on with under other bounds, and perhaps from another point."""
        twin = copy.copy(self)
        if values is not None:
            output = self.problem.units.output
            twin.values = values
            twin.marginal = self.marginal | (np.abs(values[output] - self.values[output]) > 1e-7)
        twin.bounds, twin.bound = bounds, -math.inf
        twin.doubt, twin.marginal = self.doubt.copy(), twin.marginal.copy()
        twin._column_status = self._column_status.copy()
        return twin

    def converge(self, tolerance: float, cutoff: float = math.inf) -> bool:
        """Price and screen until LP and bound meet. False if no point below `cutoff` was found."""
        raises = 0
        while True:
            self.feasible = False
            if not self.solve():
                return False
            self.pricing = pricing = price(self.problem, self.bounds, self.duals, self.problem.cost, self.values)
            if pricing.bound > self.bound:
                self.bound, self.best_pricing = pricing.bound, pricing
            if self.bound >= cutoff:
                return False
            grew = self.separate()
            if DEBUG: print(f"   bound {pricing.bound:.1f} gap {(self.objective - self.bound)/self.objective:.2e} slack {self._slack_used:.2g} grew {grew}")
            if self._slack_used > FRACTIONAL or self.objective - self.bound > tolerance * abs(self.objective):
                grew |= self._free(pricing)
            if grew:
                continue
            if self._slack_used <= FRACTIONAL:
                self.feasible = True
                return True
            if self._proves_infeasible():
                self.bound = math.inf
            if self.bound == math.inf or (raises := raises + 1) > 3:
                return False
            self._slack_cost *= 100

    def solve(self) -> bool:
        """Load the present restriction and solve it from the last basis."""
        problem, context = self.problem, self.problem.context
        context.clock.check()
        t0 = time.process_time()
        with context.trace.timing("build"):
            overflow = problem.flows.overflow_columns(self.flow_rows)
            self.restriction = restriction = Restriction(problem, self.bounds, self.values, self.active_columns())
            program = restriction.program(self.priced_rows, self.flow_rows)
            hard = np.append(np.ones(len(self.priced_rows), bool), self.bounds.upper[overflow] < np.inf)
            elastic = len(restriction.unit_rows) + np.flatnonzero(hard)
            self.program, self._slack_row = with_slack(program, elastic, self._slack_cost)
            self.lp = context.solver.lp(self.program)
            self._restore_basis()
        t1 = time.process_time()
        outcome = self.resolve()
        if DEBUG: print(f"  lp {self.program.rows.matrix.shape} nnz {self.program.rows.matrix.nnz} doubt {self.doubt.sum()} marg {self.marginal.sum()} priced {len(self.priced_rows)} flows {len(self.flow_rows)} it {outcome.iterations} build {t1-t0:.2f} lp {time.process_time()-t1:.2f} obj {outcome.objective:.1f}", end="")
        return self.accept(outcome)

    def active_columns(self) -> np.ndarray:
        active = self.problem.active_columns(self.doubt, self.marginal, self.values)
        active[self._slack_columns] = True
        active[self.problem.flows.overflow_columns(self.flow_rows)] = True
        return active

    def resolve(self, cutoff: float = math.inf) -> Outcome:
        clock = self.problem.context.clock
        outcome = self.lp.solve(clock.remaining, cutoff)
        self.iterations += outcome.iterations
        if outcome.status is Status.UNBOUNDED:
            raise unbounded()
        if outcome.status is Status.STOPPED:
            clock.check()
        return outcome

    def accept(self, outcome: Outcome) -> bool:
        """Take the loaded LP's latest outcome as the present point."""
        if outcome.values is None or outcome.duals is None:
            return False
        restriction = self.restriction
        self.values, self.objective = restriction.expand(outcome.values), outcome.objective
        self._slack_used = outcome.values[len(restriction.columns) :].max(initial=0)
        ends = np.cumsum([len(restriction.unit_rows), len(self.priced_rows)])
        _, priced, flow = np.split(outcome.duals, ends)
        self.duals = Duals(self.priced_rows, priced, self.flow_rows, flow)
        columns, rows = self.lp.basis()
        self._column_status[:] = -1
        self._column_status[restriction.columns] = columns[: len(restriction.columns)]
        rows[self._slack_row[columns[len(restriction.columns) :] == Basis.BASIC]] = Basis.BASIC
        keys = self._row_keys()
        order = np.argsort(keys)
        self._row_status = keys[order], rows[order]
        return True

    def separate(self) -> bool:
        """Admit the rows that the present point violates."""
        problem = self.problem
        priced = np.setdiff1d(problem.priced.violated(self.values), self.priced_rows)
        found = problem.flows.overloads(self.values)
        flows = np.setdiff1d(problem.flows.violated(self.values, found, _ROWS_PER_PERIOD), self.flow_rows)
        self.admit(priced, flows)
        return bool(len(priced) or len(flows))

    def admit(self, priced: np.ndarray, flows: np.ndarray) -> None:
        problem = self.problem
        problem.context.trace.rows += len(flows)
        self.priced_rows = np.union1d(self.priced_rows, priced)
        self.flow_rows = np.union1d(self.flow_rows, flows)
        # A ramp row is no use while the output that violates it is frozen.
        touched = np.zeros(len(self.values), bool)
        touched[problem.priced.rows.matrix[priced[problem.priced.lazy[priced]]].indices] = True
        self.marginal |= touched[problem.units.output]

    def _free(self, pricing: Pricing) -> bool:
        """Free what the units that gain most would change, and the slack that pays."""
        problem, units, values = self.problem, self.problem.units, self.values
        best = pricing.values
        paid = np.bincount(problem.oracle.owner + 1, pricing.reduced_cost * values, len(units.on) + 1)[1:]
        gain = paid - pricing.unit_cost
        gains = gain > 1e-10 * abs(self.objective) + 1e-9
        switched = (np.abs(best[units.on] - values[units.on]) > 0.5) & ~self.doubt & gains[:, None]
        switching = np.flatnonzero(switched.any(axis=1))
        waiting = switching[np.argsort(-gain[switching], kind="stable")[_UNITS_PER_ROUND:]]
        switched[waiting] = gains[waiting] = False
        differs = np.append(np.abs(best - values) > 1e-7, False)
        moved = differs[units.output] | differs[units.spinning].any(axis=2) | differs[units.segment].any(axis=2)
        moved &= gains[:, None] & ~self.marginal

        slack = np.flatnonzero(problem.is_slack & (pricing.reduced_cost < -DUAL_TOLERANCE) & (self.bounds.upper > 0))
        slack = np.setdiff1d(slack, self._slack_columns)
        slack = slack[np.argsort(pricing.reduced_cost[slack], kind="stable")[:_SLACK_COLUMNS_PER_ROUND]]
        self._slack_columns = np.append(self._slack_columns, slack)
        self.doubt |= switched
        self.marginal |= moved
        return bool(switched.any() or moved.any() or len(slack))

    def shrink(self, keep: np.ndarray | None = None) -> None:
        """Freeze the whole commitments again, but for those in `keep`, and drop idle rows."""
        problem, on = self.problem, self.problem.units.on
        fractional = np.abs(self.values[on] - np.round(self.values[on])) > FRACTIONAL
        was = widen(self.doubt)
        self.doubt = fractional if keep is None else fractional | keep
        self.marginal |= was
        self.values = self.values.copy()
        self.values[on[~fractional]] = np.round(self.values[on[~fractional]])
        self.flow_rows = problem.flows.nearly_binding(self.flow_rows, self.values, 0.03)

    def _proves_infeasible(self) -> bool:
        """With no cost at all, a positive bound is a certificate that no schedule exists."""
        certificate = price(self.problem, self.bounds, self.duals, np.zeros(len(self.values)), self.values)
        return certificate.bound > 1e-5 * self._slack_cost

    def _row_keys(self) -> np.ndarray:
        families = self.restriction.unit_rows, self.priced_rows, self.flow_rows
        return np.concatenate([3 * rows + family for family, rows in enumerate(families)])

    def _restore_basis(self) -> None:
        program, columns = self.program, self.restriction.columns
        status = self._column_status[columns]
        value = self.values[columns]
        at_upper = program.upper[: len(columns)] - value < value - program.lower[: len(columns)]
        new = status < 0
        status[new] = np.where(at_upper[new], Basis.UPPER, Basis.LOWER)
        status[(status != Basis.BASIC)] = np.where(at_upper, Basis.UPPER, Basis.LOWER)[status != Basis.BASIC]
        keys = self._row_keys()
        rows = np.full(len(keys), Basis.BASIC, np.int8)
        known = np.zeros(len(keys), bool)
        if self._row_status is not None and len(self._row_status[0]):
            old_keys, old = self._row_status
            at = np.minimum(np.searchsorted(old_keys, keys), len(old) - 1)
            known = old_keys[at] == keys
            rows[known] = old[at[known]]
        # A newly freed output is basic, in the row that defines it.
        is_output = np.zeros(len(self.values), bool)
        is_output[self.problem.units.output] = True
        status[new & is_output[columns]] = Basis.BASIC
        defining = np.zeros(len(keys), bool)
        defining[: len(self.restriction.unit_rows)] = self.problem.is_output_row[self.restriction.unit_rows]
        rows[defining & ~known] = Basis.LOWER
        slack = np.full(len(self._slack_row), Basis.LOWER, np.int8)
        self.lp.suggest_basis(np.append(status, slack), rows)
