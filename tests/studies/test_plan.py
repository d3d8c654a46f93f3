"""Budgets and seasonal stores in a simulation. A costs 10 $/MWh, and B is dearer."""

import numpy as np
import pytest
from click.testing import CliRunner

import linscuc
from linscuc._cli.main import cli
from linscuc._studies.coarse import coarsened, stage_length
from tests.tiny import tiny


def system(b_cost, load=100, **more):
    ds = linscuc.make_instance(
        generator=["A", "B"],
        p_max=[100, 200],
        marginal_cost=[10, b_cost],
        load=np.broadcast_to(load, len(b_cost)),
    )
    return ds.assign(more)


ONLY_A = ("generator", [1.0, 0.0])


def simulated(ds, day_length=1, look_ahead=0, **keywords):
    solution = linscuc.simulate(ds, day_length=day_length, look_ahead=look_ahead, **keywords)
    report = linscuc.check(ds, solution)
    assert report.ok, (solution.attrs["message"], report)
    return solution


def test_a_budget_is_saved_for_the_day_that_needs_it(tmp_path):
    ds = system([50, 100], budget_weight=ONLY_A, budget_max=100.0)
    solution = simulated(ds, directory=tmp_path)
    assert solution.attrs["objective"] == pytest.approx(6000)
    assert [solution.budget_used.item(), solution.budget_max.item()] == pytest.approx([100, 100])
    assert 40 <= solution.budget_price.item() <= 90
    assert simulated(ds, directory=tmp_path).day_reused.all()
    # The first day's own input is the same, but its plan is not.
    swapped = system([50, 20], budget_weight=ONLY_A, budget_max=100.0)
    assert simulated(swapped, directory=tmp_path).attrs["objective"] == pytest.approx(3000)


def test_a_minimum_is_met_on_the_day_when_that_is_cheapest():
    share = {"budget_weight": ("generator", [-1.0, 2.0]), "budget_min": 0.0}
    assert simulated(system([60, 20, 40], **share)).attrs["objective"] == pytest.approx(4000)


@pytest.mark.parametrize("look_ahead", [0, 1])
def test_daily_budgets_each_pay_their_own_penalty_once(look_ahead):
    ds = system(
        [50] * 4,
        budget_weight=ONLY_A,
        budget_max=("budget", [150.0, 50.0]),
        budget_penalty=("budget", [5.0, np.inf]),
        budget_active=(("budget", "time"), [[1, 1, 0, 0], [0, 0, 1, 1]]),
    )
    solution = simulated(ds, 2, look_ahead)
    assert solution.attrs["objective"] == pytest.approx(2000 + 250 + 500 + 7500)
    assert solution.budget_excess.values == pytest.approx([50, 0])
    assert solution.budget_price.values == pytest.approx([5, 40])


def test_a_budget_that_cannot_be_met_is_named():
    ds = system([50] * 3, budget_weight=ONLY_A, budget_min=("budget", [400.0]))
    with pytest.warns(linscuc.InputWarning, match="without a plan"):
        solution = linscuc.simulate(ds.assign_coords(budget=["coal"]), day_length=1, look_ahead=0)
    assert "budget_min of coal" in solution.attrs["message"]


def test_a_store_is_kept_for_dear_days_only_on_request(tmp_path):
    lake = {"initial_level": ("storage", [60.0]), "level_max": 60.0, "end_level_value": 30.0}
    ds = system([50, 100, 20], load=150, charge_max=0.0, discharge_max=50.0, **lake)
    assert simulated(ds).attrs["objective"] == pytest.approx(3000 + 4000 + 1000)
    linscuc.write(ds, tmp_path / "in.nc")
    flags = ["--day-length", "1", "--look-ahead", "0", "--plan-storage"]
    CliRunner().invoke(cli, ["simulate", f"{tmp_path}/in.nc", "-o", f"{tmp_path}/out.nc", *flags])
    assert linscuc.read(tmp_path / "out.nc").attrs["objective"] == pytest.approx(3000 + 2000 + 1000)


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
def test_a_mix_of_features_read_lazily_passes_the_check(tmp_path):
    features = ["budgets", "unit_maintenance", "not_committable", "surplus", "end_values", "curves"]
    ds = tiny(4, features, periods=7)
    linscuc.write(ds, tmp_path / "in.nc")
    solution = linscuc.simulate(tmp_path / "in.nc", day_length=2, look_ahead=1, plan_storage=True)
    assert linscuc.check(ds, solution).ok, solution.attrs["message"]


def test_the_plan_of_a_year_is_small_and_keeps_its_energy_and_its_months():
    hours = np.arange(8760)
    ds = system(
        [50] * 8760,
        load=100 + 50 * np.sin(hours / 3.82),
        budget_weight=ONLY_A,
        budget_active=(("budget", "time"), hours // 730 == np.arange(12)[:, None]),
    )
    small, _, _ = coarsened(ds, stage_length(ds, 24))
    assert small.sizes["time"] < 450
    assert (small["load"] * small.duration).sum() == pytest.approx(ds["load"].sum().item())
    assert small["load"].max() > 140
    assert (small.budget_active * small.duration).sum("time").values == pytest.approx([730] * 12)
