"""HiGHS's dual simplex method as a warm LP."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Model
from highspy import HighsStatus

from linscuc._errors import SolverError
from linscuc._solvers import programs
from linscuc._solvers.highs_binding import (
    STATUS,
    array,
    entries,
    failure,
    get_option,
    interrupt,
    load,
    ok,
    run_here,
    set_options,
)
from linscuc._solvers.interface import Basis, Outcome, Program, Rows, Settings, Status
from linscuc._solvers.warm import NativeLP
from linscuc._solvers.worker import Deadline

_NATIVE_BASIS = np.array([highspy.HighsBasisStatus(int(status)) for status in Basis], dtype=object)
_SERIAL_DUAL_SIMPLEX = {"solver": "simplex", "simplex_strategy": 1, "threads": 1}
# The next LP starts from this one's basis. First-order methods have no crossover to give one.
_END_ON_A_BASIS = ("simplex", "choose", "ipm", "ipx", "hipo")
# Scaling by the tiny entries of flow rows makes each iteration slower, not safer.
_UNSCALED = {"simplex_scale_strategy": 0}
# A suggested basis is made dual feasible by bound flips in an LP of so many rows, if at most this
# many flips a row will do. Otherwise phase 1 is as good.
_MANY_ROWS, _FEW_FLIPS = 20_000, 0.25
_DUAL_TOLERANCE = 1e-7
# Crossover would take as long as the solve.
_INTERIOR = {"solver": "ipx", "run_crossover": "off"}
# What to try from scratch, in turn, when a solve ends in numerical trouble.
_LP_RETRIES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 2},
    {"presolve": "off", "simplex_strategy": 4},
    {"solver": "ipm"},
)
# Entries times rows of an LP that ends too soon to be worth a thread which Ctrl-C could leave.
_BRIEF_SIZE = 2e7


class HighsLP(NativeLP):
    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        options = {**_SERIAL_DUAL_SIMPLEX, **_UNSCALED, **settings.options}
        options |= {"allow_unbounded_or_infeasible": False, "run_crossover": "on"}
        if options["solver"] not in _END_ON_A_BASIS:
            options["solver"] = "simplex"
        program = programs.loadable(program)
        self._highs = load(program, options, np.zeros(len(program.cost)))
        self._native_seconds = get_option(self._highs, "time_limit")
        # The optimal point, for as long as the model is the one that it solves.
        self._values: np.ndarray | None = None
        self._by_simplex = True
        # A large program, until rows are added; and the statuses suggested since the last solve.
        large = len(self.rows) > _MANY_ROWS and options["solver"] == "simplex"
        self._large = program if large else None
        self._suggested: np.ndarray | None = None
        # What has artificial bounds, with rows numbered after the columns.
        self._boxed = np.zeros(0, int)
        # The options that were changed for one solve.
        self._usual: dict[str, Any] = {}

    def _add_rows(self, rows: Rows) -> None:
        self._values = self._large = None
        code = self._highs.addRows(len(rows.lower), rows.lower, rows.upper, *entries(rows.matrix))
        ok(code, "add rows")

    def _bound_columns(self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._values = None
        code = self._highs.changeColsBounds(len(index), index.astype(np.int32), lower, upper)
        ok(code, "change column bounds")

    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        highs = self._highs
        basis = highs.getBasis()
        if not basis.valid and self._values is not None:
            point = highs.getSolution()
            columns = self.columns.guess(self._values, array(point.col_dual))
            return columns, self.rows.guess(array(point.row_value), array(point.row_dual))
        if not basis.valid:
            raise SolverError("HiGHS has no basis: the last solve was not optimal")
        # Asked for the basic set after an interior-point solve, HiGHS crashes.
        if self._values is None or not highs.getNumNz() or not self._by_simplex:
            return _statuses(basis.col_status), _statuses(basis.row_status)
        # Reading the statuses makes an object for each; the basic set comes as one array.
        code, basic = highs.getBasicVariables()
        ok(code, "give its basis")
        columns = self.columns.nearest(self._values)
        rows = self.rows.nearest(array(highs.getSolution().row_value))
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = Basis.BASIC
        return columns, rows

    def _suggest_basis(self, columns: np.ndarray, rows: np.ndarray) -> None:
        self._values = None
        if not self._highs.getNumNz():
            return
        basis = highspy.HighsBasis()
        basis.col_status = _NATIVE_BASIS[columns].tolist()
        basis.row_status = _NATIVE_BASIS[rows].tolist()
        basis.alien = True
        if self._highs.setBasis(basis) == HighsStatus.kError:
            ok(self._highs.clearSolver(), "forget a basis")
        else:
            self._suggested = np.append(columns, rows)

    def _solve_flipped(self, program: Program, statuses: np.ndarray, deadline: Deadline) -> int:
        """Move towards the optimum without phase 1, and return the iterations.

        HiGHS's phase 1 forgets at which bounds the degenerate columns were, however few others
        are dual infeasible. Artificial bounds take its place, so the outcome here proves nothing.
        """
        highs, count = self._highs, len(self.columns)
        code, basic = highs.getBasicVariables()
        if code == HighsStatus.kError:
            return 0
        basic = np.where(basic < 0, count - 1 - basic, basic)
        code, duals = highs.getBasisTransposeSolve(np.pad(program.cost, (0, len(basic)))[basic])
        ok(code, "solve with its basis")
        reduced = np.append(program.cost - program.rows.matrix.T @ duals, duals)
        lower, upper = self._bounds(program)
        side = np.where(reduced < 0, Basis.UPPER, Basis.LOWER)
        flips = (np.abs(reduced) > _DUAL_TOLERANCE) & (lower < upper) & (statuses != side)
        if not 0 < flips.sum() <= _FEW_FLIPS * len(basic):
            return 0
        statuses = np.where(flips | (statuses == Basis.BASIC), side, statuses)
        statuses[basic] = Basis.BASIC
        ends, self._boxed = np.abs([lower, upper]), np.flatnonzero(flips & (upper - lower == inf))
        self._box(program, 1 + 2 * ends.max(where=ends < inf, initial=0))
        self._suggest_basis(statuses[:count], statuses[count:])
        set_options(highs, objective_bound=inf)
        outcome = self._attempt(deadline, inf)
        return outcome.iterations if outcome else 0

    def _bounds(self, program: Program) -> tuple[np.ndarray, np.ndarray]:
        """Of the columns and then the rows, which are as they were widened for loading."""
        columns, rows = self.columns, program.rows
        return np.append(columns.lower, rows.lower), np.append(columns.upper, rows.upper)

    def _box(self, program: Program, far: float) -> None:
        index, row = self._boxed, self._boxed >= len(self.columns)
        lower, upper = (side[index].clip(-far, far) for side in self._bounds(program))
        self._bound_columns(index[~row], lower[~row], upper[~row])
        rows = (index[row] - len(self.columns)).astype(np.int32)
        ok(self._highs.changeRowsBounds(len(rows), rows, lower[row], upper[row]), "bound rows")

    def _wait(self) -> None:
        """Undo what one solve changed. That cannot be done at once, if it was abandoned."""
        super()._wait()
        set_options(self._highs, **self._usual)
        self._usual = {}
        if self._large is not None and len(self._boxed):
            self._box(self._large, inf)
            self._boxed = self._boxed[:0]

    def _solve(self, deadline: Deadline, cutoff: float) -> Outcome:
        highs, self._values, first = self._highs, None, 0
        if self._large is not None and self._suggested is not None:
            first = self._solve_flipped(self._large, self._suggested, deadline)
            self._suggested = None
            if deadline.passed:
                return Outcome(Status.STOPPED, iterations=first)
            self._wait()
        set_options(highs, objective_bound=float(cutoff))
        if (outcome := self._attempt(deadline, cutoff)) is not None:
            return replace(outcome, iterations=first + outcome.iterations)
        for retry in _LP_RETRIES:
            if (outcome := self._afresh(retry, deadline, cutoff)) is not None:
                return outcome
        raise failure(highs)

    def solve_interior(self, seconds: float = inf) -> Outcome:
        deadline = Deadline.after(seconds, self.settings.stop)
        if len(self.columns) and not (self.columns.crossed.any() or self.rows.crossed.any()):
            outcome = self._afresh(_INTERIOR, deadline, inf)
            if outcome is not None and outcome.status in (Status.OPTIMAL, Status.STOPPED):
                return outcome
        return self.solve(deadline.remaining)

    def _afresh(self, options: dict[str, Any], deadline: Deadline, cutoff: float) -> Outcome | None:
        highs, self._values = self._highs, None
        self._wait()
        self._usual = {name: get_option(highs, name) for name in options}
        ok(highs.clearSolver(), "forget a basis")
        set_options(highs, **options)
        return self._attempt(deadline, cutoff)

    def _attempt(self, deadline: Deadline, cutoff: float) -> Outcome | None:
        """None if HiGHS failed."""
        highs = self._highs
        # For an LP the limit counts the time of all runs together.
        set_options(
            highs, time_limit=highs.getRunTime() + min(deadline.remaining, self._native_seconds)
        )
        brief = highs.getNumNz() * len(self.rows) < _BRIEF_SIZE
        self._by_simplex = get_option(highs, "solver") == "simplex"
        halt = partial(interrupt, highs)
        code = run_here(highs) if brief else self._run(deadline, highs.run, halt)
        if code is None:
            return Outcome(Status.STOPPED)
        native, info = highs.getModelStatus(), highs.getInfo()
        status, iterations = STATUS.get(native), max(info.simplex_iteration_count, 0)
        if code == HighsStatus.kError or status is None or native == Model.kUnboundedOrInfeasible:
            return Outcome(Status.STOPPED) if deadline.passed else None
        if status is not Status.OPTIMAL:
            bound = cutoff if native == Model.kObjectiveBound else -inf
            return Outcome(status, bound=bound, iterations=iterations)
        solution, objective = highs.getSolution(), info.objective_function_value
        self._values = array(solution.col_value)
        duals = array(solution.row_dual)
        return Outcome(status, self._values.copy(), objective, objective, duals, iterations)


def _statuses(native: list[Any]) -> np.ndarray:
    codes = np.fromiter(map(int, native), np.int8, len(native))
    return np.where(codes > Basis.UPPER, np.int8(Basis.LOWER), codes)
