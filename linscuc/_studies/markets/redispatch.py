"""A zonal market, and then the secure schedule."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._api import Progress, open_context, run
from linscuc._check import check_complete
from linscuc._errors import InputError
from linscuc._instance.solution_schema import DECISIONS
from linscuc._instance.validate import validate
from linscuc._model.extension import Extension, without_flows
from linscuc._options import Options
from linscuc._results.outcome import outcome_attrs
from linscuc._results.statistics import carriers, statistics
from linscuc._results.verdict import SCHEDULED, noise_mw
from linscuc._search import Problem, search, to_solution
from linscuc._studies.markets.movement import least_movement
from linscuc._studies.markets.points import point_of
from linscuc._studies.markets.zones import Capacities, ZonalMarket, zonal_market

_OF_THE_MARKET = ("status", "objective", "bound", "gap", "shed_mwh", "seconds")
_NOT_LEAST = "another dispatch of the same cost may move fewer MW"


def redispatch(
    ds: xr.Dataset,
    *,
    capacities: Capacities | None = None,
    hold_commitments: bool = False,
    extend: Extension | None = None,
    progress: Progress = None,
    **options: Any,
) -> xr.Dataset:
    """Clear a market that ignores the lines inside each `zone`, then find the secure schedule.

    Of the secure dispatches of equal cost, it takes the one that moves the fewest MWh.

    Args:
        ds: The instance. Without `zone`, all buses are in one.
        capacities: The most that zones may exchange, such as `{("north", "south"): 500}`, in MW:
            one number, or one for each period. It holds both ways unless the reverse is given too.
            By default, the sum of the tie lines' normal limits.
        hold_commitments: Start and stop no unit after the market; only move output.
        extend: As for `solve`; it is applied to both stages. The market ignores its rules and
            costs on flows, as it does the lines.
        progress: As for `solve`.
        **options: Those of `solve`, for each stage.

    Returns:
        The secure solution, with the market's schedule and prices, `redispatch` (secure less
        market output) and the attribute `redispatch_cost`. It is "optimal" if both stages are.
    """
    began, settings = time.perf_counter(), Options.parse(options)
    if hold_commitments not in (True, False):
        raise InputError(f"hold_commitments is {hold_commitments!r}; expected True or False")
    ds = validate(ds)
    zonal = zonal_market(ds, capacities)
    market = run(zonal.ds, settings, extend=extend and without_flows(extend, ds), progress=progress)
    if market.attrs["status"] not in SCHEDULED:
        why = f"in the market, {market.attrs['message']}"
        result = market.assign_attrs(message=why, bound=np.nan)
    elif market.attrs["stopped"] == "interrupt":
        result = xr.Dataset(attrs=outcome_attrs(settings, "no_solution"))
        result.attrs |= {"stopped": "interrupt", "message": "only the market was cleared"}
    else:
        schedule = _decisions(ds, market)
        held = ds["fixed_commitment"].copy(data=market["commitment"].values.astype(float))
        stage = validate(ds.assign(fixed_commitment=held)) if hold_commitments else ds
        result = _secure(stage, schedule, settings, extend, progress)
        if result.attrs["status"] in SCHEDULED:
            result = result.assign(_of_market(zonal, market)).assign(_moves(result, market))
            result = result.assign(_causes(ds, schedule, settings.thread_count))
            result.attrs |= _totals(result, market)
        elif hold_commitments:
            result.attrs["message"] = f"with the market's commitments, {result.attrs['message']}"
    result.attrs.setdefault("redispatch_cost", np.nan)
    result.attrs |= {f"market_{name}": market.attrs.get(name, np.nan) for name in _OF_THE_MARKET}
    return result.assign_attrs(seconds=time.perf_counter() - began)


def _decisions(ds: xr.Dataset, market: xr.Dataset) -> xr.Dataset:
    """The market's schedule as one for the instance, whose lines carry the exchanges."""
    schedule = market[[name for name in DECISIONS if name in market]].drop_attrs(deep=False)
    if "link" not in schedule.dims:
        return schedule
    own = schedule.isel(link=slice(ds.sizes["link"])).assign_coords(link=ds.indexes["link"])
    return own if ds.sizes["link"] else own.drop_dims("link")


def _secure(
    ds: xr.Dataset,
    market: xr.Dataset,
    options: Options,
    extend: Extension | None,
    progress: Progress,
) -> xr.Dataset:
    with open_context(ds, options, extend=extend, progress=progress) as context:
        problem = Problem(context, ds)
        best, least = search(problem), True
        if best.values is not None:
            best, least = least_movement(best, point_of(best.problem, market))
        solution = to_solution(best)
    return solution if least else solution.assign_attrs(message=_NOT_LEAST)


def _described(array: xr.DataArray, unit: str, description: str) -> xr.DataArray:
    attrs = {"long_name": description} | ({"units": unit} if unit else {})
    return array.reset_coords(drop=True).drop_attrs(deep=False).assign_attrs(attrs)


def _of_market(zonal: ZonalMarket, market: xr.Dataset) -> dict[str, xr.DataArray]:
    kept = [name for name in (*DECISIONS, "price") if name in market and name != "link_flow"]
    arrays = {f"market_{name}": market[name].reset_coords(drop=True) for name in kept}
    if "price" in market:
        zone = xr.DataArray(zonal.zone, dims="bus", name="market_zone")
        weight = abs(zonal.ds["load"]) + 1e-12
        price = (market["price"] * weight).groupby(zone).sum() / weight.groupby(zone).sum()
        arrays["zonal_price"] = _described(price, "$/MWh", "Price of the zone in the market")
    own = zonal.ds.sizes["link"] - len(zonal.borders)
    if own:
        flow = market["link_flow"].variable[:own]
        arrays["market_link_flow"] = xr.DataArray(flow, attrs=flow.attrs)
    if zonal.borders:
        exchange = market["link_flow"][own:].rename(link="border")
        arrays["exchange"] = _described(exchange, "MW", "Trade between two zones in the market")
    return arrays


def _moves(secure: xr.Dataset, market: xr.Dataset) -> dict[str, xr.DataArray]:
    def moved(mw: xr.DataArray) -> xr.DataArray:
        return mw.where(abs(mw) > noise_mw(secure) / 100, 0.0)

    mw = moved(secure["production"] - market["production"])
    arrays = {"redispatch": _described(mw, "MW", "Secure output less the market's")}
    carrier = pd.Index(carriers(secure), name="carrier_name")
    for way, sign in (("up", 1), ("down", -1)):
        mwh = ((sign * mw).clip(min=0) * secure["duration"]).sum("time")
        by_carrier = xr.DataArray(mwh.to_series().groupby(carrier, sort=False).sum())
        arrays[f"redispatch_{way}"] = _described(mwh, "MWh", f"Output moved {way}")
        arrays[f"carrier_{way}"] = _described(by_carrier, "MWh", f"Output moved {way}")
    for name, stage in (("curtailment", secure), ("market_curtailment", market)):
        unused = xr.DataArray(statistics(stage, "unit")["curtailment"].to_numpy(), dims="generator")
        arrays[name] = _described(unused, "MWh", "Power left unused by a unit that is always on")
    if "charge" in secure:
        mw = moved(secure["discharge"] - secure["charge"] - market["discharge"] + market["charge"])
        arrays["storage_redispatch"] = _described(mw, "MW", "Secure net output less the market's")
    return arrays


def _causes(ds: xr.Dataset, market: xr.Dataset, threads: int) -> dict[str, xr.DataArray]:
    """What the market's schedule would do to the lines, by the independent check."""
    if not ds.sizes["line"]:
        return {}
    report = check_complete(ds, market, threads)
    overflow = report.overflow.where(report.overflow > noise_mw(market), 0.0)
    return {
        "market_overflow": _described(overflow, "MW", "Worst overload under the market's schedule"),
        "market_loading": _described(report.loading, "", "Loading under the market's schedule"),
        "market_worst_outage": _described(report.worst_outage, "", "Contingency that gives it"),
    }


def _totals(result: xr.Dataset, market: xr.Dataset) -> dict[str, Any]:
    secure, zonal = result.attrs, market.attrs
    return {
        "status": secure["status"] if zonal["status"] == "optimal" else "feasible",
        "stopped": secure["stopped"] or zonal["stopped"],
        "redispatch_cost": secure["objective"] - zonal["objective"],
        "redispatch_cost_min": secure["bound"] - zonal["objective"],
        "redispatch_cost_max": secure["objective"] - zonal["bound"],
        **{
            f"{name}_mwh": float(result[name].sum())
            for name in ("redispatch_up", "redispatch_down", "curtailment", "market_curtailment")
        },
    }
