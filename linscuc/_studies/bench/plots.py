"""The benchmark's two figures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linscuc._studies.bench.dataset import DIMS, contenders, finished, scheduled

_MARKERS = "osD^vP<X>"
_DASHES = ("-", "--", ":", "-.")
_COLOURS = 10
# Below this excess, in percent, the cost axis is linear, so that it can show zero.
_LINEAR_UP_TO = 0.01


def performance_profile(ds: xr.Dataset) -> Figure:
    """The share of its instances that each method finished within a multiple of the best time."""
    figure, ax = _axes("Performance profile")
    seconds = ds.wall_seconds.where(finished(ds))
    fastest = seconds.min(DIMS[1:])
    end = 1.25 * np.fmax(float((seconds / fastest).max()), 2.0)
    for runs, style in _styled(ds):
        ratios = runs.wall_seconds.values / fastest.sel(instance=runs.instance.values).values
        ratios = np.sort(ratios[finished(runs).values])
        shares = 100 * np.arange(len(ratios) + 1) / runs.sizes["instance"]
        steps = [1, *ratios, end], [*shares, shares[-1]]
        ax.step(*steps, where="post", markevery=slice(1, -1), markersize=4, **style)
    ax.set(xlim=(0.97, end), ylim=(-2, 102))
    ax.set(xlabel="Wall time as a multiple of the fastest", ylabel="Instances finished (%)")
    return _with_legend(figure)


def cost_against_time(ds: xr.Dataset) -> Figure:
    figure, ax = _axes("Cost against time (hollow: ended by the time cap)")
    for runs, style in _styled(ds):
        style["linestyle"] = "none"
        done = runs.isel(instance=finished(runs).values)
        ax.plot(done.wall_seconds, 100 * done.excess, alpha=0.8, **style)
        capped = runs.isel(instance=(scheduled(runs) & runs.capped).values)
        style |= {"fillstyle": "none", "label": ""}
        ax.plot(capped.wall_seconds, 100 * capped.excess, **style)
    seconds = ds.wall_seconds.where(ds.wall_seconds > 0)
    ax.set_xlim(float(seconds.min()) / 1.3, float(seconds.max()) * 1.3)
    ax.set_yscale("symlog", linthresh=_LINEAR_UP_TO)
    ax.set_ylim(-_LINEAR_UP_TO / 5, 2 * np.fmax(100 * float(ds.excess.max()), _LINEAR_UP_TO))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set(xlabel="Wall time (s)", ylabel="Cost above the best (%)")
    return _with_legend(figure)


def _styled(ds: xr.Dataset) -> Iterator[tuple[xr.Dataset, dict[str, Any]]]:
    for count, (title, runs) in enumerate(contenders(ds)):
        style = {
            # Without the space, matplotlib would hide a name that starts with an underscore.
            "label": " " + title.replace("$", r"\$"),
            "color": f"C{count % _COLOURS}",
            "marker": _MARKERS[count % len(_MARKERS)],
            "linestyle": _DASHES[count // _COLOURS % len(_DASHES)],
        }
        yield runs, style


def _axes(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    ax = figure.add_subplot(xscale="log")
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    return figure, ax


def _with_legend(figure: Figure) -> Figure:
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure
