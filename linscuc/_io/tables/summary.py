"""The table `summary`, which holds the attributes of what was written and what cells cannot say."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import listed
from linscuc._instance.structure import kind_of, require_known_format
from linscuc._io.tables.sheet import Dialect, key, open_sheet, text
from linscuc._io.tables.sources import Source, is_table, title

NAME = "summary"
_COLUMNS = ["attribute", "value"]
_KIND, _TABLES, _NUMBERED, _ZONE, _EXACT = (
    f"linscuc_{word}" for word in ("kind", "tables", "numbered", "time_zone", "exact_names")
)
# Text that no cell holds is in one JSON object, which runs over the rows of this name.
_LONG, _MOST_LETTERS = "linscuc_long_text", 30_000
_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}")
_DECIMAL = re.compile(r"-?(\d+[.,]\d+|\d+([.,]\d+)?e[-+]\d+|inf)|nan", re.IGNORECASE)


@dataclass(frozen=True)
class Summary:
    entries: dict[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return str(self.entries.get(_KIND, "instance"))

    @property
    def tables(self) -> list[str]:
        return str(self.entries.get(_TABLES, "")).split()

    @property
    def attrs(self) -> dict[str, Any]:
        notes = _TABLES, _NUMBERED, _ZONE, _EXACT
        return {name: value for name, value in self.entries.items() if name not in notes}

    def respelt(self, ds: xr.Dataset) -> xr.Dataset:
        """With the names that a cell does not keep letter for letter, as they were."""
        if _EXACT not in self.entries:
            return ds
        try:
            exact = {_as_read(name): name for name in json.loads(self.entries[_EXACT])}
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{NAME}: expected {_EXACT} as a JSON list of names") from error
        respell = np.vectorize(lambda word: exact.get(word, word), otypes=[object])
        return ds.assign({n: (v.dims, respell(v.values), v.attrs) for n, v in _texts(ds).items()})

    def restore(self, dim: Hashable, labels: pd.Index, tz: str | None) -> pd.Index:
        """Labels that were whole numbers, and times that had a zone, as they were."""
        if getattr(labels, "tz", None) and _ZONE in self.entries and tz is None:
            with contextlib.suppress(KeyError, ValueError):  # They stay right, in UTC.
                return labels.tz_convert(self.entries[_ZONE])
        numbered = dim in str(self.entries.get(_NUMBERED, "")).split()
        if numbered and all(_WHOLE.fullmatch(str(label)) for label in labels):
            return labels.astype(int)
        return labels


def summary_table(ds: xr.Dataset, tables: Iterable[str]) -> pd.DataFrame:
    numbered = [str(dim) for dim, index in ds.indexes.items() if index.dtype.kind in "iu"]
    ours = {
        _TABLES: " ".join(tables),
        _NUMBERED: " ".join(dim for dim in numbered if dim != "time"),
        _ZONE: str(getattr(ds.indexes.get("time"), "tz", None) or ""),
        _EXACT: _exact_names(ds),
    }
    entries = ds.attrs | {_KIND: kind_of(ds)} | {name: v for name, v in ours.items() if v}
    names = sorted(entries, key=lambda name: str(name).startswith("linscuc_"))
    rows = [(str(name), _cell(entries[name])) for name in names]
    if long := {name: cell for name, cell in rows if len(str(cell)) > _MOST_LETTERS}:
        words = json.dumps(long, separators=(",", ":")).replace(
            " ", r"\u0020"
        )  # cells are stripped
        rows = [row for row in rows if row[0] not in long]
        rows += [(_LONG, part) for part in re.findall(f".{{1,{_MOST_LETTERS}}}", words)]
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object)


def _texts(ds: xr.Dataset) -> dict[Hashable, xr.Variable]:
    return {name: v for name, v in ds.variables.items() if v.dtype.kind in "OUT"}


def _as_read(word: str) -> str:
    return text(re.sub("\r\n?", "\n", word))


def _exact_names(ds: xr.Dataset) -> str:
    """The names that reading would change, as JSON. Those that it would confuse are refused."""
    cells = (cell for v in _texts(ds).values() for cell in pd.unique(v.values.ravel()))
    words = list(dict.fromkeys(["", *(cell for cell in cells if isinstance(cell, str))]))
    read = pd.Index(list(map(_as_read, words)), dtype=object)
    unspellable = [bool(re.search("[\0\ud800-\udfff\ufffe\uffff]", word)) for word in words]
    if lost := list(compress(words, read.duplicated(keep=False) | unspellable)):
        raise InputError(f"a table would confuse or lose the names {listed(lost)}; write .nc")
    changed = [word for word, back in zip(words, read, strict=True) if word != back]
    return json.dumps(changed) if changed else ""


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, Real) and not pd.isna(value) else str(value)


def take_summary(sources: list[Source]) -> tuple[Summary, list[Source]]:
    """Our summary, if it is there, and the other sources. A user's own is just another table."""
    for source in (s for s in sources if is_table(s) and key(title(s)) == NAME):
        with contextlib.suppress(KeyError, TypeError, ValueError, RecursionError):
            sheet = open_sheet(NAME, source, _COLUMNS, Dialect())
            names, words = (sheet.texts(header) for header in _COLUMNS)
            entries = dict(zip(names, map(_value, words), strict=True))
            if entries.pop(_LONG, None) is not None:
                entries |= json.loads("".join(compress(words, (name == _LONG for name in names))))
            entries[_KIND] = str(entries[_KIND])
            break
    else:
        return Summary(), sources
    require_known_format(xr.Dataset(attrs=entries), None)
    return Summary(entries), [other for other in sources if other is not source]


def _value(word: str) -> Any:
    if _WHOLE.fullmatch(word):
        return int(word)
    return float(word.replace(",", ".")) if _DECIMAL.fullmatch(word) else word
