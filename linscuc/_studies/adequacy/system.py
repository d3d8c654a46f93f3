"""What adequacy sees of an instance: what each bus needs and can give, and what joins the buses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._errors import warn
from linscuc._instance.islands import topologies
from linscuc._instance.labels import listed, positions
from linscuc._instance.shifters import shift_range
from linscuc._instance.tolerance import power_scale, tolerance_mw
from linscuc._instance.units import is_electric, terminals
from linscuc._security.factors import ShiftFactors
from linscuc._security.topology import Topology
from linscuc._studies.adequacy.outages import Failures
from linscuc._studies.adequacy.stores import Stores


class Limits(NamedTuple):
    """By item and period."""

    lower: np.ndarray
    upper: np.ndarray

    def at(self, periods: np.ndarray) -> Limits:
        return Limits(self.lower[:, periods], self.upper[:, periods])


class Sample(NamedTuple):
    """The range of each bus's own supply, and of each converter, under one draw of outages."""

    supply: Limits
    converters: Limits


class System:
    """Arrays are by item and period.

    Units that only feed one bus are pooled as its supply, which is negative where it may go to
    bids or a surplus. The other units, and the links, are converters: for each MW of one, each of
    its terminals injects `factor` at a bus. Every range includes 0, as commitment is ignored.
    """

    def __init__(self, ds: xr.Dataset, seed: int) -> None:
        _warn_of_ignored(ds)
        self.time, self.hours = ds.indexes["time"], ds["duration"].values
        self.scale = power_scale(ds["load"].values, ds["p_max"].values)
        self.tolerance = tolerance_mw(ds["load"].values, ds["p_max"].values)
        self.failures, self.stores = Failures(ds, seed), Stores(ds)
        self.load = ds["load"].values.clip(min=0) * is_electric(ds)[:, None]
        self._read_units(ds)
        self._read_grid(ds)

    def _read_units(self, ds: xr.Dataset) -> None:
        available, factor = ds["available"].values, ds["output_factor"].values
        least, most = ds["p_min"].values.clip(max=0), ds["p_max"].values.clip(min=0)
        converts = ((least < 0) | (factor < 0)).any(axis=1) | (ds["port_bus"].values != "").any(1)
        units, links = np.flatnonzero(converts), ds.sizes["link"]
        self._converter = np.where(converts, converts.cumsum() - 1, -1)
        self.converters = Limits(
            np.vstack([least[units] * available[units], ds["link_min"].values.clip(max=0)]),
            np.vstack([most[units] * available[units], ds["link_max"].values.clip(min=0)]),
        )
        link, efficiency = len(units) + np.arange(links), ds["link_efficiency"].values
        ends = [
            (link, positions(ds, "link_from"), -np.ones(efficiency.shape)),
            (link, positions(ds, "link_to"), efficiency),
        ]
        for unit, bus, gain in terminals(ds):
            kept = converts[unit]
            ends.append((self._converter[unit[kept]], bus[kept], gain[kept]))
        self.terminal_of, self.terminal_bus, self.factor = map(
            np.concatenate, zip(*ends, strict=True)
        )

        capacity = most * factor * available * ~converts[:, None]
        self._bus, buses = positions(ds, "generator_bus"), len(self.load)
        # A steady capacity is kept as one number, since every weather year is held at once.
        self._capacity = {
            unit: row[0] if (row == row[0]).all() else row.copy()
            for unit, row in zip(
                self.failures.units.tolist(), capacity[self.failures.units], strict=True
            )
        }
        optional = ds["load"].values - self.load  # negative load, and what is not electric
        bids = summing(positions(ds, "bid_bus"), buses) @ ds["bid_max"].values
        self.supply = Limits(
            -optional.clip(min=0) - bids,
            summing(self._bus, buses) @ capacity - optional.clip(max=0),
        )
        # No bus can be left with more than everything that is fed in.
        reach = (self.converters.upper - self.converters.lower)[self.terminal_of]
        fed = np.vstack([self.supply.upper, abs(self.factor) * reach, self.stores.discharge_max])
        self.supply.lower[:] -= np.isfinite(ds["surplus_penalty"].values) * fed.sum(axis=0)

    def _read_grid(self, ds: xr.Dataset) -> None:
        intact, lines = Topology.intact(ds), ds.sizes["line"]
        self.line_from, self.line_to = intact.source, intact.target
        self.susceptance, self.active = ds["susceptance"].values, ds["line_active"].values
        self.interfaces = sparse.csr_array(ds["interface_weight"].values)
        # The lines, then the interfaces.
        self.monitored = sparse.vstack([sparse.eye_array(lines), self.interfaces], format="csr")
        self._rating, self.shift = ds["normal_limit"].values, Limits(*shift_range(ds))
        self._interface = Limits(
            ds["interface_min"].values.clip(max=0), ds["interface_max"].values.clip(min=0)
        )
        self.is_limited = any(np.isfinite(mw).any() for mw in (self._rating, *self._interface))
        self.networks = []
        for out, periods in topologies(ds):
            topology = intact.without(out)
            factors = ShiftFactors(topology, self.susceptance * topology.active)
            self.networks.append((topology.island, factors, periods))

    def flow_limits(self, periods: np.ndarray) -> Limits:
        """Of what is monitored."""
        rating, interface = self._rating[:, periods], self._interface.at(periods)
        return Limits(np.vstack([-rating, interface.lower]), np.vstack([rating, interface.upper]))

    def sample(self, number: int) -> Sample:
        supply = self.supply.upper.copy()
        lower, upper = self.converters.lower.copy(), self.converters.upper.copy()
        for unit, periods in self.failures.outages(number):
            if (converter := self._converter[unit]) >= 0:
                lower[converter, periods] = upper[converter, periods] = 0
            else:
                capacity = self._capacity[unit]
                supply[self._bus[unit], periods] -= capacity[periods] if capacity.ndim else capacity
        return Sample(Limits(self.supply.lower, supply.clip(min=0)), Limits(lower, upper))


def summing(group: np.ndarray, groups: int) -> sparse.csr_array:
    """The matrix that sums items by group."""
    items = np.arange(len(group))
    return sparse.csr_array((np.ones(len(group)), (group, items)), shape=(groups, len(group)))


def _warn_of_ignored(ds: xr.Dataset) -> None:
    """What would make the risk higher, and is no matter of commitment or cost."""
    limited = np.isfinite(ds["budget_min"].values) | np.isfinite(ds["budget_max"].values)
    if len(budgets := ds.indexes["budget"][limited & np.isinf(ds["budget_penalty"].values)]):
        warn(f"adequacy ignores the limits of budget {listed(budgets)}; a store can limit energy")
    if ds["loss_coefficient"].any():
        warn("adequacy ignores the losses of lines; add them to the load")
    forced = ds["must_run"].values | ~ds["committable"].values[:, None]
    factor = ds["output_factor"].values
    draws = np.maximum(factor * ds["p_min"].values, factor * ds["p_max"].values) < 0
    if len(consumers := ds.indexes["generator"][(forced & draws).any(axis=1)]):
        warn(f"adequacy lets generator {listed(consumers)} stop consuming; firm demand is load")
