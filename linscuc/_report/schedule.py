"""The charts of one schedule."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from linscuc._report import charts
from linscuc._report.blocks import Block, Chart
from linscuc._report.charts import Trace, line, time_chart
from linscuc._report.layers import (
    AMBER,
    BLUE,
    GREY,
    PALETTE,
    Layer,
    dispatch_layers,
    load_of,
    over_time,
)
from linscuc._results.carriers import ELECTRICITY, bus_carriers, buses_of, carried, carrying
from linscuc._results.selection import holds
from linscuc._results.verdict import currency, label

_MOST_UNITS, _MOST_SERIES, _MOST_CARRIERS = 120, 8, 6
_COLOURS = (BLUE, AMBER, PALETTE[3], "#9467bd", PALETTE[8], PALETTE[4], "#c9709b", GREY)


def schedule_charts(solution: xr.Dataset) -> list[Block]:
    """Dispatch and prices for each thing that buses carry, then what the units and stores do."""
    kinds = carried(solution)
    blocks = [
        chart(solution, kind) for kind in kinds[:_MOST_CARRIERS] for chart in (dispatch, prices)
    ]
    if len(kinds) > _MOST_CARRIERS and (last := blocks[-1] or blocks[-2]):
        note = f"{last.note} No charts for: {', '.join(kinds[_MOST_CARRIERS:])}."
        blocks[blocks.index(last)] = last._replace(note=note)
    return [*blocks, commitment(solution), storage(solution), reserves(solution)]


def titled(title: str, solution: xr.Dataset, bus_carrier: str | None) -> str:
    kinds = carried(solution)
    return title if kinds == [ELECTRICITY] else f"{title}: {bus_carrier or kinds[0]}"


def dispatch_traces(layers: Sequence[Layer], load: np.ndarray | None) -> list[Trace]:
    traces = [trace for layer in layers for trace in charts.areas(*layer)]
    return traces if load is None else [*traces, line("Load", load)]


def dispatch(solution: xr.Dataset, bus_carrier: str) -> Chart | None:
    if not holds(solution, "production"):
        return None
    layers, load = dispatch_layers(solution, None, bus_carrier), load_of(solution, bus_carrier)
    title = titled("Dispatch", solution, bus_carrier)
    return time_chart(title, solution, dispatch_traces(layers, load), "MW")


def price_traces(solution: xr.Dataset, bus_carrier: str | None) -> tuple[list[Trace], np.ndarray]:
    """Bus by bus, or their spread. And if a few prices would flatten the rest, the usual ones."""
    price = solution["price"].isel(bus=carrying(solution, bus_carrier))
    if price.sizes["bus"] <= 4:
        styles = zip(_COLOURS, ("solid", "dash", "dot", "dashdot"), strict=False)
        rows = zip(price["bus"].to_numpy(), over_time(price), styles, strict=False)
        return [line(bus, y, *style) for bus, y, style in rows], np.zeros(0)
    values = charts.quantiles(price, "bus")
    usual = np.nan_to_num(values[1:-1])
    spikes = np.nanmax(np.abs(values), initial=0) > 10 * np.abs(usual).max() > 0
    return charts.spread(values, "buses"), usual if spikes else np.zeros(0)


def prices(solution: xr.Dataset, bus_carrier: str) -> Chart | None:
    if not holds(solution, "price"):
        return None
    title, unit = titled("Bus prices", solution, bus_carrier), f"{currency(solution)}/MWh"
    traces, usual = price_traces(solution, bus_carrier)
    if not usual.size:
        return time_chart(title, solution, traces, unit)
    values = [trace["y"] for trace in traces]
    extremes = f"{np.nanmin(values):z,.2f} to {np.nanmax(values):z,.2f} {unit}"
    note = f"The axis is cut: prices run from {extremes}. Double-click to see them all."
    shown = [2 * min(usual.min(), 0), 2 * max(usual.max(), 0)]
    return time_chart(title, solution, traces, unit, note, range=shown)


def commitment_rows(on: np.ndarray, named: int) -> tuple[np.ndarray, str]:
    """The units to show, longest on first, and which are not: above `named`, the steady ones."""
    always, never = on.min(axis=1) == 1, on.max(axis=1) == 0
    rows = np.lexsort((on.argmax(axis=1), -on.sum(axis=1)))
    if len(on) <= named or (always | never).all():
        return rows, ""
    return rows[~(always | never)[rows]], f"{always.sum():,} always on, {never.sum():,} off"


def commitment(solution: xr.Dataset, note: str = "Blue while on.") -> Block:
    """`commitment` may be a share, as over scenarios. Of many units, those that switch most."""
    if not holds(solution, "commitment"):
        return None
    on = np.nan_to_num(over_time(solution["commitment"]).astype(np.float32))
    rows, steady = commitment_rows(on, 24)
    least = f"{len(rows) - _MOST_UNITS:,} that switch least" * (len(rows) > _MOST_UNITS)
    if left_out := ", ".join(filter(None, [steady, least])):
        note += f" Units not shown: {left_out}."
    switches = np.abs(np.diff(on[rows], axis=1)).sum(axis=1)
    rows = rows[np.sort(np.argsort(-switches, kind="stable")[:_MOST_UNITS])]
    names = list(solution["generator"].to_numpy()[rows])
    return charts.heat_map("Commitment", solution, names, on[rows], note)


def storage(solution: xr.Dataset) -> Block:
    if not holds(solution, "level"):
        return None
    level, names = over_time(solution["level"]), solution["storage"].to_numpy()
    order = np.argsort(-level.max(axis=1), kind="stable")
    named = len(order) if len(order) <= _MOST_SERIES else _MOST_SERIES - 1
    traces = [line(names[i], level[i], c) for i, c in zip(order[:named], _COLOURS, strict=False)]
    held = np.append(bus_carriers(solution), "")[buses_of(solution, "storage_bus", "storage")]
    others = order[named:]
    for kind in dict.fromkeys(held[others]):
        same = others[held[others] == kind]
        name = f"{len(same):,} others" + f", of {kind}" * ("bus_carrier" in solution)
        traces.append(line(name, level[same].sum(axis=0)))
    return time_chart("Storage", solution, traces, "MWh", "The level at the end of each period.")


def reserves(solution: xr.Dataset) -> Block:
    if not holds(solution, "reserve"):
        return None
    products = solution["product"].to_numpy()
    shown = solution.isel(product=slice(_MOST_SERIES))
    series = {"": (_held(shown, "reserve"), "solid")}
    if "reserve_down" in shown:
        series[", downward"] = _held(shown, "reserve_down"), "dash"
    if "reserve_requirement" in shown:
        series[", required"] = over_time(shown["reserve_requirement"]), "dot"
    traces = [
        line(label(products[i]) + words, mw[i], colour, dash)
        | {"legendgroup": str(i), "showlegend": not words}
        for i, colour in enumerate(_COLOURS[: len(products)])
        for words, (mw, dash) in series.items()
        if mw[i].any() or not words
    ]
    note = "What units and stores provide to each product."
    note += " Dashed: downward." * ("reserve_down" in shown)
    note += " Dotted: required." * ("reserve_requirement" in shown)
    note += f" The first {_MOST_SERIES} of {len(products)}." * (len(products) > _MOST_SERIES)
    return time_chart("Reserves", solution, traces, "MW", note, rangemode="tozero")


def _held(solution: xr.Dataset, name: str) -> np.ndarray:
    mw = solution[name].sum("generator")
    if f"storage_{name}" in solution:
        mw = mw + solution[f"storage_{name}"].sum("storage")
    return over_time(mw)


def convergence(solution: xr.Dataset) -> Block:
    if not holds(solution, "trace_seconds", "trace_cost", "trace_bound"):
        return None
    traces = [
        line("Cost", solution["trace_cost"], BLUE),
        line("Bound", solution["trace_bound"], AMBER),
    ]
    seconds = solution["trace_seconds"]
    return charts.point_chart("Convergence", seconds, "Seconds", traces, currency(solution))
