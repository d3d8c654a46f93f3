"""The tables of a result. A column of labels is given as text, since labels may be numbers."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._report.blocks import Block, table
from linscuc._results.carriers import bus_carriers, carried, carriers
from linscuc._results.selection import holds
from linscuc._results.statistics import statistics
from linscuc._results.verdict import (
    breaches,
    conflicts,
    currency,
    hours,
    label,
    noise_mw,
    not_studied,
    places,
)

LINE_RENT = "Congestion rent of lines"


def schedule_tables(solution: xr.Dataset) -> list[Block]:
    makers = (
        binding_limits,
        lines,
        buses,
        budgets,
        duals,
        by_carrier,
        by_zone,
        by_unit,
        outages_left_out,
    )
    return [*breach_tables(solution), *(make(solution) for make in makers)]


def texts(labels: xr.DataArray | pd.Index | pd.Series) -> list[str]:
    return [
        label(each) for each in (labels.to_index() if isinstance(labels, xr.DataArray) else labels)
    ]


def conflict_table(solution: xr.Dataset) -> Block:
    frame = pd.DataFrame(conflicts(solution), columns=["Rule", "Item", "Time", "Amount"])
    frame = frame.assign(**{k.title(): v for k, v in places(solution, "conflict").items()})
    note = "By how much each would have to give, in MW unless the rule has another unit."
    return table("Rules in conflict", frame, note)


def breach_tables(solution: xr.Dataset) -> list[Block]:
    columns = ["Name", "Worst, MW", "Worst at", "Periods", "Total, MWh"]
    found = breaches(solution)
    return [table(title, pd.DataFrame(rows, columns=columns)) for title, rows in found.items()]


def binding_limits(result: xr.Dataset) -> Block:
    """One row for each line and outage, over the periods of a solution or a study's scenarios."""
    limit = ["binding_line", "binding_outage"]
    if not holds(result, *limit, "binding_time", "shadow_price"):
        return None
    over, noun = (
        ("scenario", "Scenarios") if "scenario" in result.dims else ("binding_time", "Periods")
    )
    found = result[[*limit, "binding_time", "shadow_price"]].to_dataframe().reset_index()
    found = found.dropna(subset="shadow_price").sort_values(
        "shadow_price", ascending=False, kind="stable"
    )
    limits = found.groupby(limit, sort=False, as_index=False).agg(
        where=(over, "first"), often=(over, "nunique"), highest=("shadow_price", "first")
    )
    columns = {
        "Limit": texts(limits["binding_line"]),
        "Outage": [outage or "none" for outage in texts(limits["binding_outage"])],
        "Dearest in": texts(limits["where"]),
        noun: limits["often"],
        f"{currency(result)}/MWh": limits["highest"],
    }
    note = "How often each line or interface binds, and the most that one more MW would save."
    return table("Binding limits", pd.DataFrame(columns), note)


def lines(solution: xr.Dataset) -> Block:
    if not holds(solution, "loading", "worst_outage"):
        return None
    columns = {
        "Line": texts(solution["line"]),
        "Worst outage": [outage or "none" for outage in texts(solution["worst_outage"])],
        "Loading, %": 100 * solution["loading"].to_numpy(),
    }
    if "congestion_rent" in solution:
        rent = solution["congestion_rent"].sum("time").to_numpy()
        columns[f"Congestion rent, {currency(solution)}"] = _without_noise(solution, rent)
    frame = pd.DataFrame(columns).sort_values("Loading, %", ascending=False, kind="stable")
    note = "Lines with a limit, each with its highest flow over all periods and outages."
    return table("Most loaded lines", frame[frame["Loading, %"] > 0], note)


def buses(solution: xr.Dataset) -> Block:
    if not holds(solution, "price"):
        return None
    price, unit = solution["price"], f"{currency(solution)}/MWh"
    # Means go by duration, over the periods that have prices.
    figures = xr.Dataset({"mean": price.weighted(hours(solution)).mean("time")})
    figures = figures.assign(low=price.min("time"), high=price.max("time"))
    figures = figures.assign(when=price.fillna(-np.inf).argmax("time")).compute()
    columns = {
        "Bus": texts(solution["bus"]),
        "Carries": bus_carriers(solution) if "bus_carrier" in solution else None,
        "Dearest at": texts(solution.get_index("time")[figures["when"].to_numpy()]),
        f"Mean, {unit}": figures["mean"].to_numpy().round(6),
        f"Lowest, {unit}": figures["low"].to_numpy().round(6),
        f"Highest, {unit}": figures["high"].to_numpy().round(6),
    }
    frame = pd.DataFrame(columns).sort_values(f"Highest, {unit}", ascending=False, kind="stable")
    return table("Prices by bus", frame, "The highest first. The map tells why.")


def budgets(solution: xr.Dataset) -> Block:
    if not holds(solution, "budget_used"):
        return None
    titles = {"used": "Used", "min": "Minimum", "max": "Maximum", "excess": "Beyond"}
    titles["price"] = f"Price, {currency(solution)}"
    columns = {"Budget": texts(solution["budget"])} | {
        title: solution[name].where(np.isfinite(solution[name])).to_numpy()
        for key, title in titles.items()
        if (name := f"budget_{key}") in solution and solution[name].dims == ("budget",)
    }
    note = "The price is the saving from one more unit of a binding maximum."
    return table("Budgets", pd.DataFrame(columns), note)


def duals(solution: xr.Dataset) -> Block:
    rows = []
    for name, dual in solution.data_vars.items():
        if str(name).startswith("dual_") and len(values := dual.to_numpy().ravel()):
            values = values[np.isfinite(values)]
            largest = values[np.abs(values).argmax()] if len(values) else np.nan
            rows.append((str(name)[5:], len(values), np.count_nonzero(values), largest))
    frame = pd.DataFrame(rows, columns=["Constraint", "Rows", "Binding", "Largest dual"])
    note = "A dual is the rise in cost from one more unit of the right-hand side."
    return table("Added constraints", frame, note)


def by_carrier(solution: xr.Dataset) -> Block:
    if not holds(solution, "production", "carrier"):
        return None
    return table("Carriers", *_statistics(solution, "carrier"))


def by_zone(solution: xr.Dataset) -> Block:
    if not holds(solution, "production", "zone", "generator_bus"):
        return None
    return table("Zones", *_statistics(solution, "zone"))


def by_unit(solution: xr.Dataset) -> Block:
    if not holds(solution, "production"):
        return None
    more: dict[str, np.ndarray] = {"Carrier": carriers(solution)} if "carrier" in solution else {}
    if "make_whole" in solution:
        owed = _without_noise(solution, solution["make_whole"].to_numpy())
        more[f"Make-whole, {currency(solution)}"] = owed
    frame, note = _statistics(solution, "unit", **more)
    owed_note = " Make-whole is the cost that a unit's revenue does not cover."
    return table("Units", frame, note + owed_note * ("make_whole" in solution))


def outages_left_out(result: xr.Dataset) -> Block:
    note = "Each splits the network, or loses output that no other unit picks up."
    if "line_out" in result:
        note += " One that does so only while other lines are out is studied in the other periods."
    return table("Outages not studied", pd.DataFrame({"Outage": not_studied(result)}), note)


def _statistics(solution: xr.Dataset, by: str, **more: np.ndarray) -> tuple[pd.DataFrame, str]:
    """The rows of a table, and its note."""
    frame = statistics(solution, by, budgets="budget_use" in solution)
    money, starts = currency(solution), frame["starts"]
    titles = {
        **{"capacity": "Capacity, MW", "energy": "Energy, MWh", "curtailment": "Curtailed, MWh"},
        **{"capacity_factor": "Capacity factor, %", "starts": "Starts", "load": "Load, MWh"},
        **{"cost": f"Cost, {money}", "revenue": f"Revenue, {money}", "shed": "Shed, MWh"},
        "price": f"Price, {money}/MWh",
    }
    frame["capacity_factor"] *= 100
    frame["starts"] = starts if starts.isna().any() else starts.astype(int)
    frame = frame.rename(columns=lambda name: titles.get(name, label(name)))
    frame.insert(0, by.title(), texts(frame.index))
    frame = frame.assign(**more)
    note = "The greatest output first."
    if "bus_carrier" in solution:
        note += f" Power and energy are of {carried(solution)[0]} alone; what is drawn is negative."
    return frame.sort_values("Energy, MWh", ascending=False, kind="stable"), note


def _without_noise(solution: xr.Dataset, amounts: np.ndarray) -> np.ndarray:
    return np.where(np.abs(amounts) < noise_mw(solution), 0.0, amounts)
