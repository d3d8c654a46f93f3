"""Time and peak memory of validating, writing and reading an instance, as it grows.

    python benchmarks/bench_input.py [--buses 3000] [--generators 500] [--periods 36] [--scale 10]

The usual size is followed by `scale` times its units, its buses and its periods, first one at a
time and then all together. Each step runs in a process of its own, whose peak memory includes
the imports and the instance that the step works on. Linux and macOS only.
"""

import argparse
import subprocess
import sys
import tempfile

STEP = """
import resource, sys, time, warnings
import dask.array, linscuc, linscuc._io.netcdf
warnings.simplefilter("ignore")
folder = sys.argv[1]
{setup}
began = time.perf_counter()
{timed}
seconds = time.perf_counter() - began
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(f"{{seconds:.2f}} s, {{peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f}} MB")
"""
READ = "ds = linscuc.read(f'{folder}/case.nc')"
STEPS = {
    "Read netCDF": ("", READ),
    "Validate": (READ, "linscuc.validate(ds)"),
    "Write netCDF": (READ, "linscuc.write(ds, f'{folder}/copy.nc')"),
}
JSON_STEPS = {
    "Write JSON": (READ, "linscuc.write(ds, f'{folder}/case.json')"),
    "Read JSON": ("", "linscuc.read(f'{folder}/case.json')"),
}


def run(setup, timed, folder):
    script = STEP.format(setup=setup, timed=timed)
    done = subprocess.run([sys.executable, "-c", script, folder], capture_output=True, text=True)
    return done.stdout.strip() or f"failed: {done.stderr.strip()[-100:] or done.returncode}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"buses": 3000, "generators": 500, "periods": 36, "scale": 10}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--json", action="store_true", help="also write and read JSON")
    usual = vars(parser.parse_args())
    scale, steps = usual.pop("scale"), STEPS | (JSON_STEPS if usual.pop("json") else {})

    print("| Buses | Units | Periods |", " | ".join(steps), "|")
    print("|---" * (3 + len(steps)) + "|")
    for grown in ([], ["generators"], ["buses"], ["periods"], list(usual)):
        sizes = {name: size * (scale if name in grown else 1) for name, size in usual.items()}
        with tempfile.TemporaryDirectory() as folder:
            # Rating lines is the slow part of generating, and the arrays are no larger for it.
            generate = f"ds = linscuc.examples.generate(**{sizes}, limited_lines=32)"
            made = run(generate, "linscuc.write(ds, f'{folder}/case.nc')", folder)
            if made.startswith("failed"):
                sys.exit(f"generating {sizes} {made}")
            cells = [*map(str, sizes.values()), *(run(*step, folder) for step in steps.values())]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
