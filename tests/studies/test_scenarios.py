"""Studies solved in this process: inputs, weights, the result and reruns."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import linscuc
from linscuc._cli.main import cli
from linscuc._options import Options
from linscuc._studies import fingerprint, scenarios
from linscuc._studies.cluster import Job, share_cluster
from linscuc._studies.executor import Executor, share_cores

solve_here = partial(linscuc.solve_study, workers=0)


def one_bus(load, **changes):
    units = {"generator": ["A", "B"], "p_max": [100, 200], "marginal_cost": [10, 50]}
    return linscuc.make_instance(**units | {"load": load} | changes)


def cases(**loads):
    ds = one_bus([1.0])
    return ds.assign(
        load=ds["load"] * xr.DataArray(list(loads.values()), {"scenario": list(loads)})
    )


def congested(load):
    line = {"line_from": ["a"], "line_to": ["b"], "susceptance": 1, "normal_limit": 60}
    return one_bus({"a": [0], "b": [load]}, generator_bus=["a", "b"], **line)


def cap_on_a(model, ds, cap):
    model.add_constraints(model["production"].sel(generator="A") <= cap, name="cap")


POLICY = {"cap": 70}
POLICY_LOCK = threading.Lock()


def cap_by_helper(model, ds):
    cap_on_a(model, ds, policy_cap())


def policy_cap():
    with POLICY_LOCK:
        return POLICY["cap"]


class CapByObject:
    def __call__(self, model, ds):
        cap_by_helper(model, ds)


def test_weights_give_the_expected_cost():
    ds = cases(low=40, high=80).assign(scenario_weight=("scenario", [1, 3]))
    study = solve_here(ds)
    assert study.attrs["expected_objective"] == pytest.approx(700)
    assert study.attrs["expected_shed_mw"] == study.attrs["expected_overflow_mw"] == 0
    assert (study.attrs["linscuc_kind"], study.attrs["status"]) == ("study", "optimal")
    assert study.weight.values.tolist() == [0.25, 0.75]
    assert study.production.sel(scenario="high", generator="A").item() == pytest.approx(80)
    assert linscuc.check(one_bus([80]), study.sel(scenario="high").drop_attrs()).ok


def test_weights_by_name_override_the_variable_and_solve_nothing_again(tmp_path):
    ds = cases(low=40, high=80).assign(scenario_weight=("scenario", [1, 3]))
    solve_here(ds, directory=tmp_path)
    by_name = {"high": 1, "low": 3}
    labelled = xr.DataArray([1, 3], {"scenario": ["high", "low"]})
    for weights in (by_name, pd.Series(by_name), labelled, np.array([6, 2])):
        study = solve_here(ds, weights=weights, directory=tmp_path)
        assert study.attrs["expected_objective"] == pytest.approx(500)
        assert study.reused.all()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"weights": [1]}, "one for each of the 2"),
        ({"weights": [1, -1]}, "scenario 'high' is -1"),
        ({"weights": [1, np.nan]}, "finite number"),
        ({"weights": [0, 0]}, "every weight is 0"),
        ({"weights": {"low": 1, "hihg": 1}}, "did you mean 'high'"),
        ({"weights": pd.Series([1, 2, 3], ["low", "high", "low"])}, "'low' more than once"),
        ({"workers": -1}, "workers is -1"),
        ({"workers": 1, "client": "tcp://127.0.0.1:1"}, "not both"),
        ({"gapp": 0}, "did you mean 'gap'"),
        ({"extend": 3}, "expected a function"),
        ({"progress": "yes"}, "progress is 'yes'"),
        ({"directory": __file__}, "directory for results"),
    ],
)
def test_bad_arguments_are_refused(keywords, words):
    with pytest.raises(linscuc.InputError, match=words):
        solve_here(cases(low=40, high=80), **keywords)


def test_bad_studies_are_refused(tmp_path):
    ds = cases(low=40, high=80)
    for study, words in [
        ([], "no scenarios"),
        (7, "expected a Dataset"),
        ([tmp_path / "absent.nc"], "no such file"),
        ([ds], "given alone"),
        (ds.assign_coords(scenario=["a", "a"]), "more than once"),
        (ds.assign(p_mni=0), "did you mean 'p_min'"),
    ]:
        with pytest.raises(linscuc.InputError, match=words):
            solve_here(study)


def test_a_failure_costs_one_scenario_and_the_mean(tmp_path):
    ds = cases(bad=np.nan, tight=50, good=80).assign(must_run=True, p_min=("generator", [60, 0]))
    study = solve_here(ds, directory=tmp_path / "results")
    assert study.status.values.tolist() == ["failed", "infeasible", "optimal"]
    assert "load" in study.error.values[0] and study.error.values[1] and not study.error.values[2]
    assert study.secure.values.tolist() == [False, False, True]
    assert study.commitment.sel(scenario=["bad", "tight"]).isnull().all()
    assert "A" in study.conflict_item.sel(scenario="tight").values
    assert np.isnan([study.attrs[f"expected_{x}"] for x in ("objective", "shed_mw")]).all()

    linscuc.write(study, tmp_path / "study.nc")
    xr.testing.assert_equal(linscuc.read(tmp_path / "study.nc"), study)
    weightless = solve_here(ds, weights=[0, 0, 1], directory=tmp_path / "results")
    assert weightless.attrs["expected_objective"] == pytest.approx(800)


def test_a_rerun_solves_only_what_changed(tmp_path):
    def reused(ds, **options):
        return solve_here(ds, directory=tmp_path, **options).reused.values.tolist()

    ds = cases(low=40, high=80)
    assert reused(ds) == [False, False]
    assert reused(ds.transpose().assign_attrs(note="same"), threads=1) == [True, True]
    ds = cases(low=40, high=90)
    assert reused(ds) == [True, False]
    next(tmp_path.glob("low*")).write_bytes(b"\x89HDF cut short")
    assert reused(ds) == [False, True]
    assert reused(ds, gap=0.5) == [False, False]
    assert len(list(tmp_path.iterdir())) == 2


def test_a_rerun_notices_a_changed_extension(tmp_path):
    def cost(cap):
        study = solve_here(cases(s=80), extend=partial(cap_on_a, cap=cap), directory=tmp_path)
        return study.objective.item(), study.reused.item()

    assert [cost(70), cost(70), cost(60)] == [(1200, False), (1200, True), (1600, False)]


@pytest.mark.parametrize("extend", [cap_by_helper, CapByObject()])
def test_a_rerun_notices_a_changed_value_behind_the_extension(extend, tmp_path, monkeypatch):
    def cost(cap):
        monkeypatch.setitem(POLICY, "cap", cap)
        study = solve_here(cases(s=80), extend=extend, directory=tmp_path)
        return study.objective.item(), study.reused.item()

    assert [cost(70), cost(70), cost(60)] == [(1200, False), (1200, True), (1600, False)]


def test_results_saved_without_those_values_are_taken_over(tmp_path, monkeypatch):
    def reused():
        return solve_here(cases(s=80), extend=cap_by_helper, directory=tmp_path).reused.item()

    with monkeypatch.context() as older:
        older.setattr(fingerprint, "values_behind", lambda _: {})
        assert not reused()
    assert reused()
    monkeypatch.setitem(POLICY, "cap", 60)
    assert not reused()
    assert len(list(tmp_path.iterdir())) == 1


def test_files_whose_weights_are_all_zero_get_a_warning():
    with pytest.warns(linscuc.InputWarning, match="every scenario_weight is 0"):
        study = solve_here([one_bus([40]).assign(scenario_weight=0)])
    assert np.isnan(study.attrs["expected_objective"])


def test_any_name_is_safe_as_a_file_name(tmp_path, capsys):
    names = ["../up", "/UP", "\x1b[2J" + "é" * 300]
    folder = tmp_path / "results"
    study = solve_here(dict.fromkeys(names, one_bus([40])), directory=folder, progress=True)
    assert study.scenario.values.tolist() == names
    assert [path.parent for path in tmp_path.rglob("*.nc")] == [folder] * 3
    printed = capsys.readouterr()
    assert "[3/3]" in printed.err and "\x1b" not in printed.err and not printed.out


def test_files_may_differ_in_units_and_periods(tmp_path):
    other = one_bus([30, 50], generator=["C", "A"]).assign(scenario_weight=3)
    paths = [tmp_path / "a" / "day.json.gz", tmp_path / "b" / "day.nc"]
    for ds, path in zip([one_bus([40]), other], paths, strict=True):
        path.parent.mkdir()
        linscuc.write(ds, path)
    study = solve_here(paths)
    assert study.scenario.values.tolist() == ["a/day", "b/day"]
    assert study.attrs["expected_objective"] == pytest.approx(700)
    np.testing.assert_allclose(study.production.sel(generator="A"), [[40, np.nan], [0, 0]])
    np.testing.assert_allclose(study.production.sel(generator="C"), [[np.nan] * 2, [30, 50]])


def test_scenarios_with_unlike_time_labels_can_be_written(tmp_path):
    dated = one_bus([30, 50], time=pd.date_range("2030-01-01", periods=2, freq="h", tz="CET"))
    for other in (one_bus([40]), dated):
        linscuc.write(solve_here([dated, other], directory=tmp_path), tmp_path / "study.nc")
        total = linscuc.read(tmp_path / "study.nc").production.sum(["generator", "time"])
        assert total.values == pytest.approx([80, other["load"].sum().item()])


def test_a_scenario_is_loaded_when_its_turn_comes():
    events = []

    def load(number):
        events.append(f"load {number}")
        return np.full((1, 1), 40.0)

    parts = [dask.array.from_delayed(dask.delayed(load)(n), (1, 1), float) for n in range(2)]
    ds = one_bus([1]).assign(load=(("scenario", "time"), dask.array.concatenate(parts)))
    solve_here(ds, progress=lambda done, total, name, status: events.append(f"done {name}"))
    assert events == ["load 0", "done 0", "load 1", "done 1"]


def test_a_large_study_stays_on_disk(monkeypatch):
    monkeypatch.setattr(scenarios, "_MEMORY_BYTES", 0)
    study = solve_here(cases(low=40, bad=np.nan, high=80))
    assert study.production.chunks and not study.objective.chunks
    np.testing.assert_allclose(study.production.sel(generator="A").squeeze(), [40, np.nan, 80])


def test_later_scenarios_start_from_the_rows_found():
    with Executor(None, 0, 2, Options()) as executor:
        [memory] = executor.memories
        jobs = (Job(number, congested(load)) for number, load in enumerate([80, 90]))
        costs = [solution.attrs["objective"] for _, solution in executor.stream(jobs)]
    assert executor.memories == [memory] and len(memory.binding) > 0
    assert costs == pytest.approx([1600, 2100])


def test_a_coordinate_that_all_scenarios_share_stays_one():
    assert solve_here([congested(80), congested(90)]).switchable.dims == ("generator",)


def test_ctrl_c_within_a_solve_keeps_what_is_done(tmp_path):
    interrupts = [80]

    def interrupt(model, ds):
        if ds["load"].max() in interrupts:
            signal.raise_signal(signal.SIGINT)

    study = solve_here(cases(a=40, b=80, c=90), extend=interrupt, directory=tmp_path)
    assert study.attrs["stopped"] == "interrupt"
    assert study.status.values.tolist() == ["optimal", "no_solution", "no_solution"]
    assert np.isnan(study.attrs["expected_objective"])
    assert len(list(tmp_path.iterdir())) == 1


def test_two_threads_do_not_disturb_each_other():
    with ThreadPoolExecutor(2) as pool:
        solutions = list(pool.map(linscuc.solve, [congested(80), congested(90)]))
        studies = list(pool.map(solve_here, [cases(a=40), cases(a=60)]))
    assert [solution.attrs["objective"] for solution in solutions] == pytest.approx([1600, 2100])
    assert [study.attrs["expected_objective"] for study in studies] == pytest.approx([400, 600])


@pytest.mark.filterwarnings("ignore:there are")
def test_threads_times_workers_never_exceed_the_cores():
    assert share_cores(None, None, scenarios=100, cores=8) == (8, 1)
    assert share_cores(None, None, scenarios=2, cores=8) == (2, 4)
    assert share_cores(None, 3, scenarios=100, cores=8) == (2, 3)
    assert share_cores(3, 8, scenarios=100, cores=8) == (3, 2)
    with pytest.warns(linscuc.InputWarning, match="workers=8 and threads=1"):
        assert share_cores(20, None, scenarios=100, cores=8) == (8, 1)
    assert share_cluster([(2, 8), (4, 8)], threads=8) == (7, 2)
    assert share_cluster([(16, 4)], threads=8) == (4, 1)
    assert share_cluster([], threads=None) == (1, 1)


def test_the_command(tmp_path):
    def run(*flags):
        arguments = [tmp_path / "in.nc", "-o", tmp_path / "out.nc", "--workers", 0, *flags]
        return CliRunner().invoke(cli, ["study", *map(str, arguments)], catch_exceptions=False)

    linscuc.write(cases(low=40, high=80), tmp_path / "in.nc")
    result = run("--json", "--weights", "1,3")
    fields = json.loads(result.stdout)
    assert (result.exit_code, fields["expected_objective"]) == (0, pytest.approx(700))
    assert [(s["scenario"], s["secure"]) for s in fields["scenarios"]] == [
        ("low", True),
        ("high", True),
    ]
    assert linscuc.read(tmp_path / "out.nc").attrs["linscuc_kind"] == "study"
    assert "2 from an earlier run" in run().stdout
    assert run("--weights", "heavy").exit_code == run("--weights", "1").exit_code == 2

    linscuc.write(cases(low=40, high=np.nan), tmp_path / "in.nc")
    result = run()
    assert result.exit_code == 1 and "high: " in result.stdout
