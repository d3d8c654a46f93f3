"""Further items along the dimensions of an instance."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.arguments import FIELDS, as_labels, gather
from linscuc._instance.labels import LABELLED_DIMS, PADDED_DIMS, as_text, listed, plain_index
from linscuc._instance.scenarios import blank
from linscuc._instance.schema import SCHEMA
from linscuc._instance.service import SERVICE_FLAGS
from linscuc._instance.structure import dimension_labels, with_plain_labels
from linscuc._instance.versions import own_names, restore_own, set_aside

_ITEM_DIMS = tuple(dim for dim in LABELLED_DIMS if dim != "time")
# With one bus, these need not be given.
_AT_A_BUS = [name for name in SCHEMA if name.endswith("_bus") and SCHEMA[name].default is None]


def append(ds: xr.Dataset, keywords: Mapping[str, Any]) -> xr.Dataset:
    """The instance with the items that the keywords of `make_instance` describe. Not validated."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    if "in_service" in keywords:  # in the instance, that name may lie along other items
        keywords[_service_flag(keywords)] = keywords.pop("in_service")
    if taken := [name for name in own_names(ds) if name in keywords]:
        raise InputError(f"{name!r} is a name of your own here; rename it first" for name in taken)
    ds = with_plain_labels(set_aside(ds))
    growth = _Growth(ds, keywords)
    if len(buses := growth.old["bus"]) == 1 and "bus" in growth.new:
        unplaced = (n for n in _AT_A_BUS if n not in ds and len(growth.old[SCHEMA[n].dims[0]]))
        ds = ds.assign(dict.fromkeys(unplaced, xr.Variable((), np.array(buses[0], object))))

    labels = {dim: growth.both[dim] for dim in growth.both if dim in ds.dims or dim in growth.used}
    variables: dict[Hashable, xr.Variable] = {}
    names = dict.fromkeys([*ds.variables, *growth.given])
    # The default of `reserve_eligible` follows from other variables, so they come first.
    for name in sorted(names, key=lambda n: n == "reserve_eligible"):
        if name in FIELDS and name != "scenario_weight":
            variables[name] = growth.grown(str(name), ds.variables.get(name), variables)
        elif name not in labels and name not in PADDED_DIMS:
            variables[name] = growth.padded(ds.variables[name])
    if growth.faults:
        raise InputError(growth.faults)
    coords = {dim: (dim, at, ds[dim].attrs if dim in ds else {}) for dim, at in labels.items()}
    grown = xr.Dataset(variables, coords, ds.attrs)
    return restore_own(grown.set_coords([name for name in ds.coords if name in variables]))


class _Growth:
    """The old and new labels, and the values given for the new items.

    A variable belongs to the new items along the first of its dimensions that grows, and spans
    all labels of its other dimensions.
    """

    def __init__(self, ds: xr.Dataset, keywords: dict[str, Any]) -> None:
        self.old = dimension_labels(ds)
        self.width = {dim: len(self.old.pop(dim)) for dim in PADDED_DIMS}
        self.new = {dim: _labels(keywords.pop(dim), dim) for dim in _ITEM_DIMS if dim in keywords}
        self.both = self.old | {
            dim: _joined(self.old[dim], at, dim) for dim, at in self.new.items()
        }
        if "scenario" in ds.dims:
            self.both["scenario"] = ds.get_index("scenario")
        self.used = set(self.new)
        self.faults: list[str] = []
        self.given: dict[str, xr.Variable] = {}
        for name, value in keywords.items():
            try:
                self.given[name] = self._parsed(name, value)
            except InputError as error:
                self.faults += error.faults
        if self.faults:
            raise InputError(self.faults)
        self.new_width = {
            dim: max([1, *(given.sizes.get(dim, 1) for given in self.given.values())])
            for dim in PADDED_DIMS
        }

    def _parsed(self, name: str, value: Any) -> xr.Variable:
        if name in ("time", "scenario", "scenario_weight"):
            raise InputError(f"{name} cannot be added to; add takes items, such as units or lines")
        if name not in FIELDS:
            raise InputError(
                f"unknown variable {name!r}{did_you_mean(name, (*FIELDS, *_ITEM_DIMS))}"
            )
        dims = FIELDS[name].dims
        if (along := next((dim for dim in dims if dim in self.new), None)) is None:
            hint = f"name the new ones with {dims[0]}=[...], or " * (dims[0] != "time")
            raise InputError(f"{name} belongs to no new item; {hint}change it with ds.assign")
        labels = {dim: self.both[dim] for dim in (*dims, "scenario") if dim in self.both}
        parsed = gather(labels | {along: self.new[along], name: value})
        if "scenario" in parsed.dims:
            self.both.setdefault("scenario", parsed.get_index("scenario"))
        self.used |= set(map(str, parsed.variables[name].dims))
        return parsed.variables[name]

    def grown(
        self, name: str, old: xr.Variable | None, others: Mapping[Hashable, xr.Variable]
    ) -> xr.Variable:
        """A variable of the schema, with defaults wherever nothing is given."""
        dims = old.dims if old is not None and name in SERVICE_FLAGS else FIELDS[name].dims
        growing = [str(dim) for dim in dims if dim in self.new]
        if old is not None and not growing:
            return self.padded(old)
        default = self._default(name, others)
        region = {dim: slice(len(self.old[dim])) for dim in growing}
        variable = default.isel(region, "ignore") if old is None or not old.size else old
        sides = [self.width, self.new_width]
        for dim in reversed(growing):
            more = self.given.get(name) if dim == growing[0] else None
            if more is None:
                if dim == dims[0] and self._is_required(name):
                    self.faults.append(f"{name} is missing for {dim} {listed(self.new[dim])}")
                more = default.isel(region | {dim: slice(len(self.old[dim]), None)}, "ignore")
            parts = [(variable, len(self.old[dim])), (more, len(self.new[dim]))]
            ragged = [d for d in dims if d in PADDED_DIMS and max(side[d] for side in sides) > 1]
            spanned = {d: n for part, _ in parts for d, n in part.sizes.items() if d not in ragged}
            blocks = []
            for (part, count), side in zip(parts, sides, strict=True):
                widths = {d: max(side[d], part.sizes.get(d, 1)) for d in ragged}
                blocks.append(self.padded(part.set_dims(spanned | {dim: count} | widths), ragged))
            variable = xr.Variable.concat(blocks if len(self.old[dim]) else blocks[1:], dim)
            del region[dim]
        variable.attrs = {} if old is None else old.attrs
        return variable.transpose(*dims, ..., missing_dims="ignore")

    def padded(self, variable: xr.Variable, dims: Any = None) -> xr.Variable:
        """With blanks for the new items, and up to the width of the longest ragged data."""
        sizes: dict[Hashable, int] = {dim: len(self.both[dim]) for dim in self.new}
        sizes |= {dim: max(self.width[dim], self.new_width[dim]) for dim in PADDED_DIMS}
        for dim in variable.dims if dims is None else dims:
            if more := sizes.get(dim, variable.sizes[dim]) - variable.sizes[dim]:
                fill = xr.Variable((), np.array(blank(variable.dtype)))
                fill = fill.astype(object) if variable.dtype.kind in "OU" else fill
                parts = [variable, fill.set_dims({**variable.sizes, dim: more})]
                variable = xr.Variable.concat(parts, dim)
        return variable

    def _is_required(self, name: str) -> bool:
        has_default = name == "load" or (name in _AT_A_BUS and len(self.both["bus"]) == 1)
        return FIELDS[name].default is None and not has_default

    def _default(self, name: str, others: Mapping[Hashable, xr.Variable]) -> xr.Variable:
        if name == "reserve_eligible":
            plant = others.get("output_factor", xr.Variable((), 1.0)) == 1
            plant = plant.all("time") if "time" in plant.dims else plant
            return plant & (others.get("committable", xr.Variable((), True)) == 1)
        field = FIELDS[name]
        # A bus draws no load, and an item has no weight in a sum, unless it is given one.
        value = self.both["bus"][0] if field.refers_to == "bus" else 0.0
        return xr.Variable(
            (), np.array(value if field.default is None else field.default, field.dtype)
        )


def _service_flag(keywords: Mapping[str, Any]) -> str:
    """What `in_service` stands for: the units' flag, as in `make_instance`, or the one kind's."""
    flags = [f"{dim}_in_service" for dim in SERVICE_FLAGS["in_service"] if dim in keywords]
    if len(flags) > 1 and "generator" not in keywords:
        raise InputError(f"in_service could mean several kinds of item; give {' or '.join(flags)}")
    return flags[0] if flags else "generator_in_service"


def _labels(given: Any, dim: str) -> pd.Index:
    return as_labels([given] if isinstance(given, str) else given, dim)


def _joined(old: pd.Index, new: pd.Index, dim: str) -> pd.Index:
    if len(known := new[new.map(as_text).isin(old.map(as_text))]):
        raise InputError(f"there is already a {dim} {listed(known)}; change it with ds.assign")
    return plain_index(old.astype(object).append(new.astype(object)))
