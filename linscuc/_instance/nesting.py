"""Nested Python lists as one array."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from linscuc._errors import InputError
from linscuc._instance.labels import PADDED_DIMS


def is_sequence(value: Any) -> bool:
    return pd.api.types.is_list_like(value, allow_sets=False)


def nested_array(name: str, value: Any, dims: tuple[str, ...], holds_labels: bool) -> np.ndarray:
    """Lists along `dims`. Ragged data is padded, and a lone value stands for a whole row."""
    value = _unmasked(value, len(dims))
    if not holds_labels:
        with contextlib.suppress(ValueError, TypeError):
            regular = np.array(value)
            if regular.dtype.kind in "biufm" and regular.ndim <= len(dims):
                return regular
    if not is_sequence(value):
        cell = np.empty((), dtype=object)
        cell[()] = value.item() if isinstance(value, np.generic | np.ndarray) else value
        return cell
    if not dims or isinstance(value, Mapping):
        raise InputError(f"{name} has more levels of lists or dicts than it has dimensions")

    rows = [nested_array(name, row, dims[1:], holds_labels) for row in value]
    if not rows:
        return np.empty(0, dtype=object)
    depth = max(row.ndim for row in rows)
    if depth and dims[1] in PADDED_DIMS:
        rows = [np.atleast_1d(row) for row in rows]
        longest = max(map(len, rows))
        rows = [_pad(row, longest, "" if holds_labels else np.nan) for row in rows]
    lengths = sorted({row.shape[-1] for row in rows if depth and row.ndim == depth})
    if len(lengths) > 1:
        raise InputError(f"{name} has rows of lengths {lengths}; expected one length")
    deep = [row.reshape(row.shape + (1,) * (depth - row.ndim)) for row in rows]
    return np.stack(np.broadcast_arrays(*deep))


def _unmasked(value: Any, depth: int) -> Any:
    """With NaN for masked values. numpy would use whatever lies under the mask."""
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float if value.dtype.kind in "biuf" else object), np.nan)
    if depth > 1 and isinstance(value, list | tuple):
        return [_unmasked(row, depth - 1) for row in value]
    return value


def _pad(values: np.ndarray, length: int, blank: str | float) -> np.ndarray:
    shape = (length - len(values), *values.shape[1:])
    dtype = float if values.dtype.kind in "biuf" else object
    return np.concatenate([values.astype(dtype), np.full(shape, blank, dtype)])
