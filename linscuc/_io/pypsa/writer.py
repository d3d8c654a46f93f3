"""A solution written into the PyPSA network that it solves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, require, warn
from linscuc._instance.tolerance import TOLERANCE_MW
from linscuc._io.pypsa.coverage import structure_faults
from linscuc._io.pypsa.network import DIMENSIONS, Assets, assets, time_labels

Results = dict[str, np.ndarray]
_RATINGS = {"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"}


def to_pypsa(solution: xr.Dataset, network: Any) -> Any:
    """Write a solution into the network that its instance came from, and return that network.

    The results take the place of any earlier ones, where `Network.optimize` would put them.
    Snapshots that the solution does not cover hold NaN.
    """
    _refuse_misuse(solution, network)
    kinds = {kind: assets(network, kind) for kind in (*DIMENSIONS, "Load")}
    solution = _align(solution, kinds, time_labels(network))
    results = {kind: _results(items, solution) for kind, items in kinds.items() if len(items)}
    results["Bus"]["p"] = _bus_power(kinds, results)
    network.calculate_dependent_values()  # As `optimize` does: typed ratings, and carriers.
    for kind, items in kinds.items():
        _store(network, items, results.get(kind, {}))
    # `Network.objective` has no setter; PyPSA's own readers fill these two.
    network._objective, network._objective_constant = float(solution.attrs["objective"]), 0.0
    _warn_of_unplaced_power(solution)
    return network


def _refuse_misuse(solution: xr.Dataset, network: Any) -> None:
    if not isinstance(network, require("pypsa", "pypsa").Network):
        raise InputError(f"expected a pypsa.Network to write into; got {type(network).__name__}")
    if not isinstance(solution, xr.Dataset) or solution.attrs.get("linscuc_kind") != "solution":
        raise InputError("expected one solution, as linscuc.solve returns it")
    if "production" not in solution:
        status = solution.attrs.get("status", "unknown")
        raise InputError(f"the solution has no schedule: its status is {status}")
    for name in ("time", "duration", "objective"):
        _require(solution, name)
    if faults := structure_faults(network):
        raise InputError(faults)


def _require(solution: xr.Dataset, name: str) -> None:
    if name not in solution.variables and name not in solution.attrs:
        raise InputError(
            f"the solution has no {name}; expected all that linscuc.solve returns, "
            "which netCDF keeps and JSON does not"
        )


def _align(solution: xr.Dataset, kinds: dict[str, Assets], time: pd.Index) -> xr.Dataset:
    """The solution over all snapshots, provided that it has the network's items and no others."""
    faults = []
    for dim in dict.fromkeys(DIMENSIONS.values()):
        sharing = [kinds[kind] for kind in DIMENSIONS if DIMENSIONS[kind] == dim]
        ours = pd.Index(solution.indexes.get(dim, []))
        for items in sharing:
            absent = items.names[~items.labels.isin(ours)]
            faults += [f"{items.kind} {name!r} is not in the solution" for name in absent]
        extra = ours[~ours.isin([label for items in sharing for label in items.labels])]
        faults += [f"{dim} {label!r} of the solution is not in the network" for label in extra]
    periods = solution.indexes["time"]
    faults += [f"time {t} of the solution is no snapshot" for t in periods[~periods.isin(time)][:1]]
    if faults:
        raise InputError(faults)
    return solution.reindex(time=time)


def _results(items: Assets, solution: xr.Dataset) -> Results:
    def ours(variable: str) -> np.ndarray:
        _require(solution, variable)
        dim = DIMENSIONS[items.kind]
        values = solution[variable].sel({dim: items.labels.to_numpy(dtype=object)})
        return values.transpose(dim, "time").to_numpy().astype(float)

    match items.kind:
        case "Bus":
            return {"marginal_price": ours("price")} if "price" in solution else {}
        case "Load":
            return {"p": items["p_set"] * _covered(solution)}
        case "Generator":
            p = ours("production") / items["sign"]
            states = {"status": "commitment", "start_up": "start", "shut_down": "stop"}
            results = {"p": p} | {name: ours(variable) for name, variable in states.items()}
            running = ours("production_cost") / solution["duration"].to_numpy()
            return results | _piecewise_cost(items, results, running)
        case "Line":
            return {"p0": ours("flow"), "p1": -ours("flow")}
        case "Transformer":
            shift = items["phase_shift"] * _covered(solution)
            return {"p0": ours("flow"), "p1": -ours("flow"), "phase_shift_opt": shift}
        case "Link":
            flow = ours("link_flow")
            return {"p": flow, "p0": flow, "p1": -flow * items["efficiency"]}
        case "StorageUnit":
            return {
                "p": ours("discharge") - ours("charge"),
                "p_dispatch": ours("discharge"),
                "p_store": ours("charge"),
                "state_of_charge": ours("level"),
                "spill": ours("spill") if "spill" in solution else 0 * ours("level"),
            }
        case _:
            return {"p": ours("discharge") - ours("charge"), "e": ours("level")}


def _covered(solution: xr.Dataset) -> np.ndarray:
    """1 in the solution's own periods, NaN in the other snapshots."""
    return np.where(solution["duration"].notnull(), 1.0, np.nan)


def _piecewise_cost(units: Assets, results: Results, running: np.ndarray) -> Results:
    """PyPSA's statistics take a curve's cost as a mean per MWh, on top of `marginal_cost`."""
    p = results["p"]
    stand_by = units["stand_by_cost"] * units["committable"] * results["status"]
    rest = running - stand_by - units["marginal_cost"] * p
    rest = np.where(np.abs(rest) > 1e-9 * np.maximum(np.abs(running), 1), rest, 0.0)
    if not rest.any():
        return {}
    return {"marginal_cost_piecewise_opt": np.divide(rest, p, out=0 * p, where=p != 0)}


def _bus_power(kinds: dict[str, Assets], results: dict[str, Results]) -> np.ndarray:
    """What each bus gives to its lines and transformers."""
    buses = kinds["Bus"].names
    ports = [(kind, "bus", "p") for kind in ("Generator", "Load", "StorageUnit", "Store")]
    ports += [("Link", "bus0", "p0"), ("Link", "bus1", "p1")]
    total: np.ndarray | float = 0.0
    for kind, end, attribute in ports:
        if len(items := kinds[kind]):
            power = results[kind][attribute] * (-1 if kind == "Link" else items["sign"])
            at_bus = np.zeros((len(buses), power.shape[1]))
            np.add.at(at_bus, buses.get_indexer(items.static[end]), power)
            total = total + at_bus
    return np.asarray(total)


def _store(network: Any, items: Assets, results: Results) -> None:
    """Replace every result of this kind. Inactive items get zeros."""
    component = network.components[items.kind]
    attributes, static = component.defaults, component.static
    for name in attributes.index[attributes["varying"] & (attributes["status"] == "Output")]:
        frame = pd.DataFrame(index=network.snapshots, columns=static.index[:0], dtype=float)
        if name in results:
            frame = pd.DataFrame(results[name].T + 0.0, network.snapshots, items.names)
            frame = frame.reindex(columns=static.index, fill_value=0.0)
        component.dynamic[name] = frame
    if (rating := _RATINGS.get(items.kind, "p_nom")) in static:
        static[f"{rating}_opt"] = static[rating]


def _warn_of_unplaced_power(solution: xr.Dataset) -> None:
    for variable in ("shed", "bid_served"):
        if variable in solution and (most := float(abs(solution[variable]).max())) > TOLERANCE_MW:
            warn(
                f"the solution's {variable} (up to {most:g} MW) has no place in a PyPSA network, "
                "so the results written there do not balance"
            )
