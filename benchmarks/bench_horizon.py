"""Time to the first schedule, final gap, time and peak memory, as the horizon grows.

    python benchmarks/bench_horizon.py RTS_Data [--start 2020-07-06] [--days 1 7 28] [--minutes 5]

The folder is in RTS-GMLC's format, and gets N-1 contingencies. With `--minutes`, each hour is
repeated in steps of that length. Every horizon is solved in a process of its own.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import linscuc


def row(folder, start, days, minutes, options):
    ds, _ = linscuc.n_minus_1(linscuc.from_rts_gmlc(folder, start=start, periods=24 * days))
    times = pd.date_range(start, periods=days * 24 * 60 // minutes, freq=f"{minutes}min")
    ds = ds.isel(time=np.arange(len(times)) * minutes // 60).assign_coords(time=times)
    began = time.perf_counter()
    solution = linscuc.solve(ds.assign(duration=minutes / 60), **options)
    seconds, gap = time.perf_counter() - began, solution.attrs["gap"]
    found = solution["trace_seconds"].values[np.isfinite(solution["trace_cost"].values)]
    first = found.min(initial=np.inf)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"| {days} | {len(times)} | {first:.1f} | {gap:.2%} | {seconds:.1f} | {megabytes:,.0f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder")
    parser.add_argument("--start", default="2020-07-06")
    parser.add_argument("--days", type=int, nargs="+", default=[1, 7, 28])
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--gap", type=float)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--progress", action="store_true")
    options = vars(parser.parse_args())
    folder, start, horizons, minutes = map(options.pop, ("folder", "start", "days", "minutes"))

    print("| Days | Periods | First schedule (s) | Gap | Time (s) | Peak memory (MB) |")
    print("|---|---|---|---|---|---|")
    for days in horizons:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(row, folder, start, days, minutes, options).result(), flush=True)


if __name__ == "__main__":
    main()
