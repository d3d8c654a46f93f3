"""Output, its convex cost and its limits (Knueven, Ostrowski and Watson 2020)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from linscuc._instance.labels import positions
from linscuc._model.commitment import Timing
from linscuc._model.terms import ABSENT, UNIT_TIME, Sheet, Term, shift

_SEGMENT = (*UNIT_TIME, "segment")


def add_output(sheet: Sheet, timing: Timing) -> np.ndarray:
    """Output is the minimum plus cost segments. Returns their edges, by unit, period and edge."""
    p_min, p_max, on = sheet["p_min"], sheet["p_max"], sheet.labels["commitment"]
    edges, slope, cost_at_minimum = _segments(sheet)
    floor, width = edges[..., :-1], np.diff(edges, axis=2)
    production = sheet.variable(
        "production", UNIT_TIME, lower=np.minimum(p_min, 0), upper=np.maximum(p_max, 0)
    )
    segment = sheet.variable("segment_output", _SEGMENT, upper=width, where=width > 0)
    sheet.injections.append((positions(sheet.ds, "generator_bus"), 1.0, production))
    sheet.cost(cost_at_minimum * sheet.hours, on)
    sheet.cost(slope * sheet.hours[:, None], segment)

    sheet.constrain("output", UNIT_TIME, [(1, production), (-p_min, on), (-1, segment)], "=")
    at_start, at_stop = (
        np.clip(sheet[limit][:, None, None] - floor, 0, width)
        for limit in ("start_limit", "stop_limit")
    )
    limits = width, at_start, at_stop
    _limit(sheet, timing, "segment_limit", _SEGMENT, [(1, segment)], limits, width > 0)
    return edges


def add_headroom(sheet: Sheet, timing: Timing, spinning: np.ndarray) -> None:
    """Output plus spinning reserve fits under the maximum, and under the start limit."""
    p_max = sheet["p_max"]
    stop_limit = np.where(sheet["stop_limits_reserve"], sheet["stop_limit"], np.inf)
    at_start, at_stop = (
        np.minimum(p_max, cap[:, None]) for cap in (sheet["start_limit"], stop_limit)
    )
    terms = [(1, sheet.labels["production"]), (1, spinning)]
    eligible = (spinning != ABSENT).any(axis=2)
    _limit(sheet, timing, "headroom", UNIT_TIME, terms, (p_max, at_start, at_stop), eligible)


def _limit(
    sheet: Sheet,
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

    on, start = spread(sheet.labels["commitment"]), spread(sheet.labels["start"])
    stop = spread(shift(sheet.labels["stop"], -1))
    start_cut, stop_cut = limit - at_start, np.where(stop == ABSENT, 0.0, limit - at_stop)
    # A run of one period starts and stops at once, and must not lose the same MW twice.
    brief = spread(timing.up_until <= np.arange(limit.shape[1]) + 1)
    overlap = np.where(brief, np.minimum(start_cut, stop_cut), 0.0)
    terms = [*terms, (-limit, on)]
    by_start = [*terms, (start_cut, start), (stop_cut - overlap, stop)]
    by_stop = [*terms, (start_cut - overlap, start), (stop_cut, stop)]
    sheet.constrain(name, dims, by_start, "<=", where=where)
    sheet.constrain(f"{name}_stop", dims, by_stop, "<=", where=where & (overlap > 0))


def _segments(sheet: Sheet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The whole cost between the output limits: edges, slopes, and the cost at minimum output."""
    p_min, p_max = sheet["p_min"][..., None], sheet["p_max"][..., None]
    mw, cost = (np.moveaxis(sheet[name], 1, 2) for name in ("curve_mw", "curve_cost"))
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
    on_curve = np.nan_to_num(cost[..., 0]) + (slope * travelled).sum(axis=2)
    marginal = sheet["marginal_cost"]
    at_minimum = on_curve + sheet["no_load_cost"] + marginal * sheet["p_min"]
    return edges, slope + marginal[..., None], at_minimum
