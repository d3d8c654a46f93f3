"""The rules over several scenarios: shared commitments, and what is claimed of the whole."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._check.report import CheckReport, Fault
from linscuc._errors import InputError
from linscuc._instance.labels import as_text, show
from linscuc._instance.structure import require_instance
from linscuc._instance.weights import shares, stated_weight

_RELATIVE_COST = 1e-6
_TOTALS = ("cost", "overflow_mw", "shed_mw", "shortfall_mw", "overflow_mwh", "shed_mwh")


def instances_by_scenario(given: Any, names: pd.Index) -> list[xr.Dataset]:
    """From an instance with scenarios, a dict of instances, or a list in the order of `names`."""
    if isinstance(given, xr.Dataset):
        require_instance(given, None)
        labels = given.get_index("scenario")
        given = {name: given.isel(scenario=i, drop=True) for i, name in enumerate(labels)}
    if not isinstance(given, Mapping):
        if not isinstance(given, Sequence) or isinstance(given, str) or len(given) != len(names):
            raise InputError(f"expected an instance for each of the {len(names)} scenarios")
        return list(given)
    by_name, wanted = {as_text(k): ds for k, ds in given.items()}, list(map(as_text, names))
    if odd := sorted(by_name.keys() ^ set(wanted)):
        raise InputError(
            f"scenario {show(name)} is not in both instance and solution" for name in odd
        )
    return [by_name[name] for name in wanted]


def check_agreement(solution: xr.Dataset, follows: xr.DataArray) -> list[Fault]:
    """A fault for each unit whose commitment differs between the scenarios that it `follows`."""
    on = solution["commitment"].broadcast_like(solution["scenario"])
    on = on.transpose("scenario", "generator", "time")
    at = (
        follows.get_index("generator")
        .map(as_text)
        .get_indexer(on.get_index("generator").map(as_text))
    )
    tied, values = follows.to_numpy()[:, at] & (at >= 0), on.to_numpy().round()
    first = tied.argmax(axis=0)
    differs = (values != values[first, np.arange(len(first))]) & tied[..., None]
    faults, names = [], on.get_index("scenario").tolist()
    for unit in np.flatnonzero(differs.any(axis=(0, 2))):
        period, scenario = np.argwhere(differs[:, unit].T)[0]
        item, time = on.get_index("generator").tolist()[unit], on.get_index("time").tolist()[period]
        words = (
            f"generator {show(item)} is not fast_start, but at time {show(time)} its commitment "
            f"differs between scenarios {show(names[first[unit]])} and {show(names[scenario])}"
        )
        faults.append(Fault("shared_commitment", words, item, time))
    return faults


def probabilities(instances: Sequence[xr.Dataset], solution: xr.Dataset) -> np.ndarray:
    """The solution's weights, which its caller may have chosen; else those of the instances."""
    given = solution["weight"].values if "weight" in solution else None
    weights = [stated_weight(ds, None) for ds in instances] if given is None else given
    return shares(weights, solution.get_index("scenario"))


def check_whole(
    solution: xr.Dataset, reports: Sequence[CheckReport], weights: np.ndarray
) -> list[Fault]:
    """The attributes against the expected cost of the schedules."""

    def stated(name: str) -> float:
        value = solution.attrs.get(name)
        return float(value) if isinstance(value, Real) else math.nan

    costs = np.array([report.cost for report in reports])
    costs += np.nan_to_num(np.array(solution.get("extension_cost", 0.0), float))
    turnover = [1 + sum(map(abs, report.costs.values())) for report in reports]
    tolerance = _RELATIVE_COST * float(weights @ (turnover + np.abs(costs)))
    cost, bound, gap = float(weights @ costs), stated("bound"), stated("gap")
    false = {
        "objective": abs(stated("objective") - cost) > tolerance,
        "expected_objective": abs(stated("expected_objective") - cost) > tolerance,
        "bound": bound > cost + tolerance,
        "gap": cost - bound > max(gap, 0) * abs(cost) + tolerance,
    }
    faults = [
        Fault(
            f"claimed_{name}",
            f"{name} is stated as {stated(name):,.10g}, but the expected cost is {cost:,.10g}",
        )
        for name, wrong in false.items()
        if wrong
    ]
    if stated("secure") > 0 and any(report.overflow_mw > 0 for report in reports):
        faults.append(Fault("claimed_secure", "it is said to be secure, but a scenario is not"))
    return faults


def combined(
    reports: Sequence[CheckReport], names: pd.Index, weights: np.ndarray, faults: list[Fault]
) -> CheckReport:
    """Totals are expected values, and each line has its worst loading of any scenario."""

    def named(field: str) -> tuple[Fault, ...]:
        return tuple(
            replace(fault, message=f"in scenario {show(name)}, {fault.message}")
            for name, report in zip(names.tolist(), reports, strict=True)
            for fault in getattr(report, field)
        )

    def stacked(field: str) -> xr.DataArray:
        return xr.concat(
            [getattr(r, field) for r in reports], names.rename("scenario"), join="outer"
        )

    count = len(faults) + sum(report.fault_count for report in reports)
    verdict = CheckReport((*faults, *named("faults")), count)
    if any(math.isnan(report.cost) for report in reports):
        return verdict
    worst = {"scenario": stacked("loading").fillna(-1).argmax("scenario")}
    kinds = dict.fromkeys(kind for report in reports for kind in report.costs)
    totals: dict[str, Any] = {n: float(weights @ [getattr(r, n) for r in reports]) for n in _TOTALS}
    return replace(
        verdict,
        **totals,
        costs={kind: float(weights @ [r.costs.get(kind, 0.0) for r in reports]) for kind in kinds},
        secure=all(report.secure for report in reports),
        flow=stacked("flow"),
        overflow=stacked("overflow"),
        loading=stacked("loading").isel(worst, drop=True),
        worst_outage=stacked("worst_outage").isel(worst, drop=True),
        not_studied=tuple(dict.fromkeys(name for r in reports for name in r.not_studied)),
        paid=named("paid"),
        _scope=min((report._scope for report in reports), key=lambda s: s.outages_studied),
    )
