"""Figures of a solution."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.scope import count
from linscuc._report import drawing
from linscuc._report.drawing import plain
from linscuc._report.layers import AMBER, BLUE, INK, PALE, RED, dispatch_layers, over_time
from linscuc._results.selection import as_solution, holds, require_dims
from linscuc._results.verdict import currency, noise_mw

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMED_ROWS = 16


class Plots:
    """`solution.scuc.plot`. Needs the `plot` extra.

    Each method returns a matplotlib `Figure`: a new one, of which pyplot knows nothing, or that of
    the axes given as `ax`.
    """

    def __init__(self, solution: xr.Dataset) -> None:
        self._solution = solution

    def dispatch(
        self,
        *,
        by: xr.DataArray | pd.Series | Mapping[Hashable, Any] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Output stacked against load, with storage, bids and shed load.

        Args:
            by: A group for each generator, by default its carrier. Without carriers, a few units
                are shown one by one, and many in bands of their average cost.
            ax: The axes to draw on.
        """
        solution = self._holding("production")
        layers = dispatch_layers(solution, by)
        ax = drawing.open_axes(ax, "Dispatch")
        edges = drawing.time_axis(ax, solution)
        above, below = np.zeros((2, len(edges) - 1))
        entries = []
        for title, mw, colour in layers:
            base = np.where(mw >= 0, above, below)
            entries.append((drawing.band(ax, edges, base, base + mw, color=colour), plain(title)))
            above, below = above + mw.clip(min=0), below + mw.clip(max=0)
        if "total_load" in solution:
            load = solution["total_load"].to_numpy()
            entries.append((drawing.steps(ax, edges, load, color=INK), "Load"))
        if below.min() > -noise_mw(solution):
            ax.set_ylim(bottom=0)
        ax.set_ylabel("MW")
        drawing.group_thousands(ax)
        if entries:
            drawing.legend_below(ax, entries)
        return drawing.figure_of(ax)

    def commitment(self, *, ax: Axes | None = None) -> Figure:
        """When each unit is on, longest first. Of many units, only those that start or stop."""
        from matplotlib.colors import LinearSegmentedColormap

        solution = self._holding("commitment")
        on = over_time(solution["commitment"]) > 0.5
        periods_on = on.sum(axis=1)
        rows = np.lexsort((on.argmax(axis=1), -periods_on))
        always, never = periods_on == on.shape[1], periods_on == 0
        switches = ~(always | never)
        title = "Commitment"
        if len(on) > _NAMED_ROWS and switches.any():
            rows = rows[switches[rows]]
            title += f" (not shown: {always.sum():,} always on, {never.sum():,} off)"

        ax = drawing.open_axes(ax, title)
        edges = drawing.time_axis(ax, solution)
        colours = LinearSegmentedColormap.from_list("on", [PALE, BLUE])
        heights = np.arange(len(rows) + 1)
        ax.pcolorfast(edges, heights, on[rows].astype("f4"), cmap=colours, vmin=0, vmax=1)
        ax.set_ylim(len(rows), 0)
        if len(rows) <= _NAMED_ROWS:
            names = map(plain, solution["generator"].to_numpy()[rows])
            ax.set_yticks(heights[:-1] + 0.5, names, fontsize="small")
            ax.set_ylabel("Blue while on")
            ax.hlines(heights, edges[0], edges[-1], color="white")
        else:
            ax.set_ylabel(f"{count(len(rows), 'unit')}, blue while on")
        return drawing.figure_of(ax)

    def lines(self, *, top: int = 10, ax: Axes | None = None) -> Figure:
        """The `top` most loaded lines, each with the outage that loads it most."""
        if not isinstance(top, Integral) or top < 1:
            raise InputError(f"top is {top!r}; expected a whole number of at least 1")
        solution = self._holding("loading", "worst_outage", "overflow")
        loading = 100 * solution["loading"].to_numpy()
        rows = np.argsort(-loading, kind="stable")[:top]
        overloaded = over_time(solution["overflow"])[rows].max(axis=1) > 0
        # A line with a limit of zero is loaded without end.
        reach = max(100, loading[np.isfinite(loading)].max(initial=0))

        ax = drawing.open_axes(ax, "Most loaded lines")
        places = np.arange(len(rows))
        colours = np.where(overloaded, "#f0a3a3", "#b5d0ec")
        ax.barh(places, loading[rows].clip(max=1.05 * reach), height=0.8, color=colours)
        for place, row in enumerate(rows):
            outage = plain(solution["worst_outage"].to_numpy()[row])
            note = f"{loading[row]:.1f}% " + (f"after {outage}" if outage else "with nothing out")
            ax.text(0.015 * reach, place, note, va="center", fontsize="small", color=INK)
        ax.axvline(100, color=RED, linewidth=1, zorder=1.5)
        ax.set_yticks(places, map(plain, solution["line"].to_numpy()[rows]), fontsize="small")
        ax.set(xlabel="Highest flow, % of limit", xlim=(0, 1.05 * reach))
        ax.set_ylim(max(len(rows), 5) - 0.5, -0.5)
        return drawing.figure_of(ax)

    def prices(self, *, ax: Axes | None = None) -> Figure:
        """Bus prices over time: bus by bus if there are few, else their median and spread."""
        solution = self._holding("price")
        price = over_time(solution["price"])
        ax = drawing.open_axes(ax, "Bus prices")
        edges = drawing.time_axis(ax, solution)
        if len(price) <= 4:
            styles = zip((BLUE, AMBER, INK, "#4fa58b"), ("-", "--", ":", "-."), strict=True)
            entries = [
                (drawing.steps(ax, edges, row, color=colour, linestyle=dashes), plain(bus))
                for bus, row, (colour, dashes) in zip(
                    solution["bus"].to_numpy(), price, styles, strict=False
                )
            ]
        else:
            lowest, low, median, high, highest = np.nanpercentile(price, [0, 10, 50, 90, 100], 0)
            entries = [
                (drawing.band(ax, edges, lowest, highest, color="#dbe8f6"), "All buses"),
                (drawing.band(ax, edges, low, high, color="#97bce4"), "Middle 80%"),
                (drawing.steps(ax, edges, median, color=INK), "Median"),
            ]
            _compress_spikes(ax, np.nanmax(np.abs([low, high])), np.nanmax(np.abs(price)))
        ax.set_ylabel(f"{plain(currency(solution))}/MWh")
        drawing.group_thousands(ax)
        drawing.legend_below(ax, entries)
        return drawing.figure_of(ax)

    def convergence(self, *, ax: Axes | None = None) -> Figure:
        """The cost and the bound after each window or round of the search."""
        solution = self._holding("trace_seconds", "trace_cost", "trace_bound")
        seconds = solution["trace_seconds"].to_numpy()
        ax = drawing.open_axes(ax, "Convergence")
        entries = []
        for name, colour, marker in (("cost", BLUE, "o"), ("bound", AMBER, ".")):
            values = solution[f"trace_{name}"].to_numpy()
            if (known := np.isfinite(values)).any():
                drawn = ax.step(
                    seconds[known], values[known], where="post", color=colour, marker=marker
                )
                entries.append((drawn[0], name.title()))
        ax.set(xlabel="Seconds", ylabel=plain(currency(solution)))
        ax.set_xlim(left=0)
        drawing.group_thousands(ax)
        if entries:
            drawing.legend_below(ax, entries)
        return drawing.figure_of(ax)

    def _holding(self, *names: str) -> xr.Dataset:
        if "scenario" in self._solution.dims:
            raise InputError("a plot shows one scenario; choose it with .sel(scenario=...)")
        solution = as_solution(self._solution)
        for name in names:
            if not holds(solution, name):
                raise InputError(f"nothing to plot: this Dataset holds no {name!r}")
        require_dims(solution, names, "a plot")
        return solution


def _compress_spikes(ax: Axes, usual: float, extreme: float) -> None:
    """One bus at a penalty price would flatten all the others."""
    if not extreme > 10 * usual > 0:
        return
    linear = 10 ** np.ceil(np.log10(usual))
    ax.set_yscale("symlog", linthresh=linear, linscale=2)
    ax.set_title(f"logarithmic beyond {linear:,g}", loc="right", fontsize="small")
    ticks = linear * np.array([0.25, 0.5, 0.75, *10.0 ** np.arange(10)])
    limits = ax.get_ylim()
    ax.set(yticks=[*-ticks, 0, *ticks])
    ax.set_ylim(limits)
