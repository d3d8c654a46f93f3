"""The page of a redispatch: who moved, where, and for which lines."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._report.blocks import Block, Card, Page, table
from linscuc._report.charts import areas, bar_chart, bars, line, time_chart
from linscuc._report.layers import AMBER, BLUE, PALETTE, colours, over_time
from linscuc._report.network import network_map
from linscuc._report.schedule import schedule_charts
from linscuc._report.solution import verdict_page
from linscuc._report.tables import schedule_tables, texts
from linscuc._results.carriers import carriers
from linscuc._results.selection import holds
from linscuc._results.verdict import currency, figure, hours, label, megawatt_hours

_MOST_BUSES = 30
# Zones often share a price, and one line must not hide another.
_COLOURS, _DASHES = (BLUE, AMBER, *PALETTE[3:], PALETTE[0]), ("solid", "dash", "dot")


def redispatch_page(result: xr.Dataset) -> Page:
    blocks = [
        network_map(result, "Network after redispatch"),
        *(make(result) for make in (_over_time, _by_bus, _zonal_prices, _causes, _by_unit)),
        *schedule_charts(result),
        *schedule_tables(result),
    ]
    page, facts, money = verdict_page("Redispatch", result, blocks), result.attrs, currency(result)
    least, most = (figure(facts[f"redispatch_cost_{end}"], ",.0f") for end in ("min", "max"))
    curtailed = f"{megawatt_hours(facts['market_curtailment_mwh'])} in the market"
    cards = [
        Card(
            "Redispatch cost",
            figure(facts["redispatch_cost"], ",.0f", money),
            f"proven: {least} to {most}",
        ),
        Card(
            "Market cost",
            figure(facts["market_objective"], ",.0f", money),
            f"gap {figure(facts['market_gap'], '.3%')}",
        ),
        Card(
            "Moved up",
            megawatt_hours(facts["redispatch_up_mwh"]),
            f"down {megawatt_hours(facts['redispatch_down_mwh'])}",
        ),
        Card("Curtailed", megawatt_hours(facts["curtailment_mwh"]), curtailed),
    ]
    return page._replace(cards=[*cards, *page.cards])


def _over_time(result: xr.Dataset) -> Block:
    mw = over_time(result["redispatch"])
    by_unit = "carrier" not in result and mw.any(axis=1).sum() <= len(PALETTE)
    groups = np.array(texts(result["generator"])) if by_unit else carriers(result)
    volume = pd.Series(np.abs(mw).sum(axis=1)).groupby(groups).sum().sort_values(ascending=False)
    names = list(volume.index[volume > 0])
    traces = []
    for name, colour in zip(names, colours(names), strict=True):
        moves = mw[groups == name]
        up, down = (
            areas(name, side.sum(axis=0), colour) for side in (moves.clip(min=0), moves.clip(max=0))
        )
        traces += [*up, *(trace | {"showlegend": not up} for trace in down)]
    return time_chart("Who moved", result, traces, "MW", "Secure output less the market's.")


def _by_bus(result: xr.Dataset) -> Block:
    moved = result[["redispatch_up", "redispatch_down"]].reset_coords(drop=True).to_dataframe()
    moved = moved.groupby(texts(result["generator_bus"])).sum()
    volume = moved.sum(axis=1)
    moved = moved.loc[volume[volume > 0].nlargest(_MOST_BUSES).index]
    if moved.empty:
        return None
    moved = moved.iloc[np.argsort(moved["redispatch_down"] - moved["redispatch_up"])]
    traces = [
        bars("Up", moved["redispatch_up"], AMBER),
        bars("Down", -moved["redispatch_down"], BLUE),
    ]
    buses = int((volume > 0).sum())
    note = "Output moved at each bus."
    note += f" The first {len(moved)} of {buses:,}." * (buses > len(moved))
    return bar_chart("Where", list(moved.index), traces, "MWh", note)


def _zonal_prices(result: xr.Dataset) -> Block:
    if not holds(result, "zonal_price"):
        return None
    zones = result["market_zone"].to_numpy()
    rows = zip(zones, over_time(result["zonal_price"]), _COLOURS, cycle(_DASHES), strict=False)
    note = f"The first {len(_COLOURS)} of {len(zones):,} zones." * (len(zones) > len(_COLOURS))
    traces = [line(*row) for row in rows]
    return time_chart("Zonal prices", result, traces, f"{currency(result)}/MWh", note)


def _causes(result: xr.Dataset) -> Block:
    if not holds(result, "market_overflow"):
        return None
    overflow = over_time(result["market_overflow"])
    frame = pd.DataFrame(
        {
            "Line": texts(result["line"]),
            "Worst outage": [
                label(name) or "none" for name in result["market_worst_outage"].values
            ],
            "Market, %": 100 * result["market_loading"].to_numpy(),
            "After, %": 100 * result["loading"].to_numpy(),
            "Overload, MWh": overflow @ hours(result).to_numpy(),
        }
    )
    frame = frame[overflow.any(axis=1)].sort_values("Overload, MWh", ascending=False)
    note = "The highest loading under the market's schedule, and after redispatch."
    return table("Lines that the market overloads", frame, note)


def _by_unit(result: xr.Dataset) -> Block:
    up, down = (result[f"redispatch_{way}"].to_numpy() for way in ("up", "down"))
    frame = pd.DataFrame(
        {"Unit": texts(result["generator"]), "Bus": texts(result["generator_bus"])}
    )
    if "carrier" in result:
        frame["Carrier"] = carriers(result)
    frame = frame.assign(**{"Up, MWh": up, "Down, MWh": down})
    order = np.argsort(-(up + down), kind="stable")[: np.count_nonzero(up + down)]
    return table("Units that moved", frame.iloc[order])
