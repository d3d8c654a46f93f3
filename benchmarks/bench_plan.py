"""What simulating day by day costs over solving whole, with an emission cap and a seasonal store.

    python benchmarks/bench_plan.py [--buses 30] [--days 28] [--seeds 0 1]

The system is generated. The cap is 85% of what it emits without one. The reservoir holds three days
of mean load, fills in the second half of the horizon, and must end where it began.
"""

import argparse
import time

import numpy as np
import xarray as xr

import linscuc

TONNES_PER_MWH = {"coal": 0.95, "gas": 0.4, "oil": 0.7}


def seasonal(buses, days, seed):
    ds = linscuc.examples.generate(buses=buses, periods=24 * days, seed=seed)
    mean = float(ds["load"].sum("bus").mean())
    late = np.arange(24 * days) >= 12 * days
    return ds.assign_coords(storage=["lake"], budget=["co2"]).assign(
        storage_bus=("storage", [ds["load"].sum("time").idxmax().item()]),
        level_max=72 * mean,
        initial_level=36 * mean,
        cyclic=True,
        charge_max=0.05 * mean,
        charge_efficiency=0.75,
        discharge_max=0.2 * mean,
        inflow=("time", np.where(late, 0.1, 0.02) * mean),
        budget_weight=xr.apply_ufunc(
            np.vectorize(lambda c: TONNES_PER_MWH.get(c, 0.0)), ds.carrier
        ),
    )


def timed(function, *arguments, **keywords):
    began = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--buses", type=int, default=30)
    parser.add_argument("--days", type=int, default=28)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    args = parser.parse_args()

    print("| Seed | Whole ($) | Its gap | Time (s) | Simulated ($) | Over the bound | Time (s) |")
    print("|---|---|---|---|---|---|---|")
    for seed in args.seeds:
        ds = seasonal(args.buses, args.days, seed)
        relaxed = ds.assign(committable=False, p_min=0.0, reserve_requirement=0.0)
        ds["budget_max"] = 0.85 * linscuc.solve(relaxed)["budget_used"]
        simulated, simulating = timed(linscuc.simulate, ds, plan_storage=True)
        assert linscuc.check(ds, simulated).ok, simulated.attrs["message"]
        whole, solving = timed(linscuc.solve, ds, gap=0.005)
        cost, bound = simulated.attrs["objective"], whole.attrs["bound"]
        print(
            f"| {seed} | {whole.attrs['objective']:,.0f} | {whole.attrs['gap']:.2%} "
            f"| {solving:.0f} | {cost:,.0f} | {cost / bound - 1:.2%} | {simulating:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
