"""SCIP's warm LP: its simplex solver SoPlex, through PySCIPOpt's LP interface."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from linscuc._errors import SolverError, require
from linscuc._solvers import programs
from linscuc._solvers.interface import Basis, Outcome, Program, Rows, Settings, Status
from linscuc._solvers.warm import NativeLP
from linscuc._solvers.worker import Deadline

scip: Any = require("pyscipopt", "scip")
Parameter = scip.SCIP_LPPARAM

# SoPlex holds the GIL and cannot be interrupted, so it runs in slices. They are counted in
# iterations, for the same answer each time; the clock ends only those that prove too slow.
_SLICE_WORK = 100_000_000
_LEAST_SLICE_ITERATIONS = 200
_SLICE_SECONDS = 1.5
_WALL_CLOCK = 2
_FREE_AT_ZERO = 3


@contextmanager
def translated() -> Iterator[None]:
    """PySCIPOpt reports SCIP's return codes as plain exceptions."""
    try:
        yield
    except Exception as error:
        if str(error).startswith("SCIP:"):
            raise SolverError(str(error)) from error
        raise


class SoplexLP(NativeLP):
    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        program = programs.loadable(program)
        self._entries = 0
        self._cost = program.cost.copy()
        self._lp = scip.LP()
        # A slice that ends inside a presolved problem leaves no basis to go on from.
        self._lp.setIntParam(Parameter.PRESOLVING, 0)
        self._lp.setIntParam(Parameter.TIMING, _WALL_CLOCK)
        with translated():
            bounds = self._finite(program.lower, program.upper)
            self._lp.addCols([[] for _ in self._cost], self._cost.tolist(), *bounds)
        self._add_rows(program.rows)

    def _add_rows(self, rows: Rows) -> None:
        with translated():
            self._lp.addRows(self._lists(rows.matrix), *self._finite(rows.lower, rows.upper))

    def _bound_columns(self, index: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        with translated():
            for change in zip(index.tolist(), *self._finite(lower, upper), strict=True):
                self._lp.chgBound(*change)

    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        with translated():
            columns, rows = (np.array(part, dtype=np.int8) for part in self._lp.getBase())
        columns[columns == _FREE_AT_ZERO] = rows[rows == _FREE_AT_ZERO] = Basis.LOWER
        return columns, rows

    def _suggest_basis(self, columns: np.ndarray, rows: np.ndarray) -> None:
        if (columns == Basis.BASIC).sum() + (rows == Basis.BASIC).sum() != len(rows):
            return
        statuses = []
        for status, bounds in ((columns, self.columns), (rows, self.rows)):
            no_lower, no_upper = bounds.lower == -inf, bounds.upper == inf
            cases = [status == Basis.BASIC, no_lower & no_upper, no_lower, no_upper]
            choices = [Basis.BASIC, _FREE_AT_ZERO, Basis.UPPER, Basis.LOWER]
            statuses.append(np.select(cases, choices, status))
        if _FREE_AT_ZERO not in statuses[1]:
            with translated():
                self._lp.setBase(*(status.tolist() for status in statuses))

    def _solve(self, deadline: Deadline, cutoff: float) -> Outcome:
        try:
            outcome = self._simplex(deadline, cutoff)
        except SolverError:
            self._forget_basis()
            outcome = self._simplex(deadline, cutoff, dual=False)
        if outcome.status is not Status.UNBOUNDED:
            return outcome
        # A ray proves unboundedness only if there is a point to set out from.
        self._set_cost(np.zeros(len(self._cost)))
        try:
            status = self._simplex(deadline, inf).status
        finally:
            self._set_cost(self._cost)
        return outcome if status is Status.OPTIMAL else Outcome(status)

    def _simplex(self, deadline: Deadline, cutoff: float, dual: bool = True) -> Outcome:
        lp, iterations = self._lp, 0
        size = self._entries + len(self.rows) + len(self.columns)
        allowed = max(_SLICE_WORK // size, _LEAST_SLICE_ITERATIONS)
        with translated():
            lp.setIntParam(Parameter.LPITLIM, allowed)
            lp.setRealParam(Parameter.OBJLIM, min(cutoff - self.offset, lp.infinity()))
            while not deadline.passed:
                seconds = min(max(deadline.remaining, 1e-3), _SLICE_SECONDS)
                lp.setRealParam(Parameter.LPTILIM, seconds)
                began = time.monotonic()
                objective = lp.solve(dual) + self.offset
                iterations += lp.getNIterations()
                if lp.isOptimal():
                    values, duals = np.array(lp.getPrimal()), np.array(lp.getDual())
                    return Outcome(Status.OPTIMAL, values, objective, objective, duals, iterations)
                if lp.getDualRay() is not None:
                    return Outcome(Status.INFEASIBLE, iterations=iterations)
                if lp.getNIterations() < allowed and time.monotonic() - began < 0.9 * seconds:
                    if lp.getPrimalRay() is not None:
                        return Outcome(Status.UNBOUNDED, iterations=iterations)
                    if objective >= cutoff:
                        return Outcome(Status.STOPPED, bound=cutoff, iterations=iterations)
                    raise SolverError("SCIP's LP solver ended without an answer")
        return Outcome(Status.STOPPED, iterations=iterations)

    def _forget_basis(self) -> None:
        columns = np.full(len(self.columns), Basis.LOWER)
        self._suggest_basis(columns, np.full(len(self.rows), Basis.BASIC))

    def _set_cost(self, cost: np.ndarray) -> None:
        for column in np.flatnonzero(self._cost).tolist():
            self._lp.chgObj(column, cost[column])

    def _lists(self, matrix: sparse.csr_array) -> list[list[tuple[int, float]]]:
        matrix = matrix.copy()
        matrix.eliminate_zeros()
        self._entries += matrix.nnz
        entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
        starts = matrix.indptr.tolist()
        return [entries[first:last] for first, last in pairwise(starts)]

    def _finite(self, lower: np.ndarray, upper: np.ndarray) -> tuple[list[float], list[float]]:
        infinity = self._lp.infinity()
        return np.maximum(lower, -infinity).tolist(), np.minimum(upper, infinity).tolist()
