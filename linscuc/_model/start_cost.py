"""Start cost by time off, as a matching of stops with starts (Knueven, Ostrowski, Watson 2020).

Every start pays the dearest category, and earns a discount if matched with a recent stop.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.budgets import amount_charges, charges
from linscuc._model.commitment import EPSILON_HOURS, Timing
from linscuc._model.terms import ABSENT, UNIT_TIME, Builder, Measure, Role, Span, shift

# Units x periods x lags up to which every unit has a place, so that users' variables line up.
_FEW_PLACES = 1_000_000


def lag_counts(ds: xr.Dataset) -> np.ndarray:
    """By unit, the lags from 0 on that may earn a discount.

    A unit whose starts all cost alike needs none, and in a large model it has none.
    """
    costs, duration = ds["start_cost"].values, ds["duration"].values
    hours, now = np.cumsum(duration) - duration, np.arange(len(duration))
    longest = np.max(ds["start_delay"].values, axis=1, where=costs < np.inf, initial=0.0)
    delays, which = np.unique(longest, return_inverse=True)
    lags = [max((now - np.searchsorted(hours, hours - delay)).max(), 0) + 1 for delay in delays]
    differ = (np.abs(np.diff(costs, axis=1)) > 0).any(axis=1)
    differ |= (np.diff(ds["budget_start_amount"].values, axis=2) > 0).any(axis=(0, 2))
    counts = np.array(lags, int)[which] * (differ & ds["committable"].values)
    is_small = len(counts) * len(now) * counts.max(initial=0) <= _FEW_PLACES
    return np.maximum(counts, 1) if is_small else counts


def add_start_cost(builder: Builder, timing: Timing) -> None:
    """m[t, k] matches a start in t with the stop k periods before, for the units that have lags.

    match_start: sum over k of m[t, k] <= z[t]
    match_stop: sum over k of m[t + k, k] <= w[t]
    match_history: sum over t of m[t, 0] <= 1
    match_off: x[t] + the matches that span t <= 1
    """
    on, start, stop = (builder.labels[name] for name in ("commitment", "start", "stop"))
    dearest = np.nanmax(builder["start_cost"], axis=1, initial=-np.inf)
    dearest[np.isinf(dearest) | ~builder["committable"]] = 0.0
    ds = builder.ds
    charged = charges(ds, "budget_start_weight") + amount_charges(ds, "budget_start_amount").max(1)
    builder.cost(dearest[:, None] + charged * builder["committable"][:, None], start)

    units = np.flatnonzero(counts := lag_counts(ds))
    builder = builder.of_units(units, ["start_cost", "committable"])
    on, start, stop, timing = (
        on[units],
        start[units],
        stop[units],
        Timing(*(a[units] for a in timing)),
    )
    discount = np.nan_to_num(
        dearest[units, None, None] - _by_lag(ds, ds["start_cost"].values, counts)
    )
    saves = discount > 0
    for budget in np.flatnonzero(ds["budget_start_amount"].values.any(axis=(1, 2))):
        saving = start_savings(ds, int(budget))
        price = ds["budget_cost"].values[budget] * ds["budget_active"].values[budget]
        discount += price[:, None] * saving
        saves |= saving > 0
    # Lag 0 stands for the stop before the horizon.
    match = builder.variable(
        "start_match",
        (*UNIT_TIME, "lag"),
        upper=np.ones(discount.shape),
        where=saves & _possible(builder, timing, discount.shape[2]),
        measure=Measure.COUNT,
    )
    builder.cost(-discount, match)
    matched = (match != ABSENT).any(axis=2)
    if not matched.any():
        return
    builder.constrain(
        "match_start", Role.UNIT, UNIT_TIME, [(1, match), (-1, start)], "<=", where=matched
    )
    first = match[..., 0]
    builder.constrain(
        "match_history", Role.UNIT, ("generator",), [(1, first)], "<=", 1, span=Span.STATE
    )
    if lags := range(1, match.shape[2]):
        later = np.stack([shift(match[..., lag], -lag) for lag in lags], axis=2)
        used = (later != ABSENT).any(axis=2)
        builder.constrain(
            "match_stop", Role.UNIT, UNIT_TIME, [(1, later), (-1, stop)], "<=", 0, used, Span.STATE
        )

    # Where a longer rest is cheaper, a start would rather claim an older stop than its own.
    falling = np.any(np.diff(builder["start_cost"], axis=1) < 0, axis=1, keepdims=True)
    if falling.any():
        spans = [shift(first, -ahead) for ahead in lags]
        spans += [shift(match[..., lag], -ahead) for lag in lags for ahead in range(1, lag + 1)]
        terms = [(1, labels) for labels in (on, *spans)]
        builder.constrain(
            "match_off", Role.UNIT, UNIT_TIME, terms, "<=", 1, np.asarray(falling), Span.STATE
        )


def start_savings(ds: xr.Dataset, budget: int) -> np.ndarray:
    """For each place of `start_match`: what it takes off the amount of a coldest start."""
    amount = ds["budget_start_amount"].values[budget]
    return _by_lag(ds, amount.max(axis=1, keepdims=True) - amount, lag_counts(ds))


def _by_lag(ds: xr.Dataset, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The value of a start's category, by unit that has lags, period and lag."""
    units, duration = counts > 0, ds["duration"].values
    values, delays = values[units], ds["start_delay"].values[units]
    hours = np.cumsum(duration) - duration
    then = np.arange(len(hours))[:, None] - np.arange(counts.max(initial=1))
    shape = (len(values), *then.shape)
    off = np.broadcast_to(hours[:, None] - hours[np.maximum(then, 0)], shape).copy()
    off[..., 0] = hours - ds["initial_status"].values[units, None]
    found = np.broadcast_to(values[:, :1, None], shape).copy()
    for category in range(1, values.shape[1]):
        value, delay = values[:, category, None, None], delays[:, category, None, None]
        np.copyto(found, value, where=off + EPSILON_HOURS >= delay)
    return found


def _possible(builder: Builder, timing: Timing, lags: int) -> np.ndarray:
    """Unit by period of the start by periods since the stop."""
    now = np.arange(len(builder.hours))
    then = now[:, None] - np.arange(lags)
    possible = (then >= 0) & (timing.down_until[:, np.maximum(then, 0)] <= now[:, None])
    possible[..., 0] = ~timing.initially_on[:, None]
    return possible & builder["committable"][:, None, None]
