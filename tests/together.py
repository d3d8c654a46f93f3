"""Seeded instances that combine the schema's variables, so that a new one is covered at once."""

from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

import linscuc
from linscuc._instance.labels import PADDED_DIMS
from linscuc._instance.schema import SCHEMA
from tests.tiny import features_of, tiny

# Each seed sets one part of the variables, and as many seeds in a row set them all.
PARTS = 2
# Ragged data and references make up the system, which `tiny` draws.
DRAWN = [
    name
    for name, field in SCHEMA.items()
    if not field.refers_to and not set(field.dims) & set(PADDED_DIMS) and name != "reserve_kind"
]
ITEMS = ["spinning", "storage", "links", "bids", "interfaces", "budgets"]
SIZES = {"MW": 30, "MW/h": 60, "MWh": 30, "$/MWh": 60, "$/h": 100, "$": 100, "h": 4}
SIZES |= {"rad": 0.05, "1/h": 0.05, "1/MW": 1e-3}


def instance(seed):
    """Every kind of item for most seeds, and few enough variables for any format for the rest."""
    rng = np.random.default_rng([seed, 2])
    plain = seed % 4 == 3
    features = [] if plain else {*ITEMS, *rng.permutation(features_of(seed))[:4]}
    ds = tiny(seed, features, buses=3, units=3, periods=4)
    if seed % 2:
        zone = "CET" if seed % 3 else None
        ds["time"] = pd.date_range("2030-01-01 22:00", periods=4, freq="h", tz=zone)
    order = np.random.default_rng(seed // PARTS).permutation(DRAWN)
    names = order[seed % PARTS :: PARTS].tolist()[: 3 if plain else None]
    changes = changed(ds, names, rng)
    # Some seeds stay infeasible, which every entry point must also cope with.
    while changes and seed % 7 != 6 and not is_feasible(ds.assign(changes)):
        changes = {name: values for name, values in changes.items() if rng.random() < 0.7}
    return ds.assign(changes)


def scenarios(ds, seed, one_system):
    """Two scenarios that differ in a few variables; unless of one system, also in their units."""
    rng = np.random.default_rng([seed, 3])
    names = [name for name in DRAWN if SCHEMA[name].may_differ or not one_system]
    base = ds.assign(participation=linscuc.validate(ds)["participation"])
    changes = changed(base, ["load", "available", *rng.choice(names, 4).tolist()], rng)
    complete, first = linscuc.validate(base), xr.DataArray([True, False], {"scenario": ["b", "a"]})
    cases = base.assign({name: complete[name].where(first, new) for name, new in changes.items()})
    if not one_system:
        cases["in_service"] = first | (ds["generator"] != ds["generator"][0])
    return cases.assign(scenario_weight=("scenario", [1.0, 3.0]))


def changed(ds, names, rng):
    """New values for some items of each variable, as far as they make a valid instance."""
    complete, changes = linscuc.validate(ds), {}
    for name in names:
        for _ in range(3 * bool(complete[name].size)):
            tried = changes | {name: values(complete[name], SCHEMA[name], rng)}
            with suppress(linscuc.InputError):
                linscuc.validate(ds.assign(tried))
                changes = tried
                break
    return changes


def values(old, field, rng):
    shape = [size if axis == 0 or rng.random() < 0.5 else 1 for axis, size in enumerate(old.shape)]
    if field.dtype is bool:
        new = ~old.values
    elif field.dtype is object:
        new = rng.choice(["x", "y"], shape).astype(object)
    elif field.default is None:
        new = old.values * rng.uniform(0.7, 1.2, shape)
    else:
        new = SIZES.get(field.unit, 1) * rng.choice([0, 0.25, 0.5, 1], shape)
    some = rng.random(shape) < 0.4
    some.flat[rng.integers(some.size)] = True
    return old.copy(data=np.where(some, new, old.values)).transpose(*old.dims[::-1])


def is_feasible(ds):
    with suppress(linscuc.InputError):
        return "commitment" in linscuc.solve(ds, gap=0.5, threads=1)
    return False
