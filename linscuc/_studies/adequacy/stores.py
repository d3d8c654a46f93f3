"""How stores carry energy from one tight period to the next.

A period is tight unless the load is proven to be served while every store charges at its full
rate. In the others that is the best that a store can do, as it may spill, so they need no LP.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.labels import positions

_LEAST_KEPT = 1e-12


class Stores:
    """Levels are by store and edge: period t runs from edge t to edge t + 1.

    Attributes:
        highest: The level under full charging, which no schedule exceeds.
        lowest: The level from which full charging just meets all later minimum levels.
        must_charge: By period, whether an idle store might fall below its lowest level.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        hours = ds["duration"].values * ds["storage_time_scale"].values
        self.bus, self.cyclic = positions(ds, "storage_bus"), ds["cyclic"].values
        self.charge_max, self.discharge_max = ds["charge_max"].values, ds["discharge_max"].values
        # MWh of level: for each MW of charge and of discharge, and from inflow.
        self.stored = hours * ds["charge_efficiency"].values
        self.drawn = hours / ds["discharge_efficiency"].values
        self.inflow = hours * ds["inflow"].values
        self.kept = ((1 - ds["standing_loss"].values) ** hours).clip(min=_LEAST_KEPT)
        self._log_kept = np.pad(np.log(self.kept).cumsum(axis=1), ((0, 0), (1, 0)))
        self._gain = self.inflow + self.stored * self.charge_max

        most, empty = ds["level_max"].values, np.zeros(len(self.bus))
        self._filled = self._charged(empty, np.full(most.shape, np.inf))
        # A cyclic store's highest start is the largest e with e = min(top, a e + b).
        top = self._charged(empty + np.inf, most)[:, -1]
        lost = -np.expm1(self._log_kept[:, -1])
        steady = np.divide(self._filled[:, -1], lost, out=top.copy(), where=lost > 0)
        start = np.where(self.cyclic, np.minimum(top, steady), ds["initial_level"].values)
        self.highest = self._charged(start, most)

        least = np.column_stack([empty - np.inf, ds["level_min"].values])
        least[:, -1] = np.maximum(least[:, -1], ds["end_level_min"].values)
        least = self._needed(least)
        least[:, -1] = np.maximum(least[:, -1], np.where(self.cyclic, least[:, 0], -np.inf))
        self.lowest = self._needed(least)
        idle = self.kept * self.lowest[:, :-1] + self.inflow
        self.must_charge = (idle < self.lowest[:, 1:]).any(axis=0)

    def _charged(self, start: np.ndarray, most: np.ndarray) -> np.ndarray:
        levels = np.repeat(start[:, None], most.shape[1] + 1, axis=1)
        for t in range(most.shape[1] if len(start) else 0):
            reached = self.kept[:, t] * levels[:, t] + self._gain[:, t]
            levels[:, t + 1] = np.minimum(most[:, t], reached)
        return levels

    def _needed(self, least: np.ndarray) -> np.ndarray:
        """A minimum that even full charging cannot reach is lowered to what it can."""
        levels = np.minimum(least, self.highest)
        for t in reversed(range(self.kept.shape[1] if len(least) else 0)):
            before = (levels[:, t + 1] - self._gain[:, t]) / self.kept[:, t]
            levels[:, t] = np.minimum(np.maximum(levels[:, t], before), self.highest[:, t])
        return levels

    def carried(self, tight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """a and b by store and tight period, which starts at the level min(highest, a e + b).

        e is the level after the tight period before it; before the first comes the last. Where a
        store is sure to reach its highest level, a is 0 and b is that level.
        """
        after, highest = np.roll(tight, 1) + 1, self.highest[:, tight]
        log_kept = self._log_kept[:, tight] - self._log_kept[:, after]
        log_kept[:, 0] += self._log_kept[:, -1]
        a = np.exp(log_kept)
        b = self._filled[:, tight] - a * self._filled[:, after]
        b[:, 0] += np.exp(self._log_kept[:, tight[0]]) * self._filled[:, -1]
        full = a * self.lowest[:, after] + b >= highest
        full[:, 0] |= ~self.cyclic
        return np.where(full, 0.0, a), np.where(full, highest, b)
