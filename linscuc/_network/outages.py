"""Which outages can be studied."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from linscuc._instance.construct import finish
from linscuc._instance.labels import positions
from linscuc._instance.validate import validate
from linscuc._network.topology import Topology


def pickup_weights(participation: np.ndarray, island: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Lost unit by unit: the weight with which the survivors of its island replace it."""
    weights = participation * (island == island[lost, None])
    weights[:, lost] = 0
    return weights


def studied_outages(ds: xr.Dataset, topology: Topology) -> np.ndarray:
    """False for an outage that splits an island, or whose lost output nothing can pick up."""
    lines, units = positions(ds, "outage_line"), positions(ds, "outage_generator")
    studied = ~np.append(topology.bridge, False)[lines].any(axis=1)
    for outage in np.flatnonzero(studied & ((lines >= 0).sum(axis=1) > 1)):
        studied[outage] = not topology.splits(lines[outage][lines[outage] >= 0])
    island = topology.island[positions(ds, "generator_bus")]
    for outage in np.flatnonzero(studied & (units >= 0).any(axis=1)):
        lost = units[outage][units[outage] >= 0]
        studied[outage] = pickup_weights(ds.participation.values, island, lost).any(axis=1).all()
    return studied


def n_minus_1(
    ds: xr.Dataset, *, generators: bool = False
) -> tuple[xr.Dataset, dict[Hashable, str]]:
    """List every single outage of a network.

    Args:
        ds: An instance. Its own contingencies are replaced.
        generators: Also list the outage of each unit.

    Returns:
        The instance with one contingency for each line, and unit if asked, and a dict that says
        for each contingency left out why it cannot be studied. A line's contingency bears the
        line's name, and a unit's is "generator <name>".
    """
    ds = ds.drop_dims(["contingency", "lost_line", "lost_generator"], errors="ignore")
    ds = ds.drop_vars(["outage_line", "outage_generator"], errors="ignore")
    complete = validate(ds.isel(scenario=0, drop=True) if "scenario" in ds.dims else ds)
    lines = list(complete.indexes["line"])
    units = list(complete.indexes["generator"]) if generators else []
    names = [str(line) for line in lines] + [f"generator {unit}" for unit in units]
    lost = {"outage_line": lines + [""] * len(units)}
    if units:
        lost["outage_generator"] = [""] * len(lines) + units
    listed = xr.Dataset(
        {name: ("contingency", np.array(items, object)) for name, items in lost.items()},
        coords={"contingency": np.array(names, object)},
    )
    with_all = validate(complete.drop_dims("contingency").assign(listed.data_vars))
    studied = studied_outages(with_all, Topology(complete))
    left_out: dict[Hashable, str] = {
        names[i]: "it splits the network" if i < len(lines) else "no unit can pick up its output"
        for i in np.flatnonzero(~studied)
    }
    if studied.any():
        ds = ds.assign(listed.isel(contingency=studied).data_vars)
    return finish(ds), left_out
