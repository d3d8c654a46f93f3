"""Writing an instance in format 0.4."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.validate import validate
from linscuc._io.section import Json
from linscuc._io.ucjl import daily, keys
from linscuc._io.ucjl.limits import off_grid, refusal, refusals, warn_of_unmodelled

# What UnitCommitment.jl takes for a missing flow limit; a list has no other way to say so.
_NO_LIMIT = 1e8
_LONG_AGO_HOURS = 24.0
# The slope of a segment this narrow is rounding noise, which a reader would take for a kink.
_SLIVER_MW = 1e-6

# The values of one key for each item of a section; None leaves the key out.
Values = dict[str, list[Any]]


def instance_to_json(ds: xr.Dataset) -> Json:
    """An instance in format 0.4. All that the format cannot hold is refused by name."""
    notices = {key: str(ds.attrs[key]) for key in keys.NOTICES if key in ds.attrs}
    ds = validate(ds)
    hours = float(ds.duration[0])
    profiled = _is_profiled(ds).values
    thermal = ds.isel(generator=~profiled)
    faults = [*refusals(ds), *_thermal_refusals(thermal, hours)]
    if faults:
        raise InputError(faults)
    warn_of_unmodelled(ds)

    units = _thermal(thermal, hours) | _profiled(ds.isel(generator=profiled), hours)
    for name, most in (daily.daily_limits(ds) or {}).items():
        units[name][daily.KEY] = most
    sections = {
        "Parameters": _parameters(ds, hours),
        "Buses": _items(ds.bus, _values(ds, keys.BUS, hours)),
        "Generators": {name: units[name] for name in _text(ds.generator)},
        "Storage units": _storage(ds, hours),
        "Price-sensitive loads": _items(
            ds.bid, {"Bus": _text(ds.bid_bus)} | _values(ds, keys.BID, hours)
        ),
        "Transmission lines": _lines(ds, hours),
        "Contingencies": _contingencies(ds),
        "Reserves": _items(
            ds["product"], {"Type": _text(ds.reserve_kind)} | _values(ds, keys.RESERVE, hours)
        ),
    }
    return notices | {key: items for key, items in sections.items() if items or key == "Generators"}


def _text(labels: xr.DataArray) -> list[str]:
    return [str(label) for label in labels.values.tolist()]


def _items(names: xr.DataArray, values: Values) -> Json:
    return {
        name: {key: column[at] for key, column in values.items() if column[at] is not None}
        for at, name in enumerate(_text(names))
    }


def _rows(table: np.ndarray) -> list[Any]:
    """Each row as a list, or as a scalar if it is constant."""
    constant = (table == table[:, :1]).all(axis=1)
    return [row[0] if same else row for row, same in zip(table.tolist(), constant, strict=True)]


def _values(ds: xr.Dataset, table: dict[str, keys.Key], hours: float) -> Values:
    values = {}
    for variable, key in table.items():
        array = key.scale.to_steps(ds[variable].values, hours)
        array = array[:, None] if array.ndim == 1 else array
        unlimited = np.isinf(array).all(axis=1)
        rows = _rows(np.where(np.isinf(array), _NO_LIMIT, array))
        values[key.name] = [None if no else row for row, no in zip(rows, unlimited, strict=True)]
    return values


def _parameters(ds: xr.Dataset, hours: float) -> Json:
    step = round(60 * hours)
    minutes = step * ds.sizes["time"]
    horizon = (
        {"Time horizon (min)": minutes} if minutes % 60 else {"Time horizon (h)": minutes // 60}
    )
    penalty = {
        key: rows[0] for key, rows in _values(ds.isel(bus=[0]), keys.SHEDDING, hours).items()
    }
    parameters: Json = {"Version": "0.4", **horizon, "Time step (min)": step, **penalty}
    if "scenario_weight" in ds.attrs:
        parameters[keys.SCENARIO_WEIGHT] = float(ds.attrs["scenario_weight"])
    return parameters


def _storage(ds: xr.Dataset, hours: float) -> Json:
    values = {"Bus": _text(ds.storage_bus)} | _values(ds, keys.STORAGE, hours)
    return _items(ds.storage, values | {keys.SIMULTANEOUS: _rows(~ds.one_way.values)})


def _lines(ds: xr.Dataset, hours: float) -> Json:
    # An infinite penalty gets this far only where there is no limit to pass.
    penalty = ds.overflow_penalty.where(ds.overflow_penalty < inf, 5000.0)
    values = {
        "Source bus": _text(ds.line_from),
        "Target bus": _text(ds.line_to),
        keys.SUSCEPTANCE: ds.susceptance.values.tolist(),
    }
    return _items(ds.line, values | _values(ds.assign(overflow_penalty=penalty), keys.LINE, hours))


def _contingencies(ds: xr.Dataset) -> Json:
    def lost(table: xr.DataArray) -> list[list[str]]:
        return [[str(label) for label in row if label != ""] for row in table.values.tolist()]

    values: Values = {
        "Affected lines": lost(ds.outage_line),
        "Affected units": [units or None for units in lost(ds.outage_generator)],
    }
    return _items(ds.contingency, values)


def _is_profiled(ds: xr.Dataset) -> xr.DataArray:
    """Any other unit that is not committable is written as a thermal one that must run."""
    plain = (ds.no_load_cost == 0) & np.isinf(ds.ramp_up) & np.isinf(ds.ramp_down)
    plain = plain.all("time") & ds.curve_mw.isnull().all(["point", "time"])
    plain &= ~ds.budget_weight.any(["budget", "time"])
    return ~ds.committable & plain & ~ds.reserve_eligible.any("product")


def _profiled(units: xr.Dataset, hours: float) -> Json:
    values = {"Bus": _text(units.generator_bus), "Type": ["Profiled"] * units.sizes["generator"]}
    return _items(units.generator, values | _values(units, keys.PROFILED, hours))


def _thermal_refusals(units: xr.Dataset, hours: float) -> Iterator[str]:
    falls = units.start_cost.diff("start_category") < 0
    # A first category as dear as the last is what the format means by a start before any delay.
    falls[{"start_category": slice(1)}] &= ~_opens_coldest(units)
    found = {
        "a negative p_min together with a curve, ramps, reserve or no_load_cost": units.p_min < 0,
        "a start_limit below p_min": units.committable & (units.start_limit < units.p_min - 1e-6),
        "a start_cost that falls": falls,
        "a negative start_cost": units.start_cost < 0,
        "a negative initial_power": units.initial_power < -1e-3,
        "an initial_status that is not a whole number of periods": off_grid(
            units.initial_status / hours
        ),
        "a recent start with ramps or a stop_limit but no initial_power": _needs_power(units)
        & (units.initial_status < inf),
    }
    for what, where in found.items():
        yield from refusal(where, "generator", what)


def _opens_coldest(units: xr.Dataset) -> xr.DataArray:
    cost = units.start_cost
    first = cost.isel(start_category=0, drop=True)
    return (cost < first).any("start_category") & ~(cost > first).any("start_category")


def _needs_power(units: xr.Dataset) -> xr.DataArray:
    """Units whose output before the horizon is unknown, and would limit them if it were known."""
    first = units.isel(time=0, drop=True)
    limited = (first.ramp_up < inf) | (first.ramp_down < inf) | (first.stop_limit < first.p_min)
    return units.initial_power.isnull() & limited


def _thermal(units: xr.Dataset, hours: float) -> Json:
    units = units.assign(
        min_up=_whole_steps(units.min_up, hours),
        min_down=_whole_steps(units.min_down, hours),
        start_delay=_whole_steps(units.start_delay, hours),
        start_limit=units.start_limit.where(units.committable, inf),
    )
    products = np.array(_text(units["product"]), object)
    values = {
        "Bus": _text(units.generator_bus),
        "Type": ["Thermal"] * units.sizes["generator"],
        **_curves(units, hours),
        **_start_categories(units, hours),
        **_values(units, keys.THERMAL, hours),
        **_history(units),
        **_fixings(units),
        keys.ELIGIBILITY: [
            products[row].tolist() or None for row in units.reserve_eligible.values.T
        ],
    }
    return _items(units.generator, values)


def _whole_steps(times: xr.DataArray, hours: float) -> xr.DataArray:
    return times.copy(data=abs(np.ceil(times.values / hours - 1e-9)) * hours)


def _curves(units: xr.Dataset, hours: float) -> Values:
    """One curve from minimum to maximum output, with the marginal and no-load cost folded in."""
    names = ("curve_mw", "curve_cost", "p_min", "p_max", "marginal_cost", "no_load_cost")
    values: Values = {keys.CURVE_MW: [], keys.CURVE_COST: []}
    for mw, cost, p_min, p_max, marginal, no_load in zip(
        *(units[name].values for name in names), strict=True
    ):
        inner = np.where(mw < p_max - _SLIVER_MW, mw, p_max)
        points = np.vstack([p_min, np.where(mw < p_min + _SLIVER_MW, p_min, inner), p_max])
        points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
        total = no_load + marginal * points + _on_curve(mw, cost, points)
        values[keys.CURVE_MW].append(_rows(points))
        values[keys.CURVE_COST].append(_rows(total * hours))
    return values


def _on_curve(mw: np.ndarray, cost: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A convex curve at the points: the highest of its segments, each extended."""
    width = np.diff(mw, axis=0)
    slope = np.divide(
        np.diff(cost, axis=0), width, out=np.full(width.shape, np.nan), where=width > 0
    )
    lines = cost[:-1, None] + slope[:, None] * (points - mw[:-1, None])
    value = np.fmax.reduce(lines, axis=0, initial=np.nan)
    for at, exact in zip(mw, cost, strict=True):  # Breakpoints keep their cost to the last digit.
        value = np.where(points == at, exact, value)
    return np.where(np.isnan(value), np.nan_to_num(cost[0]), value)


def _start_categories(units: xr.Dataset, hours: float) -> Values:
    values: Values = {keys.START_DELAYS: [], keys.START_COSTS: []}
    arrays = (units.start_delay, units.start_cost, units.min_down, _opens_coldest(units))
    for delays, costs, min_down, opens_coldest in zip(*(a.values for a in arrays), strict=True):
        delays, costs = delays[~np.isnan(costs)], costs[~np.isnan(costs)]
        if opens_coldest:
            delays, costs = delays[1:], costs[1:]
        else:
            delays[0] = min(delays[0], max(min_down, hours))
        distinct = np.append(np.diff(delays) > 0, True)
        values[keys.START_DELAYS].append(delays[distinct].tolist())
        values[keys.START_COSTS].append(costs[distinct].tolist())
    return values


def _history(units: xr.Dataset) -> Values:
    """The format has no "for ever", so it gets a time that no rule of the unit reaches beyond."""
    times = [units.min_up.values, units.min_down.values, *units.start_delay.values.T]
    long_ago = np.fmax.reduce(times, initial=_LONG_AGO_HOURS)
    status = units.initial_status.values
    status = np.where(np.isinf(status), np.copysign(long_ago, status), status)
    power = units.initial_power.fillna(units.p_min.isel(time=0, drop=True)).values
    unknown = _needs_power(units).values
    return {
        key: [None if left else value for value, left in zip(array.tolist(), unknown, strict=True)]
        for key, array in ((keys.INITIAL_STATUS, status), (keys.INITIAL_POWER, power))
    }


def _fixings(units: xr.Dataset) -> Values:
    """Format 0.4 takes a must-run for the whole horizon only; a shorter one is a fixed status."""
    must_run = (units.must_run | ~units.committable).values
    always = must_run.all(axis=1)
    fixed = np.where(must_run & ~always[:, None], 1.0, units.fixed_commitment.values)
    return {
        keys.MUST_RUN: [True if each else None for each in always],
        keys.COMMITMENT: [
            None if np.isnan(row).all() else [None if np.isnan(on) else bool(on) for on in row]
            for row in fixed
        ],
    }
