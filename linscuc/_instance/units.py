"""Where a unit's output enters the network, and which buses carry electricity."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.labels import as_text, locate, positions

# PyPSA's words for electricity, and PyPSA-Eur's for its distribution grid, mean the same as none.
_ELECTRICITY = ("", "ac", "dc", "electricity", "electric", "elec", "el", "power", "low voltage")


def is_electric(ds: xr.Dataset) -> np.ndarray:
    """By bus of an instance or a solution: whether it carries electricity."""
    given = ds.variables.get("bus_carrier")
    carriers = given.values if given is not None and given.dims in ((), ("bus",)) else ""
    return np.broadcast_to(means_electricity(carriers), ds.sizes.get("bus", 1))


def means_electricity(carriers: np.ndarray | str) -> np.ndarray:
    words = [as_text(carrier).casefold() for carrier in np.ravel(carriers)]
    return np.isin(words, _ELECTRICITY).reshape(np.shape(carriers))


def terminals(ds: xr.Dataset) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Units, their buses, and their factors by unit and period: own bus first, then each port."""
    own = positions(ds, "generator_bus")
    yield np.arange(len(own)), own, ds["output_factor"].values
    for port, buses in enumerate(positions(ds, "port_bus").T):
        if len(units := np.flatnonzero(buses >= 0)):
            yield units, buses[units], ds["port_factor"].values[units, port]


def is_plant(ds: xr.Dataset) -> np.ndarray:
    """By unit of a complete instance: whether the lines see just its output, at its own bus.

    Only such a unit can be lost in an outage, or pick up what is lost.
    """
    ends = np.concatenate([ds["line_from"].values, ds["line_to"].values])
    return plants(ds["output_factor"].values, ds["port_bus"].values, ends)


def plants(output_factor: np.ndarray, port_bus: np.ndarray, line_ends: np.ndarray) -> np.ndarray:
    wired = port_bus != ""
    if wired.any():
        wired = locate(port_bus, pd.Index(pd.unique(line_ends), dtype=object)) >= 0
    return (output_factor == 1).all(axis=1) & ~wired.any(axis=1)
