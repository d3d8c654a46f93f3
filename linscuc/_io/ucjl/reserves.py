"""Reserve products, and the units that may provide them."""

from __future__ import annotations

import numpy as np

from linscuc._io.section import Section
from linscuc._io.ucjl import keys
from linscuc._io.ucjl.keys import read_keys

SOLE_PRODUCT = "r1"
_KINDS = ("spinning", "non-spinning", "flexiramp")
_PROVIDES = "Provides spinning reserves?"


def read_reserves(file: Section, parameters: Section, thermal: Section) -> None:
    reserves = file.mapping("Reserves")
    is_02 = bool(reserves) and not any(isinstance(item, dict) for item in reserves.values())
    if is_02:
        products = Section(file.assembly, "Reserves", {SOLE_PRODUCT: reserves})
        read_keys(products, keys.RESERVE_02)
        products.put(reserve_penalty=keys.read_value(parameters, keys.SHORTFALL_02)[None])
        file.assembly.targets["product"] = products
    else:
        products = file.child("Reserves", dim="product")
        read_keys(products, keys.RESERVE)
        products.put(reserve_kind=products.choice("Type", _KINDS))
        products.take("reserve_parent", "Parent", "")
    offers = _offers(thermal, products, is_02).items()
    eligible = [{unit: name in its for unit, its in offers} for name in products.names]
    products.put(reserve_eligible=eligible)


def _offers(units: Section, products: Section, is_02: bool) -> dict[str, list[str]]:
    """The products that each unit may provide. In format 0.2 it provides unless it says not."""
    offers = dict(zip(units.names, units.labels(keys.ELIGIBILITY, "product"), strict=True))
    provides = units.flags(_PROVIDES, True)
    silent = ~units.holds(keys.ELIGIBILITY)
    if is_02:
        units.reject(
            provides != provides[:, :1], _PROVIDES, "eligibility that varies is not supported"
        )
        for position in np.flatnonzero(provides[:, 0] & silent):
            offers[units.names[position]] = [SOLE_PRODUCT]
    elif len(products):
        units.warn(
            units.holds(_PROVIDES) & provides.any(axis=1) & silent,
            f"{_PROVIDES!r} is ignored with named reserves; list them in {keys.ELIGIBILITY!r}",
        )
    return offers
