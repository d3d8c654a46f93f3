"""A small system with every feature, and a good schedule for it that was worked out on paper."""

from functools import cache
from math import inf, nan

import numpy as np
import xarray as xr

import linscuc

GT, PGT = ("generator", "time"), ("product", "generator", "time")
LABELS = {
    "time": [0, 1, 2, 3],
    "bus": ["a", "b", "far"],
    "generator": ["coal", "gas", "wind"],
    "product": ["spin", "total", "flex"],
    "line": ["north", "south"],
    "storage": ["cell"],
    "bid": ["mill"],
    "link": ["cable"],
}
# Five hours in all, as the third period lasts two.
COST = {
    "production": (700 + 1100 + 2 * 900 + 900) + (50 + 30 * 40) + 2 * (50 + 20 * 40),
    "start": 300,
    "stop": 25,
    "storage": 10 * 1 + 2 * 4 * 2,
    "bids": -10 * 60,
    "links": 5 * 10 * 3,
    **dict.fromkeys(["shed", "reserve_requirement", "line_limit", "interface_limit"], 0),
}


@cache
def system():
    """Coal at a; the rest at b; `far` is an island that a lossy link supplies."""
    variables = {
        "duration": ("time", [1, 1, 2, 1]),
        "load": (("bus", "time"), [[0] * 4, [50, 100, 94, 70], [5] * 4]),
        "shed_penalty": ("bus", [1000, 1000, inf]),
        "generator_bus": ("generator", ["a", "b", "b"]),
        "committable": ("generator", [True, True, False]),
        "p_min": ("generator", [20, 10, 0]),
        "p_max": ("generator", [100, 50, 30]),
        "marginal_cost": ("generator", [0, 40, 0]),
        "no_load_cost": ("generator", [0, 50, 0]),
        "curve_mw": (("generator", "point"), [[20, 60, 75], [nan] * 3, [nan] * 3]),
        "curve_cost": (("generator", "point"), [[300, 700, 1000], [nan] * 3, [nan] * 3]),
        "start_cost": (
            ("generator", "start_category"),
            [[0, nan, nan], [200, 300, 500], [0, nan, nan]],
        ),
        "start_delay": (("generator", "start_category"), [[0, nan, nan], [2, 3, 9], [0, nan, nan]]),
        "stop_cost": ("generator", [0, 25, 0]),
        "initial_status": ("generator", [5, -2, inf]),
        "initial_power": ("generator", [50, 0, nan]),
        "non_spinning_capacity": ("generator", [0, 20, 0]),
        "reserve_kind": ("product", ["spinning", "non-spinning", "flexiramp"]),
        "reserve_parent": ("product", ["total", "", ""]),
        "reserve_requirement": (("product", "time"), [[10] * 4, [30, 15, 15, 10], [4] * 4]),
        "line_from": ("line", ["a", "a"]),
        "line_to": ("line", ["b", "b"]),
        "susceptance": 500,
        "normal_limit": 60,
        "emergency_limit": 90,
        "overflow_penalty": inf,
        "outage_line": ("contingency", ["north", "south"]),
        "interface_weight": (("interface", "line"), [[1, 1]]),
        "interface_max": 100,
        "interface_penalty": inf,
        "link_from": ("link", ["b"]),
        "link_to": ("link", ["far"]),
        "link_max": 20,
        "link_efficiency": 0.5,
        "link_cost": 3,
        "bid_bus": ("bid", ["b"]),
        "bid_max": 10,
        "bid_price": 60,
        "storage_bus": ("storage", ["b"]),
        "level_max": 40,
        "initial_level": 10,
        "charge_max": 20,
        "discharge_max": 20,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.8,
        "charge_cost": 1,
        "discharge_cost": 2,
        "one_way": True,
        "inflow": ("time", [0, 0, 0, 3]),
    }
    labels = LABELS | {"contingency": ["no north", "no south"], "interface": ["border"]}
    return linscuc.validate(xr.Dataset(variables, labels))


def good_schedule():
    none = [0] * 4
    variables = {
        "commitment": (GT, [[1] * 4, [0, 1, 1, 0], [1] * 4]),
        "production": (GT, [[60, 80, 70, 70], [0, 30, 20, 0], [10] * 4]),
        "reserve": (
            PGT,
            [[[10] * 4, [0, 5, 5, 0], none], [none, [20, 0, 0, 0], none], [[6] * 4, none, none]],
        ),
        "reserve_down": (PGT, [[none] * 3, [none] * 3, [[4] * 4, none, none]]),
        "shed": (("bus", "time"), [none] * 3),
        "charge": (("storage", "time"), [[10, 0, 0, 0]]),
        "discharge": (("storage", "time"), [[0, 0, 4, 0]]),
        "spill": (("storage", "time"), [[0, 0, 0, 2]]),
        "level": (("storage", "time"), [[19, 19, 9, 10]]),
        "bid_served": (("bid", "time"), [[0, 10, 0, 0]]),
        "link_flow": (("link", "time"), [[10] * 4]),
    }
    return xr.Dataset(variables, LABELS).astype(float)


def edited(ds, edits):
    """A copy with each (variable, *labels, value) set."""
    ds = ds.copy()
    for name, *labels, value in edits:
        ds[name] = ds[name].copy(data=np.array(ds[name].values))
        ds[name].loc[tuple(labels)] = value
    return ds
