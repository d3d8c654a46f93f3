"""The actual data of a simulation, lined up with its forecast."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import as_text, show
from linscuc._instance.periods import is_clock
from linscuc._instance.state import value_of
from linscuc._model.commitment import EPSILON_HOURS
from linscuc._model.window import assign, window
from linscuc._studies.inputs import InstanceFile, Source, load, open_instance

# Not reserve products: some are bought a day ahead only.
_ITEMS = (
    *("bus", "generator", "storage", "bid", "line", "link"),
    *("interface", "contingency", "budget"),
)
# Times this close, in hours, are the same.
_INSTANT = 1e-5


class ActualDay(NamedTuple):
    """A day's actual data, and the position of the forecast's period at each of its steps."""

    ds: xr.Dataset
    period: np.ndarray


def actual_day(rest: xr.Dataset, steps: np.ndarray) -> ActualDay:
    """The first day of what is left. `steps` are those at the edges of its periods."""
    period = np.repeat(np.arange(len(steps) - 1), np.diff(steps))
    return ActualDay(load(window(rest, 0, len(period))), period)


def after_outages(forecast: xr.Dataset) -> xr.Dataset:
    """A day's forecast, without the commitments that the minimum times left by real time rule out.

    A unit that tripped last night cannot run this morning, even if it is meant to.
    """
    status, fixed = value_of(forecast, "initial_status"), value_of(forecast, "fixed_commitment")
    hours = value_of(forecast, "duration").set_dims({"time": forecast.sizes["time"]})
    since = abs(status) + hours.cumsum("time") - hours + EPSILON_HOURS
    held_off = (status < 0) & (since < value_of(forecast, "min_down"))
    held_on = (status > 0) & (since < value_of(forecast, "min_up"))
    must_run, changes = value_of(forecast, "must_run"), {}
    if (must_run & held_off).any():
        changes["must_run"] = must_run & ~held_off
    if (barred := (held_off & (fixed == 1)) | (held_on & (fixed == 0))).any():
        changes["fixed_commitment"] = fixed.where(~barred)
    return assign(forecast, changes)


def open_actual(source: Source, forecast: xr.Dataset) -> xr.Dataset:
    """A count of periods to read is one of the forecast's; an RTS-GMLC folder is read for those."""
    if isinstance(source, xr.Dataset):
        return open_instance(source)
    file = (source if isinstance(source, InstanceFile) else InstanceFile(str(source))).actual()
    options, span = dict(file.options), _edges(forecast)[-1]
    if file.takes("simulation"):
        options |= {"start": forecast.get_index("time")[0], "periods": 1}
        step = _edges(open_instance(replace(file, options=options)))[-1]
        return open_instance(replace(file, options=options | {"periods": round(span / step)}))
    cut = options.pop("periods", None) is not None
    ds = open_instance(replace(file, options=options))
    if not cut:
        return ds
    ds = window(ds, 0, ds.sizes["time"])
    return ds.isel(time=slice(np.searchsorted(_edges(ds), span - _INSTANT)))


def lined_up(
    actual: xr.Dataset, forecast: xr.Dataset, source: str
) -> tuple[xr.Dataset, np.ndarray]:
    """The data with the forecast's labels, and its step at each edge of the forecast's periods."""
    faults, order = [], {}
    for dim in _ITEMS:
        ours, theirs = (_labels(ds, dim) for ds in (forecast, actual))
        missing, unknown = ours[~ours.isin(theirs)], theirs[~theirs.isin(ours)]
        faults += [f"{dim} {show(name)} of the forecast is missing" for name in missing]
        faults += [f"{dim} {show(name)} is not in the forecast" for name in unknown]
        if not ours.equals(theirs):
            order[dim] = theirs.get_indexer(ours)
    coarse, fine = _edges(forecast), _edges(actual)
    steps = np.searchsorted(fine, coarse - _INSTANT)
    if fault := next(_time_faults(actual, forecast, fine, coarse, steps), None):
        faults.append(fault)
    if faults:
        raise InputError(faults, source)
    labels = {dim: forecast[dim].variable for dim in _ITEMS if dim in forecast.indexes}
    return actual.isel(order).assign_coords(labels), steps


def _labels(ds: xr.Dataset, dim: str) -> pd.Index:
    return pd.Index([as_text(name) for name in ds.get_index(dim)] if dim in ds.dims else [])


def _edges(ds: xr.Dataset) -> np.ndarray:
    """Hours from the start of the horizon to that of each period, and to its end."""
    timing = window(ds, 0, ds.sizes["time"])
    hours = value_of(load(timing[[name for name in timing if name == "duration"]]), "duration")
    return np.append(0.0, np.cumsum(np.broadcast_to(hours.values, ds.sizes["time"]), dtype=float))


def _time_faults(
    actual: xr.Dataset,
    forecast: xr.Dataset,
    fine: np.ndarray,
    coarse: np.ndarray,
    steps: np.ndarray,
) -> Iterator[str]:
    """The likeliest cause first."""
    ours, theirs = forecast.get_index("time"), actual.get_index("time")
    # Labels that only count periods say nothing once the steps differ.
    comparable = is_clock(ours) or is_clock(theirs) or len(ours) == len(theirs)
    if comparable and ours[0] != theirs[0]:
        yield f"time starts at {show(theirs[0])}, but the forecast's at {show(ours[0])}"
    if abs(fine[-1] - coarse[-1]) > _INSTANT:
        yield f"time covers {fine[-1]:g} h, but the forecast covers {coarse[-1]:g} h"
    for period in np.flatnonzero(np.abs(fine[steps] - coarse) > _INSTANT):
        yield (
            f"no step begins with the forecast's period {show(ours[period])}; "
            "each period of the forecast must be a whole number of steps"
        )
    for expected, label in zip(ours, theirs[steps[:-1]], strict=True):
        if comparable and expected != label:
            yield f"time is {show(label)} where the forecast's is {show(expected)}"
