"""Reading any supported format by its content, and writing by suffix.

Each format's module is imported when a file needs it, since some bring heavy dependencies.
"""

from __future__ import annotations

import gzip
import inspect
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.structure import kind_of
from linscuc._io.files import PathLike, as_path, atomic_path, blamed_on, read_text, reading
from linscuc._io.json_text import parse_json

_NETCDF = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MATPOWER = re.compile(r"^ *(function +\w+ *=|\w+\.(bus|gen|branch) *=)", re.MULTILINE)
_PROBE_BYTES = 2**16
_SUFFIXES = (".nc", ".json", ".json.gz")
_FORMATS = (
    "UnitCommitment.jl or PGLib-UC JSON, linscuc or PyPSA netCDF, a MATPOWER case, "
    "or a folder of CSV tables"
)


def read(path: PathLike, **format_options: Any) -> xr.Dataset:
    """Read an instance, a solution or a study, in a format that is told by its content.

    The formats are UnitCommitment.jl JSON (instance or solution) and PGLib-UC JSON, plain or
    gzipped; linscuc's netCDF; PyPSA's netCDF or CSV folder; a MATPOWER case; and a folder of CSV
    tables. An instance is validated.

    Args:
        path: A file or a folder.
        format_options: `encoding` for JSON, `lazy` for linscuc's netCDF, or the keywords of
            `from_pypsa`, `from_matpower` or `from_tables`.

    Raises:
        InputError: If the file cannot be read, with every fault found.
    """
    path = as_path(path)
    reader = _reader_for(path)
    accepted = inspect.signature(reader).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in accepted.values()):
        options = list(accepted)[1:]
        if unknown := [name for name in format_options if name not in options]:
            faults = (f"this format has no option {n!r}{did_you_mean(n, options)}" for n in unknown)
            raise InputError(faults, str(path))
    return reader(path, **format_options)


def write(ds: xr.Dataset, path: PathLike) -> None:
    """Write an instance, a solution or a study. An earlier file is replaced whole or not at all.

    Args:
        ds: What to write.
        path: Ends in `.nc` for netCDF, which holds everything, or in `.json` or `.json.gz` for
            UnitCommitment.jl's JSON, which holds an instance or a solution.

    Raises:
        InputError: If the path cannot be written or the format cannot hold the data.
    """
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"expected an xarray Dataset to write, not {type(ds).__name__}")
    suffix = output_suffix(path)
    if suffix == ".nc":
        from linscuc._io.netcdf import write_netcdf

        write_netcdf(ds, path)
        return
    data = json.dumps(_to_json(ds, str(path)), separators=(",", ":")).encode() + b"\n"
    with atomic_path(path) as temporary:
        temporary.write_bytes(gzip.compress(data, 5, mtime=0) if suffix == ".json.gz" else data)


def output_suffix(path: PathLike) -> str:
    """The suffix that selects the format to write; an `InputError` if there is none."""
    name = as_path(path).name.lower()
    for suffix in _SUFFIXES:
        if name.endswith(suffix):
            return suffix
    raise InputError(f"expected a name that ends in one of {', '.join(_SUFFIXES)}", str(path))


def _to_json(ds: xr.Dataset, target: str) -> dict[str, Any]:
    from linscuc._io import ucjl

    kind = kind_of(ds)
    if kind not in ("instance", "solution") or "scenario" in ds.dims:
        raise InputError("JSON holds a single instance or solution; write this to .nc", target)
    return ucjl.instance_to_json(ds) if kind == "instance" else ucjl.solution_to_json(ds)


def _reader_for(path: Path) -> Callable[..., xr.Dataset]:
    with reading(path):
        if path.is_dir():
            exported = any((path / name).exists() for name in ("network.csv", "snapshots.csv"))
            return _pypsa_reader() if exported else _tables_reader()
        if path.exists() and not path.is_file():
            return _read_json  # a pipe can be read only once, so it is not probed
        with path.open("rb") as file:
            start = file.read(_PROBE_BYTES)
        if start.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                start = unpacked.read(_PROBE_BYTES)
            if start.startswith(_NETCDF):
                raise InputError("a gzipped netCDF file; decompress it first", str(path))
    return _netcdf_reader(path) if start.startswith(_NETCDF) else _text_reader(path, start)


def _netcdf_reader(path: Path) -> Callable[..., xr.Dataset]:
    from linscuc._io.netcdf import is_pypsa, read_netcdf

    return _pypsa_reader() if is_pypsa(path) else read_netcdf


def _text_reader(path: Path, start: bytes) -> Callable[..., xr.Dataset]:
    # Dropping zero bytes and marks leaves the ASCII of any encoding that is read.
    text = start.replace(b"\0", b"").decode("ascii", errors="ignore")
    text = text.replace("\r", "\n").replace("\t", " ").lstrip()
    if text[:1] in ("{", "[", ""):
        return _read_json
    if _MATPOWER.search(text) or (path.suffix == ".m" and text.startswith("%")):
        from linscuc._io.matpower import from_matpower

        return from_matpower
    if ".json" in path.suffixes:
        return _read_json  # for its message on what is wrong
    hint = "; for tables, give their folder" if path.suffix.lower() == ".csv" else ""
    raise InputError(f"unknown format; expected {_FORMATS}{hint}", str(path))


def _pypsa_reader() -> Callable[..., xr.Dataset]:
    from linscuc._io.pypsa import from_pypsa

    return from_pypsa


def _tables_reader() -> Callable[..., xr.Dataset]:
    from linscuc._io.tables import from_tables

    return from_tables


def _read_json(path: Path, encoding: str | None = None) -> xr.Dataset:
    source = str(path)
    data = parse_json(read_text(path, encoding), source)
    if not isinstance(data, dict):
        raise InputError("expected a JSON object, with sections such as 'Generators'", source)

    from linscuc._io import pglib, ucjl

    with blamed_on(source):
        if pglib.is_instance(data):
            return pglib.read_instance(data, source)
        if ucjl.is_instance(data):
            return ucjl.read_instance(data, source)
        if ucjl.is_solution(data):
            return ucjl.read_solution(data, source)
    raise InputError(
        "this JSON is no UnitCommitment.jl instance (with 'Parameters', 'Buses' and 'Generators') "
        "or solution (with 'Is on'), and no PGLib-UC instance (with 'thermal_generators')",
        source,
    )
