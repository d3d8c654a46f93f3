"""`secure` against PyPSA's own secure optimum, or against a model with dense rows."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import linscuc
from linscuc._report import _page
from tests.foreign.networks import BUILD, MESHED, QUIET, dense_optimum, extendable, loadings, meshed

pytestmark = pytest.mark.filterwarnings("error::linscuc.InputWarning")


def planning():
    """Scenarios of expansion, with heat, a store, a meshed DC area and an optimised phase shift."""
    n = extendable(meshed(1))
    n.transformers.loc["t", ["phase_shift_min", "phase_shift_max"]] = -0.5, 0.5
    n.lines_t.s_max_pu["l1"] = [1.0, 0.6, 1.2]
    n.add(
        "Generator", "wind", bus="b1", p_nom_extendable=True, capital_cost=90, p_max_pu=[1, 0.2, 1]
    )
    n.add("Bus", ["d0", "d1", "d2", "heat"], carrier=["DC"] * 3 + ["heat"], v_nom=320)
    dc = ["d0", "d1", "d2"]
    n.add("Line", dc, bus0=dc, bus1=dc[1:] + dc[:1], r=[1, 2, 4], x=[9, 1, 1], s_nom=30)
    extendable(n, ["d1"])
    n.add("Link", ["in", "out"], bus0=["b0", "d1"], bus1=["d0", "b3"], p_nom=90)
    n.add(
        "Link", "pump", bus0="b3", bus1="heat", efficiency=3, p_nom_extendable=True, capital_cost=5
    )
    n.add("Store", "tank", bus="heat", e_nom=27, e_cyclic=True)
    n.add("Load", "warmth", bus="heat", p_set=[20, 90, 40])
    n.set_scenarios({"calm": 0.3, "storm": 0.7})
    n.loads_t.p_set["storm"] *= 1.3
    n.lines.loc[("storm", "l2"), "s_nom"] = 25
    return n, [("Line", name) for name in dc], {}


def commitment():
    """In two periods with topologies of their own, with losses and a fixed phase shift."""
    n = extendable(meshed(3, periods=(2030, 2040)))
    n.lines.loc["l5", "build_year"] = 2040
    n.lines.loc["l7", ["build_year", "lifetime"]] = 2000, 35
    n.generators.loc[n.generators.index[1:4], ["committable", "p_min_pu"]] = True, 0.2
    n.generators["start_up_cost"], n.generators["up_time_before"] = 300.0, 0
    n.transformers["phase_shift"] = 0.3
    losses = {"transmission_losses": {"mode": "tangents", "segments": 2}}
    return n, [], {"multi_investment_periods": True, "model_kwargs": losses}


def at_most(n, snapshots):
    n.model.add_constraints(n.model["Generator-p"].sel(name="b1 gas").sum() <= 150, name="fuel")


@pytest.mark.parametrize("case", [planning, commitment])
def test_pypsas_own_secure_optimum(case, tmp_path):
    n, more, options = case()
    theirs, outages = n.copy(), pd.MultiIndex.from_tuples(MESHED + more)
    options = options | QUIET | {"extra_functionality": at_most, "mip_rel_gap": 0}
    options["model_kwargs"] = options.get("model_kwargs", {}) | BUILD
    theirs.optimize.optimize_security_constrained(None, outages, io_api="direct", **options)
    verdict = linscuc.secure(n, **options)

    assert n.objective == verdict.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert (verdict.status, verdict.secure, verdict.outages_skipped) == ("optimal", 1, 1)
    assert verdict.trace_cost[0] < 0.999 * n.objective and "fuel" in n.model.constraints
    assert verdict.loading.max() == pytest.approx(1)
    np.testing.assert_allclose(n.buses_t.marginal_price, theirs.buses_t.marginal_price, atol=1e-5)
    np.testing.assert_allclose(linscuc.screen(n).loading, verdict.loading, atol=1e-6)
    linscuc.write(verdict, tmp_path / "verdict.nc")
    assert linscuc.read(tmp_path / "verdict.nc").equals(verdict)
    network, _, lines, skipped = _page(verdict).blocks
    assert len(network.data["times"]) == len(n.snapshots) and skipped.rows == [("spur",)]
    assert lines.numbers == ["Loading, %", "Overload, MW"]  # a year is no amount


def test_an_emergency_rating_one_circuit_and_soft_limits(insecure):
    n = insecure.copy()
    n.lines["s_max_pu"] = 0.7
    expected = dense_optimum(n.copy(), 0.9, 25, one_circuit=True)
    verdict = linscuc.secure(n, None, 0.9, 25, one_circuit=True, assign_all_duals=True, **BUILD)
    assert n.objective == pytest.approx(expected, rel=1e-6)
    assert (verdict.status, verdict.secure, verdict.outages_skipped) == ("optimal", 0, 0)
    np.testing.assert_allclose(verdict.loading, loadings(n, 0.9, True).max(axis=(0, 2)), atol=1e-6)
    running = n.snapshot_weightings.objective @ n.generators_t.p @ n.generators.marginal_cost
    assert running + 25 * verdict.overflow_mwh == pytest.approx(n.objective)
    # A unit's cost is its price, but for the duals of its bounds.
    duals = n.generators_t.mu_upper + n.generators_t.mu_lower
    price = n.buses_t.marginal_price[n.generators.bus].to_numpy()
    paid = price + duals.div(n.snapshot_weightings.objective, axis=0)
    np.testing.assert_allclose(paid - n.generators.marginal_cost, 0, atol=1e-6)
    assert n.statistics.opex().sum() == pytest.approx(running)


def test_impedances_follow_expansion(monkeypatch):
    monkeypatch.setattr("linscuc._foreign.pypsa._FREE_UPDATES", 0)
    n = extendable(meshed(1), ["l4"])
    x = n.lines.x.copy()
    # As an earlier call leaves it, a few updates short of the end.
    n.lines.loc["l4", ["x", "s_nom_impedance"]] = x["l4"] / 2.15, n.lines.s_nom["l4"] * 2.15
    verdict = linscuc.secure(n, impedance_updates=10, **BUILD)
    growth = n.lines.s_nom_opt / n.lines.s_nom
    assert growth["l4"] > 1.2 and (verdict.status, verdict.secure) == ("feasible", 1)
    np.testing.assert_allclose(n.lines.x * growth, x, rtol=1e-3)
    assert loadings(n).max() == pytest.approx(1) and "linscuc_least_Line" in n.model.constraints


def test_ctrl_c_in_an_update_leaves_the_impedances_of_the_last_solution():
    def press(n, snapshots):
        if "s_nom_impedance" in n.lines:
            raise KeyboardInterrupt

    n = extendable(meshed(1), ["l4"])
    x = n.lines.x.copy()
    verdict = linscuc.secure(n, impedance_updates=10, extra_functionality=press, **BUILD)
    assert (verdict.status, verdict.stopped) == ("feasible", "interrupt")
    assert n.lines.x.equals(x) and n.objective == verdict.objective
    np.testing.assert_allclose(linscuc.screen(n).loading, verdict.loading)


def test_infeasible_names_the_cause_and_leaves_no_results(insecure):
    n = insecure.copy()
    n.generators.loc["b5 gas", "p_nom"] = 0
    n.loads_t.p_set["b5"] = [10.0, 45.0, 10.0]
    n.lines.loc["spur", ["s_nom", "num_parallel"]] = 60, 2
    verdict = linscuc.secure(n, one_circuit=True, **BUILD)
    assert (verdict.status, verdict.secure) == ("infeasible", 0)
    assert (verdict.conflict_item.item(), verdict.conflict_outage.item()) == ("spur", "spur")
    assert verdict.conflict_time.values == n.snapshots[1]
    assert "'spur' by 30 MW after the outage of 'spur'" in verdict.message
    assert not n.is_solved and n.generators_t.p.empty and n.buses_t.marginal_price.empty
    assert not n.lines.s_nom_opt.any()
    with pytest.raises(linscuc.InputError, match="solve it first"):
        linscuc.screen(n)


def test_snapshots_that_were_not_solved_are_not_called_secure(insecure):
    n = insecure.copy()
    for results in (n.lines_t.p0, n.lines_t.p1, n.transformers_t.p0, n.transformers_t.p1):
        results.iloc[1] = 0
    assert not linscuc.screen(n, snapshots=n.snapshots[1:2]).loading.any()
    n.loads_t.p.iloc[1] = 0  # as `optimize(snapshots=...)` leaves the others
    with pytest.raises(linscuc.InputError, match="some snapshots lack flows"):
        linscuc.screen(n)


def test_a_network_without_branches_passes_through():
    n = pypsa.Network()
    n.add("Bus", "b")
    n.add("Generator", "g", bus="b", p_nom=5, marginal_cost=2)
    n.add("Load", "l", bus="b", p_set=3)
    verdict = linscuc.secure(n, **BUILD)
    assert (n.objective, verdict.status, verdict.outages_studied) == (6, "optimal", 0)


@pytest.mark.parametrize("one_circuit", [False, True])
def test_screen_finds_each_branchs_worst_outage_and_hour(insecure, one_circuit):
    verdict = linscuc.screen(insecure, emergency_pu=0.9, one_circuit=one_circuit)
    found = loadings(insecure, 0.9, one_circuit)
    np.testing.assert_allclose(verdict.loading, found.max(axis=(0, 2)))
    outage = pd.Index(["", *(name for _, name in MESHED), "spur"]).get_indexer(verdict.worst_outage)
    hour = insecure.snapshots.get_indexer(verdict.worst_time)
    np.testing.assert_allclose(found[outage, range(10), hour], verdict.loading)
    np.testing.assert_array_equal(verdict.overflow > 0, found.max(axis=0) > 1 + 1e-6)
    assert verdict.secure == 0


def test_screen_in_chunks_of_snapshots(insecure, verdict):
    n, scale = insecure.copy(), np.linspace(0.5, 1, 100).repeat(3)[:, None]
    n.set_snapshots(range(300))
    for kind in ("Line", "Transformer"):
        for end in ("p0", "p1"):
            flow = insecure.c[kind].dynamic[end]
            n.c[kind].dynamic[end] = pd.DataFrame(
                scale * np.tile(flow, (100, 1)), n.snapshots, flow.columns
            )
    year = linscuc.screen(n)
    np.testing.assert_allclose(year.loading, verdict.loading)
    assert (year.worst_time >= 297).all()


def test_ratings_and_outages_by_name(insecure, verdict):
    n = insecure.copy()
    n.add("Transformer", "l0", bus0="b2", bus1="b4", x=0.04, s_nom=70)
    n.transformers_t.p0["l0"] = n.transformers_t.p0["t"]
    n.remove("Transformer", "t")
    n.add("Line", "idle", bus0="b0", bus1="b1", x=1, active=False)
    chosen = linscuc.screen(n, ["l0", ("Transformer", "l0"), "spur"])
    assert list(chosen.contingency) == ["Line l0", "Transformer l0", "Line spur"]
    assert list(chosen.outage_studied) == [True, True, False]
    for rating in ({"l1": 2, "idle": 1}, pd.DataFrame({"l1": 2.0}, n.snapshots)):
        limit = linscuc.screen(n, emergency_pu=rating).emergency_limit
        np.testing.assert_allclose(limit / verdict.emergency_limit.values, [1, 2, *[1] * 8])
    n.lines["s_max_pu"] = 0.7
    with pytest.warns(linscuc.InputWarning, match="derated twice"):
        linscuc.screen(n)
    # Its flow counts as zero, as a file leaves such a series out, but the others' are now wrong.
    n.lines.loc["idle", "active"] = True
    with pytest.warns(linscuc.InputWarning, match="from the DC flows"):
        linscuc.screen(n, emergency_pu=1)
    n.lines.loc["l2", "x"] = 0
    with pytest.raises(linscuc.InputError, match="'Line l2' is in a mesh"):
        linscuc.screen(n)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"branch_outages": ["spurr"]}, "did you mean 'spur'"),
        ({"branch_outages": "l0"}, "a list of branch names"),
        ({"emergency_pu": -1}, "negative or missing"),
        ({"emergency_pu": "high"}, "expected a number"),
        ({"overflow_penalty": -1}, "at least 0"),
        ({"time_limit": float("nan")}, "at least 0"),
        ({"solver_name": "none"}, "not among linopy's"),
        ({"snapshots": ["2031"]}, "PyPSA refuses it"),
    ],
)
def test_bad_arguments(insecure, options, words):
    with pytest.raises(linscuc.InputError, match=words):
        linscuc.secure(insecure, **options)
