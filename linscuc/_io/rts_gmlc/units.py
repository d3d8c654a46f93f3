"""The rows of gen.csv, as thermal units, renewable units and stores."""

from __future__ import annotations

from math import inf, nan

import numpy as np

from linscuc._instance.labels import near_miss
from linscuc._io.assembly import padded
from linscuc._io.rts_gmlc.emissions import read_emissions
from linscuc._io.rts_gmlc.folder import Table
from linscuc._io.rts_gmlc.series import Series

_POINTS = 50
_WARMTH = ("Hot", "Warm", "Cold")
COLUMNS = (
    *("GEN UID", "Bus ID", "Unit Type", "PMax MW", "PMin MW"),
    *("Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min"),
    *(f"Start Time {warmth} Hr" for warmth in _WARMTH),
    *(f"Start Heat {warmth} MBTU" for warmth in _WARMTH),
)
# Descriptions, AC and dynamic data, outage statistics and emissions.
_HARMLESS = (
    "genid|unitgroup|(mw|mvar)inj|vsetpointpu|qm(in|ax)mvar|dampingratio|inertiamjmw|basemva|"
    "(transformer|unit)xpu|for|mtt[fr]hr|scheduledmaintweeks|fuelsulfurcontent|emissions.*"
)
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


def expect_series(gen: Table, volumes: Table, series: Series) -> Table:
    """Returns the stores. A pointer names a store by its unit or by its reservoir."""
    for parameter in ("PMax MW", "PMin MW"):
        series.expect("Generator", parameter, gen.subset(is_generator(gen)).names)
    stores = gen.subset(is_store(gen))
    reservoirs = zip(volumes.text("Storage"), volumes.names, strict=True)
    names = {reservoir: unit for reservoir, unit in reservoirs if unit in stores.names}
    series.expect("Generator", "Natural_Inflow", names | {name: name for name in stores.names})
    return stores


def read_generators(gen: Table, series: Series, emissions: bool) -> None:
    gen.pass_over_like(_HARMLESS)
    units = gen.subset(is_generator(gen))
    p_max = series.take("PMax MW", units.names, units.number("PMax MW", nan))
    unknown = np.isnan(p_max).all(axis=1) & ~units.holds("PMax MW")
    units.reject(unknown, "PMax MW", "is not a number, and the unit has no series")
    kinds = zip(units.text("Category"), units.text("Fuel"), units.text("Unit Type"), strict=True)
    units.put(
        generator_bus=units.bus("Bus ID"),
        p_max=p_max,
        p_min=series.take("PMin MW", units.names, units.number("PMin MW", 0.0)),
        committable=is_thermal(units),
        marginal_cost=units.number("VOM", 0.0),
        carrier=[category or _FUELS.get(fuel, fuel) or kind for category, fuel, kind in kinds],
    )
    up, down = units.number("MTTF Hr", 0.0), units.number("MTTR Hr", 0.0)
    if (fails := (up > 0) & (down > 0)).any():  # The format writes 0 for never.
        units.put(mean_time_to_failure=np.where(fails, up, inf), mean_time_to_repair=down * fails)
    _read_thermal(gen.subset(is_thermal(gen)), gen.names, emissions)


def _read_thermal(units: Table, every_unit: list[str], emissions: bool) -> None:
    p_min, price = units.number("PMin MW"), units.number("Fuel Price $/MMBTU")
    min_up, min_down = units.assume("Min Up Time Hr", 0.0), units.assume("Min Down Time Hr", 0.0)
    ramp = 60 * units.assume("Ramp Rate MW/Min", inf)
    units.put(min_up=min_up, min_down=min_down, ramp_up=ramp, ramp_down=ramp)
    units.put(stop_cost=units.number("Non Fuel Shutdown Cost $", 0.0))
    units.put(fast_start=units.words("Unit Type") == _TURBINE)
    # The format has no history and no start or stop limits. These are the ones that Egret assumes.
    units.put(start_limit=p_min, stop_limit=p_min, stop_limits_reserve=True)
    _read_history(units, every_unit, np.array([min_up + 1, p_min]))
    heat = _read_curves(units, price)
    start_heat = _read_starts(units, price, min_down)
    if emissions:
        read_emissions(units, heat, start_heat)


def _read_curves(units: Table, price: np.ndarray) -> np.ndarray:
    """Returns MMBTU/h, by unit and point."""
    shares = [units.number("Output_pct_0")]
    rates = [units.number("HR_avg_0")]
    for point in range(1, _POINTS):
        units.use(f"HR_incr_{point}")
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
    units.put(curve_mw=mw, curve_cost=heat * price[:, None])
    return heat


def _read_starts(units: Table, price: np.ndarray, min_down: np.ndarray) -> np.ndarray:
    """No start comes before the minimum down time. Of categories that tie, the colder counts.

    Returns MMBTU, by unit and category.
    """
    times = np.column_stack([units.number(f"Start Time {each} Hr", nan) for each in _WARMTH])
    heats = np.column_stack([units.number(f"Start Heat {each} MBTU", nan) for each in _WARMTH])
    fixed = units.number("Non Fuel Start Cost $", 0.0)
    delays, burnt = [], []
    for at, row in enumerate(zip(np.maximum(times, min_down[:, None]), heats, strict=True)):
        heat = {time: heat for time, heat in zip(*row, strict=True) if not np.isnan(time + heat)}
        heat = heat or {0.0: np.fmax.reduce(heats[at], initial=0.0)}
        delays.append([min_down[at], *list(heat)[1:]])
        burnt.append(list(heat.values()))
    fuel = padded(burnt)
    units.put(start_delay=padded(delays), start_cost=fixed[:, None] + price[:, None] * fuel)
    return fuel


def _read_history(units: Table, every_unit: list[str], history: np.ndarray) -> None:
    """initial_status.csv has a column a unit, a row of hours on or off, and perhaps one of MW."""
    folder = units.folder
    table = Table(folder, folder.sheet("initial_status.csv", every_unit, needed=False), "")
    table.use(*every_unit)  # Only thermal units have a history.
    if table.keys and not 1 <= len(table) <= 3:
        folder.faults.append(f"{table.title}: expected 1 to 3 rows: hours on or off, MW, MVAr")
    elif table.keys and len(units):
        given = np.array([table.number(name, nan)[:2] for name in units.names]).T
        units.warn(np.isnan(given[0]), f"no status in {table.title}; taken as on")
        history[: len(given)] = np.where(np.isnan(given), history[: len(given)], given)
    units.put(initial_status=history[0], initial_power=np.where(history[0] < 0, 0.0, history[1]))


def read_stores(stores: Table, volumes: Table, series: Series) -> None:
    """A solar thermal plant is a store that only its inflow fills."""
    # Before there was a column for it, only its name told the lower reservoir.
    places = zip(volumes.words("position"), volumes.words("Storage"), strict=True)
    lower = [place == "tail" if place else "tailstorage" in name for place, name in places]
    heads = volumes.subset(~np.array(lower, bool))
    mine = np.isin(heads.names, stores.names)
    heads.ignore(~mine, "the reservoirs of generators")
    others, heads = heads.subset(~mine).names, heads.subset(mine)
    heads.check_names()
    heads.ignore_amounts("Start Energy", "Inflow Limit GWh")
    heads.pass_over("Rating MVA")
    absent = ~np.isin(stores.names, heads.names)
    misspelt = np.array([near_miss(name, others) is not None for name in stores.names], bool)
    stores.reject(absent & misspelt, "GEN UID", "has no row in storage.csv")
    stores.warn(absent, "left out, as it is by Egret: it has no row in storage.csv")
    stores = stores.subset(~absent)
    order = [heads.names.index(name) for name in stores.names]

    solar, p_max = stores.words("Unit Type") == "csp", stores.number("PMax MW")
    pump, column = stores.number("Pump Load MW", 0.0), "Storage Roundtrip Efficiency"
    round_trip = np.full(len(stores), 100.0)
    round_trip[~solar] = stores.subset(~solar).assume(column, 100.0)
    stores.reject(round_trip <= 1, column, "is no percentage")
    efficiency = np.sqrt(round_trip.clip(0) / 100)
    stores.put(
        storage_bus=stores.bus("Bus ID"),
        level_max=1000 * heads.number("Max Volume GWh")[order],
        initial_level=1000 * heads.number("Initial Volume GWh", 0.0)[order],
        charge_max=np.where(solar | (pump > 0), pump, p_max),
        discharge_max=p_max,
        discharge_min=stores.number("PMin MW", 0.0).clip(0),
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        discharge_cost=stores.number("VOM", 0.0),
        inflow=series.take("Natural_Inflow", stores.names, np.zeros(len(stores))),
    )
