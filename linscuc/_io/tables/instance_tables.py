"""An instance as the tables from which it is read."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._instance.labels import PADDED_DIMS, as_text, listed
from linscuc._instance.periods import default_duration
from linscuc._instance.schema import BUDGET_AMOUNTS, SCHEMA
from linscuc._instance.service import SERVICE_FLAGS
from linscuc._instance.structure import dimension_labels
from linscuc._instance.versions import own_names
from linscuc._io.tables.results import Tables, label_columns
from linscuc._io.tables.series import holds_labels
from linscuc._io.tables.sheet import text
from linscuc._io.tables.units import currencies
from linscuc._io.tables.vocabulary import ITEMS, LISTS, SERIES, item_columns, short_name
from linscuc._io.tables.workbook import MOST_COLUMNS


def writable(ds: xr.Dataset) -> xr.Dataset:
    """A valid instance with labels on every dimension, and only what tables can hold."""
    ours = {*SCHEMA, *SERVICE_FLAGS, *ds.dims, "scenario_weight"} - set(own_names(ds))
    if own := [name for name in ds.variables if name not in ours]:
        warn(f"tables do not hold variables of your own, so {listed(own)} is left out; .nc does")
    for name in BUDGET_AMOUNTS:
        if name in ds and name not in own and (ds[name] > 0).any():
            raise InputError(f"tables cannot hold {name}; write .nc")
    implied = {d: i for d, i in dimension_labels(ds).items() if len(i) and d not in PADDED_DIMS}
    ds = _with_flags_by_scenario(ds.drop_vars(own)).assign_coords(implied)
    ds = ds.drop_dims([dim for dim, size in ds.sizes.items() if not size])
    if (time := ds.indexes["time"]).dtype.kind not in "iuM":
        warn("tables have dates or whole numbers for times, so the periods are numbered from 0")
        duration = ds.variables.get("duration", ("time", default_duration(time)))
        ds = ds.assign(duration=duration).assign_coords(time=range(len(time)))
    fractional = [dim for dim, index in ds.indexes.items() if index.dtype.kind == "f"]
    ds = ds.assign_coords({dim: ds.indexes[dim].map(as_text) for dim in fractional})
    names = {label for index in ds.indexes.values() for label in index if isinstance(label, str)}
    if padded := [name for name in sorted(names) if name != name.strip()]:
        raise InputError(f"a table would lose the spaces around {listed(padded)}; write .nc")
    if len(_folded(scenarios := list(ds.indexes.get("scenario", [])))) < len(scenarios):
        raise InputError("tables would confuse scenarios that differ only in case; write .nc")
    hours = {n: v / np.timedelta64(1, "h") for n, v in ds.items() if v.dtype.kind == "m"}
    return ds.assign(hours)


def _with_flags_by_scenario(ds: xr.Dataset) -> xr.Dataset:
    """One flag a dimension, where it differs by scenario. The others have done their work."""
    flags: dict[str, xr.Variable] = {}
    for flag in (ds.variables[name] for name in SERVICE_FLAGS if name in ds):
        if "scenario" in flag.dims:
            (dim,) = set(flag.dims) - {"scenario"}
            if dim not in ITEMS.values() or not np.isin(flag.values, (0, 1)).all():
                raise InputError(f"tables cannot hold this in_service of each {dim}; write .nc")
            flags[f"{dim}_in_service"] = (flag == 1) & flags.get(f"{dim}_in_service", True)
    return ds.drop_vars(SERVICE_FLAGS, errors="ignore").assign(flags)


def instance_tables(ds: xr.Dataset) -> Tables:
    if "generator" not in ds.dims:
        raise InputError("tables need at least one unit; write .nc")
    varying = {name: _varying_items(ds, name) for name in SERIES if name in ds}
    in_column = "start_delay" not in ds and ds.sizes.get("start_category", 1) == 1
    tables: Tables = {}

    def add(table: str, names: list[str], make: Callable[[xr.Dataset], pd.DataFrame]) -> None:
        tables[table] = partial(_by_scenario, ds, names, make)

    for table, dim in ITEMS.items():
        names = [*item_columns(dim)[1:], f"{dim}_in_service"]
        names = [n for n in names if n in ds and (n != "start_cost" or in_column)]
        names = [n for n in names if n not in varying or (n != "load" and not varying[n].all())]
        constant = [n for n in names if n not in varying or not varying[n].any()]
        if dim in ds.dims:
            add(table, constant, partial(_items, dim=dim, names=names, varying=varying))
    for name in sorted(varying, key=lambda name: name != "load"):
        if varying[name].any():
            add(name, [name], partial(_series, name=name, chosen=varying[name]))
    for table, columns in LISTS.items():
        names = [name for name in columns if name in SCHEMA]
        dims = [dim for dim in columns if dim not in SCHEMA]
        given = any(name in ds for name in names) and not (table == "start_costs" and in_column)
        if given and all(dim in ds.dims for dim in dims):
            add(table, names, partial(_list, table=table))
    if "scenario" in ds.dims:
        weight = (
            {"weight": _values(ds, "scenario_weight", ("scenario",))}
            if "scenario_weight" in ds
            else {}
        )
        tables["scenarios"] = lambda: label_columns(ds, ["scenario"]).assign(**weight)
    return tables


def _values(ds: xr.Dataset, name: str, dims: tuple[str, ...]) -> np.ndarray:
    """The variable or its default on exactly these dimensions, at the start of any other."""
    field = SCHEMA.get(name)
    variable = ds.variables[name] if name in ds else xr.Variable((), SCHEMA[name].default)
    variable = variable.isel({dim: 0 for dim in variable.dims if dim not in dims})
    values = variable.set_dims({dim: ds.sizes.get(dim, 1) for dim in dims}).values
    if field and field.dtype is object:
        return np.vectorize(as_text, otypes=[object])(values)
    return values.astype(field.dtype if field else float, copy=False)


def _changes(values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    first = values[tuple(slice(1) if axis in axes else slice(None) for axis in range(values.ndim))]
    return np.asarray(((values != first) & ~(pd.isna(values) & pd.isna(first))).any(axis=axes))


def _varying_items(ds: xr.Dataset, name: str) -> np.ndarray:
    """The items that need a series. The load always has one, since it carries the times."""
    if name == "duration":
        return np.ones(1, dtype=bool)
    dim = SCHEMA[name].dims[0]
    if dim not in ds.dims or ("time" not in ds[name].dims and name != "load"):
        return np.zeros(ds.sizes.get(dim, 0), dtype=bool)
    values = _values(ds, name, (dim, "time", *{"scenario"} & set(ds[name].dims)))
    others = tuple(range(1, values.ndim))
    if name != "load":
        return _changes(values, others)
    loaded = np.asarray(values.any(axis=others))
    return loaded if loaded.any() else ~loaded


def _by_scenario(
    ds: xr.Dataset, names: list[str], make: Callable[[xr.Dataset], pd.DataFrame]
) -> pd.DataFrame:
    if not any("scenario" in ds[name].dims for name in names if name in ds):
        return make(ds)
    parts = {label: make(ds.isel(scenario=at)) for at, label in enumerate(ds.get_index("scenario"))}
    return pd.concat(parts, names=["scenario"]).reset_index(0).reset_index(drop=True)


def _header(ds: xr.Dataset, word: str, variable: str) -> str:
    unit = SCHEMA[variable].unit
    money = next(iter(currencies([f"({ds.attrs.get('currency')})"])), "$")
    return f"{word} ({unit.replace('$', money)})" if unit else word


def _items(
    ds: xr.Dataset, dim: str, names: list[str], varying: dict[str, np.ndarray]
) -> pd.DataFrame:
    """A cell is empty where the item has a series."""
    table = pd.DataFrame({"name": ds.get_index(dim)})
    for name in names:
        column = pd.Series(_values(ds, name, (dim,)))
        if name in varying and varying[name].any():
            column = column.astype(object).mask(varying[name], "")
        table["in_service" if name in SERVICE_FLAGS else _header(ds, short_name(name), name)] = (
            column
        )
    return table


def _series(ds: xr.Dataset, name: str, chosen: np.ndarray) -> pd.DataFrame:
    dim, time = SCHEMA[name].dims[0], label_columns(ds, ["time"])
    if dim == "time":
        return time.assign(**{_header(ds, name, name): _values(ds, name, ("time",))})
    # An item without a series counts too: a column that bears its name would be read as its own.
    items, ds = list(map(as_text, ds.get_index(dim))), ds.isel({dim: chosen})
    values, headers = _values(ds, name, ("time", dim)), [_header(ds, item, name) for item in items]
    confusing = any(holds_labels(name, item) for item in items) or (
        headers != items and _folded(items) & _folded(headers)
    )
    if confusing or chosen.sum() > MOST_COLUMNS - 2:
        value = _header(ds, "value", name)
        table = label_columns(ds, ["time", dim]).assign(**{value: values.ravel()})
        return table.rename(columns=lambda header: header.upper() if header in items else header)
    return pd.concat([time, pd.DataFrame(values, columns=pd.Index(headers)[chosen])], axis=1)


def _folded(words: list[str]) -> set[str]:
    return {text(word).casefold() for word in words}


def _list(ds: xr.Dataset, table: str) -> pd.DataFrame:
    """One row an entry; for an item whose entries vary, one row an entry and period."""
    names = [name for name in LISTS[table] if name in SCHEMA]
    if table == "contingencies":
        rows = pd.concat([_entries(ds, [name]) for name in names]).sort_index(kind="stable")
        return rows.fillna("").reset_index(drop=True)
    if SCHEMA[names[0]].dims[1] not in PADDED_DIMS:
        names = [name for name in names if name in ds]
    return _entries(ds, names).reset_index(drop=True)


def _entries(ds: xr.Dataset, names: list[str]) -> pd.DataFrame:
    """Indexed by the position of each row's item."""
    field = SCHEMA[names[-1]]
    first, second = field.dims[:2]
    timed = any("time" in ds[name].dims for name in names if name in ds)
    arrays = [_values(ds, name, (first, second, "time" if timed else "")) for name in names]
    varies = np.any([_changes(values, (2,)) for values in arrays], axis=0)
    if second in PADDED_DIMS:
        varies = varies.any(axis=1, keepdims=True)
        kept = np.all([(values != "") & ~pd.isna(values) for values in arrays], axis=0)
    else:
        kept = np.repeat(np.any(arrays, axis=(0, 3))[..., None], arrays[0].shape[2], axis=2)
        kept[~kept.any(axis=(1, 2)), 0] = True  # or the item would seem to be left at its default
    kept[..., 1:] &= varies[..., None]
    item, period, entry = np.nonzero(kept.transpose(0, 2, 1))
    columns = {first: ds.get_index(first)[item]}
    if second not in PADDED_DIMS:
        columns[second] = ds.get_index(second)[entry]
    if timed:
        dated = np.broadcast_to(varies, kept.shape[:2])[item, entry]
        columns["time"] = ds.indexes["time"].astype(object)[period].where(dated, "")
    for name, values in zip(names, arrays, strict=True):
        columns[_header(ds, name, name)] = values[item, entry, period]
    return pd.DataFrame(columns).set_axis(item)
