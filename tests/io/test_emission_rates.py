"""`emissions=True` reads a budget CO2."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import linscuc

RTS = Path(__file__).parents[3] / "shared/data/rts-gmlc"
needs_rts = pytest.mark.skipif(not RTS.exists(), reason="needs the RTS-GMLC data")


def burnt(solution):
    """Tonnes by unit, from gen.csv alone. Every unit is on before the horizon."""
    gen = pd.read_csv(RTS / "SourceData/gen.csv", index_col=0)
    tonnes = {}
    for name, unit in gen[gen["Emissions CO2 Lbs/MMBTU"] > 0].iterrows():
        mw = np.array([unit[f"Output_pct_{k}"] for k in range(4)]) * unit["PMax MW"]
        rates = [unit["HR_avg_0"], *(unit[f"HR_incr_{k}"] for k in (1, 2, 3))]
        heat = np.cumsum(np.diff(mw, prepend=0) * rates) / 1000
        fuel, off, one = 0.0, 0, solution.sel(generator=name)
        for on, output in zip(one["commitment"].values, one["production"].values, strict=True):
            if on and off:
                kind = [k for k in ("Hot", "Warm", "Cold") if off >= unit[f"Start Time {k} Hr"]]
                fuel += unit[f"Start Heat {['Hot', *kind][-1]} MBTU"]
            fuel, off = fuel + on * np.interp(output, mw, heat), 0 if on else off + 1
        tonnes[name] = fuel * unit["Emissions CO2 Lbs/MMBTU"] * 0.45359237e-3
    return pd.Series(tonnes)


@needs_rts
def test_rts_gmlc_counts_the_fuel_burnt_and_a_cap_holds():
    ds = linscuc.read(RTS, start="2020-07-06", periods=6, emissions=True)
    # A gas turbine and a coal unit have to stop and start again.
    fixed = xr.full_like(ds["p_max"], np.nan)
    fixed.loc["113_CT_1"], fixed.loc["101_STEAM_3"] = [0, 0, 0, 1, 1, 1], [0, 0, 0, 0, 1, 1]
    ds["fixed_commitment"] = fixed
    free = linscuc.solve(ds, gap=0.01, threads=1)
    cap = 0.85 * burnt(free).sum()
    capped = linscuc.solve(ds.assign(budget_max=cap), gap=0.01, threads=1)
    for solution in (free, capped):
        true = burnt(solution)
        use = solution["budget_use"].sel(budget="CO2").to_series()
        assert use[true.index].values == approx(true.values, rel=1e-6)
        assert use.sum() == approx(true.sum(), rel=1e-6)
        assert solution["start"].sel(generator="101_STEAM_3").sum() == 1
    assert burnt(capped).sum() == approx(cap, rel=1e-6)


@needs_rts
def test_rts_gmlc_without_rates_is_refused(tmp_path):
    shutil.copytree(RTS / "SourceData", tmp_path / "SourceData", copy_function=shutil.copyfile)
    (tmp_path / "timeseries_data_files").symlink_to(RTS / "timeseries_data_files")
    gen = tmp_path / "SourceData/gen.csv"
    pd.read_csv(gen).drop(columns="Emissions CO2 Lbs/MMBTU").to_csv(gen, index=False)
    with pytest.raises(linscuc.InputError, match="no unit has 'Emissions CO2"):
        linscuc.read(tmp_path, periods=1, emissions=True)


@needs_rts
@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
def test_the_coal_phase_out_example(tmp_path, monkeypatch):
    # The same format and dates, in five buses.
    source = RTS.parent / "prescient/5bus"
    for path in source.iterdir():
        if path.name != "gen.csv":
            (tmp_path / path.name).symlink_to(path)
    gen = pd.read_csv(source / "gen.csv")
    gen["Emissions CO2 Lbs/MMBTU"] = gen["Fuel"].map({"C": 210, "G": 118, "O": 160})
    gen.to_csv(tmp_path / "gen.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["coal_phase_out.py", "."])
    table = runpy.run_path(str(Path(__file__).parents[2] / "examples/coal_phase_out.py"))["table"]
    cost, tonnes = table["objective"], table["CO2 (t)"]
    assert cost["today"] < cost["no coal"] > cost["no coal, battery"]
    assert tonnes["tax of 40 $/t"] < tonnes["today"]
    assert (tmp_path / "coal_phase_out.html").exists()


def test_pypsa_counts_carriers_over_efficiency():
    n = pytest.importorskip("pypsa").Network()
    n.add("Bus", "b")
    n.add("Load", "d", bus="b", p_set=100)
    n.add("Generator", "g", bus="b", p_nom=200, carrier="gas", efficiency=0.5, marginal_cost=1)
    with pytest.raises(linscuc.InputError, match="co2_emissions"):
        linscuc.from_pypsa(n, emissions=True)
    n.add("Carrier", "gas", co2_emissions=0.2)
    assert "budget" not in linscuc.from_pypsa(n).dims
    solution = linscuc.solve(linscuc.from_pypsa(n, emissions=True))
    assert solution["budget_used"].sel(budget="CO2") == approx(40)
    n.add("GlobalConstraint", "CO2", sense="<=", constant=50, carrier_attribute="co2_emissions")
    assert linscuc.from_pypsa(n, emissions=True)["budget_max"].values == approx([50])
