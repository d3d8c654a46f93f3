"""Limits on the size of input, far above real use. They are tested before anything is allocated."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

from linscuc._errors import InputError
from linscuc._instance.schema import SCHEMA

MAX_FILE_BYTES = 2**29  # of a text file, on disk and after decompression
MAX_NESTING = 32
MAX_PERIODS = 200_000
MAX_ITEMS = 5_000_000
MAX_VALUES = 500_000_000  # of one variable, once it is broadcast
MAX_DATASET_BYTES = 8 * 2**30  # of a netCDF file that is loaded whole
MAX_MAGNITUDE = 1e15


def require_size(sizes: Mapping[Any, int], source: str | None = None) -> None:
    if faults := size_faults(sizes):
        raise InputError(faults, source)


def require_values(*shape: int) -> None:
    """Padding and broadcasting can make an enormous array of a small file."""
    if math.prod(shape) > MAX_VALUES:
        table = " x ".join(f"{size:,}" for size in shape)
        raise InputError(f"the data fills a table of {table} values; the limit is {MAX_VALUES:,}")


def size_faults(sizes: Mapping[Hashable, int]) -> list[str]:
    """Why an instance with dimensions of these sizes is too large, if it is."""
    faults = []
    for dim, size in sizes.items():
        if dim == "time" and size > MAX_PERIODS:
            faults.append(f"the horizon has {size:,} periods; the limit is {MAX_PERIODS:,}")
        elif size > MAX_ITEMS:
            faults.append(f"dimension {dim!r} has {size:,} items; the limit is {MAX_ITEMS:,}")
    if faults:
        return faults
    # Weights are never spread over all periods: a year may have a budget for every day.
    shapes = (f.dims[:2] if name == "budget_weight" else f.dims for name, f in SCHEMA.items())
    for dims in dict.fromkeys(shapes):
        count = math.prod(sizes.get(dim, 1) for dim in dims)
        if count > MAX_VALUES:
            return [f"{' x '.join(dims)} makes {count:,} values; the limit is {MAX_VALUES:,}"]
    return []
