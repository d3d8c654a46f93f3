"""The CO2 of the fuel in gen.csv, as a budget."""

from __future__ import annotations

import numpy as np

from linscuc._io.rts_gmlc.folder import Table

_RATE = "Emissions CO2 Lbs/MMBTU"
_TONNES_A_POUND = 0.45359237e-3
_ROUNDING = 1e-6


def read_emissions(units: Table, mw: np.ndarray, heat: np.ndarray, start_heat: np.ndarray) -> None:
    """`heat` is the fuel in an hour at each point of `mw`, and `start_heat` that of each category.

    A budget is linear. It takes the chord between the ends of a unit's convex curve, and its
    coldest start. Neither counts less than is burnt, so a cap holds.
    """
    rate = units.number(_RATE, np.nan) * _TONNES_A_POUND
    if not np.nan_to_num(rate).any():
        units.assembly.faults.append(f"gen.csv: emissions is set, but no unit has {_RATE!r}")
        return
    units.reject(np.isnan(rate), _RATE, "is not a number; write 0 for a unit that emits nothing")
    last = np.arange(len(mw)), np.isfinite(mw).sum(axis=1) - 1
    width = mw[last] - mw[:, 0]
    slope = np.divide(heat[last] - heat[:, 0], width, out=np.zeros(len(mw)), where=width > 0)
    no_load, start = heat[:, 0] - slope * mw[:, 0], np.nanmax(start_heat, axis=1)

    weights = {"budget_weight": slope, "budget_on_weight": no_load, "budget_start_weight": start}
    units.assembly.add(
        ["CO2"],
        **{n: [dict(zip(units.names, rate * fuel, strict=True))] for n, fuel in weights.items()},
    )
    chord = no_load[:, None] + slope[:, None] * mw
    error = np.divide(chord - heat, heat, out=np.zeros(mw.shape), where=heat > 0).max(axis=1)
    units.warn(
        (bent := (rate != 0) & (error > _ROUNDING)),
        "CO2 is exact at the least and the most output, and between them too high by up to "
        f"{error.max(where=bent, initial=0):.1%}",
    )
    hotter = (rate != 0) & (np.nanmin(start_heat, axis=1) < start)
    units.warn(hotter, "each start counts the CO2 of a cold one")
