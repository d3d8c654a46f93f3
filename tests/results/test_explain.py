"""Congestion rent, price components, duals and statistics, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._results.extension import user_duals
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


def triangle(**changes):
    """Three like lines. Two thirds of what goes from a to c takes the direct line."""
    variables = {
        "generator": ["cheap", "dear"],
        "bus": ["a", "b", "c"],
        "line": ["ab", "bc", "ca"],
        "load": [[0, 0], [0, 0], [30, 150]],
        "generator_bus": ["a", "b"],
        "p_max": [200, 200],
        "marginal_cost": [10, 40],
        "line_from": ["a", "b", "c"],
        "line_to": ["b", "c", "a"],
        "susceptance": [1, 1, 1],
        "normal_limit": [np.inf, np.inf, 80],
        "duration": 0.5,
    }
    return linscuc.make_instance(**variables | changes)


def test_a_price_is_split_into_energy_and_the_limit_that_binds():
    ds = triangle()
    parts = linscuc.price_components(ds, solved(ds), time=1)
    # One more MW at c takes two more from b, and one less from a.
    assert list(parts["component"].values) == ["energy", "ca", "shed cap"]
    np.testing.assert_allclose(parts, [[70, 70, 70], [-60, -30, 0], [0, 0, 0]], atol=1e-6)


def test_the_price_of_a_bus_whose_load_is_all_shed_is_capped():
    ds = triangle(load=[[0, 0], [0, 200], [30, 5]], shed_penalty=[[1000] * 2] * 2 + [[50] * 2])
    ds = ds.assign(normal_limit=("line", [np.inf, np.inf, 50]))
    solution = solved(ds)
    parts = linscuc.price_components(ds, solution, time=1)
    np.testing.assert_allclose(parts.sum("component"), [10, 40, 50], atol=1e-6)
    np.testing.assert_allclose(parts.sel(component="shed cap", bus="c"), -20 * 200 / 205)


def test_the_components_of_a_meshed_network_add_up():
    ds = linscuc.n_minus_1(linscuc.examples.generate(30, 8, seed=1), generators=True)[0]
    weight = xr.zeros_like(ds["susceptance"]).expand_dims(interface=["west"]).copy()
    weight[0, :3] = -1
    ds = ds.assign(interface_weight=weight, interface_min=0, interface_max=0)
    solution = linscuc.solve(ds, gap=0.05)
    assert {"west"} < set(solution["binding_line"].values) and solution["binding_outage"].any()
    parts = linscuc.price_components(ds, solution)
    np.testing.assert_allclose(parts.sum("component"), solution["price"], atol=1e-5)
    np.testing.assert_allclose((parts[1:] * ds["load"]).sum("bus"), 0, atol=1e-4)
    some = linscuc.price_components(ds, solution, bus="b7", time=[5, 2])
    xr.testing.assert_allclose(some, parts.sel(component=some["component"], bus="b7", time=[5, 2]))
    with pytest.raises(linscuc.InputError, match="no prices"):
        linscuc.price_components(ds, solution.drop_vars("price"))


def test_the_dual_of_an_added_constraint_bears_its_name():
    def extend(model, ds):
        cheap = model.variables["production"].sel(generator="cheap")
        model.add_constraints(cheap <= 60, name="cooling")
        model.add_constraints(cheap.sum() <= 1000, name="fuel")

    solution = solved(triangle(), extend=extend)
    # One more MW for half an hour replaces output at 40 by output at 10.
    np.testing.assert_allclose(solution["dual_cooling"], [0, -15], atol=1e-6)
    assert solution["dual_cooling"].dims == ("time",) and solution["dual_fuel"] == 0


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
