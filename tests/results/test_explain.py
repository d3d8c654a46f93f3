"""Congestion rent, duals and statistics, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._results.duals import user_duals
from linscuc._studies.stack import stack
from tests.results.systems import infeasible, solved, strained


@pytest.fixture(scope="module")
def fleet():
    """Wind has 10 MW too many in the first half hour; both gas units start in the second."""
    return solved(
        linscuc.make_instance(
            generator=["wind", "gas 1", "gas 2", "spare"],
            carrier=["wind", "gas", "gas", ""],
            committable=[False, True, True, True],
            p_max=[[60, 20], [50, 50], [50, 50], [10, 10]],
            p_min=[0, 10, 10, 5],
            marginal_cost=[0, 20, 30, 90],
            start_cost=[0, 100, 100, 0],
            load=[50, 100],
            duration=0.5,
        )
    )


def test_statistics_by_carrier(fleet):
    expected = {
        "capacity": [60, 100, 10],
        "energy": [35, 40, 0],
        "capacity_factor": [35 / 60, 0.4, 0],
        "curtailment": [5, 0, 0],
        "starts": [0, 2, 0],
        "cost": [0, 500 + 450 + 200, 0],
        "revenue": [300, 1200, 0],
    }
    frame = fleet.scuc.statistics()
    assert list(frame.index) == ["wind", "gas", "other"]
    assert frame.to_dict("list") == {name: pytest.approx(row) for name, row in expected.items()}


def test_statistics_by_unit_of_a_study_and_of_an_older_solution(fleet):
    dead = linscuc.solve(infeasible())
    study = stack([fleet, dead, fleet], pd.Index(["a", "b", "c"]), np.ones(3) / 3)
    frame = study.scuc.statistics("unit")
    assert list(frame.index.unique("scenario")) == ["a", "c"]
    assert frame.loc[("c", "gas 2"), "energy"] == pytest.approx(15)
    older = fleet.drop_vars(["available_power", "carrier"]).scuc.statistics()
    assert older.loc["other", "energy"] == pytest.approx(75)
    assert older[["capacity_factor", "curtailment"]].isna().all(axis=None)
    with pytest.raises(linscuc.InputError, match="need a schedule"):
        dead.scuc.statistics()
    with pytest.raises(linscuc.InputError, match="'carrier' or 'unit'"):
        fleet.scuc.statistics("fuel")


def test_congestion_rent_is_what_load_pays_beyond_what_units_earn():
    ds = strained(load=[[0, 0, 0], [50, 90, 100], [0, 0, 0]], duration=0.5)
    solution = solved(ds)
    # 80 MW cross from a price of 10 to one of 50, for half an hour, on two like lines.
    rent = solution["congestion_rent"]
    np.testing.assert_allclose(rent, [[0, 800, 800], [0, 800, 800], [0, 0, 0]], atol=1e-6)
    paid = (solution["price"] * ds["load"] * 0.5).sum()
    assert float(rent.sum()) == pytest.approx(float(paid - solution["revenue"].sum()))


def test_duals_take_the_labels_of_the_solution_and_never_change_them(fleet, tmp_path):
    duals = {
        "cap": xr.DataArray(-3.0),
        "t/h": xr.DataArray([1.0], {"generator": ["gas 2"]}),
        "daily": xr.DataArray([[1.0, 2.0]], {"time": [99], "zone": ["n", "s"]}),
    }
    linscuc.write(fleet.assign(user_duals(fleet, duals)), tmp_path / "duals.nc")
    solution = linscuc.read(tmp_path / "duals.nc")
    assert solution["dual_cap"] == -3
    np.testing.assert_array_equal(solution["dual_t_h"], [np.nan, np.nan, 1, np.nan])
    assert solution["dual_daily"].sel(daily_time=99, daily_zone="s") == 2
    assert solution.sizes["time"] == 2
