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
from linscuc._report.prices import binding_limits, colour_range, limit_parts, price_step
from linscuc._report.tables import texts
from linscuc._results.carriers import bus_carriers, buses_of, carrying
from linscuc._results.describe import network_of
from linscuc._results.selection import holds
from linscuc._results.verdict import currency, noise_mw, short_names
from linscuc._security.sensitivities import outage_flows, worst_loading

# What a browser redraws as the slider moves, and what keeps the page under 15 MB.
_MOST_LINES, _MOST_BUSES = 1500, 2000
_MOST_PERIODS, _LINE_PERIODS = 750, 75_000
_OUTAGE_VALUES, _OUTAGE_BYTES = 12_000_000, 4_000_000
# With more flows than this, an outage changes them by tenths of a MW, not hundredths.
_FINE_VALUES = 10_000
# Loadings that differ by less look the same on the page.
_TIE = 1e-4
_NO_NETWORK = (
    "There is no map, as this result does not hold its whole network: "
    "it is a selection, or comes from another format or an earlier version."
)
# What the answer about a bus or a line tells beside prices and flows: title, unit, decimals.
_AMOUNTS = {
    "bus": {
        "bus_load": ("Load", "MW", 1),
        "shed": ("Shed", "MW", 2),
        "extension_injection": ("Injected by your own rules", "MW", 2),
    },
    "line": {"line_loss": ("Losses", "MW", 2), "shifter_angle": ("Phase shift", "rad", 4)},
}


def network_map(solution: xr.Dataset, title: str = "Network") -> Map | None:
    if not holds(solution, "flow"):
        return None
    if not holds(solution, "susceptance", "loading"):
        return Map(title, _NO_NETWORK, {})
    periods = _periods(solution)
    unused = [name for name, array in solution.items() if {"product", "storage"} & {*array.dims}]
    shown = solution.drop_vars(unused).isel(time=periods).compute()
    if (ds := network_of(shown)) is None:
        return Map(title, _NO_NETWORK, {})

    flow, step = over_time(shown["flow"]), 100 * noise_mw(solution)
    ranked = np.lexsort((-np.abs(flow).max(axis=1), -shown["loading"].to_numpy()))
    most = _OUTAGE_VALUES // (min(len(ranked), _MOST_LINES) * len(periods))
    outages = _outages(ds, shown, ranked)[:most]
    lost = positions(ds, "outage_line")[outages]
    lines = np.sort(pd.unique(np.append(lost[lost >= 0], ranked))[:_MOST_LINES])
    geometry, notes = _geometry(ds, shown, lines)
    buses = np.array(geometry["buses"])
    priced, price_arrays, price_notes = _prices(ds, shown, lines, buses)

    after = np.zeros((0, len(lines), len(periods)))
    if len(outages):
        chosen = {"contingency": ds["contingency"][outages], "line": ds["line"][lines]}
        after = outage_flows(ds, shown, **chosen).to_numpy()
    loading, worst = _worst(ds, shown, lines, outages, after)
    named = np.union1d(worst, -1)  # so that the base case is number 0
    strain = (np.nan_to_num(loading).clip(max=2) ** 4).sum(axis=0)
    link_flow = [over_time(shown["link_flow"])] if _has_links(shown) else []
    arrays = {
        "flow": _packed(np.vstack([flow[lines], *link_flow]), step),
        "normal": _packed(ds["normal_limit"].values[lines], step),
        "emergency": _packed(ds["emergency_limit"].values[lines], step),
        "active": _packed(ds["line_active"].values[lines], 1),
        "loading": _packed(loading, _TIE),
        "worst": _packed(np.searchsorted(named, worst), 1),
    }
    amounts: dict[str, list[Any]] = {"bus": [], "line": []}
    for dim, rows in (("bus", buses), ("line", lines)):
        for name, (words, unit, digits) in _AMOUNTS[dim].items():
            if name in shown:
                arrays[name] = _packed(over_time(shown[name])[rows], 10.0**-digits)
                amounts[dim].append({"name": name, "title": words, "unit": unit, "digits": digits})
    # The worst of all periods, where those on the slider miss it.
    overall, outage = shown["loading"].to_numpy()[lines], texts(shown["worst_outage"][lines])
    missed = np.flatnonzero(np.isfinite(overall) & (overall > loading.max(axis=1) + 5 * _TIE))
    data: dict[str, Any] = {
        "times": texts(shown.indexes["time"]),
        "start": int(np.lexsort((np.abs(flow).sum(axis=0), strain))[-1]),
        "monitored": bool(len(outages) and np.isfinite(ds["emergency_limit"].values).any()),
        "lines": len(lines),
        "branches": texts(shown["line"][lines]) + (texts(shown["link"]) if link_flow else []),
        "arrays": arrays | price_arrays,
        "amounts": amounts,
        "highest": {str(i): overall[i] for i in missed},
        "worstOutages": [name or "none" for name in outage],
        "worstNames": np.array([*texts(ds["contingency"]), "none"], object)[named].tolist(),
        "outages": _changes(ds, outages, lines, after - flow[lines], step),
    }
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
    return Map(title, " ".join(notes + price_notes), data | geometry | priced)


def _has_links(solution: xr.Dataset) -> bool:
    return holds(solution, "link_from", "link_to", "link_flow")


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
    order = np.append(
        locate(names, ds.indexes["contingency"].map(str)), np.argsort(-lost_mw, kind="stable")
    )
    return pd.unique(order[order >= 0])


def _worst(
    ds: xr.Dataset, solution: xr.Dataset, lines: np.ndarray, outages: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Line by period: the highest loading and its outage. Of two that tie, the solution's own."""
    loading, worst = worst_loading(ds, solution, lines)
    own = locate(solution["worst_outage"].to_numpy()[lines], ds.indexes["contingency"].map(str))
    # The loading after the solution's outage where the page has those flows, else at its highest.
    under_own = np.repeat(solution["loading"].to_numpy()[lines, None], loading.shape[1], axis=1)
    place = pd.Index(outages).get_indexer(own)
    at = np.flatnonzero(place >= 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        under_own[at] = np.abs(after[place[at], at]) / ds["emergency_limit"].values[lines[at]]
    ties = np.isclose(under_own, loading, rtol=0, atol=_TIE) & (loading > _TIE)
    return loading, np.where(ties, own[:, None], worst)


def _changes(
    ds: xr.Dataset, outages: np.ndarray, lines: np.ndarray, changes: np.ndarray, step: float
) -> list[dict[str, Any]]:
    """Each outage as its change to the flows, which is mostly 0 and so takes little room."""
    names, lost = texts(ds["contingency"]), positions(ds, "outage_line")
    step *= 10 if math.prod(changes.shape[1:]) > _FINE_VALUES else 1
    found, room = {}, _OUTAGE_BYTES
    for outage, mw in zip(outages, changes, strict=True):
        change = _packed(mw, step)
        if (room := room - len(change["data"])) < 0:
            break
        its_lines = np.flatnonzero(np.isin(lines, lost[outage])).tolist()
        found[outage] = {"name": names[outage], "lost": its_lines, "change": change}
    return [found[outage] for outage in sorted(found)]


def _geometry(
    ds: xr.Dataset, solution: xr.Dataset, lines: np.ndarray
) -> tuple[dict[str, Any], list[str]]:
    """Which buses are shown, the places of buses and branches, and notes on both."""
    ends = np.array([positions(ds, "line_from"), positions(ds, "line_to")])
    links = np.zeros((2, 0), int)
    if _has_links(solution):
        links = np.array([buses_of(solution, name, "link") for name in ("link_from", "link_to")])
    given = np.full(ds.sizes["bus"], np.nan, complex)
    if holds(solution, "bus_x", "bus_y"):
        given = solution["bus_x"].to_numpy() + 1j * solution["bus_y"].to_numpy()
    place, computed = places(given, *np.hstack([ends, links]))
    notes = ["The layout is computed, as the buses have no coordinates."] * computed
    branches = np.hstack([ends[:, lines], links])

    # Extreme prices first, then the ends of the branches shown, in an order that spreads them.
    price = np.nan_to_num(_by_bus(solution, "price"))
    extreme = np.abs(price - np.median(price, axis=0)).max(axis=1).round(2)
    first = np.argsort(-extreme, kind="stable")[: min(_MOST_BUSES // 4, np.count_nonzero(extreme))]
    rng = np.random.default_rng(0)
    order = [first, rng.permutation(branches.ravel()), rng.permutation(len(place))]
    buses = np.sort(pd.unique(np.concatenate(order))[:_MOST_BUSES])
    if len(buses) < len(place):
        notes.append(
            f"{len(buses):,} of {len(place):,} buses are shown, those of extreme price among them."
        )

    # Branches between the same buses bow apart.
    low, high = np.sort(branches, axis=0)
    same = pd.Series(low * len(place) + high).pipe(lambda key: key.groupby(key))
    bow = (same.cumcount() - (same.transform("size") - 1) / 2).to_numpy()
    middle = (place[low] + place[high]) / 2 + 0.14j * bow * (place[high] - place[low])
    every = np.append(place, middle)
    corner = every.real.min() + 1j * every.imag.min()
    extent = np.array([np.ptp(every.real), np.ptp(every.imag)])
    scale = 1000 / (extent.max() or 1.0)

    def points(at: np.ndarray) -> dict[str, list[Any]]:
        at = (scale * (at - corner)).round(2)
        return {"x": numbers(at.real), "y": numbers(at.imag)}

    names, labels = texts(ds["bus"]), short_names(ds["bus"].to_numpy()[buses], 16)
    geometry = {
        "places": points(place),
        "middles": points(middle),
        "extent": numbers(scale * extent),
        "busNames": {str(bus): names[bus] for bus in {*buses, *branches.ravel()}},
        "busLabels": dict(zip(map(str, buses), labels, strict=True)),
        "buses": buses.tolist(),
        "ends": branches.T.tolist(),
        "others": np.delete(ends, lines, axis=1).T.tolist(),
    }
    return geometry, notes


def _prices(
    ds: xr.Dataset, solution: xr.Dataset, lines: np.ndarray, buses: np.ndarray
) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """The limits that bind and the colour scale, the prices and their parts as arrays, notes."""
    price, limits = _by_bus(solution, "price")[buses], binding_limits(solution)
    parts, step = limit_parts(ds, solution, limits, buses), price_step(price)
    names = ["energy_price", *["loss_price"] * ("loss_price" in solution)]
    arrays = {name: _by_bus(solution, name)[buses] for name in names}
    rest = price - sum(arrays.values())
    np.subtract.at(rest.T, limits["period"].to_numpy(int)[: len(parts)], parts)
    arrays |= {"price": price, "parts": parts, "rest": rest}

    branch = {name: i for i, name in enumerate(ds.indexes["line"][lines].map(str))}
    by_period: list[list[Any]] = [[] for _ in range(ds.sizes["time"])]
    for row, (name, outage, period, shadow) in enumerate(limits.itertuples(index=False)):
        limit = {"name": name, "outage": outage or "none", "price": shadow}
        place = {"branch": branch.get(name, -1), "row": row if row < len(parts) else -1}
        by_period[period].append(limit | place)

    electric, unit, notes = carrying(solution), f"{currency(solution)}/MWh", []
    known = price[electric[buses]][np.isfinite(price[electric[buses]])]
    ends = colour_range(known) if known.size else np.zeros(2)
    scale = [f"{end:z,.{-round(math.log10(step))}f}" for end in ends]
    if known.size:
        beyond = [known.min() < ends[0] - step, known.max() > ends[1] + step]
        scale = [sign * bool(cut) + end for sign, cut, end in zip("≤≥", beyond, scale, strict=True)]
        extremes = f"{known.min():z,.2f} to {known.max():z,.2f} {unit}"
        notes += [f"The colour scale is capped: prices run from {extremes}."] * any(beyond)
    notes += ["Buses that carry no electricity are grey."] * (not electric.all())
    data = {
        "limits": by_period,
        "carriers": {
            str(i): name for i, name in enumerate(bus_carriers(solution)) if not electric[i]
        },
        "priceUnit": unit,
        "priceRange": numbers(ends),
        "priceScale": scale if known.size else [],
    }
    return data, {name: _packed(values, step) for name, values in arrays.items()}, notes


def _by_bus(solution: xr.Dataset, name: str) -> np.ndarray:
    if name in solution:
        return over_time(solution[name])
    return np.full((solution.sizes["bus"], solution.sizes["time"]), np.nan)


def _packed(values: np.ndarray, step: float) -> dict[str, Any]:
    """Whole multiples of `step` as deflated float32, which keeps NaN and infinity."""
    whole = (np.round(values / step) + 0.0).astype("<f4")
    return {"step": step, "data": base64.b64encode(zlib.compress(whole.tobytes(), 4)).decode()}
