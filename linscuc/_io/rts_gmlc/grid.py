"""Buses with their share of the area's load, lines and DC lines."""

from __future__ import annotations

from math import inf, nan

import numpy as np
import pandas as pd

from linscuc._instance.limits import require_values
from linscuc._io.losses import OWN, put_losses
from linscuc._io.rts_gmlc.folder import Table
from linscuc._io.rts_gmlc.series import Series

_BASE_MVA = 100.0


def read_buses(bus: Table, series: Series) -> None:
    area, areas = pd.factorize(bus.text("Area"))
    weight = bus.assume("MW Load", 0.0)
    total = np.bincount(area, weight)
    by_area = series.take("MW Load", areas.tolist(), total)
    unshared = (total == 0) & (np.bincount(area) > 1) & by_area.any(axis=1)
    bus.reject(unshared[area], "Area", "has load, but no bus in it has an MW Load to share it by")
    share = np.divide(weight, total[area], out=np.ones(len(bus)), where=total[area] != 0)
    require_values(len(bus), len(series.time))
    bus.put(load=share[:, None] * by_area[area] + bus.number("MW Shunt G", 0.0)[:, None])
    bus.put(zone=bus.text("Area"), bus_x=bus.number("lng", nan), bus_y=bus.number("lat", nan))
    bus.pass_over_like("bus(name|type)|basekv|mvar.*|vmag|vangle|subarea|zone")


def read_lines(branch: Table, losses: bool) -> None:
    """A rating of 0 is no limit. After an outage, the rating for the shortest time holds."""
    x, tap = branch.number("X"), branch.number("Tr Ratio", 0.0)
    if len(branch.folder.targets["bus"]) > 1 and not len(branch):
        branch.folder.warnings.append("branch.csv has no lines, so each bus is an island")
    branch.reject(x == 0, "X", "gives no DC flow")
    normal = emergency = branch.assume("Cont Rating", inf)
    for column in ("LTE Rating", "STE Rating"):
        rating = branch.number(column, nan)
        emergency = np.where(np.isnan(rating), emergency, rating)
    branch.put(
        line_from=branch.bus("From Bus"),
        line_to=branch.bus("To Bus"),
        susceptance=_BASE_MVA / np.where(x == 0, nan, x) / np.where(tap == 0, 1.0, tap),
        normal_limit=np.where(normal == 0, inf, normal),
        emergency_limit=np.where(emergency == 0, inf, emergency),
    )
    put_losses(
        branch, branch.number(OWN, nan), branch.number("R", nan) / _BASE_MVA if losses else 0
    )
    branch.pass_over_like("r|b|(perm|tran)outrate|duration|length")


def read_dc_lines(branch: Table) -> None:
    rating = branch.number("MW Load")
    branch.put(link_from=branch.bus("From Bus"), link_to=branch.bus("To Bus"))
    branch.put(link_min=-rating, link_max=rating)
    # The converters' electrical data, and outage statistics.
    branch.pass_over_like("(from|to|line|mttr).*|controlmode|rline|rcompound|vmagkv|margin|meter.*")
