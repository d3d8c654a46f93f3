"""One self-contained HTML page for a result.

A kind of page is a function from a result to a `Page` (see `simulation.py`), listed in `_page`.
"""

from __future__ import annotations

import os

import xarray as xr

from linscuc._errors import InputError, require
from linscuc._instance.solution_schema import SOLUTION_SCHEMA
from linscuc._io.files import atomic_path, ensure_writable
from linscuc._report.adequacy import adequacy_page
from linscuc._report.blocks import Page
from linscuc._report.foreign import security_page
from linscuc._report.redispatch import redispatch_page
from linscuc._report.render import render
from linscuc._report.simulation import simulation_page
from linscuc._report.solution import solution_page
from linscuc._report.stochastic import stochastic_page
from linscuc._report.study import study_page
from linscuc._results.selection import as_solution, require_dims

_LOADED_BYTES = 2**29


def report(solution: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write an interactive HTML page that works offline. Needs the `plot` extra.

    It opens with the verdict, then gives a map of the network, charts and sortable tables.

    Args:
        solution: A solution, a simulation, a study, or one scenario selected from a study.
        path: The file to write.
    """
    if not isinstance(solution, xr.Dataset):
        raise InputError(f"a report needs a solution Dataset, not a {type(solution).__name__}")
    is_result = "commitment" in solution or "status" in solution or "status" in solution.attrs
    if not is_result or solution.attrs.get("linscuc_kind") in ("instance", "bench"):
        raise InputError("a report needs a solution or a study, and this Dataset is neither")
    solution = as_solution(solution)
    require_dims(solution, SOLUTION_SCHEMA, "a report")
    ensure_writable(path)
    for module in ("jinja2", "plotly"):
        require(module, "plot")
    if solution.nbytes <= _LOADED_BYTES:  # so that a simulation's files are read only once
        solution = solution.compute()
    html = render(_page(solution), solution)
    with atomic_path(path) as temporary:
        temporary.write_text(html, encoding="utf-8", errors="backslashreplace")


def _page(result: xr.Dataset) -> Page:
    if result.attrs.get("linscuc_kind") == "verdict":
        return security_page(result)
    if result.attrs.get("linscuc_kind") == "adequacy":
        return adequacy_page(result)
    if "scenario" in result.dims:
        return stochastic_page(result) if result.attrs.get("stochastic") else study_page(result)
    if "day" in result.dims or "periods_solved" in result.attrs:
        return simulation_page(result)
    if "redispatch" in result:
        return redispatch_page(result)
    return solution_page(result)
