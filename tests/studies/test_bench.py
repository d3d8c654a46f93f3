import json
import math
from dataclasses import replace

import pytest
import xarray as xr
from click.testing import CliRunner
from pytest import approx

import linscuc
from linscuc import InputError
from linscuc._cli.main import cli
from linscuc._studies.bench import process, tables
from linscuc._studies.bench.dataset import to_dataset
from linscuc._studies.bench.instances import digest, names, read_reference
from linscuc._studies.bench.methods import METHODS, parse_method
from linscuc._studies.bench.records import Folder, Run

VARIANT = "short=TD-R+Cut:integer_window=2,relaxed_window=1"


@pytest.fixture(scope="module")
def instance(tmp_path_factory):
    path = tmp_path_factory.mktemp("ring") / "ring.nc"
    linscuc.write(linscuc.examples.generate(buses=12, periods=4, seed=1), path)
    return path


@pytest.fixture(scope="module")
def folder(instance, tmp_path_factory):
    """Two invocations: the second takes its cap from the first."""
    folder = tmp_path_factory.mktemp("bench")
    linscuc.bench(instance, folder, methods="auto")
    linscuc.bench([instance], folder, methods=[VARIANT], cap_factor=15, time_limit=5000)
    return folder


def wanted(path, method="auto", **changes):
    run = Run(str(path), digest(path), method, METHODS[method], "highs", 1, 100.0, 1e5)
    return replace(run, **changes)


def saved(name, method, status="optimal", **figures):
    asked = f"/data/{name}.nc", name, method, METHODS[method], "highs", 1, 100.0, 1e5
    return Run(*asked, status, began=0.0, **figures)


def cells(markdown, section, first):
    lines = markdown.split(section)[1].splitlines()
    line = next(line for line in lines if line.startswith(f"| {first} "))
    return [cell.strip() for cell in line.strip("|").split("|")][1:]


def test_invocations_add_up_to_one_dataset(instance, folder):
    ds = linscuc.bench([], folder)
    assert dict(ds.sizes) == {"instance": 1, "algorithm": 2, "solver": 1, "threads": 1}
    auto, short = (ds.sel(instance="ring", algorithm=name).squeeze() for name in ("auto", "short"))
    direct = linscuc.solve(linscuc.read(instance))
    assert auto.status == direct.status
    assert auto.objective == approx(direct.objective)
    assert auto.rows_added == direct.trace_rows.sum()
    assert short.status in ("optimal", "feasible")
    assert short.time_cap == approx(15 * auto.wall_seconds.item())
    assert not ds.capped.any()
    assert (ds.solver_seconds <= ds.solve_seconds).all()
    assert (ds.solve_seconds < ds.wall_seconds).all()
    assert (ds.peak_mb > 20).all()
    assert ds.excess.min() == 0
    xr.testing.assert_equal(linscuc.read(folder / "bench.nc"), ds)
    for plot in ("performance_profile", "cost_against_time"):
        assert (folder / f"{plot}.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_resumes_without_repeating_a_run(instance, folder, tmp_path):
    before = {path: path.read_text() for path in (folder / "runs").iterdir()}
    (reference := tmp_path / "known.csv").write_text("case,lower_bound,best_cost\nring,1,2.5\n")
    arguments = [instance, "-o", folder, "--method", "auto", "--method", VARIANT]
    result = CliRunner().invoke(cli, ["bench", *map(str, arguments), "--reference", str(reference)])
    assert (result.exit_code, result.stderr) == (0, "")
    assert "| short " in result.stdout
    assert {path: path.read_text() for path in (folder / "runs").iterdir()} == before
    assert linscuc.read(folder / "bench.nc").best_cost == 2.5
    assert "is above the best cost" in (folder / "tables.md").read_text()


def test_a_name_keeps_its_meaning_within_a_folder(instance, folder):
    with pytest.raises(InputError, match="'short' had other options"):
        linscuc.bench(instance, folder, methods="short=TD+TF")


def test_a_changed_instance_is_noticed(tmp_path):
    (path := tmp_path / "case.json").write_text("{}")
    store = Folder(tmp_path)
    store.create()
    store.save(wanted(path, status="failed"))
    path.write_text("{ }")
    with pytest.raises(InputError, match="has changed"):
        linscuc.bench(path, tmp_path)


@pytest.mark.parametrize("name", ["load.csv", "load.tsv", "LOAD.CSV", "load.csv.gz"])
def test_every_table_of_a_folder_counts_as_its_content(tmp_path, name):
    (tmp_path / name).write_text("1")
    before = digest(tmp_path)
    (tmp_path / "notes.txt").write_text("no table")
    assert digest(tmp_path) == before
    (tmp_path / name).write_text("2")
    assert digest(tmp_path) != before


def test_runs_saved_under_the_digest_of_the_csv_files_alone_still_count(tmp_path):
    (case := tmp_path / "case").mkdir()
    (case / "generators.csv").write_text("1")
    run = wanted(case, status="failed", message="from before", wall_seconds=1.0)
    (case / "load.tsv").write_text("2")
    store = Folder(tmp_path)
    store.create()
    store.save(run)
    ds = linscuc.bench(case, tmp_path, methods="auto")
    assert ds.message.item() == "from before"
    (case / "generators.csv").write_text("3")
    with pytest.raises(InputError, match="has changed"):
        linscuc.bench(case, tmp_path, methods="auto")


def test_only_a_higher_cap_repeats_a_capped_run(instance):
    first = wanted(instance)
    longer, larger = replace(first, time_cap=200), replace(first, memory_cap=2e5)
    for ending, repeats in (
        ({"status": "optimal"}, []),
        ({"status": "failed"}, []),
        ({"status": "feasible", "capped": True}, [longer]),
        ({"status": "out_of_memory"}, [larger]),
    ):
        done = replace(first, **ending)
        assert [run for run in (first, longer, larger) if not done.settles(run)] == repeats


@pytest.mark.parametrize("method", ["auto", "Full+TF"])
def test_the_time_cap_ends_a_run(instance, method):
    run = process.execute(wanted(instance, method, time_cap=1e-3))
    assert run.capped
    assert run.status in ("no_solution", "feasible", "optimal")
    assert "killed" not in run.message


def test_a_run_that_overstays_is_killed(instance):
    run = process.execute(wanted(instance, time_cap=1e-3), grace=0)
    assert (run.status, run.capped) == ("no_solution", True)
    assert "killed" in run.message


def test_the_memory_cap_ends_a_run(instance):
    run = process.execute(wanted(instance, memory_cap=20))
    assert (run.status, run.capped) == ("out_of_memory", False)
    assert run.peak_mb > 20


def test_a_bad_instance_is_a_failed_run(tmp_path, monkeypatch):
    (tmp_path / "xarray.py").write_text("raise SystemExit('a script in the working folder ran')")
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "bad.json").write_text("[]")
    ds = linscuc.bench(path, tmp_path / "out", methods="auto")
    assert ds.status.item() == "failed"
    assert "expected a JSON object" in ds.message.item()
    assert "bad, auto: failed" in (tmp_path / "out" / "tables.md").read_text()


def test_a_schedule_that_fails_the_check_has_no_cost(instance):
    run, solution = wanted(instance), linscuc.solve(linscuc.read(instance))
    process.record_solution(run, solution.assign(production=solution.production + 1))
    assert run.status == "rejected"
    assert math.isnan(run.objective)


def test_tables_show_means_caps_and_failures():
    runs = [
        saved("a", "auto", wall_seconds=2.0, objective=100.0),
        saved("b", "auto", wall_seconds=8.0, objective=200.0),
        saved("a", "Full+TF", wall_seconds=20.0, objective=101.0),
        saved("b", "Full+TF", "feasible", wall_seconds=80.0, objective=206.0, capped=True),
        saved("a", "TD+TF", "out_of_memory", wall_seconds=1.0),
        saved("b", "TD+TF", "no_solution", wall_seconds=90.0, capped=True),
        saved("b", "TD-R+Cut", wall_seconds=16.0, objective=200.0),
    ]
    text = tables.markdown(to_dataset(runs, {"b": (201.0, 250.0)}))
    wall, cost = "### Wall time", "### Cost above best"
    assert cells(text, wall, "a") == ["2.0", "20.0", "out of memory", "-"]
    assert cells(text, wall, "b") == ["8.0", "≥ 80.0*", "≥ 90.0*, no schedule", "16.0"]
    assert cells(text, wall, "**Geometric mean**") == ["4.0", "≥ 40.0*", "≥ 90.0* (1)", "16.0 (1)"]
    assert cells(text, cost, "**Mean**") == ["0.000", "2.000*", "-", "0.000 (1)"]
    assert cells(text, "## Summary", "Full+TF")[:4] == ["1", "1", "0", "≥ 10.0*"]
    assert cells(text, "## Summary", "TD+TF")[:3] == ["0", "1", "1"]
    assert cells(text, "## Summary", "TD-R+Cut")[3] == "2.0 (1)"
    assert "b, auto: its checked cost 200.0 is below the reference bound" in text


def test_a_saved_run_is_strict_json_and_a_damaged_one_is_named(tmp_path):
    store, run = Folder(tmp_path), saved("a", "auto", "failed", bound=-math.inf)
    store.create()
    store.save(run)
    [path] = (tmp_path / "runs").iterdir()
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert store.load()[run.key].status == "failed"
    path.write_text("{")
    with pytest.raises(InputError, match=f"{path.name}: not a saved run"):
        store.load()


@pytest.mark.parametrize(
    "expected",
    [
        {"/d/a.json.gz": "a", "/d/b.nc": "b"},
        {"/d/case14/2017-02-01.json.gz": "case14"},
        {"/d/case14/2017-02-01.json.gz": "case14", "/d/case30/2017-02-01.json.gz": "case30"},
        {"/d/x/day.json": "x", "/d/y/day.json": "y"},
        {"/d/x/2017-02-01.json": "x/2017-02-01", "/d/x/2017-02-02.json": "x/2017-02-02"},
        {"/d/a.json": "a.json", "/d/a.nc": "a.nc"},
        {"/d/x/day.nc": "d/x/day", "/e/x/day.nc": "e/x/day"},
    ],
)
def test_instance_names(expected):
    assert names(expected) == expected


def test_a_variant_changes_the_options_of_its_method():
    name, options = parse_method("td-e+tf:step=3,refine=true,gap=1e-3,solver_options.presolve=off")
    assert name.startswith("TD-E+TF:step=3")
    native = {"solver_options": {"presolve": "off"}}
    assert options == METHODS["TD-E+TF"] | {"step": 3, "refine": True, "gap": 1e-3} | native


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "TD-R+Cutt"}, "did you mean 'TD-R\\+Cut'"),
        ({"methods": "TD+TF:window=3"}, "unknown option 'window'"),
        ({"methods": "TD+TF:step"}, "option=value"),
        ({"methods": "TD+TF:threads=2"}, "argument of the benchmark"),
        ({"methods": "auto=TD+TF"}, "cannot take the name"),
        ({"methods": "auto:solver_options.nonsense=1"}, "HiGHS has no option"),
        ({"methods": ["auto", "AUTO"]}, "given twice"),
        ({"methods": []}, "no method"),
        ({"solvers": "cplex"}, "option solver"),
        ({"threads": [1, 0]}, "option threads"),
        ({"time_limit": math.nan}, "time_limit is nan"),
        ({"memory_limit": -1}, "memory_limit is -1"),
        ({"methods": "TD+TF", "cap_factor": 5}, "needs a run of auto"),
        ({"instances": "absent.json"}, "no such file"),
        ({"instances": xr.Dataset()}, "takes paths"),
        ({"instances": []}, "no instance is given"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(instance, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        linscuc.bench(**{"instances": instance, "folder": tmp_path / "out"} | arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,best_cost\na,1", "no column lower_bound"),
        ("case,lower_bound,best_cost\na,1,much", "case 'a': best_cost is 'much'"),
        ("case,lower_bound,best_cost\na,1,\na,,2", "listed twice"),
        pytest.param("x" * 200_000, "not a CSV table", id="no table"),
    ],
)
def test_a_bad_reference_is_refused(tmp_path, text, message):
    (path := tmp_path / "known.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_reference(path)
