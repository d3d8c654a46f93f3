"""Finding the table in a CSV file: its delimiter, its header, and the rows that belong to it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from linscuc._errors import InputError, warn

_DELIMITERS = ",;\t|"
_HEADER_DEPTH = 30
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")
_TOTAL = re.compile(r"\W*(totals?|sum|grand\W*total)\W*([(\[].*)?", re.IGNORECASE)
# Not a name such as #1, and not a spreadsheet's error such as #N/A or #DIV/0!.
_COMMENT = re.compile(r"#(?!(\d+|N/A|NV|DIV/0!|NAME\?|(VALUE|REF|NUM|NULL|WERT|BEZUG|ZAHL)!)$)")

Row = tuple[int, list[str]]
IsHeader = Callable[[str], bool]


class Layout(NamedTuple):
    """`gaps` are the lines within the table that may be rows whose cells are all empty."""

    delimiter: str
    header: list[str]
    body: list[Row]
    gaps: list[int]


def find_table(content: str, name: str, is_header: IsHeader) -> Layout:
    """`is_header` knows the words that the header may hold, which tell it from a title."""
    delimiters = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=\n)', content, re.IGNORECASE):
        content, delimiters = content[declared.end() :], declared[1]
    try:
        delimiter = max(delimiters, key=lambda mark: _fit(content, mark, is_header))
        lines = list(_rows(content, delimiter, strict=True))
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}: {error}; is a quotation mark left open?") from error
    if not (rows := [row for row in lines if any(row[1])]):
        raise InputError(f"{name}: the file is empty")

    at = _header_row(rows, is_header)
    (first, header), *body = rows[at:]
    width = max(i for i, cell in enumerate(header) if cell) + 1
    body = [(line, row) for line, row in body if not _is_short_comment(row, width)]
    faults = [*_title_faults(rows[:at], header, is_header), *_body_faults(body, header, width)]
    if faults:
        raise InputError(f"{name}, {fault}" for fault in faults)
    _warn_of_marked_rows(body, name)
    last = body[-1][0] if body else first
    empty = (line for line, row in lines if not any(row) and (len(row) > 1 or _filled(header) == 1))
    return Layout(delimiter, header, body, [line for line in empty if first < line < last])


def _rows(content: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    """The rows with their line numbers, but for comments of one cell."""
    if strict and delimiter != "\t":  # Padding after a closing quote is no fault.
        content = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', content)
    lines = io.StringIO(content, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if not (cells and _COMMENT.match(cells[0]) and not any(cells[1:])):
            yield reader.line_num, cells


def _is_short_comment(row: list[str], width: int) -> bool:
    """Whether a row that is too short for the table is a comment, which may hold a delimiter."""
    return len(row) < width and row[0].startswith("# " if any(row[1:]) else "#")


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _numbers(row: list[str]) -> set[str]:
    return set(filter(_NUMBER.fullmatch, row))


def _span(row: list[str]) -> int:
    """The filled cells, and the empty corner that pandas writes before numbered columns."""
    return _filled(row) + (not row[0] and all(map(_NUMBER.fullmatch, row[1:])))


def _known(row: list[str], is_header: IsHeader) -> int:
    return sum(map(is_header, {cell.casefold() for cell in row}))


def _header_row(rows: list[Row], is_header: IsHeader) -> int:
    """The first row with most known names; with none, the first that is as wide as the table."""
    top = [row for _, row in rows[:_HEADER_DEPTH]]
    if any(known := [_known(row, is_header) for row in top]):
        # Values can look like bus numbers, so the search ends at a full row that has such numbers.
        full = max(map(_span, top))
        ends = (i for i, row in enumerate(top) if known[i] and _numbers(row) and _span(row) == full)
        last = next(ends, len(top) - 1)
        return max(range(last + 1), key=lambda i: (known[i], _span(top[i]) > 1))
    width = max(map(_filled, top))
    return next(i for i, row in enumerate(top) if _filled(row) >= min(width, 2))


def _fit(content: str, delimiter: str, is_header: IsHeader) -> tuple[int, bool, int]:
    """How well a delimiter suits: known names in the header, then even rows, then many columns."""
    filled = (row for row in _rows(content[:1_000_000], delimiter) if any(row[1]))
    if not (rows := list(islice(filled, _HEADER_DEPTH))):
        return 0, False, 0
    (_, header), *body = rows[_header_row(rows, is_header) :]
    even = not any(any(row[len(header) :]) for _, row in body)
    return _known(header, is_header), even, len(header)


def _title_faults(above: list[Row], header: list[str], is_header: IsHeader) -> Iterator[str]:
    """A title is passed over, but a row that could be part of a table is not."""
    in_other_table = False
    for line, row in above:
        may_be_header = _numbers(header) and _span(row) >= _filled(header)
        may_be_data = _numbers(row) and (in_other_table or _filled(row) >= _filled(header))
        if may_be_header or may_be_data:
            shown = ", ".join(header)
            yield f"line {line}: this row stands above what looks like the header ({shown})"
        in_other_table |= _known(row, is_header) > 1 and row[0] == header[0]


def _body_faults(body: list[Row], header: list[str], width: int) -> Iterator[str]:
    for line, row in body:
        if len(row) < width or any(row[len(header) :]):
            yield f"line {line}: {len(row)} cells, but the header has {width}"
    if body and _TOTAL.fullmatch(body[-1][1][0]):
        yield f"line {body[-1][0]}: this looks like a row of totals; remove it"


def _warn_of_marked_rows(body: list[Row], name: str) -> None:
    """If every row begins with '#', that is how the items are named."""
    marked = [line for line, row in body if row[0].startswith("#") and any(row[1:])]
    if 0 < len(marked) < len(body):
        warn(
            f"{name}, line {marked[0]}: a full row that begins with '#' is read as data; "
            "to leave it out, delete it"
        )
