import os
import signal

import numpy as np
import pytest
import xarray as xr

import linscuc
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.strategies.full import solve_milp
from tests.search.problems import problem_of
from tests.tiny import tiny


@pytest.fixture(scope="module")
def ds():
    return linscuc.examples.generate(buses=60, periods=14, seed=1)


@pytest.fixture(scope="module")
def solution(ds):
    return linscuc.solve(ds, gap=0.01, threads=1)


def test_the_schedule_does_not_depend_on_the_thread_count(ds, solution, monkeypatch):
    # Chunks small enough that this little network is really split over threads.
    monkeypatch.setattr("linscuc._search.lagrangian.subproblem._CHUNK_CELLS", 100)
    monkeypatch.setattr("linscuc._security.screening._CHUNK_FACTORS", 2000)
    other = linscuc.solve(ds, gap=0.01, threads=2)
    xr.testing.assert_equal(other.commitment, solution.commitment)
    xr.testing.assert_equal(other.production, solution.production)


def test_a_library_call_is_silent_and_leaves_its_input_alone(ds, capfd):
    before = ds.copy(deep=True)
    linscuc.solve(ds, gap=0.05)
    assert capfd.readouterr() == ("", "")
    xr.testing.assert_identical(ds, before)


def test_the_trace_accounts_for_the_time_and_ends_on_the_result(solution):
    spent = (solution.trace_build + solution.trace_solve + solution.trace_screen).cumsum()
    np.testing.assert_allclose(spent, solution.trace_seconds, atol=0.05)
    assert solution.trace_rows.sum() > 0
    assert solution.trace_cost[-1] == solution.attrs["objective"]
    assert solution.period_cost.sum() == pytest.approx(solution.attrs["objective"])


def test_a_bus_price_is_the_cost_of_a_little_more_load(ds, solution):
    fixed = ds.assign(fixed_commitment=solution.commitment.astype(float))
    where = solution.congestion_price.argmax(...)
    assert solution.congestion_price[where] > 1 and solution.price[where] > 1
    load = ds["load"].copy()
    load[where] += 1e-2
    dearer = linscuc.solve(fixed.assign(load=load), gap=0)
    rise = (dearer.attrs["objective"] - solution.attrs["objective"]) / 1e-2
    assert rise == pytest.approx(float(solution.price[where]), rel=1e-3)
    assert (solution.shadow_price > 0).all()


def test_refining_improves_a_poor_schedule_and_never_worsens_a_good_one(ds, solution):
    poor = linscuc.solve(ds, method="rolling", integer_window=2)
    assert np.isnan(poor.attrs["bound"]) and poor.attrs["status"] == "feasible"
    options = {"refine_width": 8, "refine_step": 6, "refine_gap": 0.005}
    assert linscuc.refine(ds, poor, **options).attrs["objective"] < poor.attrs["objective"]
    again = linscuc.refine(ds, solution, **options | {"refine_gap": 0.5})
    assert again.attrs["objective"] <= solution.attrs["objective"] * (1 + 1e-12)


def test_a_broken_schedule_is_not_refined(ds, solution):
    with pytest.raises(linscuc.InputError, match="schedule to refine"):
        linscuc.refine(ds, solution.assign(production=solution.production + 1))


def test_an_infeasible_window_is_widened():
    # Stopping A in the idle third period is cheapest until the fourth comes into view.
    ds = linscuc.make_instance(
        p_max=[100.0],
        no_load_cost=[10.0],
        min_down=[3.0],
        initial_status=[5.0],
        load=[50.0, 50.0, 0.0, 50.0, 50.0, 50.0],
        shed_penalty=np.inf,
    )
    solution = linscuc.solve(ds, method="rolling", integer_window=3)
    assert solution.attrs["objective"] == pytest.approx(60)
    assert list(solution.trace_phase.values[:3]) == ["window 1-3", "last window", "window 1-5"]


@pytest.mark.parametrize("security", ["filter", "cut"])
def test_a_window_that_outruns_its_share_of_the_time_is_reported(ds, security):
    problem = problem_of(ds, method="rolling", security=security, time_limit=3600)
    best, clock = Incumbent(problem), problem.context.clock
    solve_milp(best, problem.bounds, gap=0.5)
    assert best.values is not None
    assert clock.stopped == ""
    solve_milp(best, problem.bounds, gap=0.0, share=0.0)
    assert clock.stopped == "time_limit"


@pytest.mark.parametrize(("phase", "status"), [("guess", "no_solution"), ("dive", "feasible")])
def test_ctrl_c_returns_what_there_is(ds, phase, status):
    def press(step):
        if step.phase == phase:
            os.kill(os.getpid(), signal.SIGINT)

    solution = linscuc.solve(ds, gap=0, progress=press)
    assert (solution.attrs["status"], solution.attrs["stopped"]) == (status, "interrupt")
    assert ("commitment" in solution) == (status == "feasible")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_congested_search_does_not_depend_on_the_thread_count_either(ds, monkeypatch):
    tuning = {"search._SMALL": 0, "search._CONGESTED": 0.0, "auto._WORK_LIMITS": (1.5, 1.5)}
    for name, value in tuning.items():
        monkeypatch.setattr(f"linscuc._search.strategies.{name}", value)
    one, two = (linscuc.solve(ds, gap=1e-6, threads=threads) for threads in (1, 2))
    assert list(one.trace_phase.values[:4]) == ["guess", "schedule", "descend", "cut"]
    xr.testing.assert_equal(one.production, two.production)
    assert one.attrs["bound"] == two.attrs["bound"]
    # With no time limit, the effort is bounded, and the gap is whatever was proven.
    assert (one.attrs["status"], one.attrs["stopped"]) == ("feasible", "")


def test_a_window_that_is_cut_short_does_not_keep_a_poor_schedule(ds, solution):
    problem = problem_of(ds, method="rolling", security="filter", time_limit=3600)
    best, on = Incumbent(problem), problem.units.on
    solve_milp(best, problem.bounds.fixing(on, problem.bounds.upper[on]), gap=0.5)
    assert best.cost > 1.05 * solution.attrs["objective"]
    solve_milp(best, problem.bounds, gap=0.01, share=0.0)
    assert best.cost < 1.01 * solution.attrs["objective"]


@pytest.mark.parametrize("options", [{"time_limit": 3600}, {"gap": 0.0011}])
def test_more_time_or_a_looser_gap_takes_the_steps_of_the_default(options, monkeypatch):
    # So little effort that the default ends with its gap open, and a solver that stops at once.
    monkeypatch.setattr("linscuc._search.strategies.auto._WORK_LIMITS", (0.2, 0.2))
    monkeypatch.setattr("linscuc._search.strategies.search.Search.prove", lambda *_: None)
    ds = tiny(3, ["ramps", "spinning"], units=12, periods=16)
    default, other = linscuc.solve(ds, threads=1), linscuc.solve(ds, threads=1, **options)
    assert default.attrs["gap"] > 0.0011
    steps = default.sizes[default["trace_cost"].dims[0]] - 1
    for name in ("trace_phase", "trace_cost", "trace_bound"):
        np.testing.assert_array_equal(other[name].values[:steps], default[name].values[:steps])
