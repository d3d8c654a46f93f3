"""The rules and costs of generating units."""

from __future__ import annotations

import numpy as np
import pandas as pd

from linscuc._check.audit import Audit, previous
from linscuc._check.reserves import spinning_reserve
from linscuc._check.schedule import Schedule

_GT = ("generator", "time")
_TOLERANCE_HOURS = 1e-9


def check_units(audit: Audit, schedule: Schedule) -> None:
    hours = _hours_in_previous_state(audit, schedule)
    spinning = spinning_reserve(audit, schedule)
    _check_commitment(audit, schedule, hours)
    _check_daily_starts(audit, schedule)
    _check_output(audit, schedule, spinning)
    _check_ramps(audit, schedule, spinning)

    power = schedule.production
    rate = audit["no_load_cost"] + audit["marginal_cost"] * power
    rate = rate + _on_curve(audit, audit["curve_cost"], power)
    audit.pay_hourly("production", np.where(schedule.on, rate, 0))
    audit.pay("start", _of_category(audit, audit["start_cost"], hours) * schedule.start)
    audit.pay("stop", audit["stop_cost"][:, None] * schedule.stop)


def budget_amounts(audit: Audit, schedule: Schedule, budget: int) -> np.ndarray:
    """By unit and period: what the budget counts on its curves and for the starts' categories."""
    hourly = _on_curve(audit, audit["budget_curve"][budget][..., None], schedule.production)
    hours_off = _hours_in_previous_state(audit, schedule)
    start = _of_category(audit, audit["budget_start_amount"][budget], hours_off)
    return hourly * schedule.on * audit["duration"] + start * schedule.start


def _hours_in_previous_state(audit: Audit, schedule: Schedule) -> np.ndarray:
    """For how long each unit has been on, or off, as each period begins."""
    # Extended precision, or rounding over a year of short steps would pass the tolerance.
    duration = audit["duration"].astype(np.longdouble)
    begins = (np.cumsum(duration) - duration).astype(float)
    history = -np.abs(audit["initial_status"])
    switches = np.where(schedule.on != schedule.was_on, begins, history[:, None])
    return begins - previous(np.maximum.accumulate(switches, axis=1), history)


def _check_commitment(audit: Audit, schedule: Schedule, hours: np.ndarray) -> None:
    off, fixed = 1.0 - schedule.on, audit["fixed_commitment"]
    available = audit["available"]
    always_on = ~audit["committable"][:, None] & available
    audit.forbid("available", _GT, 1.0 * schedule.on * ~available, "is on, but is not available")
    audit.forbid("committable", _GT, off * always_on, "is off, but is not committable")
    audit.forbid("must_run", _GT, off * audit["must_run"] * available, "is off, but must run")
    audit.forbid(
        "fixed_commitment", _GT, np.abs(schedule.on - fixed), "differs from its fixed commitment"
    )
    for rule, switch, words in [
        ("min_up", schedule.stop & available, "stops {} h before its minimum up time ends"),
        ("min_down", schedule.start, "starts {} h before its minimum down time ends"),
    ]:
        early = np.subtract(audit[rule][:, None], hours, out=np.zeros_like(hours), where=switch)
        audit.forbid(rule, _GT, early, words, _TOLERANCE_HOURS)


def _check_daily_starts(audit: Audit, schedule: Schedule) -> None:
    time, excess = audit.labels("time"), np.zeros(schedule.start.shape)
    duration = audit["duration"].astype(np.longdouble)
    begins = (np.cumsum(duration) - duration).astype(float) + _TOLERANCE_HOURS
    dates = pd.Series(time.date).cummax() if isinstance(time, pd.DatetimeIndex) else None
    for unit in np.flatnonzero(np.isfinite(audit["max_daily_starts"])):
        day = (begins + audit["initial_hour"][unit]) // 24 if dates is None else dates.to_numpy()
        made = pd.Series(schedule.start[unit]).groupby(day).cumsum().to_numpy()
        made = made + audit["initial_starts"][unit] * (day == day[0])
        excess[unit] = (made - audit["max_daily_starts"][unit]) * schedule.start[unit]
    audit.forbid("max_daily_starts", _GT, excess, "starts {} more than its day allows", 0.0)


def _check_output(audit: Audit, schedule: Schedule, spinning: np.ndarray) -> None:
    on, power = schedule.on, schedule.production
    audit.forbid("output_while_off", _GT, np.abs(power) * ~on, "produces {} MW while off")
    audit.forbid("p_min", _GT, (audit["p_min"] - power) * on, "output is {} MW below the minimum")
    audit.forbid(
        "p_max",
        _GT,
        (power + spinning - audit["p_max"]) * on,
        "output plus spinning reserve is {} MW above the maximum",
    )


def _check_ramps(audit: Audit, schedule: Schedule, spinning: np.ndarray) -> None:
    # An unknown initial output is NaN, which passes no limit.
    power, before = schedule.production, previous(schedule.production, audit["initial_power"])
    held_before = (
        previous(spinning, audit["initial_reserve"]) * audit["stop_limits_reserve"][:, None]
    )
    stays_on, duration = schedule.on & schedule.was_on, audit["duration"]

    def limit(rule: str, where: np.ndarray, excess: np.ndarray, words: str) -> None:
        audit.forbid(rule, _GT, np.where(where, excess, 0), words)

    rise, fall = power + spinning - before, before - power
    limit(
        "ramp_up",
        stays_on,
        rise - audit["ramp_up"] * duration,
        "output plus spinning reserve rises {} MW too far",
    )
    limit("ramp_down", stays_on, fall - audit["ramp_down"] * duration, "output falls {} MW too far")
    limit(
        "start_limit",
        schedule.start,
        power + spinning - audit["start_limit"][:, None],
        "starts {} MW above its start limit",
    )
    limit(
        "stop_limit",
        schedule.stop & audit["available"],
        before + held_before - audit["stop_limit"][:, None],
        "stops from {} MW above its stop limit",
    )


def _on_curve(audit: Audit, values: np.ndarray, power: np.ndarray) -> np.ndarray:
    """A curve at `power`, read from the last segment that begins below it, else the first."""
    mw, found = audit["curve_mw"], np.nan_to_num(values[:, 0])
    is_first = np.ones(power.shape, bool)
    for point in range(mw.shape[1] - 1):
        width, rise = mw[:, point + 1] - mw[:, point], values[:, point + 1] - values[:, point]
        exists = width > 0
        slope = np.divide(rise, width, out=np.zeros(power.shape), where=exists)
        applies = exists & (is_first | (power >= mw[:, point]))
        found = np.where(applies, values[:, point] + slope * (power - mw[:, point]), found)
        is_first &= ~exists
    return found


def _of_category(audit: Audit, values: np.ndarray, hours_off: np.ndarray) -> np.ndarray:
    """The value of the category that a start would have in each period."""
    delays, found = audit["start_delay"], np.nan_to_num(values[:, :1])
    for category in range(1, values.shape[1]):
        reached = delays[:, [category]] <= hours_off + _TOLERANCE_HOURS
        found = np.where(reached, values[:, [category]], found)
    return found
