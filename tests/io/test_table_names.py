"""Tables under the names, units and times that people and other tools use."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::linscuc.InputWarning")

TWO_BUSES = {
    "generators": "name,bus,p_max,marginal_cost\nA,a,200,10\nB,b,200,50\n",
    "lines": "name,from,to,reactance,limit\nl,a,b,0.1,50\n",
    "load": "b\n100\n",
}
ONE_BUS = {"generators": "name,p_max\ng,90\n", "lines": None, "load": "load\n1\n2\n"}


@pytest.fixture
def read(tmp_path_factory):
    def read(options=None, **files):
        folder = tmp_path_factory.mktemp("tables")
        for name, text in (TWO_BUSES | files).items():
            if text is not None:
                (folder / f"{name}.csv").write_text(text)
        return linscuc.read(folder, **options or {})

    return read


@pytest.mark.parametrize("header", ["s_nom", "rate_a", "Rating (MW)", "Thermal rating [MVA]"])
def test_a_limit_under_another_name_binds(read, header):
    ds = read(lines=f"Branch,From bus,To bus,X (p.u.),{header}\nl,a,b,0.1,50\n")
    xr.testing.assert_identical(ds, read())
    assert linscuc.solve(ds).attrs["objective"] == pytest.approx(3000)


def test_usual_names_for_units_and_tables(read):
    ds = read(
        generators=None,
        Units="Unit,Node,Capacity (MW),Variable cost (€/MWh),min_up_time,Startup cost,Fuel\n"
        "A,a,200,€10,3,500,coal\n",
        storage="Name,Bus,Capacity (MW),Capacity (MWh),Round-trip efficiency (%)\ns,a,5,20,81\n",
        buses="Node,Zone,Lon (deg),Lat\na,N,9,50\nb,S,8,48\n",
    ).squeeze()
    assert [ds[n].item() for n in ("p_max", "marginal_cost", "min_up", "start_cost")] == [
        200,
        10,
        3,
        500,
    ]
    assert (ds.carrier.item(), ds.attrs["currency"]) == ("coal", "EUR")
    assert (ds.charge_max, ds.discharge_max, ds.level_max, ds.charge_efficiency) == (5, 5, 20, 0.9)
    assert (ds.zone.values.tolist(), ds.bus_x.values.tolist()) == (["N", "S"], [9, 8])


@pytest.mark.parametrize(
    ("header", "cell", "variable", "value"),
    [
        ("Min output (kW)", "1500", "p_min", 1.5),
        ("p_min (%)", "10", "p_min", 9),
        ("pmin_mw", "7", "p_min", 7),
        ("Min stable level (%)", "40", "p_min", 36),
        ("Min stable level (%)", "40%", "p_min", 36),
        ("p_min_pu", "0.5", "p_min", 45),
        ("Ramp rate (MW/min)", "2", "ramp_down", 120),
        ("Ramp up (%/min)", "1", "ramp_up", 54),
        ("ramp_limit_up", "0.5", "ramp_up", 45),
        ("ramp_limit_up (MW/h)", "30", "ramp_up", 30),
        ("Min down time (min)", "90", "min_down", 1.5),
        ("cost_per_mwh", "20", "marginal_cost", 20),
        ("Cost [$/kWh]", "0.02", "marginal_cost", 20),
        ("marginal_cost_eur_mwh", "20", "marginal_cost", 20),
        ("Start cost (k$/start)", "2", "start_cost", 2000),
        ("Must run (Y/N)", "Y", "must_run", 1),
    ],
)
def test_units_are_converted(read, header, cell, variable, value):
    ds = read(**ONE_BUS | {"generators": f"name,p_max,{header}\ng,90,{cell}\n"})
    assert ds[variable].item() == pytest.approx(value)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"lines": "from,to,X (ohm)\na,b,4\n"}, "is in ohm"),
        ({"lines": "from,to,x,Rating (A)\na,b,1,900\n"}, "is in A; expected MW"),
        ({"lines": "from,to,x,Thermal ratng\na,b,1,9\n"}, "did you mean 'thermal_rating'"),
        ({"lines": "from,to,x,s_nom,rate_a\na,b,1,9,8\n"}, "both give normal_limit"),
        ({"generators": "bus,p_max,Cost ($/MMBtu)\na,9,3\n"}, r"is in \$/MMBtu"),
        ({"generators": "bus,p_max,ramp_limit_up\na,90,30\n"}, "'30' is above 1"),
        ({"generators": "bus,p_max,In service\na,9,maybe\n"}, "neither true nor false"),
        ({"generators": "bus,p_max\na,9%\n"}, "'9%' is not a number"),
        ({"load": "Date,Hour,b\n47485,1,9\n"}, "format the column as dates"),
        ({"generators": "bus,p_max (MW)\n,kW\na,9\n"}, "has the unit 'kW' in the row below"),
        ({"p_max_pu": "A\n45\n"}, "too high for shares"),
    ],
)
def test_what_cannot_be_converted_is_refused(read, files, message):
    with pytest.raises(InputError, match=message):
        read(**files)


def test_a_row_of_units_is_part_of_the_header(read):
    units = "name,bus,p_max,cost\n,-,[GW],$/MWh\nA,a,0.2,10\nB,b,0.2,50\n"
    xr.testing.assert_identical(read(generators=units), read())


def test_a_rating_of_zero_is_none_only_under_matpowers_name(read):
    with pytest.warns(InputWarning, match="RATE_A of 0 is read as none"):
        assert read(lines="fbus,tbus,x,RATE_A\na,b,1,0\n").normal_limit.item() == np.inf
    assert read(lines="bus0,bus1,x,s_nom,s_max_pu\na,b,1,100,0.7\n").normal_limit.item() == 70


def test_columns_that_are_not_read_are_recorded(read):
    with pytest.warns(InputWarning) as caught:
        ds = read(
            generators="name,bus,p_max,Capacity,owner,Status\nA,a,200,250,us,planned\n",
            lines="from,to,x,Grenze (MW)\na,b,0.1,50\n",
        )
    assert ds.p_max.item() == 200
    told = "generators.csv: Capacity, owner, Status; lines.csv: Grenze (MW)"
    assert ds.attrs["ignored_columns"] == told
    assert len(caught) == 4
    assert "could be emergency_limit or normal_limit" in str(caught[-1].message)


def test_columns_and_tables_are_renamed(read):
    files = {"lines": None, "Netz": "name,von,to,x,Grenze (kW),Limit\nl,a,b,0.1,50000,9\n"}
    columns = {"Netz": "lines", "VON": "from", "Grenze": "normal_limit", "Limit": ""}
    ds = read({"columns": columns}, **files)
    xr.testing.assert_equal(ds, read())
    assert ds.attrs["ignored_columns"] == "Netz.csv: Limit"
    with pytest.raises(InputError, match="no column or table 'limmit' to rename; did you mean"):
        read({"columns": {"limmit": "rating"}})
    with pytest.raises(InputError, match="unknown column 'colour'"):
        read({"columns": {"limit": "colour"}})


def test_a_unit_out_of_service_is_left_out(read):
    units = "name,p_max,marginal_cost,In service\nA,,,no\nB,200,50,\n"
    ds = read(generators=units, lines=None, load="load\n100\n", p_max="A\n70\n")
    assert ds.generator.values.tolist() == ["B"]
    assert linscuc.solve(ds).attrs["objective"] == pytest.approx(5000)


def test_what_depends_on_an_item_out_of_service_goes_with_it(read):
    ds = read(
        lines="name,from,to,x,active\nl,a,b,1,1\nm,a,b,,0\nn,b,a,1,0\no,a,b,1,1\n",
        contingencies="name,line\nkept,l\nkept,m\ngone,n\n",
    )
    assert ds.line.values.tolist() == ["l", "o"]
    assert ds.outage_line.sel(contingency=["kept"]).values.tolist() == [["l", ""]]
    assert ds.sizes["contingency"] == 1


def test_an_empty_cost_is_named_unless_it_is_given_elsewhere(read):
    units = "name,bus,p_max,Cost\nA,a,200,\nB,b,200,\n"
    with pytest.warns(InputWarning, match="'Cost' is empty for 'B', so 0"):
        read(generators=units, marginal_cost="A\n10\n")
    read(generators=units, curves="unit,mw,cost\nA,0,0\nA,9,9\nB,0,0\nB,9,9\n")


def test_a_profile_per_unit_is_scaled_or_doubted(read):
    for table, header in [("p_max_pu", "g"), ("p_max", "g (p.u.)")]:
        assert read(**ONE_BUS, **{table: f"{header}\n0.5\n1\n"}).p_max.values.tolist() == [[45, 90]]
    long = "time,unit,value (%)\n0,g,50\n1,g,100\n"
    assert read(**ONE_BUS, p_max=long).p_max.values.tolist() == [[45, 90]]
    with pytest.warns(InputWarning, match="'g' are at most 1, and are read as MW"):
        read(**ONE_BUS, p_max="g\n0.5\n1\n")
    assert read(**ONE_BUS, p_max="g (MW)\n0.5\n1\n").p_max.values.tolist() == [[0.5, 1]]


def day(header, date, hours):
    return f"{header},load\n" + "".join(f"{date},{hour},{n}\n" for n, hour in enumerate(hours))


@pytest.mark.parametrize(
    ("header", "date", "hours", "step"),
    [
        ("Date,Hour", "2030-01-13", range(1, 25), "h"),
        ("Date,Hour", "13/01/2030", range(24), "h"),
        ("Date,Hour", "20300113", range(1, 5), "h"),
        ("Delivery date,Hour ending", "01/13/2030", [f"{h:02}:00" for h in range(1, 25)], "h"),
        ("Year,Month,Day,Period", "2030,1,13", range(1, 97), "15min"),
    ],
)
def test_a_date_and_a_numbered_hour(read, header, date, hours, step):
    time = read(**ONE_BUS | {"load": day(header, date, hours)}).indexes["time"]
    assert time.tolist() == pd.date_range("2030-01-13", periods=len(hours), freq=step).tolist()


@pytest.mark.parametrize(
    ("date", "hours"),
    [
        ("2030-03-10", [1, 2, *range(4, 25)]),
        ("2030-03-10", range(1, 24)),
        ("2030-03-10", [f"{h}:00" for h in (0, 1, *range(3, 24))]),
        ("2030-11-03", [1, 2, "02X", *range(3, 25)]),
        ("2030-11-03", [1, 2, 25, *range(3, 25)]),
        ("2030-11-03", range(1, 26)),
        ("2030-11-03", [1, 2, 2, 3]),
        ("2030-11-03", [f"{h}:00" for h in (0, 1, *range(1, 24))]),
    ],
)
def test_both_clock_changes_in_local_time(read, date, hours):
    ds = read({"tz": "America/New_York"}, **ONE_BUS | {"load": day("Date,Hour", date, hours)})
    expected = pd.date_range(date, periods=len(hours), freq="h", tz="America/New_York")
    assert ds.indexes["time"].tolist() == expected.tolist()
    assert ds["load"].values.tolist() == list(range(len(hours)))


def test_a_repeated_hour_in_a_long_table(read):
    rows = [f"2030-10-27 {h}:00,{bus},{n}\n" for bus in "ab" for n, h in enumerate((1, 2, 2, 3))]
    ds = read({"tz": "Europe/Berlin"}, load="time,node,MW\n" + "".join(rows))
    assert ds["load"].values.tolist() == [[0, 1, 2, 3]] * 2
    assert linscuc.validate(ds).duration.values.tolist() == [1] * 4


@pytest.mark.parametrize(
    ("date", "hours", "tz", "message"),
    [
        ("2030-11-03", range(1, 26), None, "'25' lies outside its day.*--tz"),
        ("2030-11-03", [1, 2, 2], None, "comes twice.*--tz"),
        ("2030-03-10", range(1, 25), "America/New_York", "'3' is a time that the clocks skip"),
        ("2030-03-10", [1], "Europe/Berln", "did you mean 'Europe/Berlin'"),
    ],
)
def test_hours_that_do_not_fit_their_day(read, date, hours, tz, message):
    with pytest.raises(InputError, match=message):
        read({"tz": tz}, **ONE_BUS | {"load": day("Date,Hour", date, hours)})


def test_start_and_periods_cut_any_instance(tmp_path):
    time = pd.date_range("2030-02-01", periods=6, freq="15min", tz="Europe/Berlin")
    dated = linscuc.make_instance(time=time, p_max=[9], load=range(6))
    linscuc.write(dated, path := tmp_path / "case.nc")
    ds = linscuc.read(path, start="01/02/2030 00:30", periods=1, dayfirst=True)
    assert (ds["load"].item(), linscuc.validate(ds).duration.item()) == (2, 0.25)
    assert linscuc.read(path, start="2030-01-31 23:45Z")["load"].values.tolist() == [3, 4, 5]
    for options, message in [
        ({"start": "01/02/2030"}, "start '01/02/2030' is ambiguous"),
        ({"start": "2030-02-01 00:10"}, "no period begins then"),
        ({"periods": 7}, "there are 6"),
        ({"periods": 0}, "1 or more"),
    ]:
        with pytest.raises(InputError, match=message):
            linscuc.read(path, **options)
    linscuc.write(dated.assign_coords(time=range(10, 16)), path)
    assert linscuc.read(path, start="14")["load"].values.tolist() == [4, 5]


def test_a_scenario_column_gives_a_dimension_to_what_differs(read):
    ds = read(
        load="scenario,time,b\nlow,0,40\nlow,1,50\nhigh,0,100\nhigh,1,110\n",
        generators="name,bus,p_max,cost,Scenario\nA,a,200,10,\nB,b,200,50,low\nB,b,200,70,HIGH\n",
        curves="unit,mw,cost,scenario\nA,0,0,\nA,9,9,\nA,20,40,high\n",
        scenarios="name,probability\nlow,25%\nhigh,75%\n",
    )
    assert ds["load"].sel(bus="b").values.tolist() == [[40, 50], [100, 110]]
    assert ds.marginal_cost.sel(generator="B").values.tolist() == [50, 70]
    assert ds.curve_mw.count("point").sel(generator="A").values.tolist() == [2, 3]
    assert (ds.p_max.dims, ds.scenario_weight.values.tolist()) == (("generator",), [0.25, 0.75])
    with pytest.raises(InputError, match="only one has time 1"):
        read(load="scenario,time,b\nlow,0,40\nlow,1,50\nhigh,0,100\n")
    with pytest.raises(InputError, match=r"p_max\.csv: it has no rows for scenario 'y'"):
        read(load="scenario,b\nx,1\ny,2\n", p_max="scenario,A\nx,5\n")


@pytest.mark.parametrize("spelling", ["wide", "long", "semicolons", "an empty row"])
def test_a_long_file_reads_like_a_short_one(read, spelling):
    time, units = pd.date_range("2030-01-01", periods=800, freq="h"), [f"0{n}" for n in range(40)]
    values = pd.DataFrame(np.random.default_rng(0).uniform(2, 9, (800, 40)), time, units)
    values = values.rename_axis(index="time", columns="unit")
    text = (values.stack().rename("MW") if spelling == "long" else values).to_csv()
    text = text.replace(",", ";").replace(".", ",") if spelling == "semicolons" else text
    text = (
        text.replace("\n2030-02-01 00", "\n" + "," * 40 + "\n2030-02-01 00")
        if "row" in spelling
        else text
    )
    files = ONE_BUS | {"generators": "\n".join(["name", *units])}
    files["load"] = pd.Series(1, time.rename("time"), name="load").to_csv()
    np.testing.assert_array_equal(read(**files, p_max="Title\n" + text).p_max.T, values)
    with pytest.raises(InputError, match=r"line \d+, column .*'x' is not a number"):
        read(**files, p_max=text[: max(map(text.rfind, ";" if ";" in text else ",")) + 1] + "x")


def test_make_instance_takes_the_forms_that_suit_one_budget():
    base = {"generator": ["A", "B"], "p_max": 9, "load": [1, 2, 3], "budget_max": 5}
    for weight in ([0.9, 0], {"A": 0.9}, [[0.9, 0]]):
        ds = linscuc.make_instance(
            **base, budget=["co2"], budget_weight=weight, budget_active=[1, 1, 0]
        )
        complete = linscuc.validate(ds)
        assert complete.budget_weight.values[..., 0].tolist() == [[0.9, 0]]
        assert complete.budget_active.values.tolist() == [[True, True, False]]
    ds = linscuc.make_instance(**base, budget_weight={"co2": {"A": 1}, "gas": {"B": 2}})
    assert ds.budget_weight.transpose("budget", ...).values.tolist() == [[1, 0], [0, 2]]
    ds = linscuc.make_instance(generator=["A", "B"], p_max=9, load=[1], in_service={"A": False})
    assert ds.generator.item() == "B"
