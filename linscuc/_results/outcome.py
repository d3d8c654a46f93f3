"""What every solution holds, with or without a schedule: attributes, a trace, a conflict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.schema import FORMAT_VERSION
from linscuc._options import Options
from linscuc._results.schedule import labelled
from linscuc._results.trace import Step, Trace

_CONFLICTS_IN_MESSAGE = 5


class Conflict(NamedTuple):
    rule: str
    item: str
    time: Any
    amount: float

    @property
    def unit(self) -> str:
        """A budget is in a unit of its own."""
        return "" if self.rule.startswith("budget") else "MW"

    def __str__(self) -> str:
        amount = (
            f", by {self.amount:,.6g} {self.unit}".rstrip() if math.isfinite(self.amount) else ""
        )
        period = "" if self.time is None else f" in period {self.time}"
        return f"{self.rule}{' of ' * bool(self.item)}{self.item}{period}{amount}"


def outcome_attrs(options: Options, status: str) -> dict[str, Any]:
    unknown = ("objective", "bound", "gap", "overflow_mw", "shed_mw")
    return {
        "linscuc_format": FORMAT_VERSION,
        "linscuc_kind": "solution",
        "status": status,
        **dict.fromkeys(unknown, math.nan),
        "secure": 0,
        "method": options.method,
        "solver": options.solver,
        "extension_cost": 0.0,
        "message": "",
    }


def infeasible(ds: xr.Dataset, options: Options, found: Sequence[Conflict]) -> xr.Dataset:
    arrays: dict[str, Any] = {}
    if found:
        rule, item, time, amount = zip(*found, strict=True)
        arrays = {"conflict_rule": np.array(rule, object), "conflict_item": np.array(item, object)}
        # A rule that spans the horizon is listed under its last period.
        last = ds.indexes["time"][-1]
        arrays["conflict_time"] = pd.Index([last if label is None else label for label in time])
        arrays["conflict_mw"] = np.array(amount, float)
    message = cannot_hold("rules", found) if found else "no schedule obeys every rule"
    return labelled(ds, arrays).assign_attrs(outcome_attrs(options, "infeasible"), message=message)


def cannot_hold(noun: str, found: Sequence[object]) -> str:
    more = len(found) - _CONFLICTS_IN_MESSAGE
    named = "; ".join(map(str, found[:_CONFLICTS_IN_MESSAGE])) + f"; and {more} more" * (more > 0)
    return f"these {noun} cannot all hold: {named}"


def with_trace(solution: xr.Dataset, trace: Trace) -> xr.Dataset:
    steps = zip(Step._fields, zip(*trace.steps, strict=True), strict=True)
    arrays = {
        f"trace_{name}": np.array(row, object if name == "phase" else None) for name, row in steps
    }
    return solution.assign(labelled(solution, arrays).variables).assign_attrs(seconds=trace.seconds)
