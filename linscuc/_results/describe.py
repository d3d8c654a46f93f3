"""What a solution says of its case, so that it can be summed up and shown without the instance."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from linscuc._errors import InputWarning
from linscuc._instance.labels import positions
from linscuc._instance.outage_list import left_out
from linscuc._instance.scope import Scope
from linscuc._instance.validate import validate
from linscuc._instance.versions import format_needed
from linscuc._results.carriers import carrying
from linscuc._results.schedule import labelled
from linscuc._results.selection import has_whole_network, holds, with_whole_network
from linscuc._results.verdict import COUNTS, ENERGIES, TEXTS, energies

# The variables of the instance that a solution repeats, each if it is of any use.
_ALWAYS = (
    *("line_from", "line_to", "susceptance", "normal_limit", "emergency_limit"),
    *("link_from", "link_to", "generator_bus", "reserve_requirement", "budget_min", "budget_max"),
    *("storage_bus", "discharge_max", "bid_bus", "interface_weight", "link_efficiency"),
)
_UNLESS_BLANK = (
    "carrier",
    "zone",
    "bus_x",
    "bus_y",
    "outage_line",
    "outage_generator",
    "bus_carrier",
)
_BY_OTHER_RULES = ("participation", "consumer", "port_bus", "outage_left_out")
REPEATED = (*_ALWAYS, *_UNLESS_BLANK, *_BY_OTHER_RULES)


def describe(ds: xr.Dataset, solution: xr.Dataset) -> xr.Dataset:
    """The solution with what was examined, energies, congestion rent, and parts of the instance.

    `ds` is the complete instance, over the same periods. Its arrays are shared, not copied.
    """
    solution = solution.assign_attrs({key: str(ds.attrs[key]) for key in TEXTS if key in ds.attrs})
    if "commitment" not in solution:
        return solution
    studied = solution["outage_studied"].values if "outage_studied" in solution else np.zeros(0)
    scope = Scope.of(ds, studied)
    variables = _repeated(ds) | dict(labelled(ds, _rent(ds, solution)).data_vars.variables)
    counts = {name: getattr(scope, name) for name in COUNTS}
    version = {"linscuc_format": format_needed(solution, "solution")}
    solution = with_whole_network(solution.assign(variables))
    if "bus_carrier" in solution and "total_load" in solution:
        load = ds["load"].values[carrying(solution)].sum(axis=0)
        solution["total_load"] = solution["total_load"].copy(data=load)
    return solution.assign_attrs(counts | energies(solution) | version)


def describe_days(days: Sequence[Mapping[str, Any]], whole: bool) -> dict[str, Any]:
    """The same attributes for a simulation, from those of its days. `whole`: none is missing."""
    if not days:
        return {}
    attrs = {key: days[0][key] for key in TEXTS if key in days[0]}
    attrs |= {name: max(day[name] for day in days) for name in COUNTS}
    # An outage counts as studied only if it was on every day.
    attrs["outages_studied"] = min(day["outages_studied"] for day in days)
    sums = {name: math.fsum(day[name] for day in days) for name in ENERGIES}
    return attrs | (sums if whole else dict.fromkeys(ENERGIES, math.nan))


def network_of(solution: xr.Dataset) -> xr.Dataset | None:
    """An instance with the solution's network and outages, if it holds them whole."""
    if not holds(solution, "normal_limit", "flow") or not has_whole_network(solution):
        return None
    names = ["line_from", "line_to", "susceptance", "normal_limit", "emergency_limit"]
    names += [
        "outage_line",
        "outage_generator",
        "generator_bus",
        "participation",
        "interface_weight",
    ]
    ds = solution[[name for name in names if name in solution]].reset_coords(drop=True)
    ds = ds.assign_coords(bus=solution.indexes["bus"]).assign(load=0.0, p_max=0.0, duration=1.0)
    if "bus_load" in solution:
        ds["load"] = solution["bus_load"].variable
    if "line_out" in solution:
        ds["line_active"] = solution["line_out"].variable != 1
    ds.attrs = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # of the units and load that are left out
        return validate(ds.compute())


def _repeated(ds: xr.Dataset) -> dict[Hashable, xr.Variable]:
    given = ds.variables
    names = [name for name in _ALWAYS if given[name].size]
    names += [name for name in _UNLESS_BLANK if _any_given(given[name].values)]
    names += ["port_bus", "port_factor"] * _any_given(given["port_bus"].values)
    names += ["output_factor"] * bool((given["output_factor"].values != 1).any())
    names += ["participation"] * ("outage_generator" in names)
    variables: dict[Hashable, xr.Variable] = {name: given[name] for name in names}
    variables["bus_load"] = given["load"]

    def derived(like: str, values: Any, **attrs: str) -> xr.Variable:
        return xr.Variable(given[like].dims, values, attrs)

    power = np.where(given["available"].values, given["p_max"].values, 0.0)
    variables["available_power"] = derived(
        "p_max", power, long_name="Maximum output; 0 in a planned outage", units="MW"
    )
    if names := left_out(ds):
        attrs = {"long_name": "Outage that n_minus_1 left out"}
        variables["outage_left_out"] = xr.Variable("left_out", np.array(names, object), attrs)
    # Not `line_active` itself: a simulation takes what a day lacks as 0.
    if (out := ~given["line_active"].values).any():
        variables["line_out"] = derived("line_active", out, long_name="The line is out of service")
    if (consumer := (given["output_factor"].values < 0).any(axis=1)).any():
        variables["consumer"] = derived(
            "committable", consumer, long_name="The unit's output is power drawn at its bus"
        )
    return variables


def _any_given(values: np.ndarray) -> bool:
    return bool((values != "").any() if values.dtype == object else np.isfinite(values).any())


def _rent(ds: xr.Dataset, solution: xr.Dataset) -> dict[str, np.ndarray]:
    if "price" not in solution or not ds.sizes["line"]:
        return {}
    price = solution["price"].values
    sent, received = (price[positions(ds, end)] for end in ("line_from", "line_to"))
    rent = (received - sent) * solution["flow"].values
    if "line_loss" in solution:
        rent -= (received + sent) * solution["line_loss"].values / 2
    return {"congestion_rent": rent * ds["duration"].values + 0.0}
