"""The scenarios as complete instances of one system, and the instances that are made of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import LABELLED_DIMS, show
from linscuc._instance.schema import SCHEMA
from linscuc._model.extensive import period_name
from linscuc._studies.inputs import Sources, open_scenarios
from linscuc._studies.weights import stated_shares

_NAMED = 3


def load_scenarios(sources: Sources, weights: Any) -> tuple[pd.Index, list[xr.Dataset], np.ndarray]:
    """Names, instances with their items in the order of the first, and probabilities."""
    scenarios = open_scenarios(sources, weights)
    names, instances, stated = scenarios.names, [], {}
    faults: list[str] = []
    for number, name in enumerate(names.tolist()):
        try:
            _, ds, stated[number] = scenarios.load(number)
        except InputError as error:
            raise InputError(str(error), f"scenario {show(name)}") from error
        instances.append(ds)
        if not (found := list(_other_items(instances[0], ds))):
            instances[-1] = ds = _in_order_of(instances[0], ds)
            found = list(_other_system(instances[0], ds))
        faults += [f"scenario {show(name)} differs from {show(names[0])} {it}" for it in found]
    if faults:
        raise InputError(faults)
    if scenarios.weights is not None:
        return names, instances, scenarios.weights
    if not any(stated.values()):
        raise InputError("every scenario_weight is 0; expected at least one above 0")
    return names, instances, stated_shares(stated, len(names))


def _other_items(first: xr.Dataset, ds: xr.Dataset) -> Iterator[str]:
    for dim in LABELLED_DIMS:
        ours, theirs = first.indexes[dim], ds.indexes[dim]
        if ours.equals(theirs):
            continue
        if odd := [*theirs[~theirs.isin(ours)].tolist(), *ours[~ours.isin(theirs)].tolist()]:
            yield f"in its {dim} labels: only one of them has {_some(odd)}"
        elif dim == "time":
            yield "in the order of its periods"


def _in_order_of(first: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    order = {d: first.indexes[d] for d in LABELLED_DIMS if not ds[d].equals(first[d])}
    return ds.sel(order) if order else ds


def _other_system(first: xr.Dataset, ds: xr.Dataset) -> Iterator[str]:
    free = {name for name, field in SCHEMA.items() if field.may_differ}
    if not (first["outage_generator"].values != "").any():
        free.add("participation")
    for name in (name for name in SCHEMA if name not in free):
        ours, theirs = _padded([first.variables[name].values, ds.variables[name].values])
        differs = (ours != theirs) & ~(pd.isna(ours) & pd.isna(theirs))
        if differs.any():
            dim = SCHEMA[name].dims[0]
            items = first.indexes[dim][differs.reshape(len(differs), -1).any(axis=1)].tolist()
            hint = "; by default it follows p_max, so give it" * (name == "participation")
            yield f"in {name} of {dim} {_some(items)}, which all scenarios must share{hint}"


def _some(labels: list[Any]) -> str:
    more = f" and {len(labels) - _NAMED} more" * (len(labels) > _NAMED)
    return ", ".join(map(show, labels[:_NAMED])) + more


def _padded(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Ragged data of one shape."""
    shape, blank = (
        np.max([a.shape for a in arrays], axis=0),
        "" if arrays[0].dtype == object else np.nan,
    )
    return [
        np.pad(a, [(0, more) for more in shape - a.shape], constant_values=blank)
        if (a.shape != shape).any()
        else a
        for a in arrays
    ]


def shared_units(ds: xr.Dataset) -> np.ndarray:
    """Those whose commitment is decided before the scenario is known."""
    return ds["committable"].values & ~ds["fast_start"].values


def committed(ds: xr.Dataset, commitment: np.ndarray) -> xr.Dataset:
    """The instance with the commitments of the shared units fixed."""
    fixed = ds["fixed_commitment"]
    values = np.where(shared_units(ds)[:, None], commitment, fixed.values)
    return ds.assign(fixed_commitment=fixed.copy(data=values))


def end_to_end(instances: Sequence[xr.Dataset], names: pd.Index) -> xr.Dataset:
    """The scenarios' periods one after another, as the flow rows see them. It has no costs."""
    first, variables = instances[0], {}
    for name, field in SCHEMA.items():
        arrays = [ds.variables[name].values for ds in instances]
        if "point" in field.dims:
            arrays = [array[:, :0] for array in arrays]
        if "time" in field.dims:
            arrays = [np.concatenate(_padded(arrays), axis=field.dims.index("time"))]
        variables[name] = xr.Variable(field.dims, arrays[0], fastpath=True)
    time = [period_name(t, name) for name in names for t in first.indexes["time"]]
    return xr.Dataset(variables, {**first.indexes, "time": time}, first.attrs)


def mean_instance(instances: Sequence[xr.Dataset], probability: np.ndarray) -> xr.Dataset:
    """Numbers are averaged, and the rest is as in the likeliest scenario.

    What any scenario demands of a shared commitment is kept, so that all can follow it.
    """
    likeliest, counts = instances[int(probability.argmax())], probability > 0
    shared, means = shared_units(likeliest)[:, None], {}
    same_points = all(ds.variables["curve_mw"].equals(likeliest["curve_mw"]) for ds in instances)
    for name, field in SCHEMA.items():
        own = likeliest.variables[name]
        if all(ds.variables[name].equals(own) for ds in instances):
            continue
        if "point" in field.dims and not same_points:
            continue
        arrays = np.stack(_padded([ds.variables[name].values for ds in instances]))
        if name in ("available", "must_run", "fixed_commitment"):
            strictest = arrays.all(axis=0) if name == "available" else np.fmax.reduce(arrays)
            means[name] = own.copy(data=np.where(shared, strictest, own.values))
        elif field.dtype is float and arrays.shape[1:] == own.shape:
            means[name] = own.copy(data=np.average(arrays[counts], 0, probability[counts]))
    return likeliest.assign(means)
