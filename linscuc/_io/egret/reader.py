"""An Egret model as an instance, with the meaning that Egret's default formulation gives it."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.construct import finish
from linscuc._instance.limits import MAX_PERIODS
from linscuc._io.egret import network
from linscuc._io.egret.elements import in_service, plain, refuse
from linscuc._io.egret.units import read_generators, read_storage
from linscuc._io.parts import Part, assemble
from linscuc._io.section import Json, Reading, Section
from linscuc._io.ucjl.network import copper_plate
from linscuc._io.ucjl.reserves import SOLE_PRODUCT

# Egret limits these by response times and regulation bands, and prices each unit's offer.
_SERVICES = {
    "regulation_up_requirement": "regulation",
    "regulation_down_requirement": "regulation",
    "spinning_reserve_requirement": "ten-minute spinning reserve",
    "non_spinning_reserve_requirement": "Egret's non-spinning reserve",
    "supplemental_reserve_requirement": "supplemental reserve",
    "flexible_ramp_up_requirement": "Egret's flexible ramp",
    "flexible_ramp_down_requirement": "Egret's flexible ramp",
}
_ELEMENTS = {
    "fuel_supply": "a fuel supply limit",
    "security_constraint": "a security constraint on unit outputs",
}
_HARMLESS = """
    name model_name description reference_bus reference_bus_angle reserve_ramping_constraints
    q_load_mismatch_cost transmission_flow_violation_cost interface_flow_violation_cost
    regulation_penalty_price spinning_reserve_penalty_price non_spinning_reserve_penalty_price
    supplemental_reserve_penalty_price flexible_ramp_penalty_price reserve_shortfall reserve_price
"""
_WORDS = {
    "load": "p_load",
    "curve_mw": "the outputs of p_cost or p_fuel",
    "curve_cost": "p_cost or p_fuel",
    "start_cost": "startup_cost or startup_fuel",
    "stop_cost": "shutdown_cost",
    "min_up": "min_up_time",
    "min_down": "min_down_time",
    "ramp_up": "ramp_up_60min",
    "ramp_down": "ramp_down_60min",
    "start_limit": "startup_capacity",
    "stop_limit": "shutdown_capacity",
    "initial_power": "initial_p_output",
    "shed_penalty": "load_mismatch_cost",
    "normal_limit": "rating_long_term",
    "emergency_limit": "rating_emergency",
    "overflow_penalty": "violation_penalty",
    "interface_min": "minimum_limit",
    "interface_max": "maximum_limit",
    "level_max": "energy_capacity",
}


def is_instance(data: Any) -> bool:
    """Whether parsed JSON is meant as an Egret model, and one that has not been solved."""
    if not isinstance(data, dict) or "elements" not in data:
        return False
    return not (isinstance(data.get("system"), dict) and "total_cost" in data["system"])


def read_instance(data: Json, source: str | None = None) -> xr.Dataset:
    reading = Reading(source)
    file = Section.single(reading, "", data)
    system = Section.single(reading, "system", plain(file.mapping("system", required=True)))
    elements = Section.single(reading, "elements", file.mapping("elements", required=True))
    expected = f"a list of 1 to {MAX_PERIODS:,} labels"
    keys = system.column("time_keys", None, _is_horizon, expected, [0])[0]
    reading.periods, reading.hours = (
        len(keys),
        system.positive("time_period_length_minutes", 60) / 60,
    )
    reading.raise_faults()

    refuse(elements, _ELEMENTS)
    for section in (system, in_service(elements, "area"), in_service(elements, "zone")):
        refuse(section, _SERVICES)
    mismatch = system.number("load_mismatch_cost", 1e6).item()
    parts = _read_parts(system, elements, mismatch)
    system.close(_HARMLESS.split())
    elements.close()
    file.close()
    reading.conclude()

    ds = assemble(parts, reading.periods).assign(shed_penalty=mismatch, surplus_penalty=mismatch)
    if reading.hours != 1:
        ds["duration"] = reading.hours
    ds = ds.assign_coords(_clock(keys, reading.hours)).assign_attrs(reading.attrs())
    return finish(ds, source=source, words=_WORDS)


def _is_horizon(value: Any) -> bool:
    return isinstance(value, list) and 1 <= len(value) <= MAX_PERIODS


def _clock(keys: list[Any], hours: float) -> dict[str, pd.DatetimeIndex]:
    """The labels as times, if they are dates a period apart."""
    try:
        time = pd.to_datetime([str(key) for key in keys], format="ISO8601")
    except ValueError:
        return {}
    even = np.allclose((time[1:] - time[:-1]) / pd.Timedelta(hours=1), hours)
    return {"time": time} if even and not time.hasnans else {}


def _read_parts(system: Section, elements: Section, mismatch: float) -> dict[str, Part]:
    buses, loads = in_service(elements, "bus", required=True), in_service(elements, "load")
    if not len(buses):
        elements.fault(0, "expected at least one bus")
        elements.reading.raise_faults()
    priced = loads.has("p_price")
    branches, outages = in_service(elements, "branch"), in_service(elements, "contingency")
    after_outage = system.number("contingency_flow_violation_cost", mismatch / 2).item()
    branches.warn(
        ~branches.has("violation_penalty") & bool(len(outages)),
        f"any overload costs {after_outage:g} $/MWh, whereas Egret allows one only after an outage",
    )
    base_mva, penalty = system.positive("baseMVA", 100.0), after_outage if len(outages) else inf
    lines = network.read_lines(branches, buses, base_mva, penalty)
    every_branch = elements.child("branch")
    return {
        "bus": network.read_buses(buses, loads.subset(~priced), in_service(elements, "shunt")),
        "generator": read_generators(in_service(elements, "generator", required=True), buses),
        "product": _reserve(system, mismatch),
        "line": lines if lines.names else copper_plate(buses),
        "interface": network.read_interfaces(
            in_service(elements, "interface"), every_branch, lines
        ),
        "contingency": network.read_contingencies(outages, every_branch, lines),
        "link": network.read_links(in_service(elements, "dc_branch"), buses),
        "bid": network.read_bids(loads.subset(priced), buses),
        "storage": read_storage(in_service(elements, "storage"), buses),
    }


def _reserve(system: Section, mismatch: float) -> Part:
    columns = {
        "reserve_requirement": system.series("reserve_requirement", 0.0),
        "reserve_penalty": system.series("reserve_shortfall_cost", mismatch / 10),
    }
    return Part([SOLE_PRODUCT] if columns["reserve_requirement"].any() else [], columns)
