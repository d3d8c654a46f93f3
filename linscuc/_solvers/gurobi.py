"""Gurobi, through gurobipy."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import inf, isnan
from typing import Any

import numpy as np
from scipy import sparse

from linscuc._errors import InputError, SolverError, did_you_mean, require
from linscuc._solvers import programs
from linscuc._solvers.interface import Basis, Outcome, Program, Rows, Settings, Status
from linscuc._solvers.separation import Separation
from linscuc._solvers.tree import Limits, NativeSolver
from linscuc._solvers.warm import NativeLP
from linscuc._solvers.worker import Deadline, Worker

gp: Any = require("gurobipy", "gurobi")
GRB = gp.GRB

_STATUS = {
    GRB.OPTIMAL: Status.OPTIMAL,
    GRB.INFEASIBLE: Status.INFEASIBLE,
    GRB.INF_OR_UNBD: Status.UNBOUNDED,
    GRB.UNBOUNDED: Status.UNBOUNDED,
    GRB.CUTOFF: Status.STOPPED,
    GRB.ITERATION_LIMIT: Status.STOPPED,
    GRB.NODE_LIMIT: Status.STOPPED,
    GRB.TIME_LIMIT: Status.STOPPED,
    GRB.SOLUTION_LIMIT: Status.STOPPED,
    GRB.INTERRUPTED: Status.STOPPED,
    GRB.USER_OBJ_LIMIT: Status.STOPPED,
    GRB.WORK_LIMIT: Status.STOPPED,
    GRB.MEM_LIMIT: Status.STOPPED,
}
_FREE_SOLVERS = "the free solvers 'highs' and 'scip' need no licence"


class GurobiSolver(NativeSolver):
    cuts_in_tree = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        # An environment holds the licence, and must not be shared between threads.
        self._local = threading.local()
        self._environment()

    def lp(self, program: Program) -> GurobiLP:
        model = self._model(programs.loadable(program), Method=1, Threads=1, DualReductions=0)
        if model.native.Params.Crossover == 0:
            # The next LP starts from this one's basis.
            model.native.Params.Crossover = -1
        return GurobiLP(program, self.settings, model)

    def _branch(self, program: Program, limits: Limits, separation: Separation) -> Outcome:
        model = self._model(program, MIPGap=limits.gap, Threads=self._threads(limits))
        native, worker = model.native, Worker(limits.deadline)

        def on_incumbent(_: Any, where: int) -> None:
            if where != GRB.Callback.MIPSOL:
                return
            try:
                point = np.array(native.cbGetSolution(model.columns))
                if (rows := worker.ask(lambda: separation.judge(point))) is not None:
                    # Even rows added before: Gurobi may offer points that ignore them.
                    model.add_lazy(rows)
            except BaseException as error:
                worker.fail(error)
                native.terminate()

        def optimize() -> int:
            native.optimize(on_incumbent, wheres=[GRB.Callback.MIPSOL])
            return native.Status

        with _translated():
            native.setAttr("VType", model.pick(np.flatnonzero(program.integer)), GRB.INTEGER)
            if separation.best is not None:
                native.setAttr("Start", model.columns, separation.best.tolist())
            if separation.lazy:
                native.Params.LazyConstraints = 1
            if limits.nodes is not None:
                native.Params.NodeLimit, native.Params.Threads = limits.nodes, 1
            model.limit(limits.deadline)
            if (code := worker.run(optimize, native.terminate)) is None:
                return Outcome(Status.STOPPED)
            status, iterations = _status(code), int(native.IterCount)
            if status in (Status.INFEASIBLE, Status.UNBOUNDED):
                return Outcome(status, iterations=iterations)
            values = model.values() if native.SolCount else None
            bound = getattr(native, "ObjBound", -inf)
            bound = bound if abs(bound) < GRB.INFINITY else -inf
            return Outcome(status, values, bound=bound, iterations=iterations)

    def _environment(self) -> Any:
        if not hasattr(self._local, "environment"):
            self._local.environment = _start_environment(self.settings.options)
        return self._local.environment

    def _model(self, program: Program, **defaults: float) -> _Model:
        given = {name.replace("_", "").lower() for name in self.settings.options}
        with _translated():
            native = gp.Model(env=self._environment())
            for name, value in defaults.items():
                if name.lower() not in given:
                    native.setParam(name, value)
            return _Model(native, program)


class _Model:
    """A Gurobi model. Its rows have one side, so a range has a twin row for its lower bound."""

    def __init__(self, native: Any, program: Program) -> None:
        self.native = native
        self.columns = native.addMVar(
            len(program.cost), program.lower, program.upper, program.cost
        ).tolist()
        self.rows: list[Any] = []
        self.twins: dict[int, Any] = {}
        self._native_seconds = native.Params.TimeLimit
        native.ObjCon = program.offset
        self.add_rows(program.rows)

    def pick(self, index: np.ndarray) -> list[Any]:
        return [self.columns[column] for column in index.tolist()]

    def values(self) -> np.ndarray:
        return np.array(self.native.getAttr("X", self.columns))

    def limit(self, deadline: Deadline) -> None:
        self.native.Params.TimeLimit = min(deadline.remaining, self._native_seconds)

    def add_rows(self, rows: Rows) -> None:
        sense, side, ranged = _one_sided(rows.lower, rows.upper)
        self.native.update()
        twins = self._add(rows.matrix[ranged], np.full(len(ranged), ">"), rows.lower[ranged])
        self.twins.update(zip((ranged + len(self.rows)).tolist(), twins, strict=True))
        self.rows += self._add(rows.matrix, sense, side)
        self.native.update()

    def add_lazy(self, rows: Rows) -> None:
        matrix = programs.loadable_rows(rows).matrix
        for row, (lower, upper) in enumerate(zip(rows.lower, rows.upper, strict=True)):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            total = gp.LinExpr(matrix.data[entries].tolist(), self.pick(matrix.indices[entries]))
            if lower > -inf:
                self.native.cbLazy(total >= float(lower))
            if upper < inf:
                self.native.cbLazy(total <= float(upper))

    def _add(self, matrix: sparse.csr_array, sense: np.ndarray, side: np.ndarray) -> list[Any]:
        if not self.columns:
            return [self.native.addLConstr(0.0, *row) for row in zip(sense, side, strict=True)]
        return self.native.addMConstr(matrix, None, sense, side).tolist() if len(side) else []


class GurobiLP(NativeLP):
    def __init__(self, program: Program, settings: Settings, model: _Model) -> None:
        super().__init__(program, settings)
        self._model = model
        self._native = model.native

    def _add_rows(self, rows: Rows) -> None:
        with _translated():
            self._model.add_rows(rows)

    def _bound_columns(self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        with _translated():
            columns = self._model.pick(index)
            self._native.setAttr("LB", columns, lower.tolist())
            self._native.setAttr("UB", columns, upper.tolist())

    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        model = self._model
        with _translated():
            native = np.array(self._native.getAttr("VBasis", model.columns))
            binding = np.array(self._native.getAttr("CBasis", model.rows)) != GRB.BASIC
            twins = [row for row, twin in model.twins.items() if twin.CBasis != GRB.BASIC]
        columns = np.select(
            [native == GRB.BASIC, native == GRB.NONBASIC_UPPER], [Basis.BASIC, Basis.UPPER]
        )
        capped = (self.rows.upper < inf) & (self.rows.lower < self.rows.upper)
        rows = np.select([~binding, capped], [Basis.BASIC, Basis.UPPER])
        rows[twins] = Basis.LOWER
        return columns.astype(np.int8), rows.astype(np.int8)

    def _suggest_basis(self, columns: np.ndarray, rows: np.ndarray) -> None:
        if (columns == Basis.BASIC).sum() + (rows == Basis.BASIC).sum() != len(rows):
            return
        model = self._model
        native = np.array([GRB.NONBASIC_LOWER, GRB.BASIC, GRB.NONBASIC_UPPER])[columns]
        ranged = np.isfinite(self.rows.upper - self.rows.lower) & (
            self.rows.lower < self.rows.upper
        )
        on_twin = ranged & (rows == Basis.LOWER)
        binding = (rows != Basis.BASIC) & ~on_twin
        with _translated():
            self._native.update()
            self._native.setAttr("VBasis", model.columns, native.tolist())
            self._native.setAttr("CBasis", model.rows, (-binding.astype(int)).tolist())
            for row, twin in model.twins.items():
                twin.CBasis = -int(on_twin[row])

    def _solve(self, deadline: Deadline, cutoff: float) -> Outcome:
        native, model = self._native, self._model
        with _translated():
            native.Params.Cutoff = min(cutoff, GRB.INFINITY)
            code = self._optimize(deadline)
            if code is not None and code not in _STATUS:
                native.reset()
                native.Params.NumericFocus = 3
                code = self._optimize(deadline)
            if code is None:
                return Outcome(Status.STOPPED)
            status, iterations = _status(code), int(native.IterCount)
            if status is Status.UNBOUNDED:
                return Outcome(self._unbounded_if_feasible(deadline))
            if status is not Status.OPTIMAL:
                bound = cutoff if code == GRB.CUTOFF else -inf
                return Outcome(status, bound=bound, iterations=iterations)
            duals = np.array(native.getAttr("Pi", model.rows), dtype=float)
            duals[list(model.twins)] += [twin.Pi for twin in model.twins.values()]
            return Outcome(status, model.values(), native.ObjVal, native.ObjVal, duals, iterations)

    def _optimize(self, deadline: Deadline, native: Any = None) -> int | None:
        self._model.limit(deadline)
        native = self._native if native is None else native

        def optimize() -> int:
            native.optimize()
            return native.Status

        return self._run(deadline, optimize, native.terminate)

    def _unbounded_if_feasible(self, deadline: Deadline) -> Status:
        """Gurobi's "unbounded" says only that there is a ray."""
        flat = self._native.copy()
        flat.setObjective(0.0)
        flat.Params.Cutoff = GRB.INFINITY
        code = self._optimize(deadline, flat)
        if code in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            return Status.INFEASIBLE
        return Status.UNBOUNDED if code == GRB.OPTIMAL else Status.STOPPED


def _one_sided(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's sense and side, and the positions of those that need a twin."""
    sense = np.select([lower == upper, upper < inf], ["=", "<"], ">")
    ranged = np.flatnonzero((sense == "<") & (lower > -inf))
    return sense, np.where(upper < inf, upper, lower), ranged


def _status(code: int) -> Status:
    if code not in _STATUS:
        raise SolverError(
            f"Gurobi failed with status {code}; the solver option OutputFlag=1 shows its log"
        )
    return _STATUS[code]


def _start_environment(options: Mapping[str, Any]) -> Any:
    environment, faults = gp.Env(empty=True), []
    environment.setParam("OutputFlag", 0)
    # The log comes last, so that it does not echo the other options.
    for name in sorted(options, key=lambda name: str(name).lower() == "outputflag"):
        try:
            if isinstance(options[name], float) and isnan(options[name]):
                raise ValueError("it is not a number")
            environment.setParam(name, options[name])
        except (gp.GurobiError, TypeError, ValueError, AttributeError) as error:
            unknown = "Unknown parameter" in str(error)
            faults.append(
                f"Gurobi has no option {name!r}{did_you_mean(name, dir(GRB.Param))}"
                if unknown
                else f"Gurobi refuses {options[name]!r} for its option {name}: {error}"
            )
    if faults:
        raise InputError(faults, "solver_options")
    try:
        return environment.start()
    except gp.GurobiError as error:
        raise InputError(f"Gurobi did not start ({error}); {_FREE_SOLVERS}") from error


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except gp.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise InputError(
                "the model is too large for Gurobi's size-limited licence, which allows 2,000 "
                f"variables and 2,000 constraints; {_FREE_SOLVERS} and have no limit"
            ) from error
        raise SolverError(f"Gurobi failed: {error}") from error
