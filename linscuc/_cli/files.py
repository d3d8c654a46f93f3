"""The files that a command is given: the right kind going in, and a safe place to write."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.structure import kind_of
from linscuc._io.files import as_path
from linscuc._io.formats import FOLDER, ensure_output, output_suffix, read
from linscuc._results.selection import as_solution

if TYPE_CHECKING:
    from linscuc._studies.inputs import InstanceFile

_KINDS = {
    "instance": "an instance",
    "solution": "a solution",
    "study": "a study",
    "bench": "a benchmark",
    "adequacy": "a result of adequacy",
    "verdict": "a verdict",
}


def read_kind(path: str | InstanceFile, *kinds: str) -> xr.Dataset:
    """Read a file that has to hold one of `kinds`."""
    ds = read(path) if isinstance(path, str) else path.read()
    if kind_of(ds) == "study":
        ds = as_solution(ds)
    if (kind := kind_of(ds)) not in kinds:
        expected = " or ".join(_KINDS[kind] for kind in kinds)
        raise InputError(f"holds {_KINDS.get(kind, kind)}; expected {expected}", str(path))
    return ds


def prepare_output(path: str | None, inputs: Sequence[str | None] = ()) -> None:
    """Refuse, before any work is done, a path that `linscuc.write` could not or must not write."""
    if path is not None:
        protect_inputs(path, inputs)
        ensure_output(path)


def prepare_result(path: str | None, inputs: Sequence[str | None]) -> None:
    """The same for a result that JSON cannot hold."""
    if path is not None and output_suffix(path) not in (".nc", ".xlsx", FOLDER):
        raise InputError("expected a name that ends in .nc, .xlsx or /", path)
    prepare_output(path, inputs)


def stem(path: str) -> str:
    """The name of an output without its ending."""
    suffix = output_suffix(path)
    return str(Path(path).absolute()) if suffix == FOLDER else path[: -len(suffix)]


def protect_inputs(path: str, inputs: Sequence[str | None]) -> None:
    if as_path(path).resolve() in (as_path(other).resolve() for other in inputs if other):
        raise InputError("is also the input, which would be lost; choose another output", path)
