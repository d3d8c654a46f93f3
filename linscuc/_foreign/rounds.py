"""Row generation on a linopy model, which is left with the last solution or with none."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import linopy
import numpy as np

from linscuc._foreign.rows import ROWS, VIOLATION, Limits, label_count, strip
from linscuc._foreign.warm import Point, WarmModel, can_warm_start, program_of
from linscuc._results.trace import Trace
from linscuc._security.flow_index import FlowIndex
from linscuc._security.lazy import generate_rows
from linscuc._solvers.programs import clearly_outside, clearly_violates

logger = logging.getLogger(__name__)

INFEASIBLE = ("infeasible", "infeasible_or_unbounded")
# Each solver's option for seconds. With others, the time limit is tested between rounds.
_TIME_LIMIT = {
    "highs": "time_limit",
    "gurobi": "TimeLimit",
    "scip": "limits/time",
    "cplex": "timelimit",
    "copt": "TimeLimit",
    "cbc": "sec",
}
# Seconds that the first solve gets whatever the time limit, so that there is a solution to leave.
_FIRST_SECONDS = 10.0


class Outcome(NamedTuple):
    """linopy's condition of the last solve, and the last point that any solve found."""

    condition: str
    point: Point | None


class Rounds:
    """The solves of one call, under one time limit. `options` are those of `Model.solve`."""

    def __init__(self, options: Mapping[str, Any], time_limit: float, trace: Trace) -> None:
        self.options, self.trace, self._end = options, trace, time_limit

    @property
    def remaining(self) -> float:
        return self._end - self.trace.seconds

    def secure(self, model: linopy.Model, limits: Limits, rows: FlowIndex) -> Outcome:
        """Start from these rows, and put the last point into the model."""
        outcome = self._search(model, limits, rows, "round")
        if outcome.condition in INFEASIBLE:
            outcome = Outcome(outcome.condition, None)
        leave(model, limits, outcome)
        return outcome

    def least_overflow(
        self, model: linopy.Model, limits: Limits, rows: FlowIndex
    ) -> tuple[Limits, Outcome]:
        """Minimise the sum of the overloads of the hard limits, on a copy of the model."""
        strip(model := model.copy())
        hard = limits.overflow < 0
        model.add_objective(0 * next(iter(model.variables.data.values())).sum(), overwrite=True)
        limits = limits.soft(model, hard.astype(float))
        outcome = self._search(model, limits, rows, "conflict")
        return replace(limits, overflow=np.where(hard, limits.overflow, -1)), outcome

    def _search(self, model: linopy.Model, limits: Limits, rows: FlowIndex, phase: str) -> Outcome:
        limits.write(model, FlowIndex())
        if can_warm_start(model, self.options):
            with self.trace.timing("build"):
                solve = WarmModel(model, limits, self.options).solve
            if model.type == "LP":
                return self._generate(solve, limits, rows, phase)
            # The relaxation finds most rows of a MILP for far less than a solve of it.
            relaxed = self._generate(solve, limits, rows, f"LP {phase}", share=0.5)
            if relaxed.condition in ("infeasible", "user_interrupt"):
                return Outcome(relaxed.condition, None)
            if relaxed.point is not None:
                if phase == "conflict" and relaxed.point.objective > VIOLATION:
                    return relaxed  # What even the relaxation must exceed is a cause.
                rows = limits.near(relaxed.point.rows, relaxed.point.x)
            del solve
        return self._generate(partial(self._afresh, model, limits), limits, rows, phase)

    def _generate(
        self,
        solver: Callable[[FlowIndex, float], tuple[str, Point | None]],
        limits: Limits,
        rows: FlowIndex,
        phase: str,
        share: float = 1.0,
    ) -> Outcome:
        """`share` is of the time that remains."""
        last, count = Outcome("optimal", None), 0
        end = self.trace.seconds + share * self.remaining

        def solve(rows: FlowIndex) -> Point | None:
            nonlocal last, count
            seconds = max(end - self.trace.seconds, 0 if count or share < 1 else _FIRST_SECONDS)
            condition, point = solver(rows, seconds) if seconds else ("time_limit", None)
            self.trace.rows = len(rows) - (len(last.point.rows) if last.point else 0)
            last, count = Outcome(condition, point or last.point), count + 1
            if seconds:
                self.trace.record(f"{phase} {count}", point.objective if point else math.nan)
                logger.info("%s", self.trace.steps[-1])
            return point if condition == "optimal" else None

        def violated(point: Point) -> FlowIndex:
            with self.trace.timing("screen"):
                return limits.violated(point.x)

        try:
            generate_rows(solve, violated, rows)
        except KeyboardInterrupt:
            return Outcome("user_interrupt", last.point)
        return last

    def _afresh(
        self, model: linopy.Model, limits: Limits, rows: FlowIndex, seconds: float
    ) -> tuple[str, Point | None]:
        with self.trace.timing("build"):
            limits.write(model, rows)
        options = dict(self.options)
        if seconds < math.inf and (name := _TIME_LIMIT.get(options["solver_name"])):
            options[name] = float(min(seconds, options.get(name, math.inf)))
        status, condition = model.solve(**options)
        if status != "ok" or not all("solution" in v.data for v in model.variables.data.values()):
            return condition, None
        x = _by_label(model.variables.data.values(), "solution", label_count(model))
        if condition != "optimal" and not _is_feasible(model, x):
            return condition, None
        duals = row_duals = None
        constraints = [row for row in model.constraints.data.values() if not row.is_indicator]
        if constraints and all(hasattr(row, "dual") for row in constraints):
            duals = _by_label(constraints, "dual", max(row.range[1] for row in constraints))
            row_duals = model.constraints[ROWS].dual.values if len(rows) else np.zeros(0)
        return condition, Point(x, float(model.objective.value or 0), rows, duals, row_duals)


def leave(model: linopy.Model, limits: Limits, outcome: Outcome) -> None:
    """Put a point and its rows into the model, as if it had just been solved; or clear it."""
    model.reset_solution()
    model.termination_condition, point = outcome
    if point is None:
        model.status, model.objective._value = "warning", None
        return
    limits.write(model, point.rows)
    model.status = "ok"
    model.objective.set_value(point.objective)
    for variable in model.variables.data.values():
        variable.solution = _labelled(point.x, variable)
    if point.duals is not None:
        for name, row in model.constraints.items():
            if name == ROWS:
                row.dual = row.labels.copy(data=point.row_duals)
            elif not row.is_indicator:
                row.dual = _labelled(point.duals, row)


def _by_label(parts: Any, attribute: str, count: int) -> np.ndarray:
    values = np.zeros(count + 1)
    for part in parts:
        values[part.labels.values] = getattr(part, attribute).values
    values[-1] = 0
    return np.nan_to_num(values)


def _labelled(values: np.ndarray, part: Any) -> Any:
    labels = part.labels
    known = (labels.values >= 0) & (labels.values < len(values))
    return labels.copy(data=np.where(known, values.take(labels.values, mode="clip"), np.nan))


def _is_feasible(model: linopy.Model, x: np.ndarray) -> bool:
    """linopy calls a solve "ok" that was cut short, whatever point it had reached."""
    program = program_of(matrices := model.matrices)
    x = x[matrices.vlabels] * matrices.var_scaling
    lower = np.where(program.integer, np.maximum(x.round(), program.lower), program.lower)
    upper = np.where(program.integer, np.minimum(x.round(), program.upper), program.upper)
    inside = not (clearly_outside(x, lower, upper) or clearly_violates(x, program.rows))
    return inside and math.isfinite(model.objective.value or 0)
