"""A MATPOWER case as an instance."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._instance.labels import listed
from linscuc._instance.schema import SCHEMA
from linscuc._io.assembly import Assembly
from linscuc._io.curves import SEGMENTS
from linscuc._io.encodings import decode_text
from linscuc._io.files import blamed_on, read_bytes
from linscuc._io.losses import require_losses
from linscuc._io.matpower import grid
from linscuc._io.matpower.binary import is_binary, load_fields
from linscuc._io.matpower.casefile import Case, Fields, make_case
from linscuc._io.matpower.text import parse_fields
from linscuc._io.matpower.units import read_units
from linscuc._io.tables.series import item_positions, read_series, series_headers
from linscuc._io.tables.sheet import Dialect, key, open_sheet
from linscuc._io.tables.times import warn_of_odd_steps

_FACTOR_HEADERS = ("factor", "loadprofile", "profile", "multiplier")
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
    "loss_coefficient": "BR_R / baseMVA",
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
    cost_segments: int = SEGMENTS,
    losses: bool = False,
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
        cost_segments: The number of equal pieces into which a polynomial cost is cut. Where the
            default 8 would be off by over 0.1% in cost or 1% in marginal cost, more and unequal
            ones take their place. A warning tells any larger error.
        losses: Give each line the `loss_coefficient` BR_R / baseMVA.
    """
    assembly = Assembly(str(path), _WORDS)
    with blamed_on(str(path)):
        case = make_case(_read_fields(path), assembly)
        grid.check_data(case)
        load = _read_buses(case, load_profile)
        # Twice the peak leaves room for the losses of DC lines.
        peak = float(load.abs().sum(axis=1).max()) * (2 if len(case["dcline"]) else 1)
        capacity = read_units(case, units, cost_segments, peak)
        grid.read_branches(case, losses)
        grid.read_dc_lines(case, peak + capacity)
    ds = assembly.instance(load.index.rename("time"), kept=SCHEMA)
    warn_of_odd_steps(ds.indexes["time"])
    return require_losses(ds, losses, str(path))


def _read_fields(path: str | os.PathLike[str]) -> Fields:
    data = read_bytes(path)
    if is_binary(data):
        return load_fields(data)
    # Only comments and bus names hold more than ASCII, and neither is read: any code page will do.
    return parse_fields(decode_text(data, str(path), "latin-1"))


def _read_buses(case: Case, profile: Any) -> pd.DataFrame:
    """Returns the load, by period and bus."""
    bus = grid.connected_buses(case)
    names = pd.Index(grid.labels("b", bus["BUS_I"]))
    headers = [*series_headers(xr.Dataset(coords={"bus": names}), "load"), *_FACTOR_HEADERS]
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
    case.assembly.add(names, load=load, **grid.zones(case))

    isolated = case["bus"].drop(bus.index)
    if len(loaded := isolated[isolated["PD"] != 0]):
        case.assembly.warnings.append(
            f"{loaded['PD'].sum():g} MW of load is at isolated buses "
            f"({listed(grid.labels('b', loaded['BUS_I']))}), which are left out, as in MATPOWER"
        )
    return pd.DataFrame(load.T, table.index)
