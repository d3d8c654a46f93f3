"""Studies on real worker processes."""

import logging
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import xarray as xr

import linscuc

distributed = pytest.importorskip("distributed")

SCRIPT = """
import copy, os, signal, sys
import dask, distributed, linopy, netCDF4, psutil, threadpoolctl, xarray as xr
import linscuc

def settings():
    return copy.deepcopy(
        [dask.config.config, dict(xr.get_options()), repr(linopy.options), dict(os.environ)]
    )

def press_ctrl_c(done, total, name, status):
    signal.raise_signal(signal.SIGINT)

def cap(model, ds):
    model.add_constraints(model["production"].sel(generator="A") <= CAP, name="cap")

CAP = 70
print("the script runs")
before = settings()
ds = linscuc.make_instance(generator=["A", "B"], p_max=[100, 200], marginal_cost=[10, 50], load=[1])
ds["load"] = ds["load"] * xr.DataArray([80, 90], dims="scenario")

first = linscuc.solve_study(ds, extend=cap, directory="out", workers=1, progress=press_ctrl_c)
print(first.attrs["stopped"], sorted(first.status.values))
assert not psutil.Process().children(recursive=True)
second = linscuc.solve_study(ds, extend=cap, directory="out", workers=0)
print(int(second.reused.sum()), round(second.attrs["expected_objective"]))
linscuc.simulate(ds.isel(scenario=0)).load()
assert settings() == before
"""


@pytest.fixture(scope="module")
def client():
    environment = dict(os.environ)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client
    for name in os.environ.keys() - environment.keys():  # set by dask for its workers
        del os.environ[name]


def cases(*loads):
    ds = linscuc.make_instance(generator=["A"], p_max=[100], marginal_cost=[10], load=[1])
    return ds.assign(load=ds["load"] * xr.DataArray(list(loads), dims="scenario"))


def test_every_result_arrives_though_a_worker_is_killed(client, tmp_path):
    marker = tmp_path / "killed"

    def die_once(model, ds):
        if ds["load"].max() == 30 and not marker.exists():
            marker.touch()
            os._exit(1)

    study = linscuc.solve_study(cases(10, 20, 30, 40), client=client, extend=die_once)
    assert marker.exists()
    assert study.objective.values == pytest.approx([100, 200, 300, 400])
    assert study.attrs["expected_objective"] == pytest.approx(250)


def test_a_scenario_that_kills_or_raises_costs_no_other(client):
    def misbehave(model, ds):
        if ds["load"].max() == 10:
            os._exit(1)
        if ds["load"].max() == 20:
            raise ZeroDivisionError("in the user's code")

    address = client.scheduler.address
    study = linscuc.solve_study(cases(10, 20, 30, 40), client=address, extend=misbehave)
    assert study.status.values.tolist() == ["failed", "failed", "optimal", "optimal"]
    assert "worker died" in study.error.values[0]
    assert "in the user's code" in study.error.values[1]
    assert np.isnan(study.attrs["expected_objective"])


def test_a_lost_cluster_costs_only_what_is_not_done(client):
    own = distributed.Client(client.scheduler.address, set_as_default=False)
    study = linscuc.solve_study(cases(*range(1, 7)), client=own, progress=lambda *_: own.close())
    assert sorted(study.status.values) == ["failed"] * 5 + ["optimal"]
    assert "the cluster was lost" in study.error.values[-1]


CAP = 100


def cap(model, ds):
    model.add_constraints(model["production"] <= CAP, name="cap")


def test_workers_see_the_extensions_module_as_the_caller_has_it(client, monkeypatch):
    monkeypatch.setitem(globals(), "CAP", 30)
    study = linscuc.solve_study(cases(40), client=client, extend=cap)
    assert study.production.item() == pytest.approx(30)


def test_an_extension_that_cannot_travel_is_refused(client):
    lock = threading.Lock()
    with pytest.raises(linscuc.InputError, match="cannot be sent"):
        linscuc.solve_study(cases(10), client=client, extend=lambda model, ds: lock)


def test_a_plain_script_is_interrupted_and_resumed_with_no_trace_left(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stderr == ""
    lines = ["the script runs", "interrupt ['no_solution', 'optimal']", "1 1450"]
    assert run.stdout.splitlines() == lines


def test_a_stochastic_commitment_is_the_same_on_a_cluster_that_loses_a_worker(client, tmp_path):
    marker = tmp_path / "killed"

    def die_once(model, ds):
        if ds["load"].max() == 30 and not marker.exists():
            marker.touch()
            os._exit(1)

    ds = cases(10, 30, 40)
    there = linscuc.solve_stochastic(ds, client=client, extend=die_once, evpi=True)
    assert marker.exists()
    here = linscuc.solve_stochastic(ds, evpi=True)
    names = ["objective", "commitment", "production", "price", "perfect_information_objective"]
    xr.testing.assert_equal(there[names], here[names])
    assert there.attrs["objective"] == pytest.approx(800 / 3)
