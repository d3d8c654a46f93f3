"""Reading an instance. It goes by key, because files mix the keys of several versions."""

from __future__ import annotations

import re
from math import inf, isclose
from typing import Any

import numpy as np
import xarray as xr

from linscuc._instance.construct import finish
from linscuc._instance.limits import MAX_PERIODS
from linscuc._io.parts import Part, assemble, join, reorder
from linscuc._io.section import Json, Reading, Section, check_range, shown
from linscuc._io.ucjl import daily, keys, network
from linscuc._io.ucjl.generators import read_profiled, read_thermal
from linscuc._io.ucjl.keys import read_keys, refuse_candidates
from linscuc._io.ucjl.reserves import read_reserves

_NEWEST_VERSION = (0, 5)
_HORIZON_MINUTES = {"Time horizon (min)": 1, "Time (h)": 60, "Time horizon (h)": 60}
_HARMLESS_PARAMETERS = (
    "Scenario name",
    "Investment cost weight",
    "Flexiramp penalty ($/MW)",
    "Reserve shortfall penalty ($/MW)",
)


def is_instance(data: Any) -> bool:
    """Whether parsed JSON is meant as a UnitCommitment.jl instance, even a faulty one."""
    return isinstance(data, dict) and bool(data.keys() & {"Parameters", "Buses", "Generators"})


def read_instance(data: Json, source: str | None = None) -> xr.Dataset:
    """The instance in parsed UnitCommitment.jl JSON of format 0.2 to 0.5."""
    reading = Reading(source)
    file = Section.single(reading, "", data)
    parameters = Section.single(reading, "Parameters", file.mapping("Parameters", required=True))
    _check_version(parameters)
    _read_horizon(parameters)
    shed_penalty = read_keys(parameters, keys.SHEDDING)["shed_penalty"][0]
    attrs = _read_attributes(file, parameters)
    parts = _read_parts(file, parameters)
    parameters.close(_HARMLESS_PARAMETERS)
    file.close(keys.NOTICES)
    reading.conclude()

    ds = assemble(parts, reading.periods)
    ds["shed_penalty"] = ("time", shed_penalty) if len(shed_penalty) > 1 else shed_penalty[0]
    if reading.hours != 1:
        ds["duration"] = reading.hours
    return finish(ds.assign_attrs(attrs | reading.attrs()), source=source, words=keys.WORDS)


def _read_attributes(file: Section, parameters: Section) -> Json:
    data = file.items[0]
    attrs: Json = {key: str(data[key]) for key in keys.NOTICES if data.get(key) is not None}
    if parameters.has(keys.SCENARIO_WEIGHT)[0]:
        weight = parameters.number(keys.SCENARIO_WEIGHT)
        attrs["scenario_weight"] = check_range(parameters, keys.SCENARIO_WEIGHT, weight).item()
    return attrs


def _check_version(parameters: Section) -> None:
    def accepts(value: Any) -> bool:
        number = re.match(r"v?(\d{1,9})\.(\d{1,9})", str(value))
        return number is not None and tuple(map(int, number.groups())) <= _NEWEST_VERSION

    parameters.column("Version", "0.2", accepts, "a version up to 0.5", "")


def _read_horizon(parameters: Section) -> None:
    """Set the reading's periods and hours, or stop: no list can be judged without them."""
    given = [key for key in _HORIZON_MINUTES if parameters.has(key)[0]]
    key = given[0] if given else "Time horizon (h)"
    step = parameters.positive("Time step (min)", 60)
    horizon = parameters.positive(key)
    steps = horizon * _HORIZON_MINUTES[key] / step
    if 0.5 < steps <= MAX_PERIODS and isclose(steps, round(steps), rel_tol=1e-9):
        parameters.reading.periods, parameters.reading.hours = round(steps), step / 60
        parameters.warn(
            np.array(
                [len({str(parameters.number(k)[0] * _HORIZON_MINUTES[k]) for k in given}) > 1]
            ),
            f"{' and '.join(map(repr, given))} differ; {key!r} counts",
        )
        return
    if not np.isnan(steps):
        parameters.fault(
            0,
            f"{key!r} is {shown(horizon)}; expected a whole number of steps "
            f"of {step:g} min, at most {MAX_PERIODS:,}",
        )
    others = (
        *_HARMLESS_PARAMETERS,
        "Base MVA",
        keys.SCENARIO_WEIGHT,
        keys.SHEDDING["shed_penalty"].name,
    )
    parameters.close(others)
    parameters.reading.raise_faults()


def _read_parts(file: Section, parameters: Section) -> dict[str, Part]:
    base_mva = parameters.positive("Base MVA", 100.0)
    buses = file.child("Buses", required=True)
    if file.items[0].get("Buses") == {}:
        file.fault(0, "'Buses' is empty; expected at least one bus")
    bus_part = network.read_buses(buses, file.child("Shunt devices"), base_mva)

    units, loads = file.child("Generators", required=True), file.child("Price-sensitive loads")
    inc, dec, utc = _read_virtuals(file.child("Virtual transactions"), buses, units, loads)
    kind = units.choice("Type", ("Thermal", "Profiled"), "Thermal")
    thermal = units.subset(kind == "Thermal")
    products = read_reserves(file, parameters, thermal, [*units.names, *inc.names])
    energy = check_range(thermal, daily.KEY, thermal.number(daily.KEY, inf))
    limits = {name: most for name, most in zip(thermal.names, energy, strict=True) if most < inf}
    generators = join(
        read_thermal(thermal, buses), read_profiled(units.subset(kind == "Profiled"), buses), inc
    )
    generators = reorder(generators, units.names)

    lines = file.child(file.spelling("Transmission lines", "Branches"))
    line_part = (
        network.read_lines(lines, buses, base_mva) if len(lines) else network.copper_plate(buses)
    )
    return {
        "bus": bus_part,
        "generator": generators,
        "budget": daily.daily_budgets(
            limits, generators.names, file.reading.periods, file.reading.hours
        ),
        "product": products,
        "line": line_part,
        "contingency": network.read_contingencies(file.child("Contingencies"), lines, units),
        "interface": network.read_interfaces(file.child("Interfaces"), lines, [*line_part.names]),
        "storage": _read_storage(file.child("Storage units"), buses),
        "bid": join(_read_bids(loads, buses, keys.BID), dec),
        "link": utc,
    }


def _read_storage(stores: Section, buses: Section) -> Part:
    columns = read_keys(stores, keys.STORAGE) | {
        "storage_bus": stores.label("Bus", buses),
        "one_way": ~stores.flags(keys.SIMULTANEOUS, True),
    }
    refuse_candidates(stores)
    stores.close((*keys.REACTIVE, "Apparent power limit (MVA)"))
    return Part(stores.names, columns)


def _read_bids(bids: Section, buses: Section, table: dict[str, keys.Key]) -> Part:
    columns = read_keys(bids, table) | {"bid_bus": bids.label("Bus", buses)}
    bids.close()
    return Part(bids.names, columns)


def _read_virtuals(
    virtuals: Section, buses: Section, units: Section, loads: Section
) -> tuple[Part, Part, Part]:
    """Offers as generators, bids as bids, and up-to-congestion transactions as links."""
    kind = virtuals.choice("Type", ("INC", "DEC", "UTC"))
    inc, dec, utc = (virtuals.subset(kind == each) for each in ("INC", "DEC", "UTC"))
    for section, other in ((inc, units), (dec, loads)):
        for position in np.flatnonzero(np.isin(section.names, other.names)):
            section.fault(int(position), f"its name is also used in {other.title!r}; rename one")

    offers = read_keys(inc, keys.INC) | {
        "generator_bus": inc.label("Bus", buses),
        "committable": np.zeros(len(inc), bool),
        "participation": np.zeros(len(inc)),  # A virtual offer cannot replace a lost unit.
    }
    links = read_keys(utc, keys.UTC) | {
        # It injects at its source, whereas a link draws from its first bus.
        "link_from": utc.label("Sink bus", buses),
        "link_to": utc.label("Source bus", buses),
    }
    links["link_cost"] = -links["link_cost"]
    inc.close()
    utc.close()
    return Part(inc.names, offers), _read_bids(dec, buses, keys.DEC), Part(utc.names, links)
