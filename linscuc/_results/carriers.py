"""What units run on and what buses carry. Electricity is never added to gas or heat."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import locate
from linscuc._instance.units import means_electricity

ELECTRICITY, OTHER = "electricity", "other"


class Terminal(NamedTuple):
    """By unit: a bus by position, or -1, and by period the injection there for each MW."""

    bus: np.ndarray
    factor: np.ndarray


def carriers(solution: xr.Dataset) -> np.ndarray:
    """The carrier of each unit."""
    return texts_or(solution, "carrier", "generator", OTHER)


def bus_carriers(solution: xr.Dataset) -> np.ndarray:
    """What each bus carries."""
    given = texts_or(solution, "bus_carrier", "bus", ELECTRICITY)
    return np.where(means_electricity(given), ELECTRICITY, given)


def texts_or(solution: xr.Dataset, name: str, dim: str, blank: str) -> np.ndarray:
    if name not in solution:
        return np.full(solution.sizes.get(dim, 0), blank, object)
    given = solution[name].to_numpy()
    return np.where(given == "", blank, given)


def carried(solution: xr.Dataset) -> list[str]:
    """All that the buses carry, electricity first."""
    found = pd.unique(bus_carriers(solution).ravel())
    return sorted(found, key=lambda name: name != ELECTRICITY) or [ELECTRICITY]


def carrying(solution: xr.Dataset, bus_carrier: str | None = None) -> np.ndarray:
    """By bus: whether it carries that; by default the first of `carried`."""
    known = carried(solution)
    if bus_carrier is not None and bus_carrier not in known:
        raise InputError(f"no bus carries {bus_carrier!r}{did_you_mean(str(bus_carrier), known)}")
    return bus_carriers(solution) == (bus_carrier or known[0])


def electric_mean(result: xr.Dataset, name: str) -> xr.DataArray:
    """The mean of a price over the buses that carry electricity."""
    if "bus_carrier" not in result:
        return result[name].mean("bus")
    return result[name].where(result["bus_carrier"].copy(data=carrying(result))).mean("bus")


def buses_of(solution: xr.Dataset, name: str, dim: Hashable) -> np.ndarray:
    """The position of each item's bus; -1 if the solution does not tell, or has lost that bus."""
    if name not in solution or "bus" not in solution.indexes:
        return np.full(solution.sizes[dim], -1)
    return locate(solution[name].to_numpy(), solution.indexes["bus"])


def stands_at(solution: xr.Dataset, buses: np.ndarray, bus_carrier: str | None) -> np.ndarray:
    """Which of these positions are buses of that carrier. With one carrier, all are."""
    chosen = carrying(solution, bus_carrier)
    return np.append(chosen, chosen.all())[buses]


def terminals(solution: xr.Dataset, bus_carrier: str | None = None) -> Iterator[Terminal]:
    """The units' own buses, then each port. The factor is 0 at a bus of another carrier."""
    sign = np.where(solution["consumer"] == 1, -1, 1)[:, None] if "consumer" in solution else 1
    factor = sign * np.ones((solution.sizes["generator"], solution.sizes["time"]))
    if "output_factor" in solution:
        factor = solution["output_factor"].fillna(1).transpose("generator", "time").to_numpy()
    found = [Terminal(buses_of(solution, "generator_bus", "generator"), factor)]
    for i in range(solution.sizes.get("port", 0) if "port_factor" in solution else 0):
        port = solution.isel(port=i)
        factor = port["port_factor"].transpose("generator", "time").to_numpy()
        found.append(Terminal(buses_of(port, "port_bus", "generator"), factor))
    for buses, factor in found:
        counts = stands_at(solution, buses, bus_carrier)
        yield Terminal(buses, np.nan_to_num(factor) * counts[:, None])
