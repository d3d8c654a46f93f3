"""PyPSA's generators as units."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import warn
from linscuc._instance.labels import listed
from linscuc._io.pypsa.network import Assets

Arrays = dict[str, np.ndarray]


def generator_faults(units: Assets, curves: pd.DataFrame, hours: np.ndarray) -> list[str]:
    on_off, sign = units["committable"], units["sign"]
    curved = units.names.isin(curves.columns.unique(0))[:, None]
    faults = units.faults(sign == 0, "sign", "expected another number")
    faults += units.faults(on_off & (sign < 0), "sign", "a committable unit must produce")
    faults += units.faults(curved & (sign != 1), "sign", "a piecewise cost needs a sign of 1")
    faults += units.faults(
        on_off & (units["p_nom_mod"] > 0), "p_nom_mod", "give each committable module its own unit"
    )
    for name in ("start_up_cost", "shut_down_cost"):
        cost = units[name]
        faults += units.faults(on_off & (cost != cost[:, :1]), name, "it may not vary in time")
        faults += units.faults(on_off & (cost < 0), name, "expected at least 0")
    if np.ptp(hours) > 0:
        reason = "a count of snapshots is no fixed time where snapshot_weightings.objective varies"
        for name in ("min_up_time", "min_down_time"):
            faults += units.faults(on_off & (units[name] > 1), name, reason)
    return faults


def read_generators(units: Assets, curves: pd.DataFrame, hours: np.ndarray) -> xr.Dataset:
    """Production is what reaches the bus: PyPSA's `sign * p`."""
    curve = _cost_curves(units, curves)
    reach = curve["curve_mw"].max("point").to_numpy()[:, None]
    limits = _output_limits(units, reach)
    least_while_on = np.where(limits["fixed_commitment"] == 0, np.inf, limits["p_min"])
    _warn_of_ramp_side_effects(units, least_while_on)
    return units.dataset(
        generator_bus=units["bus"],
        committable=units["committable"],
        marginal_cost=np.where(np.isnan(reach), units["marginal_cost"] / units["sign"], 0.0),
        **limits,
        **_commitment(units, hours[0]),
        **_ramps(units, hours),
    ).assign(curve)


def _output_limits(units: Assets, reach: np.ndarray) -> Arrays:
    """Bounds, narrowed by a set point and by the reach of the cost curve."""
    low, high = units.times("p_min_pu", "p_nom"), units.times("p_max_pu", "p_nom")
    low = np.where(np.isnan(reach), low, np.maximum(low, 0))
    target, on_off, sign = units["p_set"], units["committable"], units["sign"]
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
    on_off, sign = units["committable"], units["sign"]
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
    rating = np.abs(units["sign"]) * units["p_nom"]
    absent = np.isnan(units[running]) & np.isnan(units[switching])
    ramp, jump = (np.where(np.isnan(units[a]), 1.0, units[a]) for a in (running, switching))
    never = absent.all(axis=1, keepdims=True)
    return np.where(absent, np.inf, ramp * rating), np.where(never, np.inf, jump * rating)


def _warn_of_ramp_side_effects(units: Assets, p_min: np.ndarray) -> None:
    """PyPSA's rows also ask for output above a floor after a start and before a stop."""
    for running, switching, moment in (
        ("ramp_limit_up", "ramp_limit_start_up", "before a stop"),
        ("ramp_limit_down", "ramp_limit_shut_down", "after a start"),
    ):
        ramp, jump = _ramp_row(units, running, switching)
        floored = units["committable"] & np.isfinite(ramp) & (jump > ramp + p_min + 1e-9)
        if len(names := units.names[floored.any(axis=1)]):
            warn(
                f"Generator {listed(names)}: PyPSA's ramp rows also demand an output of at least "
                f"{switching} - {running} {moment}. linscuc does not, so it may find a cheaper "
                f"schedule; with {switching} at most {running} + p_min_pu the two agree"
            )


def _cost_curves(units: Assets, curves: pd.DataFrame) -> xr.Dataset:
    """Each of PyPSA's breakpoints holds the marginal cost of the segment that ends there."""
    mw = np.full((len(units), max(len(curves), 1)), np.nan)
    cost = mw.copy()
    for name in units.names.intersection(curves.columns.unique(0)):
        row, points = units.names.get_loc(name), curves[name].dropna()
        x = points["p_pu"].to_numpy() * units.static["p_nom"].iloc[row]
        steps = np.diff(x) * points["marginal_cost"].to_numpy()[1:]
        mw[row, : len(x)], cost[row, : len(x)] = x, np.r_[0.0, steps.cumsum()]
    dims = ("generator", "point")
    return xr.Dataset({"curve_mw": (dims, mw), "curve_cost": (dims, cost)})
