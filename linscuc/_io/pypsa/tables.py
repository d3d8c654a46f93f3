"""A PyPSA network's tables, apart from PyPSA, and a read-only view of each kind of component."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from linscuc._errors import InputError
from linscuc._io.assembly import Assembly, Items

PERIODS = "the network has investment periods; expected one horizon of snapshots"
# The dimension that each kind of component goes into. Two kinds may share one.
DIMENSIONS = {
    "Bus": "bus",
    "Generator": "generator",
    "Line": "line",
    "Transformer": "line",
    "Link": "link",
    "StorageUnit": "storage",
    "Store": "storage",
}
RATINGS = {
    **dict.fromkeys(("Generator", "Link", "StorageUnit"), "p_nom"),
    **dict.fromkeys(("Line", "Transformer"), "s_nom"),
    "Store": "e_nom",
}
CYCLIC = {"StorageUnit": "cyclic_state_of_charge", "Store": "e_cyclic"}
LEVELS = {"StorageUnit": "state_of_charge", "Store": "e"}


class Attributes(Items):
    """Records which attributes were taken for which components."""

    def was_used(self, key: str) -> np.ndarray:
        return self._used.get(key, np.zeros(self._size, bool))[self.rows]


@dataclass(frozen=True)
class Assets:
    """The active components of one kind. Attributes come as arrays over (item, 1 or time)."""

    kind: str
    static: pd.DataFrame
    dynamic: dict[str, pd.DataFrame]
    dim: str
    labels: pd.Index
    table: Attributes

    @property
    def names(self) -> pd.Index:
        return self.static.index

    def __len__(self) -> int:
        return len(self.static)

    def __getitem__(self, attribute: str) -> np.ndarray:
        self.table.use(attribute)
        return self.peek(attribute)

    def peek(self, attribute: str) -> np.ndarray:
        values = self.static[attribute].to_numpy(copy=True)[:, None]
        series = self.dynamic.get(attribute)
        if series is None or not (varying := self.names.isin(series.columns)).any():
            return values
        values = np.repeat(values.astype(float), len(series), axis=1)
        values[varying] = series[self.names[varying]].to_numpy(dtype=float).T
        return values

    def only(self, chosen: np.ndarray) -> Assets:
        table = self.table.subset(chosen)
        return replace(self, static=self.static[chosen], labels=self.labels[chosen], table=table)

    def assign(self, **columns: Any) -> Assets:
        return replace(self, static=self.static.assign(**columns))

    def times(self, per_unit: str, nominal: str) -> np.ndarray:
        """A per-unit attribute in absolute terms. Zero stays zero beside an infinite rating."""
        share = self[per_unit]
        return share * np.where(share == 0, 0.0, self[nominal])

    def at(self, buses: pd.Index, end: str) -> np.ndarray:
        self.table.use(end)
        return self.static[end].isin(buses).to_numpy()[:, None]

    def curved(self, curves: pd.DataFrame) -> np.ndarray:
        """Which items have breakpoints in a table of piecewise attributes."""
        return self.names.isin(curves.dropna(axis=1, how="all").columns.unique(0))

    def refuse(self, bad: np.ndarray, attribute: str, reason: str) -> None:
        """A fault for each item where `bad` holds, with the first value at fault."""
        if bad.any():
            bad, values = np.broadcast_arrays(bad, self.peek(attribute))
            for i in np.flatnonzero(bad.any(axis=1)).tolist():
                self.table.fault(i, f"{attribute} is {values[i, bad[i].argmax()]}; {reason}")

    def put(self, **variables: Any) -> Items:
        """Enter the items in the instance, with numbers or arrays over (item, 1 or time)."""
        flat = {name: v[:, 0] for name, v in variables.items() if np.shape(v)[1:] == (1,)}
        return self.table.assembly.add(self.labels, **variables | flat)


class Component(NamedTuple):
    """As in PyPSA; `defaults` is its table of attributes."""

    static: pd.DataFrame
    dynamic: dict[str, pd.DataFrame]
    piecewise: dict[str, pd.DataFrame]
    defaults: pd.DataFrame


@dataclass(frozen=True)
class Tables:
    """A network without scenarios. `weightings` is by snapshot."""

    components: dict[str, Component]
    weightings: pd.DataFrame
    assembly: Assembly = field(default_factory=Assembly)
    _assets: dict[str, Assets] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, network: Any, scenario: Any = None) -> Tables:
        """They share the network's data, and never change it."""
        if isinstance(network.snapshots, pd.MultiIndex):
            raise InputError(PERIODS)
        components = {}
        for kind in network.all_components:
            its = network.components[kind]
            dynamic, piecewise = (
                {name: _of_scenario(frame, scenario, 1) for name, frame in frames.items()}
                for frames in (its.dynamic, its.piecewise)
            )
            static = _of_scenario(its.static, scenario, 0)
            components[kind] = Component(static, dynamic, piecewise, its.defaults)
        return cls(components, network.snapshot_weightings)

    @property
    def snapshots(self) -> pd.Index:
        return self.weightings.index

    @property
    def time(self) -> pd.Index:
        """The snapshots if they are rising dates or integers, else their positions."""
        snapshots = self.snapshots
        usable = snapshots.dtype.kind in "Miu" and snapshots.is_monotonic_increasing
        return (snapshots if usable else pd.RangeIndex(len(snapshots))).rename("time")

    def assets(self, kind: str) -> Assets:
        if kind not in self._assets:
            static, dynamic, _, defaults = self.components[kind]
            if "active" in static:
                static = static[static["active"].astype(bool)]
            # PyPSA keeps a series of any attribute, but uses it only for those that may vary.
            varying = defaults.index[defaults["type"].str.contains("series")]
            dynamic = {
                name: frame.reindex(self.snapshots)
                for name, frame in dynamic.items()
                if name in varying and not frame.empty
            }
            labels = f"{kind} " + static.index if self._names_clash(kind) else static.index
            table = Attributes(self.assembly, kind, static.index)
            self._assets[kind] = Assets(
                kind, static, dynamic, DIMENSIONS.get(kind, ""), labels, table
            )
        return self._assets[kind]

    def bus_attribute(self, items: Assets, end: str, attribute: str) -> pd.Series:
        return items.static[end].map(self.components["Bus"].static[attribute])

    def carriers(self, items: Assets, end: str) -> pd.Series:
        """For the kinds whose carrier PyPSA takes from their bus, unless they have their own."""
        own = items.static["carrier"]
        return own.where(own != "", self.bus_attribute(items, end, "carrier"))

    def was_optimised(self) -> bool:
        return any(self.components[k].static[f"{r}_opt"].any() for k, r in RATINGS.items())

    def at_optimal_capacities(self) -> Tables:
        """As `Network.optimize.fix_optimal_capacities` would leave them."""
        components = dict(self.components)
        for kind, rating in RATINGS.items():
            static = components[kind].static
            # A solver may return a zero as a tiny negative number.
            optimal = static[f"{rating}_opt"].clip(lower=0)
            fixed = optimal.where(static[f"{rating}_extendable"].astype(bool), static[rating])
            static = static.assign(**{rating: fixed, f"{rating}_extendable": False})
            components[kind] = components[kind]._replace(static=static)
        return replace(self, components=components)

    def at_optimal_levels(self) -> Tables:
        """With each cyclic store starting at the level of its last snapshot, if that is known."""
        components = dict(self.components)
        for kind, level in LEVELS.items():
            static, dynamic = components[kind][:2]
            last = dynamic.get(level, pd.DataFrame())[-1:].max().reindex(static.index)
            start = last.where(static[CYCLIC[kind]].astype(bool)).fillna(static[f"{level}_initial"])
            static = static.assign(**{f"{level}_initial": start.astype(float)})
            components[kind] = components[kind]._replace(static=static)
        return replace(self, components=components)

    def _names_clash(self, kind: str) -> bool:
        sharing = [other for other, dim in DIMENSIONS.items() if dim == DIMENSIONS.get(kind)]
        names = [name for other in sharing for name in self.components[other].static.index]
        return len(set(names)) < len(names)


class Scenarios(NamedTuple):
    """A network as the tables of each scenario. One that has none has no weights."""

    each: list[Tables]
    weights: pd.Series | None = None


def _of_scenario(frame: pd.DataFrame, label: Any, axis: Any) -> pd.DataFrame:
    index = frame.axes[axis]
    if label is None or "scenario" not in index.names:
        return frame
    rows = np.flatnonzero(index.get_level_values("scenario") == label)
    return frame.take(rows, axis).droplevel("scenario", axis)
