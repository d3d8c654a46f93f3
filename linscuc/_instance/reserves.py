"""How reserve products nest."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.labels import positions


def counts_towards(ds: xr.Dataset) -> np.ndarray:
    """Requirement by product: whether the product is that requirement's own or a descendant."""
    parent = positions(ds, "reserve_parent")
    counts = np.zeros((len(parent), len(parent)), bool)
    for product in range(len(parent)):
        ancestor = product
        while ancestor >= 0:
            counts[ancestor, product], ancestor = True, parent[ancestor]
    return counts
