"""The single-unit subproblem: each unit's best schedule at given prices, but for its ramps."""

from __future__ import annotations

import numpy as np

from linscuc._parallel import in_chunks
from linscuc._search.lagrangian.dynamic_programme import DISCOUNT, TRAIL, schedule_units
from linscuc._search.problem.problem import Bounds, Problem
from linscuc._search.settings import SETTINGS


def solve_units(
    problem: Problem,
    cost: np.ndarray,
    bounds: Bounds,
    values: np.ndarray,
    chosen: np.ndarray | None = None,
    *,
    regret: np.ndarray | None = None,
    ramp_limits_reserve: bool = False,
) -> np.ndarray:
    """Write the best schedules into `values`, and return their costs; infinite for none.

    `ramp_limits_reserve` is no rule of the model, so with it the costs bound nothing.
    """
    units = problem.units
    least = np.zeros(len(units.on))
    chosen = np.arange(len(least)) if chosen is None else chosen
    size = max(SETTINGS.chunk_cells // units.on.shape[1] // (1 if regret is None else 10), 1)
    results = values, least, np.zeros((0, 0)) if regret is None else regret
    periods = problem.matrix.horizon
    schedule = schedule_units.choose(units.on.size <= SETTINGS.tiny)

    def work(chunk: slice) -> None:
        scratch = np.empty((periods + 1, DISCOUNT + units.match.shape[2]))
        trail = np.empty((periods, TRAIL), np.int64)
        schedule(chosen[chunk], units, cost, *bounds, ramp_limits_reserve, *results, scratch, trail)

    in_chunks(work, len(chosen), size, problem.context.options.thread_count)
    return least


def regrets(problem: Problem, cost: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """The best commitments, and the least extra cost of reversing each one."""
    values, regret = np.zeros(len(cost)), np.zeros(problem.units.on.shape)
    solve_units(problem, cost, bounds, values, regret=regret)
    return values[problem.units.on], regret


def nearest(problem: Problem, chosen: np.ndarray, wish: np.ndarray, bounds: Bounds) -> np.ndarray:
    """The feasible commitments of the chosen units that collect the most of `wish`."""
    on, cost, values = problem.units.on[chosen], *np.zeros((2, len(problem.cost)))
    cost[on] = -wish
    solve_units(problem, cost, bounds, values, chosen)
    return values[on]
