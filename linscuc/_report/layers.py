"""The layers of a dispatch chart, for the figures and the report alike."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._results.selection import holds, require_dims
from linscuc._results.statistics import carriers
from linscuc._results.verdict import currency, hours, label, noise_mw

INK, BLUE, RED, AMBER, GREY, PALE = "#1c2430", "#2f6db3", "#c62f2f", "#d9922b", "#8a94a3", "#edf0f4"
PALETTE = (
    *("#23507f", "#3f7fbf", "#7db4dc", "#4fa58b", "#a3c96c"),
    *("#ecd062", "#e69f45", "#b8703f", "#7d5a50", "#b9c0ca"),
)
# The colours that readers expect of the first two carriers whose names hold one of these words.
_CUSTOMARY = {
    "solar|pv": ("#ecd062", "#f5e7ad"),
    "wind": ("#7db4dc", "#b9d8ee"),
    "hydro(?!gen)": ("#3f7fbf", "#23507f"),
    "bio": ("#a3c96c", "#4fa58b"),
    "gas|cgt": ("#e69f45", "#f2c58c"),
    "coal|lignite": ("#5b6270", "#b9c0ca"),
    "oil": ("#7d5a50", "#b8703f"),
    "nuclear": ("#c9709b", "#e3b3cb"),
}
_COST_BANDS = 6
# Which way each variable counts in the stack, its name there, and its colour.
_OTHER_LAYERS = {
    "discharge": (1, "Discharge", "#9467bd"),
    "shed": (1, "Load shed", RED),
    "charge": (-1, "Charge", "#c5b0d5"),
    "bid_served": (-1, "Bids served", GREY),
    "surplus": (-1, "Over-generation", "#f0a3a3"),
}


class Layer(NamedTuple):
    name: str
    mw: np.ndarray
    colour: str


def dispatch_layers(solution: xr.Dataset, by: Any = None) -> list[Layer]:
    """From the bottom of the stack up. What draws power is negative."""
    require_dims(solution, _OTHER_LAYERS, "a plot")
    units = _unit_layers(solution, by)
    names = list(units)
    by_carrier = by is not None or "carrier" in solution
    layers = list(map(Layer, names, units.values(), colours(names) if by_carrier else PALETTE))
    for name, (sign, title, colour) in _OTHER_LAYERS.items():
        if holds(solution, name):
            total = solution[name].sum([dim for dim in solution[name].dims if dim != "time"])
            layers.append(Layer(title, sign * total.to_numpy(), colour))
    noise = noise_mw(solution)
    return [layer for layer in layers if np.abs(layer.mw).max() > noise]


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


def _unit_layers(solution: xr.Dataset, by: Any) -> dict[str, np.ndarray]:
    production = over_time(solution["production"])
    names = solution.get_index("generator")
    active = np.abs(production).max(axis=1) > noise_mw(solution)
    consumer = solution["consumer"].to_numpy() == 1 if "consumer" in solution else active & False
    if by is not None:
        groups = _groups(by, names)
    elif "carrier" in solution:
        groups = carriers(solution)
    elif (active & ~consumer).sum() > len(PALETTE) and "production_cost" in solution:
        bands = _cost_bands(solution, production, np.flatnonzero(active & ~consumer))
        return bands | {"Consumers": -production[consumer].sum(axis=0)}
    else:
        groups = names.to_numpy()
    keys = np.array(
        [label(g) + " (drawn)" * c for g, c in zip(groups, consumer.tolist(), strict=True)]
    )
    signed = production[active] * np.where(consumer, -1, 1)[active, None]
    totals = pd.DataFrame(signed).groupby(keys[active], sort=False).sum()
    totals = totals.iloc[np.argsort(-totals.abs().sum(axis=1).to_numpy(), kind="stable")]
    named = len(totals) if len(totals) <= len(PALETTE) else len(PALETTE) - 1
    layers = {str(name): row.to_numpy() for name, row in totals.iloc[:named].iterrows()}
    if named < len(totals):
        layers[f"{len(totals) - named:,} others"] = totals.iloc[named:].sum().to_numpy()
    return layers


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
