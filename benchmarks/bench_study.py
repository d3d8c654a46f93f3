"""Throughput of a study on a dask cluster of one and of two workers, against cold solves.

    python benchmarks/bench_study.py INSTANCE [--scenarios 20] [--cold 5]

The scenarios scale the instance's load, each by its own level and hourly noise. Every solve has
one thread. A cluster's time leaves out its start, but not its workers' first imports. Clusters run
as dask sets them up, and with the memory setting that docs/studies.md advises.
"""

import argparse
import itertools
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import linscuc

# A cluster leaves its setting in this process's environment, so the one without it comes first.
CONFIGS = {
    "no trimming": {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None},
    "dask's defaults": {},
}


def load_scenarios(ds, count):
    rng = np.random.default_rng(0)
    factor = rng.uniform(0.95, 1.05, (count, 1)) + rng.normal(0, 0.01, (count, ds.sizes["time"]))
    coords = {"scenario": [f"s{number:02}" for number in range(count)], "time": ds.time}
    return ds.assign(load=ds["load"] * xr.DataArray(factor, coords=coords))


def on_cluster(path, workers):
    """The study, and the seconds that the cluster took to start."""
    began = time.perf_counter()
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.ERROR,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        start = time.perf_counter() - began
        return linscuc.solve_study(path, client=client, threads=1), start


def cold_process(instance, folder):
    """Seconds for `linscuc solve` in a process of its own."""
    linscuc.write(instance, folder / "one.nc")
    command = ["solve", folder / "one.nc", "-o", folder / "out.nc", "--threads", "1", "--quiet"]
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "linscuc", *command], check=True)
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("instance")
    parser.add_argument("--scenarios", type=int, default=20)
    parser.add_argument("--cold", type=int, help="solve only the first so many cold")
    args = parser.parse_args()

    cases = load_scenarios(linscuc.read(args.instance), args.scenarios)
    singles = [cases.isel(scenario=n, drop=True) for n in range(args.scenarios)][: args.cold]
    linscuc.solve(singles[0], threads=1)  # so that no run pays for compiling the kernels

    print("| Run | Scenarios | Total (s) | Per scenario (s) | Worst gap | Cluster start (s) |")
    print("|---|---|---|---|---|---|")

    def row(name, count, seconds, gap="", start=""):
        cells = (name, count, f"{seconds:.1f}", f"{seconds / count:.2f}", gap, start)
        print("|", " | ".join(map(str, cells)), "|", flush=True)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        row("Cold, a process each", len(singles), sum(cold_process(s, folder) for s in singles))
        cold = [linscuc.solve(single, threads=1).attrs for single in singles]
        gap = f"{max(facts['gap'] for facts in cold):.3%}"
        row("Cold, in one process", len(cold), sum(facts["seconds"] for facts in cold), gap)

        linscuc.write(cases, folder / "cases.nc")
        seconds = {}
        for (setting, config), workers in itertools.product(CONFIGS.items(), (1, 2)):
            with dask.config.set(config):
                study, start = on_cluster(folder / "cases.nc", workers)
            if study.attrs["status"] not in ("optimal", "feasible"):
                sys.exit(f"the study failed: {set(study.error.values)}")
            seconds[setting, workers] = taken = study.attrs["seconds"]
            gap = f"{float(study.gap.max()):.3%}"
            row(f"Workers: {workers}, {setting}", args.scenarios, taken, gap, f"{start:.1f}")
    for setting in CONFIGS:
        ratio = seconds[setting, 1] / seconds[setting, 2]
        print(f"With {setting}, two workers have {ratio:.2f} times the throughput of one.")


if __name__ == "__main__":
    main()
