"""The rules and penalties of reserve."""

from __future__ import annotations

import numpy as np

from linscuc._check.audit import Audit
from linscuc._check.schedule import Schedule
from linscuc._instance.labels import positions

_GT = ("generator", "time")
_PGT = ("product", "generator", "time")
_ST, _PST = ("storage", "time"), ("product", "storage", "time")


def spinning_reserve(audit: Audit, schedule: Schedule) -> np.ndarray:
    """Each unit's sum over the spinning products."""
    return schedule.reserve[audit["reserve_kind"] == "spinning"].sum(axis=0)


def check_reserves(audit: Audit, schedule: Schedule) -> float:
    """Check what is provided and what is required, and return the total shortfall."""
    if not audit.ds.sizes["product"]:
        return 0.0
    flexiramp = audit["reserve_kind"] == "flexiramp"
    _check_provision(audit, schedule)
    if flexiramp.any():
        _check_flexiramp(audit, schedule, flexiramp)
    _check_downward(audit, schedule)
    _check_stores(audit, schedule)

    required, penalty = audit["reserve_requirement"], audit["reserve_penalty"]
    held = schedule.reserve.sum(axis=1) + schedule.storage_reserve.sum(axis=1)
    held_down = schedule.reserve_down.sum(axis=1) + schedule.storage_reserve_down.sum(axis=1)
    up = np.maximum(required - _with_descendants(audit, held), 0)
    down = np.maximum(required - held_down, 0) * flexiramp[:, None]
    audit.penalise("reserve_requirement", "product", up, penalty, "is {} MW short")
    audit.penalise("reserve_requirement", "product", down, penalty, "is {} MW short downwards")
    return float(up[up > audit.tolerance].sum() + down[down > audit.tolerance].sum())


def _check_provision(audit: Audit, schedule: Schedule) -> None:
    up, down = schedule.reserve, schedule.reserve_down
    kind, barred = audit["reserve_kind"][:, None, None], ~audit["reserve_eligible"][:, :, None]
    offline, either = kind == "non-spinning", np.maximum(up, down)
    capacity = audit["non_spinning_capacity"][:, None] * (~schedule.on & audit["available"])

    def forbid(rule: str, excess: np.ndarray, words: str) -> None:
        audit.forbid(rule, _PGT, excess, words)

    forbid("reserve_negative", -np.minimum(up, down), "reserve is {} MW below zero")
    forbid("reserve_eligible", either * barred, "provides {} MW, but is not eligible")
    forbid("reserve_kind", down * (kind != "flexiramp"), "{} MW downwards, but not flexiramp")
    forbid("reserve_while_off", either * (~offline & ~schedule.on), "provides {} MW while off")
    forbid(
        "non_spinning_capacity",
        (up - capacity) * offline,
        "provides {} MW more than its non-spinning capacity, which is 0 while on or unavailable",
    )


def _check_flexiramp(audit: Audit, schedule: Schedule, flexiramp: np.ndarray) -> None:
    up, down = schedule.reserve[flexiramp].sum(axis=0), schedule.reserve_down[flexiramp].sum(axis=0)
    power, duration = schedule.production, audit["duration"]
    headroom = audit["p_max"] - power - spinning_reserve(audit, schedule)
    for rule, held, room, words in [
        ("flexiramp_up", up, headroom, "its room below the maximum"),
        ("flexiramp_up", up, audit["ramp_up"] * duration, "its ramp"),
        ("flexiramp_down", down, power - audit["p_min"], "its room above the minimum"),
        ("flexiramp_down", down, audit["ramp_down"] * duration, "its ramp"),
    ]:
        excess = np.where(schedule.on & (held > 0), held - room, 0)
        audit.forbid(rule, _GT, excess, "provides {} MW more than " + words)


def _check_downward(audit: Audit, schedule: Schedule) -> None:
    held = schedule.reserve[audit["reserve_kind"] == "down"].sum(axis=0)
    room = schedule.production - audit["p_min"] - schedule.reserve_down.sum(axis=0)
    excess = np.where(schedule.on & (held > 0), held - room, 0)
    audit.forbid("down_reserve", _GT, excess, "provides {} MW more than its room above the minimum")


def _check_stores(audit: Audit, schedule: Schedule) -> None:
    held, held_down = schedule.storage_reserve, schedule.storage_reserve_down
    kind, hours = audit["reserve_kind"][:, None, None], audit["reserve_duration"][:, None, None]
    barred = ~audit["storage_reserve_eligible"][:, :, None]
    for rule, excess, words in [
        ("reserve_negative", -np.minimum(held, held_down), "reserve is {} MW below zero"),
        ("reserve_eligible", (held + held_down) * barred, "provides {} MW, but is not eligible"),
        ("reserve_kind", held_down * (kind != "flexiramp"), "{} MW downwards, but not flexiramp"),
    ]:
        audit.forbid(rule, _PST, excess, words)

    output, level = schedule.discharge - schedule.charge, schedule.level
    up, down = held * (kind != "down"), held * (kind == "down") + held_down
    drawn, stored = 1 / audit["discharge_efficiency"], audit["charge_efficiency"]
    for way, reserve, power, share, energy in [
        ("upward", up, audit["discharge_max"] - output, drawn, level - audit["level_min"]),
        ("downward", down, audit["charge_max"] + output, stored, audit["level_max"] - level),
    ]:
        total, needed = reserve.sum(axis=0), share * (reserve * hours).sum(axis=0)
        for rule, excess, words in [
            ("storage_reserve_power", total - power, "is {} MW more than its power allows"),
            ("storage_reserve_level", needed - energy, "needs {} MWh more than its level allows"),
        ]:
            audit.forbid(rule, _ST, np.where(total > 0, excess, 0), f"{way} reserve {words}")


def _with_descendants(audit: Audit, provided: np.ndarray) -> np.ndarray:
    """Each product's provision, plus that of every product nested in it."""
    parent, total = positions(audit.ds, "reserve_parent"), provided.copy()
    for product, ancestor in enumerate(parent):
        while ancestor >= 0:
            total[ancestor] += provided[product]
            ancestor = parent[ancestor]
    return total
