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
from linscuc._report.comparison import compare
from linscuc._report.drawing import plain, plain_names
from linscuc._report.layers import AMBER, BLUE, INK, PALE, RED, dispatch_layers, load_of, over_time
from linscuc._report.schedule import commitment_rows, dispatch_traces, price_traces, titled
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
        bus_carrier: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """What units inject and draw, stacked against load, with storage, bids and shed load.

        Args:
            by: A group for each generator, by default its carrier. Without carriers, a few units
                are shown one by one, and many in bands of their average cost.
            bus_carrier: Which buses to show, such as "heat"; by default those of electricity.
            ax: The axes to draw on.
        """
        solution = self._holding("production")
        layers = dispatch_layers(solution, by, bus_carrier)
        traces = dispatch_traces(layers, load_of(solution, bus_carrier))
        ax = drawing.open_axes(ax, plain(titled("Dispatch", solution, bus_carrier), 60))
        drawing.legend_below(ax, drawing.over_periods(ax, solution, traces, "MW"))
        if all(layer.mw.min() > -noise_mw(solution) for layer in layers):
            ax.set_ylim(bottom=0)
        return drawing.figure_of(ax)

    def scenarios(self, *, bus_carrier: str | None = None) -> Figure:
        """The scenarios of a study side by side, in one order and one set of colours.

        It has the dispatch of each, up to six, then bars of cost, energy, budgets and penalties.
        Scenarios without a schedule are left out, and counted.
        """
        study = self._solution
        if "scenario" not in study.dims or not holds(study, "status", "production"):
            raise InputError("nothing to compare: expected a study with at least one schedule")
        names, dispatch, totals = compare(study, bus_carrier)
        columns = min(3, max(len(dispatch), 2))
        above, below = -(-len(dispatch) // columns), -(-len(totals) // columns)
        size = 4.2 * columns, 2.6 * above + 3.6 * below
        figure = drawing.NotebookFigure(figsize=size, layout="constrained")
        grid, first = figure.add_gridspec(above + below, columns), None
        for place, (title, unit, traces) in enumerate(dispatch):
            ax = drawing.open_axes(figure.add_subplot(grid[place], sharey=first), plain(title, 45))
            drawing.over_periods(ax, study, traces, unit)
            first = first or ax
        for place, (title, unit, traces) in enumerate(totals, above * columns):
            ax = drawing.open_axes(figure.add_subplot(grid[place]), plain(title, 45))
            entries = drawing.draw(ax, np.arange(len(names) + 1.0), traces)
            named = np.arange(0, len(names), -(-len(names) // 8))
            labels = np.array(plain_names(names))[named]
            slant: dict[str, Any] = (
                {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 36 else {}
            )
            ax.set_xticks(named + 0.5, labels, fontsize="small", **slant)
            drawing.value_axis(ax, unit)
            drawing.legend_below(ax, entries * (len(entries) > 1), 28 + 30 * bool(slant))
        if missing := study.sizes["scenario"] - len(names):
            figure.suptitle(f"Not shown: {count(missing, 'scenario')} without a schedule")
        return figure

    def commitment(self, *, ax: Axes | None = None) -> Figure:
        """When each unit is on, longest first. Of many units, only those that start or stop."""
        from matplotlib.colors import LinearSegmentedColormap

        solution = self._holding("commitment")
        on = over_time(solution["commitment"]) > 0.5
        rows, steady = commitment_rows(on.astype(int), _NAMED_ROWS)
        title = "Commitment" + f" (not shown: {steady})" * bool(steady)
        ax = drawing.open_axes(ax, title)
        edges = drawing.time_axis(ax, solution)
        colours = LinearSegmentedColormap.from_list("on", [PALE, BLUE])
        heights = np.arange(len(rows) + 1)
        ax.pcolorfast(edges, heights, on[rows].astype("f4"), cmap=colours, vmin=0, vmax=1)
        ax.set_ylim(len(rows), 0)
        if len(rows) <= _NAMED_ROWS:
            names = plain_names(solution["generator"].to_numpy()[rows])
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
        outages = plain_names(solution["worst_outage"].to_numpy()[rows])
        for place, (row, outage) in enumerate(zip(rows, outages, strict=True)):
            note = f"{loading[row]:.1f}% " + (f"after {outage}" if outage else "with nothing out")
            ax.text(0.015 * reach, place, note, va="center", fontsize="small", color=INK)
        ax.axvline(100, color=RED, linewidth=1, zorder=1.5)
        ax.set_yticks(places, plain_names(solution["line"].to_numpy()[rows]), fontsize="small")
        ax.set(xlabel="Highest flow, % of limit", xlim=(0, 1.05 * reach))
        ax.set_ylim(max(len(rows), 5) - 0.5, -0.5)
        return drawing.figure_of(ax)

    def prices(self, *, bus_carrier: str | None = None, ax: Axes | None = None) -> Figure:
        """Prices of one carrier's buses: one by one if there are few, else their spread."""
        solution = self._holding("price")
        traces, usual = price_traces(solution, bus_carrier)
        ax = drawing.open_axes(ax, plain(titled("Bus prices", solution, bus_carrier), 60))
        entries = drawing.over_periods(ax, solution, traces, f"{currency(solution)}/MWh")
        if usual.size:
            _compress_spikes(ax, np.abs(usual).max())
            drawing.value_axis(ax, f"{currency(solution)}/MWh")
        drawing.legend_below(ax, entries)
        return drawing.figure_of(ax)

    def convergence(self, *, ax: Axes | None = None) -> Figure:
        """The cost and the bound after each window or round of the search."""
        solution = self._holding("trace_seconds", "trace_cost", "trace_bound")
        seconds = solution["trace_seconds"].to_numpy()
        ax = drawing.open_axes(ax, "Convergence")
        entries: drawing.Entries = []
        for name, colour, marker in (("cost", BLUE, "o"), ("bound", AMBER, ".")):
            values = solution[f"trace_{name}"].to_numpy()
            if (known := np.isfinite(values)).any():
                drawn = ax.step(
                    seconds[known], values[known], where="post", color=colour, marker=marker
                )
                entries.append((drawn[0], name.title()))
        ax.set(xlabel="Seconds", xlim=(0, None))
        drawing.value_axis(ax, currency(solution))
        drawing.legend_below(ax, entries)
        return drawing.figure_of(ax)

    def _holding(self, *names: str) -> xr.Dataset:
        if "scenario" in self._solution.dims:
            raise InputError("a plot shows one scenario: .sel(scenario=...); or use .scenarios()")
        solution = as_solution(self._solution)
        for name in names:
            if not holds(solution, name):
                raise InputError(f"nothing to plot: this Dataset holds no {name!r}")
        require_dims(solution, names, "a plot")
        return solution


def _compress_spikes(ax: Axes, usual: float) -> None:
    """One bus at a penalty price would flatten all the others."""
    linear = 10 ** np.ceil(np.log10(usual))
    ax.set_yscale("symlog", linthresh=linear, linscale=2)
    ax.set_title(f"logarithmic beyond {linear:,g}", loc="right", fontsize="small")
    ticks = linear * np.array([0.25, 0.5, 0.75, *10.0 ** np.arange(10)])
    limits = ax.get_ylim()
    ax.set(yticks=[*-ticks, 0, *ticks])
    ax.set_ylim(limits)
