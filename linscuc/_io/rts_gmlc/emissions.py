"""The CO2 of the fuel in gen.csv, as a budget."""

from __future__ import annotations

import numpy as np

from linscuc._io.rts_gmlc.folder import Table

_RATE = "Emissions CO2 Lbs/MMBTU"
_TONNES_A_POUND = 0.45359237e-3


def read_emissions(units: Table, heat: np.ndarray, start_heat: np.ndarray) -> None:
    """`heat` is the fuel in an hour at each breakpoint, and `start_heat` that of each category."""
    rate = units.number(_RATE, np.nan) * _TONNES_A_POUND
    if not np.nan_to_num(rate).any():
        units.assembly.faults.append(f"gen.csv: emissions is set, but no unit has {_RATE!r}")
        return
    units.reject(np.isnan(rate), _RATE, "is not a number; write 0 for a unit that emits nothing")
    curve, starts = (
        [dict(zip(units.names, rate[:, None] * fuel, strict=True))] for fuel in (heat, start_heat)
    )
    units.assembly.add(["CO2"], budget_weight=0.0, budget_curve=curve, budget_start_amount=starts)
