"""Reads the decisions of a solution into plain arrays, in the order of the instance's labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._check.audit import MOST_LISTED, Audit, previous
from linscuc._check.report import Fault
from linscuc._instance.labels import as_text, plain_index
from linscuc._instance.limits import MAX_MAGNITUDE
from linscuc._instance.shifters import shift_range
from linscuc._instance.solution_schema import DECISIONS, SOLUTION_SCHEMA

_GT = ("generator", "time")


@dataclass(frozen=True)
class Schedule:
    """The decisions, with the commitment as booleans."""

    on: np.ndarray
    was_on: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    production: np.ndarray
    reserve: np.ndarray
    reserve_down: np.ndarray
    shed: np.ndarray
    surplus: np.ndarray
    storage_reserve: np.ndarray
    storage_reserve_down: np.ndarray
    charge: np.ndarray
    discharge: np.ndarray
    spill: np.ndarray
    level: np.ndarray
    bid_served: np.ndarray
    link_flow: np.ndarray
    shifter_angle: np.ndarray
    extension_injection: np.ndarray


def read_schedule(audit: Audit, solution: xr.Dataset) -> Schedule | None:
    """The schedule; or None, with the reasons as faults, if there is none that can be judged."""
    _require_decisions(audit, solution)
    given = [name for name in DECISIONS if name in solution.variables]
    for name in given:
        if problem := shape_problem(audit, solution, name):
            audit.fault(Fault("shape", problem, name))
    if audit.faults:
        return None
    for dim in dict.fromkeys(dim for name in given for dim in DECISIONS[name].dims):
        _compare_labels(audit, solution, dim)
    if audit.faults:
        return None

    decisions = {name: _decision(audit, solution, name) for name in DECISIONS}
    if audit.faults:
        return None
    commitment = decisions.pop("commitment")
    on = commitment > 0.5
    audit.forbid("binary", _GT, np.abs(commitment - on), "the commitment is {} away from 0 or 1")
    # A unit that is not committable leaves and returns from an outage without a stop or a start.
    was_on, committable = previous(on, audit["initial_status"] > 0), audit["committable"][:, None]
    switches = (on != was_on) & committable
    return Schedule(on, was_on, switches & on, switches & ~on, **decisions)


def shape_problem(audit: Audit, solution: xr.Dataset, name: str) -> str | None:
    """Why a variable of the solution cannot be aligned with the instance, if it cannot."""
    variable, dims = solution.variables[name], SOLUTION_SCHEMA[name].dims
    needed = {dim for dim in dims if audit.ds.sizes[dim] != 1}
    if not needed <= set(variable.dims) <= set(dims):
        return f"{name} has dimensions {variable.dims}; expected {dims}"
    if variable.dtype.kind not in "biuf":
        return f"{name} holds values of type {variable.dtype}; expected numbers"
    for dim, size in variable.sizes.items():
        if _labels(solution, str(dim)) is None and size != audit.ds.sizes[dim]:
            return f"{name} has {size} entries along {dim}; expected {audit.ds.sizes[dim]}"
    return None


def aligned(audit: Audit, solution: xr.Dataset, name: str) -> np.ndarray:
    """A variable of the solution on the instance's labels; NaN for those that it lacks."""
    dims = SOLUTION_SCHEMA[name].dims
    values = np.asarray(solution.variables[name].set_dims(dims).values, dtype=float)
    for axis, dim in enumerate(dims):
        if dim not in solution.variables[name].dims or (given := _labels(solution, dim)) is None:
            continue
        ours, theirs = _comparable(audit.labels(dim), given)
        if not ours.equals(theirs):
            first = np.flatnonzero(~theirs.duplicated())
            source = np.append(first, -1)[theirs[first].get_indexer(ours)]
            padding = [(0, int(other == dim)) for other in dims]
            values = np.pad(values, padding, constant_values=np.nan).take(source, axis)
    return values


def _require_decisions(audit: Audit, solution: xr.Dataset) -> None:
    needed = ["production" if audit.ds.sizes["generator"] else "shed"]
    needed += ["commitment"] * bool(audit["committable"].any())
    if absent := [name for name in needed if name not in solution.variables]:
        status = f" (status {solution.attrs['status']})" if "status" in solution.attrs else ""
        audit.fault(Fault("no_schedule", f"the solution has no {' or '.join(absent)}{status}"))


def _labels(solution: xr.Dataset, dim: str) -> pd.Index | None:
    """The labels along a dimension, be they an index, a bare coordinate or left by `.sel`."""
    if dim in solution.indexes:
        return solution.indexes[dim]
    coordinate = solution.variables.get(dim)
    if coordinate is None or coordinate.dims not in ((), (dim,)):
        return None
    return plain_index(pd.Index(np.asarray(coordinate.data).ravel()))


def _comparable(ours: pd.Index, theirs: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Both sets of labels in one type. Files such as JSON turn every label into text."""
    if ours.equals(theirs):
        return ours, ours
    kinds = {ours.dtype.kind, theirs.dtype.kind}
    if kinds == {"M"} or kinds <= {"i", "u", "f"}:
        return ours, theirs
    if isinstance(ours, pd.DatetimeIndex) and theirs.inferred_type == "string":
        moments = pd.to_datetime(theirs, errors="coerce", format="ISO8601", utc=True)
        if not moments.hasnans:
            return ours, moments.tz_convert(ours.tz)
    return _text(ours), _text(theirs)


def _text(labels: pd.Index) -> pd.Index:
    words = [as_text(x) if isinstance(x, bytes | str) else str(x) for x in labels]
    return pd.Index(words, dtype=object)


def _compare_labels(audit: Audit, solution: xr.Dataset, dim: str) -> None:
    wanted, given = audit.labels(dim), _labels(solution, dim)
    if given is None:
        return
    ours, theirs = _comparable(wanted, given)
    for rule, labels, words in [
        ("missing", wanted[~ours.isin(theirs)], "is not in the solution"),
        ("unknown", given[~theirs.isin(ours)], "is not in the instance"),
        ("duplicate", given[theirs.duplicated()], "is in the solution more than once"),
    ]:
        audit.fault_count += len(labels)
        for label in labels[:MOST_LISTED].tolist():
            if dim == "time":
                audit.faults.append(Fault(rule, f"period {label} {words}", time=label))
            else:
                audit.faults.append(Fault(rule, f"{dim} {label!r} {words}", item=label))


def _decision(audit: Audit, solution: xr.Dataset, name: str) -> np.ndarray:
    dims = DECISIONS[name].dims
    if name not in solution.variables:
        default = 1.0 * audit["available"] if name == "commitment" else 0.0
        if name == "shifter_angle":
            default = np.clip(audit["phase_shift"], *shift_range(audit.ds))
        return np.broadcast_to(default, [audit.ds.sizes[dim] for dim in dims])
    values = aligned(audit, solution, name)
    if name == "commitment":
        # Other tools give no commitment for a unit that needs none.
        unstated = np.isnan(values) & ~audit["committable"][:, None]
        values = np.where(unstated, audit["available"], values)
    # Larger numbers would overflow into flows of NaN, which pass every limit.
    unusable = ~(np.abs(values) <= MAX_MAGNITUDE)
    audit.forbid("not_a_number", dims, unusable * 1, f"{name} is NaN, infinite or beyond 1e15")
    return values
