"""Beyond 48 periods the search opens and improves differently, and must stay right."""

import numpy as np
import pytest

import linscuc
from linscuc._api import open_context
from linscuc._options import Options
from linscuc._search import Problem, to_solution
from linscuc._search.lagrangian.subproblem import switching_costs
from linscuc._search.master.dispatch import dispatch
from linscuc._search.problem.canonical import from_decisions
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.strategies.search import Search
from tests.search.problems import problem_of
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")


def search_of(periods):
    """The LP runs A at 0.6 for 1,200 a period. A costs 1,600, and B and C together 1,500."""
    ds = linscuc.make_instance(
        generator=["A", "B", "C"],
        p_max=[100, 30, 30],
        marginal_cost=[10, 20, 20],
        no_load_cost=[1000, 150, 150],
        load=[60.0] * periods,
    )
    problem = problem_of(ds)
    return Search(Incumbent(problem), problem.bounds, 1e-3)


def test_rounding_up_gives_a_schedule():
    search = search_of(60)
    search.round_up()
    assert 60 * 1500 - 1e-6 <= search.best.cost <= 60 * 1900 + 1e-6


def test_local_search_reaches_every_day():
    search = search_of(120)
    search.relax()
    all_on = from_decisions(search.problem, {"commitment": np.ones((3, 120))})
    dispatch(search.best, all_on, search.root.flow_rows)
    search.improve_windows()
    on = search.best.values[search.problem.units.on]
    assert (on.sum(axis=0) < 3).reshape(5, 24).any(axis=1).all()


def test_nearby_periods_give_the_switching_costs():
    problem = problem_of(tiny(1, ["start_categories", "start_limits"], periods=200))
    cost, output = problem.cost.copy(), problem.units.output
    cost[output] -= np.random.default_rng(0).uniform(-20, 80, output.shape)
    near, exact = (switching_costs(problem, cost, problem.bounds, e)[1] for e in (False, True))
    assert len(np.unique(exact)) > 100
    assert near == pytest.approx(exact, abs=1e-5)


def few_starts(model, ds):
    model.add_constraints(model.variables["start"].sum() <= 6, name="few starts")


@pytest.mark.parametrize(
    ("seed", "features", "changes", "extend"),
    [
        (0, ["storage"], {"cyclic": True, "one_way": True}, None),
        (2, ["budgets", "daily_starts", "start_categories"], {}, None),
        (2, ["storage", "spinning"], {"discharge_min": 8.0}, few_starts),
    ],
)
def test_each_step_gives_a_schedule_that_passes_the_check(seed, features, changes, extend):
    ds = linscuc.validate(tiny(seed, features, periods=52).assign(changes))
    with open_context(ds, Options(threads=1), extend=extend) as context:
        problem = Problem(context, ds)
        search = Search(Incumbent(problem), problem.bounds, 1e-3)
        for step in (Search.round_up, Search.relax, Search.dive, Search.improve_windows):
            step(search)
            solution = to_solution(search.best)
            assert linscuc.check(ds, solution).ok
            assert search.bound <= search.best.cost * (1 + 1e-9)
    assert extend is None or solution["start"].sum() <= 6


def test_a_long_horizon_covers_its_losses():
    ds = tiny(3, ["curves"], periods=52).assign(loss_coefficient=1e-4)
    solution = linscuc.solve(ds, gap=0.05)
    assert solution["line_loss"].sum() > 0
    assert solution.attrs["status"] == "optimal"
