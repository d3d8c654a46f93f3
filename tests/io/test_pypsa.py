import logging

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def template():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Bus", ["a", "b", "c"], v_nom=10.0)
    n.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=0.5, s_nom=100.0)
    n.add("Transformer", "ca", bus0="c", bus1="a", x=0.1, s_nom=50.0)
    n.add("Generator", "coal", bus="a", p_nom=100.0, marginal_cost=10.0, committable=True)
    n.add("Load", "town", bus="b", p_set=[30.0, 60.0, 40.0])
    n.add("Link", "cable", bus0="a", bus1="c", p_nom=10.0)
    n.add("StorageUnit", "battery", bus="b", p_nom=5.0, max_hours=4.0)
    n.add("Store", "tank", bus="c", e_nom=8.0)
    return n


@pytest.fixture
def n(template):
    return template.copy()


def test_units_are_translated_from_snapshots_to_hours(n):
    n.snapshot_weightings.loc[:, :] = 2.0
    n.add(
        "Generator",
        "gas",
        bus="c",
        p_nom=200.0,
        committable=True,
        p_min_pu=0.3,
        p_max_pu=[1.0, 0.5, 0.0],
        min_up_time=3,
        down_time_before=2,
        ramp_limit_up=0.5,
        ramp_limit_start_up=0.4,
    )
    gas = linscuc.validate(linscuc.from_pypsa(n)).sel(generator="gas")
    assert gas.duration.values.tolist() == [2, 2, 2]
    assert gas.p_max.values.tolist() == [200, 100, 0]
    np.testing.assert_array_equal(gas.fixed_commitment, [np.nan, np.nan, 0])
    assert (gas.min_up, gas.initial_status, gas.start_limit) == (6, -4, 80)
    assert (gas.ramp_up == 50).all()
    assert np.isinf(gas.ramp_down).all()


def test_nothing_is_shed_and_limits_are_hard(n):
    ds = linscuc.validate(linscuc.from_pypsa(n))
    assert np.isinf(ds.shed_penalty).all()
    assert np.isinf(ds.overflow_penalty).all()
    assert ds.susceptance.values.tolist() == pytest.approx([200, 200, 500])
    assert ds.sizes["contingency"] == 0


def test_the_network_is_not_changed(n):
    n.add("Line", "typed", bus0="a", bus1="c", type="Al/St 240/40 2-bundle 220.0", length=10.0)
    before = n.copy()
    ds = linscuc.from_pypsa(n, branch_outages=["ab"])
    assert n.equals(before)
    assert ds.susceptance.sel(line="typed") == pytest.approx(100 / 3.01)


def test_inactive_components_are_left_out_whatever_they_hold(n):
    n.add("Generator", "plan", bus="a", p_nom_extendable=True, active=False)
    n.add("Load", "mill", bus="a", p_set=9.0, active=False)
    n.add("Line", "spare", bus0="a", bus1="c", active=False)
    ds = linscuc.from_pypsa(n)
    assert ds.generator.values.tolist() == ["coal"]
    assert "spare" not in ds.line
    assert ds["load"].sel(bus="a").sum() == 0


def test_clashing_names_get_their_kind(n):
    n.add("Transformer", "ab", bus0="a", bus1="b", x=0.1, s_nom=50.0)
    n.add("Store", "battery", bus="a", e_nom=1.0)
    ds = linscuc.from_pypsa(n, branch_outages=["ab", ("Transformer", "ab"), "ca"])
    assert ds.contingency.values.tolist() == ["Line ab", "Transformer ab", "Transformer ca"]
    assert ds.storage.values.tolist() == ["StorageUnit battery", "Store tank", "Store battery"]


def test_an_unknown_outage_gets_a_hint(n):
    with pytest.raises(InputError, match=r"'abb' is no active Line.*did you mean 'ab'"):
        linscuc.from_pypsa(n, branch_outages=["abb"])


def test_files_give_the_same_instance(n, tmp_path):
    n.add("Generator", "gas", bus="c", p_nom=80.0, marginal_cost={0: 0, 0.5: 10, 1: 20})
    n.export_to_netcdf(tmp_path / "n.nc")
    n.export_to_csv_folder(tmp_path / "n")
    ds = linscuc.from_pypsa(n)
    assert ds.curve_cost.sel(generator="gas").values.tolist() == [0, 400, 1200]
    xr.testing.assert_equal(linscuc.read(tmp_path / "n.nc"), ds)
    xr.testing.assert_equal(linscuc.read(tmp_path / "n"), ds)


def test_reading_leaves_logging_and_pypsas_options_alone(n, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    before = logging.root.level, pypsa.options.general.allow_network_requests
    linscuc.from_pypsa(n)
    assert logging.root.handlers == []
    assert (logging.root.level, pypsa.options.general.allow_network_requests) == before


@pytest.mark.filterwarnings("ignore:PyPSA")
def test_what_is_no_network_is_refused(tmp_path):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n")
    for given, message in [
        (tmp_path / "cut.nc", "not a readable netCDF file"),
        (tmp_path / "absent.nc", "no such file"),
        (tmp_path, "no buses"),
        (3, "expected a pypsa.Network"),
    ]:
        with pytest.raises(InputError, match=message):
            linscuc.from_pypsa(given)


REFUSED = {
    "Generator": {
        "p_nom_extendable": True,
        "p_nom_mod": 10.0,
        "marginal_cost_quadratic": 0.1,
        "maintainable": True,
        "p_min_pu": -1.0,
        "p_max_pu": np.nan,
        "bus": "nowhere",
    },
    "Line": {"s_nom_extendable": True},
    "Transformer": {"s_nom_extendable": True},
    "Link": {
        "p_nom_extendable": True,
        "marginal_cost_quadratic": 0.1,
        "maintainable": True,
        "delay": 1,
    },
    "StorageUnit": {
        "p_nom_extendable": True,
        "p_set": 0.0,
        "p_dispatch_set": 1.0,
        "p_store_set": 1.0,
        "sign": -1.0,
        "marginal_cost_quadratic": 0.1,
    },
    "Store": {
        "e_nom_extendable": True,
        "p_set": 1.0,
        "sign": -1.0,
        "marginal_cost_quadratic": 0.1,
    },
}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_has_no_place_is_refused_by_name(n, kind):
    static = n.components[kind].static
    name = static.index[0]
    for attribute, value in REFUSED[kind].items():
        static.loc[name, attribute] = value
    with pytest.raises(InputError) as caught:
        linscuc.from_pypsa(n)
    assert {fault.partition(";")[0] for fault in caught.value.faults} == {
        f"{kind} '{name}': {attribute} is {value}" for attribute, value in REFUSED[kind].items()
    }


def test_branches_that_give_no_fixed_flow_are_refused(n):
    n.lines.loc["ab", "x"] = 0.0
    n.transformers.loc["ca", ["phase_shift", "phase_shift_max", "v_ang_max"]] = 10.0
    with pytest.raises(InputError, match=r"(?s)'ab': x is 0.*'ca': v_ang_max"):
        linscuc.from_pypsa(n)


def test_all_refusals_come_at_once(n):
    n.add("GlobalConstraint", "co2", sense="<", constant=1.0)
    n.add("Process", "kiln", bus0="a", bus1="b")
    n.add("Link", "chp", bus0="a", bus1="b", bus2="c", efficiency2=0.5, delay2=1)
    n.add("Link", "pump", bus0="a", bus1="b", p_nom=1.0, efficiency={0: 0, 0.5: 0.8, 1: 0.9})
    n.add("Store", "heat", bus="a", marginal_cost_quadratic=[0.0, 2.0, 0.0])
    n.add("Generator", "oil", bus="a", committable=True, start_up_cost=[1.0, 2.0, 1.0])
    n.add("Generator", "slow", bus="a", committable=True, min_up_time=2)
    n.snapshot_weightings["objective"] = [1.0, 2.0, 1.0]
    with pytest.raises(InputError) as caught:
        linscuc.from_pypsa(n)
    assert [fault.partition(" is ")[0] for fault in caught.value.faults] == [
        "Link 'chp': delay2",
        "Generator 'oil': start_up_cost",
        "Generator 'slow': min_up_time",
        "GlobalConstraint 'co2': sense",
        "Link 'pump': efficiency",
        "Process 'kiln': this component",
        "Store 'heat': marginal_cost_quadratic",
    ]


def test_investment_periods_are_refused(n):
    n.investment_periods = [2030, 2040]
    with pytest.raises(InputError, match="investment periods"):
        linscuc.from_pypsa(n)


def test_scenarios_become_a_dimension_of_what_differs(n, tmp_path):
    plain = linscuc.from_pypsa(n, branch_outages=["ab"])
    n.set_scenarios({"usual": 0.75, "cold": 0.25})
    n.loads_t.p_set[("cold", "town")] *= 2
    n.generators.loc[("cold", "coal"), "marginal_cost"] = 15.0
    ds = linscuc.from_pypsa(n, branch_outages=iter(["ab"]))
    varying = {name for name in ds if "scenario" in ds[name].dims}
    assert varying == {"load", "marginal_cost", "scenario_weight"}
    assert ds.scenario_weight.to_series().to_dict() == {"usual": 0.75, "cold": 0.25}
    assert ds["load"].sel(scenario="cold", bus="b").values.tolist() == [60, 120, 80]
    xr.testing.assert_equal(ds.sel(scenario="usual", drop=True).drop_vars("scenario_weight"), plain)
    n.export_to_netcdf(tmp_path / "n.nc")
    xr.testing.assert_equal(linscuc.read(tmp_path / "n.nc", branch_outages=["ab"]), ds)


def test_scenarios_may_differ_in_any_value_but_not_in_their_items(n):
    n.set_scenarios(["usual", "rebuilt"])
    n.lines.loc[("rebuilt", "bc"), "x"] = 1.0
    assert linscuc.from_pypsa(n).susceptance.sel(line="bc").values.tolist() == [200, 100]
    n.links.loc[("rebuilt", "cable"), "active"] = False
    with pytest.raises(InputError, match=r"'rebuilt' differs from 'usual' .* link 'cable'"):
        linscuc.from_pypsa(n)
    n.set_risk_preference(alpha=0.9, omega=0.5)
    with pytest.raises(InputError, match="risk preference"):
        linscuc.from_pypsa(n)


def test_carriers_coordinates_and_countries_are_kept(n):
    assert not {"carrier", "bus_x", "zone"} & set(linscuc.from_pypsa(n))
    n.generators["carrier"] = "lignite"
    n.buses["x"], n.buses["country"] = [0.0, 7.0, 8.0], ["FR", "DE", None]
    ds = linscuc.from_pypsa(n)
    assert ds.carrier.values.tolist() == ["lignite"]
    assert (ds.bus_x.values.tolist(), ds.bus_y.values.tolist()) == ([0, 7, 8], [0, 0, 0])
    assert ds.zone.values.tolist() == ["FR", "DE", ""]


def with_standard_types(n):
    n.add("LineType", "own", x_per_length=0.2, r_per_length=0.1)
    types = ["own", "Al/St 240/40 2-bundle 220.0"]
    n.add("Line", ["1", "2"], bus0="a", bus1="c", type=types, length=7.0, num_parallel=[1.0, 3.0])
    n.add("Transformer", "3", bus0="a", bus1="b", type="63 MVA 110/20 kV", tap_position=2)
    n.add("Transformer", "4", bus0="a", bus1="b", x=0.2, s_nom=30.0, tap_ratio=1.1, b=0.1)
    n.transformers.loc["3", "num_parallel"] = 2.0
    return n


def test_impedances_are_those_that_pypsa_works_out(n):
    ds = linscuc.validate(linscuc.from_pypsa(with_standard_types(n))).isel(time=0)
    n.calculate_dependent_values()
    theirs = pd.concat([n.lines, n.transformers])
    np.testing.assert_allclose(1 / ds.susceptance, theirs["x_pu_eff"])
    np.testing.assert_allclose(ds.normal_limit, theirs["s_nom"])
    np.testing.assert_allclose(np.degrees(ds.phase_shift), theirs["phase_shift"].fillna(0))
    n.lines.loc["1", "type"] = "owm"
    with pytest.raises(InputError, match="Line '1': type is owm; no such LineType"):
        linscuc.from_pypsa(n)


def test_a_plain_netcdf_file_is_read_without_pypsa_and_as_by_pypsa(n, tmp_path, monkeypatch):
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Generator", "7", bus="b", carrier="gas", p_nom=9.0, efficiency=[0.3, 0.4, 0.5])
    n.add("Generator", "Süd", bus="b", p_nom=9.0, ramp_limit_up=0.1, active=False)
    n.add("GlobalConstraint", "cap", sense="<=", constant=3.0)
    with_standard_types(n).export_to_netcdf(tmp_path / "n.nc")
    ds = linscuc.from_pypsa(n)
    monkeypatch.delattr(pypsa, "Network")
    xr.testing.assert_identical(linscuc.read(tmp_path / "n.nc").drop_attrs(), ds.drop_attrs())


def test_faults_are_told_in_pypsas_words(n):
    n.add("Generator", "wind", bus="a", p_nom=10.0, p_min_pu=0.5, p_max_pu=0.2)
    with pytest.raises(InputError, match=r"'wind'.*p_min_pu.*p_max_pu"):
        linscuc.from_pypsa(n)


def test_the_side_effect_of_pypsas_ramp_rows_is_named(n):
    n.generators.loc["coal", "ramp_limit_down"] = 0.1
    with pytest.warns(InputWarning, match="'coal'.*ramp_limit_shut_down.*after a start"):
        linscuc.from_pypsa(n)


def test_the_smallest_network_is_read(caplog):
    n = pypsa.Network()
    n.add("Bus", "only")
    n.add("Generator", "g", bus="only", p_nom=5.0)
    with caplog.at_level(logging.INFO):
        ds = linscuc.from_pypsa(n)
    assert dict(ds.sizes) == {"bus": 1, "generator": 1, "time": 1}
    assert not caplog.records


def test_an_empty_csv_file_is_refused(n, tmp_path):
    n.export_to_csv_folder(tmp_path)
    (tmp_path / "buses.csv").write_bytes(b"")
    with pytest.raises(InputError, match=r"buses.csv: .*empty"):
        linscuc.read(tmp_path)


def test_a_time_zone_applies_to_a_folder_only(n, tmp_path):
    n.export_to_csv_folder(tmp_path)
    time = linscuc.from_pypsa(tmp_path, tz="Europe/Berlin").indexes["time"]
    assert time[0] == pd.Timestamp("2030-01-01", tz="Europe/Berlin")
    with pytest.raises(InputError, match="only to a CSV folder"):
        linscuc.from_pypsa(n, tz="Europe/Berlin")


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_folder_saved_by_a_spreadsheet_reads_the_same(n, tmp_path):
    n.add("Generator", "Süd", bus="b", p_nom=7.0)
    n.snapshot_weightings.loc[:, :] = 2.0
    n.export_to_csv_folder(tmp_path)
    (tmp_path / "snapshots-old.csv").write_text("not;read\n")
    for name, change, encoding in [
        ("generators", lambda text: text, "cp1252"),
        ("lines", lambda text: text.replace("\n", "\r\n"), "utf-16"),
        ("loads-p_set", lambda text: text + ",\n,\n", "utf-8-sig"),
        ("snapshots", lambda text: text.title().replace(",", ", "), "utf-8"),
    ]:
        path = tmp_path / f"{name}.csv"
        path.write_bytes(change(path.read_text("utf-8")).encode(encoding))
    saved = {path: path.read_bytes() for path in tmp_path.iterdir()}
    ds = linscuc.read(tmp_path)
    assert ds.p_max.sel(generator="Süd") == 7
    assert ds.duration.values.tolist() == [2, 2, 2]
    xr.testing.assert_equal(ds, linscuc.from_pypsa(n))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == saved


def test_a_column_of_names_that_is_not_the_first_is_named(n, tmp_path):
    n.export_to_csv_folder(tmp_path)
    (tmp_path / "buses.csv").write_text("id,name,v_nom\na,Aue,10\nb,Bonn,10\nc,Celle,10\n")
    with pytest.warns(InputWarning, match="buses.csv: .* from the first column"):
        assert linscuc.read(tmp_path).bus.values.tolist() == ["a", "b", "c"]


def test_the_size_of_a_file_is_judged_from_its_header(tmp_path):
    with netCDF4.Dataset(tmp_path / "network.nc", "w") as file:
        for dim in ("buses_i", "snapshots"):
            file.createDimension(dim, 100_000)
        file.createVariable("buses_t_p", "f8", ("snapshots", "buses_i"), zlib=True)
    with pytest.raises(InputError, match="the limit is"):
        linscuc.read(tmp_path / "network.nc")


def test_data_that_pypsa_keeps_but_never_uses_is_named(n):
    n.generators["min_uptime"], n.generators["marginal_cost_2020"] = 3, 8.0
    n.loads_t.p_set["Town"] = 5.0
    n.generators_t["p_nom"] = pd.DataFrame({"coal": 1.0}, n.snapshots)
    with pytest.warns(InputWarning) as caught:
        ds = linscuc.from_pypsa(n)
    assert [str(w.message) for w in caught if w.category is InputWarning] == [
        "Load: the series of p_set for 'Town' belongs to no Load",
        "Generator: the column 'min_uptime' has no effect; did you mean 'min_up_time'?",
        "Generator: p_nom cannot vary, so its series has no effect",
    ]
    assert ds.attrs["ignored_columns"] == "Generator: min_uptime, marginal_cost_2020"
    assert ds.p_max.values.tolist() == n.generators.p_nom.tolist()


def test_a_solution_from_json_is_too_little_to_write_back(n, tmp_path):
    schedule = '{"Is on": {"coal": [1, 1, 1]}, "Thermal production (MW)": {"coal": [30, 60, 40]}}'
    (tmp_path / "solution.json").write_text(schedule)
    with pytest.raises(InputError, match="the solution has no time"):
        linscuc.to_pypsa(linscuc.read(tmp_path / "solution.json"), n)


def test_a_stochastic_network_gets_one_commitment(n):
    n.set_scenarios({"usual": 0.75, "cold": 0.25})
    n.loads_t.p_set[("cold", "town")] *= 1.2
    ds = linscuc.from_pypsa(n, branch_outages=["ab"])
    result = linscuc.solve_stochastic(ds)
    assert result.weight.values.tolist() == [0.75, 0.25]
    assert linscuc.check(ds, result).ok
