"""The LP relaxation, solved on a restriction that pricing and screening make grow."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from linscuc._search.lagrangian.bound import Lagrangian, lagrangian
from linscuc._search.lagrangian.subgradient import Guess
from linscuc._search.master.basis import SavedBasis
from linscuc._search.master.loaded_lp import LoadedLP, Unbounded
from linscuc._search.master.pricing import Unfixed, active_columns, grown, near_margin
from linscuc._search.master.restriction import Restriction
from linscuc._search.problem.flow_index import FlowIndex
from linscuc._search.problem.problem import Bounds, Duals, Problem
from linscuc._search.settings import SETTINGS
from linscuc._solvers.interface import Outcome

# Slack that is still in use is made 100 times dearer, at most so often.
_SLACK_RAISES = 3


class Start(NamedTuple):
    """A point that obeys the units' own rules, and the restriction to build around it."""

    values: np.ndarray
    unfixed: Unfixed
    dualised_rows: np.ndarray
    flow_rows: FlowIndex
    basis: SavedBasis | None = None

    @classmethod
    def from_guess(cls, problem: Problem, guess: Guess) -> Start:
        wavering = np.abs(guess.mean_commitment - guess.values[problem.units.on]) > SETTINGS.dissent
        unfixed = Unfixed(
            wavering, near_margin(problem, guess.reduced_cost, SETTINGS.first_margin), guess.shed
        )
        return cls(
            guess.values, unfixed, problem.dualised.violated(guess.values), guess.duals.flow_rows
        )


class Relaxation:
    """After `converge`, `values` is the LP's point and `bound` the best Lagrangian bound."""

    def __init__(
        self, problem: Problem, bounds: Bounds, start: Start, guessed: Duals | None = None
    ) -> None:
        """`guessed` duals give a first bound, and keep the first LP's flow prices near them."""
        self.problem, self.bounds = problem, bounds
        self.values, self.unfixed, self.flow_rows = start.values, start.unfixed, start.flow_rows
        self.dualised_rows = np.flatnonzero(~problem.dualised.lazy)
        self._admit(start.dualised_rows)
        self.basis = start.basis or SavedBasis.empty(len(self.values))
        self.objective, self.bound = math.inf, -math.inf
        # The latest pricing, and the one that gave `bound`.
        self.pricing: Lagrangian | None = None
        self.certificate: Lagrangian | None = None
        self.iterations = 0
        self._raised, self._guessed = 1.0, guessed
        if guessed is not None:
            self.price(guessed)

    @property
    def _slack_cost(self) -> float:
        return self._raised * self.problem.slack_cost

    @property
    def start(self) -> Start:
        return Start(self.values, self.unfixed, self.dualised_rows, self.flow_rows, self.basis)

    @property
    def fraction(self) -> np.ndarray:
        """By unit and period, how far a commitment that must be integral is from it."""
        on = self.problem.units.on
        distance = np.abs(self.values[on] - np.round(self.values[on]))
        return distance * ((distance > SETTINGS.integrality) & self.problem.integer[on])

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
            few = 0 if exact else (len(self.dualised_rows) + len(self.flow_rows)) // 50
            added = self._separate(exact) + (few + 1) * tighten()
            if self._uses_slack or self.objective - self.bound > tolerance * abs(self.objective):
                free = grown(self.unfixed, self.problem, self.bounds, self.values, pricing)
                self.unfixed = free or self.unfixed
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

    def price(self, duals: Duals) -> Lagrangian:
        self.pricing = lagrangian(self.problem, self.bounds, duals, self.problem.cost)
        if self.pricing.bound > self.bound:
            self.bound, self.certificate = self.pricing.bound, self.pricing
        return self.pricing

    def restrict(self) -> Restriction:
        active = active_columns(self.problem, self.unfixed, self.values)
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
        self._uses_slack = bool(lp.slack(outcome.values).max(initial=0) > SETTINGS.integrality)
        self.duals, self.basis = lp.duals(outcome.duals), lp.basis()
        return True

    def unload(self) -> None:
        """Free the solver's model. The next solve loads one anyway."""
        vars(self).pop("lp", None)

    def narrowed(self, values: np.ndarray, commitment: np.ndarray, margin: float) -> Start:
        """A smaller restriction around `values`, with the rows that bind here.

        Unfixed are the commitments that are fractional or in `commitment`, and the outputs that
        are between breakpoints or that a change of `margin` in their price would move.
        """
        problem, units, values = self.problem, self.problem.units, values.copy()
        on = values[units.on]
        integral = np.abs(on - np.round(on)) <= SETTINGS.integrality
        values[units.on[integral]] = np.round(on[integral])
        marginal = problem.between_breakpoints(values)
        marginal |= self.basis.is_basic(units.spinning).any(axis=2)
        if self.pricing is not None:
            marginal |= near_margin(problem, self.pricing.reduced_cost, margin)
        free = Unfixed(commitment | ~integral, marginal, self.unfixed.slack)
        binding = self.duals.dualised_rows[self.duals.dualised != 0]
        return Start(values, free, binding, self.flow_rows, self.basis)

    def _load(self) -> LoadedLP:
        problem = self.problem
        problem.context.clock.check()
        with problem.context.trace.timing("build"):
            self.unload()
            restriction = self.restrict()
            self.dualised_rows = np.union1d(self.dualised_rows, restriction.reserve_limits())
            self.lp = LoadedLP(restriction, self.dualised_rows, self.flow_rows, self._dual_caps())
            self.lp.start_from(self.basis, self.values)
        return self.lp

    def _dual_caps(self) -> np.ndarray:
        """The cost of slack on each dualised row and flow row; infinite where there is none."""
        hard = self.bounds.upper[self.problem.flows.overflow_columns(self.flow_rows)] < np.inf
        flow = np.where(hard, self._slack_cost, np.inf)
        if self._guessed is not None:
            # The first restriction lacks some relief, and would price the lack at the penalty.
            highest = np.abs(self._guessed.dualised).max(initial=0)
            flow = np.minimum(flow, 1.3 * np.abs(self._guessed.flow) + 0.3 * highest)
        return np.append(np.full(len(self.dualised_rows), self._slack_cost), flow)

    def _separate(self, exact: bool) -> int:
        """Admit the rows that the present point violates. A flow row counts as ten."""
        problem, flows = self.problem, self.problem.flows
        dualised = np.setdiff1d(problem.dualised.violated(self.values), self.dualised_rows)
        if exact:
            # A cut would take a share of the prices.
            dualised = dualised[~problem.is_cut(dualised)]
        violated = flows.violated(
            self.values, flows.overloads(self.values), SETTINGS.rows_per_period
        )
        new = violated - self.flow_rows
        problem.context.trace.rows += len(new)
        self.flow_rows = self.flow_rows | new
        self._admit(dualised)
        return len(dualised) + 10 * len(new)

    def _admit(self, dualised: np.ndarray) -> None:
        problem = self.problem
        self.dualised_rows = np.union1d(self.dualised_rows, dualised)
        # A violated ramp row is no use while its outputs are frozen.
        ramps = dualised[problem.dualised.lazy[dualised] & ~problem.is_cut(dualised)]
        ramps = ramps[problem.dualised.room(ramps, self.values) < -SETTINGS.integrality]
        touched = np.zeros(len(self.values), bool)
        touched[problem.dualised.rows.matrix[ramps].indices] = True
        self.unfixed = self.unfixed._replace(
            output=self.unfixed.output | touched[problem.units.output]
        )

    def _proves_infeasible(self) -> bool:
        """With no cost at all, a positive bound is a certificate that no schedule exists."""
        costless = lagrangian(self.problem, self.bounds, self.duals, np.zeros(len(self.values)))
        return costless.bound > 1e-4 * self._slack_cost
