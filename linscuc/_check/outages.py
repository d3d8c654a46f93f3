"""What each contingency loses, and whether it can be studied."""

from __future__ import annotations

import numpy as np

from linscuc._check.grid import Stretch


class Outages:
    """The contingencies on the grid of a stretch, with lines numbered as in that grid.

    `lines` and `units` are what they lose, and `unit_bus` is by position, all as in the instance.
    """

    def __init__(
        self, stretch: Stretch, lines: np.ndarray, units: np.ndarray, unit_bus: np.ndarray
    ) -> None:
        self.stretch, self.grid = stretch, stretch.grid
        ds, grid = stretch.ds, stretch.grid
        number = np.full(ds.sizes["line"] + 1, -1)
        number[stretch.lines] = np.arange(len(stretch.lines))
        self._lines, self._units, self.unit_bus = number[lines], units, unit_bus
        self.unit_island = grid.island[self.unit_bus]
        self.weight = ds["participation"].values

        # Most contingencies lose one line and nothing else, and are treated all at once.
        self.is_simple = ((self._lines >= 0).sum(axis=1) == 1) & (self._units < 0).all(axis=1)
        self.only_line = self._lines.max(axis=1)
        self.studied = np.ones(ds.sizes["contingency"], bool)
        if self.is_simple.any():
            self.studied[self.is_simple] = ~grid.bridges()[self.only_line[self.is_simple]]
        # Lines that are out of service cannot be lost.
        happens = (self._lines >= 0).any(axis=1) | (self._units >= 0).any(axis=1)
        for outage in np.flatnonzero(happens & ~self.is_simple).tolist():
            self.studied[outage] = not self._splits(outage) and self._is_picked_up(outage)
        self.applies = self.studied & happens

    def lines(self, outage: int) -> np.ndarray:
        return np.unique(self._lines[outage][self._lines[outage] >= 0])

    def units(self, outage: int) -> np.ndarray:
        return np.unique(self._units[outage][self._units[outage] >= 0])

    def surviving_weight(self, outage: int) -> np.ndarray:
        """For each lost unit, the participation that is left in its island."""
        lost, weight = self.units(outage), self.weight.copy()
        weight[lost] = 0
        return np.bincount(self.unit_island, weight, self.grid.islands)[self.unit_island[lost]]

    def redispatch(self, outage: int, production: np.ndarray) -> np.ndarray:
        """The change of every unit's output."""
        lost, change = self.units(outage), np.zeros(production.shape)
        for unit, surviving in zip(lost, self.surviving_weight(outage), strict=True):
            share = self.weight / surviving * (self.unit_island == self.unit_island[unit])
            change += np.outer(share, production[unit])
        change[lost] = -production[lost]
        return change

    def _splits(self, outage: int) -> bool:
        lines = self.lines(outage)
        return lines.size > 0 and self.grid.without(lines).islands > self.grid.islands

    def _is_picked_up(self, outage: int) -> bool:
        return bool((self.surviving_weight(outage) > 0).all())
