"""The page of a simulation: that of a solution, and its totals by month."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._report.blocks import Block, Card, Page, table
from linscuc._report.charts import bar_chart, bars
from linscuc._report.layers import dispatch_layers
from linscuc._report.real_time import real_time_blocks, real_time_cards
from linscuc._report.solution import schedule_blocks, verdict_page
from linscuc._report.tables import LINE_RENT
from linscuc._results.carriers import electric_mean
from linscuc._results.statement import NOUNS
from linscuc._results.verdict import ENERGIES, currency, figure, hours

# Up to this many days, each has a bar of its own.
_MOST_DAYS = 45


def simulation_page(simulation: xr.Dataset) -> Page:
    """One that was cut short shows the days that it has."""
    if "day" not in simulation.dims:
        return verdict_page("Simulation", simulation, [])
    # What a simulation calls a day has any length, and the tables go by the calendar.
    step = (
        "day" if round(float(hours(simulation).sum()) / 24) == simulation.sizes["day"] else "step"
    )
    blocks = [*by_month(simulation), *schedule_blocks(simulation), _gaps(simulation, step)]
    page = verdict_page("Simulation", simulation, blocks)
    if "day_ahead_production" in simulation:
        page = page._replace(
            title="Day ahead and real time",
            cards=page.cards and [*page.cards, *real_time_cards(simulation)],
            blocks=[*real_time_blocks(simulation), *page.blocks],
        )
    optimal = f"{(simulation['day_status'] == 'optimal').sum():,} of {simulation.sizes['day']:,}"
    worst = figure(simulation["day_gap"].to_numpy().max(), ".3%")
    gap = Card(f"Worst gap of a {step}", worst, f"{optimal} {step}s optimal")
    return page._replace(cards=[gap if card.title == "Gap" else card for card in page.cards])


def by_month(simulation: xr.Dataset) -> list[Block]:
    """Energy by carrier as bars, and a table of totals. A short simulation is shown by day."""
    span, groups = _calendar(simulation)
    duration, money = hours(simulation), currency(simulation)

    def summed(amount: xr.DataArray | np.ndarray) -> pd.Series:
        if isinstance(amount, xr.DataArray):
            amount = amount.sum([dim for dim in amount.dims if dim != "time"]).to_numpy()
        return pd.Series(amount).groupby(groups, sort=False).sum()

    load = simulation["total_load"] * duration
    totals = {f"Cost, {money}": summed(simulation["period_cost"]), "Load, MWh": summed(load)}
    if "energy_price" in simulation:
        price = electric_mean(simulation, "energy_price")
        totals[f"Price, {money}/MWh"] = summed(price * load) / summed(load * price.notnull())
    for title, name in {"Starts": "start", f"{LINE_RENT}, {money}": "congestion_rent"}.items():
        if name in simulation:
            totals[title] = summed(simulation[name]).round(2)
    for title, names in ENERGIES.items():
        amounts = [summed(abs(simulation[n]) * duration) for n in names if n in simulation]
        if amounts:
            totals[f"{NOUNS[title].capitalize()}, MWh"] = sum(amounts)
    frame = pd.DataFrame(totals).rename_axis(span.title()).reset_index()
    layers = dispatch_layers(simulation)
    energy = [bars(name, summed(mw * duration.to_numpy()), colour) for name, mw, colour in layers]
    return [
        bar_chart(f"Energy by {span}", list(frame[span.title()]), energy, "MWh"),
        table(f"Totals by {span}", frame, "The price is the energy price, weighted by load."),
    ]


def _calendar(simulation: xr.Dataset) -> tuple[str, np.ndarray]:
    """Whether to group by day or by month, and each period's group."""
    times, duration = simulation.get_index("time"), hours(simulation).to_numpy()
    day = ((duration.cumsum() - duration / 2) // 24).astype(int)
    daily = day[-1] < _MOST_DAYS
    if isinstance(times, pd.DatetimeIndex):
        names = times.strftime("%Y-%m-%d" if daily else "%Y-%m")
    elif daily:
        names = [f"Day {number + 1}" for number in day]
    else:
        names = [f"Days {first + 1}-{min(first + 30, day[-1] + 1)}" for first in day // 30 * 30]
    return "day" if daily else "month", np.array(names, object)


def _gaps(simulation: xr.Dataset, step: str) -> Block:
    days, gaps = list(simulation["day"].to_numpy()), 100 * simulation["day_gap"].to_numpy()
    if not (gaps >= 0.0005).any():  # all read 0.000%
        return None
    note = f"The proven gap of each {step}'s solve, with its look-ahead."
    return bar_chart(f"Gap by {step}", days, [bars("Gap", gaps)], "%", note)
