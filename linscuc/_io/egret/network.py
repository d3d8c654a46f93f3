"""Buses with their loads, branches, interfaces and contingencies."""

from __future__ import annotations

from math import inf, nan
from typing import Any

import numpy as np

from linscuc._instance.limits import require_values
from linscuc._io.parts import Part
from linscuc._io.section import Section, is_number, is_numbers, padded

_AC_BUS = "base_kv id matpower_bustype vm va v_min v_max lmp pl p_balance_violation"
# Egret's default model, which uses shift factors, has no angle limits.
_AC_BRANCH = """
    resistance charging_susceptance rating_short_term angle_diff_min angle_diff_max lazy
    pf qf pt qt pf_violation
"""


def read_buses(buses: Section, loads: Section, shunts: Section) -> Part:
    """`loads` are those that have no price."""
    position = {name: at for at, name in enumerate(buses.names)}
    load = np.zeros((len(buses), buses.reading.periods))

    def accepts(value: Any) -> bool:
        shares = value.get("values") if isinstance(value, dict) else None
        return isinstance(value, str) or (
            isinstance(shares, dict) and all(map(is_number, shares.values()))
        )

    for section, power in ((loads, loads.series("p_load")), (shunts, shunts.series("gs", 0.0))):
        places = section.column("bus", None, accepts, "a name, or shares by name", {"values": {}})
        shares = [{place: 1.0} if isinstance(place, str) else place["values"] for place in places]
        section.check_names("bus", shares, buses)
        for by_bus, each in zip(shares, power, strict=True):
            for bus in by_bus.keys() & position.keys():
                load[position[bus]] += by_bus[bus] * each
    loads.close(("q_load", "area", "zone"))
    shunts.close(("bs", "shunt_type", "bs_min", "bs_max", "gs_min", "gs_max", "step_count"))
    area, zone = (
        buses.column(key, "", lambda name: isinstance(name, str | int), "a name", "")
        for key in ("area", "zone")
    )
    buses.close(_AC_BUS.split())
    names = area if len(set(area)) > 1 or not any(zone) else zone
    return Part(buses.names, {"load": load, "zone": np.array([str(n) for n in names], object)})


def read_bids(loads: Section, buses: Section) -> Part:
    columns = {
        "bid_bus": loads.label("bus", buses),
        "bid_max": loads.series("p_load"),
        "bid_price": loads.series("p_price"),
    }
    loads.close(("q_load", "area", "zone", "p_load_shed"))
    return Part(loads.names, columns)


def read_lines(branches: Section, buses: Section, base_mva: float, penalty: float) -> Part:
    """`penalty` is the price of an overload where a branch has none of its own."""
    transformer = branches.choice("branch_type", ("line", "transformer"), "line") == "transformer"
    tap = np.where(transformer, branches.number("transformer_tap_ratio", 1.0), 1.0)
    shift = np.where(transformer, branches.number("transformer_phase_shift", 0.0), 0.0)
    reactance = branches.number("reactance") * tap
    branches.reject(reactance == 0, "reactance", "expected it and the tap ratio not to be 0")
    columns = {
        "line_from": branches.label("from_bus", buses),
        "line_to": branches.label("to_bus", buses),
        "susceptance": base_mva / np.where(reactance == 0, nan, reactance),
        "phase_shift": np.radians(shift)[:, None],
        "normal_limit": branches.series("rating_long_term", inf),
        "emergency_limit": branches.series("rating_emergency", inf),
        "overflow_penalty": branches.series("violation_penalty", penalty),
        "line_active": ~branches.flags("planned_outage", False),
    }
    branches.close(_AC_BRANCH.split())
    return Part(branches.names, columns)


def read_links(branches: Section, buses: Section) -> Part:
    rating = branches.series("rating_long_term") * ~branches.flags("planned_outage", False)
    columns = {
        "link_from": branches.label("from_bus", buses),
        "link_to": branches.label("to_bus", buses),
        "link_min": 0 - rating,
        "link_max": rating,
    }
    branches.close(("rating_short_term", "rating_emergency", "pf", "pt"))
    return Part(branches.names, columns)


def read_interfaces(interfaces: Section, branches: Section, lines: Part) -> Part:
    """`branches` includes those that are out of service, which carry nothing."""
    members = interfaces.labels("lines", branches)
    signs = interfaces.column("line_orientation", None, is_numbers, "a list of 1, 0 or -1", [])
    uneven = np.array([len(m) != len(s) for m, s in zip(members, signs, strict=True)], bool)
    interfaces.reject(uneven, "line_orientation", "expected one for each of 'lines'")
    require_values(len(interfaces), len(lines.names))
    weights = [dict(zip(*pair, strict=False)) for pair in zip(members, signs, strict=True)]
    columns = {
        "interface_weight": np.array([[w.get(n, 0) for n in lines.names] for w in weights], float),
        "interface_min": interfaces.series("minimum_limit", -inf),
        "interface_max": interfaces.series("maximum_limit", inf),
        "interface_penalty": interfaces.series("violation_penalty", inf),
    }
    interfaces.close(("lazy", "pf", "pf_violation"))
    return Part(interfaces.names, columns)


def read_contingencies(outages: Section, branches: Section, lines: Part) -> Part:
    lost = outages.label("branch_contingency", branches)
    outages.close(["monitored_branches"])
    present = set(lines.names)
    kept = {name: [line] for name, line in zip(outages.names, lost, strict=True) if line in present}
    return Part(list(kept), {"outage_line": padded(list(kept.values()), "", object)})
