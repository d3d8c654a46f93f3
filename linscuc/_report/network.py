"""The data of the network map: prices and flows by period, and the flows after each outage."""

from __future__ import annotations

import base64
import math
import zlib
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.labels import locate, positions
from linscuc._report.blocks import Map
from linscuc._report.charts import numbers
from linscuc._report.layers import over_time
from linscuc._report.layout import places
from linscuc._report.tables import texts
from linscuc._results.describe import network_of
from linscuc._results.selection import holds
from linscuc._results.verdict import currency, noise_mw
from linscuc._security.sensitivities import outage_flows, worst_loading

# What a browser redraws as the slider moves, and what keeps the page under 15 MB.
_MOST_LINES, _MOST_BUSES = 1500, 2000
_MOST_PERIODS, _LINE_PERIODS = 400, 75_000
_OUTAGE_VALUES, _OUTAGE_BYTES = 12_000_000, 4_000_000
# With more flows than this, an outage changes them by tenths of a MW, not hundredths.
_FINE_VALUES = 10_000
_NO_NETWORK = (
    "There is no map, as this result does not hold its whole network: "
    "it is a selection, or comes from another format or an earlier version."
)


def network_map(solution: xr.Dataset, title: str = "Network") -> Map | None:
    if not holds(solution, "flow"):
        return None
    if not holds(solution, "susceptance", "loading"):
        return Map(title, _NO_NETWORK, {})
    periods = _periods(solution)
    names = [name for name in solution.data_vars if "time" not in solution[name].dims]
    names += ["flow", "production", "price", "normal_limit", "emergency_limit", "line_out"]
    shown = solution[[name for name in names if name in solution]].isel(time=periods).compute()
    if (ds := network_of(shown.assign_coords(bus=solution["bus"]))) is None:
        return Map(title, _NO_NETWORK, {})

    flow, step = over_time(shown["flow"]), 100 * noise_mw(solution)
    ranked = np.lexsort((-np.abs(flow).max(axis=1), -shown["loading"].to_numpy()))
    most = _OUTAGE_VALUES // (min(len(ranked), _MOST_LINES) * len(periods))
    outages = _outages(ds, shown, ranked)[:most]
    lost = positions(ds, "outage_line")[outages]
    lines = np.sort(pd.unique(np.append(lost[lost >= 0], ranked))[:_MOST_LINES])

    loading, worst = worst_loading(ds, shown, lines)
    named = np.union1d(worst, -1)  # so that the base case is number 0
    strain = (np.nan_to_num(loading).clip(max=2) ** 4).sum(axis=0)
    data: dict[str, Any] = {
        "times": texts(shown["time"]),
        "start": int(np.lexsort((np.abs(flow).sum(axis=0), strain))[-1]),
        "monitored": bool(len(outages) and np.isfinite(ds["emergency_limit"].values).any()),
        "priceUnit": f"{currency(solution)}/MWh",
        "lines": texts(shown["line"][lines]),
        "flow": _packed(flow[lines], step),
        "normal": _packed(ds["normal_limit"].values[lines], step),
        "emergency": _packed(ds["emergency_limit"].values[lines], step),
        "active": _packed(ds["line_active"].values[lines], 1),
        "loading": _packed(loading, 1e-4),
        "worst": _packed(np.searchsorted(named, worst), 1),
        "worstNames": np.array([*texts(ds["contingency"]), "none"], object)[named].tolist(),
        "outages": _after_outages(ds, shown, outages, lines, step),
    }
    geometry, notes = _geometry(ds, shown, lines)
    if len(lines) < len(ranked):
        notes.append(
            f"The {len(lines):,} most loaded of {len(ranked):,} lines show their flows; "
            "the others are pale."
        )
    if len(periods) < solution.sizes["time"]:
        notes.append(
            f"The slider has {len(periods):,} of {solution.sizes['time']:,} periods: "
            "the most strained of each stretch."
        )
    if len(data["outages"]) < ds.sizes["contingency"]:
        notes.append(
            f"{len(data['outages']):,} of {ds.sizes['contingency']:,} outages can be chosen"
            + "; each line's worst is that of all that were studied" * data["monitored"]
            + "."
        )
    return Map(title, " ".join(notes), data | geometry)


def _periods(solution: xr.Dataset) -> np.ndarray:
    """Of a long horizon, the period of each stretch with most overflow, shed, rent or load."""
    total = solution.sizes["time"]
    most = _LINE_PERIODS // min(solution.sizes["line"], _MOST_LINES)
    length = math.ceil(total / min(most, _MOST_PERIODS))
    if length == 1:
        return np.arange(total)
    strain = [
        solution[name].sum([dim for dim in solution[name].dims if dim != "time"]).round(3)
        for name in ("total_load", "congestion_rent", "shed", "overflow")
        if name in solution
    ]
    stretch = np.arange(total) // length
    order = np.lexsort((*(-np.abs(each.to_numpy()) for each in strain), stretch))
    return order[::length]


def _outages(ds: xr.Dataset, solution: xr.Dataset, ranked: np.ndarray) -> np.ndarray:
    """Those that bind, the worst of each line, then those of units and of the busiest lines."""
    names = solution["worst_outage"].to_numpy()[ranked]
    if holds(solution, "binding_outage"):
        dearest = np.argsort(-solution["shadow_price"].to_numpy(), kind="stable")
        names = np.append(solution["binding_outage"].to_numpy()[dearest], names)
    flow = np.append(np.abs(over_time(solution["flow"])).max(axis=1), 0)
    lost_mw = flow[positions(ds, "outage_line")].sum(axis=1)
    output = np.append(over_time(solution["production"]).max(axis=1), 0)
    lost_mw += output[positions(ds, "outage_generator")].sum(axis=1)
    order = np.append(locate(names, ds.indexes["contingency"]), np.argsort(-lost_mw, kind="stable"))
    return pd.unique(order[order >= 0])


def _after_outages(
    ds: xr.Dataset, solution: xr.Dataset, outages: np.ndarray, lines: np.ndarray, step: float
) -> list[dict[str, Any]]:
    """Each outage as its change to the flows, which is mostly 0 and so takes little room."""
    if not len(outages):
        return []
    chosen = {"contingency": ds["contingency"][outages], "line": ds["line"][lines]}
    flows = outage_flows(ds, solution, **chosen).to_numpy()
    before, lost = over_time(solution["flow"])[lines], positions(ds, "outage_line")
    step *= 10 if before.size > _FINE_VALUES else 1
    found, room = {}, _OUTAGE_BYTES
    for outage, name, after in zip(outages, texts(chosen["contingency"]), flows, strict=True):
        change = _packed(after - before, step)
        if (room := room - len(change["data"])) < 0:
            break
        its_lines = np.flatnonzero(np.isin(lines, lost[outage])).tolist()
        found[outage] = {"name": name, "lost": its_lines, "change": change}
    return [found[outage] for outage in sorted(found)]


def _geometry(
    ds: xr.Dataset, solution: xr.Dataset, lines: np.ndarray
) -> tuple[dict[str, Any], list[str]]:
    """The places of buses and lines, the prices of the buses shown, and notes on both."""
    ends = np.array([positions(ds, "line_from"), positions(ds, "line_to")])
    links = np.zeros((2, 0), int)
    if holds(solution, "link_from", "link_to"):
        links = np.array(
            [locate(solution[n].values, ds.indexes["bus"]) for n in ("link_from", "link_to")]
        )
    given = np.full(ds.sizes["bus"], np.nan, complex)
    if holds(solution, "bus_x", "bus_y"):
        given = solution["bus_x"].to_numpy() + 1j * solution["bus_y"].to_numpy()
    place, computed = places(given, *np.hstack([ends, links]))
    notes = ["The layout is computed, as the buses have no coordinates."] * computed

    price = np.full((len(place), ds.sizes["time"]), np.nan)
    if "price" in solution:
        price = over_time(solution["price"])
    # Extreme prices first, then the ends of the lines shown, in an order that spreads them.
    filled = np.nan_to_num(price)
    extreme = np.abs(filled - np.median(filled, axis=0)).max(axis=1).round(2)
    first = np.argsort(-extreme, kind="stable")[: min(_MOST_BUSES // 4, np.count_nonzero(extreme))]
    rng = np.random.default_rng(0)
    order = [first, rng.permutation(ends[:, lines].ravel()), rng.permutation(len(place))]
    buses = np.sort(pd.unique(np.concatenate(order))[:_MOST_BUSES])
    if len(buses) < len(place):
        notes.append(
            f"{len(buses):,} of {len(place):,} buses are shown, those of extreme price among them."
        )

    # Lines between the same buses bow apart.
    low, high = np.sort(ends[:, lines], axis=0)
    same = pd.Series(low * len(place) + high).pipe(lambda key: key.groupby(key))
    bow = (same.cumcount() - (same.transform("size") - 1) / 2).to_numpy()
    middle = (place[low] + place[high]) / 2 + 0.14j * bow * (place[high] - place[low])
    corner = place.real.min() + 1j * place.imag.min()
    span = max(np.ptp(place.real), np.ptp(place.imag)) or 1.0

    def points(at: np.ndarray) -> dict[str, list[Any]]:
        at = (1000 * (at - corner) / span).round(2)
        return {"x": numbers(at.real), "y": numbers(at.imag)}

    names = texts(ds["bus"])
    wanted = {*buses, *ends[:, lines].ravel()}
    geometry = {
        "places": points(place),
        "middles": points(middle),
        "busNames": {str(bus): names[bus] for bus in wanted},
        "buses": buses.tolist(),
        "price": _packed(price[buses], _price_step(price)),
        "priceRange": numbers(_price_range(filled[buses])),
        "ends": ends[:, lines].T.tolist(),
        "others": np.delete(ends, lines, axis=1).T.tolist(),
        "links": links.T.tolist(),
    }
    return geometry, notes


def _price_range(price: np.ndarray) -> np.ndarray:
    """The ends of the colour scale, which a few buses at a penalty price must not stretch."""
    lowest, low, median, high, highest = np.percentile(price, [1, 10, 50, 90, 99])
    reach = 3 * max(abs(median), high - low) or np.inf
    return np.clip([lowest, highest], median - reach, median + reach)


def _price_step(price: np.ndarray) -> float:
    """A cent, or less where prices are in large units of money."""
    usual = np.median(np.abs(np.nan_to_num(price)))
    return 0.01 if not 0 < usual < 1 else 10.0 ** (math.floor(math.log10(usual)) - 3)


def _packed(values: np.ndarray, step: float) -> dict[str, Any]:
    """Whole multiples of `step` as deflated float32, which keeps NaN and infinity."""
    whole = (np.round(values / step) + 0.0).astype("<f4")
    return {"step": step, "data": base64.b64encode(zlib.compress(whole.tobytes(), 4)).decode()}
