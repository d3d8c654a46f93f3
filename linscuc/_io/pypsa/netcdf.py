"""A network's netCDF file."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
import xarray as xr

from linscuc._io.netcdf import opened
from linscuc._io.pypsa.stored import Stored, is_wanted, kinds
from linscuc._io.pypsa.tables import Scenarios, Tables


def read_file(path: Path) -> Scenarios:
    with opened(path) as file:
        if "scenario_weight" not in file:
            return Scenarios([_tables(file)])
        weights = file["scenario_weight"].to_series()
        return Scenarios([_tables(file.sel(scenario=label)) for label in weights.index], weights)


def _tables(file: xr.Dataset) -> Tables:
    stored = Stored()
    if "snapshots" in file.dims:
        listing = _columns(file, "snapshots", "snapshots")
        stored.weightings = listing.set_index(listing.get("snapshot", file.get_index("snapshots")))
    for name in kinds():
        if f"{name}_i" in file.dims:
            stored.static[name] = _columns(file, name, f"{name}_i").set_axis(_names(file, name))
        for key in map(str, file.data_vars):
            if (attribute := key.removeprefix(f"{name}_t_")) != key and is_wanted(name, attribute):
                values = file[key].transpose("snapshots", ...).values
                series = pd.DataFrame(values, columns=_names(file, key))
                # The file is padded where only another scenario has the series.
                padded = series.isna().all() & ("scenario" in file.coords)
                stored.dynamic[name][attribute] = series.loc[:, ~padded]
            elif (attribute := key.removeprefix(f"{name}_pw_")) != key:
                curves = file[key].to_series().unstack([f"{key}_i", f"{key}_attr_i"])
                stored.piecewise[name][attribute] = curves.rename(columns=str)
    return stored.tables()


def _columns(file: xr.Dataset, name: str, dim: str) -> pd.DataFrame:
    along = {str(key): v for key, v in file.data_vars.variables.items() if v.dims == (dim,)}
    columns = {key.removeprefix(f"{name}_"): variable.values for key, variable in along.items()}
    return pd.DataFrame(columns, range(file.sizes[dim]))


def _names(file: xr.Dataset, key: str) -> pd.Index:
    return pd.Index(list(map(str, file[f"{key}_i"].values.tolist())), object, name="name")
