"""What a file holds of a network, completed as PyPSA's importer would complete it.

Importing PyPSA takes seconds, so only its data files are used: attributes, defaults and types.
"""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from linscuc._errors import InputError, require
from linscuc._instance.labels import listed
from linscuc._io.pypsa.tables import LEVELS, PERIODS, Component, Tables

TYPES: dict[str, type] = {"boolean": bool, "int": int, "string": object}
WEIGHTS = ["objective", "stores", "generators"]


class Stored:
    """The tables as they stand in the file, by PyPSA's name for the list of their components."""

    def __init__(self) -> None:
        self.weightings = pd.DataFrame(index=pd.Index(["now"]))
        self.static: dict[str, pd.DataFrame] = {}
        self.dynamic: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
        self.piecewise: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)

    def tables(self) -> Tables:
        given = self.weightings
        if "period" in given:
            raise InputError(PERIODS)
        for what, labels in {"snapshots": given, **self.static}.items():
            if len(twice := labels.index[labels.index.duplicated()]):
                raise InputError(f"{what}: {listed(twice)} comes twice")
        usual = 1.0 if given.columns.isin(WEIGHTS).any() else given.get("weightings", 1.0)
        weightings = pd.DataFrame({name: given.get(name, usual) for name in WEIGHTS}, given.index)
        return Tables({kind: self._component(name) for name, kind in kinds().items()}, weightings)

    def _component(self, name: str) -> Component:
        static = self.static.get(name, pd.DataFrame(index=pd.Index([], object)))
        if (standard := _data() / "standard_types" / f"{name}.csv").exists():
            types = pd.read_csv(standard, index_col=0)
            static = pd.concat([types, static.drop(types.index, errors="ignore")])
        defaults, columns = attributes(name, *map(str, static)), dict(static.items())
        own = defaults[defaults["type"] != "series"].drop("name")
        for key, kind, default in own[["type", "default"]].itertuples():
            given = static[key].astype(object).mask(pd.isna, default) if key in static else default
            columns[key] = pd.Series(given, static.index).astype(TYPES.get(kind, float))
        static = pd.DataFrame(columns, static.index)
        dynamic = {k: v.set_axis(self.weightings.index) for k, v in self.dynamic[name].items()}
        return Component(static, dynamic, self.piecewise[name], defaults)


@functools.cache
def kinds() -> dict[str, str]:
    """Each kind of component, by the name of its list."""
    listing = pd.read_csv(_data() / "components.csv", index_col="list_name")["component"]
    return listing.drop(["networks", "shapes"], errors="ignore").to_dict()


def attributes(name: str, *columns: str) -> pd.DataFrame:
    """PyPSA's table of attributes, with those of each further port that `columns` has a bus for."""
    table = _attributes(name)
    ports = [found[1] for column in columns if (found := re.fullmatch(r"bus(\d+)", column))]
    like = {"bus": "bus1", "efficiency": "efficiency", "delay": "delay"} if name == "links" else {}
    further = {stem + port: like[stem] for port in ports if int(port) > 1 for stem in like}
    return table.loc[[*table.index, *further.values()]].set_axis([*table.index, *further])


def is_wanted(name: str, attribute: str) -> bool:
    """Whether a series is no result, or one that is read."""
    status = _attributes(name)["status"]
    stem = attribute if attribute in status else attribute.rstrip("0123456789")
    return attribute in LEVELS.values() or not status.get(stem, "").startswith("Output")


@functools.cache
def _attributes(name: str) -> pd.DataFrame:
    table = pd.read_csv(_data() / "component_attrs" / f"{name}.csv", index_col=0, na_values="n/a")
    defaults = [*map(_default, table["type"], table["default"])]
    return table.assign(default=pd.Series(defaults, table.index, object))


def _default(kind: str, text: str) -> object:
    if kind == "boolean":
        return str(text) == "True"
    if kind == "string":
        return "" if pd.isna(text) else str(text)
    return int(float(text)) if kind == "int" else float(text)


def _data() -> Path:
    spec = find_spec("pypsa")
    origin = spec.origin if spec and spec.origin else require("pypsa", "pypsa").__file__
    return Path(str(origin)).parent / "data"
