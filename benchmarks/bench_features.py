"""What an emission cap, and an outage plan, add to the time of a solve.

    python benchmarks/bench_features.py INSTANCE [--seed 0] [--cases plain cap maintenance]

Cheaper units emit more, and the cap is 5% below what the plain schedule emits. The plan takes
twenty running units and ten lines out, each for its own stretch of 4 to 12 periods.
"""

import argparse
import time

import numpy as np

import linscuc


def capped(ds, plain, rng):
    energy = plain["production"].sum("time")
    complete = linscuc.validate(ds).isel(time=0, drop=True)
    cost = complete["marginal_cost"] + (
        complete["curve_cost"].max("point") / complete["curve_mw"].max("point")
    ).fillna(0)
    rank = cost.values.argsort().argsort() / cost.size
    weight = energy.copy(data=(1 - 0.7 * rank) * rng.uniform(0.8, 1.2, cost.size)).reset_coords(
        drop=True
    )
    return ds.assign(budget_weight=weight, budget_max=0.95 * float((weight * energy).sum()))


def on_maintenance(ds, plain, rng):
    def plan(dim, candidates, count):
        active = np.ones((ds.sizes[dim], ds.sizes["time"]), bool)
        for item in rng.choice(candidates, count, replace=False):
            first = rng.integers(ds.sizes["time"] - 4)
            active[item, first : first + rng.integers(4, 13)] = False
        return (dim, "time"), active

    running = np.flatnonzero(plain["commitment"].any("time"))
    # A line whose loss is studied does not split the network.
    meshed = np.flatnonzero(ds["line"].isin(ds["outage_line"].values.ravel()))
    return ds.assign(available=plan("generator", running, 20), line_active=plan("line", meshed, 10))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("instance")
    parser.add_argument("--seed", type=int, default=0)
    changes = {"cap": capped, "maintenance": on_maintenance}
    parser.add_argument("--cases", nargs="+", default=["plain", *changes])
    args = parser.parse_args()

    ds = linscuc.read(args.instance)
    plain = linscuc.solve(ds)  # also loads the compiled kernels
    print("| Case | Time (s) | CPU (s) | Status | Cost ($) | Gap | Budget price |")
    print("|---|---|---|---|---|---|---|")
    for case in args.cases:
        rng = np.random.default_rng(args.seed)
        changed = changes[case](ds, plain, rng) if case in changes else ds
        began = time.process_time()
        solution = linscuc.solve(changed)
        seconds, status, cost, gap = map(
            solution.attrs.get, ("seconds", "status", "objective", "gap")
        )
        price = f"{solution['budget_price'].item():.2f}" if case == "cap" else ""
        cpu = time.process_time() - began
        print(
            f"| {case} | {seconds:.1f} | {cpu:.1f} | {status} | {cost:,.0f} | {gap:.3%} | {price} |"
        )


if __name__ == "__main__":
    main()
