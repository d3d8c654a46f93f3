"""The flags for reading, on each command that reads an instance, and tables as output."""

import json

import pytest

import linscuc

FLAGS = "--n-1 --column Grenze=limit --decimal , --dayfirst --start 01/02/2030T01:00 --periods 1"


@pytest.fixture(autouse=True)
def tables(folder):
    """Two lines of 60 MW from a unit at 10 to one at 50, and a spur."""
    files = {
        "units": "Unit;Node;Capacity (MW);Cost\nA;a;200;10\nB;b;200;50\n",
        "lines": "name;from;to;x;Grenze\nl1;a;b;1;60\nl2;a;b;1;60\nspur;b;c;1;\n",
        "load": "Date;Hour;c\n" + "".join(f"01/02/2030;{h};{50 * h},000\n" for h in (1, 2, 3)),
    }
    (folder / "own").mkdir()
    for name, text in files.items():
        (folder / "own" / f"{name}.csv").write_text(text)


def test_solve_writes_a_workbook_that_passes_the_check(run):
    result = json.loads(run(f"solve own {FLAGS} -o out.xlsx --json").stdout)
    assert (result["objective"], result["outages_studied"]) == (pytest.approx(2600), 2)
    assert linscuc.read("out.xlsx").outage_studied.values.tolist() == [True, True, False]
    assert run(f"check own out.xlsx {FLAGS}").exit_code == 0


def test_the_format_and_the_cost_segments_reach_the_reader(run, folder):
    (folder / "case.json").write_text(
        "[PQ, PV] = idx_bus; mpc.baseMVA = 100; mpc.bus = [1 3 50 0 0]; mpc.branch = [];"
        "mpc.gen = [1 0 0 0 0 1 100 1 100 0]; mpc.gencost = [2 0 0 3 1 0 0];"
    )
    assert run("convert case.json out.nc").exit_code == 2
    assert run("convert case.json out.nc --format matpower --cost-segments 2").exit_code == 0
    assert linscuc.read("out.nc").curve_mw.values.tolist() == [[0, 50, 100]]


def test_n_minus_1_adds_to_the_contingencies_that_are_there(run, folder):
    (folder / "own" / "contingencies.csv").write_text("name,line,unit\nfirst,l1,\nl2,,A\n")
    assert run(f"convert own tables/ {FLAGS}").exit_code == 0
    ds = linscuc.read("tables")
    assert ds.contingency.values.tolist() == ["first", "l2", "line l2", "spur"]
    assert ds.outage_line.values.ravel().tolist() == ["l1", "", "l2", "spur"]
    assert ds.outage_generator.values.ravel().tolist() == ["", "A", "", ""]


def test_a_benchmark_keeps_the_instance_as_it_was_read(run):
    assert run(f"bench own -o runs --method auto --quiet {FLAGS}").exit_code == 0
    assert linscuc.read("runs/bench.nc")["objective"].item() == pytest.approx(2600)
    assert "other data or flags" in run(f"bench own -o runs {FLAGS} --periods 2").stderr


@pytest.mark.parametrize("name", ["start.xlsx", "start/"])
def test_the_template_solves_and_is_never_overwritten(run, name):
    assert run(f"template {name}").exit_code == 0
    result = run(f"solve {name} --n-1 --json")
    assert "warning" not in result.stderr
    assert [json.loads(result.stdout)[key] for key in ("secure", "shed_mw")] == [True, 0]
    assert "may hold your data" in run(f"template {name}").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve own --column Grenze", "OLD=NEW"),
        ("solve case.nc --tz UTC", "this format has no option 'tz'"),
        ("solve own -o own/", "also the input"),
        ("solve case.nc -o own/", "tables of your own"),
        ("solve case.nc -o absent/out/", "there is no folder"),
    ],
)
def test_wrong_flags_exit_2(run, line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_study_and_a_simulation_read_with_flags_and_write_tables(run):
    assert run(f"study own -o study/ --workers 0 --method full {FLAGS}").exit_code == 0
    assert linscuc.read("study")["objective"].item() == pytest.approx(2600)
    assert run(f"simulate own -o days.xlsx --method full {FLAGS}").exit_code == 0
    assert linscuc.read("days.xlsx").attrs["objective"] == pytest.approx(2600)
