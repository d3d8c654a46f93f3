"""The schema table: every variable that an instance may hold."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, nan

from linscuc._instance.ranges import (
    ABOVE_ZERO,
    AMOUNT,
    FINITE,
    LIMIT,
    LOWER,
    NONZERO,
    POSITIVE,
    POSITIVE_SHARE,
    SHARE,
    STATUS,
    SWITCH,
    UPPER,
    Range,
    or_nan,
)

FORMAT_VERSION = 1  # unless the content needs a later one
NEWEST_FORMAT = 3
RESERVE_KINDS = ("spinning", "non-spinning", "flexiramp", "down")


@dataclass(frozen=True)
class Field:
    """A keyword or a column. It may be given without any of its dimensions, and is then broadcast.

    `default` is None where it is required as soon as its first dimension has items.
    """

    dims: tuple[str, ...]
    unit: str
    default: float | bool | str | None
    description: str
    dtype: type = float
    refers_to: str | None = None

    @property
    def long_name(self) -> str:
        return self.description.split(";")[0]


@dataclass(frozen=True, kw_only=True)
class Parameter(Field):
    """A variable of an instance.

    Attributes:
        since: The format that first had it.
        allowed: The values that it may take, if it is a number.
        by_scenario: Whether the scenarios of one system may differ in it. By default, what varies
            in time may, and the rest describes the system.
        descriptive: It only names or places an item, and changes no figure of a result.
    """

    since: int
    allowed: Range = FINITE
    by_scenario: bool | None = None
    descriptive: bool = False

    @property
    def may_differ(self) -> bool:
        usual = "time" in self.dims or self.descriptive
        return usual if self.by_scenario is None else self.by_scenario


def _label(
    dims: tuple[str, ...], target: str, description: str, default: str | None = None, *, since: int
) -> Parameter:
    return Parameter(dims, "", default, description, object, target, since=since)


def _flag(dims: tuple[str, ...], default: bool, description: str, *, since: int) -> Parameter:
    return Parameter(dims, "", default, description, bool, since=since)


_G, _GT = ("generator",), ("generator", "time")
_L, _LT = ("line",), ("line", "time")
_S, _ST = ("storage",), ("storage", "time")
_KT, _IT, _BT = ("link", "time"), ("interface", "time"), ("bid", "time")
_CURVE, _START = ("generator", "point", "time"), ("generator", "start_category")

# fmt: off
SCHEMA: dict[str, Parameter] = {
    "duration": Parameter(("time",), "h", 1.0, "Length of the period; by default the spacing of datetime labels, else 1", since=1, allowed=POSITIVE, by_scenario=False),

    "load": Parameter(("bus", "time"), "MW", None, "Fixed demand", since=1),
    "shed_penalty": Parameter(("bus", "time"), "$/MWh", 1000.0, "Price of shed load; inf forbids shedding", since=1, allowed=LIMIT),
    "surplus_penalty": Parameter(("bus", "time"), "$/MWh", inf, "Price of over-generation; inf forbids it", since=2, allowed=LIMIT),
    "bus_carrier": Parameter(("bus",), "", "", "What the bus carries, such as gas or heat; empty means electricity", object, since=3, descriptive=True),
    "zone": Parameter(("bus",), "", "", "Market zone or area", object, since=2, descriptive=True),
    "bus_x": Parameter(("bus",), "", nan, "Longitude, or another horizontal position on a map", since=2, allowed=or_nan(FINITE), descriptive=True),
    "bus_y": Parameter(("bus",), "", nan, "Latitude, or another vertical position on a map", since=2, allowed=or_nan(FINITE), descriptive=True),

    "generator_bus": _label(_G, "bus", "Bus of the unit; not needed with one bus", since=1),
    "p_max": Parameter(_GT, "MW", None, "Maximum output while on", since=1),
    "p_min": Parameter(_GT, "MW", 0.0, "Minimum output while on; negative only if not committable", since=1),
    "committable": _flag(_G, True, "False for a unit that is always on and never starts or stops", since=1),
    "must_run": _flag(_GT, False, "The unit has to be on", since=1),
    "fixed_commitment": Parameter(_GT, "", nan, "1 or 0 fixes the commitment; NaN leaves it free", since=1, allowed=SWITCH),
    "available": _flag(_GT, True, "False in a planned outage; the unit is then off, whatever must-run, minimum up time and ramp or stop limits say", since=2),
    "mean_time_to_failure": Parameter(_G, "h", inf, "Mean time from a repair to the next forced outage; only sample_outages and adequacy use it", since=3, allowed=ABOVE_ZERO, by_scenario=True),
    "mean_time_to_repair": Parameter(_G, "h", 0.0, "Mean length of a forced outage; a unit fails only if it has both mean times", since=3, allowed=AMOUNT, by_scenario=True),
    "marginal_cost": Parameter(_GT, "$/MWh", 0.0, "Cost of output", since=1),
    "no_load_cost": Parameter(_GT, "$/h", 0.0, "Cost of being on", since=1),
    "curve_mw": Parameter(_CURVE, "MW", nan, "Rising breakpoints of a convex cost curve, NaN-padded; its end segments extend", since=1, allowed=or_nan(FINITE)),
    "curve_cost": Parameter(_CURVE, "$/h", nan, "Cost at each breakpoint, paid while on, on top of the marginal and no-load cost", since=1, allowed=or_nan(FINITE)),
    "start_cost": Parameter(_START, "$", 0.0, "Cost of a start in each category, NaN-padded; the last is the dearest", since=1, allowed=or_nan(FINITE)),
    "start_delay": Parameter(_START, "h", 0.0, "Rising time off from which a category applies; the first also covers shorter times", since=1, allowed=or_nan(AMOUNT)),
    "stop_cost": Parameter(_G, "$", 0.0, "Cost of a stop", since=1),
    "min_up": Parameter(_G, "h", 0.0, "Least time on after a start", since=1, allowed=AMOUNT),
    "min_down": Parameter(_G, "h", 0.0, "Least time off after a stop", since=1, allowed=AMOUNT),
    "max_daily_starts": Parameter(_G, "", inf, "Most starts in a calendar day; without dates, in each 24 hours", since=3, allowed=LIMIT),
    "ramp_up": Parameter(_GT, "MW/h", inf, "Limit on the rise of output plus spinning reserve into the period", since=1, allowed=LIMIT),
    "ramp_down": Parameter(_GT, "MW/h", inf, "Limit on the fall of output into the period", since=1, allowed=LIMIT),
    "start_limit": Parameter(_G, "MW", inf, "Limit on output plus spinning reserve in the period of a start", since=1, allowed=LIMIT),
    "stop_limit": Parameter(_G, "MW", inf, "Limit on output in the last period before a stop", since=1, allowed=LIMIT),
    "stop_limits_reserve": _flag(_G, False, "Spinning reserve also counts against the stop limit", since=1),
    "initial_status": Parameter(_G, "h", -inf, "Time on (positive) or off (negative) before the horizon", since=1, allowed=STATUS),
    "initial_power": Parameter(_G, "MW", nan, "Output before the horizon; NaN lifts the first ramp and stop limit of a unit that is on", since=1, allowed=or_nan(FINITE)),
    "initial_reserve": Parameter(_G, "MW", 0.0, "Spinning reserve before the horizon; matters only with stop_limits_reserve", since=1, allowed=AMOUNT),
    "initial_starts": Parameter(_G, "", 0.0, "Starts made before the horizon on its first day; they count against max_daily_starts", since=3, allowed=AMOUNT),
    "initial_hour": Parameter(_G, "h", 0.0, "Time from the start of the unit's day to that of the horizon; matters only to max_daily_starts without dates", since=3, allowed=AMOUNT),
    "non_spinning_capacity": Parameter(_G, "MW", 0.0, "Reserve that the unit can give to each non-spinning product while off", since=1, allowed=AMOUNT),
    "participation": Parameter(_G, "", nan, "Weight with which the unit picks up lost generation in its island; by default its largest p_max; always 0 if the lines see more than its output", since=1, allowed=or_nan(AMOUNT)),
    "fast_start": _flag(_G, False, "The commitment may wait until the scenario, or real time, is known", since=2),
    "carrier": Parameter(_G, "", "", "Fuel or technology, for grouping", object, since=2, descriptive=True),
    "output_factor": Parameter(_GT, "", 1.0, "Injection at the unit's bus for each MW of output; -1 for a consumer", since=2),
    "port_bus": _label(("generator", "port"), "bus", "Further buses that the unit feeds or draws from, padded with ''", "", since=2),
    "port_factor": Parameter(("generator", "port", "time"), "", nan, "Injection at each further bus for each MW of output, NaN-padded; negative draws", since=2, allowed=or_nan(FINITE)),

    "budget_weight": Parameter(("budget", "generator", "time"), "1/MWh", None, "Amount for each MWh of output; tonnes, fuel, or 1 for energy", since=2),
    "budget_on_weight": Parameter(("budget", "generator"), "1/h", 0.0, "Amount for each hour on", since=3),
    "budget_start_weight": Parameter(("budget", "generator"), "", 0.0, "Amount for each start", since=3),
    "budget_curve": Parameter(("budget", "generator", "point"), "1/h", 0.0, "Amount for each hour on at each breakpoint of curve_mw; rising and convex, on top of the weights", since=3, allowed=or_nan(AMOUNT), by_scenario=True),
    "budget_start_amount": Parameter(("budget", *_START), "", 0.0, "Amount for a start in each category; rising with time off, on top of budget_start_weight", since=3, allowed=or_nan(AMOUNT)),
    "budget_level_weight": Parameter(("budget", "storage"), "1/MWh", 0.0, "Amount for each MWh by which the store's level falls", since=2),
    "budget_min": Parameter(("budget",), "", -inf, "Lower limit on the sum over time", since=2, allowed=LOWER, by_scenario=True),
    "budget_max": Parameter(("budget",), "", inf, "Upper limit on the sum over time", since=2, allowed=UPPER, by_scenario=True),
    "budget_penalty": Parameter(("budget",), "$", inf, "Price of each unit beyond a limit; inf makes the limits hard", since=2, allowed=LIMIT, by_scenario=True),
    "budget_cost": Parameter(("budget",), "$", 0.0, "Price of each unit used, such as a carbon tax; it is part of each generator's cost", since=3, by_scenario=True),
    "budget_active": _flag(("budget", "time"), True, "The period counts towards the budget", since=2),

    "reserve_requirement": Parameter(("product", "time"), "MW", None, "Reserve to hold; a flexiramp product needs it both up and down", since=1, allowed=AMOUNT),
    "reserve_kind": Parameter(("product",), "", "spinning", "spinning, non-spinning, flexiramp or down", object, since=1),
    "reserve_penalty": Parameter(("product", "time"), "$/MWh", inf, "Price of a shortfall; inf makes the requirement hard", since=1, allowed=LIMIT),
    "reserve_parent": _label(("product",), "product", "Product that this one's provision also counts towards", "", since=1),
    "reserve_eligible": _flag(("product", "generator"), True, "The unit may provide the product; by default every committable unit whose output_factor is 1", since=1),
    "storage_reserve_eligible": _flag(("product", "storage"), False, "The store may provide the product", since=2),
    "reserve_duration": Parameter(("product",), "h", 1.0, "Time for which a store's level must sustain its reserve", since=2, allowed=AMOUNT),

    "line_from": _label(_L, "bus", "Bus that positive flow leaves", since=1),
    "line_to": _label(_L, "bus", "Bus that positive flow enters", since=1),
    "susceptance": Parameter(_L, "MW/rad", None, "Flow per angle difference; without phase shifters only ratios matter", since=1, allowed=NONZERO),
    "line_active": _flag(_LT, True, "False while the line is out; outages are studied on each period's own network", since=2),
    "phase_shift": Parameter(_LT, "rad", 0.0, "Flow is susceptance * (from angle - to angle - shift)", since=1),
    "phase_shift_min": Parameter(_LT, "rad", 0.0, "Least shift of a phase shifter. Unless this and the maximum are both 0, the shift is a decision between them, and phase_shift is not used", since=3),
    "phase_shift_max": Parameter(_LT, "rad", 0.0, "Most shift of a phase shifter", since=3),
    "loss_coefficient": Parameter(_L, "1/MW", 0.0, "The line loses this * flow^2, half at each end; it is the per-unit resistance over the base power", since=3, allowed=AMOUNT),
    "normal_limit": Parameter(_LT, "MW", inf, "Flow limit with nothing out", since=1, allowed=LIMIT),
    "emergency_limit": Parameter(_LT, "MW", nan, "Flow limit after an outage; by default the normal limit", since=1, allowed=or_nan(LIMIT)),
    "overflow_penalty": Parameter(_LT, "$/MWh", 5000.0, "Price of the worst overload of the line; inf makes its limits hard", since=1, allowed=LIMIT),
    "outage_line": _label(("contingency", "lost_line"), "line", "Lines lost together, padded with ''", "", since=1),
    "outage_generator": _label(("contingency", "lost_generator"), "generator", "Units lost together, padded with ''", "", since=1),

    "interface_weight": Parameter(("interface", "line"), "", None, "Signed weight of each line's base-case flow", since=1),
    "interface_min": Parameter(_IT, "MW", -inf, "Lower limit on the weighted flow", since=1, allowed=LOWER),
    "interface_max": Parameter(_IT, "MW", inf, "Upper limit on the weighted flow", since=1, allowed=UPPER),
    "interface_penalty": Parameter(_IT, "$/MWh", 5000.0, "Price of passing a limit; inf makes the limits hard", since=1, allowed=LIMIT),

    "link_from": _label(("link",), "bus", "Bus that the link draws its flow from", since=1),
    "link_to": _label(("link",), "bus", "Bus that receives efficiency * flow", since=1),
    "link_max": Parameter(_KT, "MW", None, "Maximum flow", since=1),
    "link_min": Parameter(_KT, "MW", 0.0, "Minimum flow; negative for a two-way link", since=1),
    "link_efficiency": Parameter(_KT, "", 1.0, "Share of the flow that arrives", since=1, allowed=AMOUNT),
    "link_cost": Parameter(_KT, "$/MWh", 0.0, "Cost of the signed flow", since=1),

    "bid_bus": _label(("bid",), "bus", "Bus of the price-sensitive load; not needed with one bus", since=1),
    "bid_max": Parameter(_BT, "MW", None, "Demand on offer, on top of the fixed load", since=1, allowed=AMOUNT),
    "bid_price": Parameter(_BT, "$/MWh", None, "Revenue from serving it", since=1),

    "storage_bus": _label(_S, "bus", "Bus of the store; not needed with one bus", since=1),
    "level_max": Parameter(_ST, "MWh", None, "Highest level at the end of the period", since=1),
    "level_min": Parameter(_ST, "MWh", 0.0, "Lowest level at the end of the period", since=1),
    "initial_level": Parameter(_S, "MWh", 0.0, "Level before the horizon", since=1, by_scenario=True),
    "end_level_min": Parameter(_S, "MWh", -inf, "Lowest level at the end of the horizon", since=1, allowed=LOWER, by_scenario=True),
    "end_level_max": Parameter(_S, "MWh", inf, "Highest level at the end of the horizon", since=1, allowed=UPPER, by_scenario=True),
    "end_level_value": Parameter(_S, "$/MWh", 0.0, "Worth of the energy left at the end of the horizon", since=2, by_scenario=True),
    "cyclic": _flag(_S, False, "The level before the horizon is the level at its end, not initial_level", since=1),
    "charge_max": Parameter(_ST, "MW", None, "Most power drawn from the grid", since=1, allowed=AMOUNT),
    "charge_min": Parameter(_ST, "MW", 0.0, "Least power drawn while charging", since=1, allowed=AMOUNT),
    "discharge_max": Parameter(_ST, "MW", None, "Most power given to the grid", since=1, allowed=AMOUNT),
    "discharge_min": Parameter(_ST, "MW", 0.0, "Least power given while discharging", since=1, allowed=AMOUNT),
    "one_way": _flag(_ST, False, "The store may not charge and discharge in the same period", since=1),
    "charge_efficiency": Parameter(_ST, "", 1.0, "Share of the drawn energy that is stored", since=1, allowed=SHARE),
    "discharge_efficiency": Parameter(_ST, "", 1.0, "Share of the released energy that reaches the grid", since=1, allowed=POSITIVE_SHARE),
    "standing_loss": Parameter(_ST, "1/h", 0.0, "Share of the level lost each hour", since=1, allowed=SHARE),
    "inflow": Parameter(_ST, "MW", 0.0, "Natural inflow, which may be spilled", since=1, allowed=AMOUNT),
    "charge_cost": Parameter(_ST, "$/MWh", 0.0, "Cost of charging", since=1),
    "discharge_cost": Parameter(_ST, "$/MWh", 0.0, "Cost of discharging", since=1),
    "spill_cost": Parameter(_ST, "$/MWh", 0.0, "Cost of spilled inflow", since=3),
    "level_cost": Parameter(_ST, "$/MWh/h", 0.0, "Cost of holding the level at the end of the period, for each of its hours", since=3),
    "storage_time_scale": Parameter(_ST, "", 1.0, "Hours that pass for the level in each hour of duration; below 1 where a period stands for several like it", since=3, allowed=AMOUNT),
}
# fmt: on

# A budget's amounts at the units' breakpoints and start categories, and what says where those are.
BUDGET_AMOUNTS = {"budget_curve": "curve_mw", "budget_start_amount": "start_delay"}
DESCRIPTIVE = tuple(name for name, field in SCHEMA.items() if field.descriptive)
