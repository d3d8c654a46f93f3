"""The lines and transformers of a PyPSA network, as arrays by branch and case."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._foreign.grid import Grid, compact
from linscuc._instance.islands import components
from linscuc._instance.labels import listed


@contextmanager
def refusals() -> Iterator[None]:
    """What PyPSA refuses is bad input, which a command reports without a traceback."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"PyPSA refuses it: {error}") from error


class Branches:
    """Those that are active in some snapshot. `static` is by kind and name."""

    def __init__(
        self, n: Any, snapshots: Any, branch_outages: Any, emergency_pu: Any, one_circuit: bool
    ) -> None:
        from pypsa.common import as_index

        with refusals():
            n.calculate_dependent_values()
            self.n, self.snapshots = n, as_index(n, snapshots, "snapshots")
        self._scenarios = list(n.scenarios) if n.has_scenarios else [None]
        masks = {
            kind: self._first(n.c[kind].get_activity_mask(self.snapshots).T)
            for kind in ("Line", "Transformer")
            if len(n.c[kind].static) or kind == "Line"
        }
        self.kinds = {kind: mask.index[mask.any(axis=1)] for kind, mask in masks.items()}
        # PyPSA's voltage law takes the impedances of the first scenario, too.
        self.static = pd.concat(
            {kind: self._first(n.c[kind].static).loc[names] for kind, names in self.kinds.items()}
        )
        self.extendable = self.static["s_nom_extendable"].to_numpy(bool)
        active = np.vstack([masks[kind].loc[names] for kind, names in self.kinds.items()])
        network = self._network(branch_outages, one_circuit)
        self.grid = Grid(network, np.tile(active, len(self._scenarios)), self._weight())
        meshed = ~self.grid.plan.intact.topology.bridge[: len(active)]
        if len(bad := self.grid.ds.indexes["line"][self._no_impedance & meshed]):
            raise InputError(f"branch {listed(bad)} is in a mesh, and needs x (AC) or r (DC)")
        self.normal = self.series("s_max_pu")
        self.emergency = self._emergency(emergency_pu)

    def series(self, name: str, missing: float = np.nan) -> np.ndarray:
        """An attribute, `compact`. A branch that does not have it gets `missing`."""
        values = np.full((len(self.static), len(self._scenarios), len(self.snapshots)), missing)
        kinds = self.static.index.get_level_values(0)
        for number, scenario in enumerate(self._scenarios):
            for kind, names in self.kinds.items():
                component, own = self.n.c[kind], np.flatnonzero(kinds == kind)
                if name in component.static:
                    static = _of(component.static[name], scenario)[names]
                    values[own, number] = static.to_numpy(float)[:, None]
                if (frame := component.dynamic.get(name)) is not None and not frame.empty:
                    frame = _of(frame.reindex(self.snapshots).T, scenario)
                    frame = frame[frame.index.isin(names)]
                    values[own[names.get_indexer(frame.index)], number] = frame.to_numpy(float)
        return compact(values.reshape(self.grid.active.shape))

    def labels(self, name: str) -> np.ndarray:
        """The labels of a variable of PyPSA's model; -1 where it has none."""
        parts, variables = [], self.n.model.variables
        for kind, names in self.kinds.items():
            labels = xr.Variable((), -1)
            if f"{kind}-{name}" in variables:
                labels = (
                    variables[f"{kind}-{name}"].labels.reindex(name=names, fill_value=-1).variable
                )
            sizes = len(names), len(self._scenarios), len(self.snapshots)
            sized = labels.set_dims(dict(zip(("name", "scenario", "snapshot"), sizes, strict=True)))
            parts.append(sized.values)
        return np.vstack(parts).reshape(self.grid.active.shape)

    def _weight(self) -> np.ndarray:
        """Of each case in PyPSA's objective."""
        n, weight = self.n, self.n.snapshot_weightings["objective"]
        if n._multi_invest:
            weight = weight.mul(n.investment_period_weightings["objective"], level=0)
        chance = n.scenario_weightings["weight"] if n.has_scenarios else 1
        return np.outer(chance, weight.loc[self.snapshots]).ravel()

    def _first(self, frame: pd.DataFrame) -> pd.DataFrame:
        return _of(frame, self._scenarios[0])

    def _network(self, branch_outages: Any, one_circuit: bool) -> xr.Dataset:
        static, buses = self.static, self._first(self.n.c["Bus"].static)
        labels = static.index.get_level_values(1).to_numpy(object)
        if len(set(labels)) < len(labels):
            labels = np.array([f"{kind} {name}" for kind, name in static.index], object)
        self._labels = labels
        ends = [buses.index.get_indexer(static[end]) for end in ("bus0", "bus1")]
        if len(bad := labels[np.min(ends, axis=0) < 0]):
            raise InputError(f"branch {listed(bad)} ends at a bus that the network lacks")
        # PyPSA goes by the carrier of an island's first bus.
        carrier = buses["carrier"].groupby(components(len(buses), *ends)).transform("first")
        impedance = np.where(carrier.iloc[ends[0]] == "AC", static["x_pu_eff"], static["r_pu_eff"])
        self._no_impedance = impedance == 0
        lost = labels
        if branch_outages is not None:
            lost = labels[pd.unique(self._positions(branch_outages, "branch_outages"))]
        placed = buses[["x", "y"]].to_numpy().any()
        variables = {
            "line_from": ("line", static["bus0"].to_numpy(object)),
            "line_to": ("line", static["bus1"].to_numpy(object)),
            "susceptance": ("line", 1 / np.where(self._no_impedance, 1, impedance)),
            "circuits": ("line", np.where(one_circuit, static["num_parallel"], 1.0)),
            "outage_line": ("contingency", lost),
            **{f"bus_{axis}": ("bus", buses[axis].to_numpy()) for axis in "xy" if placed},
        }
        coords = {"line": labels, "contingency": lost, "bus": buses.index.to_numpy(object)}
        coords["time"] = self.snapshots.get_level_values(-1).rename("time")
        if self.snapshots.nlevels > 1:
            coords["period"] = "time", self.snapshots.get_level_values(0).to_numpy()
        if self.n.has_scenarios:
            coords["scenario"] = np.array(self._scenarios, object)
        return xr.Dataset(variables, coords)

    def _positions(self, given: Any, argument: str, idle: bool = False) -> np.ndarray:
        """Of (kind, name) pairs, or of names. A name means a line, if there is one.

        If `idle`, a branch that is never active may be named too, and has -1.
        """
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(f"{argument} is {given!r}; expected a list of branch names")
        known: dict[Any, int] = {label: place for place, label in enumerate(self._labels)}
        active = {branch: place for place, branch in enumerate(self.static.index)}
        for kind in reversed(self.kinds):
            for name in self.n.c[kind].names:
                known[name] = known[kind, name] = active.get((kind, name), -1)
        known = {key: place for key, place in known.items() if idle or place >= 0}
        keys = [tuple(map(str, k)) if isinstance(k, tuple | list) else str(k) for k in given]
        if unknown := [key for key in keys if key not in known]:
            raise InputError(
                f"{argument}: {key!r} is no active Line or Transformer{did_you_mean(key, known)}"
                for key in unknown
            )
        return np.array([known[key] for key in keys], int)

    def _emergency(self, given: Any) -> np.ndarray:
        if given is None:
            if (derated := (self.normal.max(axis=1) < 1).sum()) and self.grid.plan.studied.any():
                warn(
                    f"{derated:,} of the branches have s_max_pu below 1, which also holds after an "
                    "outage. If that is a margin for N-1, they are derated twice: set emergency_pu"
                )
            return self.normal
        values = np.broadcast_to(self.normal, self.grid.active.shape).copy()
        if isinstance(given, Real):
            values[:] = given
        elif isinstance(given, Mapping | pd.Series | pd.DataFrame):
            named = given.keys()
            place = self._positions(named, "emergency_pu", idle=True)
            for name, branch in zip(named, place, strict=True):
                if branch >= 0:
                    series = pd.Series(given[name], self.snapshots)
                    values[branch] = np.tile(pd.to_numeric(series, "coerce"), len(self._scenarios))
        else:
            raise InputError(f"emergency_pu is {given!r}; expected a number, or numbers by branch")
        if not (values >= 0).all():
            raise InputError("emergency_pu is negative or missing for some branch or snapshot")
        return compact(values)


def _of(table: Any, scenario: Any) -> Any:
    """The rows of a scenario, which may be none."""
    if scenario is None:
        return table
    return table[table.index.get_level_values("scenario") == scenario].droplevel("scenario")
