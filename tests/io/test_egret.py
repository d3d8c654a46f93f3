import copy
import json

import numpy as np
import pandas as pd
import pytest

import linscuc
from linscuc import InputError, InputWarning
from linscuc._instance.validate import validate
from tests.io.damage import damaged

# The model has a bid and a shunt beside its reserve.
pytestmark = pytest.mark.filterwarnings("ignore:.*Egret counts what it draws")


def series(*values):
    return {"data_type": "time_series", "values": list(values)}


def polynomial(*terms):
    values = {str(power): term for power, term in enumerate(terms)}
    return {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": values}


MODEL = {
    "system": {
        "time_keys": ["2030-01-01 00:00", "2030-01-01 00:30"],
        "time_period_length_minutes": 30,
        "baseMVA": 50,
        "load_mismatch_cost": 2000,
        "reserve_requirement": series(5, 6),
    },
    "elements": {
        "bus": {"a": {"area": "north"}, "b": {"area": "south"}},
        "load": {
            "town": {
                "bus": {"data_type": "load_distribution_factor", "values": {"a": 0.25, "b": 0.75}},
                "p_load": series(40, 80),
            },
            "mill": {"bus": "b", "p_load": 10, "p_price": series(30, 70)},
            "closed": {"bus": "b", "p_load": 500, "in_service": False},
        },
        "shunt": {"s": {"bus": "a", "gs": 1, "bs": 9}},
        "generator": {
            "wind": {"bus": "b", "generator_type": "renewable", "p_max": series(5, 0), "fuel": "W"},
            "coal": {
                "bus": "a",
                "generator_type": "thermal",
                "p_min": 20,
                "p_max": 100,
                "p_cost": polynomial(100, 10, 0.1),
                "ramp_up_60min": 80,
                "ramp_down_60min": 80,
                "shutdown_capacity": 30,
                "initial_status": 4,
                "initial_p_output": 40,
                "startup_cost": [[1, 100], [2.2, 300]],
                "fixed_commitment": series(1, None),
            },
            "gas": {
                "bus": "b",
                "generator_type": "thermal",
                "p_min": 10,
                "p_max": 50,
                "p_fuel": {"data_type": "fuel_curve", "values": [[0, 0], [10, 200], [50, 600]]},
                "fuel_cost": 3,
                "startup_fuel": 20,
                "non_fuel_startup_cost": 7,
                "initial_status": -2,
                "initial_p_output": 0,
                "fast_start": True,
            },
        },
        "branch": {
            "line": {"from_bus": "a", "to_bus": "b", "reactance": 0.1, "rating_long_term": 60},
            "shifter": {
                "from_bus": "a",
                "to_bus": "b",
                "reactance": 0.2,
                "branch_type": "transformer",
                "transformer_tap_ratio": 1.25,
                "transformer_phase_shift": 2,
                "rating_long_term": None,
                "violation_penalty": 90,
                "planned_outage": series(False, True),
            },
        },
        "dc_branch": {"dc": {"from_bus": "a", "to_bus": "b", "rating_long_term": 5}},
        "interface": {"tie": {"lines": ["shifter"], "line_orientation": [-1], "maximum_limit": 9}},
        "storage": {
            "battery": {
                "bus": "b",
                "energy_capacity": 20,
                "max_charge_rate": 4,
                "max_discharge_rate": 5,
                "retention_rate_60min": 0.81,
                "initial_state_of_charge": 0.45,
            }
        },
    },
}


@pytest.fixture
def read(tmp_path):
    def read(*path, **changes):
        model = target = copy.deepcopy(MODEL)
        for key in path:
            target = target.setdefault(key, {})
        target.update(changes)
        (tmp_path / "model.json").write_text(json.dumps(model))
        return validate(linscuc.read(tmp_path / "model.json"))

    return read


COAL, BATTERY = ("elements", "generator", "coal"), ("elements", "storage", "battery")


def test_units(read):
    ds = read()
    assert ds.generator.values.tolist() == ["wind", "coal", "gas"]
    assert ds.carrier.values.tolist() == ["W", "", ""]
    assert ds.fast_start.values.tolist() == [False, False, True]
    coal, gas = (ds.sel(generator=name).isel(time=0) for name in ("coal", "gas"))
    assert coal.curve_mw.values.tolist() == [20, 60, 100]
    assert coal.curve_cost.values == pytest.approx([340, 1060, 2100])
    assert (coal.start_limit, coal.stop_limit, coal.fixed_commitment) == (40, 25, 1)
    assert (coal.start_delay.values.tolist(), coal.start_cost.values.tolist()) == (
        [1, 2],
        [100, 300],
    )
    assert gas.curve_cost.values[:2].tolist() == [600, 1800]
    assert gas.start_cost[0] == 67


def test_costs_and_limits_by_period(read):
    ds = read(*COAL, p_max=series(100, 60), p_cost=series(polynomial(0, 5), polynomial(0, 0, 1)))
    np.testing.assert_allclose(
        ds.curve_cost.sel(generator="coal").T, [[100, 500, np.nan], [400, 1600, 3600]]
    )


def test_network_loads_and_storage(read):
    ds = read()
    assert ds.indexes["time"].equals(pd.date_range("2030-01-01", periods=2, freq="30min"))
    assert ds["load"].values.tolist() == [[11, 21], [30, 60]]
    assert ds.bid_price.values.tolist() == [[30, 70]]
    assert ds.zone.values.tolist() == ["north", "south"]
    assert (ds.surplus_penalty == 2000).all() and (ds.reserve_penalty == 200).all()
    assert ds.susceptance.values == pytest.approx([500, 200])
    assert ds.phase_shift.values[:, 0] == pytest.approx(np.radians([0, 2]))
    assert ds.overflow_penalty.values[:, 0].tolist() == [np.inf, 90]
    assert ds.line_active.values.tolist() == [[True, True], [True, False]]
    assert ds.interface_weight.values.tolist() == [[0, -1]]
    assert ds.link_min.values.tolist() == [[-5, -5]]
    assert (ds.initial_level.item(), ds.end_level_min.item()) == pytest.approx((10, 9))


def three_buses(tmp_path, limits, outages, price):
    """A unit at 10 $/MWh behind two paths, and one at 50 $/MWh with the load of 120 MW."""
    branches = {
        ends: {"from_bus": ends[0], "to_bus": ends[1], "reactance": 0.1}
        for ends in ("ab", "bc", "ac")
    }
    branches["ac"] |= limits
    units = {
        bus: {"bus": bus, "generator_type": "renewable", "p_max": 200, "p_cost": cost}
        for bus, cost in (("a", 10), ("c", 50))
    }
    elements = {
        "bus": {bus: {} for bus in "abc"},
        "load": {"town": {"bus": "c", "p_load": 120}},
        "generator": units,
        "branch": branches,
        "contingency": {str(at): {"branch_contingency": lost} for at, lost in enumerate(outages)},
    }
    system = {"time_keys": ["1"], "contingency_flow_violation_cost": price}
    (tmp_path / "model.json").write_text(json.dumps({"system": system, "elements": elements}))
    return linscuc.read(tmp_path / "model.json")


@pytest.mark.filterwarnings("error::linscuc.InputWarning")
@pytest.mark.parametrize(
    ("limits", "cost"),
    [({"rating_emergency": 100}, 1200 + 20 * 15), ({"rating_long_term": 60}, 900 + 30 * 50)],
)
def test_a_line_with_one_limit_has_egrets_price(tmp_path, limits, cost):
    ds = three_buses(tmp_path, limits, [["ab"]], 15)
    assert linscuc.solve(ds, gap=0).objective == pytest.approx(cost)


def test_other_overloads_after_outages_give_a_warning(tmp_path):
    limits = {"rating_long_term": 100, "rating_emergency": 100, "violation_penalty": 5}
    with pytest.warns(InputWarning, match=r"'ac': the worst overload costs 500 "):
        ds = three_buses(tmp_path, limits, ["ab"], 500)
    assert linscuc.solve(ds, gap=0).objective == pytest.approx(1000 + 20 * 50)
    with pytest.warns(InputWarning, match="Egret charges that for each outage"):
        three_buses(tmp_path, limits, ["ab", "bc"], 5)


@pytest.mark.parametrize(
    ("path", "changes", "message"),
    [
        (["system"], {}, "load 'mill': Egret counts what it draws towards"),
        (["system"], {}, "shunt 's': Egret counts what it draws towards"),
        (["elements", "shunt", "s"], {"shunt_type": "switched"}, "'s': 'gs' is ignored"),
        (["elements", "area", "x"], {"reserve_requirement": 3}, "unknown key 'reserve_req"),
        (["elements", "contingency", "x"], {"branch_contingency": []}, "'x': left out"),
        (BATTERY, {"discharge_efficiency": 0.5}, "Egret reads only 'discharge_efficienty'"),
        (COAL, {"initial_shutdown_capacity": 90}, "'coal': 'initial_shutdown_capacity' is ign"),
        (COAL, {"initial_status": -1.4}, "'coal': Egret rounds the time off"),
        (["system"], {"time_keys": ["1/2/30 0:00", "1/2/30 0:30"]}, "'time_keys' is ignored"),
        (COAL, {"fuel_supply": "pipe"}, "'coal': 'fuel_supply' is ignored"),
        (COAL, {"p_max_2": 90}, "'coal': unknown key 'p_max_2' is ignored"),
    ],
)
def test_differences_from_egret_and_leftovers_give_a_warning(read, path, changes, message):
    with pytest.warns(InputWarning, match=message):
        read(*path, **changes)


def test_what_is_ignored_is_recorded(read):
    with pytest.warns(InputWarning, match="'coal': 'must_run' is ignored"):
        assert read(*COAL, must_run=1).attrs["ignored_columns"] == "generator: must_run"


@pytest.mark.parametrize(
    ("path", "changes", "message"),
    [
        (["system"], {"regulation_up_requirement": series(0, 1)}, "regulation is not supported"),
        (["elements", "area", "x"], {"spinning_reserve_requirement": 3}, "area 'x'.*spinning"),
        (COAL, {"startup_curve": [5, 10]}, "'coal'.*a start curve"),
        (COAL, {"startup_capacity": series(20, 30)}, "varies in time"),
        (COAL, {"p_cost": polynomial(0, 1, 0, 1)}, "degree 2 at most"),
        (COAL, {"p_max": series(1, 2, 3)}, "a list of 2"),
        (COAL, {"min_up_tme": 3}, "did you mean 'min_up_time'"),
        (COAL, {"bus": "c"}, "'c', which is not in 'bus'"),
        (BATTERY, {"ramp_up_input_60min": 1}, "a ramp limit on storage"),
        (["system"], {"time_keys": None}, "'time_keys' is missing"),
    ],
)
def test_the_rest_is_refused_by_name(read, path, changes, message):
    with pytest.raises(InputError, match=message):
        read(*path, **changes)


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(40):
        (tmp_path / "model.json").write_text(damaged(json.dumps(MODEL), rng))
        try:
            linscuc.read(tmp_path / "model.json")
        except InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(
    "case", ["tiny_uc_9", "tiny_uc_tc_3", "tiny_uc_tc_9", "tiny_uc_tc_11", "test_case_1"]
)
def test_egrets_optima(shared, case):
    folder, name = shared / "data" / "egret", f"{case}.json.gz"
    optimum = pd.read_csv(folder / "expected.csv", index_col="file").objective[name]
    solution = linscuc.solve(linscuc.read(folder / name), gap=0 if "tiny" in case else 0.01)
    slack = 1e-8 * abs(optimum)
    assert solution.status == "optimal"
    assert solution.bound - slack <= optimum <= solution.objective + slack


@pytest.mark.parametrize(
    ("case", "feature"),
    [
        ("tiny_uc_1", "regulation"),
        ("tiny_uc_3", "fuel supply limit"),
        ("tiny_uc_5", "dual fuel"),
        ("tiny_uc_11", "start curve"),
        ("tiny_uc_tc_5", "security constraint on unit outputs"),
    ],
)
def test_egrets_other_cases_are_refused(shared, case, feature):
    with pytest.raises(InputError, match=feature):
        linscuc.read(shared / "data" / "egret" / f"{case}.json.gz")
