"""The verdict in words. The command line and every page print it, and word none of their own."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd
import xarray as xr

from linscuc._instance.scope import Scope, count
from linscuc._results.carriers import bus_carriers
from linscuc._results.selection import holds
from linscuc._results.verdict import (
    SCHEDULED,
    Verdict,
    conflicts,
    has_schedule,
    hours,
    megawatt_hours,
    places,
    scope,
    verdict,
)

Tone = Literal["good", "doubt", "bad", ""]


class Statement(NamedTuple):
    headline: str
    tone: Tone
    remarks: list[str]


class Penalty(NamedTuple):
    """The words for one kind: after its amount, as a clause, and for scenarios that pay it."""

    noun: str
    clause: str
    scenarios: str
    tone: Tone


# By the field of a verdict that holds the amount.
PENALTIES = {
    "overflow_mwh": Penalty("overloads", "limits are exceeded", "not secure", "bad"),
    "shed_mwh": Penalty("shed load", "load is shed", "shedding load", "bad"),
    "reserve_shortfall_mwh": Penalty(
        "reserve shortfall", "reserve is short", "short of reserve", "doubt"
    ),
    "surplus_mwh": Penalty(
        "over-generation", "output exceeds the load", "over-generating", "doubt"
    ),
    "missed_budgets": Penalty("missed budgets", "a budget is missed", "missing a budget", "doubt"),
}
NOUNS = {field: kind.noun for field, kind in PENALTIES.items()} | {"loss_mwh": "losses"}
_NAMED_BUDGETS = 3
_NOT_SECURE = f"Not secure: {PENALTIES['overflow_mwh'].clause}"
_CONFLICTS = re.compile(r"(?<=cannot all hold): .*?(?=(; [\d,]+ of [\d,]+ periods are solved)?$)")


def statement(solution: xr.Dataset) -> Statement:
    """Of one schedule, or of why there is none."""
    if solution.attrs.get("linscuc_kind") == "verdict" and "flow" in solution:
        return _flows_statement(solution)
    outcome, remarks = verdict(solution), []
    if outcome.message:
        # The rules have a list of their own.
        listed = holds(solution, "conflict_rule")
        remarks.append(_CONFLICTS.sub("", outcome.message) if listed else outcome.message)
    if not has_schedule(solution):
        opening = "Infeasible" if outcome.status == "infeasible" else "No solution"
        return Statement(f"{opening}: {outcome.meaning or 'the solve failed'}", "bad", remarks)
    if amounts := paid(outcome):
        if "shed_mwh" in amounts:
            amounts["shed_mwh"] += _other_carriers(solution)
        remarks.append(f"Penalties are paid for {_joined(list(amounts.values()))}.")
    return Statement(*_headline(outcome), remarks)


def study_statement(verdicts: Sequence[Verdict]) -> Statement:
    """Of the scenarios of a study, or of a stochastic commitment."""
    failed = sum(each.status not in SCHEDULED for each in verdicts)
    troubles = [f"{failed:,} without a schedule"] * bool(failed)
    tones, amounts = {"bad"} if failed else set(), []
    for field, kind in PENALTIES.items():
        if paying := [each for each in verdicts if field in paid(each)]:
            troubles.append(f"{len(paying):,} {kind.scenarios}")
            tones.add(kind.tone)
            words = kind.noun
            if field.endswith("_mwh"):
                most = max(getattr(each, field) for each in paying)
                words = "up to " * (len(paying) > 1) + f"{megawatt_hours(most)} of {words}"
            amounts.append(f"{words} in {count(len(paying), 'scenario')}")
    caveats = Counter(each.caveat for each in verdicts if each.caveat)
    doubts = "".join(
        f"; flows {why}" if number == len(verdicts) else f"; in {number:,}, flows {why}"
        for why, number in caveats.items()
    )
    if troubles:
        headline = f"Of {count(len(verdicts), 'scenario')}: {', '.join(troubles)}{doubts}"
        remarks = [f"Penalties are paid for {_joined(amounts)}."] if amounts else []
        return Statement(headline, "bad" if "bad" in tones else "doubt", remarks)
    if doubts:
        return Statement(f"Every scenario serves all load{doubts}", "doubt", [])
    return Statement("Every scenario is secure, with all load served", "good", [])


def paid(outcome: Verdict) -> dict[str, str]:
    """Each penalty that a schedule pays, with its amount, by its key in `PENALTIES`."""
    found = {
        field: f"{megawatt_hours(mwh)} of {kind.noun}"
        for field, kind in PENALTIES.items()
        if field.endswith("_mwh") and (mwh := getattr(outcome, field)) > 0
    }
    if missed := [f"{name} is missed by {by:,.6g}" for name, by in outcome.missed_budgets]:
        more = [f"{len(missed) - _NAMED_BUDGETS:,} more"] * (len(missed) > _NAMED_BUDGETS)
        found["missed_budgets"] = (
            f"{count(len(missed), 'budget')} ({_joined(missed[:_NAMED_BUDGETS] + more)})"
        )
    return found


def examined(scope: Scope | None) -> dict[str, str]:
    """What the verdict rests on, by title."""
    if scope is None:
        return {}
    unread = f"ignored columns: {scope.ignored_columns}"
    return {"Scope": str(scope)} | ({"Unread": unread} if scope.ignored_columns else {})


def loadings(lines: pd.DataFrame) -> list[str]:
    """Those of `worst_lines`, in words."""
    return [
        f"branch {one['line']!r} is loaded to {one['loading']:.1%} {_where(one)}"
        for one in lines.to_dict("records")
    ]


def excesses(result: xr.Dataset) -> list[str]:
    """The overloads that keep `secure` from a solution, the largest first."""
    found = pd.DataFrame(places(result, "conflict")).to_dict("records")
    return [
        f"branch {conflict.item!r} by {conflict.amount:,.6g} MW {_where(one)}"
        for conflict, one in zip(conflicts(result), found, strict=True)
    ]


def _where(place: Mapping[Any, str]) -> str:
    outage = f"after the outage of {place['outage']!r}" if place["outage"] else "with nothing out"
    within = [f" in {name} {place[name]}" for name in ("period", "scenario") if name in place]
    return f"{outage}, at {place['time']}{''.join(within)}"


def _flows_statement(result: xr.Dataset) -> Statement:
    """Of `secure` and `screen`, which judge the flows of a model whose other rules are its own."""
    message, over = result.attrs["message"], result["overflow"] > 0
    remarks = [f"{message[0].upper()}{message[1:]}."] if message else []
    if not result.attrs["secure"]:
        lines = count(int(over.any(set(over.dims) - {"line"}).sum()), "line")
        cases, mwh = over.any("line"), megawatt_hours(result.attrs["overflow_mwh"])
        when = f"{int(cases.sum()):,} of {count(cases.size, 'snapshot')}"
        return Statement(
            _NOT_SECURE, "bad", [f"{mwh} of overloads, on {lines} in {when}.", *remarks]
        )
    if caveat := scope(result).caveat:
        return Statement(f"Flows {caveat}", "doubt", remarks)
    return Statement("Secure", "good", remarks)


def _headline(outcome: Verdict) -> tuple[str, Tone]:
    kinds = [PENALTIES[field] for field in paid(outcome) if field != "overflow_mwh"]
    clauses = _joined([kind.clause for kind in kinds])
    shed = PENALTIES["shed_mwh"] in kinds
    tone: Tone = "bad" if shed else "doubt"
    if outcome.secure is None:
        return "A schedule whose security has not been judged", ""
    if not outcome.secure:
        return _NOT_SECURE + f", and {clauses}" * bool(kinds), "bad"
    but = f", but {clauses}" * bool(kinds)
    if outcome.caveat:
        load = clauses.capitalize() if shed else f"All load is served{but}"
        return f"{load}; flows {outcome.caveat}", tone
    return "Secure" + ", with all load served" * (not shed) + but, tone if kinds else "good"


def _other_carriers(solution: xr.Dataset) -> str:
    """Shed heat or gas is no shed electricity."""
    if not holds(solution, "bus_carrier", "shed"):
        return ""
    mwh = (abs(solution["shed"]) * hours(solution)).sum("time").to_series()
    mwh = mwh.groupby(bus_carriers(solution), sort=False).sum()
    return f" ({', '.join(f'{name} {megawatt_hours(x)}' for name, x in mwh[mwh > 0].items())})"


def _joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
