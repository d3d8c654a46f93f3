"""Buses with their loads, branches, interfaces and contingencies."""

from __future__ import annotations

from math import inf, nan
from typing import Any

import numpy as np

from linscuc._io.assembly import anywhere, padded
from linscuc._io.losses import OWN, put_losses
from linscuc._io.section import Section, is_number, is_numbers
from linscuc._io.ucjl.network import by_bus

_AC_BUS = "base_kv id matpower_bustype vm va v_min v_max lmp pl ql p_balance_violation"
# Egret's default model, which uses shift factors, has no angle limits.
_AC_BRANCH = """
    resistance charging_susceptance rating_short_term angle_diff_min angle_diff_max lazy
    pf qf pt qt pf_violation
"""


def read_buses(buses: Section, loads: Section, shunts: Section, holds_reserve: bool) -> None:
    bids, fixed = loads.subset(loads.holds("p_price")), loads.subset(~loads.holds("p_price"))
    bids.take("bid_bus", "bus")
    offered = bids.take("bid_max", "p_load")
    bids.take("bid_price", "p_price")
    conductance = shunts.series("gs", 0.0)
    switched = np.array(shunts.text("shunt_type", "fixed"), object) != "fixed"
    shunts.ignore(switched & anywhere(conductance), "gs", "as it is by Egret unless it is fixed")
    conductance[switched] = 0.0
    for section, power in ((bids, offered), (shunts, conductance)):
        text = "Egret counts what it draws towards 'reserve_requirement', and linscuc does not"
        section.warn(anywhere(power) & holds_reserve, text)
    demand = by_bus(buses, _shares(fixed), fixed.series("p_load"))
    area, zone = (
        buses.column(key, "", lambda name: isinstance(name, str | int), "a name", "")
        for key in ("area", "zone")
    )
    buses.put(
        load=demand + by_bus(buses, _shares(shunts), conductance),
        zone=[str(name) for name in (area if len(set(area)) > 1 or not any(zone) else zone)],
    )
    buses.pass_over(*_AC_BUS.split())
    loads.use("p_price")
    loads.pass_over("q_load", "q_price", "area", "zone", "p_load_shed", "payment_revenue")
    shunts.pass_over("bs", "bs_min", "bs_max", "gs_min", "gs_max", "step_count")


def _shares(loads: Section) -> list[dict[str, float]]:
    def accepts(value: Any) -> bool:
        shares = value.get("values") if isinstance(value, dict) else None
        return isinstance(value, str) or (
            isinstance(shares, dict) and all(map(is_number, shares.values()))
        )

    places = loads.column("bus", None, accepts, "a name, or shares by name", {"values": {}})
    shares = [{place: 1.0} if isinstance(place, str) else place["values"] for place in places]
    loads.check_names("bus", shares, "bus")
    return shares


def read_lines(branches: Section, base_mva: float, losses: bool) -> None:
    transformer = branches.choice("branch_type", ("line", "transformer"), "line") == "transformer"
    tap = np.where(transformer, branches.number("transformer_tap_ratio", 1.0), 1.0)
    shift = np.where(transformer, branches.number("transformer_phase_shift", 0.0), 0.0)
    reactance = branches.number("reactance") * tap
    branches.reject(reactance == 0, "reactance", "expected it and the tap ratio not to be 0")
    branches.take("line_from", "from_bus")
    branches.take("line_to", "to_bus")
    branches.put(
        susceptance=base_mva / np.where(reactance == 0, nan, reactance),
        phase_shift=np.radians(shift),
        line_active=~branches.flags("planned_outage", False),
    )
    resistance = branches.number("resistance", nan) / base_mva if losses else 0
    put_losses(branches, branches.number(OWN, nan), resistance)
    branches.pass_over(*_AC_BRANCH.split())


def read_limits(branches: Section, outages: Section, price: float) -> None:
    """The limits of the branches, and the outages after which an overload costs `price`."""
    key, present = "branch_contingency", set(branches.names)
    for outage in outages.items:
        if isinstance(outage.get(key), str):
            outage[key] = [outage[key]]
    lost = [[line for line in lines if line in present] for lines in outages.labels(key, "line")]
    idle = np.array([not lines for lines in lost], bool)
    outages.warn(idle, f"left out, as {key!r} names no branch that is in service")
    studied = outages.leave_out(idle).put(outage_line=padded(lost, "", object)[~idle])
    outages.pass_over("monitored_branches")

    normal = branches.take("normal_limit", "rating_long_term", inf)
    emergency = branches.take("emergency_limit", "rating_emergency", inf)
    own = branches.take("overflow_penalty", "violation_penalty", inf)
    # A line has one price here, for its worst overload. Egret has two, and adds the overloads up.
    monitored = anywhere(emergency < inf) & (len(studied) > 0)
    branches.subset(monitored).put(overflow_penalty=price)
    branches.warn(
        monitored & (anywhere((normal < inf) & (own != price)) | (len(studied) > 1)),
        f"the worst overload costs {price:g} $/MWh, whereas Egret charges that for each outage, "
        "and with nothing out charges 'violation_penalty' or allows no overload",
    )


def read_links(branches: Section) -> None:
    rating = branches.take("link_max", "rating_long_term")
    rating = rating * ~branches.flags("planned_outage", False)
    branches.take("link_from", "from_bus")
    branches.take("link_to", "to_bus")
    branches.put(link_min=0 - rating, link_max=rating)
    branches.pass_over("rating_short_term", "rating_emergency", "pf", "pt")


def read_interfaces(interfaces: Section) -> None:
    members = interfaces.labels("lines", "line")
    signs = interfaces.column("line_orientation", None, is_numbers, "a list of 1, 0 or -1", [])
    uneven = np.array([len(m) != len(s) for m, s in zip(members, signs, strict=True)], bool)
    interfaces.reject(uneven, "line_orientation", "expected one for each of 'lines'")
    weights = [dict(zip(*pair, strict=False)) for pair in zip(members, signs, strict=True)]
    interfaces.put(interface_weight=weights).pass_over("lazy", "pf", "pf_violation")
    interfaces.take("interface_min", "minimum_limit", -inf)
    interfaces.take("interface_max", "maximum_limit", inf)
    interfaces.take("interface_penalty", "violation_penalty", inf)
