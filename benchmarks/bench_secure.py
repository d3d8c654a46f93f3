"""Time `linscuc.secure` and `linscuc.screen` beside PyPSA, each run in a process of its own.

    python benchmarks/bench_secure.py scigrid-de-planning.nc [hour] [fixed] [expansion] [year]

The outages are the lines that split nothing. Seconds are those of the call, and memory is the peak
of the whole process.
"""

import logging
import resource
import subprocess
import sys
import time
import warnings

RUNS = {
    "hour": ["all rows", "secure"],
    "fixed": ["plain", "70% rule", "secure"],
    "expansion": ["plain", "70% rule", "secure"],
    "year": ["screen"],
}


def lines_in_meshes(n):
    import networkx as nx

    bridges = {frozenset(ends) for ends in nx.bridges(n.graph())}
    ends = zip(n.lines.index, n.lines.bus0, n.lines.bus1, strict=True)
    return [name for name, *buses in ends if frozenset(buses) not in bridges]


def with_hours(n, hours):
    """The branches alone, with the flows of the solved snapshots repeated and scaled at random."""
    import numpy as np
    import pandas as pd
    import pypsa

    long = pypsa.Network(snapshots=pd.date_range("2011", periods=hours, freq="h"))
    scale = np.random.default_rng(0).uniform(0.6, 1, (hours, 1))
    for kind in ("Bus", "Line", "Transformer"):
        long.add(kind, n.c[kind].static.index, **n.c[kind].static)
    for kind in ("Line", "Transformer"):
        flow = n.c[kind].dynamic.p0.loc[n.snapshots[:2]]
        flow = pd.DataFrame(scale * np.tile(flow, (hours // 2, 1)), long.snapshots, flow.columns)
        long.c[kind].dynamic["p0"], long.c[kind].dynamic["p1"] = flow, -flow
    return long


def run(path, case, method):
    import pypsa

    import linscuc

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    pypsa.options.general.allow_network_requests = False
    n = pypsa.Network(path)
    if case != "expansion":
        n.lines["s_nom_extendable"] = n.transformers["s_nom_extendable"] = False
    outages, options = lines_in_meshes(n), {"log_to_console": False, "progress": False}
    if case in ("hour", "year"):
        n.set_snapshots(n.snapshots[: 1 if case == "hour" else 2])
    calls = {
        "plain": lambda: n.optimize(**options),
        "all rows": lambda: n.optimize.optimize_security_constrained(None, outages, **options),
        "secure": lambda: linscuc.secure(n, outages, **options),
    }
    if method == "70% rule":
        n.lines["s_max_pu"] = 0.7
        measure(f"{case}, {method}", calls["plain"], n)
        verdict = linscuc.screen(n, outages, emergency_pu=1)
        over = int((verdict["overflow"] > 0).any("time").sum())
        print(f"  {over} branches overloaded; {verdict.attrs['message']}")
        return
    if method != "screen":
        measure(f"{case}, {method}", calls[method], n)
        return
    n.optimize(**options)
    linscuc.screen(n)  # so that neither run below pays for the imports
    for hours in (876, 8760):
        long = with_hours(n, hours)
        measure(f"{hours} hours, screen", lambda long=long: linscuc.screen(long), n)


def measure(name, call, n):
    began = time.perf_counter()
    result = call()
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    words = f"{name:<20} {seconds:6.1f} s {peak / 1024:6.0f} MB  cost {n.objective:,.2f}"
    if hasattr(result, "trace_rows"):
        rows = result["trace_rows"].values
        words += f"  secure {result.attrs['secure']}  {len(rows)} rounds  {rows.sum()} rows"
    print(words, flush=True)


if __name__ == "__main__":
    path, *cases = sys.argv[1:]
    if cases[:1] == ["--one"]:
        run(path, *cases[1:])
    else:
        for case in cases or RUNS:
            for method in RUNS[case]:
                subprocess.run([sys.executable, __file__, path, "--one", case, method], check=True)
