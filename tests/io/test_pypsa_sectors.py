"""What PyPSA-Eur's networks use, against PyPSA's own optimiser, and in each of its files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

QUIET = {"io_api": "direct", "solver_options": {"output_flag": False}}


@pytest.fixture(scope="module")
def template():
    """Two days of three periods, which stand for 2 and for 5 days."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=6, freq="8h"))
    n.snapshot_weightings["stores"] = 8.0
    n.snapshot_weightings["objective"] = n.snapshot_weightings["generators"] = [16.0] * 3 + [40] * 3
    n.add("Carrier", "co2", co2_emissions=-1.0)
    carriers = {"01": "AC", "1": "AC", "homes": "low voltage", "gas": "gas", "air": "co2"}
    n.add("Bus", list(carriers), carrier=list(carriers.values()), v_nom=380.0)
    kind = "Al/St 240/40 4-bundle 380.0"
    circuits = {"num_parallel": [1, 0], "s_nom": [60.0, 0.0]}
    n.add("Line", ["used", "planned"], bus0="01", bus1="1", type=kind, length=9.0, **circuits)
    n.add("Load", "NA", bus="homes", p_set=[30.0, 95.0, 60.0, 20.0, 110.0, 70.0])
    n.add("Link", "grid", bus0="1", bus1="homes", p_nom=200.0, efficiency=0.97)
    n.add("Generator", "007", bus="1", p_nom=120.0, marginal_cost={0: 0, 0.5: 70, 1: 90})
    n.add("Generator", "well", bus="gas", p_nom=500.0, marginal_cost=20.0)
    plant = {"efficiency": 0.5, "efficiency2": 0.2, "p_nom": 90.0}
    n.add("Link", "ccgt", bus0="gas", bus1="01", bus2="air", **plant)
    n.add("Store", "atmosphere", bus="air", e_nom=np.inf, e_min_pu=-1.0)
    holding = [0.01, 0.02, 0.0, 0.03, 0.01, 0.02]
    n.add("Store", "tank", bus="1", e_nom=90.0, e_cyclic=True, marginal_cost_storage=holding)
    n.add(
        "StorageUnit",
        "dam",
        bus="01",
        p_nom=15.0,
        max_hours=10.0,
        inflow=[50.0, 0.0, 0.0, 9.0, 0.0, 25.0],
        efficiency_store=0.9,
        efficiency_dispatch=[0.9] * 3 + [0.8] * 3,
        standing_loss=0.01,
        cyclic_state_of_charge=True,
        spill_cost=3.0,
        marginal_cost_storage=0.05,
    )
    return n


@pytest.fixture
def n(template):
    return template.copy()


def test_optimum_and_prices_equal_pypsas_which_passes_over_unknown_limits(n):
    n.add("GlobalConstraint", "CO2Limit", type="co2_atmosphere", sense="<=", constant=200.0)
    with pytest.warns(InputWarning, match=r"'CO2Limit': not enforced.*end_level_max"):
        ds = linscuc.from_pypsa(n)
    assert ds.bus_carrier.values.tolist() == ["", "", "", "gas", "co2"]
    ours = linscuc.solve(ds, gap=0)
    n.optimize(**QUIET)
    assert ours.spill.sum() > 0
    assert ours.attrs["objective"] == pytest.approx(n.objective, rel=1e-7)
    np.testing.assert_allclose(ours.price.sel(bus="homes"), n.buses_t.marginal_price["homes"])

    with pytest.warns(InputWarning):
        start = linscuc.from_pypsa(n).initial_level.sel(storage="dam")
    assert start == n.storage_units_t.state_of_charge["dam"].iloc[-1] > 0

    def as_pypsa_eur(n, snapshots):
        n.model.add_constraints(n.model["Store-e"].loc[snapshots[-1], "atmosphere"] <= 200)

    n.optimize(extra_functionality=as_pypsa_eur, **QUIET)
    capped = ds.assign(end_level_max=xr.where(ds.storage == "atmosphere", 200, np.inf))
    assert linscuc.solve(capped, gap=0).attrs["objective"] == pytest.approx(n.objective, rel=1e-7)
    assert n.objective > 1.01 * ours.attrs["objective"]


@pytest.mark.filterwarnings("error::linscuc.InputWarning")
@pytest.mark.parametrize(
    ("export", "name"),
    [("netcdf", "n.nc"), ("csv_folder", "n"), ("excel", "n.xlsx")],
)
def test_every_export_gives_the_instance_of_the_network(n, tmp_path, export, name):
    n.storage_units_t.state_of_charge["dam"] = 40.0
    n.generators["p_nom_opt"] = 1.0
    n.generators.loc["well", "carrier"] = "co2"
    n.add("GlobalConstraint", "exact", sense="==", constant=-5.0)
    getattr(n, f"export_to_{export}")(tmp_path / name)
    ds = linscuc.from_pypsa(n, optimal_capacities=True)
    assert ds.initial_level.sel(storage="dam") == 40
    xr.testing.assert_identical(linscuc.read(tmp_path / name, optimal_capacities=True), ds)


def test_a_folder_made_by_hand_needs_no_snapshots(tmp_path):
    (tmp_path / "buses.csv").write_text("name\na\n")
    (tmp_path / "generators.csv").write_text("name,bus,p_nom\ncoal,a,200\n")
    (tmp_path / "loads.csv").write_text("name,bus,p_set\ntown,a,150\n")
    assert linscuc.read(tmp_path)["load"].values.tolist() == [[150]]
    curve = "name,{0},{0}\nattribute,p_pu,marginal_cost\nbreakpoint,,\n0,1,30\n1,0,0\n"
    (tmp_path / "generators-marginal_cost-pw.csv").write_text(curve.format("coal"))
    assert linscuc.read(tmp_path).curve_cost.values.tolist() == [[0, 6000]]
    (tmp_path / "generators-marginal_cost-pw.csv").write_text(curve.format("cool"))
    with pytest.raises(InputError, match="'cool'"):
        linscuc.read(tmp_path)
