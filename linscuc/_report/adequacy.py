"""The page of an adequacy study: the risk, how well it is known, and when and where it lies."""

from __future__ import annotations

import calendar

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._report.blocks import Card, Chart, Page, Table, table
from linscuc._report.charts import band, line, numbers, point_chart, time_chart
from linscuc._report.layers import PALE, RED
from linscuc._results.risk import by_item, indices, sampling

_POINTS = 300
_HEADERS = {
    "lole": "LOLE (h)",
    "lole_error": "Error of LOLE (h)",
    "eens": "EENS (MWh)",
    "eens_error": "Error of EENS (MWh)",
}


def adequacy_page(risk: xr.Dataset) -> Page:
    if not {"time", "zone", "sample"} <= set(risk.dims):
        raise InputError("a report needs the result of adequacy whole, with nothing selected")
    (lole, eens), caveat = indices(risk.attrs), risk.attrs.get("message", "")
    remarks = [
        f"{caveat[:1].upper()}{caveat[1:]}." if caveat else "",
        "Figures are over the horizon, each ± one standard error. Commitment and cost are ignored. "
        "Load is shed as little as the lines, links and stores allow, then as late as possible, "
        "then in proportion to load.",
    ]
    cards = [
        Card("Loss-of-load expectation", lole.removesuffix(" h"), "LOLE, in hours"),
        Card("Expected energy not served", eens.removesuffix(" MWh"), "EENS, in MWh"),
        Card("Samples", f"{risk.attrs['samples']:,}", sampling(risk)),
    ]
    if not risk.attrs["lole"]:
        return Page("Adequacy", "No loss of load was seen", "doubt", remarks, cards, [])
    chance = [line("Chance of a loss", (100 * risk["period_lole"] / risk["duration"]).values, RED)]
    blocks = [
        _by_month_and_hour(risk),
        time_chart("Risk by period", risk, chance, "%"),
        _convergence("LOLE", risk["sample_lole"].values, "h"),
        _convergence("EENS", risk["sample_eens"].values, "MWh"),
        *(_by(risk, dim) for dim in ("zone", "scenario")),
    ]
    headline, remarks = f"Load is lost for {lole} on average", list(filter(None, remarks))
    return Page("Adequacy", headline, "doubt" if caveat else "", remarks, cards, blocks)


def _by_month_and_hour(risk: xr.Dataset) -> Chart:
    times, hours = risk.get_index("time"), risk["duration"].values
    note = "Hours of loss, by the hour in which the period begins."
    if not isinstance(times, pd.DatetimeIndex):
        times = pd.Timestamp("2001-01-01") + pd.to_timedelta(hours.cumsum() - hours, "h").round("s")
        note += " The periods have no dates, and are counted from 1 January at 0:00."
    lole = risk["period_lole"].to_series().groupby([times.month, times.hour]).sum()
    lole = lole.unstack().reindex(columns=range(24))
    trace = {
        **{"type": "heatmap", "y": [calendar.month_abbr[month] for month in lole.index]},
        **{
            "z": numbers(lole),
            "zmin": 0,
            "colorscale": [[0, PALE], [1, RED]],
            "xgap": 1,
            "ygap": 1,
        },
        "colorbar": {"title": {"text": "h"}, "thickness": 12},
        "hovertemplate": "%{y}, %{x}:00: %{z:.3g} h<extra></extra>",
    }
    layout = {
        "xaxis": {"title": {"text": "Hour of the day"}, "dtick": 2, "showgrid": False},
        "yaxis": {"type": "category", "autorange": "reversed", "showgrid": False},
    }
    figure = {"data": [trace], "layout": layout, "x": list(range(24))}
    return Chart("Risk by month and hour", note, figure)


def _convergence(name: str, values: np.ndarray, unit: str) -> Chart | None:
    if len(values) < 2:
        return None
    # The first few samples would set the scale.
    n = np.unique(np.linspace(max(len(values) // 50, 2), len(values), _POINTS).round().astype(int))
    mean, square = (np.cumsum(values**power)[n - 1] / n for power in (1, 2))
    doubt = 2 * np.sqrt((square - mean**2).clip(min=0) / (n - 1))
    names = "Two standard errors", "Lower", "Upper"
    traces = [*band(names, (mean - doubt).clip(min=0), mean + doubt, "#dbe8f6"), line(name, mean)]
    chart = point_chart(f"Convergence of {name}", n, "Samples", traces, unit)
    for trace in chart.figure["data"]:
        trace["mode"] = "lines"
    return chart


def _by(risk: xr.Dataset, dim: str) -> Table | None:
    if risk.sizes.get(dim, 0) < 2:
        return None
    frame = by_item(risk, dim).sort_values("eens", ascending=False).astype({dim: object})
    return table(f"Risk by {dim}", frame.rename(columns=_HEADERS | {dim: dim.title()}))
