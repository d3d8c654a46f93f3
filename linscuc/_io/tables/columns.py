"""Which tables there are, what their columns may be called, and reading those columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.schema import SCHEMA
from linscuc._io.tables.cells import flags, numbers
from linscuc._io.tables.sheet import Sheet, key, split_unit, text

# Tables with one row an item, and the dimension that they list.
ITEMS = {
    "generators": "generator",
    "buses": "bus",
    "lines": "line",
    "links": "link",
    "storage": "storage",
    "bids": "bid",
    "reserves": "product",
    "interfaces": "interface",
}
# Tables with several rows an item, and their columns.
LISTS = {
    "curves": ("generator", "curve_mw", "curve_cost"),
    "start_costs": ("generator", "start_delay", "start_cost"),
    "contingencies": ("contingency", "outage_line", "outage_generator"),
    "interface_lines": ("interface", "line", "interface_weight"),
    "reserve_units": ("product", "generator"),
}
# Tables with one row a period and one column an item, named after their variable.
SERIES = [
    name for name, field in SCHEMA.items() if field.dims[-1] == "time" and field.dims[2:] == ()
]

_PREFIX = re.compile(r"(generator|line|link|storage|bid|reserve|interface|curve|outage)_")
_ALIASES = {
    "line_from": ("from_bus", "bus0"),
    "line_to": ("to_bus", "bus1"),
    "link_from": ("from_bus", "bus0"),
    "link_to": ("to_bus", "bus1"),
    "normal_limit": ("limit",),
}
_CURRENCY = re.compile(r"[$€£¥]|\b(usd|eur|gbp|chf|aud|cad)\b")
_SAME_UNIT = {"hours": "h", "hour": "h", "hr": "h", "hrs": "h"}
_PER_UNIT = ("pu", "p.u.")
_NEVER_PER_UNIT = ("MW", "MWh", "MW/h")
_UNIT_SUFFIX = re.compile(r"(?<![^\W_])([kg]wh?|pu|p\.u\.)$", re.IGNORECASE)


def item_columns(dim: str) -> list[str]:
    """The names of an item table's columns, first that of its labels."""
    along = [name for name, field in SCHEMA.items() if field.dims in ((dim,), (dim, "time"))]
    return [dim, *along, *{"generator": ["start_cost"], "line": ["reactance"]}.get(dim, [])]


def spellings(columns: Iterable[str]) -> dict[str, str]:
    """Each header that is understood, with the column that it stands for."""
    first, *others = columns
    found = dict.fromkeys((first, "name", "id", f"{first}_name", f"{first}_id"), first)
    for name in others:
        found |= dict.fromkeys((name, _PREFIX.sub("", name), *_ALIASES.get(name, ())), name)
    return found


def match_headers(sheet: Sheet, columns: Iterable[str]) -> dict[str, str]:
    """The header of each column that the sheet has. A near miss is a fault; others are left out."""
    understood = spellings(columns)
    by_key = {key(spelling): name for spelling, name in understood.items()}
    headers: dict[str, str] = {}
    faults, strangers = [], []
    for header in filter(None, sheet.cells.columns):
        if (name := by_key.get(key(header))) is None:
            if hint := did_you_mean(split_unit(header)[0], understood):
                faults.append(f"unknown column {header!r}{hint}")
            else:
                strangers.append(header)
        elif name in headers:
            faults.append(f"the columns {headers[name]!r} and {header!r} both give {name}")
        else:
            headers[name] = header
            faults += unit_faults(header, name)
    if not headers and not faults:
        faults.append(f"no header found; expected columns such as {', '.join(list(columns)[:4])}")
    if faults:
        raise sheet.refuse(*faults)
    if strangers:
        warn(f"{sheet.name}: not read, as no such column exists: {', '.join(map(repr, strangers))}")
    if "" in sheet.cells:
        headers.setdefault(understood["name"], "")
    return headers


def unit_faults(header: str, variable: str) -> list[str]:
    """A unit in a header must be the schema's, in any currency: nothing is converted."""
    suffix = _UNIT_SUFFIX.search(header)
    given = suffix[0] if suffix else split_unit(header)[1]
    stated = _CURRENCY.sub("$", given.casefold()).replace(" ", "")
    expected = SCHEMA[variable].unit if variable in SCHEMA else ""
    if stated in ("", "-") or _SAME_UNIT.get(stated, stated) == expected.casefold():
        return []
    if stated in _PER_UNIT and expected not in _NEVER_PER_UNIT:
        return []
    return [f"column {header!r} is in {given}; expected {expected or 'no unit'}"]


def read_columns(sheet: Sheet, headers: Mapping[str, str]) -> pd.DataFrame:
    """The columns under the schema's names. An empty cell is NaN, or '' among labels."""
    kinds = {name: SCHEMA[name].dtype if name in SCHEMA else object for name in headers}
    if "reactance" in headers:
        kinds["reactance"] = float
    units = {
        header: SCHEMA[name].unit if name in SCHEMA else "pu"
        for name, header in headers.items()
        if kinds[name] is float
    }
    parsed = numbers(sheet, units)
    values: dict[str, Any] = {}
    for name, header in headers.items():
        if kinds[name] is object:
            values[name] = np.array(sheet.texts(header), dtype=object)
        else:
            values[name] = flags(sheet, header) if kinds[name] is bool else parsed[header].array
    return pd.DataFrame(values, index=sheet.cells.index)


def respell(words: Iterable[Any], labels: Iterable[Any]) -> list[Any]:
    """Each word as the label that it names, whatever its letter case; unknown words stay."""
    exact = {text(label): label for label in labels}
    folded: dict[str, list[Any]] = {}
    for word, label in exact.items():
        folded.setdefault(word.casefold(), []).append(label)

    def find(word: str) -> Any:
        alike = folded.get(word.casefold(), [])
        return exact.get(word, alike[0] if len(alike) == 1 else word)

    return [find(text(word)) for word in words]


def locate(sheet: Sheet, header: str, labels: pd.Index, what: str) -> np.ndarray:
    """The position among `labels` of the item that each row names."""
    words = respell(sheet.cells[header], labels)
    found = labels.get_indexer(words)
    if (found < 0).any():
        raise InputError(
            sheet.fault(row, header, f"is no {what}{did_you_mean(words[row], labels)}")
            for row in np.flatnonzero(found < 0)[:100]
        )
    return found
