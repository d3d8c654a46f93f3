"""Saved runs as one Dataset."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from math import nan
from typing import Any

import numpy as np
import xarray as xr

from linscuc._instance.schema import FORMAT_VERSION
from linscuc._results.verdict import SCHEDULED
from linscuc._studies.bench.instances import names
from linscuc._studies.bench.methods import METHODS
from linscuc._studies.bench.records import Run

# Not "method", which is a keyword of `Dataset.sel`.
DIMS = ("instance", "algorithm", "solver", "threads")


def to_dataset(runs: Sequence[Run], reference: Mapping[str, tuple[float, float]]) -> xr.Dataset:
    paths = {run.digest: run.path for run in runs}
    name_of = names(paths.values())
    places = [(name_of[paths[run.digest]], run.method, run.solver, run.threads) for run in runs]
    labels = [list(dict.fromkeys(axis)) for axis in zip(*places, strict=True)]
    labels[1].sort(key=lambda name: [*METHODS, name].index(name))
    labels[3].sort()
    index = tuple([axis.index(place[at]) for place in places] for at, axis in enumerate(labels))

    coords = {dim: np.array(axis, dtype=object) for dim, axis in zip(DIMS, labels, strict=True)}
    ds = xr.Dataset(coords=coords | {"threads": labels[3]})
    for measure in (measure for measure in fields(Run) if measure.metadata):
        absent = measure.default
        values = np.full(list(map(len, labels)), absent, object if absent == "" else type(absent))
        values[index] = [getattr(run, measure.name) for run in runs]
        ds[measure.name] = DIMS, values, dict(measure.metadata)
    known = np.array([reference.get(name, (nan, nan)) for name in labels[0]])
    return _with_best(ds, *known.T).assign_attrs(_attributes(runs))


def _with_best(ds: xr.Dataset, bound: np.ndarray, cost: np.ndarray) -> xr.Dataset:
    found = np.fmin.reduce(ds.objective.values.reshape(len(cost), -1), axis=1)
    per_instance = {
        "reference_bound": (bound, "Lower bound in the reference file"),
        "reference_cost": (cost, "Best cost in the reference file"),
        "best_cost": (np.fmin(found, cost), "Least cost of any run or of the reference"),
    }
    for name, (values, meaning) in per_instance.items():
        ds[name] = "instance", values, {"units": "$", "long_name": meaning}
    ds["excess"] = (ds.objective - ds.best_cost) / abs(ds.best_cost).clip(min=1.0)
    ds["excess"].attrs = {"units": "", "long_name": "Cost above the best, as a share of it"}
    return ds


def _attributes(runs: Sequence[Run]) -> dict[str, Any]:
    seen: dict[str, set[str]] = {}
    for run in runs:
        for name, value in run.setting.items():
            seen.setdefault(name, set()).add(value)
    setting = {name: " / ".join(sorted(values)) for name, values in seen.items()}
    return {
        "linscuc_format": FORMAT_VERSION,
        "linscuc_kind": "bench",
        "machine": setting.pop("machine", ""),
        "versions": ", ".join(f"{name} {version}" for name, version in setting.items()),
    }


def contenders(ds: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each method, solver and thread count that has runs: its title, and those runs."""
    for solver in ds.solver.values:
        for threads in ds.threads.values:
            for method in ds.algorithm.values:
                runs = ds.sel(algorithm=method, solver=solver, threads=threads)
                title = [method]
                title += [solver] * (ds.sizes["solver"] > 1)
                title += [thread_words(threads)] * (ds.sizes["threads"] > 1)
                if (present := runs.status.values != "").any():
                    yield ", ".join(title), runs.isel(instance=present)


def thread_words(count: int) -> str:
    return "1 thread" if count == 1 else f"{count} threads"


def scheduled(runs: xr.Dataset) -> xr.DataArray:
    return runs.status.isin(SCHEDULED)


def finished(runs: xr.Dataset) -> xr.DataArray:
    """Ended by itself, with a schedule that the check accepts."""
    return scheduled(runs) & ~runs.capped
