"""The single-unit subproblem as a shortest path over runs and rests, by dynamic programming.

With K the cost of being on in a period, at its best dispatch:

    stopped[t] = stop cost + min over s <= t - minimum up time of (started[s] + K[s] + ... + K[t-1])
    started[t] = min over s <= t - minimum down time of (stopped[s] + start cost after t - s off)
"""

from __future__ import annotations

import numpy as np

from linscuc._compiled import kernel
from linscuc._model.matrix import Units

# The mode of a period on is STARTING if the unit starts in it, plus STOPPING if it stops next.
STARTING, STOPPING = 1, 2
# `work` holds by period the cost of running in each mode, and then: that of a start and a stop;
# the least cost up to a start and up to a stop; that of running before; the discount by lag.
START, STOP, STARTED, STOPPED, PREFIX, DISCOUNT = range(4, 10)
# `trail` holds by period what is allowed, where a run or rest that ends began, and the answer.
MAY_BE_ON, MAY_BE_OFF, START_OF, STOP_OF, ON, TRAIL = range(6)


def _best_path(
    work: np.ndarray,
    trail: np.ndarray,
    up_until: np.ndarray,
    down_until: np.ndarray,
    first: int,
    lags: int,
    initially_on: bool,
) -> float:
    """The cheapest chain of runs and rests, written into `trail`. Infinite if there is none.

    A run's cost is a difference of prefix sums, and minimum times only move forward, so the best
    start to end a run from, and the best stop to end a rest from, are running minima.
    """
    periods = len(trail)
    # -1 is the run or rest that began before the horizon.
    run, run_from = (0.0 if initially_on else np.inf), -1
    rest, rest_from = (np.inf if initially_on else 0.0), -1
    next_start = next_stop = first_on = first_off = 0
    work[0, PREFIX] = 0.0
    for t in range(periods):
        while next_start < t - 1 and up_until[first + next_start] <= first + t:
            s = next_start
            opened = work[s, STARTED] + work[s, STARTING] - work[s + 1, PREFIX]
            if opened < run:
                run, run_from = opened, s
            next_start += 1
        best, source = run, run_from
        if t:
            best += work[t - 1, PREFIX] + work[t - 1, STOPPING]
            brief = work[t - 1, STARTED] + work[t - 1, STARTING + STOPPING]
            if up_until[first + t - 1] <= first + t and brief < best:
                best, source = brief, t - 1
        work[t, STOPPED] = best + work[t, STOP] if trail[t, MAY_BE_OFF] else np.inf
        trail[t, START_OF] = source

        while next_stop < t and down_until[first + next_stop] <= first + t:
            if work[next_stop, STOPPED] < rest:
                rest, rest_from = work[next_stop, STOPPED], next_stop
            next_stop += 1
        best, source = rest, rest_from
        if not initially_on and first_off == 0 and work[t, DISCOUNT] < best:
            best, source = work[t, DISCOUNT], -1
        for i in range(max(first_off, t - lags + 1), next_stop):
            if work[i, STOPPED] + work[t, DISCOUNT + t - i] < best:
                best, source = work[i, STOPPED] + work[t, DISCOUNT + t - i], i
        work[t, STARTED] = best + work[t, START] if trail[t, MAY_BE_ON] else np.inf
        trail[t, STOP_OF] = source

        work[t + 1, PREFIX] = work[t, PREFIX] + work[t, 0]
        if not trail[t, MAY_BE_ON]:
            run, next_start, first_on = np.inf, t + 1, t + 1
        if not trail[t, MAY_BE_OFF]:
            rest, next_stop, first_off = np.inf, t + 1, t + 1

    # Minimum times are not enforced past the horizon.
    for s in range(max(next_start, first_on), periods):
        opened = work[s, STARTED] + work[s, STARTING] - work[s + 1, PREFIX]
        if opened < run:
            run, run_from = opened, s
    for i in range(next_stop, periods):
        if work[i, STOPPED] < rest:
            rest, rest_from = work[i, STOPPED], i
    run += work[periods, PREFIX]
    is_on = run < rest
    end, begin = periods, (run_from if is_on else rest_from)
    while True:
        for t in range(max(begin, 0), end):
            trail[t, ON] = is_on
        if begin <= 0:
            return run if run < rest else rest
        end, begin = begin, trail[begin, STOP_OF if is_on else START_OF]
        is_on = not is_on


def _best_reserve(cost: np.ndarray, spinning: np.ndarray, g: int, cell: int) -> tuple[int, float]:
    """Spare capacity goes to the best-paid reserve, so output that eats into it forgoes pay."""
    best, held = -1, 0.0
    for k in range(spinning.shape[2]):
        column = spinning[g, cell, k]
        if column >= 0 and cost[column] < held:
            best, held = column, cost[column]
    return best, held


def _caps(mode: int, start: float, stop: float, stop_limits_reserve: bool) -> tuple[float, float]:
    """The most output, and the most output plus reserve."""
    ceiling = start if mode & STARTING else np.inf
    cap = stop if mode & STOPPING and stop < ceiling else ceiling
    return cap, cap if stop_limits_reserve else ceiling


@kernel(calls=(_best_path, _best_reserve, _caps))
def schedule_units(
    chosen: np.ndarray,
    units: Units,
    match_row: np.ndarray,
    cost: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    ramp_limits_reserve: bool,
    reach: int,
    values: np.ndarray,
    least: np.ndarray,
    switching_cost: np.ndarray,
    work: np.ndarray,
    trail: np.ndarray,
) -> None:
    """Write each chosen unit's best schedule into `values`, and add its cost to `least`.

    If `switching_cost` has rows, it gets the extra cost of switching each commitment, within
    `reach` periods of it and the unit's minimum times.
    Scenarios follow each other along the period axis; with one commitment they share one path.
    """
    x, z, w, p = units.on, units.start, units.stop, units.output
    segment, spinning, match, edges = units.segment, units.spinning, units.match, units.edges
    start_limit, stop_limit = units.start_limit, units.stop_limit
    periods, cells, segments = len(trail), x.shape[1], segment.shape[2]
    for g in chosen:
        lags, row = units.lags[g], match_row[g]
        span = cells if x[g, 0] == x[g, cells - periods] else periods
        initially_on, strict = units.initially_on[g], units.stop_limits_reserve[g]
        up_until, down_until = units.up_until[g], units.down_until[g]
        for first in range(0, cells, span):
            for cell in range(first, first + span):
                t = cell % periods
                if cell < first + periods:
                    on = x[g, cell]
                    trail[t, MAY_BE_ON], trail[t, MAY_BE_OFF] = upper[on] > 0.5, lower[on] < 0.5
                    work[t, START] = cost[z[g, cell]] if upper[z[g, cell]] > 0.5 else np.inf
                    work[t, STOP] = cost[w[g, cell]] if upper[w[g, cell]] > 0.5 else np.inf
                    work[t, 0] = work[t, 1] = work[t, 2] = work[t, 3] = cost[on]
                    work[t, DISCOUNT] = 0.0
                    for lag in range(lags):
                        column = match[row, cell, lag]
                        work[t, DISCOUNT + lag] = min(cost[column], 0.0) if column >= 0 else 0.0
                held = _best_reserve(cost, spinning, g, cell)[1]
                per_mw, minimum = cost[p[g, cell]], edges[g, cell, 0]
                most = units.ramp[g, cell] if ramp_limits_reserve else np.inf
                for mode in range(4):
                    cap, ceiling = _caps(mode, start_limit[g, cell], stop_limit[g, cell], strict)
                    full = min(edges[g, cell, segments], ceiling)
                    total = work[t, mode] + per_mw * minimum + held * min(full - minimum, most)
                    for k in range(segments):
                        column = segment[g, cell, k]
                        if column >= 0 and cost[column] + per_mw < 0:
                            slope, floor = cost[column] + per_mw, edges[g, cell, k]
                            width = max(min(edges[g, cell, k + 1], cap) - floor, 0.0)
                            spare = min(max(full - most - floor, 0.0), width)
                            total += slope * spare + min(slope - held, 0.0) * (width - spare)
                    work[t, mode] = total

            best = _best_path(work, trail, up_until, down_until, first, lags, initially_on)
            least[g] += best

            was_on, stopped = initially_on, -1
            for cell in range(first, first + span):
                t = cell % periods
                if t == 0:
                    was_on, stopped = initially_on, -1
                is_on = trail[t, ON] > 0
                starts, stops = is_on and not was_on, was_on and not is_on
                values[x[g, cell]], values[z[g, cell]], values[w[g, cell]] = is_on, starts, stops
                stopped, was_on = t if stops else stopped, is_on
                rest = t - stopped if stopped >= 0 else 0
                for lag in range(lags):
                    column = match[row, cell, lag]
                    if column >= 0:
                        values[column] = starts and lag == rest and cost[column] < 0
                mode = STARTING * starts + STOPPING * (t + 1 < periods and not trail[t + 1, ON])
                cap, ceiling = _caps(mode, start_limit[g, cell], stop_limit[g, cell], strict)
                reserve, held = _best_reserve(cost, spinning, g, cell)
                output, per_mw = edges[g, cell, 0] * is_on, cost[p[g, cell]]
                most = units.ramp[g, cell] if ramp_limits_reserve else np.inf
                full = min(edges[g, cell, segments], ceiling)
                for k in range(segments):
                    column = segment[g, cell, k]
                    if column >= 0:
                        slope, floor = cost[column] + per_mw, edges[g, cell, k]
                        width = max(min(edges[g, cell, k + 1], cap) - floor, 0.0)
                        if slope >= held:
                            width = min(max(full - most - floor, 0.0), width)
                        values[column] = width if is_on and slope < 0 else 0.0
                        output += values[column]
                values[p[g, cell]] = output
                spare = min(max(full - output, 0.0), most) if is_on else 0.0
                for k in range(spinning.shape[2]):
                    column = spinning[g, cell, k]
                    if column >= 0:
                        values[column] = spare if column == reserve else 0.0

            for t in range(periods if len(switching_cost) else 0):
                extra = np.inf
                if trail[t, MAY_BE_ON] and trail[t, MAY_BE_OFF]:
                    far = reach + up_until[first + t] + down_until[first + t] - 2 * (first + t)
                    a, b = max(t - far, 0), min(t + far + 1, periods)
                    was_on = values[x[g, first + a - 1]] > 0 if a else initially_on
                    near = work[a:], trail[a:b], up_until, down_until, first + a, lags, was_on
                    present = MAY_BE_ON if values[x[g, first + t]] else MAY_BE_OFF
                    trail[t, present] = False
                    extra = _best_path(*near)
                    trail[t, present] = True
                    extra -= _best_path(*near) if b - a < periods else best
                for cell in range(first + t, first + span, periods):
                    switching_cost[g, cell] = extra
