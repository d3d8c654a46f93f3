"""A solution, a study or any other result as tables, and back.

A variable over items and time is a table of its own, with a column for each item. Others share a
table with those that have the same dimensions. The table `contents` says where each one is.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.limits import require_size, require_values
from linscuc._io.tables.cells import flags, numbers
from linscuc._io.tables.sheet import Dialect, Sheet, key, open_sheet
from linscuc._io.tables.sources import Source, is_table, title
from linscuc._io.tables.summary import NAME, Summary
from linscuc._io.tables.vocabulary import ITEMS
from linscuc._io.tables.workbook import MOST_COLUMNS

# By name, what makes each table. They are made one at a time, since data may be lazy and large.
Tables = dict[str, Callable[[], pd.DataFrame]]

_CONTENTS = ["variable", "table", "unit", "description", "dimensions", "across", "type", "role"]
_CONTENTS += ["attributes"]
_NAMED = ("units", "long_name")  # the attributes with a column of their own
_FIRST = ("production", "commitment", "price", "flow")
_NAMES = {dim: table for table, dim in ITEMS.items()} | {
    "": "totals",
    "time": "periods",
    "scenario": "scenarios",
    "contingency": "contingencies",
    "binding": "binding_limits",
    "step": "trace",
    "conflict": "conflicts",
}
_LONGEST_NAME = 28  # A sheet's may have 31 characters.


def result_tables(ds: xr.Dataset) -> Tables:
    tables: Tables = {}
    shared: dict[tuple[str, ...], tuple[str, list[str]]] = {}
    rows = []
    names = [str(name) for name in ds.variables if name not in ds.indexes]
    for name in sorted(names, key=lambda name: (*_FIRST, name).index(name)):
        dims = tuple(map(str, ds.variables[name].dims))
        if across := _across(ds, dims):
            table = _free_name(name, tables)
            tables[table] = partial(_wide, ds, name, across)
        else:
            if dims not in shared:
                own = "_".join(dim for dim in dims if dim != "scenario" or len(dims) == 1)
                table, members = shared[dims] = _free_name(_NAMES.get(own, own), tables), []
                tables[table] = partial(_long, ds, dims, members)
            table, members = shared[dims]
            members.append(name)
        rows.append(_entry(ds, name, table, across))
    rows += [_entry(ds, str(dim), "", "") for dim in ds.indexes]
    return {"contents": lambda: pd.DataFrame(rows, columns=_CONTENTS, dtype=object)} | tables


def _across(ds: xr.Dataset, dims: tuple[str, ...]) -> str:
    """The dimension whose items are to be the columns, if any."""
    items = [dim for dim in dims if dim not in ("scenario", "time")]
    if "time" not in dims or not items or not 0 < ds.sizes[items[-1]] <= MOST_COLUMNS - len(dims):
        return ""
    return "" if ds.get_index(items[-1]).isin(dims).any() else items[-1]


def _free_name(wanted: str, tables: Tables) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "_", wanted)[:_LONGEST_NAME]
    taken = {key(name) for name in (*tables, NAME, "contents", "")}
    names = (f"{stem}_{number}" if number > 1 else stem for number in range(1, len(taken) + 2))
    return next(name for name in names if key(name) not in taken)


def _entry(ds: xr.Dataset, name: str, table: str, across: str) -> list[str]:
    variable = ds.variables[name]
    if variable.dtype.kind == "M":
        kind = f"datetime {getattr(variable.dtype, 'tz', '')}".strip()
    else:
        kind = variable.dtype.name if variable.dtype.kind in "biuf" else "text"
    unit, description = (str(variable.attrs.get(attr, "")) for attr in _NAMED)
    others = {k: v for k, v in variable.attrs.items() if k not in _NAMED and isinstance(v, str)}
    dims, role = ", ".join(map(str, variable.dims)), "labels" if name in ds.coords else "data"
    return [
        name,
        table,
        unit,
        description,
        dims,
        across,
        kind,
        role,
        json.dumps(others) if others else "",
    ]


def label_columns(ds: xr.Dataset, dims: tuple[str, ...] | list[str]) -> pd.DataFrame:
    """One row for each combination of labels, with the last dimension running fastest."""
    shape = [ds.sizes[dim] for dim in dims]
    places = np.indices(shape).reshape(len(shape), math.prod(shape))
    columns = {dim: ds.get_index(dim)[at] for dim, at in zip(dims, places, strict=True)}
    return pd.DataFrame(columns, index=pd.RangeIndex(math.prod(shape)))


def _wide(ds: xr.Dataset, name: str, across: str) -> pd.DataFrame:
    down = [str(dim) for dim in ds.variables[name].dims if dim != across]
    values = ds.variables[name].transpose(*down, across).values.reshape(-1, ds.sizes[across])
    table = pd.DataFrame(values, columns=list(map(str, ds.get_index(across))))
    return pd.concat([label_columns(ds, down), table], axis=1)


def _long(ds: xr.Dataset, dims: tuple[str, ...], names: list[str]) -> pd.DataFrame:
    def column(variable: xr.Variable) -> Any:
        return variable.to_index().array if variable.ndim == 1 else variable.values.ravel()

    return label_columns(ds, dims).assign(**{name: column(ds.variables[name]) for name in names})


def read_result(summary: Summary, sources: list[Source]) -> xr.Dataset:
    files = {key(title(source)): source for source in sources if is_table(source)}

    def opened(table: str, headers: list[str]) -> Sheet:
        if key(table) not in files:
            raise InputError(f"the table {table} of this {summary.kind} is missing")
        sheet = open_sheet(table, files[key(table)], headers, Dialect())
        if missing := [header for header in headers if header not in sheet.cells]:
            raise sheet.refuse(*(f"the column {header!r} is missing" for header in missing))
        return sheet

    listing = opened("contents", _CONTENTS)
    contents = pd.DataFrame({header: listing.texts(header) for header in _CONTENTS})
    contents["dims"] = [tuple(filter(None, text.split(", "))) for text in contents["dimensions"]]
    types = dict(zip(contents["variable"], contents["type"], strict=True))
    stored = contents[contents["table"] != ""]
    sheets, places = {}, {}
    for table, entries in stored.groupby("table", sort=False):
        dims, across = entries.iloc[0][["dims", "across"]]
        down = [dim for dim in dims if dim != across]
        sheet = sheets[table] = opened(table, down + ([] if across else [*entries["variable"]]))
        places[table] = {dim: _typed(sheet, [dim], types.get(dim, "int64")) for dim in down}
        if across:
            headers = Sheet(
                sheet.name, pd.DataFrame({across: sheet.cells.columns.drop(down)}), Dialect()
            )
            places[table][across] = _typed(headers, [across], types.get(across, "int64"))
    labels = _labels(places)
    require_size({dim: len(index) for dim, index in labels.items()})

    variables: dict[str, dict[str, xr.Variable]] = {"labels": {}, "data": {}}
    for entry in stored.itertuples():
        variable = _variable(entry, sheets[entry.table], places[entry.table], labels)
        variables["labels" if entry.role == "labels" else "data"][entry.variable] = variable
    coords = {dim: (dim, index) for dim, index in labels.items() if dim in types}
    return xr.Dataset(variables["data"], coords | variables["labels"], summary.attrs)


def _labels(places: Mapping[str, Mapping[str, pd.Index]]) -> dict[str, pd.Index]:
    labels: dict[str, pd.Index] = {}
    for own in places.values():
        for dim, index in own.items():
            labels[dim] = (labels[dim].append(index) if dim in labels else index).unique()
    return labels


def _variable(
    entry: Any, sheet: Sheet, places: Mapping[str, pd.Index], labels: Mapping[str, pd.Index]
) -> xr.Variable:
    """Rows may have been sorted, so each value is placed by its labels."""
    require_values(*(shape := [len(labels[dim]) for dim in entry.dims]))
    headers = [h for h in sheet.cells.columns if h not in places or h == entry.across]
    values = _typed(sheet, headers if entry.across else [entry.variable], entry.type)
    at = [labels[dim].get_indexer(places[dim]) for dim in entry.dims]
    at = [p if dim == entry.across else p[:, None] for dim, p in zip(entry.dims, at, strict=True)]
    flat = np.ravel_multi_index(at, shape).ravel() if at and len(values) else np.arange(len(values))
    if not len(np.unique(flat)) == len(flat) == math.prod(shape):
        raise sheet.refuse(
            f"expected {entry.variable} once for each {entry.dimensions or 'result'}"
        )
    values = values[flat.argsort()]
    zoned = getattr(values, "tz", None) and len(shape) == 1
    data = values if zoned else values.to_numpy().reshape(shape)
    return xr.Variable(entry.dims, data, _attributes(entry))


def _attributes(entry: Any) -> dict[str, Any]:
    named = dict(zip(_NAMED, (entry.unit, entry.description), strict=True))
    try:
        others = json.loads(entry.attributes or "{}")
    except (ValueError, RecursionError):
        others = None
    if not isinstance(others, dict):
        raise InputError(f"contents: expected the attributes of {entry.variable} as a JSON object")
    return {name: text for name, text in named.items() if text} | others


def _typed(sheet: Sheet, headers: list[str], kind: str) -> pd.Index:
    """The cells of these columns, row after row."""
    if re.fullmatch(r"(u?int(8|16|32|64)|float(32|64))", kind):
        values = numbers(sheet, dict.fromkeys(headers, "")).to_numpy().ravel()
    elif kind == "bool":
        values = np.transpose([flags(sheet, header) for header in headers]).ravel()
    else:
        words = np.array([sheet.texts(header) for header in headers], dtype=object).T.ravel()
        if not kind.startswith("datetime"):
            return pd.Index(words, dtype=object)
        zone = kind.partition(" ")[2]
        try:
            time = pd.to_datetime(words, format="ISO8601", utc=bool(zone))
            return time.tz_convert(zone) if zone else time
        except (ValueError, KeyError) as error:
            raise sheet.refuse(f"expected {headers[0]} as 2030-01-31 13:00") from error
    # A value that was typed in is not rounded to fit.
    whole = np.isfinite(values).all() and (values == values.astype(kind)).all()
    return pd.Index(values.astype(kind) if whole or kind.startswith("float") else values)
