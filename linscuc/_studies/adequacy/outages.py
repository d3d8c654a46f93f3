"""Each unit's forced outages, as a two-state Markov process in continuous time."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator

import numpy as np
import xarray as xr

from linscuc._errors import InputError, require_counts, warn
from linscuc._instance.construct import annotate
from linscuc._instance.labels import as_text, listed
from linscuc._instance.limits import require_values
from linscuc._instance.validate import validate_frame
from linscuc._instance.versions import own_names
from linscuc._instance.weights import WEIGHT
from linscuc._studies.inputs import Source, open_instance, open_scenarios, source_name

# The attribute by which an instance is known to hold sampled outages.
_SAMPLED = "sampled_outages"
_MOST_CYCLES = 1e6


class Failures:
    """The units of a complete instance that can fail."""

    def __init__(self, ds: xr.Dataset, seed: int) -> None:
        up, down = ds["mean_time_to_failure"].values, ds["mean_time_to_repair"].values
        names, hours = ds.indexes["generator"], ds["duration"].values
        self.units = np.flatnonzero(np.isfinite(up) & (down > 0))
        self._means = np.column_stack([up, down])[self.units]
        self._starts = np.cumsum(hours) - hours
        self._keys = [_key(seed, name) for name in names[self.units]]
        if len(brief := names[self.units][self._means.sum(axis=1) < hours.sum() / _MOST_CYCLES]):
            raise InputError(
                f"generator {listed(brief)} would fail over {_MOST_CYCLES:,.0f} times; "
                "expected mean times in hours"
            )
        if len(half := names[np.isfinite(up) != (down > 0)]):
            warn(
                f"generator {listed(half)} never fails: "
                "that takes both a mean_time_to_failure and a mean_time_to_repair"
            )
        if _SAMPLED in ds.attrs and len(self.units):
            warn("the instance already holds sampled outages, and more are drawn on top of them")

    def outages(self, sample: int) -> Iterator[tuple[int, slice]]:
        """Each outage's unit, and the periods at whose start the unit is down."""
        for unit, key, means in zip(self.units.tolist(), self._keys, self._means, strict=True):
            times = _switches(np.random.default_rng([*key, sample]), means, self._starts[-1])
            for first, end in self._starts.searchsorted(times).reshape(-1, 2).tolist():
                if first < end:
                    yield unit, slice(first, end)


def _key(seed: int, name: object) -> list[int]:
    digest = hashlib.sha256(f"{seed} {as_text(name)}".encode(errors="surrogatepass")).digest()
    return np.frombuffer(digest[:16], "<u4").tolist()


def _switches(random: np.random.Generator, means: np.ndarray, horizon: float) -> np.ndarray:
    """The hours of failure and repair, in turn, to beyond the horizon.

    In the steady state a unit is down with the chance MTTR / (MTTF + MTTR). Spells are exponential,
    so what is left of the first is like a whole one. A longer horizon continues the same draws.
    """
    cycle = means[0] + means[1]
    starts_down = random.random() < means[1] / cycle
    shape = int(horizon / cycle) + 8, 2
    spells = random.standard_exponential(shape) * means
    if starts_down:
        spells[0, 0] = 0
    while (times := spells.cumsum())[-1] <= horizon:
        spells = np.vstack([spells, random.standard_exponential(shape) * means])
    return times


def sample_outages(ds: Source, *, samples: int = 100, seed: int = 0) -> xr.Dataset:
    """Draw forced outages from the units' mean times to failure and repair.

    A unit's outages depend only on the seed, the sample's number and the unit's name. They are
    the ones that `adequacy` sees.

    Args:
        ds: An instance, or the path of one. If it has scenarios, each meets every sample.
        samples: How many histories to draw.
        seed: Another seed gives other histories.

    Returns:
        The instance with `available` by `scenario`, which is false in planned and forced outages.
        Scenarios are numbered from 0, or labelled "<scenario>/<number>" if `ds` has scenarios.
    """
    require_counts(samples=(samples, 1), seed=(seed, 0))
    ds = validate_frame(open_instance(ds), source=source_name(ds))
    if "available" in own_names(ds):
        raise InputError("'available' is a variable of your own; rename it to sample outages")
    years, units = open_scenarios(ds, None), ds.indexes["generator"]
    shape = len(years.names), samples, len(units), ds.sizes["time"]
    require_values(*shape)
    available, fails = np.ones(shape, bool), False
    for number, year in enumerate(available):
        complete = years.load(number).complete
        failures, row = Failures(complete, seed), units.get_indexer(complete.indexes["generator"])
        year[:, row], fails = complete["available"].values, fails or len(failures.units) > 0
        for sample in range(samples):
            for unit, periods in failures.outages(sample):
                year[sample, row[unit], periods] = False
    if not fails:
        warn("no unit has mean times to failure and repair, so all samples are alike")

    labels: list[int] | list[str] = list(range(samples))
    if "scenario" in ds.dims:
        labels = [f"{as_text(name)}/{sample}" for name in years.names for sample in labels]
        ds = ds.isel(scenario=np.repeat(np.arange(len(years.names)), samples))
    else:
        ds = ds.drop_vars([WEIGHT, "scenario"], errors="ignore")
    flags = ("scenario", "generator", "time"), available.reshape(-1, *shape[2:])
    ds = ds.assign_coords(scenario=labels).assign(available=flags)
    return annotate(ds).assign_attrs({_SAMPLED: 1})
