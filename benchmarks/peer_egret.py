"""Solve a UnitCommitment.jl instance with Egret on HiGHS, to compare with linscuc.

    pip install gridx-egret
    python benchmarks/peer_egret.py INSTANCE -o schedule.json
    linscuc check INSTANCE schedule.json

Egret gets its best showing: its tight formulation and lazy flow rows, one HiGHS model that lives
through all rounds, warm starts, no log and no post-processing. linscuc is not imported.

It takes hourly instances of thermal units, lines, single-line outages and one hard reserve, such
as the MATPOWER benchmark's. The objective is Egret's own: it charges an overload once for each
outage, where `linscuc check` charges the worst one.
"""

import argparse
import gzip
import json
import logging
import resource
import sys
import time
from math import inf, isfinite
from pathlib import Path

BEGAN = time.perf_counter()

import highspy  # noqa: E402
import numpy as np  # noqa: E402
import pyomo.environ as pyo  # noqa: E402
from egret.data.model_data import ModelData  # noqa: E402
from egret.models import unit_commitment  # noqa: E402
from pyomo.opt import SolverResults, TerminationCondition  # noqa: E402
from pyomo.repn import generate_standard_repn  # noqa: E402
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver  # noqa: E402

BASE_MVA = 100.0
UNLIMITED = 1e6
FLOW_PENALTY = 5000.0
SECTIONS = {"Parameters", "Buses", "Generators", "Transmission lines", "Contingencies", "Reserves"}


# From UnitCommitment.jl's JSON to Egret's data


def read_instance(path):
    content = Path(path).read_bytes()
    return json.loads(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)


def refuse(what):
    sys.exit(f"this script cannot give Egret {what}")


def series(value, periods):
    values = value[:periods] if isinstance(value, list) else [value] * periods
    return {"data_type": "time_series", "values": values}


def constant(value, what):
    if isinstance(value, list):
        refuse(f"{what} that varies in time")
    return value


def start_costs(unit):
    """Egret wants the first delay to be the minimum down time, and no two costs to be equal."""
    down = max(unit.get("Minimum downtime (h)", 1), 1)
    delays, costs = unit.get("Startup delays (h)", [1]), unit.get("Startup costs ($)", [0.0])
    categories = [(down, costs[0])]
    for delay, cost in zip(delays, costs, strict=True):
        if delay <= down:
            categories = [(down, cost)]
        elif cost != categories[-1][1]:
            categories.append((delay, cost))
    return categories


def generator(name, unit):
    if unit.get("Type", "Thermal").lower() != "thermal" or "Commitment status" in unit:
        refuse(f"unit {name}, which is profiled or has a fixed commitment")
    power = [constant(mw, "a cost curve") for mw in unit["Production cost curve (MW)"]]
    cost = [constant(dollars, "a cost curve") for dollars in unit["Production cost curve ($)"]]
    return {
        "generator_type": "thermal",
        "bus": unit["Bus"],
        "p_min": power[0],
        "p_max": power[-1],
        "p_cost": {
            "data_type": "cost_curve",
            "cost_curve_type": "piecewise",
            "values": list(zip(power, cost, strict=True)),
        },
        "startup_cost": start_costs(unit),
        "min_up_time": max(unit.get("Minimum uptime (h)", 1), 1),
        "min_down_time": max(unit.get("Minimum downtime (h)", 1), 1),
        "ramp_up_60min": unit.get("Ramp up limit (MW)", UNLIMITED),
        "ramp_down_60min": unit.get("Ramp down limit (MW)", UNLIMITED),
        # Egret refuses limits below minimum output; `build` forbids such starts and stops.
        "startup_capacity": max(unit.get("Startup limit (MW)", UNLIMITED), power[0]),
        "shutdown_capacity": max(unit.get("Shutdown limit (MW)", UNLIMITED), power[0]),
        "initial_status": unit["Initial status (h)"],
        "initial_p_output": unit["Initial power (MW)"],
        "fixed_commitment": 1 if constant(unit.get("Must run?"), "a must-run flag") else None,
    }


def branch(line):
    normal = constant(line.get("Normal flow limit (MW)"), "a flow limit")
    return {
        "branch_type": "line",
        "from_bus": line["Source bus"],
        "to_bus": line["Target bus"],
        "resistance": 0.0,
        "reactance": 1 / line["Susceptance (S)"],
        "charging_susceptance": 0.0,
        "rating_long_term": normal,
        "rating_emergency": constant(line.get("Emergency flow limit (MW)"), "a flow limit"),
    }


def contingency(name, outage):
    if len(outage.get("Affected lines", ())) != 1 or outage.get("Affected generators"):
        refuse(f"contingency {name}, which is not the loss of one line")
    return {"branch_contingency": outage["Affected lines"][0]}


def flow_penalty(lines):
    limited = [line for line in lines if any("flow limit (MW)" in key for key in line)]
    penalties = {
        constant(line.get("Flow limit penalty ($/MW)", FLOW_PENALTY), "a flow penalty")
        for line in limited
    }
    if len(penalties) > 1:
        refuse("flow penalties that differ between lines")
    return penalties.pop() if penalties else FLOW_PENALTY


def reserve_requirement(instance):
    reserves = instance.get("Reserves", {})
    if reserves.keys() - {"Spinning (MW)"}:
        refuse("reserve products other than 'Spinning (MW)'")
    amount = reserves.get("Spinning (MW)", 0.0)
    units = instance["Generators"].values()
    if np.any(amount) and not all(unit.get("Provides spinning reserves?", True) for unit in units):
        refuse("a reserve that only some units provide")
    return amount


def model_data(instance, periods, shed):
    if unknown := instance.keys() - SECTIONS - {"SOURCE"}:
        refuse(f"the sections {sorted(unknown)}")
    parameters, lines = instance["Parameters"], instance.get("Transmission lines", {})
    if parameters.get("Time step (min)", 60) != 60:
        refuse("periods that are not hours")
    periods = min(periods, parameters.get("Time (h)") or parameters["Time horizon (h)"])
    loads = {bus: series(data["Load (MW)"], periods) for bus, data in instance["Buses"].items()}
    loads = {bus: load for bus, load in loads.items() if any(load["values"])}
    units = {name: generator(name, unit) for name, unit in instance["Generators"].items()}
    if shed:
        price = series(parameters.get("Power balance penalty ($/MW)", 1000.0), periods)
        for bus, load in loads.items():
            most = series([max(mw, 0.0) for mw in load["values"]], periods)
            source = {"generator_type": "renewable", "bus": bus, "p_min": 0.0, "p_max": most}
            units[f"shed at {bus}"] = source | {"p_cost": price}
    elements = {
        "bus": {bus: {"base_kv": 1.0} for bus in instance["Buses"]},
        "load": {bus: {"bus": bus, "p_load": load} for bus, load in loads.items()},
        "generator": units,
        "branch": {name: branch(line) for name, line in lines.items()},
        "contingency": {n: contingency(n, c) for n, c in instance.get("Contingencies", {}).items()},
    }
    for kind in ("load", "generator", "branch"):
        for element in elements[kind].values():
            element["in_service"] = True
    system = {
        "baseMVA": BASE_MVA,
        "time_keys": [str(period) for period in range(periods)],
        "time_period_length_minutes": 60,
        "reference_bus": next(iter(instance["Buses"])),
        "reference_bus_angle": 0.0,
        "reserve_requirement": series(reserve_requirement(instance), periods),
        "transmission_flow_violation_cost": flow_penalty(lines.values()),
        "contingency_flow_violation_cost": flow_penalty(lines.values()),
    }
    return ModelData({"elements": elements, "system": system})


def build(instance, periods, shed):
    model = unit_commitment.create_tight_unit_commitment_model(model_data(instance, periods, shed))
    # The instance has no slack on the system's balance or on its reserve.
    for slack in ("posLoadGenerateMismatch", "negLoadGenerateMismatch", "ReserveShortfall"):
        if hasattr(model, slack):
            getattr(model, slack).fix(0)
    for name, unit in instance["Generators"].items():
        for key, switch in (("Startup", model.UnitStart), ("Shutdown", model.UnitStop)):
            if unit.get(f"{key} limit (MW)", inf) < unit["Production cost curve (MW)"][0]:
                switch[name, :].setub(0)
    return model


# HiGHS as the kind of solver that Egret updates in place


class Unfinished(Exception):
    """The time ran out, or the model has no solution."""


class PersistentHighs(PersistentSolver):
    """Pyomo's own HiGHS interfaces are of a newer kind, which Egret does not accept."""

    name = "highs"

    def __init__(self, gap, threads, end):
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("mip_rel_gap", gap)
        self.highs.setOptionValue("threads", threads)
        self.end = end
        self.variables, self.columns, self.rows = [], {}, []
        self.changed, self.added, self.removed = {}, [], set()
        self.integer = np.zeros(0, dtype=bool)
        self.values = np.zeros(0)
        # The last integer solution's cost, and the best bound of any round.
        self.objective, self.bound = None, -inf

    def set_instance(self, model, **_):
        objective = generate_standard_repn(next(model.component_data_objects(pyo.Objective)).expr)
        self.highs.changeObjectiveOffset(objective.constant)
        for variable, cost in zip(objective.linear_vars, objective.linear_coefs, strict=True):
            self.add_column(model, variable, cost)
        self.added += model.component_data_objects(pyo.Constraint, active=True)

    def add_column(self, _model, variable, cost, *_):
        self.columns[id(variable)] = len(self.variables)
        self.variables.append(variable)
        self.changed[id(variable)] = variable
        self.highs.addCol(pyo.value(cost), 0.0, 0.0, 0, [], [])

    def update_var(self, variable):
        if id(variable) in self.columns:
            self.changed[id(variable)] = variable

    def add_constraint(self, constraint):
        self.added.append(constraint)

    def remove_constraint(self, constraint):
        self.removed.add(id(constraint))

    def reset(self):
        self.highs.clearSolver()

    def load_vars(self, variables=None):
        values = self.values.tolist()
        for variable in self.variables if variables is None else variables:
            if (column := self.columns.get(id(variable), inf)) < len(values):
                variable.set_value(values[column], skip_validation=True)

    def solve(self, *_, **__):
        self._update_rows()
        self._update_columns()
        highs, is_mip = self.highs, self.integer.any()
        if (seconds := self.end - time.perf_counter()) <= 0:
            raise Unfinished("time_limit")
        # For an LP, HiGHS counts the time of all runs together.
        highs.setOptionValue("time_limit", seconds + (0 if is_mip else highs.getRunTime()))
        if is_mip:
            self._start_from_whole_values()
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        optimal = status == highspy.HighsModelStatus.kOptimal
        if optimal or (is_mip and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            self.values = np.array(highs.getSolution().col_value)
            self.objective = info.objective_function_value if is_mip else None
            self.bound = max(
                self.bound, info.mip_dual_bound if is_mip else highs.getObjectiveValue()
            )
        if not optimal:
            timed_out = status == highspy.HighsModelStatus.kTimeLimit
            raise Unfinished(
                "time_limit" if timed_out else highs.modelStatusToString(status).lower()
            )
        results = SolverResults()
        results.solver.termination_condition = TerminationCondition.optimal
        return results

    def _start_from_whole_values(self):
        whole = np.abs(self.values - self.values.round()) < 1e-6
        index = np.flatnonzero(self.integer[: len(whole)] & whole)
        self.highs.setSolution(len(index), index, self.values[index].round())

    def _update_rows(self):
        gone = [at for at, row in enumerate(self.rows) if id(row) in self.removed]
        self.highs.deleteRows(len(gone), gone)
        added = [row for row in self.added if id(row) not in self.removed]
        self.rows = [row for row in self.rows if id(row) not in self.removed] + added
        self.added, self.removed = [], set()
        lower, upper, starts, columns, values = [], [], [], [], []
        for row in added:
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
            terms = generate_standard_repn(body, quadratic=False)
            lower.append(-inf if low is None else low - terms.constant)
            upper.append(inf if high is None else high - terms.constant)
            starts.append(len(columns))
            for variable in terms.linear_vars:
                if id(variable) not in self.columns:
                    self.add_column(None, variable, 0.0)
                columns.append(self.columns[id(variable)])
            values += terms.linear_coefs
        code = self.highs.addRows(len(added), lower, upper, len(values), starts, columns, values)
        if code == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused Egret's rows")

    def _update_columns(self):
        variables, self.changed = list(self.changed.values()), {}
        index = np.array([self.columns[id(variable)] for variable in variables], dtype=np.int32)
        bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
        lower, upper = np.where(np.isnan(bounds), [-inf, inf], bounds).T
        self.highs.changeColsBounds(len(index), index, lower, upper)
        self.integer.resize(len(self.variables), refcheck=False)
        self.integer[index] = [variable.is_integer() for variable in variables]
        self.highs.changeColsIntegrality(len(index), index, self.integer[index].astype(np.uint8))


# From Egret's model to UnitCommitment.jl's JSON


def schedule(model, instance):
    def by_unit(component, scale=BASE_MVA, names=instance["Generators"]):
        return {
            name: [scale * pyo.value(component[name, period]) for period in model.TimePeriods]
            for name in names
        }

    on = {name: [round(x) for x in row] for name, row in by_unit(model.UnitOn, 1).items()}
    result = {"Is on": on, "Thermal production (MW)": by_unit(model.PowerGenerated)}
    if np.any(reserve_requirement(instance)):
        result["Reserve (MW)"] = by_unit(model.ReserveProvided)
    shed = by_unit(model.NondispatchablePowerUsed, names=model.AllNondispatchableGenerators)
    nothing = [0.0] * len(model.TimePeriods)
    result["Load curtail (MW)"] = {b: shed.get(f"shed at {b}", nothing) for b in instance["Buses"]}
    return result


def peak_mb():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instance", help="UnitCommitment.jl JSON, plain or gzipped")
    parser.add_argument("-o", "--output", required=True, type=Path, help="for the schedule, JSON")
    parser.add_argument("--gap", type=float, default=1e-3, help="default: 0.001")
    parser.add_argument(
        "--time-limit",
        type=float,
        default=inf,
        help="seconds from the start; a round of Egret's screening may run past it",
    )
    parser.add_argument("--threads", type=int, default=0, help="default: HiGHS chooses")
    parser.add_argument("--periods", type=int, default=inf, help="solve only the first periods")
    parser.add_argument(
        "--shed",
        action="store_true",
        help="let each bus shed load, as the instance does; by default Egret is spared the columns",
    )
    return parser.parse_args()


def main():
    options = arguments()
    logging.disable(logging.WARNING)
    instance = read_instance(options.instance)
    model = build(instance, options.periods, options.shed)
    solver = PersistentHighs(options.gap, options.threads, BEGAN + options.time_limit)
    status = "optimal"
    try:
        # `solve_unit_commitment` would go on to work out every flow under every outage.
        unit_commitment._solve_unit_commitment(
            model, solver, None, None, False, False, None, None, relaxed=False
        )
    except Unfinished as reason:
        status = str(reason)
    if solver.objective is not None:
        solver.load_vars()
        options.output.write_text(json.dumps(schedule(model, instance)))
    summary = {
        "status": status,
        "objective": solver.objective,
        "bound": solver.bound if isfinite(solver.bound) else None,
        "seconds": round(time.perf_counter() - BEGAN, 2),
        "peak_mb": round(peak_mb()),
    }
    print(json.dumps(summary))
    return 1 if solver.objective is None else 0


if __name__ == "__main__":
    sys.exit(main())
