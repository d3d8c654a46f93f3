"""PyPSA's global constraints and energy limits as budgets."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from linscuc._errors import did_you_mean
from linscuc._io.pypsa.tables import CYCLIC, Assets, Tables

_READ = ("primary_energy", "operational_limit")
# These bind extendable capacity only.
_INERT = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)


def read_budgets(tables: Tables, generators: Assets, converters: int, emissions: bool) -> None:
    """The weights are on the generators alone, and not on the links that follow them as units."""
    counted = (tables.weightings["generators"] / tables.weightings["objective"]).to_numpy(float)
    per_output = (counted if np.ptp(counted) else counted[:1]) / generators["scale"]

    def add(name: str, weight: np.ndarray, **others: object) -> None:
        """`weight` is by generator and (1 or time), for each MWh of PyPSA's `p`."""
        padded = np.pad(weight * per_output, [(0, converters), (0, 0)])
        tables.assembly.add([name], budget_weight=padded[None], **others)

    limits = _known_limits(tables)
    for position, (name, limit) in enumerate(limits.static.iterrows()):
        try:
            weight, on_levels = _weights(tables, generators, limit)
        except LookupError as error:
            limits.table.fault(position, str(error))
            continue
        if weight.any() or on_levels.any():
            low = -np.inf if limit["sense"] == "<=" else limit["constant"]
            high = np.inf if limit["sense"] == ">=" else limit["constant"]
            add(name, weight, budget_min=low, budget_max=high, budget_level_weight=on_levels[None])
        else:
            text = f"has no effect: nothing counts towards {limit['carrier_attribute']}"
            tables.assembly.warnings.append(f"GlobalConstraint {name!r} {text}")
    if emissions:
        _add_emissions(tables, generators, limits.static, add)
    low, high = generators["e_sum_min"][:, 0], generators["e_sum_max"][:, 0]
    for i in np.flatnonzero((low > -np.inf) | (high < np.inf)).tolist():
        weight = np.eye(len(generators), 1, -i)
        add(f"e_sum {generators.names[i]}", weight, budget_min=low[i], budget_max=high[i])


def _add_emissions(
    tables: Tables, generators: Assets, limits: pd.DataFrame, add: Callable[..., None]
) -> None:
    """The budget CO2 counts what a GlobalConstraint on the carriers' co2_emissions would."""
    meter = pd.Series({"type": "primary_energy", "carrier_attribute": "co2_emissions"}, name="CO2")
    weight = on_levels = np.zeros(0)
    with suppress(LookupError):
        weight, on_levels = _weights(tables, generators, meter)
    if not (weight.any() or on_levels.any()):
        fault = "emissions is set, but no generator or store has a Carrier with co2_emissions"
        tables.assembly.faults.append(fault)
    elif "CO2" not in limits.index:
        add("CO2", weight, budget_level_weight=on_levels[None])
    elif (limits.loc["CO2", meter.index] != meter).any():
        fault = "emissions is set, but GlobalConstraint 'CO2' counts something else; rename it"
        tables.assembly.faults.append(fault)


def _known_limits(tables: Tables) -> Assets:
    """PyPSA passes over a type that it does not know, and leaves it to the user's own code."""
    every = tables.assets("GlobalConstraint")
    kinds = every.static["type"]
    for kind in kinds[~kinds.isin(_READ + _INERT)].unique():
        hint = did_you_mean(kind, _READ)
        if kind == "co2_atmosphere":  # PyPSA-Eur's own code limits that store's last level
            hint = "; to hold it, give its constant as the end_level_max of the store of CO2"
        reason = f"as n.optimize() too passes over the type {kind!r}{hint}"
        every.table.warn((kinds == kind).to_numpy(), f"not enforced, {reason}")
        tables.assembly.ignored["GlobalConstraint"] += map(str, kinds.index[kinds == kind])
    limits = every.only(kinds.isin(_READ).to_numpy())
    limits.refuse(~np.isin(limits["sense"], ["<=", ">=", "=="]), "sense", "expected <=, >= or ==")
    limits.refuse(pd.isna(limits["constant"]), "constant", "expected a value")
    dated = pd.notna(limits["investment_period"])
    limits.refuse(dated, "investment_period", "the network has no investment periods")
    return limits


def _weights(tables: Tables, units: Assets, limit: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Of the generators' output, and of the fall in the level of each store that is not cyclic."""
    attribute, is_primary = limit["carrier_attribute"], limit["type"] == "primary_energy"
    carriers = tables.components["Carrier"].static.select_dtypes("number")
    if is_primary and attribute not in carriers:
        hint = did_you_mean(attribute, carriers)
        raise LookupError(f"carrier_attribute is {attribute}; no Carrier has that number{hint}")
    rates = carriers[attribute] if is_primary else pd.Series({attribute: 1.0})

    def rate(carrier: pd.Series) -> np.ndarray:
        return rates.reindex(carrier).fillna(0.0).to_numpy(float)

    weight = rate(units.static["carrier"])[:, None]
    if is_primary:
        curves = tables.components["Generator"].piecewise.get("efficiency", pd.DataFrame())
        for i in np.flatnonzero(units.curved(curves) & (weight[:, 0] != 0)).tolist():
            text = f"efficiency is piecewise; GlobalConstraint {limit.name!r} needs a number"
            units.table.fault(i, text)
        weight = np.where(weight == 0, 0.0, weight / units.peek("efficiency"))
    batteries, stores = map(tables.assets, CYCLIC)
    on_levels = np.r_[rate(batteries.static["carrier"]), rate(tables.carriers(stores, "bus"))]
    cyclic = np.concatenate([kind[CYCLIC[kind.kind]][:, 0] for kind in (batteries, stores)])
    return weight, np.where(cyclic, 0.0, on_levels)
