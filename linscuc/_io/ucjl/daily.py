"""A unit's daily energy limit, as a budget for each 24 hours from the start."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from linscuc._instance.limits import require_values
from linscuc._io.assembly import Assembly

KEY = "Maximum daily energy (MWh)"


def add_budgets(assembly: Assembly, limits: Mapping[str, float]) -> None:
    days = _days(assembly.periods, assembly.hours)
    require_values(len(limits), *days.shape)
    for unit, most in limits.items():
        names = [f"{unit} day {day + 1}" for day in range(len(days))]
        weights = [{unit: 1.0}] * len(days)
        assembly.add(names, budget_weight=weights, budget_active=days, budget_max=most)


def _days(periods: int, hours: float) -> np.ndarray:
    """For each day, the periods that start in it."""
    day = (np.arange(periods) * hours / 24 + 1e-9).astype(int)
    return np.unique(day)[:, None] == day


def daily_limits(ds: xr.Dataset) -> dict[str, float] | None:
    """The limits by unit that a complete instance's budgets stand for, or None."""
    if not ds.sizes["budget"]:
        return {}
    generators = [str(name) for name in ds.generator.values.tolist()]
    counted = np.nonzero(ds.budget_weight.values[..., 0])
    limits = {generators[g]: float(ds.budget_max.values[b]) for b, g in zip(*counted, strict=True)}
    days = _days(ds.sizes["time"], float(ds.duration[0]))
    units = np.repeat(list(limits), len(days))
    same = (
        len(units) == ds.sizes["budget"]
        and (ds.budget_weight.values == (units[:, None] == generators)[..., None]).all()
        and (ds.budget_active.values == np.tile(days, (len(limits), 1))).all()
        and (ds.budget_max.values == [limits[unit] for unit in units]).all()
    )
    plain = np.isinf(ds.budget_min) & np.isinf(ds.budget_penalty) & (ds.budget_max >= 0)
    others = ["budget_level_weight", "budget_on_weight", "budget_start_weight", "budget_cost"]
    others += ["budget_curve", "budget_start_amount"]
    return limits if same and plain.all() and not any(ds[name].any() for name in others) else None
