"""Opening a PyPSA network: an object, a netCDF file or a CSV folder."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from linscuc._errors import InputError, require, warn
from linscuc._io.files import as_path, reading
from linscuc._io.netcdf import LIBRARY_LOCK, require_modest_size
from linscuc._io.pypsa.folder import importable
from linscuc._io.pypsa.netcdf import plain_tables
from linscuc._io.pypsa.tables import Tables
from linscuc._io.tables.sheet import Dialect

# No search for updates on the web, and no notice about how PyPSA will keep strings in future.
_OPTIONS = ("general.allow_network_requests", False, "api.legacy_string_dtype", True)


def open_network(given: Any, dialect: Dialect) -> tuple[Tables, str | None]:
    """The network's tables, and the path that it came from, if any."""
    is_path = isinstance(given, str | os.PathLike)
    if dialect != Dialect() and not (is_path and as_path(given).is_dir()):
        raise InputError("encoding, decimal, dayfirst, tz and columns apply only to a CSV folder")
    if not is_path:
        if isinstance(given, require("pypsa", "pypsa").Network):
            return Tables.of(given), None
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
        if (tables := plain_tables(path)) is not None:
            return tables, source
    with (
        importable(path, dialect) if path.is_dir() else nullcontext(path) as ready,
        _contained() as pypsa,
    ):
        network = pypsa.Network()
        load = network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf
        try:
            load(ready.resolve())
        except Exception as error:  # PyPSA lets through whatever pandas or netCDF raise.
            raise InputError(f"PyPSA cannot read it: {error}", source) from error
    return Tables.of(network), source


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
