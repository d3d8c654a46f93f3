"""Security given to a model that is not ours: an LP in the outputs, solved by SciPy."""

import numpy as np
import pytest
from scipy.optimize import linprog

import linscuc
from linscuc._security.lazy import generate_rows
from linscuc._security.security import Security


@pytest.fixture(scope="module")
def ds():
    """Three equal lines of 40 MW lead from the cheap unit. One is out in the second period."""
    ds = linscuc.make_instance(
        bus=["a", "b"],
        line=["1", "2", "3"],
        generator_bus=["a", "b"],
        p_max=[200, 200],
        marginal_cost=[10, 50],
        line_from=["a"] * 3,
        line_to=["b"] * 3,
        susceptance=1.0,
        normal_limit=40,
        emergency_limit=40,
        line_active=[[True, True], [True, True], [True, False]],
        load=[[0.0, 0.0], [100.0, 100.0]],
    )
    return linscuc.validate(linscuc.n_minus_1(ds)[0])


def state(sent):
    return np.vstack(
        [sent * np.array([[1 / 3, 1 / 2], [1 / 3, 1 / 2], [1 / 3, 0]]), sent, 0 * sent]
    )


def test_row_generation_ends_on_the_secure_optimum(ds):
    security = Security(ds)

    def solve(rows):
        matrix = security.flow(rows, state(np.ones(2)))[:, None] * np.eye(2)[rows.period]
        return linprog([-1, -1], matrix, security.limit(rows), bounds=(0, 100)).x

    def violated(sent):
        found = security.screen(state(sent))
        return security.worst(found, found.mw, per_period=1)

    sent, rows = generate_rows(solve, violated)
    assert sent == pytest.approx([80, 40])
    assert rows.period.tolist() == [0, 1]


def test_a_row_does_not_depend_on_what_was_found_before(ds):
    fresh, used = Security(ds), Security(ds)
    found = used.screen(state(np.array([-100.0, -100.0])))
    used.weights(used.worst(found, found.mw))
    found = fresh.screen(state(np.array([100.0, 100.0])))
    rows = fresh.worst(found, found.mw)
    assert len(rows) == 5
    assert (fresh.weights(rows) != used.weights(rows)).nnz == 0
    one = used.in_period(1)
    found = one.screen(state(np.array([100.0, 100.0]))[:, 1:])
    assert np.array_equal(one.worst(found, found.mw).pair, rows.pair[rows.period == 1])
