"""Buses with their share of the area's load, lines and DC lines."""

from __future__ import annotations

from math import inf, nan

import numpy as np
import pandas as pd

from linscuc._instance.limits import require_values
from linscuc._io.parts import Part
from linscuc._io.rts_gmlc.folder import Table
from linscuc._io.rts_gmlc.series import Series

BUS = ("Bus ID", "Area"), ("MW Load", "MW Shunt G?", "lng?", "lat?")
_ENDS = ("UID", "From Bus", "To Bus")
BRANCH = _ENDS, ("X", "Cont Rating", "LTE Rating?", "STE Rating?", "Tr Ratio?")
DC_BRANCH = _ENDS, ("MW Load",)
_BASE_MVA = 100.0


def read_buses(bus: Table, series: Series) -> Part:
    area, areas = pd.factorize(bus.text("Area"))
    weight = bus.assume("MW Load", 0.0)
    total = np.bincount(area, weight)
    by_area = series.take("Area", "MW Load", areas.tolist(), total)
    unshared = (total == 0) & (np.bincount(area) > 1) & by_area.any(axis=1)
    bus.reject(unshared[area], "Area", "has load, but no bus in it has an MW Load to share it by")
    share = np.divide(weight, total[area], out=np.ones(len(bus)), where=total[area] != 0)
    require_values(len(bus), len(series.time))
    columns = {
        "load": share[:, None] * by_area[area] + bus.number("MW Shunt G", 0.0)[:, None],
        "zone": bus.text("Area"),
        "bus_x": bus.number("lng", nan),
        "bus_y": bus.number("lat", nan),
    }
    return Part(bus.names(), columns)


def read_lines(branch: Table, buses: list[str]) -> Part:
    """A rating of 0 is no limit. After an outage, the rating for the shortest time holds."""
    x, tap = branch.number("X"), branch.number("Tr Ratio", 0.0)
    if len(buses) > 1 and not len(branch):
        branch.folder.warnings.append("branch.csv has no lines, so each bus is an island")
    branch.reject(x == 0, "X", "gives no DC flow")
    normal = emergency = branch.assume("Cont Rating", inf)
    for column in ("LTE Rating", "STE Rating"):
        rating = branch.number(column, nan)
        emergency = np.where(np.isnan(rating), emergency, rating)
    columns = {
        "line_from": branch.reference("From Bus", buses, "bus in bus.csv"),
        "line_to": branch.reference("To Bus", buses, "bus in bus.csv"),
        "susceptance": _BASE_MVA / np.where(x == 0, nan, x) / np.where(tap == 0, 1.0, tap),
        "normal_limit": np.where(normal == 0, inf, normal)[:, None],
        "emergency_limit": np.where(emergency == 0, inf, emergency)[:, None],
    }
    return Part(branch.names(), columns)


def read_dc_lines(branch: Table, buses: list[str]) -> Part:
    rating = branch.number("MW Load")[:, None]
    columns = {
        "link_from": branch.reference("From Bus", buses, "bus in bus.csv"),
        "link_to": branch.reference("To Bus", buses, "bus in bus.csv"),
        "link_min": -rating,
        "link_max": rating,
    }
    return Part(branch.names(), columns)
