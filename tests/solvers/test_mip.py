import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from linscuc import SolverError
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Settings, Status
from linscuc._solvers.programs import is_feasible
from tests.solvers.programs import (
    INF,
    Separator,
    commitment,
    knapsack,
    market_split,
    optimum,
    program,
    rows,
    without_rows,
)


def assert_solved(outcome, problem, *hidden):
    best = optimum(problem, *hidden)
    assert outcome.status is Status.OPTIMAL
    assert is_feasible(problem, outcome.values)
    assert outcome.objective == approx(best)
    assert outcome.bound == approx(best, abs=1e-4)


def test_the_optimum_includes_the_offset(solver):
    assert_solved(solver.mip(knapsack(), gap=0), knapsack())


def test_a_loose_gap_is_met_with_a_valid_bound(solver):
    problem = knapsack(items=20)
    outcome = solver.mip(problem, gap=0.05)
    assert outcome.status is Status.OPTIMAL
    assert 0.95 * outcome.objective <= outcome.bound <= optimum(problem) + 1e-6


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (program([], offset=4), 4),
        (program([], rows((2, 0), -1, 1), offset=4), 4),
        (program([], rows((1, 0), 1, 2)), Status.INFEASIBLE),
        (program([1, -1], offset=4), 3),
        (program([1, -1], rows((2, 2), -1, 1)), -1),
        (program([1, -1], rows([[1, 1]])), -1),
        (program([1, -1], rows((1, 2), 1, 2)), Status.INFEASIBLE),
        (program([1, -1], rows([[1, 1]], 3)), Status.INFEASIBLE),
        (program([1, -1], rows([[1, 1]], 2, 1)), Status.INFEASIBLE),
        (program([1, -1], lower=np.array([2, 0])), Status.INFEASIBLE),
        (program([1, -1], upper=INF), Status.UNBOUNDED),
        (program([1, -1], rows([[1, -1]], upper=1), upper=INF), Status.UNBOUNDED),
        (
            program([0, 0, -1], rows([[1, -1, 0], [-1, 1, 0]], 1), upper=INF),
            Status.INFEASIBLE,
        ),
    ],
)
def test_degenerate_programmes(solver, problem, integer, expected):
    outcome = solver.mip(replace(problem, integer=problem.integer | integer), gap=0)
    if isinstance(expected, Status):
        assert (outcome.status, outcome.values) == (expected, None)
    else:
        assert (outcome.status, outcome.objective) == (Status.OPTIMAL, approx(expected))


@pytest.mark.parametrize(
    "problem",
    [program([1, 1], rows([[2, 2]], 1, 1)), program([1, 1], lower=0.2, upper=0.8)],
    ids=["row", "bounds"],
)
def test_infeasible_only_in_whole_numbers(solver, problem):
    outcome = solver.mip(replace(problem, integer=~problem.integer), gap=0)
    assert outcome.status is Status.INFEASIBLE


def test_a_time_limit_with_an_incumbent(solver):
    problem = market_split(slack=True)
    start = np.where(problem.integer, 0, np.nan)
    outcome = solver.mip(problem, gap=0, seconds=0.5, start=start)
    assert outcome.status is Status.STOPPED
    assert is_feasible(problem, outcome.values)
    assert outcome.bound <= 1e-6 < outcome.objective


def test_a_time_limit_without_an_incumbent(solver):
    outcome = solver.mip(market_split(slack=False), gap=0, seconds=0.2)
    assert (outcome.status, outcome.values) == (Status.STOPPED, None)
    assert np.isnan(outcome.objective)


@pytest.mark.parametrize("seconds", [1e-4, 1e-3, 3e-3, 1e-2, 3e-2])
def test_a_bound_is_valid_however_early_the_stop(solver, seconds):
    problem = replace(knapsack(), offset=0)
    start = np.append(np.zeros(10), np.full(4, np.nan))
    for given in (None, start):
        outcome = solver.mip(problem, gap=0, seconds=seconds, start=given)
        assert outcome.bound <= optimum(problem) + 1e-6


def test_stop_ends_the_search_with_its_incumbent(name):
    seen = []
    solver = open_solver(name, Settings(stop=lambda: bool(seen)))
    outcome = solver.mip(market_split(slack=True), gap=0, separate=seen.append)
    assert outcome.status is Status.STOPPED
    assert any(np.array_equal(point, outcome.values) for point in seen)


def planted():
    """A market split with one known solution, which no solver would find by itself."""
    problem = market_split(slack=False)
    point = np.where(problem.integer, np.arange(74) % 2, 0.0)
    target = problem.rows.matrix @ point
    return replace(problem, rows=rows(problem.rows.matrix, target, target)), point


@pytest.mark.parametrize("unknown", [0, 14, 22], ids=["full", "commitment", "partial"])
def test_a_start_is_used(solver, unknown):
    problem, point = planted()
    start = np.where(np.arange(74) < 74 - unknown, point, np.nan)
    outcome = solver.mip(problem, gap=0, nodes=20, start=start)
    assert outcome.status is Status.OPTIMAL
    assert outcome.values == approx(point)


@pytest.mark.parametrize("value", [1.0, 7.0, 0.5, np.nan])
def test_a_useless_start_is_dropped(solver, value):
    assert_solved(solver.mip(knapsack(), gap=0, start=np.full(14, value)), knapsack())


def test_a_node_limit_gives_the_same_answer_on_any_thread_count(name):
    one, two = (
        open_solver(name, Settings(threads)).mip(market_split(slack=True), gap=0, nodes=5)
        for threads in (1, 2)
    )
    assert one.status is two.status is Status.STOPPED
    assert list(one.values) == list(two.values)


@pytest.mark.parametrize("seed", range(8))
def test_lazy_rows_give_the_optimum_of_the_full_model(solver, seed):
    base, lines = commitment(seed)
    separate = Separator(lines)
    outcome = solver.mip(base, gap=0, separate=separate)
    assert separate.rejections > 0
    assert_solved(outcome, base, lines)
    assert separate(outcome.values) is None


def test_lazy_rows_enter_the_tree_where_the_solver_can(solver, name):
    runs = []

    class Counting(type(solver)):
        def _branch(self, problem, *rest):
            runs.append(len(problem.rows.lower))
            return super()._branch(problem, *rest)

    full, separate = knapsack(), Separator(knapsack().rows)
    assert_solved(Counting(Settings()).mip(without_rows(full), gap=0, separate=separate), full)
    assert separate.rejections > 1
    assert solver.cuts_in_tree == (name != "highs")
    # In the tree: a single run, which began with no row at all.
    assert (runs == [0]) == solver.cuts_in_tree


def test_lazy_rows_without_integer_columns(solver):
    full = replace(knapsack(), integer=np.zeros(14, dtype=bool))
    assert_solved(solver.mip(without_rows(full), gap=0, separate=Separator(full.rows)), full)


@pytest.mark.parametrize("hidden", [rows(np.ones((1, 14)), 15), rows((1, 14), 1)])
def test_lazy_rows_can_make_it_infeasible(solver, hidden):
    outcome = solver.mip(knapsack(), gap=0, separate=Separator(hidden))
    assert (outcome.status, outcome.values) == (Status.INFEASIBLE, None)


def test_a_start_that_breaks_a_lazy_row_is_not_returned(solver):
    full = knapsack()
    separate = Separator(full.rows)
    assert_solved(solver.mip(without_rows(full), gap=0, start=np.ones(14), separate=separate), full)


@pytest.mark.parametrize("integer", [True, False])
def test_a_separator_that_no_row_satisfies_is_an_error(solver, integer):
    problem = program([1, -1], integer=integer)
    try:
        outcome = solver.mip(problem, gap=0, separate=lambda point: rows([[1, 1]], upper=5))
    except SolverError as error:
        assert "already has" in str(error)
    else:
        assert outcome.values is None


@pytest.mark.parametrize("integer", [True, False])
def test_a_separator_may_forgive_a_miss_within_the_solvers_tolerance(solver, integer):
    given = []

    def separate(point):
        if point[1] > 0.5 and not given:
            given.append(rows([[0, 1]], upper=1 - 1e-10))
            return given[0]

    outcome = solver.mip(program([1, -1], integer=integer), gap=0, separate=separate)
    assert (outcome.status, outcome.objective) == (Status.OPTIMAL, approx(-1))
    assert given


def test_the_separator_sees_only_points_that_satisfy_the_programme(solver):
    base, lines = commitment(0, units=10)
    seen, separate = [], Separator(lines)
    solver.mip(base, gap=0, separate=lambda point: seen.append(point) or separate(point))
    assert len(seen) > 1
    assert all(is_feasible(base, point) for point in seen)


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("calls", [0, 1])
def test_an_error_in_the_separator_reaches_the_caller(solver, kind, calls):
    seen = []

    def separate(point):
        if len(seen) == calls:
            raise kind("from the separator")
        seen.append(point)

    with pytest.raises(kind, match="from the separator"):
        solver.mip(market_split(slack=True), gap=0, separate=separate)
    assert_solved(solver.mip(knapsack(), gap=0), knapsack())


def test_the_separator_runs_on_the_calling_thread(solver):
    threads = set()
    solver.mip(knapsack(), gap=0, separate=lambda point: threads.add(threading.get_ident()))
    assert threads == {threading.get_ident()}


def test_solves_in_two_threads_and_with_changing_thread_counts(name):
    def solve(seed):
        base, lines = commitment(seed)
        solver = open_solver(name, Settings(threads=1 + seed % 3))
        return solver.mip(base, gap=0, separate=Separator(lines))

    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(solve, range(6)))
    for seed, outcome in enumerate(outcomes):
        assert_solved(outcome, *commitment(seed))
