"""Cap the day's emissions with a linopy constraint of your own."""

import xarray as xr

import linscuc

ds = linscuc.make_instance(
    generator=["coal", "gas", "wind"],
    load=[150, 210, 260, 180],
    p_min=[60, 30, 0],
    p_max=[[200] * 4, [180] * 4, [70, 40, 20, 60]],
    marginal_cost=[20, 45, 0],
    start_cost=[800, 300, 0],
)
tonnes_per_mwh = xr.DataArray([0.9, 0.4, 0.0], coords={"generator": ds.generator})
CAP = 400


def cap_emissions(model, ds):
    # The model's variables bear the names of the solution's decisions.
    emitted = model.variables["production"] * (tonnes_per_mwh * ds.duration)
    model.add_constraints(emitted.sum() <= CAP, name="emission_cap")


for title, extend in [("no cap", None), (f"cap of {CAP} t", cap_emissions)]:
    solution = linscuc.solve(ds, extend=extend)
    tonnes = (solution.production * tonnes_per_mwh * solution.duration).sum().item()
    print(f"{title}: {solution.attrs['objective']:,.0f} $, {tonnes:,.0f} t")
