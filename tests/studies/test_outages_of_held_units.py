"""An outage overrides must-run and the minimum up time, whoever holds the commitments."""

import pytest

import linscuc

OUT = {"available": {"g": [1, 0, 1, 1]}}
HELD = {
    "must run": {"must_run": {"g": True}, **OUT},
    "not committable": {"committable": {"g": False}, **OUT},
    "out by its limits": {"must_run": {"g": True}, "p_max": [[100, 0, 100, 100], 100], "p_min": 5},
    "fixed off as well": {"must_run": {"g": True}, "fixed_commitment": {"g": [1, 0, 1, 1]}, **OUT},
    "minimum times": {"min_up": 4, "min_down": 1, "initial_status": 1, "stop_limit": 10, **OUT},
}


def instance(**changes):
    units = {"generator": ["g", "h"], "p_max": 100, "marginal_cost": [10, 30]}
    return linscuc.make_instance(**units | {"load": [50] * 4} | changes)


@pytest.mark.parametrize("kind", HELD)
def test_its_schedule_can_be_fixed_and_run_in_real_time(kind):
    ds = instance(**HELD[kind])
    whole = linscuc.solve(ds)
    fixed = ds.assign(fixed_commitment=whole["commitment"])
    real = linscuc.simulate(fixed, actual=fixed, day_length=2, look_ahead=0)
    assert [whole.attrs["objective"], real.attrs["objective"]] == pytest.approx([3000, 3000])


@pytest.mark.parametrize("kind", ["must run", "not committable"])
def test_the_studies_that_hold_commitments_take_it(kind):
    ds = instance(**HELD[kind])
    held = linscuc.redispatch(ds, hold_commitments=True)
    shared = linscuc.solve_stochastic([ds, ds], weights=[1, 0], vss=True, workers=0)
    assert [held.attrs["objective"], shared.attrs["objective"]] == pytest.approx([3000, 3000])


def test_a_dead_end_in_real_time_during_an_outage_blames_no_input():
    ds = instance(**HELD["must run"], p_min=[0, 45])
    low = ds.assign(load=("time", [50, 20, 50, 50]))
    result = linscuc.simulate(ds, actual=low, day_length=1, look_ahead=0)
    assert result.attrs["status"] == "no_solution" and "day 2" in result.attrs["message"]


def test_a_must_run_unit_may_not_be_fixed_off_while_it_is_available():
    with pytest.raises(linscuc.InputError, match="fixed off"):
        instance(**HELD["must run"], fixed_commitment={"g": [1, 0, 0, 1]})


@pytest.mark.parametrize("held", [{"must_run": {"g": True}}, {"fixed_commitment": {"g": 1}}])
def test_the_forecast_waits_for_a_held_unit_that_tripped_the_day_before(held):
    forecast = instance(**held, min_down={"g": 2})
    actual = instance(must_run=True, min_down={"g": 2}, available={"g": [1, 0, 0, 1]})
    result = linscuc.simulate(forecast, actual=actual, day_length=2)
    assert result.attrs["objective"] == pytest.approx(4000)
