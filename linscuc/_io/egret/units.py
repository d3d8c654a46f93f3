"""Generators and storage."""

from __future__ import annotations

from math import inf, nan

import numpy as np

from linscuc._io.egret.costs import running_costs, start_costs
from linscuc._io.egret.elements import flag, is_set, refuse
from linscuc._io.parts import Columns, Part, join, reorder
from linscuc._io.section import Section, check_range, is_flag

_NOT_SUPPORTED = {
    "startup_curve": "a start curve",
    "shutdown_curve": "a stop curve",
    "fuel_supply": "a fuel supply limit",
    "aux_fuel_capable": "dual fuel",
}
# Descriptions, AC data, results, and data that only the refused features use.
_HARMLESS = """
    area zone id unit_type failure_rate mbase vg pg qg q_min q_max q_cost ramp_q power_factor
    initial_q_output pc1 pc2 qc1_min qc1_max qc2_min qc2_max ramp_10 ramp_30 participation_factor
    commitment commitment_cost production_cost rg headroom quickstart_capable future_status
    agc_capable ramp_agc p_min_agc p_max_agc agc_fixed_cost agc_marginal_cost spinning_capacity
    spinning_cost non_spinning_capacity non_spinning_cost supplemental_start supplemental_cost
    supplemental_spinning_capacity supplemental_non_spinning_capacity aux_fuel_cost
    aux_fuel_supply aux_fuel_blending aux_fuel_online_switching aux_fuel_supply_initial
"""


def read_generators(units: Section, buses: Section) -> Part:
    kind = units.choice("generator_type", ("thermal", "renewable", "virtual"))
    parts = []
    for name in ("thermal", "renewable", "virtual"):
        some = units.subset(kind == name)
        columns = {
            "generator_bus": some.label("bus", buses),
            "carrier": np.array(some.text("fuel", ""), object),
            "p_min": some.series("p_min", 0.0),
            "p_max": some.series("p_max"),
        }
        if name == "thermal":
            columns |= _thermal(some, columns["p_min"], columns["p_max"])
        else:
            columns["marginal_cost"] = some.series("p_cost", 0.0)
            columns["committable"] = np.zeros(len(some), bool)
            # A virtual offer cannot replace a lost unit.
            columns["participation"] = np.full(len(some), 0.0 if name == "virtual" else nan)
        some.close(_HARMLESS.split())
        parts.append(Part(some.names, columns))
    return reorder(join(*parts), units.names)


def _thermal(units: Section, p_min: np.ndarray, p_max: np.ndarray) -> Columns:
    refuse(units, _NOT_SUPPORTED)
    units.ignore(is_set(units, "must_run"), "must_run", "as it is by Egret; set 'fixed_commitment'")
    up, down = (units.number(f"ramp_{way}_60min", inf)[:, None] for way in ("up", "down"))
    status = units.number("initial_status")
    columns = {
        "min_up": units.number("min_up_time", 0.0),
        "min_down": units.number("min_down_time", 0.0),
        "ramp_up": up,
        "ramp_down": down,
        "start_limit": _capacity(units, "startup_capacity", up, p_min, p_max),
        "stop_limit": _capacity(units, "shutdown_capacity", down, p_min, p_max),
        "stop_limits_reserve": np.ones(len(units), bool),
        "stop_cost": units.number("shutdown_cost", 0.0),
        "initial_status": status,
        "initial_power": np.where(status < 0, 0.0, units.number("initial_p_output", nan)),
        "fast_start": flag(units, "fast_start", False),
        "fixed_commitment": units.over_time(
            "fixed_commitment", nan, lambda on: on is None or is_flag(on), "1, 0 or null"
        ),
    }
    return columns | running_costs(units, p_min, p_max) | start_costs(units)


def _capacity(
    units: Section, key: str, ramp: np.ndarray, p_min: np.ndarray, p_max: np.ndarray
) -> np.ndarray:
    """The part above the minimum, by default half an hour's ramp, scales with the period."""
    given = units.series(key, nan)
    limit = p_min + np.where(np.isnan(given), ramp / 2, given - p_min) * units.reading.hours
    lowest = np.where(limit < p_max, limit, inf).min(axis=1, keepdims=True)
    varies = np.minimum(lowest, p_max) < np.minimum(limit, p_max) - 1e-9
    units.reject(varies, key, "a start or stop limit that varies in time is not supported")
    return lowest[:, 0]


def read_storage(stores: Section, buses: Section) -> Part:
    def share(key: str, default: float) -> np.ndarray:
        return check_range(stores, key, stores.number(key, default), high=1.0)

    energy, kept = stores.number("energy_capacity"), share("retention_rate_60min", 1.0)
    stores.reject(kept == 0, "retention_rate_60min", "expected more than 0")
    initial, end = share("initial_state_of_charge", 0.5), share("end_state_of_charge", nan)
    misspelt = stores.spelling("discharge_efficiency", "discharge_efficienty")  # as Egret has it
    over_time = {
        "level_max": energy,
        "level_min": energy * share("minimum_state_of_charge", 0.0),
        "one_way": np.ones(len(stores), bool),
        "charge_efficiency": share("charge_efficiency", 1.0),
        "discharge_efficiency": share(misspelt, 1.0),
        "standing_loss": 1 - kept,
    }
    for mode, side in (("charge", "input"), ("discharge", "output")):
        least, most = (stores.number(f"{end}_{mode}_rate", 0.0) for end in ("min", "max"))
        cost = stores.number(f"{mode}_cost", 0.0)
        over_time |= {f"{mode}_min": least, f"{mode}_max": most, f"{mode}_cost": cost}
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            binds = stores.number(key, inf) * stores.reading.hours < most - least
            stores.reject(binds, key, "a ramp limit on storage is not supported")
    columns = {name: values[:, None] for name, values in over_time.items()} | {
        "storage_bus": stores.label("bus", buses),
        # Egret's first period loses nothing.
        "initial_level": energy * initial / np.where(kept > 0, kept, nan) ** stores.reading.hours,
        "end_level_min": energy * np.where(np.isnan(end), initial, end),
    }
    stores.close(
        ("area", "zone", "initial_status", "initial_charge_rate", "initial_discharge_rate")
    )
    return Part(stores.names, columns)
