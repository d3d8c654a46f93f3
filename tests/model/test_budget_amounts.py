"""Budgets with amounts at the breakpoints of a curve, and for each category of start."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import linscuc

EXACT = {"gap": 0, "threads": 1}
LOAD = (150, 0, 150, 0, 0, 150)


def fuel(load=LOAD, **changes):
    """A emits 150 t an hour at 150 MW, 10 t for a hot start and 40 t after two hours off.

    Its costs are the same for all segments and starts, so only the budget tells them apart.
    """
    given = {
        "generator": ["A", "B"],
        "p_min": [50, 0],
        "p_max": 200,
        "marginal_cost": [10, 50],
        "curve_mw": {"A": [50, 100, 200]},
        "curve_cost": {"A": [0, 0, 0]},
        "start_delay": {"A": [0, 2]},
        "start_cost": {"A": [0, 0]},
        "load": list(load),
        "budget": ["CO2"],
        "budget_weight": 0,
        "budget_curve": {"A": [60, 90, 210]},
        "budget_start_amount": {"A": [10, 40]},
    }
    return linscuc.make_instance(**given | changes)


@pytest.mark.parametrize("method", ["auto", "full", "rolling", "relax-and-cut"])
@pytest.mark.parametrize(
    ("budget", "cost", "tonnes"),
    [
        ({}, 4500, 540),
        ({"budget_max": 480}, 6500, 480),
        ({"budget_cost": 10}, 9900, 540),
        ({"budget_cost": 10, "budget_active": [0, 0, 1, 1, 1, 1]}, 8000, 350),
    ],
)
def test_segments_and_starts_count_exactly(method, budget, cost, tonnes):
    solution = linscuc.solve(fuel(**budget), method=method, **EXACT)
    assert solution.attrs["objective"] == approx(cost)
    assert solution["budget_use"].sel(budget="CO2").values == approx([tonnes, 0])
    assert solution["cost"].sum() == approx(cost)


def test_the_check_counts_them_whatever_the_costs():
    solution = linscuc.solve(fuel(), **EXACT)
    [fault] = linscuc.check(fuel(budget_max=500), solution).faults
    assert (fault.rule, fault.amount) == ("budget", approx(40))
    assert linscuc.check(fuel(budget_cost=10), solution).cost == approx(9900)
    dearer = fuel(curve_cost={"A": [10, 60, 260]}, start_cost={"A": [5, 7]})
    assert linscuc.solve(dearer, **EXACT)["budget_used"].item() == approx(540)


def test_prices_follow_the_segment_in_use():
    capped = linscuc.solve(fuel(budget_max=480), extended_prices="online", **EXACT)
    assert capped["budget_price"].item() == approx(40 / 1.2)
    assert capped["extended_price"].values[0, [0, 2, 5]] == approx(50)


def test_advance_leaves_the_rest_of_a_cap():
    ds = fuel(budget_max=600)
    solution = linscuc.solve(ds, **EXACT)
    rest = linscuc.advance(ds, solution.isel(time=slice(4)))
    assert rest["budget_max"].item() == approx(600 - 350)
    assert linscuc.solve(rest, **EXACT)["budget_used"].item() == approx(190)


@pytest.mark.parametrize("error", [None, 1.0, 1.1])
def test_a_simulation_uses_a_cap_to_the_full(error):
    ds = fuel(LOAD * 2, budget_max=960, budget_cost=2)
    actual = {"actual": ds.assign(load=ds["load"] * error)} if error else {}
    days = linscuc.simulate(ds, day_length=6, look_ahead=0, threads=1, **actual).compute()
    assert linscuc.check(actual.get("actual", ds), days).ok
    assert days["budget_use"].sum() == approx(960)


def test_real_time_takes_no_saving_for_a_start_that_turns_cold():
    ds = fuel((100, 0, 100, 140), budget_max=250, initial_status=1)
    out = ds.assign(available=(("generator", "time"), [[0, 1, 1, 1], [1] * 4]))
    days = linscuc.simulate(ds, actual=out, day_length=4, look_ahead=0, threads=1).compute()
    assert linscuc.check(out, days).ok
    assert days["budget_use"].sum() == approx(250)


def test_a_store_is_planned_under_the_cap():
    store = {"storage": ["s"], "level_max": 200, "charge_max": 5, "discharge_max": 5}
    ds = fuel(LOAD * 3, budget_max=1400, budget_on_weight={"A": 3}, budget_start_weight=2, **store)
    days = linscuc.simulate(ds, day_length=6, look_ahead=0, plan_storage=True, threads=1).compute()
    assert linscuc.check(ds, days).ok
    a = days.sel(generator="A")
    on = np.flatnonzero(a["commitment"])
    starts = {1: 0, 2: 12}  # by the periods since the last on; later ones are cold
    tonnes = np.interp(a["production"][on], [50, 100, 200], [63, 93, 213]).sum()
    tonnes += sum(starts.get(gap, 42) for gap in np.diff(on, prepend=-9))
    assert 0 < tonnes <= 1400
    assert a["budget_use"].item() == approx(tonnes)


def test_scenarios_share_the_starts_and_differ_in_price_and_cap():
    scenario = {"scenario": ["capped", "taxed"]}
    ds = fuel().assign(
        budget_cost=xr.DataArray([0.0, 10], scenario),
        budget_max=xr.DataArray([480, np.inf], scenario),
    )
    solution = linscuc.solve_stochastic(ds, **EXACT)
    assert solution.attrs["objective"] == approx((6500 + 9900) / 2)
    assert solution["budget_used"].values.ravel() == approx([480, 540])
    assert linscuc.check(ds, solution).ok


def test_units_and_budgets_are_added():
    curve = {"curve_mw": [[0, 50, 100, 200]], "curve_cost": [[0, 1, 2, 4]]}
    unit = {"generator": ["C"], "p_max": 200} | curve
    ds = linscuc.add(fuel([150]), **unit, budget_weight=0, budget_curve={"C": [1, 2, 4, 10]})
    assert linscuc.solve(ds, **EXACT)["budget_used"].values == approx([7])
    ds = linscuc.add(fuel([150]), **unit, budget=["NOx"], budget_weight=1)
    assert linscuc.solve(ds, **EXACT)["budget_used"].values == approx([0, 150])
    ds = linscuc.add(fuel(), budget=["NOx"], budget_weight=0, budget_curve={"A": [1, 2, 6]})
    assert linscuc.solve(ds, **EXACT)["budget_used"].values == approx([540, 12])
    with pytest.raises(linscuc.InputError, match="where there is no curve_mw"):
        linscuc.add(fuel(), budget=["NOx"], budget_weight=0, budget_curve={"A": [1, 2, 6, 20]})


def test_netcdf_holds_them_and_tables_refuse(tmp_path):
    linscuc.write(fuel(), tmp_path / "case.nc")
    back = linscuc.read(tmp_path / "case.nc")
    assert back.attrs["linscuc_format"] == 3
    xr.testing.assert_equal(linscuc.validate(back), linscuc.validate(fuel()))
    with pytest.raises(linscuc.InputError, match="tables cannot hold budget_curve"):
        linscuc.write(fuel(), tmp_path / "case.xlsx")


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"budget_curve": {"A": [60, 150, 210]}}, "point 3 of 3: budget_curve is 210.*convex"),
        ({"budget_curve": {"A": [60, np.nan, 210]}}, "one for each curve_mw"),
        ({"budget_curve": {"B": [60, 90, 210]}}, "'B'.*where there is no curve_mw"),
        ({"curve_mw": {"A": [50, 50, 200]}}, "convex"),
        ({"budget_start_amount": {"A": [40, 10]}}, "at least the one before"),
        ({"budget_min": 10}, "budget_min is 10; expected none for a budget with a budget_curve"),
        ({"budget_cost": -1, "budget_curve": None}, "0 or more for a budget with a budget_start"),
    ],
)
def test_what_the_model_would_miscount_is_refused(changes, told):
    with pytest.raises(linscuc.InputError, match=told):
        fuel(**changes)
