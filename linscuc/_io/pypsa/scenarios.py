"""The scenarios of a stochastic network as one instance."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import listed, show
from linscuc._instance.schema import SCHEMA

_SHARED = "scenarios must share their units and their network"


def stacked(parts: list[xr.Dataset], weights: pd.Series, words: dict[str, str]) -> xr.Dataset:
    """Only what differs gets the dimension `scenario`."""
    first, labels = parts[0], weights.index.to_numpy(object)
    faults = [
        f"scenario {show(label)} differs from {show(labels[0])} in {difference}; {_SHARED}"
        for label, part in zip(labels[1:], parts[1:], strict=True)
        for difference in list(_in_items(first, part)) or _in_structure(first, part, words)
    ]
    if faults:
        raise InputError(faults)
    varying = {
        name: xr.concat(xr.broadcast(*(part[name] for part in parts)), "scenario")
        for name in first.data_vars
        if not all(part[name].broadcast_equals(first[name]) for part in parts[1:])
    }
    weight = xr.DataArray(weights.to_numpy(float), {"scenario": labels}, "scenario")
    return first.assign(varying | {"scenario_weight": weight})


def _in_items(first: xr.Dataset, other: xr.Dataset) -> Iterator[str]:
    for dim in dict.fromkeys([*first.dims, *other.dims]):
        one, two = (ds.get_index(dim) if dim in ds.dims else pd.Index([]) for ds in (first, other))
        if not one.equals(two):
            odd = one.symmetric_difference(two)
            yield f"having {dim} {listed(odd)}" if len(odd) else f"the order of each {dim}"


def _in_structure(first: xr.Dataset, other: xr.Dataset, words: dict[str, str]) -> Iterator[str]:
    for name in map(str, first.data_vars):
        dims = SCHEMA[name].dims
        if "time" in dims or (dims[0] not in ("generator", "line") and SCHEMA[name].dtype is float):
            continue
        one, two = first[name].values, other[name].values
        differs = ((one != two) & ~(pd.isna(one) & pd.isna(two))).reshape(len(one), -1).any(axis=1)
        if np.any(differs):
            items = first.indexes[dims[0]][differs]
            yield f"the {words.get(name, name)} of {dims[0]} {listed(items)}"
