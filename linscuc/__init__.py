"""Security-constrained unit commitment on linopy and xarray."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from linscuc import _accessor  # noqa: F401  (registers `Dataset.scuc`)
from linscuc._errors import InputError, InputWarning, SolverError

if TYPE_CHECKING:
    from linscuc._add import add
    from linscuc._api import build, refine, solve
    from linscuc._check import CheckReport, check
    from linscuc._foreign.api import screen, secure
    from linscuc._instance.construct import make_instance
    from linscuc._instance.validate import validate
    from linscuc._io.formats import read, write
    from linscuc._io.matpower import from_matpower
    from linscuc._io.pypsa import from_pypsa, to_pypsa
    from linscuc._io.rts_gmlc import from_rts_gmlc
    from linscuc._io.tables import from_tables
    from linscuc._model.extension import flow, inject
    from linscuc._report import report
    from linscuc._results.components import price_components
    from linscuc._security.outages import n_minus_1
    from linscuc._security.sensitivities import outage_flows, shift_factors
    from linscuc._studies.adequacy import adequacy, sample_outages
    from linscuc._studies.advance import advance
    from linscuc._studies.bench import bench
    from linscuc._studies.markets.redispatch import redispatch
    from linscuc._studies.scenarios import solve_study
    from linscuc._studies.simulation import simulate
    from linscuc._studies.stochastic import solve_stochastic

__version__ = "0.3.0"

# Imported on first use: reading a file should not wait for linopy, numba or PyPSA.
_LAZY = {
    "make_instance": "linscuc._instance.construct",
    "add": "linscuc._add",
    "validate": "linscuc._instance.validate",
    "read": "linscuc._io.formats",
    "write": "linscuc._io.formats",
    "from_pypsa": "linscuc._io.pypsa",
    "to_pypsa": "linscuc._io.pypsa",
    "from_tables": "linscuc._io.tables",
    "from_rts_gmlc": "linscuc._io.rts_gmlc",
    "from_matpower": "linscuc._io.matpower",
    "check": "linscuc._check",
    "CheckReport": "linscuc._check",
    "solve": "linscuc._api",
    "refine": "linscuc._api",
    "build": "linscuc._api",
    "flow": "linscuc._model.extension",
    "inject": "linscuc._model.extension",
    "n_minus_1": "linscuc._security.outages",
    "outage_flows": "linscuc._security.sensitivities",
    "shift_factors": "linscuc._security.sensitivities",
    "solve_stochastic": "linscuc._studies.stochastic",
    "solve_study": "linscuc._studies.scenarios",
    "advance": "linscuc._studies.advance",
    "simulate": "linscuc._studies.simulation",
    "redispatch": "linscuc._studies.markets.redispatch",
    "adequacy": "linscuc._studies.adequacy",
    "sample_outages": "linscuc._studies.adequacy",
    "bench": "linscuc._studies.bench",
    "price_components": "linscuc._results.components",
    "report": "linscuc._report",
    "secure": "linscuc._foreign.api",
    "screen": "linscuc._foreign.api",
}

__all__ = [
    "CheckReport",
    "InputError",
    "InputWarning",
    "SolverError",
    "add",
    "adequacy",
    "advance",
    "bench",
    "build",
    "check",
    "flow",
    "from_matpower",
    "from_pypsa",
    "from_rts_gmlc",
    "from_tables",
    "inject",
    "make_instance",
    "n_minus_1",
    "outage_flows",
    "price_components",
    "read",
    "redispatch",
    "refine",
    "report",
    "sample_outages",
    "screen",
    "secure",
    "shift_factors",
    "simulate",
    "solve",
    "solve_stochastic",
    "solve_study",
    "to_pypsa",
    "validate",
    "write",
]


def __getattr__(name: str) -> Any:
    if name == "examples":
        return importlib.import_module("linscuc.examples")
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'linscuc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "examples"])
