"""Building takes memory for what is there, and ends when time or memory would run out."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import linscuc
from linscuc._model.export import export
from tests.tiny import tiny


def coal_and_wind(wind, hours):
    return linscuc.make_instance(
        generator=["coal", *(f"wind {i}" for i in range(wind))],
        committable=[True] + [False] * wind,
        p_max=100,
        load=[50] * 288,
        duration=1 / 12,
        min_up={"coal": hours},
        start_cost={"coal": [100, 200]},
        start_delay={"coal": [0, hours]},
    )


def peak_bytes(ds):
    ds = linscuc.validate(ds)
    tracemalloc.start()
    try:
        export(ds)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_one_units_long_times_take_no_memory_for_the_others():
    apart = peak_bytes(coal_and_wind(0, 24)) + peak_bytes(coal_and_wind(30, 0.1))
    assert peak_bytes(coal_and_wind(30, 24)) < 1.5 * apart


@pytest.fixture
def large(monkeypatch):
    """Only the units that have discounts get a place in `start_match`."""
    monkeypatch.setattr("linscuc._model.start_cost._FEW_PLACES", -1)


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
@pytest.mark.parametrize("features", [["start_categories", "not_committable"], []])
def test_leaving_out_units_without_discounts_changes_no_result(features, request):
    ds = tiny(2, features, periods=6)
    ds["fast_start"] = "generator", np.arange(ds.sizes["generator"]) % 2 == 0
    scenarios = ds.assign(load=ds["load"] * xr.DataArray([0.8, 1.1], dims="scenario"))

    def costs():
        results = linscuc.solve(ds, gap=0), linscuc.solve_stochastic(scenarios, gap=0, workers=0)
        return [result.attrs["objective"] for result in results]

    usual = costs()
    request.getfixturevalue("large")
    assert costs() == pytest.approx(usual)


def test_start_discounts_are_booked_to_their_own_unit(large):
    ds = linscuc.make_instance(
        generator=["flat", "by rest"],
        p_min=10,
        p_max=10,
        load=[20, 0, 20, 0, 0, 0, 20],
        initial_status=5,
        start_cost={"flat": [7], "by rest": [100, 300]},
        start_delay={"flat": [0], "by rest": [0, 3]},
    )
    paid = linscuc.solve(ds)["switching_cost"].transpose("generator", "time").values
    assert paid.tolist() == [[0, 0, 7, 0, 0, 0, 7], [0, 0, 100, 0, 0, 0, 300]]


@pytest.mark.parametrize("use", [linscuc.solve, linscuc.build])
def test_an_instance_of_terabytes_is_refused_with_a_way_out(use):
    ds = linscuc.make_instance(
        p_max=[100] * 10,
        load=np.full(50_000, 50.0),
        duration=1 / 60,
        start_cost=[[100, 200]] * 10,
        start_delay=[[0, 800]] * 10,
    )
    with pytest.raises(linscuc.InputError, match=r"50,000 periods of 10 units need .* `simulate`"):
        use(ds)


def test_the_time_limit_ends_a_build():
    built = []
    ds = coal_and_wind(1, 1)
    solution = linscuc.solve(ds, time_limit=1e-9, extend=lambda model, ds: built.append(model))
    assert not built
    assert (solution.attrs["status"], solution.attrs["stopped"]) == ("no_solution", "time_limit")
    assert "commitment" in linscuc.build(ds).variables
