"""Numbers and flags as people type them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import compress

import numpy as np
import pandas as pd

from linscuc._errors import InputError
from linscuc._io.tables.sheet import Sheet, text
from linscuc._io.tables.workbook import Percentage

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "1,0", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux"), 0.0),
    "in service": 1.0,
    "out of service": 0.0,
    "": np.nan,
}
_WORDS = {"": np.nan, "nan": np.nan} | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}\s'\u2019]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_GROUPING = {mark: re.compile(rf"[^-+\de{mark}]") for mark in ".,"}
_TO_ASCII = {0x2212: "-"} | {0xFF00 + n: chr(0x20 + n) for n in range(1, 0x20)}  # full-width digits
_MONEY = re.compile(r"[$€£¥]")
_SIGN = re.compile(r"(?<=\d)\s*[%$€£¥]$|(?:^|(?<=^-))[$€£¥]\s*(?=-?\d)")


def flags(sheet: Sheet, column: str) -> np.ndarray:
    """1, 0, or NaN for an empty cell."""
    codes, words = sheet.distinct(column)
    values = np.array([_FLAGS.get(word.casefold(), -1.0) for word in words], dtype=float)[codes]
    sheet.reject(values < 0, column, "is neither true nor false", 1000)
    return values


def are_flags(sheet: Sheet, column: str) -> bool:
    return all(word.casefold() in _FLAGS for word in sheet.distinct(column)[1])


def numbers(sheet: Sheet, units: Mapping[str, str]) -> pd.DataFrame:
    """The columns that `units` names, as floats, with NaN for an empty cell.

    They are read together, since one "0,5" tells what "1,250" means anywhere in the table. A share
    may be written as a percentage, and money with its sign.
    """
    cells = sheet.cells[list(units)]
    in_percent = np.array([unit == "%" for unit in units.values()], dtype=bool)
    for column in cells.columns[in_percent]:
        cells = cells.assign(**{column: cells[column].map(_as_shown)})
    if (plain := _plain(sheet, cells)) is not None:
        return plain
    codes, unique = pd.factorize(cells.to_numpy(dtype=object).ravel(), use_na_sentinel=False)
    codes = codes.reshape(cells.shape)
    words = [text(cell).translate(_TO_ASCII).casefold() for cell in unique]
    percent = np.array([word.endswith("%") for word in words], dtype=bool)[codes]
    money = np.array([bool(_MONEY.search(word)) for word in words], dtype=bool)[codes]
    words = [_SIGN.sub("", word) for word in words]

    def refusal(word: str, problem: str) -> InputError:
        row, column = np.argwhere(codes == words.index(word))[0]
        return InputError(sheet.fault(row, cells.columns[column], problem))

    typed = [isinstance(cell, str) for cell in unique]
    mark = sheet.dialect.decimal or _decimal_mark(sheet, compress(words, typed), refusal)
    known = [_number(word, mark if t else ".") for word, t in zip(words, typed, strict=True)]
    wrong = np.array([number is None for number in known], dtype=bool)[codes]
    wrong |= percent & ~np.isin(list(units.values()), ("", "%", "1/h"))
    wrong |= money & ~np.array(["$" in unit for unit in units.values()], dtype=bool)
    problem = "is not a number" + (" with a decimal comma" if mark == "," else "")
    sheet.reject(wrong, list(units), problem, 1000)
    values = np.array(known, dtype=float)[codes]
    values[percent & ~in_percent] /= 100
    return pd.DataFrame(values, cells.index, cells.columns, copy=False)


def _as_shown(cell: object) -> object:
    return cell * 100 if isinstance(cell, Percentage) else cell


def _plain(sheet: Sheet, cells: pd.DataFrame) -> pd.DataFrame | None:
    """The cells, if Python reads them all as they stand, which is far quicker on long series."""
    kinds = {dtype.kind for dtype in cells.dtypes}
    if kinds <= set("fiuO" if sheet.expects_point else "fiu"):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return pd.DataFrame(cells.to_numpy(dtype=float), cells.index, cells.columns, copy=False)
    return None


def _number(word: str, decimal: str) -> float | None:
    if word in _WORDS:
        return _WORDS[word]
    if not _SPELLINGS[decimal].fullmatch(word):
        return None
    return float(_GROUPING[decimal].sub("", word).replace(",", "."))


def _decimal_mark(
    sheet: Sheet, words: Iterable[str], refusal: Callable[[str, str], InputError]
) -> str:
    proof: dict[str, str] = {}
    doubtful = []
    for word in words:
        point, comma = (_SPELLINGS[mark].fullmatch(word) for mark in ".,")
        if bool(point) != bool(comma):
            proof.setdefault("." if point else ",", word)
        elif point and ("," in word or ("." in word and not sheet.expects_point)):
            doubtful.append(word)
    if len(proof) == 2:
        raise refusal(proof[","], f"has a decimal comma, but {proof['.']!r} has a decimal point")
    if proof:
        return next(iter(proof))
    if doubtful:
        raise refusal(
            doubtful[0],
            "is ambiguous, as the mark may set off decimals or thousands; "
            "pass decimal=',' or decimal='.' (--decimal)",
        )
    return "."
