"""A digest of all that decides a result, by which a rerun knows what is done."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from linscuc._errors import InputError
from linscuc._instance.schema import DESCRIPTIVE
from linscuc._instance.versions import NEW_NAMES, OWN_PREFIX, is_used, set_aside
from linscuc._options import Options
from linscuc._studies.extension import behaviour, values_behind

# The oldest release whose saved results still hold. Raise it when they no longer do.
_RESULTS_SINCE = "0.1.0"


def settings_digests(options: Options, extend: Callable[..., Any] | None) -> list[str]:
    """The digest to save under, then any under which an older folder holds the same results.

    The thread count is left out: a study may move to another machine half-way.
    """
    if extend is not None and not callable(extend):
        raise InputError(f"extend is {extend!r}; expected a function f(model, ds)")
    settings = dataclasses.asdict(dataclasses.replace(options, threads=None, solver_options={}))
    digest = tokenize(_RESULTS_SINCE, settings, dict(options.solver_options), behaviour(extend))
    if extend is not None and (values := values_behind(extend)):
        return [tokenize(digest, values), digest]
    return [digest]


def fingerprints(ds: xr.Dataset, settings: Iterable[str], extended: bool) -> list[str]:
    """The fingerprint to save under, then any under which an older folder holds the same result."""
    ds = set_aside(ds)
    idle = [name for name in ("budget", *NEW_NAMES) if name in ds.variables]
    ds = ds.drop_vars([name for name in idle if not is_used(ds, name)])
    forms = [ds]
    # Readers did not always fill these, and only an `extend` function can depend on them.
    described = set() if extended else ds.variables.keys() & DESCRIPTIVE
    for since in sorted({NEW_NAMES[str(name)] for name in described}):
        forms.append(ds.drop_vars([name for name in described if NEW_NAMES[str(name)] >= since]))
    return [_fingerprint(form, digest) for digest in settings for form in forms]


def _fingerprint(ds: xr.Dataset, settings: str) -> str:
    """Of labels and values alone, whatever the attributes and the order of dimensions."""

    def own(name: object) -> str:
        return str(name).removeprefix(OWN_PREFIX)

    digest = hashlib.sha256(settings.encode())
    for name in sorted(ds.variables, key=own):
        variable = ds.variables[name]
        variable = variable.transpose(*sorted(variable.dims, key=own))
        if name in NEW_NAMES and name not in DESCRIPTIVE:
            # To an older release, it was a variable without effect.
            digest.update(f"format {NEW_NAMES[name]}".encode())
        digest.update(repr((own(name), tuple(map(own, variable.dims)), variable.shape)).encode())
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
