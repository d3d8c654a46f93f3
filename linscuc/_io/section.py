"""A JSON object of named items, read one key at a time into numpy columns."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from math import inf, nan
from typing import Any

import numpy as np

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.labels import listed
from linscuc._instance.limits import MAX_VALUES, require_values

Json = dict[str, Any]

_LARGEST = 1e300


def is_number(value: Any) -> bool:
    """True for a finite number; `true` and `"1"` are not numbers."""
    return isinstance(value, float | int) and type(value) is not bool and abs(value) < _LARGEST


def is_numbers(value: Any) -> bool:
    return isinstance(value, list) and all(map(is_number, value))


def _number_test(default: float | None) -> Callable[[Any], bool]:
    """Where no limit is the default, Infinity may say so too."""
    if default in (inf, -inf):
        return lambda value: is_number(value) or value == default
    return is_number


def is_flag(value: Any) -> bool:
    return value in (0, 1)


def shown(value: Any) -> str:
    """A value as the file spells it, cut short."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:56] + " ..."


def described(value: Any) -> str:
    """A faulty value. Of a list that is cut short, what could be at fault is told as well."""
    if not isinstance(value, list):
        return shown(value)
    odd = [at for at, entry in enumerate(value) if not is_number(entry)]
    entry = f"; entry {odd[0] + 1} is {shown(value[odd[0]])}" if 0 < len(odd) < len(value) else ""
    return f"{shown(value)} (length {len(value)}{entry})"


@dataclass
class Reading:
    """What the sections of one file share: its horizon, and all that was found wrong so far."""

    source: str | None
    periods: int = 1
    hours: float = 1.0  # of one step
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)

    def attrs(self) -> dict[str, str]:
        return {"ignored_columns": "; ".join(dict.fromkeys(self.ignored))} if self.ignored else {}

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(self.faults, self.source)

    def conclude(self) -> None:
        self.raise_faults()
        for message in self.warnings:
            warn(f"{self.source}: {message}" if self.source else message)


class Section:
    """Items with the same keys. A bad value is noted and replaced, so that reading goes on.

    A `default` of None makes a key required. A column that may vary in time ends in an axis of
    length 1 or of the number of periods.
    """

    def __init__(self, reading: Reading, title: str, items: Json) -> None:
        self.reading, self.title = reading, title
        self.names: list[str] = list(items)
        self.items: list[Json] = list(items.values())
        self.keys: set[str] = set().union(*self.items)
        self._asked: set[str] = set()

    @classmethod
    def single(cls, reading: Reading, title: str, item: Json) -> Section:
        """An object that holds keys itself, not named items."""
        return cls(reading, title, {"": item})

    def __len__(self) -> int:
        return len(self.names)

    def child(self, key: str, required: bool = False) -> Section:
        """The section under a key of a single object."""
        items = {}
        for name, item in self.mapping(key, required).items():
            if name == "":
                self.reading.faults.append(f"{key}: an item has an empty name")
            elif isinstance(item, dict):
                items[name] = item
            elif item is not None:
                self.reading.faults.append(f"{key} {name!r} is {shown(item)}; expected an object")
        if len(items) * self.reading.periods > MAX_VALUES:
            self.fault(0, f"{key!r} has more than {MAX_VALUES:,} values over all time steps")
            self.reading.raise_faults()
        return Section(self.reading, key, items)

    def mapping(self, key: str, required: bool = False) -> Json:
        """The object under a key of a single object."""
        default: Json | None = None if required else {}
        return self.column(key, default, lambda v: isinstance(v, dict), "an object", {})[0]

    def subset(self, chosen: np.ndarray) -> Section:
        items = compress(zip(self.names, self.items, strict=True), chosen)
        part = Section(self.reading, self.title, dict(items))
        part._asked = set(self._asked)
        return part

    def fault(self, position: int, text: str) -> None:
        name = self.names[position]
        place = f"{self.title} {name!r}" if name else self.title
        self.reading.faults.append(f"{place}: {text}" if place else text)

    def reject(self, wrong: np.ndarray, key: str, reason: str) -> None:
        """Note a fault for each item where `wrong` holds anywhere."""
        for position in np.flatnonzero(anywhere(wrong)):
            value = self.items[position].get(key)
            self.fault(int(position), f"{key!r} is {shown(value)}; {reason}")

    def named(self, chosen: np.ndarray) -> str:
        """The chosen items, for a message; empty if there are none."""
        names = list(compress(self.names, anywhere(chosen)))
        return f"{self.title} {listed(names)}" if any(names) else self.title * len(names)

    def warn(self, chosen: np.ndarray, text: str) -> None:
        """One warning for all the chosen items."""
        if chosen.any():
            place = self.named(chosen)
            self.reading.warnings.append(f"{place}: {text}" if place else text)

    def ignore(self, chosen: np.ndarray, key: str, reason: str = "") -> None:
        """Warn of a key that is not read, and record it. With no reason, it is unknown."""
        text = f"{key!r} is ignored, {reason}" if reason else f"unknown key {key!r} is ignored"
        self.warn(chosen, text)
        if chosen.any():
            self.reading.ignored.append(f"{self.title}: {key}" if self.title else key)

    def has(self, key: str) -> np.ndarray:
        self._asked.add(key)
        if key not in self.keys:
            return np.zeros(len(self), bool)
        return np.array([item.get(key) is not None for item in self.items], bool)

    def spelling(self, *keys: str) -> str:
        """Gather the values of a key's several names under the first one in use, and return it."""
        self._asked.update(keys)
        first, *others = [key for key in keys if key in self.keys] or keys[:1]
        for other in others:
            for position, item in enumerate(self.items):
                if item.get(first) is None:
                    self.items[position] = item | {first: item.get(other)}
                elif item.get(other) not in (None, item[first]):
                    self.fault(position, f"{first!r} and {other!r} differ; give only one of them")
        return first

    def column(
        self, key: str, default: Any, accepts: Callable[[Any], bool], expected: str, filler: Any
    ) -> list[Any]:
        """The key's value in each item, with `filler` in place of a faulty one."""
        self._asked.add(key)
        if key not in self.keys and default is not None:
            return [default] * len(self)
        values = [item.get(key) for item in self.items]
        for position, value in enumerate(values):
            if value is None and default is not None:
                values[position] = default
            elif value is None:
                self.fault(position, f"{key!r} is missing; expected {expected}")
                values[position] = filler
            elif not accepts(value):
                self.fault(position, f"{key!r} is {described(value)}; expected {expected}")
                values[position] = filler
        return values

    def number(self, key: str, default: float | None = None) -> np.ndarray:
        return np.array(self.column(key, default, _number_test(default), "a number", nan), float)

    def positive(self, key: str, default: float | None = None) -> float:
        """Of a single object."""
        return self.column(
            key, default, lambda v: is_number(v) and v > 0, "a positive number", nan
        )[0]

    def series(self, key: str, default: float | None = None) -> np.ndarray:
        return self.over_time(key, default, _number_test(default), "a number")

    def flags(self, key: str, default: bool | None) -> np.ndarray:
        return self.over_time(key, default, is_flag, "true or false") == 1

    def over_time(
        self, key: str, default: Any, accepts: Callable[[Any], bool], expected: str
    ) -> np.ndarray:
        periods = self.reading.periods

        def fits(value: Any) -> bool:
            if isinstance(value, list):
                return len(value) == periods and all(map(accepts, value))
            return accepts(value)

        expected = f"{expected}, or a list of {periods} such, one for each time step"
        return spread(self.column(key, default, fits, expected, nan), periods)

    def text(self, key: str, default: str | None = None) -> list[str]:
        return self.column(key, default, lambda value: isinstance(value, str), "text", "")

    def choice(self, key: str, choices: Sequence[str], default: str | None = None) -> np.ndarray:
        """One of a few words, whatever its case; '' in place of any other."""
        spellings = {choice.lower(): choice for choice in choices}

        def accepts(value: Any) -> bool:
            return isinstance(value, str) and value.lower() in spellings

        values = self.column(key, default, accepts, f"one of {listed(choices)}", "")
        return np.array([spellings.get(value.lower(), "") for value in values], object)

    def label(self, key: str, target: Section, default: str | None = None) -> np.ndarray:
        """The name of an item of another section."""
        values = self.column(key, default, lambda v: isinstance(v, str), "a name", None)
        self.check_names(key, ([] if v in (None, default) else [v] for v in values), target)
        return np.array(values, object)

    def labels(self, key: str, target: Section) -> list[list[str]]:
        """A list of names of items of another section."""

        def accepts(value: Any) -> bool:
            return isinstance(value, list) and all(isinstance(name, str) for name in value)

        values = self.column(key, [], accepts, "a list of names", [])
        self.check_names(key, values, target)
        return values

    def check_names(self, key: str, values: Iterable[Iterable[str]], target: Section) -> None:
        known = set(target.names)
        for position, names in enumerate(values):
            for name in names:
                if name not in known:
                    # Hints are slow among thousands of names, and only a screenful is shown.
                    hint = did_you_mean(name, known) if len(self.reading.faults) < 20 else ""
                    self.fault(
                        position, f"{key!r} names {name!r}, which is not in {target.title!r}{hint}"
                    )

    def close(self, harmless: Collection[str] = ()) -> None:
        """Account for the keys that were never asked for: a near miss is a fault."""
        known = self._asked | set(harmless)
        for key in sorted(self.keys - known):
            holders = np.array([item.get(key) is not None for item in self.items])
            hint = did_you_mean(key, known)
            if hint and hint != did_you_mean(key, harmless):
                for position in np.flatnonzero(holders):
                    self.fault(int(position), f"unknown key {key!r}{hint}")
            else:
                self.ignore(holders, key)


def anywhere(mask: np.ndarray) -> np.ndarray:
    """For each item, whether the mask holds at any point or period."""
    return np.asarray(mask.any(axis=tuple(range(1, mask.ndim))))


def spread(values: Sequence[Any], periods: int) -> np.ndarray:
    """Scalars and lists as rows of one column, or of `periods` columns if there is any list."""
    if not any(isinstance(value, list) for value in values):
        return np.array(values, float).reshape(-1, 1)
    return np.array([v if isinstance(v, list) else [v] * periods for v in values], float)


def padded(rows: Sequence[Sequence[Any]], filler: Any = nan, dtype: type = float) -> np.ndarray:
    """Ragged rows as a table with at least one column."""
    width = max([1, *map(len, rows)])
    require_values(len(rows), width)
    table = [[*row, *[filler] * (width - len(row))] for row in rows]
    return np.array(table, dtype).reshape(-1, width)


def check_range(
    section: Section, key: str, values: np.ndarray, low: float = 0.0, high: float = inf
) -> np.ndarray:
    expected = f"at least {low:g}" if high == inf else f"between {low:g} and {high:g}"
    section.reject((values < low) | (values > high), key, f"expected {expected}")
    return values
