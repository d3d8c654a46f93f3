"""Each source of a bound, on its own, against the textbook optimum."""

import numpy as np
import pytest

import linscuc
from linscuc._search.lagrangian.bound import lagrangian
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Duals
from linscuc._search.strategies.search import Search
from tests import textbook
from tests.search.problems import problem_of
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")


@pytest.mark.parametrize("seed", range(200, 216))
def test_cuts_branching_and_any_duals_stay_below_the_optimum(seed):
    ds = tiny(seed)
    exact, problem = textbook.solve(ds), problem_of(ds)
    best, first_cut = Incumbent(problem), len(problem.dualised.rows.lower)
    search = Search(best, problem.bounds, 0.0)
    search.relax()
    if search.root.feasible:
        search.cut()
        search.cut()
        search.dive()
        search.branch()
        if search.has_schedule:
            search.improve_groups()
            search.improve_windows()
    if exact is None:
        assert best.values is None
        return
    optimum = exact.attrs["objective"]
    tolerance = 1e-6 * abs(optimum)
    assert search.bound - tolerance <= optimum <= best.cost + tolerance

    rng, duals = np.random.default_rng(seed), search.root.duals
    for _ in range(10):
        dualised, flow = (y * rng.uniform(0.8, 1.0, len(y)) for y in (duals.dualised, duals.flow))
        # A higher price on a cut, as on a flow row, could make endless overflow pay.
        dualised += rng.normal(0, 1, len(dualised)) * (duals.dualised_rows < first_cut)
        noisy = Duals(duals.dualised_rows, dualised, duals.flow_rows, flow)
        bound = lagrangian(problem, problem.bounds, noisy, problem.cost).bound
        assert -np.inf < bound <= optimum + tolerance


@pytest.mark.parametrize("seed", range(200, 208))
def test_an_interior_root_with_early_cuts_stays_below_the_optimum(seed, monkeypatch):
    tuning = {"master.lp._INTERIOR_ROWS": 0, "strategies.search._SMALL": -1}
    for name, value in (tuning | {"strategies.search._CONGESTED": -1.0}).items():
        monkeypatch.setattr(f"linscuc._search.{name}", value)
    ds = tiny(seed, ["pocket", "ramps", "spinning"])
    optimum, problem = textbook.solve(ds).attrs["objective"], problem_of(ds)
    search = Search(Incumbent(problem), problem.bounds, 0.0)
    assert search.congested
    search.relax()
    assert search.root.feasible
    assert search.bound == pytest.approx(search.root.objective, rel=1e-5)
    search.cut()
    search.dive()
    tolerance = 1e-6 * abs(optimum)
    assert search.bound - tolerance <= optimum <= search.best.cost + tolerance < np.inf


@pytest.mark.parametrize("buses", ["abc", "bca", "cab"])
def test_a_plant_behind_a_weak_line_is_not_run_on_a_fraction_of_its_commitment(buses):
    ds = linscuc.make_instance(
        bus=["a", "b", "c"],
        generator=["A", "B"],
        line=["spur", "mesh 1", "mesh 2"],
        generator_bus=["a", "b"],
        p_max=[400, 200],
        marginal_cost=[10, 50],
        no_load_cost=[1000, 0],
        line_from=["a", "b", "b"],
        line_to=["b", "c", "c"],
        susceptance=1.0,
        normal_limit=[100, np.inf, np.inf],
        load=[[0.0], [0.0], [150.0]],
    )
    problem = problem_of(ds.sel(bus=list(buses)))
    search = Search(Incumbent(problem), problem.bounds, 0.0)
    search.relax()
    # Without the cut, A is a quarter on, and the bound is 3,750.
    assert search.bound == pytest.approx(1000 + 100 * 10 + 50 * 50)
