"""Tables with one row a period."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.limits import require_size
from linscuc._instance.schema import SCHEMA
from linscuc._io.tables.cells import flags, numbers
from linscuc._io.tables.columns import respell, unit_faults
from linscuc._io.tables.items import with_default
from linscuc._io.tables.sheet import Sheet, key, split_unit, text
from linscuc._io.tables.times import can_be_sorted, time_labels

_TIME_HEADERS = ("date", "time", "datetime", "timestamp", "snapshot", "period", "hour", "step", "t")
# What the one column of values may be called, besides the variable's name.
_VALUE_HEADERS = ("value", "mw", "demand", "total")


def series_headers(ds: xr.Dataset, variable: str) -> list[str]:
    dim = SCHEMA[variable].dims[0]
    items = [text(label) for label in ds.indexes.get(dim, [])] if dim != "time" else []
    return [*_TIME_HEADERS, *_VALUE_HEADERS, variable, dim, *items]


def add_series(ds: xr.Dataset, variable: str, sheet: Sheet) -> xr.Dataset:
    """Items that the table leaves out keep their constant value, or the default."""
    dim = SCHEMA[variable].dims[0]
    labels = ds.indexes.get(dim) if dim != "time" else None
    table = read_series(sheet, variable, labels)
    if "time" in ds.indexes:
        table = _on_periods(sheet, table, ds.indexes["time"])
    else:
        ds = ds.assign_coords(time=table.index.rename("time"))
    if labels is None and dim == "product" and not _is_unnamed(table.columns, variable):
        labels = pd.Index([split_unit(h)[0] for h in table.columns], dtype=object).unique()
        ds = ds.assign_coords(product=labels.to_numpy())
    if labels is None:
        if dim not in ("bus", "product", "time") or table.shape[1] > 1:
            raise sheet.refuse(f"it has columns for {list(table.columns)}, but no table lists them")
        return ds.assign({variable: ("time", table.to_numpy()[:, 0])})
    constant = (
        ds[variable] if variable in ds else with_default(variable, np.full(len(labels), np.nan))
    )
    values = np.repeat(np.asarray(constant)[:, None], len(table), axis=1)
    values[item_positions(sheet, table.columns, variable, labels)] = table.to_numpy().T
    return ds.assign({variable: ((dim, "time"), values)})


def read_series(
    sheet: Sheet, variable: str, labels: pd.Index | None, factors: Collection[str] = ()
) -> pd.DataFrame:
    """Values over (time, header), from a wide table or from one with a column of item names.

    A column whose header is among `factors` has no unit.
    """
    dim = SCHEMA[variable].dims[0]
    items = {text(label) for label in ([] if labels is None else labels)}
    free = [header for header in sheet.cells.columns if header not in items]
    when = [header for header in free if key(header) in _TIME_HEADERS]
    when = sorted(when, key=lambda header: key(header) != "date") or [h for h in free if not h]
    which = [header for header in free if dim != "time" and key(header) in (dim, "name")]
    headers = [header for header in sheet.cells.columns if header not in ("", *when, *which)]
    headers = [header for header in headers if not _is_remark(sheet, header, variable, items)]
    if not headers or sheet.cells.empty:
        raise sheet.refuse("it holds no values")
    if not when:
        _check_untimed(sheet, items)
    named = {item.casefold() for item in items}
    unnamed = (header for header in headers if header.casefold() not in named)
    measured = {header: "" if key(header) in factors else variable for header in unnamed}
    if faults := [fault for h, name in measured.items() for fault in unit_faults(h, name)]:
        raise sheet.refuse(*faults)
    periods = sheet.cells[when].astype(str).drop_duplicates() if which and when else sheet.cells
    require_size({dim: len(items), "time": len(periods)}, sheet.name)

    table = _values(sheet, variable, headers).set_axis(time_labels(sheet, when))
    if which:
        table = _widen(sheet, table, which[0], bool(when))
    elif len(repeats := np.flatnonzero(table.index.duplicated())):
        problem = "comes twice; around a clock change, give each time its UTC offset"
        raise InputError(sheet.fault(row, when[0], problem) for row in repeats)
    _require_known_order(sheet, table.index)
    return table


def _is_remark(sheet: Sheet, header: str, variable: str, items: set[str]) -> bool:
    """Whether a column of numbers holds only words, under a header that is like no item's."""
    if header in items or SCHEMA[variable].dtype is bool or sheet.cells.shape[1] == 1:
        return False
    words = map(text, sheet.cells[header])
    if any(re.match(r"\W*(\d|inf)", word, re.I) for word in words) or did_you_mean(header, items):
        return False
    warn(f"{sheet.name}: column {header!r} is not read, as it holds no numbers")
    return True


def _check_untimed(sheet: Sheet, items: set[str]) -> None:
    """With no time column, a missing header or an empty row would shift every period."""
    header, *others = sheet.cells.columns
    if sheet.delimiter and not others and key(header).isdigit() and header not in items:
        raise sheet.refuse(f"it begins with {header!r}; expected a header")
    if not others and (gaps := [line for line in sheet.gaps if line > sheet.cells.index[0]]):
        raise sheet.refuse(f"line {gaps[0]} is empty; with no time column, that is a gap")
    if sheet.gaps:
        warn(f"{sheet.name}: line {sheet.gaps[0]} is empty, and does not count as a period")


def _values(sheet: Sheet, variable: str, headers: list[str]) -> pd.DataFrame:
    field = SCHEMA[variable]
    if field.dtype is bool:
        table = pd.DataFrame({header: flags(sheet, header) for header in headers})
    else:
        table = numbers(sheet, dict.fromkeys(headers, field.unit))
    gaps_allowed = field.default is not None and pd.isna(field.default)
    if not gaps_allowed and len(gaps := np.argwhere(table.isna().to_numpy())):
        raise InputError(
            sheet.fault(row, headers[column], "is a gap in the series")
            for row, column in gaps[:100]
        )
    return table.astype(field.dtype)


def _widen(sheet: Sheet, table: pd.DataFrame, which: str, timed: bool) -> pd.DataFrame:
    if table.shape[1] != 1 or not timed:
        raise sheet.refuse(f"beside {which!r}, expected a time column and one column of values")
    index = pd.MultiIndex.from_arrays([table.index, sheet.texts(which)])
    if len(repeats := np.flatnonzero(index.duplicated())):
        raise InputError(sheet.fault(row, which, "comes twice for this time") for row in repeats)
    counts = index.get_level_values(1).value_counts()
    periods = table.index.nunique()
    if len(short := counts[counts < periods]):
        raise sheet.refuse(*(f"{i!r} has {n} of the {periods} periods" for i, n in short.items()))
    return table.iloc[:, 0].set_axis(index).unstack().loc[table.index.unique()]


def _require_known_order(sheet: Sheet, time: pd.Index) -> None:
    if not time.is_monotonic_increasing and not can_be_sorted(time):
        at = int(np.argmax(time[1:] < time[:-1]))
        raise sheet.refuse(f"time {time[at + 1]} follows {time[at]}; expected rising times")


def _on_periods(sheet: Sheet, table: pd.DataFrame, expected: pd.Index) -> pd.DataFrame:
    """The rows in the order of the load's, which validation sorts."""
    if len(table) != len(expected):
        raise sheet.refuse(f"it has {len(table)} periods, but the load has {len(expected)}")
    if not isinstance(table.index, pd.RangeIndex):
        table = table.sort_index()
        for own, other in zip(table.index, expected.sort_values(), strict=True):
            if own != other:
                raise sheet.refuse(f"it has the time {own} where the load has {other}")
    elif not expected.is_monotonic_increasing:
        warn(
            f"{sheet.name}: with no time column, its rows are taken from the earliest period to "
            "the latest, which is not the order of the load's rows"
        )
    return table.iloc[expected.argsort().argsort()]


def _is_unnamed(headers: pd.Index, variable: str) -> bool:
    """Whether there is one column, whose header says what it holds but not for which item."""
    return len(headers) == 1 and key(headers[0]) in (key(variable), *_VALUE_HEADERS)


def item_positions(sheet: Sheet, headers: pd.Index, variable: str, labels: pd.Index) -> np.ndarray:
    """The item that each column belongs to."""
    dim = SCHEMA[variable].dims[0]
    found = labels.get_indexer(respell(headers, labels))
    bare = labels.get_indexer(respell((split_unit(header)[0] for header in headers), labels))
    found = np.where(found < 0, bare, found)
    if _is_unnamed(headers, variable) and found[0] < 0:
        if len(labels) > 1:
            raise sheet.refuse(f"it has one column, {headers[0]!r}; expected one for each {dim}")
        return np.zeros(1, dtype=int)
    faults = [
        f"column {h!r} is no {dim}{did_you_mean(h, labels)}" for h in headers[found < 0][:100]
    ]
    twice = headers[pd.Index(found).duplicated() & (found >= 0)]
    if faults := faults + [f"column {header!r} repeats a {dim}" for header in twice]:
        raise sheet.refuse(*faults)
    return found
