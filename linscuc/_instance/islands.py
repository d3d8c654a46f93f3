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
    """The number of each bus's island."""
    return components(ds.sizes["bus"], positions(ds, "line_from"), positions(ds, "line_to"))
