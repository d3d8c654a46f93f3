"""Time labels as people type them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from dateutil import parser

from linscuc._errors import InputError, warn
from linscuc._instance import periods
from linscuc._io.tables.clock import ENDING, HOURS, in_zone, numbered_periods
from linscuc._io.tables.sheet import Dialect, Sheet, key
from linscuc._io.tables.units import split_unit

_WHOLE = re.compile(r"[-+]?\d{1,9}([.,]0*)?")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
_YEAR_FIRST = re.compile(r"\d{4}[./-]\d{1,2}[./-]\d|\d{8}")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_CLOCK = re.compile(r"\d{1,2}:\d\d")
_SPAN = re.compile(r"(\d{1,2}):(\d\d)(?::00)?-(\d{1,2}):(\d\d)$")
_ZONE_NAME = re.compile(r"\b(?!UTC|GMT)[A-Z]{2,4}T$")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]([01]\d|2[0-3]):\d\d(:\d\d)?)?")
# Some markets mark the hour that comes twice: 2*, 02X, 2B.
_PERIOD_NUMBER = re.compile(r"(?:HE? ?)?(\d{1,3})(?:[.,]0*|:00(?::00)?)? ?[*abx]?", re.IGNORECASE)
_DAY_NUMBER = re.compile(r"[2-7]\d{4}([.,]\d*)?")
_DATES = ("date", "day", "deliverydate", "operatingdate", "operatingday", "settlementdate")
_CALENDAR = ("year", "month", "day")
TIME_HEADERS = (
    *_DATES,
    *_CALENDAR,
    *("time", "datetime", "timestamp", "snapshot", "period", "settlementperiod", "interval"),
    *("step", "timestep", "t", *HOURS),
)
_NO_DATE = datetime(1970, 1, 1)
_LONGEST_USUAL_HOURS = 24


def time_columns(headers: Iterable[str]) -> list[str]:
    """Those that tell the time, the date first. With none of a known name, that with no name."""
    keys = {header: key(header) for header in headers}
    found = [header for header, word in keys.items() if word in TIME_HEADERS]
    if not set(_CALENDAR) <= set(keys.values()):
        # Beside a full date, a day may be a Monday.
        dated = not {"date", "time", "datetime", "timestamp", "snapshot"}.isdisjoint(keys.values())
        found = [header for header in found if keys[header] not in _CALENDAR[: 2 + dated]]
    order = [*_CALENDAR, *_DATES]
    found.sort(
        key=lambda header: order.index(keys[header]) if keys[header] in order else len(order)
    )
    return found or [header for header in keys if not header]


def time_labels(sheet: Sheet, columns: list[str], owner: np.ndarray | None = None) -> pd.Index:
    """One label a row: whole numbers or datetimes. `owner` numbers the series of a long table."""
    if not columns:
        return pd.RangeIndex(len(sheet.cells))
    owner = np.zeros(len(sheet.cells), dtype=np.int8) if owner is None else owner
    split = 3 if tuple(map(key, columns[:3])) == _CALENDAR else 1
    date, rest = columns[:split], columns[split:]
    if len(rest) == 1 and (numbers := _period_numbers(sheet, rest[0])) is not None:
        days = _read_once(sheet, date, [])
        if isinstance(days, pd.DatetimeIndex) and not days.tz and days.is_normalized:
            return numbered_periods(sheet, rest[0], days, numbers, owner)
    time = _read_once(sheet, date, rest)
    if not isinstance(time, pd.DatetimeIndex):
        return time
    stated = {split_unit(column)[1].upper() for column in columns}
    if sheet.dialect.tz and not time.tz and stated & {"UTC", "GMT"}:
        time = time.tz_localize("UTC")
    return in_zone(sheet, columns[-1], time, owner)


def parse_time(word: str, dayfirst: bool | None) -> pd.Timestamp:
    """A time on its own, in any spelling that a table may have."""
    sheet = Sheet("", pd.DataFrame({"": [word]}), Dialect(dayfirst=dayfirst))
    try:
        return _datetimes(sheet, "", [word.strip()])[0]
    except InputError as error:
        raise InputError("start " + error.faults[0].partition(": ")[2]) from None


def _period_numbers(sheet: Sheet, column: str) -> np.ndarray | None:
    codes, words = sheet.distinct(column)
    found = [match for word in words if (match := _PERIOD_NUMBER.fullmatch(word))]
    if len(found) < len(words) or (key(column) not in ENDING and ":" in "".join(words)):
        return None
    return np.array([int(match[1]) for match in found])[codes]


def _read_once(sheet: Sheet, date: list[str], clock: list[str]) -> pd.Index:
    """A long table repeats each time for every item, so only its first row is read."""
    first = sheet.cells[date[0]]
    if len(date + clock) == 1 and first.dtype.kind in "Mmiu" and first.notna().all():
        return pd.Index(first.array)
    codes = np.zeros(len(first), dtype=np.int64)
    for column in date + clock:
        own, words = sheet.distinct(column)
        codes = pd.factorize(codes * len(words) + own)[0]
    rows = np.flatnonzero(~pd.Index(codes).duplicated())
    return _read(replace(sheet, cells=sheet.cells[date + clock].iloc[rows]), date, clock)[codes]


def _read(sheet: Sheet, date: list[str], clock: list[str]) -> pd.Index:
    words = ["-".join(parts) for parts in zip(*map(sheet.texts, date), strict=True)]
    counted = not clock and all(_WHOLE.fullmatch(word) for word in words)
    if not counted and all(map(_DAY_NUMBER.fullmatch, words)):
        problem = "looks like a spreadsheet's number for a date; format the column as dates"
        raise InputError(sheet.fault(0, date[0], problem))
    if clock:
        clocks = sheet.texts(clock[0])
        if len(clock) > 1 or not all(map(_CLOCK.match, clocks)):
            raise sheet.refuse(
                f"the columns {', '.join(map(repr, date + clock))} all tell the time; expected "
                "one, or a date and then an hour from 1 to 24 or a time of day such as 13:00"
            )
        days = [re.sub(r"[ T]00:00(:00)?$", "", day) for day in words]
        words = [f"{day} {hour}" if day else "" for day, hour in zip(days, clocks, strict=True)]
    if counted and not _are_dates(date[0], words):
        return pd.Index([int(re.split("[.,]", word)[0]) for word in words])
    if _are_spans(words):
        raise InputError(sheet.fault(0, date[0], "is a span of time; give only its start"))
    return _datetimes(sheet, date[0], words)


def _are_dates(column: str, words: list[str]) -> bool:
    """Whether whole numbers read 20300131."""
    return key(column) in _DATES and all(len(word) == 8 for word in words)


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
                "the table; if no row is missing and the dates are right, give a duration, or tz "
                "if the clocks change then"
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
    elif not any(map(_DAY_AND_MONTH.match, words)):
        orders = orders[:1]
    readings = [[_datetime(word, dayfirst) for word in words] for dayfirst in orders]
    best = min(readings, key=lambda reading: reading.count(None))
    problem = "is no time; expected whole numbers, or dates such as 2030-01-31 13:00+01:00"
    sheet.reject([moment is None for moment in best], column, problem)
    for other in readings:
        if None not in other and other != best:
            row = next(row for row in range(len(words)) if other[row] != best[row])
            problem = (
                "is ambiguous, as the day or the month may come first; "
                "write the year first, or pass dayfirst=True or dayfirst=False "
                "(--dayfirst, --monthfirst)"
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
        if _ISO.fullmatch(word):
            return datetime.fromisoformat(word) + timedelta(days=midnight)
        if iso := re.match(r"(\d{4})[./-](\d{1,2})[./-](\d{1,2})", word):
            datetime(int(iso[1]), int(iso[2]), int(iso[3]))  # dateutil would swap day and month.
        moment = parser.parse(word, default=_NO_DATE) + timedelta(days=midnight)
        moment.utcoffset()  # raises for an offset of a day or more
    except (ValueError, OverflowError):
        return None
    return moment
