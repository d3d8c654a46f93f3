"""Tables with several rows an item: cost curves, start costs, outages and memberships."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.limits import require_values
from linscuc._io.tables.columns import LISTS, locate, match_headers, read_columns
from linscuc._io.tables.sheet import Sheet


def add_list(ds: xr.Dataset, name: str, sheet: Sheet) -> xr.Dataset:
    headers = match_headers(sheet, LISTS[name])
    table = read_columns(sheet, headers)
    if table.empty:
        return ds
    if name == "contingencies":
        return ds.merge(_contingencies(sheet, table), compat="no_conflicts", join="exact")
    if missing := [column for column in LISTS[name] if column not in headers]:
        raise sheet.refuse(*(f"the column {column!r} is missing" for column in missing))
    for column, header in headers.items():
        if len(gaps := np.flatnonzero(table[column].isna())):
            raise InputError(sheet.fault(row, header, "needs a number") for row in gaps)
        if table[column].dtype != float:
            table[column] = locate(sheet, header, ds.indexes.get(column, pd.Index([])), column)
    match name:
        case "curves":
            return ds.assign(_by_unit(ds, table, "point"))
        case "start_costs":
            return ds.assign(_start_costs(ds, sheet, table))
        case "interface_lines":
            return ds.assign(interface_weight=_weights(ds, sheet, table))
        case _:
            return ds.assign(reserve_eligible=_eligible(ds, table))


def _padded(owner: np.ndarray, values: np.ndarray, owners: int, padding: Any) -> np.ndarray:
    """Each owner's values side by side, in the order of the rows."""
    rank = pd.Series(owner).groupby(owner).cumcount().to_numpy()
    shape = owners, rank.max(initial=0) + 1
    require_values(*shape)
    padded = np.full(shape, padding, dtype=values.dtype)
    padded[owner, rank] = values
    return padded


def _by_unit(ds: xr.Dataset, table: pd.DataFrame, dim: str) -> dict[str, xr.Variable]:
    """The rows of each unit, ordered by the column that has to rise."""
    table = table.sort_values("curve_mw" if dim == "point" else "start_delay", kind="stable")
    units = table.pop("generator").to_numpy()
    return {
        name: xr.Variable(
            ("generator", dim),
            _padded(units, table[name].to_numpy(), ds.sizes["generator"], np.nan),
        )
        for name in table
    }


def _start_costs(ds: xr.Dataset, sheet: Sheet, table: pd.DataFrame) -> dict[str, xr.Variable]:
    listed = np.isin(np.arange(ds.sizes["generator"]), table["generator"])
    single = ds["start_cost"].to_numpy() if "start_cost" in ds else np.zeros(len(listed))
    if len(twice := ds.indexes["generator"][listed & (single != 0)]):
        raise sheet.refuse(*(f"{unit!r} also has a start_cost in generators" for unit in twice))
    others = np.flatnonzero(~listed)
    rest = pd.DataFrame({"generator": others, "start_delay": 0.0, "start_cost": single[others]})
    return _by_unit(ds, pd.concat([table, rest]), "start_category")


def _weights(ds: xr.Dataset, sheet: Sheet, table: pd.DataFrame) -> xr.Variable:
    if len(repeats := table.index[table.duplicated(["interface", "line"])]):
        raise sheet.refuse(*(f"{sheet.place(row)} repeats a line" for row in repeats))
    weights = np.zeros((ds.sizes["interface"], ds.sizes["line"]))
    weights[table["interface"], table["line"]] = table["interface_weight"]
    return xr.Variable(("interface", "line"), weights)


def _eligible(ds: xr.Dataset, table: pd.DataFrame) -> xr.Variable:
    """A product that the table does not mention keeps the default: every committable unit."""
    eligible = np.ones((ds.sizes["product"], ds.sizes["generator"]), dtype=bool)
    eligible &= np.asarray(ds.get("committable", True))
    eligible[table["product"]] = False
    eligible[table["product"], table["generator"]] = True
    return xr.Variable(("product", "generator"), eligible)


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
