"""Statistics by zone, with stores and budgets; scenarios side by side; gas and heat kept apart."""

import numpy as np
import pandas as pd
import pytest

import linscuc
from linscuc._report import _page
from linscuc._report.comparison import compare
from linscuc._report.layers import dispatch_layers
from linscuc._results.statement import statement
from linscuc._results.verdict import short_names
from linscuc._studies.stack import stack
from tests.results.systems import infeasible, solved


def two_zones(**changes):
    """Coal in the north is cheap, and the line carries 60 MW. The battery moves 10 MWh."""
    variables = {
        **{"bus": ["n", "s", "idle"], "zone": ["north", "south", "west"]},
        **{"generator": ["coal", "gas"], "carrier": ["coal", "gas"], "generator_bus": ["n", "s"]},
        **{"p_max": 100, "marginal_cost": [10, 50], "load": {"s": [40, 100]}},
        **{"line": ["ns"], "line_from": "n", "line_to": "s", "susceptance": 1, "normal_limit": 60},
        **{"storage": ["battery"], "storage_bus": "s", "level_max": 10},
        **{"charge_max": 20, "discharge_max": 20},
        **{"budget": ["CO2"], "budget_weight": [[1, 0.4]], "budget_max": 1000},
    }
    return linscuc.make_instance(**variables | changes)


@pytest.fixture(scope="module")
def zones():
    return solved(two_zones())


@pytest.fixture(scope="module")
def coupled():
    """The plant burns 200 MW of gas for 100 of power and 60 of heat. A heat pump adds 30."""
    ds = linscuc.make_instance(
        **{"bus": ["fuel", "grid", "town"], "bus_carrier": ["gas", "", "heat"]},
        **{"zone": ["sea", "land", "land"], "generator": ["well", "plant"]},
        **{"generator_bus": "fuel", "carrier": ["gas", "CHP"], "committable": [False, True]},
        **{"p_max": [500, 200], "marginal_cost": [25, 2], "output_factor": [1, -1]},
        **{"port_bus": {"plant": ["grid", "town"]}, "port_factor": {"plant": [0.5, 0.3]}},
        **{"link": ["pump"], "link_from": "grid", "link_to": "town", "link_max": 10},
        **{"link_efficiency": 3, "load": {"grid": [90, 90], "town": [90, 95]}},
    )
    return solved(ds)


def test_zones_add_up_to_the_carriers_and_have_load_and_price(zones):
    frame, by_carrier = zones.scuc.statistics("zone"), zones.scuc.statistics()
    assert frame["energy"].to_dict() == pytest.approx({"north": 110, "south": 30, "west": 0})
    assert frame.loc["south", ["load", "shed"]].tolist() == [140, 0]
    assert frame.loc["south", "price"] == pytest.approx((40 * 10 + 100 * 50) / 140)
    sums = ["capacity", "energy", "cost", "revenue"]
    assert frame[sums].sum().tolist() == pytest.approx(by_carrier[sums].sum().tolist())
    assert list(zones.drop_vars("zone").scuc.statistics("zone").index) == ["other"]


def test_stores_and_budgets_come_only_when_asked_for(zones):
    zones = zones.assign(budget_use=(("budget", "generator"), [[110.0, 12.0]]))
    plain, more = zones.scuc.statistics(), zones.scuc.statistics(storage=True, budgets=True)
    assert list(plain.index) == ["coal", "gas"] and len(plain.columns) == 7
    pd.testing.assert_frame_equal(more.loc[plain.index, plain.columns], plain, check_dtype=False)
    store = more.loc["storage", ["capacity", "energy", "charge", "revenue"]]
    assert store.tolist() == pytest.approx([20, 10, 10, 10 * (50 - 10)])
    assert more["CO2"].tolist() == pytest.approx([110, 12, 0])
    assert zones.scuc.statistics("zone", storage=True).loc["south", "energy"] == pytest.approx(40)
    assert zones.scuc.statistics("unit", storage=True).index[-1] == "battery"


def test_scenarios_share_one_order_and_one_set_of_colours(zones):
    dear = solved(two_zones(marginal_cost=[90, 50], carrier=["peat", "gas"], p_max=[100, 200]))
    names = pd.Index(["today", "dead", "taxed"])
    study = stack([zones, linscuc.solve(infeasible()), dear], names, np.array([0.5, 0, 0.5]))
    shown, dispatch, (cost, energy, budget) = compare(study)
    assert shown == ["today", "taxed"]
    assert cost.traces[0]["y"].tolist() == pytest.approx([2600, 7000])
    assert budget.traces[0]["y"].tolist() == pytest.approx([122, 56])
    mwh = {trace["name"]: trace["y"].tolist() for trace in energy.traces}
    assert list(mwh)[:2] == ["coal", "gas"] and mwh["gas"] == pytest.approx([30, 140])
    colours = {trace["name"]: trace["marker"]["color"] for trace in energy.traces}
    for panel in dispatch:
        assert all(colours[area["name"]] == area["fillcolor"] for area in panel.traces[:-1])

    figure = study.scuc.plot.scenarios()
    titles = [ax.get_title("left") for ax in figure.axes]
    assert titles == [panel.title for panel in (*dispatch, cost, energy, budget)]
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()
    assert "1 scenario without a schedule" in figure.get_suptitle()
    assert set(titles) <= {block.title for block in _page(study).blocks if block}
    with pytest.raises(linscuc.InputError, match="nothing to compare"):
        zones.scuc.plot.scenarios()


def test_a_carrier_keeps_its_place_when_it_runs_more(zones):
    swapped = zones.assign(production=zones["production"].copy(data=zones["production"][::-1]))
    first, second = ([(n, c) for n, _, c in dispatch_layers(each)] for each in (zones, swapped))
    assert first == second


@pytest.mark.parametrize(
    ("carrier", "expected"),
    [
        (None, {"CHP": [100, 100], "Links (drawn)": [-10, -10]}),
        ("heat", {"CHP": [60, 60], "Links": [30, 30], "Load shed": [0, 5]}),
        ("gas", {"gas": [200, 200], "CHP (drawn)": [-200, -200]}),
    ],
)
def test_each_carrier_has_a_stack_that_nets_to_its_load(coupled, carrier, expected):
    layers = {name: mw.round(6).tolist() for name, mw, _ in dispatch_layers(coupled, None, carrier)}
    assert layers == expected
    ax = coupled.scuc.plot.dispatch(bus_carrier=carrier).axes[0]
    assert ax.get_title("left") == f"Dispatch: {carrier or 'electricity'}"
    assert ax.lines[0].get_ydata()[:2] == pytest.approx(np.sum(list(expected.values()), axis=0))


def test_without_bus_carriers_ports_are_drawn_all_the_same(coupled):
    layers = {name: mw[0] for name, mw, _ in dispatch_layers(coupled.drop_vars("bus_carrier"))}
    assert (layers["CHP"], layers["CHP (drawn)"]) == pytest.approx((160, -200))


def test_totals_and_prices_are_of_electricity(coupled, tmp_path, words):
    linscuc.write(coupled, tmp_path / "coupled.nc")
    solution = linscuc.read(tmp_path / "coupled.nc")
    assert solution["total_load"].values.tolist() == [90, 90]
    frame = solution.scuc.statistics()
    assert frame["energy"].to_dict() == pytest.approx({"gas": 0, "CHP": 200})
    assert frame.loc["CHP", "capacity_factor"] == pytest.approx(1)
    assert frame["cost"].sum() == pytest.approx(400 * 27) and not frame["curtailment"].any()
    heat = solution.scuc.statistics("zone", bus_carrier="heat")
    assert heat.loc["land", ["energy", "load", "shed"]].tolist() == pytest.approx([120, 185, 5])
    legend = solution.scuc.plot.prices().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["grid"]
    assert "5.0 MWh of shed load (heat 5.0 MWh)" in statement(solution).remarks[0]
    study = stack([solution] * 2, pd.Index([1, 2]), np.array([0.5, 0.5]))
    assert "Bus prices: heat" in words(solution) and "by scenario: electricity" in words(study)
    with pytest.raises(linscuc.InputError, match=r"no bus carries 'haet'.*heat"):
        solution.scuc.statistics(bus_carrier="haet")


def test_short_names_differ_wherever_the_whole_ones_do():
    rng = np.random.default_rng(0)
    names = list({"".join(rng.choice(["a" * 15, "b", "c" * 9], 5)) for _ in range(100)})
    assert len(set(short_names(names, 14))) == len(names)
    assert short_names(["x" * 30 + word + "y" * 30 for word in ("1", "2")], 12)[0].startswith(
        "…xxx1"
    )
