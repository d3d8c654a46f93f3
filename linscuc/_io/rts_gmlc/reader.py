"""A folder in the format of RTS-GMLC as an instance."""

from __future__ import annotations

import datetime

import numpy as np
import xarray as xr

from linscuc._errors import InputError, did_you_mean, warn
from linscuc._instance.construct import finish
from linscuc._instance.labels import letters
from linscuc._io.files import PathLike, as_path, blamed_on
from linscuc._io.parts import Part, assemble
from linscuc._io.rts_gmlc import grid, reserves, units
from linscuc._io.rts_gmlc.folder import POINTERS, Folder, Table, listed_in
from linscuc._io.rts_gmlc.series import DAY, USUAL_PERIODS, Series, horizon, open_files
from linscuc._io.tables.sheet import Dialect

_SIMULATIONS = ("DAY_AHEAD", "REAL_TIME")
# The format has no prices for these. The first is Prescient's, and Egret takes a tenth for reserve.
_IMBALANCE_PENALTY, _RESERVE_PENALTY = 10_000.0, 1_000.0
_WORDS = {
    "load": "MW Load",
    "p_min": "PMin MW",
    "p_max": "PMax MW",
    "min_up": "Min Up Time Hr",
    "min_down": "Min Down Time Hr",
    "ramp_up": "60 * Ramp Rate MW/Min",
    "ramp_down": "60 * Ramp Rate MW/Min",
    "curve_mw": "Output_pct * PMax MW",
    "curve_cost": "the fuel cost from HR_avg_0 and HR_incr",
    "start_delay": "Start Time",
    "start_cost": "the cost of Start Heat",
    "line_from": "From Bus",
    "line_to": "To Bus",
    "normal_limit": "Cont Rating",
    "emergency_limit": "STE Rating",
}


def from_rts_gmlc(
    folder: PathLike,
    start: str | datetime.date | np.datetime64 | None = None,
    periods: int | None = USUAL_PERIODS,
    simulation: str = "DAY_AHEAD",
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """An instance from a folder in the format of RTS-GMLC or of Prescient.

    There are no outages; `n_minus_1` adds them.

    Args:
        folder: The folder with `gen.csv`, or one that has it in `SourceData` or
            `RTS_Data/SourceData`.
        start: The first period, such as `"2020-07-06"`. By default, the first of the series.
        periods: How many periods to read, at the simulation's own resolution. None reads to the
            end of the series.
        simulation: `"DAY_AHEAD"` for the forecasts, or `"REAL_TIME"` for the actual values.
        encoding: The files' encoding, if it is not UTF-8, UTF-16 or Windows-1252.
        decimal: The decimal mark, if the numbers leave it in doubt.

    Raises:
        InputError: With every fault found.
    """
    if (chosen := str(simulation).upper().replace("-", "_")) not in _SIMULATIONS:
        hint = did_you_mean(simulation, _SIMULATIONS)
        raise InputError(f"simulation is {simulation!r}; expected DAY_AHEAD or REAL_TIME{hint}")
    path = as_path(folder)
    with blamed_on(str(path)):
        ds = _read(Folder.locate(path, Dialect(encoding, decimal)), start, periods, chosen)
    return finish(ds, source=str(path), words=_WORDS)


def _read(folder: Folder, start: object, periods: int | None, simulation: str) -> xr.Dataset:
    bus = folder.table("bus.csv", *grid.BUS)
    branch = folder.table("branch.csv", *grid.BRANCH)
    dc_branch = folder.table("dc_branch.csv", *grid.DC_BRANCH, needed=False)
    gen = folder.table("gen.csv", units.TEXTS, units.AMOUNTS)
    volumes = folder.table("storage.csv", units.STORAGE_TEXTS, units.STORAGE_AMOUNTS, needed=False)
    products = folder.table("reserves.csv", reserves.TEXTS, reserves.AMOUNTS, needed=False)
    pointers = folder.table(
        POINTERS, ("Object", "Simulation", "Category", "Parameter", "Data File")
    )
    settings = folder.table("simulation_objects.csv", ("Simulation_Parameters", simulation))
    folder.raise_faults()
    seconds = _resolution(settings, simulation)
    series = _series(pointers, simulation, start, periods, seconds)

    buses, generators, stores = bus.names(), units.is_generator(gen), units.is_store(gen)
    gen.names()
    gen.reference("Bus ID", buses, "bus in bus.csv")
    scheduled = _setting(settings, "Reserve_Products").text(simulation)
    kinds = listed_in(scheduled[0]) if len(scheduled) else None
    product, eligible = reserves.read_reserves(products, kinds, series, bus, gen)
    product.columns["reserve_eligible"] = eligible[:, generators]
    if stores.any():
        product.columns["storage_reserve_eligible"] = eligible[:, stores]
    parts: dict[str, Part] = {
        "bus": grid.read_buses(bus, series),
        "generator": units.read_generators(gen.subset(generators), series),
        "storage": units.read_stores(gen.subset(stores), volumes, series),
        "product": product,
        "line": grid.read_lines(branch, buses),
        "link": grid.read_dc_lines(dc_branch, buses),
    }
    series.close()
    if not buses:
        folder.faults.append("bus.csv: expected at least one bus")
    folder.raise_faults()
    for message in folder.warnings:
        warn(message)

    ds = assemble(parts, len(series.time)).assign_coords(time=series.time)
    ds = ds.assign(shed_penalty=_IMBALANCE_PENALTY, surplus_penalty=_IMBALANCE_PENALTY)
    if product.names:
        ds["reserve_penalty"] = _RESERVE_PENALTY
    if len(series.time) == 1:
        ds["duration"] = seconds / 3600
    return ds.assign_attrs({"ignored_columns": "; ".join(folder.ignored)} if folder.ignored else {})


def _setting(settings: Table, name: str) -> Table:
    return settings.subset(settings.words(settings.key) == letters(name))


def _resolution(settings: Table, simulation: str) -> int:
    row, header = _setting(settings, "Period_Resolution"), settings.headers.get(simulation, "")
    if len(row) != 1:
        raise settings.sheet.refuse("expected one row for Period_Resolution")
    seconds = float(row.folder.numbers(row.sheet, {header: "s"}).to_numpy().item())
    if not (seconds >= 1 and seconds.is_integer() and DAY % seconds == 0):
        raise InputError(row.sheet.fault(0, header, "is no number of seconds that divides a day"))
    return int(seconds)


def _series(
    pointers: Table, simulation: str, start: object, periods: int | None, seconds: int
) -> Series:
    """Only the files of this simulation are opened; a copy often lacks the other's."""
    folder, named = pointers.folder, pointers.words("Simulation")
    unknown = ~np.isin(named, [letters(each) for each in _SIMULATIONS])
    pointers.reject(unknown, "Simulation", "is neither DAY_AHEAD nor REAL_TIME")
    mine = named == letters(simulation)
    if not mine.any():
        folder.faults.append(f"{POINTERS}: there is no series for {simulation}")
    files = open_files(folder, pointers.text("Data File")[mine].tolist(), seconds)
    folder.raise_faults()
    time = horizon(files, start, periods, seconds)
    return Series(pointers.subset(mine), pointers.subset(~mine), files, time)
