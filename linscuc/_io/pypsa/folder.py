"""A CSV folder in the one spelling that PyPSA imports rightly.

PyPSA passes over a header or a file name that is spelt otherwise, guesses at dates, and takes the
rows of a series by position. So every table is read as any other table is, and written anew.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean, require, warn
from linscuc._instance.labels import letters, listed
from linscuc._instance.limits import require_size
from linscuc._io.files import blamed_on, collecting, folder_entries, read_bytes, read_text
from linscuc._io.tables.cells import flags
from linscuc._io.tables.columns import in_units, respell, unit_faults
from linscuc._io.tables.series import is_remark
from linscuc._io.tables.sheet import Dialect, Sheet, key, open_sheet
from linscuc._io.tables.times import TIME_HEADERS, time_columns, time_labels
from linscuc._io.tables.units import split_unit

_WEIGHTS = ("objective", "stores", "generators", "weightings")
# With these, tables have further levels of labels. Such a network is refused once it is imported.
_LEVELS = ("scenarios.csv", "investment_periods.csv")
_UNITS = {"per unit": "", "snapshots": "", "hours": "h", "currency/MWh": "$/MWh", "currency": "$"}


@contextmanager
def importable(folder: Path, dialect: Dialect | None = None) -> Iterator[Path]:
    """A temporary copy of the folder. With a zone in `dialect`, its snapshots are in UTC."""
    files = [path for path in folder_entries(folder) if path.is_file()]
    with tempfile.TemporaryDirectory() as name:
        with blamed_on(str(folder)):
            _Copy(Path(name), dialect or Dialect()).fill(files)
        yield Path(name)


class _Copy:
    def __init__(self, target: Path, dialect: Dialect) -> None:
        self.target, self.dialect = target, dialect
        kinds = require("pypsa.components.types", "pypsa").all_components
        self.attributes = {name: kind.defaults for name, kind in kinds.items() if name != "shapes"}
        self.names: dict[str, pd.Series] = {}  # by table, what PyPSA makes of each name
        self.time: pd.Index = pd.RangeIndex(1)
        self.seen: list[str] = []

    def fill(self, files: list[Path]) -> None:
        tables = self._by_name([path for path in files if path.suffix.lower() == ".csv"])
        for path in files:
            if path.suffix == ".json" or path.name.endswith("-pw.csv"):
                (self.target / path.name).write_text(
                    read_text(path, self.dialect.encoding), "utf-8"
                )
        if any(path.name in _LEVELS for path in files):
            for path in (path for path in files if path.suffix == ".csv"):
                (self.target / path.name).write_bytes(read_bytes(path))
            return
        for are_series in (False, True):
            faults: list[str] = []
            for (table, attribute), path in tables.items():
                if bool(attribute) == are_series:
                    with collecting(faults):
                        self._mend(path, table, attribute)
            if faults:
                raise InputError(faults)
        if faults := self.dialect.idle_renamings(self.seen):
            raise InputError(faults)

    def _by_name(self, files: list[Path]) -> dict[tuple[str, str], Path]:
        """Each table and each series of an input, with the buses first. Results are left out."""
        known = {letters(name): (name, "") for name in ("network", "snapshots", *self.attributes)}
        for name, attributes in self.attributes.items():
            known |= {
                letters(name + attribute): (name, attribute) for attribute in attributes.index
            }
        tables: dict[tuple[str, str], Path] = {}
        for path in files:
            table, _, attribute = path.stem.partition("-")
            meant = known.get(letters(path.stem))
            if not meant and table in self.attributes and not attribute.endswith("-pw"):
                meant = table, attribute  # such as efficiency2, or a series of the user's own
            if meant in tables:
                raise InputError(f"{tables[meant].name} and {path.name} hold the same table")
            if meant and not _is_output(self.attributes.get(meant[0]), meant[1]):
                tables[meant] = path
            elif (
                not meant
                and table not in self.attributes
                and (hint := did_you_mean(table, self.attributes))
            ):
                warn(f"{path}: not read, as PyPSA has no such table{hint}")
        return dict(sorted(tables.items(), key=lambda entry: entry[0][0] != "buses"))

    def _open(self, path: Path, headers: Iterable[str], is_text: Any = None) -> Sheet:
        sheet = open_sheet(path.name, path, headers, self.dialect, is_text)
        self.seen += [*sheet.renamed, *sheet.cells.columns]
        return sheet

    def _mend(self, path: Path, table: str, attribute: str) -> None:
        target = self.target / f"{table}-{attribute}.csv".replace("-.", ".")
        if table == "network":
            cells = self._open(path, ["name", "pypsa_version", "srid"]).cells
            cells.rename(columns=str.lower).to_csv(target, index=False)
        elif table == "snapshots":
            self._snapshots(path).to_csv(target)
        elif attribute:
            self._series(path, table, attribute).to_csv(target)
        else:
            static = self._static(path, table)
            static.to_csv(target)
            # It reads the name 007 as 7, but not in the header of a series.
            taken = pd.read_csv(target, usecols=[0]).iloc[:, 0].astype(str)
            self.names[table] = pd.Series(taken.to_numpy(), static.index)

    def _snapshots(self, path: Path) -> pd.DataFrame:
        sheet = self._open(path, [*TIME_HEADERS, *_WEIGHTS], lambda header: True)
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
        self.time = _snapshot_labels(sheet, when)
        if self.time.has_duplicates:
            problem = "comes twice; around a clock change, give the zone as tz (--tz)"
            raise InputError(sheet.fault(self.time.duplicated().argmax(), when[-1], problem))
        table = in_units(sheet, {header: (split_unit(header)[1], "h") for header in weights})
        table = table.rename(columns=weights).reset_index(drop=True)
        return table.assign(snapshot=self.time)

    def _static(self, path: Path, table: str) -> pd.DataFrame:
        attributes = self.attributes[table]
        sheet = self._open(path, attributes.index)
        spelt = {letters(name): name for name in attributes.index}
        first, *headers = sheet.cells.columns
        if letters(first) in spelt.keys() - {"name"} or first.isdigit():
            first, headers = _name_column(sheet), [first, *headers]
            headers.remove(first)
        elif key(first) != "name" and "name" in map(key, headers):
            warn(f"{path}: PyPSA takes the names from the first column, not from the column 'name'")
        names = {header: spelt.get(key(header), header) for header in headers}
        required = [end for end in ("bus", "bus0", "bus1") if end in attributes.index]
        if len(sheet.cells) and (missing := set(required) - set(names.values())):
            raise sheet.refuse(
                f"expected a column {min(missing)!r}; found {listed(sheet.cells.columns)}"
            )
        if len(set(names.values())) < len(names):
            raise sheet.refuse(f"two of the columns {listed(headers)} give the same attribute")
        require_size({table: len(sheet.cells)})
        columns = _typed(sheet, {h: _described(attributes, name) for h, name in names.items()})
        for header, name in names.items():
            if name.rstrip("0123456789") == "bus" and "buses" in self.names:
                columns[header] = respell(columns[header], self.names["buses"].index)
        labels = pd.Index(sheet.texts(first), name="name", dtype=object)
        if len(bad := np.flatnonzero(labels.duplicated() | (labels == ""))):
            raise InputError(sheet.fault(row, first, "is no name of its own") for row in bad)
        static = pd.DataFrame({names[header]: columns[header] for header in names}, labels)
        _warn_of_blanks(sheet, static, attributes["default"])
        return static

    def _series(self, path: Path, table: str, attribute: str) -> pd.DataFrame:
        names = self.names.get(table, pd.Series([], dtype=object))
        sheet = self._open(path, [*TIME_HEADERS, *names.index], lambda h: h not in names.index)
        described = _described(self.attributes[table], attribute)
        items = pd.Series(respell(sheet.cells.columns, names.index), sheet.cells.columns)
        bare = respell((split_unit(header)[0] for header in items.index), names.index)
        items = items.where(items.isin(names.index), bare)
        others = items.index[~items.isin(names.index)]
        when = time_columns(others) or [
            h
            for h in others[:1]
            if h == sheet.cells.columns[0] and not did_you_mean(h, names.index)
        ]
        faults = [
            f"column {header!r} is not in {table}.csv{did_you_mean(header, names.index)}"
            for header in others.drop([*when, ""], errors="ignore")[:100]
            if not is_remark(sheet, header, names.index)
        ]
        items = items.drop(others)
        faults += [f"column {h!r} repeats an item" for h in items.index[items.duplicated()]]
        if len(sheet.cells) != len(self.time):
            faults.append(f"it has {len(sheet.cells)} rows, for {len(self.time)} snapshots")
        if faults and described is None:
            return pd.DataFrame(index=range(len(self.time)))  # the user's own, so of no effect
        if faults:
            raise sheet.refuse(*faults)
        exact = set(items.index[items.index.isin(names.index)])
        columns = _typed(sheet, dict.fromkeys(items.index, described), exact)
        values = pd.DataFrame(
            {names[item]: columns[h] for h, item in items.items()}, range(len(self.time))
        )
        return values.iloc[self._order(sheet, when)].reset_index(drop=True)

    def _order(self, sheet: Sheet, when: list[str]) -> np.ndarray:
        """The row of each snapshot. Rows are labelled by snapshot, or numbered from 0."""
        time = _snapshot_labels(sheet, when)
        for labels in (self.time, pd.RangeIndex(len(time))):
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


def _is_output(attributes: pd.DataFrame | None, name: str) -> bool:
    described = None if attributes is None else _described(attributes, name)
    return described is not None and described["status"].startswith("Output")


def _described(attributes: pd.DataFrame, name: str) -> pd.Series | None:
    """The attribute's row in PyPSA's table; efficiency2 has that of efficiency."""
    stem = name.rstrip("0123456789")
    found = [each for each in (name, f"{stem}0", stem) if each in attributes.index]
    return attributes.loc[found[0]] if found else None


def _typed(
    sheet: Sheet, attributes: Mapping[str, pd.Series | None], plain: Iterable[str] = ()
) -> dict[str, Any]:
    """Each column as its attribute's type. The headers in `plain` are names, and state no unit."""
    columns: dict[str, Any] = {}
    units = {}
    for header, attribute in attributes.items():
        if attribute is None or attribute["typ"] not in (bool, int, float):
            columns[header] = sheet.texts(header)
        elif attribute["typ"] is bool:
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
