"""Each bus price as the sum of an energy price and a part for each binding limit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._instance.islands import period_islands
from linscuc._instance.labels import listed
from linscuc._instance.validate import validate
from linscuc._results.selection import as_solution, holds
from linscuc._security.sensitivities import pair_factors, selected

_OTHER_PARTS = {"losses": "loss_price", "own rules": "extension_price"}
_MOST_VALUES = 2**27
_PERIODS_AT_ONCE = 48


def price_components(
    ds: xr.Dataset, solution: xr.Dataset, *, bus: Any = None, time: Any = None
) -> xr.DataArray:
    """Split each bus price by the line-contingency pairs that bind.

    Args:
        ds: An instance.
        solution: Its solution, with prices.
        bus: The buses to give, as for `.sel`; by default all.
        time: The periods to give.

    Returns:
        An array by `component`, `bus` and `time`, whose sum over `component` is `price`. The
        first component is "energy", the solution's `energy_price`. Then comes each limit that
        binds in these periods, with the coordinates `line` and `outage`. Where they apply,
        "losses" and "own rules" (on flows) follow. The last is "shed cap": what the price loses
        where all load is shed, as it cannot pass the shed penalty. All but the first have a
        load-weighted mean of 0 in each island.
    """
    ds = validate(ds)
    buses, times = selected(ds, "bus", bus), selected(ds, "time", time)
    periods, places = np.unique(times.values, return_inverse=True)
    ds = ds.isel(time=periods)
    solution = _on_labels(ds, solution)
    rows = _binding(ds, solution)
    pairs = rows[["line", "outage"]].drop_duplicates()
    rows["component"] = 1 + rows.groupby(["line", "outage"], sort=False).ngroup()
    own = [name for name, variable in _OTHER_PARTS.items() if holds(solution, variable)]
    shape = (len(pairs) + len(own) + 2, buses.size, len(periods))
    if np.prod(shape) > _MOST_VALUES:
        raise InputError(f"that would be {np.prod(shape):,} values; choose some with bus= or time=")

    parts, chosen = np.zeros(shape), np.atleast_1d(buses.values)
    parts[0] = solution["energy_price"].transpose("bus", "time").to_numpy()[chosen]
    price, island = solution["price"].transpose("bus", "time").to_numpy(), period_islands(ds)
    of_rules = [solution[_OTHER_PARTS[name]].transpose("bus", "time").to_numpy() for name in own]
    for first in range(0, len(periods), _PERIODS_AT_ONCE):
        last = min(first + _PERIODS_AT_ONCE, len(periods))
        block = rows[rows["period"].between(first, last - 1)]
        factors = pair_factors(ds, *block[["item", "contingency", "period"]].to_numpy(int).T)
        # Load at a bus is a withdrawal, which relieves a limit that an injection would strain.
        effects = -block["price"].to_numpy(float)[:, None] * factors
        for t in range(first, last):
            now = (block["period"] == t).to_numpy()
            known = np.vstack([effects[now], *(part[:, t] for part in of_rules)])
            rest = price[:, t] - known.sum(axis=0)
            capped = np.abs(price[:, t]) >= ds["shed_penalty"].values[:, t] * (1 - 1e-9)
            raw = np.vstack([known, _cap(rest, capped, island[:, t])])
            centred = _less_mean(raw, ds["load"].values[:, t], island[:, t])
            components = [*block["component"][now], *range(-len(own) - 1, 0)]
            np.add.at(parts[:, :, t], components, centred[:, chosen])

    names = [f"{line} after {out}" if out else line for line, out in pairs.to_numpy()]
    coords = {
        "component": np.array(["energy", *names, *own, "shed cap"], object),
        **{
            k: ("component", np.array(["", *pairs[k], *[""] * len(own), ""], object)) for k in pairs
        },
        **buses.coords,
        **times.coords,
    }
    values = parts[:, :, places.ravel()].reshape(-1, *buses.shape, *times.shape) + 0.0
    dims = ("component", *buses.dims, *times.dims)
    return xr.DataArray(values, coords, dims, "price_component", {"units": "$/MWh"})


def _on_labels(ds: xr.Dataset, solution: xr.Dataset) -> xr.Dataset:
    if not isinstance(solution, xr.Dataset):
        raise InputError(f"the solution is a {type(solution).__name__}; expected an xarray Dataset")
    if "scenario" in solution.dims:
        raise InputError("prices are split for one scenario; choose it with .sel(scenario=...)")
    solution = as_solution(solution)
    if not holds(solution, "price", "energy_price"):
        raise InputError("the solution has no prices")
    if holds(solution, "shadow_price") and not holds(solution, "binding_direction"):
        raise InputError("the solution was saved without binding_direction; solve again")
    for dim in ("bus", "time"):
        if len(missing := ds.indexes[dim].difference(solution.indexes.get(dim, []), sort=False)):
            raise InputError(f"{dim} {listed(missing)} is not in the solution")
    return solution.sel(bus=ds.indexes["bus"], time=ds.indexes["time"])


def _binding(ds: xr.Dataset, solution: xr.Dataset) -> pd.DataFrame:
    """The limits that bind in the instance's periods, by name and position, with signed prices."""
    if not holds(solution, "shadow_price"):
        return pd.DataFrame(columns=["line", "outage", "period", "price", "item", "contingency"])
    rows = pd.DataFrame(
        {
            "line": solution["binding_line"].to_numpy(),
            "outage": solution["binding_outage"].to_numpy(),
            "period": ds.indexes["time"].get_indexer(solution["binding_time"].to_index()),
            "price": (solution["shadow_price"] * solution["binding_direction"]).to_numpy(),
        }
    ).query("period >= 0")
    items = pd.Index([*ds.indexes["line"], *ds.indexes["interface"]]).map(str)
    if len(twins := items[items.duplicated()].intersection(rows["line"])):
        raise InputError(f"{listed(twins)} names both a line and an interface; rename one")
    rows["item"] = rows["line"].map({name: at for at, name in enumerate(items)})
    outages = {str(name): at for at, name in enumerate(ds.indexes["contingency"])}
    rows["contingency"] = rows["outage"].map(outages | {"": -1})
    if rows[["item", "contingency"]].isna().any(axis=None):
        raise InputError("the solution has a binding line or outage that the instance lacks")
    return rows


def _cap(rest: np.ndarray, capped: np.ndarray, island: np.ndarray) -> np.ndarray:
    """`rest`, the price less the limits' effects, is the same at an island's uncapped buses."""
    if not capped.any():
        return np.zeros(len(rest))
    uncapped = pd.Series(np.where(capped, np.nan, rest)).groupby(island).transform("median")
    common = uncapped.fillna(pd.Series(rest).groupby(island).transform("max"))
    return np.where(capped, rest - common, 0.0)


def _less_mean(parts: np.ndarray, load: np.ndarray, island: np.ndarray) -> np.ndarray:
    """By the weights of `energy_price`, so that no part depends on a reference bus."""
    weight = np.abs(load) + 1e-12
    means = [np.bincount(island, weight * part) / np.bincount(island, weight) for part in parts]
    return parts - np.array(means)[:, island]
