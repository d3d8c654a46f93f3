"""A PyPSA network as an instance."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.construct import finish
from linscuc._instance.schema import SCHEMA
from linscuc._io.files import blamed_on
from linscuc._io.pypsa import coverage, generators, grid, storage
from linscuc._io.pypsa.network import assets, branches, open_network, time_labels

_WORDS = {
    "duration": "snapshot_weightings.objective",
    "load": "the loads' p_set",
    "p_min": "p_min_pu * p_nom (or p_set)",
    "p_max": "p_max_pu * p_nom (or p_set)",
    "no_load_cost": "stand_by_cost",
    "curve_mw": "p_pu of the piecewise marginal_cost",
    "curve_cost": "piecewise marginal_cost",
    "start_cost": "start_up_cost",
    "stop_cost": "shut_down_cost",
    "min_up": "min_up_time",
    "min_down": "min_down_time",
    "ramp_up": "ramp_limit_up * p_nom",
    "ramp_down": "ramp_limit_down * p_nom",
    "start_limit": "ramp_limit_start_up * p_nom",
    "stop_limit": "ramp_limit_shut_down * p_nom",
    "initial_status": "up_time_before or down_time_before",
    "initial_power": "p_init",
    "line_from": "bus0",
    "line_to": "bus1",
    "susceptance": "1 / x_pu_eff",
    "normal_limit": "s_max_pu * s_nom (or v_ang_max)",
    "emergency_limit": "s_max_pu * s_nom",
    "link_from": "bus0",
    "link_to": "bus1",
    "link_min": "p_min_pu * p_nom (or p_set)",
    "link_max": "p_max_pu * p_nom (or p_set)",
    "link_efficiency": "efficiency",
    "link_cost": "marginal_cost",
    "level_min": "e_min_pu * e_nom (or the set level)",
    "level_max": "max_hours * p_nom or e_max_pu * e_nom (or the set level)",
    "initial_level": "state_of_charge_initial or e_initial",
    "charge_max": "-p_min_pu * p_nom",
    "discharge_max": "p_max_pu * p_nom",
    "charge_efficiency": "efficiency_store",
    "discharge_efficiency": "efficiency_dispatch",
    "charge_cost": "marginal_cost",
    "discharge_cost": "marginal_cost",
}


def from_pypsa(network: Any, *, branch_outages: Iterable[Any] | None = None) -> xr.Dataset:
    """The instance that a PyPSA network stands for. The network is not changed.

    As in PyPSA, no load is shed and flow limits are hard. Whatever could change the optimum and
    has no place in an instance is refused by name.

    Args:
        network: A `pypsa.Network`, or the path of its netCDF file or CSV folder.
        branch_outages: The branches whose loss the schedule must withstand, by name or as
            `("Transformer", name)`. None by default; `n_minus_1` adds them all.
    """
    network, source = open_network(network)
    with blamed_on(source):
        ds = _translate(network, () if branch_outages is None else branch_outages)
    return finish(ds, source=source, words=_WORDS)


def _translate(network: Any, outages: Iterable[Any]) -> xr.Dataset:
    _refuse(coverage.structure_faults(network) or _weighting_faults(network))
    hours = network.snapshot_weightings["objective"].to_numpy(dtype=float)
    buses, loads, units, links, batteries, stores = (
        assets(network, kind)
        for kind in ("Bus", "Load", "Generator", "Link", "StorageUnit", "Store")
    )
    curves = network.components["Generator"].piecewise.get("marginal_cost", pd.DataFrame())
    curves = curves.dropna(axis=1, how="all")
    _refuse(
        coverage.unsupported(network)
        + (generators.generator_faults(units, curves, hours) if len(units) else [])
        + storage.weighting_faults(network, [batteries, stores])
    )
    coverage.warn_of_unread(network)
    passive = branches(network)
    alternating = grid.alternating_buses(buses, passive)
    passive = [kind for kind in passive if len(kind)]
    _refuse([fault for kind in passive for fault in grid.branch_faults(kind, alternating)])

    stored = [storage.read_storage_units(batteries, len(hours))] if len(batteries) else []
    stored += [storage.read_stores(stores, hours)] if len(stores) else []
    parts = [
        grid.read_loads(buses, loads),
        generators.read_generators(units, curves, hours) if len(units) else xr.Dataset(),
        _join([grid.read_branches(kind, alternating) for kind in passive], "line"),
        grid.read_links(links) if len(links) else xr.Dataset(),
        _join(stored, "storage"),
        grid.read_outages(outages, passive),
    ]
    ds = xr.merge(parts, join="exact", compat="no_conflicts")
    ds = ds.drop_vars([name for name in ds.data_vars if _is_default(ds[name])])
    return ds.assign_coords(time=time_labels(network)).assign(duration=("time", hours))


def _weighting_faults(network: Any) -> list[str]:
    hours = network.snapshot_weightings["objective"]
    return [
        f"snapshot {snapshot}: snapshot_weightings.objective is {value}; expected hours above 0"
        for snapshot, value in hours[~(np.isfinite(hours) & (hours > 0))].items()
    ]


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InputError(faults)


def _join(parts: list[xr.Dataset], dim: str) -> xr.Dataset:
    return xr.concat(parts, dim, data_vars="all", join="exact") if parts else xr.Dataset()


def _is_default(variable: xr.DataArray) -> bool:
    default = SCHEMA[str(variable.name)].default
    if default is None or variable.dtype.kind not in "fiub":
        return False
    return bool((variable.isnull() if pd.isna(default) else variable == default).all())
