"""What a schedule takes from the budgets of a complete instance, and when each one closes."""

from __future__ import annotations

import numpy as np
import xarray as xr


def last_periods(active: np.ndarray) -> np.ndarray:
    """The last period that counts for each budget; the horizon's last if none does."""
    return active.shape[1] - 1 - active[:, ::-1].argmax(axis=1)


def use_by_period(ds: xr.Dataset, production: np.ndarray, level: np.ndarray | None) -> np.ndarray:
    """By budget and period."""
    use = np.einsum("bgt,gt->bt", ds["budget_weight"].values, production * ds["duration"].values)
    if level is not None and level.size:
        use = use + ds["budget_level_weight"].values @ level_fall(ds, level)
    return use * ds["budget_active"].values


def level_fall(ds: xr.Dataset, level: np.ndarray) -> np.ndarray:
    """By store and period."""
    first = np.where(ds["cyclic"].values, level[:, -1], ds["initial_level"].values)
    return -np.diff(level, axis=1, prepend=first[:, np.newaxis])
