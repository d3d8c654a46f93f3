"""Commit three days one after another, each from the state in which the last one ended."""

import numpy as np
import pandas as pd
import xarray as xr

import linscuc

time = pd.date_range("2030-01-14", periods=72, freq="h", tz="CET")
ds = linscuc.make_instance(
    time=time,
    load=260 - 110 * np.cos(2 * np.pi * (time.hour.to_numpy() - 3) / 24),
    generator=["coal", "gas", "peaker"],
    p_max=[220, 150, 100],
    p_min=[90, 50, 10],
    marginal_cost=[25, 45, 110],
    start_cost=[4000, 900, 100],
    min_up=[10, 6, 1],
    min_down=[8, 5, 1],
    ramp_up=[60, 100, 100],
    initial_status=[20, -8, -8],
    initial_power=[180, 0, 0],
    storage=["battery"],
    level_max=120,
    charge_max=30,
    discharge_max=30,
    charge_efficiency=0.9,
)

rest, days = ds, []
while rest.sizes["time"]:
    # This is the place to put a new forecast into `rest`.
    solution = linscuc.solve(rest.isel(time=slice(36)))
    if solution.attrs["status"] not in ("optimal", "feasible"):
        raise SystemExit(solution.attrs["message"])
    day = solution.isel(time=slice(24))  # the other 12 hours only look ahead
    print(f"{day.indexes['time'][0]:%a %d %b}: {day['period_cost'].sum().item():,.0f} $")
    days.append(day[["commitment", "production", "shed", "charge", "discharge", "level"]])
    rest = linscuc.advance(rest, day)

# No rule is broken at midnight: the days are one schedule of the whole instance.
print(linscuc.check(ds, xr.concat(days, "time").drop_attrs()))
