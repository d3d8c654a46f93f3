"""A PyPSA network as an instance."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, require
from linscuc._instance.construct import finish
from linscuc._instance.scenarios import join
from linscuc._instance.schema import SCHEMA
from linscuc._instance.versions import is_used
from linscuc._io.files import as_path, blamed_on
from linscuc._io.losses import require_losses
from linscuc._io.pypsa import budgets, coverage, generators, grid, storage
from linscuc._io.pypsa.impedances import branches
from linscuc._io.pypsa.netcdf import read_file
from linscuc._io.pypsa.sheets import read_sheets
from linscuc._io.pypsa.tables import CYCLIC, Scenarios, Tables
from linscuc._io.pypsa.unlimited import bounded
from linscuc._io.tables.sheet import Dialect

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
    "level_cost": "marginal_cost_storage",
}


def from_pypsa(
    network: Any,
    *,
    branch_outages: Iterable[Any] | None = None,
    optimal_capacities: bool = False,
    losses: bool = False,
    emissions: bool = False,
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
        network: A `pypsa.Network`, or the path of its netCDF file, CSV folder or workbook.
        branch_outages: The branches whose loss the schedule must withstand, by name or as
            `("Transformer", name)`. None by default; `n_minus_1` adds them all.
        optimal_capacities: Read the extendable components of an optimised network at their
            `p_nom_opt`, `s_nom_opt` or `e_nom_opt`. Otherwise they are refused.
        losses: Give each line and transformer its `r_pu_eff` as `loss_coefficient`.
        emissions: Add a budget `CO2`, with no limit and no price, from the carriers'
            `co2_emissions` and the generators' efficiency.
        encoding: For a CSV folder or a workbook, as in `from_tables`; so are `decimal`,
            `dayfirst`, `tz` and `columns`.
    """
    source = str(network) if isinstance(network, str | os.PathLike) else None
    outages = () if branch_outages is None else branch_outages
    # Every scenario goes through them.
    outages = list(outages) if isinstance(outages, Iterator) else outages
    dialect = Dialect(encoding, decimal, dayfirst, tz, columns or {})
    with blamed_on(source):
        each, weights = _open(network, dialect)
        if optimal_capacities:
            if not any(tables.was_optimised() for tables in each):
                raise InputError(
                    "optimal_capacities is set, but the network has not been optimised"
                )
            each = [tables.at_optimal_capacities() for tables in each]
        # PyPSA's optimiser leaves sub-networks. `to_pypsa` leaves none, and so the same instance.
        if optimal_capacities or len(each[0].components["SubNetwork"].static):
            each = [tables.at_optimal_levels() for tables in each]
        with np.errstate(divide="ignore", invalid="ignore"):  # what comes of it is refused
            parts = [_translate(tables, outages, losses, emissions) for tables in each]
        ds = parts[0]
        if weights is not None:
            ds = join(parts, weights.index.astype(object))
            ds["scenario_weight"] = "scenario", weights.to_numpy(float)
    ds = ds.drop_vars([n for n in SCHEMA if n in ds and n != "duration" and not is_used(ds, n)])
    if tz and isinstance(time := ds.indexes["time"], pd.DatetimeIndex):
        ds = ds.assign_coords(time=time.tz_localize("UTC").tz_convert(tz))
    return require_losses(finish(ds, source=source, words=_WORDS), losses, source)


def _open(given: Any, dialect: Dialect) -> Scenarios:
    path = as_path(given) if isinstance(given, str | os.PathLike) else None
    if path and not os.path.exists(path):  # noqa: PTH110  (Path's may raise)
        raise InputError("no such file or folder")
    if path and (path.is_dir() or zipfile.is_zipfile(path)):
        return Scenarios([read_sheets(path, dialect)])
    if dialect != Dialect():
        options = "encoding, decimal, dayfirst, tz and columns"
        raise InputError(f"{options} apply only to a CSV folder or a workbook")
    if path:
        return read_file(path)
    if not isinstance(given, require("pypsa", "pypsa").Network):
        raise InputError(f"expected a pypsa.Network or its path; got {type(given).__name__}")
    if not given.has_scenarios:
        return Scenarios([Tables.of(given)])
    if given.has_risk_preference:
        raise InputError("the network has a risk preference; only the expected cost is modelled")
    weights = given.scenario_weightings["weight"]
    return Scenarios([Tables.of(given, label) for label in weights.index], weights)


def _translate(tables: Tables, outages: Iterable[Any], losses: bool, emissions: bool) -> xr.Dataset:
    assembly, hours = tables.assembly, tables.weightings["objective"].to_numpy(dtype=float)
    _refuse_weightings(tables)
    coverage.refuse_unknown_buses(tables)
    buses, passive = tables.assets("Bus"), branches(tables)
    grid.read_buses(buses, tables.assets("Load"))
    plants, converters, links = generators.units_and_links(tables)
    curves = tables.components["Generator"].piecewise.get("marginal_cost", pd.DataFrame())
    for units, its_curves in ((plants, curves), (converters, pd.DataFrame())):
        if len(units):
            generators.read_units(units, its_curves, hours)
    alternating = grid.alternating_buses(buses, passive)
    for kind in passive:
        grid.read_branches(kind, alternating, losses)
    grid.read_links(links)
    storage.read_storage(tables)
    budgets.read_budgets(tables, plants, len(converters), emissions)
    grid.read_outages(assembly, outages, passive)
    coverage.account_for_the_rest(tables)
    ds = assembly.dataset(tables.time, kept=SCHEMA)
    return bounded(ds.assign(duration=("time", hours), shed_penalty=np.inf))


def _refuse_weightings(tables: Tables) -> None:
    has_storage = any(len(tables.assets(kind)) for kind in CYCLIC)
    for name in ["objective", *["stores"] * has_storage]:
        hours = tables.weightings[name]
        tables.assembly.faults += [
            f"snapshot {snapshot}: snapshot_weightings.{name} is {value}; expected hours above 0"
            for snapshot, value in hours[~(np.isfinite(hours) & (hours > 0))].items()
        ]
    tables.assembly.raise_faults()
