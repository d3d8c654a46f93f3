"""PyPSA's global constraints and energy limits as budgets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import did_you_mean, warn
from linscuc._io.pypsa.tables import Assets, Tables

_READ = ("primary_energy", "operational_limit")
# These bind extendable capacity only.
_INERT = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)
_CYCLIC = {"StorageUnit": "cyclic_state_of_charge", "Store": "e_cyclic"}


class _Budget(NamedTuple):
    name: str
    # By generator and (1 or time), for each MWh of PyPSA's `p`; and by store.
    weight: np.ndarray
    level_weight: np.ndarray
    low: float
    high: float


def budget_faults(tables: Tables) -> list[str]:
    every = tables.assets("GlobalConstraint")
    kinds = every.static["type"]
    reason = f"expected {' or '.join(_READ)}"
    faults = every.faults(~kinds.isin(_READ + _INERT).to_numpy()[:, None], "type", reason)
    limits = every.only(kinds.isin(_READ).to_numpy())
    known = np.isin(limits["sense"], ["<=", ">=", "=="])
    faults += limits.faults(~known, "sense", "expected <=, >= or ==")
    faults += limits.faults(pd.isna(limits["constant"]), "constant", "expected a value")
    dated = pd.notna(limits["investment_period"])
    faults += limits.faults(dated, "investment_period", "the network has no investment periods")

    carriers, units = tables.components["Carrier"].static, tables.assets("Generator")
    curves = tables.components["Generator"].piecewise.get("efficiency", pd.DataFrame())
    curved = units.names.isin(curves.dropna(axis=1, how="all").columns.unique(0))
    numeric = carriers.select_dtypes("number").columns
    for name, attribute in limits.static.query(
        "type == 'primary_energy'"
    ).carrier_attribute.items():
        if attribute not in numeric:
            faults.append(
                f"GlobalConstraint {name!r}: carrier_attribute is {attribute}; "
                f"no Carrier has that number{did_you_mean(attribute, numeric)}"
            )
            continue
        counted = _rate(units.static["carrier"], carriers[attribute]) != 0
        faults += [
            f"Generator {unit!r}: efficiency is piecewise; GlobalConstraint {name!r} needs a number"
            for unit in units.names[curved & counted]
        ]
    return faults


def read_budgets(tables: Tables, generators: Assets, stores: list[Assets]) -> xr.Dataset:
    """The weights are on the generators alone, and not on the links that are units."""
    budgets = [
        *_global_constraints(tables, generators, stores),
        *_energy_limits(generators, stores),
    ]
    if not budgets:
        return xr.Dataset()
    names, weights, level_weights, low, high = zip(*budgets, strict=True)
    counted = (tables.weightings["generators"] / tables.weightings["objective"]).to_numpy(float)
    counted = counted if np.ptp(counted) else counted[:1]
    weight = np.stack(np.broadcast_arrays(*weights)) * counted / generators["scale"]
    dims = ("budget", "generator", "time")
    variables = {
        "budget_weight": (dims, weight) if weight.shape[2] > 1 else (dims[:2], weight[..., 0]),
        "budget_min": ("budget", np.array(low)),
        "budget_max": ("budget", np.array(high)),
    }
    if stores:
        variables["budget_level_weight"] = (("budget", "storage"), np.stack(level_weights))
    labels = {"budget": np.array(names, object), "generator": generators.labels.to_numpy(object)}
    return xr.Dataset(variables, labels)


def _global_constraints(tables: Tables, units: Assets, stores: list[Assets]) -> Iterator[_Budget]:
    carriers, limits = tables.components["Carrier"].static, tables.assets("GlobalConstraint").static
    for name, limit in limits[limits["type"].isin(_READ)].iterrows():
        attribute, is_primary = limit["carrier_attribute"], limit["type"] == "primary_energy"
        rates = carriers[attribute] if is_primary else pd.Series({attribute: 1.0})
        weight = _rate(units.static["carrier"], rates)[:, None]
        if is_primary:
            with np.errstate(divide="ignore", invalid="ignore"):
                weight = np.where(weight == 0, 0.0, weight / units["efficiency"])
        on_levels = [
            _rate(
                tables.carriers(kind, "bus") if kind.kind == "Store" else kind.static.carrier, rates
            )
            * ~kind[_CYCLIC[kind.kind]][:, 0]
            for kind in stores
        ]
        level_weight = np.concatenate([np.zeros(0), *on_levels])
        if not weight.any() and not level_weight.any():
            warn(f"GlobalConstraint {name!r} has no effect: nothing counts towards {attribute}")
            continue
        low = -np.inf if limit["sense"] == "<=" else limit["constant"]
        high = np.inf if limit["sense"] == ">=" else limit["constant"]
        yield _Budget(str(name), weight, level_weight, low, high)


def _energy_limits(units: Assets, stores: list[Assets]) -> Iterator[_Budget]:
    low, high = units["e_sum_min"][:, 0], units["e_sum_max"][:, 0]
    no_levels = np.zeros(sum(map(len, stores)))
    for i in np.flatnonzero((low > -np.inf) | (high < np.inf)).tolist():
        weight = np.eye(len(units), 1, -i)
        yield _Budget(f"e_sum {units.names[i]}", weight, no_levels, low[i], high[i])


def _rate(carrier: pd.Series, rates: pd.Series) -> np.ndarray:
    return rates.reindex(carrier).fillna(0.0).to_numpy(float)
