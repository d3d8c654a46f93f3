"""Time, memory and gap of a stochastic commitment.

    python benchmarks/bench_stochastic.py wecc-10.nc [--gap 0.003] [--time-limit S]
    python benchmarks/bench_stochastic.py wecc-10.nc --method full --security filter
    python benchmarks/bench_stochastic.py 2017-02-01.json.gz --load-scenarios 10

An instance without scenarios is first solved as it is, and then given that many equally likely
loads: each is off by a level of 3% and an hourly random walk of 0.5%, as standard deviations.
"""

import argparse
import resource
import time

import numpy as np
import xarray as xr

import linscuc


def with_load_scenarios(ds, count):
    rng, periods = np.random.default_rng(0), ds.sizes["time"]
    error = rng.normal(0, 0.03, (count, 1)) + rng.normal(0, 0.005, (count, periods)).cumsum(axis=1)
    return ds.assign(load=ds["load"] * xr.DataArray(1 + error, dims=("scenario", "time")))


def row(name, solve, ds, options):
    began = time.perf_counter()
    facts = solve(ds, **options).attrs
    seconds = time.perf_counter() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    figures = f"{facts['objective']:,.2f} | {facts['bound']:,.2f} | {facts['gap']:.3%}"
    print(f"| {name} | {figures} | {seconds:.1f} | {megabytes:,.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("instance")
    parser.add_argument("--load-scenarios", type=int, default=10)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--security", default="cut")
    parser.add_argument("--gap", type=float)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--progress", action="store_true")
    options = vars(parser.parse_args())
    ds, count = linscuc.read(options.pop("instance")), options.pop("load_scenarios")

    solve, solve_stochastic = linscuc.solve, linscuc.solve_stochastic
    print("| Scenarios | Cost | Bound | Gap | Time (s) | Peak memory (MB) |")
    print("|---|---|---|---|---|---|")
    if "scenario" not in ds.dims:
        row(1, solve, ds, options)
        ds = with_load_scenarios(ds, count)
    row(ds.sizes["scenario"], solve_stochastic, ds, options)


if __name__ == "__main__":
    main()
