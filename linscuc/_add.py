"""Adding items to an instance."""

from __future__ import annotations

from typing import Any

import xarray as xr

from linscuc._instance.construct import annotate
from linscuc._instance.growth import append
from linscuc._instance.outage_list import without_record
from linscuc._instance.structure import require_instance
from linscuc._instance.validate import heed_fixed, validate_compact
from linscuc._security.outages import with_new_outages


def add(ds: xr.Dataset, /, **variables: Any) -> xr.Dataset:
    """Put further units, lines, stores, buses or other items into an instance.

    Where every line had an outage, new lines get one. So do new units, after
    `n_minus_1(ds, generators=True)`.

    Args:
        ds: The instance, which may have scenarios. It is not changed.
        **variables: As for `make_instance`: a dimension with the labels of its new items, and
            their values. What is not given takes the schema's default, whatever the other
            items have. A new bus has no load, and a new item no weight in a budget or interface.

    Examples:
        >>> ds = add(
        ...     ds, storage=["battery"], storage_bus=["south"],
        ...     level_max=200, charge_max=50, discharge_max=50,
        ... )  # fmt: skip

    Raises:
        InputError: If an item is there already, or a value is missing or not valid.
    """
    require_instance(ds, None)
    ds = heed_fixed(ds)
    grown = heed_fixed(append(ds, variables), tell=False)
    validate_compact(without_record(grown))
    return annotate(with_new_outages(ds, grown))
