"""The series that the pointers name, over the periods that are asked for."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.limits import require_size, require_values
from linscuc._io.files import collecting
from linscuc._io.rts_gmlc.folder import Folder, Table, label
from linscuc._io.tables.cells import numbers
from linscuc._io.tables.sheet import Sheet, key

DAY = 86_400
USUAL_PERIODS = 24
_DATE = ("year", "month", "day")


@dataclass(frozen=True)
class SeriesFile:
    """Either a row a period and a column an object, or a row a day and a column a period."""

    sheet: Sheet
    columns: list[str]
    by_day: bool
    times: pd.DatetimeIndex  # with a row a day, one for each cell


def open_files(folder: Folder, names: Sequence[str], seconds: int) -> dict[str, SeriesFile]:
    files = {}
    for name in dict.fromkeys(names):
        if sheet := folder.sheet(name, (*_DATE, "period"), numeric=True):
            with collecting(folder.faults):
                files[name] = _series_file(sheet, seconds)
    return files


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

    def refuse(wrong: np.ndarray | pd.Series, part: str, problem: str) -> None:
        if len(rows := np.flatnonzero(wrong)[:10]):
            raise InputError(sheet.fault(row, clock[part], problem) for row in rows)

    ranges = {"year": (1900, 2200), "month": (1, 12), "day": (1, 31), "period": (1, count)}
    for part in clock:
        low, high = ranges[part]
        refuse(~parts[part].isin(range(low, high + 1)), part, f"is not one of {low} to {high}")
    days = pd.to_datetime(parts[list(_DATE)], errors="coerce")
    refuse(days.isna(), "day", "is no day of that month")
    refuse(parts.duplicated(), "day" if by_day else "period", "comes twice")
    steps = np.arange(count) if by_day else parts[["period"]].to_numpy(int) - 1
    times = days.to_numpy()[:, None] + steps * np.timedelta64(seconds, "s")
    return SeriesFile(sheet, columns, by_day, pd.DatetimeIndex(times.ravel()))


def horizon(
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
    """The pointers of one simulation. Each is taken by the table whose object it names."""

    def __init__(
        self,
        pointers: Table,
        elsewhere: Table,
        files: Mapping[str, SeriesFile],
        time: pd.DatetimeIndex,
    ) -> None:
        self.pointers, self.elsewhere, self.time = pointers, elsewhere, time
        self.windows = {name: self._window(file) for name, file in files.items()}
        self.taken = np.zeros(len(pointers), bool)

    def _window(self, file: SeriesFile) -> pd.DataFrame | None:
        """Only the periods asked for are read, so a gap elsewhere does no harm."""
        folder, sheet = self.pointers.folder, file.sheet
        at = file.times.get_indexer(self.time)
        if (at < 0).any():
            folder.faults.append(f"{sheet.name}: nothing is given for {self.time[at < 0][0]}")
            return None
        rows, places = np.divmod(at, len(file.columns) if file.by_day else 1)
        used, rows = np.unique(rows, return_inverse=True)
        sheet, known = replace(sheet, cells=sheet.cells.iloc[used]), len(folder.faults)
        values = folder.numbers(sheet, dict.fromkeys(file.columns, "MW")).to_numpy()
        if len(folder.faults) == known:
            gaps = np.argwhere(np.isnan(values))[:10]
            folder.faults += [sheet.fault(r, file.columns[c], "is not a number") for r, c in gaps]
        if file.by_day:
            return pd.DataFrame({"": values[rows, places]})
        return pd.DataFrame(values[rows], columns=[label(name) for name in file.columns])

    def take(
        self,
        category: str,
        parameter: str,
        names: Sequence[str],
        steady: np.ndarray,
        aliases: Mapping[str, str] | None = None,
    ) -> np.ndarray:
        """By object and period: its series, else its steady value. An alias stands for a name."""
        require_values(len(names), len(self.time))
        values = np.repeat(steady[:, None], len(self.time), axis=1)
        position = {name: at for at, name in enumerate(names)}
        position |= {a: position[name] for a, name in (aliases or {}).items() if name in position}
        rows = _pointing(self.pointers, category, parameter, position)
        self.taken |= rows
        mine = self.pointers.subset(rows)
        places = pd.Index([position[name] for name in mine.text("Object")])
        mine.reject(places.duplicated(), "Object", "has this series twice")
        for at, name, file in zip(places, mine.text("Object"), mine.text("Data File"), strict=True):
            values[at] = self._column(file, name, names[at])
        if category != "Reserve":  # its steady value is a requirement, and no nameplate
            others = self.elsewhere.subset(_pointing(self.elsewhere, category, parameter, position))
            lacking = ~pd.Index([position[name] for name in others.text("Object")]).isin(places)
            others.reject(lacking, "Object", f"has no {parameter!r} in the simulation asked for")
        return values

    def _column(self, file: str, *names: str) -> np.ndarray | float:
        if (window := self.windows[file]) is None:
            return 0.0
        for spell in (str, str.casefold):
            for at, header in enumerate(window.columns):
                if spell(header) in ("", *map(spell, names)):
                    return window.iloc[:, at].to_numpy()
        hint = did_you_mean(names[-1], window.columns)
        self.pointers.folder.faults.append(f"{file}: column {names[-1]!r} is missing{hint}")
        return 0.0

    def close(self) -> None:
        self.pointers.reject(
            ~self.taken,
            "Object",
            "and its Parameter are not known; expected a Generator's PMin MW or PMax MW, a store's "
            "Natural_Inflow, an Area's MW Load or a Reserve's Requirement",
        )


def _pointing(
    pointers: Table, category: str, parameter: str, names: Mapping[str, int]
) -> np.ndarray:
    return (
        (pointers.words("Category") == key(category))
        & (pointers.words("Parameter") == key(parameter))
        & pd.Index(pointers.text("Object")).isin(list(names))
    )
