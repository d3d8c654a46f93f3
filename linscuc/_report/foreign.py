"""The page of a verdict from `secure` or `screen`."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._foreign.grid import split_circuits
from linscuc._foreign.words import listing, statement, worst_lines
from linscuc._report.blocks import Block, Card, Page, Tone, table
from linscuc._report.charts import line, time_chart
from linscuc._report.network import network_map
from linscuc._results.selection import has_whole_network, with_whole_network
from linscuc._results.verdict import figure


def security_page(verdict: xr.Dataset) -> Page:
    headline, remarks = statement(verdict)
    attrs, title = verdict.attrs, "N-1 security"
    if "flow" not in verdict:
        causes = listing(verdict, "conflict", {}).rename(columns={"mw": "Excess, MW"})
        note = "They are exceeded where the sum of all overloads is least."
        causes = causes.rename(columns=lambda name: name[0].upper() + name[1:])
        return Page(
            title, headline, "bad", remarks, [], [table("Limits in conflict", causes, note)]
        )
    tone: Tone = "good" if headline == "Secure" else "doubt" if attrs["secure"] else "bad"
    worst = worst_lines(verdict)
    cards = [Card("Highest loading", figure(worst["loading"].max(), ".1%"), tone=tone)]
    if np.isfinite(attrs["objective"]):
        cards.append(Card("Cost", figure(attrs["objective"], ",.0f"), attrs["status"]))
    worst = worst.assign(loading=100 * worst["loading"])
    worst = worst.rename(columns={"loading": "Loading, %", "overflow_mw": "Overload, MW"})
    worst = worst.rename(columns=lambda name: name[0].upper() + name[1:])
    blocks = [*_pictures(verdict), table("Most loaded lines", worst, "Each at its worst.")]
    return Page(title, headline, tone, remarks, cards, blocks)


def _pictures(verdict: xr.Dataset) -> list[Block]:
    """The overloads of all scenarios, and the map of the one with the highest loading."""
    if not verdict.sizes["line"]:
        return []
    if "period" in verdict.coords:
        pairs = zip(verdict["period"].values, verdict.indexes["time"], strict=True)
        verdict = verdict.assign_coords(time=[f"{period}, {time}" for period, time in pairs])
    total, title = verdict["overflow"].sum("line"), "Network"
    traces = [line("Overload", np.atleast_2d(total).max(axis=0))] if total.any() else []
    note = "The sum of each line's worst" + ", in the worst scenario" * (total.ndim > 1) + "."
    chart = time_chart("Overloads", verdict, traces, "MW", note)
    if "scenario" in verdict.dims:
        label = verdict["worst_scenario"].values[verdict["loading"].values.argmax()]
        label = label if label in verdict.indexes["scenario"] else verdict.indexes["scenario"][0]
        verdict, title = verdict.sel(scenario=label), f"Network in scenario {label}"
    if has_whole_network(verdict):
        of_lines = (verdict["outage_line"] != "").any(set(verdict.dims) & {"lost_line"}).values
        verdict = with_whole_network(split_circuits(verdict.isel(contingency=of_lines))[0])
    # The map screens a solution's own instance, which has periods and units.
    verdict = verdict.assign(
        normal_limit=verdict["normal_limit"].broadcast_like(verdict["flow"]),
        production=(("generator", "time"), np.zeros((0, verdict.sizes["time"]))),
        generator_bus=("generator", np.zeros(0, object)),
    )
    return [network_map(verdict, title), chart]
