"""A MATPOWER case as an instance."""

from __future__ import annotations

import os
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._instance.construct import finish
from linscuc._instance.labels import listed
from linscuc._io.encodings import decode_text
from linscuc._io.files import blamed_on, read_bytes
from linscuc._io.matpower import grid
from linscuc._io.matpower.binary import is_binary, load_fields
from linscuc._io.matpower.casefile import Case, make_case
from linscuc._io.matpower.text import parse_fields
from linscuc._io.matpower.units import read_units
from linscuc._io.tables.series import item_positions, read_series, series_headers
from linscuc._io.tables.sheet import Dialect, key, open_sheet
from linscuc._io.tables.times import warn_of_odd_steps

_MOST_SEGMENTS = 100
_FACTOR_HEADERS = ("factor", "loadprofile", "profile", "multiplier")
_NOT_IN_ONE_PERIOD = ["RAMP_AGC", "RAMP_10", "RAMP_30", "APF"]
_WORDS = {
    "load": "PD",
    "p_min": "PMIN (p_min)",
    "p_max": "PMAX (p_max)",
    "curve_mw": "the MW points of gencost",
    "curve_cost": "gencost",
    "start_cost": "STARTUP (start_cost)",
    "stop_cost": "SHUTDOWN (stop_cost)",
    "line_from": "F_BUS",
    "line_to": "T_BUS",
    "susceptance": "baseMVA / (BR_X * TAP)",
    "phase_shift": "SHIFT",
    "normal_limit": "RATE_A",
    "emergency_limit": "RATE_C or RATE_B",
    "link_min": "PMIN of dcline",
    "link_max": "PMAX of dcline",
    "link_efficiency": "1 - LOSS1",
}


def from_matpower(
    path: str | os.PathLike[str],
    *,
    load_profile: Any = None,
    units: Any = None,
    cost_segments: int = 8,
) -> xr.Dataset:
    """An instance from a MATPOWER case file. The file is parsed, never run.

    Buses are named b<BUS_I>. Units, lines and DC lines are named g, l and dc with their row
    number. There are no outages; `n_minus_1` adds them.

    Args:
        path: The `.m` or `.mat` file, in case format 2.
        load_profile: One factor on every bus's PD for each period, as a list or a Series; or a
            table of MW with one row a period and one column a bus. By default one period, at PD.
        units: Unit data to add or to replace the case's: a table with the instance's variables
            as columns, or a dict of one value for all units. By default every unit is on at the
            start, with no minimum times and no ramp limits.
        cost_segments: The number of equal pieces into which a polynomial cost is cut.
    """
    if not isinstance(cost_segments, Integral) or not 1 <= cost_segments <= _MOST_SEGMENTS:
        raise InputError(f"cost_segments is {cost_segments!r}; expected 1 to {_MOST_SEGMENTS}")
    with blamed_on(str(path)):
        case = _read_case(path)
        if faults := grid.data_faults(case):
            raise InputError(faults)
        buses = _load(case, load_profile).assign(grid.zones(case))
        # Twice the peak leaves room for the losses of DC lines.
        peak = float(abs(buses["load"]).sum("bus").max()) * (2 if len(case["dcline"]) else 1)
        generators = read_units(case, units, cost_segments, peak)
        transfer = peak + float(abs(generators["p_max"]).sum())
        parts = [buses, generators, grid.read_branches(case), grid.read_dc_lines(case, transfer)]
    _warn_of_isolated_load(case, str(path))
    ds = xr.merge(parts, join="exact", compat="no_conflicts")
    ds = finish(
        ds.assign_attrs(_ignored(case, generators, str(path))), source=str(path), words=_WORDS
    )
    warn_of_odd_steps(ds.indexes["time"])
    return ds


def _read_case(path: str | os.PathLike[str]) -> Case:
    data = read_bytes(path)
    if is_binary(data):
        return make_case(load_fields(data))
    # Only comments and bus names hold more than ASCII, and neither is read: any code page will do.
    return make_case(parse_fields(decode_text(data, str(path), "latin-1")))


def _ignored(case: Case, generators: xr.Dataset, source: str) -> dict[str, str]:
    fields = [f"mpc.{name}" for name in case.unknown]
    if fields:
        warn(f"{source}: ignored {', '.join(fields)}, which MATPOWER's DC model does not use")
    gen = grid.in_service(case, "gen").reindex(columns=_NOT_IN_ONE_PERIOD)
    names = [f"mpc.gen {name}" for name in gen.columns[(np.isfinite(gen) & (gen > 0)).any()]]
    ignored = [", ".join(names + fields), generators.attrs.get("ignored_columns")]
    return {"ignored_columns": "; ".join(filter(None, ignored))} if any(ignored) else {}


def _load(case: Case, profile: Any) -> xr.Dataset:
    bus = grid.connected_buses(case)
    names = pd.Index(grid.labels("b", bus["BUS_I"]))
    ds = xr.Dataset(coords={"bus": names.to_numpy(dtype=object)})
    headers = [*series_headers(ds, "load"), *_FACTOR_HEADERS]
    if isinstance(profile, pd.Series):
        profile = profile.rename("factor")
    sheet = open_sheet("load_profile", [1.0] if profile is None else profile, headers, Dialect())
    table = read_series(sheet, "load", names, _FACTOR_HEADERS)
    load = np.repeat(bus[["PD"]].to_numpy(), len(table), axis=1)
    if table.shape[1] == 1 and key(table.columns[0]) in _FACTOR_HEADERS:
        load *= table.to_numpy().T
    else:
        load[item_positions(sheet, table.columns, "load", names)] = table.to_numpy().T
    load += grid.constant_load(case).to_numpy()[:, None]
    return ds.assign(load=(("bus", "time"), load)).assign_coords(time=table.index.rename("time"))


def _warn_of_isolated_load(case: Case, source: str) -> None:
    isolated = case["bus"].drop(grid.connected_buses(case).index)
    if len(loaded := isolated[isolated["PD"] != 0]):
        names = listed(grid.labels("b", loaded["BUS_I"]))
        warn(
            f"{source}: {loaded['PD'].sum():g} MW of load is at isolated buses ({names}), "
            "which are left out, as in MATPOWER"
        )
