"""What a family needs to say which state it carries from one window to the next.

All here works on the compact or the complete form, validates nothing, and keeps lazy data lazy.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import locate, show
from linscuc._instance.schema import SCHEMA

Variables = dict[str, xr.Variable]


class State(NamedTuple):
    """How a family's variables change when the horizon is cut.

    Attributes:
        after: Their values once the first periods have been run as a schedule says.
        applies: Whether the instance uses the family.
        until: Their values in a window that stops short, at a position.
    """

    after: Callable[[xr.Dataset, xr.Dataset], Variables]
    applies: Callable[[xr.Dataset], bool] = lambda ds: True
    until: Callable[[xr.Dataset, int], Variables] = lambda ds, stop: {}


def value_of(ds: xr.Dataset, name: str, periods: int | None = None) -> xr.Variable:
    """The variable or its default, with times in hours; of the first `periods`, if given."""
    if name not in ds.variables:
        return xr.Variable((), SCHEMA[name].default)
    variable = ds.variables[name].to_base_variable()
    if periods is not None:
        variable = variable.isel(time=slice(periods), missing_dims="ignore")
    if variable.dtype.kind == "m":
        return variable / np.timedelta64(1, "h")
    return variable.astype(bool) if SCHEMA[name].dtype is bool else variable


def decision(ds: xr.Dataset, schedule: xr.Dataset, name: str) -> xr.Variable:
    """A variable of the schedule, with its items in the order of the instance."""
    if name not in schedule:
        raise InputError(f"the schedule has no {name}")
    variable = schedule.variables[name]
    for dim in variable.dims:
        if dim == "time" or dim not in schedule.indexes or dim not in ds.indexes:
            continue
        wanted, own = ds.indexes[dim], schedule.indexes[dim]
        if not wanted.equals(own):
            place = locate(wanted.to_numpy(), own)
            if (place < 0).any():
                raise InputError(f"the schedule has no {dim} {show(wanted[place < 0][0])}")
            variable = variable.isel({dim: place})
    if variable.isnull().any():
        raise InputError(f"the schedule's {name} has missing values")
    return variable
