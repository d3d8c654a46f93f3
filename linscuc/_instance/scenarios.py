"""Scenarios side by side in one Dataset, and in what they may differ.

Those of one instance share their labels, and may differ in any value. Those that are to share a
commitment must also be of one system: they differ only where the schema says `may_differ`.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import LABELLED_DIMS, listed, show
from linscuc._instance.limits import require_values
from linscuc._instance.schema import SCHEMA
from linscuc._instance.service import SERVICE_FLAGS
from linscuc._instance.solution_schema import SOLUTION_SCHEMA

Labels = Mapping[Hashable, pd.Index]


def join(parts: Iterable[xr.Dataset], names: pd.Index) -> xr.Dataset:
    """One instance from one for each scenario. Only what differs gets the dimension `scenario`."""
    by_number, faults = _aligned(parts, names)
    if faults:
        raise InputError(faults)
    instances = list(by_number.values())
    first, labels, varying = instances[0], all_labels(instances), {}
    for name, variable in first.data_vars.variables.items():
        if not _same(instances, name):
            require_values(len(names), *variable.shape)
            varying[name] = stacked(instances, name, labels)
    return first.drop_vars(varying).assign(varying).assign_coords(scenario=names.to_numpy())


def of_one_system(parts: Iterable[xr.Dataset], names: pd.Index) -> list[xr.Dataset]:
    """Complete instances that can share a commitment, with their items in one order."""
    instances, faults = _aligned(parts, names)
    each, labels = list(instances.values()), all_labels(list(instances.values()))
    shared = [name for name, field in SCHEMA.items() if not field.may_differ]
    if not (each[0]["outage_generator"].values != "").any():
        shared.remove("participation")
    for name in (name for name in shared if not _same(each, name)):
        values, dim = stacked(each, name, labels).values, SCHEMA[name].dims[0]
        differs = (values != values[0]) & ~(pd.isna(values) & pd.isna(values[0]))
        hint = "; by default it follows p_max, so give it" * (name == "participation")
        faults += [
            f"{_differs(names, number)} {name} of {dim} {listed(labels[dim][items])}, "
            f"which all scenarios must share{hint}"
            for number, found in zip(instances, differs, strict=True)
            if (items := found.reshape(len(found), -1).any(axis=1)).any()
        ]
    if faults:
        raise InputError(faults)
    return each


def all_labels(parts: Sequence[xr.Dataset]) -> dict[Hashable, pd.Index]:
    """Labels in the order in which they first occur; numbers or dates for periods, rising."""
    labels = {}
    for dim in dict.fromkeys(dim for part in parts for dim in part.dims):
        first, *others = (part.get_index(dim) for part in parts if dim in part.dims)
        union = first
        for index in others:
            if not index.equals(union):
                union = union.append(index).unique()
        in_order = dim == "time" and union.dtype.kind in "iufM" and len(union) > len(first)
        labels[dim] = union.sort_values() if in_order else union
    return labels


def stacked(parts: Sequence[xr.Dataset], name: Hashable, labels: Labels) -> xr.Variable:
    """A variable along `scenario`, blank where a part lacks it or a label. It may stay lazy."""
    present = [part.variables[name] for part in parts if name in part.variables]
    like = max(present, key=lambda variable: (variable.ndim, variable.size))
    wanted = {dim: labels[dim] for variable in (like, *present) for dim in variable.dims}
    shape = tuple(len(index) for index in wanted.values())
    dtype = np.dtype(object) if like.dtype.kind == "U" else like.dtype
    if dtype.kind in "biu" and any(_lacks(part, name, wanted) for part in parts):
        dtype = np.result_type(dtype, np.float32)

    def values(part: xr.Dataset) -> Any:
        if name not in part.variables or not (variable := part.variables[name]).size:
            return np.broadcast_to(np.array(blank(dtype) if all(shape) else 0, dtype), shape)
        # Ragged data that lacks its last dimension has one entry.
        own = {d: part.get_index(d) if d in part.dims else pd.RangeIndex(1) for d in wanted}
        if variable.dims != tuple(wanted):
            variable = variable.set_dims({dim: len(index) for dim, index in own.items()})
        data = variable.data.astype(np.result_type(variable.dtype, dtype), copy=False)
        if all(own[dim].equals(wanted[dim]) for dim in wanted):
            return data
        return xr.DataArray(data, own, variable.dims).reindex(wanted, fill_value=blank(dtype)).data

    return xr.Variable(("scenario", *wanted), np.stack([values(p) for p in parts]), like.attrs)


def without_blanks(scenario: xr.Dataset) -> xr.Dataset:
    """Drop the items, periods and variables that only the study's other scenarios have."""
    known = {
        name: variable.notnull()
        for name, variable in scenario.data_vars.variables.items()
        if variable.dtype.kind in "biuf"
    }
    own: dict[Hashable, np.ndarray] = {}
    for name, mask in known.items():
        # What a study repeats of the instances may be stored once for all that have the items.
        for dim in () if name in SCHEMA and name not in SOLUTION_SCHEMA else mask.dims:
            along = mask.any([other for other in mask.dims if other != dim]).to_numpy()
            own[dim] = own.get(dim, False) | along
    # Under some methods a trace has no bound, and is whole all the same.
    empty = [name for name, mask in known.items() if mask.size and not mask.any()]
    absent = [name for name in empty if "step" not in known[name].dims]
    return scenario.drop_vars(absent).isel(own, missing_dims="ignore")


def shared_units(ds: xr.Dataset) -> xr.DataArray:
    """Of a complete instance: those whose commitment is decided before the scenario is known."""
    return ds["committable"] & ~ds["fast_start"]


def following(instances: Sequence[xr.Dataset]) -> xr.DataArray:
    """By scenario and unit of complete instances: whether it follows the shared commitment.

    A unit leaves it in a scenario in which it has a forced outage. That is told from a planned
    one in that the unit has mean times, and is available then in some other scenario.
    """
    shared = _flags(map(shared_units, instances))
    if not (fails := _can_fail(instances)).any():
        return shared
    available = _flags(ds["available"] for ds in instances)
    return shared & ~(fails & (available.any("scenario") & ~available).any("time"))


def _can_fail(instances: Sequence[xr.Dataset]) -> xr.DataArray:
    means = ((ds["mean_time_to_failure"], ds["mean_time_to_repair"]) for ds in instances)
    return _flags((up < math.inf) & (down > 0) for up, down in means).any("scenario")


def _flags(arrays: Iterable[xr.DataArray]) -> xr.DataArray:
    plain = [array.reset_coords(drop=True) for array in arrays]
    return xr.concat(plain, "scenario", join="outer", fill_value=False).astype(bool)


def with_shared_outages(instances: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Complete instances that share a commitment: a planned outage in one holds in all.

    That frees the unit from their rules too, unless one of them has fixed it on.
    """
    parts = [ds[["available", "fixed_commitment"]] for ds in instances]
    labels = all_labels(parts)
    out = (stacked(parts, "available", labels) == 0).any("scenario")
    out &= ~(stacked(parts, "fixed_commitment", labels) == 1).any("scenario")
    if not out.any():
        return list(instances)
    anywhere, shared, fails = xr.DataArray(out, labels), [], _can_fail(instances)
    for ds in instances:
        planned = shared_units(ds).values & ~fails.reindex_like(available := ds["available"]).values
        own = anywhere.reindex_like(available).values & planned[:, None]
        shared.append(ds.assign(available=available.copy(data=available.values & ~own)))
    return shared


def blank(dtype: np.dtype) -> Any:
    """What stands for no value."""
    if dtype.kind in "OU":
        return ""
    return dtype.type("NaT", "ns") if dtype.kind in "mM" else math.nan


def _aligned(
    parts: Iterable[xr.Dataset], names: pd.Index
) -> tuple[dict[int, xr.Dataset], list[str]]:
    """By number, those that have the labels of the first; and the faults of the others.

    They take its order of items, and share its arrays where theirs are equal.
    """
    instances: dict[int, xr.Dataset] = {}
    faults = []
    for number, part in enumerate(parts):
        first = instances.setdefault(0, part)
        if found := list(_other_labels(first, part)):
            faults += [f"{_differs(names, number)} {what}" for what in found]
        elif number:
            order = {d: at for d, at in first.indexes.items() if not at.equals(part.indexes.get(d))}
            part = part.sel({d: at for d, at in order.items() if d in LABELLED_DIMS})
            equal = [
                name for name in first.data_vars if name in part and _same([first, part], name)
            ]
            instances[number] = part.assign({name: first.variables[name] for name in equal})
    return instances, faults


def _other_labels(first: xr.Dataset, other: xr.Dataset) -> Iterator[str]:
    for dim in LABELLED_DIMS:
        one, two = (ds.get_index(dim) if dim in ds.dims else pd.Index([]) for ds in (first, other))
        if one.equals(two):
            continue
        if odd := [*two[~two.isin(one)].tolist(), *one[~one.isin(two)].tolist()]:
            yield f"its labels: only one has {dim} {listed(odd)}"
        elif dim == "time":
            yield "the order of its periods"
    for name in (*SCHEMA, *SERVICE_FLAGS):
        if (name in first) != (name in other):
            yield f"{name}, which has to be given for all or for none"


def _lacks(part: xr.Dataset, name: Hashable, labels: Labels) -> bool:
    return name not in part or any(part.sizes.get(d, 1) < len(at) for d, at in labels.items())


def _same(parts: Sequence[xr.Dataset], name: Hashable) -> bool:
    return all(part.variables[name].equals(parts[0].variables[name]) for part in parts[1:])


def _differs(names: pd.Index, number: int) -> str:
    return f"scenario {show(names[number])} differs from {show(names[0])} in"
