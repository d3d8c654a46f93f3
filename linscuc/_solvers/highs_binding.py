"""Calls to highspy, each with its status checked."""

from __future__ import annotations

from collections.abc import Mapping
from math import isnan
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Model
from highspy import HighsStatus
from scipy import sparse

from linscuc._errors import InputError, SolverError, did_you_mean
from linscuc._solvers.interface import Program, Status

# The bare binding: `highspy.Highs` is a reference cycle, which would hold memory after a solve.
Highs: Any = highspy._core._Highs

STATUS = {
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


def load(program: Program, options: Mapping[str, Any], integer: np.ndarray) -> Any:
    highs, rows = Highs(), program.rows
    set_options(highs, **{"output_flag": False, **options})
    count, starts, indices, values = entries(rows.matrix)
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
    ok(code, "load the model")
    return highs


def run_here(highs: Any) -> HighsStatus:
    """Run on a thread that is not ours, whose owner may use HiGHS too.

    A thread keeps the scheduler of its first run, and HiGHS refuses any other thread count on it.
    So none may be there before the run, and none stays after it.
    """
    Highs.resetGlobalScheduler(True)
    try:
        return highs.run()
    finally:
        Highs.resetGlobalScheduler(True)


def check_options(options: Mapping[str, Any]) -> None:
    faults = []
    for name, value in options.items():
        highs = Highs()
        set_options(highs, output_flag=False)
        if highs.getOptionType(str(name))[0] == HighsStatus.kError:
            hint = did_you_mean(name, dir(highspy.HighsOptions))
            faults.append(f"HiGHS has no option {name!r}{hint}")
        elif not _accepts(highs, name, value):
            default = get_option(highs, name)
            faults.append(f"HiGHS refuses {value!r} for its option {name} (default {default!r})")
    if faults:
        raise InputError(faults, "solver_options")


def _accepts(highs: Any, name: str, value: object) -> bool:
    value = _plain(value)
    if not isinstance(value, str | int | float) or (isinstance(value, float) and isnan(value)):
        return False
    return highs.setOptionValue(name, value) != HighsStatus.kError


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def set_options(highs: Any, /, **options: Any) -> None:
    for name, value in options.items():
        ok(highs.setOptionValue(name, _plain(value)), f"set its option {name} to {value!r}")


def get_option(highs: Any, name: str) -> Any:
    return highs.getOptionValue(name)[1]


def interrupt(highs: Any) -> None:
    """Presolve and simplex call nobody back, but they do watch the time limit."""
    set_options(highs, time_limit=0.0)


def ok(code: HighsStatus, action: str) -> None:
    # A warning means that HiGHS changed what it was given, and would solve another problem.
    if code != HighsStatus.kOk:
        raise SolverError(f"HiGHS could not {action}")


def failure(highs: Any) -> SolverError:
    return SolverError(
        f"HiGHS failed with status '{highs.modelStatusToString(highs.getModelStatus())}', also "
        "when restarted; the solver option output_flag=True shows its log"
    )


def entries(matrix: sparse.csr_array) -> tuple[Any, ...]:
    starts, indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return matrix.nnz, starts, indices, matrix.data


def array(values: list[float]) -> np.ndarray:
    return np.fromiter(values, float, len(values))
