"""Ramp limits (Damci-Kurt et al. 2016) and start and stop trajectories (Pan and Guan 2016).

A row is written only where it can bind.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.labels import as_text
from linscuc._instance.state import State, Variables, decision, value_of
from linscuc._model.commitment import Timing
from linscuc._model.terms import UNIT_TIME, Builder, Role, Span, Term, shift


def add_ramping(builder: Builder, timing: Timing, spinning: np.ndarray) -> None:
    """RU and RD are the ramps of a period, SU and SD the start and stop limits.

    ramp_up: p[t] + r[t] - p[t-1] <= RU (x[t] - z[t]) + SU z[t] - Pmin[t-1] w[t]
    ramp_down: p[t-1] - p[t] <= RD (x[t] - z[t]) + SD w[t] - Pmin[t] z[t]
    start_trajectory: p[t] + r[t] <= Pmax x[t] - sum over k of (Pmax - SU - k RU) z[t-k]
    stop_trajectory: p[t] <= Pmax x[t] - sum over k of (Pmax - SD - k RD) w[t+1+k]
    """
    on, start, stop, output = (
        builder.labels[name] for name in ("commitment", "start", "stop", "production")
    )
    p_min, p_max, initial = builder["p_min"], builder["p_max"], builder["initial_power"]
    # Before the horizon, output is a known constant. NaN leaves the first row out.
    least_before, most_before = shift(p_min, 1, 0.0), shift(p_max, 1, 0.0)
    least_before[:, 0] = most_before[:, 0] = np.where(timing.initially_on, initial, np.nan)
    carried = np.zeros(on.shape)
    carried[:, 0] = np.nan_to_num(initial)

    up, down = builder["ramp_up"] * builder.hours, builder["ramp_down"] * builder.hours
    binds_up, binds_down = up < p_max - least_before, down < most_before - p_min
    at_start = np.minimum(timing.start_limit, p_max)
    at_stop = np.minimum(shift(timing.stop_limit, 1), most_before)
    at_stop[:, 0] = carried[:, 0]

    rise: list[Term] = [(1, output), (1, spinning), (-1, shift(output, 1))]
    rise += [(-up, on), (up - at_start, start), (least_before, stop)]
    builder.constrain("ramp_up", Role.LAZY, UNIT_TIME, rise, "<=", carried, binds_up, Span.RAMP)
    fall: list[Term] = [(1, shift(output, 1)), (-1, output)]
    fall += [(-down, on), (down + p_min, start), (-at_stop, stop)]
    builder.constrain(
        "ramp_down", Role.LAZY, UNIT_TIME, fall, "<=", -carried, binds_down, Span.RAMP
    )

    _trajectory(
        builder, "start_trajectory", [(1, output), (1, spinning)], _after_start(builder, timing, up)
    )
    _trajectory(builder, "stop_trajectory", [(1, output)], _before_stop(builder, timing, down))


def _output_after(ds: xr.Dataset, schedule: xr.Dataset) -> Variables:
    last = schedule.isel(time=-1)
    on = decision(ds, last, "commitment") > 0.5
    power = decision(ds, last, "production").where(on, 0.0)
    # A unit that is not committable returns from an outage at any output.
    state = {"initial_power": power.where(on | value_of(ds, "committable"), np.nan)}
    if "reserve" in schedule:
        kind = value_of(ds, "reserve_kind")
        spinning = kind.copy(data=np.vectorize(as_text, otypes=[object])(kind.values) == "spinning")
        held = decision(ds, last, "reserve").where(spinning, 0.0).sum("product")
        state["initial_reserve"] = held.clip(min=0.0).where(on, 0.0)
    elif "initial_reserve" in ds.variables:
        state["initial_reserve"] = xr.Variable((), 0.0)
    return state


LAST_OUTPUT = State(_output_after)


def _trajectory(builder: Builder, name: str, terms: list[Term], cuts: list[Term]) -> None:
    """The first cut alone says no more than the output limits do."""
    if len(cuts) > 1:
        capacity = (-builder["p_max"], builder.labels["commitment"])
        where = np.any([np.asarray(cut) > 0 for cut, _ in cuts[1:]], axis=0)
        builder.constrain(
            name, Role.LAZY, UNIT_TIME, [*terms, capacity, *cuts], "<=", 0, where, Span.STATE
        )


def _after_start(builder: Builder, timing: Timing, up: np.ndarray) -> list[Term]:
    """The capacity out of reach 0, 1, ... periods after a start that still holds the unit on."""
    now = np.arange(up.shape[1])
    climbed = np.zeros(up.shape)
    cuts: list[Term] = []
    for lag in range(len(now)):
        holds = shift(timing.up_until, lag) > now
        reach = shift(timing.start_limit, lag, np.inf) + climbed
        cut = np.where(holds, np.maximum(builder["p_max"] - reach, 0), 0.0)
        if not cut.any():
            break
        cuts.append((cut, shift(builder.labels["start"], lag)))
        climbed = climbed + shift(up, lag, np.inf)
    return cuts


def _before_stop(builder: Builder, timing: Timing, down: np.ndarray) -> list[Term]:
    """The capacity out of reach 1, 2, ... periods before a stop that no later start could reach."""
    now = np.arange(down.shape[1])
    descent = np.zeros(down.shape)
    cuts: list[Term] = []
    for lead in range(1, len(now) + 1):
        holds = shift(timing.up_until, -1) > now + lead
        reach = shift(timing.stop_limit, 1 - lead, np.inf) + descent
        cut = np.where(holds, np.maximum(builder["p_max"] - reach, 0), 0.0)
        if not cut.any():
            break
        cuts.append((cut, shift(builder.labels["stop"], -lead)))
        descent = descent + shift(down, -lead, np.inf)
    return cuts
