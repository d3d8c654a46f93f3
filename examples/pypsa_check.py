"""A PyPSA plan checked in operation: with commitment, line outages and a day's foresight."""

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

import linscuc

time = pd.date_range("2030-01-07", periods=24, freq="3h")
hours = np.arange(len(time)) * 3
n = pypsa.Network()
n.set_snapshots(time)
n.snapshot_weightings.loc[:, :] = 3.0
n.add("Bus", ["coast", "city"], v_nom=380.0)
n.add("Bus", "heat", carrier="heat")
n.add("Line", ["upper", "lower"], bus0="coast", bus1="city", x=20.0, s_nom=150.0)
n.add("Load", "city", bus="city", p_set=260 - 80 * np.cos(2 * np.pi * hours / 24))
n.add("Load", "heat", bus="heat", p_set=90.0)
n.add("Link", "heat pump", bus0="city", bus1="heat", efficiency=3.0, p_nom=60.0)

# Capital costs are those of these three days.
wind = {"p_max_pu": 0.5 - 0.45 * np.sin(2 * np.pi * hours / 72), "capital_cost": 900.0}
n.add("Generator", "wind", bus="coast", p_nom_extendable=True, **wind)
gas = {"marginal_cost": 70.0, "capital_cost": 500.0}
n.add("Generator", "gas", bus="city", p_nom_extendable=True, **gas)
n.add("Store", "tank", bus="heat", e_nom_extendable=True, e_cyclic=True, capital_cost=5.0)
n.optimize(solver_options={"output_flag": False})

# The plan's capacities, with its cyclic store starting at the level that the plan gives it.
plan = linscuc.from_pypsa(n, optimal_capacities=True)

# What the plan left out. Load may now be shed, so that a shortfall shows as a figure.
is_gas = plan["generator"] == "gas"
operation = plan.assign(
    committable=is_gas,
    p_min=0.3 * plan["p_max"] * is_gas,
    start_cost=xr.where(is_gas, 5000.0, 0.0),
    shed_penalty=3000.0,
)
secured, _ = linscuc.n_minus_1(operation)

results = {
    "as planned": linscuc.solve(plan),
    "with commitment": linscuc.solve(operation),
    "with line outages": linscuc.solve(secured),
    "day by day": linscuc.simulate(secured, day_length=8, look_ahead=4),
}
for name, result in results.items():
    shed = float((result["shed"] * result["duration"]).sum())
    print(f"{name:18} costs {result.attrs['objective']:11,.0f} and sheds {shed:4,.0f} MWh")

linscuc.to_pypsa(results["with line outages"], n)
print(n.statistics.supply().round())
