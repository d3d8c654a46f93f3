"""Rounding cuts against brute force: every commitment, each with its worst dispatch."""

import itertools
from dataclasses import replace

import highspy
import numpy as np
import pytest
import xarray as xr

import linscuc
from linscuc._search.cuts import rounding
from linscuc._search.cuts.modes import Modes
from linscuc._search.master.restriction import Restriction
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.strategies.search import Search
from tests.search.problems import problem_of
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
TIMING = ["ramps", "start_limits", "spinning"]
GROUPS = [
    TIMING,
    [*TIMING, "time_varying", "uneven_steps"],
    [*TIMING, "unit_maintenance", "storage", "bids"],
    [*TIMING, "nested_reserve", "links", "surplus"],
]


def slow_units(seed):
    """Two units whose ramps take several periods, so that trajectories count."""
    ds = linscuc.validate(tiny(seed, GROUPS[seed % len(GROUPS)], buses=2, units=2, periods=5))
    rng, span = np.random.default_rng(seed), (ds["p_max"] - ds["p_min"]).max("time")
    slow = {name: span * rng.uniform(0.15, 0.6, 2) for name in ("ramp_up", "ramp_down")}
    slow |= {
        name: ds["p_min"].max("time") + span * rng.uniform(0, 0.5, 2)
        for name in ("start_limit", "stop_limit")
    }
    return ds.assign(
        **slow,
        min_up=("generator", rng.choice([1.0, 2.0, 3.0, 5.0], 2)),
        stop_limits_reserve=("generator", rng.random(2) < 0.5),
    )


class BruteForce:
    """The model's LP over all its columns, without flow limits."""

    def __init__(self, problem):
        self.problem, self.lp, rows = problem, highspy.Highs(), problem.rows.matrix
        self.lp.silent()
        self.lp.setOptionValue("presolve", "off")
        self.lp.addVars(len(problem.cost), *problem.bounds)
        entries = rows.nnz, rows.indptr, rows.indices, rows.data
        self.lp.addRows(rows.shape[0], problem.rows.lower, problem.rows.upper, *entries)

    def least(self, cost):
        self.lp.changeColsCost(len(cost), np.arange(len(cost)), cost)
        self.lp.run()
        if self.lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        assert self.lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self.lp.getSolution().col_value)

    def commitments(self):
        """Fixes each feasible one in turn."""
        on, (lower, upper) = self.problem.units.on.ravel(), self.problem.bounds
        for levels in itertools.product(*({lower[x], upper[x]} for x in on)):
            self.lp.changeColsBounds(len(on), on, levels, levels)
            if (point := self.least(np.zeros(len(lower)))) is not None:
                yield point

    def vertices(self, rng, count):
        size = np.clip(self.problem.bounds.upper, 1, 100)
        endless = np.isinf(self.problem.bounds.upper)
        costs = (np.where(endless, 1, rng.normal(size=len(size)) / size) for _ in range(count))
        return [point for cost in costs if (point := self.least(cost)) is not None]


def dense(problem, columns, entries):
    return np.bincount(columns[entries != 0], entries[entries != 0], len(problem.cost))


@pytest.mark.parametrize("seed", range(4))
def test_a_cut_of_any_row_holds_wherever_the_row_does(seed, most=8):
    problem, rng = problem_of(slow_units(seed)), np.random.default_rng(seed)
    brute, cuts = BruteForce(problem), []
    points = brute.vertices(rng, 30)
    for _ in range(400):
        if len(cuts) == most:
            break
        # Any factors on any of a period's columns, in a row that binds at a fractional point.
        t, (i, j), share = rng.integers(5), rng.integers(len(points), size=2), rng.random()
        point = share * points[i] + (1 - share) * points[j]
        now = np.flatnonzero((problem.matrix.period == t) & np.isfinite(problem.bounds.upper))
        outputs = np.append(problem.units.output[:, t], problem.units.spinning[:, t])
        columns = np.union1d(outputs[outputs >= 0], rng.choice(now, 2))
        entries = rng.choice([-1, 0, 1, 1, 1], len(columns)) * rng.uniform(0.5, 1.5, len(columns))
        row = rounding._Row(columns, entries, entries @ point[columns], 1.0)
        modes = Modes(problem, int(t), np.append(point, 0.0))
        cuts += [(row, cut) for cut in rounding._round(problem, modes, row, (1.0, 0.5, 0.25))]
    assert len(cuts) == most

    # Each row joins the model, and holds only while its own cut is tried.
    first, checked = brute.lp.getNumRow(), 0
    for row, _ in cuts:
        brute.lp.addRow(-np.inf, np.inf, len(row.columns), row.columns, row.entries)
    for _ in brute.commitments():
        for number, (row, cut) in enumerate(cuts, first):
            brute.lp.changeRowBounds(number, row.least, np.inf)
            if (worst := brute.least(dense(problem, cut.columns, cut.entries))) is not None:
                assert cut.entries @ worst[cut.columns] >= cut.least - 1e-5
                checked += 1
            brute.lp.changeRowBounds(number, -np.inf, np.inf)
    assert checked > len(cuts)


@pytest.mark.parametrize("seed", range(4))
def test_every_capacity_cut_holds_for_every_schedule(seed):
    ports = [["consumers", "storage"], ["heat_and_power", "links", "islands"]][seed % 2]
    problem = problem_of(
        tiny(seed, [*TIMING, *ports, "unlimited_lines"], buses=2, units=3, periods=3)
    )
    assert_capacity_cuts_hold(problem)


def test_capacity_cuts_hold_across_scenarios(monkeypatch):
    ds = linscuc.make_instance(
        p_max=[100, 90, 80],
        p_min=20,
        marginal_cost=[10, 11, 12],
        no_load_cost=500,
        ramp_up=50,
        ramp_down=40,
        start_limit=60,
        stop_limit=50,
        min_up=2,
        load=[70.0, 130.0, 170.0, 80.0],
    )
    load, problems = ds["load"] * xr.DataArray([0.8, 1.1], {"scenario": ["low", "high"]}), []

    def keep_uncut(search, master=None, relax=Search.relax):
        problems.append(search.problem.fork())
        relax(search, master)

    monkeypatch.setattr(Search, "relax", keep_uncut)
    linscuc.solve_stochastic(ds.assign(load=load), workers=0, threads=1)
    assert_capacity_cuts_hold(next(problem for problem in problems if problem.scenarios == 2))


def assert_capacity_cuts_hold(problem):
    """By the least that each left-hand side can be, over the whole model, in the solver's MILP."""
    search = Search(Incumbent(problem), problem.bounds, 0.0)
    search.relax()
    cuts = rounding.capacity_cuts(problem, search.root)
    assert cuts
    whole = Restriction(problem, problem.bounds)
    program = whole.program(np.arange(len(problem.origin)), search.root.flow_rows[:0])
    rows = whole.rows(problem.dualised.append_cuts(cuts), search.root.flow_rows[:0])
    for entries, least in zip(rows.matrix.toarray(), rows.lower, strict=True):
        outcome = problem.context.solver.mip(replace(program, cost=entries, offset=0.0), gap=0.0)
        assert outcome.objective >= least - 1e-4


def test_the_last_unit_that_the_load_needs_is_paid_for_whole():
    ds = linscuc.make_instance(
        p_max=[100, 100, 100],
        marginal_cost=[10, 10, 10],
        no_load_cost=[500, 600, 700],
        load=[130.0],
    )
    problem = problem_of(ds)
    search = Search(Incumbent(problem), problem.bounds, 1e-3)
    search.relax()
    assert search.bound == pytest.approx(1300 + 500 + 0.3 * 600)
    search.cut_capacity()
    assert search.bound == pytest.approx(1300 + 500 + 600)
