"""Items that are left out: those out of service, and the outages of what is no longer there."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._instance.labels import NONE, UNKNOWN, as_text, listed, locate, show
from linscuc._instance.schema import SCHEMA

_ITEMS = ("generator", "line", "storage", "link", "bid", "interface", "contingency", "bus")
# Each flag, and the dimensions along one of which it may lie.
SERVICE_FLAGS = {"in_service": _ITEMS} | {f"{dim}_in_service": (dim,) for dim in _ITEMS}
# What a contingency loses, and how `n_minus_1` names the outage of one such item.
_LOST = {"outage_line": ("line", ""), "outage_generator": ("generator", "generator ")}


def in_service_only(ds: xr.Dataset, source: str | None) -> xr.Dataset:
    """For a Dataset with plain labels, from which the user's own variables are set aside.

    A flag that differs by scenario takes effect when one scenario is picked.
    """
    dropped: dict[Hashable, pd.Index] = {}
    for name in SERVICE_FLAGS:
        if name not in ds.variables or "scenario" in ds.variables[name].dims:
            continue
        if not (keep := _flags(ds, name, source)).all():
            ds = _keep(ds, ds.variables[name].dims[0], keep, dropped)
    if "bus" in dropped:
        warn(f"bus {listed(dropped['bus'])}: out of service, and left out with any load and items")
        for name, field in SCHEMA.items():
            if field.refers_to == "bus" and name in ds.variables and field.dims[0] in ds[name].dims:
                at = locate(ds[name].transpose(field.dims[0], ...).values, dropped["bus"]) >= 0
                ds = _keep(ds, field.dims[0], ~np.c_[at].any(axis=1), dropped)
    return _without_lost_outages(ds, dropped) if ds.sizes.get("contingency") else ds


def _keep(
    ds: xr.Dataset, dim: Hashable, keep: np.ndarray, dropped: dict[Hashable, pd.Index]
) -> xr.Dataset:
    dropped[dim] = ds.indexes[dim][~keep].append(dropped.get(dim, []))
    return ds.isel({dim: keep})


def _flags(ds: xr.Dataset, name: str, source: str | None) -> np.ndarray:
    dim, values = ds.variables[name].dims[0], ds.variables[name].values.tolist()
    if faults := [
        f"{dim} {show(label)}: {name} is {show(value)}; expected true or false"
        for label, value in zip(ds.indexes[dim], values, strict=True)
        if value is pd.NA or value not in (0, 1)
    ]:
        raise InputError(faults, source)
    return np.array(values, bool)


def _without_lost_outages(ds: xr.Dataset, dropped: dict[Hashable, pd.Index]) -> xr.Dataset:
    """Any other name that is unknown stays, to be reported: it may be a misspelling."""
    names = ds.indexes["contingency"]
    shrunk, remains = np.zeros((2, len(names)), bool)
    for name, (dim, prefix) in _LOST.items():
        if name not in ds.variables:
            continue
        variable = ds.variables[name]
        if "contingency" not in variable.dims:
            remains[:] = True
            continue
        lost = variable.transpose("contingency", ...)
        values = np.asarray(lost.values, object).reshape(len(names), -1).copy()
        found = locate(values, ds.indexes.get(dim, pd.Index([])))
        gone = found == UNKNOWN
        left_out = set(map(as_text, dropped.get(dim, [])))
        for row, column in np.argwhere(gone):
            item = as_text(values[row, column])
            gone[row, column] = item in left_out or as_text(names[row]) == prefix + item
        if gone.any():
            values[gone] = ""
            ds = ds.assign({name: lost.copy(data=values.reshape(lost.shape))})
        shrunk |= gone.any(axis=1)
        remains |= ((found != NONE) & ~gone).any(axis=1)
    return ds.isel(contingency=~shrunk | remains) if shrunk.any() else ds
