"""The page of a verdict from `secure` or `screen`."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._foreign.grid import split_circuits
from linscuc._report.blocks import Block, Card, Page, table
from linscuc._report.charts import line, time_chart
from linscuc._report.network import network_map
from linscuc._report.solution import scope_remarks, verdict_page
from linscuc._report.tables import outages_left_out, texts
from linscuc._results.selection import has_whole_network, with_whole_network
from linscuc._results.statement import statement
from linscuc._results.verdict import figure, scope, worst_lines

_TITLE = "N-1 security"


def security_page(verdict: xr.Dataset) -> Page:
    if "flow" not in verdict:
        return verdict_page(_TITLE, verdict, [])
    (headline, tone, remarks), worst = statement(verdict), worst_lines(verdict)
    cards = [Card("Highest loading", figure(worst["loading"].max(), ".1%"), tone=tone)]
    if np.isfinite(cost := verdict.attrs["objective"]):
        cards.append(Card("Cost", figure(cost, ",.0f"), verdict.attrs["status"]))
    worst = worst.assign(loading=100 * worst["loading"], outage=worst["outage"].replace("", "none"))
    titles = {"loading": "Loading, %", "overflow_mw": "Overload, MW"}
    worst = worst.rename(columns=lambda name: titles.get(name, name.title()))
    lines = table("Most loaded lines", worst, "Each at its worst.")
    blocks = [*_pictures(verdict), lines, outages_left_out(verdict)]
    return Page(_TITLE, headline, tone, remarks + scope_remarks(scope(verdict)), cards, blocks)


def _pictures(verdict: xr.Dataset) -> list[Block]:
    """The overloads of all scenarios, and the map of the one with the highest loading."""
    if not verdict.sizes["line"]:
        return []
    if "period" in verdict.coords:
        pairs = zip(verdict["period"].values, texts(verdict["time"]), strict=True)
        verdict = verdict.assign_coords(time=[f"{period}, {time}" for period, time in pairs])
    total, title = verdict["overflow"].sum("line"), "Network"
    traces = [line("Overload", np.atleast_2d(total).max(axis=0))] if total.any() else []
    note = "The sum of each line's worst" + ", in the worst scenario" * (total.ndim > 1) + "."
    chart = time_chart("Overloads", verdict, traces, "MW", note, rangemode="tozero")
    if "scenario" in verdict.dims:
        label = verdict["worst_scenario"].values[verdict["loading"].values.argmax()]
        label = label if label in verdict.indexes["scenario"] else verdict.indexes["scenario"][0]
        verdict, title = verdict.sel(scenario=label), f"Network in scenario {label}"
    if has_whole_network(verdict):
        verdict = with_whole_network(split_circuits(verdict)[0])
    # The map screens a solution's own instance, which has periods and units.
    verdict = verdict.assign(
        normal_limit=verdict["normal_limit"].broadcast_like(verdict["flow"]),
        production=(("generator", "time"), np.zeros((0, verdict.sizes["time"]))),
        generator_bus=("generator", np.zeros(0, object)),
    )
    return [network_map(verdict, title), chart]
