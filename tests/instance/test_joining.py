"""Instances joined along `scenario`."""

import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._instance.scenarios import join

NAMES = pd.Index(["low", "high"])


def case(**changes):
    units = {"generator": ["a", "b"], "p_max": [100, 80], "start_cost": [5, 7], "load": [50, 60]}
    return linscuc.make_instance(**units | changes)


def test_only_what_differs_gets_the_dimension_and_each_scenario_comes_back():
    parts = [
        case(start_delay=[0, 0]),
        case(start_cost=[[5, 9], [7]], start_delay=[[0, 4], [0]], p_max=[[100, 90], [80, 80]]),
    ]
    ds = join([parts[0], parts[1].isel(generator=[1, 0])], NAMES)
    assert {name for name in ds if "scenario" in ds[name].dims} == set(ds) - {"load"}
    one, other = (linscuc.validate(ds.sel(scenario=name, drop=True)) for name in NAMES)
    xr.testing.assert_equal(one.isel(start_category=[0]), linscuc.validate(parts[0]))
    assert one["start_cost"].isel(start_category=1).isnull().all()
    xr.testing.assert_equal(other, linscuc.validate(parts[1]))


def test_other_items_and_missing_variables_are_named():
    with pytest.raises(linscuc.InputError) as caught:
        join([case(), case(generator=["a", "c"], min_up=2)], NAMES)
    assert [fault.partition(" in ")[2] for fault in caught.value.faults] == [
        "its labels: only one has generator 'c', 'b'",
        "min_up, which has to be given for all or for none",
    ]
