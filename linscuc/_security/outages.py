"""Which outages can be studied, and the listing of single ones."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import warn
from linscuc._instance.construct import finish
from linscuc._instance.growth import append
from linscuc._instance.labels import as_text, positions
from linscuc._instance.outage_list import Record, lost_alone, outage_name, without_record
from linscuc._instance.service import SERVICE_FLAGS
from linscuc._instance.structure import require_instance, with_plain_labels
from linscuc._instance.units import is_plant
from linscuc._instance.validate import heed_fixed, validate
from linscuc._security.topology import Topology

_NOT_STUDIED = {"line": "it splits the network", "generator": "no unit can pick up its output"}
# What decides whether the loss of a line can be studied, and what else does for a unit.
_NETWORK = ("line_from", "line_to")
_PICKUP = ("generator_bus", "participation", "p_max", "output_factor", "port_bus")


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
        line's name, and a unit's is "generator <name>". With scenarios, an outage is listed if
        any of them can study it. The instance remembers those left out, for its verdicts.
    """
    require_instance(ds, None)
    ds = _without_outages(heed_fixed(ds))
    reasons = _single_outages(ds, generators)
    listed = {dim: [item for item, why in of.items() if not why] for dim, of in reasons.items()}
    record = Record(
        lines=list(map(as_text, reasons["line"])),
        generators=bool(generators),
        left_out={
            d: [as_text(item) for item, why in of.items() if why] for d, of in reasons.items()
        },
        listed=sum(map(len, listed.values())),
    )
    left_out: dict[Hashable, str] = {
        outage_name(dim, item): why
        for dim, of in reasons.items()
        for item, why in of.items()
        if why
    }
    return finish(_with_outages(ds, listed)).assign_attrs(record.attrs()), left_out


def with_line_outages(ds: xr.Dataset) -> xr.Dataset:
    """Its own contingencies and the loss of each line, even of one that splits the network."""
    if not ds.sizes.get("line"):
        warn("there are no lines, so --n-1 adds no outage")
        return ds
    if "contingency" in ds.dims:
        ds = ds.assign_coords(contingency=ds.get_index("contingency").map(as_text))
    return _with_outages(ds, {"line": ds.get_index("line").tolist()})


def with_new_outages(before: xr.Dataset, after: xr.Dataset) -> xr.Dataset:
    """An instance that has grown, with every single outage of the kinds that it had in full."""
    record = Record.of(before)
    dims = ["line"] * bool(record or lost_alone(before, "line"))
    dims += ["generator"] * bool(record and record.generators)
    if all(before.sizes.get(dim, 0) == after.sizes.get(dim, 0) for dim in dims):
        return after
    old, new = (_single_outages(_without_outages(ds), len(dims) > 1) for ds in (before, after))
    wanted = {}
    for dim in dims:
        if {as_text(item) for item, why in old[dim].items() if not why} <= lost_alone(before, dim):
            # A new line may close a loop, so that an old one can be lost too.
            wanted[dim] = [item for item, why in new[dim].items() if not why]
    if "line" in wanted:
        wanted["line"] += after.get_index("line")[before.sizes.get("line", 0) :].tolist()
    return _with_outages(after, wanted)


def _single_outages(ds: xr.Dataset, generators: bool) -> dict[str, dict[Any, str]]:
    """Of each line and unit, why no scenario can study its loss; '' if one can."""
    deciding = {*_NETWORK, *SERVICE_FLAGS, *(_PICKUP if generators else ())}
    differ = any("scenario" in ds[name].dims for name in deciding if name in ds.variables)
    reasons: dict[str, dict[Any, str]] = {"line": {}, "generator": {}}
    ported = set()
    for number in range(ds.sizes["scenario"] if differ else 1):
        complete = validate(ds.isel(scenario=number, drop=True, missing_dims="ignore"))
        units, plant = complete.indexes["generator"], is_plant(complete)
        items = {"line": complete.indexes["line"].tolist()}
        items["generator"] = units[plant].tolist() if generators else []
        ported.update(units[~plant])
        with_all = validate(_with_outages(complete, items))
        studied = iter(Contingencies(with_all).studied(Topology.intact(complete)))
        for dim, known in reasons.items():
            for item in items[dim]:
                known[item] = "" if next(studied) else known.get(item, _NOT_STUDIED[dim])
    for unit in ported & reasons["generator"].keys():
        reasons["generator"][unit] = "in some scenario, the lines see more than its output"
    # In the instance's order, whichever scenario had an item first.
    order = {d: with_plain_labels(ds).indexes.get(d, pd.Index([])).tolist() for d in reasons}
    return {d: {item: of[item] for item in order[d] if item in of} for d, of in reasons.items()}


def _with_outages(ds: xr.Dataset, items: Mapping[str, list[Any]]) -> xr.Dataset:
    """A further contingency for each of these lines and units that has none to itself."""
    taken = set(map(as_text, ds.get_index("contingency"))) if "contingency" in ds.dims else set()
    names, kinds, lost = [], [], []
    for dim, labels in items.items():
        present = lost_alone(ds, dim)
        for item in (item for item in dict.fromkeys(labels) if as_text(item) not in present):
            name = outage_name(dim, item)
            while name in taken:
                name = f"{dim} {name}"
            taken.add(name)
            names.append(name)
            kinds.append(dim)
            lost.append(item)
    if not names:
        return ds
    values = {
        f"outage_{dim}": np.where(np.array(kinds) == dim, np.array(lost, object), "")
        for dim in dict.fromkeys(["line", *kinds])
    }
    variables = {name: xr.Variable("contingency", array) for name, array in values.items()}
    return append(ds, {"contingency": names, **variables})


def _without_outages(ds: xr.Dataset) -> xr.Dataset:
    ds = ds.drop_dims(["contingency", "lost_line", "lost_generator"], errors="ignore")
    return without_record(ds.drop_vars(["outage_line", "outage_generator"], errors="ignore"))
