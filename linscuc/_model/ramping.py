"""Ramp limits (Damci-Kurt et al. 2016) and start and stop trajectories (Pan and Guan 2016).

A row is written only where it can bind.
"""

from __future__ import annotations

import numpy as np

from linscuc._model.commitment import Timing
from linscuc._model.terms import UNIT_TIME, Sheet, Term, shift


def add_ramping(sheet: Sheet, timing: Timing, spinning: np.ndarray) -> None:
    on, start, stop, output = (
        sheet.labels[name] for name in ("commitment", "start", "stop", "production")
    )
    p_min, p_max, initial = sheet["p_min"], sheet["p_max"], sheet["initial_power"]
    # Before the horizon, output is a known constant. NaN leaves the first row out.
    least_before, most_before = shift(p_min, 1, 0.0), shift(p_max, 1, 0.0)
    least_before[:, 0] = most_before[:, 0] = np.where(timing.initially_on, initial, np.nan)
    carried = np.zeros(on.shape)
    carried[:, 0] = np.nan_to_num(initial)

    up, down = sheet["ramp_up"] * sheet.hours, sheet["ramp_down"] * sheet.hours
    binds_up, binds_down = up < p_max - least_before, down < most_before - p_min
    at_start = np.minimum(sheet["start_limit"][:, None], p_max)
    at_stop = np.minimum(sheet["stop_limit"][:, None], most_before)
    at_stop[:, 0] = carried[:, 0]

    rise = [(1, output), (1, spinning), (-1, shift(output, 1))]
    allowed = [(-up, on), (up - at_start, start), (least_before, stop)]
    sheet.constrain("ramp_up", UNIT_TIME, rise + allowed, "<=", carried, binds_up)
    fall = [(1, shift(output, 1)), (-1, output)]
    allowed = [(-down, on), (down + p_min, start), (-at_stop, stop)]
    sheet.constrain("ramp_down", UNIT_TIME, fall + allowed, "<=", -carried, binds_down)

    _trajectory(
        sheet, "start_trajectory", [(1, output), (1, spinning)], _after_start(sheet, timing, up)
    )
    _trajectory(sheet, "stop_trajectory", [(1, output)], _before_stop(sheet, timing, down))


def _trajectory(sheet: Sheet, name: str, terms: list[Term], cuts: list[Term]) -> None:
    """The first cut alone says no more than the output limits do."""
    if len(cuts) > 1:
        capacity = (-sheet["p_max"], sheet.labels["commitment"])
        where = np.any([np.asarray(cut) > 0 for cut, _ in cuts[1:]], axis=0)
        sheet.constrain(name, UNIT_TIME, [*terms, capacity, *cuts], "<=", where=where)


def _after_start(sheet: Sheet, timing: Timing, up: np.ndarray) -> list[Term]:
    """The capacity out of reach 0, 1, ... periods after a start that still holds the unit on."""
    now = np.arange(up.shape[1])
    reach = np.broadcast_to(sheet["start_limit"][:, None], up.shape)
    cuts: list[Term] = []
    for lag in range(len(now)):
        holds = shift(timing.up_until, lag) > now
        cut = np.where(holds, np.maximum(sheet["p_max"] - reach, 0), 0.0)
        if not cut.any():
            break
        cuts.append((cut, shift(sheet.labels["start"], lag)))
        reach = reach + shift(up, lag, np.inf)
    return cuts


def _before_stop(sheet: Sheet, timing: Timing, down: np.ndarray) -> list[Term]:
    """The capacity out of reach 1, 2, ... periods before a stop that no later start could reach."""
    now = np.arange(down.shape[1])
    reach = np.broadcast_to(sheet["stop_limit"][:, None], down.shape)
    cuts: list[Term] = []
    for lead in range(1, len(now) + 1):
        holds = shift(timing.up_until, -1) > now + lead
        cut = np.where(holds, np.maximum(sheet["p_max"] - reach, 0), 0.0)
        if not cut.any():
            break
        cuts.append((cut, shift(sheet.labels["stop"], -lead)))
        reach = reach + shift(down, -lead, np.inf)
    return cuts
