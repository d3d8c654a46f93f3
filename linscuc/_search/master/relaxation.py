"""The LP relaxation, solved on a restriction that pricing and screening make grow."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from linscuc._search.lagrangian.bound import Lagrangian, lagrangian
from linscuc._search.master.basis import SavedBasis
from linscuc._search.master.loaded_lp import LoadedLP, Unbounded
from linscuc._search.master.pricing import priced_in, relieving
from linscuc._search.master.restriction import Restriction
from linscuc._search.master.start import Start
from linscuc._search.master.unfixed import Unfixed, lp_columns, near_margin
from linscuc._search.problem.dualised import Cut
from linscuc._search.problem.problem import Bounds, Duals, Problem, widen
from linscuc._search.settings import SETTINGS
from linscuc._search.tolerances import INTEGRALITY
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers.interface import Basis, Outcome


class Relaxation:
    """After `converge`, `values` is the LP's point and `bound` the best Lagrangian bound."""

    values: np.ndarray
    unfixed: Unfixed
    flow_rows: FlowIndex
    dualised_rows: np.ndarray
    # By unit, whether to load all its lazy rows, as one of them was violated or bound.
    ramp_limited: np.ndarray
    reduced_cost: np.ndarray
    basis: SavedBasis
    lp: LoadedLP

    def __init__(
        self, problem: Problem, bounds: Bounds, start: Start, guessed: Duals | None = None
    ) -> None:
        """`guessed` duals give a first bound, and keep the first LPs' prices near them."""
        self.problem, self.bounds = problem, bounds
        # In a tree: the bounds that the LP is built for, and the columns that a node has fixed.
        self._outer, self._branched = bounds, np.zeros(0, int)
        self._restart(start)
        self.objective, self.bound = math.inf, -math.inf
        # Whether the LP has a point, and one that needs no slack.
        self.feasible = False
        # The pricing that gave `bound`.
        self.certificate: Lagrangian | None = None
        self.solves, self.iterations, self._raised = 0, 0, 1.0
        # Whether the next LP keeps its multipliers near `duals`.
        self._capped = guessed is not None
        self.duals = guessed or Duals(np.zeros(0, int), np.zeros(0), FlowIndex(), np.zeros(0))
        if guessed is not None:
            self.price(guessed)

    @property
    def start(self) -> Start:
        return Start(
            self.values,
            self.unfixed,
            self.dualised_rows,
            self.flow_rows,
            self.reduced_cost,
            self.basis,
        )

    @property
    def fraction(self) -> np.ndarray:
        """By unit and period, how far a commitment that must be integral is from it."""
        on = self.problem.units.on
        distance = np.abs(self.values[on] - np.round(self.values[on]))
        return distance * ((distance > INTEGRALITY) & self.problem.integer[on])

    @property
    def fractional_integers(self) -> bool:
        integers = self.values[self.problem.integer]
        return bool(np.abs(integers - np.round(integers)).max(initial=0) > 10 * INTEGRALITY)

    @property
    def binding_rows(self) -> np.ndarray:
        return self.duals.dualised_rows[self.duals.dualised != 0]

    def converge(
        self,
        tolerance: float,
        cutoff: float = math.inf,
        exact: bool = False,
        tighten: Callable[[], bool] = lambda: False,
        slack: bool = False,
    ) -> bool:
        """Price and screen until LP and bound meet. False if no point below `cutoff` was found.

        Unless `exact`, the point may violate a few rows, which wait for the next LP. `tighten`
        may add cuts after each solve, and says whether they are worth another. With `slack`, they
        may meet at a point that is not feasible.
        """
        raises = rounds = 0
        several = self.problem.scenarios > 1
        while self.solve():
            pricing, capped, rounds = self.price(self.duals), self._capped, rounds + 1
            # Among several scenarios, some lack relief again after a feasible round.
            lacking = several or not self.feasible
            self._capped &= lacking and rounds < SETTINGS.capped_rounds[several]
            if self.bound >= cutoff:
                return False
            if not self.feasible and self._proves_infeasible():
                self.bound = math.inf
                return False
            # Prices are read from the last duals, so those must prove the point themselves.
            proven = pricing.bound if exact else self.bound
            few = 0 if exact else (len(self.dualised_rows) + len(self.flow_rows)) // 50
            added = self._separate(exact) + (few + 1) * tighten()
            close = self.objective - proven <= tolerance * abs(self.objective)
            if slack and close and not added and not self.feasible:
                return False
            if not self.feasible or not close:
                if self.unfix_what_pays(pricing) or added:
                    continue
                if capped:
                    self._capped = False
                    continue
            elif added > few:
                continue
            if self.feasible or (raises := raises + 1) > SETTINGS.slack_raises:
                self.problem.slack_cost *= self._raised if self.feasible else 1.0
                self._raised = 1.0
                return self.feasible
            self._raised *= 100
        return False

    def least_violation(self, tolerance: float) -> None:
        """As `converge`, with slack allowed: until pricing promises less than that share."""
        while self.solve():
            pricing, capped, self._capped = self.price(self.duals), self._capped, False
            gains = self.objective - pricing.bound > tolerance * abs(self.objective)
            if not (
                self._separate(exact=True) + (gains and self.unfix_what_pays(pricing)) or capped
            ):
                return

    def branch(self, outer: Bounds, columns: np.ndarray, values: np.ndarray) -> None:
        """Become another node of a tree. The LP stays loaded: these columns are unfixed in it."""
        released, self._branched = self._branched, columns
        self._outer, self.bounds, self.bound = outer, outer.fixing(columns, values), -math.inf
        self._raised = 1.0
        if hasattr(self, "lp"):
            self.lp.bound(np.union1d(released, columns), self.bounds)

    def add_cuts(self, cuts: list[Cut]) -> float:
        """Returns the rise in cost that they promise."""
        if cuts:
            self.dualised_rows = np.union1d(
                self.dualised_rows, self.problem.dualised.append_cuts(cuts)
            )
        return sum(cut.gain for cut in cuts)

    def price(self, duals: Duals) -> Lagrangian:
        pricing = lagrangian(self.problem, self.bounds, duals, self.problem.cost)
        self.reduced_cost = pricing.reduced_cost
        self.problem.work += 2e-3 + 6e-8 * len(self.values)
        if pricing.bound > self.bound:
            self.bound, self.certificate = pricing.bound, pricing
        return pricing

    def unfix_what_pays(self, pricing: Lagrangian) -> bool:
        more = priced_in(
            self.problem, self.bounds, self.unfixed, self._columns, self.values, pricing
        )
        self.unfixed = more or self.unfixed
        return more is not None

    def restrict(self) -> Restriction:
        self.unfixed = Unfixed(self.problem.mirrored(self.unfixed.commitment), self.unfixed.columns)
        self._columns = lp_columns(self.problem, self.unfixed, self.values, self.reduced_cost)
        self._columns.active[self.problem.flows.overflow_columns(self.flow_rows)] = True
        return Restriction(self.problem, self._outer, self._columns.values, self._columns)

    def solve(self) -> bool:
        """Solve the present restriction from the last basis. False if it gave no point."""
        for _ in range(SETTINGS.slack_raises):
            # Slack that is too cheap makes a user's unbounded variable look profitable.
            with suppress(Unbounded):
                return self.accept(self._load().solve())
            self.problem.slack_cost, self._capped = 100 * self.problem.slack_cost, False
        return self.accept(self._load().solve())

    def accept(self, outcome: Outcome, basis: SavedBasis | None = None) -> bool:
        """Take an outcome of the loaded LP, by default its latest, as the present point."""
        self.solves, self.iterations = self.solves + 1, self.iterations + outcome.iterations
        self.feasible = False
        if outcome.values is None or outcome.duals is None:
            return False
        lp = self.lp
        self.values, self.objective = lp.restriction.expand(outcome.values), outcome.objective
        self.feasible = not lp.uses_slack(outcome.values)
        self.duals, self.basis = lp.duals(outcome.duals), basis or lp.basis()
        return True

    def unload(self) -> None:
        """Free the solver's model."""
        vars(self).pop("lp", None)

    def moved_to(self, problem: Problem) -> Relaxation:
        """A copy for a fork of the problem, or for the problem that this is a fork of."""
        twin = copy.copy(self)
        twin.problem = problem
        twin.unload()
        return twin

    def narrowed(self, values: np.ndarray, commitment: np.ndarray, margin: float) -> Start:
        """A smaller restriction around `values`, with the dualised rows that bind.

        Unfixed are the commitments that are fractional or in `commitment`, and the segments that a
        change of `margin` in their price would move.
        """
        problem, units, values = self.problem, self.problem.units, values.copy()
        on = values[units.on]
        integral = np.abs(on - np.round(on)) <= INTEGRALITY
        values[units.on[integral]] = np.round(on[integral])
        commitment = commitment | ~integral
        columns = near_margin(problem, self.reduced_cost, commitment | (on > 0.5), margin)
        columns |= self.unfixed.columns & problem.matrix.is_lazy
        columns |= (self.basis.columns == Basis.BASIC) & problem.mask(units.segment)
        columns |= problem.mask(units.segment[~integral])
        return Start(
            values,
            Unfixed(commitment, columns),
            self.binding_rows,
            self.flow_rows,
            self.reduced_cost,
            self.basis,
        )

    def prune(self) -> None:
        """Drop what earlier prices brought in and the point does not use. New rows stay."""
        new = np.setdiff1d(self.dualised_rows, self.duals.dualised_rows)
        start = self.narrowed(self.values, widen(self.fraction > 0), SETTINGS.margin)
        self._restart(start._replace(dualised_rows=np.union1d(start.dualised_rows, new)))

    @property
    def _content(self) -> tuple[object, ...]:
        """Changes whenever the LP has to be loaded anew; between restarts, these only grow."""
        sizes = *map(np.count_nonzero, self.unfixed), len(self.dualised_rows), len(self.flow_rows)
        return *sizes, self._raised * self.problem.slack_cost, self._capped and self.solves + 1

    def _restart(self, start: Start) -> None:
        self.unload()
        self._loaded: tuple[object, ...] = ()
        self.values, self.unfixed, rows, self.flow_rows, self.reduced_cost, _ = start
        self.dualised_rows = np.union1d(np.flatnonzero(~self.problem.dualised.lazy), rows)
        self.unfixed = relieving(self.problem, self.unfixed, rows, self.values)
        self.ramp_limited = self._ramp_limited(rows)
        self.basis = start.basis or SavedBasis.empty(len(self.values))

    def _load(self) -> LoadedLP:
        problem = self.problem
        problem.context.clock.check()
        if hasattr(self, "lp") and self._loaded == self._content:
            return self.lp
        with problem.context.trace.timing("build"):
            self.unload()
            restriction = self.restrict()
            lazy = restriction.lazy_rows(self.ramp_limited)
            self.dualised_rows = np.union1d(self.dualised_rows, lazy)
            self.lp = LoadedLP(restriction, self.dualised_rows, self.flow_rows, self._dual_caps())
            self.lp.start_from(self.basis, self._columns.values)
            self.lp.bound(self._branched, self.bounds)
            self._loaded = self._content
        return self.lp

    def _dual_caps(self) -> np.ndarray:
        """The cost of slack on each dualised row and flow row; infinite where there is none."""
        slack_cost = self._raised * self.problem.slack_cost
        cap = self.problem.dualised.cap[self.dualised_rows]
        hard = self.bounds.upper[self.problem.flows.overflow_columns(self.flow_rows)] < np.inf
        caps = np.append(
            np.where(cap < np.inf, cap, slack_cost), np.where(hard, slack_cost, np.inf)
        )
        if self._capped:
            # The first restrictions lack some relief, and would price the lack at the penalty.
            duals, balance, (growth, share) = self.duals, self.problem.balance, SETTINGS.dual_cap
            last = np.append(duals.of_rows(self.dualised_rows), duals.of_flows(self.flow_rows))
            highest = np.abs(duals.of_rows(balance[balance >= 0])).max(initial=0)
            near = growth * np.abs(last) + share * highest
            soft = np.append(
                ~self.problem.dualised.lazy[self.dualised_rows], np.ones(len(hard), bool)
            )
            caps = np.where(soft, np.minimum(caps, near + 1e-6), caps)
        return caps

    def _separate(self, exact: bool) -> int:
        """Admit the rows that the present point violates. A flow row counts as ten."""
        problem, flows = self.problem, self.problem.flows
        # A cut would take a share of the prices.
        rows = np.setdiff1d(problem.dualised.violated(self.values), self.dualised_rows)
        rows = rows[~problem.is_cut(rows)] if exact else rows
        new = flows.violated(self.values)
        new -= self.flow_rows
        problem.context.trace.rows += len(new)
        self.flow_rows, self.dualised_rows = (
            self.flow_rows | new,
            np.union1d(self.dualised_rows, rows),
        )
        self.unfixed = relieving(problem, self.unfixed, rows, self.values)
        self.ramp_limited = self.ramp_limited | self._ramp_limited(rows)
        return len(rows) + 10 * len(new)

    def _ramp_limited(self, rows: np.ndarray) -> np.ndarray:
        """By unit, whether it is in one of these rows that is lazy."""
        problem, limited = self.problem, np.zeros(len(self.problem.units.on) + 1, bool)
        # With one scenario, rounds are cheap enough to add each row when it is violated.
        if problem.scenarios > 1:
            entries = problem.dualised.rows.matrix[problem.lazy_among(rows)]
            limited[problem.owner[entries.indices]] = True
        return limited[:-1]

    def _proves_infeasible(self) -> bool:
        """With no cost at all, a positive bound is a certificate that no schedule exists."""
        costless = lagrangian(self.problem, self.bounds, self.duals, np.zeros(len(self.values)))
        return costless.bound > 1e-4 * self._raised * self.problem.slack_cost
