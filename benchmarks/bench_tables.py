"""Time and peak memory of reading a year of hourly p_max from tables, as the units grow.

    python benchmarks/bench_tables.py [--units 250 1000] [--layouts wide long semicolons workbook]

Each read runs in a process of its own, whose peak memory includes the imports. Not on Windows.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

LAYOUTS = ["wide", "long", "semicolons", "workbook"]
WRITE = """
import sys, numpy as np, pandas as pd, linscuc
folder, layout, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
time = pd.date_range("2030-01-01", periods=8760, freq="h").astype(str)
units = [f"g{number}" for number in range(count)]
p_max = np.random.default_rng(0).uniform(2, 300, (len(time), count)).round(2)
if layout == "workbook":
    time = pd.to_datetime(time)
    ds = linscuc.make_instance(time=time, generator=units, p_max=p_max.T, load=np.ones(8760))
    linscuc.write(ds, f"{folder}/case.xlsx")
    sys.exit()
rows = zip(time, p_max.tolist())
if layout == "long":
    lines = ["time,unit,MW"]
    lines += ["\\n".join(f"{t},{u},{mw}" for u, mw in zip(units, row)) for t, row in rows]
else:
    lines = [",".join(["time", *units]), *(",".join([t, *map(str, row)]) for t, row in rows)]
text = "\\n".join(lines)
tables = {
    "p_max": text.replace(",", ";").replace(".", ",") if layout == "semicolons" else text,
    "generators": "\\n".join(["name", *units]),
    "load": "time,load\\n" + "".join(f"{t},1\\n" for t in time),
}
for name, text in tables.items():
    with open(f"{folder}/{name}.csv", "w") as file:
        file.write(text)
"""
READ = """
import resource, sys, time, dask.array, linscuc, linscuc._io.tables
began = time.process_time()
linscuc.read(sys.argv[1])
seconds = time.process_time() - began
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(f"{seconds:.1f} CPU s, {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB")
"""


def run(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, nargs="+", default=[250, 1000])
    parser.add_argument("--layouts", choices=LAYOUTS, nargs="+", default=LAYOUTS)
    options = parser.parse_args()
    print("| Layout | Units | Read |\n|---|---|---|")
    for layout in options.layouts:
        for units in options.units:
            with tempfile.TemporaryDirectory() as folder:
                run(WRITE, folder, layout, units)
                path = Path(folder) / "case.xlsx" if layout == "workbook" else folder
                print(f"| {layout} | {units} | {run(READ, path)} |", flush=True)


if __name__ == "__main__":
    main()
