import json
import signal

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import linscuc
from linscuc._cli.main import cli
from tests.tiny import tiny


def one_bus(load, **changes):
    units = {"generator": ["A", "B"], "p_max": [100, 200], "marginal_cost": [10, 50]}
    return linscuc.make_instance(**units | {"load": load} | changes)


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (0, ["ramps", "start_categories", "start_limits", "spinning", "uneven_steps"]),
        (1, ["storage", "time_varying", "generator_outages", "overloads", "links"]),
    ],
)
def test_the_joined_schedule_passes_the_check(seed, features, tmp_path):
    ds = tiny(seed, features, periods=7)
    linscuc.write(ds, tmp_path / "in.nc")
    solution = linscuc.simulate(tmp_path / "in.nc", day_length=3, look_ahead=2)
    assert solution.attrs["status"] == "feasible"
    assert np.isnan([solution.attrs["bound"], solution.attrs["gap"]]).all()
    assert solution.production.chunks[-1] == (3, 3, 1)

    linscuc.write(solution, tmp_path / "out.nc")
    xr.testing.assert_equal(linscuc.read(tmp_path / "out.nc"), solution.compute())
    report = linscuc.check(ds, solution)
    assert report.ok, str(report)
    assert solution.attrs["objective"] == pytest.approx(report.cost)
    np.testing.assert_allclose(solution.loading, report.loading, atol=1e-6)
    costs = (solution.production_cost + solution.switching_cost).sum("time")
    np.testing.assert_allclose(solution.cost, costs)


def test_one_day_is_the_plain_solution():
    ds = tiny(3, ["spinning", "flexiramp", "uneven_steps"])
    plain, day = linscuc.solve(ds), linscuc.simulate(ds)
    assert day.attrs["objective"] == pytest.approx(plain.attrs["objective"])
    for name in ("production", "price", "revenue", "make_whole"):
        np.testing.assert_allclose(day[name], plain[name], atol=1e-6)


def test_binding_limits_are_those_of_the_periods_kept():
    ds = one_bus(
        {"a": [0] * 4, "b": [80] * 4},
        generator_bus=["a", "b"],
        line=["l"],
        line_from=["a"],
        line_to=["b"],
        susceptance=1,
        normal_limit=60,
        time=pd.date_range("2030-03-31", periods=4, freq="30min", tz="CET"),
    )
    solution = linscuc.simulate(ds, day_length=3, look_ahead=1)
    assert solution.binding_time.to_index().tolist() == ds.indexes["time"].tolist()
    assert solution.attrs["objective"] == pytest.approx(2 * (600 + 1000))


def test_down_time_is_carried_across_days():
    ds = one_bus([0, 0, 50, 50, 50, 50], p_min=[10, 0], min_down=[4, 0], initial_status=99)
    assert linscuc.simulate(ds, day_length=2, look_ahead=0).attrs["objective"] == 6000


@pytest.mark.parametrize("look_ahead", [0, 9])
def test_a_cyclic_store_ends_where_it_began(look_ahead):
    store = {"storage": ["s"], "level_max": 50, "charge_max": 30, "discharge_max": 30}
    ds = one_bus([130, 130, 50, 50], **store, initial_level=20, cyclic=True)
    solution = linscuc.simulate(ds, day_length=2, look_ahead=look_ahead)
    assert solution.level.values[0, -1] == pytest.approx(20)
    assert linscuc.check(ds, solution).ok


def test_only_the_day_in_hand_is_loaded():
    events = []

    def load(day):
        events.append(f"load {day}")
        return np.full(2, 40.0)

    parts = [dask.array.from_delayed(dask.delayed(load)(day), (2,), float) for day in (1, 2, 3)]
    ds = one_bus([1] * 6).assign(load=("time", dask.array.concatenate(parts)))
    linscuc.simulate(ds, day_length=2, look_ahead=0, progress=lambda *news: events.append(news[2]))
    assert events[events.index("day 1") :] == ["day 1", "load 2", "day 2", "load 3", "day 3"]
    assert set(events[: events.index("day 1")]) == {"load 1"}


def test_it_resumes_after_ctrl_c_and_after_a_change(tmp_path):
    def simulate(load, **keywords):
        return linscuc.simulate(
            one_bus(load), day_length=1, look_ahead=0, directory=tmp_path, **keywords
        )

    cut = simulate([10, 20, 30], progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert (cut.attrs["status"], cut.attrs["stopped"]) == ("no_solution", "interrupt")
    assert cut.attrs["periods_solved"] == cut.sizes["time"] == 1
    assert simulate([10, 20, 30]).day_reused.values.tolist() == [True, False, False]
    changed = simulate([10, 20, 40])
    assert changed.day_reused.values.tolist() == [True, True, False]
    assert changed.attrs["objective"] == pytest.approx(700)


def test_a_dead_end_keeps_the_days_before_and_proves_nothing():
    ds = one_bus([80, 20], p_min=[60, 0], min_up=[2, 0])
    stuck = linscuc.simulate(ds, day_length=1, look_ahead=0)
    assert stuck.attrs["status"] == "no_solution" and "day 2" in stuck.attrs["message"]
    assert np.isnan(stuck.attrs["objective"]) and not stuck.attrs["secure"]
    assert stuck.production.sel(generator="A").values.tolist() == [80]
    assert stuck.sizes["conflict"] > 0
    assert linscuc.simulate(ds, day_length=1, look_ahead=1).attrs["objective"] == 5000
    assert linscuc.simulate(ds.assign(must_run=True), day_length=1).attrs["status"] == "infeasible"


def test_a_solver_that_fails_keeps_the_days_before():
    # HiGHS refuses to load the second day's capacity.
    ds = one_bus([10, 150], p_max=[100, [200, 5000]])
    options = {"method": "full", "solver_options": {"large_matrix_value": 1000}}
    cut = linscuc.simulate(ds, day_length=1, look_ahead=0, **options)
    assert (cut.attrs["status"], cut.attrs["periods_solved"]) == ("no_solution", 1)
    assert "day 2" in cut.attrs["message"] and "the solve failed" in cut.attrs["message"]
    assert cut.production.sum().compute() == 10


def test_bad_input_is_refused():
    ds = one_bus([10, 20])
    for instance, keywords, words in [
        (ds, {"day_length": 0}, "day_length is 0"),
        (ds, {"look_ahead": 1.5}, "look_ahead is 1.5"),
        (ds.expand_dims(scenario=2), {}, "has scenarios"),
        (ds.assign_coords(time=[1, 1]), {"day_length": 1, "look_ahead": 0}, "more than once"),
        (ds.assign(load=("time", [10, np.nan])), {"day_length": 1, "look_ahead": 0}, "day 2.*load"),
    ]:
        with pytest.raises(linscuc.InputError, match=words):
            linscuc.simulate(instance, **keywords)


def test_the_command(tmp_path):
    def run(*flags):
        arguments = [tmp_path / "in.nc", "-o", tmp_path / "out.nc", "--day-length", 1, *flags]
        return CliRunner().invoke(cli, ["simulate", *map(str, arguments)], catch_exceptions=False)

    ds = one_bus([80, 20], p_min=[60, 0], min_up=[2, 0])
    linscuc.write(ds, tmp_path / "in.nc")
    result = run("--json")
    fields = json.loads(result.stdout)
    assert (result.exit_code, fields["objective"], fields["bound"]) == (0, 5000, None)
    assert linscuc.check(ds, linscuc.read(tmp_path / "out.nc")).ok
    assert "2 from an earlier run" in run().stdout
    result = run("--look-ahead", 0)
    assert result.exit_code == 1 and "1 of 2 periods" in result.stdout


def test_a_budget_that_shrinks_after_the_look_ahead_is_not_capped():
    budget = {"budget": ["q"], "budget_weight": [[[0, 1, -1, -1], 0]], "budget_max": 0}
    ds = one_bus([50] * 4, p_min=[20, 0], must_run=True, budget_active=[[0, 1, 1, 1]], **budget)
    solution = linscuc.simulate(ds, day_length=1, look_ahead=1)
    assert solution.attrs["status"] == "feasible" and linscuc.check(ds, solution).ok


def test_a_day_that_cannot_keep_an_added_constraint_proves_nothing():
    def least_energy(model, ds):
        model.add_constraints(model["production"].sum() >= 150, name="least")

    ds = one_bus([50] * 4)
    assert linscuc.solve(ds, extend=least_energy).attrs["status"] == "optimal"
    cut = linscuc.simulate(ds, extend=least_energy, day_length=1, look_ahead=1)
    assert cut.attrs["status"] == "no_solution" and "infeasible" not in cut.attrs["message"]


@pytest.mark.parametrize("look_ahead", [0, 1])
def test_an_added_constraint_that_spans_days_is_named_also_in_a_rerun(look_ahead, tmp_path):
    def rules(model, ds):
        model.add_constraints(model["start"].sum() <= 1, name="once")
        model.add_constraints(model["production"] <= 90, name="hourly")

    options = {"day_length": 2, "look_ahead": look_ahead, "directory": tmp_path}
    for _ in range(2):
        with pytest.warns(linscuc.InputWarning, match="'once' .* not carried to the next day"):
            solution = linscuc.simulate(one_bus([50] * 4), extend=rules, **options)
        assert "once" in solution.attrs["message"] and "hourly" not in solution.attrs["message"]
    assert solution.day_reused.all()
