"""What an earlier schedule says of an instance that may have changed since, matched by label."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._instance.labels import NONE, locate, plain_index
from linscuc._instance.solution_schema import DECISIONS
from linscuc._results.selection import as_solution


class Earlier(NamedTuple):
    """Nothing here is trusted. It only tells a search where to look first."""

    # Decisions by name, in the instance's order; NaN where nothing is known.
    arrays: dict[str, np.ndarray]
    # The gap at which the default search gave up on it; else 0.
    gap: float


def matched(ds: xr.Dataset, given: Any, scenario: Any = None) -> Earlier | None:
    """For a complete instance. None, with a warning, if no commitment of it is given."""
    earlier = _as_dataset(ds, given, scenario)
    arrays = {}
    for name in DECISIONS:
        dims = DECISIONS[name].dims
        if name in earlier and {*earlier[name].dims} <= {*dims} and earlier[name].size:
            arrays[name] = _aligned(ds, earlier[name], dims)
    if "commitment" in earlier and not {*earlier["commitment"].dims} <= {"generator", "time"}:
        axes = ", ".join(map(str, earlier["commitment"].dims))
        raise InputError(f"its commitments are by {axes}; expected generator, time", "warm_start")
    if np.isnan(arrays.get("commitment", np.nan)).all():
        warn("warm_start has no commitment for any unit and period of the instance; it is not used")
        return None
    attrs = earlier.attrs
    gave_up = [attrs.get(key) for key in ("method", "status", "stopped")] == [
        "auto",
        "feasible",
        "",
    ]
    return Earlier(arrays, float(attrs.get("gap", 0)) if gave_up else 0.0)


def in_scenarios(instances: list[xr.Dataset], given: Any, names: pd.Index) -> Earlier | None:
    """The commitments for scenarios that follow each other along the periods."""
    found = []
    for ds, name in zip(instances, names, strict=True):
        if (one := matched(ds, given, name)) is None:
            return None
        found.append(one.arrays["commitment"])
    return Earlier({"commitment": np.hstack(found)}, 0.0)


def _as_dataset(ds: xr.Dataset, given: Any, scenario: Any) -> xr.Dataset:
    if isinstance(given, pd.DataFrame):
        units = ds.indexes["generator"]
        in_rows, in_columns = ((locate(axis.to_numpy(), units) >= 0).sum() for axis in given.axes)
        by_unit = given.index.name == "generator" or given.columns.name == "time"
        by_time = given.index.name == "time" or given.columns.name == "generator"
        table = given if by_unit or (not by_time and in_rows > in_columns) else given.T
        given = xr.DataArray(table.rename_axis(index="generator", columns="time"))
    if isinstance(given, xr.DataArray):
        given = given.reset_coords(drop=True).to_dataset(name="commitment")
    if not isinstance(given, xr.Dataset):
        expected = "a solution, its path, or commitments as a DataArray or DataFrame"
        raise InputError(f"warm_start is a {type(given).__name__}; expected {expected}")
    if "commitment" not in given and "production" in given:
        given = given.assign(commitment=(abs(given["production"]) > 0) + 0 * given["production"])
    if "scenario" in given.dims and "commitment" in given:
        # The instance's own scenario, if there is one of that name; else the majority.
        own = np.ravel(scenario)[0]
        if own not in given.get_index("scenario"):
            commitment = given["commitment"]
            return commitment.mean({"scenario"} & {*commitment.dims}).to_dataset()
        given = given.sel(scenario=own)
    return as_solution(given)


def _aligned(ds: xr.Dataset, array: xr.DataArray, dims: tuple[str, ...]) -> np.ndarray:
    """A dimension without labels goes by position, and one that is absent holds for all."""
    for dim in dims:
        if dim not in array.dims:
            array = array.expand_dims(dim if dim in array.coords else {dim: ds.indexes[dim]})
    try:
        values = array.transpose(*dims).to_numpy().astype(float)
    except (TypeError, ValueError):
        raise InputError(f"its {array.name} is not numbers", "warm_start") from None
    values = np.pad(np.where(np.isinf(values), np.nan, values), (0, 1), constant_values=np.nan)
    places = [
        _places(ds.indexes[d], array.indexes.get(d, ds.indexes[d][: array.sizes[d]])) for d in dims
    ]
    return values[np.ix_(*places)]


def _places(wanted: pd.Index, labels: pd.Index) -> np.ndarray:
    """The position of each wanted label among `labels`, or -1."""
    wanted, labels = plain_index(wanted), plain_index(labels)
    if getattr(wanted, "tz", None) and getattr(labels, "tz", None):
        labels = labels.tz_convert(wanted.tz)
    return np.maximum(locate(wanted.to_numpy(object), labels), NONE)
