"""The instance that a zonal market clears: no limits inside a zone, and links between zones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.islands import islands
from linscuc._instance.labels import as_text, positions, show
from linscuc._instance.schema import SCHEMA
from linscuc._instance.validate import validate

Capacities = Mapping[tuple[Any, Any], Any]

_ONE_ZONE = "all"
_NETWORK = ["line", "contingency", "interface", "lost_line", "lost_generator"]


class ZonalMarket(NamedTuple):
    """The links of `ds` are those of the instance, and then one for each border."""

    ds: xr.Dataset
    zone: np.ndarray
    borders: list[str]


def zonal_market(ds: xr.Dataset, capacities: Capacities | None) -> ZonalMarket:
    """Of a complete instance. Buses that no line joins, such as those of heat, stay apart."""
    zone, buses = _zones(ds), ds.indexes["bus"].to_numpy()
    number = np.unique(zone, return_inverse=True)[1]
    _, first, group = np.unique(
        np.c_[number, islands(ds)], axis=0, return_index=True, return_inverse=True
    )
    hub = first[group.ravel()]
    ends = hub[np.array([positions(ds, "line_from"), positions(ds, "line_to")])]
    ties = np.flatnonzero(ends[0] != ends[1])
    pairs, border = np.unique(np.sort(ends[:, ties], axis=0), axis=1, return_inverse=True)
    rating = np.zeros((pairs.shape[1], ds.sizes["time"]))
    in_service = np.where(ds["line_active"].values[ties], ds["normal_limit"].values[ties], 0.0)
    np.add.at(rating, border.ravel(), in_service)
    forward, backward = np.minimum(_limits(ds, zone[pairs], rating, capacities), _all_power(ds))

    borders = _distinct([f"{a} to {b}" for a, b in zone[pairs].T], ds.indexes["link"])
    added = {"link_from": buses[pairs[0]], "link_to": buses[pairs[1]]}
    added |= {"link_max": forward, "link_min": -backward}
    added |= {"link_efficiency": np.ones(rating.shape), "link_cost": np.zeros(rating.shape)}
    links = {n: (SCHEMA[n].dims, np.concatenate([ds[n].values, v])) for n, v in added.items()}
    # A tree of lines without limits keeps every bus, and so its load and its penalties.
    spokes = np.flatnonzero(hub != np.arange(len(hub)))
    lines = {"line_from": ("line", buses[hub[spokes]]), "line_to": ("line", buses[spokes])}
    lines["susceptance"] = "line", np.ones(len(spokes))
    market = ds.drop_dims(_NETWORK, errors="ignore")
    market = market.assign_coords(line=np.arange(len(spokes))).assign(lines)
    if borders:
        labels = pd.Index([*ds.indexes["link"], *borders], dtype=object)
        own = {n: v for n, v in market.items() if "link" in v.dims and n not in SCHEMA}
        market = market.drop_dims("link").assign_coords(link=labels).assign(links)
        market = market.assign({name: array.reindex(link=labels) for name, array in own.items()})
    return ZonalMarket(validate(market), zone, borders)


def _zones(ds: xr.Dataset) -> np.ndarray:
    zone, island = np.array([as_text(name) for name in ds["zone"].values], object), islands(ds)
    blank = zone == ""
    if len(unplaced := ds.indexes["bus"][blank & np.isin(island, island[~blank])]):
        raise InputError(f"bus {show(bus)} has no zone, though others do" for bus in unplaced)
    zone[blank] = _ONE_ZONE if blank.all() else "no zone"
    return zone


def _limits(
    ds: xr.Dataset, zones: np.ndarray, rating: np.ndarray, capacities: Capacities | None
) -> np.ndarray:
    """Forward and backward, by border and period."""
    if not isinstance(capacities, Mapping | None):
        raise InputError("capacities should be a dict such as {('north', 'south'): 500}")
    given, faults = {}, []
    known = sorted({f"{a}, {b}" for pair in zones.T for a, b in (pair, pair[::-1])})
    for pair, mw in (capacities or {}).items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            faults.append(f"capacities has the key {pair!r}; expected two zones, (from, to)")
        elif (name := ", ".join(map(as_text, pair))) not in known:
            faults.append(f"capacities: no line joins the zones {name}{did_you_mean(name, known)}")
        elif (series := _series(ds, mw)) is None:
            faults.append(f"the capacity of {name} should be 0 MW or more: one, or one a period")
        else:
            given[tuple(map(as_text, pair))] = series
    if faults:
        raise InputError(faults)
    limits = np.array([rating, rating])
    for border, (a, b) in enumerate(zones.T):
        parallel = np.isin(zones, (a, b)).all(axis=0).sum()
        for side, pair in enumerate([(a, b), (b, a)]):
            if (mw := given.get(pair, given.get(pair[::-1]))) is not None:
                limits[side, border] = mw / parallel
    return limits


def _series(ds: xr.Dataset, mw: Any) -> np.ndarray | None:
    if isinstance(mw, xr.DataArray) and "time" in mw.indexes:
        mw = mw.to_series()
    try:
        if isinstance(mw, pd.Series):
            mw = mw.reindex(ds.indexes["time"])
        series = np.broadcast_to(np.asarray(mw, float), ds.sizes["time"])
    except (TypeError, ValueError):
        return None
    return series if (series >= 0).all() else None


def _all_power(ds: xr.Dataset) -> np.ndarray:
    """More than any exchange can be, since a link needs a finite limit."""
    factor = np.abs(ds["output_factor"].values) + np.nansum(np.abs(ds["port_factor"].values), 1)
    output = factor * np.maximum(np.abs(ds["p_min"].values), np.abs(ds["p_max"].values))
    others = ("load", "discharge_max", "link_max", "link_min")
    return 2 * (output.sum(axis=0) + sum(np.abs(ds[name].values).sum(axis=0) for name in others))


def _distinct(names: list[str], links: pd.Index) -> list[str]:
    taken, distinct = set(map(as_text, links)), []
    for name in names:
        while name in taken:
            name += "'"
        taken.add(name)
        distinct.append(name)
    return distinct
