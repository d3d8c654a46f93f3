"""Buses, lines, interfaces and contingencies."""

from __future__ import annotations

from math import inf, nan
from typing import Any

import numpy as np

from linscuc._instance.limits import require_values
from linscuc._io.parts import Part
from linscuc._io.section import Section, is_number, padded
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


def read_buses(buses: Section, shunts: Section, base_mva: float) -> Part:
    load = read_keys(buses, keys.BUS)["load"]
    buses.close(_AC_BUS)

    at = shunts.label("Bus", buses)
    drawn = base_mva * shunts.series("Conductance (p.u.)", 0.0) * shunts.flags("Status", True)
    shunts.close(["Susceptance (p.u.)"])
    if len(shunts):
        load = load + np.zeros(drawn.shape[1])
        position = {name: index for index, name in enumerate(buses.names)}
        for bus, power in zip(at, drawn, strict=True):
            if bus in position:
                load[position[bus]] += power
    return Part(buses.names, {"load": load})


def read_lines(lines: Section, buses: Section, base_mva: float) -> Part:
    columns = {
        "line_from": lines.label("Source bus", buses),
        "line_to": lines.label("Target bus", buses),
        "susceptance": _susceptance(lines, base_mva),
    } | read_keys(lines, keys.LINE)
    refuse_candidates(lines)
    for key in ("Maximum parallel circuits", "Max number of parallel circuits"):
        lines.reject(lines.number(key, 1.0) > 1, key, "network expansion is not supported")
    for key, unlimited in _ANGLE_LIMITS.items():
        limited = np.isfinite(lines.number(key, unlimited))
        lines.reject(limited, key, "angle limits are not supported")
    for key, neutral in (("Tap ratio (p.u.)", 1.0), ("Phase shift (rad)", 0.0)):
        given = lines.number(key, neutral) != neutral
        lines.ignore(given, key, "as it is by the DC models of UnitCommitment.jl")
    lines.close(_AC_LINE)
    return Part(lines.names, columns)


def _susceptance(lines: Section, base_mva: float) -> np.ndarray:
    per_unit, reactance = "Susceptance (p.u.)", "Reactance (p.u.)"
    given = lines.has(keys.SUSCEPTANCE) | lines.has(per_unit)
    for position in np.flatnonzero(~given & ~lines.has(reactance)):
        lines.fault(int(position), f"{keys.SUSCEPTANCE!r} or {reactance!r} is missing")

    x, r = lines.number(reactance, nan), lines.number("Resistance (p.u.)", 0.0)
    lines.reject(~given & (x == 0), reactance, "expected a number other than 0")
    from_impedance = np.divide(x, r**2 + x**2, out=np.full(len(lines), nan), where=x != 0)
    b = lines.number(per_unit, nan)
    siemens = lines.number(keys.SUSCEPTANCE, nan)
    return np.where(np.isnan(siemens), base_mva * np.where(np.isnan(b), from_impedance, b), siemens)


def copper_plate(buses: Section) -> Part:
    """Unlimited lines from the first bus to each other, so that all buses balance together."""
    others = buses.names[1:]
    return Part(
        [f"copper plate {bus}" for bus in others],
        {
            "line_from": np.array(buses.names[:1] * len(others), object),
            "line_to": np.array(others, object),
            "susceptance": np.ones(len(others)),
        },
    )


def read_interfaces(interfaces: Section, lines: Section, line_names: list[str]) -> Part:
    def accepts(value: Any) -> bool:
        return isinstance(value, dict) and all(map(is_number, value.values()))

    branches = interfaces.column("Branches", {}, accepts, "an object of names and weights", {})
    interfaces.check_names("Branches", branches, lines)
    outbound = interfaces.labels("Outbound lines", lines)
    inbound = interfaces.labels("Inbound lines", lines)
    require_values(len(interfaces), len(line_names))
    weights = [
        [weight.get(line, 0.0) + (line in out) - (line in into) for line in line_names]
        for weight, out, into in zip(branches, outbound, inbound, strict=True)
    ]
    columns = read_keys(interfaces, keys.INTERFACE) | {"interface_weight": np.array(weights, float)}
    interfaces.close()
    return Part(interfaces.names, columns)


def read_contingencies(outages: Section, lines: Section, units: Section) -> Part:
    lost_lines = outages.labels(outages.spelling("Affected lines", "Affected branches"), lines)
    lost_units = outages.labels(outages.spelling("Affected units", "Affected generators"), units)
    outages.close()
    return Part(
        outages.names,
        {
            "outage_line": padded(lost_lines, "", object),
            "outage_generator": padded(lost_units, "", object),
        },
    )
