"""Stores, with losses, inflow, end levels and reserve."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.labels import positions
from linscuc._instance.schema import SCHEMA
from linscuc._instance.state import State, Variables, decision, value_of
from linscuc._model.terms import ABSENT, Builder, Role, Span, Term, shift, summed

_DIMS = ("storage", "time")


def add_storage(builder: Builder) -> None:
    """Level e, charge c and discharge d, over h = duration * storage_time_scale hours.

    storage_level: e[t] = (1 - loss)^h e[t-1] + h (eff c - d / eff + inflow - spill)
    one_way: charging + discharging <= 1
    """
    if not builder.ds.sizes["storage"]:
        return
    cyclic, inflow = builder["cyclic"], builder["inflow"]
    hours = builder.hours * builder["storage_time_scale"]
    charge, charging = _add_rate(builder, "charge", "charging", -1.0)
    discharge, discharging = _add_rate(builder, "discharge", "discharging", 1.0)
    modes = [(1, charging), (1, discharging)]
    builder.constrain("one_way", Role.DUALISED, _DIMS, modes, "<=", 1, builder["one_way"])

    lowest, highest = builder["level_min"].copy(), builder["level_max"].copy()
    lowest[:, -1] = np.maximum(lowest[:, -1], builder["end_level_min"])
    highest[:, -1] = np.minimum(highest[:, -1], builder["end_level_max"])
    level = builder.variable("level", _DIMS, lower=lowest, upper=highest)
    holding = builder["level_cost"] * builder.hours
    holding[:, -1] -= builder["end_level_value"]
    builder.cost(holding, level)
    spill = builder.variable("spill", _DIMS, upper=inflow, where=inflow > 0)
    builder.cost(builder["spill_cost"] * builder.hours, spill)

    kept = (1 - builder["standing_loss"]) ** hours
    before = shift(level, 1)
    before[:, 0] = np.where(cyclic, level[:, -1], ABSENT)
    given = hours * inflow
    given[:, 0] += np.where(cyclic, 0.0, kept[:, 0] * builder["initial_level"])
    terms = [
        (1, level),
        (-kept, before),
        (-hours * builder["charge_efficiency"], charge),
        (hours / builder["discharge_efficiency"], discharge),
        (hours, spill),
    ]
    builder.constrain("storage_level", Role.DUALISED, _DIMS, terms, "=", given, span=Span.STATE)


def _level_after(ds: xr.Dataset, schedule: xr.Dataset) -> Variables:
    return {"initial_level": decision(ds, schedule, "level").isel(time=-1)}


def _free_end(ds: xr.Dataset, stop: int) -> Variables:
    """The last level has limits and a value only at the end of the horizon."""
    names = ("end_level_min", "end_level_max", "end_level_value")
    return {name: xr.Variable((), SCHEMA[name].default) for name in names if name in ds.variables}


LEVELS = State(_level_after, lambda ds: ds.sizes.get("storage", 0) > 0, _free_end)


def opened_cycles(ds: xr.Dataset, schedule: xr.Dataset | None = None) -> Variables:
    """Make each cyclic store one that has to end where it starts.

    That is where the schedule started it, or else at `initial_level`.
    """
    cyclic, level = value_of(ds, "cyclic"), value_of(ds, "initial_level")
    if not cyclic.values.any():
        return {}
    if schedule is not None and "charge" in schedule:
        began = _level_before(ds.isel(time=0), schedule.isel(time=0))
        level = began.where(began.notnull(), level)
    # A cycle ignores `initial_level`, so it may hold a level at which the store cannot end.
    for name in ("level_min", "end_level_min", "level_max", "end_level_max"):
        limit = value_of(ds, name).isel(time=-1, missing_dims="ignore")
        level = level.where(level >= limit if name.endswith("min") else level <= limit, limit)
    names = ("initial_level", "end_level_min", "end_level_max")
    pinned = {name: level.where(cyclic, value_of(ds, name)) for name in names}
    return pinned | {"cyclic": xr.Variable((), False)}


def _level_before(ds: xr.Dataset, period: xr.Dataset) -> xr.Variable:
    """`storage_level` of one period, solved for e[t-1]. NaN if nothing of that is kept."""
    hours = value_of(ds, "duration") * value_of(ds, "storage_time_scale")
    gain = value_of(ds, "inflow") + value_of(ds, "charge_efficiency") * decision(
        ds, period, "charge"
    )
    gain = gain - decision(ds, period, "discharge") / value_of(ds, "discharge_efficiency")
    gain = gain - (decision(ds, period, "spill") if "spill" in period else 0.0)
    kept = (1 - value_of(ds, "standing_loss")) ** hours
    return (decision(ds, period, "level") - hours * gain) / kept.where(kept > 0)


def add_storage_reserve(builder: Builder) -> tuple[np.ndarray, np.ndarray]:
    """Returns the labels of reserve and of downward flexiramp, by product, store and period.

    storage_headroom: d - c + up <= most d
    storage_footroom: c - d + down <= most c
    storage_energy_up: e - hours up / eff >= lowest e
    storage_energy_down: e + hours eff down <= highest e
    """
    kind, swing = builder["reserve_kind"], builder["charge_max"] + builder["discharge_max"]
    offered = builder["storage_reserve_eligible"][..., None] & (swing > 0)
    if not offered.any():
        return np.full(offered.shape, ABSENT), np.full(offered.shape, ABSENT)
    dims, most = ("product", *_DIMS), np.broadcast_to(swing, offered.shape)
    reserve = builder.variable("storage_reserve", dims, upper=most, where=offered)
    flexible, held_down = (
        offered & (kind == "flexiramp")[:, None, None],
        np.full_like(reserve, ABSENT),
    )
    if flexible.any():
        held_down = builder.variable("storage_reserve_down", dims, upper=most, where=flexible)

    lowers = (kind == "down")[:, None, None]
    up, down = (
        summed(np.where(lowers, ABSENT, reserve)),
        summed(np.where(lowers, reserve, held_down)),
    )
    charge, discharge, level = (builder.labels[name] for name in ("charge", "discharge", "level"))
    drawn = builder["reserve_duration"] / builder["discharge_efficiency"][..., None]
    stored = builder["reserve_duration"] * builder["charge_efficiency"][..., None]
    rows: list[tuple[str, list[Term], str, str]] = [
        ("storage_headroom", [(1, up), (1, discharge), (-1, charge)], "<=", "discharge_max"),
        ("storage_footroom", [(1, down), (1, charge), (-1, discharge)], "<=", "charge_max"),
        ("storage_energy_up", [(-drawn, up), (1, level)], ">=", "level_min"),
        ("storage_energy_down", [(stored, down), (1, level)], "<=", "level_max"),
    ]
    for name, terms, sign, limit in rows:
        where = (terms[0][1] != ABSENT).any(axis=2)
        builder.constrain(name, Role.DUALISED, _DIMS, terms, sign, builder[limit], where)
    return reserve, held_down


def _add_rate(builder: Builder, name: str, mode: str, sign: float) -> tuple[np.ndarray, np.ndarray]:
    """A rate, and a binary b for it only where a minimum or the one-way rule needs one.

    charge_max, discharge_max: rate <= most b
    charge_min, discharge_min: rate >= least b
    """
    least, most = builder[f"{name}_min"], builder[f"{name}_max"]
    rate = builder.variable(name, _DIMS, upper=most)
    builder.cost(builder[f"{name}_cost"] * builder.hours, rate)
    builder.injections.append((positions(builder.ds, "storage_bus"), sign, rate))
    switched = builder["one_way"] | (least > 0)
    active = builder.variable(mode, _DIMS, upper=np.ones(most.shape), where=switched, binary=True)
    builder.constrain(
        f"{name}_max", Role.DUALISED, _DIMS, [(1, rate), (-most, active)], "<=", where=switched
    )
    builder.constrain(
        f"{name}_min", Role.DUALISED, _DIMS, [(1, rate), (-least, active)], ">=", where=least > 0
    )
    return rate, active
