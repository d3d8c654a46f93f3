"""Reading any supported format by its content, and writing by suffix.

Each format's module is imported when a file needs it, since some bring heavy dependencies. A
format's options are the keywords of its reader: `read` finds them in the signature.
"""

from __future__ import annotations

import gzip
import importlib
import inspect
import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean, require
from linscuc._instance.horizon import cut
from linscuc._instance.labels import letters
from linscuc._instance.structure import kind_of, require_instance
from linscuc._io.files import (
    PathLike,
    as_path,
    atomic_path,
    blamed_on,
    ensure_writable,
    ensure_writable_folder,
    read_text,
    reading,
)
from linscuc._io.json_text import parse_json

# By the name that `format` takes: the module in this package, and its reader.
READERS = {
    "netcdf": ("netcdf", "read_netcdf"),
    "tables": ("tables", "from_tables"),
    "pypsa": ("pypsa", "from_pypsa"),
    "matpower": ("matpower", "from_matpower"),
    "rts-gmlc": ("rts_gmlc", "from_rts_gmlc"),
    "pglib": ("pglib", "read_instance"),
    "ucjl": ("ucjl", "read_instance"),
    "egret": ("egret", "read_instance"),
}
_JSON = ("pglib", "ucjl", "egret")  # Their readers take the parsed data and its source.
_NETCDF = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MATPOWER = re.compile(r"^ *(function +\w+ *=|\w+\.(bus|gen|branch) *=)", re.MULTILINE)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MATLAB = (".m", ".mat")
_ON_REQUEST = ("losses", "emissions")  # Any format takes False for these.
_CHOOSE = "format (--format) chooses a reader"
_PROBE_BYTES = 2**16
_SUFFIXES = (".nc", ".json", ".json.gz", ".xlsx")
FOLDER = "/"
_FORMATS = (
    "UnitCommitment.jl, PGLib-UC or Egret JSON, linscuc or PyPSA netCDF, a MATPOWER case, "
    "an RTS-GMLC folder, an Excel workbook, or a folder of CSV tables"
)


def read(
    path: PathLike,
    *,
    start: Any = None,
    periods: int | None = None,
    format: str | None = None,
    **format_options: Any,
) -> xr.Dataset:
    """Read an instance, a solution or a study, in a format that is told by its content.

    The formats are UnitCommitment.jl JSON (instance or solution), PGLib-UC JSON and Egret's JSON,
    plain or gzipped; linscuc's netCDF; PyPSA's netCDF, CSV folder or workbook; a MATPOWER case; an
    RTS-GMLC folder; and an Excel workbook or a folder of CSV tables. An instance is validated.

    Args:
        path: A file or a folder.
        start: The label of the first period to keep, such as "2030-01-31 06:00". The initial
            state then holds before that period.
        periods: The number of periods to keep; by default all from `start`.
        format: The format, where the content misleads: "netcdf", "tables", "pypsa", "matpower",
            "rts-gmlc", "pglib", "ucjl" or "egret".
        format_options: `encoding` for JSON, `lazy` for linscuc's netCDF, or the keywords of
            `from_pypsa`, `from_matpower`, `from_rts_gmlc` or `from_tables`, such as `columns`,
            `dayfirst`, `decimal` and `tz`. `losses=True` takes the lines' losses from their
            resistances, also in Egret's JSON. `emissions=True` reads a budget `CO2` from RTS-GMLC
            or PyPSA.

    Raises:
        InputError: If the file cannot be read, with every fault found.
    """
    path = as_path(path)
    reader = _reader_for(path, format)
    format_options = {k: v for k, v in format_options.items() if k not in _ON_REQUEST or v}
    accepted = inspect.signature(reader).parameters
    dayfirst = format_options.get("dayfirst")
    if start is not None and "dayfirst" not in accepted:
        format_options.pop("dayfirst", None)  # It was given for `start`.
    takes_tables = any(p.kind is p.VAR_KEYWORD for p in accepted.values())
    # JSON's options are judged once its keys have told the format.
    checked = () if isinstance(reader, partial) else _ON_REQUEST
    given = [name for name in format_options if name in checked or not takes_tables]
    _check_options(given, list(accepted)[1:], str(path))
    if start is None and periods is None:
        return reader(path, **format_options)
    with blamed_on(str(path)):
        if "start" in accepted:
            count = {} if periods is None else {"periods": periods}
            return reader(path, start=_moment(start, dayfirst), **count, **format_options)
        ds = reader(path, **format_options)
        require_instance(ds, None)
        is_dated = isinstance(ds.get_index("time"), pd.DatetimeIndex)
        return cut(ds, _moment(start, dayfirst) if is_dated else start, periods)


def has_option(path: PathLike, name: str, format: str | None = None) -> bool:
    """Whether the format of this file or folder takes that keyword of `read`."""
    return name in inspect.signature(_reader_for(as_path(path), format)).parameters


def _check_options(given: Iterable[str], options: Sequence[str], source: str) -> None:
    if unknown := [name for name in given if name not in options]:
        faults = (
            f"{name} are asked for, but none are read from this format"
            if name in _ON_REQUEST
            else f"this format has no option {name!r}{did_you_mean(name, options)}"
            for name in unknown
        )
        raise InputError(faults, source)


def _moment(start: Any, dayfirst: bool | None) -> Any:
    from linscuc._io.tables.times import parse_time

    return parse_time(start, dayfirst) if isinstance(start, str) else start


def write(ds: xr.Dataset, path: PathLike) -> None:
    """Write an instance, a solution or a study. An earlier file is replaced whole or not at all.

    Args:
        ds: What to write.
        path: Ends in `.nc` for netCDF, which holds everything; in `.xlsx` for a workbook; or in
            `.json` or `.json.gz` for UnitCommitment.jl's JSON, which holds an instance or a
            solution. A folder, or a name with no suffix, gets CSV tables.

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
    if suffix in (".xlsx", FOLDER):
        from linscuc._io.tables.writer import write_folder, write_sheets

        (write_folder if suffix == FOLDER else write_sheets)(ds, path)
        return
    data = json.dumps(_to_json(ds, str(path)), separators=(",", ":")).encode() + b"\n"
    with atomic_path(path) as temporary:
        temporary.write_bytes(gzip.compress(data, 5, mtime=0) if suffix == ".json.gz" else data)


def output_suffix(path: PathLike) -> str:
    """The suffix that selects the format to write, or `FOLDER`; else an `InputError`."""
    target = as_path(path)
    if os.fspath(path).endswith(("/", os.sep)):
        return FOLDER
    for suffix in _SUFFIXES:
        if target.name.lower().endswith(suffix):
            return suffix
    if not target.suffix or os.path.isdir(target):  # noqa: PTH112  (Path's may raise)
        return FOLDER
    expected = (
        f"a name that ends in one of {', '.join(_SUFFIXES)}, or in / for a folder of CSV files"
    )
    raise InputError(f"expected {expected}", str(path))


def ensure_output(path: PathLike) -> None:
    """Refuse now what `write` would refuse later, whatever it is given to write."""
    suffix = output_suffix(path)
    if suffix == FOLDER:
        from linscuc._io.tables.writer import earlier_tables

        ensure_writable_folder(path)
        earlier_tables(as_path(path))
        return
    ensure_writable(path)
    if suffix == ".xlsx":
        require("openpyxl", "excel")


def _to_json(ds: xr.Dataset, target: str) -> dict[str, Any]:
    from linscuc._io import ucjl

    kind = kind_of(ds)
    if kind not in ("instance", "solution") or "scenario" in ds.dims:
        raise InputError("JSON holds a single instance or solution; write this to .nc", target)
    return ucjl.instance_to_json(ds) if kind == "instance" else ucjl.solution_to_json(ds)


def _reader_for(path: Path, format: str | None) -> Callable[..., xr.Dataset]:
    with reading(path):
        path.stat()
        name = _guess(path) if format is None else _format_name(format)
    return partial(_read_json, name) if name in (None, *_JSON) else _reader(str(name))


def _format_name(format: object) -> str:
    for name in READERS:
        if letters(name) == letters(str(format)):
            return name
    hint = did_you_mean(format, READERS)
    raise InputError(f"format is {format!r}; expected one of {', '.join(READERS)}{hint}")


def _reader(name: str) -> Callable[..., xr.Dataset]:
    module, function = READERS[name]
    return getattr(importlib.import_module(f"linscuc._io.{module}"), function)


def _guess(path: Path) -> str | None:
    """The format's name, or None for JSON, whose formats only their keys tell apart."""
    if path.is_dir():
        return _guess_tables(path)
    if not path.is_file():
        return None  # a pipe can be read only once, so it is not probed
    with path.open("rb") as file:
        start = file.read(_PROBE_BYTES)
    if start.startswith(b"\x1f\x8b"):
        with gzip.open(path) as unpacked:
            start = unpacked.read(_PROBE_BYTES)
        if start.startswith(_NETCDF):
            raise InputError("a gzipped netCDF file; decompress it first", str(path))
    if start.startswith(_OLD_EXCEL):
        fault = "an .xls workbook, or one with a password; save it as .xlsx with none"
        raise InputError(fault, str(path))
    if start.startswith(_ZIP):
        return _guess_tables(path)
    if start.startswith(_NETCDF):
        from linscuc._io.netcdf import is_pypsa

        return "pypsa" if is_pypsa(path) else "netcdf"
    # Dropping zero bytes and marks leaves the ASCII of any encoding that is read.
    text = start.replace(b"\0", b"").decode("ascii", errors="ignore")
    text = text.replace("\r", "\n").replace("\t", " ").lstrip()
    if text[:1] in ("{", "[", ""):
        return None
    if text.startswith("MATLAB ") or _MATPOWER.search(text) or path.suffix.lower() in _MATLAB:
        return "matpower"
    if ".json" in path.suffixes:
        return None  # for its message on what is wrong
    hint = "for tables, give their folder" if path.suffix.lower() == ".csv" else _CHOOSE
    raise InputError(f"unknown format; expected {_FORMATS}; {hint}", str(path))


def _guess_tables(path: Path) -> str:
    from linscuc._io.pypsa.sheets import holds_network
    from linscuc._io.rts_gmlc import is_rts_gmlc

    return "pypsa" if holds_network(path) else "rts-gmlc" if is_rts_gmlc(path) else "tables"


def _read_json(
    name: str | None, path: Path, encoding: str | None = None, **options: Any
) -> xr.Dataset:
    from linscuc._io import egret, pglib, ucjl

    source = str(path)
    data = parse_json(read_text(path, encoding), source)
    if not isinstance(data, dict):
        raise InputError("expected a JSON object, with sections such as 'Generators'", source)
    modules = {"pglib": pglib, "ucjl": ucjl, "egret": egret}
    found = name or next((each for each in _JSON if modules[each].is_instance(data)), None)
    if found in (None, "ucjl") and not ucjl.is_instance(data) and ucjl.is_solution(data):
        reader: Callable[..., xr.Dataset] = ucjl.read_solution
    elif found:
        reader = _reader(found)
    else:
        raise InputError(
            "this JSON is no UnitCommitment.jl instance (with 'Parameters', 'Buses' and "
            "'Generators') or solution (with 'Is on'), no PGLib-UC instance (with "
            "'thermal_generators'), and no Egret model (with 'elements')",
            source,
        )
    _check_options(options, ["encoding", *list(inspect.signature(reader).parameters)[2:]], source)
    with blamed_on(source):
        return reader(data, source, **options)
