"""Totals of a solution by carrier or by unit."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._results.selection import as_solution, require_dims
from linscuc._results.verdict import hours, noise_mw

_NO_CARRIER = "other"
_USED = ("production", "start", "production_cost", "switching_cost", "revenue")


def statistics(solution: xr.Dataset, by: str = "carrier") -> pd.DataFrame:
    if by not in ("carrier", "unit", "generator"):
        raise InputError(f"by is {by!r}; expected 'carrier' or 'unit'")
    if "scenario" in solution.dims:
        names = solution.get_index("scenario")
        each = (as_solution(solution.isel(scenario=i)) for i in range(len(names)))
        frames = {
            n: statistics(s, by) for n, s in zip(names, each, strict=True) if "production" in s
        }
        if frames:
            return pd.concat(frames, names=["scenario"])
    solution = as_solution(solution)
    if "production" not in solution or "scenario" in solution.dims:
        raise InputError("statistics need a schedule, and this Dataset holds none")
    require_dims(solution, _USED, "statistics")
    frame = _by_unit(solution)
    if by == "carrier":
        frame = (
            frame.groupby(carriers(solution), sort=False).sum(min_count=1).rename_axis("carrier")
        )
    at_capacity = frame["capacity"].where(frame["capacity"] > 0) * float(hours(solution).sum())
    frame.insert(2, "capacity_factor", frame["energy"] / at_capacity)
    return frame


def carriers(solution: xr.Dataset) -> np.ndarray:
    """The carrier of each unit."""
    if "carrier" not in solution:
        return np.full(solution.sizes["generator"], _NO_CARRIER, object)
    given = solution["carrier"].to_numpy()
    return np.where(given == "", _NO_CARRIER, given)


def _by_unit(solution: xr.Dataset) -> pd.DataFrame:
    """NaN stands for what the solution's format does not hold."""
    production, duration = solution["production"], hours(solution)
    unknown = xr.full_like(production, np.nan, float)

    def held(name: str) -> xr.DataArray:
        return solution.get(name, unknown)

    def total(amount: xr.DataArray) -> xr.DataArray:
        return amount.sum("time", skipna=False) if "time" in amount.dims else amount

    # A unit that may be switched off is not curtailed by being off, or below its maximum.
    unused = (held("available_power") - production).clip(min=0)
    columns = {
        "capacity": held("available_power").max("time", skipna=False),
        "energy": total(production * duration),
        "curtailment": total(unused * duration * (solution.get("switchable", False) == 0)),
        "starts": total(held("start")),
        "cost": total(held("production_cost") + held("switching_cost")),
        "revenue": total(held("revenue")),
    }
    frame = xr.Dataset(columns).reset_coords(drop=True).compute().to_dataframe()
    return frame.mask(frame.abs() < noise_mw(solution) / 1000, 0)
