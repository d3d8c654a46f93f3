"""PyPSA's generators as units, and the links that are more than a flow between two buses."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from linscuc._io.pypsa.tables import Assets, Tables

Arrays = dict[str, np.ndarray]
_OF_UNITS = """start_up_cost shut_down_cost stand_by_cost p_init min_up_time min_down_time
    up_time_before down_time_before"""
_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")


def units_and_links(tables: Tables) -> tuple[Assets, Assets, Assets]:
    """The generators, the links that are units, and the other links.

    Units gain a `scale`: their production for each MW of PyPSA's `p`.
    """
    generators, links = tables.assets("Generator"), tables.assets("Link")
    is_unit = links["committable"][:, 0] | _is_ramped(links)[:, 0]
    is_unit |= (links["efficiency"] <= 0).any(axis=1)
    for port in ports(links)[1:]:
        is_unit |= (links.static[f"bus{port}"] != "").to_numpy()
    links.only(~is_unit).table.pass_over(*_OF_UNITS.split())
    units = links.only(is_unit)
    clashes = units.names.isin(tables.components["Generator"].static.index)
    units = replace(
        units,
        dim="generator",
        labels=units.names.where(~clashes, units.names.map("Link {}".format)),
    )
    units = units.assign(bus=units.static["bus0"], sign=-1.0, scale=_direction(units)[:, 0])
    # What is committed cannot produce less than nothing, so a consumer's production is its demand.
    sign = generators["sign"]
    scale = np.where(generators["committable"], _direction(generators) * np.abs(sign), sign)
    return generators.assign(scale=scale[:, 0]), units, links.only(~is_unit)


def ports(links: Assets) -> list[int]:
    """The numbers of the links' buses, from 1."""
    return sorted(int(name[3:]) for name in links.static if re.fullmatch(r"bus[1-9]\d*", str(name)))


def efficiency(links: Assets, port: int) -> np.ndarray:
    """Zero for a link that has no such bus."""
    name = "efficiency" if port == 1 else f"efficiency{port}"
    return np.where(links[f"bus{port}"] == "", 0.0, links[name] if name in links.static else 1.0)


def _direction(units: Assets) -> np.ndarray:
    """-1 for a committable unit whose `p` is never positive."""
    draws = (units["p_min_pu"].min(axis=1) < 0) & (units["p_max_pu"].max(axis=1) <= 0)
    return np.where(units["committable"] & draws[:, None], -1.0, 1.0)


def _is_ramped(units: Assets) -> np.ndarray:
    limits = np.hstack([units[name] for name in _RAMPS]).astype(float)
    return np.sum(~np.isnan(limits), axis=1, keepdims=True) > 0


def _refuse_unmodelled(units: Assets, curved: np.ndarray, hours: np.ndarray) -> None:
    on_off, sign = units["committable"], units["sign"]
    units.refuse(sign == 0, "sign", "expected another number")
    backwards = units["scale"] < 0
    units.refuse(
        on_off & ~backwards & (units["p_min_pu"] < 0),
        "p_min_pu",
        "what is committable must run one way; give each direction its own",
    )
    units.refuse(
        on_off & backwards & _is_ramped(units),
        "p_min_pu",
        "with ramp limits, PyPSA's commitment needs a positive p; reverse the sign or the buses",
    )
    units.refuse(on_off & np.isinf(units["p_nom"]), "p_nom", "commitment needs a limit")
    units.refuse(curved & backwards & on_off, "p_min_pu", "a piecewise cost starts at 0")
    units.refuse(curved & (sign != 1), "sign", "a piecewise cost needs a sign of 1")
    units.refuse(
        on_off & (units["p_nom_mod"] > 0), "p_nom_mod", "give each committable module its own unit"
    )
    for name in ("start_up_cost", "shut_down_cost"):
        cost = units[name]
        units.refuse(on_off & (cost != cost[:, :1]), name, "it may not vary in time")
        units.refuse(on_off & (cost < 0), name, "expected at least 0")
    if np.ptp(hours) > 0:
        reason = "a count of snapshots is no fixed time where snapshot_weightings.objective varies"
        for name in ("min_up_time", "min_down_time"):
            units.refuse(on_off & (units[name] > 1), name, reason)


def read_units(units: Assets, curves: pd.DataFrame, hours: np.ndarray) -> None:
    _refuse_unmodelled(units, units.curved(curves)[:, None], hours)
    mw, cost = _cost_curves(units, curves)
    reach = np.fmax.reduce(mw, axis=1, keepdims=True)
    limits = _output_limits(units, reach)
    least_while_on = np.where(limits["fixed_commitment"] == 0, np.inf, limits["p_min"])
    _warn_of_ramp_side_effects(units, least_while_on)
    units.put(
        generator_bus=units["bus"],
        output_factor=units["sign"] / units["scale"],
        carrier=units["carrier"],
        committable=units["committable"],
        marginal_cost=np.where(np.isnan(reach), units["marginal_cost"] / units["scale"], 0.0),
        **limits,
        **_commitment(units, hours[0]),
        **_ramps(units, hours),
    ).put(curve_mw=mw, curve_cost=cost, **_ports(units))


def _ports(links: Assets) -> Arrays:
    if links.kind != "Link":
        return {}
    used = [port for port in ports(links) if (links[f"bus{port}"] != "").any()]
    bus = np.hstack([links[f"bus{port}"] for port in used]).astype(object)
    factor = np.stack(np.broadcast_arrays(*(efficiency(links, port) for port in used)), axis=1)
    factor = np.where((bus == "")[..., None], np.nan, factor / links["scale"][:, None])
    return {"port_bus": bus, "port_factor": factor}


def _output_limits(units: Assets, reach: np.ndarray) -> Arrays:
    """Bounds, narrowed by a set point and by the reach of the cost curve."""
    low, high = units.times("p_min_pu", "p_nom"), units.times("p_max_pu", "p_nom")
    low = np.where(np.isnan(reach), low, np.maximum(low, 0))
    on_off, direction = units["committable"], _direction(units)
    low, high = np.where(direction > 0, low, -high), np.where(direction > 0, high, -low)
    target, sign = direction * units["p_set"], direction * units["scale"]
    low, high = np.fmax(low, target), np.fmin(np.fmin(high, reach), target)
    # PyPSA has no other way to keep a unit off than to leave it no room to run.
    on = on_off & (target > 0)
    off = on_off & ~on & (low > high) & (high >= 0)
    low = np.where(off, high, low)
    return {
        "p_min": sign * np.where(sign > 0, low, high),
        "p_max": sign * np.where(sign > 0, high, low),
        "fixed_commitment": np.where(off, 0.0, np.where(on, 1.0, np.nan)),
    }


def _commitment(units: Assets, step: float) -> Arrays:
    """PyPSA counts times in snapshots. Where they are uneven, no count is above 1."""
    up, down = units["up_time_before"], units["down_time_before"]
    rules = {
        "no_load_cost": units["stand_by_cost"],
        "start_cost": units["start_up_cost"][:, :1],
        "stop_cost": units["shut_down_cost"][:, :1],
        "min_up": np.where(units["min_up_time"] > 1, units["min_up_time"] * step, 0.0),
        "min_down": np.where(units["min_down_time"] > 1, units["min_down_time"] * step, 0.0),
    }
    history = step * np.where(down > 0, -down, np.where(up > 0, up, -np.inf))
    on_off = units["committable"]
    return {name: np.where(on_off, values, 0.0) for name, values in rules.items()} | {
        "initial_status": np.where(on_off, history, np.inf)
    }


def _ramps(units: Assets, hours: np.ndarray) -> Arrays:
    on_off, sign = units["committable"], units["scale"]
    up, start = _ramp_row(units, "ramp_limit_up", "ramp_limit_start_up")
    down, stop = _ramp_row(units, "ramp_limit_down", "ramp_limit_shut_down")
    was_on = ~on_off | ((units["up_time_before"] > 0) & (units["down_time_before"] <= 0))
    ramped = np.isfinite(up[:, :1]) | np.isfinite(down[:, :1])
    return {
        "ramp_up": np.where(sign > 0, up, down) / hours,
        "ramp_down": np.where(sign > 0, down, up) / hours,
        "start_limit": np.where(on_off, start, np.inf),
        "stop_limit": np.where(on_off, stop, np.inf),
        "initial_power": np.where(was_on & ramped, sign * units["p_init"], np.nan),
    }


def _ramp_row(units: Assets, running: str, switching: str) -> tuple[np.ndarray, np.ndarray]:
    """The two limits of one of PyPSA's ramp rows, in MW a snapshot.

    The row is left out if both are unset. If only one is, it counts as the unit's rating.
    """
    rating = np.abs(units["scale"]) * units["p_nom"]
    absent = np.isnan(units[running]) & np.isnan(units[switching])
    ramp, jump = (np.where(np.isnan(units[a]), 1.0, units[a]) for a in (running, switching))
    never = absent.all(axis=1, keepdims=True)
    ramp, jump = (share * np.where(share == 0, 0.0, rating) for share in (ramp, jump))
    return np.where(absent, np.inf, ramp), np.where(never, np.inf, jump)


def _warn_of_ramp_side_effects(units: Assets, p_min: np.ndarray) -> None:
    """PyPSA's rows also ask for output above a floor after a start and before a stop."""
    for running, switching, moment in (
        ("ramp_limit_up", "ramp_limit_start_up", "before a stop"),
        ("ramp_limit_down", "ramp_limit_shut_down", "after a start"),
    ):
        ramp, jump = _ramp_row(units, running, switching)
        floored = units["committable"] & np.isfinite(ramp) & (jump > ramp + p_min + 1e-9)
        units.table.warn(
            floored,
            f"PyPSA's ramp rows also demand an output of at least {switching} - {running} "
            f"{moment}. linscuc does not, so it may find a cheaper schedule; with {switching} "
            f"at most {running} + p_min_pu the two agree",
        )


def _cost_curves(units: Assets, curves: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each of PyPSA's breakpoints holds the marginal cost of the segment that ends there."""
    mw = np.full((len(units), max(len(curves), 1)), np.nan)
    cost = mw.copy()
    for row in np.flatnonzero(units.curved(curves)).tolist():
        points = curves[units.names[row]].reindex(columns=["p_pu", "marginal_cost"])
        points = points.dropna(how="all").sort_values("p_pu", kind="stable")
        if points.empty or points.isna().any(axis=None) or points["p_pu"].iloc[0] > 0:
            units.table.fault(row, "a piecewise marginal_cost needs whole points, from a p_pu of 0")
            continue
        x = points["p_pu"].to_numpy() * units.static["p_nom"].iloc[row]
        steps = np.diff(x) * points["marginal_cost"].to_numpy()[1:]
        mw[row, : len(x)], cost[row, : len(x)] = x, np.r_[0.0, steps.cumsum()]
    return mw, cost
