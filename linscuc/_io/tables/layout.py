"""Finding the table in a CSV file or a sheet: its delimiter, header and rows."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from linscuc._errors import InputError, warn

_DELIMITERS = ",;\t|"
_HEADER_DEPTH = 30
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")
_TOTAL = re.compile(r"\W*(totals?|sum|grand\W*total)\W*([(\[].*)?", re.IGNORECASE)
# What a spreadsheet shows where a formula fails: #N/A, #DIV/0!, #BEZUG!, Err:502.
ERROR = re.compile(r"#(N/[ABD]|NV|GETTING_DATA|[¡¿]?[^\Wa-z\d]+(/0)?[!?])|Err:\d{3}")
_COMMENT = re.compile(rf"(?!(#\d+|{ERROR.pattern})$)#")  # not a name such as #1
_FORMULA = ("=", "+", "-", "@")

Row = tuple[int, list[Any]]  # A cell is text, or in a workbook also a number.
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
    return locate_table(lines, name, is_header, delimiter)


def locate_table(lines: list[Row], name: str, is_header: IsHeader, delimiter: str = "") -> Layout:
    lines = [(line, row) for line, row in lines if not _is_comment(row)]
    if not (rows := [row for row in lines if _filled(row[1])]):
        raise InputError(f"{name}: the {'file' if delimiter else 'sheet'} is empty")

    top = [(line, list(map(str, row))) for line, row in rows[:_HEADER_DEPTH]]
    at = _header_row(top, is_header)
    (first, header), body = top[at], rows[at + 1 :]
    place = f"{name}, {'line' if delimiter else 'row'}"
    width = max(i for i, cell in enumerate(header) if cell) + 1
    body = [(line, row) for line, row in body if not _is_short_comment(row, width)]
    faults = [*_title_faults(top[:at], header, is_header), *_body_faults(body, header, width)]
    if faults:
        raise InputError(f"{place} {fault}" for fault in faults)
    _warn_of_marked_rows(body, place)
    last = body[-1][0] if body else first
    empty = (
        line for line, row in lines if not _filled(row) and (len(row) > 1 or _filled(header) == 1)
    )
    return Layout(delimiter, header, body, [line for line in empty if first < line < last])


def _rows(content: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    """The rows with their line numbers."""
    if (
        strict and delimiter != "\t" and '" ' in content
    ):  # Padding after a closing quote is no fault.
        mark = re.escape(delimiter)
        content = re.sub(rf'(?m)((?:^|{mark}) *"(?:[^"]|"")*+") *', r"\1", content)
    lines = io.StringIO(content, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    for row in reader:
        yield reader.line_num, [cell.strip() for cell in row]


def _is_comment(row: list[Any]) -> bool:
    return bool(row and _COMMENT.match(str(row[0])) and not _filled(row[1:]))


def escaped(word: str, formulas: bool = True) -> str:
    """With an apostrophe before what would pass for a formula, a comment, totals or an error."""
    bare = word.strip().lstrip("'")
    marks = ("#", *_FORMULA) if formulas or bare != word else "#"
    special = bare.startswith(marks) or _TOTAL.fullmatch(bare) or ERROR.fullmatch(bare)
    return f"'{word}" if special else word


def unescaped(cell: Any) -> Any:
    is_marked = isinstance(cell, str) and cell.startswith("'")
    return cell[1:] if is_marked and escaped(cell[1:]) == cell else cell


def _is_short_comment(row: list[str], width: int) -> bool:
    """Whether a row that is too short for the table is a comment, which may hold a delimiter."""
    return len(row) < width and row[0].startswith("# " if any(row[1:]) else "#")


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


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
    return next(i for i, row in enumerate(top) if _filled(row) + (not row[0]) >= min(width, 2))


def _fit(content: str, delimiter: str, is_header: IsHeader) -> tuple[int, bool, int]:
    """How well a delimiter suits: known names in the header, then even rows, then many columns."""
    filled = (row for row in _rows(content[:1_000_000], delimiter) if any(row[1]))
    filled = (row for row in filled if not _is_comment(row[1]))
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
            yield f"{line}: this row stands above what looks like the header ({shown})"
        in_other_table |= _known(row, is_header) > 1 and row[0] == header[0]


def _body_faults(body: list[Row], header: list[str], width: int) -> Iterator[str]:
    for line, row in body:
        if len(row) < width or any(row[len(header) :]):
            yield f"{line}: {len(row)} cells, but the header has {width}"
    if body and is_total(body[-1][1]):
        yield f"{body[-1][0]}: this looks like a row of totals; remove it"


def is_total(row: list[Any]) -> bool:
    first = next((str(cell) for cell in row if cell != ""), "")
    return bool(_TOTAL.fullmatch(first)) and not first.startswith("'")


def _warn_of_marked_rows(body: list[Row], place: str) -> None:
    """If every row begins with '#', that is how the items are named."""
    marked = [line for line, row in body if str(row[0]).startswith("#") and _filled(row[1:])]
    if 0 < len(marked) < len(body):
        warn(
            f"{place} {marked[0]}: a full row that begins with '#' is read as data; "
            "to leave it out, delete it"
        )
