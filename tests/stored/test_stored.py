"""Files that an earlier release wrote. Never write them again: add new ones beside them."""

import shutil
from pathlib import Path

import netCDF4
import pytest

import linscuc

FOLDER = Path(__file__).parent
KINDS = ("instance", "solution", "study")
OPTIMUM = 11478.571429


@pytest.fixture(scope="module")
def stored():
    return {kind: linscuc.read(FOLDER / f"{kind}-1.nc") for kind in KINDS}


@pytest.mark.parametrize("kind", KINDS)
def test_the_file_opens_whole(stored, kind):
    ds = stored[kind]
    with netCDF4.Dataset(FOLDER / f"{kind}-1.nc") as raw:
        assert {n: v.shape for n, v in raw.variables.items()} == {
            n: v.shape for n, v in ds.variables.items()
        }
    assert ds.attrs["linscuc_kind"] == kind
    assert ds.bus.values.tolist() == ["north", "south", "Zürich", "island"]
    assert ds.indexes["time"].strftime("%H%z").tolist() == [
        "01+0200",
        "02+0200",
        "02+0100",
        "03+0100",
    ]


def test_the_instance_means_the_same(stored):
    ds = stored["instance"]
    assert ds.outage_line.values.tolist() == [[1], [3], [""]]
    assert ds.attrs["checked"] is True
    assert linscuc.solve(ds, method="full", gap=0).attrs["objective"] == pytest.approx(OPTIMUM)


def test_the_solution_passes_the_check(stored):
    report = linscuc.check(stored["instance"], stored["solution"])
    assert report.ok and report.secure
    assert [report.cost, stored["solution"].attrs["objective"]] == pytest.approx([OPTIMUM] * 2)


def test_the_study_has_its_scenarios(stored):
    study = stored["study"]
    assert study.status.to_series().to_dict() == {"mild": "optimal", "cold": "optimal"}
    assert study.objective.sel(scenario="mild").item() == pytest.approx(OPTIMUM)
    assert study.attrs["expected_objective"] == pytest.approx(study.objective.values @ [0.75, 0.25])


@pytest.mark.filterwarnings("ignore:.*variable of your own")
def test_saved_days_and_scenarios_are_reused(tmp_path):
    source = FOLDER / "own-names-1.nc"
    assert linscuc.read(source)["available"].values.tolist() == [3, 4]
    days, scenarios = (shutil.copytree(FOLDER / n, tmp_path / n) for n in ("days-1", "scenarios-1"))
    simulation = linscuc.simulate(source, day_length=1, look_ahead=1, directory=days)
    assert simulation.day_reused.all()
    assert simulation.attrs["objective"] == pytest.approx(4100)
    assert linscuc.solve_study([source], workers=0, directory=scenarios).reused.all()


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_a_later_format_means_the_same(version):
    ds, solution, study = (linscuc.read(FOLDER / f"{kind}-{version}.nc") for kind in KINDS)
    assert [each.attrs["linscuc_format"] for each in (ds, solution, study)] == [version] * 3
    report = linscuc.check(ds, solution)
    assert report.ok, report
    costs = [report.cost, study.objective.item(), linscuc.solve(ds, gap=0).attrs["objective"]]
    assert costs == pytest.approx([solution.attrs["objective"]] * 3)
