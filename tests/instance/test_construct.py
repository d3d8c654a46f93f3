import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from tests.instance.samples import minimal

pytestmark = pytest.mark.filterwarnings("error")

TIME = pd.date_range("2030-01-01", periods=3, freq="h", tz="Europe/Berlin")
TWO_BUSES = {"bus": ["a", "b"], "generator_bus": ["a", "b"], "time": TIME}
LOAD = pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]}, index=TIME)


def test_the_compact_form_holds_only_what_was_given():
    ds = minimal(p_max=[[100] * 3, [80] * 3])
    assert dict(ds.sizes) == {"generator": 2, "time": 3}
    assert set(ds) == {"p_max", "marginal_cost", "load"}
    assert ds.time.values.tolist() == [0, 1, 2]
    assert ds.p_max.dims == ("generator",)
    assert ds.p_max.dtype == float
    assert ds.p_max.attrs == {"long_name": "Maximum output while on", "units": "MW"}
    assert ds.attrs == {"linscuc_format": 1, "linscuc_kind": "instance"}


@pytest.mark.parametrize(
    "p_max",
    [
        (100, 80),
        np.array([100, 80]),
        iter([100, 80]),
        {"gas": 80, "coal": 100},
        pd.Series({"gas": 80, "coal": 100}),
        pd.Series([100, 80]),
        pd.Series([100, 80], dtype="Int64"),
        xr.DataArray([80, 100], coords={"generator": ["gas", "coal"]}),
        xr.DataArray([100, 80], dims="generator"),
    ],
)
def test_forms_of_a_column(p_max):
    assert minimal(p_max=p_max).identical(minimal())


@pytest.mark.parametrize(
    "load",
    [
        [[1, 2, 3], [4, 5, 6]],
        {"b": [4, 5, 6], "a": [1, 2, 3]},
        {"a": LOAD.a[::-1], "b": LOAD.b},
        LOAD,
        LOAD.T,
        LOAD.iloc[::-1, ::-1].tz_convert("UTC"),
        LOAD.reset_index(drop=True),
        xr.DataArray(LOAD, dims=("time", "bus")),
    ],
)
def test_forms_of_a_table(load):
    ds = linscuc.validate(minimal(**TWO_BUSES, load=load))
    assert ds["load"].values.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_labels_come_from_the_data():
    ds = linscuc.make_instance(p_min={"gas": 5}, p_max={"coal": 9, "gas": 8}, load=LOAD.a)
    assert ds.p_min.to_series().to_dict() == {"coal": 0, "gas": 5}
    assert ds.indexes["time"].equals(TIME)


def test_a_flat_list_runs_along_the_first_dimension():
    assert minimal(load=[1, 2]).p_max.dims == ("generator",)
    assert minimal(load=[1, 2])["load"].dims == ("time",)
    assert minimal(**TWO_BUSES, load=[1, 2])["load"].dims == ("bus",)


def test_ragged_lists_are_padded():
    ds = minimal(curve_mw=[[0, 50, [90, 95, 99]], [10]], curve_cost=[[0, 5, 20], [7]], p_min=None)
    np.testing.assert_array_equal(ds.curve_mw.sel(time=1), [[0, 50, 95], [10, np.nan, np.nan]])
    assert "p_min" not in ds
    np.testing.assert_array_equal(minimal(fixed_commitment=[None, 1]).fixed_commitment, [np.nan, 1])


def test_the_arguments_are_not_shared():
    p_max = np.array([100.0, 80.0])
    minimal(p_max=p_max).p_max[0] = 1
    assert p_max[0] == 100


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"pmax": 1}, "unknown variable 'pmax'; did you mean 'p_max'?"),
        ({"p_max": [1, 2, 3]}, "p_max has 3 values along generator; expected 2"),
        ({"p_max": [[1, 2, 3], [1, 2]]}, "rows of lengths [2, 3]"),
        ({"p_max": [[1, 2, 3], [1]]}, "rows of lengths [1, 3]"),
        ({"min_up": [[1], [2]]}, "more levels of lists"),
        ({"p_max": {"coal": 1}}, "p_max has no value for generator 'gas'"),
        ({"p_min": {"cole": 1}}, "given for 'cole', which is no generator"),
        ({"p_min": pd.Series([1, 2], ["gas", "gas"])}, "given twice for generator 'gas'"),
        ({"p_max": [100, "80"]}, "generator 'gas': p_max is '80'; expected a number"),
        ({"generator": "coal"}, "expected a list of labels"),
        ({"generator": [("a", 1), ("a", 2)]}, "expected text, a number or a datetime"),
        ({"load": None}, "load is missing"),
    ],
)
def test_refusals(changes, told):
    with pytest.raises(linscuc.InputError) as caught:
        minimal(**changes)
    assert told in str(caught.value)


def test_a_masked_value_is_missing_whatever_lies_under_the_mask():
    masked = np.ma.array([1, 0, 1], mask=[False, True, False])
    with pytest.raises(linscuc.InputError, match="time 1: load is NaN"):
        minimal(load=masked)
    fixed = minimal(fixed_commitment={"gas": masked}).fixed_commitment.sel(generator="gas")
    np.testing.assert_array_equal(fixed, [1, np.nan, 1])
