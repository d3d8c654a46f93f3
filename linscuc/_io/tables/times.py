"""Time labels as people type them."""

from __future__ import annotations

import functools
import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from dateutil import parser

from linscuc._errors import InputError, warn
from linscuc._instance import periods
from linscuc._io.tables.sheet import Sheet

_WHOLE = re.compile(r"[-+]?\d{1,9}([.,]0*)?")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
_YEAR_FIRST = re.compile(r"\d{4}[./-]\d{1,2}[./-]\d|\d{8}")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_CLOCK = re.compile(r"\d{1,2}:\d\d")
_SPAN = re.compile(r"(\d{1,2}):(\d\d)(?::00)?-(\d{1,2}):(\d\d)$")
_ZONE_NAME = re.compile(r"\b(?!UTC|GMT)[A-Z]{2,4}T$")
_NO_DATE = datetime(1970, 1, 1)
_LONGEST_USUAL_HOURS = 24


def time_labels(sheet: Sheet, columns: list[str]) -> pd.Index:
    """One label a row: whole numbers or datetimes. Two columns are a date and a time of day."""
    if not columns:
        return pd.RangeIndex(len(sheet.cells))
    first = sheet.cells[columns[0]]
    if len(columns) == 1 and first.dtype.kind in "Mmiu" and first.notna().all():
        return pd.Index(first.array)
    words = sheet.texts(columns[0])
    if len(columns) > 1:
        clocks = sheet.texts(columns[1])
        if len(columns) > 2 or not all(map(_CLOCK.match, clocks)):
            raise sheet.refuse(
                f"the columns {', '.join(map(repr, columns))} all tell the time; "
                "expected one, or a date and then a time of day such as 13:00"
            )
        days = [day.removesuffix(" 00:00:00") for day in words]
        words = [f"{day} {clock}" if day else "" for day, clock in zip(days, clocks, strict=True)]
    if all(_WHOLE.fullmatch(word) for word in words):
        return pd.Index([int(re.split("[.,]", word)[0]) for word in words])
    if _are_spans(words):
        raise InputError(sheet.fault(0, columns[0], "is a span of time; give only its start"))
    return _datetimes(sheet, columns[0], words)


def can_be_sorted(time: pd.Index) -> bool:
    """Dates can. Hours that run 22, 23, 0, 1 cannot, nor days of no year across New Year."""
    if not isinstance(time, pd.DatetimeIndex) or time[0].date() == _NO_DATE.date():
        return False
    return not (time[0].year == _NO_DATE.year and (np.diff(time.month) == -11).any())


def warn_of_odd_steps(time: pd.Index) -> None:
    """The times of a table set the periods' lengths, so a lost row or a misread date would too."""
    if periods.is_clock(time):
        hours = periods.default_duration(time)
        odd = (hours != hours.min()) | (hours > _LONGEST_USUAL_HOURS)
        if odd.any() and periods.skipped_hour(time) is None:
            warn(
                f"the period at {time[odd][0]} lasts {hours[odd][0]:g} h, until the next time in "
                "the table; if no row is missing and the dates are right, give a duration"
            )
    elif len(jumps := np.flatnonzero(np.diff(time) != 1)):
        warn(
            f"time {time[jumps[0] + 1]} follows {time[jumps[0]]}, but each period lasts 1 h; "
            "if no row is missing, give a duration"
        )


def _are_spans(words: list[str]) -> bool:
    """Whether times read 00:00-01:00, 01:00-02:00, whose ends would pass for UTC offsets."""
    spans = {tuple(map(int, span.groups())) for word in words if (span := _SPAN.search(word))}
    minutes = {(60 * (h1 - h0) + m1 - m0) % (24 * 60) for h0, m0, h1, m1 in spans}
    starts, ends = {span[:2] for span in spans}, {span[2:] for span in spans}
    # A zone has two offsets at most, and they are not where the next rows start.
    return len(ends) > 2 or (len(ends) == 2 and len(minutes) == 1 and bool(starts & ends))


def _datetimes(sheet: Sheet, column: str, words: list[str]) -> pd.Index:
    given = sheet.dialect.dayfirst
    orders = [True, False] if given is None else [given]
    if given is None and all((m := _DAY_AND_MONTH.match(w)) and m[2] == "." for w in words):
        orders = [True]  # Nobody puts the month first between points.
    read = functools.cache(_datetime)  # A long table repeats each time for every item.
    readings = [[read(word, dayfirst) for word in words] for dayfirst in orders]
    best = min(readings, key=lambda reading: reading.count(None))
    if bad := [row for row, moment in enumerate(best) if moment is None]:
        problem = "is no time; expected whole numbers, or dates such as 2030-01-31 13:00+01:00"
        raise InputError(sheet.fault(row, column, problem) for row in bad)
    for other in readings:
        if None not in other and other != best:
            row = next(row for row in range(len(words)) if other[row] != best[row])
            problem = (
                "is ambiguous, as the day or the month may come first; "
                "write the year first, or pass dayfirst=True or dayfirst=False to from_tables"
            )
            raise InputError(sheet.fault(row, column, problem))
    zoned = [moment is not None and moment.tzinfo is not None for moment in best]
    if any(zoned) and not all(zoned):
        raise InputError(sheet.fault(zoned.index(False), column, "has no UTC offset, as others do"))
    return pd.to_datetime(best, utc=any(zoned))


def _datetime(word: str, dayfirst: bool) -> datetime | None:
    if match := _DAY_AND_MONTH.match(word):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else datetime.strptime(match[4], "%y").year
        word = f"{year}-{month:0>2}-{day:0>2}{word[match.end() :]}"
    # dateutil makes a date of almost anything, and passes over zones that it does not know.
    dated = _YEAR_FIRST.match(word) or _MONTH_NAME.search(word) or _CLOCK.match(word)
    if not dated or _ZONE_NAME.search(word):
        return None
    word = re.sub(r"(UTC|GMT) ?(?=[-+])", "", word)  # dateutil would put UTC+1 behind UTC.
    word, midnight = re.subn(r"(?<![-+\d:])24:00", "00:00", word)
    try:
        if iso := re.match(r"(\d{4})[./-](\d{1,2})[./-](\d{1,2})", word):
            datetime(int(iso[1]), int(iso[2]), int(iso[3]))  # dateutil would swap day and month.
        moment = parser.parse(word, default=_NO_DATE) + timedelta(days=midnight)
        moment.utcoffset()  # raises for an offset of a day or more
    except (ValueError, OverflowError):
        return None
    return moment
