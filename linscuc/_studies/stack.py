"""The solutions of a study's scenarios as one Dataset, with weights and expected values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.scenarios import all_labels, stacked
from linscuc._instance.versions import format_needed
from linscuc._results.describe import REPEATED
from linscuc._results.selection import with_whole_network
from linscuc._results.verdict import (
    COUNTS,
    ENERGIES,
    SCHEDULED,
    TEXTS,
    expected,
    least_scope,
    scenario_verdicts,
    verdict,
)

# The attributes of each solution that become variables: unit, description.
_FIGURES = {
    "objective": ("$", "Cost of the schedule, every penalty included"),
    "bound": ("$", "Proven lower bound on the cost"),
    "gap": ("", "Proven gap, as a fraction of the objective"),
    "overflow_mw": ("MW", "Overload, summed over lines, interfaces and periods"),
    "shed_mw": ("MW", "Load shed, summed over buses and periods"),
    "overflow_mwh": ("MWh", "Overload of lines and interfaces, as energy"),
    "shed_mwh": ("MWh", "Load shed, as energy"),
    "reserve_shortfall_mwh": ("MWh", "Reserve requirement not met, as energy"),
    "surplus_mwh": ("MWh", "Over-generation, as energy"),
    "loss_mwh": ("MWh", "Energy lost in lines"),
    "outages_studied": ("", "Outages studied"),
    "outages_skipped": ("", "Outages that could not be studied"),
    "limited_lines": ("", "Lines with a limit"),
    "monitored_lines": ("", "Lines with a limit after an outage"),
    "limited_interfaces": ("", "Interfaces with a limit"),
    "extension_cost": ("$", "Part of the objective added by extend"),
    "seconds": ("s", "Time taken by the solve"),
}
_EXPECTED = ("objective", "shed_mw", "overflow_mw")


def stack(solutions: Sequence[xr.Dataset], names: pd.Index, weights: np.ndarray) -> xr.Dataset:
    """A scenario that has no result is a Dataset of attributes alone."""
    study = with_whole_network(_side_by_side(solutions)).assign_coords(scenario=names)
    study = study.assign(_outcomes([_facts(solution) for solution in solutions], weights))
    statuses = Counter(study["status"].to_numpy().tolist())
    study.attrs = {
        "linscuc_format": format_needed(study, "study"),
        "linscuc_kind": "study",
        "status": _overall(set(statuses)),
        "secure": int(study["secure"].all()),
        **{f"expected_{name}": expected(study[name].to_numpy(), weights) for name in _EXPECTED},
        "message": ", ".join(f"{count} {status}" for status, count in statuses.items()),
        **{name: expected(study[name].to_numpy(), weights) for name in ENERGIES},
        **_shared_texts(solutions),
    }
    if examined := least_scope(scenario_verdicts(study), study):
        counts = {name: getattr(examined, name) for name in COUNTS}
        study.attrs |= {name: number for name, number in counts.items() if number is not None}
    return study


def _facts(solution: xr.Dataset) -> dict[str, Any]:
    """The attributes, with the energies that a result saved in format 1 lacks."""
    outcome = verdict(solution)
    return solution.attrs | {name: getattr(outcome, name) for name in ENERGIES}


def _shared_texts(solutions: Sequence[xr.Dataset]) -> dict[str, str]:
    """The name and the currency if all scenarios agree, and the columns that any ignored."""
    found = {key: {s.attrs[key]: None for s in solutions if s.attrs.get(key)} for key in TEXTS}
    return {
        key: "; ".join(texts)
        for key, texts in found.items()
        if len(texts) == 1 or (texts and key == "ignored_columns")
    }


def _outcomes(facts: list[dict[str, Any]], weights: np.ndarray) -> dict[str, xr.Variable]:
    def column(values: Any, dtype: type, description: str, unit: str = "") -> xr.Variable:
        attrs = {"units": unit, "long_name": description}
        return xr.Variable("scenario", np.array(values, dtype=dtype), attrs)

    def figure(fact: dict[str, Any], name: str) -> float:
        known = fact["status"] in SCHEDULED or name in ("bound", "seconds")
        return fact.get(name, math.nan) if known else math.nan

    def error(fact: dict[str, Any]) -> str:
        return "" if fact["status"] in SCHEDULED else fact.get("message") or fact["status"]

    secure = [fact["status"] in SCHEDULED and bool(fact["secure"]) for fact in facts]
    reused = [fact.get("reused", False) for fact in facts]
    return {
        "status": column([fact["status"] for fact in facts], object, "Outcome of the scenario"),
        "error": column([error(fact) for fact in facts], object, "Why there is no schedule"),
        "secure": column(secure, bool, "There is a schedule, and it exceeds no limit"),
        "reused": column(reused, bool, "The result was saved by an earlier run"),
        "weight": column(weights, float, "Share in the expected values"),
        **{
            name: column([figure(fact, name) for fact in facts], float, description, unit)
            for name, (unit, description) in _FIGURES.items()
        },
    }


def _overall(statuses: set[str]) -> str:
    """The weakest of the scenarios' statuses."""
    if statuses <= set(SCHEDULED):
        return "feasible" if "feasible" in statuses else "optimal"
    return "infeasible" if "infeasible" in statuses else "no_solution"


def _side_by_side(solutions: Sequence[xr.Dataset]) -> xr.Dataset:
    """Every label and variable of any scenario, with blanks where another lacks it."""
    # Coordinates such as `switchable` become variables unless all scenarios agree.
    extra = {name for s in solutions for name in s.coords if name not in s.indexes}
    notes = _shared_variables(solutions, extra)
    case = _shared_variables(solutions, REPEATED)
    solutions = _comparable(
        [s.drop_vars([*notes, *case], errors="ignore").reset_coords() for s in solutions]
    )
    labels = all_labels(solutions)
    coords = {dim: at for dim, at in labels.items() if any(dim in s.indexes for s in solutions)}
    names = dict.fromkeys(name for solution in solutions for name in solution.data_vars)
    variables = {name: stacked(solutions, name, labels) for name in names}
    return xr.Dataset(variables | case, coords | notes)


def _shared_variables(
    solutions: Sequence[xr.Dataset], names: Iterable[Hashable]
) -> dict[Hashable, xr.Variable]:
    """Those that are the same in every period, and in all scenarios that have their items."""
    shared = {}
    for name in names:
        first = next((solution[name] for solution in solutions if name in solution), None)
        if first is None or "time" in first.dims:
            continue
        holders = [s for s in solutions if name in s or set(first.dims) & set(s.dims)]
        if all(name in solution and first.equals(solution[name]) for solution in holders):
            shared[name] = first.variable
    return shared


def _comparable(solutions: list[xr.Dataset]) -> list[xr.Dataset]:
    """Where one scenario has datetimes, say, and another numbers, both become text."""
    solutions = [_without_zones(solution) for solution in solutions]
    kinds: dict[Hashable, set[str]] = {}
    for solution in solutions:
        for name, variable in solution.variables.items():
            kind = "f" if variable.dtype.kind in "biuf" else variable.dtype.kind.replace("U", "O")
            kinds.setdefault(name, set()).update(kind if variable.size else "")
    mixed = [name for name, found in kinds.items() if len(found) > 1]
    return [
        solution.assign(
            {n: solution.variables[n].astype(str).astype(object) for n in mixed if n in solution}
        )
        for solution in solutions
    ]


def _without_zones(solution: xr.Dataset) -> xr.Dataset:
    """Times with a zone have one dimension at most, so a column of them is stacked as text."""
    columns = {
        name: array.variable.copy(data=np.array(array.to_index().astype(str), dtype=object))
        for name, array in solution.data_vars.items()
        if array.ndim == 1 and getattr(array.to_index(), "tz", None)
    }
    return solution.assign(columns)
