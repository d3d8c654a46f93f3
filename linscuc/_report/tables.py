"""The tables of a result. A column of labels is given as text, since labels may be numbers."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._report.blocks import Block, table
from linscuc._results.selection import holds
from linscuc._results.statistics import carriers, statistics
from linscuc._results.verdict import breaches, conflicts, currency, label, noise_mw, not_studied


def schedule_tables(solution: xr.Dataset) -> list[Block]:
    makers = (binding_limits, lines, budgets, duals, by_carrier, by_unit, outages_left_out)
    return [*breach_tables(solution), *(make(solution) for make in makers)]


def texts(labels: xr.DataArray | pd.Index | pd.Series) -> list[str]:
    return [label(each) for each in labels.to_numpy()]


def conflict_table(solution: xr.Dataset) -> Block:
    frame = pd.DataFrame(conflicts(solution), columns=["Rule", "Item", "Time", "Amount"])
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
    frame = _statistics(solution, "carrier")
    frame.insert(0, "Carrier", texts(frame.index))
    return table("Carriers", frame.sort_values("Energy, MWh", ascending=False))


def by_unit(solution: xr.Dataset) -> Block:
    if not holds(solution, "production"):
        return None
    frame = _statistics(solution, "unit")
    frame.insert(0, "Unit", texts(frame.index))
    note = "The greatest output first."
    if "carrier" in solution:
        frame.insert(1, "Carrier", texts(pd.Index(carriers(solution))))
    if "make_whole" in solution:
        owed = _without_noise(solution, solution["make_whole"].to_numpy())
        frame[f"Make-whole, {currency(solution)}"] = owed
        note += " Make-whole is the cost that a unit's revenue does not cover."
    return table("Units", frame.sort_values("Energy, MWh", ascending=False, kind="stable"), note)


def outages_left_out(result: xr.Dataset) -> Block:
    note = "Each splits the network, or loses output that no other unit picks up."
    if "line_out" in result:
        note += " One that does so only while other lines are out is studied in the other periods."
    return table("Outages not studied", pd.DataFrame({"Outage": not_studied(result)}), note)


def _statistics(solution: xr.Dataset, by: str) -> pd.DataFrame:
    frame, money = statistics(solution, by), currency(solution)
    columns = {
        "Capacity, MW": frame["capacity"],
        "Energy, MWh": frame["energy"],
        "Capacity factor, %": 100 * frame["capacity_factor"],
        "Curtailed, MWh": frame["curtailment"],
        "Starts": frame["starts"] if frame["starts"].isna().any() else frame["starts"].astype(int),
        f"Cost, {money}": frame["cost"],
        f"Revenue, {money}": frame["revenue"],
    }
    return pd.DataFrame(columns, frame.index)


def _without_noise(solution: xr.Dataset, amounts: np.ndarray) -> np.ndarray:
    return np.where(np.abs(amounts) < noise_mw(solution), 0.0, amounts)
