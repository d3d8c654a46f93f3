"""A folder in the format of RTS-GMLC as an instance."""

from __future__ import annotations

import datetime

import numpy as np
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import letters
from linscuc._io.assembly import ALWAYS_KEPT
from linscuc._io.files import PathLike, as_path, blamed_on
from linscuc._io.losses import require_losses
from linscuc._io.rts_gmlc import grid, reserves, units
from linscuc._io.rts_gmlc.folder import POINTERS, Folder, Table, listed_in
from linscuc._io.rts_gmlc.series import DAY, SIMULATIONS, USUAL_PERIODS, Series
from linscuc._io.tables.sheet import Dialect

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
    "budget_curve": "the CO2 from HR_avg_0 and HR_incr",
    "budget_start_amount": "the CO2 of Start Heat",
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
    losses: bool = False,
    emissions: bool = False,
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
        losses: Give each line the `loss_coefficient` R / 100 MVA.
        emissions: Add a budget `CO2` in tonnes, with no limit and no price, from the fuel that
            units burn while on and to start.
        encoding: The files' encoding, if it is not UTF-8, UTF-16 or Windows-1252.
        decimal: The decimal mark, if the numbers leave it in doubt.

    Raises:
        InputError: With every fault found.
    """
    if (chosen := str(simulation).upper().replace("-", "_")) not in SIMULATIONS:
        hint = did_you_mean(simulation, SIMULATIONS)
        raise InputError(f"simulation is {simulation!r}; expected DAY_AHEAD or REAL_TIME{hint}")
    path = as_path(folder)
    with blamed_on(str(path)):
        found = Folder(path, Dialect(encoding, decimal))
        return require_losses(_read(found, start, periods, chosen, losses, emissions), losses, None)


def _read(
    folder: Folder,
    start: object,
    periods: int | None,
    simulation: str,
    losses: bool,
    emissions: bool,
) -> xr.Dataset:
    folder.words |= _WORDS
    ends = ("UID", "From Bus", "To Bus")
    bus = folder.targets["bus"] = folder.table("bus.csv", "Bus ID", "Area", "MW Load")
    branch = folder.table("branch.csv", *ends, "X", "Cont Rating")
    dc_branch = folder.table("dc_branch.csv", *ends, "MW Load", needed=False)
    gen = folder.table("gen.csv", *units.COLUMNS)
    volumes = folder.table("storage.csv", "GEN UID", "Storage", "Max Volume GWh", needed=False)
    products = folder.table("reserves.csv", "Reserve Product", "Requirement (MW)", needed=False)
    pointers = folder.table(POINTERS, "Object", "Simulation", "Category", "Parameter", "Data File")
    settings = folder.table("simulation_objects.csv", "Simulation_Parameters", simulation)
    folder.raise_faults()
    if not len(bus):
        raise InputError("bus.csv: expected at least one bus")
    for table in (bus, branch, dc_branch, gen, products):
        table.check_names()
    settings.pass_over("Description", *SIMULATIONS)
    seconds = _resolution(settings, simulation)

    series = Series(pointers, simulation)
    series.expect("Area", "MW Load", bus.text("Area"))
    series.expect("Reserve", "Requirement", products.names + reserves.unlisted(products, pointers))
    stores = units.expect_series(gen, volumes, series)
    series.open(start, periods, seconds)

    grid.read_buses(bus, series)
    grid.read_lines(branch, losses)
    grid.read_dc_lines(dc_branch)
    units.read_generators(gen, series, emissions)
    units.read_stores(stores, volumes, series)
    scheduled = _setting(settings, "Reserve_Products").text(simulation)
    kinds = listed_in(scheduled[0]) if len(scheduled) else None
    reserves.read_reserves(products, kinds, series, bus, gen)

    scalars = {"shed_penalty": _IMBALANCE_PENALTY, "surplus_penalty": _IMBALANCE_PENALTY}
    if "reserve_requirement" in folder.blocks:
        scalars["reserve_penalty"] = _RESERVE_PENALTY
    if len(series.time) == 1:
        scalars["duration"] = seconds / 3600
    return folder.instance(series.time, ALWAYS_KEPT, **scalars)


def _setting(settings: Table, name: str) -> Table:
    return settings.subset(settings.words(settings.key) == letters(name))


def _resolution(settings: Table, simulation: str) -> int:
    row = _setting(settings, "Period_Resolution")
    if len(row) != 1:
        raise settings.sheet.refuse("expected one row for Period_Resolution")
    seconds = row.number(simulation)
    divides = (seconds >= 1) & (seconds == seconds.round()) & (DAY % seconds.clip(1) == 0)
    row.reject(~divides, simulation, "is no number of seconds that divides a day")
    row.folder.raise_faults()
    return int(seconds.item())
