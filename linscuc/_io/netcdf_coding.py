"""Data that netCDF cannot hold as it is, coded so that it comes back whole.

Each coding is named in an attribute of the variable, and leaves the file readable by any tool.
"""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.labels import plain_index, plain_objects

_CODING = "linscuc_coding"  # "text", or "json" for labels that mix numbers with ''
_ZONE = "linscuc_time_zone"  # the times themselves are stored in UTC
_JSON_ATTRS = "linscuc_json_attrs"  # attributes of a type that netCDF lacks, as one JSON object
# The libraries would act on these, and scale, mask or retype the values.
_INTERPRETED = re.compile(
    r"_.*|scale_factor|add_offset|missing_value|dtype|calendar|coordinates|bounds"
)
_TIME_UNITS = re.compile(r".*since.*|days|hours|minutes|(milli|micro|nano)?seconds", re.DOTALL)


def encode(ds: xr.Dataset) -> xr.Dataset:
    for dim, index in ds.indexes.items():
        if isinstance(index, pd.MultiIndex):
            raise ValueError(f"{dim} has a MultiIndex; use reset_index first")
    variables = {name: _encode_variable(name, v) for name, v in ds.variables.items()}
    return _like(ds, variables, _encode_attrs(ds.attrs))


def decode(ds: xr.Dataset) -> xr.Dataset:
    variables = {name: _decode_variable(variable) for name, variable in ds.variables.items()}
    return _like(ds, variables, _decode_attrs(ds.attrs))


def _like(ds: xr.Dataset, variables: Mapping[Hashable, xr.Variable], attrs: dict) -> xr.Dataset:
    data = {name: variables[name] for name in ds.data_vars}
    return xr.Dataset(data, {name: variables[name] for name in ds.coords}, attrs)


def _variable(dims: tuple[Hashable, ...], data: Any, attrs: dict) -> xr.Variable:
    """A variable with no encoding: an inherited one could truncate text or round numbers."""
    return xr.Variable(dims, data, attrs, fastpath=isinstance(data, np.ndarray) and data.ndim > 0)


def _encode_variable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    dims, dtype = variable.dims, variable.dtype
    attrs = _encode_attrs(variable.attrs, may_be_time=dtype.kind not in "biuf")
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        data = variable.data.astype(np.float32) if dtype == np.float16 else variable.data
        return _variable(dims, data, attrs)

    values = np.asarray(variable.data, dtype=object)
    flat = plain_index(pd.Index(values.ravel(), dtype=object, tupleize_cols=False))
    if isinstance(flat, pd.DatetimeIndex):
        if flat.tz is not None:
            attrs[_ZONE] = _zone_name(flat)
            flat = flat.tz_convert(None)
        return _variable(dims, flat.to_numpy().reshape(values.shape), attrs)

    cells = plain_objects(values).ravel().tolist()
    attrs[_CODING] = "text" if all(map(_is_plain_text, cells)) else "json"
    if attrs[_CODING] == "json":
        cells = [_to_json(cell, f"variable {name!r}") for cell in cells]
    text = np.array(cells, dtype=object if cells else str).reshape(values.shape)
    return _variable(dims, text, attrs)


def _decode_variable(variable: xr.Variable) -> xr.Variable:
    attrs, data = _decode_attrs(variable.attrs), variable.data
    coding, zone = attrs.pop(_CODING, None), attrs.pop(_ZONE, None)
    if zone:
        times = pd.DatetimeIndex(variable.values.ravel(), tz="UTC").tz_convert(zone)
        data = times if variable.ndim == 1 else times.to_numpy(object).reshape(variable.shape)
    elif coding or variable.dtype.kind in "OSUT":
        data = plain_objects(variable.values)
        if coding == "json":
            for place, cell in np.ndenumerate(data):
                data[place] = json.loads(cell)
    return _variable(variable.dims, data, attrs)


def _zone_name(times: pd.DatetimeIndex) -> str:
    """A name from which pandas finds the same zone, or UTC if there is none."""
    from_file = str(getattr(times.tz, "_filename", "")).rpartition("zoneinfo/")[2]
    for name in filter(None, (from_file, str(times.tz))):
        try:
            if times.tz_convert(name).tz_localize(None).equals(times.tz_localize(None)):
                return name
        except (KeyError, ValueError, OSError):
            continue
    return "UTC"


def _is_plain_text(value: object) -> bool:
    """netCDF cuts text at a zero byte, and takes only what UTF-8 can spell."""
    if not isinstance(value, str) or "\0" in value:
        return False
    return value.isascii() or value.encode(errors="replace").decode() == value


def _to_json(value: object, owner: str) -> str:
    def plain(thing: object) -> object:
        if isinstance(thing, np.generic | np.ndarray) and thing.dtype.kind in "biufU":
            return thing.tolist()
        if thing is pd.NA or thing is pd.NaT:
            return None
        raise ValueError(f"{owner} holds a {type(thing).__name__}; expected text or numbers")

    return json.dumps(value, default=plain)


def _encode_attrs(attrs: Mapping[Any, Any], may_be_time: bool = False) -> dict[str, Any]:
    def is_native(key: object, value: object) -> bool:
        if key == "units" and (may_be_time or _TIME_UNITS.fullmatch(str(value))):
            return False
        if _INTERPRETED.fullmatch(str(key)):
            return False
        numeric = isinstance(value, int | float | np.generic | np.ndarray)
        if numeric and np.asarray(value).dtype.kind in "iuf":
            return np.ndim(value) == 0 or (np.ndim(value) == 1 and np.size(value) > 1)  # type: ignore[arg-type]
        return _is_plain_text(value)

    native = {key: value for key, value in attrs.items() if is_native(key, value)}
    others = {key: value for key, value in attrs.items() if key not in native}
    for key, value in others.items():
        _to_json(value, f"attribute {key!r}")
    return native | {_JSON_ATTRS: _to_json(others, "an attribute")} if others else native


def _decode_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    plain = {key: v.item() if isinstance(v, np.generic) else v for key, v in attrs.items()}
    others = json.loads(plain.pop(_JSON_ATTRS, "{}"))
    return plain | others
