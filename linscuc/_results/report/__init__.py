"""One self-contained HTML page for a solution or a study."""

from __future__ import annotations

import os
from importlib import resources

import xarray as xr

from linscuc._errors import InputError, require
from linscuc._instance.solution_schema import SOLUTION_SCHEMA
from linscuc._io.files import atomic_path, ensure_writable
from linscuc._results.selection import as_solution, require_dims


def report(solution: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write an HTML page that works offline. Needs the `plot` extra.

    It opens with the verdict, then gives the plots and the binding limits.

    Args:
        solution: A solution, a study, or one scenario selected from a study.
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
    require("matplotlib", "plot")
    jinja2 = require("jinja2", "plot")
    from linscuc._results.report.solution import solution_page
    from linscuc._results.report.study import study_page

    page = study_page(solution) if "scenario" in solution.dims else solution_page(solution)
    template = resources.files(__name__).joinpath("page.html").read_text(encoding="utf-8")
    html = jinja2.Template(template, autoescape=True, trim_blocks=True).render(page=page)
    with atomic_path(path) as temporary:
        temporary.write_text(html, encoding="utf-8", errors="backslashreplace")
