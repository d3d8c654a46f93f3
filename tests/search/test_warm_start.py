"""`solve(..., warm_start=earlier)`."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from pytest import approx

import linscuc
from linscuc._cli.main import cli
from linscuc._results.earlier import matched
from tests import textbook
from tests.tiny import tiny

TIME = pd.date_range("2030-01-01", periods=4, freq="h", tz="CET")
ON = [[1, 1, 1, 1], [0, 1, 1, 0]]


def fleet(load=(50, 150, 90, 50), **changes):
    return linscuc.make_instance(
        time=TIME,
        load=list(load),
        generator=["A", "B"],
        p_max=100,
        p_min=20,
        marginal_cost=[10, 50],
        min_up=[0, 2],
        start_cost=[0, 100],
        no_load_cost=[0, 1],
        **changes,
    )


@functools.cache
def earlier():
    solution = linscuc.solve(fleet())
    return solution.assign(commitment=solution["commitment"].copy(data=ON))


def first_cost(solution):
    return solution["trace_cost"].values[0]


@pytest.mark.parametrize(
    "form",
    [
        lambda s: s,
        lambda s: s.isel(generator=[1, 0], time=slice(None, None, -1)).transpose(),
        lambda s: s["commitment"],
        lambda s: s["commitment"].drop_vars(["time", "generator"]) > 0,
        lambda s: s["commitment"].to_pandas(),
        lambda s: s["commitment"].to_pandas().T.rename_axis(index=None, columns=None),
        lambda s: s["commitment"].assign_coords(time=TIME.tz_convert("UTC")),
        lambda s: s["commitment"].reindex(generator=["gone", "B", "A"], fill_value=1),
        lambda s: s["commitment"].expand_dims(scenario=["low", "high"]),
    ],
)
def test_commitments_are_matched_by_label(form):
    found = matched(linscuc.validate(fleet()), form(earlier()))
    assert found.arrays["commitment"].tolist() == ON


def test_what_is_missing_is_unknown():
    part = earlier().isel(generator=[1], time=[1, 2])
    found = matched(linscuc.validate(fleet()), part).arrays["commitment"]
    np.testing.assert_equal(found, [[np.nan] * 4, [np.nan, 1, 1, np.nan]])
    assert linscuc.solve(fleet(), warm_start=part).attrs["objective"] == approx(6302)


@pytest.mark.parametrize("method", ["auto", "full", "rolling", "relax-and-cut"])
def test_it_is_repaired_improved_and_bounded_under_every_method(method):
    # B's single hour breaks its minimum up time, and it is needed in another.
    broken = earlier()["commitment"].copy(data=[[1, 1, 1, 1], [1, 0, 0, 0]])
    solution = linscuc.solve(fleet(), warm_start=broken, method=method, integer_window=3)
    assert solution.attrs["objective"] == approx(6302)
    assert 5000 < solution.attrs["bound"] <= 6302.001


def test_the_search_begins_at_the_schedule():
    always = xr.ones_like(earlier()["commitment"])
    fixed = linscuc.solve(fleet().assign(fixed_commitment=always)).attrs["objective"]
    solution = linscuc.solve(fleet(), warm_start=always)
    assert first_cost(solution) == approx(fixed)
    assert solution.attrs["objective"] < fixed


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
@pytest.mark.parametrize("seed", [0, 5])
def test_any_start_leads_to_the_optimum(seed):
    ds = tiny(seed)
    exact, other = textbook.solve(ds), linscuc.solve(tiny(seed + 1))
    solution = linscuc.solve(ds, warm_start=other, gap=0)
    if exact is None:
        assert solution.attrs["status"] == "infeasible"
        return
    assert solution.attrs["objective"] == approx(exact.attrs["objective"], rel=1e-5)
    assert first_cost(linscuc.solve(ds, warm_start=solution)) == approx(
        exact.attrs["objective"], rel=1e-5
    )


def test_a_larger_instance_is_improved_from_it():
    ds = linscuc.examples.generate(buses=30, periods=24)
    before = linscuc.solve(ds, gap=0.01, threads=1)
    grown = ds.assign(load=ds["load"] * 1.01)
    solution = linscuc.solve(grown, warm_start=before, gap=0.01, threads=1)
    assert np.isfinite(first_cost(solution))
    assert solution.attrs["status"] == "optimal"


def test_a_model_with_an_integer_of_its_own():
    model = linscuc.build(fleet())
    used = model.add_variables(binary=True, name="used")
    model.add_constraints(model["commitment"].sel(generator="B") <= used, name="use")
    model.add_objective(model.objective.expression + 7 * used, overwrite=True)
    assert first_cost(linscuc.solve(model, warm_start=earlier())) == approx(6309)


def test_with_losses():
    line = {"line": ["l"], "line_from": "a", "line_to": "b", "susceptance": 1000}
    ds = linscuc.make_instance(
        bus=["a", "b"],
        load={"b": [100]},
        generator=["A", "B"],
        generator_bus=["a", "b"],
        p_max=400,
        marginal_cost=[10, 50],
        **line,
    )
    solution = linscuc.solve(ds.assign(loss_coefficient=0.0005), warm_start=linscuc.solve(ds))
    assert solution.attrs["objective"] == approx(1052.668, abs=0.01)
    assert solution.attrs["bound"] <= solution.attrs["objective"]


def test_with_scenarios():
    cases = {"low": fleet(), "high": fleet([50, 160, 120, 50])}
    cold = linscuc.solve_stochastic(cases)
    for start in (cold, earlier()):
        warm = linscuc.solve_stochastic(cases, warm_start=start)
        assert first_cost(warm) == approx(cold.attrs["objective"])
    assert first_cost(linscuc.solve(fleet(), warm_start=cold)) == approx(6302)


def test_the_flag_takes_a_file(tmp_path):
    paths = [str(tmp_path / name) for name in ("in.nc", "earlier.nc", "out.nc")]
    linscuc.write(fleet(), paths[0])
    linscuc.write(earlier(), paths[1])
    result = CliRunner().invoke(cli, ["solve", paths[0], "--warm-start", paths[1], "-o", paths[2]])
    assert result.exit_code == 0, result.output
    assert first_cost(linscuc.read(paths[2])) == approx(6302)


def test_what_is_no_schedule_of_it():
    yesterday = earlier()["commitment"].assign_coords(time=TIME - pd.Timedelta(days=1))
    for useless in (yesterday, xr.Dataset(attrs={"status": "infeasible"})):
        with pytest.warns(linscuc.InputWarning, match="no commitment for any unit"):
            assert linscuc.solve(fleet(), warm_start=useless).attrs["status"] == "optimal"
    with pytest.raises(linscuc.InputError, match="warm_start is a list"):
        linscuc.solve(fleet(), warm_start=ON)
    with pytest.raises(linscuc.InputError, match="by unit, time"):
        linscuc.solve(fleet(), warm_start=earlier()["commitment"].rename(generator="unit"))
