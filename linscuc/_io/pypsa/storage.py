"""PyPSA's storage units and stores."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._io.pypsa.tables import Assets, Tables


def weighting_faults(tables: Tables, storage: list[Assets]) -> list[str]:
    """A period has one length, for its costs and for its storage balance."""
    weights = tables.weightings
    differing = weights[~np.isclose(weights["stores"], weights["objective"], rtol=1e-12, atol=0)]
    if differing.empty or not any(len(kind) for kind in storage):
        return []
    return [
        f"snapshot {differing.index[0]}: snapshot_weightings.stores is "
        f"{differing['stores'].iloc[0]}; with storage it must equal snapshot_weightings.objective "
        f"({differing['objective'].iloc[0]})"
    ]


def read_storage_units(units: Assets, periods: int) -> xr.Dataset:
    cyclic, target = units["cyclic_state_of_charge"], units["state_of_charge_set"]
    return units.dataset(
        storage_bus=units["bus"],
        level_min=np.fmax(0.0, target),
        level_max=np.fmin(units.times("max_hours", "p_nom"), target),
        initial_level=units["state_of_charge_initial"],
        cyclic=cyclic,
        charge_max=0.0 - units.times("p_min_pu", "p_nom"),
        discharge_max=units.times("p_max_pu", "p_nom"),
        charge_efficiency=units["efficiency_store"],
        discharge_efficiency=units["efficiency_dispatch"],
        standing_loss=_standing_loss(units, cyclic, periods),
        inflow=units["inflow"],
        charge_cost=np.zeros((len(units), 1)),
        discharge_cost=units["marginal_cost"],
    )


def read_stores(stores: Assets, hours: np.ndarray) -> xr.Dataset:
    cyclic, target = stores["e_cyclic"], stores["e_set"]
    low, high = stores.times("e_min_pu", "e_nom"), stores.times("e_max_pu", "e_nom")
    initial = stores["e_initial"]
    # A store has no power limit. This one is out of reach, so it cannot touch the prices either.
    farthest = np.abs(np.hstack([low, high, initial])).max(axis=1, keepdims=True)
    power = 3 * farthest / hours.min()
    lossless = np.ones((len(stores), 1))
    return stores.dataset(
        storage_bus=stores["bus"],
        level_min=np.fmax(low, target),
        level_max=np.fmin(high, target),
        initial_level=initial,
        cyclic=cyclic,
        charge_max=power,
        discharge_max=power,
        charge_efficiency=lossless,
        discharge_efficiency=lossless,
        standing_loss=_standing_loss(stores, cyclic, len(hours)),
        inflow=np.zeros((len(stores), 1)),
        charge_cost=0.0 - stores["marginal_cost"],
        discharge_cost=stores["marginal_cost"],
    )


def _standing_loss(items: Assets, cyclic: np.ndarray, periods: int) -> np.ndarray:
    """In PyPSA the initial level reaches the first snapshot without loss."""
    return np.where(cyclic | (np.arange(periods) > 0), items["standing_loss"], 0.0)
