"""Our optimum and our results beside those of PyPSA's own optimiser."""

import numpy as np
import pandas as pd
import pytest

import linscuc
from linscuc import InputError

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

PERIODS = 6
EXACT = {"io_api": "direct", "solver_options": {"mip_rel_gap": 0, "output_flag": False}}
LINES = ["ab", "bc", "cd", "da", "ac"]


def network(seed, committable=True):
    """A congested ring with a phase shifter, a DC island behind a link, and storage."""
    rng = np.random.default_rng(seed)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=PERIODS, freq="h"))
    n.snapshot_weightings = n.snapshot_weightings * [1.0, 2.0, 0.5][seed % 3]

    def series(low, high):
        return rng.uniform(low, high, PERIODS)

    n.add("Bus", list("abcd"), v_nom=110.0)
    n.add("Bus", list("xy"), carrier="DC")
    starts, ends = zip(*LINES, strict=True)
    n.add("Line", LINES, bus0=starts, bus1=ends, x=rng.uniform(5, 20, 5), s_nom=55.0)
    n.lines_t.s_max_pu["ab"] = series(0.7, 1)
    n.lines.loc["ac", "v_ang_max"] = 1.5
    n.add("Line", ["xy", "yx"], bus0=["x", "y"], bus1=["y", "x"], r=[1.0, 3.0], x=1.0, s_nom=12.0)
    shift = series(-0.7, 0.7)
    n.add("Transformer", "bd", bus0="b", bus1="d", x=0.08, s_nom=60.0, phase_shift=shift)
    n.transformers["tap_ratio"] = 1.05
    n.add("Link", "in", bus0="a", bus1="x", p_nom=30.0, efficiency=0.95, marginal_cost=0.5)
    n.add("Link", "two-way", bus0="b", bus1="c", p_nom=8.0, p_min_pu=-1.0, marginal_cost=0.1)
    for bus in "bcdy":
        n.add("Load", f"load {bus}", bus=bus, p_set=series(10, 20 if bus == "y" else 90))
    n.add("Load", "rooftop", bus="b", p_set=4.0, sign=1.0)

    for k, bus in enumerate("aabc"):
        minimum, ramp, on = rng.uniform(0.2, 0.5), rng.uniform(0.2, 0.5), rng.random() < 0.5
        cost = rng.uniform(10, 40)
        n.add(
            "Generator",
            f"unit {k}",
            bus=bus,
            carrier="thermal",
            p_nom=70.0,
            committable=committable,
            p_min_pu=minimum * committable,
            p_max_pu=[1, 1, 1, 1, 1, 0 if committable else 1] if k == 3 else 1.0,
            marginal_cost={0: 0, 0.6: cost, 1: 1.5 * cost} if k == 1 else cost + series(0, 5),
            stand_by_cost=rng.uniform(0, 100),
            start_up_cost=rng.uniform(0, 400),
            shut_down_cost=rng.uniform(0, 100),
            min_up_time=rng.integers(0, 4),
            min_down_time=rng.integers(0, 4),
            up_time_before=rng.integers(1, 3) * on,
            down_time_before=rng.integers(0, 3) * (not on),
            p_init=70 * minimum if k % 2 else np.nan,
            ramp_limit_up=ramp,
            ramp_limit_down=ramp,
            ramp_limit_start_up=minimum * committable + 0.8 * ramp,
            ramp_limit_shut_down=minimum * committable + 0.5 * ramp,
        )
    n.add("Generator", "wind", bus="d", carrier="wind", p_nom=50.0, p_max_pu=series(0, 1))
    n.add("Generator", "chp", bus="c", p_nom=9.0, marginal_cost=70.0, p_set=[5.0] + [np.nan] * 5)
    for bus in "abcdy":
        n.add("Generator", f"peak {bus}", bus=bus, p_nom=2e5, sign=1e-3, marginal_cost=0.3)
        n.add("Generator", f"sink {bus}", bus=bus, p_nom=90.0, sign=-1.0, marginal_cost=2.0)
    n.add("Generator", "retired", bus="d", p_nom=500.0, active=False)
    n.add(
        "StorageUnit",
        "hydro",
        bus="c",
        p_nom=15.0,
        max_hours=2.0,
        p_min_pu=-0.6,
        efficiency_store=0.9,
        efficiency_dispatch=0.85,
        standing_loss=0.03,
        inflow=series(0, 4),
        marginal_cost=1.0,
        state_of_charge_initial=30.0 * (seed % 2),
        cyclic_state_of_charge=seed % 2 == 0,
        state_of_charge_set=[np.nan] * 4 + [12.0, np.nan],
    )
    n.add(
        "Store",
        "hydro",
        bus="y",
        e_nom=20.0,
        e_min_pu=0.1,
        e_initial=10.0 * (seed % 2 == 0),
        e_cyclic=seed % 2 == 1,
        standing_loss=0.02,
        marginal_cost=0.4,
    )
    return n


@pytest.fixture(scope="module")
def template():
    return network(2)


@pytest.fixture(scope="module")
def solution(template):
    return linscuc.solve(linscuc.from_pypsa(template), gap=0)


@pytest.fixture
def n(template):
    return template.copy()


def test_optimum_equals_pypsas(solution, n):
    assert n.optimize(**EXACT) == ("ok", "optimal")
    assert solution.attrs["objective"] == pytest.approx(n.objective, rel=1e-6)


def test_secure_optimum_equals_pypsas():
    n = network(3)
    outages = pd.MultiIndex.from_tuples([*(("Line", k) for k in LINES), ("Transformer", "bd")])
    ours = linscuc.solve(linscuc.from_pypsa(n, branch_outages=outages), gap=0)
    status = n.optimize.optimize_security_constrained(branch_outages=outages, **EXACT)
    assert status == ("ok", "optimal")
    assert ours.attrs["objective"] == pytest.approx(n.objective, rel=1e-6)
    assert (ours.worst_outage != "").any()


def test_results_equal_pypsas_where_they_are_unique():
    n = network(1, committable=False)
    theirs = n.copy()
    theirs.optimize(**EXACT)
    # A solved network can be read too.
    linscuc.to_pypsa(linscuc.solve(linscuc.from_pypsa(theirs), gap=0), n)
    assert n.objective == pytest.approx(theirs.objective)
    for kind, attributes in {
        "Bus": ["p", "marginal_price"],
        "Generator": ["p"],
        "Load": ["p"],
        "StorageUnit": ["p", "p_store", "p_dispatch", "state_of_charge"],
        "Store": ["p", "e"],
        "Line": ["p0", "p1"],
        "Link": ["p0", "p1"],
        "Transformer": ["p0", "p1", "phase_shift_opt"],
    }.items():
        for attribute in attributes:
            expected = theirs.components[kind].dynamic[attribute]
            found = n.components[kind].dynamic[attribute][expected.columns]
            np.testing.assert_allclose(found, expected, atol=1e-4, err_msg=f"{kind} {attribute}")
    pd.testing.assert_frame_equal(n.statistics(), theirs.statistics(), atol=1e-2)


def test_written_results_hold_together(solution, n, template):
    linscuc.to_pypsa(solution, n)
    assert n.statistics()["Operational Expenditure"].sum() == pytest.approx(n.objective)
    assert (n.generators_t.status["unit 0"] == solution.commitment.sel(generator="unit 0")).all()
    assert (n.generators_t.p["retired"] == 0).all()
    assert (n.links_t.p1["in"] == -0.95 * n.links_t.p0["in"]).all()
    leaving = n.lines_t.p1["ab"] + n.lines_t.p0["bc"] + n.transformers_t.p0["bd"]
    np.testing.assert_allclose(n.buses_t.p["b"], leaving, atol=1e-5)
    assert linscuc.from_pypsa(n).equals(linscuc.from_pypsa(template))


def test_a_shorter_solution_counts_in_the_statistics(solution, n):
    part = solution.isel(time=slice(2, 4))
    linscuc.to_pypsa(part, n)
    assert (n.loads_t.p["load b"] > 0).tolist() == [False] * 2 + [True] * 2 + [False] * 2
    assert n.statistics.opex().sum() == pytest.approx(float(part.period_cost.sum()))


def test_a_solution_of_another_network_is_refused(solution, n):
    n.remove("Generator", "wind")
    n.add("Generator", "solar", bus="a")
    with pytest.raises(InputError, match=r"(?s)'solar' is not in the solution.*'wind' of the"):
        linscuc.to_pypsa(solution, n)
    assert n.generators_t.p.empty
    with pytest.raises(InputError, match="expected one solution"):
        linscuc.to_pypsa(linscuc.from_pypsa(n), n)
