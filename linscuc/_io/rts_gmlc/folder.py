"""The folder's files, found whatever their letter case, and read into named columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import letters, listed
from linscuc._io.files import collecting, folder_entries, reading
from linscuc._io.tables.cells import numbers
from linscuc._io.tables.sheet import Dialect, Sheet, open_sheet, text

POINTERS = "timeseries_pointers.csv"
_PLACES = (".", "SourceData", "RTS_Data/SourceData")
_BLANKS = ("na", "n/a", "#n/a")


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


@dataclass
class Folder:
    """What the tables share. Faults are gathered, so that all are reported at once."""

    path: Path
    dialect: Dialect
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    @classmethod
    def locate(cls, given: Path, dialect: Dialect) -> Folder:
        with reading(given):
            given.stat()
        for place in _PLACES:
            if find(given, f"{place}/{POINTERS}").is_file():
                return cls(find(given, place), dialect)
        raise InputError(f"expected a folder with {POINTERS}, in it or in SourceData")

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(dict.fromkeys(self.faults))

    def sheet(
        self, name: str, headers: Iterable[str], needed: bool = True, numeric: bool = False
    ) -> Sheet | None:
        path = find(self.path, name)
        if needed or path.exists():
            with collecting(self.faults):
                is_text = (lambda _: False) if numeric else None
                return open_sheet(path.name, path, headers, self.dialect, is_text)
        return None

    def numbers(self, sheet: Sheet, units: Mapping[str, str]) -> pd.DataFrame:
        """NaN for an empty cell, and everywhere after a fault."""
        cells = sheet.cells[list(units)]
        cells = cells.mask(cells.isin([*_BLANKS, *map(str.upper, _BLANKS)]))
        with collecting(self.faults):
            return numbers(replace(sheet, cells=cells), units)
        return pd.DataFrame(np.nan, cells.index, cells.columns)

    def table(
        self, name: str, texts: Sequence[str], amounts: Sequence[str] = (), needed: bool = True
    ) -> Table:
        """A column whose name ends in '?' may be absent. The first names the rows."""
        names = [column.rstrip("?") for column in (*texts, *amounts)]
        empty = Sheet(name, pd.DataFrame(columns=names), self.dialect)
        sheet = self.sheet(name, names, needed) or empty
        found = {_spelling(header): header for header in sheet.cells.columns}
        if len(found) < len(sheet.cells.columns):
            self.faults.append(f"{sheet.name}: two columns differ only in case or punctuation")
        headers = {n: found[_spelling(n)] for n in names if _spelling(n) in found}
        others = [header for header in sheet.cells.columns if header not in headers.values()]
        self.faults += [
            f"{sheet.name}: column {column!r} is missing{did_you_mean(column, others)}"
            for column in (*texts, *amounts)
            if column not in headers and not column.endswith("?") and len(sheet.cells)
        ]
        units = {headers[n]: _unit(n) for n in names[len(texts) :] if n in headers}
        return Table(self, sheet, headers, self.numbers(sheet, units), names[0])


def _spelling(header: str) -> str:
    """The format's own files write MBTU where its description has MMBTU."""
    return letters(header).replace("mmbtu", "mbtu")


def _unit(column: str) -> str:
    """Which signs a cell may bear."""
    if column.startswith("Output_pct"):
        return ""
    return "%" if "Efficiency" in column else "$" if "$" in column or column == "VOM" else "MW"


@dataclass(frozen=True)
class Table:
    folder: Folder
    sheet: Sheet
    headers: dict[str, str]  # as the file spells each column that it has
    amounts: pd.DataFrame
    key: str

    def __len__(self) -> int:
        return len(self.sheet.cells)

    def subset(self, chosen: np.ndarray) -> Table:
        sheet = replace(self.sheet, cells=self.sheet.cells[chosen])
        return replace(self, sheet=sheet, amounts=self.amounts[chosen])

    def text(self, column: str) -> np.ndarray:
        if column not in self.headers:
            return np.full(len(self), "", object)
        cells = self.sheet.cells[self.headers[column]]
        return np.array([label(text(cell)) for cell in cells], object)

    def words(self, column: str) -> np.ndarray:
        """Text that is compared without its letter case, spaces and punctuation."""
        return np.array([letters(cell) for cell in self.text(column)], object)

    def number(self, column: str, default: float | None = None) -> np.ndarray:
        """With no default, an empty cell is a fault."""
        values = np.full(len(self), np.nan)
        if column in self.headers:
            values = self.amounts[self.headers[column]].to_numpy(float)
        if default is None:
            self.reject(np.isnan(values), column, "is not a number")
        return np.where(np.isnan(values), np.nan if default is None else default, values)

    def assume(self, column: str, default: float) -> np.ndarray:
        """Where an empty cell has a natural meaning, but may as well be an oversight."""
        if len(rows := np.flatnonzero(np.isnan(self.number(column, np.nan)))):
            items = listed(self.text(self.key)[rows])
            self.folder.warnings.append(
                f"{self.sheet.name}: {column!r} is empty for {items}, and is taken as {default:g}"
            )
        return self.number(column, default)

    def names(self) -> list[str]:
        names = self.text(self.key)
        self.reject(names == "", self.key, "is no name")
        self.reject(pd.Index(names).duplicated(), self.key, "comes twice")
        return names.tolist()

    def reference(self, column: str, known: Sequence[str], what: str) -> np.ndarray:
        values = self.text(column)
        self.reject(~pd.Index(values).isin(known), column, f"is no {what}")
        return values

    def reject(self, wrong: np.ndarray, column: str, problem: str) -> None:
        if column in self.headers:
            rows = np.flatnonzero(wrong)[:1000]
            self.folder.faults += [self.sheet.fault(r, self.headers[column], problem) for r in rows]
        elif wrong.any():
            self.folder.faults.append(f"{self.sheet.name}: column {column!r} is missing")

    def ignore(self, *columns: str) -> None:
        """Record those of the columns that hold an amount."""
        if held := [column for column in columns if self.number(column, 0.0).any()]:
            self.folder.ignored.append(f"{self.sheet.name}: {', '.join(held)}")
