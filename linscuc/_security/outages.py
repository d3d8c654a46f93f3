"""Which outages can be studied."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from linscuc._instance.construct import finish
from linscuc._instance.labels import positions
from linscuc._instance.units import is_plant
from linscuc._instance.validate import validate
from linscuc._security.topology import Topology


class Contingencies:
    """The `lines` and `units` that each contingency loses, by position and padded with -1."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.labels = ds.indexes["contingency"]
        self.lines, self.units = positions(ds, "outage_line"), positions(ds, "outage_generator")
        self.unit_bus = positions(ds, "generator_bus")
        self._participation = ds.participation.values

    def pickup_weights(self, topology: Topology, lost: np.ndarray) -> np.ndarray:
        """Lost unit by unit: the weight with which the survivors of its island replace it."""
        island = topology.island[self.unit_bus]
        weights = self._participation * (island == island[lost, None])
        weights[:, lost] = 0
        return weights

    def happen(self, topology: Topology) -> np.ndarray:
        """False for one that loses only lines which are out of service already."""
        in_service = np.append(topology.active, False)[self.lines]
        return in_service.any(axis=1) | (self.units >= 0).any(axis=1)

    def studied(self, topology: Topology) -> np.ndarray:
        """False for one that splits an island, or whose lost output nothing can pick up."""
        lines, units = self.lines, self.units
        studied = ~np.append(topology.bridge, False)[lines].any(axis=1)
        for outage in np.flatnonzero(studied & ((lines >= 0).sum(axis=1) > 1)):
            studied[outage] = not topology.splits(lines[outage][lines[outage] >= 0])
        for outage in np.flatnonzero(studied & (units >= 0).any(axis=1)):
            lost = units[outage][units[outage] >= 0]
            studied[outage] = self.pickup_weights(topology, lost).any(axis=1).all()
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
    units = list(complete.indexes["generator"][is_plant(complete)]) if generators else []
    names = [str(line) for line in lines] + [f"generator {unit}" for unit in units]
    lost = {"outage_line": lines + [""] * len(units)}
    if units:
        lost["outage_generator"] = [""] * len(lines) + units
    listed = xr.Dataset(
        {name: ("contingency", np.array(items, object)) for name, items in lost.items()},
        coords={"contingency": np.array(names, object)},
    )
    with_all = validate(complete.drop_dims("contingency").assign(listed.data_vars))
    studied = Contingencies(with_all).studied(Topology.intact(complete))
    left_out: dict[Hashable, str] = {
        names[i]: "it splits the network" if i < len(lines) else "no unit can pick up its output"
        for i in np.flatnonzero(~studied)
    }
    if studied.any():
        ds = ds.assign(listed.isel(contingency=studied).data_vars)
    return finish(ds), left_out
