"""Every variable that a solution may hold. Those of a feature that is not in use are left out."""

from __future__ import annotations

from typing import NamedTuple


class Output(NamedTuple):
    dims: tuple[str, ...]
    unit: str
    description: str


_GT, _BT, _LT = ("generator", "time"), ("bus", "time"), ("line", "time")
_ST, _PT, _IT = ("storage", "time"), ("product", "time"), ("interface", "time")
_PGT, _PST = ("product", "generator", "time"), ("product", "storage", "time")

# The decisions. They bear the names of the model's variables, and all else follows from them.
DECISIONS: dict[str, Output] = {
    "commitment": Output(_GT, "", "1 while the unit is on"),
    "production": Output(_GT, "MW", "Output"),
    "reserve": Output(_PGT, "MW", "Reserve provided; for flexiramp, upward"),
    "reserve_down": Output(_PGT, "MW", "Downward flexiramp provided"),
    "shed": Output(_BT, "MW", "Load not served, with the sign of the load"),
    "surplus": Output(_BT, "MW", "Over-generation"),
    "charge": Output(_ST, "MW", "Power drawn by the store"),
    "discharge": Output(_ST, "MW", "Power given by the store"),
    "spill": Output(_ST, "MW", "Inflow not stored"),
    "level": Output(_ST, "MWh", "Level at the end of the period"),
    "storage_reserve": Output(_PST, "MW", "Reserve provided by the store; for flexiramp, upward"),
    "storage_reserve_down": Output(_PST, "MW", "Downward flexiramp provided by the store"),
    "bid_served": Output(("bid", "time"), "MW", "Price-sensitive load served"),
    "link_flow": Output(("link", "time"), "MW", "Flow drawn at the link's first bus"),
    "shifter_angle": Output(_LT, "rad", "Phase shift of the line, be it decided or fixed"),
    "extension_injection": Output(_BT, "MW", "Power fed in by `inject`; negative if drawn"),
}

# fmt: off
SOLUTION_SCHEMA: dict[str, Output] = DECISIONS | {
    "start": Output(_GT, "", "1 in the period of a start"),
    "stop": Output(_GT, "", "1 in the first period off"),
    "production_cost": Output(_GT, "$", "Cost of being on and of output in the period"),
    "switching_cost": Output(_GT, "$", "Cost of the start or stop in the period"),
    "charging_cost": Output(_ST, "$", "Cost of charging in the period"),
    "discharging_cost": Output(_ST, "$", "Cost of discharging in the period"),
    "period_cost": Output(("time",), "$", "Every cost and penalty of the period, but for those added by extend"),
    "duration": Output(("time",), "h", "Length of the period"),
    "total_load": Output(("time",), "MW", "Fixed demand of all buses"),
    "injection": Output(_BT, "MW", "Net injection"),
    "reserve_shortfall": Output(_PT, "MW", "Requirement not met; for flexiramp, upward"),
    "reserve_down_shortfall": Output(_PT, "MW", "Downward flexiramp requirement not met"),
    "budget_used": Output(("budget",), "", "Weighted sum over the periods that count"),
    "budget_use": Output(("budget", "generator"), "", "The unit's part of that sum, from output, hours on and starts"),
    "budget_excess": Output(("budget",), "", "Amount beyond the budget's limits"),
    "flow": Output(_LT, "MW", "Flow with nothing out"),
    "line_loss": Output(_LT, "MW", "Loss with nothing out, of which half is drawn at each end"),
    "overflow": Output(_LT, "MW", "Worst overload, with nothing out or after any outage"),
    "loading": Output(("line",), "", "Highest flow as a share of its limit, over periods and outages; 0 without limits"),
    "worst_outage": Output(("line",), "", "Contingency that gives that loading; '' for the base case"),
    "outage_studied": Output(("contingency",), "", "False if the outage splits the network, or nothing can pick up its lost output"),
    "interface_flow": Output(_IT, "MW", "Weighted flow"),
    "interface_overflow": Output(_IT, "MW", "Weighted flow beyond its limits"),

    "price": Output(_BT, "$/MWh", "Bus price, from the dispatch with commitments fixed"),
    "energy_price": Output(_BT, "$/MWh", "Load-weighted mean price of the bus's island"),
    "loss_price": Output(_BT, "$/MWh", "Part of the bus price that pays for marginal losses"),
    "congestion_price": Output(_BT, "$/MWh", "Bus price less energy price and loss price"),
    "extension_price": Output(_BT, "$/MWh", "Part of the congestion price that comes from your own rules and costs on flows"),
    "extended_price": Output(_BT, "$/MWh", "Approximate extended bus price, if asked for"),
    "reserve_price": Output(_PT, "$/MWh", "Price paid to the product, that of its ancestors included"),
    "reserve_down_price": Output(_PT, "$/MWh", "Price of downward flexiramp"),
    "budget_price": Output(("budget",), "$", "Saving from one more unit of a binding maximum; negative for a binding minimum"),
    "water_value": Output(_ST, "$/MWh", "Saving from one more MWh in the store"),
    "congestion_rent": Output(_LT, "$", "Flow times the price at its end less the price at its start, less the price of its loss, in the period"),
    "revenue": Output(("generator",), "$", "Earnings from energy and reserve"),
    "cost": Output(("generator",), "$", "Production and switching cost"),
    "make_whole": Output(("generator",), "$", "Cost not covered by revenue"),
    "binding_line": Output(("binding",), "", "Line or interface whose limit binds, as text"),
    "binding_outage": Output(("binding",), "", "Contingency under which it binds, as text; '' for the base case"),
    "binding_time": Output(("binding",), "", "Period in which it binds"),
    "binding_direction": Output(("binding",), "", "1 if the flow is at its upper limit, -1 at its lower"),
    "shadow_price": Output(("binding",), "$/MWh", "Saving from one more MW of that limit"),

    "trace_phase": Output(("step",), "", "The window or round"),
    "trace_seconds": Output(("step",), "s", "Time since the solve began, at the end of the step"),
    "trace_build": Output(("step",), "s", "Time spent building models"),
    "trace_solve": Output(("step",), "s", "Time spent in the solver and the single-unit subproblems"),
    "trace_screen": Output(("step",), "s", "Time spent on factors and screening"),
    "trace_rows": Output(("step",), "", "Flow rows added"),
    "trace_cost": Output(("step",), "$", "Cost of the best schedule so far, or of the window; else NaN"),
    "trace_bound": Output(("step",), "$", "Best bound on the whole problem so far, or NaN"),

    "conflict_rule": Output(("conflict",), "", "If infeasible: a rule that cannot be met"),
    "conflict_item": Output(("conflict",), "", "The item that it belongs to, as text"),
    "conflict_time": Output(("conflict",), "", "The period"),
    "conflict_mw": Output(("conflict",), "MW", "By how much the rule would have to give"),
}
# fmt: on

# Without one of these, a release that predates its format would judge another schedule.
RESULTS_SINCE = {
    **dict.fromkeys(("surplus", "storage_reserve", "storage_reserve_down", "budget_used"), 2),
    **dict.fromkeys(("extension_injection", "line_loss", "shifter_angle"), 3),
}
