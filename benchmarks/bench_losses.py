"""What losses, and phase shifters, add to the time and the gap of a solve.

    python benchmarks/bench_losses.py [--rts-gmlc FOLDER] [--scigrid FILE] [--pegase FILE]

Each case is solved plainly and then with its feature, in one process. RTS-GMLC is a day with N-1,
and SciGRID-DE is read as it is. The third instance gets 20 shifters of ±10°, on lines that lie in
loops: those that the plain schedule loads most, or with --seed random ones.
"""

import argparse
import time
import warnings

import numpy as np

import linscuc

SHIFTERS, DEGREES = 20, 10


def with_shifters(ds, plain, seed):
    # A line whose loss is studied does not split the network.
    meshed = np.flatnonzero(ds["line"].isin(ds["outage_line"].values.ravel()))
    loading = plain["loading"].values[meshed]
    rank = -loading if seed is None else np.random.default_rng(seed).random(len(meshed))
    most = np.zeros(ds.sizes["line"])
    most[meshed[np.argsort(rank, kind="stable")[:SHIFTERS]]] = np.radians(DEGREES)
    # UnitCommitment.jl's MATPOWER files have MW per degree. Without shifts, only ratios matter.
    return ds.assign(
        susceptance=ds["susceptance"] * 180 / np.pi,
        phase_shift_min=("line", -most),
        phase_shift_max=("line", most),
    )


def timed(case, ds, plain=None):
    began = time.process_time()
    solution = linscuc.solve(ds)
    cpu, facts = time.process_time() - began, solution.attrs
    ratio = facts["seconds"] / (facts if plain is None else plain.attrs)["seconds"]
    print(
        f"| {case} | {facts['seconds']:.1f} | {ratio:.2f} | {cpu:.1f} | {facts['status']} "
        f"| {facts['objective']:,.0f} | {facts['gap']:.3%} | {facts.get('loss_mwh', 0):,.0f} |",
        flush=True,
    )
    return solution


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rts-gmlc")
    parser.add_argument("--scigrid")
    parser.add_argument("--pegase")
    parser.add_argument("--start", default="2020-07-06", help="RTS-GMLC's day")
    parser.add_argument("--periods", type=int, help="fewer than each case has, for a trial")
    parser.add_argument("--seed", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore", linscuc.InputWarning)

    def read(path, **options):
        return linscuc.read(path, periods=args.periods, **options)

    linscuc.solve(linscuc.examples.generate(30, periods=6))  # loads the compiled kernels
    print("| Case | Time (s) | Ratio | CPU (s) | Status | Cost ($) | Gap | Losses (MWh) |")
    print("|---|--:|--:|--:|---|--:|--:|--:|")
    lossy = {}
    if args.rts_gmlc:
        ds = read(args.rts_gmlc, start=args.start, losses=True)
        lossy[f"RTS-GMLC {args.start}, N-1"] = linscuc.n_minus_1(ds)[0]
    if args.scigrid:
        lossy["SciGRID-DE"] = read(args.scigrid, losses=True)
    for case, ds in lossy.items():
        timed("with losses", ds, timed(case, ds.drop_vars("loss_coefficient")))
    if args.pegase:
        plain = timed("case1354pegase", ds := read(args.pegase))
        timed(f"with {SHIFTERS} shifters", with_shifters(ds, plain, args.seed), plain)


if __name__ == "__main__":
    main()
