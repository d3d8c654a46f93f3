"""A network's CSV folder or workbook, each table of which is read as any other table is.

PyPSA's own importer passes over a header or a file name that is spelt otherwise, guesses at dates,
reads the name 007 as 7, and takes the rows of a series by position.
"""

from __future__ import annotations

import contextlib
import csv
import re
import warnings
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.labels import letters, listed
from linscuc._instance.limits import require_size
from linscuc._io.files import collecting, read_text
from linscuc._io.losses import OWN
from linscuc._io.pypsa.stored import TYPES, WEIGHTS, Stored, attributes, is_wanted, kinds
from linscuc._io.pypsa.tables import LEVELS, PERIODS, Tables
from linscuc._io.tables.cells import flags, numbers
from linscuc._io.tables.columns import in_units, respell, unit_faults
from linscuc._io.tables.series import is_remark
from linscuc._io.tables.sheet import Dialect, Sheet, key, open_sheet, text
from linscuc._io.tables.sources import Source, is_table, open_sources, title
from linscuc._io.tables.times import TIME_HEADERS, time_columns, time_labels
from linscuc._io.tables.units import split_unit

_WEIGHTS = (*WEIGHTS, "weightings")
_UNITS = {"per unit": "", "snapshots": "", "hours": "h", "currency/MWh": "$/MWh", "currency": "$"}
# PyPSA shortens these to fit the name of a sheet.
_SHORT = {"soc_set": "state_of_charge_set", "eff_dispatch": "efficiency_dispatch"}
_REFUSED = {
    "investmentperiods": PERIODS,
    "scenarios": "PyPSA itself reads scenarios only from netCDF; use export_to_netcdf",
}


def holds_network(path: Path) -> bool:
    """Whether a folder or a workbook is PyPSA's. One that is made by hand may lack snapshots."""
    tables = {title(source).lower(): source for source in filter(is_table, open_sources(path))}
    # Our own workbooks may well have a further sheet with either name.
    exported = (any if path.is_dir() else all)(name in tables for name in ("network", "snapshots"))
    if exported or "loads-p_set" in tables:
        return True
    with contextlib.suppress(InputError, KeyError), warnings.catch_warnings(action="ignore"):
        loads = open_sheet("loads", tables["loads"], ["name", "bus", "p_set"], Dialect())
        return "buses" in tables and {"bus", "pset"} <= set(map(key, loads.cells.columns))
    return False


def read_sheets(path: Path, dialect: Dialect) -> Tables:
    """With a zone in `dialect`, the snapshots are in UTC."""
    reader, sources = _Reader(dialect), _by_name(filter(is_table, open_sources(path)))
    for are_series in (False, True):
        faults: list[str] = []
        for (table, attribute), source in sources.items():
            if bool(attribute) == are_series:
                with collecting(faults):
                    reader.read(source, table, attribute)
        if faults:
            raise InputError(faults)
    if faults := dialect.idle_renamings(reader.seen):
        raise InputError(faults)
    return reader.tables()


def _by_name(sources: Iterable[Source]) -> dict[tuple[str, str], Source]:
    """Each table and each series that is wanted, with the buses first."""
    known = {letters(name): (name, "") for name in ("snapshots", *kinds())}
    for name in kinds():
        spellings = {attribute: attribute for attribute in attributes(name).index} | _SHORT
        known |= {letters(name + word): (name, meant) for word, meant in spellings.items()}
    tables: dict[tuple[str, str], Source] = {}
    for source in sources:
        if letters(title(source)) in _REFUSED:
            raise InputError(_REFUSED[letters(title(source))])
        stem = re.sub(r"(?i)\.[ct]sv(\.gz)?$", "", source.name)
        table, _, attribute = stem.partition("-")
        meant = known.get(letters(stem))
        if not meant and table in kinds():
            meant = table, attribute  # such as efficiency2, a curve, or a series of the user's own
        if meant in tables:
            raise InputError(f"{tables[meant].name} and {source.name} hold the same table")
        if meant and (not meant[1] or is_wanted(*meant)):
            tables[meant] = source
        elif not meant and table not in ("network", "shapes", "meta", "crs"):
            warn(
                f"{source.name}: not read, as PyPSA has no such table{did_you_mean(table, kinds())}"
            )
    return dict(sorted(tables.items(), key=lambda entry: entry[0][0] != "buses"))


class _Reader(Stored):
    def __init__(self, dialect: Dialect) -> None:
        super().__init__()
        self.dialect = dialect
        self.seen: list[str] = []

    def read(self, source: Source, table: str, attribute: str) -> None:
        if table == "snapshots":
            self.weightings = self._snapshots(source)
        elif attribute.endswith("-pw"):
            self.piecewise[table][attribute.removesuffix("-pw")] = self._curves(source, table)
        elif attribute in LEVELS.values():
            with contextlib.suppress(InputError):  # results may be of an earlier network
                self.dynamic[table][attribute] = self._series(source, table, attribute)
        elif attribute:
            self.dynamic[table][attribute] = self._series(source, table, attribute)
        else:
            self.static[table] = self._static(source, table)

    def _open(self, source: Source, headers: Iterable[str], is_text: Any = None) -> Sheet:
        sheet = open_sheet(source.name, source, headers, self.dialect, is_text)
        self.seen += [*sheet.renamed, *sheet.cells.columns]
        return sheet

    def _names(self, table: str) -> pd.Index:
        return self.static.get(table, pd.DataFrame()).index

    def _curves(self, source: Source, table: str) -> pd.DataFrame:
        """By breakpoint, with a column for each component and attribute."""
        if isinstance(source, Path):  # a row of names, a row of attributes, and then the points
            lines = read_text(source, self.dialect.encoding).splitlines()
            mark = max(",;\t", key="".join(lines[:2]).count)
            rows = pd.DataFrame(csv.reader(lines, delimiter=mark)).iloc[:, 1:].map(text)
            rows = rows.loc[:, (rows != "").any()]
            sheet = Sheet(source.name, rows[2:].rename(lambda row: row + 1), self.dialect, mark)
            curves = numbers(sheet, dict.fromkeys(rows.columns, "")).dropna(how="all")
            if curves.empty:
                raise sheet.refuse("expected rows of names, of attributes and of breakpoints")
            curves.columns = pd.MultiIndex.from_frame(rows[:2].T)
        else:  # a row for each point and attribute
            sheet = self._open(source, places := ["breakpoint", "attribute"])
            if not set(places) < set(sheet.cells) or sheet.cells.duplicated(places).any():
                raise sheet.refuse("expected one row for each breakpoint and attribute")
            curves = numbers(sheet, dict.fromkeys(sheet.cells.columns.drop(places), ""))
            curves = curves.set_axis(pd.MultiIndex.from_frame(sheet.cells[places])).unstack()
        strays = curves.columns.unique(0).difference(self._names(table))
        if len(strays) or curves.columns.has_duplicates:
            raise sheet.refuse(f"expected each curve once, and in {table}; found {listed(strays)}")
        return curves

    def _snapshots(self, source: Source) -> pd.DataFrame:
        sheet = self._open(source, [*TIME_HEADERS, *_WEIGHTS], lambda header: True)
        if {"period", "timestep"} <= set(sheet.cells):
            raise InputError(PERIODS)
        if sheet.cells.empty:
            raise sheet.refuse("it has a header but no rows")
        require_size({"time": len(sheet.cells)})
        weights = {header: key(header) for header in sheet.cells.columns if key(header) in _WEIGHTS}
        others = sheet.cells.columns.drop(list(weights))
        when = time_columns(others) or list(others[:1])
        if strangers := [header for header in others[1:] if header not in when]:
            if hint := next(filter(None, (did_you_mean(h, _WEIGHTS) for h in strangers)), ""):
                raise sheet.refuse(f"unknown column among {listed(strangers)}{hint}")
            sheet.ignore(dict.fromkeys(strangers, "PyPSA has no such column"))
        time = _snapshot_labels(sheet, when)
        problem = "comes twice; around a clock change, give the zone as tz (--tz)"
        sheet.reject(time.duplicated(), when[-1:], problem, 1)
        table = in_units(sheet, {header: (split_unit(header)[1], "h") for header in weights})
        return table.rename(columns=weights).set_axis(time)

    def _static(self, source: Source, table: str) -> pd.DataFrame:
        sheet = self._open(source, attributes(table).index)
        described = attributes(table, *map(key, sheet.cells.columns))
        spelt = {letters(name): name for name in (*described.index, OWN)}
        first, *headers = sheet.cells.columns
        if letters(first) in spelt.keys() - {"name"} or first.isdigit():
            first, headers = _name_column(sheet), [first, *headers]
            headers.remove(first)
        elif key(first) != "name" and "name" in map(key, headers):
            sheet.warn("PyPSA takes the names from the first column, not from the column 'name'")
        names = {header: spelt.get(key(header), header) for header in headers}
        required = [end for end in ("bus", "bus0", "bus1") if end in described.index]
        required = [] if table == "global_constraints" else required
        if len(sheet.cells) and (missing := set(required) - set(names.values())):
            raise sheet.refuse(
                f"expected a column {min(missing)!r}; found {listed(sheet.cells.columns)}"
            )
        if len(set(names.values())) < len(names):
            raise sheet.refuse(f"two of the columns {listed(headers)} give the same attribute")
        require_size({table: len(sheet.cells)})
        columns = _typed(sheet, {header: described.T.get(name) for header, name in names.items()})
        for header, name in names.items():
            if name.rstrip("0123456789") == "bus":
                columns[header] = respell(columns[header], self._names("buses"))
        labels = pd.Index(sheet.texts(first), name="name", dtype=object)
        sheet.reject(labels.duplicated() | (labels == ""), first, "is no name of its own")
        static = pd.DataFrame({names[header]: columns[header] for header in names}, labels)
        _warn_of_blanks(sheet, static, described["default"])
        return static

    def _series(self, source: Source, table: str, attribute: str) -> pd.DataFrame:
        names, periods = self._names(table), len(self.weightings)
        described = attributes(table, *self.static.get(table, ())).T.get(attribute)
        if described is None:  # the user's own, which is named but has no effect
            return pd.DataFrame({"": np.zeros(periods)})
        sheet = self._open(source, [*TIME_HEADERS, *names], lambda header: header not in names)
        items = pd.Series(respell(sheet.cells.columns, names), sheet.cells.columns)
        bare = respell((split_unit(header)[0] for header in items.index), names)
        items = items.where(items.isin(names), bare)
        others = items.index[~items.isin(names)]
        first = [h for h in others[:1] if h == items.index[0] and not did_you_mean(h, names)]
        when, listing = time_columns(others) or first, table + Path(source.name).suffix
        faults = [
            f"column {header!r} is not in {listing}{did_you_mean(header, names)}"
            for header in others.drop([*when, ""], errors="ignore")[:100]
            if not is_remark(sheet, header, names)
        ]
        items = items.drop(others)
        faults += [f"column {h!r} repeats an item" for h in items.index[items.duplicated()]]
        if len(sheet.cells) != periods:
            faults.append(f"it has {len(sheet.cells)} rows, for {periods} snapshots")
        if faults:
            raise sheet.refuse(*faults)
        columns = _typed(sheet, dict.fromkeys(items.index, described), names)
        values = pd.DataFrame({item: columns[h] for h, item in items.items()}, range(periods))
        return values.iloc[self._order(sheet, when)]

    def _order(self, sheet: Sheet, when: list[str]) -> np.ndarray:
        """The row of each snapshot. Rows are labelled by snapshot, or numbered from 0."""
        time = _snapshot_labels(sheet, when)
        for labels in (self.weightings.index, pd.RangeIndex(len(time))):
            if time.is_unique and (rows := time.get_indexer(labels)).min() >= 0:
                return rows
        if time.dtype.kind == "i" and time.is_monotonic_increasing:
            return np.arange(len(time))
        raise sheet.refuse(f"its times, {listed(time)}, are not the snapshots")


def _warn_of_blanks(sheet: Sheet, static: pd.DataFrame, defaults: pd.Series) -> None:
    """PyPSA writes no empty cell for these, and would take one for its default."""
    for name in static.columns.intersection(defaults.index):
        if name.endswith(("_nom", "_cost")) and len(blank := static.index[static[name].isna()]):
            sheet.warn(f"{name} is empty for {listed(blank)}, so {defaults[name]}")


def _name_column(sheet: Sheet) -> str:
    """Where the first column holds no names, which PyPSA would take it to."""
    if found := [header for header in sheet.cells.columns if key(header) == "name"]:
        return found[0]
    raise sheet.refuse(f"expected a column 'name'; found {listed(sheet.cells.columns)}")


def _snapshot_labels(sheet: Sheet, when: list[str]) -> pd.Index:
    """Dates or numbers if they look so; PyPSA allows any text too, such as 'now'."""
    if len(when) == 1 and not (words := sheet.texts(when[0]))[0][:1].isdigit():
        try:
            time = time_labels(sheet, when)
        except InputError:
            return pd.Index(words, dtype=object)
    else:
        time = time_labels(sheet, when)
    return time.tz_convert(None) if getattr(time, "tz", None) else time


def _own_column(sheet: Sheet, header: str) -> Any:
    """Numbers if it holds nothing else, since a GlobalConstraint may count those of a Carrier."""
    try:
        return numbers(sheet, {header: ""})[header].to_numpy()
    except InputError:
        return list(map(text, sheet.cells[header]))


def _typed(
    sheet: Sheet, described: Mapping[str, pd.Series | None], plain: Container[str] = ()
) -> dict[str, Any]:
    """Each column as its attribute's type. The headers in `plain` are names, and state no unit."""
    columns: dict[str, Any] = {}
    units = {}
    for header, attribute in described.items():
        if attribute is None:
            columns[header] = _own_column(sheet, header)
        elif (kind := TYPES.get(attribute["type"])) is object:
            columns[header] = [word or None for word in sheet.texts(header)]
        elif kind is bool:
            values = flags(sheet, header)
            columns[header] = np.where(np.isnan(values), attribute["default"], values == 1) == 1
        else:
            expected = str(attribute["unit"]).replace("nan", "")
            stated = "" if header in plain else split_unit(header)[1]
            units[header] = stated, _UNITS.get(expected, expected)
    if faults := [fault for header, pair in units.items() for fault in unit_faults(header, *pair)]:
        raise sheet.refuse(*faults)
    return columns | {
        header: column.to_numpy() for header, column in in_units(sheet, units).items()
    }
