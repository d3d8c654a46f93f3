"""A search that begins at an earlier schedule, and improves it where a cold one would dive."""

from __future__ import annotations

import numpy as np

from linscuc._results.earlier import Earlier
from linscuc._results.schedule import model_variables
from linscuc._search.lagrangian.subproblem import solve_units
from linscuc._search.master.lp import Master
from linscuc._search.master.relaxation import solve_relaxation
from linscuc._search.problem.canonical import from_decisions
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Problem
from linscuc._search.strategies.auto import Phases, new_search
from linscuc._search.strategies.full import solve_milp
from linscuc._search.strategies.search import Search
from linscuc._search.tolerances import VIOLATION
from linscuc._solvers.rows import slack

# Beyond this gap the earlier schedule is no good guide, and the search dives after all.
_NEAR = 0.005
# With fewer units to fix, a guided dive is as long as a cold one.
_GUIDED_UNITS = 4


def warm_search(best: Incumbent, earlier: Earlier) -> Search:
    """With the commitments that are nearest to the earlier ones dispatched, if they can be."""
    problem, options, on = best.problem, best.problem.context.options, best.problem.units.on
    # Unless it is asked to, the search does not try again for a gap that it has given up on.
    as_before = options.gap is None and options.time_limit is None
    search = new_search(best, earlier.gap if as_before else 0.0)
    best.prove(search.bound)
    values = _nearest(problem, earlier, search.root.reduced_cost)
    if options.time_limit is None and not search.tiny and not search.congested:
        # The dispatch is quicker from the relaxation's basis, and can wait for it.
        best.offer(values, search.root.flow_rows)
        search.relax()
    search.adopt(values)
    if best.values is None and problem.integer[problem.unowned].any():
        # A schedule does not say what an extension's integers were.
        solve_milp(best, problem.bounds.fixing(on, values[on]), options.window_gap, share=0.5)
    return search


class WarmPhases(Phases):
    """Without a schedule, or where descents take the dive's place, it opens as a cold search."""

    def _open(self) -> None:
        search = self._search
        if not search.has_schedule or search.tiny or search.congested:
            super()._open()
            return
        if not search.root.feasible:
            self.run("bound", Search.relax)
        if search.root.feasible:
            self.run("cut", Search.cut_capacity)
            if len(fixed := _agreeing(search)) >= _GUIDED_UNITS:
                self.run("dive", lambda search: _guided_dive(search, fixed))
            self.run("improve", Search.improve_windows)
            self.run("improve", Search.improve_groups)
            if search.proven_gap > _NEAR:
                self.run("dive", Search.dive)


def _agreeing(search: Search) -> np.ndarray:
    """The columns of the units that are fractional at the root, and round to the schedule."""
    root, on = search.root, search.problem.units.on
    assert search.best.values is not None
    near = np.abs(root.values[on] - search.best.values[on]) < 0.5
    return on[root.fraction.any(axis=1) & near.all(axis=1)]


def _guided_dive(search: Search, fixed: np.ndarray) -> None:
    root = search.root
    bounds = root.bounds.fixing(fixed, np.round(root.values[fixed]))
    top = solve_relaxation(Master(search.problem, bounds), root.within(bounds), search.gap / 5)
    if top.is_below(search.best.cost):
        search.dive(top)


def _nearest(problem: Problem, earlier: Earlier, cost: np.ndarray) -> np.ndarray:
    """A point that obeys the units' own rules with the fewest commitments changed.

    What the earlier schedule lacks, or what no longer fits, is the best answer to `cost`.
    """
    units, cost, values = problem.units, cost.copy(), np.clip(0.0, *problem.bounds)
    wanted = np.nan_to_num(2 * earlier.arrays["commitment"].clip(0, 1) - 1)
    # A commitment weighs more than all of its unit's costs together.
    size = np.abs(cost) * np.where(problem.owner >= 0, np.abs(problem.bounds).max(axis=0), 0.0)
    cost[units.on] -= wanted * (1 + np.bincount(problem.owner + 1, size)[1:, None])
    solve_units(problem, cost, problem.bounds, values)

    own = problem.variables(values)
    known = {n: a for n, a in earlier.arrays.items() if n in own and n != "commitment"}
    if "production" not in known:
        return values
    own |= {n: np.where(np.isnan(a), own[n], a) for n, a in known.items()}
    none = dict.fromkeys(("charge", "discharge"), np.zeros(()))
    given = from_decisions(problem, model_variables(problem.ds, none | own, VIOLATION))
    given = np.clip(given, *problem.bounds)
    broken = problem.is_unit_row & (slack(problem.rows, given) < -VIOLATION)
    unfit = problem.owner[problem.rows.matrix[broken].indices]
    return np.where(np.isin(problem.owner, unfit[unfit >= 0]), values, given)
