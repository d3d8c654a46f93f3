"""Cost curves as files give them: polynomials, and points that were printed to few digits."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from linscuc._errors import InputError
from linscuc._io.assembly import Items, padded

# The shares of a unit's cost, and of its marginal cost, by which its chords may be off.
_TOLERANCE = np.array([1e-3, 1e-2])
# Errors count against at least this share of the highest value, as a cost may pass through 0.
_FLOOR = 0.05
SEGMENTS, _MOST_PLACED, _MOST_GIVEN = 8, 32, 100
_OUT_OF_REACH = 4  # segments
_SAMPLES = 1025


def curve_columns(curves: Sequence[Any]) -> dict[str, np.ndarray]:
    """The schema's variables for one list of points (MW, $/h) for each unit."""
    mw, cost = (padded([[point[axis] for point in curve] for curve in curves]) for axis in (0, 1))
    return {"curve_mw": mw, "curve_cost": cost}


def without_rounding_kinks(curve: np.ndarray) -> np.ndarray:
    """Rows of (MW, $/h), less those above their neighbours' chord by no more than rounding.

    With a last digit of dx in output and dy in cost, that is dy + |slope| dx. Whole MW are exact.
    """
    curve = curve[~np.isnan(curve[:, 0])]
    kept: list[np.ndarray] = []
    for point in curve:
        while len(kept) > 1 and kept[-2][0] < kept[-1][0] < point[0]:
            (x0, y0), (x, y), (x1, y1) = kept[-2], kept[-1], point
            slope = (y1 - y0) / (x1 - x0)
            if (excess := y - y0 - slope * (x - x0)) <= 0:
                break
            dx, dy = map(_last_digit, curve.T)
            if excess > dy + abs(slope) * (dx % 1) + 1e-6 * abs(y):
                break
            kept.pop()
        kept.append(point)
    return np.reshape(kept, (-1, 2))


def _last_digit(values: np.ndarray) -> float:
    return next((10.0**-n for n in range(9) if (values.round(n) == values).all()), 0.0)


def chords(
    units: Items,
    polynomials: Sequence[np.ndarray],
    limits: np.ndarray,
    reach: float,
    segments: int,
) -> list[np.ndarray]:
    """For each unit, the points (MW, $/h) of chords to its cost's terms above the linear one.

    A warning tells the error, where it passes the tolerance.

    Args:
        units: The units, for the warning.
        polynomials: The coefficients of each unit's whole cost, from the constant up.
        limits: A row of the least and the most output for each unit.
        reach: The most that the system can take from a unit.
        segments: The number of equal pieces. At the default, `SEGMENTS`, more and unequal ones
            take their place where the error requires it.
    """
    if not isinstance(segments, Integral) or not 1 <= segments <= _MOST_GIVEN:
        raise InputError(f"cost_segments is {segments!r}; expected 1 to {_MOST_GIVEN}")
    curves, errors = [np.empty((0, 2))] * len(units), np.zeros((len(units), 2))
    for at, (terms, (low, high)) in enumerate(zip(polynomials, limits, strict=True)):
        # Validation names a unit whose limits allow no output.
        if terms[2:].any() and -np.inf < low <= high < np.inf:
            mw = np.array([low])
            if low < high:
                mw, errors[at] = _breakpoints(Polynomial(terms), low, high, reach, segments)
            curves[at] = np.c_[mw, Polynomial([0, 0, *terms[2:]])(mw)]
    cost, price = (float(f"{100 * error:.2g}") for error in errors.max(axis=0, initial=0.0))
    units.warn(
        errors > _TOLERANCE,
        f"chords approximate the polynomial cost, and overstate it by up to {cost:g}%; the "
        f"marginal cost is off by up to {price:g}%. cost_segments (--cost-segments) sets their "
        "number",
    )
    return curves


def _breakpoints(
    f: Polynomial, low: float, high: float, reach: float, segments: int
) -> tuple[np.ndarray, np.ndarray]:
    """The outputs, and the largest relative errors of cost and marginal cost within reach.

    A chord of width h is off by up to f'' h^2 / 8 in cost, and by f'' h / 2 in slope. These give
    the chords needed for each MW, and the breakpoints divide the integral of that into equal parts.
    """
    top = reach if low < reach < high else high
    p = np.linspace(low, top, _SAMPLES)
    exact = np.array([f(p), f.deriv()(p)])
    scale = np.maximum(abs(exact), _FLOOR * abs(exact).max(axis=1, keepdims=True))

    def error(mw: np.ndarray) -> np.ndarray:
        slopes = (np.diff(f(mw)) / np.diff(mw))[np.searchsorted(mw[1:-1], p)]
        return (abs([np.interp(p, mw, f(mw)), slopes] - exact) / scale).max(axis=1)

    mw = np.linspace(low, high, segments + 1)
    if segments == SEGMENTS and (error(mw) > _TOLERANCE).any():
        cost, slope = abs(f.deriv(2)(p)) / (scale * _TOLERANCE[:, None])
        density = np.maximum(np.sqrt(cost / 8), slope / 2)
        needed = np.r_[0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(p))]
        count = np.clip(int(1.1 * needed[-1]) + 1, SEGMENTS, _MOST_PLACED)  # a tenth to spare
        within = np.interp(np.linspace(0, needed[-1], count + 1), needed, p)
        mw = np.unique([*within, *np.linspace(top, high, _OUT_OF_REACH + 1)])
    return mw, error(mw)
