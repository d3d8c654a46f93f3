"""Windows of an instance, and the state that its families carry from one to the next.

The functions take the compact or the complete form and return the same form. They do not
validate, and lazy data stays lazy.
"""

from __future__ import annotations

import xarray as xr

from linscuc._errors import InputError
from linscuc._instance import periods
from linscuc._instance.schema import SCHEMA
from linscuc._instance.state import Variables, value_of
from linscuc._instance.structure import tidy
from linscuc._instance.validate import variable_attrs
from linscuc._instance.versions import set_aside
from linscuc._model.builder import STATES
from linscuc._model.storage import opened_cycles


def window(ds: xr.Dataset, start: int, stop: int) -> xr.Dataset:
    """The periods from position `start` up to `stop`, which may lie past the end.

    The state before the horizon is not touched: start at 0, or `advance` first.
    """
    ds = _pin_defaults(ds)
    if not 0 <= start < min(stop, ds.sizes["time"]):
        raise InputError(f"the window [{start}, {stop}) has none of {ds.sizes['time']} periods")
    if stop < ds.sizes["time"]:
        ds = assign(ds, opened_cycles(ds))
        for state in STATES:
            ds = assign(ds, state.until(ds, stop)) if state.applies(ds) else ds
    return ds.isel(time=slice(start, stop))


def advance(ds: xr.Dataset, schedule: xr.Dataset) -> xr.Dataset:
    """The instance that remains once its first periods have been run as `schedule` says."""
    ds = _pin_defaults(ds)
    done = schedule.sizes.get("time", 0)
    if done > ds.sizes["time"]:
        raise InputError(f"the schedule has {done} periods, the instance {ds.sizes['time']}")
    if done == 0:
        return ds
    ds = assign(ds, opened_cycles(ds, schedule))
    return assign(ds, carried(ds, schedule)).isel(time=slice(done, None))


def carried(ds: xr.Dataset, schedule: xr.Dataset, *others: xr.Dataset) -> Variables:
    """The state that a schedule of `ds` leaves, of the families that it or the `others` use."""
    used = [state for state in STATES if any(map(state.applies, (ds, *others)))]
    return {name: value for state in used for name, value in state.after(ds, schedule).items()}


def assign(ds: xr.Dataset, variables: Variables) -> xr.Dataset:
    """Set variables, keeping the dimensions that they had."""
    shaped = {}
    for name, variable in variables.items():
        sizes = dict(ds.variables[name].sizes) if name in ds.variables else {}
        shaped[name] = variable.astype(SCHEMA[name].dtype).set_dims(sizes | dict(variable.sizes))
        shaped[name].attrs = variable_attrs(name)
    return ds.assign(shaped) if shaped else ds


def with_duration(ds: xr.Dataset) -> xr.Dataset:
    """The lengths that the spacing of datetimes implies, which a cut would change."""
    if "duration" in ds.variables or not periods.is_clock(time := ds.get_index("time")):
        return ds
    return assign(ds, {"duration": xr.Variable("time", periods.default_duration(time))})


def _pin_defaults(ds: xr.Dataset) -> xr.Dataset:
    """Write out the defaults that depend on the whole horizon, before it is cut."""
    if not SCHEMA.keys() <= ds.variables.keys():
        ds = with_duration(set_aside(tidy(ds)))
    participation, p_max = value_of(ds, "participation"), value_of(ds, "p_max")
    if "time" in p_max.dims and ds.sizes["time"] and participation.isnull().values.any():
        largest = p_max.max("time").clip(min=0.0).compute()  # once, not for every later window
        ds = assign(ds, {"participation": largest.where(participation.isnull(), participation)})
    return ds
