import numpy as np
import pandas as pd
import pytest

import linscuc

PEAKS = [150, 50] * 3


def peaky(load=PEAKS, **changes):
    """B is needed in every other period, and would rather stop in between."""
    units = {"generator": ["A", "B"], "p_max": [100, 400], "marginal_cost": [10, 50]}
    units |= {"p_min": [0, 20], "no_load_cost": [0, 300], "initial_status": [1, -1]}
    units |= {"max_daily_starts": [np.inf, 1], "must_run": [True, False]}
    return linscuc.make_instance(**units | {"load": load} | changes)


def on(solution):
    return solution["commitment"].sel(generator="B").values.tolist()


@pytest.mark.parametrize("method", ["auto", "full", "rolling", "relax-and-cut"])
def test_one_start_under_every_method(method):
    windows = {"integer_window": 2, "relaxed_window": 1} if method[0] == "r" else {}
    solution = linscuc.solve(peaky(), method=method, **windows)
    assert solution.attrs["objective"] == pytest.approx(15100)


def test_the_check_counts_the_starts():
    free = linscuc.solve(peaky(max_daily_starts=np.inf))
    faults = linscuc.check(peaky(), free).faults
    assert [(f.rule, f.time) for f in faults] == [("max_daily_starts", 4), ("max_daily_starts", 2)]
    assert linscuc.check(peaky(max_daily_starts=3), free).ok
    assert not linscuc.check(peaky(max_daily_starts=3, initial_starts=1), free).ok
    assert linscuc.check(peaky(duration=12), free.drop_attrs()[["commitment", "production"]]).ok


@pytest.mark.parametrize(("start", "hours"), [("2030-03-31", 23), ("2030-10-27", 25), (None, 24)])
def test_a_day_is_that_of_the_local_clock(start, hours):
    """The one start is spent, so B can come only as the next day begins."""
    time = {"time": pd.date_range(start, periods=27, freq="h", tz="CET")} if start else {}
    ds = peaky([150] * 27, initial_starts=1, **time)
    expected = [0] * hours + [1] * (27 - hours)
    assert on(linscuc.solve(ds)) == expected
    days = linscuc.simulate(ds, day_length=10, look_ahead=0)
    assert on(days) == expected and linscuc.check(ds, days).ok


def test_a_simulation_counts_the_starts_of_earlier_solves():
    assert on(linscuc.simulate(peaky(), day_length=2, look_ahead=1)) == [1, 1, 1, 1, 1, 0]
    assert on(linscuc.simulate(peaky(), day_length=2, look_ahead=0)) == [1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(("steps", "day_length"), [(1, 6), (2, 3)])
def test_real_time_starts_a_fast_unit_once(steps, day_length):
    actual = peaky(np.repeat(PEAKS, steps), duration=1 / steps, fast_start=[False, True])
    result = linscuc.simulate(peaky([50] * 6), actual=actual, day_length=day_length)
    assert result["start"].sum() == 1 and linscuc.check(actual, result).ok


@pytest.mark.parametrize("fast", [False, True])
def test_every_scenario_keeps_the_limit(fast):
    scenarios = [peaky(load, fast_start=[False, fast]) for load in (PEAKS, [50] * 6)]
    result = linscuc.solve_stochastic(scenarios, workers=0)
    assert result["start"].sum("time").max() == 1
    assert result["objective"][0] == pytest.approx(15100)
    assert linscuc.check(scenarios, result).ok
