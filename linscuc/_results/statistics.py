"""Totals of a solution by carrier, by zone or by unit."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._results.carriers import (
    OTHER,
    buses_of,
    carriers,
    carrying,
    stands_at,
    terminals,
    texts_or,
)
from linscuc._results.selection import as_solution, holds, require_dims
from linscuc._results.verdict import hours, noise_mw

_USED = ("production", "start", "production_cost", "switching_cost", "revenue")
_COLUMNS = ("capacity", "energy", "capacity_factor", "curtailment", "starts", "cost", "revenue")
_COLUMNS_ON_DEMAND = ("charge", "load", "shed", "price")


def statistics(
    solution: xr.Dataset,
    by: str = "carrier",
    *,
    storage: bool = False,
    budgets: bool = False,
    bus_carrier: str | None = None,
) -> pd.DataFrame:
    if by not in ("carrier", "zone", "unit", "generator"):
        raise InputError(f"by is {by!r}; expected 'zone', 'carrier' or 'unit'")
    if "scenario" in solution.dims:
        names = solution.get_index("scenario")
        each = (as_solution(solution.isel(scenario=i)) for i in range(len(names)))
        frames = {
            name: statistics(one, by, storage=storage, budgets=budgets, bus_carrier=bus_carrier)
            for name, one in zip(names, each, strict=True)
            if "production" in one
        }
        if frames:
            return pd.concat(frames, names=["scenario"])
    solution = as_solution(solution)
    if "production" not in solution or "scenario" in solution.dims:
        raise InputError("statistics need a schedule, and this Dataset holds none")
    require_dims(solution, _USED, "statistics")
    (frame, buses), kinds = _by_unit(solution, bus_carrier), carriers(solution)
    if budgets:
        frame = frame.join(_budget_use(solution))
    if storage and holds(solution, "discharge"):
        stores = _by_store(solution, bus_carrier).reindex(columns=[*frame, "charge"], fill_value=0)
        frame = pd.concat([frame.assign(charge=0.0), stores]).rename_axis("generator")
        buses = np.append(buses, buses_of(solution, "storage_bus", "storage"))
        kinds = np.append(kinds, ["storage"] * len(stores))
    frame = frame.mask(frame.abs() < noise_mw(solution) / 1000, 0)
    if by == "carrier":
        frame = frame.groupby(kinds, sort=False).sum(min_count=1).rename_axis("carrier")
    elif by == "zone":
        frame = _by_zone(solution, frame, buses, bus_carrier)
    at_capacity = frame["capacity"].where(frame["capacity"] > 0) * float(hours(solution).sum())
    used = frame["energy"].abs() if "bus_carrier" in solution else frame["energy"]
    frame.insert(2, "capacity_factor", used / at_capacity)
    return frame


def _by_unit(solution: xr.Dataset, bus_carrier: str | None) -> tuple[pd.DataFrame, np.ndarray]:
    """The totals, NaN where the solution's format does not hold them, and each unit's bus."""
    production, duration = solution["production"], hours(solution)
    unknown = xr.full_like(production, np.nan, float)

    def held(name: str) -> xr.DataArray:
        return solution.get(name, unknown)

    # A unit that may be switched off is not curtailed by being off, or below its maximum.
    available = held("available_power")
    unused = (available - production).clip(min=0) * (solution.get("switchable", False) == 0)
    buses = buses_of(solution, "generator_bus", "generator")
    if not carrying(solution, bus_carrier).all():
        # Output is then what reaches that carrier's buses, and a unit stands where it does.
        ends = list(terminals(solution, bus_carrier))
        factor = xr.Variable(("generator", "time"), sum(end.factor for end in ends))
        production, available = production * factor, available * abs(factor)
        unused = unused * factor.copy(data=ends[0].factor.clip(min=0))
        for end in reversed(ends):
            buses = np.where(end.factor.any(axis=1), end.bus, buses)
    columns = {
        "capacity": available.max("time", skipna=False),
        "energy": _total(production * duration),
        "curtailment": _total(unused * duration),
        "starts": _total(held("start")),
        "cost": _total(held("production_cost") + held("switching_cost")),
        "revenue": _total(held("revenue")),
    }
    return _frame(columns), buses


def _by_store(solution: xr.Dataset, bus_carrier: str | None) -> pd.DataFrame:
    buses, duration = buses_of(solution, "storage_bus", "storage"), hours(solution)
    counts = xr.Variable("storage", stands_at(solution, buses, bus_carrier))
    unknown = xr.full_like(solution["discharge"], np.nan, float)
    hourly = unknown
    if "price" in solution and (buses >= 0).all():
        price = solution["price"].variable.isel(bus=xr.Variable("storage", buses))
        hourly = (solution["discharge"] - solution["charge"]) * price
        for name in ("reserve", "reserve_down"):
            if holds(solution, f"storage_{name}", f"{name}_price"):
                hourly += (solution[f"storage_{name}"] * solution[f"{name}_price"]).sum("product")
    cost = solution.get("charging_cost", unknown) + solution.get("discharging_cost", unknown)
    columns = {
        "capacity": solution.get("discharge_max", unknown).max("time", skipna=False) * counts,
        "energy": _total(solution["discharge"] * duration) * counts,
        "charge": _total(solution["charge"] * duration) * counts,
        "cost": _total(cost),
        # With two settlements, a store has sold at two prices.
        "revenue": _total(solution.get("storage_revenue", hourly * duration)),
    }
    return _frame(columns)


def _budget_use(solution: xr.Dataset) -> pd.DataFrame:
    """A column for each budget, under its name unless another column has that."""
    use = pd.DataFrame(np.nan, solution.get_index("generator"), solution.indexes.get("budget", []))
    if "budget_use" in solution:
        use = solution["budget_use"].transpose("generator", "budget").to_pandas()
    taken = (*_COLUMNS, *_COLUMNS_ON_DEMAND)
    return use.rename(columns=lambda name: f"budget_{name}" if name in taken else name)


def _by_zone(
    solution: xr.Dataset, units: pd.DataFrame, buses: np.ndarray, bus_carrier: str | None
) -> pd.DataFrame:
    """The units' totals, then each zone's load, shed load and load-weighted price."""
    zones, counts = texts_or(solution, "zone", "bus", OTHER), carrying(solution, bus_carrier)
    frame = units.groupby(np.append(zones, OTHER)[buses], sort=False).sum(min_count=1)
    frame = frame.reindex(pd.unique(np.append(zones[counts], frame.index)), fill_value=0)
    if "bus_load" in solution:
        load = solution["bus_load"] * hours(solution)
        shed = abs(solution.get("shed", 0 * load)) * hours(solution)
        paid = abs(load) * solution.get("price", np.nan)
        by_bus = {"load": load, "shed": shed, "price": paid, "weight": abs(load)}
        sums = _frame({name: _total(amount) for name, amount in by_bus.items()})
        sums = sums[counts].groupby(zones[counts]).sum(min_count=1)
        sums["price"] /= sums.pop("weight")
        frame = frame.join(sums)
    return frame.rename_axis("zone")


def _total(amount: xr.DataArray) -> xr.DataArray:
    return amount.sum("time", skipna=False) if "time" in amount.dims else amount


def _frame(columns: dict[str, xr.DataArray]) -> pd.DataFrame:
    return xr.Dataset(columns).reset_coords(drop=True).compute().to_dataframe()
