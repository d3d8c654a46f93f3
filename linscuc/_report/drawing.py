"""What all figures share: axes made without pyplot, colours, the time axis and safe labels."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from linscuc._report.charts import Trace
from linscuc._results.verdict import hours, short, short_names

# Small enough that the type stays legible when a phone shows the whole figure.
SIZE = (5.4, 3.7)
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}

# Those of a legend: what was drawn, and its name.
Entries = list[tuple[Artist, Any]]


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot has never been used."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=110)


def png(figure: Figure, dpi: int) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    return image.getvalue()


def open_axes(ax: Axes | None, title: str) -> Axes:
    if ax is None:
        ax = NotebookFigure(figsize=SIZE, layout="constrained").add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    return ax


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure


def plain(name: Any, longest: int = 22) -> str:
    """A name for a figure: short, on one line, and never read as a formula."""
    return short(name, longest).replace("$", r"\$")


def plain_names(names: Iterable[Any]) -> list[str]:
    """The same for names that must differ."""
    return [name.replace("$", r"\$") for name in short_names(names)]


def legend_below(ax: Axes, entries: Entries, points: float = 28) -> None:
    if not entries:
        return
    # matplotlib may hide an entry that starts with an underscore.
    names = [" " * name.startswith("_") + name for name in plain_names(n for _, n in entries)]
    widest = max(map(len, names))
    ax.legend(
        [artist for artist, _ in entries],
        names,
        loc="upper center",
        bbox_to_anchor=(0.45, 0),
        bbox_transform=offset_copy(ax.transAxes, figure_of(ax), y=-points, units="points"),
        ncols=4 if widest <= 9 else 3 if widest <= 16 else 2,
        frameon=False,
        fontsize="small",
        handlelength=1.2,
        columnspacing=1.2,
    )


def value_axis(ax: Axes, unit: str) -> None:
    ax.set_ylabel(plain(unit))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def time_axis(ax: Axes, solution: xr.Dataset) -> np.ndarray:
    """Label the x axis with the user's times, and return the edges of the periods on it."""
    times = solution["time"].to_index()
    if isinstance(times, pd.DatetimeIndex):
        starts = dates.date2num(times.to_numpy("datetime64[us]"))
        edges = np.append(starts, starts[-1] + float(hours(solution).isel(time=-1).max()) / 24)
        if (np.diff(edges) > 0).all():
            locator = dates.AutoDateLocator(times.tz, minticks=3, maxticks=7)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, times.tz))
            ax.set_xlim(edges[0], edges[-1])
            return edges
    # Labels that are not a clock, or one that turns back: each period gets the same width.
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(
            6 if times.dtype.kind in "iu" else 3, integer=True, steps=[1, 2, 3, 6, 10]
        )
    )
    names = plain_names(times)
    ax.xaxis.set_major_formatter(lambda x, _: names[int(x)] if 0 <= x < len(times) else "")
    ax.set(xlabel="Period", xlim=(0, len(times)))
    return np.arange(len(times) + 1.0)


def draw(ax: Axes, edges: np.ndarray, traces: Sequence[Trace]) -> Entries:
    """Stacked areas, bands and lines, each holding its value through a period; or bars."""
    tops: dict[str, np.ndarray] = {side: np.zeros(len(edges)) for side in ("up", "down")}
    entries, before = [], tops["up"]
    for trace in traces:
        y = np.asarray(trace["y"], float)
        y, style = np.append(y, y[-1]), trace.get("line") or trace["marker"]
        area: dict[str, Any] = {"color": style["color"], "linewidth": 0}
        artist: Any = None
        if trace.get("type") == "bar":
            y = np.nan_to_num(y)
            base = np.where(y < 0, tops["down"], tops["up"])
            tops = {"up": tops["up"] + y.clip(min=0), "down": tops["down"] + y.clip(max=0)}
            artist = ax.bar(edges[:-1] + 0.5, y[:-1], bottom=base[:-1], **area)
        elif side := trace.get("stackgroup"):
            artist = ax.fill_between(edges, tops[side], tops[side] + y, step="post", **area)
            tops[side] = tops[side] + y
        elif "fill" in trace:
            artist = ax.fill_between(edges, before, y, step="post", **area)
        elif style["width"]:
            dashes = _DASHES[style["dash"]]
            (artist,) = ax.step(edges, y, where="post", color=style["color"], linestyle=dashes)
        before = y
        if trace.get("showlegend", True):
            entries.append((artist, trace["name"]))
    return entries


def over_periods(ax: Axes, solution: xr.Dataset, traces: Sequence[Trace], unit: str) -> Entries:
    entries = draw(ax, time_axis(ax, solution), traces)
    value_axis(ax, unit)
    return entries
