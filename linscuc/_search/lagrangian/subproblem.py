"""The single-unit subproblem: minimise a cost over one unit's columns, subject to its own rows.

Those are its logic, minimum times, output limits, segments and start costs, but not its ramps.
"""

from __future__ import annotations

import numpy as np

from linscuc._parallel import in_chunks
from linscuc._search.lagrangian.dynamic_programme import DISCOUNT, TRAIL, schedule_units
from linscuc._search.problem.problem import Bounds, Problem

# Cells in a thread's chunk, enough to repay its cost; and cells that are not worth compiling for.
_CHUNK_CELLS, INTERPRETED_CELLS = 40_000, 150
# Periods either side of a switch, beyond the unit's minimum times, in which it may have effects.
_REACH = 48


def solve_units(
    problem: Problem,
    cost: np.ndarray,
    bounds: Bounds,
    values: np.ndarray,
    chosen: np.ndarray | None = None,
    *,
    switching_cost: np.ndarray | None = None,
    ramp_limits_reserve: bool = False,
    reach: int = 0,
) -> np.ndarray:
    """Write the best schedules into `values`, and return their costs; infinite for none.

    `ramp_limits_reserve` is no rule of the model, so with it the costs bound nothing.
    """
    units = problem.units
    least = np.zeros(len(units.on))
    chosen = np.arange(len(least)) if chosen is None else chosen
    size = max(_CHUNK_CELLS // units.on.shape[1] // (1 if switching_cost is None else 10), 1)
    data = units, units.match_row, cost, *bounds, ramp_limits_reserve
    results = values, least, np.zeros((0, 0)) if switching_cost is None else switching_cost
    periods = problem.matrix.horizon
    schedule = schedule_units.choose(units.on.size <= INTERPRETED_CELLS)

    def work(chunk: slice) -> None:
        scratch = np.empty((periods + 1, DISCOUNT + units.match.shape[2]))
        trail = np.empty((periods, TRAIL), np.int64)
        schedule(chosen[chunk], *data, reach, *results, scratch, trail)

    in_chunks(work, len(chosen), size, problem.context.options.thread_count)
    return least


def switching_costs(
    problem: Problem, cost: np.ndarray, bounds: Bounds, exact: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The best commitments, and the least extra cost of a schedule with each one switched.

    Unless `exact`, only nearby periods are looked at, which takes time linear in the horizon.
    """
    reach = problem.matrix.horizon if exact else _REACH
    values, switching_cost = np.zeros(len(cost)), np.zeros(problem.units.on.shape)
    solve_units(problem, cost, bounds, values, switching_cost=switching_cost, reach=reach)
    return values[problem.units.on], switching_cost


def nearest(problem: Problem, unit: int, weight: np.ndarray, bounds: Bounds) -> np.ndarray:
    """The feasible commitments of a unit that maximise `weight @ on`."""
    on, cost, values = problem.units.on[unit], *np.zeros((2, len(problem.cost)))
    cost[on] = -weight
    solve_units(problem, cost, bounds, values, np.array([unit]))
    return values[on]
