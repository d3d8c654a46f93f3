"""The tables of a plain PyPSA netCDF file, without the seconds that importing PyPSA takes.

Attributes, defaults and standard types still come from the installed PyPSA's own data files.
"""

from __future__ import annotations

import re
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import xarray as xr

from linscuc._io.netcdf import LIBRARY_LOCK
from linscuc._io.pypsa.tables import Component, Tables

# Scenarios, investment periods, piecewise attributes and further ports are left to PyPSA.
_NOT_PLAIN = re.compile(r"scenario|snapshots_(period|timestep|weightings)|_pw_|_bus([2-9]|\d\d)")
_TYPES: dict[str, type] = {"boolean": bool, "int": int, "string": object, "geometry": object}


def plain_tables(path: Path) -> Tables | None:
    """None if it takes PyPSA itself to read the file, or to say what is wrong with it."""
    spec = find_spec("pypsa")
    if spec is None or spec.origin is None:
        return None
    try:
        with LIBRARY_LOCK, xr.open_dataset(path, engine="netcdf4") as file:
            if any(_NOT_PLAIN.search(str(name)) for name in file.variables):
                return None
            return _tables(dict(file.load().variables), Path(spec.origin).parent / "data")
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        return None


def _tables(variables: dict, data: Path) -> Tables:
    snapshots = pd.Index(variables["snapshots_snapshot"].values, name="snapshot")
    weightings = pd.DataFrame(
        {k: variables[f"snapshots_{k}"].values for k in ("objective", "stores", "generators")},
        snapshots,
    )
    kinds = pd.read_csv(data / "components.csv", usecols=["component", "list_name"])
    components = {
        kind: _component(variables, name, data, snapshots)
        for kind, name in kinds.itertuples(index=False)
        if kind != "Network"
    }
    if not snapshots.is_unique:
        raise ValueError("snapshots repeat")
    return Tables(components, weightings)


def _component(variables: dict, name: str, data: Path, snapshots: pd.Index) -> Component:
    columns, dynamic = {}, {}
    for key, variable in variables.items():
        if variable.dims == (f"{name}_i",) and key != f"{name}_i":
            columns[key.removeprefix(f"{name}_")] = variable.values
        elif key.startswith(f"{name}_t_") and variable.dims != (key,):
            series = variable.transpose("snapshots", f"{key}_i").values.astype(float)
            frame = pd.DataFrame(series, snapshots, _names(variables, f"{key}_i"))
            dynamic[key.removeprefix(f"{name}_t_")] = frame
    static = pd.DataFrame(columns, _names(variables, f"{name}_i"))
    if (standard := data / "standard_types" / f"{name}.csv").exists():
        types = pd.read_csv(standard, index_col=0)
        static = pd.concat([types, static.drop(types.index, errors="ignore")])

    defaults = pd.read_csv(data / "component_attrs" / f"{name}.csv", index_col=0, na_values="n/a")
    defaults["default"] = pd.Series(
        [*map(_default, defaults["type"], defaults["default"])], defaults.index, object
    )
    filled = {key: static[key] for key in static}
    own = defaults[(defaults["type"] != "series") & (defaults.index != "name")]
    for key, kind, default in own[["type", "default"]].itertuples():
        given = static[key].fillna(default) if key in static else default
        filled[key] = pd.Series(given, static.index).astype(_TYPES.get(kind, float))
    return Component(pd.DataFrame(filled, static.index), dynamic, {}, defaults)


def _names(variables: dict, key: str) -> pd.Index:
    labels = variables[key].values.tolist() if key in variables else []
    names = pd.Index([str(label) for label in labels], object, name="name")
    if not names.is_unique:
        raise ValueError("names repeat")
    return names


def _default(kind: str, text: str) -> object:
    if kind == "boolean":
        return str(text) == "True"
    if _TYPES.get(kind) is object:
        return "" if pd.isna(text) else str(text)
    return int(float(text)) if kind == "int" else float(text)
