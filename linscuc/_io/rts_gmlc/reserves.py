"""Reserve products, and the units and stores that may provide them."""

from __future__ import annotations

import re
from math import nan

import numpy as np
import pandas as pd

from linscuc._instance.labels import letters, listed
from linscuc._io.rts_gmlc.folder import POINTERS, Table, listed_in
from linscuc._io.rts_gmlc.series import Series
from linscuc._io.rts_gmlc.units import is_thermal
from linscuc._io.tables.sheet import Sheet

# The names that the column of eligible units has had, and the columns of gen.csv that each lists.
_ELIGIBLE = {
    "Eligible Device SubCategories": ("Category",),
    "Eligible Gen Categories": ("Category",),
    "Eligible Gen Types": ("Unit Type", "Category", "Fuel"),
}


def unlisted(reserves: Table, pointers: Table) -> list[str]:
    """The products that Egret knows by name, and that have a pointer but no row."""
    known = re.compile("(Spin_Up|(Reg|Flex)_(Up|Down))(_R.+)?")
    return [
        n for n in dict.fromkeys(pointers.names) if known.fullmatch(n) and n not in reserves.names
    ]


def read_reserves(
    reserves: Table, scheduled: list[str] | None, series: Series, bus: Table, gen: Table
) -> None:
    """`scheduled` lists the kinds of product that the simulation holds."""
    only_series = [
        n for n in unlisted(reserves, series.pointers) if ("Requirement", n) in series.values
    ]
    sheet = Sheet(POINTERS, pd.DataFrame({reserves.key: only_series}), reserves.sheet.dialect)
    tables = reserves, Table(reserves.folder, sheet, reserves.key)
    spellings = {
        name: {letters(name), letters(_split(name)[0])} for t in tables for name in t.names
    }
    wanted = {letters(each) for each in (spellings if scheduled is None else scheduled)}
    misspelt = bool(wanted.difference(*spellings.values()))
    for table in tables:
        used = np.array([bool(spellings[name] & wanted) for name in table.names], bool)
        pointed = np.array([("Requirement", name) in series.values for name in table.names], bool)
        if doubtful := listed(np.array(table.names, object)[~used & (pointed | misspelt)]):
            reason = "as Reserve_Products does not list it" + "; is one misspelt?" * misspelt
            table.folder.warnings.append(f"{table.title}: {doubtful} left out, {reason}")
        _read_products(table.subset(used), series, bus, gen)


def _read_products(products: Table, series: Series, bus: Table, gen: Table) -> None:
    # Without columns of their own, the area and the direction are in a name such as Spin_Up_R1.
    cells = zip(products.text("Eligible Regions"), products.text(products.key), strict=True)
    regions = [set(listed_in(cell or _split(name)[1])) for cell, name in cells]
    area_of = dict(zip(bus.names, bus.text("Area"), strict=True))
    areas = set(area_of.values())
    products.warn(np.array([bool(each - areas) for each in regions]), "names an unknown area")
    nowhere = np.array([bool(each) and not each & areas for each in regions], bool)
    products.warn(nowhere, "left out, as it is by Egret: none of its areas is in bus.csv")
    area = np.array([area_of.get(each, "") for each in gen.text("Bus ID")], object)
    eligible = [
        dict(zip(gen.names, by_kind & np.isin(area, list(its or areas)), strict=True))
        for by_kind, its, absent in zip(_eligible(products, gen), regions, nowhere, strict=True)
        if not absent
    ]
    products = products.subset(~nowhere)
    requirement = series.take(
        "Requirement", products.names, products.number("Requirement (MW)", nan)
    )
    products.reject(np.isnan(requirement).all(axis=1), "Requirement (MW)", "is not a number")
    direction = products.words("Direction")
    products.reject(~np.isin(direction, ("", "up", "down")), "Direction", "is neither Up nor Down")
    down = ["down" in (way or letters(n)) for way, n in zip(direction, products.names, strict=True)]
    products.put(reserve_requirement=requirement, reserve_kind=np.where(down, "down", "spinning"))
    products.put(reserve_eligible=eligible, storage_reserve_eligible=eligible)
    products.ignore_amounts("Timeframe (sec)")
    devices = "Eligible Device Categories"
    products.ignore(~np.isin(products.words(devices), ("", "generator")), devices)


def _split(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?(?:up|down))_R(.+)", name, re.IGNORECASE)
    return (match[1], match[2]) if match else (name, "")


def _eligible(products: Table, gen: Table) -> np.ndarray:
    """By product and row of gen.csv, whether the unit is of a kind that may provide it."""
    eligible = np.tile(is_thermal(gen), (len(products), 1))
    for column, sources in _ELIGIBLE.items():
        kinds, cells = np.array([gen.words(source) for source in sources]), products.text(column)
        if not kinds.any():
            products.ignore(
                cells != "", column, "as gen.csv has no Category; thermal units provide"
            )
            continue
        for cell in dict.fromkeys(filter(None, cells)):
            entries = {letters(entry): entry for entry in listed_in(cell)}
            eligible[cells == cell] = np.isin(kinds, list(entries)).any(axis=0)
            if absent := listed([entry for word, entry in entries.items() if word not in kinds]):
                products.warn(cells == cell, f"{column!r} lists {absent}, which no unit is")
    return eligible
