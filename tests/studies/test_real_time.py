import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import linscuc
from linscuc._cli.main import cli
from tests.tiny import tiny


def one_bus(load, minutes=60, **changes):
    time = pd.date_range("2030-01-01", periods=len(load), freq=f"{minutes}min")
    units = {"generator": ["A", "B"], "p_max": [100, 200], "marginal_cost": [10, 50]}
    return linscuc.make_instance(**units | {"time": time, "load": load} | changes)


def run(forecast, actual, **options):
    """Every result passes the check against the actual data, and its payments balance."""
    result = linscuc.simulate(forecast, actual=actual, **options).compute()
    facts = result.attrs
    assert facts["status"] == "feasible", facts["message"]
    report = linscuc.check(actual, result)
    assert report.ok, str(report)
    received = facts["generator_revenue"] + facts["storage_revenue"] + facts["congestion_rent"]
    assert facts["load_payment"] + facts["reserve_payment"] == pytest.approx(received, abs=1e-3)
    return result


def finer(ds, steps):
    ds = linscuc.validate(ds)
    ds = ds.isel(time=np.repeat(np.arange(ds.sizes["time"]), steps))
    return ds.assign_coords(time=np.arange(ds.sizes["time"])).assign(
        duration=ds["duration"].variable / steps
    )


def test_two_settlements():
    result = run(one_bus([80], must_run=True), one_bus([120], must_run=True))
    assert result.attrs["objective"] == pytest.approx(2000)
    np.testing.assert_allclose(result["revenue"], [1800, 1000])
    np.testing.assert_allclose(result["day_ahead_revenue"], [800, 0])
    assert [result["day_ahead_price"].item(), result["price"].item()] == pytest.approx([10, 50])
    assert result.attrs["load_payment"] == pytest.approx(2800)


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (0, ["ramps", "start_categories", "start_limits", "spinning", "uneven_steps"]),
        (1, ["storage", "time_varying", "generator_outages", "overloads", "links"]),
    ],
)
def test_a_perfect_forecast_costs_nothing_and_a_wrong_one_passes_the_check(seed, features):
    forecast = finer(tiny(seed, features), 1).assign(surplus_penalty=900.0, reserve_penalty=300.0)
    facts = run(forecast, forecast, gap=0).attrs
    assert facts["objective"] == pytest.approx(facts["day_ahead_objective"])

    actual, rng = finer(forecast, 3), np.random.default_rng(seed)
    actual["load"] = actual["load"] * rng.uniform(0.9, 1.2, actual["load"].shape)
    actual["available"] = actual["available"] & (rng.random(actual["available"].shape) > 0.05)
    actual["fast_start"] = "generator", np.arange(actual.sizes["generator"]) % 2 == 0
    run(forecast, actual.isel(generator=slice(None, None, -1)), day_length=3)


def test_a_step_sees_the_forecast_ahead_but_not_the_actual():
    """B is slow, so a peak has to be prepared for."""
    slow = {"must_run": True, "ramp_up": [np.inf, 30], "initial_status": 1, "initial_power": 0}
    flat, peak = one_bus([80, 80], **slow), one_bus([80, 160], **slow)
    np.testing.assert_allclose(run(peak, flat)["production"].sel(generator="B"), [30, 0])
    surprised = run(flat, peak)
    np.testing.assert_allclose(surprised["production"].sel(generator="B"), [0, 30])
    assert surprised.attrs["shed_mwh"] == pytest.approx(30)


@pytest.mark.parametrize(("fast", "on"), [(False, [0] * 8), (True, [0, 1, 1, 1, 1, 0, 0, 0])])
def test_only_a_fast_unit_starts_and_it_keeps_its_minimum_time(fast, on):
    units = {"p_min": [0, 10], "start_cost": [0, 100], "min_up": [0, 1], "initial_status": [1, -1]}
    actual = one_bus([80, 120, *[80] * 6], 15, fast_start=[False, fast], **units)
    result = run(one_bus([80, 80], **units), actual)
    assert result["commitment"].sel(generator="B").values.tolist() == on
    assert result.attrs["shed_mwh"] == pytest.approx(0 if fast else 5)
    assert result["make_whole"].sel(generator="B").item() == pytest.approx(400 if fast else 0)


def test_a_unit_that_trips_returns_after_its_down_time_even_on_the_next_day():
    units = {"min_down": [1.5, 0], "must_run": [False, True], "initial_status": 5, "p_min": [9, 0]}
    available = [[True, False, *[True] * 4], [True] * 6]
    actual = one_bus([80] * 6, 30, available=available, **units)
    for day_length in (3, 1):
        result = run(one_bus([80] * 3, **units), actual, day_length=day_length)
        assert result["commitment"].sel(generator="A").values.tolist() == [1, 0, 0, 0, 1, 1]


def test_a_unit_ramps_down_in_time_for_its_stop():
    units = {"ramp_down": [120, np.inf], "stop_limit": [20, np.inf], "must_run": [False, True]}
    forecast = one_bus([100] * 2, fixed_commitment=[[1, 0], [1, 1]], **units)
    result = run(forecast, one_bus([100] * 8, 15, **units))
    np.testing.assert_allclose(result["production"][0], [100, 80, 50, 20, 0, 0, 0, 0])


def test_a_store_is_kept_for_the_forecast_peak_and_ends_where_it_must():
    store = {"storage": ["S"], "level_max": 50, "charge_max": 50, "discharge_max": 50}
    store |= {"initial_level": 40, "end_level_min": 10, "p_max": [100, 20], "must_run": True}
    result = run(one_bus([110, 150], **store), one_bus([115, 115, 150, 150], 30, **store))
    assert result.attrs["shed_mwh"] == pytest.approx(0)
    np.testing.assert_allclose(result["level"].squeeze()[[1, 3]], [40, 10])


@pytest.mark.parametrize("day_length", [4, 2])
def test_a_hard_budget_holds_for_what_is_really_used(day_length):
    cap = {"budget": ["fuel"], "budget_weight": [[1, 0]], "budget_max": 250, "must_run": True}
    actual = one_bus([95] * 8, 30, **cap)
    result = run(one_bus([60] * 4, **cap), actual, day_length=day_length, look_ahead=0)
    assert result["budget_used"].item() == pytest.approx(250)
    assert result.attrs["shed_mwh"] == 0


def test_an_added_constraint_holds_in_real_time():
    def cap(model, ds):
        model.add_constraints(model["production"].sel(generator="A") <= 70, name="cap")

    result = run(one_bus([60, 60], must_run=True), one_bus([90, 60], must_run=True), extend=cap)
    np.testing.assert_allclose(result["production"].sel(generator="A"), [70, 60])


def test_real_time_stays_secure_after_a_line_fails_or_says_that_it_is_not():
    ds = linscuc.make_instance(
        **{"bus": ["a", "b"], "load": [[0, 0], [100, 100]], "must_run": True},
        **{"generator": ["A", "B"], "generator_bus": ["a", "b"], "marginal_cost": [10, 50]},
        **{"line": ["l1", "l2", "l3"], "line_from": "a", "line_to": "b", "p_max": 200},
        **{"susceptance": 1, "normal_limit": 60},
    )
    ds, _ = linscuc.n_minus_1(ds)
    actual = ds.assign(line_active=(("line", "time"), [[True, False], [True] * 2, [True] * 2]))
    result = run(ds, actual)
    np.testing.assert_allclose(result["production"].sel(generator="A"), [100, 60])
    assert result.attrs["secure"] == 1
    # What was sold over the lost line has to be bought back.
    assert result.attrs["congestion_rent"] == pytest.approx(-40 * 40)
    assert run(ds, actual.assign(overflow_penalty=1.0)).attrs["secure"] == 0


def test_a_step_without_a_dispatch_is_named_and_earlier_days_are_kept():
    units = {"p_min": [60, 0], "must_run": True}
    result = linscuc.simulate(
        one_bus([80, 80], **units), actual=one_bus([80, 80, 80, 50], 30, **units), day_length=1
    )
    assert (result.attrs["status"], result.attrs["periods_solved"]) == ("no_solution", 2)
    assert "01:30" in result.attrs["message"] and "too much power" in result.attrs["message"]
    assert np.isnan(result.attrs["load_payment"])


def test_a_rerun_solves_only_the_days_whose_actual_data_changed(tmp_path):
    forecast, options = one_bus([80, 80], must_run=True), {"directory": tmp_path, "day_length": 1}
    first = run(forecast, one_bus([90, 90], must_run=True), **options)
    again = run(forecast, one_bus([90, 120], must_run=True), **options)
    assert again["day_reused"].values.tolist() == [True, False]
    assert again.attrs["load_payment"] - first.attrs["load_payment"] == pytest.approx(1900)
    assert not linscuc.simulate(forecast, **options)["day_reused"].any()


@pytest.mark.parametrize(
    ("actual", "words"),
    [
        (one_bus([1] * 3), "time covers 3 h, but the forecast covers 2 h"),
        (one_bus([1] * 3, 40), "no step begins with the forecast's period 2030-01-01 01:00"),
        (one_bus([1] * 3).isel(time=[1, 2]), "time starts at 2030-01-01 01:00"),
        (one_bus([1] * 2, generator=["A", "C"]), "(?s)'B' of the forecast is missing.*'C' is not"),
        (one_bus([1] * 2).assign(load=("time", [1, np.nan])), "actual, day 1"),
    ],
)
def test_data_that_do_not_line_up_are_refused(actual, words):
    with pytest.raises(linscuc.InputError, match=words):
        linscuc.simulate(one_bus([1, 1]), actual=actual)


def test_the_market_fixtures_of_unitcommitment_jl(shared):
    def read(name):
        return linscuc.read(shared / f"data/fixtures/market_{name}_simple.json.gz")

    steps = [read(f"rt{number}").isel(time=[0]) for number in (1, 2, 3, 4)]
    actual = xr.concat(steps, "time", "minimal", "minimal", "override").assign_coords(time=range(4))
    result = run(read("da"), actual)
    np.testing.assert_allclose(result["day_ahead_price"].squeeze(), [50, 50, 56, 56])
    for name in ("commitment", "day_ahead_commitment"):
        assert result[name].sel(generator="GenY").values.tolist() == [0, 0, 1, 1]


def test_the_command_reads_real_time_from_a_folder_and_the_report_shows_it(shared, tmp_path):
    folder, out = str(shared / "data/prescient/5bus"), str(tmp_path / "out.nc")
    flags = ["--start", "2020-07-10", "--periods", "3", "--n-1", "--json", "-o", out]
    ran = CliRunner().invoke(cli, ["simulate", folder, "--actual", folder, *flags])
    assert ran.exit_code == 0, ran.output
    fields, result = json.loads(ran.stdout), linscuc.read(out)
    assert (fields["periods_solved"], fields["outages_studied"]) == (36, 7)
    assert fields["generator_revenue"] == pytest.approx(result["revenue"].sum().item())
    actual = linscuc.from_rts_gmlc(folder, "2020-07-10", 36, "REAL_TIME")
    assert linscuc.check(linscuc.n_minus_1(actual)[0], result).ok
    linscuc.report(result, tmp_path / "out.html")
    html = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert all(words in html for words in ("Forecast against actual", "Both prices", "Units earn"))


FAST = {"p_min": [0, 20], "no_load_cost": [0, 300], "initial_status": [1, -1]}
FAST |= {"fast_start": [False, True], "must_run": [True, False]}


def one_start(model, ds):
    model.add_constraints(model["start"].sel(generator="B").sum() <= 1, name="once")


@pytest.mark.parametrize("steps", [1, 2])
def test_an_added_limit_on_starts_holds_for_a_fast_unit(steps):
    actual = one_bus(np.repeat([150, 50] * 3, steps), 60 // steps, **FAST)
    assert run(one_bus([50] * 6, **FAST), actual)["start"].sum() == 3
    result = run(one_bus([50] * 6, **FAST), actual, extend=one_start)
    assert result["start"].sum() == 1 and not result.attrs["message"]


def test_a_unit_that_is_needed_early_stays_on_to_save_its_only_start():
    forecast, actual = (one_bus([first, 50, 50, 150], **FAST) for first in (50, 150))
    result = run(forecast, actual, extend=one_start)
    assert result["commitment"].sel(generator="B").values.tolist() == [1, 1, 1, 1]
    assert result.attrs["shed_mwh"] == 0


def test_an_added_constraint_that_real_time_breaks_or_cannot_follow_is_named():
    def on_segments(model, ds):
        model.add_constraints(model["segment_output"].sel(generator="A") <= 70, name="segments")

    forecast = one_bus([150] * 3, **FAST | {"fast_start": False})
    tripped = forecast.assign(available=(("generator", "time"), [[1, 1, 1], [1, 0, 1]]))
    for extend, name in ((one_start, "once"), (on_segments, "segments")):
        with pytest.warns(linscuc.InputWarning, match=f"'{name}' may not hold in real time"):
            assert name in run(forecast, tripped, extend=extend).attrs["message"]
