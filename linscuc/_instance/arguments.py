"""The keywords of `make_instance`, gathered into one Dataset with their labels aligned."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import (
    LABELLED_DIMS,
    PADDED_DIMS,
    as_text,
    locate,
    plain_index,
    show,
)
from linscuc._instance.schema import SCHEMA, Field

_DIMS = (*LABELLED_DIMS, "scenario")
_FIELDS = SCHEMA | {"scenario_weight": Field(("scenario",), "", None, "Weight of the scenario")}


@dataclass
class _Argument:
    variable: xr.Variable
    labels: dict[str, pd.Index] = field(default_factory=dict)


def gather(keywords: Mapping[str, Any]) -> xr.Dataset:
    """One Dataset from variables and labels given by name. A keyword that is None is left out."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    known = (*_FIELDS, *_DIMS)
    faults = [
        f"unknown variable {name!r}{did_you_mean(name, known)}"
        for name in keywords
        if name not in known
    ]
    labels = {dim: _index(keywords[dim], dim) for dim in _DIMS if dim in keywords}

    arguments = {}
    for name in filter(_FIELDS.__contains__, keywords):
        try:
            arguments[name] = _parse(name, keywords[name], labels)
        except InputError as error:
            faults += error.faults
    labels = _implied_labels(arguments) | labels
    sizes = {dim: len(index) for dim, index in labels.items()}

    variables = {}
    for name, argument in arguments.items():
        try:
            variables[name] = _fit(name, _align(name, argument, labels), sizes)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return xr.Dataset(variables, {dim: (dim, index) for dim, index in labels.items()})


def _index(labels: Any, dim: str) -> pd.Index:
    if isinstance(labels, xr.DataArray) and labels.ndim == 1:
        labels = labels.to_index()
    if not isinstance(labels, pd.Index):
        if (
            not pd.api.types.is_list_like(labels, allow_sets=False)
            or getattr(labels, "ndim", 1) > 1
        ):
            raise InputError(f"{dim} is {show(labels)}; expected a list of labels")
        labels = pd.Index(list(labels), tupleize_cols=False)
    if isinstance(labels, pd.MultiIndex):
        raise InputError(f"{dim} has a MultiIndex; expected one plain label an item")
    return plain_index(labels).rename(None)


def _parse(name: str, value: Any, labels: Mapping[str, pd.Index]) -> _Argument:
    dims = _FIELDS[name].dims
    if isinstance(value, xr.DataArray):
        found = {
            str(dim): _index(value[dim], str(dim)) for dim in value.dims if dim in value.coords
        }
        return _Argument(value.variable.to_base_variable(), _without_padded(found))
    if isinstance(value, pd.Series | pd.DataFrame):
        return _from_pandas(name, value, labels)
    if isinstance(value, Mapping):
        values = _nested(name, list(value.values()), dims)
        return _Argument(xr.Variable(dims[: values.ndim], values), {dims[0]: _index(value, name)})
    if isinstance(value, xr.Variable):
        return _Argument(value)
    if (
        _is_sequence(value)
        and _flat_dim(name, labels) == "time"
        and not any(map(_is_sequence, value))
    ):
        dims = ("time",)
    values = _nested(name, value, dims)
    return _Argument(xr.Variable(dims[: values.ndim], values))


def _flat_dim(name: str, labels: Mapping[str, pd.Index]) -> str:
    """The dimension that a flat list runs along."""
    first = _FIELDS[name].dims[0]
    is_profile = name in ("load", "reserve_requirement") and len(labels.get(first, ())) <= 1
    return "time" if is_profile else first


def _from_pandas(
    name: str, value: pd.Series | pd.DataFrame, labels: Mapping[str, pd.Index]
) -> _Argument:
    """An axis is known by its name, its datetimes or its labels; else a table's rows are time."""
    allowed = (*_FIELDS[name].dims, "scenario")
    if value.ndim == 1 and any(map(_is_sequence, value)):
        return _parse(name, value.to_dict(), labels)

    def recognise(axis: pd.Index) -> str | None:
        if axis.name in allowed:
            return str(axis.name)
        if isinstance(axis, pd.DatetimeIndex):
            return "time"
        same = [d for d in allowed if d in labels and set(axis) == set(labels[d])]
        return same[0] if len(same) == 1 else None

    if value.ndim == 1:
        usual = [_flat_dim(name, labels)]
    else:
        usual = ["time", allowed[0]] if allowed[1] == "time" else list(allowed[:2])
    known = [recognise(axis) for axis in value.axes]
    spare = (dim for dim in usual if dim not in known)
    dims = [dim or next(spare) for dim in known]
    if len(set(dims)) < len(dims):
        raise InputError(f"{name} has {dims[0]} on both axes; name its index and its columns")
    found = {dim: _index(axis, name) for dim, axis in zip(dims, value.axes, strict=True)}
    return _Argument(xr.Variable(dims, value.to_numpy(copy=True)), _without_padded(found))


def _without_padded(labels: dict[str, pd.Index]) -> dict[str, pd.Index]:
    return {dim: index for dim, index in labels.items() if dim not in PADDED_DIMS}


def _is_sequence(value: Any) -> bool:
    return pd.api.types.is_list_like(value, allow_sets=False)


def _nested(name: str, value: Any, dims: tuple[str, ...]) -> np.ndarray:
    """Nested lists as one array. Ragged rows are padded, and a number stands for a flat row."""
    if isinstance(value, np.ndarray) and value.dtype != object and value.ndim <= len(dims):
        return value.copy()
    if not _is_sequence(value):
        plain = (
            isinstance(value, bool | int | float | np.number) and _FIELDS[name].dtype is not object
        )
        cell = np.empty((), dtype=np.asarray(value).dtype if plain else object)
        cell[()] = value
        return cell
    if not dims or isinstance(value, Mapping):
        along = ", ".join(_FIELDS[name].dims)
        raise InputError(f"{name} is nested too deeply; expected lists along {along}")
    rows = [_nested(name, row, dims[1:]) for row in value]
    if not rows:
        return np.empty(0, dtype=_FIELDS[name].dtype)
    depth = max(row.ndim for row in rows)
    if depth and dims[1] in PADDED_DIMS:
        rows = [np.atleast_1d(row) for row in rows]
        rows = [_pad(name, row, 0, max(map(len, rows))) for row in rows]
    try:
        deep = [row.reshape(row.shape + (1,) * (depth - row.ndim)) for row in rows]
        if len({row.shape[-1:] for row in rows if row.ndim == depth}) > 1:
            raise ValueError
        return np.stack(np.broadcast_arrays(*deep))
    except ValueError:
        lengths = sorted({row.shape[-1] for row in rows if row.ndim == depth})
        raise InputError(f"{name} has rows of lengths {lengths}; expected one length") from None


def _pad(name: str, values: np.ndarray, axis: int, length: int) -> np.ndarray:
    if values.shape[axis] == length:
        return values
    shape = (*values.shape[:axis], length - values.shape[axis], *values.shape[axis + 1 :])
    padding = np.full(shape, "", object) if _FIELDS[name].refers_to else np.full(shape, np.nan)
    return np.concatenate(
        [values if values.dtype.kind in "biuf" else values.astype(object), padding], axis
    )


def _implied_labels(arguments: Mapping[str, _Argument]) -> dict[str, pd.Index]:
    """Labels from the variables that carry some. Required variables speak first, and in full."""
    labels: dict[str, pd.Index] = {}
    for name in sorted(arguments, key=lambda name: _FIELDS[name].default is not None):
        for dim, index in arguments[name].labels.items():
            labels.setdefault(dim, index)
    return labels


def _align(name: str, argument: _Argument, labels: Mapping[str, pd.Index]) -> xr.Variable:
    """Put the values in the order of the labels. Items left out take the default."""
    variable = argument.variable
    for dim, own in argument.labels.items():
        wanted = labels[dim]
        if own.equals(wanted):
            continue
        if isinstance(own, pd.DatetimeIndex) and own.tz and getattr(wanted, "tz", None):
            own = own.tz_convert(wanted.tz)
        place = locate(own.to_numpy(dtype=object), wanted)
        if (place < 0).any():
            label = own[place < 0][0]
            hint = did_you_mean(as_text(label), wanted)
            raise InputError(f"{name} is given for {show(label)}, which is no {dim}{hint}")
        if own.has_duplicates:
            raise InputError(f"{name} is given twice for {dim} {show(own[own.duplicated()][0])}")
        source = np.full(len(wanted), len(own))
        source[place] = np.arange(len(own))
        if len(own) < len(wanted):
            filler = _filler(name, variable, dim, wanted[source == len(own)][0])
            variable = xr.Variable.concat([variable, filler], dim)
        variable = variable.isel({dim: source})
    return variable


def _filler(name: str, variable: xr.Variable, dim: str, label: object) -> xr.Variable:
    """What an item gets that a labelled variable leaves out."""
    default = 0.0 if (name, dim) == ("load", "bus") else _FIELDS[name].default
    if default is None or dim in ("time", "scenario") or name == "reserve_eligible":
        raise InputError(f"{name} has no value for {dim} {show(label)}")
    shape = [1 if d == dim else size for d, size in variable.sizes.items()]
    values = np.full(shape, default, dtype=_FIELDS[name].dtype)
    if "start_category" in variable.dims:
        np.moveaxis(values, variable.get_axis_num("start_category"), 0)[1:] = np.nan
    return xr.Variable(variable.dims, values)


def _fit(name: str, variable: xr.Variable, sizes: dict[str, int]) -> xr.Variable:
    """Hold the variable to the sizes seen so far, and add its own to them."""
    for dim, size in variable.sizes.items():
        expected = sizes.setdefault(str(dim), size)
        if size != expected:
            raise InputError(f"{name} has {size} values along {dim}; expected {expected}")
    return variable
