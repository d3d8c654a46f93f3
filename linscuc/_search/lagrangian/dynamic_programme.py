"""The dynamic programme that finds one unit's best schedule at given prices."""

from __future__ import annotations

import numpy as np
from numba import njit

from linscuc._model.matrix import Units

# The mode of a period on is STARTING if the unit starts in it, plus STOPPING if it stops next.
STARTING, STOPPING = 1, 2


@njit(cache=True, nogil=True)
def schedule_units(
    chosen: np.ndarray,
    units: Units,
    cost: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    ramp_limits_reserve: bool,
    values: np.ndarray,
    least: np.ndarray,
    regret: np.ndarray,
) -> None:
    """Write each chosen unit's best schedule into `values`, and its cost into `least`.

    If `regret` has rows, it gets the extra cost of reversing each single commitment.
    """
    periods, lags = units.match.shape[1:]
    running, discount = np.empty((periods, 4)), np.zeros((periods, lags))
    start_cost, stop_cost = np.empty(periods), np.empty(periods)
    may_be_on, may_be_off = np.empty(periods, np.bool_), np.empty(periods, np.bool_)
    on, scratch = np.empty(periods, np.bool_), np.empty(periods, np.bool_)
    work, trail = np.empty((3, periods + 1)), np.empty((2, periods + 1), np.int64)
    segment, spinning, edges, match = units.segment, units.spinning, units.edges, units.match
    x, z, w, p = units.on, units.start, units.stop, units.output
    segments = segment.shape[2]
    reserve_column, reserve_cost = np.empty(periods, np.int64), np.empty(periods)

    cap, ceiling = np.full(4, np.inf), np.full(4, np.inf)

    for g in chosen:
        for t in range(periods):
            _caps(units, g, t, cap, ceiling)
            may_be_on[t], may_be_off[t] = upper[x[g, t]] > 0.5, lower[x[g, t]] < 0.5
            start_cost[t] = cost[z[g, t]] if upper[z[g, t]] > 0.5 else np.inf
            stop_cost[t] = cost[w[g, t]] if upper[w[g, t]] > 0.5 else np.inf
            for lag in range(lags):
                column = match[g, t, lag]
                discount[t, lag] = min(cost[column], 0.0) if column >= 0 else 0.0
            # Spare capacity goes to the best-paid reserve, so output that eats into it forgoes pay.
            best, held = -1, 0.0
            for k in range(spinning.shape[2]):
                column = spinning[g, t, k]
                if column >= 0 and cost[column] < held:
                    best, held = column, cost[column]
            reserve_column[t], reserve_cost[t] = best, held
            per_mw, most = cost[p[g, t]], units.ramp[g, t] if ramp_limits_reserve else np.inf
            minimum = edges[g, t, 0]
            for mode in range(4):
                full = min(edges[g, t, segments], ceiling[mode])
                total = cost[x[g, t]] + per_mw * minimum + held * min(full - minimum, most)
                for k in range(segments):
                    column = segment[g, t, k]
                    if column < 0 or cost[column] + per_mw >= 0:
                        continue
                    slope, floor = cost[column] + per_mw, edges[g, t, k]
                    width = max(min(edges[g, t, k + 1], cap[mode]) - floor, 0.0)
                    spare = min(max(full - most - floor, 0.0), width)
                    total += slope * spare + min(slope - held, 0.0) * (width - spare)
                running[t, mode] = total

        was_on = units.initially_on[g]
        costs = (running, start_cost, stop_cost, discount)
        rules = (may_be_on, may_be_off, units.up_until[g], units.down_until[g], was_on)
        least[g] = _best_path(*costs, *rules, work, trail, on)

        for t in range(periods if len(regret) else 0):
            regret[g, t] = np.inf
            if may_be_on[t] and may_be_off[t]:
                may_be_on[t], may_be_off[t] = not on[t], on[t]
                regret[g, t] = _best_path(*costs, *rules, work, trail, scratch) - least[g]
                may_be_on[t] = may_be_off[t] = True

        stopped = -1
        for t in range(periods):
            starts, stops = on[t] and not was_on, was_on and not on[t]
            values[x[g, t]], values[z[g, t]], values[w[g, t]] = on[t], starts, stops
            stopped, was_on = t if stops else stopped, on[t]
            rest = t - stopped if stopped >= 0 else 0
            for lag in range(lags):
                if match[g, t, lag] >= 0:
                    values[match[g, t, lag]] = starts and lag == rest and discount[t, lag] < 0
            _caps(units, g, t, cap, ceiling)
            mode = STARTING * starts + STOPPING * (t + 1 < periods and not on[t + 1])
            output, per_mw, most = (
                edges[g, t, 0] * on[t],
                cost[p[g, t]],
                units.ramp[g, t] if ramp_limits_reserve else np.inf,
            )
            full = min(edges[g, t, segments], ceiling[mode])
            for k in range(segments):
                column = segment[g, t, k]
                if column < 0:
                    continue
                slope, floor = cost[column] + per_mw, edges[g, t, k]
                width = max(min(edges[g, t, k + 1], cap[mode]) - floor, 0.0)
                if slope >= reserve_cost[t]:
                    width = min(max(full - most - floor, 0.0), width)
                values[column] = width if on[t] and slope < 0 else 0.0
                output += values[column]
            values[p[g, t]] = output
            for k in range(spinning.shape[2]):
                if spinning[g, t, k] >= 0:
                    values[spinning[g, t, k]] = 0.0
            if on[t] and reserve_column[t] >= 0:
                values[reserve_column[t]] = min(max(full - output, 0.0), most)


@njit(inline="always")
def _caps(units: Units, g: int, t: int, cap: np.ndarray, ceiling: np.ndarray) -> None:
    """The most output, and the most output plus reserve, in each mode."""
    start, stop = units.start_limit[g, t], units.stop_limit[g, t]
    cap[1], cap[2], cap[3] = start, stop, min(start, stop)
    stop = stop if units.stop_limits_reserve[g] else np.inf
    ceiling[1], ceiling[2], ceiling[3] = start, stop, min(start, stop)


@njit(cache=True, nogil=True)
def _best_path(
    running: np.ndarray,
    start_cost: np.ndarray,
    stop_cost: np.ndarray,
    discount: np.ndarray,
    may_be_on: np.ndarray,
    may_be_off: np.ndarray,
    up_until: np.ndarray,
    down_until: np.ndarray,
    initially_on: bool,
    work: np.ndarray,
    trail: np.ndarray,
    on: np.ndarray,
) -> float:
    """The cheapest chain of runs and rests, written into `on`. Infinite if there is none.

    A run's cost is a difference of prefix sums, and minimum times only move forward, so the best
    start to end a run from, and the best stop to end a rest from, are running minima.
    """
    periods, lags = discount.shape
    # The least cost up to a start in t, and up to a stop in t; the cost of running before t.
    started, stopped, prefix = work[0], work[1], work[2]
    start_of, stop_of = trail[0], trail[1]
    # -1 is the run or rest that began before the horizon.
    run, run_from = (0.0 if initially_on else np.inf), -1
    rest, rest_from = (np.inf if initially_on else 0.0), -1
    next_start = next_stop = first_on = first_off = 0
    prefix[0] = 0.0
    for t in range(periods):
        while next_start < t - 1 and up_until[next_start] <= t:
            s = next_start
            opened = started[s] + running[s, STARTING] - prefix[s + 1]
            if opened < run:
                run, run_from = opened, s
            next_start += 1
        best, source = run, run_from
        if t:
            best += prefix[t - 1] + running[t - 1, STOPPING]
            brief = started[t - 1] + running[t - 1, STARTING + STOPPING]
            if up_until[t - 1] <= t and brief < best:
                best, source = brief, t - 1
        stopped[t], start_of[t] = (best + stop_cost[t] if may_be_off[t] else np.inf), source

        while next_stop < t and down_until[next_stop] <= t:
            if stopped[next_stop] < rest:
                rest, rest_from = stopped[next_stop], next_stop
            next_stop += 1
        best, source = rest, rest_from
        if not initially_on and first_off == 0 and discount[t, 0] < best:
            best, source = discount[t, 0], -1
        for i in range(max(first_off, t - lags + 1), next_stop):
            if stopped[i] + discount[t, t - i] < best:
                best, source = stopped[i] + discount[t, t - i], i
        started[t], stop_of[t] = (best + start_cost[t] if may_be_on[t] else np.inf), source

        prefix[t + 1] = prefix[t] + running[t, 0]
        if not may_be_on[t]:
            run, next_start, first_on = np.inf, t + 1, t + 1
        if not may_be_off[t]:
            rest, next_stop, first_off = np.inf, t + 1, t + 1

    # Minimum times are not enforced past the horizon.
    for s in range(max(next_start, first_on), periods):
        opened = started[s] + running[s, STARTING] - prefix[s + 1]
        if opened < run:
            run, run_from = opened, s
    for i in range(next_stop, periods):
        if stopped[i] < rest:
            rest, rest_from = stopped[i], i
    run += prefix[periods]
    is_on = run < rest
    end, begin = periods, (run_from if is_on else rest_from)
    while True:
        for t in range(max(begin, 0), end):
            on[t] = is_on
        if begin <= 0:
            return min(run, rest)
        end, begin = begin, (stop_of[begin] if is_on else start_of[begin])
        is_on = not is_on
