"""The series that the pointers name, over the periods that are asked for."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.labels import letters
from linscuc._instance.limits import require_size, require_values
from linscuc._io.assembly import Items
from linscuc._io.files import collecting
from linscuc._io.rts_gmlc.folder import POINTERS, Table, amounts, label
from linscuc._io.tables.cells import numbers
from linscuc._io.tables.sheet import Sheet, key

DAY = 86_400
USUAL_PERIODS = 24
SIMULATIONS = ("DAY_AHEAD", "REAL_TIME")
_DATE = ("year", "month", "day")


@dataclass(frozen=True)
class SeriesFile:
    """Either a row a period and a column an object, or a row a day and a column a period."""

    sheet: Sheet
    columns: list[str]
    by_day: bool
    times: pd.DatetimeIndex  # with a row a day, one for each cell


def _series_file(sheet: Sheet, seconds: int) -> SeriesFile:
    clock = {key(h): h for h in sheet.cells.columns if key(h) in (*_DATE, "period")}
    columns = [header for header in sheet.cells.columns if header not in clock.values()]
    count, by_day = DAY // seconds, "period" not in clock
    numbered = [label(header) for header in columns] == [str(n + 1) for n in range(count)]
    if not clock.keys() >= set(_DATE) or (by_day and not numbered) or sheet.cells.empty:
        raise sheet.refuse(
            f"expected rows of Year, Month, Day, and then Period or the columns 1 to {count}"
        )
    parts = numbers(sheet, dict.fromkeys(clock.values(), "h")).set_axis(list(clock), axis=1)
    ranges = {"year": (1900, 2200), "month": (1, 12), "day": (1, 31), "period": (1, count)}
    for part in clock:
        low, high = ranges[part]
        outside = ~parts[part].isin(range(low, high + 1))
        sheet.reject(outside, clock[part], f"is not one of {low} to {high}", 10)
    days = pd.to_datetime(parts[list(_DATE)], errors="coerce")
    sheet.reject(days.isna(), clock["day"], "is no day of that month", 10)
    sheet.reject(parts.duplicated(), clock["day" if by_day else "period"], "comes twice", 10)
    steps = np.arange(count) if by_day else parts[["period"]].to_numpy(int) - 1
    times = days.to_numpy()[:, None] + steps * np.timedelta64(seconds, "s")
    return SeriesFile(sheet, columns, by_day, pd.DatetimeIndex(times.ravel()))


def _horizon(
    files: Mapping[str, SeriesFile], start: object, periods: int | None, seconds: int
) -> pd.DatetimeIndex:
    first = max(file.times.min() for file in files.values())
    last = min(file.times.max() for file in files.values())
    step = pd.Timedelta(seconds=seconds)
    covered = f"the series run from {first} to {last}, every {seconds / 60:g} min"
    begin = first if start is None else _timestamp(start)
    if not first <= begin <= last or (begin - first) % step:
        raise InputError(f"start is {begin}; {covered}")
    left = (last - begin) // step + 1
    if periods is not None and (not isinstance(periods, Integral) or not 1 <= periods <= left):
        raise InputError(
            f"periods is {periods!r}; expected 1 to {left:,} from {begin}, as {covered}"
        )
    if start is None and periods == USUAL_PERIODS < left:
        warn(f"read the first {periods} periods; {covered}, and start and periods choose others")
    require_size({"time": periods or left})
    return pd.date_range(begin, periods=periods or left, freq=step, name="time")


def _timestamp(start: object) -> pd.Timestamp:
    try:
        if isinstance(start, str | datetime.date | np.datetime64):
            moment = pd.to_datetime(start, format="ISO8601")  # type: ignore[call-overload]
            if moment is not pd.NaT and moment.tz is None:
                return moment
    except ValueError:
        pass
    raise InputError(
        f"start is {start!r}; expected a time with no zone, such as '2020-07-06 12:00'"
    )


class Series:
    """The series of one simulation. Only its files are opened: a copy often lacks the other's."""

    def __init__(self, pointers: Table, simulation: str) -> None:
        named = pointers.words("Simulation")
        unknown = ~np.isin(named, [letters(each) for each in SIMULATIONS])
        pointers.reject(unknown, "Simulation", "is neither DAY_AHEAD nor REAL_TIME")
        pointers.pass_over("Scaling Factor")
        self.pointers, self.simulation = pointers, simulation
        self.mine = named == letters(simulation)
        self.subjects: dict[int, tuple[str, str]] = {}  # by pointer: the parameter and the object
        self.values: dict[tuple[str, str], np.ndarray] = {}

    def expect(self, category: str, parameter: str, names: Iterable[str]) -> None:
        """Claim the pointers for these objects. A dict has the object that each name stands for."""
        objects, pointers = (
            names if isinstance(names, dict) else {n: n for n in names},
            self.pointers,
        )
        fits = pointers.words("Category") == key(category)
        for row in np.flatnonzero(fits & (pointers.words("Parameter") == key(parameter))):
            if (name := pointers.names[row]) in objects:
                self.subjects[int(row)] = parameter, objects[name]

    def open(self, start: object, periods: int | None, seconds: int) -> None:
        pointers, folder = self.pointers, self.pointers.folder
        claimed = np.isin(pointers.rows, list(self.subjects))
        for parameter in dict.fromkeys(parameters := pointers.text("Parameter")):
            reason = "as it is by Egret: there is no such object, or it takes no such series"
            pointers.ignore(self.mine & ~claimed & (parameters == parameter), parameter, reason)
        paths, rows = pointers.text("Data File"), np.flatnonzero(self.mine & claimed)
        if not len(rows):
            folder.faults.append(f"{POINTERS}: there is no series for {self.simulation}")
        files = {}
        for path in dict.fromkeys(paths[rows]):
            sheet = folder.sheet(path, (*_DATE, "period"), numeric=True)
            if len(sheet.cells.columns):
                with collecting(folder.faults):
                    files[path] = _series_file(sheet, seconds)
        folder.raise_faults()
        self.time = _horizon(files, start, periods, seconds)
        for path, file in files.items():
            with collecting(folder.faults):
                self._read(file, rows[paths[rows] == path])
        folder.raise_faults()

        # The steady value of a reserve is its requirement; that of others is only a nameplate.
        absent = [at for at, subject in self.subjects.items() if subject not in self.values]
        lacking, category = np.isin(pointers.rows, absent), pointers.words("Category")
        text = "has no 'MW Load' in the simulation asked for"
        pointers.reject(lacking & (category == "area"), "Object", text)
        text = f"a series is missing for {self.simulation}, so the value in gen.csv holds"
        pointers.warn(lacking & (category == "generator"), text)

    def _read(self, file: SeriesFile, pointers: np.ndarray) -> None:
        """Only the periods and columns asked for are read, so a gap elsewhere does no harm."""
        sheet, at = file.sheet, file.times.get_indexer(self.time)
        if (at < 0).any():
            raise sheet.refuse(f"nothing is given for {self.time[at < 0][0]}")
        rows, places = np.divmod(at, len(file.columns) if file.by_day else 1)
        used, rows = np.unique(rows, return_inverse=True)
        sheet = replace(sheet, cells=sheet.cells.iloc[used])
        headers = [] if file.by_day else [self._header(file, pointer) for pointer in pointers]
        columns = list(dict.fromkeys(headers)) or file.columns
        Items(self.pointers.folder, sheet.name, [""], file.columns).use(*columns)
        table = amounts(sheet, columns)
        sheet.reject(table.isna(), columns, "is not a number", 10)
        for number, pointer in enumerate(pointers):
            by_row = table if file.by_day else table[[headers[number]]]
            values = by_row.to_numpy()[rows, places]
            if (self.values.setdefault(self.subjects[pointer], values) != values).any():
                twice = self.pointers.rows == pointer
                self.pointers.reject(twice, "Object", "has this series twice")

    def _header(self, file: SeriesFile, pointer: int) -> str:
        names = self.pointers.names[pointer], self.subjects[pointer][1]
        for spell in (str, str.casefold):
            for header in file.columns:
                if spell(label(header)) in map(spell, names):
                    return header
        hint = did_you_mean(names[1], file.columns)
        raise file.sheet.refuse(f"column {names[1]!r} is missing{hint}")

    def take(self, parameter: str, names: Sequence[str], steady: np.ndarray) -> np.ndarray:
        """By object and period: its series, else its steady value."""
        require_values(len(names), len(self.time))
        values = np.repeat(steady[:, None], len(self.time), axis=1).astype(float)
        for at, name in enumerate(names):
            values[at] = self.values.get((parameter, name), steady[at])
        return values
