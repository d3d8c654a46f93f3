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
from linscuc._results import drawing
from linscuc._results.drawing import AMBER, BLUE, GREY, INK, PALE, RED, plain
from linscuc._results.selection import as_solution, holds, require_dims
from linscuc._results.verdict import currency, hours, noise_mw

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Layer = tuple[str, np.ndarray]

_LAYER_COLOURS = (
    *("#23507f", "#3f7fbf", "#7db4dc", "#4fa58b", "#a3c96c"),
    *("#ecd062", "#e69f45", "#b8703f", "#7d5a50", "#b9c0ca"),
)
_COST_BANDS = 6
_NAMED_ROWS = 16
# Which way each variable counts in the stack, its name there, and its colour.
_OTHER_LAYERS = {
    "discharge": (1, "Discharge", "#9467bd"),
    "shed": (1, "Load shed", RED),
    "charge": (-1, "Charge", "#c5b0d5"),
    "bid_served": (-1, "Bids served", GREY),
}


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
            by: A group for each generator, such as its fuel. By default a few units are shown one
                by one, and many in bands of their average cost.
            ax: The axes to draw on.
        """
        solution = self._holding("production")
        require_dims(solution, _OTHER_LAYERS, "a plot")
        units = _unit_layers(solution, by)
        layers = [(*layer, c) for layer, c in zip(units, _LAYER_COLOURS, strict=False)]
        for name, (sign, title, colour) in _OTHER_LAYERS.items():
            if holds(solution, name):
                layers.append((title, sign * _over_time(solution[name]).sum(axis=0), colour))

        ax = drawing.open_axes(ax, "Dispatch")
        edges = drawing.time_axis(ax, solution)
        above, below = np.zeros((2, len(edges) - 1))
        entries, noise = [], noise_mw(solution)
        for title, mw, colour in layers:
            if np.abs(mw).max() > noise:
                base = np.where(mw >= 0, above, below)
                entries.append((drawing.band(ax, edges, base, base + mw, color=colour), title))
                above, below = above + mw.clip(min=0), below + mw.clip(max=0)
        if "total_load" in solution:
            load = solution["total_load"].to_numpy()
            entries.append((drawing.steps(ax, edges, load, color=INK), "Load"))
        if below.min() > -noise:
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
        on = _over_time(solution["commitment"]) > 0.5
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
        overloaded = _over_time(solution["overflow"])[rows].max(axis=1) > 0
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
        price = _over_time(solution["price"])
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


def _over_time(array: xr.DataArray) -> np.ndarray:
    return array.transpose(..., "time").to_numpy()


def _unit_layers(solution: xr.Dataset, by: Any) -> list[Layer]:
    """The output of each group of units, from the bottom of the stack up."""
    production = _over_time(solution["production"])
    names = solution.get_index("generator")
    active = np.abs(production).max(axis=1) > noise_mw(solution)
    if by is None and active.sum() > len(_LAYER_COLOURS) and "production_cost" in solution:
        return _cost_bands(solution, production)
    groups = names if by is None else _groups(by, names)
    totals = pd.DataFrame(production[active]).groupby(np.asarray(groups)[active], sort=False).sum()
    totals = totals.iloc[np.argsort(-totals.abs().sum(axis=1).to_numpy(), kind="stable")]
    named = len(totals) if len(totals) <= len(_LAYER_COLOURS) else len(_LAYER_COLOURS) - 1
    layers = [(plain(name), row.to_numpy()) for name, row in totals.iloc[:named].iterrows()]
    if named < len(totals):
        layers.append((f"{len(totals) - named:,} others", totals.iloc[named:].sum().to_numpy()))
    return layers


def _groups(by: Any, generators: pd.Index) -> pd.Series:
    given = by.to_series() if isinstance(by, xr.DataArray) else pd.Series(by)
    groups = given.reindex(generators)
    if groups.isna().any():
        raise InputError(f"by gives no group for generator {groups.index[groups.isna()][0]!r}")
    return groups


def _cost_bands(solution: xr.Dataset, production: np.ndarray) -> list[Layer]:
    """Units in order of average cost, cut into bands of about equal energy."""
    energy = np.abs(production) @ hours(solution).to_numpy()
    active = np.flatnonzero(energy > noise_mw(solution))
    cost = _over_time(solution["production_cost"]).sum(axis=1)[active] / energy[active]
    cost = cost.round(0 if np.ptp(cost) > 20 else 2) + 0.0
    shares = np.linspace(0, 1, _COST_BANDS + 1)[1:-1]
    cuts = np.quantile(cost, shares, weights=energy[active], method="inverted_cdf")
    bands = np.searchsorted(cuts, cost)
    layers = []
    for band in np.unique(bands):
        low, high = cost[bands == band].min(), cost[bands == band].max()
        span = f"{low:,g}" if low == high else f"{low:,g} to {high:,g}"
        layers.append(
            (
                f"{span} {plain(currency(solution))}/MWh",
                production[active[bands == band]].sum(axis=0),
            )
        )
    return layers
