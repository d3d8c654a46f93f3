"""The one path by which every instance is validated, whatever its origin."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._instance.draft import Draft
from linscuc._instance.labels import LABELLED_DIMS, PADDED_DIMS, show
from linscuc._instance.outage_list import outage_warnings
from linscuc._instance.rules import apply_rules
from linscuc._instance.schema import SCHEMA
from linscuc._instance.structure import (
    dimension_labels,
    frame_faults,
    frame_warnings,
    require_instance,
    tidy,
)
from linscuc._instance.values import load_variables
from linscuc._instance.versions import format_needed, own_warnings, set_aside


def validate(
    ds: xr.Dataset, *, source: str | None = None, words: Mapping[str, str] | None = None
) -> xr.Dataset:
    """Check an instance and return its complete form.

    The complete form has every variable of the schema with all its dimensions and with defaults
    filled in. Its arrays are read-only. The input is not changed.

    Args:
        ds: The instance.
        source: Where it came from, for messages.
        words: Names to use in messages in place of the schema's.

    Raises:
        InputError: With every fault found.
    """
    require_instance(ds, source)
    if "scenario" in ds.dims:
        raise InputError(
            "the instance has a scenario dimension; solve all its scenarios with "
            "linscuc.solve_study (linscuc study), or pick one with .sel(scenario=...)",
            source,
        )
    ds = tidy(heed_fixed(ds, source), source)
    draft = _examine(ds, words)
    _conclude(ds, draft.faults, draft.warnings, source)
    return _complete(set_aside(ds), draft)


def validate_compact(
    ds: xr.Dataset, *, source: str | None = None, words: Mapping[str, str] | None = None
) -> xr.Dataset:
    """Check an instance, which may have scenarios, and return it tidy but not filled in."""
    require_instance(ds, source)
    ds = tidy(heed_fixed(ds, source), source)
    if "scenario" in ds.dims:
        faults, warnings = _examine_scenarios(ds, words)
    else:
        draft = _examine(ds, words)
        faults, warnings = draft.faults, draft.warnings
    _conclude(ds, faults, warnings, source)
    return ds


def validate_frame(ds: xr.Dataset, *, source: str | None = None) -> xr.Dataset:
    """Check names and labels alone, and return the instance tidy. Loads no data."""
    require_instance(ds, source)
    ds = tidy(ds, source)
    _conclude(ds, [], [], source)
    return ds


def heed_fixed(ds: xr.Dataset, source: str | None = None, tell: bool = True) -> xr.Dataset:
    """Warn if the user's `fixed_commitment` fixes nothing, and mark it as looked at.

    A day or a scenario of it may then well be empty.
    """
    fixed, attrs = ds.variables.get(name := "fixed_commitment"), variable_attrs(name)
    if fixed is None or fixed.attrs.get("long_name") == attrs["long_name"]:
        return ds
    if tell and fixed.ndim and fixed.size and not fixed.chunks and fixed.isnull().all():
        warn(
            f"{source}: " * bool(source) + "fixed_commitment fixes nothing; on assigning it, "
            "xarray drops the units and times that the instance does not have"
        )
    ds = ds.copy()
    ds.variables[name].attrs |= attrs
    return ds


def instance_attrs(ds: xr.Dataset) -> dict[str, object]:
    return {"linscuc_format": format_needed(ds, "instance"), "linscuc_kind": "instance"}


def variable_attrs(name: str) -> dict[str, str]:
    """The attributes from which xarray labels a plot."""
    field = SCHEMA[name]
    attrs = {"long_name": field.long_name}
    return attrs | {"units": field.unit} if field.unit else attrs


def _examine(ds: xr.Dataset, words: Mapping[str, str] | None) -> Draft:
    ds = set_aside(ds)
    draft = Draft(dimension_labels(ds), words or {}, ds.dims)
    load_variables(ds, draft)
    if len(draft.labels["time"]):
        apply_rules(draft)
    return draft


def _examine_scenarios(
    ds: xr.Dataset, words: Mapping[str, str] | None
) -> tuple[list[str], list[str]]:
    """Faults and warnings of all scenarios; those that every scenario has are told once."""
    scenarios = ds.indexes["scenario"]
    if scenarios.empty:
        return ["the scenario dimension is empty"], []
    if any(v.chunks and "scenario" in v.dims for v in ds.variables.values()):
        return _weight_faults(ds), []  # lazy: the study validates each scenario as it loads it

    faults: list[list[str]] = []
    warnings: list[str] = []
    for i in range(len(scenarios)):
        draft = _examine(ds.isel(scenario=i), words)
        faults.append(list(dict.fromkeys(draft.faults)))
        warnings += draft.warnings
    count = Counter(fault for found in faults for fault in found)
    told = (
        fault if count[fault] == len(scenarios) else f"scenario {show(label)}, {fault}"
        for label, found in zip(scenarios, faults, strict=True)
        for fault in found
    )
    return [*_weight_faults(ds), *dict.fromkeys(told)], list(dict.fromkeys(warnings))


def _weight_faults(ds: xr.Dataset) -> list[str]:
    weight = ds.variables.get("scenario_weight")
    if weight is None:
        return []
    if set(weight.dims) <= {"scenario"} and weight.dtype.kind in "iuf":
        values = weight.values
        if np.isfinite(values).all() and values.min() >= 0 and values.max() > 0:
            return []
    return ["scenario_weight should be one finite number a scenario, 0 or more and not all 0"]


def _conclude(ds: xr.Dataset, faults: list[str], warnings: list[str], source: str | None) -> None:
    """Tell what is wrong with the frame, and then what was found in the values."""
    ours = set_aside(ds)
    if faults := [*frame_faults(ours), *faults]:
        raise InputError(faults, source)
    for warning in (*own_warnings(ds), *frame_warnings(ours), *outage_warnings(ours), *warnings):
        warn(f"{source}: {warning}" if source else warning)


def _complete(ds: xr.Dataset, draft: Draft) -> xr.Dataset:
    variables: dict[Hashable, xr.Variable] = {}
    for name, field in SCHEMA.items():
        values = np.broadcast_to(draft[name], draft.shape(name))
        # The fast path keeps object arrays as they are, where pandas would infer a type.
        variables[name] = xr.Variable(field.dims, values, variable_attrs(name), fastpath=True)
    ours = {*SCHEMA, *LABELLED_DIMS, *PADDED_DIMS, "scenario", "scenario_weight"}
    for extra, variable in ds.variables.items():
        if extra not in ours and all(ds.sizes[d] for d in variable.dims if d in PADDED_DIMS):
            variables[extra] = variable
    coords = {dim: (dim, draft.labels[dim]) for dim in LABELLED_DIMS}
    return xr.Dataset(variables, coords, ds.attrs | instance_attrs(ds))
