"""What a schedule takes from the budgets of a complete instance, and when each one closes."""

from __future__ import annotations

import numpy as np
import xarray as xr


def last_periods(active: np.ndarray) -> np.ndarray:
    """The last period that counts for each budget; the horizon's last if none does."""
    return active.shape[1] - 1 - active[:, ::-1].argmax(axis=1)


def use_by_unit(ds: xr.Dataset, on: np.ndarray, production: np.ndarray) -> np.ndarray:
    """By budget and generator."""
    return _of_units(ds, on, production, "bg")


def use_by_period(
    ds: xr.Dataset, on: np.ndarray, production: np.ndarray, level: np.ndarray | None
) -> np.ndarray:
    """By budget and period."""
    use = _of_units(ds, on, production, "bt")
    if level is not None and level.size:
        use += ds["budget_active"].values * (
            ds["budget_level_weight"].values @ level_fall(ds, level)
        )
    return use


def _of_units(ds: xr.Dataset, on: np.ndarray, production: np.ndarray, axes: str) -> np.ndarray:
    on, hours, active = on > 0.5, ds["duration"].values, ds["budget_active"].values
    was_on = np.column_stack([ds["initial_status"].values > 0, on[:, :-1]])
    starts = on & ~was_on & ds["committable"].values[:, None]
    use = np.einsum(f"bgt,gt,bt->{axes}", ds["budget_weight"].values, production * hours, active)
    for name, amount in (("budget_on_weight", on * hours), ("budget_start_weight", starts)):
        if ds[name].values.any():
            use += np.einsum(f"bg,gt,bt->{axes}", ds[name].values, amount, active)
    return use


def charges(ds: xr.Dataset, weight: str) -> np.ndarray:
    """By unit and period: what `budget_cost` adds to a MWh, an hour on or a start."""
    total = np.zeros(ds["p_max"].shape)
    for budget in np.flatnonzero(cost := ds["budget_cost"].values):
        amount = ds[weight].values[budget].reshape(len(total), -1)
        total += cost[budget] * amount * ds["budget_active"].values[budget]
    return total


def level_fall(ds: xr.Dataset, level: np.ndarray) -> np.ndarray:
    """By store and period."""
    first = np.where(ds["cyclic"].values, level[:, -1], ds["initial_level"].values)
    return -np.diff(level, axis=1, prepend=first[:, np.newaxis])
