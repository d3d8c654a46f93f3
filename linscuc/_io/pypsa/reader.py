"""A PyPSA network as an instance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.construct import finish
from linscuc._instance.schema import SCHEMA
from linscuc._io.files import blamed_on
from linscuc._io.pypsa import budgets, coverage, generators, grid, storage
from linscuc._io.pypsa.impedances import branches
from linscuc._io.pypsa.network import open_network
from linscuc._io.pypsa.scenarios import stacked
from linscuc._io.pypsa.tables import Tables
from linscuc._io.pypsa.unlimited import bounded
from linscuc._io.tables.sheet import Dialect

_NOT_OPTIMISED = "optimal_capacities is set, but the network has not been optimised"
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
    "generator_bus": "bus",
    "output_factor": "sign",
    "port_factor": "efficiency",
    "budget_weight": "carrier_attribute / efficiency",
    "budget_min": "constant or e_sum_min",
    "budget_max": "constant or e_sum_max",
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


def from_pypsa(
    network: Any,
    *,
    branch_outages: Iterable[Any] | None = None,
    optimal_capacities: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    tz: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """The instance that a PyPSA network stands for. The network is not changed.

    As in PyPSA, no load is shed and flow limits are hard. Whatever could change the optimum and
    has no place in an instance is refused by name. A network with scenarios gives an instance
    with the dimension `scenario`.

    Args:
        network: A `pypsa.Network`, or the path of its netCDF file or CSV folder.
        branch_outages: The branches whose loss the schedule must withstand, by name or as
            `("Transformer", name)`. None by default; `n_minus_1` adds them all.
        optimal_capacities: Read the extendable components of an optimised network at their
            `p_nom_opt`, `s_nom_opt` or `e_nom_opt`. Otherwise they are refused.
        encoding: For a CSV folder, as in `from_tables`; so are `decimal`, `dayfirst`, `tz` and
            `columns`.
    """
    tables, source = open_network(network, Dialect(encoding, decimal, dayfirst, tz, columns or {}))
    outages = () if branch_outages is None else branch_outages
    # Every scenario goes through them.
    outages = list(outages) if isinstance(outages, Iterator) else outages
    with blamed_on(source):
        _refuse(coverage.structure_faults(tables) or _weighting_faults(tables))
        if optimal_capacities:
            _refuse([] if tables.was_optimised() else [_NOT_OPTIMISED])
            tables = tables.at_optimal_capacities()
        if len(tables.scenarios):
            parts = [_translate(scenario, outages) for scenario in tables.each_scenario()]
            ds = stacked(parts, tables.scenarios, _WORDS)
        else:
            ds = _translate(tables, outages)
    ds = ds.drop_vars([name for name in ds.data_vars if _is_default(ds[name])])
    if tz and isinstance(time := ds.indexes["time"], pd.DatetimeIndex):
        ds = ds.assign_coords(time=time.tz_localize("UTC").tz_convert(tz))
    return finish(ds, source=source, words=_WORDS)


def _translate(tables: Tables, outages: Iterable[Any]) -> xr.Dataset:
    hours = tables.weightings["objective"].to_numpy(dtype=float)
    buses, loads, batteries, stores = map(tables.assets, ("Bus", "Load", "StorageUnit", "Store"))
    plants, converters, links = generators.units_and_links(tables)
    curves = tables.components["Generator"].piecewise.get("marginal_cost", pd.DataFrame())
    units = [(plants, curves.dropna(axis=1, how="all")), (converters, pd.DataFrame())]
    units = [(kind, its_curves) for kind, its_curves in units if len(kind)]
    _refuse(
        coverage.unsupported(tables)
        + [fault for kind in units for fault in generators.generator_faults(*kind, hours)]
        + storage.weighting_faults(tables, [batteries, stores])
        + budgets.budget_faults(tables)
    )
    coverage.warn_of_unread(tables)
    passive = branches(tables)
    alternating = grid.alternating_buses(buses, passive)
    _refuse([fault for kind in passive for fault in grid.branch_faults(kind, alternating)])

    fleet = _join([generators.read_generators(*kind, hours) for kind in units], "generator")
    stored = [storage.read_storage_units(batteries, len(hours))] if len(batteries) else []
    stored += [storage.read_stores(stores, hours)] if len(stores) else []
    limits = budgets.read_budgets(
        tables, plants, [kind for kind in (batteries, stores) if len(kind)]
    )
    if limits and len(converters):
        limits = limits.reindex(generator=fleet.indexes["generator"], fill_value=0.0)
    parts = [
        grid.read_loads(buses, loads),
        fleet,
        generators.read_ports(converters, len(plants)) if len(converters) else xr.Dataset(),
        _join([grid.read_branches(kind, alternating) for kind in passive], "line"),
        grid.read_links(links) if len(links) else xr.Dataset(),
        _join(stored, "storage"),
        limits,
        grid.read_outages(outages, passive),
    ]
    ds = xr.merge(parts, join="exact", compat="no_conflicts")
    return bounded(ds.assign_coords(time=tables.time).assign(duration=("time", hours)))


def _weighting_faults(tables: Tables) -> list[str]:
    hours = tables.weightings["objective"]
    return [
        f"snapshot {snapshot}: snapshot_weightings.objective is {value}; expected hours above 0"
        for snapshot, value in hours[~(np.isfinite(hours) & (hours > 0))].items()
    ]


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InputError(faults)


def _join(parts: list[xr.Dataset], dim: str) -> xr.Dataset:
    if not parts:
        return xr.Dataset()
    if dim == "generator":
        points = max(part.sizes["point"] for part in parts)
        parts = [part.pad(point=(0, points - part.sizes["point"])) for part in parts]
    return xr.concat(parts, dim, data_vars="all", join="exact")


def _is_default(variable: xr.DataArray) -> bool:
    field = SCHEMA.get(str(variable.name))
    if field is None or variable.name == "duration" or (default := field.default) is None:
        return False
    return bool((variable.isnull() if pd.isna(default) else variable == default).all())
