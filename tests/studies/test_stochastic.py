"""One commitment for all scenarios: known answers, the textbook's optimum, and bad input."""

import json
import re
import signal

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import linscuc
from linscuc._cli.main import cli
from tests.textbook import Textbook
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")


def by_scenario(*values):
    return xr.DataArray(list(values), coords={"scenario": ["low", "high", "peak"][: len(values)]})


def two_units(*loads, p_min=50, start_cost=1000, **more):
    ds = linscuc.make_instance(
        generator=["A", "B"],
        p_min=[p_min, 0],
        p_max=[100, 200],
        marginal_cost=[10, 50],
        start_cost=[start_cost, 0],
        must_run=[False, True],
        initial_status=[-9, 9],
        load=[1],
        **more,
    )
    return ds.assign(load=ds["load"] * by_scenario(*loads))


@pytest.fixture(scope="module")
def solved():
    ds = two_units(20, 100, p_min=0, start_cost=2500)
    return ds, linscuc.solve_stochastic(ds, weights=[1, 3], vss=True, evpi=True)


@pytest.mark.parametrize(("fast", "cost", "on"), [(False, 3500, [0, 0]), (True, 2000, [0, 1])])
def test_only_a_fast_start_unit_waits_for_the_scenario(fast, cost, on):
    result = linscuc.solve_stochastic(two_units(40, 100, fast_start=[fast, False]))
    assert (result.attrs["status"], result.attrs["objective"]) == ("optimal", pytest.approx(cost))
    assert result.commitment.sel(generator="A").values.ravel().tolist() == on
    assert result.shared_commitment.values.tolist() == [not fast, True]


def test_weights_decide(solved):
    ds, result = solved
    assert linscuc.solve_stochastic(ds).attrs["objective"] == pytest.approx(3000)
    assert result.attrs["objective"] == result.attrs["expected_objective"] == pytest.approx(3300)
    assert result.objective.values == pytest.approx([2700, 3500])
    assert result.price.sel(scenario="low").item() == pytest.approx(10)
    assert result.perfect_information_objective.values == pytest.approx([1000, 3500])
    assert (result.attrs["vss"], result.attrs["evpi"]) == pytest.approx((0, 425))


def test_the_mean_scenario_can_mislead():
    ds = two_units(40, 100)
    assert linscuc.solve_stochastic(ds, vss=True).attrs["vss"] == np.inf
    # A then runs at 50 MW in the low scenario, and pays for 10 MW too many.
    result = linscuc.solve_stochastic(ds.assign(surplus_penalty=500.0), vss=True)
    assert result.mean_value_objective.values == pytest.approx([6500, 2000])
    assert result.attrs["vss"] == pytest.approx(750)


def test_a_scenario_without_weight_is_still_feasible_and_dispatched_well():
    result = linscuc.solve_stochastic(two_units(40, 100), weights=[0, 1])
    assert result.attrs["objective"] == pytest.approx(5000)
    assert result.objective.values == pytest.approx([2000, 5000])
    assert result.price.values.ravel() == pytest.approx([50, 50])


def test_one_scenario_gives_what_solve_gives():
    ds = tiny(0, [])
    alone, result = linscuc.solve(ds), linscuc.solve_stochastic([ds])
    assert all(result.attrs[name] == alone.attrs[name] for name in ("objective", "bound", "status"))
    assert np.array_equal(result.production.values[0], alone.production.values)


def test_prices_are_those_of_each_scenarios_own_dispatch():
    ds = tiny(1, ["pocket"])
    ds["load"] = ds["load"] * by_scenario(0.93, 1.02)
    result = linscuc.solve_stochastic(ds, weights=[1, 4], gap=0.01)
    fixed = ds.assign(fixed_commitment=result.commitment.isel(scenario=0, drop=True))
    alone = linscuc.solve_study(fixed, workers=0, gap=0)
    assert result.sizes["binding"]
    assert result.objective.values == pytest.approx(alone.objective.values)
    assert result.price.values == pytest.approx(alone.price.values, abs=1e-4)


def random_scenarios(seed):
    ds, rng = linscuc.validate(tiny(seed, periods=4)), np.random.default_rng(seed)
    ds["fast_start"] = ds["fast_start"].copy(data=rng.random(ds.sizes["generator"]) < 0.3)

    def varied(name, low, high):
        return ds[name] * xr.DataArray(rng.uniform(low, high, ds.sizes["time"]), dims="time")

    ranges = {"load": (0.8, 1.15), "marginal_cost": (0.7, 1.3), "p_max": (1, 1.2)}
    cases = [ds.assign({n: varied(n, *span) for n, span in ranges.items()}) for _ in range(3)]
    if seed % 3 == 0:
        cases[1]["available"] = ds.available & ~(
            (ds.time == ds.time[2]) & (ds.generator == ds.generator[1])
        )
    return cases, rng.dirichlet(np.ones(3))


def textbook_optimum(cases, weights):
    """The textbook models side by side, with rows that equate their commitments."""
    whole, *others = books = [Textbook(linscuc.validate(ds)) for ds in cases]
    for book, weight in zip(books, weights, strict=True):
        book.columns = [(low, high, cost * weight, kind) for low, high, cost, kind in book.columns]
    shared = whole.data["committable"] & ~whole.data["fast_start"]
    for book in others:
        first = len(whole.columns)
        whole.columns += book.columns
        for terms, low, high in book.rows:
            whole.row([(factor, first + column) for factor, column in terms], low, high)
        on = (each.v["commitment"][shared].ravel() for each in (whole, book))
        for ours, theirs in zip(*on, strict=True):
            whole.row([(1, ours), (-1, first + theirs)], 0, 0)
    exact = whole.solve()
    return None if exact is None else exact.attrs["objective"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_bound_and_cost_enclose_the_textbooks_optimum(seed):
    cases, weights = random_scenarios(seed)
    optimum, method = textbook_optimum(cases, weights), "full" if seed % 4 == 1 else "auto"
    result = linscuc.solve_stochastic(cases, weights=weights, method=method, gap=0, evpi=seed == 2)
    if optimum is None:
        assert result.attrs["status"] == "infeasible"
        return
    noise = 1e-6 * abs(optimum) + 1e-3
    assert linscuc.check(cases, result).ok
    assert np.nanmax([*result.trace_bound.values, result.attrs["bound"]]) <= optimum + noise
    assert result.attrs["objective"] == pytest.approx(optimum, abs=noise)
    assert result.attrs.get("evpi", 0) >= 0


@pytest.fixture(scope="module")
def network():
    """Too large for the solver's own search to settle at once; with its extensive form solved."""
    ds = linscuc.examples.generate(buses=60, periods=8, seed=5)
    ds = ds.assign(load=ds["load"] * by_scenario(0.95, 1, 1.04))
    return ds, linscuc.solve_stochastic(ds, method="full", security="filter", gap=1e-4).attrs


@pytest.mark.parametrize("time_limit", [None, 3600])
def test_the_search_agrees_with_the_extensive_form_on_a_network(network, time_limit, monkeypatch):
    ds, full = network
    # The start that large LPs get.
    monkeypatch.setattr("linscuc._solvers.highs_lp._MANY_ROWS", 0)
    result = linscuc.solve_stochastic(ds, gap=0.001, time_limit=time_limit)
    assert result.attrs["status"] == "optimal"
    assert " ".join(result.trace_phase.values[1:7]) == "schedule bound round cut dive bound"
    assert np.nanmax(result.trace_bound) <= full["objective"] * (1 + 1e-9)
    assert full["bound"] * (1 - 1e-9) <= result.attrs["objective"] <= full["objective"] / 0.999
    assert linscuc.check(ds, result).ok


def test_the_result_does_not_depend_on_the_thread_count(network):
    one, two = (linscuc.solve_stochastic(network[0], gap=0.01, threads=n) for n in (1, 2))
    for name in ("commitment", "production", "price", "binding_line", "shadow_price"):
        xr.testing.assert_equal(one[name], two[name])


def test_an_extension_holds_in_each_scenario():
    def cap(model, ds):
        model.add_constraints(model["production"].sel(generator="A") <= 60, name="cap")

    result = linscuc.solve_stochastic(two_units(55, 100), extend=cap)
    assert result.objective.values == pytest.approx([1550, 3600])
    assert result.dual_cap.values.ravel() == pytest.approx([0, -40])


def test_a_conflict_names_its_scenario():
    result = linscuc.solve_stochastic(two_units(40, 250, shed_penalty=np.inf))
    assert result.attrs["status"] == "infeasible"
    assert re.search("balance .* of scenario (low|high)", result.attrs["message"])
    assert "commitment" not in result


def test_a_search_that_is_stopped_says_so():
    ds = two_units(40, 100)
    late = linscuc.solve_stochastic(ds, time_limit=1e-6)
    assert (late.attrs["status"], late.attrs["stopped"]) == ("no_solution", "time_limit")

    def press_ctrl_c(step):
        if np.isfinite(step.cost) and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    pressed = []
    result = linscuc.solve_stochastic(ds, progress=press_ctrl_c, vss=True)
    assert result.attrs["stopped"] == "interrupt"
    assert "vss" not in result.attrs
    assert linscuc.check(ds, result).ok


def test_scenarios_of_other_systems_are_refused_by_name():
    ds = two_units(40).isel(scenario=0, drop=True)
    cases = {
        "base": ds,
        "reordered": ds.isel(generator=[1, 0]),
        "smaller": ds.drop_sel(generator="A"),
        "slower": ds.assign(min_up=("generator", [3, 0])),
    }
    with pytest.raises(linscuc.InputError) as error:
        linscuc.solve_stochastic(cases)
    assert re.search("'smaller'.*generator.*'A'", str(error.value))
    assert re.search("'slower'.*min_up of generator 'A'", str(error.value))
    assert "reordered" not in str(error.value)
    with pytest.raises(linscuc.InputError, match="'rolling' solves one scenario at a time"):
        linscuc.solve_stochastic(two_units(40, 100), method="rolling")


def test_the_check_wants_one_commitment_and_true_claims(solved):
    ds, result = solved
    report = linscuc.check(ds, result)
    assert report.ok
    assert report.cost == pytest.approx(3300)
    assert linscuc.check(ds.sel(scenario="low"), result.sel(scenario="low")).ok

    def rules(schedule):
        return [fault.rule for fault in linscuc.check(ds, schedule).faults]

    study = linscuc.solve_study(ds, workers=0)
    assert rules(study) == []
    assert rules(study[["commitment", "production"]].drop_attrs()) == ["shared_commitment"]
    assert rules(result.assign_attrs(bound=3400.0)) == ["claimed_bound"]
    assert "in scenario 'low'" in str(
        linscuc.check(ds, result.assign(production=result.production * 0.5))
    )


def test_the_report_tells_what_is_proven(solved, tmp_path):
    pytest.importorskip("plotly")
    linscuc.report(solved[1], tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Proven gap", "perfect information", "425"))
    assert "Worst gap" not in page


def test_the_command_takes_a_file_for_each_scenario(solved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    linscuc.write(ds := solved[0], "all.nc")
    for name, weight in (("low", 1), ("high", 3)):
        one = ds.sel(scenario=name, drop=True).assign_attrs(scenario_weight=weight)
        linscuc.write(one, f"{name}.json")

    def run(line):
        outcome = CliRunner().invoke(cli, line, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
        return outcome.stdout

    facts = json.loads(run("stochastic low.json high.json --json -o tables/"))
    assert (facts["status"], facts["objective"]) == ("optimal", pytest.approx(3300))
    assert re.search(r"EVPI +425.00", run("stochastic all.nc --weights 1,3 --evpi -o out.nc"))
    assert "Check passed" in run("check all.nc out.nc")


def test_the_published_wecc_case(shared):
    result = linscuc.solve_stochastic(shared / "data/stochastic/wecc-3.nc")
    assert result.attrs["bound"] <= 64_142.07
    assert 64_136.82 <= result.attrs["objective"] <= 64_142.07 * 1.001
