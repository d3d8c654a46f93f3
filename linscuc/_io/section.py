"""A JSON object of named items, read one key at a time into numpy columns."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from itertools import compress
from math import inf, nan
from typing import Any, Self

import numpy as np

from linscuc._errors import did_you_mean
from linscuc._instance.labels import listed
from linscuc._instance.limits import MAX_VALUES
from linscuc._instance.schema import SCHEMA
from linscuc._io.assembly import Assembly, Items, anywhere, padded

Json = dict[str, Any]

_LARGEST = 1e300


def is_number(value: Any) -> bool:
    """True for a finite number; `true` and `"1"` are not numbers."""
    return isinstance(value, float | int) and type(value) is not bool and abs(value) < _LARGEST


def is_numbers(value: Any) -> bool:
    """As `is_number` for each entry of a list, with no call for each: most of a file is these."""
    is_plain = isinstance(value, list) and set(map(type, value)) <= {int, float}
    return is_plain and max(map(abs, value), default=0) < _LARGEST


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


class Section(Items):
    """Items with the same keys. A bad value is noted and replaced, so that reading goes on.

    A `default` of None makes a key required. A column that may vary in time ends in an axis of
    length 1 or of the number of periods.
    """

    key_word = "key"
    refuses_near_miss = True

    def __init__(self, assembly: Assembly, title: str, items: Json) -> None:
        self.items: list[Json] = list(items.values())
        super().__init__(assembly, title, items, set().union(*self.items))

    @classmethod
    def single(cls, assembly: Assembly, title: str, item: Json) -> Section:
        """An object that holds keys itself, not named items."""
        return cls(assembly, title, {"": item})

    def child(self, key: str, required: bool = False, dim: str = "") -> Section:
        """The section under a key of a single object. References to `dim` will name its items."""
        items, faults = {}, self.assembly.faults
        for name, item in self.mapping(key, required).items():
            if name == "":
                faults.append(f"{key}: an item has an empty name")
            elif isinstance(item, dict):
                items[name] = item
            elif item is not None:
                faults.append(f"{key} {name!r} is {shown(item)}; expected an object")
        if len(items) * self.assembly.periods > MAX_VALUES:
            self.fault(0, f"{key!r} has more than {MAX_VALUES:,} values over all time steps")
            self.assembly.raise_faults()
        section = self.assembly.targets[dim] = Section(self.assembly, key, items)
        return section

    def mapping(self, key: str, required: bool = False) -> Json:
        """The object under a key of a single object."""
        default: Json | None = None if required else {}
        return self.column(key, default, lambda v: isinstance(v, dict), "an object", {})[0]

    def subset(self, chosen: np.ndarray) -> Self:
        part = super().subset(chosen)
        part.items = list(compress(self.items, chosen))
        return part

    def holds(self, key: str) -> np.ndarray:
        if key not in self.keys:
            return np.zeros(len(self), bool)
        return np.array([item.get(key) is not None for item in self.items], bool)

    def reject(self, wrong: np.ndarray, key: str, reason: str) -> None:
        """Note a fault for each item where `wrong` holds anywhere."""
        for position in np.flatnonzero(anywhere(wrong)):
            value = self.items[position].get(key)
            self.fault(int(position), f"{key!r} is {shown(value)}; {reason}")

    def reject_names_of(self, other: Section) -> None:
        """For two sections whose items share a dimension."""
        for position in np.flatnonzero(np.isin(self.names, other.names)):
            self.fault(int(position), f"its name is also used in {other.title!r}; rename one")

    def take(
        self, variable: str, key: str, default: Any = None, low: float = -inf, high: float = inf
    ) -> np.ndarray:
        """Read a key as the kind of value that the schema's variable has, and put it there."""
        field = SCHEMA[variable]
        varies = "time" in field.dims
        if field.refers_to and len(field.dims) > 1:
            values = padded(self.labels(key, field.refers_to), "", object)
        elif field.dtype is object:
            values = np.array(self.text(key, default, field.refers_to), object)
        elif field.dtype is bool:
            values = (self.flags if varies else self.flag)(key, default)
        else:
            values = (self.series if varies else self.number)(key, default, low, high)
        if len(self):
            self.assembly.words.setdefault(variable, key)
        self.put(**{variable: values})
        return values

    def spelling(self, *keys: str) -> str:
        """Gather the values of a key's several names under the first one in use, and return it."""
        self.use(*keys)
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
        self.use(key)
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

    def number(
        self, key: str, default: float | None = None, low: float = -inf, high: float = inf
    ) -> np.ndarray:
        values = self.column(key, default, _number_test(default), "a number", nan)
        return self.within(key, np.array(values, float), low, high)

    def series(
        self, key: str, default: float | None = None, low: float = -inf, high: float = inf
    ) -> np.ndarray:
        values = self._over_time(key, default, _number_test(default), "a number")
        return self.within(key, values, low, high)

    def within(self, key: str, values: np.ndarray, low: float, high: float = inf) -> np.ndarray:
        expected = f"at least {low:g}" if high == inf else f"between {low:g} and {high:g}"
        self.reject((values < low) | (values > high), key, f"expected {expected}")
        return values

    def positive(self, key: str, default: float | None = None) -> float:
        """Of a single object."""
        return self.column(
            key, default, lambda v: is_number(v) and v > 0, "a positive number", nan
        )[0]

    def flag(self, key: str, default: bool | None = None) -> np.ndarray:
        return np.array(self.column(key, default, is_flag, "true or false", bool(default)), bool)

    def flags(self, key: str, default: bool | None) -> np.ndarray:
        return self._over_time(key, default, is_flag, "true or false") == 1

    def commitments(self, key: str) -> np.ndarray:
        """1 or 0 where the commitment is fixed, and NaN elsewhere."""
        return self._over_time(
            key, nan, lambda on: on is None or is_flag(on), "true, false or null"
        )

    def _over_time(
        self, key: str, default: Any, accepts: Callable[[Any], bool], expected: str
    ) -> np.ndarray:
        periods, numeric = self.assembly.periods, accepts(0.5)

        def fits(value: Any) -> bool:
            if isinstance(value, list):
                valid = (numeric and is_numbers(value)) or all(map(accepts, value))
                return valid and len(value) == periods
            return accepts(value)

        expected = f"{expected}, or a list of {periods} such, one for each time step"
        return spread(self.column(key, default, fits, expected, nan), periods)

    def text(self, key: str, default: str | None = None, dim: str | None = None) -> list[Any]:
        """With `dim`, the name of an item of that dimension."""
        expected = "a name" if dim else "text"
        values = self.column(key, default, lambda value: isinstance(value, str), expected, None)
        if dim:
            self.check_names(key, ([] if v in (None, default) else [v] for v in values), dim)
        return values

    def choice(self, key: str, choices: Sequence[str], default: str | None = None) -> np.ndarray:
        """One of a few words, whatever its case; '' in place of any other."""
        spellings = {choice.lower(): choice for choice in choices}

        def accepts(value: Any) -> bool:
            return isinstance(value, str) and value.lower() in spellings

        values = self.column(key, default, accepts, f"one of {listed(choices)}", "")
        chosen = np.array([spellings.get(value.lower(), "") for value in values], object)
        self.leave_out(chosen == "")  # Their kind would tell which keys they may have.
        return chosen

    def labels(self, key: str, dim: str) -> list[list[str]]:
        """A list of names of items of that dimension."""

        def accepts(value: Any) -> bool:
            return isinstance(value, list) and all(isinstance(name, str) for name in value)

        values = self.column(key, [], accepts, "a list of names", [])
        self.check_names(key, values, dim)
        return values

    def check_names(self, key: str, values: Iterable[Iterable[str]], dim: str) -> None:
        target = self.assembly.targets[dim]
        known = set(target.names)
        for position, names in enumerate(values):
            for name in names:
                if name not in known:
                    # Hints are slow among thousands of names, and only a screenful is shown.
                    hint = did_you_mean(name, known) if len(self.assembly.faults) < 20 else ""
                    self.fault(
                        position, f"{key!r} names {name!r}, which is not in {target.title!r}{hint}"
                    )


def spread(values: Sequence[Any], periods: int) -> np.ndarray:
    """Scalars and lists as rows of one column, or of `periods` columns if there is any list."""
    if not any(isinstance(value, list) for value in values):
        return np.array(values, float).reshape(-1, 1)
    return np.array([v if isinstance(v, list) else [v] * periods for v in values], float)
