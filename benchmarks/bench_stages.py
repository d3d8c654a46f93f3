"""Time the stages that are not the solver's: reading, building and exporting, and screening.

    python benchmarks/bench_stages.py INSTANCE

It reaches into the package's internals, which a program of yours should not.
"""

import sys
import time

import numpy as np

import linscuc
from linscuc._model.export import export
from linscuc._security.plan import OutagePlan
from linscuc._security.screening import Limits, screen


def timed(stage, work):
    began = time.perf_counter()
    result = work()
    print(f"{stage:<38}{time.perf_counter() - began:6.2f} s")
    return result


ds = timed("read and validate", lambda: linscuc.validate(linscuc.read(sys.argv[1])))
matrix = timed("build and export", lambda: export(ds))
print(f"{matrix.rows.shape[0]:,} rows, {matrix.rows.shape[1]:,} columns")

limits = Limits(ds)
if limits.exist:
    # Every unit runs at the same share of its maximum, which overloads many lines.
    load, values = ds["load"].values, np.zeros(len(matrix.cost))
    output = ds.p_max.values * load.sum(axis=0) / ds.p_max.values.sum(axis=0)
    values[matrix.units.output] = output
    plan = OutagePlan.of(ds)
    flows = plan.intact.factors.flows((matrix.injection @ values).reshape(load.shape) - load)
    state = np.vstack([flows, output])
    found = timed("factors and first screening", lambda: screen(plan, limits, state, 1))
    for threads in (1, 2):
        timed(f"screening on {threads} thread(s)", lambda n=threads: screen(plan, limits, state, n))
    print(f"{found.mw.any(axis=1).sum():,} lines overloaded")
