"""A table as a header and cells, whether it came as a DataFrame or as a CSV file."""

from __future__ import annotations

import csv
import io
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._io.files import as_path, read_text

_DELIMITERS = ",;\t|"
_HEADER_DEPTH = 30
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\ufeff\u200b")
_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")

Row = tuple[int, list[str]]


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
    delimiter: str | None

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
    return re.sub(r"[\W_]", "", split_unit(header)[0]).casefold()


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
    except (TypeError, ValueError) as error:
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
    return _sheet(name, frame.set_axis(header, axis=1).set_axis(index), dialect, None)


def _read_csv(path: Path, headers: Collection[str], dialect: Dialect) -> Sheet:
    content, delimiters = read_text(path, dialect.encoding), _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=\n)', content, re.IGNORECASE):
        content, delimiters = content[declared.end() :], declared[1]
    try:
        delimiter = max(delimiters, key=lambda mark: _fit(content, mark, headers))
        rows = list(_rows(content, delimiter, strict=True))
    except csv.Error as error:
        raise InputError(f"{path.name}: {error}; is a quotation mark left open?") from error
    if not rows:
        raise InputError(f"{path.name}: the file is empty")
    (_, header), *body = rows[_header_row(rows, headers) :]
    if faults := _shape_faults(rows[: -len(body) - 1], header, body):
        raise InputError(f"{path.name}, {fault}" for fault in faults)
    cells = [(row + [""] * len(header))[: len(header)] for _, row in body]
    numbers = [number for number, _ in body]
    frame = pd.DataFrame(cells, numbers, [text(cell) for cell in header], dtype=object)
    return _sheet(path.name, frame, dialect, delimiter)


def _rows(content: str, delimiter: str, strict: bool = False) -> Iterable[Row]:
    """The rows with their line numbers, but for empty ones and comments."""
    if strict and delimiter != "\t":  # Padding after a closing quote is no fault.
        content = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', content)
    lines = io.StringIO(content, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
            yield reader.line_num, cells


def _known(row: list[str], headers: Collection[str]) -> int:
    return len({key(cell) for cell in row if key(cell) in headers})


def _header_row(rows: list[Row], headers: Collection[str]) -> int:
    """The row with most known names; with none, the first one that is as wide as the table."""
    top = [row for _, row in rows[:_HEADER_DEPTH]]
    if any(known := [_known(row, headers) for row in top]):
        return max(range(len(top)), key=lambda i: (known[i], _filled(top[i]) > 1))
    width = max(map(_filled, top))
    return next(i for i, row in enumerate(top) if _filled(row) >= min(width, 2))


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _fit(content: str, delimiter: str, headers: Collection[str]) -> tuple[int, bool, int]:
    """How well a delimiter suits: known names in the header, then even rows, then many columns."""
    rows = list(islice(_rows(content[:1_000_000], delimiter), _HEADER_DEPTH))
    if not rows:
        return 0, False, 0
    (_, header), *body = rows[_header_row(rows, headers) :]
    even = not any(any(row[len(header) :]) for _, row in body)
    return _known(header, headers), even, len(header)


def _shape_faults(above: list[Row], header: list[str], body: list[Row]) -> list[str]:
    width = max(i for i, cell in enumerate(header) if cell) + 1
    faults = [
        f"line {number}: {len(row)} cells, but the header has {width}"
        for number, row in body
        if len(row) < width or any(row[len(header) :])
    ]
    # A title is passed over, but a row that could be part of the table is not.
    numeric_header = any(_NUMBER.fullmatch(cell) for cell in header)
    faults += [
        f"line {number}: this row stands above what looks like the header ({', '.join(header)})"
        for number, row in above
        if _filled(row) >= _filled(header)
        and (numeric_header or any(_NUMBER.fullmatch(cell) for cell in row))
    ]
    if body and key(body[-1][1][0]) in ("total", "totals", "sum", "grandtotal"):
        faults.append(f"line {body[-1][0]}: this looks like a row of totals; remove it")
    return faults


def _sheet(name: str, frame: pd.DataFrame, dialect: Dialect, delimiter: str | None) -> Sheet:
    """Without the empty columns that spreadsheets leave around a table."""
    used = [h != "" or any(map(text, frame.iloc[:, at])) for at, h in enumerate(frame.columns)]
    frame = frame.loc[:, used]
    sheet = Sheet(name, frame, dialect, delimiter)
    if "" in frame.columns[1:]:
        raise sheet.refuse("a column holds values but has no header")
    if len(repeated := frame.columns[frame.columns.duplicated()].unique()):
        raise sheet.refuse(*(f"column {column!r} appears twice" for column in repeated))
    return sheet
