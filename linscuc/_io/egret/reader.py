"""An Egret model as an instance, with the meaning that Egret's default formulation gives it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.limits import MAX_PERIODS
from linscuc._io.assembly import Assembly
from linscuc._io.egret import network
from linscuc._io.egret.elements import in_service, plain, refuse
from linscuc._io.egret.units import read_generators, read_storage
from linscuc._io.losses import require_losses
from linscuc._io.section import Json, Section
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
_HARMLESS = """
    name model_name description reference_bus reference_bus_angle reserve_ramping_constraints
    q_load_mismatch_cost transmission_flow_violation_cost interface_flow_violation_cost
    regulation_penalty_price spinning_reserve_penalty_price non_spinning_reserve_penalty_price
    supplemental_reserve_penalty_price flexible_ramp_penalty_price reserve_shortfall reserve_price
    p_balance_violation p_price total_cost
"""
_WORDS = {
    "load": "p_load",
    "curve_mw": "the outputs of p_cost or p_fuel",
    "curve_cost": "p_cost or p_fuel",
    "start_cost": "startup_cost or startup_fuel",
    "start_limit": "startup_capacity",
    "stop_limit": "shutdown_capacity",
    "shed_penalty": "load_mismatch_cost",
    "level_max": "energy_capacity",
}


def is_instance(data: Any) -> bool:
    """Whether parsed JSON is meant as an Egret model, and one that has not been solved."""
    if not isinstance(data, dict) or "elements" not in data:
        return False
    return not (isinstance(data.get("system"), dict) and "total_cost" in data["system"])


def read_instance(data: Json, source: str | None = None, losses: bool = False) -> xr.Dataset:
    assembly = Assembly(source, _WORDS)
    file = Section.single(assembly, "", data)
    system = Section.single(assembly, "system", plain(file.mapping("system", required=True)))
    elements = Section.single(assembly, "elements", file.mapping("elements", required=True))
    expected = f"a list of 1 to {MAX_PERIODS:,} labels"
    keys = system.column("time_keys", None, _is_horizon, expected, [0])[0]
    assembly.periods = len(keys)
    assembly.hours = system.positive("time_period_length_minutes", 60) / 60
    buses = assembly.targets["bus"] = in_service(elements, "bus", required=True)
    if not len(buses):
        elements.fault(0, "expected at least one bus")
    assembly.raise_faults()

    system.pass_over(*_HARMLESS.split())
    for section in (system, in_service(elements, "area"), in_service(elements, "zone")):
        refuse(section, _SERVICES)
    mismatch = system.number("load_mismatch_cost", 1e6).item()
    _read_elements(system, elements, buses, mismatch, losses)
    time = _clock(keys, assembly.hours)
    is_lost = time is None and not all(str(key).isdigit() for key in keys)
    system.ignore(np.array([is_lost]), "time_keys", "as it holds no ISO dates a period apart")
    ds = assembly.instance(time, shed_penalty=mismatch, surplus_penalty=mismatch)
    return require_losses(ds, losses, source)


def _is_horizon(value: Any) -> bool:
    return isinstance(value, list) and 1 <= len(value) <= MAX_PERIODS


def _clock(keys: list[Any], hours: float) -> pd.DatetimeIndex | None:
    """The labels as times, if they are dates a period apart."""
    try:
        time = pd.to_datetime([str(key) for key in keys], format="ISO8601")
    except ValueError:
        return None
    even = np.allclose((time[1:] - time[:-1]) / pd.Timedelta(hours=1), hours)
    return time if even and not time.hasnans else None


def _read_elements(
    system: Section, elements: Section, buses: Section, mismatch: float, losses: bool
) -> None:
    requirement = system.series("reserve_requirement", 0.0)
    penalty = system.series("reserve_shortfall_cost", mismatch / 10)
    products = [SOLE_PRODUCT] if requirement.any() else []
    system.assembly.add(products, reserve_requirement=requirement, reserve_penalty=penalty)
    loads, shunts = in_service(elements, "load"), in_service(elements, "shunt")
    network.read_buses(buses, loads, shunts, bool(products))

    units = in_service(elements, "generator", required=True)
    read_generators(units)
    read_storage(in_service(elements, "storage"))
    supplies, rules = (in_service(elements, k) for k in ("fuel_supply", "security_constraint"))
    if len(rules):
        rules.fault(0, "a security constraint on unit outputs is not supported")
    # A supply that no unit draws on limits nothing, and nor does one that is not there.
    if len(supplies):
        refuse(units, {"fuel_supply": "a fuel supply limit"})
    else:
        units.ignore(units.holds("fuel_supply"), "fuel_supply", "as there is no such element")
    for section in (supplies, rules):
        section.use(*section.keys)

    # Interfaces and contingencies may name branches that are out of service.
    branches = in_service(elements, "branch", dim="line")
    network.read_lines(branches, system.positive("baseMVA", 100.0), losses)
    if not len(branches):
        copper_plate(buses)
    price = system.number("contingency_flow_violation_cost", mismatch / 2).item()
    network.read_limits(branches, in_service(elements, "contingency"), price)
    network.read_interfaces(in_service(elements, "interface"))
    network.read_links(in_service(elements, "dc_branch"))
