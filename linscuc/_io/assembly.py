"""The assembler that every reader fills: from a file's items to a validated instance.

A reader wraps each table of its file in `Items`, reads columns from them and puts the schema's
variables back. The `Assembly` gathers the faults, so that all are reported at once, and knows which
columns were used for which items, so that it names whatever nobody read.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import compress
from math import nan
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.construct import finish
from linscuc._instance.labels import PADDED_DIMS, listed, near_miss
from linscuc._instance.limits import require_values
from linscuc._instance.schema import SCHEMA

# Kept even where they equal the schema's default, because users expect to find and edit them.
ALWAYS_KEPT = {"p_min", "reserve_eligible", "reserve_kind", "start_cost"}


class Assembly:
    """What one reading has found so far. `words` has the file's word for each variable."""

    def __init__(self, source: str | None = None, words: Mapping[str, str] | None = None) -> None:
        self.source, self.words = source, dict(words or {})
        self.periods, self.hours = 1, 1.0  # the number of periods, and the length of one
        self.faults: list[str] = []
        self.warnings: list[str] = []
        self.ignored: dict[str, list[str]] = defaultdict(list)  # columns, by table
        self.tables: list[Items] = []
        self.targets: dict[str, Items] = {}  # by dimension, the table that references must be in
        self.names: list[Any] = []  # of the items of all tables; an item's number is its place here
        self.blocks: dict[str, list[tuple[np.ndarray, Any]]] = defaultdict(list)

    def add(self, names: Iterable[Any], **variables: Any) -> Items:
        """Items that are no table of the file, with their variables as in `Items.put`."""
        return Items(self, "", names).put(**variables)

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(dict.fromkeys(self.faults), self.source)

    def conclude(self) -> dict[str, str]:
        """Raise the faults, else issue the warnings. Returns the attribute for what is unread."""
        while self.tables:
            self.tables.pop(0).name_unread()
        self.raise_faults()
        for message in dict.fromkeys(self.warnings):
            warn(f"{self.source}: {message}" if self.source else message)
        self.warnings.clear()
        unread = "; ".join(
            f"{table}: " * bool(table) + ", ".join(dict.fromkeys(columns))
            for table, columns in self.ignored.items()
        )
        return {"ignored_columns": unread} if unread else {}

    def dataset(self, time: Any = None, kept: Container[str] = ALWAYS_KEPT) -> xr.Dataset:
        """All that was put, not yet validated. Of the variables at their default, only `kept`."""
        attrs = self.conclude()
        members: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(self.names), bool))
        for variable, blocks in self.blocks.items():
            for numbers, _ in blocks:
                members[SCHEMA[variable].dims[0]][numbers] = True
        names = np.fromiter(self.names, object)
        coords = {"generator": names[:0]} | {dim: names[each] for dim, each in members.items()}
        coords["time"] = np.arange(self.periods) if time is None else time
        variables = {}
        for variable, blocks in self.blocks.items():
            field = SCHEMA[variable]
            values = _joined(variable, blocks, members[field.dims[0]], coords)
            if values.size and (variable in kept or not _is_default(values, field.default)):
                variables[variable] = _compact(variable, values, len(coords["time"]))
        return xr.Dataset(variables, coords, attrs)

    def instance(
        self, time: Any = None, kept: Container[str] = ALWAYS_KEPT, **variables: Any
    ) -> xr.Dataset:
        """The validated instance. `variables` are those that hold for all items alike."""
        ds = self.dataset(time, kept).assign(variables)
        if self.hours != 1:
            ds["duration"] = self.hours
        return finish(ds, source=self.source, words=self.words)


class Items:
    """A table of a file, or some of its rows. `keys` are the columns that it has."""

    key_word = "column"
    refuses_near_miss = False  # else an unknown key that is close to a known one is only named

    def __init__(
        self, assembly: Assembly, title: str, names: Iterable[Any], keys: Iterable[str] = ()
    ) -> None:
        self.assembly, self.title, self.names, self.keys = assembly, title, list(names), set(keys)
        self.rows = np.arange(len(self.names))
        self._first, self._size = len(assembly.names), len(self.names)
        # All subsets of a table share these.
        self._used: dict[str, np.ndarray] = {}  # for each key, the rows that it was read for
        self._harmless: set[str] = set()
        assembly.names += self.names
        assembly.tables.append(self)

    def __len__(self) -> int:
        return len(self.names)

    def subset(self, chosen: np.ndarray) -> Self:
        part = copy.copy(self)
        part.names, part.rows = list(compress(self.names, chosen)), self.rows[chosen]
        return part

    def put(self, **variables: Any) -> Self:
        """Give the items values of the schema's variables, in place of any earlier ones.

        A value is one for all, or an array with the schema's first axes, in which time may have
        length 1. Over two dimensions of items, it may be a dict by label for each item. Items
        that get no variable are not in the instance; the others keep the order of their tables.
        """
        for variable, values in variables.items() if len(self) else ():
            self.assembly.blocks[variable].append((self._first + self.rows, values))
        return self

    def use(self, *keys: str) -> None:
        """Record that these columns were read for these items."""
        for key in keys:
            self._used.setdefault(key, np.zeros(self._size, bool))[self.rows] = True

    def pass_over(self, *keys: str) -> None:
        """Columns that cannot change a schedule, such as AC data and results."""
        self._harmless.update(set(keys) - self._used.keys())
        self.use(*keys)

    def leave_out(self, chosen: np.ndarray) -> Self:
        """The other items. The chosen ones, such as those out of service, may hold anything."""
        self.subset(chosen).use(*self.keys)
        return self.subset(~chosen)

    def holds(self, key: str) -> np.ndarray:
        """Which items have a value in the column. Asking is no use of it."""
        return np.full(len(self), key in self.keys)

    def fault(self, position: int, text: str) -> None:
        name = self.names[position]
        place = f"{self.title} {name!r}" if name != "" else self.title
        self.assembly.faults.append(f"{place}: {text}" if place else text)

    def named(self, chosen: np.ndarray) -> str:
        """The chosen items, for a message; empty if there are none."""
        names = list(compress(self.names, anywhere(chosen)))
        return f"{self.title} {listed(names)}" if any(names) else self.title * bool(names)

    def warn(self, chosen: np.ndarray, text: str) -> None:
        """One warning for all the chosen items."""
        if chosen.any():
            place = self.named(chosen)
            self.assembly.warnings.append(f"{place}: {text}" if place else text)

    def ignore(self, chosen: np.ndarray, key: str, reason: str | None = None) -> None:
        """Record a column that could matter but is not read. With a reason, also warn of it."""
        self.use(key)
        if chosen.any():
            self.assembly.ignored[self.title].append(key)
            self.warn(chosen & bool(reason), f"{key!r} is ignored, {reason}")

    def name_unread(self) -> None:
        """Account for each value that no reader asked for."""
        for key in sorted(self.keys):
            unread = ~self._used.get(key, np.zeros(self._size, bool))
            if not unread.any() or not (unread := unread & self.holds(key)).any():
                continue
            known = [k for k, rows in self._used.items() if (rows & unread).any()]
            if any(self.names):  # In an item, a key beside the one that it resembles is a leftover.
                known = [k for k in known if (unread & ~self.holds(k)).any()]
            hint = did_you_mean(key, set(known) - self._harmless)
            if self.refuses_near_miss and near_miss(key, known) not in (None, *self._harmless):
                for position in np.flatnonzero(unread):
                    self.fault(int(position), f"unknown key {key!r}{hint}")
            else:
                self.assembly.ignored[self.title].append(key)
                self.warn(unread, f"unknown {self.key_word} {key!r} is ignored{hint}")


def anywhere(mask: np.ndarray) -> np.ndarray:
    """For each item, whether the mask holds at any point or period."""
    return np.asarray(mask.any(axis=tuple(range(1, mask.ndim))))


def padded(rows: Sequence[Sequence[Any]], filler: Any = nan, dtype: type = float) -> np.ndarray:
    """Ragged rows as a table with at least one column."""
    width = max([1, *map(len, rows)])
    require_values(len(rows), width)
    table = [[*row, *[filler] * (width - len(row))] for row in rows]
    return np.array(table, dtype).reshape(-1, width)


def _joined(
    variable: str, blocks: list[tuple[np.ndarray, Any]], members: np.ndarray, coords: dict[str, Any]
) -> np.ndarray:
    """A variable over all items, at the schema's default for those that were given none."""
    field = SCHEMA[variable]
    arrays = [_as_array(variable, values, coords) for _, values in blocks]
    axes = max(array.ndim for array in arrays)
    arrays = [array.reshape(array.shape + (1,) * (axes - array.ndim)) for array in arrays]
    position = members.cumsum() - 1
    shape = (int(members.sum()), *np.max([array.shape for array in arrays], axis=0)[1:].tolist())
    require_values(*shape)
    blank = "" if field.dtype is object else nan
    column = np.full(shape, blank if field.default is None else field.default, field.dtype)
    is_ragged = axes > 1 and field.dims[1] in PADDED_DIMS
    if is_ragged:
        column[:, 1:] = blank
    for (numbers, _), array in zip(blocks, arrays, strict=True):
        rows = position[numbers]
        if is_ragged:
            column[rows] = blank
            column[rows, : array.shape[1]] = array
        else:
            column[rows] = array
    return column


def _as_array(variable: str, values: Any, coords: dict[str, Any]) -> np.ndarray:
    field = SCHEMA[variable]
    if not (isinstance(values, list) and isinstance(values[0], dict)):
        return np.atleast_1d(np.asarray(values, field.dtype))
    labels = pd.Index(coords.get(field.dims[1], []))
    require_values(len(values), len(labels))
    if field.dims[-1] in PADDED_DIMS:
        rows = (pd.DataFrame(by_label).T.reindex(labels, fill_value=0.0) for by_label in values)
        return np.stack([row.to_numpy(float) for row in rows])
    table: np.ndarray = np.zeros((len(values), len(labels)), field.dtype)
    for row, by_label in zip(table, values, strict=True):
        row[:] = pd.Series(by_label, dtype=float).reindex(labels, fill_value=0.0)
    return table


def _is_default(values: np.ndarray, default: Any) -> bool:
    return default is not None and (np.isnan(values) if default is nan else values == default).all()


def _compact(variable: str, values: np.ndarray, periods: int) -> xr.Variable:
    """Without the time axis where nothing varies. The load always has one."""
    dims = SCHEMA[variable].dims[: values.ndim]
    if variable == "load":
        load = np.broadcast_to(values.reshape(len(values), -1), (len(values), periods))
        return xr.Variable(("bus", "time"), load.copy())
    if dims[-1] == "time":
        first = values[..., :1]
        if ((values == first) | (np.isnan(values) & np.isnan(first))).all():
            return xr.Variable(dims[:-1], values[..., 0].copy())
    return xr.Variable(dims, values, fastpath=True)  # Else pandas would look through all text.
