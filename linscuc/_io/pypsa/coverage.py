"""Which of PyPSA's inputs are read, which cannot matter, and the refusal of all the others.

The refusal goes by PyPSA's own attribute tables, so an attribute that a later release adds is
refused as soon as it leaves its default.
"""

from __future__ import annotations

import re

import pandas as pd

from linscuc._errors import warn
from linscuc._instance.labels import listed, near_miss
from linscuc._io.pypsa.generators import ports
from linscuc._io.pypsa.tables import Assets, Tables

_UNIT = """p_nom p_nom_mod p_min_pu p_max_pu p_set p_init marginal_cost committable start_up_cost
    shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before
    ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down"""
_READ = {
    "Bus": "v_nom carrier",
    "Load": "bus p_set sign",
    "Generator": f"bus sign e_sum_min e_sum_max {_UNIT}",
    "Line": "bus0 bus1 x r s_nom s_max_pu length num_parallel v_ang_max",
    "Transformer": """bus0 bus1 x r s_nom s_max_pu num_parallel tap_ratio tap_position
        phase_shift phase_shift_min phase_shift_max v_ang_max""",
    "Link": f"bus0 bus1 efficiency {_UNIT}",
    "StorageUnit": """bus p_nom p_min_pu p_max_pu marginal_cost max_hours state_of_charge_initial
        state_of_charge_set cyclic_state_of_charge efficiency_store efficiency_dispatch
        standing_loss inflow""",
    "Store": "bus e_nom e_min_pu e_max_pu e_initial e_cyclic e_set marginal_cost standing_loss",
}

# Without effect on `Network.optimize`, given that what would give them one is refused.
_INERT = re.compile(
    r"""name | active | type | carrier | control | unit | location | x | y | weight   # description
    | q_set | v_mag_pu_\w+ | v_ang_min | g | b | model | tap_side                     # power flow
    | [pse]_nom_(mod|min|max|set) | (capital|overnight|fom)_cost | discount_rate      # expansion
    | length | terrain_factor | build_year | lifetime | \w+_per_period
    | maintenance_\w+ | cyclic_delay\d*                                              # if refused
    | efficiency | (bus|efficiency|delay)\d+                                          # see below
    """,
    re.VERBOSE,
)
# The last line matters only under an emission limit or at a port in use, and is examined there.

_INERT_KINDS = {"Carrier", "LineType", "TransformerType", "ShuntImpedance", "Shape", "SubNetwork"}

_REASONS = {
    r"\w_nom_extendable": (
        "capacity expansion is not modelled; optimise the network first, and then read it with "
        "optimal_capacities=True or call its optimize.fix_optimal_capacities()"
    ),
    "marginal_cost_quadratic": "quadratic costs are not modelled; give a piecewise marginal_cost",
}


def structure_faults(tables: Tables) -> list[str]:
    """What keeps the network from being one horizon."""
    faults = []
    if tables.is_risk_averse:
        faults.append("the network has a risk preference; only the expected cost is modelled")
    if isinstance(tables.snapshots, pd.MultiIndex):
        faults.append("the network has investment periods; expected one horizon of snapshots")
    if tables.components["Bus"].static.empty:
        faults.append("the network has no buses")
    return faults


def unsupported(tables: Tables) -> list[str]:
    """Every active component and attribute that could change the optimum and is not read."""
    faults = []
    for kind in sorted(tables.components.keys() - _INERT_KINDS - {"GlobalConstraint"}):
        items = tables.assets(kind)
        if kind not in _READ:
            faults += [f"{kind} {name!r}: this component is not modelled" for name in items.names]
        elif len(items):
            component = tables.components[kind]
            faults += _attribute_faults(items, component.defaults)
            faults += _piecewise_faults(items, component.piecewise)
            faults += _bus_faults(items, tables.components["Bus"].static.index)
    return faults


def warn_of_unread(tables: Tables) -> None:
    """Name the data that PyPSA keeps but never uses, and that seems meant to take effect."""
    for kind, read in _READ.items():
        component = tables.components[kind]
        static, defaults = component.static, component.defaults["default"]
        unset = [
            name
            for name in read.split()
            if name in static
            and (static[name].isna() | (static[name] == defaults[name])).all()
            and component.dynamic.get(name, pd.DataFrame()).empty
        ]
        for column in static.columns.difference(defaults.index, sort=False):
            if len(static) and (meant := near_miss(str(column), unset)):
                warn(f"{kind}: the column {column!r} has no effect; did you mean {meant!r}?")
        for name in read.split():
            columns = component.dynamic.get(name, pd.DataFrame()).columns
            if len(strays := columns[~columns.isin(static.index)]):
                warn(f"{kind}: the series of {name} for {listed(strays)} belongs to no {kind}")


def _attribute_faults(items: Assets, attributes: pd.DataFrame) -> list[str]:
    faults = []
    inputs = attributes[attributes["status"].str.startswith("Input")]
    for name, default in inputs["default"].items():
        read = name in _READ[items.kind].split()
        if name not in items.static or (not read and _INERT.fullmatch(name)):
            continue
        values = items[name]
        missing = pd.isna(values)
        if not read:
            faults += items.faults(~missing & (values != default), name, _reason(items.kind, name))
        elif not pd.isna(default):
            faults += items.faults(missing, name, "expected a value")
    return faults


def _reason(kind: str, attribute: str) -> str:
    for pattern, reason in _REASONS.items():
        if re.fullmatch(pattern, attribute):
            return reason
    return f"this attribute of a {kind} is not modelled"


def _piecewise_faults(items: Assets, curves: dict[str, pd.DataFrame]) -> list[str]:
    harmless = {"capital_cost"}
    if items.kind == "Generator":
        harmless |= {"marginal_cost", "efficiency"}
    return [
        f"{items.kind} {name!r}: {attribute} is piecewise; only a Generator's cost may be"
        for attribute, frame in curves.items()
        if attribute not in harmless and not frame.empty
        for name in frame.dropna(axis=1, how="all").columns.unique(0).intersection(items.names)
    ]


def _bus_faults(items: Assets, buses: pd.Index) -> list[str]:
    faults = []
    for end in items.static.columns.intersection(["bus", "bus0", "bus1"]):
        faults += items.faults(~items.at(buses, end), end, "no such Bus")
    for port in ports(items)[1:] if items.kind == "Link" else ():
        bus, delay = f"bus{port}", f"delay{port}"
        used = items[bus] != ""
        faults += items.faults(used & ~items.at(buses, bus), bus, "no such Bus")
        if delay in items.static:
            faults += items.faults(used & (items[delay] != 0), delay, _reason("Link", delay))
    return faults
