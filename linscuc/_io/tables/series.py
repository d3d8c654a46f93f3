"""Tables with one row a period."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import listed
from linscuc._instance.limits import require_size
from linscuc._instance.schema import SCHEMA
from linscuc._io.tables.cells import flags
from linscuc._io.tables.columns import in_units, respell, unit_faults
from linscuc._io.tables.items import with_default
from linscuc._io.tables.sheet import Sheet, key, text
from linscuc._io.tables.times import TIME_HEADERS, can_be_sorted, time_columns, time_labels
from linscuc._io.tables.units import is_share, stated_unit
from linscuc._io.tables.vocabulary import SERIES

# What the one column of values may be called, besides the variable's name.
_VALUE_HEADERS = ("value", "mw", "demand", "total", "totalload", "systemload")
_ITEM_HEADERS = {"bus": ("node",), "generator": ("unit",), "line": ("branch",)}
_HIGHEST_SHARE = 1.5
_CLOCK_CHANGE = "; around a clock change, give the zone as tz (--tz), or each time its UTC offset"


def series_headers(ds: xr.Dataset, variable: str) -> list[str]:
    dim = SCHEMA[variable].dims[0]
    items = [text(label) for label in ds.indexes.get(dim, [])] if dim != "time" else []
    return [*TIME_HEADERS, *_VALUE_HEADERS, "scenario", variable, *_item_headers(dim), *items]


def _item_headers(dim: str) -> tuple[str, ...]:
    """What the column of names in a long table may be called."""
    return () if dim == "time" else (dim, "name", *_ITEM_HEADERS.get(dim, ()))


def holds_labels(variable: str, header: str) -> bool:
    """Whether a column of that name may tell the time, the item or the scenario."""
    return key(header) in ("", "scenario", *TIME_HEADERS, *_item_headers(SCHEMA[variable].dims[0]))


def add_series(ds: xr.Dataset, name: str, sheet: Sheet, capacity: np.ndarray) -> xr.Dataset:
    """Items that the table leaves out keep their constant value, or the default.

    `capacity` is each unit's p_max in the table of generators, to which shares refer.
    """
    variable = SERIES[name]
    dim = SCHEMA[variable].dims[0]
    labels = ds.indexes.get(dim) if dim != "time" else None
    shares = []
    if labels is not None and variable in ("p_max", "p_min"):
        own = sheet.cells.columns[labels.get_indexer(respell(sheet.cells.columns, labels)) < 0]
        shares = [header for header in own if is_share(stated_unit(header)[1])]
    factors = sheet.cells.columns if name != variable else shares
    table = read_series(sheet, variable, labels, set(map(key, factors)))
    if "time" in ds.indexes:
        table = _on_periods(sheet, table, ds.indexes["time"])
    else:
        ds = ds.assign_coords(time=table.index.rename("time"))
    if labels is None and dim == "product" and not _is_unnamed(table.columns, variable):
        labels = pd.Index([stated_unit(h)[0] for h in table.columns], dtype=object).unique()
        ds = ds.assign_coords(product=labels.to_numpy())
    if labels is None:
        if dim not in ("bus", "product", "time") or table.shape[1] > 1:
            raise sheet.refuse(f"it has columns for {list(table.columns)}, but no table lists them")
        return ds.assign({variable: ("time", table.to_numpy()[:, 0])})
    items = item_positions(sheet, table.columns, variable, labels)
    before = np.asarray(ds.get(variable, with_default(variable, np.full(len(labels), np.nan))))
    values = np.array(np.broadcast_to(before.reshape(len(labels), -1), (len(labels), len(table))))
    if before.ndim > 1 and len(twice := items[(before[items] != before[items, :1]).any(axis=1)]):
        raise sheet.refuse(f"{listed(labels[twice])} also has a series in {variable}")
    values[items] = table.to_numpy().T
    if variable in ("p_max", "p_min"):
        by_column = table.columns.isin(shares)  # none in a long table, whose values have one header
        of_capacity = by_column | (name != variable or (bool(shares) and not by_column.any()))
        _scale_shares(sheet, values, items[of_capacity], capacity, labels)
        if not any(stated_unit(header)[1] for header in sheet.cells.columns):
            _warn_if_per_unit(sheet, variable, values, items[~of_capacity], capacity, ds)
    return ds.assign({variable: ((dim, "time"), values)})


def _scale_shares(
    sheet: Sheet, values: np.ndarray, units: np.ndarray, capacity: np.ndarray, labels: pd.Index
) -> None:
    if len(bad := units[np.isnan(capacity[units])]):
        raise sheet.refuse(
            f"it holds shares, but generators has no p_max for {listed(labels[bad])}"
        )
    if len(bad := units[values.max(axis=1)[units] > _HIGHEST_SHARE]):
        raise sheet.refuse(f"the values for {listed(labels[bad])} are too high for shares of p_max")
    values[units] *= capacity[units, None]


def _warn_if_per_unit(
    sheet: Sheet,
    variable: str,
    values: np.ndarray,
    units: np.ndarray,
    capacity: np.ndarray,
    ds: xr.Dataset,
) -> None:
    """Values of at most 1 are in doubt if the unit, or else the load, is far larger."""
    peak = values.max(axis=1)[units]
    load = float(ds["load"].max()) if "load" in ds else 0.0
    size = np.where(np.isnan(capacity[units]), load / 5, capacity[units])
    if len(small := ds.indexes["generator"][units[(peak > 0) & (peak <= 1) & (size >= 2)]]):
        sheet.warn(
            f"the values for {listed(small)} are at most 1, and are read as MW; if "
            f"they are per unit of the capacity, call the table {variable}_pu, or else put (MW) "
            "in a header"
        )


def read_series(
    sheet: Sheet, variable: str, labels: pd.Index | None, factors: Collection[str] = ()
) -> pd.DataFrame:
    """Values over (time, header), from a wide table or from one with a column of item names.

    A column whose header is among `factors` has no unit.
    """
    dim = SCHEMA[variable].dims[0]
    items = {text(label) for label in ([] if labels is None else labels)}
    free = [header for header in sheet.cells.columns if header not in items]
    when = time_columns(free)
    which = [header for header in free if key(header) in _item_headers(dim)]
    headers = list(sheet.cells.columns.difference(["", *when, *which], sort=False))
    if SCHEMA[variable].dtype is not bool:
        headers = [header for header in headers if not is_remark(sheet, header, items)]
    if not headers or sheet.cells.empty:
        raise sheet.refuse("it holds no values")
    if not when:
        _check_untimed(sheet, items)
    named = {item.casefold() for item in items}
    units = {
        header: (
            "" if header.casefold() in named else stated_unit(header)[1],
            "" if key(header) in factors else SCHEMA[variable].unit,
        )
        for header in headers
    }
    if faults := [fault for header, pair in units.items() for fault in unit_faults(header, *pair)]:
        raise sheet.refuse(*faults)
    if which and (len(headers) != 1 or not when):
        raise sheet.refuse(f"beside {which[0]!r}, expected a time column and one column of values")
    if not which:
        require_size({dim: len(items), "time": len(sheet.cells)}, sheet.name)

    table = _values(sheet, variable, units)
    if which:
        table = _widen(sheet, table.to_numpy()[:, 0], when, which[0], dim)
    else:
        table = table.set_axis(time_labels(sheet, when))
    sheet.reject(table.index.duplicated(), when[-1:], f"comes twice{_CLOCK_CHANGE}")
    _require_known_order(sheet, table.index)
    return table


def is_remark(sheet: Sheet, header: str, items: Collection[str]) -> bool:
    """Whether a column of numbers holds only words, under a header that is like no item's."""
    if header in items or sheet.cells.shape[1] == 1:
        return False
    words = map(text, sheet.cells[header])
    if any(re.match(r"\W*(\d|inf)", word, re.I) for word in words) or did_you_mean(header, items):
        return False
    sheet.ignore({header: "it holds no numbers"})
    return True


def _check_untimed(sheet: Sheet, items: set[str]) -> None:
    """With no time column, a missing header or an empty row would shift every period."""
    header, *others = sheet.cells.columns
    if sheet.delimiter is not None and not others and key(header).isdigit() and header not in items:
        raise sheet.refuse(f"it begins with {header!r}; expected a header")
    if not others and (gaps := [line for line in sheet.gaps if line > sheet.cells.index[0]]):
        raise sheet.refuse(f"{sheet.place(gaps[0])} is empty; with no time column, that is a gap")
    if sheet.gaps:
        sheet.warn(f"{sheet.place(sheet.gaps[0])} is empty, and does not count as a period")


def _values(sheet: Sheet, variable: str, units: dict[str, tuple[str, str]]) -> pd.DataFrame:
    field, headers = SCHEMA[variable], list(units)
    if field.dtype is bool:
        table = pd.DataFrame({header: flags(sheet, header) for header in headers})
    else:
        table = in_units(sheet, units)
    if field.default is None or not pd.isna(field.default):
        sheet.reject(table.isna(), headers, "is a gap in the series", 100)
    return table.astype(field.dtype)


def _widen(sheet: Sheet, values: np.ndarray, when: list[str], which: str, dim: str) -> pd.DataFrame:
    item, names = sheet.distinct(which)
    period, time = pd.factorize(time_labels(sheet, when, item))
    require_size({dim: len(names), "time": len(time)}, sheet.name)
    place = period * len(names) + item
    if len(twice := np.flatnonzero(np.bincount(place) > 1)[:100]):
        rows = np.flatnonzero(np.isin(place, twice))
        repeats = rows[pd.Index(place[rows]).duplicated()]
        problem = f"comes twice for this time{_CLOCK_CHANGE}"
        raise InputError(sheet.fault(row, which, problem) for row in repeats)
    counts = zip(names, np.bincount(item), strict=True)
    if short := [
        f"{name!r} has {n} of the {len(time)} periods" for name, n in counts if n < len(time)
    ]:
        raise sheet.refuse(*short)
    wide = np.empty((len(time), len(names)), dtype=values.dtype)
    wide[period, item] = values
    return pd.DataFrame(wide, time, names, copy=False)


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
        sheet.warn(
            "with no time column, its rows are taken from the earliest period to "
            "the latest, which is not the order of the load's rows"
        )
    return table.iloc[expected.argsort().argsort()]


def _is_unnamed(headers: pd.Index, variable: str) -> bool:
    """Whether there is one column, whose header says what it holds but not for which item."""
    return len(headers) == 1 and key(stated_unit(headers[0])[0]) in (key(variable), *_VALUE_HEADERS)


def item_positions(sheet: Sheet, headers: pd.Index, variable: str, labels: pd.Index) -> np.ndarray:
    """The item that each column belongs to."""
    dim = SCHEMA[variable].dims[0]
    found = labels.get_indexer(respell(headers, labels))
    bare = labels.get_indexer(respell((stated_unit(header)[0] for header in headers), labels))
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
