"""What else enters or leaves a bus, and the balance of each island."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from linscuc._instance.islands import period_islands
from linscuc._instance.labels import positions
from linscuc._model.terms import ABSENT, Builder, Role, Term


def add_shedding(builder: Builder) -> None:
    """The variable is the size of the shed load, whatever the load's sign."""
    load = builder["load"]
    shed = builder.penalised(
        "shed", ("bus", "time"), builder["shed_penalty"], upper=np.abs(load), where=load != 0
    )
    builder.injections.append((np.arange(len(load)), np.sign(load), shed))


def add_surplus(builder: Builder) -> None:
    """No bus can be left with more than everything that is fed in."""
    penalty = builder["surplus_penalty"]
    if np.isfinite(penalty).any():
        fed = np.abs(builder["load"]).sum(axis=0)
        for _, coefficient, labels in builder.injections:
            fed = fed + (np.abs(coefficient) * builder.reach(labels)).sum(axis=0)
        surplus = builder.penalised(
            "surplus", ("bus", "time"), penalty, upper=fed, where=np.isfinite(penalty)
        )
        builder.injections.append((np.arange(len(penalty)), -1.0, surplus))


def add_bids(builder: Builder) -> None:
    served = builder.variable("bid_served", ("bid", "time"), upper=builder["bid_max"])
    builder.cost(-builder["bid_price"] * builder.hours, served)
    builder.injections.append((positions(builder.ds, "bid_bus"), -1.0, served))


def add_links(builder: Builder) -> None:
    flow = builder.variable(
        "link_flow", ("link", "time"), lower=builder["link_min"], upper=builder["link_max"]
    )
    builder.cost(builder["link_cost"] * builder.hours, flow)
    builder.injections.append((positions(builder.ds, "link_from"), -1.0, flow))
    builder.injections.append((positions(builder.ds, "link_to"), builder["link_efficiency"], flow))


def add_overflow(builder: Builder) -> None:
    """One overflow for each limited item and period. The search adds the rows that need it."""
    limited = np.isfinite(builder["normal_limit"]) | np.isfinite(builder["emergency_limit"])
    builder.penalised(
        "overflow", ("line", "time"), builder["overflow_penalty"], upper=np.inf, where=limited
    )
    limited = np.isfinite(builder["interface_min"]) | np.isfinite(builder["interface_max"])
    builder.penalised(
        "interface_overflow",
        ("interface", "time"),
        builder["interface_penalty"],
        upper=np.inf,
        where=limited,
    )


def add_balance(builder: Builder) -> np.ndarray:
    """Returns the island of each bus in each period.

    balance: sum of the injections of an island = its load
    """
    island, periods = period_islands(builder.ds), np.arange(len(builder.hours))
    demand = np.zeros((island.max() + 1, len(periods)))
    np.add.at(demand, (island, periods), builder["load"])
    terms = [
        _by_island(island[bus], len(demand), np.broadcast_to(coefficient, labels.shape), labels)
        for bus, coefficient, labels in builder.injections
    ]
    builder.constrain("balance", Role.DUALISED, ("island", "time"), terms, "=", demand)
    return island


def _by_island(island: np.ndarray, count: int, coefficient: np.ndarray, labels: np.ndarray) -> Term:
    """Regroup item by period as island by period by member."""
    period, item = np.nonzero(labels.T != ABSENT)
    row = island[item, period] * labels.shape[1] + period
    order = np.argsort(row, kind="stable")
    item, period, row = item[order], period[order], row[order]
    member = np.arange(len(row)) - np.searchsorted(row, row)
    shape = (count, labels.shape[1], member.max(initial=0) + 1)
    coefficients, grouped = np.zeros(shape), np.full(shape, ABSENT, labels.dtype)
    place = island[item, period], period, member
    coefficients[place], grouped[place] = coefficient[item, period], labels[item, period]
    return coefficients, grouped


def injection_matrix(builder: Builder, column: np.ndarray, count: int) -> sparse.csr_array:
    """(Bus, period) by column. `column` is that of each label."""
    periods = len(builder.hours)
    rows, columns, values = [], [], []
    for bus, coefficient, labels in builder.injections:
        item, period = np.nonzero(labels != ABSENT)
        rows.append(bus[item] * periods + period)
        columns.append(column[labels[item, period]])
        values.append(np.broadcast_to(coefficient, labels.shape)[item, period])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(builder.ds.sizes["bus"] * periods, count))
