"""Reserve products, and the units and stores that may provide them."""

from __future__ import annotations

import re
from math import nan

import numpy as np

from linscuc._instance.labels import letters, listed
from linscuc._io.parts import Part
from linscuc._io.rts_gmlc.folder import Table, listed_in
from linscuc._io.rts_gmlc.series import Series
from linscuc._io.rts_gmlc.units import is_thermal

TEXTS = ("Reserve Product", "Eligible Regions?", "Eligible Device SubCategories?", "Direction?")
AMOUNTS = ("Requirement (MW)", "Timeframe (sec)?")


def read_reserves(
    reserves: Table, scheduled: list[str] | None, series: Series, bus: Table, gen: Table
) -> tuple[Part, np.ndarray]:
    """The products, and which rows of gen.csv may provide each. `scheduled` lists their kinds."""
    names = reserves.names()
    steady = reserves.number("Requirement (MW)", nan)
    requirement = series.take("Reserve", "Requirement", names, steady)
    # Without columns of their own, the area and the direction are in a name such as Spin_Up_R1.
    kinds, areas = ([_split(name)[part] for name in names] for part in (0, 1))
    wanted = {letters(each) for each in (names if scheduled is None else scheduled)}
    used = np.array(
        [bool({letters(n), letters(k)} & wanted) for n, k in zip(names, kinds, strict=True)], bool
    )
    if not used.all() and wanted - {letters(each) for each in (*names, *kinds)}:
        reserves.folder.warnings.append(
            f"reserves.csv: {listed(np.array(names)[~used].tolist())} left out, while "
            "Reserve_Products names a product that is not there; is one misspelt?"
        )
    reserves.reject(used & np.isnan(requirement).all(axis=1), "Requirement (MW)", "is not a number")
    direction = reserves.words("Direction")
    reserves.reject(~np.isin(direction, ("", "up", "down")), "Direction", "is neither Up nor Down")
    down = [
        given == "down" if given else "down" in letters(name)
        for given, name in zip(direction, names, strict=True)
    ]
    reserves.subset(used).ignore("Timeframe (sec)")
    columns = {
        "reserve_requirement": requirement[used],
        "reserve_kind": np.where(down, "down", "spinning").astype(object)[used],
    }
    products = Part(np.array(names, object)[used].tolist(), columns)
    return products, _eligible(reserves, areas, bus, gen)[used]


def _split(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?(?:up|down))_R(.+)", name, re.IGNORECASE)
    return (match[1], match[2]) if match else (name, "")


def _eligible(reserves: Table, named: list[str], bus: Table, gen: Table) -> np.ndarray:
    area_of = dict(zip(bus.text("Bus ID"), bus.text("Area"), strict=True))
    area = np.array([area_of.get(each, "") for each in gen.text("Bus ID")], object)
    category = gen.words("Category")
    eligible = np.ones((len(reserves), len(gen)), bool)
    cells = (reserves.text(f"Eligible {what}") for what in ("Regions", "Device SubCategories"))
    for row, (regions, categories) in enumerate(zip(*cells, strict=True)):
        here = np.arange(len(reserves)) == row
        if areas := listed_in(regions or named[row]):
            column = "Eligible Regions" if regions else reserves.key
            reserves.reject(
                here & bool({*areas} - {*area_of.values()}), column, "names an unknown area"
            )
            eligible[row] &= np.isin(area, areas)
        if categories and category.any():
            eligible[row] &= np.isin(category, [letters(each) for each in listed_in(categories)])
        else:
            eligible[row] &= is_thermal(gen)
    return eligible
