"""Label the model's variables as a solution's."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from linscuc._instance.budgets import use_by_period, use_by_unit
from linscuc._instance.shifters import shift_range
from linscuc._instance.solution_schema import DECISIONS, SOLUTION_SCHEMA

# These are there even for an instance without units or lines.
_ALWAYS = ("commitment", "production", "flow", "overflow")


def labelled(ds: xr.Dataset, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Solution variables with the instance's labels. Those of an unused feature are left out."""
    variables = {}
    for name, array in arrays.items():
        dims, unit, description = SOLUTION_SCHEMA[name]
        if array.size or name in _ALWAYS:
            attrs = {"long_name": description} | ({"units": unit} if unit else {})
            variables[name] = xr.Variable(dims, array, attrs)
    used = dict.fromkeys(dim for variable in variables.values() for dim in variable.dims)
    return xr.Dataset(variables, {dim: ds.indexes[dim] for dim in used if dim in ds.indexes})


def scheduled(ds: xr.Dataset, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """`labelled`, with what a reader of the solution needs from the instance."""
    solution = labelled(ds, arrays)
    # Under names of their own, so that a solution's arrays can be assigned to an instance.
    for name, source in (("switchable", "committable"), ("product_kind", "reserve_kind")):
        if (dim := ds[source].dims[0]) in solution.dims:
            solution.coords[name] = dim, ds[source].values.copy()
    return solution


def model_variables(
    ds: xr.Dataset, decisions: Mapping[str, np.ndarray], noise: float
) -> dict[str, np.ndarray]:
    """The reverse of `decision_arrays`."""
    modes = {"charging": decisions["charge"] > noise, "discharging": decisions["discharge"] > noise}
    own = decisions.get("extension_injection", 0.0)
    modes |= {"own feed": np.maximum(own, 0), "own draw": np.maximum(-own, 0)}
    if "shifter_angle" in decisions:
        moved = ds["phase_shift"].values - decisions["shifter_angle"]
        modes["shifter_flow"] = ds["susceptance"].values[:, None] * moved
    return {**decisions, **modes, "shed": np.abs(decisions["shed"])}


def decision_arrays(ds: xr.Dataset, variables: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    arrays = {name: variables[name] + 0.0 for name in DECISIONS if name in variables}
    arrays["commitment"] = np.round(arrays["commitment"]).astype(np.int8)
    arrays["shed"] = arrays["shed"] * np.sign(ds["load"].values) + 0.0
    if (limits := shift_range(ds)).size and (limits != ds["phase_shift"].values).any():
        angle = (
            ds["phase_shift"].values - variables["shifter_flow"] / ds["susceptance"].values[:, None]
        )
        arrays["shifter_angle"] = np.clip(angle, *limits) + 0.0
    if "own feed" in variables:
        arrays["extension_injection"] = variables["own feed"] - variables["own draw"] + 0.0
    return arrays


def decisions(ds: xr.Dataset, variables: Mapping[str, np.ndarray]) -> xr.Dataset:
    return labelled(ds, decision_arrays(ds, variables))


def budget_accounts(
    ds: xr.Dataset, on: np.ndarray, production: np.ndarray, level: np.ndarray | None
) -> dict[str, np.ndarray]:
    used = use_by_period(ds, on, production, level).sum(axis=1)
    beyond = np.maximum(used - ds["budget_max"].values, ds["budget_min"].values - used)
    soft = np.isfinite(ds["budget_penalty"].values)
    return {
        "budget_used": used,
        "budget_use": use_by_unit(ds, on, production),
        "budget_excess": np.where(soft, np.maximum(beyond, 0), 0.0),
    }


def accounts(
    ds: xr.Dataset, variables: Mapping[str, np.ndarray], costs: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Switches, shortfalls and costs. `costs` has each variable's part of the objective."""
    # In the model, a unit that is not committable stops for a planned outage, at no cost.
    switches = ds["committable"].values[:, None]
    arrays = {n: np.round(variables[n] * switches).astype(np.int8) for n in ("start", "stop")}
    shortfalls = ("reserve_shortfall", "reserve_down_shortfall")
    arrays |= {name: variables[name] for name in shortfalls if name in variables}
    by_unit = {name: costs[name].sum(axis=2) for name in ("segment_output", "start_match")}
    arrays["production_cost"] = costs["commitment"] + by_unit.pop("segment_output")
    arrays["switching_cost"] = costs["start"] + costs["stop"] + by_unit.pop("start_match")
    if "charge" in costs:
        arrays |= {"charging_cost": costs["charge"], "discharging_cost": costs["discharge"]}
    arrays |= budget_accounts(
        ds, variables["commitment"], variables["production"], variables.get("level")
    )
    load = ds["load"].values.sum(axis=0)
    return arrays | {
        "duration": ds["duration"].values.copy(),
        "total_load": load,
    }
