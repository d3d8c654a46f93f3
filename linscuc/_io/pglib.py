"""The JSON of PGLib-UC: one bus, hourly steps, no shedding, one hard spinning reserve."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np
import xarray as xr

from linscuc._instance.construct import finish
from linscuc._instance.limits import MAX_PERIODS
from linscuc._io.parts import Columns, Part, assemble, join
from linscuc._io.section import (
    Json,
    Reading,
    Section,
    check_range,
    is_flag,
    is_number,
    padded,
)
from linscuc._io.ucjl.generators import check_curves, with_early_starts
from linscuc._io.ucjl.reserves import SOLE_PRODUCT

_WORDS = {
    "load": "demand",
    "reserve_requirement": "reserves",
    "p_min": "power_output_minimum",
    "p_max": "power_output_maximum",
    "curve_mw": "piecewise_production mw",
    "curve_cost": "piecewise_production cost",
    "start_delay": "startup lag",
    "start_cost": "startup cost",
    "min_up": "time_up_minimum",
    "min_down": "time_down_minimum",
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    "start_limit": "ramp_startup_limit",
    "stop_limit": "ramp_shutdown_limit",
    "initial_status": "time_up_t0 or time_down_t0",
    "initial_power": "power_output_t0",
}


def is_instance(data: Any) -> bool:
    """Whether parsed JSON is meant as a PGLib-UC instance, even a faulty one."""
    return isinstance(data, dict) and bool(data.keys() & {"thermal_generators", "time_periods"})


def read_instance(data: Json, source: str | None = None) -> xr.Dataset:
    """The instance in parsed PGLib-UC JSON."""
    reading = Reading(source)
    file = Section.single(reading, "", data)
    expected = f"a whole number from 1 to {MAX_PERIODS:,}"
    reading.periods = int(file.column("time_periods", None, _is_horizon, expected, 1)[0])
    reading.raise_faults()

    load = file.series("demand")
    requirement = check_range(file, "reserves", file.series("reserves", 0.0))
    thermal, renewable = file.child("thermal_generators", True), file.child("renewable_generators")
    for position in np.flatnonzero(np.isin(renewable.names, thermal.names)):
        renewable.fault(int(position), f"its name is also used in {thermal.title!r}; rename one")
    generators = join(_thermal(thermal, bool(requirement.any())), _renewable(renewable))
    file.close()
    reading.conclude()

    parts = {
        "bus": Part(["b1"], {"load": load}),
        "generator": generators,
        "product": Part([SOLE_PRODUCT], {"reserve_requirement": requirement}),
    }
    ds = assemble(parts, reading.periods).assign(shed_penalty=inf).assign_attrs(reading.attrs())
    return finish(ds, source=source, words=_WORDS)


def _is_horizon(value: Any) -> bool:
    return is_number(value) and 1 <= value <= MAX_PERIODS and value == int(value)


def _amount(units: Section, key: str) -> np.ndarray:
    return check_range(units, key, units.number(key))


def _flag(units: Section, key: str, default: bool | None = None) -> np.ndarray:
    return np.array(units.column(key, default, is_flag, "0 or 1", False), bool)


def _renewable(units: Section) -> Part:
    columns = {
        "p_min": units.series("power_output_minimum"),
        "p_max": units.series("power_output_maximum"),
        "committable": np.zeros(len(units), bool),
    }
    units.close(["name"])
    return Part(units.names, columns)


def _thermal(units: Section, holds_reserve: bool) -> Part:
    p_min, p_max = _amount(units, "power_output_minimum"), _amount(units, "power_output_maximum")
    columns = {
        "p_min": p_min[:, None],
        "p_max": p_max[:, None],
        "must_run": _flag(units, "must_run", False)[:, None],
        "min_up": _amount(units, "time_up_minimum"),
        "min_down": _amount(units, "time_down_minimum"),
    }
    columns |= _curves(units, p_min, p_max) | _ramps(units, p_min, p_max, holds_reserve)
    columns |= _history(units) | _start_categories(units, columns["min_down"])
    units.close(["name"])
    return Part(units.names, columns)


def _pairs(units: Section, key: str, first: str, second: str) -> tuple[np.ndarray, np.ndarray]:
    """A list of objects with two numbers each, as two NaN-padded tables."""

    def is_pair(pair: Any) -> bool:
        return isinstance(pair, dict) and is_number(pair.get(first)) and is_number(pair.get(second))

    def accepts(value: Any) -> bool:
        return isinstance(value, list) and len(value) > 0 and all(map(is_pair, value))

    expected = f"a list of one or more objects with the numbers {first!r} and {second!r}"
    lists = units.column(key, None, accepts, expected, [])
    return (
        padded([[pair[first] for pair in pairs] for pairs in lists]),
        padded([[pair[second] for pair in pairs] for pairs in lists]),
    )


def _curves(units: Section, p_min: np.ndarray, p_max: np.ndarray) -> Columns:
    key = "piecewise_production"
    mw, cost = _pairs(units, key, "mw", "cost")
    check_curves(units, key, mw, cost)
    apart = np.maximum(abs(mw[:, 0] - p_min), abs(np.fmax.reduce(mw, axis=1) - p_max))
    units.reject(
        apart > 1e-3,
        key,
        "expected it to run from 'power_output_minimum' to 'power_output_maximum'",
    )
    return {"curve_mw": mw[..., None], "curve_cost": cost[..., None]}


def _ramps(units: Section, p_min: np.ndarray, p_max: np.ndarray, holds_reserve: bool) -> Columns:
    """Ramps act on output above minimum, so they also cap a start and a stop."""
    up, down = _amount(units, "ramp_up_limit"), _amount(units, "ramp_down_limit")
    start, stop = _amount(units, "ramp_startup_limit"), _amount(units, "ramp_shutdown_limit")
    limits_reserve = stop < p_max
    units.warn(
        limits_reserve & (stop > p_min + down + 1e-6) & holds_reserve,
        "before a stop, output plus reserve is held to the minimum plus 'ramp_down_limit', "
        "whereas PGLib-UC lets the reserve reach 'ramp_shutdown_limit'",
    )
    return {
        "ramp_up": up[:, None],
        "ramp_down": down[:, None],
        "start_limit": np.minimum(start, p_min + up),
        "stop_limit": np.minimum(stop, p_min + down),
        "stop_limits_reserve": limits_reserve,
    }


def _history(units: Section) -> Columns:
    faults = len(units.reading.faults)
    on = _flag(units, "unit_on_t0")
    up, down = _amount(units, "time_up_t0"), _amount(units, "time_down_t0")
    power = _amount(units, "power_output_t0")
    if len(units.reading.faults) == faults:
        units.reject(on & (up == 0), "time_up_t0", "expected at least 1 for a unit that is on")
        units.reject(
            ~on & (down == 0), "time_down_t0", "expected at least 1 for a unit that is off"
        )
        units.reject(~on & (power > 1e-3), "power_output_t0", "expected 0 for a unit that is off")
    return {"initial_status": np.where(on, up, -down), "initial_power": np.where(on, power, 0.0)}


def _start_categories(units: Section, min_down: np.ndarray) -> Columns:
    lags, costs = _pairs(units, "startup", "lag", "cost")
    units.reject(np.diff(lags) <= 0, "startup", "expected rising lags")
    units.reject(np.diff(costs) < 0, "startup", "expected costs that do not fall")
    return with_early_starts(lags, costs, np.maximum(min_down, 1))
