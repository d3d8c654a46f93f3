"""Which format a Dataset needs, and a user's own variables whose names format 2 has taken.

Such a variable is known by its shape, or by a mark that it gets when a file of format 1 is read.
Inside the package it is set aside under another name, and `extend` gets it back under its own.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.labels import as_text
from linscuc._instance.schema import DESCRIPTIVE, SCHEMA
from linscuc._instance.service import SERVICE_FLAGS

OWN_MARK = "linscuc_own"
OWN_PREFIX = "own:"

NEW_NAMES = (*(name for name, field in SCHEMA.items() if field.since > 1), *SERVICE_FLAGS)
_OF_BUDGETS = {name for name, field in SCHEMA.items() if "budget" in field.dims}
# Without these, an older release would judge another schedule.
_NEW_RESULTS = ("surplus", "storage_reserve", "storage_reserve_down", "budget_used")


def format_needed(ds: xr.Dataset, kind: str) -> int:
    if kind != "instance":
        new = any(name in ds.variables for name in _NEW_RESULTS)
        return 2 if new or _has_downward(ds, "product_kind") else 1
    ds = set_aside(ds)
    return (
        2
        if _has_downward(ds, "reserve_kind") or any(is_used(ds, name) for name in NEW_NAMES)
        else 1
    )


def is_used(ds: xr.Dataset, name: str) -> bool:
    """Whether a variable says more than its default. Lazy data is taken to."""
    variable = ds.variables.get(name)
    if variable is None or not variable.size:
        return False
    default = SCHEMA[name].default if name in SCHEMA else True
    if variable.chunks or default is None:
        return True
    values = np.asarray(variable.values)
    return not (pd.isna(values) if pd.isna(default) else values == default).all()


def mark_own(ds: xr.Dataset) -> xr.Dataset:
    """An instance from a file of format 1, in which the new names can only be the user's."""
    ds = ds.copy()
    for name in NEW_NAMES:
        if name not in DESCRIPTIVE and is_used(ds, name) and not _is_annotated(ds, name):
            ds.variables[name].attrs[OWN_MARK] = 1
    return ds


def own_names(ds: xr.Dataset) -> dict[str, str]:
    """The variables and dimensions that are the user's own despite their names, and why."""
    own = {name: why for name in NEW_NAMES if name in ds.variables and (why := _why_own(ds, name))}
    ours = ds.variables.keys() - own.keys()
    if "budget" not in ds.dims and "budget_weight" not in ours:
        own |= dict.fromkeys(sorted(_OF_BUDGETS & ours), "there is no budget_weight")
    for dim, users in (("budget", _OF_BUDGETS), ("port", {"port_bus", "port_factor"})):
        if (dim in ds.dims or dim in ds.variables) and not users & (ours - own.keys()):
            own[dim] = ""
    return own


def set_aside(ds: xr.Dataset) -> xr.Dataset:
    own = own_names(ds)
    return ds.rename({name: OWN_PREFIX + name for name in own}) if own else ds


def restore_own(ds: xr.Dataset) -> xr.Dataset:
    """Undo `set_aside`. The user's variables displace the defaults of the complete form."""
    aside = [str(name) for name in {*ds.variables, *ds.dims} if str(name).startswith(OWN_PREFIX)]
    if not aside:
        return ds
    names = {name: name.removeprefix(OWN_PREFIX) for name in aside}
    ds = ds.drop_dims(names.values(), errors="ignore").drop_vars(names.values(), errors="ignore")
    return ds.rename(names)


def own_warnings(ds: xr.Dataset) -> Iterator[str]:
    for name, why in own_names(ds).items():
        if why and name not in DESCRIPTIVE:
            yield f"{name!r} is taken for a variable of your own, and has no effect: {why}"


def _why_own(ds: xr.Dataset, name: str) -> str:
    variable = ds.variables[name]
    if variable.attrs.get(OWN_MARK):
        return (
            "it comes from a file of format 1, which had no such variable; "
            f"to use it, delete its attribute {OWN_MARK!r}"
        )
    if name in SERVICE_FLAGS:
        allowed = SERVICE_FLAGS[name]
        fits = variable.ndim == 1 and variable.dims[0] in allowed
        return "" if fits else f"expected just one dimension, {' or '.join(allowed)}"
    dims = SCHEMA[name].dims
    if others := [str(dim) for dim in variable.dims if dim not in (*dims, "scenario")]:
        return f"it has the dimension {others[0]!r}; expected only {', '.join(dims)}"
    if name in ds.dims:
        return "it is a dimension"
    return ""


def _is_annotated(ds: xr.Dataset, name: str) -> bool:
    """Whether this package made the variable, which xarray's own `to_netcdf` then stored."""
    stated = ds.variables[name].attrs.get("long_name")
    return name in SCHEMA and stated == SCHEMA[name].long_name


def _has_downward(ds: xr.Dataset, name: str) -> bool:
    return name in ds.variables and "down" in map(as_text, np.ravel(ds.variables[name].values))
