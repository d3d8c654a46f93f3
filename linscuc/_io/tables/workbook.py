"""Excel workbooks: the cells of their sheets going in, and tables going out."""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from linscuc._errors import InputError, require
from linscuc._instance.limits import MAX_FILE_BYTES
from linscuc._io.files import PathLike, atomic_path, read_bytes
from linscuc._io.tables.layout import Row, escaped

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # of an Excel sheet
_MOST_CELLS = MAX_FILE_BYTES // 8
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_CONTROL = re.compile(r"_x(00[01][0-9A-F]|005F)_")  # as Excel stores what XML forbids
_TO_ESCAPE = re.compile(r"[\0-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4}_)")
_WIDEST, _LONGEST_TEXT = 60, 2**15 - 1


class Percentage(float):
    """A share that its cell shows as a percentage."""


class Workbook:
    def __init__(self, path: Path) -> None:
        self._path, self._data = path, read_bytes(path)
        with self.undamaged(), zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            is_excel = "xl/workbook.xml" in archive.namelist()
        if size > MAX_FILE_BYTES:
            fault = f"unpacks to {size:,} bytes; the limit is {MAX_FILE_BYTES:,}"
            raise InputError(fault, str(path))
        if not is_excel:
            raise InputError("unknown format of workbook; save it as .xlsx", str(path))
        self.formulas = self._open(data_only=False)
        self.sheets = {s.title: Worksheet(self, s.title) for s in self.formulas.worksheets}

    @cached_property
    def results(self) -> Any:
        return self._open(data_only=True)

    def _open(self, data_only: bool) -> Any:
        load = require("openpyxl", "excel").load_workbook
        with self.undamaged():
            return load(io.BytesIO(self._data), read_only=True, data_only=data_only)

    @contextmanager
    def undamaged(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl lets through whatever zip and XML parsers raise.
            fault = f"not a readable workbook; it may be truncated or damaged ({error})"
            raise InputError(fault, str(self._path)) from error


@dataclass(frozen=True)
class Worksheet:
    book: Workbook
    name: str

    def is_empty(self) -> bool:
        with self.book.undamaged():
            return all(c.value is None for row in self._cells(self.book.formulas) for c in row)

    def rows(self) -> list[Row]:
        """Numbers as numbers and all else as text, in rows of one length."""
        rows: list[list[Any]] = []
        formulas: dict[int, list[int]] = {}
        width = 0
        with self.book.undamaged():
            for cells in self._cells(self.book.formulas):
                if found := [at for at, cell in enumerate(cells) if _is_formula(cell)]:
                    formulas[len(rows)] = found
                rows.append(row := [_value(cell) for cell in cells])
                while row and row[-1] == "":
                    row.pop()
                width = max(width, len(row))
            while rows and not rows[-1]:
                rows.pop()
            if len(rows) * width > _MOST_CELLS:
                raise InputError(f"{self.name}: it spans more than {_MOST_CELLS:,} cells")
            for row in rows:
                row += [""] * (width - len(row))
            if formulas:
                self._put_results(rows, formulas)
            self._fill_merged(rows)
        return list(enumerate(rows, start=1))

    def _cells(self, book: Any) -> Iterator[tuple[Any, ...]]:
        sheet = book[self.name]
        sheet.reset_dimensions()  # Some programs state them wrongly, and rows would be lost.
        count = 0
        for number, cells in enumerate(sheet.iter_rows()):
            if number >= MOST_ROWS or (count := count + len(cells)) > _MOST_CELLS:
                raise InputError(f"{self.name}: it spans more than {_MOST_CELLS:,} cells")
            yield cells

    def _put_results(self, rows: list[list[Any]], formulas: dict[int, list[int]]) -> None:
        faults = []
        for number, cells in enumerate(self._cells(self.book.results)):
            for at in formulas.get(number, ()):
                rows[number][at] = _value(cell := cells[at])
                if cell.value is None and cell.data_type == "n":
                    faults.append(
                        f"{self.name}, cell {cell.coordinate}: the formula has no saved result; "
                        "open the workbook in a spreadsheet program and save it"
                    )
        if faults:
            raise InputError(faults)

    def _fill_merged(self, rows: list[list[Any]]) -> None:
        """A cell that is merged downwards stands for each of its rows."""
        from openpyxl.utils import range_boundaries

        # In the mode that streams, openpyxl does not tell which cells are merged.
        with self.book.formulas[self.name]._get_source() as source:
            spans, tail = set(), b""
            while chunk := source.read(2**20):
                spans.update(_MERGED.findall(tail + chunk))
                tail = chunk[-64:]
        for span in sorted(spans):
            left, top, _, bottom = range_boundaries(span.decode())
            for row in rows[top:bottom]:
                row[left - 1 : left] = rows[top - 1][left - 1 : left]


def _is_formula(cell: Any) -> bool:
    """pandas stores the sense `==` of a PyPSA constraint as if it were one."""
    return cell.data_type == "f" and cell.value != "=="


def _value(cell: Any) -> str | float:
    value = cell.value
    if type(value) in (int, float):
        shown_as_share = cell.has_style and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return Percentage(value) if shown_as_share else value
    # Excel keeps times as fractions of a day, which miss the hour by microseconds.
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    words = "" if value is None else str(value)
    return _CONTROL.sub(lambda code: chr(int(code[1], 16)), words).strip()


def write_workbook(tables: Iterable[tuple[str, pd.DataFrame]], path: PathLike) -> None:
    """One sheet a table, written atomically."""
    book = require("openpyxl", "excel").Workbook(write_only=True)
    try:
        with atomic_path(path) as temporary:
            for name, table in tables:
                _add_sheet(book.create_sheet(name), table)
            book.save(temporary)
    finally:
        for sheet in book.worksheets:
            with suppress(Exception):  # It is closed already, or the disk is still full.
                sheet.close()


def _add_sheet(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(table) >= MOST_ROWS or table.shape[1] > MOST_COLUMNS:
        raise InputError(
            f"{sheet.title} has {len(table):,} rows of {table.shape[1]:,} cells, more than a sheet "
            "holds; write a folder or .nc"
        )

    def exactly(content: str, kind: str) -> Any:
        """Left to itself, openpyxl makes formulas of text, and drops a float's last digit."""
        if len(content) > _LONGEST_TEXT:
            raise InputError(f"{sheet.title} has a text that is longer than a cell holds")
        cell = WriteOnlyCell(sheet, _TO_ESCAPE.sub(lambda c: f"_x{ord(c[0]):04X}_", content))
        cell.data_type = kind
        return cell

    def stored(value: Any) -> Any:
        if isinstance(value, float) and math.isfinite(value):
            return value if float(f"{value:.16g}") == value else exactly(repr(float(value)), "n")
        if pd.isna(value) or value == "":
            return None
        if isinstance(value, int) or (isinstance(value, datetime) and not value.tzinfo):
            return value
        return exactly(
            escaped(value, formulas=False) if isinstance(value, str) else str(value), "s"
        )

    for at, (header, column) in enumerate(table.head(100).items(), start=1):
        cells = column if column.dtype.kind in "OM" else ["0" * 8]
        width = max(len(str(cell)) for cell in (header, *cells)) + 3
        sheet.column_dimensions[get_column_letter(at)].width = min(width, _WIDEST)
    sheet.freeze_panes = "B2"
    headers, bold = (
        [exactly(escaped(header, formulas=False), "s") for header in table],
        Font(b=True),
    )
    for cell in headers:
        cell.font = bold
    sheet.append(headers)
    for row in table.itertuples(index=False, name=None):
        sheet.append([stored(value) for value in row])
