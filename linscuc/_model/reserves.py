"""Spinning, non-spinning and flexible-ramp reserve."""

from __future__ import annotations

import numpy as np

from linscuc._instance.reserves import counts_towards
from linscuc._model.terms import ABSENT, UNIT_TIME, Sheet, Term, summed

_PROVISION, _REQUIREMENT = ("product", *UNIT_TIME), ("product", "time")


def add_reserves(sheet: Sheet) -> np.ndarray:
    """Returns the labels of spinning reserve, by unit, period and product."""
    kind, on = sheet["reserve_kind"], sheet.labels["commitment"]
    standing, flexible = kind == "non-spinning", kind == "flexiramp"
    standby = sheet["non_spinning_capacity"][:, None]
    most = np.where(standing[:, None, None], standby, sheet["p_max"] - sheet["p_min"])
    offered = sheet["reserve_eligible"][..., None] & (most > 0)
    reserve = sheet.variable("reserve", _PROVISION, upper=most, where=offered)
    _meet_requirement(sheet, "reserve", reserve, np.ones(len(kind), bool))
    spinning = summed(reserve[kind == "spinning"])

    terms: list[Term] = [(1, reserve), (standby, np.broadcast_to(on, reserve.shape))]
    sheet.constrain(
        "non_spinning", _PROVISION, terms, "<=", standby, offered & standing[:, None, None]
    )

    if flexible.any():
        offered = offered & flexible[:, None, None]
        down = sheet.variable("reserve_down", _PROVISION, upper=most, where=offered)
        _meet_requirement(sheet, "reserve_down", down, flexible)
        _limit_flexiramp(sheet, summed(reserve[flexible]), summed(down[flexible]), spinning)
    return spinning


def _meet_requirement(sheet: Sheet, name: str, provision: np.ndarray, products: np.ndarray) -> None:
    requirement = sheet["reserve_requirement"]
    where = np.broadcast_to(products[:, None], requirement.shape)
    shortfall = sheet.penalised(
        f"{name}_shortfall",
        _REQUIREMENT,
        sheet["reserve_penalty"],
        upper=np.maximum(requirement, 0),
        where=where,
    )
    terms = [(1, shortfall)] + [
        (1, np.where(counts[:, None, None], units.T, ABSENT))
        for counts, units in zip(counts_towards(sheet.ds).T, provision, strict=True)
    ]
    sheet.constrain(f"{name}_requirement", _REQUIREMENT, terms, ">=", requirement, where)


def _limit_flexiramp(sheet: Sheet, up: np.ndarray, down: np.ndarray, spinning: np.ndarray) -> None:
    on, output = sheet.labels["commitment"], sheet.labels["production"]
    eligible = (up != ABSENT).any(axis=2)
    above: list[Term] = [(1, output), (1, spinning), (1, up), (-sheet["p_max"], on)]
    sheet.constrain("flexiramp_headroom", UNIT_TIME, above, "<=", where=eligible)
    below: list[Term] = [(1, output), (-1, down), (-sheet["p_min"], on)]
    sheet.constrain("flexiramp_footroom", UNIT_TIME, below, ">=", where=eligible)
    for name, provision in (("ramp_up", up), ("ramp_down", down)):
        ramp = sheet[name] * sheet.hours
        binds = eligible & (ramp < sheet["p_max"] - sheet["p_min"])
        sheet.constrain(f"flexi{name}", UNIT_TIME, [(1, provision), (-ramp, on)], "<=", where=binds)
