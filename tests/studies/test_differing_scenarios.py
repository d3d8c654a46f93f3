"""Scenarios that differ in their items, outages and weights."""

import numpy as np
import pytest
import xarray as xr

import linscuc
from tests.instance.samples import every_feature, minimal


def network(**more):
    return linscuc.make_instance(
        bus=["a", "b", "c"],
        generator=["cheap", "dear"],
        generator_bus=["a", "b"],
        p_max=1000,
        marginal_cost=[10, 100],
        load={"b": [500]},
        line=["new", "old", "feeder"],
        line_from=["a", "a", "b"],
        line_to=["b", "b", "c"],
        susceptance=[8, 1, 1],
        normal_limit=[800, 100, 100],
        **more,
    )


@pytest.mark.parametrize("order", [["today", "built"], ["built", "today"]])
def test_n_minus_1_lists_what_any_scenario_can_study(order):
    ds, built = network(), xr.DataArray([name == "built" for name in order], {"scenario": order})
    ds["line_in_service"] = (ds["line"] != "new") | built
    ds["in_service"] = (ds["generator"] != "cheap") | built
    cases, left_out = linscuc.n_minus_1(ds, generators=True)
    listed = ["new", "old", "generator cheap", "generator dear"]
    assert (cases.indexes["contingency"].tolist(), list(left_out)) == (listed, ["feeder"])
    study = linscuc.solve_study(cases.isel(contingency=[0, 1]), workers=0, threads=1)
    assert study["objective"].sel(scenario="built") == pytest.approx(41_000)
    assert study["outages_skipped"].sel(scenario=["today", "built"]).values.tolist() == [2, 1]


def test_the_verdict_counts_what_n_minus_1_left_out():
    ds, _ = linscuc.n_minus_1(network())
    solution = linscuc.solve(ds, threads=1)
    assert solution.attrs["outages_skipped"] == 1
    assert linscuc.check(ds, solution).not_studied == ("feeder",)
    assert linscuc.solve(ds.drop_sel(line="feeder"), threads=1).attrs["outages_skipped"] == 0


@pytest.mark.parametrize("weights", [[1.5e308, 5e307], [3e-320, 1e-320], [3 * 10**307, 10**307]])
def test_weights_of_any_size_are_shares(weights):
    cases = [minimal(load=[50]), minimal(load=[10])]
    result = linscuc.solve_stochastic(cases, weights=weights, threads=1)
    assert result.attrs["objective"] == pytest.approx(800)
    stated = [ds.assign(scenario_weight=float(w)) for ds, w in zip(cases, weights, strict=True)]
    assert linscuc.check(stated, result.drop_vars("weight")).cost == pytest.approx(800)
    with pytest.raises(linscuc.InputError, match="finite number"):
        linscuc.solve_stochastic(cases, weights=[10**400, 1])


@pytest.mark.parametrize(
    "rule", [{"must_run": [True, False]}, {"min_up": 5}, {"stop_limit": 20}, {"ramp_down": 10}]
)
def test_a_shared_unit_that_is_out_in_one_scenario_is_out_in_all(rule):
    history = {"initial_status": 1, "initial_power": [50, 0], "load": [50]}
    cases = [minimal(available=[there, True], **history, **rule) for there in (True, False)]
    result = linscuc.solve_stochastic(cases, threads=1)
    assert result.attrs["objective"] == pytest.approx(2250)
    assert linscuc.check(cases, result).ok


def test_a_unit_that_is_fixed_on_cannot_be_out_in_another_scenario():
    cases = [minimal(fixed_commitment=[1, np.nan]), minimal(available=[False, True])]
    assert linscuc.solve_stochastic(cases, threads=1).attrs["status"] == "infeasible"


def test_the_check_passes_a_study_whose_scenarios_differ_in_everything():
    full = every_feature()
    cases = {
        "short": full.drop_sel(storage="battery", generator="wind").isel(time=[0, 1]),
        "full": full.assign(surplus_penalty=9.0),
        "other": minimal(),
    }
    study = linscuc.solve_study(cases, workers=0, threads=1)
    assert not linscuc.check(cases, study).faults
    for name, ds in cases.items():
        assert not linscuc.check(ds, study.sel(scenario=name)).faults
    assert not linscuc.check(full, study.sel(scenario="short")).ok
    assert not linscuc.check(cases["other"].isel(generator=[0]), study.sel(scenario="other")).ok
