"""The dense dual simplex method, against HiGHS on seeded LPs."""

import numpy as np
import pytest
from scipy import sparse

from linscuc._solvers import dense_simplex, open_solver
from linscuc._solvers.dense_simplex import DenseLP
from linscuc._solvers.interface import Program, Rows, Settings
from linscuc._solvers.rows import with_slack

HIGHS = open_solver("highs", Settings())


def elastic(seed):
    """Odd seeds have small whole numbers, and so many ties."""
    random = np.random.default_rng(seed)
    rows, count = random.integers(1, 25), random.integers(0, 80)
    matrix = random.normal(size=(rows, count)) * (random.random((rows, count)) < 0.7)
    cost, rhs = 5 * random.normal(size=count), 3 * random.normal(size=rows)
    bounds = np.array([-random.random(count), random.random(count)]) * 3
    if seed % 2:
        matrix, cost, rhs, bounds = (np.round(a) for a in (matrix, cost / 4, rhs, bounds))
    return cost, bounds, (matrix, rhs, random.random(rows) < 0.8), random.uniform(1, 300, rows)


def assert_optimal(outcome, cost, bounds, rows, penalty):
    matrix, rhs, is_limit = rows
    limits = Rows(sparse.csr_array(matrix), np.where(is_limit, -np.inf, rhs), rhs)
    program = Program(cost, *bounds, np.zeros(len(cost), bool), limits)
    optimum = HIGHS.lp(with_slack(program, np.arange(len(rhs)), penalty)[0]).solve().objective
    expected = pytest.approx(optimum, abs=1e-4)
    x, y = outcome.values[: len(cost)], outcome.duals
    excess, reduced = matrix @ x - rhs, cost - y @ matrix
    assert outcome.objective == expected
    assert (x > bounds[0] - 1e-6).all() and (x < bounds[1] + 1e-6).all()
    assert cost @ x + penalty @ np.where(is_limit, excess.clip(0), abs(excess)) == expected
    assert (abs(y) < penalty + 1e-6).all() and (y[is_limit] < 1e-6).all()
    assert y @ rhs + (reduced * bounds.clip(-1e3, 1e3)).min(axis=0).sum() == expected


@pytest.mark.parametrize("seed", range(30))
def test_each_solve_is_optimal_as_bounds_change(seed):
    cost, first, rows, penalty = elastic(seed)
    # With no solver to fall back on.
    lp, random = DenseLP(cost, first, rows, penalty, None), np.random.default_rng(seed)
    for _ in range(6):
        assert_optimal(lp.solve(), cost, np.array([lp.lower, lp.upper]), rows, penalty)
        fixed, freed = random.random((2, len(cost))) < 0.2
        lp.lower[fixed] = lp.upper[fixed] = first[random.integers(2), fixed]
        lp.lower[freed], lp.upper[freed] = first[:, freed]


def test_a_solve_starts_from_the_last_basis():
    lp = DenseLP(*elastic(0), None)
    assert lp.solve().iterations > 0
    assert lp.solve().iterations == 0


def test_a_spoilt_inverse_is_noticed():
    given = elastic(0)
    lp = DenseLP(*given, None)
    lp.solve()
    lp._basis[1][:] *= 1.001
    assert_optimal(lp.solve(), *given)


def test_the_solver_takes_over_from_a_start_that_is_not_dual_feasible():
    rows = np.array([[1.0, 1.0]]), np.array([4.0]), np.array([True])
    given = np.array([-2.0, -1.0]), np.array([[0, 0], [np.inf, 1]]), rows, np.array([10.0])
    assert_optimal(DenseLP(*given, HIGHS).solve(), *given)


def test_interpreted_and_compiled_agree_to_the_last_bit(monkeypatch):
    compiled, loop = DenseLP(*elastic(2), None).solve(), dense_simplex._dual_simplex
    monkeypatch.setattr(loop, "choose", lambda tiny: loop.interpreted)
    assert np.array_equal(DenseLP(*elastic(2), None).solve().values, compiled.values)
