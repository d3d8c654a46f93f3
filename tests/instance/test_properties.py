"""Seeded mutations: whatever is done to an input, it is accepted or refused with an InputError."""

import contextlib
import json
import random

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._instance.labels import LABELLED_DIMS
from linscuc._instance.schema import SCHEMA
from tests.instance.samples import every_feature, minimal

pytestmark = pytest.mark.filterwarnings("error", "ignore::linscuc.InputWarning")

FULL = every_feature()
NUMBERS = [0, 1, -1, 0.5, 1e-320, 1e9, 1e300, np.nan, np.inf, -np.inf]
JSON_VALUES = [*NUMBERS, 10**400, None, True, "", "gas", "1", [], [1], [[1, 2], [3]], {}, {"a": 1}]
VALUES = [*JSON_VALUES, b"\xff", 1j, pd.NA, pd.Timestamp(0), pd.Timedelta(1, "h"), (1, 2), {1}]


def with_cell(variable, value, rng):
    cells = variable.values.astype(object)
    if cells.size:
        cells[tuple(rng.randrange(size) for size in cells.shape)] = value
    return xr.Variable(variable.dims, cells, fastpath=cells.ndim > 0)


def mutated(ds, rng):
    name, other = rng.choice(list(ds)), rng.choice(list(SCHEMA))
    dim = rng.choice(list(ds.dims))
    changes = [
        lambda: ds.assign({name: with_cell(ds[name], rng.choice(NUMBERS), rng)}),
        lambda: ds.assign({name: with_cell(ds[name], rng.choice(VALUES), rng)}),
        lambda: ds.assign({other: rng.choice(NUMBERS)}),
        lambda: ds.assign({other: ds[name]}),
        lambda: ds.assign({name: ds[name].astype(rng.choice([str, bool, bytes, "float16"]))}),
        lambda: ds.assign({name: ds[name].isel({dim: 0}, drop=True, missing_dims="ignore")}),
        lambda: ds.assign_coords({dim: with_cell(ds[dim], rng.choice(VALUES), rng)}),
        lambda: ds.assign_attrs({rng.choice(list(ds.attrs)): rng.choice(VALUES)}),
        lambda: ds.drop_vars(rng.choice([name, dim]), errors="ignore"),
        lambda: ds.drop_dims(dim),
        lambda: ds.isel({dim: rng.choice([0, [], [0], [0, 0], slice(None, None, -1)])}),
        lambda: ds.rename(
            {dim: rng.choice([d for d in (*LABELLED_DIMS, "x") if d not in ds.dims])}
        ),
    ]
    try:
        return rng.choice(changes)()
    except (ValueError, TypeError, IndexError, OverflowError, Warning):
        return ds  # xarray refuses to build it


def mutated_tree(node, rng):
    if not isinstance(node, dict | list) or not node or rng.random() < 0.1:
        return rng.choice(JSON_VALUES)
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    node = node.copy()
    if rng.random() < 0.1:
        del node[key]
    else:
        node[key] = mutated_tree(node[key], rng)
    return node


@pytest.mark.parametrize("seed", range(3))
def test_a_mutated_dataset_is_refused_or_whole(seed):
    rng = random.Random(seed)
    accepted = 0
    for _ in range(50):
        ds = mutated(mutated(FULL, rng), rng)
        try:
            complete = linscuc.validate(ds)
        except linscuc.InputError as error:
            assert error.faults
            continue
        accepted += 1
        assert linscuc.validate(complete).equals(complete)
    assert 0 < accepted < 50


@pytest.mark.parametrize("seed", range(3))
def test_odd_arguments_are_refused_or_accepted(seed):
    rng = random.Random(seed)
    wrappers = [
        lambda a, b: a,
        lambda a, b: [a, b],
        lambda a, b: [[a], [a, b]],
        lambda a, b: {"coal": a, "gas": b},
        lambda a, b: pd.Series([a, b], dtype=object),
    ]
    refused = 0
    for _ in range(70):
        value = rng.choice(wrappers)(rng.choice(VALUES), rng.choice(VALUES))
        try:
            minimal(**{rng.choice([*SCHEMA, *LABELLED_DIMS]): value})
        except linscuc.InputError:
            refused += 1
    assert 0 < refused < 70


@pytest.mark.parametrize("seed", range(2))
def test_a_mutated_json_file_is_refused_or_read(seed, tmp_path):
    rng, file = random.Random(seed), tmp_path / "case.json"
    linscuc.write(minimal(reserve_requirement=5, start_cost=9, initial_status=-2), file)
    text, refused = file.read_text(), 0
    for _ in range(30):
        cut = rng.randrange(len(text))
        spoilt = text[:cut] + rng.choice('{}[]",:-0e\\') + text[cut + rng.randrange(3) :]
        for mutant in (spoilt, json.dumps(mutated_tree(json.loads(text), rng))):
            file.write_text(mutant)
            try:
                linscuc.read(file)
            except linscuc.InputError as error:
                refused += error.source == str(file)
    assert 0 < refused < 60


@pytest.mark.parametrize("seed", range(2))
def test_whatever_is_valid_survives_netcdf(seed, tmp_path):
    rng, compared = random.Random(seed), 0
    while compared < 3:
        ds, complete = mutated(FULL, rng), None
        with contextlib.suppress(linscuc.InputError):
            complete = linscuc.validate(ds)
        if complete is not None:
            linscuc.write(ds, tmp_path / "case.nc")
            assert linscuc.validate(linscuc.read(tmp_path / "case.nc")).equals(complete)
            compared += 1
