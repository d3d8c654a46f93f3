"""Datasets as xarray users really hold them solve to the same cost as a tidy one."""

import numpy as np
import pandas as pd
import pytest

import linscuc
from linscuc._instance.schema import SCHEMA
from linscuc._model.window import advance, window
from tests.instance.samples import every_feature

FULL = every_feature()
NUMERIC = [name for name in FULL if FULL[name].dtype == float]
SPRING = pd.date_range("2030-03-31 00:00", periods=4, freq="h", tz="Europe/Berlin")
AUTUMN = pd.date_range("2030-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")


def solve(ds):
    return linscuc.solve(ds, method="full", gap=0)


def relabelled(label):
    """Every item, and every reference to it, under the name `label(position, name)`."""
    names = {
        dim: {old: label(i, old) for i, old in enumerate(index)}
        for dim, index in FULL.indexes.items()
        if dim != "time"
    }
    ds = FULL.assign_coords({dim: list(new.values()) for dim, new in names.items()})
    for name in FULL:
        if dim := SCHEMA[name].refers_to:
            rename = np.vectorize((names[dim] | {"": ""}).get, otypes=[object])
            ds[name] = (FULL[name].dims, rename(FULL[name].values))
    return ds


FORMS = {
    "float32 and integers": FULL.assign(
        {name: FULL[name].astype("float32") for name in NUMERIC},
    ).assign(load=FULL["load"].astype("int16"), committable=FULL.committable.astype("uint8")),
    "dask": FULL.chunk(time=2, generator=1),
    "permuted": FULL.isel({dim: slice(None, None, -1) for dim in FULL.indexes}).transpose(),
    "scalar coordinates": FULL.expand_dims(scenario=["a"]).sel(scenario="a", storage="battery"),
    "integer labels": relabelled(lambda i, name: 9 - 3 * i),
    "byte labels": relabelled(lambda i, name: name.encode()),
    "clocks go forward": FULL.assign_coords(time=SPRING),
    "clocks go back": FULL.assign_coords(time=AUTUMN),
    "extras": FULL.assign(fuel=("generator", list("abc"))).assign_coords(x=("bus", range(4)), y=1),
}


@pytest.fixture(scope="module")
def tidy_solution():
    return solve(FULL)


@pytest.mark.parametrize("form", FORMS)
def test_the_cost_is_the_same(form, tidy_solution, tmp_path):
    ds = FORMS[form]
    solution = solve(ds)
    assert solution.attrs["objective"] == pytest.approx(tidy_solution.attrs["objective"])
    assert solution.indexes["time"].equals(ds.indexes["time"].sort_values())

    linscuc.write(solution, tmp_path / "solution.nc")
    back = linscuc.read(tmp_path / "solution.nc")
    assert back.identical(solution)
    assert linscuc.check(ds, back).ok


def test_the_rest_of_an_optimum_is_the_optimum_of_the_rest(tidy_solution):
    rest = advance(FULL, tidy_solution.isel(time=slice(2)))
    expected = tidy_solution.period_cost[2:].sum().item()
    assert solve(window(rest, 0, 2)).attrs["objective"] == pytest.approx(expected)
