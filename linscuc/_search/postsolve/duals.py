"""Read prices, in the user's units, from the duals of a dispatch."""

from __future__ import annotations

import numpy as np
import xarray as xr

from linscuc._search.lagrangian.bound import reduced_costs
from linscuc._search.problem.problem import Duals, Problem
from linscuc._search.tolerances import DUAL_TOLERANCE


def lossless_price(problem: Problem, duals: Duals) -> np.ndarray:
    """Scaled, by bus and period: the balance's dual, plus those of limits and the user's rows."""
    grid, ds, scale = problem.matrix.grid, problem.ds, problem.scale
    price = np.take_along_axis(row_duals(problem, duals)[grid.balance], grid.island, 0)
    if duals.flow.any():
        price += problem.flows.prices(duals.flow_rows, duals.flow)[0]
    own = extension_price(problem, duals) * ds["duration"].values
    return price + own * scale.power / scale.money


def loss_price(problem: Problem, duals: Duals) -> np.ndarray:
    """What marginal losses add to each price, up to a constant in each island."""
    price, losses, scale = lossless_price(problem, duals), problem.flows.losses, problem.scale
    added = losses.marginal(price) - price if losses else 0 * price
    return added * scale.money / scale.power / problem.ds["duration"].values


def lmp(problem: Problem, duals: Duals) -> np.ndarray:
    """What one more MWh of load costs at each bus."""
    grid, ds, scale = problem.matrix.grid, problem.ds, problem.scale
    price = lossless_price(problem, duals)
    price = problem.flows.losses.marginal(price) if problem.flows.losses else price
    # More load is also more that may be shed, which pays where all of it already is.
    penalty = ds["shed_penalty"].values
    relief = np.minimum(
        np.append(reduced_costs(problem, duals, problem.cost)[0], 0.0)[grid.shed], 0
    )
    price += np.sign(problem.flows.load) * relief * np.isfinite(penalty)
    price *= scale.money / scale.power / ds["duration"].values
    return np.where(grid.shed < 0, np.minimum(price, penalty), price) + 0.0


def extension_price(problem: Problem, duals: Duals) -> np.ndarray:
    """Load moves flows, and so the user's rows and costs that hold them."""
    effect, ds, scale = problem.matrix.load_effect, problem.ds, problem.scale
    if effect is None:
        return np.zeros(ds["load"].shape)
    # What is added to a row is taken from its right-hand side.
    cost = np.append(-row_duals(problem, duals)[:-1] * scale.money / scale.rows, 1.0)
    return (cost @ effect).reshape(ds["load"].shape) / ds["duration"].values + 0.0


def family_duals(problem: Problem, duals: Duals) -> dict[str, xr.DataArray]:
    """For each dualised family: the rise in cost from one more unit of a row's right-hand side."""
    by_row = row_duals(problem, duals) * problem.scale.money / np.append(problem.scale.rows, 1.0)
    dualised = np.append(~problem.is_unit_row, False)
    return {
        name: rows.copy(data=by_row[rows.values] + 0.0)
        for name, rows in problem.matrix.rows_of.items()
        if dualised[rows.values].any()
    }


def binding_limits(problem: Problem, duals: Duals) -> dict[str, np.ndarray]:
    ds, binds = problem.ds, duals.flow < -DUAL_TOLERANCE
    rows, scale = duals.flow_rows[binds], problem.scale
    item, outage, direction = rows.item, rows.outage, rows.direction
    order = np.lexsort((outage, item, rows.period))
    items = [*ds.indexes["line"], *ds.indexes["interface"]]
    outages = [*ds.indexes["contingency"], ""]
    saving = -duals.flow[binds] * scale.money / scale.power
    return {
        "binding_line": np.array([str(items[i]) for i in item[order]], object),
        "binding_outage": np.array([str(outages[i]) for i in outage[order]], object),
        "binding_direction": direction[order].astype(np.int8),
        "binding_time": ds.indexes["time"][rows.period[order]],
        "shadow_price": (saving / ds["duration"].values[rows.period])[order],
    }


def row_duals(problem: Problem, duals: Duals) -> np.ndarray:
    """By the model's row, and then a zero for the rows that do not exist."""
    by_row = np.zeros(len(problem.is_unit_row) + 1)
    own = ~problem.is_cut(duals.dualised_rows)
    by_row[problem.origin[duals.dualised_rows[own]]] = duals.dualised[own]
    return by_row
