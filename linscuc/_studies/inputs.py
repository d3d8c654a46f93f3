"""The scenarios of a study, named and weighted, each loaded only when its turn comes."""

from __future__ import annotations

import math
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from dask import is_dask_collection

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import plain_index, show
from linscuc._instance.structure import require_instance
from linscuc._instance.validate import validate
from linscuc._io.files import as_path, reading
from linscuc._io.formats import read
from linscuc._io.netcdf import is_pypsa

WEIGHT = "scenario_weight"
_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")

Source = xr.Dataset | str | os.PathLike[str]
Sources = Source | Sequence[Source] | Mapping[Any, Source]


class Scenarios(NamedTuple):
    """`load(number)` gives a scenario's instance and the weight that it states, or None."""

    names: pd.Index
    load: Callable[[int], tuple[xr.Dataset, float | None]]
    weights: np.ndarray | None


def open_instance(source: Source) -> xr.Dataset:
    """A Dataset as it is, or a file's; that of a netCDF file is read only as far as it is used."""
    if isinstance(source, xr.Dataset):
        require_instance(source, None)
        return source
    path = as_path(source)
    ds = read(path, lazy=True) if _is_own_netcdf(path) else read(path)
    require_instance(ds, str(path))
    return ds


def load(ds: xr.Dataset) -> xr.Dataset:
    """Read lazy data here: a cluster may not see our disk. Data that it holds come from it."""
    if is_dask_collection(ds) and "distributed" in sys.modules:
        from distributed import futures_of

        if futures_of(ds):
            return ds.compute()
    return ds.compute(scheduler="synchronous")


def open_scenarios(sources: Sources, weights: Any) -> Scenarios:
    if isinstance(sources, xr.Dataset | str | os.PathLike):
        ds = open_instance(sources)
        if "scenario" in ds.dims:
            return _stacked(ds, weights)
        return _separate(_default_names([sources]), [ds], weights)
    if isinstance(sources, Mapping):
        return _separate(list(sources), list(sources.values()), weights)
    if not isinstance(sources, Iterable):
        kind = type(sources).__name__
        raise InputError(f"the study is a {kind}; expected a Dataset, a path or a list of them")
    listed = list(sources)
    return _separate(_default_names(listed), listed, weights)


def normalise(stated: Sequence[float | None]) -> np.ndarray:
    """Shares that sum to 1. A scenario that states no weight has weight 1."""
    weights = np.array([1.0 if weight is None else weight for weight in stated])
    return weights / weights.sum() if weights.sum() > 0 else np.full(len(weights), np.nan)


def _stacked(ds: xr.Dataset, weights: Any) -> Scenarios:
    names = _index(ds["scenario"].to_numpy())
    if weights is None and WEIGHT in ds:
        weights = load(ds[[WEIGHT]])[WEIGHT].broadcast_like(ds["scenario"]).to_numpy()
    ds = ds.drop_vars(WEIGHT, errors="ignore")

    def load_one(number: int) -> tuple[xr.Dataset, None]:
        instance = load(ds.isel(scenario=number, drop=True))
        validate(instance)
        return instance, None

    return Scenarios(names, load_one, _given_weights(weights, names))


def _separate(labels: list[Any], sources: list[Any], weights: Any) -> Scenarios:
    if faults := [fault for source in sources if (fault := _absent(source))]:
        raise InputError(faults)
    names = _index(labels)
    return Scenarios(names, partial(_load_listed, sources), _given_weights(weights, names))


def _absent(source: Any) -> str | None:
    if isinstance(source, xr.Dataset):
        return None
    if not isinstance(source, str | os.PathLike):
        return f"a scenario is a {type(source).__name__}; expected a Dataset or a path"
    return None if as_path(source).exists() else f"{source}: no such file"


def _load_listed(sources: list[Any], number: int) -> tuple[xr.Dataset, float | None]:
    name = None if isinstance(sources[number], xr.Dataset) else str(sources[number])
    ds = open_instance(sources[number])
    if "scenario" in ds.dims:
        raise InputError("an instance with scenarios must be given alone, not in a list", name)
    weight = ds[WEIGHT].to_numpy().tolist() if WEIGHT in ds else ds.attrs.get(WEIGHT)
    instance = load(ds.drop_vars([WEIGHT, "scenario"], errors="ignore"))
    if weight is not None and not _is_weight(weight):
        raise InputError(f"{WEIGHT} is {weight!r}; expected a finite number of at least 0", name)
    validate(instance, source=name)
    return instance, weight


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


def _given_weights(weights: Any, names: pd.Index) -> np.ndarray | None:
    if weights is None:
        return None
    if isinstance(weights, xr.DataArray) and weights.ndim == 1 and weights.indexes:
        weights = weights.to_series()
    if isinstance(weights, Mapping | pd.Series):
        values = _by_name(dict(weights.items()), names)
    else:
        array = np.asarray(weights, dtype=object)
        if array.shape != names.shape:
            fault = f"the weights have shape {array.shape}; expected one for each"
            raise InputError(f"{fault} of the {len(names)} scenarios")
        values = array.tolist()
    if faults := [
        f"the weight of scenario {show(name)} is {value!r}; expected a finite number of at least 0"
        for name, value in zip(names.tolist(), values, strict=True)
        if not _is_weight(value)
    ]:
        raise InputError(faults)
    if not any(values):
        raise InputError("every weight is 0; expected at least one above 0")
    return normalise([float(value) for value in values])


def _by_name(weights: dict[Any, Any], names: pd.Index) -> list[Any]:
    faults = [
        f"weights names {key!r}, which is no scenario{did_you_mean(key, names)}"
        for key in weights
        if key not in names
    ]
    faults += [
        f"scenario {show(name)} has no weight" for name in names.tolist() if name not in weights
    ]
    if faults:
        raise InputError(faults)
    return [weights[name] for name in names]


def _is_weight(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf


def _is_own_netcdf(path: Path) -> bool:
    if not path.is_file():
        return False
    with reading(path), path.open("rb") as file:
        start = file.read(4)
    return start in _NETCDF and not is_pypsa(path)
