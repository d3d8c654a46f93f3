"""Prices, and what each unit earns at them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from linscuc._instance.islands import period_islands
from linscuc._instance.reserves import counts_towards
from linscuc._instance.units import terminals


def market(
    ds: xr.Dataset,
    schedule: Mapping[str, np.ndarray],
    lmp: np.ndarray,
    duals: Mapping[str, xr.DataArray],
) -> dict[str, np.ndarray]:
    """Every price, and the settlement at them. `duals` has those of each constraint, by name."""
    prices = split_price(ds, lmp, schedule.get("loss_price"))
    for name in ("reserve", "reserve_down"):
        if (dual := duals.get(f"{name}_requirement")) is not None:
            # A product is paid for every requirement that it counts towards.
            prices[f"{name}_price"] = (
                counts_towards(ds).T @ dual.values / schedule["duration"] + 0.0
            )
    prices["budget_price"] = np.zeros(ds.sizes["budget"])
    for name in duals.keys() & {"budget_min", "budget_max"}:
        prices["budget_price"] -= duals[name].values
    if (dual := duals.get("storage_level")) is not None:
        prices["water_value"] = 0.0 - dual.values
    return prices | settlement(ds, {**schedule, **prices})


def split_price(
    ds: xr.Dataset, price: np.ndarray, loss: np.ndarray | None
) -> dict[str, np.ndarray]:
    """The energy part is the load-weighted mean, so that no part depends on a reference bus."""
    island = period_islands(ds), np.arange(price.shape[1])
    weight = np.abs(ds["load"].values) + 1e-12

    def mean(values: np.ndarray) -> np.ndarray:
        paid, bought = np.zeros((2, island[0].max() + 1, price.shape[1]))
        np.add.at(paid, island, weight * values)
        np.add.at(bought, island, weight)
        return paid[island] / bought[island]

    parts = {"energy_price": mean(price)}
    if loss is not None:
        parts["loss_price"] = loss - mean(loss)
    return {"price": price, **parts, "congestion_price": price - sum(parts.values())}


def settlement(ds: xr.Dataset, solution: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each unit's revenue, cost and make-whole payment over the solution's periods."""
    hourly = np.zeros(solution["production"].shape)
    for units, buses, factor in terminals(ds):
        hourly[units] += solution["price"][buses] * factor * solution["production"][units]
    for name in ("reserve", "reserve_down"):
        if name in solution and f"{name}_price" in solution:
            hourly = hourly + (solution[f"{name}_price"][:, None] * solution[name]).sum(axis=0)
    revenue = (hourly * solution["duration"]).sum(axis=1)
    cost = (solution["production_cost"] + solution["switching_cost"]).sum(axis=1)
    return {"revenue": revenue, "cost": cost, "make_whole": np.maximum(cost - revenue, 0)}
