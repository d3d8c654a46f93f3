"""Two settlements: day-ahead quantities at day-ahead prices, and deviations at real-time prices."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from linscuc._instance.labels import positions
from linscuc._instance.solution_schema import DECISIONS
from linscuc._instance.units import terminals
from linscuc._results.statistics import statistics
from linscuc._results.verdict import PAYMENTS

# By item, summed over time; and the totals, which are attributes.
SUMMED = ("day_ahead_revenue", "real_time_revenue", "storage_revenue", "link_rent", "curtailment")
TOTALS = ("day_ahead_objective", "curtailment_mwh", *PAYMENTS)
_OF_THE_DAY_AHEAD = (
    *DECISIONS,
    *("price", "extended_price", "reserve_price", "reserve_down_price"),
    *("flow", "line_loss", "total_load", "available_power", "period_cost"),
)
Valuation = Callable[[xr.Dataset, xr.Dataset, xr.Dataset], dict[str, np.ndarray]]
_ACCOUNTS = ("generator", "storage", "bus", "line", "link")
# Each kind of reserve, the account that is paid for it, and its price.
_RESERVES = [
    (f"{prefix}{name}", account, f"{name}_price")
    for prefix, account in (("", "generator"), ("storage_", "storage"))
    for name in ("reserve", "reserve_down")
]


def settled(
    forecast: xr.Dataset,
    ahead: xr.Dataset,
    actual: xr.Dataset,
    real: xr.Dataset,
    period: np.ndarray,
) -> xr.Dataset:
    """The solution `real` of `actual`, with that of `forecast` and both settlements."""
    share = actual["duration"].values / forecast["duration"].values[period]
    forecast, sold = forecast.isel(time=period), ahead.isel(time=period)
    sold["period_cost"] = sold["period_cost"].copy(data=sold["period_cost"].values * share)
    hours = actual["duration"].values

    def both(value: Valuation) -> tuple[dict[str, np.ndarray], ...]:
        first = value(forecast, sold, sold)
        owed, delivered = value(forecast, sold, real), value(actual, real, real)
        return (
            {account: first[account] * hours for account in _ACCOUNTS},
            {account: (delivered[account] - owed[account]) * hours for account in _ACCOUNTS},
        )

    energy, reserve = both(_energy), both(_reserve)
    first, second = (
        {account: energy[i][account] + reserve[i][account] for account in _ACCOUNTS} for i in (0, 1)
    )
    paid = {account: first[account] + second[account] for account in _ACCOUNTS}
    revenue = paid["generator"].sum(axis=1)
    unit, over_time = ("generator",), ("bus", "time")
    money = {
        "day_ahead_revenue": (unit, first["generator"].sum(axis=1), "Earnings a day ahead"),
        "real_time_revenue": (unit, second["generator"].sum(axis=1), "Earnings from deviations"),
        "revenue": (unit, revenue, "Earnings from both settlements"),
        "cost": (unit, _cost(real), "Production and switching cost in real time"),
        "make_whole": (unit, np.maximum(_cost(real) - revenue, 0), "Cost not covered by revenue"),
        "storage_revenue": (("storage",), paid["storage"].sum(axis=1), "Earnings of the store"),
        "load_payment": (over_time, 0.0 - paid["bus"], "Paid for load served, bids and surplus"),
        "congestion_rent": (("line", "time"), paid["line"], "Rent from both settlements"),
        "link_rent": (("link",), paid["link"].sum(axis=1), "Rent from both settlements"),
    }
    day = real.assign(
        {
            name: (dims, values, {"long_name": words, "units": "$"})
            for name, (dims, values, words) in money.items()
            if values.size
        }
    )
    unused = statistics(real, "unit")["curtailment"].to_numpy()
    words = "Power left unused by a unit that is always on"
    day["curtailment"] = unit, unused, {"long_name": words, "units": "MWh"}
    if "budget_price" in ahead:
        day["budget_price"] = ahead["budget_price"]
    totals = {
        "day_ahead_objective": ahead.attrs["objective"],
        "curtailment_mwh": unused.sum(),
        "load_payment": -paid["bus"].sum(),
        "reserve_payment": sum(part.sum() for stage in reserve for part in stage.values()),
        "generator_revenue": revenue.sum(),
        "storage_revenue": paid["storage"].sum(),
        "congestion_rent": paid["line"].sum() + paid["link"].sum(),
        "make_whole": money["make_whole"][1].sum(),
    }
    solved = {name: value for name, value in ahead.attrs.items() if name.startswith("window_")}
    day = day.assign(_renamed(sold, actual))
    return day.assign_attrs({name: float(totals[name]) + 0.0 for name in TOTALS} | solved)


def _cost(solution: xr.Dataset) -> np.ndarray:
    return (solution["production_cost"].values + solution["switching_cost"].values).sum(axis=1)


def _renamed(sold: xr.Dataset, actual: xr.Dataset) -> xr.Dataset:
    names = {name: f"day_ahead_{name}" for name in _OF_THE_DAY_AHEAD if name in sold}
    kept = sold[list(names)].reset_coords(drop=True).drop_vars("time")
    if "product" in kept.dims and not kept.indexes["product"].equals(actual.indexes["product"]):
        names["product"] = "day_ahead_product"
    return kept.rename(names)


def _nothing(ds: xr.Dataset) -> dict[str, np.ndarray]:
    return {account: np.zeros((ds.sizes[account], ds.sizes["time"])) for account in _ACCOUNTS}


def _energy(ds: xr.Dataset, schedule: xr.Dataset, priced: xr.Dataset) -> dict[str, np.ndarray]:
    """By account, item and step: what a schedule earns in an hour at another's prices."""
    earned = _nothing(ds)
    price = priced["price"].values if "price" in priced else np.nan * earned["bus"]
    for account, items, buses, mw in _injections(ds, schedule):
        np.add.at(earned[account], items, price[buses] * mw)
    return earned


def _injections(
    ds: xr.Dataset, schedule: xr.Dataset
) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """An account, its items, their buses, and what they feed in there. It adds up to 0 by bus."""

    def mw(name: str) -> np.ndarray:
        return schedule[name].values if name in schedule else np.zeros((1, 1))

    def at(account: str, name: str) -> tuple[str, np.ndarray, np.ndarray]:
        return account, np.arange(ds.sizes[account]), positions(ds, name)

    for units, buses, factor in terminals(ds):
        yield "generator", units, buses, factor * mw("production")[units]
    yield *at("storage", "storage_bus"), mw("discharge") - mw("charge")
    everywhere, bidding = np.arange(ds.sizes["bus"]), positions(ds, "bid_bus")
    yield "bus", everywhere, everywhere, mw("shed") - mw("surplus") - ds["load"].values
    yield "bus", everywhere, everywhere, mw("extension_injection")
    yield "bus", bidding, bidding, -mw("bid_served")
    yield *at("line", "line_from"), -mw("flow") - mw("line_loss") / 2
    yield *at("line", "line_to"), mw("flow") - mw("line_loss") / 2
    yield *at("link", "link_from"), -mw("link_flow")
    yield *at("link", "link_to"), ds["link_efficiency"].values * mw("link_flow")


def _reserve(ds: xr.Dataset, schedule: xr.Dataset, priced: xr.Dataset) -> dict[str, np.ndarray]:
    """The same for reserve. A product that the other market lacks has no price there."""
    earned = _nothing(ds)
    for name, account, price in _RESERVES:
        if name in schedule and price in priced:
            by_product = priced[price].reindex(product=schedule.indexes["product"], fill_value=0.0)
            earned[account] += (by_product.values[:, None] * schedule[name].values).sum(axis=0)
    return earned
