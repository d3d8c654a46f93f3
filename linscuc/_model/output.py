"""Output, its convex cost and its limits (Knueven, Ostrowski and Watson 2020)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from linscuc._instance.budgets import amount_charges, charges
from linscuc._instance.units import terminals
from linscuc._model.commitment import Timing
from linscuc._model.terms import ABSENT, UNIT_TIME, Builder, Role, Span, Term, shift

_SEGMENT = (*UNIT_TIME, "segment")


def add_output(builder: Builder, timing: Timing) -> np.ndarray:
    """Output p is the minimum plus cost segments s. Returns their edges, by unit, period and edge.

    output: p = Pmin x + sum over k of s[k]
    segment_limit, segment_limit_stop: s[k] <= width[k] x - (out of reach) z[t] - (...) w[t+1]
    """
    p_min, p_max, on = builder["p_min"], builder["p_max"], builder.labels["commitment"]
    edges, slope, cost_at_minimum = cost_segments(builder.ds)
    floor, width = edges[..., :-1], np.diff(edges, axis=2)
    production = builder.variable(
        "production", UNIT_TIME, lower=np.minimum(p_min, 0), upper=np.maximum(p_max, 0)
    )
    segment = builder.variable("segment_output", _SEGMENT, upper=width, where=width > 0)
    for units, buses, factor in terminals(builder.ds):
        builder.injections.append((buses, factor, production[units]))
    builder.cost(cost_at_minimum * builder.hours, on)
    builder.cost(slope * builder.hours[:, None], segment)

    builder.constrain(
        "output", Role.UNIT, UNIT_TIME, [(1, production), (-p_min, on), (-1, segment)], "="
    )
    at_start, at_stop = (
        np.clip(limit[..., None] - floor, 0, width)
        for limit in (timing.start_limit, timing.stop_limit)
    )
    limits = width, at_start, at_stop
    _limit(builder, timing, "segment_limit", _SEGMENT, [(1, segment)], limits, width > 0)
    return edges


def add_headroom(builder: Builder, timing: Timing, spinning: np.ndarray) -> None:
    """Output plus spinning reserve r fits under the maximum, and under the start limit.

    headroom, headroom_stop: p + r <= Pmax x - (Pmax - SU) z[t] - (Pmax - SD) w[t+1]
    """
    p_max = builder["p_max"]
    stop_limit = np.where(builder["stop_limits_reserve"][:, None], timing.stop_limit, np.inf)
    at_start, at_stop = (np.minimum(p_max, cap) for cap in (timing.start_limit, stop_limit))
    terms = [(1, builder.labels["production"]), (1, spinning)]
    eligible = (spinning != ABSENT).any(axis=2)
    _limit(builder, timing, "headroom", UNIT_TIME, terms, (p_max, at_start, at_stop), eligible)


def add_segment_order(builder: Builder, edges: np.ndarray, where: np.ndarray) -> None:
    """Fill the segments in order by force, where a user's rows or costs would rather not.

    segment_filled: s[k] >= width[k] b[k]
    segment_opened: sum of the later segments <= (their width) b[k]
    """
    segment, width = builder.labels["segment_output"], np.diff(edges, axis=2)
    rest = edges[..., -1:] - edges[..., 1:]
    where = where[..., None] & (width > 0) & (rest > 0)
    full = builder.variable(
        "segment_full", _SEGMENT, upper=np.ones(width.shape), where=where, binary=True
    )
    order = np.arange(width.shape[2])
    later = np.where(order > order[:, None], segment[:, :, None], ABSENT)
    builder.constrain(
        "segment_filled", Role.DUALISED, _SEGMENT, [(1, segment), (-width, full)], ">=", where=where
    )
    builder.constrain(
        "segment_opened", Role.DUALISED, _SEGMENT, [(-rest, full), (1, later)], "<=", where=where
    )


def _limit(
    builder: Builder,
    timing: Timing,
    name: str,
    dims: Sequence[str],
    terms: Sequence[Term],
    limits: tuple[np.ndarray, np.ndarray, np.ndarray],
    where: np.ndarray,
) -> None:
    """`terms <= limit * on`, less what a start, or a stop in the next period, puts out of reach."""
    limit, at_start, at_stop = limits

    def spread(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array[..., None], limit.shape) if limit.ndim == 3 else array

    on, start = spread(builder.labels["commitment"]), spread(builder.labels["start"])
    stop = spread(shift(builder.labels["stop"], -1))
    start_cut, stop_cut = limit - at_start, np.where(stop == ABSENT, 0.0, limit - at_stop)
    # A run of one period starts and stops at once, and must not lose the same MW twice.
    brief = spread(timing.up_until <= np.arange(limit.shape[1]) + 1)
    overlap = np.where(brief, np.minimum(start_cut, stop_cut), 0.0)
    terms = [*terms, (-limit, on)]
    by_start = [*terms, (start_cut, start), (stop_cut - overlap, stop)]
    by_stop = [*terms, (start_cut - overlap, start), (stop_cut, stop)]
    builder.constrain(name, Role.UNIT, dims, by_start, "<=", 0, where, Span.STATE)
    where = where & (overlap > 0)
    builder.constrain(f"{name}_stop", Role.UNIT, dims, by_stop, "<=", 0, where, Span.STATE)


def cost_segments(ds: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The whole cost between the output limits: edges, slopes, and the cost at minimum output."""
    cost, charged = ds["curve_cost"].values, amount_charges(ds, "budget_curve")
    edges, slope, on_curve = _segments(ds, cost + charged if charged.any() else cost)
    marginal = ds["marginal_cost"].values + charges(ds, "budget_weight")
    no_load = ds["no_load_cost"].values + charges(ds, "budget_on_weight")
    at_minimum = on_curve + no_load + marginal * ds["p_min"].values
    return edges, slope + marginal[..., None], at_minimum


def budget_segments(ds: xr.Dataset, budget: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same of a `budget_curve`. It has the cost's edges."""
    return _segments(ds, ds["budget_curve"].values[budget][..., None])


def _segments(ds: xr.Dataset, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`values` are at the breakpoints, by unit, point and period."""
    p_min, p_max = ds["p_min"].values[..., None], ds["p_max"].values[..., None]
    mw, cost = (np.moveaxis(a, 1, 2) for a in np.broadcast_arrays(ds["curve_mw"].values, values))
    if mw.strides[1] == cost.strides[1] == 0:
        mw, cost = mw[:, :1], cost[:, :1]
    if mw.shape[2] == 1:
        mw, cost = (np.concatenate([a, np.full_like(a, np.nan)], axis=2) for a in (mw, cost))
    width = np.diff(mw, axis=2)
    real = width > 0
    slope = np.divide(np.diff(cost, axis=2), width, out=np.zeros(width.shape), where=real)

    # The first and last segments of positive width reach out to the limits.
    count = np.cumsum(real, axis=2)
    inner = np.where(count == 0, -np.inf, np.where(count == count[..., -1:], np.inf, mw[..., 1:]))
    inner = inner[..., :-1]
    edges = np.concatenate([p_min, np.clip(inner, p_min, p_max), p_max], axis=2)

    outer = np.full((*inner.shape[:2], 1), np.inf)
    low, high = np.concatenate([-outer, inner], axis=2), np.concatenate([inner, outer], axis=2)
    first = np.nan_to_num(mw[..., :1])
    travelled = np.where(real, np.clip(p_min, low, high), 0) - np.where(
        real, np.clip(first, low, high), 0
    )
    return edges, slope, np.nan_to_num(cost[..., 0]) + (slope * travelled).sum(axis=2)
