"""The weights of scenarios, as the caller gives them or as the inputs state them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.labels import show

WEIGHT = "scenario_weight"


def shares(weights: Any, names: pd.Index) -> np.ndarray:
    """Shares that sum to 1, from weights in order or by name."""
    if isinstance(weights, xr.DataArray) and weights.ndim == 1 and weights.indexes:
        weights = weights.to_series()
    if isinstance(weights, Mapping | pd.Series):
        values = _by_name(list(weights.items()), names)
    else:
        array = np.asarray(weights, dtype=object)
        if array.shape != names.shape:
            fault = f"the weights have shape {array.shape}; expected one for each"
            raise InputError(f"{fault} of the {len(names)} scenarios")
        values = array.tolist()
    if faults := [
        f"the weight of scenario {show(name)} is {value!r}; expected a finite number of at least 0"
        for name, value in zip(names.tolist(), values, strict=True)
        if not _is_weight(value)
    ]:
        raise InputError(faults)
    if not any(values):
        raise InputError("every weight is 0; expected at least one above 0")
    return _scaled(values)


def stated_weight(ds: xr.Dataset, source: str | None) -> float:
    """The weight that a single instance gives itself; 1 if it gives none."""
    weight = ds[WEIGHT].to_numpy().tolist() if WEIGHT in ds else ds.attrs.get(WEIGHT, 1.0)
    if not _is_weight(weight):
        raise InputError(f"{WEIGHT} is {weight!r}; expected a finite number of at least 0", source)
    return float(weight)


def stated_shares(stated: Mapping[int, float], scenarios: int, required: bool) -> np.ndarray:
    """Shares from the weights of the scenarios that could be read, by number."""
    # If the others have weights of their own, that of an unread one cannot be guessed.
    unread = 1.0 if set(stated.values()) <= {1.0} else math.nan
    weights = [stated.get(number, unread) for number in range(scenarios)]
    if any(weights):
        return _scaled(weights)
    if required:
        raise InputError(f"every {WEIGHT} is 0; expected at least one above 0")
    warn(f"every {WEIGHT} is 0, so the study has no expected values")
    return np.full(scenarios, np.nan)


def _scaled(weights: Sequence[float]) -> np.ndarray:
    array = np.array(weights, dtype=float)
    # Scaled by a power of 2, which is exact, so that the sum cannot overflow.
    array = np.ldexp(array, -np.frexp(array.max())[1])
    return array / array.sum()


def _by_name(pairs: list[tuple[Any, Any]], names: pd.Index) -> list[Any]:
    weights = dict(pairs)
    faults = [
        f"weights names {key!r} more than once"
        for key, count in Counter(key for key, _ in pairs).items()
        if count > 1
    ]
    faults += [
        f"weights names {key!r}, which is no scenario{did_you_mean(key, names)}"
        for key in weights
        if key not in names
    ]
    faults += [
        f"scenario {show(name)} has no weight" for name in names.tolist() if name not in weights
    ]
    if faults:
        raise InputError(faults)
    return [weights[name] for name in names]


def _is_weight(value: Any) -> bool:
    with suppress(OverflowError):  # an integer beyond any float
        return isinstance(value, Real) and 0 <= float(value) < math.inf
    return False
