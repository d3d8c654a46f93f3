"""What a person should be told about a solution, for the summary and the report alike."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.tolerance import TOLERANCE_MW, tolerance_mw
from linscuc._results.selection import holds

SCHEDULED = ("optimal", "feasible")

_MEANING = {
    "optimal": "proven within the gap asked for",
    "feasible": "not proven within the gap asked for",
    "infeasible": "no schedule can meet every rule",
    "no_solution": "no schedule was found",
}
_STOPPED = {"time_limit": "stopped by the time limit", "interrupt": "interrupted"}

# What a schedule pays a penalty for: the variable, and the words for it.
_BREACHES = {
    "overflow": "Overloaded lines",
    "interface_overflow": "Overloaded interfaces",
    "shed": "Load shed",
    "reserve_shortfall": "Reserve short",
    "reserve_down_shortfall": "Downward reserve short",
}


class Verdict(NamedTuple):
    """A solution's outcome as plain values. An unknown number is NaN, anything else None."""

    status: str | None
    objective: float
    bound: float
    gap: float
    secure: bool | None
    overflow_mw: float
    shed_mw: float
    seconds: float
    method: str | None
    solver: str | None
    stopped: str | None
    message: str | None

    @property
    def meaning(self) -> str:
        """The status in words, and what cut the search short."""
        parts = (_MEANING.get(self.status or ""), _STOPPED.get(self.stopped or ""))
        return "; ".join(part for part in parts if part)


class Breach(NamedTuple):
    """One item's overload, shed load or shortfall."""

    item: str
    worst_mw: float
    worst_time: str
    periods: int
    total_mw: float


class Conflict(NamedTuple):
    rule: str
    item: str
    time: str
    mw: float


def has_schedule(solution: xr.Dataset) -> bool:
    return "commitment" in solution and solution.attrs.get("status") in (None, *SCHEDULED)


def noise_mw(solution: xr.Dataset) -> float:
    """The power below which a solution's amounts are not worth showing."""
    if "total_load" not in solution:
        return TOLERANCE_MW
    return min(
        TOLERANCE_MW, tolerance_mw(solution["total_load"].values.reshape(1, -1), np.zeros((0, 0)))
    )


def sheds_load(shed_mw: float) -> bool:
    """Totals leave out amounts within the tolerance."""
    return shed_mw > 0


def expected(values: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mean over scenarios; NaN if any that has weight has no value."""
    counts = weights != 0
    return float(np.average(values[counts], weights=weights[counts])) if counts.any() else math.nan


def verdict(solution: xr.Dataset) -> Verdict:
    def number(name: str) -> float:
        return float(solution.attrs.get(name, math.nan))

    def text(name: str) -> str | None:
        return str(solution.attrs[name]) if solution.attrs.get(name) else None

    scheduled = has_schedule(solution)
    judged = scheduled and not math.isnan(number("secure"))
    return Verdict(
        status=text("status"),
        objective=number("objective"),
        bound=number("bound"),
        gap=number("gap"),
        secure=bool(number("secure")) if judged else None,
        overflow_mw=number("overflow_mw") if scheduled else math.nan,
        shed_mw=number("shed_mw") if scheduled else math.nan,
        seconds=number("seconds"),
        method=text("method"),
        solver=text("solver"),
        stopped=text("stopped"),
        message=text("message"),
    )


def breaches(solution: xr.Dataset) -> dict[str, list[Breach]]:
    """For each kind of breach that occurs, its items, the largest total first."""
    noise = noise_mw(solution)
    found = {
        title: _breaches(solution[name], noise)
        for name, title in _BREACHES.items()
        if name in solution
    }
    return {title: items for title, items in found.items() if items}


def _breaches(amount: xr.DataArray, noise: float) -> list[Breach]:
    amount = amount.transpose(..., "time")
    items, times = amount[amount.dims[0]].to_numpy(), amount["time"].to_numpy()
    mw = np.abs(amount.to_numpy())
    mw = np.where(mw > (0 if "overflow" in str(amount.name) else noise), mw, 0.0)
    total = mw.sum(axis=1)
    return [
        Breach(
            label(items[i]),
            float(mw[i].max()),
            label(times[mw[i].argmax()]),
            int(np.count_nonzero(mw[i])),
            float(total[i]),
        )
        for i in np.argsort(-total, kind="stable")[: np.count_nonzero(total)]
    ]


def not_studied(solution: xr.Dataset) -> list[str]:
    """The outages that were left out. In a study, those left out of any scenario."""
    if "outage_studied" not in solution:
        return []
    left_out = solution["outage_studied"] == 0
    left_out = left_out.any([dim for dim in left_out.dims if dim != "contingency"])
    return [label(name) for name in solution["contingency"].to_numpy()[left_out.to_numpy()]]


def conflicts(solution: xr.Dataset) -> list[Conflict]:
    """Why an instance is infeasible."""
    names = [f"conflict_{field}" for field in Conflict._fields]
    if not holds(solution, *names):
        return []
    columns = (solution[name].to_numpy() for name in names)
    return [
        Conflict(label(rule), label(item), label(time), float(mw))
        for rule, item, time, mw in zip(*columns, strict=True)
    ]


def label(value: Any) -> str:
    """A name or a period as text; nothing for a missing one."""
    if pd.isna(value):
        return ""
    if isinstance(value, np.datetime64 | pd.Timestamp):
        moment = pd.Timestamp(value)
        return moment.isoformat(" ", "seconds" if moment.second else "minutes")
    if isinstance(value, np.timedelta64 | pd.Timedelta):
        return str(pd.Timedelta(value)).removeprefix("0 days ")
    # A study pads whole numbers with NaN, which makes floats of them.
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def figure(value: float, form: str = ",.2f", unit: str = "") -> str:
    """A number for people to read."""
    return f"{value:{form}} {unit}".strip() if math.isfinite(value) else "unknown"


def megawatts(value: float, unit: str = "MW") -> str:
    """A small breach must not be rounded to nothing."""
    return figure(value, ".2g" if 0 < abs(value) < 0.1 else ",.1f", unit)


def count(number: int, noun: str) -> str:
    plural = f"{noun}es" if noun.endswith("s") else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"
