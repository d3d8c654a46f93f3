"""The page of a study: each scenario's outcome, and the spread over them."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.scope import count
from linscuc._report import charts, tables
from linscuc._report.blocks import Block, Card, Page, table
from linscuc._report.comparison import compare
from linscuc._report.network import network_map
from linscuc._report.schedule import commitment
from linscuc._report.solution import scope_remarks
from linscuc._results.carriers import electric_mean
from linscuc._results.selection import as_solution, holds
from linscuc._results.statement import paid, study_statement
from linscuc._results.verdict import (
    SCHEDULED,
    currency,
    expected,
    figure,
    least_scope,
    megawatt_hours,
    scenario_verdicts,
)


def study_page(study: xr.Dataset) -> Page:
    if "status" not in study:
        raise InputError("this Dataset has scenarios but no 'status' of each, so it is no study")
    if not study.sizes["scenario"]:
        raise InputError("the study has no scenarios")
    verdicts = scenario_verdicts(study)
    scenarios = pd.DataFrame(verdicts).assign(name=tables.texts(study["scenario"]))
    weight = study["weight"].to_numpy() if "weight" in study else np.nan
    scenarios = scenarios.assign(
        # The attributes are those of the whole study, of which this may be a selection.
        weight=pd.Series(weight, scenarios.index).pipe(lambda w: w / w.sum(skipna=False)),
        solved=scenarios.status.isin(SCHEDULED),
        insecure=[each.secure is False for each in verdicts],
        sheds=scenarios.shed_mw > 0,
        caveat=[each.caveat for each in verdicts],
        paid=["; ".join(paid(each).values()) for each in verdicts],
    )
    paying = _worst_first(scenarios[scenarios.paid != ""])
    blocks = [
        _failures(scenarios[~scenarios.solved]),
        table("Penalties", pd.DataFrame({"Scenario": paying.name, "Paid for": paying.paid})),
    ]
    if len(solved := scenarios[scenarios.solved]):
        scheduled = study.isel(scenario=solved.index)
        blocks += [
            _worst_map(study, solved),
            *_side_by_side(study),
            *spread_charts(scheduled, solved.weight.to_numpy()),
            _outcomes(solved, currency(study)),
            _overloads(scheduled),
            tables.binding_limits(scheduled),
            tables.outages_left_out(scheduled),
        ]
    headline, tone, remarks = study_statement(verdicts)
    remarks += scope_remarks(least_scope(verdicts, study))
    cards = _cards(scenarios, currency(study))
    return Page("Scenario study", headline, tone, remarks, cards, blocks)


def spread_charts(study: xr.Dataset, weights: np.ndarray) -> list[Block]:
    """Load, price and commitment over scenarios that all have a schedule."""
    blocks: list[Block] = []
    series = {
        "total_load": ("Load", "MW"),
        "energy_price": ("Mean price", f"{currency(study)}/MWh"),
    }
    for name, (title, unit) in series.items():
        if name in study and "scenario" in study[name].dims:
            array = electric_mean(study, name) if "bus" in study[name].dims else study[name]
            traces = charts.spread(charts.quantiles(array, "scenario"), "scenarios")
            blocks.append(charts.time_chart(f"{title} over the scenarios", study, traces, unit))
    if holds(study, "commitment") and weights.sum() > 0:
        share = (
            study["commitment"].weighted(xr.DataArray(weights, dims="scenario")).mean("scenario")
        )
        note = "The weighted share of the scenarios in which each unit is on."
        blocks.append(commitment(study.assign(commitment=share.round(6)), note))
    return blocks


def _expected(scenarios: pd.DataFrame, column: str) -> float:
    return expected(scenarios[column].to_numpy(), scenarios.weight.to_numpy())


def _cards(scenarios: pd.DataFrame, money: str) -> list[Card]:
    solved, total = scenarios[scenarios.solved], len(scenarios)
    lowest, highest = (figure(cost, ",.0f") for cost in solved.objective.agg(["min", "max"]))
    within, lost = len(solved) - solved.insecure.sum(), _expected(scenarios, "loss_mwh")
    security = Card(
        "No limit exceeded" if solved.caveat.any() else "Secure",
        f"{within:,} of {total:,}",
        f"expected overloads: {megawatt_hours(_expected(scenarios, 'overflow_mwh'))}",
        "bad" if within < total else "doubt" if solved.caveat.any() else "good",
    )
    return [
        Card(
            "Expected cost",
            figure(_expected(scenarios, "objective"), ",.0f", money),
            f"from {lowest} to {highest}" if len(solved) else "",
        ),
        Card(
            "Worst gap",
            figure(solved.gap.max(skipna=False), ".3%"),
            f"{(solved.status == 'optimal').sum():,} of {total:,} optimal",
        ),
        security,
        Card(
            "Expected load shed",
            megawatt_hours(_expected(scenarios, "shed_mwh")),
            f"in {count(solved.sheds.sum(), 'scenario')}",
            "bad" if solved.sheds.any() else "",
        ),
        *[Card("Expected losses", megawatt_hours(lost), "in lines")] * (lost > 0),
    ]


def _worst_first(solved: pd.DataFrame) -> pd.DataFrame:
    return solved.sort_values(
        ["overflow_mwh", "shed_mwh", "reserve_shortfall_mwh", "objective"], ascending=False
    )


def _worst_map(study: xr.Dataset, solved: pd.DataFrame) -> Block:
    worst = _worst_first(solved).iloc[:1]
    title = f"Network in the worst scenario: {worst.name.iloc[0]}"
    return network_map(as_solution(study.isel(scenario=worst.index[0])), title)


def _side_by_side(study: xr.Dataset) -> list[Block]:
    names, dispatch, totals = compare(study)
    stacks = [
        sum((t["y"] for t in traces if t.get("stackgroup") == side), np.zeros(1))
        for *_, traces in dispatch
        for side in ("up", "down")
    ]
    shared = [1.05 * float(end(np.concatenate([[0], *stacks]))) for end in (np.min, np.max)]
    return [
        *(charts.bar_chart(title, names, traces, unit) for title, unit, traces in totals),
        *(charts.time_chart(t, study, traces, unit, range=shared) for t, unit, traces in dispatch),
    ]


def _failures(failed: pd.DataFrame) -> Block:
    columns = {"Scenario": failed.name, "Status": failed.status, "Why": failed.message}
    return table("Scenarios without a schedule", pd.DataFrame(columns))


def _outcomes(solved: pd.DataFrame, money: str) -> Block:
    ordered = _worst_first(solved)
    flows = ordered.caveat.str.partition(", ")[0].replace("", "secure")
    columns = {
        "Scenario": ordered.name,
        "Flows": flows.mask(ordered.insecure, "overloaded"),
        f"Cost, {money}": ordered.objective,
        "Gap, %": (100 * ordered.gap).round(4),
        "Shed, MWh": ordered.shed_mwh,
        "Overloads, MWh": ordered.overflow_mwh,
        "Weight, %": 100 * ordered.weight,
    }
    note = "Those with overloads or shed load first, then the dearest."
    return table("Scenarios", pd.DataFrame(columns), note)


def _overloads(study: xr.Dataset) -> Block:
    if not holds(study, "overflow"):
        return None
    worst = study["overflow"].fillna(0).max("time").transpose("scenario", "line").to_pandas()
    worst = worst.loc[:, worst.max() > 0]
    columns = {
        "Line": tables.texts(worst.columns),
        "Worst in": tables.texts(worst.idxmax()),
        "Worst, MW": worst.max().to_numpy(),
        "Scenarios": (worst > 0).sum().to_numpy(),
    }
    frame = pd.DataFrame(columns).sort_values(["Scenarios", "Worst, MW"], ascending=False)
    return table("Overloaded lines", frame)
