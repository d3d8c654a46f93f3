import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning
from tests.io.damage import damaged

FILES = {
    "generators": (
        "name,bus,p_max,p_min,marginal_cost,start_cost,committable\n"
        "Kohle Süd,north,1200.5,40,20.25,500,true\n"
        "wind,south,80,,0,,false\n"
    ),
    "lines": "name,from,to,reactance,normal_limit\nl1,north,south,0.1,90\nl2,north,south,0.2,\n",
    "load": "time,north,south\n2030-01-13 00:00,10.5,100\n2030-01-13 01:00,12,1100\n",
    "p_max": "time,wind\n2030-01-13 00:00,30\n2030-01-13 01:00,60\n",
}


@pytest.fixture
def read(tmp_path_factory):
    def read(change=lambda text: text, saved_as="utf-8", options=None, **files):
        folder = tmp_path_factory.mktemp("tables")
        for name, text in (FILES | files).items():
            if text is not None:
                (folder / f"{name}.csv").write_bytes(change(text).encode(saved_as))
        return linscuc.read(folder, **options or {})

    return read


def german(text):
    return text.replace(",", ";").replace(".", ",")


def test_a_folder_is_read(read):
    ds = read()
    assert ds.generator.values.tolist() == ["Kohle Süd", "wind"]
    assert ds.p_max.values.tolist() == [[1200.5, 1200.5], [30, 60]]
    assert ds.p_min.values.tolist() == [40, 0]
    assert ds.committable.values.tolist() == [True, False]
    assert ds.susceptance.values.tolist() == [1000, 500]
    assert ds.normal_limit.values.tolist() == [90, np.inf]
    assert ds["load"].sel(bus="south", time="2030-01-13 01:00") == 1100


def test_frames_give_the_same_as_files(read):
    time = pd.date_range("2030-01-13", periods=2, freq="h")
    generators = {
        "generator_bus": ["north", "south"],
        "p_max": [1200.5, None],
        "p_min": [40, None],
        "marginal_cost": [20.25, 0],
        "start_cost": [500, 0],
        "committable": [True, False],
    }
    lines = {"line_from": "north", "line_to": "south", "susceptance": [1000, 500]}
    ds = linscuc.from_tables(
        generators=pd.DataFrame(generators, index=["Kohle Süd", "wind"]),
        lines=pd.DataFrame(lines).assign(limit=[90, np.inf]),
        load=pd.DataFrame({"south": [100, 1100], "north": [10.5, 12]}, index=time),
        p_max=pd.Series([30, 60], index=time, name="wind"),
    )
    xr.testing.assert_identical(ds, read())


def test_one_bus_needs_two_tables():
    ds = linscuc.from_tables(generators={"p_max": [50, 70]}, load=[60, 100, 80])
    assert ds.generator.values.tolist() == ["g1", "g2"]
    assert ds["load"].values.tolist() == [60, 100, 80]


def test_buses_may_be_numbers_and_hold_the_load():
    ds = linscuc.from_tables(
        generators=pd.DataFrame({"bus": [2.0], "p_max": [50]}),
        buses=pd.DataFrame({"bus": [1, 2], "load": [30, None]}),
        lines=pd.DataFrame({"from": [1], "to": [2], "susceptance": [5]}),
    )
    assert ds.generator_bus.values.tolist() == [2]
    assert linscuc.validate(ds)["load"].values.tolist() == [[30], [0]]


HARMLESS = {
    "semicolons": german,
    "thousands": lambda t: german(t).replace("1200,5", "1.200,5").replace("1100", "1.100"),
    "quoted thousands": lambda t: t.replace("1200.5", '"1,200.5"').replace("1100", '"1,100"'),
    "tabs": lambda t: t.replace(",", "\t"),
    "declared": lambda t: "sep=;\n" + german(t),
    "line ends": lambda t: t.replace("\n", "\r"),
    "spaces": lambda t: t.replace(",", " , ").replace("\n", "\u00a0\n"),
    "hard space": lambda t: t.replace("Kohle ", "Kohle\u00a0"),
    "empty rows": lambda t: "\n" + t.replace("\n", "\n,,\n\n"),
    "empty columns": lambda t: "," + t.replace("\n", ",,\n,"),
    "title": lambda t: "Load, units and lines\nExported 2030\n\n" + t,
    "headers": lambda t: t.replace("p_max", "P max (MW)").replace("time,n", "TIME,N"),
    "flags": lambda t: t.replace("true", "YES").replace("false", "0"),
    "reference case": lambda t: t.replace("wind,south", "wind,SOUTH"),
    "day first": lambda t: t.replace("2030-01-13", "13/01/2030"),
    "month first": lambda t: t.replace("2030-01-13 00:00", "1/13/30 12:00 AM").replace(
        "2030-01-13 01:00", "1/13/30 1:00 AM"
    ),
    "points": lambda t: t.replace("2030-01-13", "13.01.2030"),
    "month name": lambda t: t.replace("2030-01-13", "13-Jan-2030"),
    "date and time": lambda t: t.replace("time,", "date,time,").replace("-13 ", "-13,"),
}


@pytest.mark.parametrize("change", HARMLESS.values(), ids=HARMLESS)
def test_files_as_people_save_them(read, change):
    xr.testing.assert_identical(read(change), read())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encodings(read, encoding):
    xr.testing.assert_identical(read(saved_as=encoding), read())


def test_a_code_page_is_assumed_aloud_or_given(read):
    with pytest.warns(InputWarning, match="Windows-1252"):
        xr.testing.assert_identical(read(saved_as="cp1252"), read())
    xr.testing.assert_identical(read(saved_as="cp850", options={"encoding": "cp850"}), read())


def test_a_lone_column_needs_its_header_and_every_line(read):
    one_bus = {"generators": "name,p_max\ng,9\n", "lines": None, "p_max": None}
    assert read(**one_bus, load="load\n1,5\n2\n\n")["load"].values.tolist() == [1.5, 2]
    with pytest.raises(InputError, match="expected a header"):
        read(**one_bus, load="1.5\n2\n")
    with pytest.raises(InputError, match="line 3 is empty"):
        read(**one_bus, load="load\n1\n\n2\n")


def test_a_long_table_equals_a_wide_one(read):
    rows = [("01", "south", 1100), ("00", "north", 10.5), ("00", "south", 100), ("01", "north", 12)]
    load = "time,bus,load\n" + "".join("2030-01-13 {}:00,{},{}\n".format(*row) for row in rows)
    xr.testing.assert_identical(read(load=load), read())


def test_options_settle_what_is_ambiguous(read):
    files = {"load": "time;north\n01/02/2030;1,250\n", "p_max": None}
    with pytest.raises(InputError, match=r"line 2, column 'north': '1,250' is ambiguous"):
        read(**files)
    with pytest.raises(InputError, match=r"line 2, column 'time': '01/02/2030' is ambiguous"):
        read(**files, options={"decimal": "."})
    files |= {name: german(FILES[name]) for name in ("generators", "lines")}
    ds = read(**files, options={"decimal": ",", "dayfirst": True})
    assert ds["load"].sel(bus="north", time="2030-02-01") == 1.25


def test_a_clock_change_with_offsets_keeps_hours_an_hour_long(read):
    load = "time,north\n2030-10-27T02:00+02:00,1\n2030-10-27T02:00+01:00,2\n"
    assert linscuc.validate(read(load=load, p_max=None)).duration.values.tolist() == [1, 1]


def test_times_of_day_set_the_step(read):
    ds = read(load="time,north\n23:00,1\n23:30,2\n24:00,3\n", p_max=None)
    assert linscuc.validate(ds).duration.values.tolist() == [0.5] * 3


def test_every_other_table(read):
    ds = read(
        storage="name,bus,level_max,charge_max,discharge_max,charge_efficiency\ns,north,8,2,2,90%",
        links="name,from,to,max\ncable,north,south,5\n",
        bids="name,bus,max,price\nsmelter,south,9,70\n",
        reserves="name,requirement,kind\nfast,5,\nslow,9,Non-spinning\n",
        reserve_units="product,generator\nslow,wind\n",
        interfaces="name,max\ncut,99\n",
        interface_lines="interface,line,weight\ncut,l2,-1\n",
        curves="generator,mw,cost\nKohle Süd,1200.5,900\nKohle Süd,40,10\n",
        start_costs="generator,start_delay,start_cost\nwind,4,2\nwind,1,1\n",
        contingencies="name,line,generator\n,l1,\nboth,l2,\nboth,,wind\n",
        duration="duration\n1\n3\n",
        must_run="Kohle Süd\nyes\nno\n",
    )
    assert ds.charge_efficiency.item() == 0.9
    assert (ds.link_max.item(), ds.bid_price.item()) == (5, 70)
    assert ds.reserve_kind.values.tolist() == ["spinning", "non-spinning"]
    assert ds.reserve_eligible.values.tolist() == [[True, False], [False, True]]
    assert ds.interface_weight.values.tolist() == [[0, -1]]
    np.testing.assert_array_equal(ds.curve_cost, [[10, 900], [np.nan, np.nan]])
    np.testing.assert_array_equal(ds.start_cost, [[500, np.nan], [1, 2]])
    assert ds.contingency.values.tolist() == ["l1", "both"]
    assert ds.outage_generator.values.tolist() == [[""], ["wind"]]
    assert ds.duration.values.tolist() == [1, 3]
    assert ds.must_run.values.tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("generators", "marginal_cost", "marginl_cost", "did you mean 'marginal_cost'"),
        ("generators", "p_min", "PMAX", "both give p_max"),
        ("generators", "p_min", "p_max", "'p_max' appears twice"),
        ("generators", "p_max", "p_max (MWh)", "is in MWh; expected MW"),
        ("generators", "40", "4O", "line 2, column 'p_min': '4O' is not a number"),
        ("generators", "40", "40,5", "line 2: 8 cells, but the header has 7"),
        ("generators", "40", '"40,5"', "decimal comma, but '1200.5' has a decimal point"),
        ("generators", "40", "4000", "'Kohle Süd'.*p_min in generators.csv"),
        ("generators", "true", "maybe", "neither true nor false"),
        ("generators", "wind", "Kohle Süd", "line 3.*duplicate name"),
        ("generators", "wind", "Total", "row of totals"),
        ("generators", "wind", '"wind', "quotation mark"),
        ("generators", "south", "soutth", "did you mean 'south'"),
        ("generators", ",,0,,false", "", "line 3: 3 cells"),
        ("lines", "l2,north", "l2,", "line 3, column 'from'"),
        ("lines", "0.1", "0", "line 2, column 'reactance'"),
        ("load", "north", "norht", "'norht' is no bus; did you mean 'north'"),
        ("load", "12", "", "line 3, column 'north': an empty cell is a gap"),
        ("load", "01:00", "00:00", "line 3.*comes twice"),
        ("load", "01:00", "01:00Z", "line 2.*no UTC offset"),
        ("load", "01-13 01", "13-01 01", "line 3.*is no time"),
        ("load", "time,north,south\n", "", "load.csv"),
        ("p_max", "01:00", "02:00", "where the load has"),
        ("p_max", "2030-01-13 01:00,60\n", "", "1 periods, but the load has 2"),
    ],
)
def test_faults_name_their_place(read, table, old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        read(**{table: FILES[table].replace(old, new)})
    assert f"{table}.csv" in str(caught.value)


def test_faults_of_several_files_come_at_once(read):
    with pytest.raises(InputError, match=r"(?s)generators.csv.*empty.*lines.csv, line 2"):
        read(generators="", lines=FILES["lines"].replace("90", "x"))


def test_missing_and_misspelt_tables(read):
    with pytest.raises(InputError, match="the table load is missing"):
        read(load=None)
    with pytest.raises(InputError, match=r"liness.csv: unknown table; did you mean 'lines'"):
        read(liness=FILES["lines"], lines=None)
    with pytest.raises(InputError, match="did you mean 'storage'"):
        read(options={"storages": {}})


def test_what_is_not_read_is_named(read):
    with pytest.warns(InputWarning, match="'committable status of 1990'"):
        read(generators=FILES["generators"].replace("committable", "committable status of 1990"))
    with pytest.warns(InputWarning, match="'Remarks' is not read"):
        read(load="time,north,Remarks\n1,5,checked\n2,6,\n", p_max=None)
    with pytest.warns(InputWarning, match="'nortth' has one line.*did you mean 'north'"):
        read(lines=FILES["lines"].replace("l2,north", "l2,nortth"))
    with pytest.warns(InputWarning, match="weather.csv"):
        read(weather="rain\n1\n")


@pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(60):
        table = str(rng.choice(list(FILES)))
        try:
            read(**{table: damaged(FILES[table], rng)})
        except InputError:
            refused += 1
    assert refused > 20


ONE_BUS = {"generators": "name,p_max\ng,9\n", "load": "load\n1\n2\n", "lines": None, "p_max": None}
NUMBERED = ONE_BUS | {
    "generators": "name,bus,p_max\ng,1,9\n",
    "buses": "name\n" + "".join(f"{bus}\n" for bus in range(1, 30)),
}


def timed(*times):
    return "time,load\n" + "".join(f"{time},{load}\n" for load, time in enumerate(times))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"generators": "name,p_max,p_min\ng,9,0\n#2 coal,5\n"}, "line 3: 2 cells"),
        ({"generators": "name,p_max (p.u.)\ng,0.9\n"}, r"is in p\.u\.; expected MW"),
        ({"generators": "name,p_max\ng,9\n\nname,p_max,p_min\nh,3,1\n"}, "line 2.*stands above"),
        ({"load": "load_kWh\n1\n2\n"}, "is in kWh; expected MW"),
        ({"load": "load\n1\n2\n#N/A\n"}, "line 4.*'#N/A' is not a number"),
        (NUMBERED | {"load": ",1,99\n1,12,22\n2,13,23\n"}, "'99' is no bus"),
        (NUMBERED | {"load": ",98,99\n1,12,22\n2,13,23\n"}, "line 1.*stands above"),
        ({"load": timed("00:00-01:00", "01:00-02:00")}, "line 2.*a span of time"),
        ({"load": timed("Dec 31 23:00", "Jan 1 00:00")}, "expected rising times"),
        ({"load": timed("2030-01-13 01:00 CST")}, "is no time"),
        ({"load": timed("2030-01-13 01:00+99:00")}, "is no time"),
        ({"reserve_requirement": "a (MW),a\n1,1\n2,2\n"}, "'a' repeats a product"),
        ({"load": "load\n" + "x1\n1\n" * 100_001}, "200,002 periods; the limit"),
    ],
)
def test_what_could_be_misread_is_refused(read, files, message):
    with pytest.raises(InputError, match=message):
        read(**ONE_BUS | files)


@pytest.mark.parametrize(
    ("files", "told", "capacity", "load"),
    [
        ({"generators": "name,p_max\ng,9\n#2,5\n"}, "line 3: .* is read as data", 14, 3),
        ({"load": "load\n\n1\n2\n"}, "line 2 is empty", 9, 3),
        (NUMBERED | {"load": "1,2\n50,60\n,\n70,80\n"}, "line 3 is empty", 9, 260),
    ],
)
def test_a_doubtful_row_is_named(read, files, told, capacity, load):
    with pytest.warns(InputWarning, match=told):
        ds = read(**ONE_BUS | files)
    assert (ds.p_max.sum(), ds["load"].sum()) == (capacity, load)


def test_what_is_no_power_may_be_per_unit(read):
    lines = "name,from,to,susceptance (p.u.)\nl1,north,south,10\n"
    assert read(lines=lines).susceptance.item() == 10


def test_a_name_may_end_like_a_unit(read):
    ds = read(**ONE_BUS | {"generators": "name,p_max\nPark KW,9\n", "p_max": "park kw\n3\n4\n"})
    assert ds.p_max.values.tolist() == [[3, 4]]


def test_comments_are_told_from_names_that_begin_like_them(read):
    ds = read(
        **ONE_BUS
        | {"generators": "name,p_max,p_min\n# coal, then gas\n#2 units\n#1\n#1,9,0\n#2,5,0\n"}
    )
    assert ds.generator.values.tolist() == ["#1", "#2"]
    lines = FILES["lines"].replace("\nl", "\n#")
    assert read(lines=lines, contingencies="line\n# both\n#1\n#2\n").sizes["contingency"] == 2


@pytest.mark.parametrize("header", [",1,2", "time,1,2", "Load\n,1,2", "Load,MW\ntime,1,2"])
def test_loads_that_look_like_bus_numbers_are_no_header(read, header):
    ds = read(**NUMBERED | {"load": header + "\n1,12,22\n2,13,23\n"})
    assert ds["load"].sel(bus=["1", "2"]).values.tolist() == [[12, 13], [22, 23]]
    assert ds["load"].sum() == 70


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (["2030-10-27 02:00 UTC+2", "2030-10-27 02:00 GMT+01:00"], "2030-10-27 00:00Z"),
        (["2030-11-03 01:00-04:00", "2030-11-03 01:00-05:00"], "2030-11-03 05:00Z"),
        (["2030-01-13 01:00 UTC", "2030-01-13T02:00Z"], "2030-01-13 01:00Z"),
    ],
)
def test_offsets_count_from_utc_eastwards(read, times, first):
    time = read(**ONE_BUS | {"load": timed(*times)}).indexes["time"]
    assert time.tolist() == pd.date_range(first, periods=2, freq="h").tolist()


@pytest.mark.parametrize("year", [2030, 1970])
def test_every_table_is_put_in_the_order_of_time(read, year):
    days = [f"{year}-01-0{day}" for day in (3, 1, 2)]
    files = ONE_BUS | {"load": timed(*days)}
    ds = read(**files | {"p_max": "time,g\n{2},30\n{1},20\n{0},10\n".format(*days)})
    assert ds["load"].values.tolist() == [1, 2, 0]
    assert ds.p_max.values.tolist() == [[20, 30, 10]]
    with pytest.warns(InputWarning, match="p_max.csv: .* from the earliest period to the latest"):
        xr.testing.assert_identical(read(**files | {"p_max": "g\n20\n30\n10\n"}), ds)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("times", "told"),
    [
        ([0, 15, 30], "time 15 follows 0, but each period lasts 1 h"),
        (["10:00", "11:00", "13:00"], "11:00:00 lasts 2 h"),
        (["30-01-13", "30-01-14", "30-01-15"], "lasts 8760 h"),
    ],
)
def test_odd_steps_are_named_unless_durations_are_given(read, times, told):
    files = ONE_BUS | {"load": timed(*times)}
    with pytest.warns(InputWarning, match=told):
        read(**files)
    assert read(**files, duration="duration\n1\n1\n1\n").duration.values.tolist() == [1] * 3


@pytest.mark.filterwarnings("error")
def test_a_table_left_as_a_workbook_is_named(tmp_path):
    for name in ("generators.xlsx", "contingencies.xlsx", "notes.txt"):
        (tmp_path / name).write_bytes(b"PK")
    with pytest.warns(InputWarning, match=r"contingencies\.xlsx: not read"):
        linscuc.from_tables(tmp_path, generators={"p_max": [5]}, load=[1])
