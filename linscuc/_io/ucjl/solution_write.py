"""Writing a solution with the keys of format 0.4."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.solution_schema import DECISIONS, SOLUTION_SCHEMA
from linscuc._instance.tolerance import TOLERANCE_MW
from linscuc._io.section import Json
from linscuc._io.ucjl.solution_keys import (
    OTHERS,
    PROFILED,
    RESERVES,
    STATUS,
    THERMAL,
    VARIABLES,
    Table,
)

_COSTS = ("switching_cost", "charging_cost", "discharging_cost")
# Written only where they apply.
_NEWER = ("surplus", "extension_injection", "storage_reserve", "storage_reserve_down")


def solution_to_json(solution: xr.Dataset) -> Json:
    """A solution under the keys of format 0.4; without a schedule, only its status."""
    if "scenario" in solution.dims:
        raise InputError("the solution JSON holds one scenario: select one, or write netCDF")
    if not DECISIONS.keys() & solution.variables.keys():
        return {"Summary": {STATUS: str(solution.attrs.get("status", "no_solution"))}}
    if faults := list(_shape_faults(solution)):
        raise InputError(faults)
    committable = _committable(solution)
    thermal = solution.isel(generator=committable)
    data = _entries(thermal, THERMAL) | _switching_costs(thermal)
    if not committable.all():
        data |= _entries(solution.isel(generator=~committable), PROFILED)
    unused = [name for name in _NEWER if name in solution and not solution[name].any()]
    data |= _entries(solution.drop_vars(unused), OTHERS) | _storage_modes(solution)
    return data | _reserves(solution, committable)


def _shape_faults(solution: xr.Dataset) -> Iterator[str]:
    if "commitment" not in solution:
        yield "the solution has no commitment, which the solution JSON needs"
    for name in dict.fromkeys((*VARIABLES.values(), *_COSTS)):
        if name not in solution:
            continue
        variable, dims = solution.variables[name], SOLUTION_SCHEMA[name].dims
        if set(variable.dims) != set(dims) or variable.dtype.kind not in "biufO":
            yield f"the solution JSON needs {name} as numbers over {', '.join(dims)}"


def _committable(solution: xr.Dataset) -> np.ndarray:
    if "switchable" in solution.variables:
        return solution["switchable"].values.astype(bool)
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


def _entries(solution: xr.Dataset, table: Table) -> Json:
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
    if "product_kind" in solution.variables:
        kinds = solution["product_kind"].values
    data: Json = {}
    for kind, table in RESERVES.items():
        if kind in (
            "spinning",
            "flexiramp",
        ):  # Format 0.4 has these keys even where they are empty.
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
