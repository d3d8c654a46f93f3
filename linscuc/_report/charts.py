"""Charts as plotly.js takes them: over time, as bars, and as a heat map."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._report.blocks import Chart
from linscuc._report.layers import BLUE, INK, PALE
from linscuc._results.verdict import hours, label, short, short_names

# A trace of plotly, with its `y` still an array and its name plain. `drawing.py` draws them too.
Trace = dict[str, Any]

_MOST_POINTS = 9000
_MOST_COLUMNS = 800
_NAMED_BARS, _NAMED_ROWS = 15, 24


def text(name: Any, longest: int = 200) -> str:
    """A name for plotly, which would read tags in it."""
    return html.escape(short(name, longest), quote=False)


def numbers(values: Any) -> list[Any]:
    """For JSON: six digits of the largest value, and None for an unknown one."""
    values = np.asarray(values, float)
    known = np.isfinite(values)
    largest = np.abs(values[known]).max(initial=0.0) or 1.0
    rounded = values.round(max(2, 5 - math.floor(math.log10(largest)))) + 0.0
    return np.where(known, rounded.astype(object), np.array(None)).tolist()


def line(name: Any, y: Any, colour: str = INK, dash: str = "solid") -> Trace:
    return {"name": name, "y": y, "line": {"color": colour, "width": 1.6, "dash": dash}}


def areas(name: Any, y: np.ndarray, colour: str) -> list[Trace]:
    """One layer of a stack: what is positive goes above the axis, and the rest below."""
    sides = {
        side: part for side, part in (("up", y.clip(min=0)), ("down", y.clip(max=0))) if part.any()
    }
    style = {"name": name, "legendgroup": label(name), "fillcolor": colour}
    style_of_line = {"width": 0, "color": colour}
    return [
        {**style, "y": part, "stackgroup": side, "line": style_of_line, "showlegend": not number}
        for number, (side, part) in enumerate(sides.items())
    ]


def band(names: tuple[str, str, str], low: Any, high: Any, colour: str) -> list[Trace]:
    """The area between two series. `names` are its own, then those of its edges."""
    whole, lower, upper = names
    style = {"legendgroup": whole, "line": {"width": 0, "color": colour}}
    return [
        {**style, "y": low, "name": lower, "showlegend": False},
        {**style, "y": high, "name": whole, "hover": upper, "fill": "tonexty", "fillcolor": colour},
    ]


def spread(values: np.ndarray, noun: str) -> list[Trace]:
    """The range, the middle and the median of what `quantiles` gave."""
    lowest, low, median, high, highest = values
    return [
        *band((f"All {noun}", "Lowest", "Highest"), lowest, highest, "#dbe8f6"),
        *band(("Middle 80%", "10th percentile", "90th percentile"), low, high, "#97bce4"),
        line("Median", median),
    ]


def quantiles(array: xr.DataArray, dim: str) -> np.ndarray:
    """Five quantiles over `dim`, by period. A year is loaded a part at a time."""
    array, length = array.transpose(dim, "time"), max(1, 2**23 // array.sizes[dim])
    parts = (array[:, start : start + length] for start in range(0, array.shape[1], length))
    frames = (pd.DataFrame(part.to_numpy()) for part in parts)
    return np.hstack([frame.quantile([0, 0.1, 0.5, 0.9, 1]).to_numpy() for frame in frames])


def time_chart(
    title: str, result: xr.Dataset, traces: Sequence[Trace], unit: str, note: str = "", **axis: Any
) -> Chart | None:
    """Series that hold their value through each period. `axis` is more of plotly's `yaxis`."""
    if not traces:
        return None
    steps, xaxis, every = _time_axis(result, _MOST_POINTS)
    data = [_stepped(each, _means(each["y"], every)) | {"mode": "lines"} for each in _named(traces)]
    layout = {"xaxis": xaxis, "yaxis": _value_axis(unit) | axis, "hovermode": "x unified"}
    per_day = max(1, round(24 / every / float(np.nanmedian(hours(result)))))
    steps |= {"periodsPerStep": every, "stepsPerDay": per_day}
    return Chart(title, note, {"data": data, "layout": layout} | steps)


def heat_map(
    title: str, result: xr.Dataset, names: Sequence[Any], shares: np.ndarray, note: str
) -> Chart:
    """Shares from 0 to 1, by name and period."""
    steps, xaxis, every = _time_axis(result, _MOST_COLUMNS)
    note += f" Each column is the mean of {every} periods." * (every > 1)
    rows, yaxis = _category_axis(names, _NAMED_ROWS)
    trace = {
        **{"type": "heatmap", "y": rows, "z": numbers(_means(shares, every).round(2))},
        **{"zmin": 0, "zmax": 1, "colorscale": [[0, PALE], [1, BLUE]], "showscale": False},
        "ygap": int(len(rows) <= 2 * _NAMED_ROWS),
        "hovertemplate": "%{y}<br>%{text}: %{z:.0%} on<extra></extra>",
    }
    yaxis |= {"autorange": "reversed", "tickfont": {"size": 10}}
    layout = {"xaxis": xaxis, "yaxis": yaxis, "showlegend": False}
    return Chart(title, note, {"data": [trace], "layout": layout} | steps)


def bars(name: Any, y: Any, colour: str = BLUE) -> Trace:
    return {"name": name, "y": y, "type": "bar", "marker": {"color": colour}}


def bar_chart(
    title: str, names: Sequence[Any], traces: Sequence[Trace], unit: str, note: str = ""
) -> Chart | None:
    """Stacked bars, and any lines, over named items."""
    if not traces:
        return None
    x, xaxis = _category_axis(names, _NAMED_BARS)
    layout: dict[str, Any] = {"xaxis": xaxis, "yaxis": _value_axis(unit), "hovermode": "x unified"}
    layout |= {"barmode": "relative", "showlegend": len(traces) > 1}
    data = [trace | {"y": numbers(trace["y"])} for trace in _named(traces)]
    data = [trace | {"mode": "lines"} if "line" in trace else trace for trace in data]
    return Chart(title, note, {"data": data, "layout": layout, "x": x})


def point_chart(title: str, x: Any, x_unit: str, traces: Sequence[Trace], unit: str) -> Chart:
    """Steps with a marker at each known value."""
    style = {"mode": "lines+markers", "connectgaps": True}
    data = [_stepped(trace, trace["y"]) | style for trace in _named(traces)]
    layout = {"xaxis": _value_axis(x_unit) | {"rangemode": "tozero"}, "yaxis": _value_axis(unit)}
    return Chart(title, "", {"data": data, "layout": layout, "x": numbers(x)})


def _named(traces: Sequence[Trace]) -> list[Trace]:
    """With a name for the legend, and another in `hover`."""
    names = map(text, short_names([trace["name"] for trace in traces], 30))
    return [{"hover": n} | trace | {"name": n} for trace, n in zip(traces, names, strict=True)]


def _value_axis(unit: str) -> dict[str, Any]:
    return {"title": {"text": text(unit)}, "hoverformat": ",.2f"}


def _stepped(trace: Trace, y: Any) -> Trace:
    return trace | {"y": numbers(y), "line": trace["line"] | {"shape": "hv"}}


def _means(values: Any, every: int) -> np.ndarray:
    values = np.asarray(values, float)
    starts = np.arange(0, values.shape[-1], every)
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])


def _time_axis(result: xr.Dataset, most: int) -> tuple[dict[str, Any], dict[str, Any], int]:
    """The steps' edges `x` and their `titles`, the axis, and the number of periods in a step."""
    times = result.get_index("time")
    every = math.ceil(len(times) / most)
    starts = np.arange(0, len(times), every)
    steps: dict[str, Any] = {"titles": list(map(text, short_names(times[starts], 40)))}
    if isinstance(times, pd.DatetimeIndex) and times.is_monotonic_increasing:
        last = pd.Timedelta(hours=float(np.nanmax(hours(result).isel(time=-1))))
        edges = _wall_clock(times[starts].append(times[-1:] + last))
        axis: dict[str, Any] = {"type": "date", "tickangle": 0}
        axis |= {"title": {"text": str(times.tz)}} if times.tz else {}
        return steps | {"x": edges.strftime("%Y-%m-%dT%H:%M:%S").tolist()}, axis, every
    axis, first = {"title": {"text": "Period"}}, 0
    if times.dtype.kind in "iu" and (np.diff(times) == 1).all():
        axis, first = axis | ({"dtick": 1} if len(times) < 8 else {}), int(times[0])
    else:
        named = np.arange(0, len(times), math.ceil(len(times) / 6))
        axis |= {"tickvals": named.tolist(), "ticktext": _ticks(times[named])}
    return steps | {"x": (np.append(starts, len(times)) + first).tolist()}, axis, every


def _wall_clock(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """plotly knows no zones. An hour that the clock repeats is squeezed in before the next."""
    clock, elapsed = times.tz_localize(None).as_unit("s").asi8, times.as_unit("s").asi8
    latest = np.append(clock[0] - 1, np.maximum.accumulate(clock)[:-1])
    clock = np.append(clock[:-1], max(clock[-1], latest[-1] + 1800 * (clock[-1] <= latest[-1])))
    ahead = clock > latest
    return pd.to_datetime(np.interp(elapsed, elapsed[ahead], clock[ahead]).round(), unit="s")


def _category_axis(names: Sequence[Any], ticks: int) -> tuple[list[str], dict[str, Any]]:
    """The names for hover, and an axis that gives a few of them in short."""
    full = [html.escape(name, quote=False) for name in short_names(names, 40)]
    every = math.ceil(len(names) / ticks)
    return full, {"type": "category", "tickvals": full[::every], "ticktext": _ticks(names)[::every]}


def _ticks(names: Iterable[Any]) -> list[str]:
    return list(map(text, short_names(names, 16)))
