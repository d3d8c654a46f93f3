"""The loss of load of each sample, and the means and standard errors of many."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from linscuc._studies.adequacy.shedding import least_shedding
from linscuc._studies.adequacy.system import System

_INDICES = {
    "lole": ("h", "Loss-of-load expectation"),
    "eens": ("MWh", "Expected energy not served"),
}
_PARTS = {"scenario": "scenario", "zone": "zone", "period": "time"}
# Periods, and the MW shed in them by zone.
Loss = tuple[np.ndarray, np.ndarray]


class Year(NamedTuple):
    """One weather year. `zones` sums its buses by zone."""

    system: System
    zones: sparse.csr_array
    weight: float


@dataclass(frozen=True)
class Tally:
    """Hours and MWh, along the first axis, of a run of samples.

    Attributes:
        totals: By sample.
        moments: The sums over samples of each figure and of its square. Its figures are those of
            the weather years, then of the zones, then of the periods.
    """

    totals: np.ndarray
    moments: np.ndarray

    def __add__(self, later: Tally) -> Tally:
        return Tally(np.hstack([self.totals, later.totals]), self.moments + later.moments)

    @property
    def samples(self) -> int:
        return self.totals.shape[1]

    @property
    def losses(self) -> int:
        """The samples that lose any load."""
        return int(np.count_nonzero(self.totals[0]))

    def estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """LOLE and EENS, and their standard errors."""
        about_mean = self.totals - (mean := self.totals.mean(axis=1))[:, None]
        return mean, self._error((about_mean**2).sum(axis=1))

    def _error(self, squares: np.ndarray) -> np.ndarray:
        """The standard error of a mean, from the sum of squares about it. One sample tells none."""
        return np.sqrt(squares.clip(min=0) / (self.samples * (self.samples - 1) or np.nan))

    def dataset(self, scenario: pd.Index, zone: pd.Index, time: pd.Index) -> xr.Dataset:
        mean = self.moments[:, 0] / self.samples
        error = self._error(self.moments[:, 1] - self.samples * mean**2)
        ds = xr.Dataset(coords={"scenario": scenario, "zone": zone, "time": time})
        ds.coords["sample"] = np.arange(self.samples)
        edges = [len(scenario), -len(time)]
        for at, (index, (unit, text)) in enumerate(_INDICES.items()):
            parts = np.split(np.array([mean[at], error[at]]), edges, axis=1)
            for (prefix, dim), (figure, doubt) in zip(_PARTS.items(), parts, strict=True):
                name = f"{prefix}_{index}"
                ds[name] = dim, figure, {"units": unit, "long_name": text}
                ds[f"{name}_error"] = dim, doubt, {"units": unit, "long_name": "Standard error"}
            attrs = {"units": unit, "long_name": f"The sample's own {index.upper()}"}
            ds[f"sample_{index}"] = "sample", self.totals[at], attrs
        return ds


def losses(job: tuple[Year, range], *_: object, **__: object) -> list[Loss]:
    """The task of a job: one year's loss in each of these samples."""
    (system, zones, _weight), samples = job
    found = []
    for number in samples:
        periods, mw = [np.zeros(0, int)], [np.zeros((zones.shape[0], 0))]
        for short, shed in least_shedding(system, system.sample(number)):
            periods.append(short)
            mw.append(zones @ shed)
        found.append((np.concatenate(periods), np.hstack(mw)))
    return found


def tally(years: Sequence[Year], found: Sequence[Sequence[Loss]]) -> Tally:
    """From losses by year and sample. A sample's figures are its weighted means over the years.

    So samples are independent, although the years of one share its outages.
    """
    zones, periods = years[0].zones.shape[0], len(years[0].system.hours)
    totals, moments = [], np.zeros((2, 2, len(years) + zones + periods))
    for sample in zip(*found, strict=True):
        figures = np.zeros(moments[:, 0].shape)
        by_year, by_zone, by_period = np.split(figures, [len(years), -periods], axis=1)
        for number, (year, (short, mw)) in enumerate(zip(years, sample, strict=True)):
            lost = mw > year.system.tolerance
            of_zones = np.array([lost, lost * mw]) * year.system.hours[short]
            whole = np.array([of_zones[0].max(axis=0), of_zones[1].sum(axis=0)])
            by_year[:, number] = whole.sum(axis=1)
            by_zone += year.weight * of_zones.sum(axis=2)
            by_period[:, short] += year.weight * whole
        totals.append(by_period.sum(axis=1))
        moments[:, 0] += figures
        moments[:, 1] += figures**2
    return Tally(np.transpose(totals), moments)
