"""Lines and transformers with their standard types applied, in PyPSA's per-unit terms."""

from __future__ import annotations

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.labels import listed
from linscuc._io.pypsa.tables import Assets, Tables


def branches(tables: Tables) -> list[Assets]:
    """Each kind that there is, with `x_pu_eff` and `r_pu_eff`."""
    found = []
    if len(lines := tables.assets("Line")):
        lines.table.use("num_parallel")
        lines = _typed(lines, _line_values(_types(tables, lines)))
        base = tables.bus_attribute(lines, "bus0", "v_nom") ** 2
        found.append(_per_unit(lines, base).assign(carrier=tables.carriers(lines, "bus0")))
    if len(transformers := tables.assets("Transformer")):
        transformers.table.use("num_parallel", "tap_position", "tap_ratio")
        transformers = _typed(transformers, _transformer_values(_types(tables, transformers)))
        static = transformers.static
        found.append(_per_unit(transformers, static["s_nom"] / static["tap_ratio"]))
    return found


def _per_unit(items: Assets, base: pd.Series) -> Assets:
    """A standard type with no circuits has an infinite impedance."""
    static = items.static
    is_open = (static["type"] != "") & (static["num_parallel"] == 0)
    x, r = (static[name].mask(is_open, np.inf) for name in "xr")
    return items.assign(x=x, r=r, x_pu_eff=x / base, r_pu_eff=r / base)


def _types(tables: Tables, items: Assets) -> pd.DataFrame:
    """The items that have a type, with its attributes in place of their own."""
    types, typed = tables.components[f"{items.kind}Type"].static, items.static
    typed = typed[typed["type"] != ""]
    if len(unknown := typed["type"][~typed["type"].isin(types.index)]):
        raise InputError(
            f"{items.kind} {name!r}: type is {given}; no such {items.kind}Type"
            + did_you_mean(given, types.index)
            for name, given in unknown.items()
        )
    own = typed[typed.columns.intersection(["length", "num_parallel", "tap_position"])]
    return own.combine_first(types.loc[typed["type"]].set_axis(typed.index))


def _line_values(typed: pd.DataFrame) -> dict[str, pd.Series]:
    length = typed["length"] / typed["num_parallel"]
    return {name: typed[f"{name}_per_length"] * length for name in ("r", "x")}


def _transformer_values(typed: pd.DataFrame) -> dict[str, pd.Series]:
    r, z = (typed[name] / 100 / typed["num_parallel"] for name in ("vscr", "vsc"))
    taps = typed["tap_position"] - typed["tap_neutral"]
    return {
        "r": r,
        "x": (z**2 - r**2) ** 0.5,
        "s_nom": typed["s_nom"],
        "phase_shift": typed["phase_shift"],
        "tap_ratio": 1 + taps * typed["tap_step"] / 100,
    }


def _typed(items: Assets, values: dict[str, pd.Series]) -> Assets:
    columns = {}
    for name, by_type in values.items():
        own = items.static.loc[by_type.index, name]
        overruled = (own != 0) & ~np.isclose(own, by_type.astype(float))
        if name in ("x", "s_nom") and overruled.any():
            warn(
                f"{items.kind} {listed(own.index[overruled])}: the type overrides the given {name}"
            )
        columns[name] = items.static[name].astype(float)
        columns[name].loc[by_type.index] = by_type.astype(float)
    return items.assign(**columns)
