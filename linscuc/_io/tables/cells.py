"""Numbers and flags as people type them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from linscuc._errors import InputError
from linscuc._io.tables.sheet import Sheet, text

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "1,0", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux"), 0.0),
    "": np.nan,
}
_WORDS = {"": np.nan, "nan": np.nan} | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}\s'\u2019]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def flags(sheet: Sheet, column: str) -> np.ndarray:
    """1, 0, or NaN for an empty cell."""
    words = [word.casefold() for word in sheet.texts(column)]
    if bad := [row for row, word in enumerate(words) if word not in _FLAGS]:
        raise InputError(sheet.fault(row, column, "is neither true nor false") for row in bad)
    return np.array([_FLAGS[word] for word in words], dtype=float)


def numbers(sheet: Sheet, units: Mapping[str, str]) -> pd.DataFrame:
    """The columns that `units` names, as floats, with NaN for an empty cell.

    They are read together, since one "0,5" tells what "1,250" means anywhere in the table.
    """
    cells = sheet.cells[list(units)]
    if (plain := _plain(sheet, cells)) is not None:
        return plain
    words = cells.map(lambda cell: text(cell).casefold().replace("\u2212", "-"))
    for column, unit in units.items():
        if not unit or unit == "1/h":  # A share may be written as a percentage.
            words[column] = words[column].str.replace(r"(?<=\d)\s*%$", "e-2", regex=True)
    typed = cells.map(lambda cell: isinstance(cell, str)).to_numpy()
    unique = pd.unique(words.to_numpy()[typed])
    mark = sheet.dialect.decimal or _decimal_mark(sheet, words, unique)
    known = {word: _number(word, mark) for word in unique}
    parsed = np.empty(words.shape, dtype=object)
    parsed[typed] = [known[word] for word in words.to_numpy()[typed]]
    parsed[~typed] = [_number(word, ".") for word in words.to_numpy()[~typed]]
    if len(bad := np.argwhere(np.equal(parsed, np.array(None)))):
        problem = "is not a number" + (" with a decimal comma" if mark == "," else "")
        raise InputError(sheet.fault(row, cells.columns[at], problem) for row, at in bad[:1000])
    return pd.DataFrame(parsed.astype(float), cells.index, cells.columns)


def _plain(sheet: Sheet, cells: pd.DataFrame) -> pd.DataFrame | None:
    """The cells, if Python reads them all as they stand, which is far quicker on long series."""
    kinds = {dtype.kind for dtype in cells.dtypes}
    pointed = sheet.dialect.decimal == "." if sheet.dialect.decimal else _expects_point(sheet)
    if kinds <= set("fiuO" if pointed else "fiu"):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return cells.astype(float)
    return None


def _expects_point(sheet: Sheet) -> bool:
    """Between commas, or in a DataFrame, a point is a decimal point. Elsewhere it may not be."""
    return sheet.delimiter in (",", None)


def _number(word: str, decimal: str) -> float | None:
    if word in _WORDS:
        return _WORDS[word]
    if not _SPELLINGS[decimal].fullmatch(word):
        return None
    return float(re.sub(rf"[^-+\de{decimal}]", "", word).replace(",", "."))


def _decimal_mark(sheet: Sheet, words: pd.DataFrame, unique: Iterable[str]) -> str:
    proof: dict[str, str] = {}
    doubtful = []
    for word in unique:
        point, comma = _number(word, "."), _number(word, ",")
        if (point is None) != (comma is None):
            proof.setdefault("." if comma is None else ",", word)
        elif word not in _WORDS and point != comma:
            doubtful.append(word)

    def refusal(word: str, problem: str) -> InputError:
        row, column = np.argwhere(words.to_numpy() == word)[0]
        return InputError(sheet.fault(row, words.columns[column], problem))

    if len(proof) == 2:
        raise refusal(proof[","], f"has a decimal comma, but {proof['.']!r} has a decimal point")
    if proof:
        return next(iter(proof))
    if doubtful := [word for word in doubtful if not _expects_point(sheet) or "," in word]:
        raise refusal(
            doubtful[0],
            "is ambiguous, as the mark may set off decimals or thousands; "
            "pass decimal=',' or decimal='.' to from_tables",
        )
    return "."
