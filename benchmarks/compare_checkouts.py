"""Time `linscuc solve` from two checkouts in turn, whole process, and append the rows to a CSV.

    python benchmarks/compare_checkouts.py OTHER_CHECKOUT INSTANCE... -o rows.csv [FLAGS OF solve]

Solve something once in each checkout first, so that neither is timed while it compiles.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
FIELDS = ["instance", "checkout", "status", "objective", "gap", "first", "wall", "mb"]


def solve(checkout, instance, flags, cap):
    """`first` is when a schedule was first reported. At the cap, the solve gets a Ctrl-C."""
    command = [sys.executable, "-m", "linscuc", "solve", str(instance.resolve()), "--json", *flags]
    began, first = time.perf_counter(), None
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    job = subprocess.Popen(command, cwd=checkout, env=os.environ | {"PYTHONPATH": "."}, **pipes)
    timer = threading.Timer(cap, job.send_signal, [2])
    timer.start()
    for line in job.stderr:
        if first is None and " cost " in line:
            first = round(time.perf_counter() - began, 2)
    printed, usage = job.stdout.read(), os.wait4(job.pid, 0)[2]
    timer.cancel()
    wall = round(time.perf_counter() - began, 2)
    told = {name: json.loads(printed).get(name) for name in FIELDS[2:5]}
    return told | {"first": first, "wall": wall, "mb": usage.ru_maxrss // 1024}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="another checkout, or - for none")
    parser.add_argument("instances", type=Path, nargs="+")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--cap", type=float, default=150, help="seconds")
    given, flags = parser.parse_known_args()
    checkouts = {"this": HERE} | ({} if str(given.other) == "-" else {"other": given.other})
    for instance in given.instances:
        for name, checkout in checkouts.items():
            row = {"instance": "/".join(instance.parts[-2:]), "checkout": name}
            row |= solve(checkout, instance, flags, given.cap)
            print(*row.values(), flush=True)
            with given.output.open("a", newline="") as file:
                csv.DictWriter(file, FIELDS).writerow(row)


if __name__ == "__main__":
    main()
