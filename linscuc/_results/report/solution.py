"""The page of one solution."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.scope import count
from linscuc._results.plots import Plots
from linscuc._results.report import parts
from linscuc._results.report.parts import Card, Page, Picture, Table, Tone, picture, table
from linscuc._results.selection import holds
from linscuc._results.verdict import (
    Verdict,
    breaches,
    conflicts,
    figure,
    has_schedule,
    label,
    megawatts,
    not_studied,
    sheds_load,
    verdict,
)


def solution_page(solution: xr.Dataset) -> Page:
    outcome = verdict(solution)
    scheduled = has_schedule(solution)
    headline, tone = _headline(outcome, scheduled)
    run = [outcome.method, outcome.solver, outcome.seconds >= 0 and f"{outcome.seconds:,.1f} s"]
    tables = _conflicts(solution)
    if scheduled:
        tables += [*_breaches(solution), *parts.binding_limits(solution), *_make_whole(solution)]
        tables += parts.outages_left_out(solution)
    return Page(
        title="Unit commitment",
        subtitle=" · ".join([*parts.sizes(solution), *(part for part in run if part)]),
        headline=headline,
        tone=tone,
        message=outcome.message,
        cards=_cards(solution, outcome) if scheduled else [],
        pictures=_pictures(solution) if scheduled else [],
        tables=tables,
    )


def _headline(outcome: Verdict, scheduled: bool) -> tuple[str, Tone]:
    if not scheduled:
        opening = "Infeasible" if outcome.status == "infeasible" else "No solution"
        return f"{opening}: {outcome.meaning or 'the solve failed'}", "bad"
    if outcome.secure is None:
        return "A schedule whose security has not been judged", ""
    shed = sheds_load(outcome.shed_mw)
    if outcome.secure:
        return (
            ("Secure, but load is shed", "bad")
            if shed
            else ("Secure, with all load served", "good")
        )
    return "Not secure: limits are exceeded" + (", and load is shed" if shed else ""), "bad"


def _cards(solution: xr.Dataset, outcome: Verdict) -> list[Card]:
    security = Card("Secure", "unknown")
    if outcome.secure:
        left_out = len(not_studied(solution))
        note = f"{count(left_out, 'outage')} not studied" if left_out else "no limit is exceeded"
        security = Card("Secure", "Yes", note, "good")
    elif outcome.secure is not None:
        security = Card("Secure", "No", f"{megawatts(outcome.overflow_mw)} of overloads", "bad")
    status = f"{outcome.status}: {outcome.meaning}" if outcome.status else ""
    shed: Tone = "bad" if sheds_load(outcome.shed_mw) else ""
    return [
        Card(
            "Cost",
            figure(outcome.objective, ",.0f", "$"),
            f"bound {figure(outcome.bound, ',.0f')}",
        ),
        Card("Gap", figure(outcome.gap, ".3%"), status),
        security,
        Card("Load shed", megawatts(outcome.shed_mw), "summed over buses and periods", shed),
    ]


def _pictures(solution: xr.Dataset) -> list[Picture]:
    def known(name: str, *needed: str) -> bool:
        return holds(solution, name, *needed) and bool(solution[name].notnull().any())

    plot = Plots(solution)
    limited = known("loading", "worst_outage", "overflow") and bool(solution["loading"].any())
    traced = known("trace_cost", "trace_bound", "trace_seconds")
    choices = [
        ("Output stacked against load", plot.dispatch, known("production")),
        ("When each unit is on", plot.commitment, known("commitment")),
        ("The most loaded lines", plot.lines, limited),
        ("Bus prices over time", plot.prices, known("price")),
        ("Cost and bound during the search", plot.convergence, traced),
    ]
    return [picture(description, draw()) for description, draw, possible in choices if possible]


def _conflicts(solution: xr.Dataset) -> list[Table]:
    found = conflicts(solution)
    return table(
        "Rules in conflict",
        ([c.rule, c.item, c.time, figure(c.mw, ",.6g")] for c in found),
        len(found),
        names=["Rule", "Item", "Time"],
        numbers=["MW"],
        note="By how much each would have to give.",
    )


def _breaches(solution: xr.Dataset) -> list[Table]:
    tables = []
    for title, found in breaches(solution).items():
        rows = (
            [
                b.item,
                b.worst_time,
                megawatts(b.worst_mw, ""),
                f"{b.periods:,}",
                megawatts(b.total_mwh, ""),
            ]
            for b in found
        )
        names, numbers = ["Name", "Worst at"], ["Worst, MW", "Periods", "Total, MWh"]
        tables += table(title, rows, len(found), names=names, numbers=numbers)
    return tables


def _make_whole(solution: xr.Dataset) -> list[Table]:
    names = ("revenue", "cost", "make_whole")
    if not holds(solution, *names):
        return []
    columns = [solution[name].to_numpy() for name in names]
    units, owed = solution["generator"].to_numpy(), columns[-1]
    order = np.argsort(-owed, kind="stable")[: (owed >= 0.5).sum()]
    return table(
        "Make-whole payments",
        ([label(units[i]), *(figure(column[i], ",.0f") for column in columns)] for i in order),
        len(order),
        names=["Unit"],
        numbers=["Revenue, $", "Cost, $", "Owed, $"],
        note="Units whose revenue at these prices does not cover their cost.",
    )
