"""Converters, consumers, budgets and infinite ratings, against PyPSA's own optimiser."""

import numpy as np
import pandas as pd
import pytest

import linscuc
from linscuc import InputError

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

PERIODS = 5
EXACT = {"io_api": "direct", "solver_options": {"mip_rel_gap": 0, "output_flag": False}}


def coupled(seed, committable=True):
    """Power, gas, heat and hydrogen. Backstops and sinks keep every draw feasible."""
    rng = np.random.default_rng(seed)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=PERIODS, freq="h"))
    n.snapshot_weightings = n.snapshot_weightings * [1.0, 2.0, 0.5][seed % 3]
    if seed % 2:
        n.snapshot_weightings["generators"] *= rng.uniform(0.5, 1.5, PERIODS)

    def series(low, high):
        return rng.uniform(low, high, PERIODS)

    def switched(**attributes):
        on = rng.random() < 0.5
        return attributes | {
            "committable": committable,
            "start_up_cost": rng.uniform(0, 200),
            "shut_down_cost": rng.uniform(0, 50),
            "stand_by_cost": rng.uniform(0, 40),
            "min_up_time": rng.integers(0, 4),
            "min_down_time": rng.integers(0, 3),
            "up_time_before": int(on),
            "down_time_before": int(not on),
        }

    n.add("Carrier", ["coal", "gas", "water"], co2_emissions=[0.34, 0.2, 0.0])
    n.add("Bus", list("abc"), v_nom=110.0)
    n.add("Bus", ["gas", "heat", "h2"], carrier=["gas", "heat", "h2"])
    n.add(
        "Line",
        ["ab", "bc", "ca"],
        bus0=[*"abc"],
        bus1=[*"bca"],
        x=rng.uniform(5, 20, 3),
        s_nom=45.0,
    )
    for bus, most in {"b": 90, "c": 60, "heat": 50, "h2": 15}.items():
        n.add("Load", bus, bus=bus, p_set=series(5, most))
    buses = pd.Index(["a", "b", "c", "heat", "h2"])
    n.add("Generator", "backstop " + buses, bus=buses.values, p_nom=np.inf, marginal_cost=300.0)
    n.add(
        "Generator", "sink " + buses, bus=buses.values, p_nom=np.inf, sign=-1.0, marginal_cost=9.0
    )

    coal = switched(p_min_pu=0.3, marginal_cost=rng.uniform(10, 20), efficiency=series(0.3, 0.45))
    n.add("Generator", "coal", bus="a", carrier="coal", p_nom=80.0, **coal)
    n.add("Generator", "river", bus="b", carrier="water", p_nom=30.0, marginal_cost=1.0)
    n.add("Generator", "oil", bus="c", p_nom=4e4, sign=1e-3, marginal_cost=0.09, e_sum_min=8e3)
    n.add(
        "Generator",
        "wind",
        bus="c",
        p_nom=60.0,
        p_max_pu=series(0, 1),
        e_sum_max=rng.uniform(40, 200),
    )
    smelter = switched(p_min_pu=0.5, sign=-1.0, marginal_cost=-series(0, 150))
    ramps = dict.fromkeys(["ramp_limit_up", "ramp_limit_down"], 0.3)
    ramps |= dict.fromkeys(["ramp_limit_start_up", "ramp_limit_shut_down"], 0.6)
    n.add("Generator", "smelter", bus="a", p_nom=20.0, **smelter, **ramps)
    pump = switched(p_min_pu=-1.0, p_max_pu=-0.4, marginal_cost=series(0, 150))
    n.add("Generator", "pump", bus="b", p_nom=12.0, **pump)

    chp = switched(p_min_pu=0.4, efficiency=0.4, efficiency2=series(0.3, 0.5), marginal_cost=12.0)
    n.add("Link", "chp", bus0="gas", bus1="c", bus2="heat", p_nom=90.0, **chp, **ramps)
    n.add(
        "Link", "boiler", bus0="gas", bus1="heat", p_nom=np.inf, efficiency=0.9, marginal_cost=15.0
    )
    # It shares a generator's name, and also draws heat.
    cell = switched(p_min_pu=0.2, efficiency=0.7, efficiency3=-0.1)
    n.add("Link", "wind", bus0="a", bus1="h2", bus3="heat", p_nom=25.0, **cell)
    backwards = switched(p_min_pu=-1.0, p_max_pu=-0.2, efficiency=1.1)
    n.add("Link", "import", bus0="b", bus1="a", p_nom=10.0, **backwards)
    n.add(
        "Link", "tie", bus0="a", bus1="c", p_nom=15.0, p_min_pu=-1.0, ramp_limit_up=0.4, p_init=-5.0
    )

    n.add("Store", "field", bus="gas", e_nom=np.inf, e_initial=2000.0)
    n.add(
        "Store", "cavern", bus="h2", e_nom=np.inf, e_cyclic=True, e_initial=5.0, standing_loss=0.01
    )
    lake = {"max_hours": 8.0, "state_of_charge_initial": 60.0, "efficiency_store": 0.8}
    n.add("StorageUnit", "lake", bus="a", carrier="water", p_nom=15.0, **lake)
    hours = n.snapshot_weightings["generators"].sum()
    n.add("GlobalConstraint", "co2", sense="<=", constant=rng.uniform(55, 75) * hours)
    water = {"type": "operational_limit", "carrier_attribute": "water"}
    sense = ["<=", "==", ">="][seed % 3]
    n.add("GlobalConstraint", "water", sense=sense, constant=20 * hours, **water)
    return n


def assert_optimum_equals_pypsas(n):
    ds = linscuc.from_pypsa(n)
    ours = linscuc.solve(ds, gap=0)
    written = linscuc.to_pypsa(ours, n.copy())
    assert n.optimize(**EXACT) == ("ok", "optimal")
    assert ours.attrs["objective"] == pytest.approx(n.objective, rel=1e-6)
    return written


@pytest.mark.parametrize("seed", range(3))
def test_optimum_equals_pypsas(seed):
    written = assert_optimum_equals_pypsas(coupled(seed))
    status = written.links_t.status["chp"]
    assert ((written.links_t.p0["chp"] > 1e-6) == status).all()
    np.testing.assert_allclose(written.buses_t.p[["gas", "heat", "h2"]], 0, atol=1e-5)


def test_results_equal_pypsas_where_they_are_unique():
    theirs = coupled(3, committable=False)
    ours = assert_optimum_equals_pypsas(theirs)
    assert theirs.global_constraints.mu.all()
    np.testing.assert_allclose(ours.global_constraints.mu, theirs.global_constraints.mu, rtol=1e-5)
    np.testing.assert_allclose(
        ours.buses_t.marginal_price, theirs.buses_t.marginal_price, atol=1e-4
    )
    for name in ("p0", "p1", "p2", "p3"):
        found, expected = (n.links_t[name].reindex(columns=["chp", "wind"]) for n in (ours, theirs))
        np.testing.assert_allclose(found, expected.fillna(0), atol=1e-4, err_msg=name)


def one_bus(load):
    n = pypsa.Network()
    n.set_snapshots(range(len(load)))
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=load)
    return n


def cost(n):
    return linscuc.solve(linscuc.from_pypsa(n), gap=0).attrs["objective"]


def test_no_limit_on_capacity():
    n = one_bus([50.0, 80.0])
    n.add("Generator", ["A", "B"], bus="a", p_nom=[50, np.inf], marginal_cost=[10.0, 1000.0])
    assert cost(n) == pytest.approx(31_000)


def test_a_consumer_that_switches():
    n = one_bus([10.0, 5.0, 5.0, 10.0])
    n.add("Generator", "plant", bus="a", p_nom=10.0, p_min_pu=1.0, marginal_cost=10.0)
    limits = {"p_min_pu": -1.0, "p_max_pu": -0.5, "min_up_time": 2, "up_time_before": 0}
    n.add("Generator", "pump", bus="a", p_nom=10.0, committable=True, **limits)
    assert cost(n) == pytest.approx(400)
    n.generators.loc["pump", "ramp_limit_up"] = 0.5
    with pytest.raises(InputError, match=r"'pump': p_min_pu is -1.0; with ramp limits"):
        linscuc.from_pypsa(n)


def test_a_cyclic_reservoir_is_simulated_from_its_initial_level():
    n = one_bus([150.0, 150.0, 50.0, 50.0])
    n.add("Generator", "A", bus="a", p_nom=100.0, marginal_cost=10.0)
    level = {"state_of_charge_initial": 200.0, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "lake", bus="a", p_nom=50.0, max_hours=8.0, inflow=[0, 0, 50, 50], **level)
    result = linscuc.simulate(linscuc.from_pypsa(n), day_length=2, look_ahead=0)
    assert result.attrs["objective"] == pytest.approx(3000)


def test_an_extendable_network_is_read_at_its_optimal_capacities_on_request():
    n = one_bus([50.0, 80.0])
    costs = {"marginal_cost": [10.0, 40.0], "capital_cost": [50.0, 5.0]}
    n.add("Generator", ["base", "peak"], bus="a", p_nom_extendable=True, **costs)
    with pytest.raises(InputError, match=r"optimal_capacities=True.*fix_optimal_capacities\(\)"):
        linscuc.from_pypsa(n)
    with pytest.raises(InputError, match="has not been optimised"):
        linscuc.from_pypsa(n, optimal_capacities=True)
    n.optimize(**EXACT)
    linscuc.to_pypsa(linscuc.solve(linscuc.from_pypsa(n, optimal_capacities=True)), n)
    assert n.objective == pytest.approx(100 * 10 + 30 * 40)
    assert n.generators.p_nom_opt.tolist() == pytest.approx([50, 30])
    assert n.generators.p_nom_extendable.all()


def test_a_global_constraint_on_nothing_is_named():
    n = one_bus([1.0])
    n.add("Generator", "A", bus="a", p_nom=1.0)
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emission", sense="<=")
    with pytest.raises(InputError, match=r"'cap'.*no Carrier has.*did you mean 'co2_emissions'"):
        linscuc.from_pypsa(n)
    n.global_constraints["carrier_attribute"] = "co2_emissions"
    with pytest.warns(linscuc.InputWarning, match="'cap' has no effect"):
        assert "budget" not in linscuc.from_pypsa(n).dims


def test_a_simulation_starts_a_cyclic_store_where_the_optimised_network_has_it():
    n = one_bus([150.0, 150.0, 50.0, 50.0])
    n.add("Generator", "A", bus="a", p_nom=100.0, marginal_cost=10.0)
    n.add("Store", "tank", bus="a", e_nom=100.0, e_cyclic=True)
    n.optimize(**EXACT)
    result = linscuc.simulate(linscuc.from_pypsa(n), day_length=2, look_ahead=0)
    assert result.attrs["shed_mwh"] == 0
    assert result.attrs["objective"] == pytest.approx(n.objective)
