import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc._instance.construct import finish
from linscuc._instance.labels import positions
from linscuc._instance.schema import SCHEMA
from tests.instance.samples import edited, every_feature, faults_of, minimal

pytestmark = pytest.mark.filterwarnings("error")

FULL = every_feature()
nan, inf = np.nan, np.inf


@pytest.mark.parametrize("ds", [minimal(), FULL], ids=["minimal", "full"])
def test_complete_form(ds):
    before = ds.copy(deep=True)
    complete = linscuc.validate(ds)
    for name, field in SCHEMA.items():
        assert complete[name].dims == field.dims
        assert complete[name].dtype == field.dtype
        assert not complete[name].values.flags.writeable
    assert complete.shed_penalty.values.strides == (0, 0)
    assert ds.identical(before)
    assert linscuc.validate(complete).identical(complete)


def test_defaults_that_follow_from_other_variables():
    ds = linscuc.validate(FULL)
    assert ds.emergency_limit.isel(time=0).values.tolist() == [120, inf, inf]
    assert ds.participation.values.tolist() == [160, 100, 40]
    assert ds.initial_status.values.tolist() == [2, -3, inf]
    np.testing.assert_array_equal(ds.initial_power, [50, 0, nan])
    assert ds.reserve_eligible.values.tolist() == [[True, True, False]] * 2


def test_implied_bus_and_product():
    ds = linscuc.validate(minimal(reserve_requirement=10))
    assert ds.generator_bus.values.tolist() == ["b1", "b1"]
    assert ds["product"].values.tolist() == ["r1"]
    assert (ds.sizes["line"], ds.sizes["point"]) == (0, 1)


def test_there_may_be_no_units():
    assert linscuc.validate(minimal().isel(generator=[])).p_max.shape == (0, 3)
    assert faults_of(minimal().drop_dims("generator")) == ["there is no dimension 'generator'"]


def test_positions():
    ds = linscuc.validate(FULL)
    assert positions(ds, "line_to").tolist() == [1, 2, 0]
    assert positions(ds, "outage_line").tolist() == [[0], [2], [-1]]


def test_every_default_is_in_its_range():
    for name, field in SCHEMA.items():
        if field.dtype is float and field.default is not None:
            assert field.allowed.holds(np.array(field.default)), name


@pytest.mark.parametrize(
    ("name", "labels", "value", "told"),
    [
        ("load", {"bus": "south", "time": 2}, nan, "bus 'south', time 2: load is NaN; expected a"),
        ("p_max", {"generator": "gas"}, inf, "generator 'gas', time 0: p_max is inf"),
        ("p_max", {"generator": "gas"}, 1e18, "a magnitude of at most 1e+15"),
        ("p_min", {"generator": "gas"}, 101, "p_min is 101; expected at most p_max (100)"),
        ("p_min", {"generator": "gas"}, -1, "0 or more if committable"),
        ("ramp_up", {"generator": "gas"}, -1, "ramp_up is -1; expected 0 or more"),
        ("duration", {"time": 1}, 0, "time 1: duration is 0"),
        ("generator_bus", {"generator": "gas"}, "suoth", "did you mean 'south'?"),
        ("generator_bus", {"generator": "gas"}, "", "expected the name of a bus"),
        ("outage_line", {"contingency": "lose ns"}, "x", "expected the name of a line"),
        ("susceptance", {"line": "sz"}, 0, "line 'sz': susceptance is 0"),
        ("line_to", {"line": "ns"}, "north", "a bus other than line_from"),
        ("initial_status", {"generator": "gas"}, 0, "initial_status is 0"),
        ("initial_power", {"generator": "gas"}, 5, "says that the unit is off"),
        ("fixed_commitment", {"generator": "gas"}, 0.5, "expected 1, 0 or NaN"),
        ("fixed_commitment", {"generator": "wind"}, 0, "if not committable"),
        ("curve_cost", {"generator": "coal", "point": 2}, 2600, "slope falls from 20 to 10"),
        ("curve_cost", {"generator": "coal", "point": 2}, nan, "one for each curve_mw"),
        ("curve_mw", {"generator": "coal", "point": 2}, 80, "at least the one before (90)"),
        ("curve_mw", {"generator": "coal", "point": 2}, 90, "which has the same output"),
        ("start_cost", {"generator": "coal", "start_category": 1}, 300, "to be the dearest"),
        ("start_cost", {"generator": "coal", "start_category": 0}, nan, "only pads the end"),
        ("start_delay", {"generator": "coal", "start_category": 1}, 1, "more than the one before"),
        ("reserve_kind", {"product": "fast"}, "spining", "did you mean 'spinning'?"),
        ("reserve_kind", {"product": "any"}, "flexiramp", "flexiramp cannot be nested"),
        ("reserve_parent", {"product": "fast"}, "fast", "not a cycle"),
        ("interface_min", {}, 151, "at most interface_max (150)"),
        ("link_min", {}, 21, "at most link_max (20)"),
        ("charge_efficiency", {}, 90, "a share from 0 to 1"),
        ("discharge_efficiency", {}, 0, "a share above 0"),
        ("end_level_min", {}, 41, "at most the last level_max (40)"),
    ],
)
def test_one_bad_value_gives_one_fault(name, labels, value, told):
    (fault,) = faults_of(edited(FULL, name, value, **labels))
    assert told in fault


@pytest.mark.parametrize(
    ("ds", "told"),
    [
        (FULL.drop_vars("p_max"), "p_max is missing"),
        (FULL.drop_vars("generator_bus"), "generator_bus is missing"),
        (FULL.assign(p_max=("generators", [1, 2, 3])), "did you mean 'generator'?"),
        (FULL.assign(min_up=FULL["load"]), "min_up has the dimension 'bus'"),
        (FULL.assign(p_max="100"), "p_max is '100'; expected a number"),
        (FULL.assign(must_run="False"), "expected true or false"),
        (FULL.assign(must_run=True, fixed_commitment=("generator", [0, 1, 1])), "fixed off"),
        (FULL.assign_coords(generator=["gas", "gas", "wind"]), "'gas' appears more than once"),
        (FULL.assign_coords(generator=["", "gas", "wind"]), "generator number 1 has no label"),
        (FULL.assign_coords(time=[22, 23, 0, 1]), "their order is in doubt"),
        (FULL.assign(outage_line=(("contingency", "two"), [["ns"] * 2] * 3)), "dimension 'two'"),
        (FULL.drop_dims("lost_line").assign(outage_line=("lost_line", ["ns"] * 2)), "only once"),
        (FULL.drop_sel(line="ns"), "outage_line is 'ns'"),
        (FULL.isel(time=slice(0)), "there is no time"),
        (minimal().assign(bid_max=5), "bid_max is given, but there is no dimension 'bid'"),
        (minimal().assign_attrs(linscuc_format=4), "newer than this release reads"),
        (minimal().assign_attrs(linscuc_format="one"), "linscuc_format is 'one'"),
        (minimal().assign_attrs(linscuc_kind="solution"), "this is a solution"),
        (minimal().expand_dims(scenario=2), "solve_study"),
        (minimal().rename(time="t").expand_dims("d").stack(time=["d", "t"]), "MultiIndex"),
        ("case.json", "read a file with linscuc.read"),
    ],
)
def test_bad_structure(ds, told):
    (fault,) = faults_of(ds)
    assert told in fault


def test_all_faults_at_once_in_the_words_of_the_format():
    ds = FULL.assign(susceptance=0, p_min=500, laod=1, bid_bus="nowhere")
    with pytest.raises(linscuc.InputError) as caught:
        linscuc.validate(ds, source="case.json", words={"susceptance": "Susceptance (S)"})
    assert str(caught.value).startswith("case.json: 6 faults")
    assert "Susceptance (S) is 0" in str(caught.value)


def test_a_fault_in_many_items_is_counted():
    ds = xr.Dataset({"p_max": ("generator", np.full(500, nan)), "load": 1})
    assert faults_of(ds)[10:] == ["p_max has the same fault in 490 more items"]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("laod", "load"),
        ("Pmin", "p_min"),
        ("max_p", "p_max"),
        ("startup_cost", "start_cost"),
        ("min_up_time", "min_up"),
        ("marginal_costs", "marginal_cost"),
    ],
)
def test_a_near_miss_is_refused(name, meant):
    (fault,) = faults_of(minimal().assign({name: 1}))
    assert f"did you mean {meant!r}?" in fault


@pytest.mark.parametrize("name", ["fuel", "fuel_cost", "generator_type", "load_forecast", "co2"])
def test_other_variables_are_kept(name):
    ds = minimal().assign({name: ("generator", ["a", "b"])})
    assert linscuc.validate(ds)[name].values.tolist() == ["a", "b"]


def test_slopes_may_fall_by_rounding_only():
    def curve(fall):
        cost = [[0.1, 1000.1, 2000.1 - 100 * fall], []]
        return minimal(curve_mw=[[0.1, 100.1, 200.1], []], curve_cost=cost)

    assert curve(0.9e-5).sizes["point"] == 3
    with pytest.raises(linscuc.InputError, match="convex"):
        curve(1.1e-5)


def test_a_repeated_breakpoint_does_not_hide_a_falling_slope():
    assert minimal(curve_mw=[[0, 5, 5, 9], 1], curve_cost=[[0, 50, 50, 99], 1]).sizes["point"] == 4
    with pytest.raises(linscuc.InputError, match="convex"):
        minimal(curve_mw=[[0, 5, 5, 9], 1], curve_cost=[[0, 50, 50, 60], 1])


def test_float32_rounding_is_no_fault():
    mw = np.linspace(100.1, 101.7, 9)
    ds = minimal(curve_mw=[mw, mw], curve_cost=[mw * 91.3] * 2, p_max=0.7, p_min=0.7, min_up=0.3)
    single = {n: ds[n].astype("float32") for n in ("curve_mw", "curve_cost", "p_max", "min_up")}
    complete = linscuc.validate(linscuc.validate(ds.assign(single)))
    assert (complete.p_min == complete.p_max).all()
    assert complete.min_up.values.tolist() == [0.3, 0.3]


def test_a_huge_limit_is_no_limit():
    assert (linscuc.validate(minimal(ramp_up=1e30)).ramp_up == inf).all()


def test_a_unit_that_is_on_may_begin_outside_its_limits():
    ds = minimal(initial_status=4, initial_power=[500, 0], p_min=10)
    assert linscuc.validate(ds).initial_power.values.tolist() == [500, 0]


@pytest.mark.parametrize(
    ("ds", "told"),
    [
        (minimal().assign(p_min=20, start_limit=("generator", [20, 10])), "'gas' can never start"),
        (FULL.assign(initial_level=50), "'battery': initial_level is above level_max"),
        (FULL.assign(load=10), "each of 4 buses draws all of it"),
        (minimal().assign_coords(time=[f"2030-01-01 00:{m}" for m in (15, 30, 45)]), "are text"),
        (minimal().assign_coords(time=[0, 0.25, 0.5]), "are numbers, so each period lasts 1 h"),
        (FULL.drop_vars("outage_generator"), "contingency 'lose gas': nothing is lost"),
        (FULL.rename(normal_limit="line_limit"), "no effect; did you mean 'normal_limit'"),
        (FULL.assign(load=FULL["load"].assign_attrs(units="kW")), "'kW', but is read as MW"),
        (FULL.assign(min_up=FULL.min_up.assign_attrs(units="min")), "'min', but is read as h"),
    ],
)
def test_warnings_point_at_the_caller(ds, told):
    with pytest.warns(linscuc.InputWarning, match=told) as caught:
        linscuc.validate(ds)
    assert [warning.filename for warning in caught] == [__file__]


def test_duration_from_datetimes():
    time = pd.to_datetime(["2030-01-01 12:00", "2030-01-01 12:15", "2030-01-01 13:00"])
    assert linscuc.validate(minimal(time=time)).duration.values.tolist() == [0.25, 0.75, 0.75]
    ds = minimal(time=time).assign(duration=pd.Timedelta("30min"))
    assert linscuc.validate(ds).duration.values.tolist() == [0.5] * 3


def test_clock_changes():
    spring = pd.date_range("2030-03-31 00:00", periods=4, freq="h", tz="Europe/Berlin")
    autumn = pd.date_range("2030-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")
    for time in (spring, autumn):
        ds = linscuc.validate(FULL.assign_coords(time=time))
        assert ds.duration.values.tolist() == [1] * 4
        assert ds.indexes["time"].equals(time)
    with pytest.warns(linscuc.InputWarning, match="clocks go forward"):
        linscuc.validate(FULL.assign_coords(time=spring.tz_localize(None)))
    assert "clocks go back" in faults_of(FULL.assign_coords(time=autumn.tz_localize(None)))[0]


def test_scalar_coordinates_left_by_sel():
    ds = linscuc.validate(minimal().expand_dims(scenario=["a"]).sel(scenario="a", generator="gas"))
    assert ds.p_max.to_pandas().to_dict("index") == {"gas": {0: 80, 1: 80, 2: 80}}
    assert linscuc.validate(minimal().sel(time=1))["load"].sel(time=1).item() == 150


@pytest.mark.parametrize(
    ("sizes", "told"),
    [
        ({"time": 10**9, "bus": 1}, "the horizon has 1,000,000,000 periods"),
        ({"time": 1, "bus": 10**9}, "'bus' has 1,000,000,000 items"),
        ({"time": 10**5, "bus": 10**5}, "bus x time makes 10,000,000,000 values"),
    ],
)
def test_size_is_refused_before_anything_is_loaded(sizes, told):
    load = dask.array.zeros(tuple(sizes.values()), chunks=-1)
    (fault,) = faults_of(xr.Dataset({"load": (tuple(sizes), load), "p_max": ("generator", [1])}))
    assert told in fault


def test_scenarios_are_validated_one_by_one():
    factor = xr.DataArray([1, nan], coords={"scenario": ["calm", "storm"]})
    ds = minimal().assign(load=minimal()["load"] * factor, min_up=-1, scenario_weight=0 * factor)
    with pytest.raises(linscuc.InputError) as caught:
        finish(ds)
    weight, shared, own, *_ = caught.value.faults
    assert weight.startswith("scenario_weight should be")
    assert shared.startswith("min_up is -1")
    assert own.startswith("scenario 'storm', time 0: load is NaN")


def test_lazy_scenarios_are_left_to_the_study():
    factor = xr.DataArray([1, nan], dims="scenario")
    ds = finish(minimal().assign(load=(minimal()["load"] * factor).chunk(scenario=1)))
    assert ds["load"].chunks is not None
