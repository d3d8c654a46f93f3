"""Any linopy model with a variable for the flows, on the network of an instance."""

from __future__ import annotations

from typing import Any

import linopy
import numpy as np
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._foreign.grid import Grid, complete
from linscuc._foreign.rounds import Rounds
from linscuc._foreign.rows import OVERFLOW, ROWS, Limits
from linscuc._foreign.verdict import conclude
from linscuc._instance.labels import listed, positions

_SHOWN = ["line_from", "line_to", "susceptance", "outage_line", "bus_x", "bus_y"]


def secure_model(
    model: linopy.Model, network: Any, flow: Any, penalty: float | None, rounds: Rounds
) -> xr.Dataset:
    if not isinstance(network, xr.Dataset):
        raise InputError("a linopy model needs network=, a Dataset with its lines and outages")
    if not isinstance(flow, linopy.Variable) or flow.model is not model:
        raise InputError("a linopy model needs flow=, one of its variables, by line and time")
    ds, labels = _aligned(complete(network), flow.labels)
    of_unit = (positions(ds, "outage_generator") >= 0).any(axis=1)
    if of_unit.any():
        names = listed(ds.indexes["contingency"][of_unit])
        warn(f"contingency {names} is skipped: flows do not tell what a lost unit produced")
    if not ds.sizes["contingency"]:
        warn("the network lists no outages, so none is studied; linscuc.n_minus_1 lists them all")
    if ds.sizes["interface"]:
        warn("the limits of interfaces are neither enforced nor judged; write them on the flows")

    def by_case(values: xr.DataArray) -> np.ndarray:
        return values.variable.set_dims(labels.sizes).values.reshape(len(labels), -1)

    shown = ds[_SHOWN].assign_coords(labels.coords).drop_attrs()
    shown["outage_line"] = shown["outage_line"].where(xr.Variable("contingency", ~of_unit), "")
    shown = shown.assign(
        circuits=("line", np.ones(len(labels))), outage_of_unit=("contingency", of_unit)
    )
    grid, none = Grid(shown, by_case(ds["line_active"])), np.full_like(by_case(labels), -1)
    normal, emergency = (by_case(ds[name]) for name in ("normal_limit", "emergency_limit"))
    limits = Limits(grid, normal, emergency, by_case(labels), none, none, none)
    if ROWS in model.constraints:
        model.remove_constraints(ROWS)
    if OVERFLOW in model.variables:
        model.remove_variables(OVERFLOW)
    if penalty is not None:
        limits = limits.soft(model, penalty * by_case(ds["duration"]) / labels[0, ..., 0].size)
    start = limits.base_case()
    outcome = rounds.secure(model, limits, start)
    verdict = conclude(rounds, model, limits, start, outcome)
    if outcome.point is not None:
        grid.expect_dc_flows(outcome.point.x[limits.flow], by_case(ds["phase_shift"]))
    return verdict


def _aligned(ds: xr.Dataset, labels: xr.DataArray) -> tuple[xr.Dataset, xr.DataArray]:
    """The network in the periods of the flows, and their labels in the order of its lines."""
    if set(labels.dims) - {"scenario"} != {"line", "time"}:
        raise InputError(f"flow has dimensions {labels.dims}; expected line, time and any scenario")
    lines, times = labels.get_index("line"), labels.get_index("time")
    if len(odd := lines.symmetric_difference(ds.indexes["line"], sort=False)):
        raise InputError(f"line {listed(odd)} is in only one of flow and network")
    period = ds.indexes["time"].get_indexer(times) * (ds.sizes["time"] > 1)
    if (period < 0).any():
        raise InputError(f"time {listed(times[period < 0])} of flow is not in the network")
    labels = labels.isel(line=lines.get_indexer(ds.indexes["line"])).reset_coords(drop=True)
    coords = {dim: labels.get_index(dim) for dim in labels.dims}
    return ds.isel(time=period), labels.transpose("line", ..., "time").assign_coords(coords)
