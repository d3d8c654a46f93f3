"""HiGHS, through highspy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import inf, isnan
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Model
from highspy import HighsStatus
from scipy import sparse

from linscuc._errors import InputError, SolverError, did_you_mean
from linscuc._solvers import programs
from linscuc._solvers.interface import Basis, Outcome, Program, Rows, Settings, Status
from linscuc._solvers.separation import Separation
from linscuc._solvers.tree import Limits, NativeSolver
from linscuc._solvers.warm import NativeLP
from linscuc._solvers.worker import Deadline, Worker

# The bare binding: `highspy.Highs` is a reference cycle, which would hold memory after a solve.
_Highs: Any = highspy._core._Highs
_Event = highspy.cb.HighsCallbackType

_STATUS = {
    Model.kOptimal: Status.OPTIMAL,
    Model.kInfeasible: Status.INFEASIBLE,
    Model.kUnbounded: Status.UNBOUNDED,
    Model.kUnboundedOrInfeasible: Status.UNBOUNDED,
    Model.kObjectiveBound: Status.STOPPED,
    Model.kObjectiveTarget: Status.STOPPED,
    Model.kTimeLimit: Status.STOPPED,
    Model.kIterationLimit: Status.STOPPED,
    Model.kSolutionLimit: Status.STOPPED,
    Model.kInterrupt: Status.STOPPED,
    Model.kHighsInterrupt: Status.STOPPED,  # type: ignore[attr-defined]
}
_NATIVE_BASIS = np.array([highspy.HighsBasisStatus(int(status)) for status in Basis], dtype=object)
_SERIAL_DUAL_SIMPLEX = {"solver": "simplex", "simplex_strategy": 1, "threads": 1}
# Scaling by the tiny entries of flow rows makes each iteration slower, not safer.
_UNSCALED = {"simplex_scale_strategy": 0}
# A suggested basis is made dual feasible by bound flips in an LP of so many rows, if at most this
# many flips a row will do. Otherwise phase 1 is as good.
_MANY_ROWS, _FEW_FLIPS = 20_000, 0.25
_DUAL_TOLERANCE = 1e-7
# What to try from scratch, in turn, when a solve ends in numerical trouble.
_LP_RETRIES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 2},
    {"presolve": "off", "simplex_strategy": 4},
    {"solver": "ipm"},
)
# Entries times rows of an LP that ends too soon to be worth a thread which Ctrl-C could leave.
_BRIEF_SIZE = 2e7
_MIP_RETRY = {"presolve": "off"}


class HighsSolver(NativeSolver):
    cuts_in_tree, thread_safe = False, True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        _check_options(settings.options)

    def lp(self, program: Program) -> HighsLP:
        return HighsLP(program, self.settings)

    def _branch(self, program: Program, limits: Limits, separation: Separation) -> Outcome:
        options = {"mip_rel_gap": float(limits.gap), "threads": self._threads(limits)}
        options |= self.settings.options
        if limits.nodes is not None:
            options |= {"mip_max_nodes": int(limits.nodes), "threads": 1}
        for attempt in (options, options | _MIP_RETRY):
            tree = _Tree(_load(program, attempt, program.integer), limits.deadline, separation)
            if (outcome := tree.solve()) is not None:
                return outcome
        raise _failure(tree.highs)


class _Tree:
    """One MIP run. HiGHS takes no lazy rows, so the run ends when an incumbent needs some."""

    def __init__(self, highs: Any, deadline: Deadline, separation: Separation) -> None:
        self.highs = highs
        self._deadline = deadline
        self._separation = separation
        self._loaded = len(separation.found)
        self._worker = Worker(deadline)
        self._bound = -inf

    def solve(self) -> Outcome | None:
        """None if HiGHS failed."""
        highs = self.highs
        _set(highs, time_limit=min(self._deadline.remaining, _get(highs, "time_limit")))
        if (start := self._separation.best) is not None:
            index = np.arange(len(start), dtype=np.int32)
            # It refuses a start that is outside its tolerances, and then does without.
            highs.setSolution(len(start), index, start)
        _ok(highs.setCallback(self._on_event, None), "set a callback")
        for event in (_Event.kCallbackMipImprovingSolution, _Event.kCallbackMipInterrupt):
            _ok(highs.startCallback(event), "start a callback")
        code = self._worker.run(self._run, lambda: _interrupt(highs))
        if code is None:
            return Outcome(Status.STOPPED, bound=self._bound if self._bound < inf else -inf)
        status, info = _STATUS.get(highs.getModelStatus()), highs.getInfo()
        if code == HighsStatus.kError or status is None:
            return None
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if status is Status.OPTIMAL and not feasible:
            return None
        searched = info.valid and info.mip_node_count >= 0
        return Outcome(
            status,
            _array(highs.getSolution().col_value) if feasible else None,
            bound=info.mip_dual_bound if searched else -inf,
            iterations=max(info.simplex_iteration_count, 0),
        )

    def _run(self) -> HighsStatus:
        try:
            return self.highs.run()
        finally:
            self.highs.setCallback(None, None)

    def _on_event(self, event: int, message: str, out: Any, into: Any, data: None) -> None:
        try:
            if event == int(_Event.kCallbackMipInterrupt):
                # Valid only because our starts are complete: HiGHS never solves a sub-MIP for one.
                self._bound = out.mip_dual_bound
                into.user_interrupt = (
                    self._worker.halted or len(self._separation.found) > self._loaded
                )
            else:
                point = np.array(out.mip_solution)  # a copy: HiGHS reuses the buffer
                self._worker.ask(lambda: self._separation.judge(point))
        except BaseException as error:
            self._worker.fail(error)


class HighsLP(NativeLP):
    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        options = {**_SERIAL_DUAL_SIMPLEX, **_UNSCALED, **settings.options}
        options["allow_unbounded_or_infeasible"] = False
        program = programs.loadable(program)
        self._highs = _load(program, options, np.zeros(len(program.cost)))
        self._native_seconds = _get(self._highs, "time_limit")
        # The optimal point, for as long as the model is the one that it solves.
        self._values: np.ndarray | None = None
        # A large program, until rows are added; and the statuses suggested since the last solve.
        self._large = program if len(self.rows) > _MANY_ROWS else None
        self._suggested: np.ndarray | None = None

    def _add_rows(self, rows: Rows) -> None:
        self._values = self._large = None
        entries = _entries(rows.matrix)
        _ok(self._highs.addRows(len(rows.lower), rows.lower, rows.upper, *entries), "add rows")

    def _bound_columns(self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._values = None
        code = self._highs.changeColsBounds(len(index), index.astype(np.int32), lower, upper)
        _ok(code, "change column bounds")

    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        highs = self._highs
        basis = highs.getBasis()
        if not basis.valid:
            raise SolverError("HiGHS has no basis: the last solve was not optimal")
        if self._values is None or not highs.getNumNz():
            return _statuses(basis.col_status), _statuses(basis.row_status)
        # Reading the statuses makes an object for each; the basic set comes as one array.
        code, basic = highs.getBasicVariables()
        _ok(code, "give its basis")
        columns = self.columns.nearest(self._values)
        rows = self.rows.nearest(_array(highs.getSolution().row_value))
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
            _ok(self._highs.clearSolver(), "forget a basis")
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
        # From here on, rows are numbered after the columns.
        basic = np.where(basic < 0, count - 1 - basic, basic)
        code, duals = highs.getBasisTransposeSolve(np.pad(program.cost, (0, len(basic)))[basic])
        _ok(code, "solve with its basis")
        reduced = np.append(program.cost - program.rows.matrix.T @ duals, duals)
        lower = np.append(self.columns.lower, self.rows.lower)
        upper = np.append(self.columns.upper, self.rows.upper)
        side = np.where(reduced < 0, Basis.UPPER, Basis.LOWER)
        flips = (np.abs(reduced) > _DUAL_TOLERANCE) & (lower < upper) & (statuses != side)
        if not 0 < flips.sum() <= _FEW_FLIPS * len(basic):
            return 0
        statuses = np.where(flips | (statuses == Basis.BASIC), side, statuses)
        statuses[basic] = Basis.BASIC
        ends, boxed = np.abs([lower, upper]), np.flatnonzero(flips & (upper - lower == inf))
        far = 1 + 2 * ends.max(where=ends < inf, initial=0)
        try:
            self._bound(boxed, np.maximum(lower[boxed], -far), np.minimum(upper[boxed], far))
            self._suggest_basis(statuses[:count], statuses[count:])
            _set(highs, objective_bound=inf)
            outcome = self._attempt(deadline, inf)
        finally:
            self._wait()
            self._bound(boxed, lower[boxed], upper[boxed])
        return outcome.iterations if outcome else 0

    def _bound(self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        row = index >= len(self.columns)
        self._bound_columns(index[~row], lower[~row], upper[~row])
        rows = (index[row] - len(self.columns)).astype(np.int32)
        _ok(self._highs.changeRowsBounds(len(rows), rows, lower[row], upper[row]), "bound rows")

    def _solve(self, deadline: Deadline, cutoff: float) -> Outcome:
        highs, self._values, first = self._highs, None, 0
        if self._large is not None and self._suggested is not None:
            first = self._solve_flipped(self._large, self._suggested, deadline)
        self._suggested = None
        _set(highs, objective_bound=float(cutoff))
        if (outcome := self._attempt(deadline, cutoff)) is not None:
            return replace(outcome, iterations=first + outcome.iterations)
        for retry in _LP_RETRIES:
            usual = {name: _get(highs, name) for name in retry}
            _ok(highs.clearSolver(), "forget a basis")
            _set(highs, **retry)
            outcome = self._attempt(deadline, cutoff)
            self._wait()
            _set(highs, **usual)
            if outcome is not None:
                return outcome
        raise _failure(highs)

    def _attempt(self, deadline: Deadline, cutoff: float) -> Outcome | None:
        """None if HiGHS failed."""
        highs = self._highs
        # For an LP the limit counts the time of all runs together.
        _set(highs, time_limit=highs.getRunTime() + min(deadline.remaining, self._native_seconds))
        brief = highs.getNumNz() * len(self.rows) < _BRIEF_SIZE
        code = highs.run() if brief else self._run(deadline, highs.run, lambda: _interrupt(highs))
        if code is None:
            return Outcome(Status.STOPPED)
        native, info = highs.getModelStatus(), highs.getInfo()
        status, iterations = _STATUS.get(native), max(info.simplex_iteration_count, 0)
        if code == HighsStatus.kError or status is None or native == Model.kUnboundedOrInfeasible:
            return Outcome(Status.STOPPED) if deadline.passed else None
        if status is not Status.OPTIMAL:
            bound = cutoff if native == Model.kObjectiveBound else -inf
            return Outcome(status, bound=bound, iterations=iterations)
        solution, objective = highs.getSolution(), info.objective_function_value
        self._values = _array(solution.col_value)
        duals = _array(solution.row_dual)
        return Outcome(status, self._values.copy(), objective, objective, duals, iterations)


def _load(program: Program, options: Mapping[str, Any], integer: np.ndarray) -> Any:
    highs, rows = _Highs(), program.rows
    _set(highs, **{"output_flag": False, **options})
    count, starts, indices, values = _entries(rows.matrix)
    code = highs.passModel(
        len(program.cost),
        len(rows.lower),
        count,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        float(program.offset),
        program.cost,
        program.lower,
        program.upper,
        rows.lower,
        rows.upper,
        starts,
        indices,
        values,
        integer.astype(np.int32),
    )
    _ok(code, "load the model")
    return highs


def _check_options(options: Mapping[str, Any]) -> None:
    faults = []
    for name, value in options.items():
        highs = _Highs()
        _set(highs, output_flag=False)
        if highs.getOptionType(str(name))[0] == HighsStatus.kError:
            hint = did_you_mean(name, dir(highspy.HighsOptions))
            faults.append(f"HiGHS has no option {name!r}{hint}")
        elif not _accepts(highs, name, value):
            faults.append(
                f"HiGHS refuses {value!r} for its option {name} (default {_get(highs, name)!r})"
            )
    if faults:
        raise InputError(faults, "solver_options")


def _accepts(highs: Any, name: str, value: object) -> bool:
    value = _plain(value)
    if not isinstance(value, str | int | float) or (isinstance(value, float) and isnan(value)):
        return False
    return highs.setOptionValue(name, value) != HighsStatus.kError


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _set(highs: Any, /, **options: Any) -> None:
    for name, value in options.items():
        _ok(highs.setOptionValue(name, _plain(value)), f"set its option {name} to {value!r}")


def _get(highs: Any, name: str) -> Any:
    return highs.getOptionValue(name)[1]


def _interrupt(highs: Any) -> None:
    """Presolve and simplex call nobody back, but they do watch the time limit."""
    _set(highs, time_limit=0.0)


def _ok(code: HighsStatus, action: str) -> None:
    # A warning means that HiGHS changed what it was given, and would solve another problem.
    if code != HighsStatus.kOk:
        raise SolverError(f"HiGHS could not {action}")


def _failure(highs: Any) -> SolverError:
    return SolverError(
        f"HiGHS failed with status '{highs.modelStatusToString(highs.getModelStatus())}', also "
        "when restarted; the solver option output_flag=True shows its log"
    )


def _entries(matrix: sparse.csr_array) -> tuple[Any, ...]:
    starts, indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return matrix.nnz, starts, indices, matrix.data


def _array(values: list[float]) -> np.ndarray:
    return np.fromiter(values, float, len(values))


def _statuses(native: list[Any]) -> np.ndarray:
    codes = np.fromiter(map(int, native), np.int8, len(native))
    return np.where(codes > Basis.UPPER, np.int8(Basis.LOWER), codes)
