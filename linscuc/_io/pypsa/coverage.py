"""The refusal of every input of PyPSA's that was not read and could change the optimum.

It goes by PyPSA's own attribute tables, so an attribute that a later release adds is refused as
soon as it leaves its default.
"""

from __future__ import annotations

import re

import pandas as pd

from linscuc._errors import InputError
from linscuc._instance.labels import listed, near_miss
from linscuc._io.pypsa.generators import ports
from linscuc._io.pypsa.tables import DIMENSIONS, Assets, Component, Tables

READ_KINDS = ("Load", *DIMENSIONS)
_INERT_KINDS = {"Carrier", "LineType", "TransformerType", "ShuntImpedance", "Shape", "SubNetwork"}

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

_EXPANSION = (
    "capacity expansion is not modelled; optimise the network first, and then read it with "
    "optimal_capacities=True or call its optimize.fix_optimal_capacities()"
)
_REASONS = dict.fromkeys(("p_nom_extendable", "s_nom_extendable", "e_nom_extendable"), _EXPANSION)
_REASONS["marginal_cost_quadratic"] = (
    "quadratic costs are not modelled; give a piecewise marginal_cost"
)


def refuse_unknown_buses(tables: Tables) -> None:
    buses = tables.components["Bus"].static.index
    if buses.empty:
        raise InputError("the network has no buses")
    for items in map(tables.assets, READ_KINDS):
        for end in items.static.columns.intersection(["bus", "bus0", "bus1"]):
            items.refuse(~items.at(buses, end), end, "no such Bus")
    links = tables.assets("Link")
    for port in ports(links)[1:]:
        bus, delay = f"bus{port}", f"delay{port}"
        used = links[bus] != ""
        links.refuse(used & ~links.at(buses, bus), bus, "no such Bus")
        if delay in links.static:
            links.refuse(used & (links[delay] != 0), delay, "this attribute is not modelled")


def account_for_the_rest(tables: Tables) -> None:
    """Once the network is translated, refuse or name all that the translation did not take."""
    for kind in sorted(tables.components.keys() - _INERT_KINDS - {"GlobalConstraint"}):
        items = tables.assets(kind)
        if kind not in READ_KINDS:
            for position in range(len(items)):
                items.table.fault(position, "this component is not modelled")
        elif len(items):
            _refuse_attributes(items, tables.components[kind].defaults)
            _refuse_curves(items, tables.components[kind].piecewise)
    for kind in READ_KINDS:
        _name_unused(tables.assets(kind), tables.components[kind])


def _refuse_attributes(items: Assets, attributes: pd.DataFrame) -> None:
    inputs = attributes[attributes["status"].str.startswith("Input")]
    for name, default in inputs["default"].items():
        if name not in items.static:
            continue
        values, read = items.peek(name), items.table.was_used(name)[:, None]
        if not _INERT.fullmatch(name):
            reason = _REASONS.get(name, f"this attribute of a {items.kind} is not modelled")
            items.refuse(~read & pd.notna(values) & (values != default), name, reason)
        if not (pd.isna(default) or isinstance(default, str) or name[-1].isdigit()):
            items.refuse(read & pd.isna(values), name, "expected a value")


def _refuse_curves(items: Assets, curves: dict[str, pd.DataFrame]) -> None:
    harmless = ["capital_cost", *["marginal_cost", "efficiency"] * (items.kind == "Generator")]
    for attribute in curves.keys() - harmless:
        for position in items.curved(curves[attribute]).nonzero()[0].tolist():
            items.table.fault(position, f"{attribute} is piecewise; only a Generator's cost may be")


def _name_unused(items: Assets, component: Component) -> None:
    """The data that PyPSA keeps but never uses. What seems meant to take effect gets a warning."""
    assembly, static, defaults = items.table.assembly, component.static, component.defaults
    series = {name: frame for name, frame in component.dynamic.items() if not frame.empty}
    unset = [
        name
        for name, default in defaults["default"].items()
        if name in static and name not in series and items.table.was_used(name).any()
        if (static[name].isna() | (static[name] == default)).all()
    ]
    for name in pd.Index([*static, *series]).difference(defaults.index, sort=False):
        if (
            len(items)
            and not items.table.was_used(name).any()
            and not re.fullmatch(r"p\d+|obj", str(name))
        ):
            assembly.ignored[items.kind].append(str(name))
            if meant := near_miss(str(name), unset):
                text = f"the column {name!r} has no effect; did you mean {meant!r}?"
                assembly.warnings.append(f"{items.kind}: {text}")
    for name in defaults.index[defaults["status"].str.startswith("Input")].intersection(series):
        if name not in items.dynamic:
            assembly.warnings.append(
                f"{items.kind}: {name} cannot vary, so its series has no effect"
            )
        elif len(strays := series[name].columns.difference(static.index, sort=False)):
            text = f"the series of {name} for {listed(strays)} belongs to no {items.kind}"
            assembly.warnings.append(f"{items.kind}: {text}")
