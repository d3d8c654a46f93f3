"""Time and peak memory of a rolling simulation of a generated year, as the horizon grows.

    python benchmarks/bench_year.py [--buses 118] [--days 1 10 100 365]

Each horizon is the start of the same year, and runs as `linscuc simulate` in a process of its own,
from reading the instance to writing the joined solution. `linscuc check` then judges that whole.
Linux and macOS only.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LINSCUC = [sys.executable, "-m", "linscuc"]

# In a process of its own: a child's peak memory counts that of its parent at the fork.
GENERATE = """
import sys, linscuc
folder, buses, *horizons = sys.argv[1], *map(int, sys.argv[2:])
year = linscuc.examples.generate(buses=buses, periods=24 * max(horizons))
for days in horizons:
    linscuc.write(year.isel(time=slice(24 * days)), f"{folder}/{days}.nc")
linscuc.solve(year.isel(time=slice(24)))  # so that no run pays for compiling the kernels
"""


def measure(*arguments):
    """The JSON that a command prints, its seconds and its peak memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen([*LINSCUC, *arguments, "--json"], stdout=subprocess.PIPE)
    printed = process.stdout.read()
    _, _, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return json.loads(printed), time.perf_counter() - began, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--buses", type=int, default=118)
    parser.add_argument("--days", type=int, nargs="+", default=[1, 10, 100, 365])
    args, flags = parser.parse_known_args()  # any other flag goes to `linscuc simulate`

    with tempfile.TemporaryDirectory() as folder:
        sizes = map(str, (args.buses, *args.days))
        subprocess.run([sys.executable, "-c", GENERATE, folder, *sizes], check=True)
        print("| Days | Time (s) | Per day (s) | Peak memory (MB) | Status | Check |")
        print("|---|---|---|---|---|---|")
        for days in args.days:
            instance, output = Path(folder, f"{days}.nc"), Path(folder, f"{days}-solution.nc")
            result, seconds, peak = measure("simulate", instance, "-o", output, "--quiet", *flags)
            report, _, _ = measure("check", instance, output)
            verdict = "passed" if report["ok"] else "FAILED"
            cells = (days, f"{seconds:.1f}", f"{seconds / days:.2f}", f"{peak:.0f}")
            print("|", " | ".join(map(str, (*cells, result["status"], verdict))), "|", flush=True)


if __name__ == "__main__":
    main()
