"""Workbooks and folders of CSV files: written, opened by others, and read back."""

import functools
import itertools
import shutil
import signal
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning
from linscuc._instance.schema import SCHEMA
from linscuc._io.files import locked
from tests.io.damage import damaged
from tests.results.systems import infeasible, strained

TIME = pd.date_range("2030-10-27 01:00", periods=3, freq="h", tz="Europe/Berlin")
ODD = ["=1+1", "#2 Süd", "Total"]


@pytest.fixture(params=["out.xlsx", "out"])
def target(request, tmp_path):
    return tmp_path / request.param


def everything():
    """Every variable, under names that a spreadsheet or the reader could take for more."""
    ds = linscuc.make_instance(
        time=TIME,
        duration=[1, 1, 0.5],
        bus=[1, 2, 3],
        load={2: [10, 20, 1 / 3], 3: [5, 5, 5]},
        zone=["-N", "'@S", ""],
        generator=ODD,
        generator_bus=[1, 2, 3],
        p_max=[50, [0.5, 0.9, 0.2], 30],
        committable=[True, False, True],
        must_run=[[True, False, False], False, False],
        available=[True, True, [True, False, True]],
        fixed_commitment=[np.nan, np.nan, [np.nan, 0, 1]],
        marginal_cost=[0, [1, 2, 3], 0.1 + 0.2],
        curve_mw=[[0, [20, 25, 30], 50], [], [0, 30]],
        curve_cost=[[0, 100, 900], [], [5, 50]],
        start_cost=[[10, 20], [0], [5]],
        start_delay=[[1, 4], [0], [0]],
        port_bus=[[], [], [2, 1]],
        port_factor=[[], [], [[0.5, 0.4, 0.3], 0.1]],
        budget=["co2", "idle"],
        budget_weight=[[0.9, 0, [1, 0, 2]], [0, 0, 0]],
        budget_level_weight=[[1], [0]],
        budget_active=[[True, True, False], True],
        product=["time", "stores only"],
        reserve_requirement=[[1, 2, 3], 1],
        reserve_parent=["", "time"],
        reserve_eligible=[[True, False, False], [False, False, False]],
        storage_reserve_eligible=[[False], [True]],
        line=["007", "NA", "l"],
        line_from=[1, 2, 1],
        line_to=[2, 3, 3],
        susceptance=[10, 20, 30],
        line_active=[False, True, True],
        normal_limit=[np.inf, [40, 30, np.inf], 9],
        contingency=["both", "unit"],
        outage_line=[["NA", "l"], []],
        outage_generator=[[], ["=1+1"]],
        interface=["cut"],
        interface_weight=[[1, 0, -1]],
        link=["dc"],
        link_from=[1],
        link_to=[3],
        link_max=5,
        bid=["smelter"],
        bid_bus=[2],
        bid_max=4,
        bid_price=[[70, 60, 50]],
        storage=["s"],
        storage_bus=[1],
        level_max=8,
        charge_max=2,
        discharge_max=2,
    )
    rest = {n: f.default for n, f in SCHEMA.items() if n not in ds and f.default is not None}
    return ds.assign(rest).assign_attrs(currency="EUR", name="Fall Süd")


def assert_same_instance(back, ds):
    xr.testing.assert_identical(linscuc.validate(back), linscuc.validate(ds))


@pytest.mark.filterwarnings("error::linscuc.InputWarning", "ignore:.*nothing counts")
@pytest.mark.parametrize("make", [everything, lambda: linscuc.make_instance(p_max=[5], load=[0])])
def test_an_instance_reads_back_whole(target, make):
    linscuc.write(ds := make(), target)
    assert_same_instance(linscuc.read(target), ds)


def test_scenarios_read_back(target):
    ds, factor = everything(), xr.DataArray([1, 2.0], {"scenario": [7, 8]})
    scaled = {name: ds[name] * factor for name in ("load", "susceptance", "curve_cost")}
    ds = ds.assign(**scaled, scenario_weight=factor)
    linscuc.write(ds, target)
    back = linscuc.read(target)
    assert {name for name in back if "scenario" in back[name].dims} == {*scaled, "scenario_weight"}
    for scenario in (7, 8):
        assert_same_instance(*(each.sel(scenario=scenario, drop=True) for each in (back, ds)))


@pytest.mark.parametrize("name", ["out.nc", "out"])
def test_a_retirement_and_a_curve_of_one_scenario_are_kept(tmp_path, name):
    ds = linscuc.make_instance(
        generator=["coal", "gas"],
        p_max=100,
        load=[90],
        curve_mw=[0, 100] * np.ones((2, 1)),
        curve_cost=[[0, 5], [0, 9]],
    )
    later = xr.DataArray([False, True], {"scenario": ["now", "later"]})
    ds = ds.assign({n: ds[n].where(later) for n in ("curve_mw", "curve_cost")})
    linscuc.write(ds.assign(in_service=~(later & (ds.generator == "coal"))), tmp_path / name)
    now, then = (
        linscuc.validate(linscuc.read(tmp_path / name).sel(scenario=s))
        for s in later.scenario.values
    )
    assert (now.generator.values.tolist(), then.generator.values.tolist()) == (
        ["coal", "gas"],
        ["gas"],
    )
    assert now.curve_cost.isnull().all()
    assert then.curve_cost.max() == 9


def test_odd_names_come_back_letter_for_letter(target):
    names = ["Gas (MW)", "gas", "a_x000D_b", "c\rd", "Zu\u0308rich", "#N/A", '" ,e']
    ds = linscuc.make_instance(
        bus=names, generator_bus=names, p_max=1, generator=names, load=np.eye(7)
    )
    linscuc.write(ds, target)
    assert_same_instance(linscuc.read(target), ds)


@pytest.mark.parametrize("names", [["time", "b"], ["time", "scenario"], ["b (MW)", "b"]])
def test_an_item_without_a_series_takes_no_column_for_its_own(tmp_path, names):
    ds = linscuc.make_instance(
        bus=names, generator=["g"], generator_bus=names[:1], p_max=9, load=[[0, 0], [5, 6]]
    )
    linscuc.write(ds, tmp_path / "case")
    assert linscuc.read(tmp_path / "case")["load"].values.tolist() == [[0, 0], [5, 6]]


def test_an_attribute_longer_than_a_cell_comes_back(target):
    """As the one in which `n_minus_1` lists the lines of a large network."""
    ds = linscuc.make_instance(generator=["g"], p_max=9, load=[5])
    linscuc.write(ds.assign_attrs(note=(note := ' "=a" \u00fc' * 20_000)), target)
    assert linscuc.read(target).attrs["note"] == note


def own_result(names):
    variables = {"charging": (("car", "time", "leg"), np.arange(8.0).reshape(2, 2, 2)), "peak": 3.0}
    return xr.Dataset(variables, {"car": names, "time": [0, 1]}, {"linscuc_kind": "solution"})


def test_a_result_keeps_own_variables_and_padded_names_or_is_refused(target):
    linscuc.write(ds := own_result(["\t=1+1", "b "]), target)
    xr.testing.assert_equal(linscuc.read(target), ds)
    if target.is_dir():
        assert ",'\t=1+1" in (target / "charging.csv").read_text().replace("\n", ",")
    with pytest.raises(InputError, match="would confuse or lose the names 'a'"):
        linscuc.write(own_result(["a", "a "]), target)


def test_a_spreadsheets_error_is_no_name(tmp_path):
    (tmp_path / "generators.csv").write_text("name,bus,p_max\ncoal,#N/A,5\ngas,b,5\n")
    (tmp_path / "load.csv").write_text("time,b\n0,5\n")
    with pytest.raises(InputError, match="line 2, column 'bus': '#N/A' is a spreadsheet's error"):
        linscuc.read(tmp_path)


def test_a_column_like_a_recent_variable_stays_without_effect():
    buses = pd.DataFrame({"name": ["a"], "load": [1.0], "carrier": ["heat"]})
    with pytest.warns(InputWarning, match="'carrier' is not read.*'bus_carrier'"):
        assert "bus_carrier" not in linscuc.from_tables(generators={"p_max": [5]}, buses=buses)


def test_ctrl_c_in_the_swap_of_a_folder_leaves_the_new_tables(tmp_path, monkeypatch):
    linscuc.write(linscuc.make_instance(p_max=[[5, 6]], load=[1, 2]), tmp_path)
    new, moves, move = (
        linscuc.make_instance(p_max=[7], load=[3, 4]),
        itertools.count(),
        Path.replace,
    )

    def interrupted(file, place):
        if next(moves) == 1:
            signal.raise_signal(signal.SIGINT)
        return move(file, place)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        linscuc.write(new, tmp_path)
    assert_same_instance(linscuc.read(tmp_path), new)


def test_a_writer_waits_for_whoever_holds_the_folder(tmp_path):
    linscuc.write(linscuc.make_instance(p_max=[5], load=[1]), tmp_path)
    with ThreadPoolExecutor(1) as pool, locked(tmp_path):
        writing = pool.submit(linscuc.write, linscuc.make_instance(p_max=[7], load=[1]), tmp_path)
        assert not wait([writing], timeout=0.5).done
        assert linscuc.read(tmp_path).p_max == 5
    assert linscuc.read(tmp_path).p_max == 7


@functools.cache
def result(kind):
    ds = strained()
    match kind:
        case "study":
            return linscuc.solve_study({"a": ds, "b": infeasible()}, workers=0, method="full")
        case "simulation":
            return linscuc.simulate(ds, day_length=2, look_ahead=0, method="full")
    dated = ds.assign_coords(time=pd.date_range(TIME[0], periods=ds.sizes["time"], freq="h"))
    return linscuc.solve(dated if kind == "solution" else infeasible(), method="full")


@pytest.mark.parametrize("kind", ["solution", "conflict", "study", "simulation"])
def test_a_result_reads_back(target, kind):
    linscuc.write(result(kind), target)
    back = linscuc.read(target)
    xr.testing.assert_equal(back, result(kind))
    assert back.attrs == pytest.approx(result(kind).attrs, nan_ok=True)
    # Among these is the one by which the report knows that it can draw a map.
    for name, variable in result(kind).items():
        assert back[name].attrs == {key: text for key, text in variable.attrs.items() if text}


@pytest.mark.parametrize("text", ["{", "[]"])
def test_damaged_attributes_are_refused(tmp_path, text):
    linscuc.write(result("solution"), tmp_path / "out")
    path = tmp_path / "out" / "contents.csv"
    pd.read_csv(path).assign(attributes=text).to_csv(path, index=False)
    with pytest.raises(InputError, match=r"attributes of \w+ as a JSON object"):
        linscuc.read(tmp_path / "out")


def test_a_schedule_has_a_row_a_period_and_a_column_a_unit(tmp_path):
    linscuc.write(solution := result("solution"), tmp_path / "out.xlsx")
    table = pd.read_excel(tmp_path / "out.xlsx", "production", index_col="time")
    assert table.columns.tolist() == solution.generator.values.tolist()
    np.testing.assert_array_equal(table, solution.production.T)


def test_text_is_never_a_formula(tmp_path):
    linscuc.write(everything(), tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book["generators"]["A2"].value == "=1+1"
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    linscuc.write(everything(), tmp_path / "out")
    assert "\n'=1+1," in (tmp_path / "out" / "generators.csv").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_opens_a_workbook_and_saves_one_that_is_read(tmp_path):
    linscuc.write(ds := everything(), tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    book["load"]["B2"] = "=4+6"
    book.save(tmp_path / "case.xlsx")
    with pytest.raises(InputError, match="load, cell B2: the formula has no saved result"):
        linscuc.read(tmp_path / "case.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "saved"]
    subprocess.run([*command, "case.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    back = linscuc.read(tmp_path / "saved" / "case.xlsx")
    xr.testing.assert_allclose(linscuc.validate(back), linscuc.validate(ds), rtol=1e-14)


def test_a_workbook_as_people_keep_it(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Units": [
            ["Our fleet"],
            [],
            [None, "Unit", "Capacity (MW)", "Min stable level (%)", "Start cost", "In service"],
            [None, 101, 1.125, 0.4, 500, True],
            [None, "B", "80,5", "50", None, True],
        ],
        "Demand": [
            ["Date", "Time", "MW"],
            [datetime(2030, 2, 1), time(0), 5],
            [None, time(0, 59, 59, 999_900), 6],
        ],
        "Notes": [["checked"]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Units"]["D4"].number_format = "0%"
    book["Units"].merge_cells("E4:E5")
    book["Demand"].merge_cells("A2:A3")
    book.save(tmp_path / "fleet.xlsx")
    with pytest.warns(InputWarning, match="sheet 'Notes': not read") as caught:
        ds = linscuc.read(tmp_path / "fleet.xlsx")
    assert len(caught) == 1
    assert (ds.generator.values.tolist(), ds.p_max.values.tolist()) == (["101", "B"], [1.125, 80.5])
    assert (ds.p_min.values.tolist(), ds.start_cost.values.tolist()) == ([0.45, 40.25], [500, 500])
    assert ds.indexes["time"].tolist() == [datetime(2030, 2, 1, hour) for hour in (0, 1)]

    book["Units"]["C5"], book["Units"]["F4"] = "#REF!", "perhaps"
    book.create_sheet("Lines").append(["from", "too"])
    book.save(tmp_path / "fleet.xlsx")
    with pytest.warns(InputWarning), pytest.raises(InputError, match=r"(?s)Units, row 5.*Lines: "):
        linscuc.read(tmp_path / "fleet.xlsx")


def test_a_workbook_is_capped_by_its_unpacked_size(tmp_path, monkeypatch):
    linscuc.write(strained(), path := tmp_path / "case.xlsx")
    whole = path.read_bytes()
    monkeypatch.setattr("linscuc._io.tables.workbook.MAX_FILE_BYTES", 2**20)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**20)
    with pytest.raises(InputError, match=r"unpacks to .* the limit is"):
        linscuc.read(path)
    path.write_bytes(whole[:-200])
    with pytest.raises(InputError, match="truncated or damaged"):
        linscuc.read(path)


def test_a_failed_write_leaves_the_earlier_one(target):
    def unreadable(block):
        raise OSError("the disk is full")

    linscuc.write(ds := strained(), target)
    before = sorted(target.parent.rglob("*"))
    flow = result("solution").flow.chunk()
    broken = flow.copy(data=flow.data.map_blocks(unreadable, meta=np.empty((0, 0))))
    with pytest.raises(InputError, match="the disk is full"):
        linscuc.write(result("solution").assign(flow=broken), target)
    assert sorted(target.parent.rglob("*")) == before
    assert_same_instance(linscuc.read(target), ds)


def test_a_folder_loses_only_the_tables_of_an_earlier_write(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    linscuc.write(everything(), tmp_path)
    linscuc.write(small := linscuc.make_instance(p_max=[5], load=[1]), tmp_path)
    assert_same_instance(linscuc.read(tmp_path), small)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    (tmp_path / ".linscuc-unfinished").touch()
    with pytest.raises(InputError, match="was cut off"):
        linscuc.read(tmp_path)
    (tmp_path / "summary.csv").unlink()
    with pytest.raises(InputError, match="tables of your own"):
        linscuc.write(small, tmp_path)


def test_what_tables_cannot_hold_is_named(target):
    ds = linscuc.make_instance(p_max=[5], load=[1, 2], time=["day", "night"])
    with pytest.warns(InputWarning) as caught:
        linscuc.write(ds.assign(owner=("generator", ["us"])), target)
    assert ["'owner'" in str(w.message) for w in caught] == [True, False]
    assert linscuc.read(target)["load"].values.tolist() == [[1, 2]]
    with pytest.raises(InputError, match="spaces around ' g'"):
        linscuc.write(ds.drop_vars("time").assign_coords(generator=[" g"]), target)


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
@pytest.mark.parametrize("make", [everything, lambda: result("solution")])
def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path, make):
    linscuc.write(make(), tmp_path)
    rng, files, refused = np.random.default_rng(0), sorted(tmp_path.iterdir()), 0
    for path in rng.choice(files, 8):
        whole = path.read_bytes()
        path.write_text(damaged(whole.decode(), rng), "utf-8")
        try:
            linscuc.read(tmp_path)
        except InputError:
            refused += 1
        path.write_bytes(whole)
    assert refused
