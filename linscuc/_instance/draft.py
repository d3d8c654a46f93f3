"""An instance while it is being validated: plain arrays, and the faults found so far."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from linscuc._instance.labels import PADDED_DIMS, show
from linscuc._instance.schema import SCHEMA
from linscuc._instance.units import plants

Place = tuple[int, ...]

_ITEMS_PER_FAULT = 10


@dataclass
class Draft:
    """Each array has its schema's axes, of length 1 wherever it is broadcast.

    A number that has been reported is replaced by NaN, so that later rules pass over it.
    """

    labels: dict[str, pd.Index]
    words: Mapping[str, str]
    given_dims: Container[object]  # the labels of the others are made up, so are not quoted
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faulty: set[str] = field(default_factory=set)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __setitem__(self, name: str, values: np.ndarray) -> None:
        self.arrays[name] = values

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.labels[dim]) for dim in SCHEMA[name].dims)

    @property
    def injects_output(self) -> np.ndarray:
        return (self["output_factor"] == 1).all(axis=1)

    @property
    def is_plant(self) -> np.ndarray:
        ends = np.concatenate([self["line_from"], self["line_to"]])
        return plants(self["output_factor"], self["port_bus"], ends)

    def word(self, name: str) -> str:
        """The variable's name in the user's format."""
        return self.words.get(name, name)

    def value(self, name: str, place: Place) -> object:
        return np.broadcast_to(self[name], self.shape(name))[place]

    def quote(self, name: str, place: Place) -> str:
        return f"{self.word(name)} ({show(self.value(name, place))})"

    def refuse(self, name: str, fault: str) -> None:
        """Report a fault of the variable as a whole."""
        self.faults.append(f"{self.word(name)} {fault}")
        self.faulty.add(name)

    def report(self, name: str, bad: np.ndarray, expected: str | Callable[[Place], str]) -> None:
        """Report the first bad value of each item."""
        if not bad.any() or 0 in self.shape(name):
            return
        self.faulty.add(name)
        by_item = bad.reshape(len(bad), -1)
        items = np.flatnonzero(by_item.any(axis=1))
        for item in items[:_ITEMS_PER_FAULT]:
            within = np.unravel_index(by_item[item].argmax(), bad.shape[1:] or (1,))
            place = tuple(int(i) for i in (item, *within))[: bad.ndim]
            self.faults.append(
                f"{self._where(name, place, bad.shape)}{self.word(name)} is "
                f"{show(self.value(name, place))}; "
                f"expected {expected if isinstance(expected, str) else expected(place)}"
            )
        if len(items) > _ITEMS_PER_FAULT:
            more = len(items) - _ITEMS_PER_FAULT
            self.faults.append(f"{self.word(name)} has the same fault in {more:,} more items")

    def _where(self, name: str, place: Place, shape: tuple[int, ...]) -> str:
        parts = []
        for axis, (dim, i) in enumerate(zip(SCHEMA[name].dims, place, strict=True)):
            labels = self.labels[dim]
            broadcast = shape[axis] == 1 and (axis > 0 or len(labels) > 1)
            if broadcast or dim not in self.given_dims:
                continue
            if dim in PADDED_DIMS:
                parts.append(f"{dim.replace('_', ' ')} {i + 1} of {len(labels)}")
            else:
                parts.append(f"{dim} {show(labels[i])}")
        return f"{', '.join(parts)}: " if parts else ""
