"""An instance's list of contingencies: which single outages it has, and which it lacks."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from linscuc._instance.labels import as_text, listed
from linscuc._instance.schema import SCHEMA

RECORD = "linscuc_n_minus_1"
_LOST = {"line": "outage_line", "generator": "outage_generator"}


class Record(NamedTuple):
    """What `n_minus_1` saw, which it leaves in an attribute. Labels are text."""

    lines: list[str]
    generators: bool
    left_out: dict[str, list[str]]  # by dimension
    listed: int

    @classmethod
    def of(cls, ds: xr.Dataset) -> Record | None:
        """None also if the user has since dropped the contingencies."""
        try:
            record = cls(**json.loads(ds.attrs[RECORD]))
        except (KeyError, TypeError, ValueError):
            return None
        return None if record.listed and not ds.sizes.get("contingency") else record

    def attrs(self) -> dict[str, str]:
        return {RECORD: json.dumps(self._asdict())}


def without_record(ds: xr.Dataset) -> xr.Dataset:
    ds = ds.copy()
    ds.attrs.pop(RECORD, None)
    return ds


def outage_name(dim: str, label: Any) -> str:
    return str(label) if dim == "line" else f"generator {label}"


def lost_alone(ds: xr.Dataset, dim: str) -> set[str]:
    """The lines, or units, that have a contingency to themselves in every scenario."""
    if not ds.sizes.get("contingency") or _LOST[dim] not in ds.variables:
        return set()
    lost = {}
    for kind, name in _LOST.items():
        variable = ds.variables.get(name, xr.Variable((), ""))
        dims = ("scenario", *SCHEMA[name].dims)
        variable = variable.set_dims({d: variable.sizes.get(d, 1) for d in dims})
        lost[kind] = np.frompyfunc(as_text, 1, 1)(variable.values)
    alone = sum((texts != "").sum(axis=-1, keepdims=True) for texts in lost.values()) == 1
    return set.intersection(*(set(each.ravel()) for each in np.where(alone, lost[dim], ""))) - {""}


def left_out(ds: xr.Dataset) -> list[str]:
    """The outages that `n_minus_1` could not list, of items that are still there without one."""
    record, names = Record.of(ds), []
    for dim, items in record.left_out.items() if record else ():
        lacking = set(_texts(ds, dim)) - lost_alone(ds, dim) if items else set()
        names += [outage_name(dim, item) for item in items if item in lacking]
    return names


def outage_warnings(ds: xr.Dataset) -> Iterator[str]:
    record = Record.of(ds)
    gained = set(_texts(ds, "line")) - set(record.lines) if record else set()
    if gained and (lacking := sorted(gained - lost_alone(ds, "line"))):
        yield (
            f"line {listed(lacking)} came after n_minus_1 and has no outage, so it never fails; "
            "call n_minus_1 again, or add lines with linscuc.add"
        )


def _texts(ds: xr.Dataset, dim: str) -> Iterator[str]:
    return map(as_text, ds.get_index(dim).tolist() if dim in ds.dims else ())
