"""Tables with one row an item."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.labels import listed
from linscuc._instance.schema import SCHEMA
from linscuc._io.losses import OWN, UNUSABLE, coefficients
from linscuc._io.tables.columns import read_columns, respell
from linscuc._io.tables.sheet import Sheet, key
from linscuc._io.tables.vocabulary import FIELDS

Blanks = dict[str, tuple[Sheet, str, pd.Index]]  # by cost: its column, and the items with no value

_BASE_MVA = 100.0
_BUS_ENDS = [name for name, field in SCHEMA.items() if field.refers_to == "bus"]


def read_items(sheet: Sheet, headers: dict[str, str], dim: str) -> tuple[xr.Dataset, Blanks]:
    table = read_columns(sheet, headers)
    if table.empty:
        raise sheet.refuse("it has a header but no rows")
    serving = with_default("in_service", table.get("in_service", np.ones(len(table))))
    for end in (f"{dim}_from", f"{dim}_to"):
        if end in SCHEMA and end not in table:
            raise sheet.refuse(f"the column {end!r} is missing")
        if end in SCHEMA:
            sheet.reject(serving & (table[end] == ""), headers[end], "is no bus")
    if "reactance" in table:
        table["susceptance"] = _susceptance(sheet, headers["reactance"], table, serving)
    if "resistance" in table:
        table[OWN], unusable = coefficients(table.get(OWN, np.nan), table["resistance"] / _BASE_MVA)
        if len(lossless := _labels(sheet, headers.get(dim), dim)[unusable & serving]):
            sheet.warn(f"{listed(lossless)}: {UNUSABLE}")
    if "reserve_kind" in table:
        table["reserve_kind"] = table["reserve_kind"].str.casefold()
    derive(table)
    variables = {name: (dim, with_default(name, table[name])) for name in table if name in SCHEMA}
    ds = xr.Dataset(variables, coords={dim: _labels(sheet, headers.get(dim), dim)})
    if "in_service" in table:
        ds[f"{dim}_in_service"] = dim, serving
        if key(headers["in_service"]).endswith("status") and not serving.all():
            out = listed(ds.indexes[dim][~serving])
            sheet.warn(f"by {headers['in_service']!r}, out of service and left out: {out}")
    costs = [name for name in headers if name.endswith("_cost")]
    return ds, {n: (sheet, headers[n], ds.indexes[dim][serving & table[n].isna()]) for n in costs}


def derive(table: pd.DataFrame) -> None:
    """From a column that stands for two variables, those that have no cell of their own."""

    def fill(source: pd.Series, *names: str) -> None:
        for name in names:
            table[name] = table[name].fillna(source) if name in table else source

    if "ramp" in table:
        fill(table["ramp"], "ramp_up", "ramp_down")
    if "power" in table:
        fill(table["power"], "charge_max", "discharge_max")
    if "max_hours" in table and "discharge_max" in table:
        fill(table["max_hours"] * table["discharge_max"], "level_max")
    if "round_trip_efficiency" in table:
        both = table["round_trip_efficiency"]
        fill(np.sign(both) * both.abs() ** 0.5, "charge_efficiency", "discharge_efficiency")
    for limit in {"normal_limit", "emergency_limit"} & set(table):
        if "s_max_pu" in table:
            table[limit] *= table["s_max_pu"].fillna(1.0)


def warn_of_blank_costs(ds: xr.Dataset, blanks: Blanks) -> None:
    """An empty cost is 0, which is seldom meant unless the cost is elsewhere or cannot arise."""
    for name, (sheet, header, items) in blanks.items():
        dim = SCHEMA[name].dims[0]
        excused = ds[name].fillna(0) != 0
        if name in ("marginal_cost", "no_load_cost") and "curve_mw" in ds:
            excused = excused | ds["curve_mw"].notnull()
        if name in ("start_cost", "stop_cost", "no_load_cost") and "committable" in ds:
            excused = excused | ~ds["committable"]
        excused = excused.any([other for other in excused.dims if other != dim])
        if len(free := items[~excused.sel({dim: items}).to_numpy()]):
            sheet.warn(f"{header!r} is empty for {listed(free)}, so 0; if that is meant, write 0")


def with_default(variable: str, values: pd.Series | np.ndarray) -> np.ndarray:
    """Empty cells at the default. Those of a required variable stay, for validation to name."""
    field, values = FIELDS[variable], np.asarray(values)
    default = 0.0 if variable == "load" else field.default
    if default is not None:
        values = np.where(
            values == "" if field.dtype is object else np.isnan(values), default, values
        )
    return values.astype(field.dtype)


def _labels(sheet: Sheet, header: str | None, dim: str) -> np.ndarray:
    if header is None:
        return np.array([f"{dim[0]}{row + 1}" for row in range(len(sheet.cells))], dtype=object)
    column, words = sheet.cells[header], pd.Index(sheet.texts(header), dtype=object)
    faults = [sheet.fault(row, header, "is no name") for row in np.flatnonzero(words == "")]
    repeats = np.flatnonzero(words.duplicated() & (words != ""))
    if faults := faults + [sheet.fault(row, header, "is a duplicate name") for row in repeats]:
        raise InputError(faults)
    return column.to_numpy() if column.dtype.kind in "iu" else words.to_numpy()


def _susceptance(sheet: Sheet, header: str, table: pd.DataFrame, serving: np.ndarray) -> pd.Series:
    if "susceptance" in table:
        raise sheet.refuse("both susceptance and reactance are given; expected one of them")
    sheet.reject(serving & (table["reactance"].fillna(0) == 0), header, "gives no susceptance")
    return _BASE_MVA / table["reactance"]


def with_buses(ds: xr.Dataset) -> xr.Dataset:
    """Without a table of buses, they are the ends of the lines and links, if there are any."""
    if "bus" in ds.dims:
        return ds
    ends = [name for name in _BUS_ENDS if name in ds and name.endswith(("_from", "_to"))]
    ends = ends or [name for name in _BUS_ENDS if name in ds]
    words = [word for name in ends for word in ds[name].to_numpy() if word]
    first_spellings = {word.casefold(): word for word in reversed(words)}
    buses = list(dict.fromkeys(first_spellings[word.casefold()] for word in words))
    return ds.assign_coords(bus=np.array(buses, dtype=object)) if buses else ds


def warn_of_dead_ends(ds: xr.Dataset) -> None:
    """With no table of buses, a misspelt end of a line would pass for a new bus."""
    if "line_from" not in ds:
        return
    mentions = Counter(bus for name in _BUS_ENDS if name in ds for bus in ds[name].to_numpy().flat)
    loaded = ds.indexes["bus"][ds["load"].any(set(ds["load"].dims) - {"bus"}).to_numpy()]
    ends = [*ds["line_from"].to_numpy().flat, *ds["line_to"].to_numpy().flat]
    for bus in [bus for bus in ends if mentions[bus] == 1 and bus not in loaded][:10]:
        others = ds.indexes["bus"].drop(bus)
        warn(f"bus {bus!r} has one line and nothing else{did_you_mean(bus, others)}")


def resolve_references(ds: xr.Dataset) -> xr.Dataset:
    for name, variable in ds.data_vars.items():
        if name in SCHEMA and (target := SCHEMA[str(name)].refers_to) in ds.indexes:
            labels = respell(variable.to_numpy().ravel(), ds.indexes[target])
            values = np.array(labels, dtype=object).reshape(variable.shape)
            ds = ds.assign({name: (variable.dims, values)})
    return ds
