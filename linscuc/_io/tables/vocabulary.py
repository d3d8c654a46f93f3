"""Which tables there are, and what people and other tools call them and their columns."""

# ruff: noqa: E501  (a table, with one row a line)
from __future__ import annotations

import re
from collections.abc import Iterable

from linscuc._instance.labels import PADDED_DIMS
from linscuc._instance.schema import SCHEMA, Field
from linscuc._instance.service import SERVICE_FLAGS

# Tables with one row an item, and the dimension that they list.
ITEMS = {
    "generators": "generator",
    "buses": "bus",
    "lines": "line",
    "links": "link",
    "storage": "storage",
    "bids": "bid",
    "reserves": "product",
    "interfaces": "interface",
    "budgets": "budget",
}
_PAIRS = {
    ("interface", "line"): "interface_lines",
    ("product", "generator"): "reserve_units",
    ("product", "storage"): "reserve_storage",
    ("budget", "generator"): "budget_units",
    ("budget", "storage"): "budget_storage",
}


def _pair_tables() -> dict[str, tuple[str, ...]]:
    """For the variables over two kinds of item: both kinds, and then a column a variable."""
    tables: dict[str, tuple[str, ...]] = {}
    for name, field in SCHEMA.items():
        pair = field.dims[:2]
        if len(pair) == 2 and pair[1] != "time" and not set(field.dims) & set(PADDED_DIMS):
            table = _PAIRS.get((pair[0], pair[1]), "_".join(pair))
            tables[table] = *tables.get(table, pair), name
    return tables


# Tables with several rows an item, and their columns.
LISTS = {
    "curves": ("generator", "curve_mw", "curve_cost"),
    "start_costs": ("generator", "start_delay", "start_cost"),
    "ports": ("generator", "port_bus", "port_factor"),
    "contingencies": ("contingency", "outage_line", "outage_generator"),
    **_pair_tables(),
}
# Tables with one row a period and one column an item, and their variable.
SERIES = {
    name: name for name, field in SCHEMA.items() if field.dims[-1] == "time" and not field.dims[2:]
} | {"p_max_pu": "p_max", "p_min_pu": "p_min"}
TABLES = [*ITEMS, *LISTS, *SERIES, "scenarios"]
# Users' tables may have had a column or a table with a name like these before they meant anything.
# So these count only under their full name, and a near miss is no fault.
RECENT = {name for name, field in SCHEMA.items() if field.since > 2}

TABLE_ALIASES = {
    "generators": "generator gens gen units plants power_plants generating_units fleet",
    "buses": "bus nodes",
    "lines": "line branches branch transmission_lines",
    "links": "dc_lines",
    "storage": "storage_units batteries",
    "load": "loads demand",
    "p_max_pu": "capacity_factor capacity_factors",
}

# Columns that are no variable, but from which variables follow.
FIELDS = SCHEMA | {
    "in_service": Field((), "", True, "False leaves the item out", bool),
    "reactance": Field((), "pu", None, "Per unit on 100 MVA"),
    "resistance": Field((), "pu", None, "Per unit on 100 MVA; read only with losses=True"),
    "s_max_pu": Field((), "", 1.0, "Share of the limits that may be used"),
    "ramp": Field((), "MW/h", None, "Ramp limit up and down"),
    "power": Field((), "MW", None, "Most power drawn and given"),
    "max_hours": Field((), "h", None, "Highest level over discharge_max"),
    "round_trip_efficiency": Field((), "", None, "Charge times discharge efficiency"),
    "scenario_weight": Field((), "", None, "Weight of the scenario"),
}
_FURTHER = {
    "generator": ["start_cost", "ramp"],
    "line": ["reactance", "s_max_pu"],
    "storage": ["power", "max_hours", "round_trip_efficiency"],
}

_PREFIX = re.compile(
    r"^(storage_reserve|budget_level|generator|line|link|storage|bid|reserve|interface|curve"
    r"|outage|budget|port|scenario)_"
)
_OWN_SPELLINGS = {
    "line_from": "from_bus bus0",
    "line_to": "to_bus bus1",
    "link_from": "from_bus bus0",
    "link_to": "to_bus bus1",
    "normal_limit": "limit",
}
_AT_BUS = "node bus_id bus_name bus_number bus_no node_id node_name gen_bus"
_FROM = "from_node fbus bus_from node_from from_bus_id from_bus_number | source start origin"
_TO = "to_node tbus bus_to node_to to_bus_id to_bus_number | target end destination"
# Those after a bar count only if none before it is there.
_ALIASES = {
    "generator": "unit unit_name unit_id gen gen_name gen_id gen_uid | uid plant plant_name station resource",
    "bus": "node node_name node_id bus_i bus_number bus_no | number substation",
    "line": "branch branch_name branch_id | uid circuit",
    "link": "dc_line | uid line",
    "storage": "store battery storage_unit | unit uid",
    "product": "reserve reserve_product",
    "contingency": "outage",
    "in_service": "is_in_service active enabled | status gen_status br_status",
    "generator_bus": _AT_BUS,
    "storage_bus": _AT_BUS,
    "bid_bus": _AT_BUS,
    "p_max": "capacity max_capacity maximum_capacity max_output maximum_output max_power maximum_power max_p max_generation p_nom net_capacity eco_max power_output_maximum | installed_capacity nameplate_capacity nameplate rated_power rating size max",
    "p_min": "min_output minimum_output min_power minimum_power min_p min_generation minimum_generation min_gen min_load minimum_load min_capacity minimum_capacity min_stable_level minimum_stable_level min_stable_generation minimum_stable_generation min_stable_load eco_min power_output_minimum p_min_pu | min minimum",
    "marginal_cost": "variable_cost var_cost energy_cost incremental_cost operating_cost production_cost generation_cost srmc | cost offer_price mc",
    "no_load_cost": "no_load stand_by_cost",
    "start_cost": "start_up_cost start_up_costs start_costs",
    "start_delay": "start_up_delay hours_off time_off",
    "stop_cost": "shut_down_cost shut_down_costs",
    "min_up": "min_up_time minimum_up_time minimum_up min_run_time minimum_run_time min_on_time time_up_minimum mut",
    "min_down": "min_down_time minimum_down_time minimum_down min_off_time time_down_minimum mdt",
    "ramp": "ramp_rate ramp_limit max_ramp",
    "ramp_up": "ramp_up_rate ramp_rate_up ramp_up_limit max_ramp_up ramp_limit_up",
    "ramp_down": "ramp_down_rate ramp_rate_down ramp_down_limit max_ramp_down ramp_limit_down",
    "start_limit": "start_up_limit start_up_capacity start_up_ramp ramp_start_up_limit ramp_limit_start_up",
    "stop_limit": "shut_down_limit shut_down_capacity shut_down_ramp ramp_shut_down_limit ramp_limit_shut_down",
    "initial_power": "initial_output initial_p_output p_init power_output_t0",
    "fast_start": "quick_start",
    "mean_time_to_failure": "mttf",
    "mean_time_to_repair": "mttr",
    "carrier": "fuel fuel_type | technology type unit_type category",
    "zone": "market_zone bidding_zone | area | region",
    "bus_x": "longitude lon lng x",
    "bus_y": "latitude lat y",
    "load": "demand pd mw_load",
    "shed_penalty": "voll value_of_lost_load",
    "line_from": _FROM,
    "line_to": _TO,
    "link_from": _FROM,
    "link_to": _TO,
    "reactance": "x br_x series_reactance",
    "resistance": "r br_r series_resistance",
    "normal_limit": "rating thermal_rating thermal_limit line_rating line_limit flow_limit normal_rating normal_flow_limit cont_rating continuous_rating rating_long_term s_nom rate_a | capacity line_capacity max_flow s_max p_max f_max mva",
    "emergency_limit": "emergency_rating emergency_flow_limit rating_emergency contingency_rating contingency_limit rate_c ste_rating | rate_b lte_rating short_term_rating rating_short_term",
    "link_max": "capacity p_nom p_max rating limit max_flow",
    "link_min": "p_min min_flow",
    "link_cost": "marginal_cost variable_cost",
    "level_max": "energy energy_capacity storage_capacity capacity_mwh capacity_gwh capacity_kwh max_energy max_level e_nom e_max",
    "level_min": "min_energy min_level e_min",
    "initial_level": "initial_energy initial_soc initial_state_of_charge state_of_charge_initial e_initial",
    "power": "power_capacity power_rating rated_power max_power p_nom p_max capacity_mw capacity_gw capacity_kw",
    "charge_max": "max_charge max_charge_rate charge_power charge_capacity",
    "discharge_max": "max_discharge max_discharge_rate discharge_power discharge_capacity",
    "max_hours": "hours duration",
    "charge_efficiency": "charging_efficiency efficiency_store",
    "discharge_efficiency": "discharging_efficiency efficiency_dispatch",
    "round_trip_efficiency": "rte",
    "cyclic": "cyclic_state_of_charge e_cyclic",
    "outage_line": "branch",
    "outage_generator": "unit",
    "curve_mw": "output power",
    "scenario_weight": "probability",
}  # fmt: skip
# As PyPSA has them: shares of the capacity, unless the header states a unit.
SHARES = [
    "p_min_pu",
    "ramp_limit_up",
    "ramp_limit_down",
    "ramp_limit_start_up",
    "ramp_limit_shut_down",
]
# As MATPOWER has them: 0 is no limit.
ZERO_IS_NONE = ("rate_a", "rate_b", "rate_c")
# Much like a known name, but no misspelling of it.
UNUSED = ("q_max", "q_min", "v_max", "v_min")


def item_columns(dim: str, losses: bool = False) -> list[str]:
    """The names of an item table's columns, first that of its labels."""
    along = [name for name, field in SCHEMA.items() if field.dims in ((dim,), (dim, "time"))]
    in_service = ["in_service"] * (f"{dim}_in_service" in SERVICE_FLAGS)
    resistance = ["resistance"] * (dim == "line" and bool(losses))
    return [dim, *along, *_FURTHER.get(dim, []), *resistance, *in_service]


def short_name(column: str) -> str:
    """Without the prefix that its table makes needless. A line's `active` is `in_service`."""
    return column if column in ("line_active", *RECENT) else _PREFIX.sub("", column)


def spellings(columns: Iterable[str]) -> dict[str, tuple[int, str]]:
    """Each header that is understood, with its rank and column. Our own names have rank 0."""
    first, *others = columns
    found = dict.fromkeys((first, "name", "id", f"{first}_name", f"{first}_id"), (0, first))
    for name in others:
        own = (name, short_name(name), *_OWN_SPELLINGS.get(name, "").split())
        found = dict.fromkeys(own, (0, name)) | found
    for name in (first, *others):
        for rank, words in enumerate(_ALIASES.get(name, "").split("|"), start=1):
            found = dict.fromkeys(words.split(), (rank, name)) | found
    return found
