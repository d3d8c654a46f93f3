"""Make a PyPSA network N-1 secure, and read the results from PyPSA."""

import pandas as pd
import pypsa

import linscuc

n = pypsa.Network()
n.set_snapshots(pd.date_range("2030-01-07 06:00", periods=4, freq="h"))
n.add("Bus", ["coast", "hills", "city"], v_nom=380.0)
n.add(
    "Line",
    ["coast-city", "coast-hills", "hills-city"],
    bus0=["coast", "coast", "hills"],
    bus1=["city", "hills", "city"],
    x=20.0,
    s_nom=300.0,
)
n.add("Load", "city", bus="city", p_set=[250.0, 340.0, 430.0, 380.0])
n.add(
    "Generator",
    ["coal", "gas"],
    carrier=["coal", "gas"],
    bus=["coast", "city"],
    committable=True,
    p_nom=[500.0, 200.0],
    p_min_pu=0.3,
    marginal_cost=[25.0, 60.0],
    start_up_cost=[4000.0, 800.0],
    up_time_before=[8, 0],
)

ds = linscuc.from_pypsa(n)
print(f"Cost with no outages: {linscuc.solve(ds).attrs['objective']:,.0f}")

ds, left_out = linscuc.n_minus_1(ds)
linscuc.to_pypsa(linscuc.solve(ds), n)
print(f"Cost if any one line may fail: {n.objective:,.0f} ({len(left_out)} outages left out)")
print(n.generators_t.p, n.buses_t.marginal_price, sep="\n")
print(n.statistics()[["Supply", "Operational Expenditure", "Revenue"]])
