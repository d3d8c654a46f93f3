"""A day of RTS-GMLC with and without its coal: python coal_phase_out.py RTS_Data [DAY]"""

import sys

import linscuc

folder, day = [*sys.argv[1:], "2020-07-10"][:2]
today = linscuc.read(folder, start=day, periods=24, emissions=True)
today, left_out = linscuc.n_minus_1(today)

is_coal = today["carrier"] == "Coal"
coal = today.sel(generator=is_coal)
retired = today.sel(generator=~is_coal)

# A battery of four hours takes the site and the power of the largest coal unit.
size = coal["p_max"].max("time")
site, power = coal["generator_bus"].sel(generator=size.idxmax()).item(), size.max().item()
battery = linscuc.add(
    retired,
    storage=["battery"],
    storage_bus=[site],
    level_max=4 * power,
    charge_max=power,
    discharge_max=power,
    charge_efficiency=0.9,
    cyclic=True,
)

cases = {
    "today": today,
    "tax of 40 $/t": today.assign(budget_cost=40.0),
    "no coal": retired,
    "no coal, battery": battery,
}
study = linscuc.solve_study(cases, gap=0.01, workers=0)

table = study[["objective", "gap", "shed_mwh", "secure"]].to_dataframe()
table["CO2 (t)"] = study["budget_used"].sel(budget="CO2").to_series()
print(table.round(3).to_string())
print(study.scuc.statistics()["energy"].unstack("scenario", fill_value=0).round().to_string())

# The page sets the four side by side, in one order and one set of colours.
linscuc.report(study, "coal_phase_out.html")
