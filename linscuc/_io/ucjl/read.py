"""Reading an instance. It goes by key, because files mix the keys of several versions."""

from __future__ import annotations

import re
from math import inf, isclose, nan
from typing import Any

import numpy as np
import xarray as xr

from linscuc._instance.limits import MAX_PERIODS
from linscuc._io.assembly import Assembly
from linscuc._io.section import Json, Section, shown
from linscuc._io.ucjl import daily, keys, network
from linscuc._io.ucjl.generators import read_profiled, read_thermal
from linscuc._io.ucjl.keys import read_keys, refuse_candidates
from linscuc._io.ucjl.reserves import read_reserves

_NEWEST_VERSION = (0, 5)
_HORIZON_MINUTES = {"Time horizon (min)": 1, "Time (h)": 60, "Time horizon (h)": 60}
_HARMLESS_PARAMETERS = (
    "Scenario name",
    "Investment cost weight",
    "Flexiramp penalty ($/MW)",
    "Reserve shortfall penalty ($/MW)",
)


def is_instance(data: Any) -> bool:
    """Whether parsed JSON is meant as a UnitCommitment.jl instance, even a faulty one."""
    return isinstance(data, dict) and bool(data.keys() & {"Parameters", "Buses", "Generators"})


def read_instance(data: Json, source: str | None = None) -> xr.Dataset:
    """The instance in parsed UnitCommitment.jl JSON of format 0.2 to 0.5."""
    assembly = Assembly(source, keys.WORDS)
    file = Section.single(assembly, "", data)
    parameters = Section.single(assembly, "Parameters", file.mapping("Parameters", required=True))
    file.pass_over(*keys.NOTICES)
    parameters.pass_over(*_HARMLESS_PARAMETERS)
    attrs: Json = {key: str(data[key]) for key in keys.NOTICES if data.get(key) is not None}
    if (weight := parameters.number(keys.SCENARIO_WEIGHT, nan, low=0).item()) >= 0:
        attrs["scenario_weight"] = weight
    base_mva = parameters.positive("Base MVA", 100.0)
    _check_version(parameters)
    _read_horizon(parameters)
    shedding = keys.read_value(parameters, keys.SHEDDING["shed_penalty"])
    _read_sections(file, parameters, base_mva)
    shed_penalty = ("time", shedding) if len(shedding) > 1 else shedding[0]
    return assembly.instance(shed_penalty=shed_penalty).assign_attrs(attrs)


def _check_version(parameters: Section) -> None:
    def accepts(value: Any) -> bool:
        number = re.match(r"v?(\d{1,9})\.(\d{1,9})", str(value))
        return number is not None and tuple(map(int, number.groups())) <= _NEWEST_VERSION

    parameters.column("Version", "0.2", accepts, "a version up to 0.5", "")


def _read_horizon(parameters: Section) -> None:
    """Set the assembly's periods and hours, or stop: no list can be judged without them."""
    parameters.use(*_HORIZON_MINUTES)
    given = [key for key in _HORIZON_MINUTES if parameters.holds(key)[0]]
    key = given[0] if given else "Time horizon (h)"
    step = parameters.positive("Time step (min)", 60)
    horizon = parameters.positive(key)
    steps = horizon * _HORIZON_MINUTES[key] / step
    if 0.5 < steps <= MAX_PERIODS and isclose(steps, round(steps), rel_tol=1e-9):
        parameters.assembly.periods, parameters.assembly.hours = round(steps), step / 60
        parameters.warn(
            np.array(
                [len({str(parameters.number(k)[0] * _HORIZON_MINUTES[k]) for k in given}) > 1]
            ),
            f"{' and '.join(map(repr, given))} differ; {key!r} counts",
        )
        return
    if not np.isnan(steps):
        parameters.fault(
            0,
            f"{key!r} is {shown(horizon)}; expected a whole number of steps "
            f"of {step:g} min, at most {MAX_PERIODS:,}",
        )
    parameters.use(keys.SHEDDING["shed_penalty"].name)
    parameters.name_unread()
    parameters.assembly.raise_faults()


def _read_sections(file: Section, parameters: Section, base_mva: float) -> None:
    buses = file.child("Buses", required=True, dim="bus")
    if file.items[0].get("Buses") == {}:
        file.fault(0, "'Buses' is empty; expected at least one bus")
    network.read_buses(buses, file.child("Shunt devices"), base_mva)

    units = file.child("Generators", required=True, dim="generator")
    units.take("generator_bus", "Bus")
    kind = units.choice("Type", ("Thermal", "Profiled"), "Thermal")
    thermal = units.subset(kind == "Thermal")
    read_thermal(thermal)
    read_profiled(units.subset(kind == "Profiled"))
    read_reserves(file, parameters, thermal)
    energy = thermal.number(daily.KEY, inf, low=0)
    limits = {name: most for name, most in zip(thermal.names, energy, strict=True) if most < inf}
    daily.add_budgets(file.assembly, limits)

    loads = file.child("Price-sensitive loads")
    loads.take("bid_bus", "Bus")
    read_keys(loads, keys.BID)
    _read_virtuals(file.child("Virtual transactions"), units, loads)
    _read_storage(file.child("Storage units"))

    lines = file.child(file.spelling("Transmission lines", "Branches"), dim="line")
    network.read_lines(lines, base_mva)
    if not len(lines):
        network.copper_plate(buses)
    network.read_interfaces(file.child("Interfaces"))
    outages = file.child("Contingencies")
    outages.take("outage_line", outages.spelling("Affected lines", "Affected branches"))
    outages.take("outage_generator", outages.spelling("Affected units", "Affected generators"))


def _read_storage(stores: Section) -> None:
    read_keys(stores, keys.STORAGE)
    stores.take("storage_bus", "Bus")
    stores.put(one_way=~stores.flags(keys.SIMULTANEOUS, True))
    refuse_candidates(stores)
    stores.pass_over(*keys.REACTIVE, "Apparent power limit (MVA)")


def _read_virtuals(virtuals: Section, units: Section, loads: Section) -> None:
    """Offers as generators, bids as bids, and up-to-congestion transactions as links."""
    kind = virtuals.choice("Type", ("INC", "DEC", "UTC"))
    inc, dec, utc = (virtuals.subset(kind == each) for each in ("INC", "DEC", "UTC"))
    inc.reject_names_of(units)
    read_keys(inc, keys.INC)
    inc.take("generator_bus", "Bus")
    inc.put(committable=False, participation=0.0)  # A virtual offer cannot replace a lost unit.
    dec.reject_names_of(loads)
    read_keys(dec, keys.DEC)
    dec.take("bid_bus", "Bus")
    utc.put(link_cost=-read_keys(utc, keys.UTC)["link_cost"])
    # It injects at its source, whereas a link draws from its first bus.
    utc.take("link_from", "Sink bus")
    utc.take("link_to", "Source bus")
