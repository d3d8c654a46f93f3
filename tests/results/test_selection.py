"""Plots and reports of what a user has selected from a solution or a study."""

import pandas as pd
import pytest

import linscuc
from linscuc._results.selection import as_solution
from tests.results.systems import infeasible, strained


def one_bus(load, **changes):
    units = {"generator": ["A", "B"], "p_max": [100, 200], "marginal_cost": [10, 50]}
    return linscuc.make_instance(**units | {"load": load} | changes)


@pytest.fixture(scope="module")
def study():
    """Its scenarios differ in units, periods and network, so that each is padded."""
    cases = {"short": one_bus([40]), "long": one_bus([30, 50], generator=["C", "A"])}
    cases |= {"strained": strained(), "dead": infeasible()}
    return linscuc.solve_study(cases, weights=[1, 3, 1, 1], workers=0)


def test_expected_values_are_those_of_the_scenarios_shown(study, words):
    page = words(study.sel(scenario=["short", "long"]))
    assert "Expected cost 700 $" in page
    assert "Expected load shed 0.0 MW" in page
    with pytest.raises(linscuc.InputError, match="no scenarios"):
        words(study.isel(scenario=[]))


def test_a_scenario_is_shown_without_what_only_others_have(study, words):
    short = study.sel(scenario="short")
    assert "2 units · 1 bus · 1 period ·" in words(short)
    (layer,) = short.scuc.plot.dispatch().axes[0].collections
    assert layer.get_paths()[0].vertices.max(axis=0) == pytest.approx([1, 40])
    assert linscuc.check(one_bus([40]), as_solution(short)).ok


def test_a_scenario_without_a_schedule_has_a_conflict_and_no_plot(study, words):
    dead = study.sel(scenario="dead")
    assert "least output stubborn 1 10" in words(dead)
    with pytest.raises(linscuc.InputError, match="nothing to plot"):
        dead.scuc.plot.dispatch()


def test_a_lost_dimension_is_refused_and_a_lost_variable_left_out(study, words):
    solution = as_solution(study.sel(scenario="strained"))
    for dim in ("time", "generator", "line"):
        with pytest.raises(linscuc.InputError, match=f"a report needs '{dim}'"):
            words(solution.isel({dim: 0}, drop=True))
    with pytest.raises(linscuc.InputError, match="a plot needs 'bus'"):
        solution.sum("bus").scuc.plot.dispatch()
    few = solution[["commitment", "loading", "make_whole", "shadow_price", "trace_cost"]]
    assert "Not secure" in words(few)


def test_times_read_as_the_users_clock(study, words):
    solution = as_solution(study.sel(scenario="strained"))
    zoned = pd.date_range("2030-01-01 06:00", periods=3, freq="h", tz="Asia/Tokyo")
    ax = solution.assign_coords(time=zoned).scuc.plot.dispatch().axes[0]
    assert ax.get_xticklabels()[0].get_text() == "06:00"
    elapsed = solution[["commitment", "shed"]].assign_coords(time=zoned - zoned[0])
    assert "line 02:00:00 30.0" in words(elapsed)
