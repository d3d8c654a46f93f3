"""The JSON of PGLib-UC: one bus, hourly steps, no shedding, one hard spinning reserve."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np
import xarray as xr

from linscuc._instance.limits import MAX_PERIODS
from linscuc._io.assembly import Assembly, padded
from linscuc._io.curves import curve_columns, without_rounding_kinks
from linscuc._io.section import Json, Section, is_number
from linscuc._io.ucjl.generators import check_curves, put_start_categories
from linscuc._io.ucjl.reserves import SOLE_PRODUCT

_WORDS = {
    "load": "demand",
    "p_min": "power_output_minimum",
    "p_max": "power_output_maximum",
    "curve_mw": "piecewise_production mw",
    "curve_cost": "piecewise_production cost",
    "start_delay": "startup lag",
    "start_cost": "startup cost",
    "initial_status": "time_up_t0 or time_down_t0",
}


def is_instance(data: Any) -> bool:
    """Whether parsed JSON is meant as a PGLib-UC instance, even a faulty one."""
    return isinstance(data, dict) and bool(data.keys() & {"thermal_generators", "time_periods"})


def read_instance(data: Json, source: str | None = None) -> xr.Dataset:
    """The instance in parsed PGLib-UC JSON."""
    assembly = Assembly(source, _WORDS)
    file = Section.single(assembly, "", data)
    expected = f"a whole number from 1 to {MAX_PERIODS:,}"
    assembly.periods = int(file.column("time_periods", None, _is_horizon, expected, 1)[0])
    assembly.raise_faults()

    assembly.add(["b1"], load=file.series("demand"))
    requirement = file.series("reserves", 0.0, low=0)
    assembly.add([SOLE_PRODUCT], reserve_requirement=requirement)
    thermal, renewable = file.child("thermal_generators", True), file.child("renewable_generators")
    renewable.reject_names_of(thermal)
    _read_thermal(thermal, bool(requirement.any()))
    renewable.take("p_min", "power_output_minimum")
    renewable.take("p_max", "power_output_maximum")
    renewable.put(committable=False).pass_over("name")
    return assembly.instance(shed_penalty=inf)


def _is_horizon(value: Any) -> bool:
    return is_number(value) and 1 <= value <= MAX_PERIODS and value == int(value)


def _read_thermal(units: Section, holds_reserve: bool) -> None:
    p_min, p_max = (units.number(f"power_output_{end}imum", low=0) for end in ("min", "max"))
    units.put(p_min=p_min, p_max=p_max, must_run=units.flag("must_run", False))
    units.take("min_up", "time_up_minimum", low=0)
    min_down = units.take("min_down", "time_down_minimum", low=0)
    _read_curves(units, p_min, p_max)
    _read_ramps(units, p_min, p_max, holds_reserve)
    _read_history(units)
    lags, costs = _pairs(units, "startup", "lag", "cost")
    units.reject(np.diff(lags) <= 0, "startup", "expected rising lags")
    units.reject(np.diff(costs) < 0, "startup", "expected costs that do not fall")
    put_start_categories(units, lags, costs, np.maximum(min_down, 1))
    units.pass_over("name")


def _pairs(units: Section, key: str, *names: str) -> list[np.ndarray]:
    """A list of objects with two numbers each, as two NaN-padded tables."""

    def is_pair(pair: Any) -> bool:
        return isinstance(pair, dict) and all(is_number(pair.get(name)) for name in names)

    def accepts(value: Any) -> bool:
        return isinstance(value, list) and len(value) > 0 and all(map(is_pair, value))

    expected = f"a list of one or more objects with the numbers {names[0]!r} and {names[1]!r}"
    lists = units.column(key, None, accepts, expected, [])
    for other in sorted({name for pairs in lists for pair in pairs for name in pair} - {*names}):
        holders = np.array([any(other in pair for pair in pairs) for pairs in lists])
        units.ignore(holders, f"{key} {other}", "as the format has no such key")
    return [padded([[pair[name] for pair in pairs] for pairs in lists]) for name in names]


def _read_curves(units: Section, p_min: np.ndarray, p_max: np.ndarray) -> None:
    key = "piecewise_production"
    mw, cost = _pairs(units, key, "mw", "cost")
    check_curves(units, key, mw, cost)
    apart = np.maximum(abs(mw[:, 0] - p_min), abs(np.fmax.reduce(mw, axis=1) - p_max))
    expected = "expected it to run from 'power_output_minimum' to 'power_output_maximum'"
    units.reject(apart > 1e-3, key, expected)
    units.put(**curve_columns([without_rounding_kinks(curve) for curve in np.dstack([mw, cost])]))


def _read_ramps(units: Section, p_min: np.ndarray, p_max: np.ndarray, holds_reserve: bool) -> None:
    """Ramps act on output above minimum, so they also cap a start and a stop."""
    up, down = (units.number(f"ramp_{way}_limit", low=0) for way in ("up", "down"))
    start = units.take("start_limit", "ramp_startup_limit", low=0)
    stop = units.take("stop_limit", "ramp_shutdown_limit", low=0)
    units.warn(
        (stop < p_max) & (stop > p_min + down + 1e-6) & holds_reserve,
        "before a stop, output plus reserve is held to the minimum plus 'ramp_down_limit', "
        "whereas PGLib-UC lets the reserve reach 'ramp_shutdown_limit'",
    )
    units.put(ramp_up=up, ramp_down=down, stop_limits_reserve=stop < p_max)
    units.put(start_limit=np.minimum(start, p_min + up), stop_limit=np.minimum(stop, p_min + down))


def _read_history(units: Section) -> None:
    faults = len(units.assembly.faults)
    on = units.flag("unit_on_t0")
    up, down = units.number("time_up_t0", low=0), units.number("time_down_t0", low=0)
    power = units.take("initial_power", "power_output_t0", low=0)
    if len(units.assembly.faults) == faults:
        units.reject(on & (up == 0), "time_up_t0", "expected at least 1 for a unit that is on")
        units.reject(
            ~on & (down == 0), "time_down_t0", "expected at least 1 for a unit that is off"
        )
        units.reject(~on & (power > 1e-3), "power_output_t0", "expected 0 for a unit that is off")
    units.put(initial_status=np.where(on, up, -down), initial_power=np.where(on, power, 0.0))
