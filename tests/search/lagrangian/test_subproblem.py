"""The single-unit subproblem against brute force: every commitment, dispatched by an LP."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

from linscuc._search.lagrangian.dynamic_programme import schedule_units
from linscuc._search.lagrangian.subproblem import solve_units, switching_costs
from linscuc._solvers.interface import Program, Status
from linscuc._solvers.rows import restrict, select, slack
from tests.search.problems import problem_of
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")


def cost_of_each_pattern(problem, unit, cost):
    columns = np.flatnonzero(problem.owner == unit)
    rows = select(problem.rows, np.flatnonzero(problem.is_unit_row))
    rows = restrict(rows, columns, np.zeros(len(cost)))
    rows = select(rows, np.flatnonzero(np.diff(rows.matrix.indptr)))
    lower, upper = (side[columns] for side in problem.bounds)
    program = Program(cost[columns], lower, upper, np.zeros(len(columns), bool), rows)
    lp, on = problem.context.solver.lp(program), np.searchsorted(columns, problem.units.on[unit])
    patterns = np.array(list(itertools.product([0.0, 1.0], repeat=len(on))))
    costs = []
    for pattern in patterns:
        lp.set_column_bounds(on, np.maximum(pattern, lower[on]), np.minimum(pattern, upper[on]))
        outcome = lp.solve()
        costs.append(outcome.objective if outcome.status is Status.OPTIMAL else np.inf)
    return patterns, np.array(costs)


@pytest.mark.parametrize("seed", range(20))
def test_the_subproblem_equals_brute_force(seed, monkeypatch):
    loop = schedule_units.compiled if seed % 2 else schedule_units.interpreted
    monkeypatch.setattr(schedule_units, "choose", lambda tiny: loop)
    problem = problem_of(tiny(seed, periods=6, units=3))
    units, rng = problem.units, np.random.default_rng(seed)
    cost = problem.cost.copy()
    cost[units.output] -= rng.uniform(-10, 80, units.output.shape)
    cost[units.on] += rng.normal(0, 300, units.on.shape)
    spinning = units.spinning[units.spinning >= 0]
    cost[spinning] -= rng.uniform(-10, 25, len(spinning))

    values = np.zeros(len(cost))
    least = solve_units(problem, cost, problem.bounds, values)
    wished, switching_cost = switching_costs(problem, cost, problem.bounds)

    for unit in range(len(least)):
        patterns, costs = cost_of_each_pattern(problem, unit, cost)
        assert least[unit] == pytest.approx(costs.min(), abs=1e-5)
        if np.isfinite(least[unit]):
            own = problem.owner == unit
            assert cost[own] @ values[own] == pytest.approx(least[unit], abs=1e-5)
            reversed_ = [
                costs[on != now].min() for on, now in zip(patterns.T, wished[unit], strict=True)
            ]
            assert switching_cost[unit] + least[unit] == pytest.approx(reversed_, abs=1e-5)
    if np.isfinite(least).all():
        assert slack(problem.rows, values)[problem.is_unit_row].min() > -1e-7


def test_a_tiny_solve_compiles_nothing():
    program = (
        "import sys, linscuc; from tests.tiny import tiny; "
        "linscuc.solve(tiny(0, periods=6, units=3)); print('numba' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "False", done.stderr
