"""Any linopy model with a variable for the flows, on the network of an instance."""

from __future__ import annotations

from typing import Any

import linopy
import numpy as np
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._foreign.grid import Grid, complete
from linscuc._foreign.rounds import Rounds
from linscuc._foreign.rows import Limits, strip
from linscuc._foreign.verdict import conclude
from linscuc._instance.labels import listed, positions
from linscuc._instance.outage_list import left_out

_SHOWN = ["line_from", "line_to", "susceptance", "outage_line", "bus_x", "bus_y"]


def secure_model(
    model: linopy.Model, network: Any, flow: Any, penalty: float | None, rounds: Rounds
) -> xr.Dataset:
    if not isinstance(network, xr.Dataset):
        raise InputError("a linopy model needs network=, a Dataset with its lines and outages")
    if not isinstance(flow, linopy.Variable) or flow.model is not model:
        raise InputError("a linopy model needs flow=, one of its variables, by line and time")
    if "scenario" in network.dims:
        raise InputError("network has scenarios; expected one network, which holds for all")
    ds, labels = _aligned(complete(network), flow.labels)
    skipped = left_out(ds)
    of_unit = (positions(ds, "outage_generator") >= 0).any(axis=1)
    if of_unit.any():
        names = ds.indexes["contingency"][of_unit]
        warn(f"contingency {listed(names)} is skipped: flows do not tell what a lost unit produced")
        ds, skipped = ds.isel(contingency=~of_unit), [*skipped, *map(str, names)]
    if not ds.sizes["contingency"]:
        warn("the network lists no outages, so none is studied; list them in outage_line")
    if ds.sizes["interface"]:
        warn("the limits of interfaces are neither enforced nor judged; write them on the flows")

    def by_case(values: xr.DataArray) -> np.ndarray:
        return values.variable.set_dims(labels.sizes).values.reshape(len(labels), -1)

    shown = ds[_SHOWN].assign_coords(labels.coords).drop_attrs()
    shown["circuits"] = "line", np.ones(len(labels))
    if skipped:
        shown["outage_left_out"] = "left_out", np.array(skipped, object)
    weight = by_case(ds["duration"])[0] / labels.sizes.get("scenario", 1)
    grid, none = Grid(shown, by_case(ds["line_active"]), weight), np.full_like(by_case(labels), -1)
    normal, emergency = (by_case(ds[name]) for name in ("normal_limit", "emergency_limit"))
    limits = Limits(grid, normal, emergency, by_case(labels), none, none, none)
    strip(model)
    if penalty is not None:
        limits = limits.soft(model, penalty * weight)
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
