"""The rows of gen.csv, as thermal units, renewable units and stores."""

from __future__ import annotations

from math import inf, nan

import numpy as np
import pandas as pd

from linscuc._io.parts import Columns, Part, join, reorder
from linscuc._io.rts_gmlc.folder import Table
from linscuc._io.rts_gmlc.series import Series
from linscuc._io.section import padded

_POINTS = 50
_WARMTH = ("Hot", "Warm", "Cold")
TEXTS = ("GEN UID", "Bus ID", "Unit Type", "Category?", "Fuel?")
AMOUNTS = (
    "PMax MW",
    "PMin MW",
    "Min Down Time Hr",
    "Min Up Time Hr",
    "Ramp Rate MW/Min",
    *(f"Start Time {warmth} Hr" for warmth in _WARMTH),
    *(f"Start Heat {warmth} MBTU" for warmth in _WARMTH),
    "Non Fuel Start Cost $?",
    "Non Fuel Shutdown Cost $?",
    "Fuel Price $/MMBTU",
    "HR_avg_0",
    *(f"Output_pct_{point}?" for point in range(_POINTS)),
    *(f"HR_incr_{point}?" for point in range(1, _POINTS)),
    "VOM?",
    "MTTF Hr?",
    "MTTR Hr?",
    "Pump Load MW?",
    "Storage Roundtrip Efficiency?",
)
STORAGE_TEXTS = ("GEN UID", "Storage", "position?")
STORAGE_AMOUNTS = ("Max Volume GWh", "Initial Volume GWh?", "Start Energy?", "Inflow Limit GWh?")

_RENEWABLE, _STORES = ("wind", "pv", "rtpv", "hydro", "ror"), ("storage", "csp")
_CONDENSER, _TURBINE = "synccond", "ct"
# Prescient has no categories, and a letter for each fuel.
_FUELS = {fuel[0]: fuel for fuel in ("Coal", "Gas", "Hydro", "Nuclear", "Oil", "Solar", "Wind")}


def is_store(gen: Table) -> np.ndarray:
    return np.isin(gen.words("Unit Type"), _STORES) | (gen.words("Fuel") == "storage")


def is_generator(gen: Table) -> np.ndarray:
    """A synchronous condenser makes no real power."""
    return ~is_store(gen) & (gen.words("Unit Type") != _CONDENSER)


def is_thermal(gen: Table) -> np.ndarray:
    return is_generator(gen) & ~np.isin(gen.words("Unit Type"), _RENEWABLE)


def read_generators(gen: Table, series: Series) -> Part:
    thermal = is_thermal(gen)
    parts = (_thermal(gen.subset(thermal)), _renewable(gen.subset(~thermal)))
    names, columns = reorder(join(*parts), gen.names())
    p_max = series.take("Generator", "PMax MW", names, gen.number("PMax MW", nan))
    gen.reject(
        np.isnan(p_max).all(axis=1), "PMax MW", "is not a number, and the unit has no series"
    )
    kinds = zip(gen.text("Category"), gen.text("Fuel"), gen.text("Unit Type"), strict=True)
    carriers = [category or _FUELS.get(fuel, fuel) or kind for category, fuel, kind in kinds]
    columns |= {
        "generator_bus": gen.text("Bus ID"),
        "p_max": p_max,
        "p_min": series.take("Generator", "PMin MW", names, gen.number("PMin MW", 0.0)),
        "marginal_cost": gen.number("VOM", 0.0)[:, None],
        "carrier": np.array(carriers, object),
    }
    return Part(names, columns | _mean_times(gen))


def _mean_times(gen: Table) -> Columns:
    """The format writes 0 for a unit that never fails."""
    up, down = gen.number("MTTF Hr", 0.0), gen.number("MTTR Hr", 0.0)
    if not (fails := (up > 0) & (down > 0)).any():
        return {}
    return {"mean_time_to_failure": np.where(fails, up, inf), "mean_time_to_repair": down * fails}


def _renewable(units: Table) -> Part:
    return Part(units.names(), {"committable": np.zeros(len(units), bool)})


def _thermal(units: Table) -> Part:
    p_min, price = units.number("PMin MW"), units.number("Fuel Price $/MMBTU")
    min_up, min_down = units.assume("Min Up Time Hr", 0.0), units.assume("Min Down Time Hr", 0.0)
    ramp = 60 * units.assume("Ramp Rate MW/Min", inf)[:, None]
    # The format has no history and no start or stop limits. These are the ones that Egret assumes.
    columns = {
        "min_up": min_up,
        "min_down": min_down,
        "ramp_up": ramp,
        "ramp_down": ramp,
        "start_limit": p_min,
        "stop_limit": p_min,
        "stop_limits_reserve": np.ones(len(units), bool),
        "stop_cost": units.number("Non Fuel Shutdown Cost $", 0.0),
        "fast_start": units.words("Unit Type") == _TURBINE,
    }
    columns |= _history(units, min_up + 1, p_min)
    return Part(units.names(), columns | _curves(units, price) | _starts(units, price, min_down))


def _curves(units: Table, price: np.ndarray) -> Columns:
    shares = [units.number("Output_pct_0")]
    rates = [units.number("HR_avg_0")]
    for point in range(1, _POINTS):
        share = units.number(f"Output_pct_{point}", nan)
        if not np.isnan(share).all():
            shares.append(share)
            rates.append(units.number(f"HR_incr_{point}", nan))
            units.reject(
                np.isnan(rates[-1]) > np.isnan(share), f"HR_incr_{point}", "is not a number"
            )
    for point, share in enumerate(shares):
        units.reject(share > 1 + 1e-6, f"Output_pct_{point}", "is more than 1, which is PMax MW")
    mw = np.column_stack(shares) * units.number("PMax MW")[:, None]
    # BTU/kWh are MMBTU/GWh. The first rate is an average from no output, and the others increments.
    heat = np.cumsum(np.diff(mw, axis=1, prepend=0) * np.column_stack(rates) / 1000, axis=1)
    alone = np.isnan(mw[:, 1:]).all(axis=1) & (mw[:, 0] > 0)
    if alone.any():  # One point gives one heat rate for all outputs.
        mw, heat = (np.pad(table, ((0, 0), (0, 1)), constant_values=nan) for table in (mw, heat))
        for table in (mw, heat):
            table[alone, :2] = table[alone, :1] * [0, 1]
    return {"curve_mw": mw[..., None], "curve_cost": (heat * price[:, None])[..., None]}


def _starts(units: Table, price: np.ndarray, min_down: np.ndarray) -> Columns:
    """No start comes before the minimum down time. Of categories that tie, the colder counts."""
    times = np.column_stack([units.number(f"Start Time {each} Hr", nan) for each in _WARMTH])
    heats = np.column_stack([units.number(f"Start Heat {each} MBTU", nan) for each in _WARMTH])
    fixed = units.number("Non Fuel Start Cost $", 0.0)
    delays, costs = [], []
    for at, row in enumerate(zip(np.maximum(times, min_down[:, None]), heats, strict=True)):
        heat = {time: heat for time, heat in zip(*row, strict=True) if not np.isnan(time + heat)}
        heat = heat or {0.0: np.fmax.reduce(heats[at], initial=0.0)}
        delays.append([min_down[at], *list(heat)[1:]])
        costs.append([fixed[at] + price[at] * each for each in heat.values()])
    return {"start_delay": padded(delays), "start_cost": padded(costs)}


def _history(units: Table, status: np.ndarray, power: np.ndarray) -> Columns:
    """initial_status.csv has a column a unit, a row of hours on or off, and perhaps one of MW."""
    folder, names = units.folder, pd.Index(units.text("GEN UID"))
    sheet = folder.sheet("initial_status.csv", names, needed=False)
    power = power.copy()
    if sheet is not None and names.is_unique:
        table = folder.numbers(sheet, dict.fromkeys(sheet.cells.columns, "MW"))
        position = {name.casefold(): at for at, name in enumerate(names)}
        position |= {name: at for at, name in enumerate(names)}
        if not 1 <= len(table) <= 3:
            folder.faults.append(f"{sheet.name}: expected 1 to 3 rows: hours on or off, MW, MVAr")
        for header in table.columns:
            if (at := position.get(header, position.get(header.casefold()))) is None:
                folder.faults.append(f"{sheet.name}: column {header!r} is no thermal unit")
                continue
            if table[header].iloc[:1].isna().any():
                folder.warnings.append(
                    f"{sheet.name}: {header!r} has no status, and is taken as on"
                )
            for target, value in zip((status, power), table[header], strict=False):
                target[at] = target[at] if np.isnan(value) else value
    return {"initial_status": status, "initial_power": np.where(status < 0, 0.0, power)}


def read_stores(stores: Table, volumes: Table, series: Series) -> Part:
    """A solar thermal plant is a store that only its inflow fills."""
    names = stores.names()
    heads = volumes.subset(volumes.words("position") != "tail")
    mine = np.isin(heads.text("GEN UID"), names)
    if not mine.all():
        heads.folder.ignored.append(f"{heads.sheet.name}: the reservoirs of generators")
    heads = heads.subset(mine)
    heads.ignore("Start Energy", "Inflow Limit GWh")
    row = {name: at for at, name in enumerate(heads.names())}
    stores.reject(~np.isin(names, list(row)), "GEN UID", "has no row in storage.csv")
    order = [row.get(name, -1) for name in names]

    def energy(column: str, default: float | None = None) -> np.ndarray:
        return 1000 * np.append(heads.number(column, default), 0.0)[order]

    solar, p_max = stores.words("Unit Type") == "csp", stores.number("PMax MW")
    pump, round_trip = (
        stores.number(c, 0.0) for c in ("Pump Load MW", "Storage Roundtrip Efficiency")
    )
    stores.reject(~solar & (round_trip <= 1), "Storage Roundtrip Efficiency", "is no percentage")
    efficiency = np.sqrt(np.where(solar, 1.0, round_trip.clip(0) / 100))[:, None]
    aliases = dict(zip(heads.text("Storage"), heads.text("GEN UID"), strict=True))
    columns = {
        "storage_bus": stores.text("Bus ID"),
        "level_max": energy("Max Volume GWh")[:, None],
        "initial_level": energy("Initial Volume GWh", 0.0),
        "charge_max": np.where(solar | (pump > 0), pump, p_max)[:, None],
        "discharge_max": p_max[:, None],
        "discharge_min": stores.number("PMin MW", 0.0).clip(0)[:, None],
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "discharge_cost": stores.number("VOM", 0.0)[:, None],
        "inflow": series.take("Generator", "Natural_Inflow", names, np.zeros(len(names)), aliases),
    }
    return Part(names, columns)
