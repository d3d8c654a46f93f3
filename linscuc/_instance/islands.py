"""Which buses are joined by lines."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from linscuc._instance.labels import positions


def components(buses: int, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The number of each bus's connected component."""
    graph = sparse.coo_array((np.ones(len(source)), (source, target)), shape=(buses, buses))
    return connected_components(graph, directed=False)[1]


def islands(ds: xr.Dataset) -> np.ndarray:
    """The number of each bus's island, with every line in service."""
    return components(ds.sizes["bus"], positions(ds, "line_from"), positions(ds, "line_to"))


def topologies(ds: xr.Dataset) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each distinct set of lines that are out of service, and the periods in which they are."""
    active = ds["line_active"].values
    switched = np.flatnonzero(~active.all(axis=1))
    periods: dict[bytes, list[int]] = {}
    for period, column in enumerate(active[switched].T):
        periods.setdefault(column.tobytes(), []).append(period)
    return [(switched[~active[switched, same[0]]], np.array(same)) for same in periods.values()]


def period_islands(ds: xr.Dataset) -> np.ndarray:
    """Bus by period: the number of the bus's island, counted from 0 in each period."""
    source, target = positions(ds, "line_from"), positions(ds, "line_to")
    island = np.empty((ds.sizes["bus"], ds.sizes["time"]), np.intp)
    for out, periods in topologies(ds):
        left = components(len(island), np.delete(source, out), np.delete(target, out))
        island[:, periods] = left[:, None]
    return island
