"""Finite limits in place of infinite ratings, since the search needs every output bounded."""

from __future__ import annotations

import numpy as np
import xarray as xr

_POWERS = ("p_min", "p_max", "link_min", "link_max", "charge_max", "discharge_max")
_MARGIN, _MOST_CONVERSION = 10.0, 1e3


def bounded(ds: xr.Dataset) -> xr.Dataset:
    """An unlimited item may carry many times what all loads and limited items could together."""
    present = [name for name in (*_POWERS, "level_min", "level_max") if name in ds]
    if not any(np.isinf(ds[name].values).any() for name in present):
        return ds
    total = sum(_sum_of_peaks(ds[name]) for name in ("load", *_POWERS) if name in ds)
    power = _MARGIN * _conversion(ds) * max(total, 1.0)
    hours = ds["duration"].values.sum() * np.max(
        np.asarray(ds.get("storage_time_scale", 1)), initial=1
    )
    energy = power * hours + np.abs(ds.get("initial_level", 0.0))
    limits = {}
    for name in present:
        most, side = power if name in _POWERS else energy, -1 if name.endswith("min") else 1
        limits[name] = ds[name].where(ds[name] != side * np.inf, side * most)
    return ds.assign(limits)


def _sum_of_peaks(variable: xr.DataArray) -> float:
    size = np.nan_to_num(np.abs(variable.values), posinf=0)
    return float(size.reshape(len(size), -1).max(axis=1).sum())


def _conversion(ds: xr.Dataset) -> float:
    """By how much a chain of links could multiply or divide a power."""
    ratio = 0.0
    for name in ("link_efficiency", "port_factor"):
        if name in ds:
            factor = np.nan_to_num(np.abs(ds[name].values), nan=1.0).reshape(len(ds[name]), -1)
            ratio += np.abs(np.log(np.where(factor > 0, factor, 1.0))).max(axis=1).sum()
    return float(np.exp(min(ratio, np.log(_MOST_CONVERSION))))
