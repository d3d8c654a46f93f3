"""Screening against power flows on the network rebuilt without each lost line."""

import numpy as np
import pytest

import linscuc
from linscuc._instance.labels import positions
from linscuc._security.plan import OutagePlan
from linscuc._security.screening import Limits, screen


def flows_without(ds, injection, lost):
    susceptance = ds.susceptance.values.copy()
    susceptance[lost] = 0
    identity = np.eye(ds.sizes["bus"])
    incidence = identity[positions(ds, "line_from")] - identity[positions(ds, "line_to")]
    weighted = susceptance[:, None] * incidence
    return weighted @ np.linalg.pinv(incidence.T @ weighted) @ injection


@pytest.mark.parametrize("budget", [0, 1 << 30])
def test_the_worst_overload_of_each_line_is_exact(budget, monkeypatch):
    monkeypatch.setattr("linscuc._security.network._FACTOR_BUDGET_BYTES", budget)
    monkeypatch.setattr("linscuc._security.screening._CHUNK_FACTORS", 500)
    ds = linscuc.validate(linscuc.examples.generate(buses=40, periods=3, seed=2))
    injection = np.random.default_rng(0).normal(0, 40, (40, 3))
    injection -= injection.mean(axis=0)
    expected = np.maximum(abs(flows_without(ds, injection, [])) - ds.normal_limit.values, 0)
    for lost in positions(ds, "outage_line"):
        after = abs(flows_without(ds, injection, lost)) - ds.emergency_limit.values
        expected = np.maximum(expected, after)

    plan = OutagePlan.of(ds)
    outputs = np.zeros((ds.sizes["generator"], 3))
    state = np.vstack([plan.intact.factors.flows(injection), outputs])
    found = screen(plan, Limits(ds), state, threads=2)

    assert 0 < np.count_nonzero(expected) < expected.size
    np.testing.assert_allclose(found.mw, expected, atol=1e-8)


def triangle_with_a_spur(susceptance=(1.0, 1.0, 1.0, 1.0)):
    return linscuc.make_instance(
        bus=list("abcd"),
        line=["ab", "bc", "ca", "cd"],
        line_from=list("abcc"),
        line_to=list("bcad"),
        susceptance=list(susceptance),
        normal_limit=100.0,
        generator=["A"],
        generator_bus=["a"],
        p_max=[100.0],
        load=[[0.0], [0.0], [0.0], [10.0]],
    )


def test_n_minus_1_says_what_it_leaves_out():
    ds, left_out = linscuc.n_minus_1(triangle_with_a_spur(), generators=True)
    assert list(ds.contingency.values) == ["ab", "bc", "ca"]
    assert left_out == {
        "cd": "it splits the network",
        "generator A": "no unit can pick up its output",
    }


def test_susceptances_that_cancel_are_refused():
    with pytest.raises(linscuc.InputError, match="singular"):
        linscuc.solve(triangle_with_a_spur((1.0, 1.0, -0.5, 1.0)))
