"""The duals of the constraints that a user added, as variables of the solution."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from linscuc._instance.labels import plain_index

_MEANING = "Rise in cost from one more unit of the right-hand side, with commitments fixed"


def user_duals(solution: xr.Dataset, duals: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """`dual_<name>` for each constraint, on the solution's labels wherever it uses some of them.

    Any other dimension is called `<name>_<dim>`, so that it cannot change the solution's own.
    """
    variables: dict[str, xr.DataArray] = {}
    for given, dual in duals.items():
        # netCDF refuses a slash, a control character and a trailing space.
        name = re.sub(r"[/\x00-\x1f\x7f]|\s$", "_", str(given))
        while f"dual_{name}" in variables:
            name += "_"
        labels = {dim: dual.get_index(dim) for dim in dual.dims}
        shared = {d for d, own in labels.items() if _among(own, solution.indexes.get(d))}
        coords = {
            dim if dim in shared else f"{name}_{dim}": _storable(own) for dim, own in labels.items()
        }
        attrs = {"long_name": _MEANING, "constraint": str(given)}
        array = xr.DataArray(dual.to_numpy() + 0.0, list(coords.items()), attrs=attrs)
        variables[f"dual_{name}"] = array.reindex({dim: solution.indexes[dim] for dim in shared})
    return variables


def _among(labels: pd.Index, known: pd.Index | None) -> bool:
    return known is not None and labels.is_unique and bool(labels.isin(known).all())


def _storable(labels: pd.Index) -> pd.Index:
    flat = labels.map(str) if isinstance(labels, pd.MultiIndex) else plain_index(labels)
    return flat.rename(None)
