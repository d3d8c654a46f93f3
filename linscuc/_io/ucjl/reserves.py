"""Reserve products, and the units that may provide them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from linscuc._instance.limits import require_values
from linscuc._io.parts import Part
from linscuc._io.section import Section
from linscuc._io.ucjl import keys
from linscuc._io.ucjl.keys import read_keys

SOLE_PRODUCT = "r1"
_KINDS = ("spinning", "non-spinning", "flexiramp")
_PROVIDES = "Provides spinning reserves?"


def read_reserves(
    file: Section, parameters: Section, thermal: Section, generators: Sequence[str]
) -> Part:
    reserves = file.mapping("Reserves")
    is_02 = bool(reserves) and not any(isinstance(item, dict) for item in reserves.values())
    if is_02:
        products = Section(file.reading, "Reserves", {SOLE_PRODUCT: reserves})
        columns = read_keys(products, keys.RESERVE_02) | read_keys(parameters, keys.SHORTFALL_02)
    else:
        products = file.child("Reserves") if reserves else Section(file.reading, "Reserves", {})
        columns = read_keys(products, keys.RESERVE) | {
            "reserve_kind": products.choice("Type", _KINDS),
            "reserve_parent": products.label("Parent", products, ""),
        }
    products.close()

    offers = _offers(thermal, products, is_02)
    require_values(len(products), len(generators))
    eligible = [[name in offers.get(unit, ()) for unit in generators] for name in products.names]
    return Part(products.names, columns | {"reserve_eligible": np.array(eligible, bool)})


def _offers(units: Section, products: Section, is_02: bool) -> dict[str, list[str]]:
    """The products that each unit may provide. In format 0.2 it provides unless it says not."""
    offers = dict(zip(units.names, units.labels(keys.ELIGIBILITY, products), strict=True))
    provides = units.flags(_PROVIDES, True)
    silent = ~units.has(keys.ELIGIBILITY)
    if is_02:
        units.reject(
            provides != provides[:, :1], _PROVIDES, "eligibility that varies is not supported"
        )
        for position in np.flatnonzero(provides[:, 0] & silent):
            offers[units.names[position]] = [SOLE_PRODUCT]
    elif len(products):
        units.warn(
            units.has(_PROVIDES) & provides.any(axis=1) & silent,
            f"{_PROVIDES!r} is ignored with named reserves; list them in {keys.ELIGIBILITY!r}",
        )
    return offers
