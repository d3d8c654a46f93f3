"""Units of measure and a user's own rows must not make a result say anything untrue."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import linscuc
from linscuc._instance.schema import SCHEMA
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
METHODS = pytest.mark.parametrize("method", ["auto", "full"])


def two_units():
    return linscuc.make_instance(
        generator=["a", "b"],
        p_min=[40, 10],
        p_max=[100, 100],
        marginal_cost=[20, 50],
        no_load_cost=[100, 100],
        load=[90.0, 150.0, 30.0],
    )


def assert_optimal(solution, cost):
    assert solution.attrs["status"] == "optimal"
    assert solution.attrs["objective"] == pytest.approx(cost)
    assert np.nanmax(solution.trace_bound) <= cost + 1e-9 * abs(cost)


@METHODS
@pytest.mark.parametrize("tonne", [1, 1e-6, 1e-9, 1e-15, 1e9])
def test_a_cap_holds_in_any_unit(method, tonne):
    def cap(model, ds):
        emitted = 0.9 * tonne * model.variables["production"].sel(generator="a").sum()
        model.add_constraints(emitted <= 135 * tonne, name="cap")

    assert_optimal(linscuc.solve(two_units(), extend=cap, method=method), 9400)


@METHODS
def test_a_row_with_tiny_entries_is_not_taken_for_infeasible(method):
    def least(model, ds):
        made = 1e-9 * model.variables["production"].sel(generator="b").sum()
        model.add_constraints(1e-1 * made >= 1e-10 * 120, name="least")

    assert_optimal(linscuc.solve(two_units(), extend=least, method=method), 9400)


@METHODS
def test_a_tiny_cost_on_an_unbounded_variable(method):
    def sell(model, ds):
        grams = model.add_variables(lower=0, name="sold")
        emitted = 0.5 * model.variables["production"].sum()
        model.add_constraints(emitted + 1e-6 * grams <= 5000, name="permits")
        model.objective = model.objective.expression - 9e-7 * grams

    assert_optimal(linscuc.solve(two_units(), extend=sell, method=method), 3821.5)


def curved():
    return xr.Dataset(
        {
            "p_max": ("generator", [100.0, 100.0]),
            "marginal_cost": ("generator", [0.0, 60.0]),
            "curve_mw": (("generator", "point"), [[0, 50, 100], [np.nan] * 3]),
            "curve_cost": (("generator", "point"), [[0, 1000, 2000], [np.nan] * 3]),
            "load": ("time", [50.0]),
        },
        {"generator": ["c", "d"]},
    )


@METHODS
def test_a_row_on_cost_segments_holds_with_the_segments_in_order(method):
    def limit(model, ds):
        segment = model.variables["segment_output"].sel(generator="c")
        weight = xr.DataArray([1, 0.5], {"segment": [0, 1]})
        model.add_constraints((segment * weight).sum() <= 30, name="limit")

    solution = linscuc.solve(curved(), extend=limit, method=method)
    assert_optimal(solution, 1800)
    assert solution.production.sel(generator="c").item() == pytest.approx(30)


def test_a_bonus_on_a_later_segment_is_not_earned_before_the_first_is_full():
    def bonus(model, ds):
        second = model.variables["segment_output"].sel(generator="c", segment=1)
        model.objective = model.objective.expression - 15 * second.sum()

    assert_optimal(linscuc.solve(curved(), extend=bonus), 1000)


def test_a_row_that_only_a_false_shortfall_meets_is_refused():
    def short(model, ds):
        model.add_constraints(model.variables["reserve_shortfall"].sum() >= 5, name="odd")

    ds = curved().assign(reserve_requirement=10.0, reserve_penalty=1.0)
    ds["reserve_eligible"] = "generator", [True, True]

    def held(model, ds):
        short(model, ds)
        model.add_constraints(model.variables["reserve"].sum() >= 10, name="held")

    with pytest.raises(linscuc.InputError, match="'odd'"):
        linscuc.solve(ds, extend=held)


def test_the_price_where_all_load_is_shed_is_the_cost_of_more_load():
    ds = linscuc.make_instance(
        bus=["x", "y", "z"],
        line=["xy", "yz", "xz"],
        generator_bus=["x"],
        p_max=[500],
        marginal_cost=[20],
        line_from=["x", "y", "x"],
        line_to=["y", "z", "z"],
        susceptance=1.0,
        normal_limit=[np.inf, np.inf, 40],
        overflow_penalty=np.inf,
        load=[[0.0], [200.0], [5.0]],
    )
    solution = linscuc.solve(ds)
    assert solution.shed.sel(bus="z").item() == pytest.approx(5)
    assert solution.price.values.ravel() == pytest.approx([20, 1000, 1000])


@pytest.mark.parametrize("elsewhere", [0.0, 150.0], ids=["all of it", "one line"])
def test_a_network_in_kilowatts_is_not_secure_when_overloaded(elsewhere):
    ds = linscuc.make_instance(
        bus=["a", "b"],
        generator_bus=["a", "b"],
        p_max=[200, 200],
        marginal_cost=[10, 50],
        line_from=["a"],
        line_to=["b"],
        susceptance=[1.0],
        normal_limit=[0.001],
        overflow_penalty=1.0,
        load=[[elsewhere], [0.00109]],
    )
    solution = linscuc.solve(ds)
    assert solution.loading.item() == pytest.approx(1.09)
    assert not solution.attrs["secure"]
    assert not linscuc.check(ds, solution).secure
    assert not linscuc.check(ds, solution.assign_attrs(secure=1)).ok


def rescaled(ds, power, money):
    ds = linscuc.validate(ds)
    factors = {}
    for name, field in SCHEMA.items():
        above, _, below = field.unit.partition("/")
        factors[name] = power ** (("MW" in above) - ("MW" in below)) * money ** ("$" in above)
    return ds.assign({name: ds[name] * by for name, by in factors.items() if by != 1})


def permits(power, money, row, variable):
    def extend(model, ds):
        bought = model.add_variables(lower=0, name="bought")
        made = model.variables["production"].isel(generator=[0, 2]).sum()
        model.add_constraints(
            row * (0.7 * made - variable * bought) <= row * 150 * power, name="cap"
        )
        model.objective = model.objective.expression + 9 * money / power * variable * bought

    return extend


FEATURES = ["ramps", "spinning", "storage", "pocket"], ["hard_limits", "curves"], ["links", "bids"]


@cache
def solved(seed, power=1.0, money=1.0, row=1.0, variable=1.0):
    ds = rescaled(tiny(seed, FEATURES[seed % len(FEATURES)]), power, money)
    return linscuc.solve(ds, gap=0, extend=permits(power, money, row, variable))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("which", ["power down", "power up", "mixed"])
def test_rescaling_changes_costs_and_prices_by_that_factor_and_nothing_else(seed, which):
    rng = np.random.default_rng([seed, len(which)])
    power, money, row, variable = rng.permutation([1e-6, 1e6, *10 ** rng.uniform(-6, 6, 2)])
    power = {"power down": 1e-6, "power up": 1e6}.get(which, power)
    plain, other = solved(seed), solved(seed, power, money, row, variable)
    for name in ("status", "secure"):
        assert other.attrs[name] == plain.attrs[name]
    if "price" in plain:
        for name, factor in (
            ("objective", money),
            ("bound", money),
            ("shed_mw", power),
            ("overflow_mw", power),
        ):
            assert other.attrs[name] / factor == pytest.approx(
                plain.attrs[name], rel=1e-6, abs=1e-6
            )
        np.testing.assert_allclose(other.price * power / money, plain.price, rtol=1e-5, atol=1e-5)
