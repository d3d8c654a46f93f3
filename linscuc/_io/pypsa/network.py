"""Opening a PyPSA network, and a read-only view of its components."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, require, warn
from linscuc._io.files import as_path, reading
from linscuc._io.netcdf import LIBRARY_LOCK, require_modest_size
from linscuc._io.pypsa.folder import importable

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
# No search for updates on the web, and no notice about how PyPSA will keep strings in future.
_OPTIONS = ("general.allow_network_requests", False, "api.legacy_string_dtype", True)


@dataclass(frozen=True)
class Assets:
    """The active components of one kind. Attributes come as arrays over (item, 1 or time)."""

    kind: str
    static: pd.DataFrame
    dynamic: dict[str, pd.DataFrame]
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
        dim = DIMENSIONS[self.kind]
        return xr.Dataset(
            {
                name: (dim, values[:, 0]) if values.shape[1] == 1 else ((dim, "time"), values)
                for name, values in variables.items()
            },
            coords={dim: self.labels.to_numpy(dtype=object)},
        )


def assets(network: Any, kind: str, static: pd.DataFrame | None = None) -> Assets:
    component = network.components[kind]
    static = component.static if static is None else static
    if "active" in static:
        static = static[static["active"].astype(bool)]
    dynamic = {
        name: frame.reindex(network.snapshots)
        for name, frame in component.dynamic.items()
        if not frame.empty
    }
    labels = f"{kind} " + static.index if _names_clash(network, kind) else static.index
    return Assets(kind, static, dynamic, labels)


def _names_clash(network: Any, kind: str) -> bool:
    sharing = [other for other, dim in DIMENSIONS.items() if dim == DIMENSIONS.get(kind)]
    names = [name for other in sharing for name in network.components[other].static.index]
    return len(set(names)) < len(names)


def branches(network: Any) -> list[Assets]:
    """Lines and transformers, with standard types applied and per-unit values worked out."""
    # PyPSA does this in place, and refuses to copy a network that it has solved.
    with _contained() as pypsa:
        scratch = pypsa.Network(ignore_standard_types=True)
        for kind in ("Bus", "Line", "LineType", "Transformer", "TransformerType"):
            scratch.components[kind].static = network.components[kind].static.copy()
        try:
            scratch.calculate_dependent_values()
        except ValueError as error:
            raise InputError(str(error)) from error
    kinds = ("Line", "Transformer")
    return [assets(network, kind, scratch.components[kind].static) for kind in kinds]


def time_labels(network: Any) -> pd.Index:
    """The snapshots if they are rising dates or integers, else their positions."""
    snapshots = network.snapshots
    usable = snapshots.dtype.kind in "Miu" and snapshots.is_monotonic_increasing
    return (snapshots if usable else pd.RangeIndex(len(snapshots))).rename("time")


def open_network(given: Any) -> tuple[Any, str | None]:
    """The network, and the path that it came from, if any."""
    if isinstance(given, require("pypsa", "pypsa").Network):
        return given, None
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"expected a pypsa.Network, its netCDF file or its CSV folder; "
            f"got {type(given).__name__}"
        )
    path, source = as_path(given), str(given)
    with reading(path):
        if not path.exists():
            raise InputError("no such file or folder", source)
    if not path.is_dir():
        require_modest_size(path)
    with importable(path) if path.is_dir() else nullcontext(path) as ready, _contained() as pypsa:
        network = pypsa.Network()
        load = network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf
        try:
            load(ready.resolve())
        except Exception as error:  # PyPSA lets through whatever pandas or netCDF raise.
            raise InputError(f"PyPSA cannot read it: {error}", source) from error
    return network, source


@contextmanager
def _contained() -> Iterator[Any]:
    """PyPSA, kept quiet and offline. It sets up the root logger if that has no handler."""
    pypsa = require("pypsa", "pypsa")
    relay = _Relay(logging.WARNING)
    logging.getLogger().addHandler(relay)
    try:
        # It reads netCDF, and a second thread would restore our options as if they were the user's.
        with LIBRARY_LOCK, pypsa.option_context(*_OPTIONS):
            yield pypsa
    finally:
        logging.getLogger().removeHandler(relay)
    for message in relay.messages:
        warn(f"PyPSA: {message}")


class _Relay(logging.Handler):
    """Keeps PyPSA's warnings, which may tell of data that it skipped."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("pypsa"):
            self.messages.append(record.getMessage())
