"""What a simulation on actual data adds to its page: forecast against actual, and who pays whom."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._report.blocks import Block, Card, table
from linscuc._report.charts import line, time_chart
from linscuc._report.layers import AMBER, BLUE, INK, over_time
from linscuc._report.tables import LINE_RENT, texts
from linscuc._results.carriers import electric_mean
from linscuc._results.verdict import PAYMENTS, currency, figure, hours, megawatt_hours


def real_time_cards(result: xr.Dataset) -> list[Card]:
    facts, money = result.attrs, currency(result)
    more = figure(facts["objective"] - facts["day_ahead_objective"], "+,.0f", money)
    planned = figure(facts["day_ahead_objective"], ",.0f", money)
    return [
        Card("Cost a day ahead", planned, f"{more} in real time"),
        Card("Curtailed", megawatt_hours(facts["curtailment_mwh"])),
    ]


def real_time_blocks(result: xr.Dataset) -> list[Block]:
    return [make(result) for make in (_forecasts, _prices, _payments, _by_unit)]


def _forecasts(result: xr.Dataset) -> Block:
    series = {"Load": ("total_load", INK)}
    if (result["switchable"] == 0).any():
        series["Always-on supply"] = "available_power", BLUE
    traces = []
    for title, (name, colour) in series.items():
        for prefix, words, dash in (("", "actual", "solid"), ("day_ahead_", "forecast", "dot")):
            mw = result[prefix + name]
            if "generator" in mw.dims:
                mw = (mw * (result["switchable"] == 0)).sum("generator")
            traces.append(line(f"{title}, {words}", mw, colour, dash))
    note = "Always-on supply is the power available from wind, sun and the like." * (
        len(series) > 1
    )
    return time_chart("Forecast against actual", result, traces, "MW", note)


def _prices(result: xr.Dataset) -> Block:
    stages = [("Real time", "price", AMBER, "solid"), ("Day ahead", "day_ahead_price", BLUE, "dot")]
    traces = [
        line(title, electric_mean(result, name).to_numpy(), colour, dash)
        for title, name, colour, dash in stages
        if name in result
    ]
    if not traces:
        return None
    values = np.nan_to_num([trace["y"] for trace in traces])
    usual, note, axis = np.percentile(np.abs(values), 95), "The mean over buses.", {}
    if np.abs(values).max() > 10 * usual > 0:
        note += " The axis is cut; double-click to see the spikes."
        axis["range"] = [max(values.min(), -2 * usual), 2 * usual]
    return time_chart("Both prices", result, traces, f"{currency(result)}/MWh", note, **axis)


def _payments(result: xr.Dataset) -> Block:
    amounts = {}
    for name, words in PAYMENTS.items():
        amounts[words] = result.attrs[name]
        if name == "congestion_rent" and "link_rent" in result:
            links = float(result["link_rent"].sum(skipna=False))
            amounts |= {LINE_RENT: amounts.pop(words) - links, "Congestion rent of links": links}
    frame = pd.DataFrame(amounts.items(), columns=["Payment", currency(result)]).dropna().round(6)
    note = "What load pays adds up to the earnings and the rent. Make-whole payments come on top."
    return table("Settlement", frame, note)


def _by_unit(result: xr.Dataset) -> Block:
    money, duration = currency(result), hours(result).to_numpy()
    on, planned = (over_time(result[name]) for name in ("commitment", "day_ahead_commitment"))
    columns = {
        "Unit": texts(result["generator"]),
        "Day ahead, MWh": over_time(result["day_ahead_production"]) @ duration,
        "Real time, MWh": over_time(result["production"]) @ duration,
        "Unplanned, h": (on != planned) @ duration,
        f"Day ahead, {money}": result["day_ahead_revenue"].to_numpy(),
        f"Real time, {money}": result["real_time_revenue"].to_numpy(),
    }
    frame = pd.DataFrame(columns).round(6).sort_values("Real time, MWh", ascending=False)
    note = "Output, hours on or off against the day-ahead commitment, and each settlement."
    return table("Both markets by unit", frame, note)
