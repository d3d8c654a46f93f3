"""Outage plans, budgets, surplus, ports and reserve from stores: each rule broken once."""

from functools import cache

import pytest
import xarray as xr

import linscuc
from tests.check.system import edited

GT, ST = ("generator", "time"), ("storage", "time")
LABELS = {
    "time": [0, 1],
    "bus": ["power", "heat"],
    "generator": ["plant", "pump"],
    "product": ["up", "down"],
    "storage": ["cell"],
    "budget": ["fuel"],
}


@cache
def system():
    """The plant also heats. The pump's outage cuts short its minimum up time and its ramp."""
    variables = {
        "load": (("bus", "time"), [[50, 70], [30, 25]]),
        "surplus_penalty": ("bus", [float("inf"), 2]),
        "generator_bus": "power",
        "p_min": ("generator", [40, 10]),
        "p_max": ("generator", [100, 10]),
        "marginal_cost": ("generator", [10, -30]),
        "output_factor": ("generator", [1, -1]),
        "port_bus": ("generator", ["heat", ""]),
        "port_factor": ("generator", [0.5, 0]),
        "available": (GT, [[True, True], [True, False]]),
        "must_run": True,
        "min_up": 5,
        "stop_limit": 1,
        "reserve_kind": ("product", ["spinning", "down"]),
        "reserve_requirement": ("product", [10, 25]),
        "storage_bus": ("storage", ["power"]),
        "storage_reserve_eligible": True,
        "level_max": 40,
        "initial_level": 30,
        "charge_max": 20,
        "discharge_max": 20,
        "end_level_value": 3,
        "budget_weight": ("generator", [2, 0]),
        "budget_level_weight": 1,
        "budget_max": 250,
    }
    return linscuc.validate(xr.Dataset(variables, LABELS))


def schedule():
    variables = {
        "commitment": (GT, [[1, 1], [1, 0]]),
        "production": (GT, [[60, 60], [10, 0]]),
        "surplus": (("bus", "time"), [[0, 0], [0, 5]]),
        "discharge": (ST, [[0, 10]]),
        "level": (ST, [[30, 20]]),
        "reserve": (("product", *GT), [[[0, 0], [0, 0]], [[20, 20], [0, 0]]]),
        "storage_reserve": (("product", *ST), [[[10, 10]], [[5, 5]]]),
    }
    return xr.Dataset(variables, LABELS).astype(float)


def judge(instance_edits=(), schedule_edits=()):
    return linscuc.check(edited(system(), instance_edits), edited(schedule(), schedule_edits))


def test_the_schedule_passes_at_the_cost_worked_out_by_hand():
    report = judge()
    assert report.ok, report
    assert report.cost == pytest.approx(1200 - 300 + 5 * 2 - 20 * 3)
    soft = judge([("budget_max", "fuel", 240), ("budget_penalty", "fuel", 7)])
    assert soft.ok and soft.cost == pytest.approx(report.cost + 70)


@pytest.mark.parametrize(
    ("edit", "rules", "amount"),
    [
        (("available", "plant", 1, False), {"available"}, None),
        (("available", "pump", 1, True), {"must_run", "min_up", "stop_limit"}, None),
        (("budget_max", "fuel", 247), {"budget"}, 3),
        (("budget_weight", "fuel", "pump", 0, 0.5), {"budget"}, 5),
        (("budget_level_weight", "fuel", "cell", 2), {"budget"}, 10),
        (("surplus_penalty", "heat", 1, float("inf")), {"surplus"}, 5),
        (("output_factor", "pump", 0, -1.5), {"balance"}, 5),
        (("port_factor", "plant", 0, 0, 0.4), {"balance"}, 6),
        (("p_min", "plant", 0, 43), {"down_reserve"}, 3),
        (("reserve_requirement", "down", 0, 26), {"reserve_requirement"}, 1),
        (("storage_reserve_eligible", "up", "cell", False), {"reserve_eligible"}, 10),
        (("discharge_max", "cell", 1, 18), {"storage_reserve_power"}, 2),
        (("charge_max", "cell", 0, 4), {"storage_reserve_power"}, 1),
        (("reserve_duration", "up", 2.5), {"storage_reserve_level"}, 5),
        (("level_max", "cell", 0, 33), {"storage_reserve_level"}, 2),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_a_tighter_instance_breaks_just_that_rule(edit, rules, amount):
    faults = judge([edit]).faults
    assert {fault.rule for fault in faults} == rules
    assert amount is None or faults[0].amount == pytest.approx(amount)


def test_only_the_active_periods_count_towards_a_minimum():
    floor = ("budget_min", "fuel", 200)
    assert judge([floor]).ok
    (fault,) = judge([floor, ("budget_active", "fuel", 0, False)]).faults
    assert (fault.rule, fault.item, fault.amount) == ("budget", "fuel", 70)


def test_a_false_use_of_a_budget_is_a_false_claim():
    for used, rules in ((250, []), (200, ["claimed_budget_used"])):
        report = linscuc.check(system(), schedule().assign(budget_used=("budget", [used])))
        assert [fault.rule for fault in report.faults] == rules
