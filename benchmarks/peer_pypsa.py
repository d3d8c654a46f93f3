"""Time PyPSA's security-constrained optimisation and linscuc on networks of growing size.

    python benchmarks/peer_pypsa.py --buses 30 60 118 300 600 -o peer_pypsa.csv

Both get the same PyPSA network, the same outages (every line that does not split the network),
and the same HiGHS, gap and threads. Each run is its own process, which is ended at a time cap or
a memory cap. A tool that has passed the memory cap is not tried on larger networks.

`seconds` runs from the network in memory to the results in that network. `whole_run` (seconds) and
`peak_gb` are the whole process's, with the import of PyPSA on both sides.
"""

import argparse
import contextlib
import csv
import json
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pypsa

TOOLS = ("linscuc", "pypsa")
SIZES = ("buses", "lines", "outages", "units")
COLUMNS = (*SIZES, "tool", "status", "seconds", "whole_run", "peak_gb", "cost", "gap")
# After its time limit, a run may take this long to hand back what it has.
GRACE_SECONDS = 60


def make_network(buses, periods, seed):
    """A generated system with one rating a line, linear costs, one start cost and no reserve."""
    import linscuc

    ds = linscuc.examples.generate(buses, periods, seed, limited_lines=10 * buses)
    ds = linscuc.validate(ds)
    n = pypsa.Network()
    n.set_snapshots(ds.indexes["time"])
    n.add("Bus", ds.bus.values)
    n.add("Load", ds.bus.values, bus=ds.bus.values, p_set=ds["load"].values.T)
    n.add(
        "Line",
        ds.line.values,
        bus0=ds.line_from.values,
        bus1=ds.line_to.values,
        x=1 / ds.susceptance.values,
        s_nom=ds.emergency_limit.max("time").values,
    )
    n.add("Generator", ds.generator.values, **unit_data(ds))
    n.meta["outages"] = ds.outage_line.values[:, 0].tolist()
    return n


def unit_data(ds):
    first = ds.isel(time=0)
    rating = np.maximum(ds.p_max.max("time"), 1)
    mw, cost = first.curve_mw, first.curve_cost
    slope = ((cost.max("point") - cost.min("point")) / (mw.max("point") - mw.min("point"))).fillna(
        0
    )
    intercept = (cost.min("point") - slope * mw.min("point")).fillna(0)

    def per_unit(limit):
        return (limit / rating).clip(max=1).where(ds.committable)

    data = {
        "bus": ds.generator_bus,
        "committable": ds.committable,
        "p_nom": rating,
        "p_min_pu": first.p_min / rating,
        "p_max_pu": (ds.p_max / rating).T,
        "marginal_cost": first.marginal_cost + slope,
        "stand_by_cost": first.no_load_cost + intercept,
        "start_up_cost": ds.start_cost.max("start_category"),
        "min_up_time": ds.min_up.astype(int),
        "min_down_time": ds.min_down.astype(int),
        "up_time_before": ds.initial_status.clip(0, 1000).astype(int),
        "down_time_before": (-ds.initial_status).clip(0, 1000).astype(int),
        "p_init": ds.initial_power,
        "ramp_limit_up": per_unit(first.ramp_up),
        "ramp_limit_down": per_unit(first.ramp_down),
        # Above these, PyPSA's ramp rows would set a floor on output too, and the optima differ.
        "ramp_limit_start_up": per_unit(np.minimum(ds.start_limit, first.p_min + first.ramp_up)),
        "ramp_limit_shut_down": per_unit(np.minimum(ds.stop_limit, first.p_min + first.ramp_down)),
    }
    return {name: values.values for name, values in data.items()}


def with_linscuc(n, args):
    import linscuc

    ds = linscuc.from_pypsa(n, branch_outages=n.meta["outages"])
    solution = linscuc.solve(ds, gap=args.gap, time_limit=args.time_limit, threads=args.threads)
    if "production" in solution:
        linscuc.to_pypsa(solution, n)
    return solution.attrs["status"], solution.attrs["objective"], solution.attrs["gap"]


def with_pypsa(n, args):
    options = {"mip_rel_gap": args.gap, "time_limit": args.time_limit, "threads": args.threads}
    _, condition = n.optimize.optimize_security_constrained(
        branch_outages=n.meta["outages"],
        solver_name="highs",
        io_api="direct",
        solver_options=options | {"output_flag": False},
    )
    info = n.model.solver_model.getInfo()
    return condition, info.objective_function_value, info.mip_gap


def child(args):
    tool, network, result = args.child
    n = pypsa.Network(network)
    began = time.perf_counter()
    status, cost, gap = {"linscuc": with_linscuc, "pypsa": with_pypsa}[tool](n, args)
    seconds = round(time.perf_counter() - began, 1)
    found = {"status": status, "seconds": seconds, "cost": round(cost, 2), "gap": round(gap, 6)}
    Path(result).write_text(json.dumps(found))


def watch(process, args):
    """Wait for a run, or end it at a cap. Gives the cap that it passed, and its peak memory."""
    deadline, peak = time.perf_counter() + args.time_limit + GRACE_SECONDS, 0.0
    try:
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss / 1e9)
            if peak > args.memory_gb:
                return "memory cap", peak
            if time.perf_counter() > deadline:
                return "time cap", peak
            time.sleep(0.02)
        return None, peak
    finally:
        if process.poll() is None:
            process.kill()
            process.wait()


def run(tool, network, args):
    result, log = (network.with_suffix(f".{tool}.{kind}") for kind in ("json", "log"))
    command = [sys.executable, __file__, *sys.argv[1:], "--child", tool, network, result]
    began = time.perf_counter()
    with log.open("w") as output:
        cap, peak = watch(psutil.Popen(command, stdout=output, stderr=output), args)
    row = {"whole_run": round(time.perf_counter() - began, 1), "peak_gb": round(peak, 2)}
    if cap is None and result.exists():
        return row | json.loads(result.read_text())
    if cap is None:
        print(log.read_text()[-2000:], file=sys.stderr)
    return row | {"status": cap or "failed"}


def show(cells):
    print(*(f"{cell:>11}" for cell in cells), flush=True)


def compare(args):
    tools = list(args.tools)
    with tempfile.TemporaryDirectory() as folder, args.output.open("w", newline="") as file:
        table = csv.DictWriter(file, COLUMNS)
        table.writeheader()
        show(COLUMNS)
        for buses in sorted(args.buses):
            n = make_network(buses, args.periods, args.seed)
            n.export_to_netcdf(network := Path(folder) / f"{buses}.nc")
            size = {"buses": buses, "lines": len(n.lines), "units": len(n.generators)}
            for tool in list(tools):
                row = size | {"outages": len(n.meta["outages"]), "tool": tool}
                row |= run(tool, network, args)
                table.writerow(row)
                file.flush()
                show(row.get(column, "") for column in COLUMNS)
                if row["status"] == "memory cap":
                    tools.remove(tool)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--buses", type=int, nargs="+", default=[30, 60, 118, 300, 600])
    parser.add_argument("--periods", type=int, default=24)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for each run")
    parser.add_argument("--memory-gb", type=float, default=8, help="resident memory for each run")
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    parser.add_argument("-o", "--output", type=Path, default=Path("peer_pypsa.csv"))
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    pypsa.options.general.allow_network_requests = False
    pypsa.options.api.legacy_string_dtype = True
    (child if args.child else compare)(args)


if __name__ == "__main__":
    main()
