"""The facts that a person should be told about a solution. `statement.py` has the words."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.scope import Scope
from linscuc._instance.tolerance import TOLERANCE_MW, tolerance_mw
from linscuc._results.outcome import Conflict
from linscuc._results.selection import holds

SCHEDULED = ("optimal", "feasible")
# Attributes of a solution: what was examined, its totals of energy, and texts of its instance.
COUNTS = tuple(name for name in Scope._fields if name != "ignored_columns")
ENERGIES = {
    "shed_mwh": ("shed",),
    "overflow_mwh": ("overflow", "interface_overflow"),
    "reserve_shortfall_mwh": ("reserve_shortfall", "reserve_down_shortfall"),
    "surplus_mwh": ("surplus",),
    "loss_mwh": ("line_loss",),
}
# The attributes of a simulation with two settlements.
PAYMENTS = {
    "load_payment": "Load pays for energy",
    "reserve_payment": "Load pays for reserve",
    "generator_revenue": "Units earn",
    "storage_revenue": "Stores earn",
    "congestion_rent": "Congestion rent",
    "make_whole": "Make-whole payments",
}
TEXTS = ("name", "currency", "ignored_columns")
WORTH = {"vss": "Value of the stochastic solution", "evpi": "Value of perfect information"}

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
    "surplus": "Over-generation",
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
    shed_mwh: float
    overflow_mwh: float
    scope: Scope | None
    reserve_shortfall_mwh: float = math.nan
    surplus_mwh: float = math.nan
    loss_mwh: float = math.nan
    # The name of each, and by how much, in its own unit.
    missed_budgets: tuple[tuple[str, float], ...] = ()

    @property
    def caveat(self) -> str:
        """What to say in place of "secure", if no limit is exceeded but little was examined."""
        return self.scope.caveat if self.secure and self.scope else ""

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
    total_mwh: float


def has_schedule(solution: xr.Dataset) -> bool:
    return "commitment" in solution and solution.attrs.get("status") in (None, *SCHEDULED)


def noise_mw(solution: xr.Dataset) -> float:
    """The power below which a solution's amounts are not worth showing."""
    if "total_load" not in solution:
        return TOLERANCE_MW
    load = np.nan_to_num(solution["total_load"].to_numpy()).reshape(1, -1)
    return min(TOLERANCE_MW, tolerance_mw(load, np.zeros((0, 0))))


def hours(solution: xr.Dataset) -> xr.DataArray:
    """The length of each period; 1 in a format that does not hold it."""
    if "duration" in solution:
        return solution["duration"]
    return xr.DataArray(np.ones(solution.sizes["time"]), dims="time")


def currency(result: xr.Dataset) -> str:
    return str(result.attrs.get("currency") or "$")


def energies(solution: xr.Dataset, totals: Iterable[str] = ENERGIES) -> dict[str, float]:
    """In MWh, from the arrays. Noise in a penalty counts as 0, as in the totals in MW."""
    found = {}
    for total in totals:
        in_mw = math.nan if total == "loss_mwh" else solution.attrs.get(total.removesuffix("h"))
        noise = noise_mw(solution) if in_mw is None else math.inf if in_mw == 0 else 0
        amounts = [abs(solution[name]) for name in ENERGIES[total] if name in solution]
        found[total] = math.fsum(
            float((mw.where(mw > noise) * hours(solution)).sum()) for mw in amounts
        )
    return found


def scope(solution: xr.Dataset) -> Scope:
    """What was examined. A solution of format 1 tells part of it, in its arrays."""
    facts = solution.attrs
    ignored = str(facts.get("ignored_columns", ""))
    if math.isfinite(facts.get("limited_lines", math.nan)):
        counts: dict[str, Any] = {name: int(facts[name]) for name in COUNTS}
        return Scope(**counts, ignored_columns=ignored)
    skipped = len(not_studied(solution))
    lines = None if holds(solution, "loading") and solution["loading"].any() else 0
    interfaces = None if holds(solution, "interface_flow") else 0
    studied = solution.sizes.get("contingency", 0) - skipped
    return Scope(studied, skipped, lines, lines, interfaces, ignored)


def expected(values: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mean over scenarios; NaN if any that has weight has no value."""
    counts = weights != 0
    return float(np.average(values[counts], weights=weights[counts])) if counts.any() else math.nan


def worth(result: xr.Dataset, form: str = ",.2f") -> dict[str, str]:
    """Those of a stochastic commitment's values that were asked for, as text."""
    return {
        name: "unlimited" if value == math.inf else figure(value, form, currency(result))
        for name in WORTH
        if (value := result.attrs.get(name)) is not None
    }


def verdict(solution: xr.Dataset) -> Verdict:
    return _verdict(solution, has_schedule(solution))


def _verdict(solution: xr.Dataset, scheduled: bool) -> Verdict:
    def number(name: str) -> float:
        return float(solution.attrs.get(name, math.nan))

    def text(name: str) -> str | None:
        return str(solution.attrs[name]) if solution.attrs.get(name) else None

    judged = scheduled and not math.isnan(number("secure"))
    energy = {name: number(name) if scheduled else math.nan for name in ENERGIES}
    if judged and (unknown := [name for name, mwh in energy.items() if math.isnan(mwh)]):
        energy |= energies(solution, unknown)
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
        scope=scope(solution) if judged else None,
        missed_budgets=_missed_budgets(solution) if scheduled else (),
        **energy,
    )


def scenario_verdicts(study: xr.Dataset) -> list[Verdict]:
    """The verdict on each scenario of a study. It loads no schedule that has its totals."""
    needed = ["loading", "outage_studied", "interface_flow", "duration", "total_load"]
    needed += ["budget_excess", "budget_used", *chain(*ENERGIES.values())]
    columns = {str(n): v.to_numpy() for n, v in study.data_vars.items() if v.dims == ("scenario",)}
    arrays = study[[name for name in needed if name in study]]
    found = []
    for i in range(study.sizes["scenario"]):
        one = arrays.isel(scenario=i, missing_dims="ignore")
        one.attrs = {name: column[i] for name, column in columns.items()}
        one.attrs["message"] = one.attrs.get("error")
        found.append(_verdict(one, one.attrs["status"] in SCHEDULED))
    return found


def least_scope(verdicts: Sequence[Verdict], study: xr.Dataset) -> Scope | None:
    """What was examined in every scenario that has a schedule."""
    scopes = [each.scope for each in verdicts if each.scope]
    if not scopes:
        return None
    columns = {name: [getattr(each, name) for each in scopes] for name in COUNTS}
    least: dict[str, Any] = {
        n: 0 if 0 in c else None if None in c else min(c) for n, c in columns.items()
    }
    least["outages_skipped"] = max(columns["outages_skipped"])
    return Scope(**least, ignored_columns=str(study.attrs.get("ignored_columns", "")))


def breaches(solution: xr.Dataset) -> dict[str, list[Breach]]:
    """For each kind of breach that occurs, its items, the largest total first."""
    noise = noise_mw(solution)
    found = {
        title: _breaches(solution[name], hours(solution).to_numpy(), noise)
        for name, title in _BREACHES.items()
        if name in solution
    }
    return {title: items for title, items in found.items() if items}


def _breaches(amount: xr.DataArray, duration: np.ndarray, noise: float) -> list[Breach]:
    # Overflow is stored without its noise, which depends on each line's limit.
    noise = 0 if "overflow" in str(amount.name) else noise
    amount = abs(amount.transpose(..., "time"))
    # Of a simulation, only the items that have a breach are loaded.
    amount = amount[(amount > noise).any("time").to_numpy()]
    items, times = amount[amount.dims[0]].to_numpy(), amount.get_index("time")
    mw = amount.to_numpy()
    mw = np.where(mw > noise, mw, 0.0)
    total = mw @ duration
    return [
        Breach(
            label(items[i]),
            float(mw[i].max()),
            label(times[mw[i].argmax()]),
            int(np.count_nonzero(mw[i])),
            float(total[i]),
        )
        for i in np.argsort(-total, kind="stable")
    ]


def _missed_budgets(solution: xr.Dataset) -> tuple[tuple[str, float], ...]:
    if not holds(solution, "budget_excess", "budget_used") or solution["budget_used"].ndim != 1:
        return ()
    excess = abs(solution["budget_excess"]).to_series()
    noise = noise_mw(solution) + 1e-9 * abs(solution["budget_used"].to_numpy())
    return tuple((label(name), amount) for name, amount in excess[excess > noise].items())


def not_studied(solution: xr.Dataset) -> list[str]:
    """The outages that were left out. In a study, those left out of any scenario."""
    names = []
    if "outage_studied" in solution:
        skipped = solution["outage_studied"] == 0
        skipped = skipped.any([dim for dim in skipped.dims if dim != "contingency"])
        names += list(solution["contingency"].to_numpy()[skipped.to_numpy()])
    if "outage_left_out" in solution and solution.attrs.get("outages_skipped") != 0:
        names += list(solution["outage_left_out"].to_numpy().ravel())
    return [name for name in dict.fromkeys(map(label, names)) if name]


def conflicts(solution: xr.Dataset) -> list[Conflict]:
    """Why an instance is infeasible."""
    names = [f"conflict_{field}" for field in ("rule", "item", "time", "mw")]
    if not holds(solution, *names):
        return []
    columns = (solution[name].to_numpy() for name in names)
    return [
        Conflict(label(rule), label(item), label(time), float(mw))
        for rule, item, time, mw in zip(*columns, strict=True)
    ]


def places(result: xr.Dataset, prefix: str) -> dict[str, list[str]]:
    """As text, the outage and the moment of each `conflict`, or of each line at its `worst`."""
    names = {name: f"{prefix}_{name}" for name in ("outage", "time", "period", "scenario")}
    return {
        key: list(map(label, result[name].data)) for key, name in names.items() if name in result
    }


def worst_lines(result: xr.Dataset) -> pd.DataFrame:
    """Of `secure` or `screen`: each line at its highest loading, from the highest."""
    mw = result["overflow"].max(set(result["overflow"].dims) - {"line"})
    lines = {"line": list(map(label, result["line"].values)), "loading": result["loading"].values}
    frame = pd.DataFrame(lines | {"overflow_mw": mw.values} | places(result, "worst"))
    return frame.sort_values("loading", ascending=False, kind="stable")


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


def short(name: Any, longest: int = 22) -> str:
    """A name on one line, without its middle if it is too long."""
    text = "".join(c if c.isprintable() else " " for c in label(name))
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def short_names(names: Iterable[Any], longest: int = 22) -> list[str]:
    """Short names that differ where the whole ones do: a common start is dropped, if need be."""
    whole = [short(name, 2**31) for name in names]
    alike: dict[str, set[str]] = {}
    for name in whole:
        alike.setdefault(short(name, longest), set()).add(name)
    shown = {}
    for text, group in alike.items():
        start = max(0, len(os.path.commonprefix(list(group))) - longest // 4)  # noqa: RUF071
        for name in group:
            shown[name] = text if len(group) == 1 else f"…{short(name[start:], longest - 1)}"
    uses = Counter(shown.values())
    return [shown[name] if uses[shown[name]] == 1 else name for name in whole]


def figure(value: float, form: str = ",.2f", unit: str = "") -> str:
    """A number for people to read."""
    return f"{value:{form}} {unit}".strip() if math.isfinite(value) else "unknown"


def megawatts(value: float, unit: str = "MW") -> str:
    """A small breach must not be rounded to nothing."""
    return figure(value, ".2g" if 0 < abs(value) < 0.1 else ",.1f", unit)


def megawatt_hours(value: float) -> str:
    return megawatts(value, "MWh")
