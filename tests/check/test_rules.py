"""A good schedule, broken once for each rule."""

import json
from math import inf, nan

import numpy as np
import pytest
import xarray as xr

import linscuc
from tests.check.system import COST, edited, good_schedule, system


def judge(instance_edits=(), schedule_edits=()):
    return linscuc.check(edited(system(), instance_edits), edited(good_schedule(), schedule_edits))


def test_the_good_schedule_passes_at_the_cost_worked_out_by_hand():
    report = judge()
    assert report.ok, report
    assert report.costs == pytest.approx(COST)
    assert report.cost == pytest.approx(sum(COST.values()))
    assert report.secure
    assert report.overflow_mw == report.shed_mw == report.shortfall_mw == 0


# An edit is (variable, *labels, value). Tightening the instance breaks exactly one rule.
TIGHTENED = [
    ([("p_min", "coal", 0, 62)], "p_min", "coal", 0, 2),
    ([("p_max", "coal", 1, 87)], "p_max", "coal", 1, 3),
    ([("p_max", "wind", 2, 9)], "p_max", "wind", 2, 1),
    ([("must_run", "gas", 0, True)], "must_run", "gas", 0, None),
    ([("fixed_commitment", "gas", 1, 0)], "fixed_commitment", "gas", 1, None),
    ([("fixed_commitment", "gas", 3, 1)], "fixed_commitment", "gas", 3, None),
    ([("min_up", "gas", 3.2)], "min_up", "gas", 3, 0.2),
    ([("min_down", "gas", 3.5)], "min_down", "gas", 1, 0.5),
    ([("ramp_up", "coal", 0, 19)], "ramp_up", "coal", 0, 1),
    ([("ramp_up", "coal", 1, 26)], "ramp_up", "coal", 1, 4),
    ([("ramp_down", "coal", 2, 4)], "ramp_down", "coal", 2, 2),
    ([("start_limit", "gas", 33)], "start_limit", "gas", 1, 2),
    ([("stop_limit", "gas", 19)], "stop_limit", "gas", 3, 1),
    ([("stop_limit", "gas", 22), ("stop_limits_reserve", "gas", True)], "stop_limit", "gas", 3, 3),
    ([("load", "b", 2, 95)], "balance", "a", 2, 1),
    ([("load", "far", 2, 7)], "balance", "far", 2, 2),
    ([("load", "far", 0, 8), ("load", "b", 0, 47)], "balance", "a", 0, 3),
    ([("reserve_requirement", "spin", 0, 12)], "reserve_requirement", "spin", 0, 2),
    ([("reserve_requirement", "total", 0, 31)], "reserve_requirement", "total", 0, 1),
    ([("reserve_requirement", "flex", 3, 5)], "reserve_requirement", "flex", 3, 1),
    ([("reserve_eligible", "total", "gas", False)], "reserve_eligible", ("total", "gas"), 0, 20),
    ([("non_spinning_capacity", "gas", 18)], "non_spinning_capacity", ("total", "gas"), 0, 2),
    ([("p_max", "coal", 0, 74)], "flexiramp_up", "coal", 0, 2),
    ([("ramp_up", "coal", 2, 2.5)], "flexiramp_up", "coal", 2, 1),
    ([("p_min", "coal", 0, 57)], "flexiramp_down", "coal", 0, 1),
    ([("ramp_down", "coal", 0, 3)], "flexiramp_down", "coal", 0, 1),
    ([("charge_max", "cell", 0, 9)], "charge_limit", "cell", 0, 1),
    ([("charge_min", "cell", 0, 12)], "charge_min", "cell", 0, 2),
    ([("discharge_max", "cell", 2, 3)], "discharge_limit", "cell", 2, 1),
    ([("discharge_min", "cell", 2, 6)], "discharge_min", "cell", 2, 2),
    ([("level_max", "cell", 0, 18)], "level_limit", "cell", 0, 1),
    ([("level_min", "cell", 2, 12)], "level_limit", "cell", 2, 3),
    ([("end_level_min", "cell", 11)], "end_level", "cell", None, 1),
    ([("end_level_max", "cell", 8)], "end_level", "cell", None, 2),
    ([("initial_level", "cell", 13)], "level_balance", "cell", 0, 3),
    ([("standing_loss", "cell", 2, 0.5)], "level_balance", "cell", 2, 14.25),
    ([("bid_max", "mill", 1, 9)], "bid_limit", "mill", 1, 1),
    ([("link_max", "cable", 1, 8)], "link_limit", "cable", 1, 2),
    ([("link_min", "cable", 1, 13)], "link_limit", "cable", 1, 3),
    ([("normal_limit", "north", 1, 39)], "line_limit", "north", 1, 1),
    ([("emergency_limit", "south", 1, 77)], "line_limit", "south", 1, 3),
    ([("interface_max", "border", 1, 78)], "interface_limit", "border", 1, 2),
    ([("interface_min", "border", 0, 64)], "interface_limit", "border", 0, 4),
]


@pytest.mark.parametrize(("edits", "rule", "item", "time", "amount"), TIGHTENED)
def test_a_tighter_instance_gives_just_that_fault(edits, rule, item, time, amount):
    report = judge(instance_edits=edits)
    fault = report.faults[0]
    assert not report.ok
    assert (fault.rule, fault.item, fault.time) == (rule, item, time)
    assert fault.amount == pytest.approx(amount)
    assert {f.rule for f in report.faults} <= {rule, "flexiramp_up", "flexiramp_down"}
    assert str(fault) in str(report)


BROKEN = [
    ([("commitment", "gas", 1, 0.75)], "binary", "gas", 1, 0.25),
    ([("commitment", "wind", 1, 0)], "committable", "wind", 1, None),
    ([("production", "gas", 0, 3)], "output_while_off", "gas", 0, 3),
    ([("production", "gas", 0, nan)], "not_a_number", "gas", 0, None),
    ([("level", "cell", 1, inf)], "not_a_number", "cell", 1, None),
    ([("reserve", "spin", "gas", 0, 2)], "reserve_while_off", ("spin", "gas"), 0, 2),
    ([("reserve", "spin", "gas", 1, -2)], "reserve_negative", ("spin", "gas"), 1, 2),
    ([("reserve", "total", "gas", 1, 2)], "non_spinning_capacity", ("total", "gas"), 1, 2),
    ([("reserve_down", "spin", "coal", 1, 2)], "reserve_kind", ("spin", "coal"), 1, 2),
    ([("reserve_down", "flex", "gas", 0, 2)], "reserve_while_off", ("flex", "gas"), 0, 2),
    ([("shed", "b", 0, -1)], "shed_limit", "b", 0, 1),
    ([("shed", "far", 0, 7)], "shed_limit", "far", 0, 2),
    ([("shed", "far", 0, 1)], "shed", "far", 0, 1),
    ([("discharge", "cell", 0, 2)], "one_way", "cell", 0, 2),
    ([("charge", "cell", 1, -2)], "charge_limit", "cell", 1, 2),
    ([("spill", "cell", 3, 5)], "spill_limit", "cell", 3, 2),
    ([("bid_served", "mill", 0, -1)], "bid_limit", "mill", 0, 1),
]


@pytest.mark.parametrize(("edits", "rule", "item", "time", "amount"), BROKEN)
def test_a_broken_schedule_has_its_fault_named(edits, rule, item, time, amount):
    found = {(f.rule, f.item, f.time): f.amount for f in judge(schedule_edits=edits).faults}
    assert found[rule, item, time] == pytest.approx(amount)


@pytest.mark.parametrize(
    "edits",
    [
        [("p_min", "coal", 3, 66 + 5e-5)],
        [("min_up", "gas", 3), ("min_down", "gas", 3)],
        [("stop_limit", "gas", 20)],
        [("initial_power", "coal", nan), ("ramp_up", "coal", 0, 6)],
        [("cyclic", "cell", True), ("initial_level", "cell", 0)],
    ],
)
def test_a_rule_that_is_just_met_is_no_fault(edits):
    report = judge(instance_edits=edits)
    assert report.ok, report


def test_history_counts_towards_the_minimum_up_time_and_the_stop_limit():
    history = [("initial_status", "gas", 1), ("initial_power", "gas", 30)]
    report = judge([*history, ("min_up", "gas", 2), ("stop_limit", "gas", 25)])
    assert [(f.rule, f.time, f.amount) for f in report.faults] == [
        ("min_up", 0, 1),
        ("stop_limit", 0, 5),
    ]


@pytest.mark.parametrize(("hours_off", "price"), [(0.5, 200), (2, 300), (7, 300), (inf, 500)])
def test_a_start_is_priced_by_its_time_off(hours_off, price):
    assert judge([("initial_status", "gas", -hours_off)]).costs["start"] == price


def test_what_has_a_price_is_paid_for_and_reported_but_is_no_fault():
    report = judge(
        [
            ("load", "b", 2, 97),
            ("reserve_requirement", "spin", 0, 12),
            ("reserve_penalty", "spin", 0, 100),
            ("normal_limit", "north", 2, 34),
            ("emergency_limit", "north", 2, 66),
            ("overflow_penalty", "north", 2, 50),
            ("interface_max", "border", 1, 75),
            ("interface_penalty", "border", 1, 7),
        ],
        [("shed", "b", 2, 3)],
    )
    assert report.ok, report
    assert not report.secure
    assert (report.shed_mw, report.shortfall_mw) == (3, 2)
    assert report.overflow_mw == pytest.approx(4 + 5)
    assert report.cost == pytest.approx(sum(COST.values()) + 3 * 2000 + 200 + 4 * 100 + 35)
    assert {entry.item for entry in report.paid} == {"b", "spin", "north", "border"}
    assert "bus 'b', period 2: sheds 3 MW" in str(report)


def test_many_faults_are_counted_and_the_worst_are_listed():
    ds = linscuc.make_instance(p_max=[10], load=np.arange(1.0, 501))
    off = xr.DataArray(np.zeros((1, 500)), dims=("generator", "time"))
    report = linscuc.check(ds, xr.Dataset({"commitment": off, "production": off}))
    assert (report.fault_count, len(report.faults), report.faults[0].amount) == (500, 100, 500)
    assert len(str(report).splitlines()) < 30


@pytest.mark.parametrize("production", [3, nan])
def test_the_report_is_strict_json(production):
    report = judge(schedule_edits=[("production", "gas", 0, production)])
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert data["ok"] is False
    assert (data["faults"][0]["item"], data["faults"][0]["time"]) == ("gas", 0)
