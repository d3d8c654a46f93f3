"""Which variable each column of a table gives, and reading those columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import letters, near_miss
from linscuc._io.tables.cells import are_flags, flags, numbers
from linscuc._io.tables.sheet import Sheet, key, text
from linscuc._io.tables.units import is_percent, scale, split_unit, stated_unit
from linscuc._io.tables.vocabulary import (
    FIELDS,
    RECENT,
    SHARES,
    UNUSED,
    ZERO_IS_NONE,
    spellings,
)

_OF_CAPACITY = ("p_min", "ramp", "ramp_up", "ramp_down", "start_limit", "stop_limit")
_IN_ANY_UNIT = ("bus_x", "bus_y", "budget_min", "budget_max", "budget_penalty", "budget_cost")


def match_headers(sheet: Sheet, columns: Iterable[str]) -> dict[str, str]:
    """The header of each column that the sheet has. A near miss is a fault; others are left out."""
    columns = list(columns)
    understood = spellings(columns)
    by_letters = {letters(spelling): meaning for spelling, meaning in understood.items()}
    claims: dict[str, list[tuple[int, str]]] = {}
    strangers = []
    for header in filter(None, sheet.cells.columns):
        names = letters(header), key(header), letters(stated_unit(header)[0])
        rank, name = next(filter(None, map(by_letters.get, names)), (0, ""))
        # A status may as well be "planned" or "on".
        if name and (name != "in_service" or rank < 2 or are_flags(sheet, header)):
            claims.setdefault(name, []).append((rank, header))
        else:
            strangers.append(header)
    if "susceptance" in claims and min(claims.get("reactance", [(0, "")]))[0]:
        strangers += [header for _, header in claims.pop("reactance")]

    headers, faults, unread = {}, [], {}
    for name, found in claims.items():
        (best, header), *others = sorted(found, key=lambda claim: claim[0])
        headers[name] = header
        faults += _unit_faults(header, name)
        for rank, other in others:
            if rank == best < 2 and FIELDS.get(name) and FIELDS[name].default != "":
                faults.append(f"the columns {header!r} and {other!r} both give {name}{_CHOOSE}")
            else:
                unread[other] = f"{header!r} gives {name}"
    for header in strangers:
        hint, is_misspelt = _suggestion(header, understood, headers)
        if is_misspelt or header in sheet.renamed.values():
            faults.append(f"unknown column {header!r}{hint}{_CHOOSE}")
        elif columns[0] == "line" and key(stated_unit(header)[0]) in ("r", "brr", "resistance"):
            unread[header] = "losses are not asked for (losses=True, --losses)"
        else:
            unread[header] = f"no such column exists{hint}"
    if not headers and not faults:
        faults.append(f"no header found; expected columns such as {', '.join(columns[:4])}")
    if faults:
        raise sheet.refuse(*faults)
    sheet.ignore(unread)
    if "" in sheet.cells:
        headers.setdefault(columns[0], "")
    return headers


_CHOOSE = " (--column OLD=NEW renames a column, and --column OLD= leaves it out)"


def _suggestion(
    header: str, understood: Mapping[str, tuple[int, str]], given: Mapping[str, str]
) -> tuple[str, bool]:
    """A hint, and whether the header is so like a known one that it must be meant to count."""
    word = split_unit(header)[0]
    if letters(stated_unit(header)[0]) in map(letters, UNUSED):
        return "", False
    own = (name for name, (rank, _) in understood.items() if not rank and name not in RECENT)
    if hint := did_you_mean(word, own):
        return hint, True
    absent = [name for name, (rank, column) in understood.items() if column not in given]
    if meant := near_miss(word, (name for name in absent if understood[name][0] == 1)):
        return f"; did you mean {meant!r}?", True
    unit = stated_unit(header)[1]
    fitting = (c for _, c in understood.values() if c in FIELDS and c not in given and unit)
    alike = list(dict.fromkeys(c for c in fitting if scale(unit, FIELDS[c].unit) is not None))
    by_unit = f"; by its unit it could be {' or '.join(sorted(alike)[:6])}" if alike else ""
    return did_you_mean(word, (name for name in absent if name != key(header))) or by_unit, False


def _unit(header: str, variable: str) -> tuple[str, str]:
    """The unit that the header states, and that to which its numbers are brought."""
    unit, expected = stated_unit(header)[1], FIELDS[variable].unit
    if variable in _IN_ANY_UNIT:
        return "", expected
    if is_of_capacity(header, variable):
        return unit, "1/h" if expected == "MW/h" and "/" in unit else ""
    return unit, expected


def is_of_capacity(header: str, variable: str) -> bool:
    """`(p.u.)` is not enough, as its base may be the unit's or the system's."""
    named = not split_unit(header)[1] and letters(header) in map(letters, SHARES)
    return variable in _OF_CAPACITY and (named or is_percent(stated_unit(header)[1]))


def _unit_faults(header: str, variable: str) -> list[str]:
    if variable not in FIELDS or FIELDS[variable].dtype is not float:
        return []
    return unit_faults(header, *_unit(header, variable))


def unit_faults(header: str, unit: str, expected: str) -> list[str]:
    if scale(unit, expected) is not None:
        return []
    return [f"column {header!r} is in {unit}; expected {expected or 'no unit'}"]


def in_units(sheet: Sheet, units: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    """Columns of numbers, each brought from its stated unit to the expected one."""
    table = numbers(sheet, {h: "%" if is_percent(u) else to for h, (u, to) in units.items()})
    factors = [scale(*pair) or Fraction(1) for pair in units.values()]
    if set(factors) <= {1}:
        return table
    return table * [float(f.numerator) for f in factors] / [float(f.denominator) for f in factors]


def read_columns(sheet: Sheet, headers: Mapping[str, str]) -> pd.DataFrame:
    """The columns under the schema's names. An empty cell is NaN, or '' among labels."""
    kinds = {name: FIELDS[name].dtype if name in FIELDS else object for name in headers}
    parsed = in_units(sheet, {h: _unit(h, n) for n, h in headers.items() if kinds[n] is float})
    values: dict[str, Any] = {}
    for name, header in headers.items():
        if kinds[name] is object:
            values[name] = np.array(sheet.texts(header), dtype=object)
        elif kinds[name] is bool:
            values[name] = flags(sheet, header)
        else:
            values[name] = parsed[header].to_numpy()
    for name, header in headers.items():
        if is_of_capacity(header, name):
            values[name] = _times_capacity(sheet, header, values[name], values.get("p_max"))
        elif letters(stated_unit(header)[0]) in map(letters, ZERO_IS_NONE) and 0 in values[name]:
            sheet.warn(f"a {header} of 0 is read as none, as in MATPOWER")
            values[name] = np.where(values[name] == 0, np.nan, values[name])
    return pd.DataFrame(values, index=sheet.cells.index)


def _times_capacity(
    sheet: Sheet, header: str, shares: np.ndarray, capacity: np.ndarray | None
) -> np.ndarray:
    if capacity is None or np.isnan(capacity[~np.isnan(shares)]).any():
        raise sheet.refuse(f"column {header!r} holds shares of the capacity, but a unit has none")
    if not split_unit(header)[1] and len(bad := np.flatnonzero(shares > 1)):
        problem = "is above 1, but this column holds shares of the capacity unless it has a unit"
        raise InputError(sheet.fault(row, header, problem) for row in bad)
    return shares * capacity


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
    codes, words = sheet.distinct(header)
    found = labels.get_indexer(respell(words, labels))[codes]
    if (found < 0).any():
        raise InputError(
            sheet.fault(row, header, f"is no {what}{did_you_mean(words[codes[row]], labels)}")
            for row in np.flatnonzero(found < 0)[:100]
        )
    return found
