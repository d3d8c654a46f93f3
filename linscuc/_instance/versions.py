"""Which format a Dataset needs, and a user's own variables whose names a later one has taken.

Such a variable is known by its shape, or by a mark that it gets when an older file is read.
Inside the package it is set aside under another name, and `extend` gets it back under its own.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.labels import as_text
from linscuc._instance.schema import DESCRIPTIVE, NEWEST_FORMAT, SCHEMA
from linscuc._instance.service import SERVICE_FLAGS
from linscuc._instance.solution_schema import RESULTS_SINCE, SOLUTION_SCHEMA

OWN_MARK = "linscuc_own"
OWN_PREFIX = "own:"

# The names that came after format 1, and the format that first had each.
NEW_NAMES = {name: field.since for name, field in SCHEMA.items() if field.since > 1}
NEW_NAMES |= dict.fromkeys(SERVICE_FLAGS, 2)
# The dimensions that came with them, and the variables along each.
_NEW_DIMS = {
    dim: {name for name, field in SCHEMA.items() if dim in field.dims}
    for dim in {dim for field in SCHEMA.values() for dim in field.dims}
    if all(field.since > 1 for field in SCHEMA.values() if dim in field.dims)
}


def format_needed(ds: xr.Dataset, kind: str) -> int:
    """The oldest format whose releases give the Dataset the same meaning."""
    if kind == "instance":
        ds = set_aside(ds)
        formats = [since for name, since in NEW_NAMES.items() if is_used(ds, name)]
    else:
        ds = without_own_results(ds)
        formats = [since for name, since in RESULTS_SINCE.items() if name in ds.variables]
    downward = _has_downward(ds, "reserve_kind" if kind == "instance" else "product_kind")
    return max([2 if downward else 1, *formats])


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


def mark_own(ds: xr.Dataset, kind: str) -> xr.Dataset:
    """A Dataset from a file, in which the names of later formats can only be the user's."""
    stored = ds.attrs.get("linscuc_format", NEWEST_FORMAT)
    if kind == "instance":
        names = [n for n, since in NEW_NAMES.items() if since > stored and is_used(ds, n)]
    else:
        names = [n for n, since in RESULTS_SINCE.items() if since > stored and n in ds.variables]
    ds = ds.copy()
    for name in names:
        # Labels such as `carrier` have always counted in format 1 too.
        counts = name in DESCRIPTIVE and NEW_NAMES[name] == 2
        if not counts and not _is_annotated(ds, name):
            ds.variables[name].attrs[OWN_MARK] = int(stored)
    return ds


def without_own_results(solution: xr.Dataset) -> xr.Dataset:
    present = RESULTS_SINCE.keys() & solution.variables.keys()
    own = [name for name in present if solution.variables[name].attrs.get(OWN_MARK)]
    return solution.drop_vars(own) if own else solution


def own_names(ds: xr.Dataset) -> dict[str, str]:
    """The variables and dimensions that are the user's own despite their names, and why."""
    own = {name: why for name in NEW_NAMES if name in ds.variables and (why := _why_own(ds, name))}
    for dim, users in _NEW_DIMS.items():
        ours = users & (ds.variables.keys() - own.keys())
        # The complete form has them all, along an empty dimension.
        given = {name for name in ours if dim not in ds.variables[name].dims}
        lacking = [name for name in users - given if SCHEMA[name].default is None]
        if not ds.sizes.get(dim) and lacking:
            own |= dict.fromkeys(sorted(given), f"there is no {lacking[0]}")
        if (dim in ds.dims or dim in ds.variables) and not ours - own.keys():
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
    if stored := variable.attrs.get(OWN_MARK):
        return (
            f"it is marked as coming from format {stored}, which had no such variable; "
            f"to use it, delete its attribute {OWN_MARK!r}"
        )
    if name in SERVICE_FLAGS:
        allowed = SERVICE_FLAGS[name]
        along = [dim for dim in variable.dims if dim != "scenario"]
        fits = len(along) == 1 and along[0] in allowed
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
    if name in SOLUTION_SCHEMA:
        return str(stated).split(";")[0] == SOLUTION_SCHEMA[name].description.split(";")[0]
    return name in SCHEMA and stated == SCHEMA[name].long_name


def _has_downward(ds: xr.Dataset, name: str) -> bool:
    return name in ds.variables and "down" in map(as_text, np.ravel(ds.variables[name].values))
