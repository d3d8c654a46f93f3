"""Labels of dimensions, and the variables that refer to them."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import count, islice, repeat
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.schema import SCHEMA

NONE, UNKNOWN = -1, -2
_LISTED = 8

# Dimensions that only number the entries of ragged data. They need no labels.
PADDED_DIMS = ("point", "start_category", "lost_line", "lost_generator", "port")
LABELLED_DIMS = tuple(
    dict.fromkeys(d for field in SCHEMA.values() for d in field.dims if d not in PADDED_DIMS)
)


def positions(ds: xr.Dataset, variable: str) -> np.ndarray:
    """Position of each label that `variable` holds in the dimension it refers to; -1 for ''."""
    dim = str(SCHEMA[variable].refers_to)
    values = ds[variable].to_numpy()
    found = locate(values, ds.get_index(dim) if dim in ds.dims else pd.Index([]))
    if (found == UNKNOWN).any():
        raise InputError(f"{variable} names {values[found == UNKNOWN][0]!r}, which is no {dim}")
    return found


def locate(values: np.ndarray, labels: pd.Index) -> np.ndarray:
    """Position of each value among the labels, else NONE if it is blank, else UNKNOWN.

    Labels are compared as text, since padding and files turn the label 3 into 3.0 or "3".
    """
    if not values.size:
        return np.zeros(values.shape, np.intp)
    place = dict(zip(_texts(labels.tolist()), count()))
    place[""] = NONE
    found = map(place.get, _texts(values.ravel().tolist()), repeat(UNKNOWN))
    return np.fromiter(found, np.intp).reshape(values.shape)


def _texts(labels: list[Any]) -> Iterable[str]:
    with suppress(TypeError):
        if "".join(labels).isascii():
            return labels
    return map(as_text, labels)


def as_text(label: Any) -> str:
    """One spelling for all the forms that a label takes; '' for a missing one."""
    if isinstance(label, str):
        return label if label.isascii() else unicodedata.normalize("NFC", label)
    if isinstance(label, bytes):
        return as_text(decode(label))
    if label is None or label is pd.NA or label is pd.NaT:
        return ""
    if isinstance(label, float | np.floating):
        if np.isnan(label):
            return ""
        if float(label).is_integer():
            return str(int(label))
    return str(label)


def decode(label: bytes) -> str:
    try:
        return label.decode()
    except UnicodeDecodeError:
        return label.decode("latin-1")


def plain_objects(values: np.ndarray) -> np.ndarray:
    """Text as an object array of `str`: numpy's fixed-width strings truncate silently."""
    values = values.astype(object)
    if values.size == 0 or pd.api.types.infer_dtype(values.ravel(), skipna=False) == "string":
        return values
    for place, value in np.ndenumerate(values):
        if isinstance(value, bytes):
            values[place] = decode(value)
    return values


def plain_index(index: pd.Index) -> pd.Index:
    """The same labels, with text as `str` objects and numbers or dates in their own type."""
    if isinstance(index, pd.MultiIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index
    values = np.asarray(index)
    if values.dtype.kind in "iuf":
        return pd.Index(values)
    values = plain_objects(values)
    if pd.api.types.infer_dtype(values, skipna=False) == "integer":
        return pd.Index(values.tolist())
    present = values[pd.notna(values)]
    if pd.api.types.infer_dtype(present) in ("datetime", "date"):
        zones = {str(getattr(value, "tzinfo", None)) for value in present}
        if len(zones) == 1 or "None" not in zones:
            # Fixed offsets differ across a clock change, and only UTC can hold them all.
            return pd.DatetimeIndex(pd.to_datetime(values, utc=len(zones) > 1))
    return pd.Index(values, dtype=object, tupleize_cols=False)


def show(value: Any) -> str:
    """A label or a value as a message quotes it."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, float):
        return "NaN" if np.isnan(value) else f"{value:.10g}"
    text = repr(value) if isinstance(value, str | bytes) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def listed(labels: Collection[Any]) -> str:
    """The first few labels, and a count of the others."""
    first = ", ".join(map(show, islice(labels, _LISTED)))
    return f"{first} and {len(labels) - _LISTED:,} more" if len(labels) > _LISTED else first


def letters(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """The known name of which this is most likely a misspelling, and not a name of its own."""
    spellings, typed = {letters(each): each for each in known}, letters(name)
    close = difflib.get_close_matches(typed, spellings, n=1, cutoff=0.85)
    close += [spelling for spelling in spellings if sorted(spelling) == sorted(typed)]
    return spellings[close[0]] if close else None


def selected(ds: xr.Dataset, dim: str, selection: Any) -> xr.DataArray:
    """The positions that a selection stands for, with their labels."""
    labels = ds.indexes[dim]
    everything = xr.DataArray(np.arange(len(labels)), {dim: labels}, dim)
    if selection is None:
        return everything
    if isinstance(selection, xr.DataArray):
        selection = selection.values
    elif isinstance(selection, tuple | set | range):
        selection = list(selection)
    try:
        return everything.sel({dim: selection})
    except (KeyError, TypeError, ValueError, IndexError):
        asked = np.ravel(np.array(selection, object))
        unknown = [label for label in asked if np.isscalar(label) and label not in labels]
        first = (unknown or [selection])[0]
        hint = did_you_mean(str(first), [str(label) for label in labels])
        raise InputError(f"{show(first)} is no {dim} of the instance{hint}") from None
