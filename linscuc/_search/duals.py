"""Read prices from the duals of a dispatch."""

from __future__ import annotations

import numpy as np

from linscuc._instance.reserves import counts_towards
from linscuc._search.pricing import DUAL_TOLERANCE, Duals
from linscuc._search.problem import Problem


def bus_prices(problem: Problem, duals: Duals) -> np.ndarray:
    island = problem.flows.network.topology.island
    price = np.zeros(problem.flows.load.shape)
    if "balance" in problem.matrix.rows_of:
        price += _of(problem, duals, "balance")[island]
    if duals.flow.any():
        price += problem.flows.prices(duals.flow_rows, duals.flow)[0]
    return price / problem.ds["duration"].values + 0.0


def reserve_prices(problem: Problem, duals: Duals) -> dict[str, np.ndarray]:
    """A product is paid for every requirement that it counts towards."""
    counts, hours = counts_towards(problem.ds), problem.ds["duration"].values
    return {
        f"{name}_price": counts.T @ _of(problem, duals, f"{name}_requirement") / hours + 0.0
        for name in ("reserve", "reserve_down")
        if f"{name}_requirement" in problem.matrix.rows_of
    }


def binding_limits(problem: Problem, duals: Duals) -> dict[str, np.ndarray]:
    ds, binds = problem.ds, duals.flow < -DUAL_TOLERANCE
    triple, period = np.divmod(duals.flow_rows[binds], problem.flows.periods)
    item, outage, _ = problem.flows.pool.keys[triple].T
    order = np.lexsort((outage, item, period))
    items = [*ds.indexes["line"], *ds.indexes["interface"]]
    outages = [*ds.indexes["contingency"], ""]
    return {
        "binding_line": np.array([str(items[i]) for i in item[order]], object),
        "binding_outage": np.array([str(outages[i]) for i in outage[order]], object),
        "binding_time": ds.indexes["time"][period[order]],
        "shadow_price": (-duals.flow[binds] / ds["duration"].values[period])[order],
    }


def _of(problem: Problem, duals: Duals, name: str) -> np.ndarray:
    by_row = np.zeros(len(problem.priced.lazy) + 1)
    by_row[duals.priced_rows] = duals.priced
    return by_row[problem.priced_rows(name)]
