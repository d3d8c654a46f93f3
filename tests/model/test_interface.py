"""The model as the interface: `solve(model)`, `flow` and `inject`.

Unit A at bus a costs 10 $/MWh. Unit B costs 50 and stands with the load at bus b.
"""

import copy
import pickle

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from tests import textbook
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning", "error::RuntimeWarning")
METHODS = [
    {"method": "auto"},
    {"method": "full"},
    {"method": "full", "security": "filter"},
    {"method": "relax-and-cut", "integer_window": 1, "relaxed_window": 1},
    {"method": "rolling", "integer_window": 1, "refine": True},
]


@pytest.fixture(params=METHODS, ids=lambda options: " ".join(map(str, options.values())))
def solve(request):
    return lambda model, **more: linscuc.solve(model, **request.param, **more)


def two_buses(load, lines=1, outages=False, **more):
    names = [f"l{i + 1}" for i in range(lines)]
    ds = linscuc.make_instance(
        generator=["A", "B"],
        bus=["a", "b"],
        line=names,
        generator_bus=["a", "b"],
        line_from=["a"] * lines,
        line_to=["b"] * lines,
        susceptance=1000.0,
        p_max=400.0,
        marginal_cost=[10.0, 50.0],
        load=[[0.0] * len(load), load],
        **more,
    )
    return linscuc.n_minus_1(ds)[0] if outages else ds


def border(model, ds=None, most=70):
    model.add_constraints(linscuc.flow(model).sum("line") <= most, name="border")


def consumer(model, ds=None):
    time = model.variables["production"].indexes["time"]
    charging = model.add_variables(lower=0, coords=[time], name="vehicles")
    model.add_constraints(charging.sum() == 60, name="charged")
    linscuc.inject(model, -charging, bus="b")


def both(model, ds=None):
    border(model, most=100)
    consumer(model)


def test_a_built_model_is_secure_and_stays_as_it_was(solve):
    model = linscuc.build(two_buses([100], 2, True, normal_limit=60.0, emergency_limit=60.0))
    assert solve(model).attrs["objective"] == pytest.approx(2600)
    with pytest.warns(linscuc.InputWarning, match="no line limits"):
        model.solve("highs", output_flag=False)
    assert model.objective.value == pytest.approx(1000)

    model.variables["production"].update(upper=model.variables["production"].upper.clip(max=55))
    names = [*model.variables, *model.constraints]
    for _ in range(2):
        assert solve(model).attrs["objective"] == pytest.approx(2800)
    assert [*model.variables, *model.constraints] == names


def test_a_rule_on_flows_sets_the_prices(solve):
    ds = two_buses([100], 2)
    solution = solve(ds, extend=border)
    assert solution.attrs["objective"] == pytest.approx(2200)
    assert solution["price"].values.ravel() == pytest.approx([10, 50])
    assert solution["dual_border"].item() == pytest.approx(-40)
    parts = linscuc.price_components(ds, solution)
    assert parts.sum("component").values == pytest.approx(solution["price"].values)
    assert parts.sel(component="own rules").values.ravel() == pytest.approx([-40, 0], abs=1e-6)


def test_a_rule_on_the_flow_after_an_outage(solve):
    model = linscuc.build(two_buses([100], 3, True))
    model.add_constraints(linscuc.flow(model, line="l2", contingency="l1") <= 30, name="after")
    assert solve(model).attrs["objective"] == pytest.approx(2600)


@pytest.mark.parametrize(
    ("steps", "options"),
    [((consumer,), METHODS[2]), ((consumer, lambda model: border(model, most=100)), METHODS[0])]
    + [((both,), options) for options in METHODS],
)
def test_an_own_consumer_counts_in_the_flows_whatever_the_order(steps, options):
    limit = {"normal_limit": 100.0} if steps == (consumer,) else {}
    ds = two_buses([50, 100], **limit)
    model = linscuc.build(ds)
    for step in steps:
        step(model)
    solution = linscuc.solve(model, **options)
    assert solution.attrs["objective"] == pytest.approx(2500)
    assert solution["flow"].values == pytest.approx(100)
    assert solution["extension_injection"].sel(bus="b").values == pytest.approx(
        -solution["vehicles"].values
    )
    assert linscuc.check(ds, solution).ok
    assert not linscuc.check(ds, solution.drop_vars("extension_injection")).ok


def test_linopys_own_solve_knows_flows_and_injections(tmp_path):
    model = linscuc.build(two_buses([50, 100]))
    both(model)
    model.solve("highs", output_flag=False)
    assert model.objective.value == pytest.approx(2500)
    assert model.variables["vehicles"].solution.sum() == pytest.approx(60)
    assert linscuc.solve(model).attrs["objective"] == pytest.approx(2500)


@pytest.mark.parametrize(
    "copied",
    [lambda m: m.copy(), copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))],
)
def test_a_copy_is_a_model_of_its_own(copied):
    model = linscuc.build(two_buses([50, 100]))
    border(model, most=100)
    twin = copied(model)
    consumer(twin)
    assert linscuc.solve(twin).attrs["objective"] == pytest.approx(2500)
    assert linscuc.solve(model).attrs["objective"] == pytest.approx(1500)
    assert linscuc.solve(model, extend=consumer).attrs["objective"] == pytest.approx(2500)


@pytest.mark.parametrize(
    ("features", "semantics"),
    [
        (["shifters", "multi_outages"], "legacy"),
        (["generator_outages", "links"], "v1"),
        (["line_maintenance", "storage"], "v1"),
    ],
)
def test_flows_are_those_of_the_schedule(features, semantics):
    ds = tiny(1, features)
    studied = linscuc.solve(ds)["outage_studied"]
    outages = studied["contingency"][studied].values.tolist()

    def record(model, ds):
        linscuc.inject(model, -0.1 * model.variables["production"][0, :] - 3, bus=ds["bus"][2])
        for name, flow in [
            ("before", linscuc.flow(model)),
            ("after", linscuc.flow(model, contingency=outages)),
        ]:
            seen = model.add_variables(coords=[flow.indexes[d] for d in flow.coord_dims], name=name)
            model.add_constraints(seen - flow == 0)

    with linopy.options as options:
        options(semantics=semantics)
        solution = linscuc.solve(ds, extend=record)
    assert solution["before"].values == pytest.approx(solution["flow"].values, abs=1e-5)
    after = linscuc.outage_flows(ds, solution, contingency=outages)
    assert solution["after"].sel(contingency=outages).values == pytest.approx(
        after.values, abs=1e-5
    )


@pytest.mark.parametrize("seed", range(3))
def test_own_rules_give_the_optimum_of_the_same_built_in_ones(seed):
    """An interface as a rule on flows; a link and a bid as injections."""
    ds = linscuc.validate(tiny(seed, ["interfaces", "links", "bids", "ramps", "surplus"]))
    own = ds.drop_dims(["interface", "link", "bid"])

    def rules(model, _):
        hours, time = ds["duration"], ds.indexes["time"]
        total = (linscuc.flow(model) * ds["interface_weight"]).sum("line")
        soft = np.isfinite(ds["interface_penalty"])
        coords = [ds.indexes["interface"], time]
        over = model.add_variables(0, xr.where(soft, np.inf, 0), coords, name="over")
        model.add_constraints(total - over <= ds["interface_max"].clip(max=1e6))
        model.add_constraints(total + over >= ds["interface_min"].clip(min=-1e6))
        sent = model.add_variables(ds["link_min"], ds["link_max"], name="sent")
        linscuc.inject(model, -sent, bus=ds["link_from"])
        linscuc.inject(model, sent * ds["link_efficiency"], bus=ds["link_to"])
        served = model.add_variables(0, ds["bid_max"], name="served")
        linscuc.inject(model, -served, bus=ds["bid_bus"])
        costs = (over * ds["interface_penalty"].where(soft, 0), sent * ds["link_cost"])
        for cost in (*costs, served * -ds["bid_price"]):
            model.objective = model.objective + (cost * hours).sum()

    best = textbook.solve(ds).attrs["objective"]
    solution = linscuc.solve(own, extend=rules, gap=1e-6)
    assert solution.attrs["objective"] == pytest.approx(best, rel=2e-6)
    assert solution.attrs["bound"] <= best + 1e-6 * abs(best)
    assert solution.attrs["status"] == "optimal"


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_prices_are_the_cost_of_one_more_mwh(size):
    ds = linscuc.make_instance(
        generator=["A", "B", "C"],
        bus=list("abcd"),
        line=["ab", "bc", "cd", "da", "ac"],
        generator_bus=list("abc"),
        line_from=list("abcda"),
        line_to=list("bcdac"),
        susceptance=[900.0, 500.0, 700.0, 300.0, 400.0],
        p_max=400.0 * size,
        marginal_cost=[10.0, 33.0, 50.0],
        load=size * np.array([[10.0, 5], [40, 50], [90, 120], [60, 70]]),
        duration=[2.0, 0.5],
    )
    ds = linscuc.validate(linscuc.n_minus_1(ds)[0])

    def rules(model, ds):
        after = linscuc.flow(model, line=["ac", "bc"], contingency="da").sum("line")
        model.add_constraints(1e3 * after <= 1e5 * size, name="after")
        toll = linscuc.flow(model, line="ab")
        model.objective = model.objective + 3 * toll.sum()
        linscuc.inject(model, -0.05 * linscuc.flow(model, line="ac"), bus="c")

    solution = linscuc.solve(ds, extend=rules, gap=0)
    assert (solution["dual_after"] < 0).all()
    for bus, period in np.ndindex(4, 2):
        load, step = ds["load"].copy(), 0.1 * size
        load[bus, period] += step
        more = linscuc.solve(ds.assign(load=load), extend=rules, gap=0).attrs["objective"]
        rise = (more - solution.attrs["objective"]) / step / ds["duration"][period].item()
        assert solution["price"][bus, period].item() == pytest.approx(rise, rel=1e-5)


def test_own_variables_come_back_by_name_and_survive_a_file(tmp_path):
    ds = two_buses([50, 100])
    model, time = linscuc.build(ds), ds.indexes["time"]
    fleet = pd.Index(["van", "bus"], name="vehicle")
    for name, coords, value in [
        ("charging", [fleet, time], 1),
        ("flow", [time[1:]], 2),
        ("objective", None, 3),
        ("a/b", [fleet[:1], pd.Index(["x"], name="line")], 4),
    ]:
        model.add_variables(value, value, coords, name=name)
    linscuc.inject(model, -model["charging"], bus=pd.Series(["b", "a"], fleet[::-1]))
    linscuc.write(linscuc.solve(model), tmp_path / "solution.nc")

    solution = linscuc.read(tmp_path / "solution.nc")
    assert solution["charging"].sel(vehicle="van").values.tolist() == [1, 1]
    assert solution["extension_flow"].values == pytest.approx([np.nan, 2], nan_ok=True)
    assert solution["extension_objective"] == 3
    assert solution["a_b"].sel(vehicle="van", **{"a_b_line": "x"}) == 4
    assert solution["flow"].values[0] == pytest.approx([51, 101])
    assert solution.attrs["linscuc_format"] == 3
    assert linscuc.check(ds, solution).ok


def test_own_labels_that_no_file_holds_come_back_as_text():
    def extend(model, ds):
        arcs = pd.Index([("a", "b")], name="arc", tupleize_cols=False)
        model.add_variables(4, 4, [arcs, pd.interval_range(0, 1, name="band")], name="link_rent")

    own = linscuc.simulate(two_buses([50]), extend=extend)["extension_link_rent"]
    assert own.sel(arc="('a', 'b')", band="(0, 1]").values.tolist() == [4]


@pytest.mark.parametrize("real_time", [False, True])
def test_own_variables_may_have_other_labels_each_day(real_time):
    def extend(model, ds):
        time = ds.indexes["time"]
        shifts = pd.Index([f"from {t}" for t in time], name="shift")
        model.add_variables(2, 2, [shifts], name="crew")
        model.add_variables(3, 3, [shifts, time], name="work")

    ds = two_buses([50, 60, 70])
    result = linscuc.simulate(ds, actual=ds if real_time else None, extend=extend, day_length=2)
    assert result["shift"].values.tolist() == ["from 0", "from 1", "from 2"]
    assert result["crew"].fillna(0).values.tolist() == [[2, 2, 2], [0, 0, 2]]
    assert result["work"].fillna(0).values.tolist() == [[3, 3, 0], [3, 3, 0], [3, 3, 3]]


def test_arrays_pair_lines_with_outages_and_a_variable_without_time_feeds_throughout():
    model = linscuc.build(two_buses([100, 100], 3, outages=True))
    line, lost = (xr.DataArray(names, dims="pair") for names in (["l1", "l2"], ["l2", "l2"]))
    flow = linscuc.flow(model, line=line, contingency=lost)
    model.add_constraints(flow <= xr.DataArray([30, 0], dims="pair"), name="pairs")
    linscuc.inject(model, model.add_variables(0, 10, name="steady"), bus="b")
    solution = linscuc.solve(model)
    assert solution["dual_pairs"].dims == ("pairs_pair", "time")
    assert solution.attrs["objective"] == pytest.approx(2 * (60 * 10 + 30 * 50))
    with pytest.raises(linscuc.InputError, match="differ along a dimension"):
        linscuc.flow(model, line=line, contingency=lost[:1])


def test_an_own_link_without_bounds_keeps_the_bound_valid(solve):
    def link(model, ds):
        sent = model.add_variables(coords=[ds.indexes["time"]], name="sent")
        linscuc.inject(model, -sent, bus="a")
        linscuc.inject(model, sent, bus="b")

    solution = solve(two_buses([50, 100], normal_limit=10.0), extend=link)
    assert solution.attrs["objective"] == pytest.approx(1500)
    assert not solution.attrs["bound"] > 1500 + 1e-6


def test_an_injection_may_be_left_over_as_surplus():
    def flood(model, ds):
        linscuc.inject(model, model.add_variables(5000, 5000, name="flood"), bus="b")

    solution = linscuc.solve(two_buses([100], surplus_penalty=2.0), extend=flood)
    assert solution.attrs["objective"] == pytest.approx(9800)


def test_a_rule_on_flows_that_cannot_hold_is_named():
    model = linscuc.build(two_buses([100], 2, True))
    model.add_constraints(linscuc.flow(model, line="l1", contingency="l1") >= 5, name="ghost")
    solution = linscuc.solve(model)
    assert solution.attrs["status"] == "infeasible"
    assert "ghost" in solution.attrs["message"]


def test_a_rule_may_bear_the_name_of_a_built_in_one_that_is_not_in_use():
    def capped(model, ds):
        model.add_constraints(model["production"].sel(generator="A") <= 70, name="headroom_stop")

    assert linscuc.solve(two_buses([100]), extend=capped).attrs["objective"] == pytest.approx(2200)


def test_studies_and_stochastic_solves():
    scenarios = {"low": two_buses([50, 100]), "high": two_buses([60, 100])}
    for solved in (linscuc.solve_study, linscuc.solve_stochastic):
        study = solved(scenarios, extend=both, workers=0)
        assert study["objective"].values == pytest.approx([2500, 3000])
        assert study["vehicles"].sum("time").values == pytest.approx(60)
        assert study["price"].sel(bus="a").values == pytest.approx(10)
        assert study["price"].sel(bus="b").values == pytest.approx(50)
        assert linscuc.check(scenarios, study).ok


def test_a_zonal_market_ignores_rules_on_flows_and_redispatch_obeys_them():
    def rules(model, ds):
        ties = ds["line"][ds["line_to"] == "b"]
        model.add_constraints(linscuc.flow(model, line=ties).sum("line") <= 100, name="border")
        consumer(model)

    result = linscuc.redispatch(two_buses([50, 100], 2), extend=rules)
    assert result.attrs["market_objective"] == pytest.approx(2100)
    assert result.attrs["objective"] == pytest.approx(2500)
    assert result["flow"].sum("line").values == pytest.approx(100)


def test_days_and_real_time():
    forecast, actual = two_buses([50, 100] * 2), two_buses([50, 110, 40, 100])
    days = {"day_length": 2, "look_ahead": 0, "extend": both}
    ahead = linscuc.simulate(forecast, **days)
    assert ahead.attrs["objective"] == pytest.approx(5000)
    assert ahead["vehicles"].sum() == pytest.approx(120)
    assert linscuc.check(forecast, ahead).ok

    real = linscuc.simulate(forecast, actual=actual, **days)
    assert real["vehicles"].values.reshape(2, 2).sum(axis=1) == pytest.approx(60)
    assert real["flow"].max() <= 100 + 1e-6
    assert real["price"].sel(bus="b")[1] == pytest.approx(50)
    assert linscuc.check(actual, real).ok


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: linscuc.flow(m, line="l9"), "'l9' is no line"),
        (lambda m: linscuc.flow(m, contingency="l1"), "'l1' is no contingency"),
        (lambda m: linscuc.flow(linopy.Model()), "linscuc.build did not make"),
        (lambda m: linscuc.solve(linopy.Model()), "linscuc.build did not make"),
        (lambda m: linscuc.inject(m, m["production"], bus="c"), "'c' is no bus"),
        (lambda m: linscuc.inject(m, m["production"]), "say where"),
        (lambda m: linscuc.inject(m, m["production"], bus=["a", "b"]), "must be a DataArray"),
        (lambda m: linscuc.inject(m, -m["production"].sel(time=0), bus="a"), "with a list"),
        (lambda m: linscuc.inject(m, 5.0, bus="a"), "expected a linear one"),
        (lambda m: linscuc.inject(m, m.copy()["production"], bus="a"), "another model"),
        (
            lambda m: linscuc.inject(m, m.add_variables(coords={"time": [7]}), bus="a"),
            "time 7 is not in the instance",
        ),
        (lambda m: (m.remove_constraints("balance"), linscuc.solve(m)), "inject adds to the"),
    ],
)
def test_bad_input_is_refused(edit, words):
    with pytest.raises(linscuc.InputError, match=words):
        edit(linscuc.build(two_buses([100])))


def test_a_limit_on_flows_holds_at_every_step_of_real_time():
    def rules(model, ds):
        both(model)
        model.add_variables(ds["load"].sum(), ds["load"].sum(), name="total")

    forecast = two_buses([50, 100])
    actual = two_buses([30, 110, 90, 120], duration=0.5)
    real = linscuc.simulate(forecast, actual=actual, day_length=2, extend=rules)
    assert real.attrs["message"] == ""
    assert real["flow"].max() <= 100 + 1e-6
    assert real["extension_injection"].sum() * 0.5 == pytest.approx(-60)
    assert real["vehicles"].sum() * 0.5 == pytest.approx(60)
    assert real["price"].values[:, 3] == pytest.approx([10, 50])
    assert real["total"].sel(day=1) == 150
    assert linscuc.check(actual, real).ok
