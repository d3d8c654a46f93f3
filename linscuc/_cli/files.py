"""The files that a command is given: the right kind going in, and a safe place to write."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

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
    import linscuc
    from linscuc._instance.structure import kind_of
    from linscuc._results.selection import as_solution

    ds = linscuc.read(path) if isinstance(path, str) else path.read()
    if kind_of(ds) == "study":
        ds = as_solution(ds)
    if (kind := kind_of(ds)) not in kinds:
        expected = " or ".join(_KINDS[kind] for kind in kinds)
        raise linscuc.InputError(f"holds {_KINDS.get(kind, kind)}; expected {expected}", str(path))
    return ds


def prepare_output(path: str, inputs: Sequence[str] = ()) -> None:
    """Refuse, before any work is done, a path that `linscuc.write` could not or must not write."""
    from linscuc._io.formats import ensure_output

    protect_inputs(path, inputs)
    ensure_output(path)


def protect_inputs(path: str, inputs: Sequence[str]) -> None:
    from linscuc import InputError
    from linscuc._io.files import as_path

    if any(as_path(path).resolve() == as_path(other).resolve() for other in inputs):
        raise InputError("is also the input, which would be lost; choose another output", path)
