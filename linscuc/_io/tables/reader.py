"""Tables, put together into an instance."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.construct import finish
from linscuc._instance.service import SERVICE_FLAGS
from linscuc._io.assembly import Assembly
from linscuc._io.files import as_path, blamed_on, collecting, locked
from linscuc._io.losses import require_losses
from linscuc._io.tables import scenarios
from linscuc._io.tables.columns import match_headers
from linscuc._io.tables.items import (
    Blanks,
    read_items,
    resolve_references,
    warn_of_blank_costs,
    warn_of_dead_ends,
    with_buses,
)
from linscuc._io.tables.lists import add_list
from linscuc._io.tables.results import read_result
from linscuc._io.tables.series import add_series, holds_labels, series_headers
from linscuc._io.tables.sheet import Dialect, Sheet, open_sheet
from linscuc._io.tables.sources import Source, name_tables, open_sources, title
from linscuc._io.tables.summary import Summary, take_summary
from linscuc._io.tables.times import TIME_HEADERS, warn_of_odd_steps
from linscuc._io.tables.units import currencies
from linscuc._io.tables.vocabulary import ITEMS, LISTS, SERIES, TABLES, item_columns, spellings


def from_tables(
    folder: str | os.PathLike[str] | None = None,
    *,
    generators: Any = None,
    buses: Any = None,
    lines: Any = None,
    load: Any = None,
    losses: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    tz: str | None = None,
    columns: Mapping[str, str] | None = None,
    **tables: Any,
) -> xr.Dataset:
    """An instance from plain tables, whose columns bear our names for its variables or usual ones.

    Each table is a DataFrame, or the path of a CSV file or of a workbook with one sheet, and
    replaces the folder's of that name.

    Args:
        folder: A folder of CSV files named after their tables, such as `generators.csv`, or an
            Excel workbook with sheets so named.
        generators: One row a unit.
        buses: One row a bus. By default, the buses that the lines and links connect.
        lines: One row a line.
        load: One row a period and one column a bus, in MW.
        losses: Read the lines' `resistance`, per unit on 100 MVA, as their losses.
        encoding: The files' encoding, if it is neither Unicode nor Windows-1252.
        decimal: "." or ",", for a file whose numbers leave it open.
        dayfirst: Whether 01/02/2030 is in February, for a file whose dates leave it open.
        tz: The zone of local times, such as "Europe/Berlin".
        columns: New names for columns or tables, by their old names. "" leaves a column out.
        **tables: `links`, `storage`, `bids`, `reserves`, `interfaces`, `budgets`, `scenarios`,
            `curves`, `start_costs`, `ports`, `contingencies`, `interface_lines`, `reserve_units`,
            `reserve_storage`, `budget_units`, `budget_storage`, and a table like `load` for
            `p_max_pu`, `p_min_pu` or any variable that varies in time.
    """
    if unknown := [name for name in tables if name not in TABLES]:
        raise InputError(f"unknown table {name!r}{did_you_mean(name, TABLES)}" for name in unknown)
    tables |= {"generators": generators, "buses": buses, "lines": lines, "load": load}
    tables = {name: table for name, table in tables.items() if table is not None}
    dialect = Dialect(encoding, decimal, dayfirst, tz, {} if columns is None else columns)
    source = None if folder is None else str(folder)
    with blamed_on(source), nullcontext() if folder is None else locked(as_path(folder)):
        summary, found = take_summary([] if folder is None else open_sources(as_path(folder)))
        if summary.kind != "instance":
            return summary.respelt(read_result(summary, found))
        tables = name_tables(found, dialect, tables) | tables
        assembly = _Tables(tables, dialect, losses)
        ds = _restored(assembly.run(found), summary, tz)
    ds = require_losses(finish(ds, source=source, words=assembly.words), losses, source)
    ds = ds.drop_vars([n for n in SERVICE_FLAGS if n in ds and "scenario" not in ds[n].dims])
    if "buses" not in tables:
        warn_of_dead_ends(ds)
    if "duration" not in tables:
        warn_of_odd_steps(ds.indexes["time"])
    return ds


def _restored(ds: xr.Dataset, summary: Summary, tz: str | None) -> xr.Dataset:
    if tz is not None and not isinstance(ds.indexes["time"], pd.DatetimeIndex):
        raise InputError("tz is given, but the periods have no dates")
    labels = {dim: summary.restore(dim, index, tz) for dim, index in ds.indexes.items()}
    ds = summary.respelt(resolve_references(ds.assign_coords(labels)))
    return ds.assign_attrs(summary.attrs | ds.attrs)


class _Tables(Assembly):
    def __init__(self, given: dict[str, Any], dialect: Dialect, losses: bool) -> None:
        super().__init__()
        self.given, self.dialect, self.losses = given, dialect, losses
        self.sheets: dict[str, Sheet] = {}

    def run(self, sources: list[Source]) -> xr.Dataset:
        if "generators" not in self.given:
            raise InputError("the table generators is missing")
        for name in filter(self.given.__contains__, ITEMS):
            self._open(name, list(spellings(item_columns(ITEMS[name], self.losses))))
        # The header of a series is known by the names of the items in it.
        items, _ = self._items(scenarios.any_one(self.sheets))
        for name in filter(self.given.__contains__, SERIES):
            is_text = partial(holds_labels, SERIES[name])
            self._open(name, series_headers(items, SERIES[name]), is_text)
        for name, columns in (LISTS | {"scenarios": scenarios.COLUMNS}).items():
            if name in self.given:
                self._open(name, [*spellings(columns), *TIME_HEADERS])
        headers = [h for s in self.sheets.values() for h in (*s.renamed, *s.cells.columns)]
        if not self.faults:
            self.faults += self.dialect.idle_renamings([*map(title, sources), *headers])
        ds = scenarios.by_scenario(self.sheets, self._instance)
        self.ignored |= {s.name: s.ignored for s in self.sheets.values() if s.ignored}
        return ds.assign_attrs(self.conclude() | _currency(headers))

    def _open(self, name: str, headers: list[str], is_text: Any = None) -> None:
        with collecting(self.faults):
            self.sheets[name] = open_sheet(name, self.given[name], headers, self.dialect, is_text)

    def _items(self, sheets: Mapping[str, Sheet]) -> tuple[xr.Dataset, Blanks]:
        ds = xr.Dataset()
        blanks: Blanks = {}
        for name in filter(sheets.__contains__, ITEMS):
            with collecting(self.faults):
                sheet, columns = sheets[name], item_columns(ITEMS[name], self.losses)
                headers = match_headers(sheet, columns)
                named = {column: headers.get(column, column) for column in columns[1:]}
                self.words |= {column: f"{h} in {sheet.name}" for column, h in named.items()}
                if len(sheet.cells) or name == "generators":
                    items, empty = read_items(sheet, headers, ITEMS[name])
                    ds.update(items)
                    blanks |= empty
        self.raise_faults()
        return with_buses(ds), blanks

    def _instance(self, sheets: Mapping[str, Sheet]) -> xr.Dataset:
        ds, blanks = self._items(sheets)
        capacity = np.asarray(ds.get("p_max", np.full(ds.sizes["generator"], np.nan)))
        for name in sorted(filter(sheets.__contains__, SERIES), key=lambda name: name != "load"):
            with collecting(self.faults):
                variable = SERIES[name]
                given = f"{self.words[variable]} or" if variable in ds else f"{variable} in"
                ds = add_series(ds, name, sheets[name], capacity)
                self.words[variable] = f"{given} {sheets[name].name}"
        ds = ds if "time" in ds.dims else ds.assign_coords(time=[0])
        for name in filter(sheets.__contains__, LISTS):
            with collecting(self.faults):
                ds = add_list(ds, name, sheets[name])
                self.words |= {c: f"{c} in {sheets[name].name}" for c in LISTS[name][1:]}
        if "load" not in ds and "load" not in self.given:
            self.faults.append("the table load is missing, and buses has no column load")
        self.raise_faults()
        warn_of_blank_costs(ds, blanks)
        return ds


def _currency(headers: list[str]) -> dict[str, str]:
    if len(named := currencies(headers)) > 1:
        warn(f"the headers name several currencies ({', '.join(named)}); none is converted")
    return {"currency": named[0]} if len(named) == 1 else {}
