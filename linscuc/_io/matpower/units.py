"""A case's generators and their costs, with the user's own unit data on top."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, warn
from linscuc._instance.labels import listed
from linscuc._instance.schema import SCHEMA
from linscuc._io.matpower.casefile import Case
from linscuc._io.matpower.grid import in_service, labels
from linscuc._io.tables.columns import locate, match_headers, read_columns
from linscuc._io.tables.items import derive, with_default
from linscuc._io.tables.sheet import Dialect, ignored_columns, open_sheet
from linscuc._io.tables.vocabulary import item_columns, spellings

_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-6
_COSTS = ["start_cost", "stop_cost", "no_load_cost", "marginal_cost"]


def read_units(case: Case, given: Any, segments: int, peak: float) -> xr.Dataset:
    gen = in_service(case, "gen")
    own, attrs = _own_data(given, case["gen"].index)
    gen = gen[own.reindex(gen.index, columns=["in_service"])["in_service"] != 0]
    own = own.loc[gen.index]
    units = own.combine_first(
        pd.DataFrame(
            {
                "generator_bus": labels("b", gen["GEN_BUS"]),
                "p_min": gen["PMIN"],
                "p_max": gen["PMAX"],
            }
            | _carriers(case, gen.index)
        )
    )
    # A negative minimum is a dispatchable load or a pump, which is never switched off.
    units = units.combine_first(
        pd.DataFrame({"committable": (units["p_min"] >= 0).astype(float), "initial_status": np.inf})
    )
    units[["p_min", "p_max"]] = _bounded(units, peak)
    priced = own.reindex(columns=["marginal_cost"])["marginal_cost"].notna()
    costs, curves = _costs(case, units, priced, segments)
    costs.loc[units["committable"] == 0, ["start_cost", "stop_cost"]] = 0.0
    units = units.combine_first(costs)
    variables = {
        name: ("generator", with_default(name, units[name])) for name in SCHEMA if name in units
    }
    return xr.Dataset(variables | _padded(curves), {"generator": labels("g", gen.index)}, attrs)


def _carriers(case: Case, rows: pd.Index) -> dict[str, np.ndarray]:
    for field in ("genfuel", "gentype"):
        if len(words := case.texts.get(field, [])) == len(case["gen"]) > 0:
            return {"carrier": np.array(words, object)[rows - 1]}
    return {}


def _bounded(units: pd.DataFrame, peak: float) -> pd.DataFrame:
    """In place of an infinite limit, all that the load and the other units can take or give."""
    limits = units[["p_min", "p_max"]]
    finite = limits.where(np.isfinite(limits), 0.0)
    least = -(peak + finite["p_max"].clip(lower=0).sum())
    most = peak - finite["p_min"].clip(upper=0).sum()
    if np.isneginf(limits["p_min"]).any():
        most = max(most, -least)
    bounded = limits.replace({"p_min": {-np.inf: least}})
    bounded["p_max"] = limits["p_max"].mask(limits["p_max"] == np.inf, finite["p_min"].clip(most))
    if len(unlimited := limits.index[(bounded != limits).any(axis=1)]):
        warn(
            f"generator {listed(labels('g', unlimited))}: an infinite PMAX or PMIN is read as "
            f"{most:.6g} MW, which this load cannot reach; raise it if you raise the load"
        )
    return bounded


def _own_data(given: Any, rows: pd.Index) -> tuple[pd.DataFrame, dict[str, str]]:
    """The user's table by row of mpc.gen, NaN where the case counts; and what it held in vain."""
    if given is None:
        return pd.DataFrame(index=rows), {}
    names = pd.Index(labels("g", rows))
    if isinstance(given, Mapping) and all(np.isscalar(value) for value in given.values()):
        given = pd.DataFrame(dict(given), index=names)
    columns = [name for name in item_columns("generator") if name != "generator_bus"]
    columns.append("in_service")
    sheet = open_sheet("units", given, spellings(columns), Dialect())
    headers = match_headers(sheet, columns)
    if "generator" in headers:
        found = locate(sheet, headers.pop("generator"), names, f"unit from g1 to g{len(names)}")
    elif len(sheet.cells) == len(rows):
        found = np.arange(len(rows))
    else:
        raise sheet.refuse(f"expected names such as g1, or all {len(rows)} rows of mpc.gen")
    if len(twice := names[found[pd.Index(found).duplicated()]]):
        raise sheet.refuse(*(f"{name!r} comes twice" for name in twice))
    table = read_columns(sheet, headers).set_axis(rows[found]).reindex(rows)
    derive(table)
    return table.mask(table.isin([""])), ignored_columns([sheet])


def _costs(
    case: Case, units: pd.DataFrame, priced: pd.Series, segments: int
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Linear costs, and each unit's curve as rows of (MW, $/h). A unit priced anew has none."""
    gencost, count = case["gencost"], len(case["gen"])
    costs = pd.DataFrame(0.0, units.index, _COSTS)
    if gencost.empty:
        if len(units) == 1 and not priced.all():
            warn("mpc.gencost is missing, so the output of the only unit costs nothing")
        elif not priced.all():
            raise InputError("mpc.gencost is missing; give every unit a marginal_cost in units")
        return costs, []
    if len(gencost) not in (count, 2 * count):  # A second half prices reactive power.
        raise InputError(f"mpc.gencost has {len(gencost)} rows; expected {count}, as mpc.gen has")
    table = gencost.loc[units.index].to_numpy()
    if faults := [
        f for row, data in zip(units.index, table, strict=True) for f in _faults(row, data)
    ]:
        raise InputError(faults)
    linear, curves = np.zeros((len(units), 2)), []
    for at, (data, low, high) in enumerate(zip(table, units["p_min"], units["p_max"], strict=True)):
        model, terms = data[0], data[4 : 4 + _term_count(data)]
        if model == _PIECEWISE:
            curve = _without_rounding_kinks(terms.reshape(-1, 2))
        else:
            rising = np.r_[terms[::-1], 0.0, 0.0]
            linear[at], rising[:2] = rising[:2], 0.0
            curve = _chords(rising, low, high, segments)
        curves.append(curve[:0] if priced.iloc[at] else curve)
    costs[_COSTS] = np.c_[table[:, 1:3], linear]
    return costs, curves


def _term_count(data: np.ndarray) -> int:
    return int(data[3]) * (2 if data[0] == _PIECEWISE else 1)


def _faults(row: int, data: np.ndarray) -> list[str]:
    if data[0] not in (_PIECEWISE, _POLYNOMIAL):
        return [f"mpc.gencost, row {row}, MODEL: {data[0]:g} is neither 1 nor 2"]
    if not data[3].is_integer() or not 0 <= _term_count(data) <= len(data) - 4:
        return [f"mpc.gencost, row {row}, NCOST: {data[3]:g} does not fit the row's values"]
    if not np.isfinite(data[: 4 + _term_count(data)]).all():
        return [f"mpc.gencost, row {row}: a cost is not a finite number"]
    return []


def _without_rounding_kinks(curve: np.ndarray) -> np.ndarray:
    """A straight stretch, printed to few digits, may bend the wrong way by a hair."""
    kept: list[np.ndarray] = []
    for point in curve:
        while len(kept) > 1 and kept[-2][0] < kept[-1][0] < point[0]:
            (x0, y0), (x, y), (x1, y1) = kept[-2], kept[-1], point
            if not 0 < y - np.interp(x, [x0, x1], [y0, y1]) <= _ROUNDING * abs(y):
                break
            kept.pop()
        kept.append(point)
    return np.reshape(kept, (-1, 2))


def _chords(rising: np.ndarray, low: float, high: float, segments: int) -> np.ndarray:
    """A polynomial at evenly spaced outputs. Validation names a unit whose limits allow none."""
    if not rising.any() or not np.isfinite([low, high]).all() or low > high:
        return np.empty((0, 2))
    mw = np.linspace(low, high, segments + 1 if high > low else 1)
    return np.c_[mw, np.polynomial.polynomial.polyval(mw, rising)]


def _padded(curves: list[np.ndarray]) -> dict[str, Any]:
    if not (points := max(map(len, curves), default=0)):
        return {}
    padded = np.full((len(curves), points, 2), np.nan)
    for row, curve in zip(padded, curves, strict=True):
        row[: len(curve)] = curve
    dims = ("generator", "point")
    return {"curve_mw": (dims, padded[..., 0]), "curve_cost": (dims, padded[..., 1])}
