"""Factors that are updated for lines out of service, against networks rebuilt without them."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import linscuc
from linscuc._security.memory import NetworkMemory
from linscuc._security.network import BASE_CASE
from linscuc._security.plan import OutagePlan
from linscuc._security.screening import Limits, screen
from linscuc._security.sensitivities import outage_flows, pair_factors, shift_factors, worst_loading
from linscuc.examples import generate
from tests.security.rebuilt import GT, LT, Rebuilt, small_network, with_outage_plan


@pytest.fixture(scope="module", params=[*range(24), "large"])
def case(request):
    seed = request.param
    if seed == "large":
        ds = with_outage_plan(generate(70, 4), 1, share=0.1)
        return ds, Rebuilt(ds)
    ds = with_outage_plan(small_network(seed), seed)
    return ds, Rebuilt(ds, seed)


@pytest.mark.parametrize("compiled", [False, True])
def test_screening_and_its_pairs_match_rebuilding(case, compiled, monkeypatch):
    monkeypatch.setattr("linscuc._security.screening._TINY_FLOWS", 0 if compiled else 10_000)
    ds, truth = case
    plan = OutagePlan.of(ds)
    factors = plan.intact.factors
    flows = factors.flows(truth.injection) + factors.shifter_flows(ds.phase_shift.values)
    state = np.vstack([flows, truth.production])
    found = screen(plan, Limits(ds), plan.from_intact(state), threads=1)

    np.testing.assert_allclose(plan.from_intact(flows), truth.base, atol=1e-7)
    np.testing.assert_allclose(found.mw, truth.overflow(), atol=1e-7)
    assert (plan.studied == ~np.isnan(truth.after).any(axis=(1, 2))).all()
    for network, periods in plan.groups:
        survives = (network.contingencies.lines[..., None] != np.arange(network.lines)).all(axis=1)
        outages, lines = np.nonzero(survives & network.applies[:, None])
        np.testing.assert_allclose(
            network.weights(lines, outages) @ state[:, periods],
            truth.after[outages, lines][:, periods],
            atol=1e-7,
        )


def test_outage_flows_and_worst_loadings_match_rebuilding(case, monkeypatch):
    ds, truth = case
    solution = truth.schedule().assign(flow=(LT, truth.base))
    if ds.sizes["bus"] > 50:
        monkeypatch.setattr("linscuc._security.sensitivities._CHUNK_VALUES", 2000)
        monkeypatch.setattr("linscuc._security.sensitivities._CHUNK_LINES", 30)
        monkeypatch.setattr("linscuc._security.sensitivities._CHUNK_PERIODS", 3)
    np.testing.assert_allclose(outage_flows(ds, solution), truth.after, atol=1e-7)

    base = abs(truth.base) / ds.normal_limit.values
    loadings = np.concatenate([abs(truth.judged()) / ds.emergency_limit.values, [base]])
    loading, outage = worst_loading(ds, solution, np.arange(ds.sizes["line"]))
    np.testing.assert_allclose(loading, loadings.max(axis=0), atol=1e-5)
    np.testing.assert_allclose(loading, np.take_along_axis(loadings, outage[None], 0)[0], atol=1e-5)


def test_shift_factors_give_each_periods_flows(case):
    ds = case[0].assign(phase_shift=0 * case[0].phase_shift).isel(contingency=[])
    truth, lines = Rebuilt(ds), np.arange(ds.sizes["line"])
    factors = shift_factors(ds, time=ds.time.values[-1]).values
    island = truth.islands(ds.line_active.values[:, -1])
    np.testing.assert_allclose(factors @ truth.injection[:, -1], truth.base[:, -1], atol=1e-7)
    assert not factors[:, np.unique(island, return_index=True)[1]].any()
    factors = pair_factors(ds, lines, 0 * lines + BASE_CASE, 0 * lines)
    np.testing.assert_allclose(factors @ truth.injection[:, 0], truth.base[:, 0], atol=1e-7)


def corridor(lines, load, susceptance=1.0):
    """A cheap unit at a, a dear one with the load at b, and equal lines between them."""
    return linscuc.make_instance(
        bus=["a", "b"],
        line=[f"l{i}" for i in range(lines)],
        line_from=["a"] * lines,
        line_to=["b"] * lines,
        susceptance=susceptance,
        normal_limit=60.0,
        generator=["A", "B"],
        generator_bus=["a", "b"],
        p_max=200.0,
        marginal_cost=[10.0, 50.0],
        load=[[0.0] * len(load), load],
    )


def with_lines_out(ds, *counts):
    """In each period, so many of the first lines are out."""
    return ds.assign(line_active=(LT, np.arange(ds.sizes["line"])[:, None] >= counts))


def test_selections_are_by_label_and_stay_lazy():
    ds = linscuc.n_minus_1(corridor(3, [90.0, 30.0]))[0]
    solution = linscuc.solve(ds).isel(line=[2, 0, 1])
    flows = outage_flows(ds, solution, contingency="l0", line=["l1", "l0"])
    assert flows.chunks
    assert flows.dims == LT
    np.testing.assert_allclose(flows, [[45, 15], [0, 0]], atol=1e-6)
    one = outage_flows(ds, solution, contingency="l2", line="l1", time=1)
    assert float(one) == pytest.approx(15)
    assert shift_factors(ds, line="l1").sel(bus="b").compute().item() == pytest.approx(-1 / 3)
    assert outage_flows(ds.drop_dims("contingency"), solution).values.shape == (0, 3, 2)
    with pytest.raises(linscuc.InputError, match="'l9' is no line"):
        shift_factors(ds, line=["l1", "l9"])
    with pytest.raises(linscuc.InputError, match="line 'l0' is not in the solution"):
        outage_flows(ds, solution.drop_sel(line="l0"))


def test_a_period_whose_network_is_singular_is_refused_by_its_lines():
    ds = with_lines_out(corridor(3, [10.0, 10.0], [3.0, 5.0, -5.0]), 0, 1)
    with pytest.raises(linscuc.InputError, match="while line 'l0' is out is singular"):
        linscuc.solve(ds)
    with pytest.raises(linscuc.InputError, match="without line 'l0' is singular"):
        linscuc.check(ds, xr.Dataset(dict.fromkeys(["commitment", "production"], (GT, np.eye(2)))))


def test_topologies_that_are_past_are_forgotten():
    memory, ds = NetworkMemory(), corridor(3, [100.0, 100.0])
    first, second = (linscuc.validate(with_lines_out(ds, *out)) for out in ((1, 2), (2, 0)))
    before = [network for network, _ in memory.move_to(first).plan(first).groups]
    later = [network for network, _ in memory.move_to(second).plan(second).groups]
    assert [network.out.tolist() for network in later] == [[0, 1], []]
    assert later[0] is before[1] and later[1] is memory.network
    assert memory.move_to(first).plan(first).groups[0][0] is not before[0]


def test_a_tiny_network_is_screened_and_checked_without_numba():
    script = """
import sys, numpy as np, xarray as xr, linscuc
from linscuc._security.plan import OutagePlan
from linscuc._security.screening import Limits, screen
from tests.security.test_screening import triangle_with_a_spur
ds = linscuc.validate(linscuc.n_minus_1(triangle_with_a_spur())[0])
screen(OutagePlan.of(ds), Limits(ds), np.ones((5, 1)), 1)
assert linscuc.check(ds, xr.Dataset({"commitment": 1, "production": 10})).ok
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_line_out_for_maintenance():
    solution = linscuc.solve(with_lines_out(corridor(2, [100.0, 100.0]), 0, 1))
    assert solution.attrs["objective"] == pytest.approx(3600)
    np.testing.assert_allclose(solution.flow, [[50, 0], [50, 60]], atol=1e-6)


def test_maintenance_under_n_minus_1():
    ds = linscuc.n_minus_1(corridor(3, [150.0, 150.0]))[0]
    solution = linscuc.solve(with_lines_out(ds, 0, 1))
    assert solution.attrs["objective"] == pytest.approx(7800)
    assert solution.outage_studied.all()


def test_a_period_that_splits_has_islands_with_their_own_prices():
    ds = with_lines_out(linscuc.n_minus_1(corridor(2, [50.0] * 3))[0], 0, 1, 2)
    ds["load"].loc["a"] = 10.0
    for solution in (linscuc.solve(ds), linscuc.simulate(ds, day_length=1, look_ahead=0)):
        assert solution.attrs["objective"] == pytest.approx(300 + 500 + 500 + 2500)
        np.testing.assert_allclose(solution.price, [[10, 10, 10], [10, 10, 50]])
        np.testing.assert_allclose(solution.congestion_price, 0, atol=1e-9)
        assert solution.outage_studied.values.tolist() == [True, False]


def test_a_line_can_be_dropped_after_n_minus_1():
    ds = linscuc.n_minus_1(corridor(3, [150.0]))[0].drop_sel(line="l1")
    assert linscuc.solve(ds).attrs["objective"] == pytest.approx(600 + 90 * 50)
