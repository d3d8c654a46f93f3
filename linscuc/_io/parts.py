"""From columns of items to an instance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._instance.schema import SCHEMA

Columns = dict[str, np.ndarray]

# Kept even where they equal the schema's default, because users expect to find and edit them.
_ALWAYS_KEPT = {"p_min", "shed_penalty", "reserve_eligible", "reserve_kind", "start_cost"}


class Part(NamedTuple):
    """Items of one dimension. Each column has the schema's axes; time may have length 1."""

    names: Sequence[str]
    columns: Columns


def join(*parts: Part) -> Part:
    """The items of all the parts; a variable that one part lacks takes the schema's default."""
    parts = tuple(part for part in parts if part.names)
    variables = dict.fromkeys(variable for part in parts for variable in part.columns)
    return Part(
        [name for part in parts for name in part.names],
        {variable: _join_column(variable, parts) for variable in variables},
    )


def _join_column(variable: str, parts: Sequence[Part]) -> np.ndarray:
    field = SCHEMA[variable]
    blocks = []
    for names, columns in parts:
        shape = (len(names),) + (1,) * (len(field.dims) - 1)
        given = columns.get(variable)
        blocks.append(np.full(shape, field.default, field.dtype) if given is None else given)
    for axis, dim in enumerate(field.dims[1:], start=1):
        size = max(block.shape[axis] for block in blocks)
        blocks = [_widen(block, axis, size, repeat=dim == "time") for block in blocks]
    return np.concatenate(blocks)


def _widen(block: np.ndarray, axis: int, size: int, repeat: bool) -> np.ndarray:
    missing = size - block.shape[axis]
    if not missing:
        return block
    if repeat:
        return block.repeat(size, axis)
    widths = [(0, missing if each == axis else 0) for each in range(block.ndim)]
    return np.pad(block, widths, constant_values=nan)


def reorder(part: Part, first: Sequence[str]) -> Part:
    """The part with the named items first, in that order."""
    rank = {name: position for position, name in enumerate(first)}
    order = np.argsort([rank.get(name, len(rank)) for name in part.names], kind="stable")
    columns = {variable: values[order] for variable, values in part.columns.items()}
    return Part([part.names[position] for position in order], columns)


def assemble(parts: Mapping[str, Part], periods: int) -> xr.Dataset:
    """A Dataset of the parts, each under its dimension, without what the defaults say anyway."""
    used = {dim: part for dim, part in parts.items() if part.names}
    coords = {dim: np.array(part.names, object) for dim, part in used.items()}
    coords.setdefault("generator", np.array([], object))
    variables = {
        variable: _compact(variable, values)
        for part in used.values()
        for variable, values in part.columns.items()
        if variable in _ALWAYS_KEPT or not _is_default(variable, values)
    }
    if "time" not in variables["load"].dims:
        flat = variables["load"].values[:, None]
        variables["load"] = xr.Variable(("bus", "time"), flat.repeat(periods, axis=1))
    return xr.Dataset(variables, coords | {"time": np.arange(periods)})


def _is_default(variable: str, values: np.ndarray) -> bool:
    default = SCHEMA[variable].default
    if default is None:
        return False
    return bool((np.isnan(values) if default is nan else values == default).all())


def _compact(variable: str, values: np.ndarray) -> xr.Variable:
    dims = SCHEMA[variable].dims
    if dims[-1] == "time":
        first = values[..., :1]
        if ((values == first) | (np.isnan(values) & np.isnan(first))).all():
            return xr.Variable(dims[:-1], values[..., 0].copy())
    return xr.Variable(dims, values)
