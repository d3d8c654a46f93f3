"""A digest of all that decides a result, by which a rerun knows what is done."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from types import FunctionType
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from linscuc._errors import InputError
from linscuc._options import Options


def settings_digest(options: Options, extend: Callable[..., Any] | None) -> str:
    """The thread count is left out: a study may move to another machine half-way."""
    if extend is not None and not callable(extend):
        raise InputError(f"extend is {extend!r}; expected a function f(model, ds)")
    settings = dataclasses.asdict(dataclasses.replace(options, threads=None, solver_options={}))
    return tokenize(_release(), settings, dict(options.solver_options), _behaviour(extend))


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


def _behaviour(function: Callable[..., Any] | None) -> Any:
    """What stands for a function. A pickle of one that can be imported holds only its name."""
    if function is None:
        return None
    if isinstance(function, partial):
        return _behaviour(function.func), function.args, function.keywords
    if not isinstance(function, FunctionType):
        return function, _module_source(function)
    # A copy cannot be imported, so it is pickled with its code and the globals that it reads.
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    return copy, function.__defaults__, function.__kwdefaults__, _module_source(function)


def _module_source(function: Callable[..., Any]) -> str:
    """This covers the helpers beside the function; those of a script are in its pickle."""
    module = inspect.getmodule(function)
    if module is not None and module.__name__ != "__main__":
        with suppress(OSError, TypeError):
            return inspect.getsource(module)
    return ""
