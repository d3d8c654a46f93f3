"""Tables with a column of scenarios: one instance for each, joined along `scenario`."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.labels import listed
from linscuc._instance.scenarios import join
from linscuc._io.tables.columns import locate, match_headers, read_columns
from linscuc._io.tables.sheet import Sheet, key
from linscuc._io.tables.vocabulary import LISTS

COLUMNS = ("scenario", "scenario_weight")


def by_scenario(
    sheets: Mapping[str, Sheet], assemble: Callable[[Mapping[str, Sheet]], xr.Dataset]
) -> xr.Dataset:
    """A row with no scenario, and a table with no such column, belong to every scenario."""
    sheets = dict(sheets)
    listing = sheets.pop("scenarios", None)
    columns = _columns(sheets)
    if listing is None:
        named = (word for name, h in columns.items() for word in sheets[name].distinct(h)[1])
        frame = xr.Dataset(coords={"scenario": _distinct(named)})
    else:
        frame = _listed(listing)
    names = frame.get_index("scenario")
    rows = {
        name: _rows(sheets[name], header, names, name in LISTS) for name, header in columns.items()
    }

    def instance(number: int) -> xr.Dataset:
        own = {}
        for name, header in columns.items():
            cells = sheets[name].cells.drop(columns=header)
            own[name] = replace(sheets[name], cells=cells[np.isin(rows[name], (number, -1))])
        return assemble(sheets | own)

    if names.empty or not columns:
        return instance(0).assign(frame.variables if len(names) else {})
    ds = join(map(instance, range(len(names))), names)
    if all(sheets[name].cells[h].dtype.kind in "iu" for name, h in columns.items()):
        with contextlib.suppress(ValueError):
            frame = frame.assign_coords(scenario=names.astype(int))
    return ds.assign(frame.variables)


def any_one(sheets: Mapping[str, Sheet]) -> dict[str, Sheet]:
    """Each table with the rows of one scenario, which list the same items as any other's."""
    single = dict(sheets)
    for name, header in _columns(sheets).items():
        words = pd.Index(sheets[name].texts(header), dtype=object).str.casefold()
        own = words.isin(["", *words[words != ""][:1]])
        single[name] = replace(sheets[name], cells=sheets[name].cells.drop(columns=header)[own])
    return single


def _columns(sheets: Mapping[str, Sheet]) -> dict[str, str]:
    headers = ((name, header) for name, sheet in sheets.items() for header in sheet.cells.columns)
    return {name: header for name, header in headers if key(header) == "scenario"}


def _distinct(words: Iterable[str]) -> np.ndarray:
    spellings: dict[str, str] = {}
    for word in filter(None, words):
        spellings.setdefault(word.casefold(), word)
    return np.array(list(spellings.values()), dtype=object)


def _listed(sheet: Sheet) -> xr.Dataset:
    table = read_columns(sheet, match_headers(sheet, COLUMNS))
    if "scenario" not in table or table["scenario"].duplicated().any():
        raise sheet.refuse("expected a column of names, with each scenario once")
    weights = {name: ("scenario", table[name].to_numpy()) for name in COLUMNS[1:] if name in table}
    return xr.Dataset(weights, {"scenario": table["scenario"].to_numpy(dtype=object)})


def _rows(sheet: Sheet, header: str, names: pd.Index, may_lack: bool) -> np.ndarray:
    """The number of each row's scenario; -1 for all."""
    found = locate(sheet, header, names.insert(0, ""), "scenario") - 1
    if not may_lack and -1 not in found and len(absent := names.delete(np.unique(found))):
        raise sheet.refuse(f"it has no rows for scenario {listed(absent)}")
    return found
