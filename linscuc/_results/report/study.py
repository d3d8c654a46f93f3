"""The page of a study."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.scope import count
from linscuc._instance.tolerance import TOLERANCE_MW
from linscuc._results import drawing
from linscuc._results.drawing import BLUE, INK, RED
from linscuc._results.report import parts
from linscuc._results.report.parts import Card, Page, Picture, Table, Tone, picture, table
from linscuc._results.selection import holds
from linscuc._results.verdict import (
    SCHEDULED,
    expected,
    figure,
    label,
    megawatts,
    sheds_load,
)

_NUMBERS = ("objective", "gap", "secure", "overflow_mw", "shed_mw", "weight")
_NAMED_BARS = 12


def study_page(study: xr.Dataset) -> Page:
    scenarios = _scenarios(study)
    solved, failed = scenarios[scenarios.solved], scenarios[~scenarios.solved]
    headline, tone = _headline(scenarios)
    tables = [
        *_failures(failed),
        *_outcomes(solved),
        *_overloads(study),
        *parts.binding_limits(study),
    ]
    return Page(
        title="Scenario study",
        subtitle=" · ".join(parts.sizes(study)),
        headline=headline,
        tone=tone,
        message=None,
        cards=_cards(scenarios),
        pictures=_pictures(study, scenarios) if len(solved) else [],
        tables=[*tables, *parts.outages_left_out(study)],
    )


def _scenarios(study: xr.Dataset) -> pd.DataFrame:
    """One row for each scenario, without loading any schedule."""
    names = [label(name) for name in study["scenario"].to_numpy()]
    held = {n: study[n].to_numpy() for n in ("status", "error", *_NUMBERS) if n in study}
    if "status" not in held:
        raise InputError("this Dataset has scenarios but no 'status' of each, so it is no study")
    if not names:
        raise InputError("the study has no scenarios")
    frame = pd.DataFrame(held, index=names).reindex(columns=["status", "error", *_NUMBERS])
    frame = frame.astype(dict.fromkeys(_NUMBERS, float))
    solved = frame.status.isin(SCHEDULED)
    return frame.assign(
        # The attributes are those of the whole study, of which this may be a selection.
        weight=frame.weight / frame.weight.sum(skipna=False),
        solved=solved,
        insecure=solved & (frame.secure != 1),
        sheds=solved & frame.shed_mw.map(sheds_load),
    )


def _headline(scenarios: pd.DataFrame) -> tuple[str, Tone]:
    troubles = {
        "without a schedule": ~scenarios.solved,
        "not secure": scenarios.insecure,
        "shedding load": scenarios.sheds,
    }
    found = [f"{which.sum():,} {words}" for words, which in troubles.items() if which.any()]
    if not found:
        return "Every scenario is secure, with all load served", "good"
    return f"Of {count(len(scenarios), 'scenario')}: {', '.join(found)}", "bad"


def _expected(scenarios: pd.DataFrame, column: str) -> float:
    return expected(scenarios[column].to_numpy(), scenarios.weight.to_numpy())


def _cards(scenarios: pd.DataFrame) -> list[Card]:
    solved = scenarios[scenarios.solved]
    secure = len(solved) - solved.insecure.sum()
    lowest, highest = (figure(cost, ",.0f") for cost in solved.objective.agg(["min", "max"]))
    optimal = (solved.status == "optimal").sum()
    return [
        Card(
            "Expected cost",
            figure(_expected(scenarios, "objective"), ",.0f", "$"),
            f"from {lowest} to {highest}" if len(solved) else "",
        ),
        Card(
            "Worst gap",
            figure(solved.gap.max(skipna=False), ".3%"),
            f"{optimal:,} of {len(scenarios):,} optimal",
        ),
        Card(
            "Secure",
            f"{secure:,} of {len(scenarios):,}",
            f"expected overloads: {megawatts(_expected(scenarios, 'overflow_mw'))}",
            "good" if secure == len(scenarios) else "bad",
        ),
        Card(
            "Expected load shed",
            megawatts(_expected(scenarios, "shed_mw")),
            f"in {count(solved.sheds.sum(), 'scenario')}",
            "bad" if solved.sheds.any() else "",
        ),
    ]


def _pictures(study: xr.Dataset, scenarios: pd.DataFrame) -> list[Picture]:
    pictures = [_bars(scenarios, "objective", "Cost", r"\$")]
    if scenarios.sheds.any():
        pictures.append(_bars(scenarios, "shed_mw", "Load shed", "MW"))
    if scenarios.insecure.any():
        pictures.append(_bars(scenarios, "overflow_mw", "Overloads", "MW"))
    if "total_load" in study and "scenario" in study["total_load"].dims:
        pictures.append(_load(study))
    return pictures


def _bars(scenarios: pd.DataFrame, column: str, title: str, unit: str) -> Picture:
    ordered = scenarios[scenarios.solved].sort_values(column, ascending=False, kind="stable")
    ax = drawing.open_axes(None, f"{title} by scenario")
    places, troubled = np.arange(len(ordered)), (ordered.insecure | ordered.sheds).to_numpy()
    named = len(ordered) <= _NAMED_BARS
    entries: list = []
    for which, colour, name in (
        (~troubled, BLUE, "Secure, all served"),
        (troubled, RED, "Overloaded or shed"),
    ):
        if which.any():
            bars = ax.bar(places[which], ordered[column][which], 0.8 if named else 1, color=colour)
            entries.append((bars[0], name))
    if math.isfinite(mean := _expected(scenarios, column)):
        entries.append((ax.axhline(mean, color=INK, linestyle="--", linewidth=1), "Expected"))
    if named:
        ax.set_xticks(
            places, map(drawing.plain, ordered.index), rotation=30, ha="right", fontsize="small"
        )
    else:
        ax.set_xlabel("Scenarios, the highest first")
    ax.set_ylabel(unit)
    drawing.group_thousands(ax)
    figure = drawing.figure_of(ax)
    figure.legend(
        *zip(*entries, strict=True),
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize="small",
    )
    return picture(f"{title} by scenario", figure)


def _load(study: xr.Dataset) -> Picture:
    load = study["total_load"].transpose("scenario", "time").to_pandas()
    ax = drawing.open_axes(None, "Load over the scenarios")
    edges = drawing.time_axis(ax, study.drop_vars("duration", errors="ignore"))
    spread = drawing.band(ax, edges, load.min().to_numpy(), load.max().to_numpy(), color="#b5d0ec")
    median = drawing.steps(ax, edges, load.median().to_numpy(), color=INK)
    ax.set_ylabel("MW")
    drawing.group_thousands(ax)
    drawing.legend_below(ax, [(spread, "All scenarios"), (median, "Median")])
    return picture("Load over the scenarios", drawing.figure_of(ax))


def _failures(failed: pd.DataFrame) -> list[Table]:
    rows = ([row.Index, label(row.status), label(row.error)] for row in failed.itertuples())
    return table(
        "Scenarios without a schedule", rows, len(failed), names=["Scenario", "Status", "Why"]
    )


def _outcomes(solved: pd.DataFrame) -> list[Table]:
    ordered = solved.sort_values(["insecure", "sheds", "objective"], ascending=False)
    rows = (
        [
            row.Index,
            "no" if row.insecure else "yes",
            figure(row.objective, ",.0f"),
            figure(row.gap, ".3%"),
            megawatts(row.shed_mw),
            megawatts(row.overflow_mw),
            figure(row.weight, ".3g"),
        ]
        for row in ordered.itertuples()
    )
    return table(
        "Scenarios",
        rows,
        len(solved),
        names=["Scenario", "Secure"],
        numbers=["Cost, $", "Gap", "Shed", "Overloads", "Weight"],
        note="Those with overloads or shed load first, then the dearest.",
    )


def _overloads(study: xr.Dataset) -> list[Table]:
    if not holds(study, "overflow"):
        return []
    worst = study["overflow"].fillna(0).max("time").transpose("scenario", "line").to_pandas()
    worst = worst.loc[:, worst.max() > TOLERANCE_MW]
    often = (worst > TOLERANCE_MW).sum().sort_values(ascending=False, kind="stable")
    rows = (
        [label(line), label(worst[line].idxmax()), megawatts(worst[line].max()), f"{number:,}"]
        for line, number in often.items()
    )
    names, numbers = ["Line", "Worst in"], ["Worst", "Scenarios"]
    return table("Overloaded lines", rows, len(often), names=names, numbers=numbers)
