"""A linopy model as a warm LP in HiGHS, where linopy would solve each round afresh.

PyPSA writes bounds as rows. They are most of its rows, and a warm start skips the presolve that
removes them, so here they become bounds first. Their duals are then the reduced costs.
"""

from __future__ import annotations

import inspect
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import linopy
import numpy as np
from scipy import sparse

from linscuc._foreign.rows import NEGLIGIBLE, Limits, label_count
from linscuc._security.flow_index import FlowIndex
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Program, Rows, Settings, Status
from linscuc._solvers.rows import presolve, select

# HiGHS's own scaling, and Devex pricing, which needs no weights computed anew in each round.
_OPTIONS = {"simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": 1}
# Arguments of `Model.solve` that say only how to pass the model on.
_IMMATERIAL = ("solver_name", "io_api", "progress")


class Point(NamedTuple):
    """A solution with some security `rows`. `x` and the model's own `duals` are by label."""

    x: np.ndarray
    objective: float
    rows: FlowIndex
    duals: np.ndarray | None
    row_duals: np.ndarray | None


def program_of(matrices: Any, sign: int = 1) -> Program:
    """The linear part of `Model.matrices`."""
    matrix = matrices.A if matrices.A is not None else (0, len(matrices.c))
    lower = np.where(matrices.sense == "<", -np.inf, matrices.b)
    upper = np.where(matrices.sense == ">", np.inf, matrices.b)
    rows = Rows(sparse.csr_array(matrix, copy=True), lower, upper)
    rows.matrix.data[np.abs(rows.matrix.data) <= NEGLIGIBLE] = 0
    rows.matrix.eliminate_zeros()
    integer = np.isin(matrices.vtypes, ["B", "I"])
    return Program(sign * matrices.c, matrices.lb, matrices.ub, integer, rows)


def can_warm_start(model: linopy.Model, options: Mapping[str, Any]) -> bool:
    """Whether HiGHS's simplex method is to get the model as it is, but for integrality."""
    of_linopy = inspect.signature(model.solve).parameters.keys() - _IMMATERIAL
    parts: list[Any] = [*model.variables.data.values(), *model.constraints.data.values()]
    return (
        options["solver_name"] == "highs"
        and options.get("solver", "choose") in ("choose", "simplex")
        and not of_linopy & options.keys()
        and not (model.is_quadratic or model.variables.sos or model.variables.semi_continuous)
        and not any(row.is_indicator for row in model.constraints.data.values())
        and all(np.all(part.scaling == 1) for part in [model.objective, *parts])
    )


class WarmModel:
    """The linear relaxation. Its security rows only ever grow."""

    def __init__(self, model: linopy.Model, limits: Limits, options: Mapping[str, Any]) -> None:
        matrices, self._sign = model.matrices, 1 if model.objective.sense == "min" else -1
        self._limits, self._labels = limits, label_count(model)
        self._columns, self._own_rows = matrices.vlabels, matrices.clabels
        self._whole = whole = program_of(matrices, self._sign)
        self._presolved = small = presolve(whole.rows, whole.lower, whole.upper)
        self._program = Program(
            whole.cost, small.lower, small.upper, whole.integer, select(whole.rows, small.kept)
        )
        native = {name: value for name, value in options.items() if name not in _IMMATERIAL}
        self._lp = open_solver("highs", Settings(options=_OPTIONS | native)).lp(self._program)
        self._keys = FlowIndex().keys
        self._matrix = self._program.rows.matrix

    def solve(self, rows: FlowIndex, seconds: float) -> tuple[str, Point | None]:
        """linopy's termination condition, and the point if it is optimal."""
        if len(new := rows - FlowIndex(self._keys)):
            matrix, upper = self._limits.matrix(new, self._labels)
            matrix = matrix[:, self._columns]
            self._lp.add_rows(Rows(matrix, np.full(len(new), -np.inf), upper))
            self._keys = np.append(self._keys, new.keys)
            self._matrix = sparse.vstack([self._matrix, matrix], format="csr")
        end = time.monotonic() + seconds
        outcome = self._lp.solve(seconds)
        if outcome.status is Status.STOPPED:
            return "time_limit" if time.monotonic() >= end else "terminated_by_limit", None
        if outcome.values is None or outcome.duals is None:
            return outcome.status.value, None
        x, duals = np.zeros(self._labels + 1), np.zeros(self._own_rows.max(initial=0) + 1)
        x[self._columns] = outcome.values
        duals[self._own_rows] = self._sign * self._own_duals(outcome.duals)
        added = self._sign * outcome.duals[len(self._presolved.kept) :][self._keys.argsort()]
        return "optimal", Point(x, self._sign * outcome.objective, rows, duals, added)

    def _own_duals(self, found: np.ndarray) -> np.ndarray:
        """A reduced cost belongs to the first row that gave the bound on its side."""
        rows, (single, kept, lower, upper) = self._whole.rows, self._presolved
        entry = rows.matrix.indptr[single]
        column, coefficient = rows.matrix.indices[entry], rows.matrix.data[entry]
        reduced = (self._whole.cost - self._matrix.T @ found)[column]
        dual = reduced / coefficient
        end = np.where(dual > 0, rows.lower[single], rows.upper[single]) / coefficient
        binds = np.flatnonzero(np.where(reduced > 0, end >= lower[column], end <= upper[column]))
        first = binds[np.unique(column[binds], return_index=True)[1]]
        duals = np.zeros(len(rows.lower))
        duals[kept], duals[single[first]] = found[: len(kept)], dual[first]
        return duals
