import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning, from_rts_gmlc
from linscuc._instance.validate import validate
from tests.io.damage import damaged

GEN = (
    "GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,"
    "Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,"
    "Start Heat Warm MBTU,Start Heat Hot MBTU,Non Fuel Start Cost $,Fuel Price $/MMBTU,"
    "Output_pct_0,"
    "Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,Storage Roundtrip Efficiency\n"
    "steam,1,STEAM,Coal,100,40,4,8,2,12,3,1,300,200,100,50,2,0.4,0.7,1,12000,9000,10000,0,0\n"
    "turbine,2,CT,Gas CT,50,10,1,1,5,,,1,,,20,0,4,1,NA,NA,11000,NA,NA,1.5,0\n"
    "wind,3,WIND,Wind,,,,,,,,,,,,0,,,,,,,,0,0\n"
    "condenser,3,SYNC_COND,Sync_Cond,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0\n"
    "battery,3,STORAGE,Storage,10,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,81\n"
    "tower,2,CSP,CSP,20,5,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,1,0\n"
)
POINTED = (
    "Area,1,MW Load",
    "Area,2,MW Load",
    "Generator,wind,PMax MW",
    "Generator,salt,Natural_Inflow",
)
FILES = {
    "gen.csv": GEN,
    "bus.csv": "Bus ID,MW Load,Area,lat,lng\n1,10,1,33.5,-113.5\n2,30,1,34,-114\n3,0,2,35,-115\n",
    "branch.csv": "UID,From Bus,To Bus,X,Cont Rating,LTE Rating,STE Rating,Tr Ratio\n"
    "A,1,2,0.1,80,90,100,0\nB,2,3,0.2,0,0,0,1.25\n",
    "dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC,1,3,15\n",
    "storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
    "tower,salt,0.1,0,head\nbattery,upper,0.04,0.01,head\nbattery,lower,0.5,0.5,tail\n",
    "reserves.csv": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    "Eligible Device SubCategories,Direction\n"
    'Spin_Up_R1,600,5,1,"(Coal,Wind,CSP)",Up\nReg_Down,300,4,"(1,2)","(Gas CT,Wind)",Down\n',
    "simulation_objects.csv": "Simulation_Parameters,DAY_AHEAD,REAL_TIME\n"
    'Period_Resolution,43200,21600\nReserve_Products,"(Spin_Up, Reg_Down)",(Spin_Up)\n',
    "timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    + "".join(
        f"{simulation},{pointer},7,../SERIES/{simulation}.csv\n"
        for simulation in ("DAY_AHEAD", "REAL_TIME")
        for pointer in POINTED
    )
    + "DAY_AHEAD,Reserve,Reg_Down,Requirement,1,../series/down.csv\n",
    "../series/day_ahead.csv": "Year,Month,Day,Period,1,2,wind,tower\n"
    "2020,2,28,1,80,5,20.5,0\n2020,2,28,2,120,6,10,8\n2020,2,29,1,40,7,0,0\n2020,2,29,2,60,8,5,9\n",
    "../series/real_time.csv": "Year,Month,Day,Period,1,2,wind,tower\n"
    + "".join(f"2020,2,28,{period},{period}00,0,1,0\n" for period in (1, 2, 3, 4)),
    "../series/down.csv": "Year,Month,Day,1,2\n2020,2,28,1,2\n2020,2,29,3,4\n",
}


@pytest.fixture
def read(tmp_path):
    def read(files=FILES, start="2020-02-28", periods=None, **options):
        for name, content in files.items():
            path = (tmp_path / "SourceData" / name).resolve()
            path.parent.mkdir(exist_ok=True)
            path.write_text(content)
        return from_rts_gmlc(tmp_path, start, periods, **options)

    return read


def changed(name, old, new, files=FILES):
    assert old in files[name]
    return files | {name: files[name].replace(old, new, 1)}


def added(name, row, files=FILES):
    return files | {name: f"{files[name]}{row}\n"}


def with_column(name, header, cell):
    first, *rows = FILES[name].splitlines()
    return FILES | {name: "\n".join([f"{first},{header}", *(f"{row},{cell}" for row in rows), ""])}


def test_thermal_units(read):
    ds = validate(read()).isel(time=0)
    assert ds.generator.values.tolist() == ["steam", "turbine", "wind"]
    assert ds.committable.values.tolist() == [True, True, False]
    assert ds.fast_start.values.tolist() == [False, True, False]
    assert ds.carrier.values.tolist() == ["Coal", "Gas CT", "Wind"]
    steam, turbine = ds.sel(generator="steam"), ds.sel(generator="turbine")
    assert steam.curve_mw.values[:3] == pytest.approx([40, 70, 100])
    assert steam.curve_cost.values[:3] == pytest.approx([960, 1500, 2100])
    assert (steam.start_delay.values.tolist(), steam.start_cost.values.tolist()) == (
        [4, 12],
        [450, 650],
    )
    assert (steam.ramp_up, steam.start_limit, steam.initial_status, steam.initial_power) == (
        120,
        40,
        9,
        40,
    )
    assert turbine.curve_cost.values[:2] == pytest.approx([0, 50 * 44])
    assert (turbine.marginal_cost, turbine.start_cost[0]) == (1.5, 80)


def test_series_network_stores_and_reserves(read):
    ds = read(start="2020-02-28 12:00", periods=2)
    assert ds.indexes["time"].tolist() == [
        pd.Timestamp("2020-02-28 12:00"),
        pd.Timestamp("2020-02-29"),
    ]
    assert ds["load"].values.tolist() == [[30, 10], [90, 30], [6, 7]]
    assert ds.p_max.sel(generator="wind").values.tolist() == [10, 0]
    assert (ds.zone.values.tolist(), ds.bus_x[0], ds.bus_y[0]) == (["1", "1", "2"], -113.5, 33.5)
    assert ds.susceptance.values == pytest.approx([1000, 400])
    assert ds.normal_limit.values.tolist() == [80, np.inf]
    assert ds.emergency_limit.values.tolist() == [100, np.inf]
    assert (ds.link_min.item(), ds.link_max.item()) == (-15, 15)
    assert ds.storage.values.tolist() == ["battery", "tower"]
    assert (ds.level_max.values.tolist(), ds.initial_level.values.tolist()) == ([40, 100], [10, 0])
    assert (ds.charge_max.values.tolist(), ds.inflow.values.tolist()) == ([10, 0], [[0, 0], [8, 0]])
    assert ds.charge_efficiency.values == pytest.approx([0.9, 1])
    assert ds.reserve_kind.values.tolist() == ["spinning", "down"]
    assert ds.reserve_requirement.values.tolist() == [[5, 5], [2, 3]]
    assert ds.reserve_eligible.values.tolist() == [[True, False, False], [False, True, True]]
    assert ds.storage_reserve_eligible.values.tolist() == [[False, True], [False, False]]
    assert ds.attrs["ignored_columns"] == "reserves.csv: Timeframe (sec)"


def test_real_time_has_its_own_steps_and_products(read):
    ds = read(simulation="REAL_TIME")
    assert ds["load"].sum("bus").values.tolist() == [100, 200, 300, 400]
    assert ds["product"].values.tolist() == ["Spin_Up_R1"]
    assert validate(read(simulation="REAL_TIME", periods=1)).duration.item() == 6


def test_a_cut_that_was_not_asked_for_is_named(shared):
    with pytest.warns(InputWarning, match="the first 24 periods.*to 2020-07-16 23:00"):
        assert linscuc.read(shared / "data/prescient/copper-sheet").sizes["time"] == 24


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (changed("branch.csv", ",80,", ",,"), "'Cont Rating' is empty for 'A'"),
        (changed("reserves.csv", "Spin_Up", "Spn_Up"), "'Spn_Up_R1' left out"),
        (FILES | {"branch.csv": "UID,X\n"}, "each bus is an island"),
    ],
    ids=["rating", "product", "lines"],
)
def test_doubts_are_named(read, files, message):
    with pytest.warns(InputWarning, match=message):
        read(files)


def test_initial_status(read):
    ds = read(FILES | {"initial_status.csv": "turbine,steam\n-3,5,\n0,70\n"})
    assert ds.initial_status.values[:2].tolist() == [5, -3]
    assert ds.initial_power.values[:2].tolist() == [70, 0]


def test_files_as_a_spreadsheet_saves_them(read):
    def saved(content):
        rows = [row.split('"') for row in content.splitlines()]
        for row in rows:
            row[::2] = [part.replace(",", ";") for part in row[::2]]
        header, *body = ('"'.join(row) for row in rows)
        body = [row if "csv" in row else row.replace(".", ",") for row in body]
        return "\r\n".join(["\ufeffExported", "", header.upper(), *body, ""])

    clean = read()
    xr.testing.assert_equal(read({name: saved(text) for name, text in FILES.items()}), clean)


POINTERS, SERIES = "timeseries_pointers.csv", "../series/day_ahead.csv"


@pytest.mark.parametrize(
    "name", [name for name in FILES if "real" not in name and "down" not in name]
)
def test_a_column_that_is_not_read_is_named(read, name):
    with pytest.warns(InputWarning, match="unknown column 'Derating' is ignored"):
        assert "Derating" in read(with_column(name, "Derating", "n.a.")).attrs["ignored_columns"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (added(POINTERS, "DAY_AHEAD,Generator,retired,PMax MW,1,gone.csv"), "'retired': 'PMax MW'"),
        (added(POINTERS, "DAY_AHEAD,Generator,steam,Natural_Inflow,1,gone.csv"), "'steam': 'Nat"),
        (added(POINTERS, "DAY_AHEAD,Area,3,MW Load,1,gone.csv"), "'3': 'MW Load' is ignored"),
        (added(POINTERS, "REAL_TIME,Generator,steam,PMax MW,1,gone.csv"), "value in gen.csv holds"),
        (added("reserves.csv", "Spin_Up_R3,600,5,3,(Coal),Up"), "'Spin_Up_R3': left out"),
        (changed("reserves.csv", "(1,2)", "(1,2,3)"), "'Reg_Down': names an unknown area"),
        (changed("reserves.csv", "Wind,CSP", "Wind,CSP,Col"), "lists 'Col', which no unit is"),
        (added("gen.csv", "pump,3,STORAGE,Storage,10" + ",0" * 20), "'pump': left out"),
        (FILES | {"initial_status.csv": "steam,turbine,old\n9,2,1\n"}, "unknown column 'old'"),
        (FILES | {"initial_status.csv": "steam\n9\n"}, "'turbine': no status"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_leftovers_that_egret_tolerates_give_a_warning(read, files, message):
    clean = read()
    with pytest.warns(InputWarning, match=message):
        xr.testing.assert_equal(read(files), clean)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "files",
    [
        FILES | {"initial_status.csv": "steam,turbine,wind,condenser\n9,2,1,1\n"},
        changed("reserves.csv", "Device SubCategories", "Gen Categories"),
        changed(
            "reserves.csv",
            "Device SubCategories",
            "Gen Types",
            changed("reserves.csv", "Gas CT", "CT"),
        ),
        added(POINTERS, "DAY_AHEAD,Area,1,MW Load,7,../SERIES/DAY_AHEAD.csv"),
        FILES
        | {
            "storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh\ntower,salt,0.1,0\n"
            "battery,3_TAIL_STORAGE,0.5,0.5\nbattery,3_HEAD_STORAGE,0.04,0.01\n"
        },
    ],
    ids=["status of all units", "categories", "types", "pointer twice", "no position"],
)
def test_other_editions_of_the_format(read, files):
    clean = read()
    xr.testing.assert_equal(read(files), clean)


def test_a_reserve_may_have_only_a_series(read):
    ds = read(FILES | {"reserves.csv": "Reserve Product,Requirement (MW)\n"})
    assert ds.reserve_requirement.sel(product="Reg_Down").values.tolist() == [1, 2, 3, 4]
    assert ds.reserve_kind.item() == "down"
    assert ds.reserve_eligible.values.tolist() == [[True, True, False]]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (changed("gen.csv", "PMax MW", "PMx MW"), "'PMax MW' is missing; did you mean 'PMx MW'"),
        (changed("gen.csv", "steam,1", "steam,9"), "line 2, column 'Bus ID': '9' is no bus"),
        (changed("gen.csv", "turbine", "steam"), "'steam' comes twice"),
        (changed("gen.csv", "turbine", "#N/A"), "'#N/A' is a spreadsheet's error"),
        (changed("bus.csv", "2,30,1", "2,30,#REF!"), "'#REF!' is a spreadsheet's error"),
        (changed("gen.csv", "50,2,0.4", "50,,0.4"), "Fuel Price.*an empty cell is not a number"),
        (changed("gen.csv", "0.4,0.7,1", "40,70,100"), "'40' is more than 1"),
        (changed("gen.csv", "9000,10000", "9000,8000"), "'steam'.*convex"),
        (changed("gen.csv", ",81", ",0.81"), "'0.81' is no percentage"),
        (changed("storage.csv", "tower", "towers"), "'tower' has no row in storage.csv"),
        (changed("simulation_objects.csv", "43200", "1000"), "divides a day"),
        (changed(POINTERS, "wind,PMax MW", "wind,VOM"), "the unit has no series"),
        (added(POINTERS, "DAY_AHEAD,Area,2,MW Load,1,../series/down.csv"), "this series twice"),
        (changed(POINTERS, "DAY_AHEAD,Area,2", "REAL_TIME,Area,2"), "'2' has no 'MW Load'"),
        (changed(POINTERS, "down.csv", "dawn.csv"), "dawn.csv: no such file; did you mean"),
        (changed(SERIES, "2020,2,28,2,120,6,10,8\n", ""), "nothing is given for 2020-02-28 12:00"),
        (changed(SERIES, "28,2,", "28,1,"), "line 3, column 'Period': '1' comes twice"),
        (changed(SERIES, "28,1,", "28,0,"), "'0' is not one of 1 to 2"),
        (changed(SERIES, "2,29,2", "2,30,2"), "no day of that month"),
        (changed(SERIES, "120", ""), "line 3, column '1': an empty cell"),
        (changed(SERIES, "wind", "wnd"), "column 'wind' is missing; did you mean 'wnd'"),
        (changed("bus.csv", "1,10,1", "1,0,1", changed("bus.csv", "2,30", "2,0")), "to share it"),
        (changed("bus.csv", ",30,", ",x,", changed("branch.csv", "0.2", "y")), "2 faults"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(read, files, message):
    with pytest.raises(InputError, match=message):
        read(files)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2020-03-01"}, "the series run from 2020-02-28"),
        ({"start": "2020-02-28 01:00"}, "every 720 min"),
        ({"start": "02/03/2020"}, "such as '2020-07-06 12:00'"),
        ({"periods": 5}, "expected 1 to 4"),
        ({"simulation": "REALTIME"}, "did you mean 'REAL_TIME'"),
    ],
)
def test_bad_options_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(**options)


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
def test_a_damaged_folder_is_read_or_refused_but_never_crashes(read):
    rng, refused = np.random.default_rng(0), 0
    for name in FILES:
        try:
            read(FILES | {name: damaged(FILES[name], rng)})
        except InputError:
            refused += 1
    assert refused > 3


@pytest.mark.parametrize("day", ["2020-01-27", "2020-07-06"])
def test_the_facts_of_rts_gmlc(shared, day):
    folder = shared / "data" / "rts-gmlc"
    ds = validate(from_rts_gmlc(folder, start=day))
    thermal = ds.isel(generator=ds.committable.values, time=0)
    energy = ds.p_max.sum("time").groupby(ds.carrier).sum().to_series()
    found = {
        "periods": ds.sizes["time"],
        "buses": ds.sizes["bus"],
        "lines": ds.sizes["line"],
        "dc_lines": ds.sizes["link"],
        "thermal_units": thermal.sizes["generator"],
        "renewable_units": (~ds.committable).sum(),
        "load": ds["load"].sum(),
        "load_at_bus_101_period_1": ds["load"].sel(bus="101")[0],
        "wind_available": energy["Wind"],
        "pv_available": energy["Solar PV"],
        "rooftop_pv_available": energy["Solar RTPV"],
        "hydro_available": energy["Hydro"],
        "thermal_p_max": thermal.p_max.sum(),
        "thermal_p_min": thermal.p_min.sum(),
        "cost_at_p_min": thermal.curve_cost.min("point").sum(),
        "cost_at_p_max": thermal.curve_cost.max("point").sum(),
        "cold_start_cost": thermal.start_cost.max("start_category").sum(),
    } | ds.reserve_requirement.sum("time").to_series().add_prefix("requirement_").to_dict()
    facts = pd.read_csv(folder / "facts.csv").query(
        "day == @day and fact != 'synchronous_condensers'"
    )
    assert len(facts) == len(found)
    for fact in facts.itertuples():
        assert float(found[fact.fact]) == pytest.approx(fact.value, rel=fact.relative_tolerance), (
            fact
        )


@pytest.mark.parametrize(
    ("case", "simulation", "periods", "load", "renewable"),
    [
        ("24bus", "DAY_AHEAD", 168, 321_608.257, 88_542.3),
        ("24bus", "REAL_TIME", 168, 295_810.857, 76_773.507),
        ("copper-sheet", "REAL_TIME", 168, 295_810.857, 143_092.217),
        ("5bus", "REAL_TIME", 2016, 21_542.361, 11_056.643),
    ],
)
def test_the_facts_of_prescients_cases(shared, case, simulation, periods, load, renewable):
    ds = validate(
        from_rts_gmlc(shared / "data/prescient" / case, "2020-07-10", periods, simulation)
    )
    assert (ds["load"] * ds.duration).sum() == pytest.approx(load, abs=1e-3)
    assert (ds.p_max * ds.duration * ~ds.committable).sum() == pytest.approx(renewable, abs=1e-3)
