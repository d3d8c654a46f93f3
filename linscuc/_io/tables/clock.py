"""Local clock time: periods that are numbered within a day, and the days on which clocks change."""

from __future__ import annotations

import numpy as np
import pandas as pd

from linscuc._io.tables.sheet import Sheet, key

ENDING = ("hourending", "hourend", "hrend", "he")
BEGINNING = ("hourbeginning", "hourstarting", "hb")
HOURS = ("hour", "hr", *ENDING, *BEGINNING)
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_DAY = pd.Timedelta(days=1)


def in_zone(sheet: Sheet, column: str, time: pd.DatetimeIndex, owner: np.ndarray) -> pd.Index:
    """Clock times in the user's zone. Of an owner's rows with one time, the later half is later."""
    zone = sheet.dialect.tz
    if zone is None or time.tz is not None:
        return time if zone is None else time.tz_convert(zone)
    one, other = (
        time.tz_localize(zone, ambiguous=np.full(len(time), summer), nonexistent="NaT")
        for summer in (True, False)
    )
    problem = f"is a time that the clocks skip in {zone}; are these local times?"
    sheet.reject(one.isna(), column, problem, 100)
    early, late = one.where(one < other, other), one.where(one > other, other)
    twice = np.flatnonzero(early != late)
    alike = pd.Series(twice).groupby([time[twice], owner[twice]])
    place, count = alike.cumcount(ascending=time[0] <= time[-1]), alike.transform("size")
    # A time that comes once is the later only if the table begins within the repeated hour.
    begins_within = time[twice].normalize().isin(time[twice][time[twice] == time.min()].normalize())
    is_late = np.zeros(len(time), dtype=bool)
    is_late[twice] = np.where(count == 1, begins_within, 2 * place >= count)
    return early.where(~is_late, late)


def numbered_periods(
    sheet: Sheet, column: str, days: pd.DatetimeIndex, numbers: np.ndarray, owner: np.ndarray
) -> pd.Index:
    """The start of each period, from its day and its number in that day."""
    step = _step(sheet, column, numbers)
    elapsed = pd.to_timedelta((numbers - _first_number(sheet, column, numbers)) * step.value)
    counted = np.zeros(len(days), dtype=bool)
    if zone := sheet.dialect.tz:
        midnight, next_midnight = (
            day.tz_localize(zone, ambiguous=np.ones(len(day), bool), nonexistent="shift_forward")
            for day in (days, days + _DAY)
        )
        rank = _ranks_in_odd_days(days, (next_midnight - midnight), step, numbers, owner)
        counted = rank >= 0
    problem = "lies outside its day; if the clocks go back then, give the zone as tz (--tz)"
    sheet.reject(~counted & ((elapsed >= _DAY) | (elapsed < 0 * _DAY)), column, problem, 100)
    time = in_zone(sheet, column, (days + elapsed).where(~counted, days + _DAY / 2), owner)
    return time.where(~counted, midnight + pd.to_timedelta(rank * step.value)) if zone else time


def _step(sheet: Sheet, column: str, numbers: np.ndarray) -> pd.Timedelta:
    if key(column) in HOURS:
        return _DAY / 24
    count = numbers.max() + (numbers.min() == 0)
    for periods in _PERIODS_A_DAY:
        if count in (periods, periods * 23 // 24, periods * 25 // 24):
            return _DAY / periods
    raise sheet.refuse(
        f"column {column!r} counts to {numbers.max()}, which leaves the length of a period open; "
        "call it 'hour', or give times of day such as 13:30"
    )


def _first_number(sheet: Sheet, column: str, numbers: np.ndarray) -> int:
    """1 where a period bears the number of its end, as in hours 1 to 24; else 0."""
    if key(column) in ENDING + BEGINNING:
        return int(key(column) in ENDING)
    if numbers.min() > 1 and numbers.max() < 24:
        sheet.warn(
            f"hour {numbers.min()} is taken to begin at {numbers.min()}:00; to say "
            "which is meant, call the column 'hour beginning' or 'hour ending'"
        )
        return 0
    return int(numbers.min() > 0)


def _ranks_in_odd_days(
    days: pd.Index, length: pd.Index, step: pd.Timedelta, numbers: np.ndarray, owner: np.ndarray
) -> np.ndarray:
    """The place of each row in a whole day of 23 or 25 hours; -1 for all other rows.

    Markets skip or repeat a number on such days, count straight through, or call the repeated
    hour 25. The order of the rows is the same in all.
    """
    rank = np.full(len(days), -1)
    odd = np.flatnonzero(length != _DAY)
    for _, group in pd.Series(odd).groupby([days[odd], owner[odd]]):
        rows = group.to_numpy()
        if len(rows) * step == length[rows[0]]:
            usual = numbers[rows][numbers[rows] * step <= _DAY]
            in_order = (np.diff(usual) >= 0).all()
            rank[rows if in_order else rows[numbers[rows].argsort(kind="stable")]] = range(
                len(rows)
            )
    return rank
