import json
from math import inf, nan

import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning
from linscuc._instance.validate import validate
from linscuc._io import ucjl
from tests.io.test_ucjl_read import COST, HALF_HOURS, MW, STORE, case, line, unit
from tests.model.test_interface import two_buses

pytestmark = pytest.mark.filterwarnings("error")


def written(ds):
    return json.loads(json.dumps(ucjl.instance_to_json(ds), allow_nan=False))


def assert_round_trip(ds):
    xr.testing.assert_allclose(validate(ucjl.read_instance(written(ds))), validate(ds), rtol=1e-12)


def single(**variables):
    base = {"generator": ["A"], "p_max": 100, "load": [50, 60]}
    return linscuc.make_instance(**base | variables)


def written_unit(**variables):
    return written(single(**variables))["Generators"]["A"]


def rich_case(parameters=()):
    early = {"Startup delays (h)": [3, 6], "Startup costs ($)": [10, 50], "Must run?": True}
    varying = {
        MW: [[10, 20], 50, 90],
        COST: [0, 400, [1000, 1100]],
        "Ramp up limit (MW)": 30,
        "Shutdown limit (MW)": 40,
        "Commitment status": [True, None],
        "Reserve eligibility": ["spin", "flex"],
    }
    wind = {"Bus": "b", "Type": "Profiled", "Maximum power (MW)": [5, 9], "Cost ($/MW)": 3}
    store = {"Loss factor": 0.1, "Allow simultaneous charging and discharging": [True, False]}
    sections = {
        "SOURCE": "us",
        "Generators": {"A": unit(early), "W": wind, "B": unit(varying, "b")},
        "Transmission lines": {"l1": line({"Normal flow limit (MW)": [30, 40]}), "l2": line()},
        "Contingencies": {"c": {"Affected lines": ["l2"]}},
        "Storage units": {"s": STORE | store | {"Last period minimum level (MWh)": 4}},
        "Price-sensitive loads": {"p": {"Bus": "b", "Demand (MW)": 5, "Revenue ($/MW)": [30, 0]}},
        "Reserves": {
            "spin": {"Type": "spinning", "Amount (MW)": [5, 6]},
            "flex": {"Type": "flexiramp", "Amount (MW)": 2, "Shortfall penalty ($/MW)": 70},
        },
    }
    return case(sections, parameters=parameters)


@pytest.mark.parametrize("parameters", [{}, HALF_HOURS, {"Power balance penalty ($/MW)": [90, 80]}])
def test_round_trip(parameters):
    ds = ucjl.read_instance(rich_case(parameters))
    assert_round_trip(ds)
    assert written(ds)["Parameters"]["Version"] == "0.4"
    assert written(ds)["SOURCE"] == "us"


def test_simple_costs_become_a_curve():
    keys = written_unit(p_min=20, marginal_cost=10, no_load_cost=5, duration=0.5)
    assert (keys[MW], keys[COST]) == ([20, 100], [102.5, 502.5])


def test_a_curve_is_cut_and_extended_to_the_limits():
    keys = written_unit(p_min=20, curve_mw=[[0, 10, 50, 80]], curve_cost=[[0, 50, 450, 1050]])
    assert (keys[MW], keys[COST]) == ([20, 50, 80, 100], [150, 450, 1050, 1450])


def test_a_breakpoint_within_rounding_of_a_limit_makes_no_segment():
    keys = written_unit(p_min=20, curve_mw=[[20 + 1e-13, 100 - 1e-13]], curve_cost=[[200, 1000]])
    assert keys[MW] == [20, 100]


def test_times_become_whole_steps_and_for_ever_becomes_long_enough():
    keys = written_unit(min_up=2.2, start_delay=[[4, 29.5]], start_cost=[[1, 2]])
    assert keys["Minimum uptime (h)"] == 3
    # Our first category covers shorter times too, which the format's would not.
    assert keys["Startup delays (h)"] == [1, 30]
    assert (keys["Initial status (h)"], keys["Initial power (MW)"]) == (-30, 0)


def test_a_must_run_in_some_periods_becomes_a_fixed_status():
    keys = written_unit(must_run=[[False, True]])
    assert keys["Commitment status"] == [None, True]
    assert "Must run?" not in keys


def test_a_unit_without_commitment_is_profiled_if_it_can_be():
    assert written_unit(committable=False, marginal_cost=4)["Type"] == "Profiled"
    keys = written_unit(committable=False, ramp_up=5, initial_power=30)
    assert (keys["Type"], keys["Must run?"], keys["Initial power (MW)"]) == ("Thermal", True, 30)
    assert keys["Initial status (h)"] > 0


def test_an_absent_emergency_limit_is_written_as_the_normal_one():
    ds = ucjl.read_instance(rich_case()).drop_vars("emergency_limit")
    assert written(ds)["Transmission lines"]["l1"]["Emergency flow limit (MW)"] == [30, 40]


def test_labels_become_text():
    assert list(written(single(generator=[7]))["Generators"]) == ["7"]


def test_an_outage_that_the_other_tool_would_shorten_is_named():
    outages = {"both": {"Affected lines": ["l1"], "Affected units": ["A"]}}
    with pytest.warns(InputWarning, match="contingency 'both'"):
        assert_round_trip(ucjl.read_instance(case({"Contingencies": outages})))


def over_time(*values):
    return "time", list(values)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"duration": 2.0}, "duration of 120 min"),
        ({"duration": over_time(1, 0.5)}, "duration that varies"),
        ({"shed_penalty": inf}, "infinite shed_penalty: bus 'a', 'b'"),
        ({"shed_penalty": ("bus", [1, 2])}, "differs by bus: bus 'b'"),
        ({"stop_cost": ("generator", [0, 0, 5])}, "stop_cost: generator 'B'"),
        ({"non_spinning_capacity": ("generator", [5, 0, 0])}, "capacity: generator 'A'"),
        ({"ramp_down": over_time(5, 6)}, "ramp_down that varies"),
        ({"stop_limits_reserve": True}, "stop_limits_reserve: generator 'B'"),
        ({"initial_status": 0.5}, "whole number of periods: generator 'A', 'B'"),
        ({"initial_power": nan}, "no initial_power: generator 'B'"),
        ({"phase_shift": ("line", [0, 0.1])}, "phase_shift: line 'l2'"),
        ({"overflow_penalty": inf}, "infinite overflow_penalty: line 'l1'$"),
        ({"cyclic": True}, "cyclic store: storage 's'"),
        ({"level_min": -5.0}, "negative level_min: storage 's'"),
        ({"initial_status": 1, "initial_power": -2.0}, "negative initial_power: generator 'A'"),
        ({"inflow": 1.0}, "inflow: storage 's'"),
        ({"reserve_kind": "non-spinning"}, "non-spinning reserve: product 'spin'"),
        ({"reserve_penalty": over_time(1, 2)}, "reserve_penalty that varies"),
        ({"interface_weight": (("interface", "line"), [[1, 1]])}, "interfaces: interface"),
        ({"link_from": ("link", ["a"]), "link_to": "b", "link_max": 5}, "links: link"),
    ],
)
def test_what_the_format_cannot_hold_is_refused_by_name(change, words):
    with pytest.raises(InputError, match=words):
        ucjl.instance_to_json(ucjl.read_instance(rich_case()).assign(change))


def test_start_costs_that_fall_are_refused():
    with pytest.raises(InputError, match="start_cost that falls: generator 'A'"):
        written_unit(start_delay=[[1, 2, 3]], start_cost=[[5, 1, 9]])


def test_a_negative_start_cost_is_refused():
    with pytest.raises(InputError, match="negative start_cost: generator 'A'"):
        written_unit(start_cost=-5)


def test_islands_are_refused():
    with pytest.raises(InputError, match="islands: bus 'b'"):
        ucjl.instance_to_json(ucjl.read_instance(case()).drop_dims("line"))


def test_an_instance_without_units():
    assert_round_trip(ucjl.read_instance(case({"Generators": {}})))


def test_outages_that_were_left_out_are_not_lost_in_silence(tmp_path):
    ds, _ = linscuc.n_minus_1(two_buses([100]))
    with pytest.warns(linscuc.InputWarning, match="left out the outage of 'l1'"):
        linscuc.write(ds, tmp_path / "case.json")
