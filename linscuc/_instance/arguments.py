"""The keywords of `make_instance`, gathered into one Dataset with their labels aligned."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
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
from linscuc._instance.nesting import is_sequence, nested_array
from linscuc._instance.schema import BUDGET_AMOUNTS, SCHEMA, Field
from linscuc._instance.service import SERVICE_FLAGS

_DIMS = (*LABELLED_DIMS, "scenario")
FIELDS = (
    SCHEMA
    | {name: Field(dims[:1], "", True, "In service", bool) for name, dims in SERVICE_FLAGS.items()}
    | {"scenario_weight": Field(("scenario",), "", None, "Weight of the scenario")}
)
# Items and pairs that a labelled variable leaves out are 0, though the variable is required.
_SPARSE = {"load": ("bus",), "interface_weight": ("line",), "budget_weight": ("generator",)}


@dataclasses.dataclass
class _Argument:
    variable: xr.Variable
    labels: dict[str, pd.Index] = dataclasses.field(default_factory=dict)


def gather(keywords: Mapping[str, Any]) -> xr.Dataset:
    """One Dataset from variables and labels given by name. A keyword that is None is left out."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    known = (*FIELDS, *_DIMS)
    faults = [
        f"unknown variable {name!r}{did_you_mean(name, known)}"
        for name in keywords
        if name not in known
    ]
    labels = {dim: as_labels(keywords[dim], dim) for dim in _DIMS if dim in keywords}

    arguments = {}
    for name in filter(FIELDS.__contains__, keywords):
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
        raise InputError(dict.fromkeys(faults))
    return xr.Dataset(variables, {dim: (dim, index) for dim, index in labels.items()})


def as_labels(labels: Any, dim: str) -> pd.Index:
    if isinstance(labels, xr.DataArray) and labels.ndim == 1:
        labels = labels.to_index()
    if not isinstance(labels, pd.Index):
        if not is_sequence(labels) or getattr(labels, "ndim", 1) > 1:
            raise InputError(f"{dim} is {show(labels)}; expected a list of labels")
        labels = pd.Index(list(labels), tupleize_cols=False)
    if isinstance(labels, pd.MultiIndex):
        raise InputError(f"{dim} has a MultiIndex; expected one plain label an item")
    return plain_index(labels).rename(None)


def _parse(name: str, value: Any, labels: Mapping[str, pd.Index]) -> _Argument:
    field = FIELDS[name]
    if isinstance(value, xr.Variable):
        return _Argument(value)
    if isinstance(value, xr.DataArray):
        found = {str(d): as_labels(value[d], str(d)) for d in value.dims if d in value.coords}
        return _Argument(value.variable.to_base_variable(), _without_padded(found))
    if isinstance(value, pd.Series | pd.DataFrame):
        return _from_pandas(name, value, labels)
    if isinstance(value, Mapping):
        return _from_dict(name, value, labels)
    value = list(value) if isinstance(value, Iterator) else value
    values = nested_array(name, value, field.dims, field.dtype is object)
    dims = (_flat_dim(name, labels),) if values.ndim == 1 else field.dims[: values.ndim]
    return _Argument(xr.Variable(dims, values))


def _from_dict(name: str, value: Mapping, labels: Mapping[str, pd.Index]) -> _Argument:
    field = FIELDS[name]
    if len(field.dims) > 1 and any(isinstance(v, Mapping | pd.Series) for v in value.values()):
        try:
            table = pd.DataFrame(dict(value))
        except (ValueError, TypeError) as error:
            raise InputError(f"{name} mixes rows with and without labels ({error})") from None
        table = table.rename_axis(index=field.dims[1], columns=field.dims[0])
        if field.dims[1] not in ("time", *PADDED_DIMS) and name != "reserve_eligible":
            table = table.where(table.notna(), field.default or field.dtype(0)).infer_objects()
        return _from_pandas(name, table, labels)
    of_items = name.startswith("budget_") and not set(value) & set(labels.get("budget", ()))
    dims = field.dims[1:] if of_items and name in BUDGET_AMOUNTS else field.dims
    values = nested_array(name, list(value.values()), dims, field.dtype is object)
    if of_items and values.ndim == 1:
        dims = (_flat_dim(name, labels),)
    return _Argument(
        xr.Variable(dims[: values.ndim], values), {dims[0]: as_labels(list(value), name)}
    )


def _flat_dim(name: str, labels: Mapping[str, pd.Index]) -> str:
    """The dimension that a flat list runs along."""
    first = FIELDS[name].dims[0]
    if first == "budget" and FIELDS[name].dims[1:]:
        return FIELDS[name].dims[len(labels.get(first, ())) <= 1]
    is_profile = name in ("load", "reserve_requirement") and len(labels.get(first, ())) <= 1
    return "time" if is_profile else first


def _from_pandas(
    name: str, value: pd.Series | pd.DataFrame, labels: Mapping[str, pd.Index]
) -> _Argument:
    """An axis is known by its name, its datetimes or its labels; else a table's rows are time."""
    allowed = (*FIELDS[name].dims, "scenario")
    if value.ndim == 1 and any(map(is_sequence, value)):
        rows = value.tolist() if _only_counts(value.index) else value.to_dict()
        return _parse(name, rows, labels)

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
    found = {
        dim: as_labels(axis, name)
        for dim, axis, seen in zip(dims, value.axes, known, strict=True)
        if seen or not _only_counts(axis)
    }
    return _Argument(xr.Variable(dims, value.to_numpy(copy=True)), _without_padded(found))


def _only_counts(axis: pd.Index) -> bool:
    """Whether this is the index that pandas gives to data with no labels."""
    return isinstance(axis, pd.RangeIndex) and axis.equals(pd.RangeIndex(len(axis)))


def _without_padded(labels: dict[str, pd.Index]) -> dict[str, pd.Index]:
    return {dim: index for dim, index in labels.items() if dim not in PADDED_DIMS}


def _implied_labels(arguments: Mapping[str, _Argument]) -> dict[str, pd.Index]:
    """Labels from the variables that carry some. Required variables speak first, and in full."""
    labels: dict[str, pd.Index] = {}
    for name in sorted(arguments, key=lambda name: FIELDS[name].default is not None):
        for dim, index in arguments[name].labels.items():
            labels.setdefault(dim, index)
            if dim == "contingency":  # no variable has to name them all
                labels[dim] = labels[dim].append(index[~index.isin(labels[dim])])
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
        if wanted.has_duplicates:
            raise InputError(f"{dim} {show(wanted[wanted.duplicated()][0])} appears more than once")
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
    default = 0.0 if dim in _SPARSE.get(name, ()) else FIELDS[name].default
    if default is None or dim in ("time", "scenario") or name == "reserve_eligible":
        raise InputError(f"{name} has no value for {dim} {show(label)}")
    shape = [1 if d == dim else size for d, size in variable.sizes.items()]
    values: np.ndarray = np.full(shape, default, dtype=FIELDS[name].dtype)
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
