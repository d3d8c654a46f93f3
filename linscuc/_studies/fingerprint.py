"""A digest of all that decides a result, by which a rerun knows what is done."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from linscuc._errors import InputError
from linscuc._options import Options
from linscuc._studies.extension import behaviour, values_behind


def settings_digests(options: Options, extend: Callable[..., Any] | None) -> list[str]:
    """The digest to save under, then any under which an older folder holds the same results.

    The thread count is left out: a study may move to another machine half-way.
    """
    if extend is not None and not callable(extend):
        raise InputError(f"extend is {extend!r}; expected a function f(model, ds)")
    settings = dataclasses.asdict(dataclasses.replace(options, threads=None, solver_options={}))
    digest = tokenize(_release(), settings, dict(options.solver_options), behaviour(extend))
    if extend is not None and (values := values_behind(extend)):
        return [tokenize(digest, values), digest]
    return [digest]


def fingerprint(ds: xr.Dataset, settings: str) -> str:
    """Of labels and values alone, whatever the attributes and the order of dimensions."""
    digest = hashlib.sha256(settings.encode())
    for name in sorted(ds.variables, key=str):
        variable = ds.variables[name]
        variable = variable.transpose(*sorted(variable.dims, key=str))
        digest.update(repr((name, variable.dims, variable.shape)).encode())
        digest.update(_content(variable.to_numpy()))
    return digest.hexdigest()[:16]


def _content(values: np.ndarray) -> bytes:
    if values.dtype.kind in "biu":
        return values.astype(np.float64).tobytes()
    if values.dtype.kind == "f":
        # Not every NaN has the same bits.
        return np.where(np.isnan(values), np.nan, values).astype(np.float64).tobytes()
    if values.dtype.kind in "mM":
        return values.astype(f"{values.dtype.kind}8[us]").tobytes()
    return repr(values.tolist()).encode()


def _release() -> str:
    try:
        return version("linscuc")
    except PackageNotFoundError:
        return ""
