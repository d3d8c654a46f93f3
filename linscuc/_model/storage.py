"""Stores, with losses, inflow and end levels."""

from __future__ import annotations

import numpy as np

from linscuc._instance.labels import positions
from linscuc._model.terms import ABSENT, Sheet, shift

_DIMS = ("storage", "time")


def add_storage(sheet: Sheet) -> None:
    if not sheet.ds.sizes["storage"]:
        return
    hours, cyclic, inflow = sheet.hours, sheet["cyclic"], sheet["inflow"]
    charge, charging = _add_rate(sheet, "charge", "charging", -1.0)
    discharge, discharging = _add_rate(sheet, "discharge", "discharging", 1.0)
    modes = [(1, charging), (1, discharging)]
    sheet.constrain("one_way", _DIMS, modes, "<=", 1, sheet["one_way"])

    lowest, highest = sheet["level_min"].copy(), sheet["level_max"].copy()
    lowest[:, -1] = np.maximum(lowest[:, -1], sheet["end_level_min"])
    highest[:, -1] = np.minimum(highest[:, -1], sheet["end_level_max"])
    level = sheet.variable("level", _DIMS, lower=lowest, upper=highest)
    spill = sheet.variable("spill", _DIMS, upper=inflow, where=inflow > 0)

    kept = (1 - sheet["standing_loss"]) ** hours
    before = shift(level, 1)
    before[:, 0] = np.where(cyclic, level[:, -1], ABSENT)
    given = hours * inflow
    given[:, 0] += np.where(cyclic, 0.0, kept[:, 0] * sheet["initial_level"])
    terms = [
        (1, level),
        (-kept, before),
        (-hours * sheet["charge_efficiency"], charge),
        (hours / sheet["discharge_efficiency"], discharge),
        (hours, spill),
    ]
    sheet.constrain("storage_level", _DIMS, terms, "=", given)


def _add_rate(sheet: Sheet, name: str, mode: str, sign: float) -> tuple[np.ndarray, np.ndarray]:
    """A rate, and a binary for it only where a minimum or the one-way rule needs one."""
    least, most = sheet[f"{name}_min"], sheet[f"{name}_max"]
    rate = sheet.variable(name, _DIMS, upper=most)
    sheet.cost(sheet[f"{name}_cost"] * sheet.hours, rate)
    sheet.injections.append((positions(sheet.ds, "storage_bus"), sign, rate))
    switched = sheet["one_way"] | (least > 0)
    active = sheet.variable(mode, _DIMS, upper=np.ones(most.shape), where=switched, binary=True)
    sheet.constrain(f"{name}_max", _DIMS, [(1, rate), (-most, active)], "<=", where=switched)
    sheet.constrain(f"{name}_min", _DIMS, [(1, rate), (-least, active)], ">=", where=least > 0)
    return rate, active
