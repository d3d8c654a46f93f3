"""The days of a simulation joined into one solution. Their arrays stay in their files."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from linscuc._results.describe import REPEATED
from linscuc._studies.markets import settlement
from linscuc._studies.store import Store

_SUMMED: tuple[str, ...] = ("revenue", "cost", "make_whole", *settlement.SUMMED)
_SUMMED += ("budget_used", "budget_use", "budget_excess")
_FROM_DUALS = ("congestion_rent", "dual_")
_DAILY = {
    "day_status": ("window_status", "", "Status of the day's solve, look-ahead included"),
    "day_gap": ("window_gap", "", "Proven gap of the day's solve, look-ahead included"),
    "day_seconds": ("window_seconds", "s", "Time taken by the day's solve"),
    "day_cost": ("objective", "$", "Cost of the periods kept"),
    "day_reused": ("reused", "", "The day was saved by an earlier run"),
}


class Timeline:
    """Takes one day after another, and holds only what is small."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.periods = 0
        self.facts: list[dict[str, Any]] = []
        self._files: list[tuple[Path, int]] = []
        self._labels: dict[Hashable, Any] = {}
        self._arrays: dict[Hashable, tuple[xr.Variable, set[Path]]] = {}
        self._columns: dict[Hashable, list[xr.Variable]] = {}
        self._users: dict[tuple[Hashable, ...], list[xr.DataArray]] = {}
        self._summaries: dict[Hashable, xr.Variable] = {}

    def add(self, day: xr.Dataset, path: Path, reused: bool) -> None:
        summaries = self._summarise(day)
        for name, variable in day.data_vars.variables.items():
            if "variable" in variable.attrs:
                self._add_users(day[name].reset_coords(drop=True), path)
            elif variable.ndim > 1 and "time" in variable.dims:
                self._arrays.setdefault(name, (variable, set()))[1].add(path)
            elif variable.dims in (("time",), ("binding",)):
                self._columns.setdefault(name, []).append(_shared_text(variable))
        self._summaries = summaries
        self._labels |= day.coords.variables
        self._files.append((path, day.sizes["time"]))
        self.facts.append(day.attrs | {"reused": reused})
        self.periods += day.sizes["time"]

    def total(self, name: str) -> float:
        return math.fsum(fact[name] for fact in self.facts)

    def solution(self, time: xr.DataArray) -> xr.Dataset:
        """`time` holds the labels of the whole horizon."""
        if not self.facts:
            return xr.Dataset()
        variables = {name: self._joined(name) for name in self._arrays}
        columns = {name: _end_to_end(parts) for name, parts in self._columns.items()}
        # A day that an older release saved lacks some of them.
        lengths = {"time": self.periods, "binding": len(columns.get("binding_line", ()))}
        variables |= {name: c for name, c in columns.items() if len(c) == lengths[str(c.dims[0])]}
        for name, (fact, unit, description) in _DAILY.items():
            values = np.array([facts[fact] for facts in self.facts])
            values = values.astype(object) if values.dtype.kind == "U" else values
            variables[name] = xr.Variable("day", values, {"units": unit, "long_name": description})
        days = np.arange(1, len(self.facts) + 1)
        users = self._users_variables().reindex(time=np.arange(self.periods), day=days)
        variables |= users.data_vars.variables
        labels = {**self._labels, **users.coords.variables, "time": time.variable[: self.periods]}
        return xr.Dataset(variables | self._summaries, coords=labels)

    def _add_users(self, array: xr.DataArray, path: Path) -> None:
        """On the numbers of its periods, or without `time` on the day's, which decides it anew."""
        if "time" not in array.dims:
            array = array.expand_dims(day=[len(self.facts) + 1])
        else:
            length = array.sizes["time"]
            array = array.assign_coords(time=self.periods + np.arange(length))
            if array.ndim > 1:
                saved = self.store.array(str(array.name), array.variable, [(path, length)], "time")
                array = array.copy(data=saved.data)
        self._users.setdefault((array.name, *array.dims), []).append(array)

    def _users_variables(self) -> xr.Dataset:
        """Each day may give them other labels, or lack them. They are then NaN."""
        joined = {}
        for (name, *dims), each in self._users.items():
            while name in joined:
                name = f"{name}_"
            joined[name] = xr.concat(each, "time" if "time" in dims else "day", join="outer")
        aligned = xr.align(*joined.values(), join="outer")
        return xr.Dataset(dict(zip(joined, aligned, strict=True)))

    def _joined(self, name: Hashable) -> xr.Variable:
        like, holders = self._arrays[name]
        parts = [(path if path in holders else None, length) for path, length in self._files]
        # A day lacks prices if its time ran out, and anything else if it had no use for it.
        priced = like.attrs.get("units") == "$/MWh" or str(name).startswith(_FROM_DUALS)
        fill = math.nan if priced else int(name == "output_factor")
        return self.store.array(str(name), like, parts, "time", fill)

    def _summarise(self, day: xr.Dataset) -> dict[Hashable, xr.Variable]:
        """What is said of the whole horizon, brought up to the end of this day."""
        names = [*_SUMMED, "loading", "worst_outage", "outage_studied", "budget_price"]
        names += [name for name in REPEATED if name in day and "time" not in day[name].dims]
        new: dict[Hashable, xr.Variable] = {
            name: day.variables[name] for name in names if name in day
        }
        if not self.facts:
            return new
        old = self._summaries
        both: dict[Hashable, xr.Variable] = {
            name: variable for name, variable in old.items() if name in new
        }
        for name in both.keys() & _SUMMED:
            both[name] = old[name].copy(data=old[name].values + day[name].values)
        if "budget_price" in both:
            both["budget_price"] = old["budget_price"].fillna(new["budget_price"])
        if "outage_studied" in both:
            both["outage_studied"] = old["outage_studied"] & new["outage_studied"]
        if "loading" in both:
            worse = new["loading"].values > old["loading"].values
            for name in ("loading", "worst_outage"):
                both[name] = old[name].copy(data=np.where(worse, new[name], old[name]))
        return both


def _end_to_end(columns: list[xr.Variable]) -> xr.Variable:
    """Joined by pandas, which keeps time zones. An empty column may have any type."""
    first, *rest = [column for column in columns if column.size] or columns[:1]
    joined = first.to_index().append([column.to_index() for column in rest])
    zoned = getattr(joined, "tz", None)
    return xr.Variable(first.dims, joined.array if zoned else joined.to_numpy(), first.attrs)


def _shared_text(variable: xr.Variable) -> xr.Variable:
    """The same few lines bind day after day; one copy of each name is enough."""
    if variable.dtype != object:
        return variable
    cells = [sys.intern(cell) if type(cell) is str else cell for cell in variable.values]
    return xr.Variable(variable.dims, np.array(cells, dtype=object), variable.attrs, fastpath=True)
