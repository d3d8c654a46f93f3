"""The rules and costs of shed load, surplus, storage, bids, links and budgets."""

from __future__ import annotations

import numpy as np

from linscuc._check.audit import Audit, outside, previous
from linscuc._check.schedule import Schedule
from linscuc._check.units import budget_amounts

_ST = ("storage", "time")


def check_shed(audit: Audit, schedule: Schedule) -> float:
    """Check shed load and surplus, and return the total of the shed load."""
    load, shed = audit["load"], np.abs(schedule.shed)
    excess = outside(schedule.shed, np.minimum(load, 0), np.maximum(load, 0))
    audit.forbid("shed_limit", ("bus", "time"), excess, "shed is {} MW outside 0 to the load")
    audit.penalise("shed", "bus", shed, audit["shed_penalty"], "sheds {} MW")
    _check_surplus(audit, schedule)
    return float(shed[shed > audit.tolerance].sum())


def _check_surplus(audit: Audit, schedule: Schedule) -> None:
    surplus, penalty = schedule.surplus, audit["surplus_penalty"]
    audit.forbid("surplus_negative", ("bus", "time"), -surplus, "surplus is {} MW below zero")
    if surplus.any() or np.isfinite(penalty).any():
        audit.penalise("surplus", "bus", np.abs(surplus), penalty, "has a surplus of {} MW")


def check_bids(audit: Audit, schedule: Schedule) -> None:
    excess = outside(schedule.bid_served, 0, audit["bid_max"])
    audit.forbid("bid_limit", ("bid", "time"), excess, "is served {} MW outside 0 to its demand")
    audit.pay_hourly("bids", -audit["bid_price"] * schedule.bid_served)


def check_links(audit: Audit, schedule: Schedule) -> None:
    excess = outside(schedule.link_flow, audit["link_min"], audit["link_max"])
    audit.forbid("link_limit", ("link", "time"), excess, "flow is {} MW outside its limits")
    audit.pay_hourly("links", audit["link_cost"] * schedule.link_flow)


def check_storage(audit: Audit, schedule: Schedule) -> None:
    for way, power in [("charge", schedule.charge), ("discharge", schedule.discharge)]:
        excess = outside(power, 0, audit[f"{way}_max"])
        audit.forbid(f"{way}_limit", _ST, excess, way + " is {} MW outside 0 to its maximum")
        short = np.where(power > audit.tolerance, audit[f"{way}_min"] - power, 0)
        audit.forbid(f"{way}_min", _ST, short, way + " is {} MW below its minimum, but not 0")
        audit.pay_hourly("storage", audit[f"{way}_cost"] * power)
    both = np.minimum(schedule.charge, schedule.discharge) * audit["one_way"]
    audit.forbid("one_way", _ST, both, "charges and discharges {} MW at once")
    excess = outside(schedule.spill, 0, audit["inflow"])
    audit.forbid("spill_limit", _ST, excess, "spill is {} MW outside 0 to the inflow")
    audit.pay_hourly("storage", audit["spill_cost"] * schedule.spill)
    audit.pay_hourly("storage", audit["level_cost"] * schedule.level)
    _check_levels(audit, schedule)
    if audit["end_level_value"].any():
        audit.pay("end_level_value", -audit["end_level_value"] * schedule.level[:, -1])


def check_budgets(audit: Audit, schedule: Schedule) -> None:
    if not audit.ds.sizes["budget"]:
        return
    used, tolerance = budget_use(audit, schedule)
    if audit["budget_cost"].any():
        audit.pay("budget_cost", audit["budget_cost"] * used)
    beyond = np.maximum(outside(used, audit["budget_min"], audit["budget_max"]), 0)
    words = "the sum is {} outside its limits"
    audit.penalise("budget", "budget", beyond, audit["budget_penalty"], words, tolerance)


def budget_use(audit: Audit, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """Each budget's sum, and its tolerance: that of its heaviest item, in every period."""
    fall = _level_before(audit, schedule) - schedule.level
    used = budget_use_by_unit(audit, schedule).sum(axis=1)
    tolerance = np.zeros(len(used))
    for budget, counts in enumerate(audit["budget_active"]):
        weight = audit["budget_weight"][budget][:, counts] * audit["duration"][counts]
        on_level = audit["budget_level_weight"][budget]
        used[budget] += on_level @ fall[:, counts].sum(axis=1)
        heaviest = np.abs(weight).max(axis=0, initial=0).sum() + np.abs(on_level).max(initial=0)
        for name in ("budget_on_weight", "budget_start_weight", "budget_start_amount"):
            heaviest += np.abs(audit[name][budget]).max(initial=0)
        if (curve := audit["budget_curve"][budget]).any():
            width = np.diff(audit["curve_mw"][..., counts], axis=1)
            slope = np.diff(curve)[..., None] / np.where(width > 0, width, np.inf)
            heaviest += slope.max(axis=(0, 1), initial=0) @ audit["duration"][counts]
        tolerance[budget] = audit.tolerance * heaviest
    return used, tolerance


def budget_use_by_unit(audit: Audit, schedule: Schedule) -> np.ndarray:
    used = np.zeros(audit["budget_on_weight"].shape)
    for budget, counts in enumerate(audit["budget_active"]):
        hourly = audit["budget_weight"][budget][:, counts] * schedule.production[:, counts]
        hourly += audit["budget_on_weight"][budget][:, None] * schedule.on[:, counts]
        starts = audit["budget_start_weight"][budget] * schedule.start[:, counts].sum(axis=1)
        used[budget] = hourly @ audit["duration"][counts] + starts
        if audit["budget_curve"][budget].any() or audit["budget_start_amount"][budget].any():
            used[budget] += budget_amounts(audit, schedule, budget)[:, counts].sum(axis=1)
    return used


def _level_before(audit: Audit, schedule: Schedule) -> np.ndarray:
    first = np.where(audit["cyclic"], schedule.level[:, -1], audit["initial_level"])
    return previous(schedule.level, first)


def _check_levels(audit: Audit, schedule: Schedule) -> None:
    level, last = schedule.level, schedule.level[:, -1]
    duration = audit["duration"] * audit["storage_time_scale"]
    before = _level_before(audit, schedule)
    gain = (
        audit["charge_efficiency"] * schedule.charge
        - schedule.discharge / audit["discharge_efficiency"]
        + audit["inflow"]
        - schedule.spill
    )
    error = np.abs(level - (1 - audit["standing_loss"]) ** duration * before - duration * gain)
    words = "the level is {} MWh away from what the last level and the flows give"
    audit.forbid("level_balance", _ST, error, words, audit.tolerance * np.maximum(duration, 1))
    excess = outside(level, audit["level_min"], audit["level_max"])
    audit.forbid("level_limit", _ST, excess, "the level is {} MWh outside its limits")
    excess = outside(last, audit["end_level_min"], audit["end_level_max"])
    audit.forbid("end_level", ("storage",), excess, "the last level is {} MWh outside its limits")
