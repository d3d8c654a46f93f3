"""Tables with several rows an item: cost curves, start costs, ports, outages and memberships."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.labels import PADDED_DIMS
from linscuc._instance.limits import require_values
from linscuc._instance.schema import SCHEMA
from linscuc._io.tables.columns import locate, match_headers, read_columns
from linscuc._io.tables.sheet import Sheet
from linscuc._io.tables.times import time_columns, time_labels
from linscuc._io.tables.vocabulary import LISTS


def add_list(ds: xr.Dataset, name: str, sheet: Sheet) -> xr.Dataset:
    columns = LISTS[name]
    fields = {column: SCHEMA[column] for column in columns if column in SCHEMA}
    timed = any("time" in field.dims for field in fields.values())
    when = list(filter(None, time_columns(sheet.cells.columns))) if timed else []
    headers = match_headers(replace(sheet, cells=sheet.cells.drop(columns=when)), columns)
    table = read_columns(sheet, headers)
    if table.empty:  # Another scenario may have rows, and all must have the same variables.
        ragged = fields.keys() - set(ds) if name in ("curves", "start_costs", "ports") else ()
        return ds.assign({column: fields[column].default for column in ragged})
    if name == "contingencies":
        return ds.merge(_contingencies(sheet, table), compat="no_conflicts", join="exact")
    (first, field), *_ = fields.items()
    is_pair = field.dims[1] not in PADDED_DIMS
    if is_pair and (field.dtype is bool or fields.keys() & set(table)):
        table[first] = table.get(first, float(field.dtype is bool))
    required = columns[:3] if is_pair else columns
    if missing := [column for column in required if column not in table]:
        raise sheet.refuse(*(f"the column {column!r} is missing" for column in missing))
    table = table.fillna({column: SCHEMA[column].default for column in columns[len(required) :]})
    for column, header in headers.items():
        sheet.reject(table[column].isna(), header, "needs a value")
        if column not in SCHEMA:
            table[column] = locate(sheet, header, ds.indexes.get(column, pd.Index([])), column)
    if when:
        keys = [column for column in table if table[column].dtype != float]
        table = _by_period(sheet, table, keys, when, ds.get_index("time"))
    if name == "start_costs":
        return ds.assign(_start_costs(ds, sheet, table))
    if not is_pair:
        return ds.assign(_by_unit(ds, table, field.dims[1]))
    return ds.assign({name: _by_pair(ds, sheet, table, name) for name in fields if name in table})


def _by_period(
    sheet: Sheet, table: pd.DataFrame, keys: list[str], when: list[str], time: pd.Index
) -> pd.DataFrame:
    """With the position of each row's period. A row with no time is repeated for every period."""
    timed = np.array(sheet.texts(when[0])) != ""
    owner = table.groupby(keys, sort=False).ngroup().to_numpy()
    dated = replace(sheet, cells=sheet.cells[timed])
    if dated.cells.empty:
        return table
    period = time.get_indexer(time_labels(dated, when, owner[timed]))
    dated.reject(period < 0, when[0], "is no time of the load", 100)
    partial = pd.Series(period).groupby(owner[timed]).transform("nunique").to_numpy() < len(time)
    problem = "is given, but its item needs either rows for every period or rows with no time"
    dated.reject(partial | np.isin(owner[timed], owner[~timed]), when[0], problem, 1)
    steady = np.flatnonzero(~timed)
    require_values(len(steady), len(time))
    rows = np.r_[np.flatnonzero(timed), np.repeat(steady, len(time))]
    period = np.r_[period, np.tile(np.arange(len(time)), len(steady))]
    return table.iloc[rows].assign(time=period).iloc[owner[rows].argsort(kind="stable")]


def _padded(owner: np.ndarray, values: np.ndarray, owners: int, padding: Any) -> np.ndarray:
    """Each owner's values side by side, in the order of the rows."""
    rank = pd.Series(owner).groupby(owner).cumcount().to_numpy()
    shape = owners, rank.max(initial=0) + 1
    require_values(*shape)
    padded = np.full(shape, padding, dtype=values.dtype)
    padded[owner, rank] = values
    return padded


def _by_unit(ds: xr.Dataset, table: pd.DataFrame, dim: str) -> dict[str, xr.Variable]:
    """The rows of each unit, ordered by the column that has to rise, if there is one."""
    table = table.sort_values([c for c in ("curve_mw", "start_delay") if c in table], kind="stable")
    sizes = {d: ds.sizes[d] for d in ("generator", "time") if d in table}
    owner = np.ravel_multi_index([table.pop(d).to_numpy() for d in sizes], list(sizes.values()))
    variables = {}
    for name in table:
        field = SCHEMA[name]
        values = table[name].to_numpy(dtype=field.dtype)
        padded = _padded(
            owner, values, math.prod(sizes.values()), "" if field.refers_to else np.nan
        )
        variable = xr.Variable((*sizes, dim), padded.reshape(*sizes.values(), -1))
        if "time" in sizes and "time" not in field.dims:
            variable = variable.isel(time=0)
        variables[name] = variable.transpose("generator", dim, ...)
    return variables


def _start_costs(ds: xr.Dataset, sheet: Sheet, table: pd.DataFrame) -> dict[str, xr.Variable]:
    listed = np.isin(np.arange(ds.sizes["generator"]), table["generator"])
    single = ds["start_cost"].to_numpy() if "start_cost" in ds else np.zeros(len(listed))
    if len(twice := ds.indexes["generator"][listed & (single != 0)]):
        raise sheet.refuse(*(f"{unit!r} also has a start_cost in generators" for unit in twice))
    others = np.flatnonzero(~listed)
    rest = pd.DataFrame({"generator": others, "start_delay": 0.0, "start_cost": single[others]})
    return _by_unit(ds, pd.concat([table, rest]), "start_category")


def _by_pair(ds: xr.Dataset, sheet: Sheet, table: pd.DataFrame, name: str) -> xr.Variable:
    """0 or false for the pairs that have no row."""
    field = SCHEMA[name]
    dims = [dim for dim in field.dims if dim in table]
    distinct = table.drop_duplicates() if field.dtype is bool else table
    if "time" in table and "time" not in dims:  # the rows are by period for another column's sake
        distinct = table.drop_duplicates([*dims, name])
    if len(repeats := distinct.index[distinct.duplicated(dims)].unique()):
        raise sheet.refuse(*(f"{sheet.place(row)} repeats a {dims[1]}" for row in repeats))
    require_values(*(shape := [ds.sizes[dim] for dim in dims]))
    values: np.ndarray = np.zeros(shape, dtype=field.dtype)
    if name == "reserve_eligible":  # A product with no row keeps the default.
        values[:] = ds.get("committable", True)
        if "output_factor" in ds:
            values &= (ds["output_factor"].values.reshape(shape[1], -1) == 1).all(axis=1)
        values[table["product"]] = False
    values[tuple(table[dim] for dim in dims)] = table[name]
    return xr.Variable(dims, values)


def _contingencies(sheet: Sheet, table: pd.DataFrame) -> xr.Dataset:
    """Rows of one name go out together. A row with no name is named after what it loses."""
    table = table.reindex(columns=LISTS["contingencies"], fill_value="").astype(object)
    if len(idle := table.index[(table["outage_line"] + table["outage_generator"]) == ""]):
        raise sheet.refuse(*(f"{sheet.place(row)} names no line and no generator" for row in idle))
    lost = (table["outage_line"] + " " + table["outage_generator"]).str.strip()
    owner, names = pd.factorize(table["contingency"].where(table["contingency"] != "", lost))
    ds = xr.Dataset(coords={"contingency": names.to_numpy(dtype=object)})
    for kind in ("line", "generator"):
        items = table[f"outage_{kind}"].to_numpy(dtype=object)
        if (named := items != "").any():
            padded = _padded(owner[named], items[named], len(names), "")
            ds[f"outage_{kind}"] = ("contingency", f"lost_{kind}"), padded
    return ds
