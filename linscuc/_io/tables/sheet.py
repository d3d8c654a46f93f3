"""A table as a header and cells, whether it came as a DataFrame or as a CSV file."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import letters
from linscuc._io.files import as_path, read_text
from linscuc._io.tables.layout import find_table

_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\ufeff\u200b")
_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Dialect:
    """What the user says about the files, where they do not tell by themselves."""

    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}; expected '.' or ','")
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst is {self.dayfirst!r}; expected True or False")


@dataclass(frozen=True)
class Sheet:
    """`cells` has text headers. Its index holds a file's line numbers, or a frame's labels."""

    name: str
    cells: pd.DataFrame
    dialect: Dialect
    delimiter: str | None = None
    gaps: Sequence[int] = ()  # lines that were passed over, but may be rows of empty cells

    def place(self, label: Any) -> str:
        return f"line {label}" if self.delimiter else f"row {label}"

    def fault(self, row: int | np.integer, column: str, problem: str) -> str:
        value = self.cells[column].iloc[row]
        shown = repr(text(value)) if text(value) else "an empty cell"
        place = self.place(self.cells.index[row])
        return f"{self.name}, {place}, column {column!r}: {shown} {problem}"

    def refuse(self, *problems: str) -> InputError:
        return InputError(f"{self.name}: {problem}" for problem in problems)

    def texts(self, column: str) -> list[str]:
        return [text(cell) for cell in self.cells[column]]


def text(cell: Any) -> str:
    """A cell as text. pandas turns whole numbers into floats wherever a column has a gap."""
    if not isinstance(cell, str):
        if cell is None or pd.isna(cell) is True:
            return ""
        whole = isinstance(cell, float | np.floating) and float(cell).is_integer()
        cell = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
        cell = str(int(cell) if whole else cell)
    return unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()


def split_unit(header: str) -> tuple[str, str]:
    """A header such as `P max (MW)`, as its name and its unit."""
    match = _UNIT.fullmatch(header)
    return (match[1], match[2].strip()) if match else (header, "")


def key(header: str) -> str:
    """A header without its unit, letter case, spaces and punctuation."""
    return letters(split_unit(header)[0])


def open_sheet(name: str, given: Any, headers: Iterable[str], dialect: Dialect) -> Sheet:
    """`headers` are names that the header row may hold; they tell it from a title above it."""
    if isinstance(given, str | os.PathLike):
        return _read_csv(as_path(given), {key(header) for header in headers} - {""}, dialect)
    return _from_frame(name, given, dialect)


def _from_frame(name: str, given: Any, dialect: Dialect) -> Sheet:
    """An index that says more than the row number becomes a first column with no header."""
    try:
        if isinstance(given, xr.DataArray):
            given = given.transpose("time", ..., missing_dims="ignore").to_pandas()
        frame = pd.DataFrame(given)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: expected a DataFrame or a CSV file ({error})") from error
    if not isinstance(given, pd.DataFrame | Mapping) and frame.shape[1] == 1:
        frame = frame.set_axis([getattr(given, "name", None) or name], axis=1)
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(f"{name}: the columns have several levels; expected one")
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index(allow_duplicates=True)
    header, index = [text(column) for column in frame.columns], frame.index
    labelled = index.name is not None or not index.equals(pd.RangeIndex(len(frame)))
    if labelled and index.name not in frame.columns:
        header.insert(0, text(index.name))
        frame = frame.reset_index(allow_duplicates=True)
    return _trimmed(Sheet(name, frame.set_axis(header, axis=1).set_axis(index), dialect))


def _read_csv(path: Path, headers: Collection[str], dialect: Dialect) -> Sheet:
    content = read_text(path, dialect.encoding)
    delimiter, header, body, gaps = find_table(content, path.name, lambda c: key(c) in headers)
    cells = [(row + [""] * len(header))[: len(header)] for _, row in body]
    lines = [line for line, _ in body]
    frame = pd.DataFrame(cells, lines, [text(cell) for cell in header], dtype=object)
    return _trimmed(Sheet(path.name, frame, dialect, delimiter, gaps))


def _trimmed(sheet: Sheet) -> Sheet:
    """Without the empty columns that spreadsheets leave around a table."""
    frame = sheet.cells
    used = [h != "" or any(map(text, frame.iloc[:, at])) for at, h in enumerate(frame.columns)]
    frame = frame.loc[:, used]
    if "" in frame.columns[1:]:
        raise sheet.refuse("a column holds values but has no header")
    if len(repeated := frame.columns[frame.columns.duplicated()].unique()):
        raise sheet.refuse(*(f"column {column!r} appears twice" for column in repeated))
    return replace(sheet, cells=frame)
