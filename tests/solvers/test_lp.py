from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from linscuc import SolverError
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Basis, Rows, Settings, Status
from linscuc._solvers.programs import is_feasible, with_rows
from tests.solvers.programs import INF, knapsack, optimum, program, rows


def random_bounds(rng, centre):
    """Around `centre`: free, one-sided, ranged and fixed, mixed."""
    below, above = (rng.choice([0, 0.5, 1, 2, INF], len(centre)) for _ in range(2))
    return centre - below, centre + above


def random_matrix(rng, shape):
    return rng.integers(-5, 6, shape) * (rng.random(shape) < 0.5) * 1.0


def assert_optimal(outcome, problem):
    """Primal feasibility, and duals that prove the objective."""
    assert outcome.status is Status.OPTIMAL
    assert is_feasible(replace(problem, integer=problem.integer & False), outcome.values)
    assert outcome.objective == approx(problem.cost @ outcome.values + problem.offset, abs=1e-6)
    reduced = problem.cost - problem.rows.matrix.T @ outcome.duals
    proven = problem.offset
    for price, bounds in ((reduced, problem), (outcome.duals, problem.rows)):
        up, down = price > 1e-7, price < -1e-7
        proven += price[up] @ bounds.lower[up] + price[down] @ bounds.upper[down]
    assert outcome.bound == outcome.objective == approx(proven, abs=1e-5)


def changed(lp, problem, rng):
    """Make one random change to the warm LP, and return the programme that it now is."""
    if rng.random() < 1 / 3:
        more = rows(random_matrix(rng, (2, len(problem.cost))), *random_bounds(rng, np.zeros(2)))
        lp.add_rows(more)
        return with_rows(problem, [more])
    index = rng.permutation(len(problem.cost))[:3]
    problem.lower[index], problem.upper[index] = random_bounds(rng, rng.normal(0, 0.3, 3))
    lp.set_column_bounds(index, problem.lower[index], problem.upper[index])
    return problem


def test_every_change_keeps_the_answer_right(solver, seeds=range(12)):
    seen = set()
    for seed in seeds:
        rng = np.random.default_rng(seed)
        constraints = rows(random_matrix(rng, (5, 7)), *random_bounds(rng, np.zeros(5)))
        problem = program(rng.normal(size=7), constraints, *random_bounds(rng, np.zeros(7)))
        problem = replace(problem, offset=3.0)
        lp = solver.lp(problem)
        for _ in range(12):
            outcome = lp.solve()
            seen.add(outcome.status)
            if optimum(problem) is not None:
                assert_optimal(outcome, problem)
                assert sum((part == Basis.BASIC).sum() for part in lp.basis()) == len(outcome.duals)
            else:
                feasible = optimum(replace(problem, cost=0 * problem.cost)) is not None
                assert outcome.status is (Status.UNBOUNDED if feasible else Status.INFEASIBLE)
                assert outcome.values is None
            problem = changed(lp, problem, rng)
    assert seen == {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}


def test_a_resolve_is_warm(solver):
    lp = solver.lp(knapsack(items=80, sacks=30))
    cold = lp.solve()
    fractional = np.flatnonzero(cold.values % 1 > 1e-6)[:1]
    lp.set_column_bounds(fractional, np.zeros(1), np.zeros(1))
    assert 0 < lp.solve().iterations < cold.iterations / 2


def test_a_basis_says_where_values_lie_and_carries_over(solver):
    problem = knapsack(items=40, sacks=15)
    problem = replace(problem, rows=replace(problem.rows, lower=problem.rows.upper - 20))
    first, second = solver.lp(problem), solver.lp(problem)
    outcome = first.solve()
    columns, constraints = first.basis()
    assert columns.dtype == constraints.dtype == np.int8
    activity = problem.rows.matrix @ outcome.values
    for status, value, bounds in (
        (columns, outcome.values, problem),
        (constraints, activity, problem.rows),
    ):
        for side, bound in ((Basis.LOWER, bounds.lower), (Basis.UPPER, bounds.upper)):
            assert (status == side).any()
            assert value[status == side] == approx(bound[status == side])
    second.suggest_basis(columns, constraints)
    again = second.solve()
    assert (again.iterations, again.objective) == (0, approx(outcome.objective))


@pytest.mark.parametrize("basic", [0, 3, 6, 14])
def test_a_miscounted_or_singular_basis_does_no_harm(solver, basic):
    problem = knapsack()
    matrix = problem.rows.matrix.toarray()
    matrix[:, 1] = matrix[:, 0]
    problem = replace(problem, rows=rows(matrix, upper=problem.rows.upper))
    lp = solver.lp(problem)
    lp.suggest_basis((np.arange(14) < basic).astype(np.int8), np.zeros(6, np.int8))
    assert_optimal(lp.solve(), problem)


def test_the_cutoff_counts_the_offset_and_lasts_one_solve(solver):
    problem = knapsack(items=80, sacks=30)
    lp = solver.lp(problem)
    before = lp.solve()
    index = np.flatnonzero(before.values > 0.5)[:25]
    problem.upper[index] = 0
    lp.set_column_bounds(index, problem.lower[index], problem.upper[index])
    after = optimum(problem, relaxed=True)
    cutoff = (before.objective + after) / 2
    stopped = lp.solve(cutoff=cutoff)
    assert (stopped.status, stopped.values) == (Status.STOPPED, None)
    assert cutoff <= stopped.bound <= after
    assert_optimal(lp.solve(cutoff=after + 1), problem)
    assert_optimal(lp.solve(), problem)


def test_a_solve_without_time_stops_and_the_next_goes_on(solver):
    problem = knapsack()
    lp = solver.lp(problem)
    assert lp.solve(seconds=0).status is Status.STOPPED
    assert_optimal(lp.solve(seconds=60), problem)


def test_crossed_bounds_are_infeasible_until_mended(solver):
    problem = knapsack()
    lp, first = solver.lp(problem), np.array([0])
    for lower, upper in ((1.0, 0.0), (INF, INF), (-INF, -INF)):
        lp.set_column_bounds(first, np.array([lower]), np.array([upper]))
        assert lp.solve().status is Status.INFEASIBLE
    lp.set_column_bounds(first, problem.lower[first], problem.upper[first])
    assert_optimal(lp.solve(), problem)
    lp.add_rows(rows(np.ones((1, len(problem.cost))), 1, 0))
    assert lp.solve().status is Status.INFEASIBLE


def test_an_lp_without_columns(solver):
    lp = solver.lp(program([], offset=2))
    assert lp.solve().objective == 2
    lp.add_rows(rows((1, 0), 1, 4))
    assert lp.solve().status is Status.INFEASIBLE


@pytest.mark.parametrize("height", [0, 2])
def test_an_lp_without_entries_has_a_basis(solver, height):
    problem = program([1, -1], rows((height, 2), -1, 1))
    lp = solver.lp(problem)
    assert_optimal(lp.solve(), problem)
    columns, constraints = lp.basis()
    assert list(columns) == [Basis.LOWER, Basis.UPPER]
    assert list(constraints) == [Basis.BASIC] * height


def test_repeated_entries_add_up(solver):
    matrix = sparse.csr_array((np.ones(2), [0, 0], [0, 2]), shape=(1, 1))
    outcome = solver.lp(program([-1], Rows(matrix, np.zeros(1), np.ones(1)))).solve()
    assert outcome.values == approx([0.5])
    assert matrix.nnz == 2


@pytest.mark.parametrize(
    "problem",
    [program([np.nan]), program([1], upper=np.nan), program([1], rows([[INF]], 0))],
    ids=["cost", "bound", "coefficient"],
)
def test_a_number_that_is_none_is_refused(solver, problem):
    with pytest.raises(SolverError, match="NaN"):
        solver.lp(problem)


def test_the_thread_count_does_not_change_the_answer(name):
    problem = knapsack(items=80, sacks=30)
    one, two = (open_solver(name, Settings(threads)).lp(problem).solve() for threads in (1, 2))
    assert (one.iterations, list(one.values)) == (two.iterations, list(two.values))


def test_bound_flips_leave_no_artificial_bound_behind(monkeypatch):
    monkeypatch.setattr("linscuc._solvers.highs_lp._MANY_ROWS", 0)
    monkeypatch.setattr("linscuc._solvers.highs_lp._FEW_FLIPS", 10)
    solver, seen = open_solver("highs", Settings()), set()
    for seed in range(120):
        rng = np.random.default_rng(seed)
        constraints = rows(random_matrix(rng, (5, 7)), *random_bounds(rng, np.zeros(5)))
        problem = program(rng.normal(size=7), constraints, *random_bounds(rng, np.zeros(7)))
        lp = solver.lp(problem)
        lp.suggest_basis(rng.integers(0, 3, 7), rng.integers(0, 3, 5))
        for _ in range(3):
            seen.add((outcome := lp.solve()).status)
            if optimum(problem) is not None:
                assert_optimal(outcome, problem)
            else:
                feasible = optimum(replace(problem, cost=0 * problem.cost)) is not None
                assert outcome.status is (Status.UNBOUNDED if feasible else Status.INFEASIBLE)
            problem = changed(lp, problem, rng)
    assert seen == {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}


def test_one_new_column_costs_a_large_degenerate_lp_few_iterations():
    # In each row two columns cost the same, so that the vertex is one of many.
    count, rng = 25_000, np.random.default_rng(0)
    matrix = sparse.hstack([sparse.eye_array(count)] * 3, format="csr")
    load = rng.uniform(1.2, 1.8, count)
    upper = np.repeat([1.0, 1.0, INF], count)
    problem = program(np.repeat([1.0, 1.0, 5.0], count), Rows(matrix, load, load), 0.0, upper)
    problem.cost[-1] = 0.5
    lp = open_solver("highs", Settings()).lp(problem)
    lp.suggest_basis(
        np.repeat([Basis.UPPER, Basis.BASIC, Basis.LOWER], count), np.zeros(count, int)
    )
    outcome = lp.solve()
    assert outcome.objective == approx(load.sum() - load[-1] / 2)
    assert outcome.iterations < 10


def test_bound_flips_keep_a_row_widened_for_an_entry_that_highs_drops(monkeypatch):
    monkeypatch.setattr("linscuc._solvers.highs_lp._MANY_ROWS", 0)
    monkeypatch.setattr("linscuc._solvers.highs_lp._FEW_FLIPS", 10)
    # With the second column at its limit, the first may reach 1.0001.
    limits = rows([[1, -1e-10, 0], [1, 0, -1]], upper=np.array([1.0, 0.0]))
    problem = program(np.array([-1.0, 0, 0.5]), limits, 0.0, np.array([5, 1e6, 5]))
    lp = open_solver("highs", Settings()).lp(problem)
    lp.suggest_basis(np.array([Basis.BASIC, 0, 0]), np.array([Basis.LOWER, Basis.BASIC]))
    assert lp.solve().bound <= -0.5 * 1.0001 + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_an_interior_solve_is_optimal_and_leaves_a_warm_lp(solver, seed):
    rng = np.random.default_rng(seed)
    limits = rows(random_matrix(rng, (12, 20)), *random_bounds(rng, np.zeros(12)))
    problem = program(rng.normal(size=20), limits, -1.0, 1.0)
    lp, twin = solver.lp(problem), solver.lp(problem)
    outcome = lp.solve_interior()
    twin.suggest_basis(*lp.basis())
    vertex = twin.solve()
    assert_optimal(vertex, problem)
    assert vertex.iterations <= 2
    assert outcome.objective == approx(vertex.objective, abs=1e-5)
    assert outcome.values == approx(vertex.values, abs=1e-3)
    assert_optimal(lp.solve(), problem)


def test_an_interior_solve_reports_infeasibility(solver):
    lp = solver.lp(program([1.0, 1.0], rows([[1.0, 1.0]], lower=3.0)))
    assert lp.solve_interior().status is Status.INFEASIBLE
