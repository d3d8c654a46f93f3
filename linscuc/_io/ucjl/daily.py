"""A unit's daily energy limit, as a budget for each 24 hours from the start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from linscuc._instance.limits import require_values
from linscuc._io.parts import Part

KEY = "Maximum daily energy (MWh)"


def daily_budgets(
    limits: Mapping[str, float], generators: Sequence[str], periods: int, hours: float
) -> Part:
    day = (np.arange(periods) * hours / 24 + 1e-9).astype(int)
    pairs = [(unit, each) for unit in limits for each in np.unique(day)]
    require_values(len(pairs), len(generators), periods)
    units, days = (np.array([pair[at] for pair in pairs], object)[:, None] for at in (0, 1))
    columns = {
        "budget_weight": (units == np.array(generators, object)).astype(float)[..., None],
        "budget_active": days == day,
        "budget_max": np.array([limits[unit] for unit, _ in pairs], float),
    }
    return Part([f"{unit} day {each + 1}" for unit, each in pairs], columns)


def daily_limits(ds: xr.Dataset) -> dict[str, float] | None:
    """The limits by unit that a complete instance's budgets stand for, or None."""
    if not ds.sizes["budget"]:
        return {}
    generators = [str(name) for name in ds.generator.values.tolist()]
    counted = np.nonzero(ds.budget_weight.values[..., 0])
    limits = {generators[g]: float(ds.budget_max.values[b]) for b, g in zip(*counted, strict=True)}
    names, columns = daily_budgets(limits, generators, ds.sizes["time"], float(ds.duration[0]))
    same = len(names) == ds.sizes["budget"] and all(
        (ds[name].values == values).all() for name, values in columns.items()
    )
    plain = np.isinf(ds.budget_min) & np.isinf(ds.budget_penalty) & (ds.budget_max >= 0)
    return limits if same and plain.all() and not ds.budget_level_weight.any() else None
