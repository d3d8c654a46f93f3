"""A PyPSA network's tables, apart from PyPSA, and a read-only view of each kind of component."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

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


@dataclass(frozen=True)
class Assets:
    """The active components of one kind. Attributes come as arrays over (item, 1 or time)."""

    kind: str
    static: pd.DataFrame
    dynamic: dict[str, pd.DataFrame]
    dim: str
    labels: pd.Index

    @property
    def names(self) -> pd.Index:
        return self.static.index

    def __len__(self) -> int:
        return len(self.static)

    def __getitem__(self, attribute: str) -> np.ndarray:
        values = self.static[attribute].to_numpy(copy=True)[:, None]
        series = self.dynamic.get(attribute)
        if series is None or not (varying := self.names.isin(series.columns)).any():
            return values
        values = np.repeat(values.astype(float), len(series), axis=1)
        values[varying] = series[self.names[varying]].to_numpy(dtype=float).T
        return values

    def only(self, chosen: np.ndarray) -> Assets:
        return replace(self, static=self.static[chosen], labels=self.labels[chosen])

    def assign(self, **columns: Any) -> Assets:
        return replace(self, static=self.static.assign(**columns))

    def times(self, per_unit: str, nominal: str) -> np.ndarray:
        """A per-unit attribute in absolute terms. Zero stays zero beside an infinite rating."""
        share = self[per_unit]
        return share * np.where(share == 0, 0.0, self[nominal])

    def at(self, buses: pd.Index, end: str) -> np.ndarray:
        return self.static[end].isin(buses).to_numpy()[:, None]

    def faults(self, bad: np.ndarray, attribute: str, reason: str) -> list[str]:
        """One sentence for each item where `bad` holds, with the first value at fault."""
        if not bad.any():
            return []
        bad, values = np.broadcast_arrays(bad, self[attribute])
        return [
            f"{self.kind} {self.names[i]!r}: {attribute} is {values[i, bad[i].argmax()]}; {reason}"
            for i in np.flatnonzero(bad.any(axis=1))
        ]

    def dataset(self, **variables: np.ndarray) -> xr.Dataset:
        """Arrays over (item, 1 or time) as variables of an instance."""
        dim = self.dim
        return xr.Dataset(
            {
                name: (dim, values[:, 0]) if values.shape[1] == 1 else ((dim, "time"), values)
                for name, values in variables.items()
            },
            coords={dim: self.labels.to_numpy(dtype=object)},
        )


class Component(NamedTuple):
    """As in PyPSA; `defaults` is its table of attributes."""

    static: pd.DataFrame
    dynamic: dict[str, pd.DataFrame]
    piecewise: dict[str, pd.DataFrame]
    defaults: pd.DataFrame


@dataclass(frozen=True)
class Tables:
    """`weightings` is by snapshot, and `scenarios` holds the weight of each."""

    components: dict[str, Component]
    weightings: pd.DataFrame
    scenarios: pd.Series = field(default_factory=pd.Series)
    is_risk_averse: bool = False

    @classmethod
    def of(cls, network: Any) -> Tables:
        """They share the network's data, and never change it."""
        components = {
            kind: Component(*(getattr(network.components[kind], f) for f in Component._fields))
            for kind in network.all_components
        }
        tables = cls(components, network.snapshot_weightings)
        if not network.has_scenarios:
            return tables
        weights = network.scenario_weightings["weight"]
        return replace(tables, scenarios=weights, is_risk_averse=network.has_risk_preference)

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
        static, dynamic = self.components[kind][:2]
        if "active" in static:
            static = static[static["active"].astype(bool)]
        dynamic = {
            k: frame.reindex(self.snapshots) for k, frame in dynamic.items() if not frame.empty
        }
        labels = f"{kind} " + static.index if self._names_clash(kind) else static.index
        return Assets(kind, static, dynamic, DIMENSIONS.get(kind, ""), labels)

    def bus_attribute(self, items: Assets, end: str, attribute: str) -> pd.Series:
        return items.static[end].map(self.components["Bus"].static[attribute])

    def carriers(self, items: Assets, end: str) -> pd.Series:
        """For the kinds whose carrier PyPSA takes from their bus, unless they have their own."""
        own = items.static["carrier"]
        return own.where(own != "", self.bus_attribute(items, end, "carrier"))

    def each_scenario(self) -> Iterator[Tables]:
        for label in self.scenarios.index:
            components = {
                kind: Component(
                    _of_scenario(static, label, 0),
                    {name: _of_scenario(frame, label, 1) for name, frame in dynamic.items()},
                    {name: _of_scenario(frame, label, 1) for name, frame in piecewise.items()},
                    defaults,
                )
                for kind, (static, dynamic, piecewise, defaults) in self.components.items()
            }
            yield Tables(components, self.weightings)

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

    def _names_clash(self, kind: str) -> bool:
        sharing = [other for other, dim in DIMENSIONS.items() if dim == DIMENSIONS.get(kind)]
        names = [name for other in sharing for name in self.components[other].static.index]
        return len(set(names)) < len(names)


def _of_scenario(frame: pd.DataFrame, label: Any, axis: Any) -> pd.DataFrame:
    index = frame.axes[axis]
    if "scenario" not in index.names:
        return frame
    rows = np.flatnonzero(index.get_level_values("scenario") == label)
    return frame.take(rows, axis).droplevel("scenario", axis)
