"""The charts of one schedule."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._instance.scope import count
from linscuc._report import charts
from linscuc._report.blocks import Block
from linscuc._report.charts import line, time_chart
from linscuc._report.layers import AMBER, BLUE, GREY, PALETTE, dispatch_layers, over_time
from linscuc._results.selection import holds
from linscuc._results.verdict import currency, label

_MOST_UNITS, _MOST_SERIES = 120, 8
_COLOURS = (BLUE, AMBER, PALETTE[3], "#9467bd", PALETTE[8], PALETTE[4], "#c9709b", GREY)


def schedule_charts(solution: xr.Dataset) -> list[Block]:
    return [chart(solution) for chart in (dispatch, prices, commitment, storage, reserves)]


def dispatch(solution: xr.Dataset) -> Block:
    if not holds(solution, "production"):
        return None
    traces = [trace for layer in dispatch_layers(solution) for trace in charts.areas(*layer)]
    if "total_load" in solution:
        traces.append(line("Load", solution["total_load"]))
    return time_chart("Dispatch", solution, traces, "MW")


def prices(solution: xr.Dataset) -> Block:
    if not holds(solution, "price"):
        return None
    price, unit = solution["price"], f"{currency(solution)}/MWh"
    if price.sizes["bus"] <= 4:
        styles = zip(_COLOURS, ("solid", "dash", "dot", "dashdot"), strict=False)
        rows = zip(price["bus"].to_numpy(), over_time(price), styles, strict=False)
        return time_chart("Bus prices", solution, [line(b, y, *s) for b, y, s in rows], unit)
    values = charts.quantiles(price, "bus")
    traces, usual = charts.spread(values, "buses"), np.nan_to_num(values[1:-1])
    if not np.nanmax(np.abs(values), initial=0) > 10 * np.abs(usual).max() > 0:
        return time_chart("Bus prices", solution, traces, unit)
    # One bus at a penalty price would flatten all the others.
    extremes = f"{np.nanmin(values):z,.2f} to {np.nanmax(values):z,.2f} {unit}"
    note = f"The axis is cut: prices run from {extremes}. Double-click to see them all."
    shown = [2 * min(usual.min(), 0), 2 * max(usual.max(), 0)]
    return time_chart("Bus prices", solution, traces, unit, note, range=shown)


def commitment(solution: xr.Dataset, note: str = "Blue while on.") -> Block:
    """`commitment` may be a share, as over scenarios. Of many units, those that switch most."""
    if not holds(solution, "commitment"):
        return None
    on = np.nan_to_num(over_time(solution["commitment"]).astype(np.float32))
    always, never = on.min(axis=1) == 1, on.max(axis=1) == 0
    rows = np.arange(len(on))
    if len(on) > 24 and not (always | never).all():
        rows = rows[~(always | never)]
        note += f" Not shown: {count(always.sum(), 'unit')} always on, {never.sum():,} always off"
        note += f", and {len(rows) - _MOST_UNITS:,} that switch least" * (len(rows) > _MOST_UNITS)
        note += "."
    elif len(on) > _MOST_UNITS:
        note += f" No unit starts or stops; these are the first {_MOST_UNITS} of {len(on):,}."
    switches = np.abs(np.diff(on[rows], axis=1)).sum(axis=1)
    rows = rows[np.argsort(-switches, kind="stable")[:_MOST_UNITS]]
    rows = rows[np.lexsort((on[rows].argmax(axis=1), -on[rows].sum(axis=1)))]
    names = list(solution["generator"].to_numpy()[rows])
    return charts.heat_map("Commitment", solution, names, on[rows], note)


def storage(solution: xr.Dataset) -> Block:
    if not holds(solution, "level"):
        return None
    level, names = over_time(solution["level"]), solution["storage"].to_numpy()
    order = np.argsort(-level.max(axis=1), kind="stable")
    named = len(order) if len(order) <= _MOST_SERIES else _MOST_SERIES - 1
    traces = [line(names[i], level[i], c) for i, c in zip(order[:named], _COLOURS, strict=False)]
    if len(others := order[named:]):
        traces.append(line(f"{len(others):,} others", level[others].sum(axis=0)))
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
