"""Tables, put together into an instance."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.construct import finish
from linscuc._io.files import TABLE_SUFFIXES, as_path, blamed_on, reading
from linscuc._io.tables.columns import ITEMS, LISTS, SERIES, item_columns, match_headers, spellings
from linscuc._io.tables.items import read_items, resolve_references, warn_of_dead_ends, with_buses
from linscuc._io.tables.lists import add_list
from linscuc._io.tables.series import add_series, series_headers
from linscuc._io.tables.sheet import Dialect, key, open_sheet
from linscuc._io.tables.times import warn_of_odd_steps

_TABLES = [*ITEMS, *LISTS, *SERIES]


def from_tables(
    folder: str | os.PathLike[str] | None = None,
    *,
    generators: Any = None,
    buses: Any = None,
    lines: Any = None,
    load: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    **tables: Any,
) -> xr.Dataset:
    """An instance from plain tables, whose columns bear the names of the instance's variables.

    Each table is a DataFrame or the path of a CSV file, and replaces the folder's of that name.

    Args:
        folder: A folder of CSV files named after their tables, such as `generators.csv`.
        generators: One row a unit.
        buses: One row a bus. By default, the buses that the lines and links connect.
        lines: One row a line.
        load: One row a period and one column a bus, in MW.
        encoding: The files' encoding, if it is neither Unicode nor Windows-1252.
        decimal: "." or ",", for a file whose numbers leave it open.
        dayfirst: Whether 01/02/2030 is in February, for a file whose dates leave it open.
        **tables: `links`, `storage`, `bids`, `reserves`, `interfaces`, `curves`, `start_costs`,
            `contingencies`, `interface_lines`, `reserve_units`, and a table like `load` for any
            other variable that varies in time.
    """
    if unknown := [name for name in tables if name not in _TABLES]:
        raise InputError(f"unknown table {name!r}{did_you_mean(name, _TABLES)}" for name in unknown)
    tables |= {"generators": generators, "buses": buses, "lines": lines, "load": load}
    tables = {name: table for name, table in tables.items() if table is not None}
    source = None if folder is None else str(folder)
    with blamed_on(source):
        tables = ({} if folder is None else _files(as_path(folder), tables)) | tables
        ds, words = _assemble(tables, Dialect(encoding, decimal, dayfirst))
    ds = finish(ds, source=source, words=words)
    if "buses" not in tables:
        warn_of_dead_ends(ds)
    if "duration" not in tables:
        warn_of_odd_steps(ds.indexes["time"])
    return ds


def _files(folder: Path, replaced: Collection[str]) -> dict[str, Path]:
    with reading(folder):
        if not folder.is_dir():
            raise InputError("expected a folder of CSV files")
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    names = {key(name): name for name in _TABLES}
    files: dict[str, Path] = {}
    other_formats: dict[str, Path] = {}
    faults = []
    for path in paths:
        stem = path.name.partition(".")[0]
        name = names.get(key(stem))
        if not path.name.lower().endswith(TABLE_SUFFIXES):
            other_formats |= {name: path} if name and path.is_file() else {}
        elif name in files:
            faults.append(f"{files[name].name} and {path.name} both hold the table {name}")
        elif name is not None:
            files[name] = path
        elif hint := did_you_mean(stem, _TABLES):
            faults.append(f"{path.name}: unknown table{hint}")
        else:
            warn(f"{path}: not read, as no such table exists")
    if faults:
        raise InputError(faults)
    for name, path in other_formats.items():
        if name not in files and name not in replaced:
            warn(f"{path}: not read; to give the table {name}, save it as {name}.csv")
    return files


def _assemble(tables: dict[str, Any], dialect: Dialect) -> tuple[xr.Dataset, dict[str, str]]:
    """The instance, and for each variable the words that say where it came from."""
    if "generators" not in tables:
        raise InputError("the table generators is missing")
    ds = xr.Dataset()
    words: dict[str, str] = {}
    faults: list[str] = []
    for name in filter(tables.__contains__, ITEMS):
        with _collecting(faults):
            columns = item_columns(ITEMS[name])
            sheet = open_sheet(name, tables[name], spellings(columns), dialect)
            headers = match_headers(sheet, columns)
            words |= {variable: f"{variable} in {sheet.name}" for variable in columns[1:]}
            words |= {variable: f"{header} in {sheet.name}" for variable, header in headers.items()}
            if len(sheet.cells) or name == "generators":
                ds.update(read_items(sheet, headers, ITEMS[name]))
    if faults:
        raise InputError(faults)

    ds = with_buses(ds)
    for name in sorted(filter(tables.__contains__, SERIES), key=lambda name: name != "load"):
        with _collecting(faults):
            sheet = open_sheet(name, tables[name], series_headers(ds, name), dialect)
            ds, words[name] = add_series(ds, name, sheet), f"{name} in {sheet.name}"
    for name in filter(tables.__contains__, LISTS):
        with _collecting(faults):
            sheet = open_sheet(name, tables[name], spellings(LISTS[name]), dialect)
            ds = add_list(ds, name, sheet)
            words |= {variable: f"{variable} in {sheet.name}" for variable in LISTS[name]}
    if "load" not in ds and "load" not in tables:
        faults.append("the table load is missing, and buses has no column load")
    if faults:
        raise InputError(faults)
    ds = ds if "time" in ds.dims else ds.assign_coords(time=[0])
    return resolve_references(ds), {name: words[name] for name in words if name not in ds.dims}


@contextmanager
def _collecting(faults: list[str]) -> Iterator[None]:
    """Go on to the next table after a fault, so that all are reported at once."""
    try:
        yield
    except InputError as error:
        prefix = f"{Path(error.source).name}: " if error.source else ""
        faults += [prefix + fault for fault in error.faults]
