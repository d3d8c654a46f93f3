"""A case's generators and their costs, with the user's own unit data on top."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from linscuc._errors import InputError
from linscuc._instance.schema import SCHEMA
from linscuc._io.assembly import Items
from linscuc._io.curves import chords, curve_columns, without_rounding_kinks
from linscuc._io.matpower.casefile import Case
from linscuc._io.matpower.grid import in_service, labels
from linscuc._io.tables.columns import locate, match_headers, read_columns
from linscuc._io.tables.items import derive
from linscuc._io.tables.sheet import Dialect, open_sheet
from linscuc._io.tables.vocabulary import item_columns, spellings

_PIECEWISE, _POLYNOMIAL = 1, 2


def read_units(case: Case, given: Any, segments: int, peak: float) -> float:
    """Returns the sum of the units' sizes."""
    gen = in_service(case, "gen")
    own = _own_data(case, given)
    gen = gen[own.reindex(gen.index, columns=["in_service"])["in_service"] != 0]
    own = own.loc[gen.index]
    units = Items(case.assembly, "generator", labels("g", gen.index))
    units.put(generator_bus=labels("b", gen["GEN_BUS"]))
    for field in ("gentype", "genfuel"):
        if len(words := case.texts.get(field, [])) == len(case["gen"]):
            units.put(carrier=np.array(words, object)[gen.index - 1])
    mine = own.reindex(columns=["p_min", "p_max", "committable", "marginal_cost"])
    limits = mine[["p_min", "p_max"]].fillna({"p_min": gen["PMIN"], "p_max": gen["PMAX"]})
    # A negative minimum is a dispatchable load or a pump, which is never switched off.
    committable = mine["committable"].fillna((limits["p_min"] >= 0) * 1.0).to_numpy(bool)
    limits = _bounded(units, limits, peak)
    reach = peak - limits["p_min"].clip(upper=0).sum()
    _read_costs(case, units, limits, mine["marginal_cost"].notna().to_numpy(), reach, segments)
    units.put(committable=committable, initial_status=np.inf)
    units.subset(~committable).put(start_cost=0.0, stop_cost=0.0)
    for name in own.columns.intersection(list(SCHEMA)):
        units.subset(own[name].notna().to_numpy()).put(**{name: own[name].dropna()})
    units.put(p_min=limits["p_min"], p_max=limits["p_max"])
    return float(limits["p_max"].abs().sum())


def _bounded(units: Items, limits: pd.DataFrame, peak: float) -> pd.DataFrame:
    """In place of an infinite limit, all that the load and the other units can take or give."""
    finite = limits.where(np.isfinite(limits), 0.0)
    least = -(peak + finite["p_max"].clip(lower=0).sum())
    most = peak - finite["p_min"].clip(upper=0).sum()
    if np.isneginf(limits["p_min"]).any():
        most = max(most, -least)
    bounded = limits.replace({"p_min": {-np.inf: least}})
    bounded["p_max"] = limits["p_max"].mask(limits["p_max"] == np.inf, finite["p_min"].clip(most))
    units.warn(
        (bounded != limits).to_numpy(),
        f"an infinite PMAX or PMIN is read as {most:.6g} MW, which this load cannot reach; "
        "raise it if you raise the load",
    )
    return bounded


def _own_data(case: Case, given: Any) -> pd.DataFrame:
    """The user's table by row of mpc.gen, NaN where the case counts."""
    rows = case["gen"].index
    if given is None:
        return pd.DataFrame(index=rows)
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
    if sheet.ignored:
        case.assembly.ignored[sheet.name] += sheet.ignored
    return table.mask(table.isin([""]))


def _read_costs(
    case: Case,
    units: Items,
    limits: pd.DataFrame,
    priced: np.ndarray,
    reach: float,
    segments: int,
) -> None:
    """A unit that the user has `priced` anew has no curve."""
    gencost, count = case["gencost"], len(case["gen"])
    if gencost.empty:
        if len(units) > 1 and not priced.all():
            raise InputError("mpc.gencost is missing; give every unit a marginal_cost in units")
        units.warn(~priced, "mpc.gencost is missing, so the output of the only unit costs nothing")
        table = np.tile([_POLYNOMIAL, 0.0, 0.0, 0.0], (len(units), 1))
    elif len(gencost) in (count, 2 * count):  # A second half prices reactive power.
        table = gencost.loc[limits.index].to_numpy()
    else:
        raise InputError(f"mpc.gencost has {len(gencost)} rows; expected {count}, as mpc.gen has")
    for row, data in zip(limits.index, table, strict=True):
        case.assembly.faults += _faults(row, data)
    case.assembly.raise_faults()
    terms = [data[4 : 4 + _term_count(data)] for data in table]
    piecewise = table[:, 0] == _PIECEWISE
    rising = [np.r_[[] if pw else t[::-1], 0, 0] for t, pw in zip(terms, piecewise, strict=True)]
    curved = [each[:2] if anew else each for each, anew in zip(rising, priced, strict=True)]
    curves = chords(units, curved, limits.to_numpy(), reach, segments)
    for at in np.flatnonzero(piecewise & ~priced):
        curves[at] = without_rounding_kinks(terms[at].reshape(-1, 2))
    if any(map(len, curves)):
        units.put(**curve_columns(curves))
    units.put(start_cost=table[:, 1], stop_cost=table[:, 2])
    units.put(no_load_cost=[t[0] for t in rising], marginal_cost=[t[1] for t in rising])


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
