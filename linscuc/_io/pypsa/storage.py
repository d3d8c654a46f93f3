"""PyPSA's storage units and stores."""

from __future__ import annotations

import numpy as np
import pandas as pd

from linscuc._io.pypsa.tables import CYCLIC, LEVELS, Assets, Tables


def read_storage(tables: Tables) -> None:
    if len(units := tables.assets("StorageUnit")):
        target = units["state_of_charge_set"]
        low, high = np.fmax(0.0, target), np.fmin(units.times("max_hours", "p_nom"), target)
        units.put(
            **_levels(units, low, high, tables.weightings),
            charge_max=0.0 - units.times("p_min_pu", "p_nom"),
            discharge_max=units.times("p_max_pu", "p_nom"),
            charge_efficiency=units["efficiency_store"],
            discharge_efficiency=units["efficiency_dispatch"],
            inflow=units["inflow"],
            spill_cost=units["spill_cost"],
        )
    if len(stores := tables.assets("Store")):
        low, high = stores.times("e_min_pu", "e_nom"), stores.times("e_max_pu", "e_nom")
        # A store has no power limit. This one is out of reach, so it cannot touch the prices.
        farthest = np.abs(np.hstack([low, high, stores["e_initial"]])).max(axis=1, keepdims=True)
        power = 3 * farthest / tables.weightings["stores"].min()
        low, high = np.fmax(low, stores["e_set"]), np.fmin(high, stores["e_set"])
        stores.put(
            **_levels(stores, low, high, tables.weightings),
            charge_max=power,
            discharge_max=power,
            charge_cost=0.0 - stores["marginal_cost"],
        )


def _levels(
    items: Assets, low: np.ndarray, high: np.ndarray, weightings: pd.DataFrame
) -> dict[str, np.ndarray]:
    """What both kinds have."""
    cyclic = items[CYCLIC[items.kind]]
    # In PyPSA the initial level reaches the first snapshot without loss.
    loses = cyclic | (np.arange(len(weightings)) > 0)
    return {
        "storage_bus": items["bus"],
        "level_min": low,
        "level_max": high,
        "initial_level": items[f"{LEVELS[items.kind]}_initial"],
        "cyclic": cyclic,
        "standing_loss": np.where(loses, items["standing_loss"], 0.0),
        "discharge_cost": items["marginal_cost"],
        "level_cost": items["marginal_cost_storage"],
        "storage_time_scale": (weightings["stores"] / weightings["objective"]).to_numpy()[None],
    }
