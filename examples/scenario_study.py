"""Three load cases in one netCDF file, solved on local worker processes."""

import tempfile
from pathlib import Path

import xarray as xr

import linscuc

ds = linscuc.examples.generate(buses=14, periods=12, seed=1)
factor = xr.DataArray([0.9, 1.0, 1.1], coords={"scenario": ["mild", "normal", "cold"]})
cases = ds.assign(load=ds["load"] * factor, scenario_weight=("scenario", [1, 2, 1]))

with tempfile.TemporaryDirectory() as folder:
    path, results = Path(folder, "winter.nc"), Path(folder, "results")
    linscuc.write(cases, path)
    study = linscuc.solve_study(path, directory=results, progress=True)
    again = linscuc.solve_study(path, directory=results)

print(study[["status", "objective", "secure", "shed_mw", "weight"]].to_dataframe())
print(f"Expected cost: {study.attrs['expected_objective']:,.0f} $")
print(f"The second run found {int(again.reused.sum())} of 3 scenarios done")
