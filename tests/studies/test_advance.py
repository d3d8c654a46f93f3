import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._instance.solution_schema import DECISIONS
from linscuc._model.window import window
from tests.tiny import FEATURES, tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")


def one_bus(load, **changes):
    units = {"generator": ["A", "B"], "p_max": 400, "marginal_cost": [10, 50]}
    return linscuc.make_instance(**units | {"load": load} | changes)


def first(ds, periods):
    return ds.isel(time=slice(periods))


def joined(*solutions):
    """A decision that a part has no use for is zero there."""
    names = [name for name in DECISIONS if any(name in part for part in solutions)]
    parts = [part[[name for name in names if name in part]].drop_attrs() for part in solutions]
    return xr.concat([part.reset_coords(drop=True) for part in parts], "time").fillna(0)


RESTS = one_bus([50, 0, 50, 50, 50], p_min=[20, 0], min_down=[3, 0])


def test_a_minimum_down_time_holds_over_midnight():
    rest = linscuc.advance(RESTS.assign(initial_status=9), linscuc.solve(first(RESTS, 2)))
    assert rest["time"].values.tolist() == [2, 3, 4]
    assert linscuc.solve(rest).attrs["objective"] == pytest.approx(5500)


@pytest.mark.parametrize("group", range(4))
def test_two_days_pass_the_check_as_one_schedule(group):
    """Rules at the end of the horizon are left to the second day, which may also shed or spill."""
    ds = linscuc.validate(tiny(300, tuple(FEATURES)[group::4], periods=48))
    soft = {"shed_penalty": 900.0, "surplus_penalty": 900.0, "reserve_penalty": 300.0}
    ds = ds.assign(**soft, overflow_penalty=2000.0, interface_penalty=2000.0, budget_penalty=90.0)
    today = first(linscuc.solve(window(ds, 0, 30), gap=0.5), 24)
    tomorrow = linscuc.solve(linscuc.advance(ds, today), gap=0.5)
    assert tomorrow.attrs["status"] in ("optimal", "feasible"), tomorrow.attrs["message"]
    report = linscuc.check(ds, joined(today, tomorrow))
    assert report.ok, str(report)
    if not ds.sizes["budget"]:  # whose penalty a day pays only when it closes
        paid = today["period_cost"].sum() + tomorrow.attrs["objective"]
        assert report.cost == pytest.approx(paid.item())


def test_a_cyclic_store_ends_where_the_solution_began_it():
    store = {"storage": ["s"], "level_max": 90, "charge_max": 60, "discharge_max": 60}
    store |= {"cyclic": True, "standing_loss": 0.1, "charge_efficiency": 0.9}
    ds = one_bus([440, 100, 440, 100], **store)
    today = linscuc.solve(first(ds, 2))
    rest = linscuc.advance(ds, today)
    assert rest["end_level_min"].item() == pytest.approx(today["level"][0, -1].item())
    assert rest["end_level_min"].item() > 40
    assert linscuc.check(ds, joined(today, linscuc.solve(rest))).ok


def test_a_budget_keeps_what_is_left():
    ds = one_bus([100] * 3, budget=["fuel"], budget_weight=[[1, 0]], budget_max=250)
    assert linscuc.advance(ds, linscuc.solve(first(ds, 2)))["budget_max"].item() == 50


@pytest.mark.parametrize("name", ["day.nc", "day.json"])
def test_a_solution_from_a_file_gives_the_same(name, tmp_path):
    time = pd.date_range("2030-03-31", periods=5, freq="h", tz="CET")
    ds = RESTS.assign_coords(time=time).assign(inertia=("generator", [3, 4]))
    today = linscuc.solve(first(ds, 2))
    linscuc.write(today, tmp_path / name)
    rest = linscuc.advance(ds, linscuc.read(tmp_path / name).isel(generator=[1, 0]))
    xr.testing.assert_allclose(rest, linscuc.advance(ds, today))
    assert rest["initial_status"][0] == -1 and "inertia" in rest


def test_each_scenario_goes_on_from_its_own_state():
    load = xr.DataArray([[50, 0, 50, 50, 50], [50] * 5, [50] * 5], dims=("scenario", "time"))
    ds = RESTS.assign(load=load).assign_coords(scenario=["gap", "flat", "no A"])
    ds["generator_in_service"] = ("scenario", "generator"), [[1, 1], [1, 1], [0, 1]]
    study = linscuc.solve_study(first(ds, 2), workers=0)
    rest = linscuc.advance(ds, study.isel(scenario=[2, 0, 1]))
    assert rest["initial_status"].sel(generator="A").values.tolist() == [-1, 2, -np.inf]
    costs = linscuc.solve_study(rest, workers=0)["objective"]
    np.testing.assert_allclose(costs, [5500, 1500, 7500])

    happened = linscuc.solve(first(RESTS, 2))
    shared = linscuc.advance(ds.isel(scenario=[0, 1]), happened)
    assert shared["initial_status"].dims == ("generator",)


def test_nothing_is_left_after_the_whole_horizon():
    assert linscuc.advance(RESTS, linscuc.solve(RESTS)).sizes["time"] == 0


def test_a_solution_that_does_not_fit_is_refused():
    solution = linscuc.solve(first(RESTS, 2))
    store = one_bus([1] * 3, storage=["s"], level_max=1, charge_max=1, discharge_max=1)
    for ds, given, words in [
        (RESTS, "day.nc", "expected a Dataset"),
        (RESTS, xr.Dataset(attrs={"status": "infeasible"}), "no schedule .status infeasible"),
        (RESTS, solution.isel(time=[1]), "must be the first of the instance"),
        (first(RESTS, 1), solution, "has 2 periods, the instance 1"),
        (RESTS, solution.isel(generator=[0]), "generator 'B' is not in the solution"),
        (RESTS, solution.assign(production=solution["production"] * np.nan), "NaN"),
        (store, solution, "no level"),
        (
            RESTS.expand_dims(scenario=["a"]),
            solution.expand_dims(scenario=["b"]),
            "no scenario 'a'",
        ),
    ]:
        with pytest.raises(linscuc.InputError, match=words):
            linscuc.advance(ds, given)


def test_the_daily_loop_example(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/daily_loop.py"), run_name="__main__")
    assert "Check passed" in capsys.readouterr().out
