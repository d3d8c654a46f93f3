"""The frame of an instance: its format version, variable names, dimensions and labels."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance import periods
from linscuc._instance.labels import (
    LABELLED_DIMS,
    PADDED_DIMS,
    as_text,
    letters,
    near_miss,
    plain_index,
    show,
)
from linscuc._instance.limits import require_size
from linscuc._instance.schema import DESCRIPTIVE, FORMAT_VERSION, NEWEST_FORMAT, SCHEMA
from linscuc._instance.service import in_service_only
from linscuc._instance.versions import OWN_PREFIX, own_names, restore_own, set_aside

_SHOWN = 10
# What other tools call the variables that have a default, and so would not be missed.
_SYNONYMS = {
    "normal_limit": "limit line_limit flow_limit rating line_rating rate_a s_nom",
    "outage_line": "outage outages line_outages contingencies",
    "reserve_requirement": "reserve reserves spinning_reserve",
    "ramp_up": "ramp ramp_rate ramp_limit ramp_limit_up",
    "ramp_down": "ramp_limit_down",
    "stop_cost": "shutdown_cost",
    "stop_limit": "shutdown_limit",
    "no_load_cost": "standby_cost",
    "available": "availability maintenance",
}
_MEANT = {letters(word): name for name, words in _SYNONYMS.items() for word in words.split()}


def kind_of(ds: xr.Dataset) -> str:
    """What the Dataset holds. Some xarray operations drop attributes, so the content may tell."""
    if "linscuc_kind" in ds.attrs:
        return str(ds.attrs["linscuc_kind"])
    if "p_max" in ds.variables or not {"commitment", "trace_phase"} & ds.variables.keys():
        return "instance"
    return "study" if "scenario" in ds.dims else "solution"


def require_known_format(ds: xr.Dataset, source: str | None) -> None:
    version = ds.attrs.get("linscuc_format", FORMAT_VERSION)
    if not isinstance(version, int | float | np.number) or not version >= 1:
        fault = f"linscuc_format is {show(version)}; expected 1 to {NEWEST_FORMAT}"
        raise InputError(fault, source)
    if version > NEWEST_FORMAT:
        raise InputError(
            f"linscuc_format is {show(version)}, which is newer than this release reads "
            f"({NEWEST_FORMAT}); upgrade linscuc",
            source,
        )


def require_instance(ds: object, source: str | None) -> None:
    """Refuse what is no instance at all, or too large to look into."""
    if not isinstance(ds, xr.Dataset):
        hint = "; read a file with linscuc.read" if isinstance(ds, str) else ""
        raise InputError(f"expected an xarray Dataset, not {type(ds).__name__}{hint}", source)
    require_known_format(ds, source)
    if (kind := kind_of(ds)) != "instance":
        kind = "result of adequacy" if kind == "adequacy" else kind
        raise InputError(f"expected an instance, but this is a {kind}", source)
    known = (*LABELLED_DIMS, *PADDED_DIMS)
    require_size({dim: size for dim, size in ds.sizes.items() if dim in known}, source)


def tidy(ds: xr.Dataset, source: str | None = None) -> xr.Dataset:
    """The items in service, with plain labels and periods in order. Loads no series."""
    aside = in_service_only(with_plain_labels(set_aside(ds), source), source)
    restored = restore_own(aside)
    # Beside the empty budgets of the complete form, a user's `budget_max` would pass for ours.
    names = {str(n).removeprefix(OWN_PREFIX) for n in ds.variables if str(n).startswith(OWN_PREFIX)}
    return aside if names & SCHEMA.keys() and names - own_names(restored).keys() else restored


def with_plain_labels(ds: xr.Dataset, source: str | None = None) -> xr.Dataset:
    coords = {}
    for dim in (*LABELLED_DIMS, "scenario"):
        if dim in ds.variables and ds.variables[dim].dims not in ((), (dim,)):
            along = ", ".join(map(str, ds.variables[dim].dims))
            raise InputError(f"{dim} is the name of a dimension, but lies along {along}", source)
        if isinstance(ds.indexes.get(dim), pd.MultiIndex):
            raise InputError(f"{dim} has a MultiIndex; expected one plain label an item", source)
        if dim in ds.dims:
            coords[dim] = plain_index(ds[dim].to_index())
        elif dim in ds.variables and dim != "scenario":  # left by `.sel`
            coords[dim] = plain_index(pd.Index(np.asarray(ds.variables[dim].data).ravel()))
    if "time" not in coords:
        coords["time"] = pd.Index([0])
    attrs = {dim: ds.variables[dim].attrs for dim in coords if dim in ds.variables}
    ds = ds.drop_vars(list(attrs)).assign_coords(
        {dim: xr.Variable(dim, index, attrs.get(dim)) for dim, index in coords.items()}
    )
    ordered = (dim for dim in ("time", "point", "start_category") if dim in ds.indexes)
    orders = {dim: periods.rising_order(ds.indexes[dim]) for dim in ordered}
    return ds.isel({dim: order for dim, order in orders.items() if order is not None})


def dimension_labels(ds: xr.Dataset) -> dict[str, pd.Index]:
    """The labels of every dimension of the schema, those that a tidy Dataset implies included."""
    implied = {
        "bus": ["b1"],
        "product": ["r1"] if "reserve_requirement" in ds.variables else [],
        "budget": ["budget1"] if "budget_weight" in ds.variables else [],
    }
    labels = {
        dim: ds.indexes[dim] if dim in ds.dims else pd.Index(implied.get(dim, []), dtype=object)
        for dim in LABELLED_DIMS
    }
    return labels | {dim: pd.RangeIndex(max(ds.sizes.get(dim, 1), 1)) for dim in PADDED_DIMS}


def frame_faults(ds: xr.Dataset) -> Iterator[str]:
    """The faults in the names and labels of a tidy Dataset."""
    for name in map(str, ds.variables):
        if meant := _meant_variable(name, ds, new=False):
            yield (
                f"unknown variable {name!r}; did you mean {meant!r}? "
                "(a variable of your own needs a name less like it)"
            )
    labels = dimension_labels(ds)
    if "generator" not in ds.dims:
        yield "there is no dimension 'generator'"
    for dim in ("bus", "time"):
        if labels[dim].empty:
            yield f"there is no {dim}; expected a dimension {dim!r} with at least one item"
    for dim in (*LABELLED_DIMS, "scenario"):
        if dim in ds.dims:
            yield from _label_faults(dim, ds.indexes[dim])
    if periods.wraps_round(labels["time"]) and labels["time"].is_unique:
        yield (
            "the labels of time fall back once, so their order is in doubt; "
            "number the periods in rising order, or use datetimes"
        )


def frame_warnings(ds: xr.Dataset) -> Iterator[str]:
    """Variables of the user's own that seem meant to take effect."""
    for name in map(str, ds.data_vars):
        # A name like one of a later format was a user's to take, so it is not refused.
        meant = _MEANT.get(letters(name)) or _meant_variable(name, ds, new=True)
        if meant and meant not in ds.variables and meant not in DESCRIPTIVE:
            yield f"the variable {name!r} has no effect; did you mean {meant!r}?"


def _label_faults(dim: str, labels: pd.Index) -> Iterator[str]:
    if labels.dtype == object and labels.inferred_type != "string":
        for label in labels:
            if as_text(label) and not isinstance(label, str | numbers.Real):
                yield f"{dim} has the label {show(label)}; expected text, a number or a datetime"
                return
    texts = labels if periods.is_clock(labels) else pd.Index(map(as_text, labels), dtype=object)
    blank = np.asarray(texts.isna() | (texts == ""))
    for i in np.flatnonzero(blank)[:_SHOWN]:
        yield f"{dim} number {i + 1} has no label"
    naive = isinstance(labels, pd.DatetimeIndex) and labels.tz is None
    hint = "; if the clocks go back then, give the times a zone or use UTC" if naive else ""
    for label in labels[texts.duplicated() & ~blank].unique()[:_SHOWN]:
        yield f"{dim} {show(label)} appears more than once; expected unique labels{hint}"


def _meant_variable(name: str, ds: xr.Dataset, new: bool) -> str | None:
    """The variable, of format 1 or a `new` one, which an unknown name is probably meant to be."""
    if name.startswith(OWN_PREFIX):
        return None
    if name in SCHEMA or name in ds.dims or name in ("scenario", "scenario_weight"):
        return None
    # `min_up_time` is a mistake on its own; `load_forecast` beside `load` is not.
    longer = (known for known in _names(new) if name.lower().startswith(known))
    return _misspelt(name, new) or next((n for n in longer if n not in ds.variables), None)


def _names(new: bool) -> list[str]:
    return [name for name, field in SCHEMA.items() if (field.since > 1) == new]


@functools.lru_cache(maxsize=1024)
def _misspelt(name: str, new: bool) -> str | None:
    return near_miss(name, (*_names(new), "scenario_weight"))
