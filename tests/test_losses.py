"""Losses and phase shifters. Unit A at bus a costs 10 $/MWh; B, with the load at bus b, 50."""

import itertools
import re
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize

import linscuc
from linscuc._cli.summary import solution_summary, study_summary
from linscuc._results.selection import as_solution
from linscuc._search.losses import outer_approximation
from linscuc._search.problem import context
from tests.model.test_interface import METHODS, two_buses
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")


def lossy(load=(100,), **more):
    return two_buses(list(load), loss_coefficient=0.0005, **more)


def shifted(degrees, outage=False, load=(300,), **more):
    most = np.radians([0, 0, degrees])
    ds = two_buses(list(load), 3, normal_limit=xr.DataArray([60.0, 200, 200], dims="line"), **more)
    ds = ds.assign(phase_shift_min=("line", -most), phase_shift_max=("line", most))
    return ds.assign(outage_line=("contingency", ["l2"])) if outage else ds


def covers_its_losses(ds, solution):
    loss = ds["loss_coefficient"] * solution["flow"] ** 2
    assert solution["line_loss"].values == pytest.approx(loss.transpose(..., "time").values)
    assert solution["injection"].sum("bus").values == pytest.approx(loss.sum("line").values, 1e-4)
    assert linscuc.check(ds, solution).ok


@pytest.mark.parametrize("options", METHODS)
def test_a_lossy_line(options):
    ds = lossy([100, 100])
    solution = linscuc.solve(ds, **options)
    assert solution.attrs["objective"] == pytest.approx(2 * 1052.668, abs=1e-2)
    assert solution.attrs["status"] == "optimal"
    assert solution["line_loss"].values == pytest.approx(5.267, abs=1e-3)
    assert solution["price"].values[:, 0] == pytest.approx([10, 11.082], abs=1e-3)
    assert solution["congestion_price"].values == pytest.approx(0, abs=1e-9)
    covers_its_losses(ds, solution)


def test_no_losses_are_invented_at_a_negative_price():
    ds = lossy().assign(marginal_cost=("generator", [-10.0, 50.0]))
    solution = linscuc.solve(ds)
    assert solution["line_loss"].item() == pytest.approx(5.267, abs=1e-3)
    assert solution.attrs["objective"] == pytest.approx(-1052.668, abs=1e-2)
    assert solution.attrs["bound"] <= solution.attrs["objective"]
    covers_its_losses(ds, solution)


def test_a_unit_whose_minimum_could_only_be_burnt_stays_off():
    ds = lossy().assign(p_min=("generator", [120.0, 0]), initial_status=("generator", [-9.0, 9]))
    assert linscuc.solve(ds).attrs["objective"] == pytest.approx(5000)
    stuck = linscuc.solve(ds.assign(must_run=("generator", [True, False])))
    assert stuck.attrs["status"] in ("no_solution", "infeasible")


def test_losses_can_make_an_instance_infeasible():
    ds = lossy([390], shed_penalty=np.inf).assign(p_max=("generator", [400.0, 0]))
    assert linscuc.solve(ds).attrs["status"] == "infeasible"


def test_the_check_recomputes_the_losses():
    ds, lossless = lossy(), linscuc.solve(two_buses([100]))
    assert {fault.rule for fault in linscuc.check(ds, lossless).faults} >= {"balance"}
    solution = linscuc.solve(ds)
    assert linscuc.check(ds, solution[["commitment", "production"]]).ok
    wrong = solution.assign(line_loss=solution["line_loss"] * 1.01)
    assert [fault.rule for fault in linscuc.check(ds, wrong).faults] == ["claimed_line_loss"]


def mesh(seed, cheapest=10):
    """Five buses and one period, with three units to commit, a shifter, and two outages."""
    rng = np.random.default_rng(seed)
    ends = np.array([[0, 1, 2, 3, 4, 0, 1], [1, 2, 3, 4, 0, 2, 3]])
    most = np.radians(3.0) * (np.arange(7) == seed % 7)
    return linscuc.validate(
        linscuc.make_instance(
            bus=range(5),
            line=range(7),
            generator=range(3),
            generator_bus=[0, 1, 3],
            line_from=ends[0],
            line_to=ends[1],
            susceptance=rng.uniform(300, 1500, 7),
            loss_coefficient=rng.uniform(1e-4, 2e-3, 7),
            normal_limit=rng.uniform(90, 160, 7),
            overflow_penalty=np.inf,
            shed_penalty=500.0,
            phase_shift_min=xr.DataArray(-most, dims="line"),
            phase_shift_max=xr.DataArray(most, dims="line"),
            outage_line=[seed % 7, (seed + 3) % 7],
            load=rng.uniform(10, 60, (5, 1)),
            p_min=rng.uniform(0, 30, 3),
            p_max=rng.uniform(120, 250, 3),
            marginal_cost=[cheapest, *rng.uniform(10, 13, 2)],
            no_load_cost=rng.uniform(0, 60, 3),
        )
    )


def nonlinear_optimum(ds):
    """By SLSQP for each commitment, over outputs, shed load, angles and the shift."""
    v = {name: ds[name].values.squeeze() for name in ds.data_vars}
    tail, head, b = v["line_from"].astype(int), v["line_to"].astype(int), v["susceptance"]
    incidence = np.eye(5)[tail] - np.eye(5)[head]
    moves = v["phase_shift_max"] > 0

    def flow(x):
        return b * (incidence @ np.r_[0, x[8:12]] - moves * x[12]) / 1000

    def balance(x):
        loss = abs(incidence).T @ (v["loss_coefficient"] * flow(x) ** 2) / 2
        return np.eye(5)[[0, 1, 3]].T @ x[:3] + x[3:8] - v["load"] - loss - incidence.T @ flow(x)

    def room(x):
        flows = [flow(x)]
        for lost in v["outage_line"].astype(int):
            left, pushed = b * (np.arange(7) != lost), moves * x[12] / 1000
            sent = incidence.T @ (flow(x) + left * pushed)
            angles = np.linalg.pinv(incidence.T * left @ incidence) @ sent
            flows.append(left * (incidence @ angles - pushed))
        return np.ravel([v["normal_limit"] + sign * f for f in flows for sign in (1, -1)])

    costs, shift = [], 1000 * v["phase_shift_max"].max()
    price = np.r_[v["marginal_cost"], np.full(5, 500), np.zeros(5)]
    for on in itertools.product([0, 1], repeat=3):
        bounds = [*zip(on * v["p_min"], on * v["p_max"], strict=True)]
        bounds += [(0, load) for load in v["load"]] + [(None, None)] * 4 + [(-shift, shift)]
        found = minimize(
            lambda x: price @ x / 100,
            np.r_[on * v["p_min"], np.zeros(10)],
            jac=lambda x: price / 100,
            method="SLSQP",
            bounds=bounds,
            constraints=[{"type": "eq", "fun": balance}, {"type": "ineq", "fun": room}],
            options={"ftol": 1e-9, "maxiter": 300},
        )
        if np.abs(balance(found.x)).max() < 1e-6 and room(found.x).min() > -1e-6:
            costs.append(100 * found.fun + v["no_load_cost"] @ on)
    return min(costs)


@pytest.mark.parametrize(("seed", "cheapest"), [(0, 10), (1, 10), (2, 10), (3, 10), (4, -5)])
def test_the_optimum_of_a_nonlinear_solver(seed, cheapest):
    ds = mesh(seed, cheapest)
    best, solution = nonlinear_optimum(ds), linscuc.solve(ds)
    assert solution.attrs["objective"] == pytest.approx(best, rel=1e-3)
    assert solution.attrs["bound"] <= best + 1e-6 * abs(best)
    covers_its_losses(ds, solution)


def test_prices_with_losses_limits_and_a_rule_on_flows():
    def rule(model, ds):
        model.add_constraints(linscuc.flow(model, line=0) <= 3, name="rule")
        model.objective = model.objective + 0.3 * linscuc.flow(model, line=5).sum()

    ds = mesh(2, cheapest=5).assign(must_run=True)
    solution = linscuc.solve(ds, extend=rule, gap=1e-6)
    assert solution["flow"].sel(line=0).item() == pytest.approx(3, abs=1e-4)
    toll = 0.3 * solution["flow"].sel(line=5).item()
    assert solution.attrs["extension_cost"] == pytest.approx(toll)
    parts = linscuc.price_components(ds, solution)
    assert parts.sum("component").values == pytest.approx(solution["price"].values)
    assert parts.sel(component="losses").values == pytest.approx(solution["loss_price"].values)
    for bus in (2, 4):
        more = ds.assign(load=ds["load"] + 0.2 * (ds["bus"] == bus))
        rise = linscuc.solve(more, extend=rule, gap=1e-6).attrs["objective"]
        rise = (rise - solution.attrs["objective"]) / 0.2
        assert solution["price"].sel(bus=bus).item() == pytest.approx(rise, rel=5e-3)
    paid = -(solution["price"] * solution["injection"]).sum().item()
    assert solution["congestion_rent"].sum().item() == pytest.approx(paid, abs=1e-3)


@pytest.mark.parametrize(
    "features",
    [
        ["line_maintenance", "links", "storage"],
        ["islands"],
        ["shifters", "generator_outages", "ramps"],
    ],
)
def test_losses_and_shifters_beside_other_features(features):
    ds = tiny(2, features)
    most = 0.02 * (np.arange(ds.sizes["line"]) % 2)
    ds = ds.assign(phase_shift_min=("line", -most), phase_shift_max=("line", most))
    ds = linscuc.validate(ds.assign(loss_coefficient=3e-4))
    solution = linscuc.solve(ds)
    assert solution.attrs["message"] == ""
    covers_its_losses(ds, solution)
    assert solution.attrs["gap"] < 0.01
    refined = linscuc.refine(ds, solution)
    assert refined.attrs["objective"] <= solution.attrs["objective"] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("degrees", "outage", "cost", "options"),
    [
        (0, False, 7800, METHODS[0]),
        (2, False, 6403.737, METHODS[0]),
        (10, False, 3000, METHODS[1]),
        (2, True, 8803.737, METHODS[2]),
        (10, True, 4600, METHODS[3]),
        (10, True, 4600, METHODS[0]),
    ],
)
def test_a_shifter(degrees, outage, cost, options):
    ds = shifted(degrees, outage, [300, 300])
    solution = linscuc.solve(ds, **options)
    assert solution.attrs["objective"] == pytest.approx(2 * cost, abs=1e-2)
    assert solution["injection"].sum("bus").values == pytest.approx(0, abs=1e-6)
    assert solution.attrs["secure"]


def test_a_shifter_moves_no_further_than_it_must():
    ds = shifted(10, load=[100, 300], phase_shift=0.0)
    solution = linscuc.solve(ds)
    # The first line takes a third of 300 MW, and sheds a third of the shifter's 1,000 MW/rad.
    assert solution["shifter_angle"].values[2] == pytest.approx([0, -0.12], abs=1e-7)
    beyond = solution.assign(shifter_angle=solution["shifter_angle"] * 2)
    assert "phase_shift" in {fault.rule for fault in linscuc.check(ds, beyond).faults}


def test_a_shifter_that_changes_no_loss_stays_at_zero():
    # Its loop is of lossless lines, or opened by maintenance. The spur to bus c has the losses.
    ds = linscuc.add(
        shifted(10, load=[100, 300, 50]),
        bus=["c"],
        line=["spur"],
        line_from="b",
        line_to="c",
        susceptance=1000,
        loss_coefficient=1e-3,
    )
    ds["load"].loc["c"] = [10, 0, 10]
    ds["line_active"] = ds["line"].isin(["l3", "spur"]) | (ds["time"] != ds["time"][-1])
    solution = linscuc.solve(ds)
    assert solution["shifter_angle"].values[2] == pytest.approx([0, -0.12, 0], abs=1e-7)
    covers_its_losses(ds, solution)


def test_at_a_negative_price_a_shifter_takes_the_end_that_loses_most():
    # The lossy line's 50 MW rise to 57 at -0.01 rad, and fall to -17 at 0.1 and -83 at 0.2.
    ds = shifted(0, load=[150, 150]).drop_vars("normal_limit")
    ds = ds.assign(
        marginal_cost=("generator", [-10.0, 50.0]),
        loss_coefficient=("line", [0, 0, 1e-3]),
        phase_shift_min=("line", [0, 0, -0.01]),
        phase_shift_max=(("line", "time"), [[0, 0], [0, 0], [0.2, 0.1]]),
    )
    solution = linscuc.solve(ds)
    assert solution["shifter_angle"].values[2] == pytest.approx([0.2, -0.01])
    covers_its_losses(ds, solution)


def test_the_grace_for_true_losses_starts_no_further_round(monkeypatch):
    now, calls, dispatch = [0.0], [], outer_approximation.with_true_losses

    def late(found):
        now[0] += 1000
        calls.append(found)
        return dispatch(found)

    monkeypatch.setattr(context, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(outer_approximation, "with_true_losses", late)
    solution = linscuc.solve(ds := mesh(4, cheapest=-5), time_limit=500)
    assert (len(calls), solution.attrs["stopped"]) == (1, "time_limit")
    covers_its_losses(ds, solution)


def test_totals_name_the_energy_lost(tmp_path):
    ds = lossy([100, 100], duration=0.5)
    study = linscuc.solve_study([ds, two_buses([100, 100], duration=0.5)], workers=0)
    assert study["loss_mwh"].values == pytest.approx([5.267, 0], abs=1e-3)
    assert re.search(r"Expected losses +2\.6 MWh", study_summary(study).text)
    lost, none = (as_solution(study.isel(scenario=i)) for i in (0, 1))
    assert re.search(r"Losses +5\.3 MWh", solution_summary(lost).text)
    assert "Losses" not in solution_summary(none).text
    days = linscuc.simulate(ds, day_length=1, look_ahead=0)
    assert days.attrs["loss_mwh"] == pytest.approx(5.267, abs=1e-3)
    for result, words in ((study, "Expected losses"), (days, "Losses, MWh"), (lost, "5.3 MWh")):
        linscuc.report(result, tmp_path / "page.html")
        assert words in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_shifters_move_before_plants_do():
    result = linscuc.redispatch(shifted(10))
    assert result.attrs["redispatch_up_mwh"] == 0
    assert result["shifter_angle"].values[2] == pytest.approx(-0.12, abs=1e-7)
    result = linscuc.redispatch(lossy())
    assert result.attrs["redispatch_cost"] == pytest.approx(52.668, abs=1e-2)


def test_scenarios():
    def rule(model, ds):
        model.add_constraints(linscuc.flow(model, line="l2") <= 90)

    scenarios = [shifted(2, True, [load], loss_coefficient=2e-4) for load in (150, 300)]
    alone = [linscuc.solve(ds, extend=rule).attrs["objective"] for ds in scenarios]
    together = linscuc.solve_stochastic(scenarios, extend=rule, workers=0)
    assert together["objective"].values == pytest.approx(alone, rel=1e-4)
    assert together.attrs["bound"] <= np.mean(alone) * (1 + 1e-9)
    assert linscuc.check(scenarios, together).ok


def test_real_time_covers_its_losses_and_the_settlement_balances():
    forecast = shifted(10, load=[100, 280], loss_coefficient=2e-4)
    actual = shifted(10, load=[120, 80, 300, 250], loss_coefficient=2e-4, duration=0.5)
    real = linscuc.simulate(forecast, actual=actual, day_length=2)
    covers_its_losses(actual, real)
    assert real["price"].values == pytest.approx(linscuc.solve(actual)["price"].values, rel=2e-3)
    earned = real.attrs["generator_revenue"] + real.attrs["congestion_rent"]
    assert real.attrs["load_payment"] == pytest.approx(earned, rel=1e-6)
