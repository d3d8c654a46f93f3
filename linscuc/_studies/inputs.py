"""The scenarios of a study, named and weighted, each loaded only when its turn comes."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.labels import plain_index, show
from linscuc._instance.structure import kind_of, require_instance
from linscuc._instance.validate import heed_fixed, validate
from linscuc._instance.weights import WEIGHT, shares, stated_shares, stated_weight
from linscuc._io.files import as_path
from linscuc._io.formats import has_option, read
from linscuc._security.outages import with_line_outages

Source = xr.Dataset | str | os.PathLike[str]
Sources = Source | Sequence[Source] | Mapping[Any, Source]


class Scenario(NamedTuple):
    """The instance as it was given, its complete form, and the weight that it states."""

    instance: xr.Dataset
    complete: xr.Dataset
    weight: float


class Scenarios:
    def __init__(self, names: pd.Index, load: Callable[[int], Scenario], weights: Any) -> None:
        self.names, self._load = names, load
        self._given = None if weights is None else shares(weights, names)
        self._stated: dict[int, float] = {}

    def load(self, number: int) -> Scenario:
        scenario = self._load(number)
        self._stated[number] = scenario.weight
        return scenario

    def shares(self, required: bool = True) -> np.ndarray:
        """By the caller's weights, else by those that the scenarios stated as they were loaded."""
        if self._given is not None:
            return self._given
        return stated_shares(self._stated, len(self.names), required)


@dataclass(frozen=True)
class InstanceFile:
    """A path that says how it is to be read, and goes wherever the path of an instance may."""

    path: str
    options: Mapping[str, Any] = field(default_factory=dict)
    n_minus_1: bool = False

    def __fspath__(self) -> str:
        return self.path

    __str__ = __fspath__

    def takes(self, option: str) -> bool:
        return has_option(self.path, option, self.options.get("format"))

    def actual(self) -> InstanceFile:
        """The same path for what came to pass: of an RTS-GMLC folder, its real-time series."""
        if not self.takes("simulation"):
            return self
        return replace(self, options={**self.options, "simulation": "REAL_TIME"})

    def read(self, **options: Any) -> xr.Dataset:
        ds = read(self.path, **self.options, **options)
        if self.n_minus_1:
            require_instance(ds, self.path)
            ds = with_line_outages(ds)
        if kind_of(ds) == "instance":
            ds.attrs.setdefault("name", as_path(self.path).absolute().name)
        return ds


def open_instance(source: Source) -> xr.Dataset:
    """A Dataset as it is, or a file's; that of a netCDF file is read only as far as it is used."""
    if isinstance(source, xr.Dataset):
        require_instance(source, None)
        return heed_fixed(source)
    path = as_path(source)
    file = source if isinstance(source, InstanceFile) else InstanceFile(str(path))
    ds = file.read(lazy=True) if file.takes("lazy") else file.read()
    require_instance(ds, str(path))
    return heed_fixed(ds, str(path))


def load(ds: xr.Dataset) -> xr.Dataset:
    """Read lazy data here: a cluster may not see our disk. Data that it holds come from it."""
    if "distributed" in sys.modules and any(v.chunks for v in ds.variables.values()):
        from distributed import futures_of

        if futures_of(ds):
            return ds.compute()
    return ds.compute(scheduler="synchronous")


def source_name(source: Source) -> str | None:
    """What a message calls it."""
    return None if isinstance(source, xr.Dataset) else str(source)


def open_scenarios(sources: Sources, weights: Any) -> Scenarios:
    if isinstance(sources, xr.Dataset | str | os.PathLike):
        ds, name = open_instance(sources), source_name(sources)
        if "scenario" in ds.dims:
            return _stacked(ds, name, weights)
        names = _index(_default_names([sources]))
        return Scenarios(names, lambda _: _load_single(ds, name), weights)
    if isinstance(sources, Mapping):
        return _separate(list(sources), list(sources.values()), weights)
    if not isinstance(sources, Iterable):
        kind = type(sources).__name__
        raise InputError(f"the study is a {kind}; expected a Dataset, a path or a list of them")
    given = list(sources)
    return _separate(_default_names(given), given, weights)


def _stacked(ds: xr.Dataset, name: str | None, weights: Any) -> Scenarios:
    names = _index(ds["scenario"].to_numpy())
    if weights is None and WEIGHT in ds:
        weights = load(ds[[WEIGHT]])[WEIGHT].broadcast_like(ds["scenario"]).to_numpy()
    ds = ds.drop_vars(WEIGHT, errors="ignore")

    def load_one(number: int) -> Scenario:
        instance = load(ds.isel(scenario=number, drop=True))
        return Scenario(instance, validate(instance, source=name), 1.0)

    return Scenarios(names, load_one, weights)


def _separate(labels: list[Any], sources: list[Any], weights: Any) -> Scenarios:
    if faults := [fault for source in sources if (fault := _absent(source))]:
        raise InputError(faults)
    names = _index(labels)

    def load_one(number: int) -> Scenario:
        return _load_single(open_instance(sources[number]), source_name(sources[number]))

    return Scenarios(names, load_one, weights)


def _absent(source: Any) -> str | None:
    if isinstance(source, xr.Dataset):
        return None
    if not isinstance(source, str | os.PathLike):
        return f"a scenario is a {type(source).__name__}; expected a Dataset or a path"
    return None if as_path(source).exists() else f"{source}: no such file"


def _load_single(ds: xr.Dataset, name: str | None) -> Scenario:
    if "scenario" in ds.dims:
        raise InputError("an instance with scenarios must be given alone, not in a list", name)
    weight = stated_weight(ds, name)
    instance = load(ds.drop_vars([WEIGHT, "scenario"], errors="ignore"))
    return Scenario(instance, validate(instance, source=name), weight)


def _default_names(sources: list[Any]) -> list[Any]:
    """File names without their endings, with as much of the path as tells them apart."""
    if not sources or not all(isinstance(source, str | os.PathLike) for source in sources):
        return list(range(len(sources)))
    paths = [Path(os.path.normpath(as_path(source).absolute())) for source in sources]
    stems = [path.with_name(Path(path.name.removesuffix(".gz")).stem or "_") for path in paths]
    if len({stem.name for stem in stems}) == len(stems):
        return [stem.name for stem in stems]
    root = os.path.commonpath([path.parent for path in paths])
    distinct = stems if len(set(stems)) == len(stems) else paths
    return [path.relative_to(root).as_posix() for path in distinct]


def _index(labels: Any) -> pd.Index:
    """Labels that netCDF can hold: whole numbers, floats, datetimes, else text."""
    names = plain_index(pd.Index(list(labels), tupleize_cols=False))
    if names.dtype.kind not in "iufM":
        names = pd.Index([str(label) for label in names], dtype=object)
    if names.empty:
        raise InputError("the study has no scenarios")
    if twice := [name for name, count in Counter(names.tolist()).items() if count > 1]:
        raise InputError(f"scenario {show(name)} is given more than once" for name in twice)
    return names.rename("scenario")
