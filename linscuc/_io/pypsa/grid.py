"""PyPSA's loads, lines, transformers and links."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.islands import components
from linscuc._instance.labels import as_text
from linscuc._instance.units import means_electricity
from linscuc._io.assembly import Assembly
from linscuc._io.losses import OWN, put_losses
from linscuc._io.pypsa.tables import Assets


def read_buses(buses: Assets, loads: Assets) -> None:
    demand = -loads["sign"] * loads["p_set"]
    load = np.zeros((len(buses), demand.shape[1]))
    np.add.at(load, buses.names.get_indexer(loads.static["bus"]), demand.astype(float))
    buses.table.use("v_nom")  # for the impedances
    carrier = buses["carrier"]
    # With one carrier, whatever its name, there is nothing to keep apart.
    electric = means_electricity(carrier) | (carrier == carrier[0]).all()
    buses.put(load=load, bus_carrier=np.where(electric, "", carrier), **_places(buses))


def _places(buses: Assets) -> dict[str, np.ndarray]:
    """PyPSA puts a bus without coordinates at the origin. It has no zones, but users add them."""
    placed = (buses.peek("x") != 0).any() or (buses.peek("y") != 0).any()
    places = {f"bus_{axis}": np.where(placed, buses.peek(axis), np.nan) for axis in "xy"}
    for column in buses.static.columns.intersection(["zone", "country"]).sort_values():
        places["zone"] = np.array([[as_text(zone)] for zone in buses[column][:, 0]], object)
    return places


def alternating_buses(buses: Assets, branches: list[Assets]) -> pd.Index:
    """Buses whose flows follow reactance. PyPSA goes by the carrier of an island's first bus."""
    if not branches:
        return buses.names
    ends = pd.concat([kind.static[["bus0", "bus1"]] for kind in branches])
    ends = ends[ends.isin(buses.names.tolist()).all(axis=1)]  # the others are refused
    island = components(len(buses), *(buses.names.get_indexer(ends[end]) for end in ends))
    return buses.names[buses.static["carrier"].groupby(island).transform("first") == "AC"]


def _refuse_unmodelled(branches: Assets, is_ac: np.ndarray) -> None:
    branches.refuse(is_ac & (branches["x"] == 0), "x", "an AC branch needs a reactance")
    branches.refuse(~is_ac & (branches["r"] == 0), "r", "a DC branch needs a resistance")


def _shifts(transformers: Assets) -> dict[str, np.ndarray]:
    """As in PyPSA, a shift that has a range is optimised, whatever `phase_shift` says."""
    fixed, low, high = (
        np.radians(transformers[f"phase_shift{end}"]) for end in ("", "_min", "_max")
    )
    transformers.table.warn(
        low > high, "phase_shift_min is above its maximum, so the shift is fixed"
    )
    is_optimised = low < high
    transformers.refuse(
        np.isfinite(transformers["v_ang_max"]) & (is_optimised | (fixed != 0)),
        "v_ang_max",
        "an angle limit on a phase shifter is not modelled",
    )
    return {
        "phase_shift": np.where(is_optimised, 0.0, fixed),
        "phase_shift_min": np.where(is_optimised, low, 0.0),
        "phase_shift_max": np.where(is_optimised, high, 0.0),
    }


def _own_losses(branches: Assets) -> np.ndarray:
    """From a column that PyPSA does not have; NaN where it is empty."""
    if OWN not in branches.static:
        return np.full(len(branches), np.nan)
    cells = branches[OWN][:, 0]
    values = pd.to_numeric(cells, errors="coerce")
    branches.refuse(
        (np.isnan(values) & pd.notna(cells) & (cells != ""))[:, None], OWN, "expected a number"
    )
    return values


def read_branches(branches: Assets, alternating: pd.Index, losses: bool) -> None:
    is_ac = branches.at(alternating, "bus0")
    _refuse_unmodelled(branches, is_ac)
    is_line = branches.kind == "Line"
    rating = branches.times("s_max_pu", "s_nom")
    # Like PyPSA, hold the angle limit in the base case only, and not on a DC line.
    angled = np.isfinite(branches["v_ang_max"]) & (not is_line or branches["carrier"] == "AC")
    angle_limit = np.radians(branches["v_ang_max"]) / branches["x_pu_eff"]
    susceptance = 1 / np.where(is_ac, branches["x_pu_eff"], branches["r_pu_eff"])
    is_open = susceptance == 0
    branches.table.warn(is_open & (rating > 0), "it is open, as it has no circuit or no admittance")
    lines = branches.put(
        line_from=branches["bus0"],
        line_to=branches["bus1"],
        susceptance=np.where(is_open, 1.0, susceptance),
        line_active=~is_open,
        normal_limit=np.where(angled, np.minimum(rating, angle_limit), rating),
        emergency_limit=np.where(angled, rating, np.nan),
        overflow_penalty=np.inf,
        **({} if is_line else _shifts(branches)),
    )
    resistance = np.where(is_open | (not losses), 0.0, branches["r_pu_eff"])[:, 0]
    put_losses(lines, _own_losses(branches), resistance)


def read_links(links: Assets) -> None:
    links.put(
        link_from=links["bus0"],
        link_to=links["bus1"],
        link_min=np.fmax(links.times("p_min_pu", "p_nom"), links["p_set"]),
        link_max=np.fmin(links.times("p_max_pu", "p_nom"), links["p_set"]),
        link_efficiency=links["efficiency"],
        link_cost=links["marginal_cost"],
    )


def read_outages(assembly: Assembly, outages: Iterable[Any], branches: list[Assets]) -> None:
    """One contingency for each branch, named like it. A bare name means a line, if there is one."""
    if isinstance(outages, str) or not isinstance(outages, Iterable):
        raise InputError(f"branch_outages is {outages!r}; expected a list of branch names")
    known: dict[Any, str] = {}
    for kind in reversed(branches):
        for name, label in zip(kind.names, kind.labels, strict=True):
            known[name] = known[kind.kind, name] = label
    keys = [tuple(map(str, o)) if isinstance(o, tuple | list) else str(o) for o in outages]
    if unknown := [key for key in keys if key not in known]:
        raise InputError(
            f"branch_outages: {key!r} is no active Line or Transformer{did_you_mean(key, known)}"
            for key in unknown
        )
    labels = list(dict.fromkeys(known[key] for key in keys))
    assembly.add(labels, outage_line=labels)
