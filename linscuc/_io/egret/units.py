"""Generators and storage."""

from __future__ import annotations

from math import inf, nan

import numpy as np

from linscuc._io.egret.costs import read_running_costs, read_start_costs
from linscuc._io.egret.elements import is_set, refuse
from linscuc._io.section import Section

_NOT_SUPPORTED = {
    "startup_curve": "a start curve",
    "shutdown_curve": "a stop curve",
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
    fixed_regulation reserve_supplied fuel_consumed aux_fuel_status aux_fuel_consumed
"""


def read_generators(units: Section) -> None:
    kind = units.choice("generator_type", ("thermal", "renewable", "virtual"))
    units.take("generator_bus", "bus")
    units.take("carrier", "fuel", "")
    _read_thermal(units.subset(kind == "thermal"))
    others = units.subset((kind == "renewable") | (kind == "virtual")).put(committable=False)
    others.take("p_min", "p_min", 0.0)
    others.take("p_max", "p_max")
    others.take("marginal_cost", "p_cost", 0.0)
    units.subset(kind == "virtual").put(participation=0.0)  # It cannot replace a lost unit.
    units.pass_over(*_HARMLESS.split())


def _read_thermal(units: Section) -> None:
    refuse(units, _NOT_SUPPORTED)
    units.ignore(is_set(units, "must_run"), "must_run", "as it is by Egret; set 'fixed_commitment'")
    p_min, p_max = units.take("p_min", "p_min", 0.0), units.take("p_max", "p_max")
    up, down = (units.take(f"ramp_{way}", f"ramp_{way}_60min", inf) for way in ("up", "down"))
    units.take("min_up", "min_up_time", 0.0)
    units.take("min_down", "min_down_time", 0.0)
    units.take("stop_cost", "shutdown_cost", 0.0)
    units.take("fast_start", "fast_start", False)
    status = units.take("initial_status", "initial_status")
    power = np.where(status < 0, 0.0, units.take("initial_power", "initial_p_output", nan))
    stop_limit = _capacity(units, "shutdown_capacity", down, p_min, p_max)
    units.put(
        start_limit=_capacity(units, "startup_capacity", up, p_min, p_max),
        stop_limit=stop_limit,
        stop_limits_reserve=True,
        initial_power=power,
        fixed_commitment=units.commitments("fixed_commitment"),
    )
    # These two tell only whether the unit may stop in the first period.
    for key in ("initial_shutdown_capacity", "initial_p_min"):
        given = units.number(key, nan)
        limit = np.minimum(stop_limit, given if "capacity" in key else inf)
        reason = "so 'shutdown_capacity' tells whether the unit may stop in the first period"
        units.ignore(units.holds(key) & (power > limit), key, reason)
    read_running_costs(units, p_min, p_max)
    read_start_costs(units, status)


def _capacity(
    units: Section, key: str, ramp: np.ndarray, p_min: np.ndarray, p_max: np.ndarray
) -> np.ndarray:
    """The part above the minimum, by default half an hour's ramp, scales with the period."""
    given = units.series(key, nan)
    limit = p_min + np.where(np.isnan(given), ramp / 2, given - p_min) * units.assembly.hours
    lowest = np.where(limit < p_max, limit, inf).min(axis=1, keepdims=True)
    varies = np.minimum(lowest, p_max) < np.minimum(limit, p_max) - 1e-9
    units.reject(varies, key, "a start or stop limit that varies in time is not supported")
    return lowest[:, 0]


def read_storage(stores: Section) -> None:
    def share(key: str, default: float) -> np.ndarray:
        return stores.number(key, default, low=0, high=1)

    hours = stores.assembly.hours
    energy, kept = stores.number("energy_capacity"), share("retention_rate_60min", 1.0)
    stores.reject(kept == 0, "retention_rate_60min", "expected more than 0")
    initial, end = share("initial_state_of_charge", 0.5), share("end_state_of_charge", nan)
    unread = ~stores.holds("discharge_efficienty")  # the only spelling that Egret reads
    efficiency = share(stores.spelling("discharge_efficiency", "discharge_efficienty"), 1.0)
    stores.warn(
        unread & (efficiency < 1),
        "'discharge_efficiency' is applied, whereas Egret reads only 'discharge_efficienty'",
    )
    stores.take("storage_bus", "bus")
    stores.put(
        level_max=energy,
        level_min=energy * share("minimum_state_of_charge", 0.0),
        # Egret's first period loses nothing.
        initial_level=energy * initial / np.where(kept > 0, kept, nan) ** hours,
        end_level_min=energy * np.where(np.isnan(end), initial, end),
        one_way=True,
        charge_efficiency=share("charge_efficiency", 1.0),
        discharge_efficiency=efficiency,
        standing_loss=1 - kept,
    )
    for mode, side in (("charge", "input"), ("discharge", "output")):
        least, most = (stores.take(f"{mode}_{e}", f"{e}_{mode}_rate", 0.0) for e in ("min", "max"))
        stores.take(f"{mode}_cost", f"{mode}_cost", 0.0)
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            binds = stores.series(key, inf) * hours < most - least
            stores.reject(binds, key, "a ramp limit on storage is not supported")
        stores.pass_over(f"initial_{mode}_rate", f"p_{mode}")
    stores.pass_over("area", "zone", "initial_status", "state_of_charge", "operational_cost")
