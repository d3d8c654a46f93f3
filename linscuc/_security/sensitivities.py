"""Shift factors and post-contingency flows for users: labelled, and computed a chunk at a time."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._errors import InputError
from linscuc._instance.labels import listed, selected, show
from linscuc._instance.tolerance import tolerance_mw
from linscuc._instance.validate import validate
from linscuc._security.network import BASE_CASE, Network
from linscuc._security.plan import OutagePlan
from linscuc._security.screening import Limits, screen

_CHUNK_VALUES = 4_000_000
_CHUNK_PERIODS = 168
_CHUNK_LINES = 256


def shift_factors(ds: xr.Dataset, *, line: Any = None, time: Any = None) -> xr.DataArray:
    """The PTDF: the flow on each line when a bus sends one MW to the first bus of its island.

    Args:
        ds: An instance.
        line: The lines to give, as for `.sel`; by default all.
        time: A period, for the network as `line_active` leaves it then. By default every line
            is in service.

    Returns:
        A dask-backed array by `line` and `bus`. A single label drops its dimension.
    """
    ds = validate(ds)
    network, lines = Network(ds), selected(ds, "line", line)
    if time is not None:
        if (period := selected(ds, "time", time)).size != 1:
            raise InputError(f"time is {show(time)}; expected one period")
        network = network.without(np.flatnonzero(~ds.line_active.values[:, period.item()]))
    buses = selected(ds, "bus", None)
    rows = _positions(lines, min(_CHUNK_LINES, _CHUNK_VALUES // buses.size))
    values = _lazily(partial(_shift_factors, network), "lb", rows, "l", new_axes={"b": buses.size})
    return _labelled(values, [lines, buses], "shift_factor", "MW/MW")


def outage_flows(
    ds: xr.Dataset,
    solution: xr.Dataset,
    *,
    contingency: Any = None,
    line: Any = None,
    time: Any = None,
) -> xr.DataArray:
    """The flow on each line after each outage, in MW.

    Args:
        ds: An instance.
        solution: Its solution, with `flow` and `production`.
        contingency: The outages to give, as for `.sel`; by default all.
        line: The lines to give.
        time: The periods to give.

    Returns:
        A dask-backed array by `contingency`, `line` and `time`. A single label drops its
        dimension. A lost line carries 0, and an outage is NaN where it cannot be studied.
    """
    ds = validate(ds)
    chosen = [
        selected(ds, "contingency", contingency),
        selected(ds, "line", line),
        selected(ds, "time", time),
    ]
    outages, lines, periods = (np.atleast_1d(each.values) for each in chosen)
    ds = ds.isel(contingency=outages, time=periods)
    plan = OutagePlan.of(ds)

    width, length = (
        max(1, min(len(kept), most))
        for kept, most in ((lines, _CHUNK_LINES), (periods, _CHUNK_PERIODS))
    )
    values = _lazily(
        partial(_outage_flows, plan),
        "clt",
        *(da.arange(len(outages), chunks=_CHUNK_VALUES // (width * length)), "c"),
        *(_positions(chosen[1], width), "l"),
        *(da.arange(len(periods), chunks=length), "t"),
        *(_state(ds, solution).rechunk((-1, length)), "st"),
        concatenate=True,
    )
    return _labelled(values, chosen, "outage_flow", "MW")


def pair_factors(
    ds: xr.Dataset, items: np.ndarray, outages: np.ndarray, periods: np.ndarray
) -> np.ndarray:
    """Pair by bus: the flow on each item, after its outage and in its period, of one injected MW.

    All are by position in a complete instance. Each island has a reference bus, which may be any.
    """
    result = np.zeros((len(items), ds.sizes["bus"]))
    for network, now in OutagePlan.of(ds).by_network(periods):
        weights = network.weights(items[now], outages[now])[:, : network.lines]
        result[now] = network.factors.sensitivity(weights).T
    return result


def worst_loading(
    ds: xr.Dataset, solution: xr.Dataset, lines: np.ndarray, threads: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Line by period: the highest flow as a share of its limit, and the outage that gives it.

    Lines and outages are by position in a complete instance; the base case is `BASE_CASE`.
    """
    state = _state(ds, solution).compute(scheduler="synchronous")
    size, limits = np.abs(state[: ds.sizes["line"]]), Limits(ds)
    least = tolerance_mw(ds["load"].values, ds.p_max.values) / 100
    base = size / np.maximum(limits.upper[: len(size)], least)
    # Whatever passes these lowered limits is a higher loading than the base case's.
    rating = np.maximum(limits.emergency, least)
    limited = np.isfinite(rating)
    limits.emergency[limited] = base[limited] * rating[limited]
    limits.watched = np.intersect1d(limits.watched, lines)
    limits.upper[:], limits.lower[:] = np.inf, -np.inf
    found = screen(OutagePlan.of(ds), limits, state, threads, exact=False)
    loading = base[lines] + found.mw[lines] / rating[lines]
    return loading, np.where(found.mw[lines] > least, found.outage[lines], BASE_CASE)


def _shift_factors(network: Network, lines: np.ndarray) -> np.ndarray:
    island, factors = network.topology.island, network.sensitivity(lines).T
    home = island[network.topology.source[lines]]
    first = np.unique(island, return_index=True)[1][home]
    return np.where(island == home[:, None], factors - factors[range(len(lines)), first, None], 0.0)


def _outage_flows(
    plan: OutagePlan, outages: np.ndarray, lines: np.ndarray, periods: np.ndarray, state: np.ndarray
) -> np.ndarray:
    result = np.empty((len(outages), len(lines), len(periods)))
    if not result.size:
        return result
    for network, its_periods in plan.groups:
        if not (now := np.isin(periods, its_periods)).any():
            continue
        transfer, place = network.transfers.of(outages)
        pattern = network.transfers.pattern[transfer]
        if len(transfer) < len(lines):
            factors = network.from_intact(network.factors.flows(pattern.T))[lines].T
        else:
            factors = pattern @ network.sensitivity(lines)
        moved = factors[:, :, None] * (network.amounts[transfer] @ state[:, now])[:, None]
        summed = sparse.csr_array(
            (np.ones(len(place)), (place, np.arange(len(place)))), (len(outages), len(place))
        )
        before = state[lines][:, now]
        after = (summed @ moved.reshape(len(place), before.size)).reshape(
            -1, *before.shape
        ) + before
        after[(network.contingencies.lines[outages, :, None] == lines).any(axis=1)] = 0
        after[~network.studied[outages]] = np.nan
        result[..., now] = after
    return result


def _state(ds: xr.Dataset, solution: xr.Dataset) -> da.Array:
    parts = {"flow": "line", "production": "generator"}
    return da.concatenate([_solved(ds, solution, name, dim) for name, dim in parts.items()])


def _solved(ds: xr.Dataset, solution: xr.Dataset, name: str, dim: str) -> da.Array:
    """A variable of the solution on the instance's labels."""
    if not isinstance(solution, xr.Dataset):
        raise InputError(f"the solution is a {type(solution).__name__}; expected an xarray Dataset")
    if not ds.sizes[dim]:
        return da.zeros((0, ds.sizes["time"]))
    if name not in solution:
        raise InputError(f"the solution has no {name}; expected a schedule from linscuc.solve")
    variable = solution[name]
    if set(variable.dims) != {dim, "time"}:
        raise InputError(
            f"the solution's {name} has dimensions {variable.dims}; expected {(dim, 'time')}"
            + "; pick one with .sel(scenario=...)" * ("scenario" in variable.dims)
        )
    for along in (dim, "time"):
        wanted = ds.indexes[along]
        place = variable.get_index(along).get_indexer(wanted)
        if (place < 0).any():
            raise InputError(f"{along} {listed(wanted[place < 0])} is not in the solution")
        variable = variable.isel({along: place})
    data = variable.transpose(dim, "time").data
    return data if isinstance(data, da.Array) else da.from_array(data, -1, name=False)


def _positions(chosen: xr.DataArray, chunk: int) -> da.Array:
    return da.from_array(np.atleast_1d(chosen.values), max(chunk, 1))


def _lazily(function: Callable[..., np.ndarray], index: str, *arrays: Any, **more: Any) -> da.Array:
    # With a name, dask need not hash the network.
    meta = np.empty((0,) * len(index))
    return da.blockwise(function, index, *arrays, name=f"flows-{uuid.uuid4()}", meta=meta, **more)


def _labelled(values: da.Array, chosen: list[xr.DataArray], name: str, unit: str) -> xr.DataArray:
    values = values[tuple(slice(None) if each.ndim else 0 for each in chosen)]
    coords = {dim: labels for each in chosen for dim, labels in each.coords.items()}
    dims = [dim for each in chosen for dim in each.dims]
    return xr.DataArray(values, coords, dims, name, {"units": unit})
