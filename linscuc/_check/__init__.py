"""Judges any schedule from the instance alone. It shares no code with the model or the search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from linscuc._check import scenarios
from linscuc._check.audit import Audit
from linscuc._check.claims import check_claims
from linscuc._check.network import check_network
from linscuc._check.report import CheckReport, Fault
from linscuc._check.reserves import check_reserves
from linscuc._check.resources import (
    check_bids,
    check_budgets,
    check_links,
    check_shed,
    check_storage,
)
from linscuc._check.schedule import read_schedule
from linscuc._check.units import check_units
from linscuc._errors import InputError
from linscuc._instance.outage_list import left_out
from linscuc._instance.scenarios import following, with_shared_outages, without_blanks
from linscuc._instance.scope import Scope
from linscuc._instance.validate import validate
from linscuc._instance.versions import without_own_results
from linscuc._options import Options

__all__ = ["CheckReport", "Fault", "check", "check_complete"]


def check(
    ds: xr.Dataset | Sequence[xr.Dataset] | Mapping[Any, xr.Dataset],
    solution: xr.Dataset,
    *,
    threads: int | None = None,
) -> CheckReport:
    """Judge a schedule against every rule of an instance, and recompute its cost and flows.

    Args:
        ds: The instance. For a solution with scenarios, it has them too, or is a list or dict.
        solution: A schedule from any source, with at least `commitment` and `production`.
            It is aligned by label. What it claims, such as its objective, is checked too.
            Unless it is from `solve_study`, its scenarios must share their commitments.
        threads: Threads for the contingency analysis; by default all cores.

    Returns:
        A report whose `ok` is true if no rule is broken. Shed load, overflow and reserve
        shortfall that have a price are paid for and reported, but are not faults.

    Raises:
        InputError: If the instance is not valid, or its network is singular.
    """
    if not isinstance(solution, xr.Dataset):
        raise InputError(f"the solution is a {type(solution).__name__}; expected an xarray Dataset")
    several = not isinstance(ds, xr.Dataset) or "scenario" in ds.dims
    if several and "scenario" in solution.dims:
        return _check_scenarios(ds, solution, threads)
    if "scenario" not in solution.dims and {"scenario", "status"} & solution.variables.keys():
        # It was selected from a study. Even a NaN of its outcome overrides the study's attribute.
        outcome = {name: v for name, v in solution.data_vars.variables.items() if not v.ndim}
        solution = without_blanks(solution).assign(outcome)
    return check_complete(validate(cast(xr.Dataset, ds)), solution, threads)


def _check_scenarios(given: Any, solution: xr.Dataset, threads: int | None) -> CheckReport:
    names = solution.get_index("scenario")
    instances = scenarios.instances_by_scenario(given, names)
    is_study = solution.attrs.get("linscuc_kind") == "study"
    independent = is_study and not solution.attrs.get("stochastic")
    shared = [] if independent else with_shared_outages([*map(validate, instances)])
    reports = []
    for number, ds in enumerate(shared or map(validate, instances)):
        part = without_blanks(solution.isel(scenario=number).drop_attrs(deep=False))
        reports.append(check_complete(ds, part, threads))
    weights = scenarios.probabilities(instances, solution)
    faults = scenarios.check_whole(solution, reports, weights)
    if not independent and not np.isnan([report.cost for report in reports]).any():
        faults = scenarios.check_agreement(solution, following(shared)) + faults
    return scenarios.combined(reports, names, weights, faults)


def check_complete(ds: xr.Dataset, solution: xr.Dataset, threads: int | None = None) -> CheckReport:
    """`check`, for an instance that `validate` returned."""
    threads = Options.parse({"threads": threads}).thread_count
    audit, solution = Audit(ds), without_own_results(solution)
    schedule = read_schedule(audit, solution)
    if schedule is None:
        return CheckReport(faults=tuple(audit.faults), fault_count=audit.fault_count)

    check_units(audit, schedule)
    shortfall_mw = check_reserves(audit, schedule)
    shed_mw = check_shed(audit, schedule)
    check_storage(audit, schedule)
    check_bids(audit, schedule)
    check_links(audit, schedule)
    check_budgets(audit, schedule)
    flows = check_network(audit, schedule, threads)
    check_claims(audit, solution, schedule, flows)

    overflow = np.where(flows.overflow > flows.tolerance, flows.overflow, 0.0)
    shed = np.where(np.abs(schedule.shed) > audit.tolerance, np.abs(schedule.shed), 0.0)
    overflow_mw = float(overflow.sum())
    return CheckReport(
        faults=tuple(audit.faults),
        fault_count=audit.fault_count,
        cost=audit.cost,
        costs=audit.costs,
        secure=overflow_mw == 0,
        overflow_mw=overflow_mw,
        shed_mw=shed_mw,
        shortfall_mw=shortfall_mw,
        flow=audit.labelled(flows.base, "line", "time"),
        overflow=audit.labelled(flows.worst.overflow, "line", "time"),
        loading=audit.labelled(flows.worst.loading, "line"),
        worst_outage=audit.labelled(flows.worst.outage_names(audit.labels("contingency")), "line"),
        not_studied=(*audit.labels("contingency")[~flows.studied].tolist(), *left_out(ds)),
        paid=tuple(audit.paid),
        overflow_mwh=float(overflow.sum(axis=0) @ audit["duration"]),
        shed_mwh=float(shed.sum(axis=0) @ audit["duration"]),
        _scope=Scope.of(ds, flows.studied),
    )
