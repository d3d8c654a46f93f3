"""Seeded instances that look like a real grid, and are congested but can be served securely.

One schedule is secure by construction: every thermal unit on, all at the same share of their
range, and wind and sun curtailed. No line is rated below its flows under that schedule, but some
are rated below their flows under the merit order.
"""

from __future__ import annotations

from numbers import Integral
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from linscuc._check import check
from linscuc._check.grid import Grid
from linscuc._errors import InputError
from linscuc._instance.construct import finish
from linscuc._instance.limits import require_size

_PEAK_MW_PER_BUS = 45.0
_LOWEST_LOAD = 0.48  # of the peak; above the sum of all minimum outputs
_RESERVE = 0.04  # of the load
_RENEWABLE_CAPACITY = 0.22  # of the peak
_BUSES_PER_HUB = 12
_MOST_CONGESTED = 40


class _Kind(NamedTuple):
    """A kind of thermal unit. Powers are shares of its capacity, and costs are per MW of it."""

    name: str
    carrier: str
    capacity: float  # of all such units, as a share of the peak load
    p_min: float
    fuel: float
    no_load: float
    start: float
    ramp: float
    start_limit: float
    min_time: int


_KINDS = (
    _Kind("base", "coal", 0.50, 0.40, 16.0, 2.0, 70.0, 0.30, 0.60, 8),
    _Kind("mid", "gas", 0.45, 0.32, 30.0, 2.5, 25.0, 0.55, 0.70, 4),
    _Kind("peak", "oil", 0.30, 0.22, 52.0, 3.0, 8.0, 1.00, 1.00, 1),
)


def generate(
    buses: int = 118,
    periods: int = 24,
    seed: int = 0,
    *,
    generators: int | None = None,
    limited_lines: int = 2000,
) -> xr.Dataset:
    """Make a meshed, congested instance that has a secure schedule with no shed load.

    It has base, mid and peak units on coal, gas and oil, wind and solar plants, spinning reserve,
    positions for a map, and the outage of every line that does not split the network. Its hours
    begin on a Monday in January. A longer horizon extends the same system.

    Args:
        buses: Number of buses.
        periods: Number of hours.
        seed: The same seed gives the same instance.
        generators: Number of units, at least 3; by default two for every five buses.
        limited_lines: The most lines that get a limit; the most heavily used come first.
    """
    _check_arguments(buses, periods, seed, generators, limited_lines)
    generators = generators or max(5, round(0.4 * buses))
    require_size({"bus": buses, "line": 2 * buses, "generator": generators, "time": periods})

    rng, *weather = np.random.default_rng(seed).spawn(4)
    place = rng.uniform(0, np.sqrt(buses), (buses, 2))
    demand = _demand(rng, buses)
    units = _units(rng, place, demand.bus.values, generators)
    ds = xr.merge([_network(rng, place, demand.bus.values), units], compat="override")
    ds = ds.assign(_ratings(rng, ds, demand, limited_lines))

    level, swing = _load_shape(weather[0], periods)
    load = demand.peak * level + demand.tilt * swing
    ds = ds.assign(
        load=load,
        bus_x=("bus", place[:, 0].round(3)),
        bus_y=("bus", place[:, 1].round(3)),
        reserve_requirement=_RESERVE * load.sum("bus"),
        p_max=ds.p_max * _availability(weather[1], weather[2], ds.generator.values, periods),
        initial_power=_even_dispatch(ds, load.isel(time=0).sum()) * (ds.initial_status > 0),
    )
    return finish(ds.assign_coords(time=np.arange(periods)))


def _check_arguments(*values: int | None) -> None:
    least = {"buses": 1, "periods": 1, "seed": 0, "generators": 3, "limited_lines": 0}
    faults = [
        f"{name} is {value!r}; expected a whole number of at least {least[name]}"
        for name, value in zip(least, values, strict=True)
        if not (isinstance(value, Integral) and value >= least[name])
        and (name, value) != ("generators", None)
    ]
    if faults:
        raise InputError(faults)


def _names(prefix: str, count: int) -> np.ndarray:
    return np.array([f"{prefix}{i + 1}" for i in range(count)], object)


def _demand(rng: np.random.Generator, buses: int) -> xr.Dataset:
    """Each bus's `peak`, and its `tilt` towards daytime or evening use, which sums to zero."""
    size = rng.lognormal(0, 0.7, buses) * (rng.random(buses) < 0.8)
    size[0] = 1
    peak = size / size.sum() * _PEAK_MW_PER_BUS * max(buses, 10)
    lean = rng.uniform(-0.08, 0.08, buses)
    tilt = peak * (lean - np.average(lean, weights=peak))
    return xr.Dataset({"peak": ("bus", peak), "tilt": ("bus", tilt)}, {"bus": _names("b", buses)})


def _load_shape(rng: np.random.Generator, periods: int) -> tuple[xr.DataArray, xr.DataArray]:
    """The system's load as a share of its peak, and the swing from day to evening, in [-1, 1]."""
    hour = np.arange(periods)
    day, year = 2 * np.pi * hour / 24, 2 * np.pi * hour / 8760
    daily = 0.83 - 0.13 * np.cos(day - 0.75) - 0.06 * np.cos(2 * day - 1.2)
    weekly = np.interp(hour % 168, [0, 116, 126, 160, 168], [1, 1, 0.92, 0.90, 1])
    seasonal = 0.93 + 0.03 * np.cos(year) + 0.06 * np.cos(2 * year)
    level = daily * weekly * seasonal * (1 + 0.015 * _drift(rng, periods, 1, 0.97)[0])
    swing = -np.cos(day + 0.5)
    return xr.DataArray(level.clip(_LOWEST_LOAD, 1), dims="time"), xr.DataArray(swing, dims="time")


def _drift(rng: np.random.Generator, periods: int, series: int, memory: float) -> np.ndarray:
    """Slowly varying noise of unit variance, by series and time."""
    noise = rng.standard_normal((periods, series))
    for t in range(1, periods):
        noise[t] = memory * noise[t - 1] + np.sqrt(1 - memory**2) * noise[t]
    return noise.T


def _availability(
    regional: np.random.Generator, local: np.random.Generator, names: np.ndarray, periods: int
) -> xr.DataArray:
    hour, share = np.arange(periods), np.ones((len(names), periods))
    summer = -np.cos(2 * np.pi * hour / 8760)
    wind, solar = (np.char.startswith(names.astype(str), kind) for kind in ("wind", "solar"))
    weather = _drift(regional, periods, 1, 0.98) + 0.6 * _drift(local, periods, len(names), 0.93)
    share[wind] = 1 / (1 + np.exp(0.6 + 0.3 * summer - weather[wind]))
    sun = (0.2 * summer - np.cos(2 * np.pi * hour / 24)).clip(0) / 1.2
    share[solar] = sun * (0.75 - 0.15 * weather[solar]).clip(0.2, 1)
    return xr.DataArray(share.round(3), dims=("generator", "time"))


def _units(
    rng: np.random.Generator, place: np.ndarray, buses: np.ndarray, count: int
) -> xr.Dataset:
    renewable = (count + 3) // 8
    thermal = count - renewable
    base, mid = max(1, round(0.2 * thermal)), max(1, round(0.35 * thermal))
    peak_load = _PEAK_MW_PER_BUS * max(len(buses), 10)
    fleets = [
        _thermal(rng, kind, number, peak_load)
        for kind, number in zip(_KINDS, (base, mid, thermal - base - mid), strict=True)
    ]
    units = xr.concat(fleets, "generator")

    plants = [f"{('wind', 'solar')[i % 2]}{i // 2 + 1}" for i in range(renewable)]
    blank = dict.fromkeys(units.data_vars, 0.0) | {"committable": False}
    blank |= dict.fromkeys(["ramp_up", "ramp_down", "start_limit", "stop_limit"], np.inf)
    blank |= dict.fromkeys(["curve_mw", "curve_cost"], np.nan) | {"initial_status": np.inf}
    units = units.reindex(generator=[*units.generator.values, *plants], fill_value=blank)
    units.p_max[thermal:] = _sizes(rng, renewable, _RENEWABLE_CAPACITY * peak_load)
    units.start_cost[thermal:, 1:] = units.start_delay[thermal:, 1:] = np.nan

    # Fuel is cheaper in some regions than in others, which is what makes power travel.
    site = rng.integers(len(buses), size=count)
    regional = 1 + 0.12 * np.sin(place[site] / 3 + rng.uniform(0, 2 * np.pi, 2)).sum(axis=1)
    curve_cost = units.curve_cost * xr.DataArray(regional, dims="generator")
    carrier_of = {kind.name: kind.carrier for kind in _KINDS}
    kinds = (name.rstrip("0123456789") for name in units.generator.values)
    return units.assign(
        generator_bus=("generator", buses[site]),
        curve_cost=curve_cost.round(2),
        carrier=("generator", np.array([carrier_of.get(kind, kind) for kind in kinds], object)),
    )


def _sizes(rng: np.random.Generator, count: int, total: float) -> np.ndarray:
    size = rng.uniform(0.5, 1.5, count)
    return (size * total / size.sum()).round(1) if count else size


def _thermal(rng: np.random.Generator, kind: _Kind, count: int, peak_load: float) -> xr.Dataset:
    def about(value: float, spread: float) -> xr.DataArray:
        return xr.DataArray(value * rng.uniform(1 - spread, 1 + spread, count), dims="generator")

    p_max = xr.DataArray(_sizes(rng, count, kind.capacity * peak_load), dims="generator")
    p_min = (p_max * about(kind.p_min, 0.12)).round(1)
    mw = (p_min + (p_max - p_min) * xr.DataArray(np.linspace(0, 1, 4), dims="point")).round(2)
    fuel = about(kind.fuel, 0.18) * mw * (1 + about(0.12, 0.5) * mw / p_max)
    min_time = about(kind.min_time, 0.3).round()
    colder = xr.DataArray([1.0, 1.5, 2.0], dims="start_category")
    ramp = (p_max * about(kind.ramp, 0.15)).round(1)
    start_limit = (p_max * kind.start_limit).round(1)
    return xr.Dataset(
        {
            "committable": xr.ones_like(p_max, bool),
            "p_max": p_max,
            "p_min": p_min,
            "curve_mw": mw,
            "curve_cost": fuel + about(kind.no_load, 0.3) * p_max,
            "start_cost": (about(kind.start, 0.3) * p_max * colder).round(),
            "start_delay": min_time * (4 * colder - 3),
            "min_up": min_time,
            "min_down": min_time,
            "ramp_up": ramp,
            "ramp_down": ramp,
            "start_limit": start_limit,
            "stop_limit": start_limit,
            "initial_status": about(-12 if kind.name == "peak" else 16, 0.8).round(),
        },
        {"generator": _names(kind.name, count)},
    )


def _neighbours(place: np.ndarray) -> np.ndarray:
    """The pairs of points that a planar mesh joins."""
    if len(place) < 4:
        return np.transpose(np.triu_indices(len(place), 1))
    corners = np.sort(Delaunay(place).simplices, axis=1)
    return np.unique(corners[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2), axis=0)


def _mesh(rng: np.random.Generator, place: np.ndarray, loops: int) -> tuple[np.ndarray, np.ndarray]:
    """The ends and lengths of the shortest tree, and of some more lines that close loops."""
    pairs = _neighbours(place)
    length = 0.2 + np.linalg.norm(place[pairs[:, 0]] - place[pairs[:, 1]], axis=1)
    graph = sparse.csr_matrix((length, pairs.T), (len(place), len(place)))
    tree = minimum_spanning_tree(graph).tocoo()
    key = np.array([len(place), 1])
    in_tree = np.isin(pairs @ key, np.sort(np.c_[tree.row, tree.col], axis=1) @ key)
    priority = np.where(in_tree, 0, length * rng.uniform(0.2, 1, len(pairs)))
    chosen = np.sort(np.argsort(priority, kind="stable")[: len(place) - 1 + loops])
    return pairs[chosen], length[chosen]


def _network(rng: np.random.Generator, place: np.ndarray, buses: np.ndarray) -> xr.Dataset:
    """A regional mesh, under a backbone that joins the first few buses."""
    count = len(buses)
    if count == 1:
        return xr.Dataset(coords={"bus": buses})
    hubs = max(2, count // _BUSES_PER_HUB)
    local, local_length = _mesh(rng, place, round(0.35 * count))
    backbone, backbone_length = _mesh(rng, place[:hubs], round(0.5 * hubs))
    tail, head = np.r_[local, backbone].T
    susceptance = np.r_[1200 / local_length, 12000 / backbone_length].round(1)
    lines = _names("l", len(tail))
    lost = lines[~Grid(count, tail, head, susceptance).bridges()]
    return xr.Dataset(
        {
            "line_from": ("line", buses[tail]),
            "line_to": ("line", buses[head]),
            "susceptance": ("line", susceptance),
            "outage_line": ("contingency", lost),
        },
        {"bus": buses, "line": lines, "contingency": "out_" + lost},
    )


def _even_dispatch(ds: xr.Dataset, total: xr.DataArray) -> xr.DataArray:
    span = (ds.p_max - ds.p_min) * ds.committable
    return ds.p_min + span * (total - ds.p_min.sum()) / span.sum()


def _merit_dispatch(ds: xr.Dataset, total: xr.DataArray) -> xr.DataArray:
    capacity = ds.p_max * xr.where(ds.committable, 1, 0.35)
    ranked = capacity.sortby((ds.curve_cost.max("point") / ds.p_max).fillna(0))
    cheaper = (ranked.cumsum().assign_coords(ranked.coords) - ranked).reindex_like(capacity)
    return (total - cheaper).clip(0, capacity)


def _ratings(rng: np.random.Generator, ds: xr.Dataset, demand: xr.Dataset, most: int) -> dict:
    if "line" not in ds.dims or not most:
        return {}
    # Flows are linear in the load's level and swing, so their extremes lie at these corners.
    level = xr.DataArray([1, 1, _LOWEST_LOAD, _LOWEST_LOAD, 0.95, 0.8, 0.65], dims="time")
    load = demand.peak * level + demand.tilt * xr.DataArray([1, -1, 1, -1, 0, 0, 0], dims="time")
    is_even, total = xr.DataArray(np.arange(7) < 4, dims="time"), load.sum("bus")
    production = xr.where(is_even, _even_dispatch(ds, total), _merit_dispatch(ds, total))
    cases = ds.assign(load=load)
    schedule = xr.Dataset({"production": production, "commitment": xr.ones_like(production)})

    # Under a limit of next to nothing, a line's overflow is its worst flow.
    base = abs(check(cases.drop_dims("contingency"), schedule).flow)
    limited = base.max("time").copy(data=np.zeros(ds.sizes["line"], bool))
    limited[np.argsort(-base.max("time").values, kind="stable")[:most]] = True
    worst = check(cases.assign(normal_limit=xr.where(limited, 1e-3, np.inf)), schedule).overflow
    needed, wanted = 1.02 * worst[:, :4].max("time") + 1, worst[:, 4:].max("time")

    rating = np.maximum(needed, wanted).clip(20) * rng.uniform(1.25, 1.8, len(needed))
    squeezed = np.maximum(needed, 0.85 * wanted)
    relief = ((wanted - squeezed) * (worst.max("time") > base.max("time") + 1)).values
    congested = np.argsort(-relief, kind="stable")[: min(2 + len(relief) // 50, _MOST_CONGESTED)]
    rating[congested] = squeezed[congested]
    normal = np.maximum(rating / 1.15, 1.02 * base[:, :4].max("time") + 1)
    return {
        "normal_limit": np.ceil(normal).where(limited, np.inf),
        "emergency_limit": np.ceil(rating).where(limited, np.inf),
    }
