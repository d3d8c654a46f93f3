"""Judges any schedule from the instance alone. It shares no code with the model or the search."""

from __future__ import annotations

import numpy as np
import xarray as xr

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
from linscuc._instance.scope import Scope
from linscuc._instance.validate import validate
from linscuc._options import Options

__all__ = ["CheckReport", "Fault", "check", "check_complete"]


def check(ds: xr.Dataset, solution: xr.Dataset, *, threads: int | None = None) -> CheckReport:
    """Judge a schedule against every rule of an instance, and recompute its cost and flows.

    Args:
        ds: The instance.
        solution: A schedule from any source, with at least `commitment` and `production`.
            It is aligned by label. What it claims, such as its objective, is checked too.
        threads: Threads for the contingency analysis; by default all cores.

    Returns:
        A report whose `ok` is true if no rule is broken. Shed load, overflow and reserve
        shortfall that have a price are paid for and reported, but are not faults.

    Raises:
        InputError: If the instance is not valid, or its network is singular.
    """
    if not isinstance(solution, xr.Dataset):
        raise InputError(f"the solution is a {type(solution).__name__}; expected an xarray Dataset")
    return check_complete(validate(ds), solution, threads)


def check_complete(ds: xr.Dataset, solution: xr.Dataset, threads: int | None = None) -> CheckReport:
    """`check`, for an instance that `validate` returned."""
    threads = Options.parse({"threads": threads}).thread_count
    audit = Audit(ds)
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
        not_studied=tuple(audit.labels("contingency")[~flows.studied].tolist()),
        paid=tuple(audit.paid),
        overflow_mwh=float(overflow.sum(axis=0) @ audit["duration"]),
        shed_mwh=float(shed.sum(axis=0) @ audit["duration"]),
        _scope=Scope.of(ds, flows.studied),
    )
