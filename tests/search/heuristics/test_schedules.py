"""Each heuristic on its own finds the schedule that it is there for."""

import numpy as np
import pytest

import linscuc
from linscuc._search.heuristics.dive import round_without_pricing
from linscuc._search.master.dispatch import dispatch
from linscuc._search.master.lp import Master
from linscuc._search.problem.canonical import from_decisions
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


def fractional_search():
    """The LP runs A at 0.6 for 1,200 a period. A costs 1,600, and B and C together 1,500."""
    ds = linscuc.make_instance(
        generator=["A", "B", "C"],
        p_max=[100, 30, 30],
        marginal_cost=[10, 20, 20],
        no_load_cost=[1000, 150, 150],
        load=[60.0] * 3,
    )
    return search_of(ds)


@pytest.mark.parametrize("step", [Search.improve_groups, Search.improve_windows, Search.descend])
def test_an_improvement_heuristic_mends_a_poor_schedule(step):
    search = fractional_search()
    search.relax()
    all_on = from_decisions(search.problem, {"commitment": np.ones((3, 3))})
    dispatch(search.best, all_on, search.root.flow_rows)
    assert search.best.cost == pytest.approx(3 * 1900)
    step(search)
    assert search.best.cost <= 3 * 1600 + 1e-6


def test_branching_lifts_the_bound_to_the_optimum():
    search = fractional_search()
    search.relax()
    assert search.bound == pytest.approx(3 * 1200)
    search.branch()
    assert (search.bound, search.best.cost) == pytest.approx((3 * 1500, 3 * 1500))


@pytest.mark.parametrize(("tolerance", "rounds"), [(0.5, True), (0.1, False)])
def test_rounding_without_pricing_succeeds_within_its_tolerance(tolerance, rounds):
    search = fractional_search()
    master = Master(search.problem, search.root.bounds)
    search.relax(master)
    round_without_pricing(search.best, master, search.root, tolerance)
    assert (search.best.cost <= 3 * 1600 + 1e-6) == rounds


def test_a_dive_rounds_the_mode_of_a_store():
    # The LP spreads the store over both periods, below its least discharge.
    ds = linscuc.make_instance(
        p_max=[50, 100],
        marginal_cost=[10, 50],
        must_run=True,
        load=[60.0, 60.0],
        storage=["store"],
        level_max=20,
        initial_level=20,
        charge_max=0,
        discharge_min=20,
        discharge_max=20,
    )
    search = search_of(ds)
    search.relax()
    assert search.bound == pytest.approx(100 * 10)
    search.dive()
    assert search.best.cost == pytest.approx(90 * 10 + 10 * 50)


def test_a_descent_needs_no_lp_of_the_whole_horizon_to_meet_hard_limits():
    ds = linscuc.examples.generate(buses=60, periods=8, seed=1)
    search = search_of(ds.assign(shed_penalty=np.inf, overflow_penalty=np.inf))
    search.descend()
    assert search.root.objective == np.inf
    assert search.proven_gap < 0.03
