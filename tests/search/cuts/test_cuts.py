"""No cut may exclude a schedule."""

from dataclasses import replace

import numpy as np
import pytest

import linscuc
from linscuc._search.branching.probing import probe
from linscuc._search.cuts.lift_and_project import lift_and_project_cuts
from linscuc._search.master.lp import Master
from linscuc._search.master.node import extended
from linscuc._search.master.relaxation import solve_relaxation
from linscuc._search.master.restriction import Restriction
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.strategies.search import Search
from tests.search.problems import problem_of
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
GROUPS = ["pocket", "links", "storage"], ["crowded_pocket", "curves", "bids", "generator_outages"]


@pytest.mark.parametrize("seed", range(6))
def test_every_cut_holds_for_any_dispatch_of_any_commitment(seed):
    problem = problem_of(tiny(seed, GROUPS[seed % 2]))
    search = Search(Incumbent(problem), problem.bounds, 0.0)
    search.relax()
    for _ in range(2):
        if new := lift_and_project_cuts(problem, search.root, 0.0):
            node = extended(problem, search.root, rows=problem.dualised.append_cuts(new))
            search.root = solve_relaxation(Master(problem, problem.bounds), node, 1e-7)
    cuts = np.arange(len(problem.origin), len(problem.dualised.lazy))
    assert len(cuts)

    # The least that a cut's left-hand side can be, over the whole model, by the solver's MILP.
    whole = Restriction(problem, problem.bounds)
    program = whole.program(np.arange(len(problem.origin)), search.root.flow_rows)
    rows = whole.rows(cuts[:: len(cuts) // 4 + 1], search.root.flow_rows[:0])
    for entries, least in zip(rows.matrix.toarray(), rows.lower, strict=True):
        outcome = problem.context.solver.mip(replace(program, cost=entries, offset=0.0), gap=0.0)
        assert outcome.objective >= least - 1e-4


def test_a_large_unit_is_not_run_in_part_to_spare_the_others():
    ds = linscuc.make_instance(
        p_min=[100, 0, 0],
        p_max=[100, 50, 100],
        marginal_cost=[30, 10, 60],
        must_run=[False, True, True],
        load=[100.0],
    )
    problem = problem_of(ds)
    search = Search(Incumbent(problem), problem.bounds, 0.0)
    search.relax()
    assert search.bound == pytest.approx(50 * 10 + 50 * 30)
    search.cut()
    assert search.bound == pytest.approx(100 * 30, rel=1e-6)


@pytest.mark.parametrize("no_load_cost, fixed", [(9000, True), (3000, False)])
def test_probing_fixes_a_large_unit_only_if_no_cheaper_schedule_has_it_on(no_load_cost, fixed):
    # The LP has the large unit 5% on. Whole it costs 9,050 or 3,050, against the small one's 5,000.
    ds = linscuc.make_instance(
        p_max=[1000, 100], marginal_cost=[1, 100], no_load_cost=[no_load_cost, 0], load=[50.0]
    )
    problem = problem_of(ds)
    best, large = Incumbent(problem), problem.units.on[0]
    Search(best, problem.bounds.fixing(large, np.zeros(1)), 0.0).prove()
    assert best.cost * problem.scale.money == pytest.approx(5000)
    search = Search(best, problem.bounds, 0.0)
    search.relax()
    assert search.root.values[large] == pytest.approx(0.05)
    assert probe(best, search.root, problem.bounds).upper[large] == (not fixed)
