"""The scenarios as complete instances of one system, and the instances that are made of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import show
from linscuc._instance.scenarios import all_labels, following, of_one_system, stacked
from linscuc._instance.schema import SCHEMA
from linscuc._model.extensive import period_name
from linscuc._studies.inputs import Sources, open_scenarios


def load_scenarios(sources: Sources, weights: Any) -> tuple[pd.Index, list[xr.Dataset], np.ndarray]:
    """Names, instances with their items in the order of the first, and probabilities."""
    scenarios = open_scenarios(sources, weights)

    def load(number: int) -> xr.Dataset:
        try:
            return scenarios.load(number).complete
        except InputError as error:
            raise InputError(str(error), f"scenario {show(scenarios.names[number])}") from error

    names = scenarios.names
    return names, of_one_system(map(load, range(len(names))), names), scenarios.shares()


def committed(ds: xr.Dataset, commitment: np.ndarray, follows: np.ndarray) -> xr.Dataset:
    """The instance with the commitments fixed of the units that follow the shared one."""
    fixed = ds["fixed_commitment"]
    values = np.where(follows[:, None], commitment, fixed.values)
    return ds.assign(fixed_commitment=fixed.copy(data=values))


def end_to_end(instances: Sequence[xr.Dataset], names: pd.Index) -> xr.Dataset:
    """The scenarios' periods one after another, as the flow rows see them. It has no costs."""
    first, labels, variables = instances[0], all_labels(instances), {}
    for name, field in SCHEMA.items():
        values = first.variables[name].values
        if "point" in field.dims:
            values = values.take([], field.dims.index("point"))
            values = np.tile(values, len(names)) if "time" in field.dims else values
        elif "time" in field.dims:
            values = np.concatenate(stacked(instances, name, labels).values, axis=-1)
        variables[name] = xr.Variable(field.dims, values, fastpath=True)
    time = [period_name(t, name) for name in names for t in first.indexes["time"]]
    return xr.Dataset(variables, {**first.indexes, "time": time}, first.attrs)


def mean_instance(instances: Sequence[xr.Dataset], probability: np.ndarray) -> xr.Dataset:
    """Numbers are averaged, and the rest is as in the likeliest scenario.

    What any scenario demands of a shared commitment is kept, so that all can follow it.
    """
    likeliest, counts = instances[int(probability.argmax())], probability > 0
    follows, means = following(instances).values[..., None], {}
    same_points = all(ds.variables["curve_mw"].equals(likeliest["curve_mw"]) for ds in instances)
    for name, field in SCHEMA.items():
        own = likeliest.variables[name]
        if all(ds.variables[name].equals(own) for ds in instances):
            continue
        if "point" in field.dims and not same_points:
            continue
        arrays = stacked(instances, name, all_labels(instances)).values
        if name in ("available", "must_run", "fixed_commitment"):
            strictest = np.fmax.reduce(arrays)
            if name == "available":
                strictest = arrays.all(axis=0, where=follows)
            means[name] = own.copy(data=np.where(follows.any(axis=0), strictest, own.values))
        elif field.dtype is float and arrays.shape[1:] == own.shape:
            means[name] = own.copy(data=np.average(arrays[counts], 0, probability[counts]))
    return likeliest.assign(means)
