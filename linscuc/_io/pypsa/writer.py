"""A solution written into the PyPSA network that it solves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import splu

from linscuc._errors import InputError, require, warn
from linscuc._instance.islands import components, topologies
from linscuc._instance.tolerance import TOLERANCE_MW
from linscuc._io.pypsa.coverage import READ_KINDS
from linscuc._io.pypsa.generators import efficiency, ports, units_and_links
from linscuc._io.pypsa.tables import DIMENSIONS, RATINGS, Assets, Tables

Results = dict[str, np.ndarray]


def to_pypsa(solution: xr.Dataset, network: Any) -> Any:
    """Write a solution into the network that its instance came from, and return that network.

    The results take the place of any earlier ones, where `Network.optimize` would put them.
    Snapshots that the solution does not cover hold 0, as they do there.
    """
    _refuse_misuse(solution, network)
    tables = Tables.of(network)
    parts = [*units_and_links(tables)]
    parts += map(tables.assets, ("Bus", "Load", "Line", "Transformer", "StorageUnit", "Store"))
    _refuse_other_items(solution, parts, tables.time)
    rows = tables.time.get_indexer(solution.indexes["time"])
    solution = solution.reindex(time=tables.time)
    results = [(items, _results(items, solution)) for items in parts if len(items)]
    buses = tables.assets("Bus")
    results.append((buses, {"p": _bus_power(buses.names, results)}))
    if "susceptance" in solution:
        results.append((buses, {"v_ang": _angles(buses.names, results, solution)}))
    network.calculate_dependent_values()  # As `optimize` does: typed ratings, and carriers.
    for kind in READ_KINDS:
        _store(network, kind, [part for part in results if part[0].kind == kind], rows)
    limits = network.components["GlobalConstraint"].static
    price = solution["budget_price"].to_series() if "budget_price" in solution else pd.Series()
    limits["mu"] = 0.0 - price.reindex(limits.index, fill_value=0.0).astype(float)
    # `Network.objective` has no setter; PyPSA's own readers fill these two.
    network._objective, network._objective_constant = float(solution.attrs["objective"]), 0.0
    _warn_of_unplaced_power(solution)
    for items, found in results:
        if items.kind == "Line" and np.nan_to_num(found["phase_shift_opt"]).any():
            warn("the solution shifts the phase of a Line; PyPSA has that only in a Transformer")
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
    if network.has_scenarios:
        raise InputError("the network has scenarios; write into one, taken with get_scenario()")


def _require(solution: xr.Dataset, name: str) -> None:
    if name not in solution.variables and name not in solution.attrs:
        raise InputError(
            f"the solution has no {name}; expected all that linscuc.solve returns, "
            "which netCDF keeps and JSON does not"
        )


def _refuse_other_items(solution: xr.Dataset, parts: list[Assets], time: pd.Index) -> None:
    faults = []
    for dim in dict.fromkeys(DIMENSIONS.values()):
        sharing = [items for items in parts if items.dim == dim]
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


def _results(items: Assets, solution: xr.Dataset) -> Results:
    def ours(variable: str) -> np.ndarray:
        _require(solution, variable)
        dim = items.dim
        values = solution[variable].sel({dim: items.labels.to_numpy(dtype=object)})
        return values.transpose(dim, "time").to_numpy().astype(float)

    def as_unit() -> Results:
        states = {"status": "commitment", "start_up": "start", "shut_down": "stop"}
        p = ours("production") / items["scale"]
        return {"p": p} | {name: ours(variable) for name, variable in states.items()}

    match items.kind:
        case "Bus":
            return {"marginal_price": ours("price")} if "price" in solution else {}
        case "Load":
            return {"p": items["p_set"] * np.ones(solution.sizes["time"])}
        case "Generator":
            results, running = as_unit(), ours("production_cost") / solution["duration"].to_numpy()
            return results | _piecewise_cost(items, results, running)
        case "Line" | "Transformer":
            flow, half = ours("flow"), ours("line_loss") / 2 if "line_loss" in solution else 0
            shift = items["phase_shift"] if items.kind == "Transformer" else 0
            if "shifter_angle" in solution:
                shift = np.degrees(ours("shifter_angle"))
            return {"p0": half + flow, "p1": half - flow, "phase_shift_opt": shift + 0 * flow}
        case "Link":
            results = {"p": ours("link_flow")} if items.dim == "link" else as_unit()
            given = {f"p{port}": -results["p"] * efficiency(items, port) for port in ports(items)}
            return results | {"p0": results["p"]} | given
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


def _piecewise_cost(units: Assets, results: Results, running: np.ndarray) -> Results:
    """PyPSA's statistics take a curve's cost as a mean per MWh, on top of `marginal_cost`."""
    p = results["p"]
    stand_by = units["stand_by_cost"] * units["committable"] * results["status"]
    rest = running - stand_by - units["marginal_cost"] * p
    rest = np.where(np.abs(rest) > 1e-9 * np.maximum(np.abs(running), 1), rest, 0.0)
    if not rest.any():
        return {}
    return {"marginal_cost_piecewise_opt": np.divide(rest, p, out=0 * p, where=p != 0)}


def _bus_power(buses: pd.Index, results: list[tuple[Assets, Results]]) -> np.ndarray:
    """What each bus gives to its lines and transformers."""
    terms = []
    for items, found in results:
        if items.kind == "Link":
            terms += [(items.static[f"bus{i}"], -found[f"p{i}"]) for i in (0, *ports(items))]
        elif "bus" in items.static and "p" in found:
            terms.append((items.static["bus"], found["p"] * items["sign"]))
    total = np.zeros((len(buses), max((power.shape[1] for _, power in terms), default=1)))
    for bus, power in terms:
        used = (bus != "").to_numpy()
        np.add.at(total, buses.get_indexer(bus[used]), power[used])
    return total


def _angles(
    buses: pd.Index, results: list[tuple[Assets, Results]], solution: xr.Dataset
) -> np.ndarray:
    """From angle0 - angle1 = flow / susceptance + shift, with 0 at each island's first bus."""
    branches = [(items, found) for items, found in results if items.dim == "line"]
    lines = solution.sel(line=np.concatenate([items.labels for items, _ in branches]))
    shift = np.radians(np.concatenate([found["phase_shift_opt"] for _, found in branches]))
    across = (lines["flow"] / lines["susceptance"]).transpose("line", "time").to_numpy() + shift
    ends = np.array([buses.get_indexer(lines[end].to_numpy()) for end in ("line_from", "line_to")])
    active = (lines.get("line_out", 0 * lines["flow"]) != 1).transpose("line", "time")
    angles, unit = (
        np.zeros((len(buses), shift.shape[1])),
        sparse.eye_array(len(buses), format="csr"),
    )
    for out, periods in topologies(xr.Dataset({"line_active": active})):
        source, target = np.delete(ends, out, axis=1)
        first = np.unique(components(len(buses), source, target), return_index=True)[1]
        incidence = unit[source] - unit[target]
        grounded = incidence.T @ incidence + unit[first].T @ unit[first]
        angles[:, periods] = splu(grounded.tocsc()).solve(
            incidence.T @ np.delete(across[:, periods], out, 0)
        )
    return angles


def _store(network: Any, kind: str, parts: list[tuple[Assets, Results]], rows: np.ndarray) -> None:
    """Replace every result of this kind. Inactive items, and snapshots beside `rows`, get zeros."""
    component = network.components[kind]
    attributes, static = component.defaults, component.static
    for name in attributes.index[attributes["varying"] & (attributes["status"] == "Output")]:
        frame = pd.DataFrame(index=network.snapshots, columns=static.index[:0], dtype=float)
        if frames := [
            pd.DataFrame(found[name].T[rows] + 0.0, network.snapshots[rows], items.names)
            for items, found in parts
            if name in found
        ]:
            frame = pd.concat(frames, axis=1).reindex(columns=static.index, fill_value=0.0)
            if name == "status":
                frame[[n for items, found in parts if name not in found for n in items.names]] = 1.0
        component.dynamic[name] = frame.reindex(network.snapshots, fill_value=0.0)
    if rating := RATINGS.get(kind):
        fixed = ~static[f"{rating}_extendable"].astype(bool)
        static.loc[fixed, f"{rating}_opt"] = static[rating]


def _warn_of_unplaced_power(solution: xr.Dataset) -> None:
    for variable in ("shed", "surplus", "bid_served", "extension_injection"):
        if variable in solution and (most := float(abs(solution[variable]).max())) > TOLERANCE_MW:
            warn(
                f"the solution's {variable} (up to {most:g} MW) has no place in a PyPSA network, "
                "so the results written there do not balance"
            )
