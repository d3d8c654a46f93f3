"""The LP relaxation, solved on a restriction that pricing and screening make grow."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from linscuc._search.basis import SavedBasis
from linscuc._search.elastic import with_slack
from linscuc._search.freeing import Freedom, active_columns, grown, near_margin
from linscuc._search.pricing import Duals, Pricing, price
from linscuc._search.problem import Bounds, Problem
from linscuc._search.restriction import Restriction
from linscuc._solvers.interface import Basis, Outcome, Status

FRACTIONAL = 1e-6
_ROWS_PER_PERIOD = 30
# Slack that is still in use is made 100 times dearer, at most so often.
_SLACK_RAISES = 3


class Unbounded(Exception):
    """The cost has no lower limit, which only an extension can cause."""


class Start(NamedTuple):
    """A point that obeys the units' own rules, and the restriction to build around it."""

    values: np.ndarray
    free: Freedom
    priced_rows: np.ndarray
    flow_rows: np.ndarray
    basis: SavedBasis | None = None


class Relaxation:
    """After `converge`, `values` is the LP's point and `bound` the best Lagrangian bound."""

    def __init__(
        self, problem: Problem, bounds: Bounds, start: Start, guessed: Duals | None = None
    ) -> None:
        """`guessed` duals give a first bound, and keep the first LP's flow prices near them."""
        self.problem, self.bounds = problem, bounds
        self.values, self.free, self.flow_rows = start.values, start.free, start.flow_rows
        self.priced_rows = np.flatnonzero(~problem.priced.lazy)
        self._admit(start.priced_rows)
        self._basis = start.basis or SavedBasis.empty(len(self.values))
        self.objective, self.bound = math.inf, -math.inf
        # The latest pricing, and the one that gave `bound`.
        self.pricing: Pricing | None = None
        self.certificate: Pricing | None = None
        self.iterations = 0
        self._raised, self._guessed = 1.0, guessed
        if guessed is not None:
            self.price(guessed)

    @property
    def _slack_cost(self) -> float:
        return self._raised * self.problem.slack_cost

    @property
    def start(self) -> Start:
        return Start(self.values, self.free, self.priced_rows, self.flow_rows, self._basis)

    @property
    def fraction(self) -> np.ndarray:
        """By unit and period, how far a commitment that must be whole is from it."""
        on = self.problem.units.on
        distance = np.abs(self.values[on] - np.round(self.values[on]))
        return distance * ((distance > FRACTIONAL) & self.problem.integer[on])

    def converge(self, tolerance: float, cutoff: float = math.inf, exact: bool = False) -> bool:
        """Price and screen until LP and bound meet. False if no point below `cutoff` was found.

        Unless `exact`, the point may violate a few rows, which wait for the next LP.
        """
        raises = 0
        while self.solve():
            pricing, capped, self._guessed = self.price(self.duals), self._guessed, None
            if self.bound >= cutoff:
                return False
            few = 0 if exact else (len(self.priced_rows) + len(self.flow_rows)) // 50
            added = self._separate()
            if self._uses_slack or self.objective - self.bound > tolerance * abs(self.objective):
                free = grown(self.free, self.problem, self.bounds, self.values, pricing)
                self.free = free or self.free
                if free or added or capped:
                    continue
            elif added > few:
                continue
            if not self._uses_slack:
                return True
            if self._proves_infeasible():
                self.bound = math.inf
            if self.bound == math.inf or (raises := raises + 1) > _SLACK_RAISES:
                return False
            self._raised *= 100
        return False

    def price(self, duals: Duals) -> Pricing:
        self.pricing = price(self.problem, self.bounds, duals, self.problem.cost, self.values)
        if self.pricing.bound > self.bound:
            self.bound, self.certificate = self.pricing.bound, self.pricing
        return self.pricing

    def restrict(self) -> Restriction:
        active = active_columns(self.problem, self.free, self.values)
        active[self.problem.flows.overflow_columns(self.flow_rows)] = True
        return Restriction(self.problem, self.bounds, self.values, active)

    def load(self) -> None:
        """Give the solver the present restriction and the last basis."""
        problem, context = self.problem, self.problem.context
        context.clock.check()
        with context.trace.timing("build"):
            self.restriction = restriction = self.restrict()
            ramps = problem.reserve_ramp_rows(restriction.columns)
            self.priced_rows = np.union1d(self.priced_rows, ramps)
            program, self._slack_row = with_slack(
                restriction.program(self.priced_rows, self.flow_rows), *self._elastic_rows()
            )
            self.lp = context.solver.lp(program)
            self._loaded = self.priced_rows, self.flow_rows
            statuses = self._basis.translate(restriction, self._row_keys(), program, self.values)
            self.lp.suggest_basis(*statuses)

    def solve(self) -> bool:
        for _ in range(_SLACK_RAISES):
            self.load()
            # Slack that is too cheap makes a user's unbounded variable look profitable.
            with suppress(Unbounded):
                return self.accept(self.resolve())
            self.problem.slack_cost *= 100
        self.load()
        return self.accept(self.resolve())

    def resolve(self, cutoff: float = math.inf) -> Outcome:
        """Solve the loaded LP, whose column bounds may have been changed."""
        clock = self.problem.context.clock
        outcome = self.lp.solve(clock.remaining, cutoff)
        self.iterations += outcome.iterations
        if outcome.status is Status.UNBOUNDED:
            raise Unbounded
        if outcome.status is Status.STOPPED:
            clock.check()
        return outcome

    def accept(self, outcome: Outcome) -> bool:
        """Take the loaded LP's latest outcome as the present point, if it has one."""
        if outcome.values is None or outcome.duals is None:
            return False
        restriction, count = self.restriction, len(self.restriction.columns)
        self.values, self.objective = restriction.expand(outcome.values), outcome.objective
        self._uses_slack = self.has_slack(outcome.values)
        priced_rows, flow_rows = self._loaded
        ends = np.cumsum([len(restriction.unit_rows), len(priced_rows)])
        _, priced, flow = np.split(outcome.duals, ends)
        self.duals = Duals(priced_rows, priced, flow_rows, flow)
        columns, rows = self.lp.basis()
        rows[self._slack_row[columns[count:] == Basis.BASIC]] = Basis.BASIC
        self._basis = SavedBasis.of(restriction, self._row_keys(), columns[:count], rows)
        return True

    def has_slack(self, restricted: np.ndarray) -> bool:
        return bool(restricted[len(self.restriction.columns) :].max(initial=0) > FRACTIONAL)

    def narrowed(self, values: np.ndarray, doubt: np.ndarray, margin: float) -> Start:
        """A smaller restriction around `values`, with the rows that bind here.

        Free are the commitments that are fractional or in `doubt`, and the outputs that are between
        breakpoints or that a change of `margin` in their price would move.
        """
        problem, units, values = self.problem, self.problem.units, values.copy()
        on = values[units.on]
        whole = np.abs(on - np.round(on)) <= FRACTIONAL
        values[units.on[whole]] = np.round(on[whole])
        marginal = problem.between_breakpoints(values)
        marginal |= self._basis.is_basic(units.spinning).any(axis=2)
        if self.pricing is not None:
            marginal |= near_margin(problem, self.pricing.reduced_cost, margin)
        free = Freedom(doubt | ~whole, marginal, self.free.slack)
        binding = self.duals.priced_rows[self.duals.priced != 0]
        return Start(values, free, binding, self.flow_rows, self._basis)

    def _elastic_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that get slack, and its cost, which caps their duals."""
        hard = self.bounds.upper[self.problem.flows.overflow_columns(self.flow_rows)] < np.inf
        flow = np.where(hard, self._slack_cost, np.inf)
        if self._guessed is not None:
            # The first restriction lacks some relief, and would price the lack at the penalty.
            highest = np.abs(self._guessed.priced).max(initial=0)
            flow = np.minimum(flow, 1.3 * np.abs(self._guessed.flow) + 0.3 * highest)
        cost = np.append(np.full(len(self.priced_rows), self._slack_cost), flow)
        elastic = np.flatnonzero(np.isfinite(cost))
        return len(self.restriction.unit_rows) + elastic, cost[elastic]

    def _separate(self) -> int:
        """Admit the rows that the present point violates. A flow row counts as ten."""
        problem, flows = self.problem, self.problem.flows
        priced = np.setdiff1d(problem.priced.violated(self.values), self.priced_rows)
        violated = flows.violated(self.values, flows.overloads(self.values), _ROWS_PER_PERIOD)
        new = np.setdiff1d(violated, self.flow_rows)
        problem.context.trace.rows += len(new)
        self.flow_rows = np.union1d(self.flow_rows, new)
        self._admit(priced)
        return len(priced) + 10 * len(new)

    def _admit(self, priced: np.ndarray) -> None:
        problem = self.problem
        self.priced_rows = np.union1d(self.priced_rows, priced)
        # A violated ramp row is no use while its outputs are frozen.
        ramps = priced[problem.priced.lazy[priced] & ~problem.is_cut(priced)]
        ramps = ramps[problem.priced.room(ramps, self.values) < -FRACTIONAL]
        touched = np.zeros(len(self.values), bool)
        touched[problem.priced.rows.matrix[ramps].indices] = True
        self.free = self.free._replace(marginal=self.free.marginal | touched[problem.units.output])

    def _proves_infeasible(self) -> bool:
        """With no cost at all, a positive bound is a certificate that no schedule exists."""
        costless = price(
            self.problem, self.bounds, self.duals, np.zeros(len(self.values)), self.values
        )
        return costless.bound > 1e-4 * self._slack_cost

    def _row_keys(self) -> np.ndarray:
        families = self.restriction.unit_rows, *self._loaded
        return np.concatenate([3 * rows + family for family, rows in enumerate(families)])
