"""Solve an instance as it is, and then with ten lines and twenty units on maintenance.

    python benchmarks/bench_outage_plan.py INSTANCE [SEED]

Each is out for a quarter to a half of the horizon, from a period drawn at random. Radial lines are
spared, as they would cut off load.
"""

import sys
import time

import numpy as np

import linscuc

plain = linscuc.read(sys.argv[1])
rng, periods = np.random.default_rng(int([*sys.argv, 0][2])), plain.sizes["time"]


def in_service(dim, candidates, count):
    flags = np.ones((plain.sizes[dim], periods), bool)
    for item in rng.choice(candidates, count, replace=False):
        length = rng.integers(periods // 4, periods // 2 + 1)
        first = rng.integers(periods - length + 1)
        flags[item, first : first + length] = False
    return (dim, "time"), flags


meshed = np.flatnonzero(~plain.indexes["line"].isin(list(linscuc.n_minus_1(plain)[1])))
lines = in_service("line", meshed, 10)
units = in_service("generator", plain.sizes["generator"], 20)
cases = {
    "warm-up": plain.isel(time=slice(2)),
    "plain": plain,
    "lines": plain.assign(line_active=lines),
    "lines and units": plain.assign(line_active=lines, available=units),
}
for name, ds in cases.items():
    began = time.perf_counter()
    solution = linscuc.solve(ds, gap=1e-3)
    print(
        f"{name:<16}{time.perf_counter() - began:6.2f} s, of which screening "
        f"{float(solution.trace_screen.sum()):.2f} s; cost {solution.attrs['objective']:,.0f}, "
        f"gap {solution.attrs['gap']:.3%}, overflow {solution.attrs['overflow_mw']:.0f} MW"
    )
