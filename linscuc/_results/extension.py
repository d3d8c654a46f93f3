"""The values of the variables that a user added, and the duals of their constraints."""

from __future__ import annotations

import re
from collections.abc import Container, Hashable, Mapping

import pandas as pd
import xarray as xr

from linscuc._instance.labels import plain_index
from linscuc._instance.solution_schema import SOLUTION_SCHEMA
from linscuc._results.describe import REPEATED

_MEANING = "Rise in cost from one more unit of the right-hand side, with commitments fixed"
# Names that a solution may have, or gain as a part of a study, a simulation or a market.
_TAKEN = {*SOLUTION_SCHEMA, *REPEATED, *(d for out in SOLUTION_SCHEMA.values() for d in out.dims)}
_TAKEN |= {"available_power", "line_out", "switchable", "product_kind", "carrier_name"}
_TAKEN |= {"scenario", "weight", "probability", "error", "reused", "day", "border", "exchange"}
_TAKEN |= {"curtailment", "carrier_up", "carrier_down", "storage_redispatch", "zonal_price"}
_TAKEN |= {"storage_revenue", "link_rent", "load_payment", "shared_commitment"}
_TAKEN_STARTS = ("dual_", "day_", "market_", "real_time_", "redispatch", "outages_", "limited_")
_TAKEN_ENDS = ("_mw", "_mwh", "_lines", "_objective", "seconds", "stopped")


def user_duals(solution: xr.Dataset, duals: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """`dual_<name>` for each constraint. A dimension of its own is called `<name>_<dim>`."""
    variables: dict[str, xr.DataArray] = {}
    # The dual of what ties an injection to its expression is the bus price.
    for given in (name for name in duals if name != "own injection"):
        name = _storable_name(given)
        while f"dual_{name}" in variables:
            name += "_"
        array = _beside(solution.indexes, duals[given], name, ())
        variables[f"dual_{name}"] = array.assign_attrs(long_name=_MEANING, constraint=str(given))
    return variables


def user_variables(
    ds: xr.Dataset, solution: xr.Dataset, values: Mapping[str, xr.DataArray]
) -> dict[str, xr.DataArray]:
    """Each under its name, or as `extension_<name>` if that is taken. Masked entries are NaN."""
    variables: dict[str, xr.DataArray] = {}
    known = dict(solution.indexes)
    dims = {dim for array in values.values() for dim in array.dims}
    for given, array in values.items():
        name = _storable_name(given)
        if _is_taken(name, solution) or name in dims or not re.match(r"\w", name):
            name = f"extension_{name}"
        while name in variables or name in _TAKEN or name in solution.attrs:
            name += "_"
        free = [dim for dim in array.dims if dim not in known and _is_free(str(dim), solution)]
        # A store's or a link's dimension is free only with the instance's own labels.
        indexes = {dim: index for dim, index in ds.indexes.items() if dim in _TAKEN and len(index)}
        variables[name] = _beside(indexes | known, array, name, free)
        variables[name].attrs = {"long_name": "A variable of your own", "variable": str(given)}
        known |= variables[name].indexes
    return variables


def _is_taken(name: str, solution: xr.Dataset) -> bool:
    used = name in _TAKEN or name in solution.variables or name in solution.attrs
    return used or name.startswith(_TAKEN_STARTS) or name.endswith(_TAKEN_ENDS)


def _is_free(dim: str, solution: xr.Dataset) -> bool:
    return dim == _storable_name(dim) and not _is_taken(dim, solution)


def _beside(
    known: Mapping[Hashable, pd.Index], array: xr.DataArray, name: str, free: Container[Hashable]
) -> xr.DataArray:
    """On the `known` labels wherever it uses some of them.

    Other dimensions get a prefix unless they are `free`, so that none changes the solution's own.
    """
    labels = {dim: array.get_index(dim) for dim in array.dims}
    shared = {dim for dim, own in labels.items() if _among(own, known.get(dim))}
    coords = [
        (dim if dim in shared or dim in free else _storable_name(f"{name}_{dim}"), _storable(own))
        for dim, own in labels.items()
    ]
    return xr.DataArray(array.to_numpy() + 0.0, coords).reindex({d: known[d] for d in shared})


def _among(labels: pd.Index, known: pd.Index | None) -> bool:
    return known is not None and labels.is_unique and bool(labels.isin(known).all())


def _storable_name(name: object) -> str:
    """netCDF refuses a slash, a control character and a trailing space."""
    return re.sub(r"[/\x00-\x1f\x7f]|\s$", "_", str(name))


def _storable(labels: pd.Index) -> pd.Index:
    """What is no number, time or text becomes text, as a tuple or an interval does."""
    flat = plain_index(labels.to_flat_index())
    if flat.dtype == object:
        flat = pd.Index([x if isinstance(x, int | float) else str(x) for x in flat], dtype=object)
    return flat.rename(None)
