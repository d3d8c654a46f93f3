"""Leave the best schedule with the duals that its prices are read from."""

from __future__ import annotations

import numpy as np

from linscuc._search.lagrangian.bound import lagrangian
from linscuc._search.master.dispatch import cold_node, dispatch
from linscuc._search.master.lp import Master
from linscuc._search.master.node import extended
from linscuc._search.master.relaxation import solve_relaxation
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Duals
from linscuc._search.tolerances import SAME_COST


def final_dispatch(best: Incumbent) -> None:
    if best.values is not None and best.duals is None:
        dispatch(best, best.values, best.flow_rows)
    if best.values is not None and best.duals is None:
        best.problem.dualised.allow(best.values)
        dispatch(best, best.values, best.flow_rows)
    if best.values is not None and best.duals is not None:
        _let_idle_units_set_prices(best, best.values, best.duals)


def _let_idle_units_set_prices(best: Incumbent, values: np.ndarray, duals: Duals) -> None:
    """Whether a unit with no minimum and no cost of being on is on is a tie, and must not matter.

    The duals of a looser dispatch that costs the same are duals of this one too.
    """
    problem, units = best.problem, best.problem.units
    costs = sum(np.abs(problem.cost[columns]) for columns in (units.on, units.start, units.stop))
    costless = (costs + units.edges[..., 0] == 0).all(axis=1, keepdims=True)
    idle = (
        costless & (values[units.on] < problem.bounds.upper[units.on]) & (units.edges[..., -1] > 0)
    )
    if not idle.any():
        return
    held = np.flatnonzero(problem.integer & ~np.append(idle.any(axis=1), False)[problem.owner])
    bounds = problem.bounds.fixing(held, values[held])
    same = best.cost - SAME_COST * (1 + abs(best.cost))
    if lagrangian(problem, bounds, duals, problem.cost).bound >= same:
        return
    node = extended(problem, cold_node(problem, values, best.flow_rows), commitment=idle)
    node = solve_relaxation(Master(problem, bounds), node.within(bounds), SAME_COST, exact=True)
    if node.feasible and node.objective >= same:
        best.duals = node.duals
