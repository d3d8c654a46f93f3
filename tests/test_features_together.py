"""Instances that combine the schema's variables, through every public entry point.

The instances are valid, so an `InputError` is a failure too, unless it is a documented refusal.
LINSCUC_SEEDS=first:last runs other seeds.
"""

import functools
import os

import numpy as np
import pytest
import xarray as xr

import linscuc
from tests import together

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
SEEDS = range(*map(int, os.environ.get("LINSCUC_SEEDS", "0:2").split(":")))
EXACT = {"gap": 0, "threads": 1}
FORMATS = ["case.nc", "case/", "case.xlsx", "case.json"]


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    return request.param


@functools.cache
def solved(seed):
    ds = together.instance(seed)
    return ds, linscuc.solve(ds, **EXACT)


@pytest.fixture
def scheduled(seed):
    if "commitment" not in solved(seed)[1]:
        pytest.skip("it is infeasible")
    return solved(seed)


def cost(result):
    """NaN without a schedule."""
    return result.attrs["objective"] if "commitment" in result else np.nan


def same(value):
    return pytest.approx(value, rel=1e-4, abs=1e-2, nan_ok=True)


def assert_checked(ds, result):
    assert "commitment" not in result or not linscuc.check(ds, result, threads=1).faults


def read_back(ds, path):
    """None if the format refuses it, which netCDF never may."""
    try:
        linscuc.write(ds, path)
    except linscuc.InputError:
        assert not path.endswith(".nc")
        return None
    return linscuc.read(path)


def test_every_way_to_solve_passes_the_check_and_respects_the_optimum(seed):
    ds, best = solved(seed)
    assert best.attrs["status"] in ("optimal", "infeasible")
    assert_checked(ds, best)
    method = ["full", "rolling", "relax-and-cut"][seed % 3]
    other = linscuc.solve(ds, method=method, integer_window=2, relaxed_window=1, threads=1)
    assert_checked(ds, other)
    if "commitment" in other:
        assert cost(other) >= best.attrs["bound"] - 1e-4 * abs(cost(best)) - 1e-2
        assert cost(linscuc.refine(ds, other, threads=1)) <= cost(other) + 1e-6 * abs(cost(other))


def test_a_schedule_can_be_found_again_fixed_explained_and_shown(scheduled, tmp_path):
    ds, best = scheduled
    model = linscuc.build(ds)
    model.add_constraints(linscuc.flow(model).sum("line") <= 1e6, name="loose")
    assert cost(linscuc.solve(model, **EXACT)) == same(cost(best))
    fixed = ds.assign(fixed_commitment=best["commitment"])
    assert cost(linscuc.solve(fixed, **EXACT)) == same(cost(best))
    linscuc.shift_factors(ds)
    linscuc.outage_flows(ds, best)
    linscuc.price_components(ds, best)
    best.scuc.statistics()
    linscuc.report(best, tmp_path / "page.html")


def test_simulations_and_markets_pass_the_check(seed):
    ds, best = solved(seed)
    days = linscuc.simulate(ds, day_length=2, look_ahead=2, threads=1)
    if days.attrs["status"] in ("optimal", "feasible"):
        assert_checked(ds, days.compute())
    real = linscuc.simulate(ds, actual=ds, day_length=4, look_ahead=0, threads=1)
    assert real.attrs["status"] != "infeasible" or "commitment" not in best
    zone = linscuc.validate(ds)["zone"]
    secured = linscuc.redispatch(ds.assign(zone=zone.where(zone != "", "z")), **EXACT)
    assert_checked(ds, secured)
    assert cost(secured) == same(cost(best))


def test_listing_outages_and_adding_an_idle_unit_keep_the_rest(seed):
    ds, best = solved(seed)
    idle = {"generator": ["idle"], "generator_bus": "b0", "p_max": 0, "committable": False}
    assert cost(linscuc.solve(linscuc.add(ds, **idle), **EXACT)) == same(cost(best))
    listed, _ = linscuc.n_minus_1(ds, generators=True)
    assert_checked(listed, linscuc.solve(listed, threads=1))


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_has_the_same_optimum_or_is_refused(seed, name, tmp_path):
    # JSON would refuse most others.
    ds, best = solved(4 * seed + 3 if name.endswith(".json") else seed)
    back = read_back(ds, f"{tmp_path}/{name}")
    if back is not None and not linscuc.validate(back).equals(linscuc.validate(ds)):
        assert cost(linscuc.solve(back, **EXACT)) == same(cost(best))
    if name.endswith(".nc"):
        assert_checked(back, read_back(best, f"{tmp_path}/solution.nc"))


def test_a_study_passes_the_check_in_any_order_and_from_a_file(seed, tmp_path):
    cases = together.scenarios(solved(seed)[0], seed, one_system=False)
    study = linscuc.solve_study(cases, workers=0, **EXACT)
    assert "failed" not in study["status"], study["error"].values
    if study.attrs["status"] == "optimal":
        assert_checked(cases, study)
        study.scuc.statistics()
        if seed % 2:
            linscuc.report(study, tmp_path / "page.html")
    flipped = cases.isel(scenario=[1, 0])
    back = read_back(flipped, f"{tmp_path}/{FORMATS[seed % 3]}") or flipped
    other = linscuc.solve_study(back, workers=0, **EXACT).sel(scenario=study["scenario"])
    assert other["objective"].values == same(study["objective"].values)
    assert other.attrs["expected_objective"] == same(study.attrs["expected_objective"])
    one, two = (linscuc.n_minus_1(each, generators=True) for each in (cases, flipped))
    xr.testing.assert_equal(one[0], two[0].sel(scenario=study["scenario"].values))
    assert one[1] == two[1]


def test_a_stochastic_commitment_passes_the_check_in_any_order(seed):
    cases = together.scenarios(solved(seed)[0], seed, one_system=True)
    result = linscuc.solve_stochastic(cases, vss=seed % 3 == 2, **EXACT)
    assert_checked(cases, result)
    flipped = linscuc.solve_stochastic(cases.isel(scenario=[1, 0]), **EXACT)
    assert cost(flipped) == same(cost(result))


def test_sampled_outages_are_instances_and_their_risk_is_finite(seed):
    ds = solved(seed)[0].assign(mean_time_to_failure=6.0, mean_time_to_repair=2.0)
    # It refuses shifts that overload a line whatever is shed.
    assert np.isfinite(linscuc.adequacy(ds.assign(phase_shift=0.0), samples=8).attrs["eens"])
    cases = linscuc.sample_outages(ds, samples=2, seed=seed)
    assert_checked(cases, linscuc.solve_stochastic(cases, threads=1))


def test_what_is_left_of_a_schedule_can_be_solved(scheduled):
    ds, best = scheduled
    rest = linscuc.advance(ds, best.isel(time=slice(2)))
    later = linscuc.solve(rest, threads=1)
    assert "commitment" in later
    assert_checked(rest, later)
