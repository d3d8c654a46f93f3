"""SCIP, through PySCIPOpt."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Mapping
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from linscuc._errors import InputError, SolverError, did_you_mean, require
from linscuc._solvers import programs
from linscuc._solvers.interface import Outcome, Program, Rows, Settings, Status
from linscuc._solvers.separation import Separation
from linscuc._solvers.soplex import SoplexLP, translated
from linscuc._solvers.tree import Limits, NativeSolver
from linscuc._solvers.worker import Deadline, Worker

scip: Any = require("pyscipopt", "scip")
Result, Stage = scip.SCIP_RESULT, scip.SCIP_STAGE

_STATUS = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "inforunbd": Status.UNBOUNDED,
    "userinterrupt": Status.STOPPED,
}
_FOR_LAZY_ROWS = {
    # These reductions assume that SCIP knows every row, and give wrong optima if it does not.
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    # A point that is no better than the incumbent is not worth judging.
    "misc/improvingsols": True,
}
# After every handler of SCIP's own, so that ours sees only points that pass those.
_LAST = -9_000_000
_LOADED_BETWEEN_POLLS = 5_000
_LOG_OPTION = "display/verblevel"


class ScipSolver(NativeSolver):
    cuts_in_tree = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        _check_options(settings.options)

    def lp(self, program: Program) -> SoplexLP:
        return SoplexLP(program, self.settings)

    def _branch(self, program: Program, limits: Limits, separation: Separation) -> Outcome:
        options = {"limits/gap": float(limits.gap), **self.settings.options}
        options["misc/catchctrlc"] = False
        if limits.nodes is not None:
            options["limits/totalnodes"] = int(limits.nodes)
        if separation.lazy:
            options |= _FOR_LAZY_ROWS
        with translated():
            tree = _Tree(program, options, limits.deadline, separation)
            if not tree.load():
                return Outcome(Status.STOPPED)
        return tree.worker.run(tree.solve, tree.interrupt) or Outcome(Status.STOPPED)


class _Tree:
    """One MIP run."""

    def __init__(
        self,
        program: Program,
        options: Mapping[str, Any],
        deadline: Deadline,
        separation: Separation,
    ) -> None:
        self.program = program
        self.model = _new_model(quiet=_LOG_OPTION not in options)
        self.model.setParams(options)
        self.separation = separation
        self.worker = Worker(deadline)
        self.columns: list[Any] = []
        self._terms: list[Any] = []
        self._deadline = deadline
        self._running = False

    def load(self) -> bool:
        """False if time ran out first."""
        program = self.program
        kinds = np.where(program.integer, "I", "C")
        kinds[program.integer & (program.lower >= 0) & (program.upper <= 1)] = "B"
        columns = zip(kinds.tolist(), program.lower, program.upper, program.cost, strict=True)
        for count, (kind, lower, upper, cost) in enumerate(columns):
            if count % _LOADED_BETWEEN_POLLS == 0 and self._deadline.passed:
                return False
            self.columns.append(self.model.addVar("", kind, _side(lower), _side(upper), cost))
        self._terms = [scip.scip.Term(column) for column in self.columns]
        self.model.addObjoffset(program.offset)
        for first in range(0, len(program.rows.lower), _LOADED_BETWEEN_POLLS):
            if self._deadline.passed:
                return False
            rows, part = program.rows, slice(first, first + _LOADED_BETWEEN_POLLS)
            self.add_rows(Rows(rows.matrix[part], rows.lower[part], rows.upper[part]))
        return True

    def add_rows(self, rows: Rows) -> None:
        starts, values = rows.matrix.indptr.tolist(), rows.matrix.data.tolist()
        terms = [self._terms[column] for column in rows.matrix.indices.tolist()]
        for row in np.flatnonzero((rows.lower > -inf) | (rows.upper < inf)).tolist():
            entries = slice(starts[row], starts[row + 1])
            total = scip.Expr(dict(zip(terms[entries], values[entries], strict=True)))
            self.model.addCons(scip.ExprCons(total, _side(rows.lower[row]), _side(rows.upper[row])))

    def point(self, solution: Any) -> np.ndarray:
        value = self.model.getSolVal
        return np.fromiter((value(solution, column) for column in self.columns), float)

    def solve(self) -> Outcome:
        with translated():
            try:
                self._prepare()
                self._running = True
                self.model.optimizeNogil()
                return self._outcome()
            finally:
                # Now, while the plug-ins that it calls on are still whole.
                self._running = False
                self.model.free()

    def interrupt(self) -> None:
        if self._running and self.model.getStage() in (Stage.PRESOLVING, Stage.SOLVING):
            self.model.interruptSolve()

    def guarded(self, callback: Callable[[], Any], otherwise: Any) -> Any:
        """SCIP would turn an exception into an unspecified error."""
        try:
            return callback()
        except BaseException as error:
            self.worker.fail(error)
            self.interrupt()
            return otherwise

    def _prepare(self) -> None:
        model = self.model
        model.setParam("limits/time", min(self._deadline.remaining, model.getParam("limits/time")))
        model.includeEventhdlr(_Incumbents(self), "incumbents", "keeps each new best point")
        if self.separation.lazy:
            handler = _LazyRows(self)
            model.includeConshdlr(
                handler, "lazy", "lazy rows", enfopriority=_LAST, chckpriority=_LAST
            )
            # With a constraint to its name, presolve knows that the matrix is not the whole model.
            model.addPyCons(model.createCons(handler, "lazy", separate=False, propagate=False))
        if self.separation.best is not None:
            start = model.createSol()
            for column, value in zip(self.columns, self.separation.best.tolist(), strict=True):
                model.setSolVal(start, column, value)
            model.addSol(start)

    def _outcome(self) -> Outcome:
        model, native = self.model, self.model.getStatus()
        status = _STATUS.get(native, Status.STOPPED if native.endswith("limit") else None)
        if status is None:
            raise SolverError(f"SCIP failed with status {native!r}")
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return Outcome(status)
        bound = model.getDualbound()
        return Outcome(
            status,
            self.point(model.getBestSol()) if model.getNSols() else None,
            bound=-inf if model.isInfinity(abs(bound)) else bound,
            iterations=model.getNLPIterations() if model.getStage() >= Stage.SOLVING else 0,
        )


class _Incumbents(scip.Eventhdlr):
    """Hands over each incumbent at once, in case the run has to be abandoned."""

    def __init__(self, tree: _Tree) -> None:
        self._tree = tree

    def eventinit(self) -> None:
        self.model.catchEvent(scip.SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: Any) -> None:
        self._tree.guarded(self._keep, None)

    def _keep(self) -> None:
        tree = self._tree
        point = tree.point(self.model.getBestSol())
        if (np.abs(point) < self.model.infinity()).all():
            tree.worker.ask(lambda: tree.separation.judge(point))


class _LazyRows(scip.Conshdlr):
    """Checking only judges; rows that it finds enter the model at the next enforcement."""

    def __init__(self, tree: _Tree) -> None:
        self._tree = tree
        self._added = len(tree.separation.found)

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        accepted = self._tree.guarded(lambda: self._check(solution), False)
        return {"result": Result.FEASIBLE if accepted else Result.INFEASIBLE}

    def consenfolp(self, constraints: Any, useful: int, infeasible: bool) -> dict[str, Any]:
        if infeasible:
            return {"result": Result.INFEASIBLE}
        return {"result": self._tree.guarded(self._enforce, Result.CUTOFF)}

    def consenfops(
        self, constraints: Any, useful: int, infeasible: bool, too_cheap: bool
    ) -> dict[str, Any]:
        if too_cheap:
            return {"result": Result.DIDNOTRUN}
        return self.consenfolp(constraints, useful, infeasible)

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        # Any column may turn up in a lazy row, with either sign.
        for column in self._tree.columns:
            self.model.addVarLocksType(column, kind, positive + negative, positive + negative)

    def _check(self, solution: Any) -> bool:
        # SCIP may ask about a point that it has already refused; the separator must not see it.
        program, point = self._tree.program, self._tree.point(solution)
        whole = point[program.integer]
        return not (
            programs.clearly_outside(point, program.lower, program.upper)
            or programs.clearly_outside(whole, np.round(whole), np.round(whole))
            or programs.clearly_violates(point, program.rows)
        ) and self._accepts(point)

    def _accepts(self, point: np.ndarray) -> bool:
        tree = self._tree
        waiting = tree.separation.found[self._added :]
        return (
            not any(programs.clearly_violates(point, rows) for rows in waiting)
            and tree.worker.ask(lambda: tree.separation.violated(point)) is None
        )

    def _enforce(self) -> Any:
        found = self._tree.separation.found
        # A point that misses only rows which SCIP has is left for the last verdict to refuse.
        if self._accepts(self._tree.point(None)) or self._added == len(found):
            return Result.FEASIBLE
        for rows in found[self._added :]:
            self._tree.add_rows(rows)
        self._added = len(found)
        return Result.CONSADDED


def _new_model(quiet: bool = True) -> Any:
    model = scip.Model()
    model.hideOutput(quiet)
    return model


def _side(bound: float) -> float | None:
    return float(bound) if abs(bound) < inf else None


def _check_options(options: Mapping[str, Any]) -> None:
    if not options:
        return
    model, faults = _new_model(), []
    defaults, ranges = model.getParams(), _ranges(model)
    for name, value in options.items():
        if name not in defaults:
            faults.append(f"SCIP has no option {name!r}{did_you_mean(name, defaults)}")
        elif expected := _misfit(value, defaults[name], ranges.get(name, "")):
            faults.append(f"SCIP refuses {value!r} for its option {name}; expected {expected}")
    if faults:
        raise InputError(faults, "solver_options")


def _ranges(model: Any) -> dict[str, str]:
    """What each option may be. SCIP tells that only in a settings file, or by printing errors."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "all.set")
        model.writeParams(str(path), comments=True, onlychanged=False, verbose=False)
        found = re.findall(r"range: [\[{](.*)[\]}], default: .*\n(\S+) =", path.read_text())
    return {name: allowed for allowed, name in found}


def _misfit(value: Any, default: object, allowed: str) -> str | None:
    """What was expected, unless `value` is that."""
    if isinstance(default, bool):
        return None if isinstance(value, Real) and value in (True, False) else "True or False"
    if isinstance(default, str):
        fits = isinstance(value, str) and (not allowed or value in set(allowed))
        return None if fits else f"one of the letters {allowed}" if allowed else "text"
    least, most = map(float, allowed.split(","))
    whole = isinstance(default, int)
    if isinstance(value, Real) and least <= float(value) <= most and not (whole and value % 1):
        return None
    return f"a {'whole ' * whole}number from {least:g} to {most:g}"
