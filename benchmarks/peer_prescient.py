"""Time Prescient on its 5-bus example, with HiGHS and the example's own options.

    python benchmarks/peer_prescient.py FOLDER [--days 1]

Run it in an environment with gridx-prescient and highspy; it does not import linscuc.
"""

import argparse
import csv
import tempfile
import time
from pathlib import Path

import pyomo.environ as pyomo
from prescient.simulator import Prescient, config
from pyomo.opt import OptSolver


@pyomo.SolverFactory.register("egret_highs")
class Highs(OptSolver):
    """Egret takes only solvers of Pyomo's older kind, which its HiGHS interface is not."""

    def __init__(self, **_):
        super().__init__(type="highs")
        self.highs = pyomo.SolverFactory("appsi_highs")

    def available(self, exception_flag=True):
        return True

    def solve(self, model, **keywords):
        began = time.perf_counter()
        results = self.highs.solve(model, options=dict(self.options), **keywords)
        results.solver.time = results.solver.wallclock_time = time.perf_counter() - began
        return results


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder")
    parser.add_argument("--days", type=int, default=1)
    given = parser.parse_args()
    config.prescient_solvers.append("egret_highs")
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "output"
        began, cpu = time.perf_counter(), time.process_time()
        Prescient().simulate(
            **{"data_path": given.folder, "input_format": "rts-gmlc", "output_directory": output},
            **{"start_date": "07-10-2020", "num_days": given.days, "simulate_out_of_sample": True},
            **{"deterministic_ruc_solver": "egret_highs", "sced_solver": "egret_highs"},
            **{"ruc_horizon": 36, "deterministic_ruc_solver_options": {"mip_rel_gap": 0.01}},
            **{"reserve_factor": 0.1, "sced_frequency_minutes": 5, "sced_horizon": 1},
            **{"run_sced_with_persistent_forecast_errors": True, "disable_stackgraphs": True},
            **{"monitor_all_contingencies": True, "compute_market_settlements": True},
            **{"price_threshold": 1000, "contingency_price_threshold": 100},
            reserve_price_threshold=5,
        )
        print(f"{time.perf_counter() - began:.1f} s, {time.process_time() - cpu:.1f} s of CPU")
        with (output / "overall_simulation_output.csv").open() as file:
            print(next(csv.DictReader(file)))


if __name__ == "__main__":
    main()
