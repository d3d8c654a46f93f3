"""Spinning, non-spinning, downward and flexible-ramp reserve."""

from __future__ import annotations

import numpy as np

from linscuc._instance.reserves import counts_towards
from linscuc._model.storage import add_storage_reserve
from linscuc._model.terms import ABSENT, UNIT_TIME, Builder, Role, Term, summed

_PROVISION, _REQUIREMENT = ("product", *UNIT_TIME), ("product", "time")


def add_reserves(builder: Builder) -> np.ndarray:
    """Returns the labels of spinning reserve, by unit, period and product.

    non_spinning: r <= capacity (1 - x)
    footroom: p - downward reserve - downward flexiramp >= Pmin x
    """
    kind, on = builder["reserve_kind"], builder.labels["commitment"]
    standing, flexible = kind == "non-spinning", kind == "flexiramp"
    standby = builder["non_spinning_capacity"][:, None]
    most = np.where(standing[:, None, None], standby, builder["p_max"] - builder["p_min"])
    offered = builder["reserve_eligible"][..., None] & (most > 0) & builder["available"]
    reserve = builder.variable("reserve", _PROVISION, upper=most, where=offered)
    stored, stored_down = add_storage_reserve(builder)
    _meet_requirement(builder, "reserve", np.hstack([reserve, stored]), np.ones(len(kind), bool))
    spinning = summed(reserve[kind == "spinning"])

    terms: list[Term] = [(1, reserve), (standby, np.broadcast_to(on, reserve.shape))]
    builder.constrain(
        "non_spinning",
        Role.DUALISED,
        _PROVISION,
        terms,
        "<=",
        standby,
        offered & standing[:, None, None],
    )

    lowering = reserve[kind == "down"]
    lowers = (lowering != ABSENT).any(axis=0)
    if flexible.any():
        offered = offered & flexible[:, None, None]
        down = builder.variable("reserve_down", _PROVISION, upper=most, where=offered)
        _meet_requirement(builder, "reserve_down", np.hstack([down, stored_down]), flexible)
        _limit_flexiramp(builder, summed(reserve[flexible]), summed(down[flexible]), spinning)
        lowering = np.vstack([lowering, down[flexible]])
    terms = [(1, builder.labels["production"]), (-1, summed(lowering)), (-builder["p_min"], on)]
    builder.constrain("footroom", Role.DUALISED, UNIT_TIME, terms, ">=", where=lowers)
    return spinning


def _meet_requirement(
    builder: Builder, name: str, provision: np.ndarray, products: np.ndarray
) -> None:
    """A product's descendants count towards it.

    reserve_requirement, reserve_down_requirement: sum of r + shortfall >= requirement
    """
    requirement = builder["reserve_requirement"]
    where = np.broadcast_to(products[:, None], requirement.shape)
    shortfall = builder.penalised(
        f"{name}_shortfall",
        _REQUIREMENT,
        builder["reserve_penalty"],
        upper=np.maximum(requirement, 0),
        where=where,
        lazy=False,
    )
    terms = [(1, shortfall)] + [
        (1, np.where(counts[:, None, None], units.T, ABSENT))
        for counts, units in zip(counts_towards(builder.ds).T, provision, strict=True)
    ]
    builder.constrain(
        f"{name}_requirement", Role.DUALISED, _REQUIREMENT, terms, ">=", requirement, where
    )


def _limit_flexiramp(
    builder: Builder, up: np.ndarray, down: np.ndarray, spinning: np.ndarray
) -> None:
    """Room to move both ways within a period.

    flexiramp_headroom: p + r + up <= Pmax x
    flexiramp_footroom: p - down >= Pmin x
    flexiramp_up: up <= RU x
    flexiramp_down: down <= RD x
    """
    on, output = builder.labels["commitment"], builder.labels["production"]
    eligible = (up != ABSENT).any(axis=2)
    above: list[Term] = [(1, output), (1, spinning), (1, up), (-builder["p_max"], on)]
    builder.constrain("flexiramp_headroom", Role.DUALISED, UNIT_TIME, above, "<=", where=eligible)
    below: list[Term] = [(1, output), (-1, down), (-builder["p_min"], on)]
    builder.constrain("flexiramp_footroom", Role.DUALISED, UNIT_TIME, below, ">=", where=eligible)
    for name, provision in (("ramp_up", up), ("ramp_down", down)):
        ramp = builder[name] * builder.hours
        binds = eligible & (ramp < builder["p_max"] - builder["p_min"])
        builder.constrain(
            f"flexi{name}",
            Role.DUALISED,
            UNIT_TIME,
            [(1, provision), (-ramp, on)],
            "<=",
            where=binds,
        )
