"""What is left of a result once the user has selected from it."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.scenarios import without_blanks
from linscuc._instance.solution_schema import SOLUTION_SCHEMA

# The attribute of `susceptance` by which a selection from the network is told from the whole.
_SIZES = "network_sizes"


def as_solution(ds: xr.Dataset) -> xr.Dataset:
    """One scenario of a study as the solution that it was. Any other Dataset stays as it is."""
    if "status" not in ds.data_vars or "scenario" in ds.dims:
        return ds
    outcome = {
        str(name): array.to_numpy().item()
        for name, array in ds.data_vars.items()
        if array.ndim == 0 and name not in SOLUTION_SCHEMA and not is_users(array)
    }
    solution = without_blanks(ds.drop_vars(outcome).compute())
    if has_whole_network(ds):
        solution = with_whole_network(solution)
    if "binding_time" in solution and (zone := getattr(ds.indexes.get("time"), "tz", None)):
        # A study holds times with a zone as text.
        times = pd.to_datetime(solution["binding_time"].to_numpy(), utc=True).tz_convert(zone)
        solution["binding_time"] = "binding", times, solution["binding_time"].attrs
    shared = ("linscuc_format", "method", "solver", "name", "currency", "ignored_columns")
    solution.attrs = {name: ds.attrs[name] for name in shared if name in ds.attrs} | outcome
    return solution.assign_attrs(linscuc_kind="solution", message=outcome.get("error", ""))


def with_whole_network(result: xr.Dataset) -> xr.Dataset:
    """The result, marked as holding every bus, line and outage."""
    if "susceptance" not in result:
        return result
    marked = result["susceptance"].assign_attrs({_SIZES: _network_sizes(result)})
    return result.assign(susceptance=marked.variable)


def has_whole_network(result: xr.Dataset) -> bool:
    marks = result["susceptance"].attrs if "susceptance" in result else {}
    return marks.get(_SIZES) == _network_sizes(result)


def _network_sizes(result: xr.Dataset) -> str:
    dims = ["bus", "line", "contingency", *["generator"] * ("outage_generator" in result)]
    return ", ".join(f"{dim}: {result.sizes.get(dim, 0)}" for dim in dims)


def is_users(array: xr.DataArray) -> bool:
    """Whether it is a variable that a user added to the model, or the dual of such a constraint."""
    return "variable" in array.attrs or str(array.name).startswith("dual_")


def holds(ds: xr.Dataset, *names: str) -> bool:
    return all(name in ds and ds[name].size for name in names)


def require_dims(ds: xr.Dataset, names: Iterable[str], purpose: str) -> None:
    """Refuse those of the variables that have lost a dimension, which would be misread."""
    for name in names:
        for dim in SOLUTION_SCHEMA[name].dims:
            if name in ds and dim not in ds[name].dims:
                raise InputError(f"{purpose} needs {dim!r}; select with a list: .sel({dim}=[...])")
