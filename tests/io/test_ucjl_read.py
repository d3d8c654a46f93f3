import copy
import warnings
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from linscuc import InputError, InputWarning
from linscuc._instance.validate import validate
from linscuc._io import ucjl

pytestmark = pytest.mark.filterwarnings("error")

MW, COST = "Production cost curve (MW)", "Production cost curve ($)"


def unit(keys=(), bus="a"):
    base = {MW: [20, 100], COST: [200, 1000], "Initial status (h)": 5, "Initial power (MW)": 20}
    return {"Bus": bus, **base, **dict(keys)}


def line(keys=()):
    return {"Source bus": "a", "Target bus": "b", "Susceptance (S)": 10, **dict(keys)}


def case(sections=(), *, parameters=(), unit_keys=(), line_keys=()):
    """Two buses, one line and one unit, for two hours."""
    return {
        "Parameters": {"Time horizon (h)": 2, **dict(parameters)},
        "Buses": {"a": {"Load (MW)": 0}, "b": {"Load (MW)": [50, 60]}},
        "Generators": {"A": unit(unit_keys)},
        "Transmission lines": {"l1": line(line_keys)},
        **dict(sections),
    }


def read(data):
    return validate(ucjl.read_instance(data, "case.json"))


def faults(data):
    with pytest.raises(InputError, match=r"^case\.json: ") as caught:
        ucjl.read_instance(data, "case.json")
    return caught.value.faults


STORE = {
    "Bus": "b",
    "Maximum level (MWh)": 40,
    "Maximum charge rate (MW)": 10,
    "Maximum discharge rate (MW)": 8,
    "Charge cost ($/MW)": 1,
    "Discharge cost ($/MW)": 2,
}
HALF_HOURS = {"Time horizon (h)": 1, "Time step (min)": 30}


def test_defaults_are_the_formats_own():
    ds = read(case(line_keys={"Normal flow limit (MW)": 70})).isel(time=0)
    assert (ds.p_min.item(), ds.p_max.item()) == (20, 100)
    assert (ds.min_up.item(), ds.min_down.item()) == (1, 1)
    assert ds.ramp_up.item() == ds.start_limit.item() == inf
    assert (ds.normal_limit.item(), ds.emergency_limit.item()) == (70, inf)
    assert (ds.overflow_penalty.item(), ds.shed_penalty[0].item()) == (5000, 1000)


def test_the_result_is_compact_and_the_input_unchanged():
    data = case({"SOURCE": "us"}, parameters={"Scenario weight": 3})
    data["Transmission lines"]["l1"]["Normal flow limit (MVA)"] = 5
    data["Transmission lines"]["l2"] = line({"Normal flow limit (MW)": 6})
    before = copy.deepcopy(data)
    ds = ucjl.read_instance(data, "case.json")
    assert data == before
    assert ds.p_max.dims == ("generator",)
    assert "ramp_up" not in ds
    assert ds.normal_limit.values.tolist() == [5, 6]
    assert (ds.attrs["SOURCE"], ds.attrs["scenario_weight"]) == ("us", 3)


def test_values_per_step_become_values_per_hour():
    sections = {
        "Storage units": {"s": STORE | {"Loss factor": 0.1}},
        "Price-sensitive loads": {"p": {"Bus": "b", "Demand (MW)": 5, "Revenue ($/MW)": 30}},
        "Reserves": {"r": {"Type": "Spinning", "Amount (MW)": 5, "Shortfall penalty ($/MW)": 7}},
    }
    keys = {"Ramp up limit (MW)": 10, "Startup limit (MW)": 30, "Startup costs ($)": [9]}
    ds = read(case(sections, parameters=HALF_HOURS, unit_keys=keys)).isel(time=0)
    expected = {
        "duration": 0.5,
        "ramp_up": 20,
        "start_limit": 30,
        "start_cost": 9,
        "min_up": 1,
        "shed_penalty": 2000,
        "overflow_penalty": 10000,
        "reserve_penalty": 14,
        "bid_price": 60,
        "discharge_cost": 4,
        "standing_loss": 0.19,
        "curve_cost": [[400, 2000]],
    }
    for name, value in expected.items():
        assert_allclose(ds[name], value, err_msg=name)


@pytest.mark.parametrize(
    "parameters",
    [{"Time (h)": 2}, {"Time horizon (min)": 120}, {"Time (h)": 4, "Time step (min)": 120}],
)
def test_the_horizon_has_several_names(parameters):
    assert read(case({"Parameters": parameters})).sizes["time"] == 2


def test_a_negative_penalty_is_a_hard_limit():
    data = case(
        parameters={"Power balance penalty ($/MW)": [-1, 30]},
        line_keys={"Flow limit penalty ($/MW)": -1},
    )
    ds = read(data)
    assert ds.shed_penalty[0].values.tolist() == [inf, 30]
    assert (ds.overflow_penalty == inf).all()


def test_curve_points_may_vary_in_time():
    ds = read(case(unit_keys={MW: [[10, 20], 50, [90, 50]], COST: [0, 400, [900, 400]]}))
    assert_array_equal(ds.p_min, [[10, 20]])
    assert_array_equal(ds.p_max, [[90, 50]])


def test_units_of_both_types_keep_the_order_of_the_file():
    wind = {"Bus": "b", "Type": "profiled", "Maximum power (MW)": [5, 9], "Cost ($/MW)": 3}
    status = {"Commitment status": [None, False]}
    ds = read(case({"Generators": {"Z": unit(), "W": wind, "A": unit(status)}}))
    assert ds.generator.values.tolist() == ["Z", "W", "A"]
    assert ds.committable.values.tolist() == [True, False, True]
    assert_array_equal(ds.p_max, [[100, 100], [5, 9], [100, 100]])
    assert_array_equal(ds.fixed_commitment[2], [np.nan, 0])


def test_in_format_02_a_unit_provides_reserve_unless_it_says_not():
    units = {"A": unit(), "B": unit({"Provides spinning reserves?": False})}
    ds = read(case({"Generators": units, "Reserves": {"Spinning (MW)": [5, 6]}}))
    assert ds["product"].values.tolist() == ["r1"]
    assert ds.reserve_eligible.values.tolist() == [[True, False]]
    assert (ds.reserve_penalty == inf).all()


def test_named_reserves_go_to_the_units_that_list_them():
    reserves = {
        "fast": {"Type": "spinning", "Amount (MW)": 5, "Parent": "slow"},
        "slow": {"Type": "Non-spinning", "Amount (MW)": 9},
    }
    units = {"A": unit({"Reserve eligibility": ["slow"]}), "B": unit()}
    ds = read(case({"Generators": units, "Reserves": reserves}))
    assert ds.reserve_eligible.values.tolist() == [[False, False], [True, False]]
    assert ds.reserve_parent.values.tolist() == ["slow", ""]
    assert ds.reserve_kind.values.tolist() == ["spinning", "non-spinning"]


def test_virtual_transactions():
    size = {"Maximum quantity (MW)": 7}
    virtuals = {
        "i": {"Type": "INC", "Bus": "a", "Offer price ($/MW)": 11, **size},
        "d": {"Type": "dec", "Bus": "b", "Bid price ($/MW)": 12, **size},
        "u": {"Type": "UTC", "Source bus": "a", "Sink bus": "b", "Bid price ($/MW)": 13, **size},
    }
    ds = read(case({"Virtual transactions": virtuals})).isel(time=0)
    offer = ds.sel(generator="i")
    assert (offer.committable, offer.p_max, offer.marginal_cost) == (False, 7, 11)
    assert offer.participation == 0
    assert (ds.bid_bus.item(), ds.bid_price.item()) == ("b", 12)
    # It injects at its source, which is where a link delivers.
    assert (ds.link_from.item(), ds.link_to.item(), ds.link_cost.item()) == ("b", "a", -13)


def test_the_network_of_format_05():
    ends = {"Source bus": "a", "Target bus": "b"}
    sections = {
        "Transmission lines": None,
        "Branches": {
            "l1": ends | {"Reactance (p.u.)": 0.4, "Resistance (p.u.)": 0.3},
            "l2": ends | {"Susceptance (p.u.)": -2, "Emergency flow limit (MVA)": [8, 9]},
        },
        "Shunt devices": {"s": {"Bus": "a", "Conductance (p.u.)": 0.1, "Status": [True, False]}},
        "Interfaces": {
            "i": {"Branches": {"l2": -0.5}, "Net flow upper limit (MW)": 4},
            "j": {"Outbound lines": ["l1"], "Inbound lines": ["l2"]},
        },
        "Contingencies": {
            "c1": {"Affected branches": ["l1", "l2"]},
            "c2": {"Affected generators": ["A"]},
            "c3": {"Affected units": ["A"], "Affected lines": ["l2"]},
        },
    }
    ds = read(case(sections, parameters={"Base MVA": 50, "Version": "0.5"}))
    assert_allclose(ds.susceptance, [80, -100])
    assert_array_equal(ds.emergency_limit, [[inf, inf], [8, 9]])
    assert_array_equal(ds["load"], [[5, 0], [50, 60]])
    assert_array_equal(ds.interface_weight, [[0, -0.5], [1, -1]])
    assert ds.outage_line.values.tolist() == [["l1", "l2"], ["", ""], ["l2", ""]]
    assert ds.outage_generator.values.tolist() == [[""], ["A"], ["A"]]


def test_buses_without_lines_are_one_copper_plate():
    ds = read(case({"Transmission lines": {}}))
    assert (ds.line_from.item(), ds.line_to.item()) == ("a", "b")
    assert (ds.normal_limit == inf).all()


@pytest.mark.parametrize(
    ("min_down", "delays", "costs"), [(1, [0, 3, 6], [50, 10, 50]), (3, [3, 6], [10, 50])]
)
def test_a_start_before_the_first_delay_costs_the_last_category(min_down, delays, costs):
    keys = {
        "Startup delays (h)": [3, 6],
        "Startup costs ($)": [10, 50],
        "Minimum downtime (h)": min_down,
    }
    ds = read(case(unit_keys=keys))
    assert_array_equal(ds.start_delay, [delays])
    assert_array_equal(ds.start_cost, [costs])


@pytest.mark.parametrize(
    ("keys", "variable", "repaired"),
    [
        ({"Startup delays (h)": [1, 1, 1], "Startup costs ($)": [1] * 3}, "start_delay", [1, 2, 3]),
        ({"Startup delays (h)": [1, 2], "Startup costs ($)": [5, 3]}, "start_cost", [5, 5]),
        ({MW: [0, 10, 20, 30], COST: [0, 200, 300, 600]}, "curve_cost", [0, 200, 400, 700]),
        ({"Startup limit (MW)": 10}, "start_limit", 20),
    ],
)
def test_a_repair_names_the_unit(keys, variable, repaired):
    with pytest.warns(InputWarning, match=r"case\.json: Generators 'A': "):
        ds = read(case(unit_keys=keys))
    assert_array_equal(ds.isel(generator=0, time=0)[variable], repaired)


def test_many_repairs_give_one_warning():
    units = {f"g{number}": unit({"Startup limit (MW)": 1}) for number in range(100)}
    with pytest.warns(InputWarning, match="'g0', 'g1', .* and 92 more") as caught:
        read(case({"Generators": units}))
    assert len(caught) == 1


def test_a_unit_without_history_is_on_and_free():
    with pytest.warns(InputWarning, match="'A': no 'Initial status"):
        ds = read(case(unit_keys={"Initial status (h)": None, "Initial power (MW)": None}))
    assert ds.initial_status == inf
    assert ds.initial_power.isnull()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (case(unit_keys={"Colour": "red"}), "Generators 'A': unknown key 'Colour'"),
        (case({"Notes": "x"}), "unknown key 'Notes'"),
        (case(unit_keys={"Maximum daily starts": 2}), "'A': 'Maximum daily starts' is ignored"),
        (case(line_keys={"Phase shift (rad)": 0.1}), "'l1': 'Phase shift .* is ignored"),
        (case(parameters={"Time horizon (min)": 120, "Time horizon (h)": 9}), "differ"),
    ],
)
def test_what_is_ignored_is_named(data, message):
    with pytest.warns(InputWarning, match=message):
        read(data)


def test_harmless_keys_pass_in_silence():
    data = case(
        {"LICENSE": "MIT"},
        parameters={"Scenario name": "s1"},
        unit_keys={"Maximum daily starts": None, "Investment cost ($)": 0, "Colour": None},
        line_keys={"Reactance (ohms)": 0.1, "Tap ratio (p.u.)": 1},
    )
    assert read(data).identical(read(case({"LICENSE": "MIT"})))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (case(unit_keys={"Ramp up limit(MW)": 5}), ["'A'", "did you mean 'Ramp up limit (MW)'"]),
        (case({"Contingences": {}}), ["did you mean 'Contingencies'"]),
        (case(unit_keys={"Bus": "c"}), ["'A'", "'Bus' names 'c'", "'Buses'"]),
        (case(unit_keys={MW: None}), ["'A'", MW, "missing"]),
        (case(unit_keys={MW: [20, 50, 100]}), ["'A'", "length 3", "length 2"]),
        (case(unit_keys={MW: [100, 20]}), ["'A'", MW, "[100, 20]", "rising"]),
        (case(unit_keys={MW: [20, 20]}), ["'A'", "two different costs"]),
        (case(unit_keys={"Minimum uptime (h)": "4"}), ["'A'", 'is "4"', "a number"]),
        (case(unit_keys={"Minimum uptime (h)": True}), ["'A'", "is true"]),
        (case(unit_keys={"Minimum uptime (h)": 10**400}), ["'A'", "a number"]),
        (case(unit_keys={"Ramp up limit (MW)": -4}), ["'A'", "is -4", "at least 0"]),
        (case(unit_keys={"Must run?": "yes"}), ["'A'", "true or false"]),
        (case(unit_keys={"Type": "Hydro"}), ["'A'", "Hydro", "'Thermal', 'Profiled'"]),
        (case(unit_keys={"Initial status (h)": 0}), ["'A'", "'Initial status (h)' is 0"]),
        (case(unit_keys={"Initial status (h)": -3}), ["'A'", "'Initial power (MW)' is 20"]),
        (case(unit_keys={"Initial power (MW)": None}), ["'A'", "both"]),
        (case(unit_keys={"Reserve eligibility": ["r9"]}), ["'A'", "'r9'", "'Reserves'"]),
        (case(unit_keys={"Investment cost ($)": 5}), ["'A'", "investment candidates"]),
        (case(line_keys={"Investment cost ($)": 5}), ["'l1'", "investment candidates"]),
        (case(line_keys={"Angle difference max (rad)": 0.5}), ["'l1'", "angle limits"]),
        (case(line_keys={"Max number of parallel circuits": 2}), ["'l1'", "expansion"]),
        (case(line_keys={"Susceptance (S)": None}), ["'l1'", "'Susceptance (S)'", "missing"]),
        (case(line_keys={"Normal flow limit (MW)": [1, 2, 3]}), ["'l1'", "length 3", "list of 2"]),
        (case(line_keys={"Target bus": "a"}), ["l1", "Target bus", "Source bus"]),
        (case({"Contingencies": {"c": {"Affected lines": ["l11"]}}}), ["did you mean 'l1'"]),
        (case({"Storage units": {"s": STORE | {"Loss factor": 2}}}), ["'s'", "between 0 and 1"]),
        (case({"Storage units": {"s": STORE | {"Minimum level (MWh)": 50}}}), ["Maximum level"]),
        (case({"Storage units": [STORE]}), ["'Storage units'", "an object"]),
        (case({"Generators": None}), ["'Generators' is missing"]),
        (case({"Storage units": {"s": 4}}), ["Storage units 's' is 4"]),
        (case(parameters={"Time step (min)": 50}), ["Parameters", "whole number of steps"]),
        (case(parameters={"Time horizon (h)": 1e12}), ["Parameters", "at most"]),
        (case(parameters={"Time horizon (h)": None}), ["'Time horizon (h)' is missing"]),
        (case(parameters={"Version": "0.6"}), ["0.6", "up to 0.5"]),
    ],
)
def test_a_fault_is_told_in_the_files_words(data, words):
    (fault,) = faults(data)
    assert [word for word in words if word not in fault] == []


def test_all_faults_come_at_once():
    data = case(unit_keys={"Bus": "c", "Startup costs ($)": 4}, line_keys={"Source bus": 7})
    data["Buses"]["a"]["Load (MW)"] = [1, None]
    assert len(faults(data)) == 4


def paths(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        yield (*path, key)
        if isinstance(child, dict | list):
            yield from paths(child, (*path, key))


def damaged(data, value):
    """The data with each of its values in turn replaced."""
    for path in paths(data):
        node = result = copy.deepcopy(data)
        for key in path[:-1]:
            node = node[key]
        node[path[-1]] = value
        yield result


def count_refusals(reader, data, value):
    refused = 0
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        for each in damaged(data, value):
            try:
                reader(each, "case.json")
            except InputError:
                refused += 1
    return refused


ODD_VALUES = [None, "", -1, 0, [], {}, [[]], {"x": {}}]


@pytest.mark.parametrize("value", ODD_VALUES, ids=repr)
def test_an_odd_value_anywhere_is_read_or_refused_but_never_crashes(value):
    sections = {
        "Storage units": {"s": STORE},
        "Reserves": {"r": {"Type": "spinning", "Amount (MW)": 5}},
        "Shunt devices": {"s": {"Bus": "a", "Conductance (p.u.)": 0.1}},
        "Interfaces": {"i": {"Branches": {"l1": 1}}},
        "Contingencies": {"c": {"Affected lines": ["l1"]}},
    }
    keys = {"Startup delays (h)": [2], "Startup costs ($)": [5], "Reserve eligibility": ["r"]}
    assert count_refusals(ucjl.read_instance, case(sections, unit_keys=keys), value) > 10


def test_the_bad_entry_of_a_long_list_is_named():
    buses = {"a": {"Load (MW)": 0}, "b": {"Load (MW)": [50] * 29 + ["n/a"]}}
    data = case({"Buses": buses}, parameters={"Time horizon (h)": 30})
    assert 'entry 30 is "n/a"' in faults(data)[0]


def test_a_small_file_that_spreads_into_a_huge_table_is_refused():
    curve = {MW: [[1] * 100_000, *range(2, 10_000)], COST: list(range(1, 10_000))}
    buses = {"a": {"Load (MW)": 0}, "b": {"Load (MW)": 5}}
    data = case({"Buses": buses}, parameters={"Time horizon (h)": 100_000}, unit_keys=curve)
    with pytest.raises(InputError, match="1 x 9,999 x 100,000 values; the limit"):
        ucjl.read_instance(data)
