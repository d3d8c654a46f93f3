"""What else enters or leaves a bus, and the balance of each island."""

from __future__ import annotations

import numpy as np

from linscuc._instance.islands import islands
from linscuc._instance.labels import positions
from linscuc._model.terms import ABSENT, Sheet, Term


def add_shedding(sheet: Sheet) -> None:
    """The variable is the size of the shed load, whatever the load's sign."""
    load = sheet["load"]
    shed = sheet.penalised(
        "shed", ("bus", "time"), sheet["shed_penalty"], upper=np.abs(load), where=load != 0
    )
    sheet.injections.append((np.arange(len(load)), np.sign(load), shed))


def add_bids(sheet: Sheet) -> None:
    served = sheet.variable("bid_served", ("bid", "time"), upper=sheet["bid_max"])
    sheet.cost(-sheet["bid_price"] * sheet.hours, served)
    sheet.injections.append((positions(sheet.ds, "bid_bus"), -1.0, served))


def add_links(sheet: Sheet) -> None:
    flow = sheet.variable(
        "link_flow", ("link", "time"), lower=sheet["link_min"], upper=sheet["link_max"]
    )
    sheet.cost(sheet["link_cost"] * sheet.hours, flow)
    sheet.injections.append((positions(sheet.ds, "link_from"), -1.0, flow))
    sheet.injections.append((positions(sheet.ds, "link_to"), sheet["link_efficiency"], flow))


def add_overflow(sheet: Sheet) -> None:
    """One overflow for each limited item and period. The search adds the rows that need it."""
    limited = np.isfinite(sheet["normal_limit"]) | np.isfinite(sheet["emergency_limit"])
    sheet.penalised(
        "overflow", ("line", "time"), sheet["overflow_penalty"], upper=np.inf, where=limited
    )
    limited = np.isfinite(sheet["interface_min"]) | np.isfinite(sheet["interface_max"])
    sheet.penalised(
        "interface_overflow",
        ("interface", "time"),
        sheet["interface_penalty"],
        upper=np.inf,
        where=limited,
    )


def add_balance(sheet: Sheet) -> None:
    island = islands(sheet.ds)
    demand = np.zeros((island.max() + 1, len(sheet.hours)))
    np.add.at(demand, island, sheet["load"])
    terms = [
        _by_island(island[bus], len(demand), np.broadcast_to(coefficient, labels.shape), labels)
        for bus, coefficient, labels in sheet.injections
    ]
    sheet.constrain("balance", ("island", "time"), terms, "=", demand)


def _by_island(island: np.ndarray, count: int, coefficient: np.ndarray, labels: np.ndarray) -> Term:
    """Regroup item by period as island by period by member."""
    items = np.flatnonzero((labels != ABSENT).any(axis=1))
    items = items[np.argsort(island[items], kind="stable")]
    group = island[items]
    member = np.arange(len(items)) - np.searchsorted(group, group)
    shape = (count, labels.shape[1], member.max(initial=0) + 1)
    coefficients, grouped = np.zeros(shape), np.full(shape, ABSENT, labels.dtype)
    coefficients[group, :, member], grouped[group, :, member] = coefficient[items], labels[items]
    return coefficients, grouped
