"""Windows of an instance, and the state that is carried from one to the next.

Both functions take the compact or the complete form and return the same form. They do not
validate, and lazy data stays lazy.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance import periods
from linscuc._instance.budgets import last_periods
from linscuc._instance.labels import as_text, locate, show
from linscuc._instance.schema import SCHEMA
from linscuc._instance.structure import tidy
from linscuc._instance.validate import variable_attrs
from linscuc._instance.versions import set_aside

_AT_THE_END = ("end_level_min", "end_level_max", "end_level_value")


def window(ds: xr.Dataset, start: int, stop: int) -> xr.Dataset:
    """The periods from position `start` up to `stop`, which may lie past the end.

    The state before the horizon is not touched: start at 0, or `advance` first. The last level
    of a store has limits and a value only in a window that reaches the end, and a budget has
    limits only in one that reaches its last period.
    """
    ds = _pin_defaults(ds)
    if not 0 <= start < min(stop, ds.sizes["time"]):
        raise InputError(f"the window [{start}, {stop}) has none of {ds.sizes['time']} periods")
    if stop < ds.sizes["time"]:
        ds = open_cycles(ds)
        ends = [name for name in _AT_THE_END if name in ds.variables]
        ds = _assign(ds, {name: xr.Variable((), SCHEMA[name].default) for name in ends})
        if has_budgets(ds):
            ds = _assign(ds, _budget_limits(ds, closing_periods(ds) < stop))
    return ds.isel(time=slice(start, stop))


def advance(ds: xr.Dataset, schedule: xr.Dataset) -> xr.Dataset:
    """The instance that remains once its first periods have been run as `schedule` says."""
    ds = _pin_defaults(ds)
    done = schedule.sizes.get("time", 0)
    if done > ds.sizes["time"]:
        raise InputError(f"the schedule has {done} periods, the instance {ds.sizes['time']}")
    if done == 0:
        return ds
    ds = open_cycles(ds)
    state = _unit_state(ds, schedule)
    if ds.sizes.get("storage"):
        state["initial_level"] = _decision(ds, schedule, "level").isel(time=-1)
    if has_budgets(ds):
        state |= _budget_limits(ds, closing_periods(ds) >= done, _budget_used(ds, schedule))
    return _assign(ds, state).isel(time=slice(done, None))


def has_budgets(ds: xr.Dataset) -> bool:
    return "budget_weight" in ds.variables and ds.sizes.get("budget", 1) > 0


def budget_periods(ds: xr.Dataset) -> np.ndarray:
    """By budget and period: whether it counts."""
    sizes = {"budget": ds.sizes.get("budget", 1), "time": ds.sizes["time"]}
    return _flag(ds, "budget_active").set_dims(sizes).values


def closing_periods(ds: xr.Dataset) -> xr.Variable:
    last = xr.Variable("budget", last_periods(budget_periods(ds)))
    return last if "budget" in ds.dims else last.squeeze()


def _budget_limits(
    ds: xr.Dataset, hold: xr.Variable, used: xr.Variable | float = 0.0
) -> dict[str, xr.Variable]:
    limits = {}
    for name in ("budget_min", "budget_max"):
        left = value_of(ds, name) - used
        # A budget that is used up may have been passed by a solver's tolerance.
        left = left.where(abs(left) > 1e-7 * np.abs(used), 0.0)
        limits[name] = left.where(hold, SCHEMA[name].default)
    return limits


def _budget_used(ds: xr.Dataset, schedule: xr.Dataset) -> xr.Variable:
    def done(variable: xr.Variable) -> xr.Variable:
        return variable.isel(time=slice(schedule.sizes["time"]), missing_dims="ignore")

    energy = _decision(ds, schedule, "production") * done(value_of(ds, "duration"))
    use = (done(value_of(ds, "budget_weight")) * energy).sum("generator")
    if ds.sizes.get("storage"):
        level = _decision(ds, schedule, "level")
        before = level.shift(time=1).fillna(value_of(ds, "initial_level"))
        use = use + (value_of(ds, "budget_level_weight") * (before - level)).sum("storage")
    return (use * done(_flag(ds, "budget_active"))).sum("time")


def _unit_state(ds: xr.Dataset, schedule: xr.Dataset) -> dict[str, xr.Variable]:
    on = _decision(ds, schedule, "commitment") > 0.5
    ends_on = on.isel(time=-1)
    before = value_of(ds, "initial_status")

    unchanged = on == ends_on
    last_run = (~unchanged).isel(time=slice(None, None, -1)).cumsum("time") == 0
    duration = value_of(ds, "duration").isel(time=slice(on.sizes["time"]), missing_dims="ignore")
    hours = (last_run.isel(time=slice(None, None, -1)) * duration).sum("time")
    hours = hours + abs(before).where(unchanged.all("time") & ((before > 0) == ends_on), 0.0)

    committable = _flag(ds, "committable")
    power = _decision(ds, schedule, "production").isel(time=-1).where(ends_on, 0.0)
    state = {
        "initial_status": hours.where(ends_on, -hours).where(committable, np.inf),
        # A unit that is not committable returns from an outage at any output.
        "initial_power": power.where(ends_on | committable, np.nan),
    }
    if "reserve" in schedule:
        kind = value_of(ds, "reserve_kind")
        spinning = kind.copy(data=np.vectorize(as_text, otypes=[object])(kind.values) == "spinning")
        held = _decision(ds, schedule, "reserve").isel(time=-1).where(spinning, 0.0).sum("product")
        state["initial_reserve"] = held.clip(min=0.0).where(ends_on, 0.0)
    elif "initial_reserve" in ds.variables:
        state["initial_reserve"] = xr.Variable((), 0.0)
    return state


def open_cycles(ds: xr.Dataset) -> xr.Dataset:
    """Make each cyclic store one that starts at its initial level and must end there."""
    cyclic = _flag(ds, "cyclic")
    if not cyclic.values.any():
        return ds
    # A cycle ignores `initial_level`, so it may hold a level at which the store cannot end.
    level = value_of(ds, "initial_level")
    for name in ("level_min", "end_level_min", "level_max", "end_level_max"):
        limit = value_of(ds, name).isel(time=-1, missing_dims="ignore")
        level = level.where(level >= limit if name.endswith("min") else level <= limit, limit)
    names = ("initial_level", "end_level_min", "end_level_max")
    pinned = {name: level.where(cyclic, value_of(ds, name)) for name in names}
    return _assign(ds, pinned | {"cyclic": xr.Variable((), False)})


def _pin_defaults(ds: xr.Dataset) -> xr.Dataset:
    """Write out the defaults that depend on the whole horizon, before it is cut."""
    if not SCHEMA.keys() <= ds.variables.keys():
        ds = set_aside(tidy(ds))
    pinned = {}
    time = ds.get_index("time")
    if "duration" not in ds.variables and periods.is_clock(time):
        pinned["duration"] = xr.Variable("time", periods.default_duration(time))
    participation, p_max = value_of(ds, "participation"), value_of(ds, "p_max")
    if "time" in p_max.dims and len(time) and participation.isnull().values.any():
        largest = p_max.max("time").clip(min=0.0).compute()  # once, not for every later window
        pinned["participation"] = largest.where(participation.isnull(), participation)
    return _assign(ds, pinned)


def value_of(ds: xr.Dataset, name: str) -> xr.Variable:
    """The variable, or its default, with times in hours."""
    if name not in ds.variables:
        return xr.Variable((), SCHEMA[name].default)
    variable = ds.variables[name].to_base_variable()
    return variable / np.timedelta64(1, "h") if variable.dtype.kind == "m" else variable


def _flag(ds: xr.Dataset, name: str) -> xr.Variable:
    return value_of(ds, name).astype(bool)


def _decision(ds: xr.Dataset, schedule: xr.Dataset, name: str) -> xr.Variable:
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
    return variable


def _assign(ds: xr.Dataset, variables: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Set variables, keeping the dimensions that they had."""
    shaped = {}
    for name, variable in variables.items():
        sizes = dict(ds.variables[name].sizes) if name in ds.variables else {}
        shaped[name] = variable.astype(SCHEMA[name].dtype).set_dims(sizes | dict(variable.sizes))
        shaped[name].attrs = variable_attrs(name)
    return ds.assign(shaped) if shaped else ds
