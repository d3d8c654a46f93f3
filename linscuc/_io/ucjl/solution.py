"""The solution JSON: written with the keys of format 0.4, read with those of 0.2 to 0.5."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.schema import FORMAT_VERSION
from linscuc._instance.solution_schema import SOLUTION_SCHEMA, TOLERANCE_MW
from linscuc._io.ucjl import egret
from linscuc._io.ucjl.reserves import SOLE_PRODUCT
from linscuc._io.ucjl.section import Json, Reading, is_number, is_numbers, listed, shown

# The keys of each variable. The first is the one that is written.
# fmt: off
_THERMAL = {
    "production": ("Thermal production (MW)", "Production (MW)", "Thermal: Production (MW)"),
    "production_cost": ("Thermal production cost ($)", "Production cost ($)", "Thermal: Production cost ($)"),  # noqa: E501
    "commitment": ("Is on", "Thermal: Is on"),
    "start": ("Switch on", "Thermal: Switch on"),
    "stop": ("Switch off", "Thermal: Switch off"),
}
_PROFILED = {
    "production": ("Profiled production (MW)", "Profiled: Production (MW)"),
    "production_cost": ("Profiled production cost ($)", "Profiled: Production cost ($)"),
}
_OTHERS = {
    "injection": ("Net injection (MW)", "Bus: Net injection (MW)"),
    "shed": ("Load curtail (MW)", "Bus: Load curtail (MW)"),
    "overflow": ("Line overflow (MW)", "Branch: Overflow (MW)"),
    "bid_served": ("Price-sensitive loads (MW)", "Price-sensitive load: Demand served (MW)"),
    "level": ("Storage level (MWh)", "Storage: Level (MWh)"),
    "charge": ("Storage charging rates (MW)", "Storage: Charging rate (MW)"),
    "discharge": ("Storage discharging rates (MW)", "Storage: Discharging rate (MW)"),
    "spill": ("Storage spill (MW)",),
    "link_flow": ("Link flow (MW)",),
    "price": ("LMP: Total ($/MWh)",),
}
_RESERVES = {
    "spinning": {
        "reserve": ("Spinning reserve (MW)", "Reserve: Provided (MW)"),
        "reserve_shortfall": ("Spinning reserve shortfall (MW)", "Reserve: Shortfall (MW)"),
    },
    "non-spinning": {
        "reserve": ("Non-spinning reserve (MW)",),
        "reserve_shortfall": ("Non-spinning reserve shortfall (MW)",),
    },
    "flexiramp": {
        "reserve": ("Up-flexiramp (MW)",),
        "reserve_shortfall": ("Up-flexiramp shortfall (MW)",),
        "reserve_down": ("Down-flexiramp (MW)",),
        "reserve_down_shortfall": ("Down-flexiramp shortfall (MW)",),
    },
}
# fmt: on
_VARIABLES = {
    key: variable
    for table in (_THERMAL, _PROFILED, _OTHERS, *_RESERVES.values())
    for variable, keys in table.items()
    for key in keys
}
_RESERVE_02, _VIRTUALS = "Reserve (MW)", "Virtual: Cleared (MW)"
_STATUS, _OBJECTIVE = "Solver: Termination status", "Solver: Objective value ($)"

# A variable's series by their labels: (generator,), (product, generator) and so on.
Rows = dict[tuple[str, ...], list[float]]


def solution_to_json(solution: xr.Dataset) -> Json:
    """A solution under the keys of format 0.4; without a schedule, only its status."""
    if "scenario" in solution.dims:
        raise InputError("the solution JSON holds one scenario: select one, or write netCDF")
    if "commitment" not in solution:
        return {"Summary": {_STATUS: solution.attrs.get("status", "no_solution")}}
    committable = _committable(solution)
    thermal = solution.isel(generator=committable)
    data = _entries(thermal, _THERMAL) | _switching_costs(thermal)
    if not committable.all():
        data |= _entries(solution.isel(generator=~committable), _PROFILED)
    data |= _entries(solution, _OTHERS) | _storage_modes(solution)
    return data | _reserves(solution, committable)


def _committable(solution: xr.Dataset) -> np.ndarray:
    if "committable" in solution.variables:
        return solution["committable"].values.astype(bool)
    return np.ones(solution.sizes["generator"], bool)


def _nested(array: xr.DataArray) -> Json:
    """Lists over time, by the labels of the other dimensions. What is unknown is null."""
    outer, *inner = (dim for dim in ("product", *array.dims) if dim in array.dims and dim != "time")
    labels = [str(label) for label in array[outer].values.tolist()]
    if set(inner) - {outer}:
        return {label: _nested(array.isel({outer: at})) for at, label in enumerate(labels)}
    values = array.transpose(outer, "time").values.astype(float) + 0.0  # No negative zeros.
    known = np.isfinite(values)
    rows = values if known.all() else np.where(known, values.astype(object), np.array(None))
    return dict(zip(labels, rows.tolist(), strict=True))


def _entries(solution: xr.Dataset, table: dict[str, tuple[str, ...]]) -> Json:
    return {keys[0]: _nested(solution[name]) for name, keys in table.items() if name in solution}


def _switching_costs(thermal: xr.Dataset) -> Json:
    if not {"switching_cost", "start", "stop"} <= thermal.keys():
        return {}
    data = {"Startup cost ($)": _nested(thermal.switching_cost * thermal.start)}
    stops = thermal.switching_cost * thermal.stop
    return data | {"Shutdown cost ($)": _nested(stops)} if stops.any() else data


def _storage_modes(solution: xr.Dataset) -> Json:
    data = {}
    for variable, mode in (("charge", "charging"), ("discharge", "discharging")):
        if variable in solution:
            data[f"Is {mode}"] = _nested(solution[variable] > TOLERANCE_MW)
        if f"{mode}_cost" in solution:
            data[f"Storage {mode} cost ($)"] = _nested(solution[f"{mode}_cost"])
    return data


def _reserves(solution: xr.Dataset, committable: np.ndarray) -> Json:
    kinds = np.full(solution.sizes.get("product", 0), "spinning")
    if "reserve_kind" in solution.variables:
        kinds = solution["reserve_kind"].values
    data: Json = {}
    for kind, table in _RESERVES.items():
        if kind != "non-spinning":  # Format 0.4 has these keys even where they are empty.
            data |= {keys[0]: {} for keys in table.values()}
        present = [variable for variable in table if variable in solution]
        if "reserve" in present and (kinds == kind).any():
            products = solution[present].isel(product=kinds == kind)
            provides = sum(
                (products[variable] != 0).any(["product", "time"]).values
                for variable in ("reserve", "reserve_down")
                if variable in present
            )
            data |= _entries(products.isel(generator=committable | (provides > 0)), table)
    return data


def is_solution(data: Any) -> bool:
    """Whether parsed JSON is a solution, of one scenario or several, or one of Egret's."""
    if not isinstance(data, dict) or not data:
        return False
    return _is_scenario(data) or all(map(_is_scenario, data.values())) or egret.is_solution(data)


def _is_scenario(data: Any) -> bool:
    return isinstance(data, dict) and bool(data.keys() & {*_VARIABLES, "Summary"})


def read_solution(data: Json, source: str | None = None) -> xr.Dataset:
    """A solution from parsed JSON. The format has no time labels, so neither has the result."""
    data = _sole_scenario(data, source)
    reading = Reading(source, periods=0)
    rows = _gather(data, reading)
    reading.conclude()
    if not rows and "Summary" not in data:
        raise InputError("the file holds no schedule", source)

    for key in _PROFILED["production"]:
        for unit in data.get(key) or ():
            rows.setdefault("commitment", {})[unit,] = [1.0] * reading.periods
    solution = _dataset(rows, reading.periods)
    if "generator" in solution.dims:
        profiled = [unit for key in _PROFILED["production"] for unit in data.get(key) or ()]
        solution.coords["committable"] = ~solution.generator.isin(profiled)
    return solution.assign_attrs(_attributes(data.get("Summary")))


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


def _gather(data: Json, reading: Reading) -> dict[str, Rows]:
    """Each variable's series. Keys that only restate these, such as revenues, are passed over."""
    if data.get(_VIRTUALS):
        reading.faults.append(
            f"{_VIRTUALS!r} is not supported: it does not say which items are offers or bids"
        )
    rows: dict[str, Rows] = {}
    for key, value in data.items():
        if key == _RESERVE_02:
            _collect(value, 1, key, (SOLE_PRODUCT,), rows.setdefault("reserve", {}), reading)
        elif key in _VARIABLES and value is not None:
            depth = len(SOLUTION_SCHEMA[_VARIABLES[key]].dims) - 1
            _collect(value, depth, key, (), rows.setdefault(_VARIABLES[key], {}), reading)
    _check_units(data, reading)
    return {variable: series for variable, series in rows.items() if series}


def _collect(
    value: Any, depth: int, place: str, labels: tuple[str, ...], rows: Rows, reading: Reading
) -> None:
    if depth and isinstance(value, dict):
        for label, inner in value.items():
            _collect(inner, depth - 1, f"{place} {label!r}", (*labels, label), rows, reading)
    elif depth:
        reading.faults.append(f"{place} is {shown(value)}; expected an object of names")
    elif not _is_series(value, may_be_unknown=place.startswith("LMP")):
        reading.faults.append(f"{place} is {shown(value)}; expected a list of numbers")
    elif reading.periods not in (0, len(value)):
        reading.faults.append(
            f"{place} has length {len(value)}; expected {reading.periods}, like the lists before it"
        )
    else:
        reading.periods, rows[labels] = len(value), value


def _is_series(value: Any, may_be_unknown: bool) -> bool:
    if may_be_unknown and isinstance(value, list):
        value = [0 if each is None else each for each in value]
    return is_numbers(value) and len(value) > 0


def _check_units(data: Json, reading: Reading) -> None:
    """Every thermal unit needs both its commitment and its production."""
    keys = [
        next((key for key in _THERMAL[variable] if key in data), _THERMAL[variable][0])
        for variable in ("commitment", "production")
    ]
    for key, other in (keys, keys[::-1]):
        given, wanted = data.get(key) or {}, data.get(other) or {}
        if isinstance(given, dict) and isinstance(wanted, dict):
            missing = [unit for unit in wanted if unit not in given]
            if missing and key not in data:
                typed = did_you_mean(key, data.keys() - _VARIABLES.keys())
                hint = typed.replace("did you mean", "is it misspelt as")
                reading.faults.append(f"{key!r} is missing{hint}")
            elif missing:
                reading.faults.append(f"{key!r} lacks {listed(missing)}, found in {other!r}")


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
        values = np.zeros([*map(len, axes), periods])
        index = tuple([known[labels[axis]] for labels in series] for axis, known in enumerate(axes))
        values[index] = np.array(list(series.values()), float)
        variables[variable] = (dims, values, {"units": unit, "long_name": description})
    return xr.Dataset(variables, {dim: np.array(list(at), object) for dim, at in positions.items()})


def _attributes(summary: Any) -> Json:
    attrs: Json = {"linscuc_format": FORMAT_VERSION, "linscuc_kind": "solution"}
    if isinstance(summary, dict):
        if is_number(summary.get(_OBJECTIVE)):
            attrs["objective"] = float(summary[_OBJECTIVE])
        if isinstance(summary.get(_STATUS), str):
            attrs["status"] = summary[_STATUS].lower()
    return attrs
