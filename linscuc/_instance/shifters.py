"""The settings that each line's phase shift may take."""

from __future__ import annotations

import numpy as np
import xarray as xr


def shift_range(ds: xr.Dataset) -> np.ndarray:
    """The least and the most shift, by line and period. Limits that are both 0 leave it fixed."""
    limits = np.array([ds["phase_shift_min"].values, ds["phase_shift_max"].values])
    return np.where(limits.any(axis=0), limits, ds["phase_shift"].values)
