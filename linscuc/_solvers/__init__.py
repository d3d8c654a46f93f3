"""HiGHS, Gurobi and SCIP behind one interface."""

from __future__ import annotations

import importlib

from linscuc._errors import InputError, did_you_mean
from linscuc._solvers.interface import Settings, Solver

_ADAPTERS = {"highs": "HighsSolver", "gurobi": "GurobiSolver", "scip": "ScipSolver"}


def open_solver(name: str, settings: Settings) -> Solver:
    """The named solver, once it is known to be installed and to accept the native options."""
    if name not in _ADAPTERS:
        raise InputError(
            f"solver is {name!r}; expected one of {', '.join(_ADAPTERS)}"
            + did_you_mean(name, _ADAPTERS)
        )
    return getattr(importlib.import_module(f"{__name__}.{name}"), _ADAPTERS[name])(settings)
