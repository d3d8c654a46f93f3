from math import inf

import pytest
from numpy.testing import assert_array_equal

from linscuc import InputError, InputWarning
from linscuc._instance.validate import validate
from linscuc._io import pglib, ucjl
from tests.io.test_ucjl_read import ODD_VALUES, count_refusals

pytestmark = pytest.mark.filterwarnings("error")


def thermal(low=20, high=100, price=10, **keys):
    return {
        "must_run": 0,
        "power_output_minimum": low,
        "power_output_maximum": high,
        "ramp_up_limit": high,
        "ramp_down_limit": high,
        "ramp_startup_limit": high,
        "ramp_shutdown_limit": high,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "unit_on_t0": 0,
        "power_output_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 9,
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": [{"mw": mw, "cost": mw * price} for mw in (low, high)],
    } | keys


def case(**keys):
    return {
        "time_periods": 2,
        "demand": [0, 80],
        "reserves": [0, 5],
        "thermal_generators": {"A": thermal(**keys)},
        "renewable_generators": {
            "W": {"name": "W", "power_output_minimum": [0, 1], "power_output_maximum": [3, 4]}
        },
    }


def read(data):
    return validate(pglib.read_instance(data, "case.json"))


def test_it_is_told_by_content():
    assert pglib.is_instance(case())
    assert not ucjl.is_instance(case())
    assert not pglib.is_instance({"Parameters": {}})


def test_one_bus_without_shedding_and_with_a_hard_reserve():
    ds = read(case())
    assert_array_equal(ds["load"], [[0, 80]])
    assert (ds.shed_penalty == inf).all()
    assert (ds.reserve_penalty == inf).all()
    assert ds.reserve_eligible.values.tolist() == [[True, False]]
    assert ds.committable.values.tolist() == [True, False]
    assert_array_equal(ds.p_min, [[20, 20], [0, 1]])
    assert_array_equal(ds.p_max, [[100, 100], [3, 4]])


def test_history():
    assert read(case()).initial_status[0] == -9
    ds = read(case(unit_on_t0=1, time_up_t0=3, time_down_t0=0, power_output_t0=40))
    assert (ds.initial_status[0], ds.initial_power[0]) == (3, 40)


@pytest.mark.parametrize(
    ("keys", "start", "stop", "with_reserve"),
    [
        ({"ramp_startup_limit": 80, "ramp_up_limit": 10, "ramp_down_limit": 15}, 30, 35, False),
        ({"ramp_startup_limit": 25, "ramp_shutdown_limit": 22}, 25, 22, True),
    ],
)
def test_ramps_also_cap_starts_and_stops(keys, start, stop, with_reserve):
    unit = read(case(**keys)).sel(generator="A")
    assert (unit.start_limit, unit.stop_limit) == (start, stop)
    assert unit.stop_limits_reserve == with_reserve


def test_a_stop_with_two_different_caps_takes_the_tighter_and_says_so():
    with pytest.warns(InputWarning, match="thermal_generators 'A': before a stop"):
        unit = read(case(ramp_shutdown_limit=80, ramp_down_limit=10)).sel(generator="A")
    assert (unit.stop_limit, unit.stop_limits_reserve) == (30, True)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (case() | {"time_periods": 2.5}, "'time_periods' is 2.5"),
        (case() | {"demand": [1]}, r"'demand' is \[1\] .* list of 2"),
        (case() | {"reserve": [1, 1]}, "did you mean 'reserves'"),
        (case(ramp_up_limit=None), "'A': 'ramp_up_limit' is missing"),
        (case(time_down_t0=0), "'A': 'time_down_t0' is 0"),
        (case(power_output_t0=30), "'A': 'power_output_t0' is 30"),
        (case(startup=[{"lag": 1}]), "'A': 'startup' .* 'lag' and 'cost'"),
        (case(power_output_maximum=120), "'A': 'piecewise_production' .* to run from"),
        (
            case(
                piecewise_production=[
                    {"mw": m, "cost": c} for m, c in [(20, 0), (50, 90), (100, 95)]
                ]
            ),
            "'A'.*piecewise_production cost.*convex",
        ),
    ],
)
def test_a_fault_is_told_in_the_files_words(data, words):
    with pytest.raises(InputError, match=f"^case.json: .*{words}"):
        read(data)


@pytest.mark.parametrize("value", ODD_VALUES, ids=repr)
def test_an_odd_value_anywhere_is_read_or_refused_but_never_crashes(value):
    assert count_refusals(pglib.read_instance, case(), value) > 10
