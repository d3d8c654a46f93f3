"""What all figures share: axes made without pyplot, colours, the time axis and safe labels."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from linscuc._results.verdict import hours, short

# Small enough that the type stays legible when a phone shows the whole figure.
SIZE = (5.4, 3.7)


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


def plain(name: Any) -> str:
    """A name for a figure: short, on one line, and never read as a formula."""
    return short(name).replace("$", r"\$")


def legend_below(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    # matplotlib may hide an entry that starts with an underscore.
    names = [f" {name}" if name.startswith("_") else name for _, name in entries]
    widest = max(map(len, names))
    ax.legend(
        [artist for artist, _ in entries],
        names,
        loc="upper center",
        bbox_to_anchor=(0.45, 0),
        bbox_transform=offset_copy(ax.transAxes, figure_of(ax), y=-28, units="points"),
        ncols=4 if widest <= 9 else 3 if widest <= 16 else 2,
        frameon=False,
        fontsize="small",
        handlelength=1.2,
        columnspacing=1.2,
    )


def group_thousands(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))


def time_axis(ax: Axes, solution: xr.Dataset) -> np.ndarray:
    """Label the x axis with the user's times, and return the edges of the periods on it."""
    times = solution["time"].to_index()
    if isinstance(times, pd.DatetimeIndex):
        starts = dates.date2num(times.to_numpy("datetime64[us]"))
        edges = np.append(starts, starts[-1] + float(hours(solution)[-1]) / 24)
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
    ax.xaxis.set_major_formatter(lambda x, _: plain(times[int(x)]) if 0 <= x < len(times) else "")
    ax.set(xlabel="Period", xlim=(0, len(times)))
    return np.arange(len(times) + 1.0)


def band(ax: Axes, edges: np.ndarray, low: np.ndarray, high: np.ndarray, **style: Any) -> Artist:
    """Fill between two series that hold their value through each period."""
    return ax.fill_between(edges, _held(low), _held(high), step="post", linewidth=0, **style)


def steps(ax: Axes, edges: np.ndarray, values: np.ndarray, **style: Any) -> Artist:
    return ax.step(edges, _held(values), where="post", **style)[0]


def _held(values: np.ndarray) -> np.ndarray:
    return np.append(values, values[-1])
