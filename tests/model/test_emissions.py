"""Budgets that weigh hours on and starts, and that carry a price."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import linscuc

EXACT = {"gap": 0, "threads": 1}


def fuel(load=(100, 100), **budget):
    """A is off, and emits 1 t/MWh, 10 t an hour on and 30 t a start."""
    return linscuc.make_instance(
        generator=["A", "B"],
        p_max=400,
        marginal_cost=[10, 50],
        load=list(load),
        budget=["CO2"],
        budget_weight=[1, 0],
        budget_on_weight=[10, 0],
        budget_start_weight={"A": 30},
        **budget,
    )


@pytest.mark.parametrize("method", ["auto", "full", "rolling", "relax-and-cut"])
@pytest.mark.parametrize(
    ("budget", "cost", "tonnes"),
    [({}, 2000, 250), ({"budget_max": 200}, 4000, 200), ({"budget_cost": 20}, 7000, 250)],
)
def test_fuel_for_starts_and_idling(method, budget, cost, tonnes):
    solution = linscuc.solve(fuel(**budget), method=method, **EXACT)
    assert solution.attrs["objective"] == approx(cost)
    assert solution["budget_use"].sel(budget="CO2").values == approx([tonnes, 0])
    assert solution["cost"].sum() == approx(cost)


def test_a_price_is_in_prices_payments_and_statistics():
    solution = linscuc.solve(fuel(budget_cost=20), extended_prices="online", **EXACT)
    assert solution["price"].values == approx(30)
    assert solution["make_whole"].values == approx([1000, 0])
    assert solution["extended_price"].values == approx(30 + (200 + 600) / 400)
    assert solution.scuc.statistics("unit", budgets=True).loc["A", "CO2"] == approx(250)
    capped = linscuc.solve(fuel(budget_max=200), extended_prices="online", **EXACT)
    assert np.isfinite(capped["extended_price"]).all()


def test_the_check_counts_idling_and_starts():
    solution = linscuc.solve(fuel(), **EXACT)
    [fault] = linscuc.check(fuel(budget_max=200), solution).faults
    assert (fault.rule, fault.amount) == ("budget", approx(50))
    assert linscuc.check(fuel(budget_cost=20), solution).cost == approx(7000)
    [fault] = linscuc.check(fuel(), solution.assign(budget_use=solution["budget_use"] / 2)).faults
    assert fault.rule == "claimed_budget_use"


def test_advance_leaves_the_rest_of_a_cap():
    first = linscuc.solve(fuel(), **EXACT).isel(time=[0])
    assert linscuc.advance(fuel(budget_max=200), first)["budget_max"].item() == approx(60)


@pytest.mark.parametrize("real_time", [False, True])
def test_a_simulation_keeps_a_priced_cap(real_time):
    ds = fuel([100, 0] * 4, budget_max=400, budget_cost=2)
    actual = {"actual": ds.assign(load=ds["load"] * 1.1)} if real_time else {}
    days = linscuc.simulate(ds, day_length=2, look_ahead=0, threads=1, **actual).compute()
    assert linscuc.check(actual.get("actual", ds), days).ok
    assert 350 < days["budget_use"].sum() <= 400.001


def test_a_simulation_shares_out_a_budget_of_starts_alone():
    ds = fuel([100, 0] * 4, p_min=[20, 0], budget_max=60)
    ds = ds.assign(budget_weight=0 * ds["budget_weight"], budget_on_weight=0.0)
    days = linscuc.simulate(ds, day_length=2, look_ahead=0, threads=1).compute()
    assert days.attrs["objective"] == approx(2 * 1000 + 2 * 5000)


def test_scenarios_may_differ_in_the_price():
    ds = fuel().assign(budget_cost=xr.DataArray([0.0, 20], {"scenario": ["free", "taxed"]}))
    solution = linscuc.solve_stochastic(ds, **EXACT)
    assert solution.attrs["objective"] == approx(4500)
    assert linscuc.check(ds, solution).ok


def test_a_unit_is_added_with_its_weights():
    weights = {"budget_weight": 0.5, "budget_on_weight": 1, "budget_start_weight": 3}
    ds = linscuc.add(fuel(), generator=["C"], p_max=400, **weights)
    use = linscuc.solve(ds, **EXACT)["budget_use"]
    assert use.sel(generator="C").item() == approx(105)


@pytest.mark.parametrize("name", ["case.nc", "case/", "case.xlsx"])
def test_files_hold_it(name, tmp_path):
    ds = fuel(budget_cost=20)
    linscuc.write(ds, f"{tmp_path}/{name}")
    solution = linscuc.solve(linscuc.read(tmp_path / name), **EXACT)
    assert solution.attrs["objective"] == approx(7000)
    linscuc.write(solution, f"{tmp_path}/solved-{name}")


def test_what_cannot_hold_it_refuses(tmp_path):
    with pytest.raises(linscuc.InputError, match="budgets"):
        linscuc.write(fuel(budget_max=200), tmp_path / "case.json")
    store = {"storage": ["s"], "level_max": 1, "charge_max": 1, "discharge_max": 1}
    with pytest.raises(linscuc.InputError, match=r"budget_cost.*discharge_cost"):
        fuel(budget_cost=20, budget_level_weight=1, **store)
