"""Every method against the exact optimum of the textbook model, on seeded tiny instances."""

from functools import cache

import numpy as np
import pytest

import linscuc
from linscuc._instance.schema import SCHEMA
from tests import textbook
from tests.extensions import EXTENSIONS
from tests.tiny import FEATURES, tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")

# A case is a seed and its features. Each feature comes in one small group, and in random mixes.
GROUPED = [(100 + i, tuple(FEATURES)[i::8]) for i in range(8)]
MIXED = [(seed, None) for seed in (0, 2, 9, 5, 6)]
WINDOWS = {"integer_window": 2, "relaxed_window": 1}
HEURISTICS = [
    {"method": "rolling", **WINDOWS},
    {"method": "rolling", "security": "filter", **WINDOWS},
    {"method": "relax-and-cut", **WINDOWS},
    {"method": "relax-and-cut", "security": "filter", "step": 1, **WINDOWS},
    {"method": "relax-and-cut", "refine": True, "refine_width": 3, "refine_step": 2, **WINDOWS},
]


def cases(chosen):
    return pytest.mark.parametrize("case", chosen, ids=lambda c: f"{c[0]}-{(c[1] or ['mix'])[0]}")


@cache
def problem(case, extension=None):
    """The instance and its exact optimum, which is None if it is infeasible."""
    ds = tiny(*case)
    exact = textbook.solve(ds, extension and EXTENSIONS[extension].textbook)
    if exact is not None and not extension:
        report = linscuc.check(ds, exact)
        assert report.ok, report
    return ds, None if exact is None else exact.attrs["objective"]


def assert_sound(ds, solution, optimum, gap=1e-3):
    """Infeasible only if it is; else a checked schedule, with bound <= optimum <= cost."""
    status, cost = solution.attrs["status"], solution.attrs["objective"]
    if optimum is None:
        assert status == "infeasible"
        return
    assert status in ("optimal", "feasible"), solution.attrs
    report, noise = linscuc.check(ds, solution), 1e-6 * abs(optimum) + 1e-3
    assert report.ok, report
    assert cost >= optimum - noise
    # A bound that a later step replaced might have been the last, under a time limit.
    bounds = np.append(solution.trace_bound.values, solution.attrs["bound"])
    assert not (bounds > optimum + noise).any(), (bounds, optimum)
    if status == "optimal":
        assert cost - optimum <= gap * abs(cost) + noise


def assert_exact(ds, optimum, **options):
    solution = linscuc.solve(ds, gap=0, **options)
    assert_sound(ds, solution, optimum, gap=0)
    assert solution.attrs["status"] == ("infeasible" if optimum is None else "optimal")


@cases(GROUPED + MIXED[:1])
def test_the_full_method_equals_the_textbook(case):
    assert_exact(*problem(case), method="full", security=("cut", "filter")[case[0] % 2])


@cases(MIXED[2:3])
@pytest.mark.parametrize("security", ["cut", "filter"])
@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
def test_every_solver_reaches_the_optimum(case, security, solver):
    pytest.importorskip({"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}[solver])
    assert_exact(*problem(case), method="full", security=security, solver=solver)


@cases(GROUPED + MIXED[:1])
def test_the_default_method_brackets_the_optimum(case):
    ds, optimum = problem(case)
    solution = linscuc.solve(ds)
    assert_sound(ds, solution, optimum)
    assert solution.attrs["status"] != "feasible"


@cases(
    [
        (200 + i, (name,))
        for i, name in enumerate(FEATURES)
        if i >= list(FEATURES).index("consumers")
    ]
)
def test_the_default_method_brackets_the_optimum_with_one_feature_alone(case):
    ds, optimum = problem(case)
    assert_sound(ds, linscuc.solve(ds), optimum)


@cases(MIXED[3:4])
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_the_bound_holds_with_a_users_rows_and_variables(case, extension):
    ds, optimum = problem(case, extension)
    assert_sound(ds, linscuc.solve(ds, extend=EXTENSIONS[extension].linopy), optimum)


@cases(MIXED)
def test_windowed_methods_give_a_checked_schedule_if_there_is_one(case):
    ds, optimum = problem(case)
    solution = linscuc.solve(ds, **HEURISTICS[MIXED.index(case)])
    assert_sound(ds, solution, optimum)


def with_costs_times(ds, factor):
    ds = linscuc.validate(ds)
    return ds.assign({name: ds[name] * factor for name in SCHEMA if "$" in SCHEMA[name].unit})


@cases(MIXED[1:2])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_scaling_the_costs_scales_the_optimum(case, factor):
    ds, optimum = problem(case)
    assert_exact(with_costs_times(ds, factor), optimum * factor)


def shuffled(ds, seed):
    """The same system; a new first bus is a new reference."""
    rng, kept = np.random.default_rng(seed), ("time", "point", "start_category")
    order = {dim: rng.permutation(size) for dim, size in ds.sizes.items() if dim not in kept}
    return ds.isel(order).transpose()


@cases(MIXED[2:4])
def test_the_order_of_labels_and_dimensions_changes_nothing(case):
    ds, optimum = problem(case)
    solution = linscuc.solve(shuffled(ds, case[0]), gap=0)
    assert_sound(ds, solution, optimum, gap=0)
    assert solution.attrs["objective"] == pytest.approx(optimum)


def badly_scaled(seed):
    ds, rng = tiny(seed, ["pocket", "spinning", "multi_outages"]), np.random.default_rng(seed)
    return ds.assign(
        susceptance=("line", 10 ** rng.uniform(-2, 6, ds.sizes["line"])),
        marginal_cost=("generator", 10 ** rng.uniform(-3, 6, ds.sizes["generator"])),
        shed_penalty=1e6,
    )


@pytest.mark.parametrize("seed", range(3))
def test_badly_scaled_data_gives_a_checked_answer_or_a_clear_error(seed):
    ds = badly_scaled(seed)
    try:
        solution = linscuc.solve(ds)
    except (linscuc.InputError, linscuc.SolverError) as error:
        assert any(word in str(error) for word in ("singular", "scal")), error
    else:
        report = linscuc.check(ds, solution)
        assert report.ok, report


def test_the_default_generated_instance_is_served_securely_and_its_outages_bind():
    solution = linscuc.solve(linscuc.examples.generate(), gap=0.005)
    assert solution.attrs["secure"]
    assert solution.attrs["shed_mw"] == 0
    assert (solution.binding_outage != "").any()


def test_a_schedule_with_every_newer_feature_is_refined_and_given_extended_prices():
    names = tuple(FEATURES)
    ds, optimum = problem((1, names[names.index("consumers") :]))
    refined = linscuc.refine(ds, textbook.solve(ds), extended_prices="all")
    assert refined.attrs["objective"] == pytest.approx(optimum)
    assert np.isfinite(refined["extended_price"]).all()
