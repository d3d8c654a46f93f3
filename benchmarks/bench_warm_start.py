"""Solve an instance again after its load has grown: cold, and from the earlier solution.

    python benchmarks/bench_warm_start.py INSTANCE [--start DAY] [--growth 0.01]

With --start, INSTANCE is an RTS-GMLC folder, and its 24 hours are solved under N-1. The warm solve
is asked for the gap that the cold one proved, if that is above the default. Times are of the CPU,
on one thread, after the first solve has paid for the imports.
"""

import argparse
import time

import linscuc


def timed(name, ds, **options):
    began = time.process_time()
    solution = linscuc.solve(ds, threads=1, **options)
    cost, gap = solution.attrs["objective"], solution.attrs["gap"]
    print(f"| {name} | {cost:,.0f} | {100 * gap:.3f} | {time.process_time() - began:.1f} |")
    return solution


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance")
    parser.add_argument("--start")
    parser.add_argument("--growth", type=float, default=0.01)
    args = parser.parse_args()
    ds = linscuc.read(args.instance, start=args.start)
    if args.start:
        ds, _ = linscuc.n_minus_1(ds)
    earlier = linscuc.solve(ds, threads=1)
    grown = ds.assign(load=ds["load"] * (1 + args.growth))

    print("| Solve | Cost ($) | Gap (%) | CPU (s) |\n|---|--:|--:|--:|")
    cold = timed("Cold", grown)
    timed("Warm", grown, warm_start=earlier, gap=max(cold.attrs["gap"], 1e-3))


if __name__ == "__main__":
    main()
