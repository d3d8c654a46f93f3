"""Reading a solution with the keys of any format from 0.2 to 0.5."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import listed
from linscuc._instance.limits import require_values
from linscuc._instance.schema import FORMAT_VERSION
from linscuc._instance.solution_schema import SOLUTION_SCHEMA
from linscuc._io.assembly import Assembly
from linscuc._io.section import Json, described, is_numbers, shown
from linscuc._io.ucjl import egret_solution as egret
from linscuc._io.ucjl.reserves import SOLE_PRODUCT
from linscuc._io.ucjl.solution_keys import (
    PROFILED,
    RESERVE_02,
    STATUS,
    THERMAL,
    VARIABLES,
    VIRTUALS,
)

# A variable's series by their labels: (generator,), (product, generator) and so on.
Rows = dict[tuple[str, ...], list[float]]


def is_solution(data: Any) -> bool:
    """Whether parsed JSON is a solution, of one scenario or several, or one of Egret's."""
    if not isinstance(data, dict) or not data:
        return False
    return _is_scenario(data) or all(map(_is_scenario, data.values())) or egret.is_solution(data)


def _is_scenario(data: Any) -> bool:
    return isinstance(data, dict) and bool(data.keys() & {*VARIABLES, "Summary"})


def read_solution(data: Json, source: str | None = None) -> xr.Dataset:
    """A solution from parsed JSON. The format has no time labels, so neither has the result."""
    data = _sole_scenario(data, source)
    assembly = Assembly(source)
    assembly.periods = 0  # until the first list tells
    rows = _gather(data, assembly)
    assembly.raise_faults()
    attrs = {"linscuc_format": FORMAT_VERSION, "linscuc_kind": "solution"}
    if not rows:
        summary = data.get("Summary")
        status = summary.get(STATUS) if isinstance(summary, dict) else None
        return xr.Dataset(attrs=attrs | {"status": str(status or "no_solution").lower()})

    profiled = [unit for key in PROFILED["production"] for unit in data.get(key) or ()]
    always_on: Rows = {(unit,): [1.0] * assembly.periods for unit in profiled}
    rows["commitment"] = rows.get("commitment", {}) | always_on
    rows.setdefault("production", {})
    solution = _dataset(rows, assembly.periods)
    committable = ~solution.generator.isin(profiled)
    return solution.assign_coords(switchable=committable).assign_attrs(attrs)


def _sole_scenario(data: Json, source: str | None) -> Json:
    if egret.is_solution(data):
        return egret.as_ucjl(data, source)
    if _is_scenario(data) or not data or not all(map(_is_scenario, data.values())):
        return data
    if len(data) > 1:
        raise InputError(
            f"the file holds the scenarios {listed(list(data))}; expected the solution of one",
            source,
        )
    return next(iter(data.values()))


def _gather(data: Json, assembly: Assembly) -> dict[str, Rows]:
    """Each variable's series. Keys that only restate these, such as revenues, are passed over."""
    if data.get(VIRTUALS):
        assembly.faults.append(
            f"{VIRTUALS!r} is not supported: it does not say which items are offers or bids"
        )
    rows: dict[str, Rows] = {}
    for key, value in data.items():
        if key == RESERVE_02:
            _collect(value, 1, key, (SOLE_PRODUCT,), rows.setdefault("reserve", {}), assembly)
        elif key in VARIABLES and value is not None:
            depth = len(SOLUTION_SCHEMA[VARIABLES[key]].dims) - 1
            _collect(value, depth, key, (), rows.setdefault(VARIABLES[key], {}), assembly)
    _check_units(data, assembly)
    if RESERVE_02 in data and not any(map(any, rows["reserve"].values())):
        del rows["reserve"]  # Format 0.2 has this key even where the instance has no reserve.
    return {variable: series for variable, series in rows.items() if series}


def _collect(
    value: Any, depth: int, place: str, labels: tuple[str, ...], rows: Rows, assembly: Assembly
) -> None:
    if depth and isinstance(value, dict):
        for label, inner in value.items():
            _collect(inner, depth - 1, f"{place} {label!r}", (*labels, label), rows, assembly)
    elif depth:
        assembly.faults.append(f"{place} is {shown(value)}; expected an object of names")
    elif not _is_series(value, may_be_unknown=place.startswith("LMP")):
        assembly.faults.append(f"{place} is {described(value)}; expected a list of numbers")
    elif assembly.periods not in (0, len(value)):
        assembly.faults.append(
            f"{place} has length {len(value)}; expected {assembly.periods}, like earlier lists"
        )
    else:
        assembly.periods, rows[labels] = len(value), value


def _is_series(value: Any, may_be_unknown: bool) -> bool:
    if may_be_unknown and isinstance(value, list):
        value = [0 if each is None else each for each in value]
    return is_numbers(value) and len(value) > 0


def _check_units(data: Json, assembly: Assembly) -> None:
    """Every thermal unit needs both its commitment and its production."""
    keys = [
        next((key for key in THERMAL[variable] if key in data), THERMAL[variable][0])
        for variable in ("commitment", "production")
    ]
    for key, other in (keys, keys[::-1]):
        given, wanted = data.get(key) or {}, data.get(other) or {}
        if isinstance(given, dict) and isinstance(wanted, dict):
            missing = [unit for unit in wanted if unit not in given]
            if missing and key not in data:
                typed = did_you_mean(key, data.keys() - VARIABLES.keys())
                hint = typed.replace("did you mean", "is it misspelt as")
                assembly.faults.append(f"{key!r} is missing{hint}")
            elif missing:
                assembly.faults.append(f"{key!r} lacks {listed(missing)}, found in {other!r}")


def _dataset(rows: dict[str, Rows], periods: int) -> xr.Dataset:
    """The variables on shared labels. An item that a key leaves out has 0 there."""
    positions: dict[str, dict[str, int]] = {}
    for variable, series in rows.items():
        for axis, dim in enumerate(SOLUTION_SCHEMA[variable].dims[:-1]):
            known = positions.setdefault(dim, {})
            for labels in series:
                known.setdefault(labels[axis], len(known))

    variables = {}
    for variable, series in rows.items():
        dims, unit, description = SOLUTION_SCHEMA[variable]
        axes = [positions[dim] for dim in dims[:-1]]
        require_values(*map(len, axes), periods)
        values = np.zeros([*map(len, axes), periods])
        index = tuple([known[labels[axis]] for labels in series] for axis, known in enumerate(axes))
        values[index] = np.array(list(series.values()), float).reshape(-1, periods)
        variables[variable] = (dims, values, {"units": unit, "long_name": description})
    return xr.Dataset(variables, {dim: np.array(list(at), object) for dim, at in positions.items()})
