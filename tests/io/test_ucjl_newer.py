"""What format 2 added to the Dataset, in UnitCommitment.jl's JSON: written, or refused by name."""

import json

import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning
from linscuc._instance.validate import validate


def system(**more):
    return linscuc.make_instance(
        generator=["A", "B"], p_max=100, marginal_cost=[10, 50], load=[60, 80], **more
    )


def test_daily_energy_is_a_budget_for_each_day(tmp_path):
    path = tmp_path / "case.json"
    linscuc.write(system().isel(time=[0] * 30).assign_coords(time=range(30)), path)
    data = json.loads(path.read_text())
    data["Generators"]["A"]["Maximum daily energy (MWh)"] = 1000
    path.write_text(json.dumps(data))
    ds = linscuc.read(path)
    assert ds.budget.values.tolist() == ["A day 1", "A day 2"]
    assert linscuc.solve(ds, gap=0).objective == pytest.approx((1000 + 360) * 10 + 440 * 50)
    with pytest.warns(InputWarning, match="daily energy"):
        linscuc.write(ds, path)
    xr.testing.assert_allclose(validate(linscuc.read(path)), validate(ds))
    with pytest.raises(InputError, match="cannot hold budgets"):
        linscuc.write(ds.assign(budget_max=("budget", [1000.0, 900.0])), path)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"surplus_penalty": 100}, "surplus_penalty"),
        ({"available": [True, False]}, "available: generator 'B'"),
        ({"output_factor": [1, -1]}, "output_factor: generator 'B'"),
        ({"reserve_requirement": 5, "reserve_kind": "down"}, "downward reserve"),
        ({"budget": ["CO2"], "budget_weight": 1, "budget_max": 9}, "budget 'CO2'"),
        (
            {
                "storage": ["S"],
                "level_max": 9,
                "charge_max": 1,
                "discharge_max": 1,
                "end_level_value": 5,
            },
            "end_level_value",
        ),
    ],
)
def test_what_would_change_the_problem_is_refused(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        linscuc.write(system(**more), tmp_path / "case.json")


def test_labels_are_left_out_and_fast_start_is_named(tmp_path):
    with pytest.warns(InputWarning, match="'B': fast_start is not written") as caught:
        linscuc.write(
            system(carrier="gas", bus_x=1.0, fast_start=[False, True]), tmp_path / "a.json"
        )
    assert len(caught) == 1


def test_a_solution_keeps_surplus_and_reserve_from_stores_and_downward(tmp_path):
    ds = system(
        p_min=[70, 0],
        must_run=True,
        surplus_penalty=100,
        product=["up", "down"],
        reserve_kind=["spinning", "down"],
        reserve_requirement=5,
        reserve_eligible=[[False, False], [True, True]],
        storage=["S"],
        level_max=20,
        initial_level=20,
        charge_max=0,
        discharge_max=5,
        storage_reserve_eligible=True,
    )
    solution = linscuc.solve(ds, gap=0)
    linscuc.write(solution, tmp_path / "out.json")
    back = linscuc.read(tmp_path / "out.json")
    assert back.surplus.sum() == pytest.approx(15)
    report = linscuc.check(ds, back)
    assert report.ok, report
    assert report.cost == pytest.approx(solution.objective)
