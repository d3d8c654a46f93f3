"""Each variable on its own: its dimensions, type, range and default."""

from __future__ import annotations

import numbers
import re

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import did_you_mean
from linscuc._instance import periods
from linscuc._instance.draft import Draft, Place
from linscuc._instance.labels import NONE, UNKNOWN, as_text, locate, plain_objects, show
from linscuc._instance.limits import MAX_MAGNITUDE
from linscuc._instance.schema import RESERVE_KINDS, SCHEMA

_LABELS_SEARCHED = 20_000  # for a hint; more would make a refusal slow
_OTHER_SCALE = re.compile(r"\b([kG]?Wh?|min|minutes?|deg|degrees?)\b|%")


def load_variables(ds: xr.Dataset, draft: Draft) -> None:
    """Fill the draft with every variable of the schema, given or not."""
    given = {name for name in SCHEMA if _load(name, ds, draft)}
    _resolve_defaults(given, draft)
    buses = len(draft.labels["bus"])
    if "load" in given and "bus" not in ds["load"].dims and buses > 1 and draft["load"].any():
        draft.warnings.append(
            f"load has no bus dimension, so each of {buses} buses draws all of it"
        )


def _load(name: str, ds: xr.Dataset, draft: Draft) -> bool:
    """Load one variable, or its default. Says whether the Dataset gave it."""
    field, variable = SCHEMA[name], ds.variables.get(name)
    fallback = "" if field.dtype is object else np.nan
    default = fallback if field.default is None else field.default
    draft[name] = np.full((1,) * len(field.dims), default, dtype=field.dtype)

    if variable is None:
        if name.endswith("_bus") and field.default is None and len(draft.labels["bus"]) == 1:
            draft[name][:] = draft.labels["bus"].tolist()
        elif field.default is None and len(draft.labels[field.dims[0]]):
            what = field.long_name.lower()
            draft.refuse(name, f"is missing; expected for each {field.dims[0]}: {what}")
        return False
    if fault := _dimension_fault(name, variable, ds, draft):
        draft.refuse(name, fault)
        return False
    if variable.size == 0 or 0 in draft.shape(name):
        return False

    draft[name] = _least_array(variable, field.dims)
    if field.refers_to:
        _to_references(name, field.refers_to, draft)
    elif name == "reserve_kind":
        _to_reserve_kinds(name, draft)
    elif field.dtype is object:
        # Zones may be numbers, which an `extend` function compares as such.
        draft[name] = np.where(pd.isna(draft[name]), "", plain_objects(draft[name]))
    elif field.dtype is bool:
        _to_flags(name, draft)
    else:
        _to_numbers(name, draft)
        _heed_unit(name, variable, draft)
    return True


def _heed_unit(name: str, variable: xr.Variable, draft: Draft) -> None:
    """Only a warning, since xarray keeps `units` through the arithmetic that converts them."""
    stated = str(variable.attrs.get("units", ""))
    if _OTHER_SCALE.search(stated) and variable.dtype.kind != "m":
        draft.warnings.append(
            f"{draft.word(name)} has the units {stated!r}, but is read as "
            f"{SCHEMA[name].unit or 'a plain number'}; nothing is converted"
        )


def _dimension_fault(name: str, variable: xr.Variable, ds: xr.Dataset, draft: Draft) -> str | None:
    field = SCHEMA[name]
    for dim in variable.dims:
        if dim not in field.dims or variable.dims.count(dim) > 1:
            expected = f"expected only {', '.join(field.dims)}"
            return f"has the dimension {dim!r}; {expected}{did_you_mean(dim, field.dims)}"
    # A lone penalty with nothing to apply to is harmless. A lone capacity means a lost item.
    items = field.dims[0]
    defines_items = field.default is None or field.refers_to
    if defines_items and items not in ds.dims and draft.labels[items].empty:
        return f"is given, but there is no dimension {items!r}"
    return None


def _least_array(variable: xr.Variable, dims: tuple[str, ...]) -> np.ndarray:
    """The values with axes in the order of `dims`, of length 1 where they are broadcast."""
    values = np.asarray(variable.values)
    values = values.transpose([variable.dims.index(d) for d in dims if d in variable.dims])
    values = np.expand_dims(values, [i for i, d in enumerate(dims) if d not in variable.dims])
    return values[tuple(slice(1) if stride == 0 else slice(None) for stride in values.strides)]


def _as_floats(name: str, draft: Draft, expected: str) -> tuple[np.ndarray, np.ndarray]:
    """A float64 copy of the variable, and where it holds something that is no number."""
    values = draft[name]
    in_hours = SCHEMA[name].unit == "h"
    wrong = np.zeros(values.shape, dtype=bool)
    if values.dtype.kind == "m" and in_hours:
        return values / np.timedelta64(1, "h"), wrong
    if values.dtype == np.float32 and in_hours:
        # Hours are added up and compared, so 0.1 has to come back as the nearest double.
        return values.astype(str).astype(float), wrong
    if values.dtype.kind in "biuf":
        return values.astype(float, order="C"), wrong

    floats = np.full(values.shape, np.nan)
    for place, value in np.ndenumerate(values):
        if isinstance(value, numbers.Real | np.bool_) and not isinstance(value, np.timedelta64):
            floats[place] = min(max(value, -1e300), 1e300) if isinstance(value, int) else value
        else:
            wrong[place] = isinstance(value, str) or as_text(value) != ""
    draft.report(name, wrong, expected)
    return floats, wrong


def _to_numbers(name: str, draft: Draft) -> None:
    allowed = SCHEMA[name].allowed
    values, wrong = _as_floats(name, draft, "a number")
    bad = ~allowed.holds(values) & ~wrong
    draft.report(name, bad, allowed.expected)
    values[bad] = np.nan

    huge = np.abs(values) > MAX_MAGNITUDE
    if huge.any():
        # Solvers take such numbers for infinity, and so do the files that hold them.
        values[huge] = np.copysign(np.inf, values[huge])
        bad = huge & ~allowed.holds(values)
        draft.report(name, bad, f"a magnitude of at most {MAX_MAGNITUDE:g}")
        values[bad] = np.nan
    draft[name] = values


def _to_flags(name: str, draft: Draft) -> None:
    values, wrong = _as_floats(name, draft, "true or false")
    draft.report(name, (values != 0) & (values != 1) & ~wrong, "true or false")
    draft[name] = values == 1


def _to_reserve_kinds(name: str, draft: Draft) -> None:
    kinds = draft[name] = np.array([as_text(kind) for kind in draft[name]], dtype=object)
    draft.report(
        name,
        np.array([kind not in RESERVE_KINDS for kind in kinds]),
        lambda place: ", ".join(RESERVE_KINDS) + did_you_mean(kinds[place], RESERVE_KINDS),
    )


def _to_references(name: str, dim: str, draft: Draft) -> None:
    labels = draft.labels[dim]
    found = locate(draft[name], labels)

    def expected(place: Place) -> str:
        wanted = as_text(draft.value(name, place))
        return f"the name of a {dim}{did_you_mean(wanted[:200], labels[:_LABELS_SEARCHED])}"

    optional = SCHEMA[name].default == ""
    draft.report(name, found == UNKNOWN if optional else found < 0, expected)
    draft[name] = np.array([*labels.tolist(), ""], dtype=object)[np.maximum(found, NONE)]
    if name.startswith("outage_"):
        _refuse_repeats(name, found, draft)


def _refuse_repeats(name: str, found: np.ndarray, draft: Draft) -> None:
    found = np.broadcast_to(found, (len(found), draft.shape(name)[1]))
    order = found.argsort(axis=1, kind="stable")
    ranked = np.take_along_axis(found, order, axis=1)
    repeated = np.zeros(found.shape, dtype=bool)
    same = (ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] >= 0)
    np.put_along_axis(repeated, order[:, 1:], same, axis=1)
    draft.report(name, repeated, "each item only once in an outage")


def _resolve_defaults(given: set[str], draft: Draft) -> None:
    """Defaults that follow from other variables."""
    time = draft.labels["time"]
    if "duration" not in given:
        draft["duration"] = periods.default_duration(time)
        if (jump := periods.skipped_hour(time)) is not None:
            draft.warnings.append(
                f"the period at {show(jump)} lasts an hour longer than the others; if the clocks "
                "go forward then, give the times a zone or set duration"
            )
        if kind := periods.misleading_labels(time):
            draft.warnings.append(
                f"the labels of time are {kind}, so each period lasts 1 h whatever they say; "
                "make them datetimes or set duration"
            )
    if "reserve_eligible" not in given:
        draft["reserve_eligible"] = (draft["committable"] & draft.injects_output)[np.newaxis]
    _fill(draft, "emergency_limit", draft["normal_limit"])
    _fill(draft, "participation", draft["p_max"].max(axis=1, initial=0.0))
    if not (is_plant := draft.is_plant).all():
        draft["participation"] = np.where(is_plant, draft["participation"], 0.0)
    draft["initial_status"] = np.where(draft["committable"], draft["initial_status"], np.inf)
    _fill(draft, "initial_power", np.where(draft["initial_status"] < 0, 0.0, np.nan))


def _fill(draft: Draft, name: str, default: np.ndarray) -> None:
    unset = np.isnan(draft[name])
    if unset.any():
        draft[name] = np.where(unset, default, draft[name])
