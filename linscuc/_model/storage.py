"""Stores, with losses, inflow and end levels."""

from __future__ import annotations

import numpy as np

from linscuc._instance.labels import positions
from linscuc._model.terms import ABSENT, Builder, Role, shift

_DIMS = ("storage", "time")


def add_storage(builder: Builder) -> None:
    """Level e, charge c and discharge d, over a period of h hours.

    storage_level: e[t] = (1 - loss)^h e[t-1] + h (eff c - d / eff + inflow - spill)
    one_way: charging + discharging <= 1
    """
    if not builder.ds.sizes["storage"]:
        return
    hours, cyclic, inflow = builder.hours, builder["cyclic"], builder["inflow"]
    charge, charging = _add_rate(builder, "charge", "charging", -1.0)
    discharge, discharging = _add_rate(builder, "discharge", "discharging", 1.0)
    modes = [(1, charging), (1, discharging)]
    builder.constrain("one_way", Role.DUALISED, _DIMS, modes, "<=", 1, builder["one_way"])

    lowest, highest = builder["level_min"].copy(), builder["level_max"].copy()
    lowest[:, -1] = np.maximum(lowest[:, -1], builder["end_level_min"])
    highest[:, -1] = np.minimum(highest[:, -1], builder["end_level_max"])
    level = builder.variable("level", _DIMS, lower=lowest, upper=highest)
    spill = builder.variable("spill", _DIMS, upper=inflow, where=inflow > 0)

    kept = (1 - builder["standing_loss"]) ** hours
    before = shift(level, 1)
    before[:, 0] = np.where(cyclic, level[:, -1], ABSENT)
    given = hours * inflow
    given[:, 0] += np.where(cyclic, 0.0, kept[:, 0] * builder["initial_level"])
    terms = [
        (1, level),
        (-kept, before),
        (-hours * builder["charge_efficiency"], charge),
        (hours / builder["discharge_efficiency"], discharge),
        (hours, spill),
    ]
    builder.constrain("storage_level", Role.DUALISED, _DIMS, terms, "=", given)


def _add_rate(builder: Builder, name: str, mode: str, sign: float) -> tuple[np.ndarray, np.ndarray]:
    """A rate, and a binary b for it only where a minimum or the one-way rule needs one.

    charge_max, discharge_max: rate <= most b
    charge_min, discharge_min: rate >= least b
    """
    least, most = builder[f"{name}_min"], builder[f"{name}_max"]
    rate = builder.variable(name, _DIMS, upper=most)
    builder.cost(builder[f"{name}_cost"] * builder.hours, rate)
    builder.injections.append((positions(builder.ds, "storage_bus"), sign, rate))
    switched = builder["one_way"] | (least > 0)
    active = builder.variable(mode, _DIMS, upper=np.ones(most.shape), where=switched, binary=True)
    builder.constrain(
        f"{name}_max", Role.DUALISED, _DIMS, [(1, rate), (-most, active)], "<=", where=switched
    )
    builder.constrain(
        f"{name}_min", Role.DUALISED, _DIMS, [(1, rate), (-least, active)], ">=", where=least > 0
    )
    return rate, active
