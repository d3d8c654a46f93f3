"""The layers of a dispatch chart, for the figures and the report alike."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.solution_schema import SOLUTION_SCHEMA
from linscuc._results.carriers import buses_of, carriers, carrying, stands_at, terminals
from linscuc._results.selection import holds, require_dims
from linscuc._results.verdict import currency, hours, label, noise_mw

INK, BLUE, RED, AMBER, GREY, PALE = "#1c2430", "#2f6db3", "#c62f2f", "#d9922b", "#8a94a3", "#edf0f4"
PALETTE = (
    *("#23507f", "#3f7fbf", "#7db4dc", "#4fa58b", "#a3c96c"),
    *("#ecd062", "#e69f45", "#b8703f", "#7d5a50", "#b9c0ca"),
)
# The colours that readers expect of the first two carriers whose names hold one of these words,
# in the order of the stack from the bottom up.
_CUSTOMARY = {
    "nuclear": ("#c9709b", "#e3b3cb"),
    "coal|lignite": ("#5b6270", "#b9c0ca"),
    "bio": ("#a3c96c", "#4fa58b"),
    "hydro(?!gen)": ("#3f7fbf", "#23507f"),
    "gas|cgt": ("#e69f45", "#f2c58c"),
    "oil": ("#7d5a50", "#b8703f"),
    "wind": ("#7db4dc", "#b9d8ee"),
    "solar|pv": ("#ecd062", "#f5e7ad"),
}
_COST_BANDS = 6
# Which way each variable counts in the stack, where its items stand, its name, and its colour.
_OTHER_LAYERS = {
    "discharge": (1, "storage_bus", "Discharge", "#9467bd"),
    "extension_injection": (1, "bus", "Own rules", "#2aa1a8"),
    "shed": (1, "bus", "Load shed", RED),
    "charge": (-1, "storage_bus", "Charge", "#c5b0d5"),
    "bid_served": (-1, "bid_bus", "Bids served", GREY),
    "line_loss": (-1, "line_from", "Losses", "#d8c7a8"),
    "surplus": (-1, "bus", "Over-generation", "#f0a3a3"),
}


class Layer(NamedTuple):
    name: str
    mw: np.ndarray
    colour: str


def dispatch_layers(
    solution: xr.Dataset, by: Any = None, bus_carrier: str | None = None
) -> list[Layer]:
    """What enters the buses of one carrier, from the bottom up. What is drawn is negative."""
    return common_layers([solution], by, bus_carrier)[0]


def common_layers(
    solutions: Sequence[xr.Dataset], by: Any = None, bus_carrier: str | None = None
) -> list[list[Layer]]:
    """The same layers, in one order and one set of colours, for scenarios of one study."""
    grouped, noise = by is not None or "carrier" in solutions[0], noise_mw(solutions[0])
    banded = not grouped and len(solutions) == 1
    frames = [_by_group(solution, by, bus_carrier, banded) for solution in solutions]
    size = pd.concat([f.abs().sum(axis=1) for f in frames]).groupby(level=0, sort=False).sum()
    in_order = grouped or (banded and "Consumers" in size)  # cost bands come cheapest first
    # A carrier keeps its place and its colour, whether it runs much, little or not at all.
    if not (grouped and len(size) <= len(PALETTE)):
        size = size[size > noise]
    largest = list(size.sort_values(ascending=False, kind="stable").index)
    named = largest[: len(PALETTE) - (len(largest) > len(PALETTE))]
    others = largest[len(named) :]
    if in_order:
        named = sorted(size.index.intersection(named, sort=False), key=_place_in_stack)
    names = named + [f"{len(others):,} others"] * bool(others)
    shades = list(colours(names)) if grouped else PALETTE

    stacks = []
    for solution, frame in zip(solutions, frames, strict=True):
        rest = frame.reindex(others).sum().to_numpy()
        mw = [*frame.reindex(named, fill_value=0.0).to_numpy(), rest]
        stacks.append([*map(Layer, names, mw, shades), *_other_layers(solution, bus_carrier)])
    used = np.any([[np.abs(layer.mw).max() > noise for layer in stack] for stack in stacks], axis=0)
    return [list(compress(stack, used)) for stack in stacks]


def load_of(solution: xr.Dataset, bus_carrier: str | None = None) -> np.ndarray | None:
    if holds(solution, "bus_carrier", "bus_load"):
        return np.nansum(over_time(solution["bus_load"])[carrying(solution, bus_carrier)], axis=0)
    return solution["total_load"].to_numpy() if "total_load" in solution else None


def colours(names: list[str]) -> Iterator[str]:
    """A colour for each carrier: the customary one, unless another has taken it."""
    chosen: dict[str, str] = {}
    for words, shades in _CUSTOMARY.items():
        found = [name for name in names if re.search(words, name.lower()) and name not in chosen]
        chosen.update(zip(found, shades, strict=False))
    spare = [colour for colour in PALETTE if colour not in chosen.values()]
    return (chosen.get(name) or (spare.pop(0) if spare else GREY) for name in names)


def over_time(array: xr.DataArray) -> np.ndarray:
    return array.transpose(..., "time").to_numpy()


def _place_in_stack(name: str) -> int:
    found = (i for i, words in enumerate(_CUSTOMARY) if re.search(words, name.lower()))
    return next(found, len(_CUSTOMARY))


def _by_group(solution: xr.Dataset, by: Any, bus_carrier: str | None, banded: bool) -> pd.DataFrame:
    """Group by period: what units inject at their own buses and ports, and apart what they draw."""
    production = np.nan_to_num(over_time(solution["production"]))
    factors = [terminal.factor for terminal in terminals(solution, bus_carrier)]
    gives, draws = (sum(side(f, 0) for f in factors) for side in (np.maximum, np.minimum))
    given, drawn = gives * production, draws * production
    active = np.flatnonzero(np.abs(given).max(axis=1) > noise_mw(solution))
    if banded and len(active) > len(PALETTE) and "production_cost" in solution:
        bands = _cost_bands(solution, given, active) | {"Consumers": drawn.sum(axis=0)}
        return pd.DataFrame(bands).T
    groups = carriers(solution) if "carrier" in solution else solution.get_index("generator")
    groups = groups if by is None else _groups(by, solution.get_index("generator"))
    keys = [label(group) + words for words in ("", " (drawn)") for group in groups]
    frame = pd.DataFrame(np.vstack([given, drawn]), keys)
    counts = np.append(np.any(gives, axis=1), np.any(draws, axis=1))
    return frame[counts].groupby(level=0, sort=False).sum()


def _other_layers(solution: xr.Dataset, bus_carrier: str | None) -> Iterator[Layer]:
    require_dims(solution, _OTHER_LAYERS.keys() & SOLUTION_SCHEMA.keys(), "a plot")

    def counted(name: str, where: str) -> np.ndarray:
        mw = solution[name].transpose(..., "time")
        buses = np.arange(len(mw)) if where == "bus" else buses_of(solution, where, mw.dims[0])
        return np.nan_to_num(mw.to_numpy()) * stands_at(solution, buses, bus_carrier)[:, None]

    if holds(solution, "link_flow", "link_efficiency"):
        arrives = np.nan_to_num(over_time(solution["link_efficiency"]))
        net = arrives * counted("link_flow", "link_to") - counted("link_flow", "link_from")
        yield Layer("Links", net.clip(min=0).sum(axis=0), "#6a4fb6")
        yield Layer("Links (drawn)", net.clip(max=0).sum(axis=0), "#a99bd6")
    for name, (sign, where, title, colour) in _OTHER_LAYERS.items():
        if holds(solution, name):
            yield Layer(title, sign * counted(name, where).sum(axis=0), colour)


def _groups(by: Any, generators: pd.Index) -> np.ndarray:
    given = by.to_series() if isinstance(by, xr.DataArray) else pd.Series(by)
    groups = given.reindex(generators)
    if groups.isna().any():
        raise InputError(f"by gives no group for generator {groups.index[groups.isna()][0]!r}")
    return groups.to_numpy()


def _cost_bands(
    solution: xr.Dataset, production: np.ndarray, active: np.ndarray
) -> dict[str, np.ndarray]:
    """Units in order of average cost, cut into bands of about equal energy."""
    energy = np.abs(production) @ hours(solution).to_numpy()
    cost = solution["production_cost"].sum("time").to_numpy()[active] / energy[active]
    cost = cost.round(0 if np.ptp(cost) > 20 else 2) + 0.0
    shares = np.linspace(0, 1, _COST_BANDS + 1)[1:-1]
    cuts = np.quantile(cost, shares, weights=energy[active], method="inverted_cdf")
    bands = np.searchsorted(cuts, cost)
    layers = {}
    for band in np.unique(bands):
        low, high = cost[bands == band].min(), cost[bands == band].max()
        span = f"{low:,g}" if low == high else f"{low:,g} to {high:,g}"
        layers[f"{span} {currency(solution)}/MWh"] = production[active[bands == band]].sum(axis=0)
    return layers
