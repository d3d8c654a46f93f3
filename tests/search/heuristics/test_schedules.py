"""Each way to a first schedule finds one, also where limits are hard."""

import numpy as np
import pytest

import linscuc
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.strategies.search import Search
from tests.search.problems import problem_of


def search_of(ds):
    problem = problem_of(ds)
    return Search(Incumbent(problem), problem.bounds, 1e-3)


def test_a_dive_backs_out_of_a_dead_end():
    # The LP has A on. But then, 20 MW are left, which is too little for B or C.
    ds = linscuc.make_instance(
        generator=["A", "B", "C"],
        p_min=[100, 50, 50],
        p_max=[100, 70, 70],
        marginal_cost=[10, 20, 21],
        load=[120.0, 120.0],
        shed_penalty=np.inf,
    )
    search = search_of(ds)
    search.relax()
    assert search.root.values[search.problem.units.on[0]] == pytest.approx([1, 1])
    search.dive()
    assert search.best.cost == pytest.approx(2 * (70 * 20 + 50 * 21))


def test_a_descent_needs_no_lp_of_the_whole_horizon_to_meet_hard_limits():
    ds = linscuc.examples.generate(buses=60, periods=8, seed=1)
    search = search_of(ds.assign(shed_penalty=np.inf, overflow_penalty=np.inf))
    search.descend()
    assert search.root.objective == np.inf
    assert search.proven_gap < 0.03
