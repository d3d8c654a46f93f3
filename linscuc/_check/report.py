"""What the check found."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from linscuc._instance.scope import Scope

_SCREENFUL = 20
_FEW = 5


@dataclass(frozen=True)
class Fault:
    """A rule that is not met. `item`, `time` and `amount` are None where they do not apply."""

    rule: str
    message: str
    item: Hashable | None = None
    time: Hashable | None = None
    amount: float | None = None

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "rule": self.rule,
            "item": _plain(self.item),
            "time": _plain(self.time),
            "amount": _number(self.amount),
            "message": self.message,
        }


def _nothing(*dims: str, dtype: type = float) -> Any:
    return field(default_factory=lambda: xr.DataArray(np.empty((0,) * len(dims), dtype), dims=dims))


@dataclass(frozen=True, eq=False, repr=False)
class CheckReport:
    """The verdict on a schedule. If it could not be read, numbers are NaN and arrays are empty.

    Attributes:
        faults: The rules broken; of each rule, the 100 worst cases at most.
        fault_count: The number of faults, listed or not.
        cost: The cost of the schedule, every penalty included.
        costs: That cost by kind.
        secure: No line or interface is overloaded, with nothing out or after a studied outage.
            It is also true if there is no limit or no outage; see the next two.
        outages_studied: The number of outages studied.
        limited_lines: The number of lines that have a limit.
        overflow_mw: Overflow of lines and interfaces, summed over items and periods.
        shed_mw: Shed load, summed likewise.
        shortfall_mw: Reserve shortfall, summed likewise.
        overflow_mwh: The overflow as energy.
        shed_mwh: The shed load as energy.
        flow: Flow with nothing out, by line and time.
        overflow: Worst overload, by line and time.
        loading: Highest flow of each line as a share of its limit, over periods and outages.
        worst_outage: The contingency that gives that loading, as text; '' for the base case.
        not_studied: Contingencies that split an island, or whose lost output nothing picks up.
        paid: Shed load, overflow and shortfall that are allowed at a price, listed like faults.
    """

    faults: tuple[Fault, ...] = ()
    fault_count: int = 0
    cost: float = math.nan
    costs: dict[str, float] = field(default_factory=dict)
    secure: bool = False
    overflow_mw: float = math.nan
    shed_mw: float = math.nan
    shortfall_mw: float = math.nan
    flow: xr.DataArray = _nothing("line", "time")  # noqa: RUF009
    overflow: xr.DataArray = _nothing("line", "time")  # noqa: RUF009
    loading: xr.DataArray = _nothing("line")  # noqa: RUF009
    worst_outage: xr.DataArray = _nothing("line", dtype=object)  # noqa: RUF009
    not_studied: tuple[Hashable, ...] = ()
    paid: tuple[Fault, ...] = ()
    overflow_mwh: float = math.nan
    shed_mwh: float = math.nan
    _scope: Scope = field(default_factory=Scope)

    @property
    def outages_studied(self) -> int:
        return self._scope.outages_studied

    @property
    def limited_lines(self) -> int:
        return self._scope.limited_lines or 0

    @property
    def ok(self) -> bool:
        """No rule is broken and no claim is false."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values, fit for JSON; what is unknown is None."""
        return {
            "ok": self.ok,
            "cost": _number(self.cost),
            "costs": {kind: _number(cost) for kind, cost in self.costs.items()},
            "secure": self.secure,
            "overflow_mw": _number(self.overflow_mw),
            "shed_mw": _number(self.shed_mw),
            "shortfall_mw": _number(self.shortfall_mw),
            "overflow_mwh": _number(self.overflow_mwh),
            "shed_mwh": _number(self.shed_mwh),
            **self._scope._asdict(),
            "fault_count": self.fault_count,
            "faults": [fault.to_dict() for fault in self.faults],
            "paid": [entry.to_dict() for entry in self.paid],
            "most_loaded": self._most_loaded(),
            "not_studied": [_plain(label) for label in self.not_studied],
        }

    def __str__(self) -> str:
        plural = "s" * (self.fault_count != 1)
        lines = ["Check passed" if self.ok else f"Check failed: {self.fault_count} fault{plural}"]
        lines += _listed(self.faults, _SCREENFUL)
        if math.isnan(self.cost):
            return "\n".join(lines)
        security = "secure" if self.secure else "not secure"
        if self.secure and self._scope.caveat:
            security = f"flows {self._scope.caveat}"
        lines.append(
            f"Cost {self.cost:,.2f}; {security}; "
            f"overflow {self.overflow_mwh:,.6g} MWh, shed load {self.shed_mwh:,.6g} MWh, "
            f"reserve shortfall {self.shortfall_mw:,.6g} MW"
        )
        lines.append(f"Examined: {self._scope}")
        if self._scope.ignored_columns:
            lines.append(f"Ignored columns: {self._scope.ignored_columns}")
        if self.paid:
            lines += ["Paid for:", *_listed(self.paid, _FEW)]
        if most_loaded := self._most_loaded():
            lines.append("Most loaded lines:")
            for entry in most_loaded:
                case = f"after {entry['outage']!r}" if entry["outage"] else "with nothing out"
                lines.append(f"  {entry['line']!r}: {entry['loading']:.1%} {case}")
        if self.not_studied:
            names = ", ".join(repr(_plain(label)) for label in self.not_studied[:_FEW])
            more = ", ..." * (len(self.not_studied) > _FEW)
            lines.append(f"Outages not studied ({len(self.not_studied)}): {names}{more}")
        return "\n".join(lines)

    __repr__ = __str__

    def _most_loaded(self) -> list[dict[str, Any]]:
        loading, lines = self.loading.values, self.loading.get_index("line")
        return [
            {
                "line": _plain(lines[at]),
                "loading": _number(loading[at]),
                "outage": self.worst_outage.values[at],
            }
            for at in np.argsort(-loading, kind="stable")[:_FEW]
            if loading[at] > 0
        ]


def _listed(entries: Sequence[Fault], most: int) -> list[str]:
    """About `most` entries, shared among the rules so that none hides another."""
    by_rule: dict[str, list[Fault]] = {}
    for entry in entries:
        by_rule.setdefault(entry.rule, []).append(entry)
    share = max(1, most // max(1, len(by_rule)))
    lines = []
    for rule, group in by_rule.items():
        lines += [f"  {entry}" for entry in group[:share]]
        lines += [f"  {rule}: and more"] * (len(group) > share)
    return lines


def _plain(label: object) -> str | int | None:
    if label is None:
        return None
    return int(label) if isinstance(label, Integral) else str(label)


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
