"""The keys that stand for one schema variable each. The reader and the writer share them."""

from __future__ import annotations

from enum import Enum, auto
from math import inf
from typing import NamedTuple

import numpy as np

from linscuc._io.section import Section


class Scale(Enum):
    """How a value in the file relates to the schema's, which counts per hour."""

    SAME = auto()
    PER_STEP = auto()
    PENALTY = auto()  # per step, and negative where the limit is hard
    LOSS = auto()  # a share per step, which compounds

    def to_hourly(self, values: np.ndarray, hours: float) -> np.ndarray:
        if self is Scale.PENALTY:
            return np.where(values < 0, inf, values / hours)
        if self is Scale.LOSS and hours != 1:
            return 1 - (1 - values.clip(max=1)) ** (1 / hours)
        return values / hours if self is Scale.PER_STEP else values

    def to_steps(self, values: np.ndarray, hours: float) -> np.ndarray:
        if self is Scale.PENALTY:
            return np.where(values == inf, -1.0, values * hours)
        if self is Scale.LOSS and hours != 1:
            return 1 - (1 - values) ** hours
        return values * hours if self is Scale.PER_STEP else values


class Key(NamedTuple):
    name: str
    default: float | None = None  # None if required
    scale: Scale = Scale.SAME
    low: float = 0.0
    high: float = inf
    aliases: tuple[str, ...] = ()


def _price(name: str) -> Key:
    return Key(name, None, Scale.PER_STEP, -inf)


def _penalty(name: str, default: float) -> Key:
    return Key(name, default, Scale.PENALTY, -inf)


SHEDDING = {"shed_penalty": _penalty("Power balance penalty ($/MW)", 1000.0)}
BUS = {"load": Key("Load (MW)", low=-inf)}
THERMAL = {
    "min_up": Key("Minimum uptime (h)", 1.0),
    "min_down": Key("Minimum downtime (h)", 1.0),
    "ramp_up": Key("Ramp up limit (MW)", inf, Scale.PER_STEP),
    "ramp_down": Key("Ramp down limit (MW)", inf, Scale.PER_STEP),
    "start_limit": Key("Startup limit (MW)", inf),
    "stop_limit": Key("Shutdown limit (MW)", inf),
}
THERMAL_SINCE_05 = {
    "stop_cost": Key("Shutdown cost ($)", 0.0),
    "non_spinning_capacity": Key("Non-spinning reserve capacity (MW)", 0.0),
}
PROFILED = {
    "p_min": Key("Minimum power (MW)", 0.0, low=-inf),
    "p_max": Key("Maximum power (MW)", low=-inf),
    "marginal_cost": _price("Cost ($/MW)"),
}
STORAGE = {
    "level_min": Key("Minimum level (MWh)", 0.0),
    "level_max": Key("Maximum level (MWh)"),
    "initial_level": Key("Initial level (MWh)", 0.0),
    "end_level_min": Key("Last period minimum level (MWh)", -inf, low=-inf),
    "end_level_max": Key("Last period maximum level (MWh)", inf),
    "charge_min": Key("Minimum charge rate (MW)", 0.0),
    "charge_max": Key("Maximum charge rate (MW)"),
    "discharge_min": Key("Minimum discharge rate (MW)", 0.0),
    "discharge_max": Key("Maximum discharge rate (MW)"),
    "charge_efficiency": Key("Charge efficiency", 1.0, high=1.0),
    "discharge_efficiency": Key("Discharge efficiency", 1.0, high=1.0),
    "standing_loss": Key("Loss factor", 0.0, Scale.LOSS, high=1.0),
    "charge_cost": _price("Charge cost ($/MW)"),
    "discharge_cost": _price("Discharge cost ($/MW)"),
}
BID = {"bid_max": Key("Demand (MW)"), "bid_price": _price("Revenue ($/MW)")}
INC = {"p_max": Key("Maximum quantity (MW)"), "marginal_cost": _price("Offer price ($/MW)")}
DEC = {"bid_max": Key("Maximum quantity (MW)"), "bid_price": _price("Bid price ($/MW)")}
UTC = {"link_max": Key("Maximum quantity (MW)"), "link_cost": _price("Bid price ($/MW)")}
LINE = {
    "normal_limit": Key("Normal flow limit (MW)", inf, aliases=("Normal flow limit (MVA)",)),
    "emergency_limit": Key(
        "Emergency flow limit (MW)", inf, aliases=("Emergency flow limit (MVA)",)
    ),
    "overflow_penalty": _penalty("Flow limit penalty ($/MW)", 5000.0),
}
INTERFACE = {
    "interface_min": Key("Net flow lower limit (MW)", -inf, low=-inf),
    "interface_max": Key("Net flow upper limit (MW)", inf, low=-inf),
    "interface_penalty": _penalty("Flow limit penalty ($/MW)", 5000.0),
}
RESERVE = {
    "reserve_requirement": Key("Amount (MW)"),
    "reserve_penalty": _penalty("Shortfall penalty ($/MW)", -1.0),
}
RESERVE_02 = {"reserve_requirement": Key("Spinning (MW)", 0.0)}
SHORTFALL_02 = _penalty("Reserve shortfall penalty ($/MW)", -1.0)

CURVE_MW, CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
START_DELAYS, START_COSTS = "Startup delays (h)", "Startup costs ($)"
INITIAL_STATUS, INITIAL_POWER = "Initial status (h)", "Initial power (MW)"
MUST_RUN, COMMITMENT = "Must run?", "Commitment status"
ELIGIBILITY = "Reserve eligibility"
SIMULTANEOUS = "Allow simultaneous charging and discharging"
SUSCEPTANCE = "Susceptance (S)"
SCENARIO_WEIGHT = "Scenario weight"
NOTICES = ("SOURCE", "LICENSE")
REACTIVE = ("Minimum reactive power (MVAr)", "Maximum reactive power (MVAr)")

# For the messages of the validation: the file's word for each variable that no one key stands for.
WORDS = {
    "shed_penalty": SHEDDING["shed_penalty"].name,
    "curve_mw": CURVE_MW,
    "curve_cost": CURVE_COST,
    "start_delay": START_DELAYS,
    "start_cost": START_COSTS,
    "fixed_commitment": COMMITMENT,
    "reserve_eligible": ELIGIBILITY,
    "reserve_kind": "Type",
    "one_way": SIMULTANEOUS,
    "susceptance": SUSCEPTANCE,
    "interface_weight": "Branches",
}


def read_value(section: Section, key: Key) -> np.ndarray:
    """A key of the parameters, which holds for all items, in the schema's units."""
    return key.scale.to_hourly(section.series(key.name, key.default), section.assembly.hours)[0]


def read_keys(section: Section, table: dict[str, Key]) -> dict[str, np.ndarray]:
    """Put the table's variables, in the schema's units, and return them."""
    columns = {}
    for variable, key in table.items():
        name = section.spelling(key.name, *key.aliases)
        values = section.take(variable, name, key.default, key.low, key.high)
        columns[variable] = key.scale.to_hourly(values, section.assembly.hours)
    section.put(**columns)
    return columns


def refuse_candidates(section: Section) -> None:
    key = "Investment cost ($)"
    section.reject(section.series(key, 0.0) > 0, key, "investment candidates are not supported")
