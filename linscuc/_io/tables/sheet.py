"""A table as a header and cells, whether it came as a DataFrame, a CSV file or a worksheet."""

from __future__ import annotations

import contextlib
import io
import os
import re
import unicodedata
import warnings
import zoneinfo
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.labels import letters
from linscuc._io.files import as_path, read_text
from linscuc._io.tables.layout import (
    ERROR,
    IsHeader,
    Layout,
    find_table,
    is_total,
    locate_table,
    unescaped,
)
from linscuc._io.tables.units import is_unit, split_unit
from linscuc._io.tables.workbook import Workbook, Worksheet

_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\ufeff\u200b")
_LONG_FILE = 2**19
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


class _Error(str):
    """A cell in which a spreadsheet tells that its formula failed."""


@dataclass(frozen=True)
class Dialect:
    """What the user says about the files, where they do not tell by themselves."""

    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    tz: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}; expected '.' or ','")
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst is {self.dayfirst!r}; expected True or False")
        if self.tz is not None:
            try:
                zoneinfo.ZoneInfo(str(self.tz))
            except (KeyError, ValueError, OSError):
                hint = did_you_mean(self.tz, zoneinfo.available_timezones())
                fault = f"tz is {self.tz!r}; expected a zone such as 'Europe/Berlin'{hint}"
                raise InputError(fault) from None
        pairs = self.columns.items() if isinstance(self.columns, Mapping) else [(None,)]
        if not all(isinstance(name, str) for pair in pairs for name in pair):
            raise InputError(f"columns is {self.columns!r}; expected a dict of new names by old")

    def renaming(self, name: str) -> str | None:
        """The entry of `columns` that names this header or table, with or without its unit."""
        if name in self.columns:
            return name
        spelt = {letters(name), key(name)} - {""}
        return next((old for old in self.columns if letters(old) in spelt), None)

    def idle_renamings(self, names: list[str]) -> list[str]:
        """A fault for each entry of `columns` that renames none of these."""
        used = set(map(self.renaming, names)) if self.columns else set()
        return [
            f"there is no column or table {old!r} to rename{did_you_mean(old, names)}"
            for old in self.columns
            if old not in used
        ]


@dataclass(frozen=True)
class Sheet:
    """`cells` has text headers. Its index holds a file's line numbers, or a frame's labels."""

    name: str
    cells: pd.DataFrame
    dialect: Dialect
    delimiter: str | None = None  # '' in a workbook
    gaps: Sequence[int] = ()  # lines that were passed over, but may be rows of empty cells
    renamed: Mapping[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    told: set[str] = field(default_factory=set)

    @property
    def expects_point(self) -> bool:
        """Between commas, or outside a text file, a point is surely a decimal point."""
        given = self.dialect.decimal
        return given == "." if given else self.delimiter in (",", "", None)

    def warn(self, message: str) -> None:
        """Once, though a table may be read again for each scenario."""
        if message not in self.told:
            self.told.add(message)
            warn(f"{self.name}: {message}")

    def ignore(self, reasons: Mapping[str, str]) -> None:
        """Record and name the columns that are not read."""
        for header, reason in reasons.items():
            if header not in self.ignored:
                self.ignored.append(header)
                self.warn(f"column {header!r} is not read, as {reason}")

    def place(self, label: Any) -> str:
        return f"line {label}" if self.delimiter else f"row {label}"

    def fault(self, row: int | np.integer, column: str, problem: str) -> str:
        value = self.cells[column].iloc[row]
        shown = repr(text(value)) if text(value) else "an empty cell"
        place = self.place(self.cells.index[row])
        return f"{self.name}, {place}, column {column!r}: {shown} {problem}"

    def reject(
        self, wrong: Any, columns: str | Sequence[str], problem: str, most: int | None = None
    ) -> None:
        """Refuse the first `most` cells for which `wrong` holds, by row or by row and column."""
        names = [columns] if isinstance(columns, str) else columns
        if len(cells := np.argwhere(np.c_[np.asarray(wrong, bool)])[:most]):
            raise InputError(self.fault(row, names[at], problem) for row, at in cells)

    def refuse(self, *problems: str) -> InputError:
        return InputError(f"{self.name}: {problem}" for problem in problems)

    def texts(self, column: str) -> list[str]:
        codes, words = self.distinct(column)
        return np.array(words, dtype=object)[codes].tolist()

    def distinct(self, column: str) -> tuple[np.ndarray, list[str]]:
        """The different texts of a column, and which of them each row has."""
        try:
            codes, cells = pd.factorize(self.cells[column], use_na_sentinel=False)
        except TypeError as error:
            raise self.refuse(f"column {column!r} holds more than a value a cell") from error
        if failed := [code for code, cell in enumerate(cells) if isinstance(cell, _Error)]:
            self.reject(np.isin(codes, failed), column, "is a spreadsheet's error", 100)
        merged, words = pd.factorize(np.array([text(cell) for cell in cells], dtype=object))
        return merged[codes], words.tolist()


def text(cell: Any) -> str:
    """A cell as text. pandas turns whole numbers into floats wherever a column has a gap."""
    if not isinstance(cell, str):
        if cell is None or pd.isna(cell) is True:
            return ""
        whole = isinstance(cell, float | np.floating) and float(cell).is_integer()
        cell = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
        cell = str(int(cell) if whole else cell)
    return unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()


def key(header: str) -> str:
    """A header without its unit, letter case, spaces and punctuation."""
    return letters(split_unit(header)[0])


def open_sheet(
    name: str, given: Any, headers: Iterable[str], dialect: Dialect, is_text: IsHeader | None = None
) -> Sheet:
    """`headers` are names that the header row may hold; they tell it from a title above it.

    With `is_text`, the columns whose header fails that test may come as numbers already.
    """
    known = {key(header) for header in (*headers, *dialect.columns)} - {""}

    def is_header(cell: str) -> bool:
        return key(cell) in known

    def stays_text(header: str) -> bool:
        return not is_text or dialect.renaming(header) is not None or is_text(header)

    if isinstance(given, str | os.PathLike) and as_path(given).suffix.lower() == ".xlsx":
        given = _only_sheet(as_path(given))
    if isinstance(given, Worksheet):
        sheet = _from_layout(given.name, locate_table(given.rows(), given.name, is_header), dialect)
    elif isinstance(given, str | os.PathLike):
        sheet = _read_csv(as_path(given), is_header, dialect, is_text and stays_text)
    else:
        sheet = _from_frame(name, given, dialect)
    return _trimmed(_renamed(sheet) if dialect.columns else sheet)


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
    return Sheet(name, frame.set_axis(header, axis=1).set_axis(index), dialect)


def _only_sheet(path: Path) -> Worksheet:
    sheets = [sheet for sheet in Workbook(path).sheets.values() if not sheet.is_empty()]
    if len(sheets) != 1:
        raise InputError(f"it has {len(sheets)} sheets; as one table, expected one", str(path))
    return sheets[0]


def _read_csv(path: Path, is_header: IsHeader, dialect: Dialect, is_text: IsHeader | None) -> Sheet:
    content = read_text(path, dialect.encoding)
    if is_text and len(content) > _LONG_FILE:
        head = content[: content.find("\n", _LONG_FILE // 2) + 1]
        with contextlib.suppress(ValueError, IndexError):
            layout = find_table(head, path.name, is_header)
            return _read_regular(content, _from_layout(path.name, layout, dialect), is_text)
    return _from_layout(path.name, find_table(content, path.name, is_header), dialect)


def _read_regular(content: str, top: Sheet, is_text: IsHeader) -> Sheet:
    """A long file through pandas, which makes no object of each cell. Refuses any oddity."""
    skipped, columns, delimiter = top.cells.index[0] - 1, top.cells.columns, str(top.delimiter)
    *_, body = content.rstrip("\n").encode().split(b"\n", skipped)
    rows = body.count(b"\n") + 1
    if body.count(delimiter.encode()) != rows * (len(columns) - 1) or re.search(b"[#']", body):
        raise ValueError("rows of other lengths, comments or escapes")
    texts = {at: object for at, header in enumerate(columns) if is_text(header)}
    # "1.250" has to stay text until the other numbers have told what its mark means.
    mark = "." if top.expects_point else top.dialect.decimal
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        cells = pd.read_csv(
            io.BytesIO(body),
            sep=delimiter,
            header=None,
            dtype=texts if mark else dict.fromkeys(range(len(columns)), object) | texts,
            decimal=mark or ".",
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            **_EXACT_FLOATS,
        )
    odd = cells.shape != (rows, len(columns)) or cells[0].isna().any()
    if odd or is_total([text(cells.iat[-1, 0])]):
        raise ValueError("empty rows, or totals")
    lines = pd.RangeIndex(skipped + 1, skipped + 1 + rows)
    return replace(top, cells=cells.set_axis(columns, axis=1).set_axis(lines))


def _from_layout(name: str, layout: Layout, dialect: Dialect) -> Sheet:
    header = [text(unescaped(cell)) for cell in layout.header]
    cells = np.full((len(layout.body), len(header)), "", dtype=object)
    for at, (_, row) in enumerate(layout.body):
        cells[at, : len(row)] = [_content(cell) for cell in row[: len(header)]]
    lines = [line for line, _ in layout.body]
    frame = pd.DataFrame(cells, lines, header, dtype=object, copy=False)
    return _with_row_of_units(Sheet(name, frame, dialect, layout.delimiter, layout.gaps))


def _content(cell: Any) -> Any:
    return _Error(cell) if isinstance(cell, str) and ERROR.fullmatch(cell) else unescaped(cell)


def _with_row_of_units(sheet: Sheet) -> Sheet:
    """A row of units below the header becomes part of it."""
    if len(sheet.cells) < 2:
        return sheet
    units, below = (
        [text(cell).strip("()[]") for cell in row] for row in sheet.cells[:2].to_numpy()
    )
    measured = any(unit and word[:1].isdigit() for unit, word in zip(units, below, strict=True))
    if not measured or units[0] not in ("", "-") or not all(map(is_unit, units)):
        return sheet
    headers = []
    for header, unit in zip(sheet.cells.columns, units, strict=True):
        is_new = unit not in ("", "-", own := split_unit(header)[1])
        if is_new and own:
            raise sheet.refuse(f"column {header!r} has the unit {unit!r} in the row below")
        headers.append(f"{header} ({unit})" if is_new else header)
    return replace(sheet, cells=sheet.cells.iloc[1:].set_axis(headers, axis=1))


def _renamed(sheet: Sheet) -> Sheet:
    """With the user's names for columns. A unit stays, unless the new name has one."""
    renamed, headers = {}, []
    for header in sheet.cells.columns:
        if (old := sheet.dialect.renaming(header)) is not None:
            new, unit = sheet.dialect.columns[old], split_unit(header)[1]
            keeps_unit = new and unit and not split_unit(new)[1]
            renamed[header] = f"{new} ({unit})" if keeps_unit else new
        headers.append(renamed.get(header, header))
    left_out = [header for header, new in renamed.items() if not new]
    cells = sheet.cells.set_axis(headers, axis=1).loc[:, ~sheet.cells.columns.isin(left_out)]
    return replace(sheet, cells=cells, renamed=renamed, ignored=left_out)


def _says_more(column: pd.Series, position: int) -> bool:
    """Whether a column with no header is neither empty nor pandas' row numbers, moved aside."""
    words = list(map(text, column))
    return any(words) and not (position and words == list(map(str, range(max(len(words), 2)))))


def _trimmed(sheet: Sheet) -> Sheet:
    """Without the empty columns that spreadsheets leave around a table."""
    frame = sheet.cells
    used = [h != "" or _says_more(frame.iloc[:, at], at) for at, h in enumerate(frame.columns)]
    frame = frame if all(used) else frame.loc[:, used]
    if "" in frame.columns[1:]:
        raise sheet.refuse("a column holds values but has no header")
    if len(repeated := frame.columns[frame.columns.duplicated()].unique()):
        raise sheet.refuse(*(f"column {column!r} appears twice" for column in repeated))
    return replace(sheet, cells=frame)
