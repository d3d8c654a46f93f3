"""The schema table: every variable that an instance may hold."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf, nan

FORMAT_VERSION = 1  # unless the content needs a later one
NEWEST_FORMAT = 2
# These change no schedule.
DESCRIPTIVE = ("carrier", "zone", "bus_x", "bus_y")
RESERVE_KINDS = ("spinning", "non-spinning", "flexiramp", "down")


@dataclass(frozen=True)
class Field:
    """One variable. It may be given without any of its dimensions, and is then broadcast.

    `default` is None where the variable is required as soon as its first dimension has items.
    """

    dims: tuple[str, ...]
    unit: str
    default: float | bool | str | None
    description: str
    dtype: type = float
    refers_to: str | None = None
    since: int = 1  # the format that first had it

    @property
    def long_name(self) -> str:
        return self.description.split(";")[0]


def _label(
    dims: tuple[str, ...], target: str, description: str, default: str | None = None
) -> Field:
    return Field(dims, "", default, description, object, target)


def _flag(dims: tuple[str, ...], default: bool, description: str) -> Field:
    return Field(dims, "", default, description, bool)


def _format_2(field: Field) -> Field:
    return replace(field, since=2)


_G, _GT = ("generator",), ("generator", "time")
_L, _LT = ("line",), ("line", "time")
_S, _ST = ("storage",), ("storage", "time")
_KT, _IT, _BT = ("link", "time"), ("interface", "time"), ("bid", "time")
_CURVE, _START = ("generator", "point", "time"), ("generator", "start_category")

# fmt: off
SCHEMA: dict[str, Field] = {
    "duration": Field(("time",), "h", 1.0, "Length of the period; by default the spacing of datetime labels, else 1"),

    "load": Field(("bus", "time"), "MW", None, "Fixed demand"),
    "shed_penalty": Field(("bus", "time"), "$/MWh", 1000.0, "Price of shed load; inf forbids shedding"),
    "surplus_penalty": _format_2(Field(("bus", "time"), "$/MWh", inf, "Price of over-generation; inf forbids it")),
    "zone": _format_2(Field(("bus",), "", "", "Market zone or area", object)),
    "bus_x": _format_2(Field(("bus",), "", nan, "Longitude, or another horizontal position on a map")),
    "bus_y": _format_2(Field(("bus",), "", nan, "Latitude, or another vertical position on a map")),

    "generator_bus": _label(_G, "bus", "Bus of the unit; not needed with one bus"),
    "p_max": Field(_GT, "MW", None, "Maximum output while on"),
    "p_min": Field(_GT, "MW", 0.0, "Minimum output while on; negative only if not committable"),
    "committable": _flag(_G, True, "False for a unit that is always on and never starts or stops"),
    "must_run": _flag(_GT, False, "The unit has to be on"),
    "fixed_commitment": Field(_GT, "", nan, "1 or 0 fixes the commitment; NaN leaves it free"),
    "available": _format_2(_flag(_GT, True, "False in a planned outage; the unit is then off, whatever must-run, minimum up time and ramp or stop limits say")),
    "marginal_cost": Field(_GT, "$/MWh", 0.0, "Cost of output"),
    "no_load_cost": Field(_GT, "$/h", 0.0, "Cost of being on"),
    "curve_mw": Field(_CURVE, "MW", nan, "Rising breakpoints of a convex cost curve, NaN-padded; its end segments extend"),
    "curve_cost": Field(_CURVE, "$/h", nan, "Cost at each breakpoint, paid while on, on top of the marginal and no-load cost"),
    "start_cost": Field(_START, "$", 0.0, "Cost of a start in each category, NaN-padded; the last is the dearest"),
    "start_delay": Field(_START, "h", 0.0, "Rising time off from which a category applies; the first also covers shorter times"),
    "stop_cost": Field(_G, "$", 0.0, "Cost of a stop"),
    "min_up": Field(_G, "h", 0.0, "Least time on after a start"),
    "min_down": Field(_G, "h", 0.0, "Least time off after a stop"),
    "ramp_up": Field(_GT, "MW/h", inf, "Limit on the rise of output plus spinning reserve into the period"),
    "ramp_down": Field(_GT, "MW/h", inf, "Limit on the fall of output into the period"),
    "start_limit": Field(_G, "MW", inf, "Limit on output plus spinning reserve in the period of a start"),
    "stop_limit": Field(_G, "MW", inf, "Limit on output in the last period before a stop"),
    "stop_limits_reserve": _flag(_G, False, "Spinning reserve also counts against the stop limit"),
    "initial_status": Field(_G, "h", -inf, "Time on (positive) or off (negative) before the horizon"),
    "initial_power": Field(_G, "MW", nan, "Output before the horizon; NaN lifts the first ramp and stop limit of a unit that is on"),
    "initial_reserve": Field(_G, "MW", 0.0, "Spinning reserve before the horizon; matters only with stop_limits_reserve"),
    "non_spinning_capacity": Field(_G, "MW", 0.0, "Reserve that the unit can give to each non-spinning product while off"),
    "participation": Field(_G, "", nan, "Weight with which the unit picks up lost generation in its island; by default its largest p_max; always 0 if the lines see more than its output"),
    "fast_start": _format_2(_flag(_G, False, "The commitment may wait until the scenario, or real time, is known")),
    "carrier": _format_2(Field(_G, "", "", "Fuel or technology, for grouping", object)),
    "output_factor": _format_2(Field(_GT, "", 1.0, "Injection at the unit's bus for each MW of output; -1 for a consumer")),
    "port_bus": _format_2(_label(("generator", "port"), "bus", "Further buses that the unit feeds or draws from, padded with ''", "")),
    "port_factor": _format_2(Field(("generator", "port", "time"), "", nan, "Injection at each further bus for each MW of output, NaN-padded; negative draws")),

    "budget_weight": _format_2(Field(("budget", "generator", "time"), "1/MWh", None, "Amount for each MWh of output; tonnes, fuel, or 1 for energy")),
    "budget_level_weight": _format_2(Field(("budget", "storage"), "1/MWh", 0.0, "Amount for each MWh by which the store's level falls")),
    "budget_min": _format_2(Field(("budget",), "", -inf, "Lower limit on the sum over time")),
    "budget_max": _format_2(Field(("budget",), "", inf, "Upper limit on the sum over time")),
    "budget_penalty": _format_2(Field(("budget",), "$", inf, "Price of each unit beyond a limit; inf makes the limits hard")),
    "budget_active": _format_2(_flag(("budget", "time"), True, "The period counts towards the budget")),

    "reserve_requirement": Field(("product", "time"), "MW", None, "Reserve to hold; a flexiramp product needs it both up and down"),
    "reserve_kind": Field(("product",), "", "spinning", "spinning, non-spinning, flexiramp or down", object),
    "reserve_penalty": Field(("product", "time"), "$/MWh", inf, "Price of a shortfall; inf makes the requirement hard"),
    "reserve_parent": _label(("product",), "product", "Product that this one's provision also counts towards", ""),
    "reserve_eligible": _flag(("product", "generator"), True, "The unit may provide the product; by default every committable unit whose output_factor is 1"),
    "storage_reserve_eligible": _format_2(_flag(("product", "storage"), False, "The store may provide the product")),
    "reserve_duration": _format_2(Field(("product",), "h", 1.0, "Time for which a store's level must sustain its reserve")),

    "line_from": _label(_L, "bus", "Bus that positive flow leaves"),
    "line_to": _label(_L, "bus", "Bus that positive flow enters"),
    "susceptance": Field(_L, "MW/rad", None, "Flow per angle difference; without phase shifters only ratios matter"),
    "line_active": _format_2(_flag(_LT, True, "False while the line is out; outages are studied on each period's own network")),
    "phase_shift": Field(_LT, "rad", 0.0, "Flow is susceptance * (from angle - to angle - shift)"),
    "normal_limit": Field(_LT, "MW", inf, "Flow limit with nothing out"),
    "emergency_limit": Field(_LT, "MW", nan, "Flow limit after an outage; by default the normal limit"),
    "overflow_penalty": Field(_LT, "$/MWh", 5000.0, "Price of the worst overload of the line; inf makes its limits hard"),
    "outage_line": _label(("contingency", "lost_line"), "line", "Lines lost together, padded with ''", ""),
    "outage_generator": _label(("contingency", "lost_generator"), "generator", "Units lost together, padded with ''", ""),

    "interface_weight": Field(("interface", "line"), "", None, "Signed weight of each line's base-case flow"),
    "interface_min": Field(_IT, "MW", -inf, "Lower limit on the weighted flow"),
    "interface_max": Field(_IT, "MW", inf, "Upper limit on the weighted flow"),
    "interface_penalty": Field(_IT, "$/MWh", 5000.0, "Price of passing a limit; inf makes the limits hard"),

    "link_from": _label(("link",), "bus", "Bus that the link draws its flow from"),
    "link_to": _label(("link",), "bus", "Bus that receives efficiency * flow"),
    "link_max": Field(_KT, "MW", None, "Maximum flow"),
    "link_min": Field(_KT, "MW", 0.0, "Minimum flow; negative for a two-way link"),
    "link_efficiency": Field(_KT, "", 1.0, "Share of the flow that arrives"),
    "link_cost": Field(_KT, "$/MWh", 0.0, "Cost of the signed flow"),

    "bid_bus": _label(("bid",), "bus", "Bus of the price-sensitive load; not needed with one bus"),
    "bid_max": Field(_BT, "MW", None, "Demand on offer, on top of the fixed load"),
    "bid_price": Field(_BT, "$/MWh", None, "Revenue from serving it"),

    "storage_bus": _label(_S, "bus", "Bus of the store; not needed with one bus"),
    "level_max": Field(_ST, "MWh", None, "Highest level at the end of the period"),
    "level_min": Field(_ST, "MWh", 0.0, "Lowest level at the end of the period"),
    "initial_level": Field(_S, "MWh", 0.0, "Level before the horizon"),
    "end_level_min": Field(_S, "MWh", -inf, "Lowest level at the end of the horizon"),
    "end_level_max": Field(_S, "MWh", inf, "Highest level at the end of the horizon"),
    "end_level_value": _format_2(Field(_S, "$/MWh", 0.0, "Worth of the energy left at the end of the horizon")),
    "cyclic": _flag(_S, False, "The level before the horizon is the level at its end, not initial_level"),
    "charge_max": Field(_ST, "MW", None, "Most power drawn from the grid"),
    "charge_min": Field(_ST, "MW", 0.0, "Least power drawn while charging"),
    "discharge_max": Field(_ST, "MW", None, "Most power given to the grid"),
    "discharge_min": Field(_ST, "MW", 0.0, "Least power given while discharging"),
    "one_way": _flag(_ST, False, "The store may not charge and discharge in the same period"),
    "charge_efficiency": Field(_ST, "", 1.0, "Share of the drawn energy that is stored"),
    "discharge_efficiency": Field(_ST, "", 1.0, "Share of the released energy that reaches the grid"),
    "standing_loss": Field(_ST, "1/h", 0.0, "Share of the level lost each hour"),
    "inflow": Field(_ST, "MW", 0.0, "Natural inflow, which may be spilled"),
    "charge_cost": Field(_ST, "$/MWh", 0.0, "Cost of charging"),
    "discharge_cost": Field(_ST, "$/MWh", 0.0, "Cost of discharging"),
}
# fmt: on
