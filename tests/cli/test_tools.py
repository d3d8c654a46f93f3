import json

import pytest

import linscuc
from tests.results.systems import strained


@pytest.fixture(scope="module")
def solved():
    return linscuc.solve(strained(), method="full")


@pytest.fixture(autouse=True)
def solution_file(folder, solved):
    linscuc.write(solved, "solution.nc")


def test_a_good_schedule_passes_the_check_in_either_format(run, solved):
    assert run("convert solution.nc solution.json").exit_code == 0
    for name in ("solution.nc", "solution.json"):
        result = run(f"check case.nc {name} --json")
        assert result.exit_code == 0
        assert json.loads(result.stdout)["cost"] == pytest.approx(solved.attrs["objective"])


def test_a_broken_schedule_exits_1_and_names_the_fault(run, solved):
    linscuc.write(solved.assign(production=solved.production * 2), "broken.nc")
    result = run("check case.nc broken.nc")
    assert result.exit_code == 1
    assert "coal" in result.stdout


def test_convert_keeps_the_problem(run, solved):
    assert run("convert case.nc case.json.gz").exit_code == 0
    assert run("convert case.json.gz again.nc").exit_code == 0
    cost = json.loads(run("solve again.nc --method full --json").stdout)["objective"]
    assert cost == pytest.approx(solved.attrs["objective"])


def test_report_writes_a_page(run, folder):
    assert run("report solution.nc -o page.html").exit_code == 0
    assert "Not secure" in (folder / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check solution.nc case.nc", "solution.nc: holds a solution; expected an instance"),
        ("check case.nc case.nc", "case.nc: holds an instance; expected a solution"),
        ("solve solution.nc", "expected an instance"),
        ("report case.nc -o page.html", "expected a solution or a study"),
        ("report solution.nc", "--output"),
        ("report solution.nc -o solution.nc", "also the input"),
        ("report solution.nc -o .", "folder"),
        ("convert case.nc case.csv", ".json"),
        ("convert absent.nc out.nc", "no such file"),
        ("slove case.nc", "slove"),
    ],
)
def test_the_wrong_file_exits_2(run, line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
