"""The folder's files, found whatever their letter case, and read into named columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import letters, listed
from linscuc._io.assembly import Assembly, Items
from linscuc._io.files import collecting, folder_entries, reading
from linscuc._io.tables.cells import numbers
from linscuc._io.tables.layout import ERROR
from linscuc._io.tables.sheet import Dialect, Sheet, open_sheet, text

POINTERS = "timeseries_pointers.csv"
_PLACES = (".", "SourceData", "RTS_Data/SourceData")
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "NA", "N/A", "#N/A", "NaN")
_NUMERAL = re.compile(r"[-+\d.,eE ]*")


def is_rts_gmlc(folder: Path) -> bool:
    return any(find(folder, f"{place}/{POINTERS}").is_file() for place in _PLACES)


def find(folder: Path, relative: str) -> Path:
    """RTS-GMLC's own pointers spell names in another case than its files have."""
    for part in re.split(r"[/\\]", relative):
        if not (folder / part).exists() and folder.is_dir():
            names = [entry.name for entry in folder_entries(folder)]
            part = next((name for name in names if name.casefold() == part.casefold()), part)
        folder /= part
    return folder


def label(cell: str) -> str:
    """Bus 101 stays that when a spreadsheet writes 101.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def listed_in(cell: str) -> list[str]:
    """The entries of a list such as `(Gas CT,Coal)`."""
    return [label(word.strip()) for word in re.split("[,;]", cell.strip("()")) if word.strip()]


class Folder(Assembly):
    def __init__(self, given: Path, dialect: Dialect) -> None:
        super().__init__(str(given))
        with reading(given):
            given.stat()
        places = [place for place in _PLACES if find(given, f"{place}/{POINTERS}").is_file()]
        if not places:
            raise InputError(f"expected a folder with {POINTERS}, in it or in SourceData")
        self.path, self.dialect = find(given, places[0]), dialect

    def sheet(
        self, name: str, headers: Iterable[str], needed: bool = True, numeric: bool = False
    ) -> Sheet:
        """With no columns if the file is absent or faulty."""
        path = find(self.path, name)
        if needed or path.exists():
            with collecting(self.faults):
                is_text = (lambda _: False) if numeric else None
                return open_sheet(path.name, path, headers, self.dialect, is_text)
        return Sheet(name, pd.DataFrame(), self.dialect)

    def table(self, name: str, *columns: str, needed: bool = True) -> Table:
        """It has to have these columns, of which the first names the rows."""
        table = Table(self, self.sheet(name, columns, needed), columns[0])
        for column in columns:
            if table.header(column) not in table.keys:
                table.reject(np.ones(len(table), bool), column, "is missing")
        return table


def amounts(sheet: Sheet, columns: Sequence[str]) -> pd.DataFrame:
    """NaN for an empty cell. The columns tell the decimal mark together."""
    cells = sheet.cells[list(columns)]
    units = {column: _unit(column) for column in columns}
    return numbers(replace(sheet, cells=cells.mask(cells.isin(_BLANKS))), units)


def _spelling(header: str) -> str:
    """The format's own files write MBTU where its description has MMBTU."""
    return letters(header).replace("mmbtu", "mbtu")


def _unit(header: str) -> str:
    """Which signs a cell may bear."""
    column = header.casefold()
    if "pct" in column:
        return ""
    return "%" if "efficiency" in column else "$" if "$" in column or column == "vom" else "MW"


class Table(Items):
    """A file with a row for each item, which the column `key` names."""

    def __init__(self, folder: Folder, sheet: Sheet, key: str) -> None:
        self.folder, self.sheet, self.key = folder, sheet, key
        columns = sheet.cells.columns
        self._headers = {_spelling(header): header for header in columns} | {h: h for h in columns}
        super().__init__(folder, sheet.name, self._cells(key), columns)
        given = sheet.cells.map(text).replace(list(_BLANKS), "")
        self._filled, self._amounts = given != "", pd.DataFrame()
        self.use(key)
        # A fault in a column is told only if it is read.
        with suppress(InputError):
            numeric = [h for h in columns if all(map(_NUMERAL.fullmatch, given[h]))]
            self._amounts = amounts(sheet, numeric)

    def header(self, column: str) -> str:
        """The file's spelling of a column that it has."""
        return self._headers.get(column) or self._headers.get(_spelling(column), column)

    def use(self, *keys: str) -> None:
        """For all rows: a unit has a cell also in the columns for other kinds of unit."""
        self._used |= {self.header(key): np.ones(self._size, bool) for key in keys}

    def pass_over_like(self, pattern: str) -> None:
        """The columns that match, once they are in lower case with no spaces or punctuation."""
        self.pass_over(*(key for key in self.keys if re.fullmatch(pattern, _spelling(key))))

    def holds(self, key: str) -> np.ndarray:
        return np.asarray(self._filled.get(self.header(key), np.zeros(self._size, bool)))[self.rows]

    def _cells(self, column: str) -> np.ndarray:
        cells = self.sheet.cells.get(self.header(column), [""] * len(self.sheet.cells))
        return np.array([label(text(cell)) for cell in cells], object)

    def text(self, column: str) -> np.ndarray:
        self.use(column)
        cells = self._cells(column)[self.rows]
        failed = np.array([bool(ERROR.fullmatch(cell)) for cell in cells], bool)
        # The format takes #N/A for an empty cell, which will not do for a name.
        failed &= self.holds(column) | (column == self.key)
        self.reject(failed, column, "is a spreadsheet's error")
        return cells

    def words(self, column: str) -> np.ndarray:
        """Text that is compared without its letter case, spaces and punctuation."""
        return np.array([letters(cell) for cell in self.text(column)], object)

    def number(self, column: str, default: float | None = None) -> np.ndarray:
        """With no default, an empty cell is a fault."""
        self.use(header := self.header(column))
        values = np.full(len(self), nan)
        if header in self._amounts:
            values = self._amounts[header].to_numpy()[self.rows]
        elif header in self.keys:
            with collecting(self.folder.faults):
                sheet = replace(self.sheet, cells=self.sheet.cells.iloc[self.rows])
                values = amounts(sheet, [header])[header].to_numpy()
        if default is None:
            self.reject(~self.holds(column), column, "is not a number")
        return np.where(self.holds(column), values, nan if default is None else default)

    def assume(self, column: str, default: float) -> np.ndarray:
        """Where an empty cell has a natural meaning, but may as well be an oversight."""
        if items := listed(np.array(self.names, object)[~self.holds(column)]):
            self.folder.warnings.append(
                f"{self.title}: {column!r} is empty for {items}, and is taken as {default:g}"
            )
        return self.number(column, default)

    def check_names(self) -> None:
        names = self.text(self.key)
        self.reject(names == "", self.key, "is no name")
        self.reject(pd.Index(names).duplicated(), self.key, "comes twice")

    def bus(self, column: str) -> np.ndarray:
        values = self.text(column)
        known = pd.Index(values).isin(self.folder.targets["bus"].names)
        self.reject(~known, column, "is no bus in bus.csv")
        return values

    def reject(self, wrong: np.ndarray, column: str, problem: str) -> None:
        if (header := self.header(column)) in self.keys:
            rows = self.rows[wrong][:1000]
            self.folder.faults += [self.sheet.fault(row, header, problem) for row in rows]
        elif wrong.any():
            hint = did_you_mean(column, self.keys)
            self.folder.faults.append(f"{self.title}: column {column!r} is missing{hint}")

    def ignore_amounts(self, *columns: str) -> None:
        for column in columns:
            self.ignore(self.number(column, 0.0) != 0, column)
