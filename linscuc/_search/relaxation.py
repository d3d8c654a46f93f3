"""The LP relaxation, solved on a restriction that pricing and screening make grow."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from linscuc._search.basis import SavedBasis
from linscuc._search.freeing import Freedom, active_columns, grown, near_margin
from linscuc._search.loaded_lp import LoadedLP, Unbounded
from linscuc._search.pricing import Duals, Pricing, price
from linscuc._search.problem import Bounds, Problem
from linscuc._search.restriction import Restriction
from linscuc._solvers.interface import Outcome

FRACTIONAL = 1e-6
_ROWS_PER_PERIOD = 30
# Slack that is still in use is made 100 times dearer, at most so often.
_SLACK_RAISES = 3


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
        self.basis = start.basis or SavedBasis.empty(len(self.values))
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
        return Start(self.values, self.free, self.priced_rows, self.flow_rows, self.basis)

    @property
    def fraction(self) -> np.ndarray:
        """By unit and period, how far a commitment that must be whole is from it."""
        on = self.problem.units.on
        distance = np.abs(self.values[on] - np.round(self.values[on]))
        return distance * ((distance > FRACTIONAL) & self.problem.integer[on])

    def converge(
        self,
        tolerance: float,
        cutoff: float = math.inf,
        exact: bool = False,
        tighten: Callable[[], bool] = lambda: False,
    ) -> bool:
        """Price and screen until LP and bound meet. False if no point below `cutoff` was found.

        Unless `exact`, the point may violate a few rows, which wait for the next LP. `tighten`
        may add cuts after each solve, and says whether they are worth another.
        """
        raises = 0
        while self.solve():
            pricing, capped, self._guessed = self.price(self.duals), self._guessed, None
            if self.bound >= cutoff:
                return False
            few = 0 if exact else (len(self.priced_rows) + len(self.flow_rows)) // 50
            added = self._separate() + (few + 1) * tighten()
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

    def solve(self) -> bool:
        """Solve the present restriction from the last basis. False if it gave no point."""
        for _ in range(_SLACK_RAISES):
            # Slack that is too cheap makes a user's unbounded variable look profitable.
            with suppress(Unbounded):
                return self.accept(self._load().solve())
            self.problem.slack_cost *= 100
        return self.accept(self._load().solve())

    def accept(self, outcome: Outcome) -> bool:
        """Take the loaded LP's latest outcome as the present point, if it has one."""
        self.iterations += outcome.iterations
        if outcome.values is None or outcome.duals is None:
            return False
        lp = self.lp
        self.values, self.objective = lp.restriction.expand(outcome.values), outcome.objective
        self._uses_slack = bool(lp.slack(outcome.values).max(initial=0) > FRACTIONAL)
        self.duals, self.basis = lp.duals(outcome.duals), lp.basis()
        return True

    def unload(self) -> None:
        """Free the solver's model. The next solve loads one anyway."""
        vars(self).pop("lp", None)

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
        marginal |= self.basis.is_basic(units.spinning).any(axis=2)
        if self.pricing is not None:
            marginal |= near_margin(problem, self.pricing.reduced_cost, margin)
        free = Freedom(doubt | ~whole, marginal, self.free.slack)
        binding = self.duals.priced_rows[self.duals.priced != 0]
        return Start(values, free, binding, self.flow_rows, self.basis)

    def _load(self) -> LoadedLP:
        problem = self.problem
        problem.context.clock.check()
        with problem.context.trace.timing("build"):
            self.unload()
            restriction = self.restrict()
            ramps = problem.reserve_ramp_rows(restriction.columns)
            self.priced_rows = np.union1d(self.priced_rows, ramps)
            self.lp = LoadedLP(restriction, self.priced_rows, self.flow_rows, self._dual_caps())
            self.lp.start_from(self.basis, self.values)
        return self.lp

    def _dual_caps(self) -> np.ndarray:
        """The cost of slack on each priced row and flow row; infinite where there is none."""
        hard = self.bounds.upper[self.problem.flows.overflow_columns(self.flow_rows)] < np.inf
        flow = np.where(hard, self._slack_cost, np.inf)
        if self._guessed is not None:
            # The first restriction lacks some relief, and would price the lack at the penalty.
            highest = np.abs(self._guessed.priced).max(initial=0)
            flow = np.minimum(flow, 1.3 * np.abs(self._guessed.flow) + 0.3 * highest)
        return np.append(np.full(len(self.priced_rows), self._slack_cost), flow)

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
