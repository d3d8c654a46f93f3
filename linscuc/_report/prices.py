"""The prices on the map: their colour scale, and their parts by binding limit."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError
from linscuc._results.components import price_components
from linscuc._results.selection import holds

# Of parts, by limit, period and bus: what a page holds, and what is computed at once.
_MOST_PARTS, _PARTS_AT_ONCE = 1_500_000, 2**23


def binding_limits(solution: xr.Dataset) -> pd.DataFrame:
    """Those of the solution's periods, the dearest first."""
    if not holds(solution, "binding_line", "binding_outage", "binding_time", "shadow_price"):
        return pd.DataFrame(columns=["name", "outage", "period", "price"])
    columns = {
        "name": solution["binding_line"].to_numpy(),
        "outage": solution["binding_outage"].to_numpy(),
        "period": solution.indexes["time"].get_indexer(solution["binding_time"].to_index()),
        "price": solution["shadow_price"].to_numpy(),
    }
    limits = pd.DataFrame(columns).query("period >= 0")
    return limits.sort_values("price", ascending=False, kind="stable", ignore_index=True)


def limit_parts(
    ds: xr.Dataset, solution: xr.Dataset, limits: pd.DataFrame, buses: np.ndarray
) -> np.ndarray:
    """Limit by bus: what each of the first limits adds to the price in its period."""
    limits = limits.head(_MOST_PARTS // len(buses))
    pairs = pd.MultiIndex.from_frame(limits[["name", "outage"]])
    parts, periods = np.zeros((len(limits), len(buses))), np.unique(limits["period"])
    length = max(1, _PARTS_AT_ONCE // (len(buses) * (len(pairs.unique()) + 1)))
    # An older solution, for one, cannot be split. All its limits then count in the rest.
    with suppress(InputError):
        for first in range(0, len(periods), length):
            some = periods[first : first + length]
            split = price_components(
                ds, solution, bus=ds.indexes["bus"][buses], time=ds.indexes["time"][some]
            )
            split = split.isel(component=split["line"].to_numpy() != "")
            known = pd.MultiIndex.from_arrays([split["line"].values, split["outage"].values])
            now = limits["period"].isin(some).to_numpy()
            when = np.searchsorted(some, limits["period"][now])
            parts[now] = split.to_numpy()[known.get_indexer(pairs[now]), :, when]
        return parts
    return parts[:0]


def colour_range(price: np.ndarray) -> np.ndarray:
    """The ends of the colour scale, which a few buses at a penalty price must not stretch."""
    lowest, low, median, high, highest = np.percentile(price, [1, 10, 50, 90, 99], method="nearest")
    reach = 4 * max(abs(median), high - low) or np.inf
    return np.clip([lowest, highest], median - reach, median + reach)


def price_step(price: np.ndarray) -> float:
    """A cent, or less where prices are in large units of money."""
    usual = np.median(np.abs(np.nan_to_num(price)))
    return 0.01 if not 0 < usual < 1 else 10.0 ** (math.floor(math.log10(usual)) - 3)
