"""Time `adequacy` on the IEEE RTS-79, and on a year of RTS-GMLC with its network and stores.

    python benchmarks/bench_adequacy.py rts-79 ../shared/data/rts-79 --samples 2000
    python benchmarks/bench_adequacy.py rts-gmlc ../shared/data/rts-gmlc --samples 200

The time leaves out reading. The memory is this process's peak, so run one case at a time.
"""

import argparse
import resource
import time
from pathlib import Path

import linscuc

# RTS-GMLC's own load is hardly ever lost. At this multiple, about 3 h of it are.
LOAD_FACTOR = 1.19


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=["rts-79", "rts-gmlc"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=0)
    parser.add_argument("--load-factor", type=float, default=LOAD_FACTOR, help="of RTS-GMLC")
    given = parser.parse_args()

    if given.case == "rts-79":
        ds = linscuc.read(given.folder)
    else:
        ds = linscuc.from_rts_gmlc(given.folder, "2020-01-01", periods=8784)
        ds["load"] = given.load_factor * ds["load"]
    began = time.perf_counter()
    risk = linscuc.adequacy(ds, samples=given.samples, seed=given.seed, workers=given.workers)
    seconds = time.perf_counter() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    figures = "LOLE {lole:.3f} ± {lole_error:.3f} h, EENS {eens:,.0f} ± {eens_error:,.0f} MWh"
    print(f"{given.samples} samples: {figures.format(**risk.attrs)}")
    print(f"{seconds:.1f} s, {megabytes:,.0f} MB")


if __name__ == "__main__":
    main()
