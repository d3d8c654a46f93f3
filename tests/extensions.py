"""A user's additions to the model, each written twice: for linopy, and for the textbook."""

from math import inf
from typing import NamedTuple

import xarray as xr

# Every tiny instance has these committable units.
UNITS = ["ge0", "ge1", "ge2", "ge3"]
EMISSIONS = xr.DataArray([0.9, 0.1, 0.6, 0.4], {"generator": UNITS})


class Extension(NamedTuple):
    linopy: object
    textbook: object


def of_units(model, name):
    return model.variables[name].sel(generator=UNITS)


def emitted(book):
    power = book.v["production"]
    return [(rate, power[g, t]) for g, rate in enumerate(EMISSIONS.values) for t in book.periods]


def emission_cap(model, ds):
    model.add_constraints((of_units(model, "production") * EMISSIONS).sum() <= 220, name="cap")


def emission_cap_by_the_book(book):
    book.row(emitted(book), high=220)


def permit_trade(model, ds):
    """A variable without bounds, in an equality, with a cost."""
    bought = model.add_variables(name="bought")
    model.add_constraints(
        (of_units(model, "production") * EMISSIONS).sum() - bought == 250, name="trade"
    )
    model.objective = model.objective.expression + 12 * bought


def permit_trade_by_the_book(book):
    book.row([*emitted(book), (-1, book.var(-inf, inf, 12))], 250, 250)


def units_online(model, ds):
    model.add_constraints(of_units(model, "commitment").sum("generator") >= 2, name="online")


def units_online_by_the_book(book):
    for t in book.periods:
        book.row([(1, book.v["commitment"][g, t]) for g in range(len(UNITS))], low=2)


def crews(model, ds):
    """Whole crews, each of which can run two units, and a bonus for running unit 1."""
    hired = model.add_variables(0, 5, coords=[ds.indexes["time"]], integer=True, name="crews")
    on = of_units(model, "commitment")
    model.add_constraints(on.sum("generator") - 2 * hired <= 0, name="staffed")
    model.objective = (
        model.objective.expression + 300 * hired.sum() - 250 * on.sel(generator="ge1").sum()
    )


def crews_by_the_book(book):
    for t in book.periods:
        on = book.v["commitment"][: len(UNITS), t]
        book.row([*((1, x) for x in on), (-2, book.var(0, 5, 300, integer=True))], high=0)
        book.row([(1, on[1]), (-1, book.var(0, 1, -250))], 0, 0)


EXTENSIONS = {
    "emission cap": Extension(emission_cap, emission_cap_by_the_book),
    "permit trade": Extension(permit_trade, permit_trade_by_the_book),
    "units online": Extension(units_online, units_online_by_the_book),
    "crews": Extension(crews, crews_by_the_book),
}
