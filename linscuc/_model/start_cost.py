"""Start cost by time off, as a matching of stops with starts (Knueven, Ostrowski, Watson 2020).

Every start pays the dearest category, and earns a discount if matched with a recent stop.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.budgets import charges
from linscuc._model.commitment import EPSILON_HOURS, Timing, clock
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
    differ = (np.abs(np.diff(costs, axis=1)) > 0).any(axis=1) & ds["committable"].values
    counts = np.array(lags, int)[which] * differ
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
    charged = charges(builder.ds, "budget_start_weight") * builder["committable"][:, None]
    builder.cost(dearest[:, None] + charged, start)

    units = np.flatnonzero(counts := lag_counts(builder.ds))
    builder = builder.of_units(
        units, ["start_cost", "start_delay", "initial_status", "committable"]
    )
    on, start, stop, timing = (
        on[units],
        start[units],
        stop[units],
        Timing(*(a[units] for a in timing)),
    )
    discount = _discounts(builder, timing, dearest[units], counts.max(initial=1))
    # Lag 0 stands for the stop before the horizon.
    match = builder.variable(
        "start_match",
        (*UNIT_TIME, "lag"),
        upper=np.ones(discount.shape),
        where=discount > 0,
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


def _discounts(builder: Builder, timing: Timing, dearest: np.ndarray, lags: int) -> np.ndarray:
    """Unit by period of the start by periods since the stop."""
    costs, delays, hours = builder["start_cost"], builder["start_delay"], clock(builder)
    now = np.arange(len(hours))
    then = now[:, None] - np.arange(lags)
    shape = (len(costs), *then.shape)
    off = np.broadcast_to(hours[:, None] - hours[np.maximum(then, 0)], shape).copy()
    off[..., 0] = hours - builder["initial_status"][:, None]
    cost = np.broadcast_to(costs[:, :1, None], shape).copy()
    for category in range(1, costs.shape[1]):
        price, delay = costs[:, category, None, None], delays[:, category, None, None]
        np.copyto(cost, price, where=(off + EPSILON_HOURS >= delay) & ~np.isnan(price))
    possible = (then >= 0) & (timing.down_until[:, np.maximum(then, 0)] <= now[:, None])
    possible[..., 0] = ~timing.initially_on[:, None]
    possible &= builder["committable"][:, None, None]
    return np.where(possible, np.nan_to_num(dearest[:, None, None] - cost), 0.0)
