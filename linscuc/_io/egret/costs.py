"""The running and start costs of thermal units."""

from __future__ import annotations

from itertools import pairwise
from math import nan
from typing import Any

import numpy as np

from linscuc._instance.limits import require_values
from linscuc._io.assembly import padded
from linscuc._io.curves import curve_columns
from linscuc._io.section import Section, is_number, is_numbers

_SEGMENTS = 2  # Egret's own, on which its optima rest


def read_running_costs(units: Section, p_min: np.ndarray, p_max: np.ndarray) -> None:
    """A fuel curve counts before a cost curve."""
    periods, burns = units.assembly.periods, units.holds("p_fuel")
    units.warn(~burns & ~units.holds("p_cost"), "no 'p_cost' or 'p_fuel', so output costs nothing")
    units.reject(burns & ~units.holds("fuel_cost"), "fuel_cost", "'p_fuel' needs a price")

    def accepts(value: Any) -> bool:
        if isinstance(value, list):
            return len(value) == periods and all(map(_is_curve, value))
        return _is_curve(value)

    expected = "a piecewise curve, a convex polynomial of degree 2 at most, or a series of such"
    costs, fuels = (units.column(k, {}, accepts, expected, {}) for k in ("p_cost", "p_fuel"))
    curves = [f if burn else c for c, f, burn in zip(costs, fuels, burns, strict=True)]
    varies = max(p_min.shape[1], p_max.shape[1]) > 1 or any(isinstance(c, list) for c in curves)
    shape = (len(units), periods if varies else 1)
    low, high = np.broadcast_to(p_min, shape), np.broadcast_to(p_max, shape)
    points = [
        _points(curve[t] if isinstance(curve, list) else curve, low[at, t], high[at, t])
        for at, curve in enumerate(curves)
        for t in range(shape[1])
    ]
    mw, amount = curve_columns(points).values()
    require_values(len(units), mw.shape[1], periods)
    mw, amount = (table.reshape(*shape, table.shape[1]).swapaxes(1, 2) for table in (mw, amount))
    price = np.where(burns[:, None], units.series("fuel_cost", 0.0), 1.0)
    units.put(curve_mw=mw, curve_cost=amount * price[:, None])
    units.take("no_load_cost", "non_fuel_no_load_cost", 0.0)


def _form(curve: dict[str, Any]) -> Any:
    return curve.get("cost_curve_type", curve.get("fuel_curve_type", "piecewise"))


def _is_pairs(value: Any) -> bool:
    return isinstance(value, list) and all(is_numbers(pair) and len(pair) == 2 for pair in value)


def _is_curve(curve: Any) -> bool:
    if not isinstance(curve, dict):
        return False
    values = curve.get("values")
    if _form(curve) == "polynomial" and isinstance(values, dict):
        known = all(is_number(v) and (k in ("0", "1", "2") or v == 0) for k, v in values.items())
        return known and values.get("2", 0) >= 0
    return _form(curve) == "piecewise" and _is_pairs(values)


def _points(curve: dict[str, Any], low: float, high: float) -> list[Any]:
    values = curve.get("values", [])
    if isinstance(values, dict):
        constant, linear, square = (values.get(power, 0) for power in "012")
        outputs = np.linspace(low, max(low, high), (_SEGMENTS if square else 1) + 1)
        return [(mw, constant + (linear + square * mw) * mw) for mw in np.unique(outputs)]
    # A curve need not be convex where the unit cannot run, so those segments are left out.
    first = sum(b[0] <= low and a[0] <= b[0] for a, b in pairwise(values[:-1]))
    beyond = sum(high <= a[0] <= b[0] for a, b in pairwise(values[first + 1 :]))
    return values[first : len(values) - beyond]


def read_start_costs(units: Section, status: np.ndarray) -> None:
    """A start cost counts before start fuel. Egret rounds each time off to whole periods."""

    def accepts(value: Any) -> bool:
        rises = _is_pairs(value) and all(a[0] < b[0] for a, b in pairwise(value))
        return is_number(value) or rises

    expected = "a number, or a list of pairs of rising hours off and amounts"
    costs, fuels = (
        units.column(k, [], accepts, expected, []) for k in ("startup_cost", "startup_fuel")
    )
    burns = units.holds("startup_fuel") & ~units.holds("startup_cost")
    price = units.series("fuel_cost", nan)
    steady = (price == price[:, :1]).all(axis=1)
    units.reject(burns & ~steady, "fuel_cost", "'startup_fuel' needs one price for all periods")
    hours, categories = units.assembly.hours, []
    for cost, fuel, burn in zip(costs, fuels, burns, strict=True):
        given = (fuel if burn else cost) or 0.0
        pairs = given if isinstance(given, list) else [(0.0, given)]
        categories.append({max(round(lag / hours), 1) * hours: amount for lag, amount in pairs})
    off = np.maximum(-status, 0) / hours
    # At no whole period, Egret finds no stop before the start and charges the coldest.
    colder = (off.round() > off + 1e-9) | ((off > 0) & (off.round() == 0))
    units.warn(
        colder & np.array([len(each) > 1 for each in categories], bool),
        "Egret rounds the time off in 'initial_status', and may so charge a colder start",
    )
    amounts = padded([list(each.values()) for each in categories])
    fixed = units.number("non_fuel_startup_cost", 0.0)[:, None]
    units.put(
        start_delay=padded([list(each) for each in categories]),
        start_cost=fixed + amounts * np.where(burns[:, None], price[:, :1], 1.0),
    )
