"""The scenarios of a study side by side, for the figure and the report alike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._report.charts import Trace, bars, line
from linscuc._report.layers import BLUE, INK, RED, common_layers, load_of
from linscuc._report.schedule import dispatch_traces, titled
from linscuc._results.selection import holds
from linscuc._results.statement import NOUNS, paid
from linscuc._results.verdict import (
    ENERGIES,
    SCHEDULED,
    currency,
    expected,
    hours,
    label,
    scenario_verdicts,
    short_names,
)

# Up to these many scenarios, each has a dispatch chart; and they keep the study's order.
_MOST_CHARTS, _MOST_IN_ORDER = 6, 15
_MOST_BUDGETS = 6


class Panel(NamedTuple):
    title: str
    unit: str
    traces: list[Trace]


class Comparison(NamedTuple):
    """Each of `dispatch` is one scenario over time. Each of `totals` has a bar for every name."""

    names: list[str]
    dispatch: list[Panel]
    totals: list[Panel]


def compare(study: xr.Dataset, bus_carrier: str | None = None) -> Comparison:
    """Those that have a schedule. Of many, the dearest comes first."""
    verdicts, cost = scenario_verdicts(study), study["objective"].to_numpy()
    order = [i for i, each in enumerate(verdicts) if each.status in SCHEDULED]
    if len(order) > _MOST_IN_ORDER:
        order.sort(key=lambda i: -cost[i])
    names = [label(name) for name in study["scenario"].to_numpy()[order]]
    weights = study["weight"].to_numpy() if "weight" in study else np.zeros(len(cost))
    pays = np.array([bool(paid(verdicts[i])) for i in order])

    def panel(title: str, unit: str, values: np.ndarray) -> Panel:
        kinds = [("No penalty", ~pays, BLUE), ("Pays a penalty", pays, RED)]
        traces = [bars(n, np.where(of, values[order], np.nan), c) for n, of, c in kinds if of.any()]
        if np.isfinite(mean := expected(values, weights)):
            traces.append(line("Expected", np.full(len(order), mean), INK, "dash"))
        return Panel(f"{title} by scenario", unit, traces)

    dispatch, totals = [], [panel("Cost", currency(study), cost)]
    if holds(study, "production"):
        scenarios = [study.isel(scenario=i) for i in order]
        stacks = common_layers(scenarios, None, bus_carrier)
        lengths = np.array([hours(scenario).fillna(0) for scenario in scenarios])
        energy = [
            bars(same[0].name, np.sum(lengths * [each.mw for each in same], 1), same[0].colour)
            for same in zip(*stacks, strict=True)
        ]
        totals.append(Panel(titled("Energy by scenario", study, bus_carrier), "MWh", energy))
        for name, scenario, layers in zip(short_names(names, 30), scenarios, stacks, strict=True):
            if len(order) <= _MOST_CHARTS:
                traces = dispatch_traces(layers, load_of(scenario, bus_carrier))
                dispatch.append(Panel(f"Dispatch in {name}", "MW", traces))
    if holds(study, "budget_used"):
        used = study["budget_used"].transpose("budget", "scenario")
        more = f" (one of {len(used):,} budgets)" * (len(used) > _MOST_BUDGETS)
        totals += [
            panel(label(u["budget"].item()) + more, "Used", u.to_numpy())
            for u in used[:_MOST_BUDGETS]
        ]
    for field in ENERGIES:
        if ((mwh := np.array([getattr(each, field) for each in verdicts])) > 0).any():
            totals.append(panel(NOUNS[field].capitalize(), "MWh", mwh))
    return Comparison(names, dispatch, totals)
