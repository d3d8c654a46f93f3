"""Buses, lines, interfaces and contingencies."""

from __future__ import annotations

from math import inf, nan
from typing import Any

import numpy as np

from linscuc._io.section import Section, is_number
from linscuc._io.ucjl import keys
from linscuc._io.ucjl.keys import read_keys, refuse_candidates

_AC_BUS = ("Load (MVAr)", "Minimum voltage (p.u.)", "Maximum voltage (p.u.)", "Bus type")
_AC_LINE = ("Reactance (ohms)", "Shunt conductance (p.u.)", "Shunt susceptance (p.u.)")
_ANGLE_LIMITS = {
    "Minimum angle difference (rad)": -inf,
    "Angle difference min (rad)": -inf,
    "Maximum angle difference (rad)": inf,
    "Angle difference max (rad)": inf,
}


def read_buses(buses: Section, shunts: Section, base_mva: float) -> None:
    load = read_keys(buses, keys.BUS)["load"]
    drawn = base_mva * shunts.series("Conductance (p.u.)", 0.0) * shunts.flags("Status", True)
    buses.put(load=load + by_bus(buses, [{at: 1.0} for at in shunts.text("Bus", dim="bus")], drawn))
    buses.pass_over(*_AC_BUS)
    shunts.pass_over("Susceptance (p.u.)")


def by_bus(buses: Section, shares: list[dict[str, float]], power: np.ndarray) -> np.ndarray:
    """The sum at each bus of the items' power, which each divides among the buses by its shares."""
    position = {name: at for at, name in enumerate(buses.names)}
    total = np.zeros((len(buses), power.shape[1]))
    for share, each in zip(shares, power, strict=True):
        for bus in share.keys() & position.keys():
            total[position[bus]] += share[bus] * each
    return total


def read_lines(lines: Section, base_mva: float) -> None:
    lines.take("line_from", "Source bus")
    lines.take("line_to", "Target bus")
    lines.put(susceptance=_susceptance(lines, base_mva))
    read_keys(lines, keys.LINE)
    refuse_candidates(lines)
    for key in ("Maximum parallel circuits", "Max number of parallel circuits"):
        lines.reject(lines.number(key, 1.0) > 1, key, "network expansion is not supported")
    for key, unlimited in _ANGLE_LIMITS.items():
        limited = np.isfinite(lines.number(key, unlimited))
        lines.reject(limited, key, "angle limits are not supported")
    for key, neutral in (("Tap ratio (p.u.)", 1.0), ("Phase shift (rad)", 0.0)):
        given = lines.number(key, neutral) != neutral
        lines.ignore(given, key, "as it is by the DC models of UnitCommitment.jl")
    lines.pass_over(*_AC_LINE)


def _susceptance(lines: Section, base_mva: float) -> np.ndarray:
    per_unit, reactance = "Susceptance (p.u.)", "Reactance (p.u.)"
    given = lines.holds(keys.SUSCEPTANCE) | lines.holds(per_unit)
    for position in np.flatnonzero(~given & ~lines.holds(reactance)):
        lines.fault(int(position), f"{keys.SUSCEPTANCE!r} or {reactance!r} is missing")

    x, r = lines.number(reactance, nan), lines.number("Resistance (p.u.)", 0.0)
    lines.reject(~given & (x == 0), reactance, "expected a number other than 0")
    from_impedance = np.divide(x, r**2 + x**2, out=np.full(len(lines), nan), where=x != 0)
    b = lines.number(per_unit, nan)
    siemens = lines.number(keys.SUSCEPTANCE, nan)
    return np.where(np.isnan(siemens), base_mva * np.where(np.isnan(b), from_impedance, b), siemens)


def copper_plate(buses: Section) -> None:
    """Unlimited lines from the first bus to each other, so that all buses balance together."""
    first, others = buses.names[:1], buses.names[1:]
    names = [f"copper plate {bus}" for bus in others]
    buses.assembly.add(names, line_from=first, line_to=others, susceptance=1.0)


def read_interfaces(interfaces: Section) -> None:
    def accepts(value: Any) -> bool:
        return isinstance(value, dict) and all(map(is_number, value.values()))

    branches = interfaces.column("Branches", {}, accepts, "an object of names and weights", {})
    interfaces.check_names("Branches", branches, "line")
    outbound, inbound = (interfaces.labels(f"{way}bound lines", "line") for way in ("Out", "In"))
    weights = [
        {n: weight.get(n, 0.0) + (n in out) - (n in into) for n in (*weight, *out, *into)}
        for weight, out, into in zip(branches, outbound, inbound, strict=True)
    ]
    interfaces.put(interface_weight=weights)
    read_keys(interfaces, keys.INTERFACE)
