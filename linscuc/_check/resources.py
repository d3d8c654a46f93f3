"""The rules and costs of shed load, storage, bids and links."""

from __future__ import annotations

import numpy as np

from linscuc._check.audit import Audit, outside, previous
from linscuc._check.schedule import Schedule

_ST = ("storage", "time")


def check_shed(audit: Audit, schedule: Schedule) -> float:
    """Check the shed load, and return its total."""
    load, shed = audit["load"], np.abs(schedule.shed)
    excess = outside(schedule.shed, np.minimum(load, 0), np.maximum(load, 0))
    audit.forbid("shed_limit", ("bus", "time"), excess, "shed is {} MW outside 0 to the load")
    audit.penalise("shed", "bus", shed, audit["shed_penalty"], "sheds {} MW")
    return float(shed[shed > audit.tolerance].sum())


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
    _check_levels(audit, schedule)


def _check_levels(audit: Audit, schedule: Schedule) -> None:
    level, last, duration = schedule.level, schedule.level[:, -1], audit["duration"]
    before = previous(level, np.where(audit["cyclic"], last, audit["initial_level"]))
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
