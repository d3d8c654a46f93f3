"""Making an instance from plain Python, pandas or xarray data."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.arguments import gather
from linscuc._instance.labels import plain_objects
from linscuc._instance.schema import SCHEMA
from linscuc._instance.validate import heed_fixed, instance_attrs, validate_compact, variable_attrs
from linscuc._instance.versions import own_names

# Users index these by time even when they happen to be flat.
_PROFILES = ("load", "reserve_requirement", "duration")


def make_instance(**variables: Any) -> xr.Dataset:
    """Build a validated instance from a handful of arrays.

    Each keyword is a variable of the schema, or a dimension with its labels. A variable may be a
    number, a list, a dict by label, a pandas object or a DataArray. A flat list runs along the
    variable's first dimension, except that with one bus `load` runs along time, as
    `reserve_requirement` does with one product. With one budget, `budget_weight` runs along the
    units. Items that are false in `in_service` (units) or `line_in_service` and so on are left out.

    Examples:
        >>> ds = make_instance(
        ...     generator=["coal", "gas"],
        ...     p_max=[100, 80],
        ...     marginal_cost=[20, 45],
        ...     load=[90, 150, 120],
        ... )

    Raises:
        InputError: With every fault found.
    """
    return finish(gather(variables))


def finish(
    ds: xr.Dataset, *, source: str | None = None, words: Mapping[str, str] | None = None
) -> xr.Dataset:
    """Validate an instance and return its compact form, with `time` only where it matters."""
    ds = annotate(validate_compact(heed_fixed(ds, tell=False), source=source, words=words))
    steady = [name for name in _ours(ds) if name in ds.data_vars and _is_steady(name, ds)]
    return ds.assign({name: ds.variables[name].isel(time=0).copy() for name in steady})


def annotate(ds: xr.Dataset) -> xr.Dataset:
    """A valid instance with the schema's attributes and types. Lazy variables stay lazy."""
    variables = {name: _typed(name, ds.variables[name]) for name in _ours(ds)}
    coords = {name: variables.pop(name) for name in _ours(ds) if name in ds.coords}
    return ds.assign(variables).assign_coords(coords).assign_attrs(instance_attrs(ds))


def _ours(ds: xr.Dataset) -> list[str]:
    own = own_names(ds)
    return [name for name in SCHEMA if name in ds.variables and name not in own]


def _typed(name: str, variable: xr.Variable) -> xr.Variable:
    data, dtype = variable.data, SCHEMA[name].dtype
    if isinstance(data, np.ndarray):
        if dtype is object and data.dtype.kind in "OSUT":
            data = plain_objects(data)
        elif dtype is not object and data.dtype.kind in "biuO":
            # Were they left as integers, a later `ds.p_max[0] = 0.5` would be cut to 0.
            with contextlib.suppress(ValueError, TypeError, OverflowError):
                data = np.where(pd.isna(data), np.nan, data).astype(dtype)
    return xr.Variable(variable.dims, data, variable.attrs | variable_attrs(name), fastpath=True)


def _is_steady(name: str, ds: xr.Dataset) -> bool:
    variable = ds.variables[name]
    if name in _PROFILES or "time" not in variable.dims or variable.chunks:
        return False
    if variable.dtype.kind not in "bf":
        return False
    values = np.moveaxis(variable.values, variable.get_axis_num("time"), 0)
    return bool(((values == values[0]) | (np.isnan(values) & np.isnan(values[0]))).all())
