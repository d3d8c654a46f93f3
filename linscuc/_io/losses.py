"""The loss coefficients of lines, which readers take from resistances only when they are asked."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from linscuc._errors import InputError
from linscuc._io.assembly import Items

OWN = "loss_coefficient"
UNUSABLE = "the resistance is negative or missing, so no losses are modelled"


def coefficients(own: ArrayLike, resistance: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """`own` where it is not NaN, else the resistance per unit on 1 MVA; and where neither serves.

    Equivalents of reduced networks and of three-winding transformers have negative resistances.
    As a loss, one would make power, and the more the more its line carries.
    """
    own, resistance = np.broadcast_arrays(np.asarray(own, float), np.asarray(resistance, float))
    is_derived = np.isnan(own)
    return np.where(is_derived, np.fmax(resistance, 0), own), is_derived & ~(resistance >= 0)


def put_losses(lines: Items, own: ArrayLike, resistance: ArrayLike) -> None:
    values, unusable = coefficients(own, resistance)
    lines.warn(unusable, UNUSABLE)
    if values.any():
        lines.put(loss_coefficient=values)


def require_losses(ds: xr.Dataset, asked: bool, source: str | None) -> xr.Dataset:
    if asked and not (OWN in ds and ds[OWN].any()):
        fault = f"losses are asked for, but no line has a resistance or a {OWN} above 0"
        raise InputError(fault, source)
    return ds
