"""The few lines, or the JSON object, that end a solve, a study or a simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from linscuc._cli.output import printable
from linscuc._instance.scope import Scope, count
from linscuc._results.outcome import Conflict
from linscuc._results.statement import (
    PENALTIES,
    Statement,
    examined,
    excesses,
    loadings,
    paid,
    statement,
    study_statement,
)
from linscuc._results.verdict import (
    ENERGIES,
    PAYMENTS,
    Breach,
    Verdict,
    breaches,
    conflicts,
    currency,
    figure,
    has_schedule,
    label,
    least_scope,
    megawatt_hours,
    megawatts,
    not_studied,
    scenario_verdicts,
    scope,
    verdict,
    worst_lines,
    worth,
)

_NAMED, _NAMED_IN_JSON = 5, 10
_OF_FLOWS = (
    *("status", "objective", "overflow_mw", "overflow_mwh"),
    *("outages_studied", "outages_skipped"),
)
_EXPECTED = ("expected_objective", "expected_shed_mw", "expected_overflow_mw")
_OF_EACH_SCENARIO = (
    *("status", "objective", "bound", "gap", "secure", "overflow_mw", "shed_mw", "seconds"),
    *("weight", "reused", "error", *ENERGIES),
)
_OF_A_REDISPATCH = (
    *("redispatch_cost", "redispatch_cost_min", "redispatch_cost_max"),
    *("redispatch_up_mwh", "redispatch_down_mwh", "curtailment_mwh", "market_curtailment_mwh"),
    *("market_status", "market_objective", "market_bound", "market_gap"),
)


class Summary(NamedTuple):
    """The same outcome for a program and for a person."""

    fields: dict[str, Any]
    text: str


def solution_summary(
    solution: xr.Dataset, more_rows: Mapping[str, str] = {}, more: Mapping[str, Sequence[str]] = {}
) -> Summary:
    outcome, money = verdict(solution), currency(solution)
    rows = {"Status": f"{outcome.status} ({outcome.meaning})"}
    if has_schedule(solution):
        rows |= {
            "Cost": figure(outcome.objective, unit=money),
            "Bound": figure(outcome.bound, unit=money),
            "Gap": figure(outcome.gap, ".3%"),
            **_security(outcome),
        }
    lists = {title: list(map(_breach_line, found)) for title, found in breaches(solution).items()}
    listed = {**more, **lists, **_conflicts(solution)}
    text = _text(solution, statement(solution), {**rows, **more_rows}, listed)
    return Summary(_fields(outcome), text)


def redispatch_summary(result: xr.Dataset) -> Summary:
    facts, money, rows, causes = result.attrs, currency(result), {}, []
    if has_schedule(result):
        least, most = (figure(facts[f"redispatch_cost_{end}"]) for end in ("min", "max"))
        up, down = (megawatt_hours(facts[f"redispatch_{way}_mwh"]) for way in ("up", "down"))
        gap, before = figure(facts["market_gap"], ".3%"), facts["market_curtailment_mwh"]
        rows = {
            "Market": f"{figure(facts['market_objective'], unit=money)} (gap {gap})",
            "Redispatch": f"{figure(facts['redispatch_cost'], unit=money)} ({least} to {most})",
            "Moved": f"{up} up, {down} down",
            "Curtailed": f"{megawatt_hours(facts['curtailment_mwh'])}, "
            f"from {megawatt_hours(before)} in the market",
        }
    if "market_overflow" in result:
        overloaded = result.isel(line=result["market_overflow"].any("time").to_numpy())
        lines = overloaded[["market_loading", "market_worst_outage"]].to_dataframe()
        lines = lines.sort_values("market_loading", ascending=False, kind="stable")
        causes = [
            f"{label(line)}: {share:.0%}" + f" after the loss of {label(lost)}" * bool(label(lost))
            for line, share, lost in lines[["market_loading", "market_worst_outage"]].itertuples()
        ]
    summary = solution_summary(result, rows, {"Lines that the market overloads": causes})
    added = {name: facts.get(name, math.nan) for name in _OF_A_REDISPATCH}
    return summary._replace(fields=summary.fields | added)


def security_summary(result: xr.Dataset) -> Summary:
    """Of `secure` or `screen`."""
    facts, rows = result.attrs, {"Status": result.attrs["status"]}
    fields = {name: facts[name] for name in _OF_FLOWS} | {"secure": bool(facts["secure"])}
    fields |= {name: facts.get(name) or None for name in ("seconds", "stopped", "message")}
    if "flow" not in result:
        text = _text(result, statement(result), rows, {"Limits in conflict": excesses(result)})
        return Summary(fields | {"worst": []}, text)
    rows = rows | {"Cost": figure(facts["objective"])} if "solver" in facts else {}
    worst = worst_lines(result)
    lists = {"Overloaded lines": loadings(worst[worst["overflow_mw"] > 0])}
    text = _text(result, statement(result), rows | examined(scope(result)), lists)
    return Summary(fields | {"worst": worst.head(_NAMED_IN_JSON).to_dict("records")}, text)


def simulation_summary(solution: xr.Dataset) -> Summary:
    """From the totals alone: naming every overload would read the whole year."""
    outcome = verdict(solution)
    if has_schedule(solution):
        worst = figure(solution["day_gap"].to_numpy().max(), ".3%")
        rows = {
            "Status": f"{outcome.status} (worst gap within a day: {worst})",
            "Days": f"{solution.sizes['day']}{_reused(solution['day_reused'])}",
            "Cost": figure(outcome.objective, unit=currency(solution)),
            **_security(outcome),
        }
    else:
        rows = {"Status": f"{outcome.status}"}
    fields = _fields(outcome) | {"periods_solved": solution.attrs["periods_solved"]}
    if "day_ahead_objective" in (facts := solution.attrs):
        sums = {"day_ahead_objective": "Cost a day ahead", **PAYMENTS}
        fields |= {name: facts[name] for name in ("curtailment_mwh", *sums)}
        if has_schedule(solution):
            rows["Curtailed"] = megawatt_hours(facts["curtailment_mwh"])
            money = currency(solution)
            rows |= {sums[name]: figure(facts[name], unit=money) for name in sums if facts[name]}
    return Summary(fields, _text(solution, statement(solution), rows, _conflicts(solution)))


def stochastic_summary(result: xr.Dataset) -> Summary:
    if not has_schedule(result):
        return solution_summary(result)
    outcome, values = verdict(result), worth(result)
    proven = {
        "Status": f"{outcome.status} ({outcome.meaning})",
        "Bound": figure(outcome.bound, unit=currency(result)),
        "Gap": figure(outcome.gap, ".3%"),
        **{name.upper(): text for name, text in values.items()},
    }
    fields, text = study_summary(result, proven)
    whole = {name: result.attrs[name] for name in ("objective", "bound", "gap", *values)}
    return Summary(whole | fields, text)


def study_summary(study: xr.Dataset, proven: Mapping[str, str] | None = None) -> Summary:
    """`proven` are the rows for what holds of all scenarios together."""
    facts, outcomes = study.attrs, scenario_verdicts(study)
    scope = least_scope(outcomes, study)
    columns = {name: study[name].to_numpy() for name in _OF_EACH_SCENARIO}
    scenarios = [
        {
            "scenario": label(name),
            **{key: column[i] for key, column in columns.items()},
            **_scope_fields(outcomes[i].scope),
        }
        for i, name in enumerate(study["scenario"].to_numpy())
    ]
    fields = {
        **{name: facts[name] for name in ("status", *_EXPECTED)},
        "secure": bool(facts["secure"]),
        **{name: facts[name] for name in ("seconds", "method", "solver", *ENERGIES)},
        **_scope_fields(scope),
        "scenarios": scenarios,
    }
    rows = {
        "Scenarios": f"{len(outcomes)}" if proven else facts["message"] + _reused(study["reused"]),
        "Expected cost": figure(facts["expected_objective"], unit=currency(study)),
        "Expected shed": megawatt_hours(facts["shed_mwh"]),
        **_lost("Expected losses", facts["loss_mwh"]),
        **(proven or {"Worst gap": figure(columns["gap"].max(), ".3%")}),
    }
    secure = sum(bool(each.secure) and not each.caveat for each in outcomes)
    if secure or not any(each.caveat for each in outcomes):
        rows["Secure"] = f"{secure} of {len(outcomes)}"
    lists = {
        "Without a schedule": [
            f"{s['scenario']}: {' '.join(s['error'].split())}" for s in scenarios if s["error"]
        ],
    }
    for field, kind in PENALTIES.items():
        paying = [i for i, each in enumerate(outcomes) if field in paid(each)]
        paying.sort(key=lambda i: -scenarios[i].get(field, 0))
        lists[kind.scenarios.capitalize()] = [
            f"{scenarios[i]['scenario']}: {paid(outcomes[i])[field]}" for i in paying
        ]
    return Summary(fields, _text(study, study_statement(outcomes), rows | examined(scope), lists))


def _security(outcome: Verdict) -> dict[str, str]:
    if outcome.caveat:
        rows = {"Flows": outcome.caveat}
    elif outcome.secure is False:
        rows = {"Secure": "NO"}
    else:
        rows = {"Secure": "yes" if outcome.secure else "unknown"}
    rows |= examined(outcome.scope) | {"Shed": megawatt_hours(outcome.shed_mwh)}
    return rows | _lost("Losses", outcome.loss_mwh)


def _lost(title: str, mwh: float) -> dict[str, str]:
    return {title: megawatt_hours(mwh)} if mwh > 0 else {}


def _fields(outcome: Verdict) -> dict[str, Any]:
    fields = outcome._asdict()
    del fields["stopped"], fields["message"], fields["scope"], fields["missed_budgets"]
    return fields | _scope_fields(outcome.scope)


def _scope_fields(scope: Scope | None) -> dict[str, Any]:
    return scope._asdict() if scope else dict.fromkeys(Scope._fields)


def _text(
    result: xr.Dataset, said: Statement, rows: Mapping[str, str], lists: Mapping[str, Sequence[str]]
) -> str:
    """The verdict, the rows and the time, then the first few of each list."""
    facts = result.attrs
    if "seconds" in facts:
        means = ", ".join(facts[name] for name in ("method", "solver") if name in facts)
        rows = {**rows, "Time": f"{facts['seconds']:,.1f} s ({means})"}
    width = max(map(len, rows)) + 2
    lines = [said.headline, *said.remarks, ""]
    lines += [f"{name:<{width}}{value}" for name, value in rows.items()]
    left_out = "Outages not studied, as they split the network or lose output that nothing picks up"
    if "line_out" in result:
        left_out = left_out.replace("studied", "studied in some or all periods")
    for title, items in {**lists, left_out: not_studied(result)}.items():
        if items:
            more = [f"... and {len(items) - _NAMED:,} more"] if len(items) > _NAMED else []
            lines += ["", f"{title} ({len(items):,}):"]
            lines += [f"  {item}" for item in [*items[:_NAMED], *more]]
    return "\n".join(printable(line) for line in lines)


def _reused(flags: xr.DataArray) -> str:
    return f"; {int(flags.sum())} from an earlier run" if flags.any() else ""


def _conflicts(solution: xr.Dataset) -> dict[str, list[str]]:
    return {"Rules in conflict": list(map(_conflict_line, conflicts(solution)))}


def _breach_line(breach: Breach) -> str:
    worst = f"{breach.item}: {megawatts(breach.worst_mw)} at time {breach.worst_time}"
    if breach.periods == 1:
        return worst
    return f"{worst}; {megawatt_hours(breach.total_mwh)} over {count(breach.periods, 'period')}"


def _conflict_line(conflict: Conflict) -> str:
    item = f" of {conflict.item}" if conflict.item else ""
    time = f" at time {conflict.time}" if conflict.time else ""
    known = math.isfinite(conflict.amount)
    return (
        f"{conflict.rule}{item}{time}" + f", by {megawatts(conflict.amount, conflict.unit)}" * known
    )
