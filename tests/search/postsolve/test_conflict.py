import numpy as np
import pytest

import linscuc


@pytest.mark.parametrize(
    ("change", "rule", "item", "mw"),
    [
        ({"reserve_requirement": [0.0, 70.0]}, "reserve_requirement", "r1", 20),
        ({"load": [50.0, 130.0]}, "balance (too little power)", "the island of bus b1", 30),
        (
            {"must_run": [True], "fixed_commitment": [[1.0, np.nan]], "p_min": [[0.0, 60.0]]},
            "least output",
            "A",
            10,
        ),
    ],
)
def test_an_infeasible_instance_names_the_rule(change, rule, item, mw):
    given = {"generator": ["A"], "p_max": [100.0], "load": [50.0, 50.0], "shed_penalty": np.inf}
    solution = linscuc.solve(linscuc.make_instance(**given | change))
    assert solution.attrs["status"] == "infeasible"
    (conflict,) = np.flatnonzero(solution.conflict_rule == rule)
    found = solution.isel(conflict=conflict)
    assert (found.conflict_item, found.conflict_time) == (item, 1)
    assert found.conflict_mw == pytest.approx(mw)


def test_a_hard_limit_is_named_by_the_lp_alone(monkeypatch):
    monkeypatch.delattr("linscuc._solvers.tree.NativeSolver._search")
    ds = linscuc.examples.generate(buses=60, periods=12)
    limits = {name: ds[name] * 0.2 for name in ("normal_limit", "emergency_limit")}
    solution = linscuc.solve(
        ds.assign(limits | {"shed_penalty": np.inf, "overflow_penalty": np.inf})
    )
    assert solution.attrs["status"] == "infeasible"
    assert "emergency limit" in solution.conflict_rule.values


def test_a_conflict_between_integers_is_named_too():
    ds = linscuc.make_instance(p_min=[60.0], p_max=[100.0], load=[50.0], shed_penalty=np.inf)
    solution = linscuc.solve(ds)
    assert solution.attrs["status"] == "infeasible"
    assert solution.conflict_mw.values[0] == pytest.approx(10)
