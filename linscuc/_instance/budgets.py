"""What a schedule takes from the budgets of a complete instance, and when each one closes."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.state import value_of
from linscuc._instance.tolerance import EPSILON_HOURS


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
    by_unit = [xr.Variable(("generator", "time"), array) for array in (on, production)]
    for budget in np.flatnonzero(has_amounts(ds)):
        amount = amounts_used(ds.isel(budget=budget), *by_unit).transpose("generator", "time")
        use[budget] += np.einsum(f"gt,t->{axes[1]}", amount.values, active[budget])
    return use


def has_amounts(ds: xr.Dataset) -> np.ndarray:
    """By budget: it has amounts at breakpoints or start categories."""
    curve, starts = (ds[name].values for name in ("budget_curve", "budget_start_amount"))
    return np.asarray(curve.any(axis=(1, 2)) | starts.any(axis=(1, 2)))


def amounts_used(ds: xr.Dataset, on: xr.Variable, production: xr.Variable) -> xr.Variable:
    """What `budget_curve` and `budget_start_amount` count in each of the first periods.

    The instance may be compact.
    """
    done, status = on.sizes["time"], value_of(ds, "initial_status")
    hours = value_of(ds, "duration", done) * xr.Variable("time", np.ones(done))
    ends = hours.cumsum("time")
    last_on = ends.where(on)
    last_on = last_on.copy(data=np.fmax.accumulate(last_on.values, last_on.get_axis_num("time")))
    off = ends - hours - last_on.shift(time=1).fillna(status.clip(max=0))
    was_on = (1.0 * on).shift(time=1).fillna(status > 0) > 0

    # Amounts rise with time off, so a start's is the largest of the categories that it has reached.
    amount = _along(ds, "budget_start_amount", "start_category").fillna(0.0)
    reached = value_of(ds, "start_delay") <= off + EPSILON_HOURS
    start = amount.where(reached, amount.isel(start_category=0)).max("start_category")
    starts = on & ~was_on & value_of(ds, "committable")
    return start * starts + on_curve(ds, production, done) * on * hours


def on_curve(ds: xr.Dataset, output: xr.Variable, periods: int | None = None) -> xr.Variable:
    """`budget_curve` at this output. It is convex, so it is the highest of its segments' lines."""
    mw, amount = _along(ds, "curve_mw", "point", periods), _along(ds, "budget_curve", "point")
    amount, width = amount.fillna(0.0), mw.shift(point=-1) - mw
    slope = (amount.shift(point=-1) - amount) / width.where(width > 0)
    highest = (amount + slope * (output - mw)).fillna(-np.inf).max("point")
    return highest.where(highest > -np.inf, amount.isel(point=0))


def _along(ds: xr.Dataset, name: str, dim: str, periods: int | None = None) -> xr.Variable:
    variable = value_of(ds, name, periods)
    return variable.set_dims({**variable.sizes, dim: ds.sizes.get(dim, 1)})


def charges(ds: xr.Dataset, weight: str) -> np.ndarray:
    """By unit and period: what `budget_cost` adds to a MWh, an hour on or a start."""
    total = np.zeros(ds["p_max"].shape)
    for budget in np.flatnonzero(cost := ds["budget_cost"].values):
        amount = ds[weight].values[budget].reshape(len(total), -1)
        total += cost[budget] * amount * ds["budget_active"].values[budget]
    return total


def amount_charges(ds: xr.Dataset, name: str) -> np.ndarray:
    """By unit, point or category, and period: the same for amounts. Of one period if all are 0."""
    amount, cost = ds[name].values, ds["budget_cost"].values
    priced = (cost != 0) & amount.any(axis=(1, 2))
    if not priced.any():
        return np.zeros((*amount.shape[1:], 1))
    return np.einsum(
        "b,bgk,bt->gkt", cost[priced], amount[priced], ds["budget_active"].values[priced]
    )


def level_fall(ds: xr.Dataset, level: np.ndarray) -> np.ndarray:
    """By store and period."""
    first = np.where(ds["cyclic"].values, level[:, -1], ds["initial_level"].values)
    return -np.diff(level, axis=1, prepend=first[:, np.newaxis])
