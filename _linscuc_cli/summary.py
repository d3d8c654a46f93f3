"""The few lines, or the JSON object, that end a solve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from _linscuc_cli.output import printable
from linscuc._results.verdict import (
    Breach,
    Conflict,
    Verdict,
    breaches,
    conflicts,
    count,
    figure,
    has_schedule,
    megawatts,
    not_studied,
    verdict,
)

_NAMED = 5
_SECURITY = {True: "yes", False: "NO: limits are exceeded, and paid for", None: "unknown"}


def summary_fields(solution: xr.Dataset) -> dict[str, Any]:
    fields = verdict(solution)._asdict()
    del fields["stopped"], fields["message"]
    return fields


def summary_text(solution: xr.Dataset) -> str:
    outcome = verdict(solution)
    lines = [f"{name:<8}{value}" for name, value in _outcome_rows(outcome, has_schedule(solution))]
    for title, items in breaches(solution).items():
        lines += _section(title, [_breach_line(breach) for breach in items])
    lines += _section("Rules in conflict", [_conflict_line(c) for c in conflicts(solution)])
    lines += _section(
        "Outages not studied, as they split the network or lose output that nothing picks up",
        not_studied(solution),
    )
    return "\n".join(printable(line) for line in lines)


def _outcome_rows(outcome: Verdict, scheduled: bool) -> Iterator[tuple[str, str]]:
    yield "Status", f"{outcome.status} ({outcome.meaning})"
    if outcome.message:
        yield "Why" if not scheduled else "Note", outcome.message
    if scheduled:
        yield "Cost", figure(outcome.objective, unit="$")
        yield "Bound", figure(outcome.bound, unit="$")
        yield "Gap", figure(outcome.gap, ".3%")
        yield "Secure", _SECURITY[outcome.secure]
        yield "Shed", megawatts(outcome.shed_mw)
    yield "Time", f"{figure(outcome.seconds, ',.1f', 's')} ({outcome.method}, {outcome.solver})"


def _section(title: str, items: Sequence[str]) -> list[str]:
    if not items:
        return []
    more = [f"... and {len(items) - _NAMED:,} more"] if len(items) > _NAMED else []
    return ["", f"{title} ({len(items):,}):", *(f"  {item}" for item in [*items[:_NAMED], *more])]


def _breach_line(breach: Breach) -> str:
    worst = f"{breach.item}: {megawatts(breach.worst_mw)} at time {breach.worst_time}"
    if breach.periods == 1:
        return worst
    return f"{worst}; {megawatts(breach.total_mw)} over {count(breach.periods, 'period')}"


def _conflict_line(conflict: Conflict) -> str:
    item = f" of {conflict.item}" if conflict.item else ""
    time = f" at time {conflict.time}" if conflict.time else ""
    return f"{conflict.rule}{item}{time}, by {megawatts(conflict.mw)}"
