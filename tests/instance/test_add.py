"""Adding items, the outages that come with them, and the warnings about edits by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning, add
from linscuc._instance.schema import SCHEMA
from tests.instance.samples import every_feature, minimal
from tests.tiny import FEATURES, tiny

pytestmark = pytest.mark.filterwarnings("error::linscuc.InputWarning")
LINE = {"line_from": "a", "line_to": "b", "susceptance": 1, "normal_limit": 60}
BATTERY = {"storage": ["battery"], "level_max": 200, "charge_max": 50, "discharge_max": 50}


def corridor(lines=("l1", "l2"), **more):
    units = {"generator": ["A", "B"], "generator_bus": ["a", "b"], "marginal_cost": [10, 50]}
    given = {"bus": ["a", "b"], "load": {"b": [150]}, "p_max": 400, "line": list(lines)}
    return linscuc.make_instance(**given | units | LINE | more)


def cost(ds):
    return linscuc.solve(ds, threads=1).attrs["objective"]


def outages(ds):
    return linscuc.validate(ds).indexes["contingency"].tolist()


def test_a_new_line_can_fail_where_all_could():
    ds, _ = linscuc.n_minus_1(corridor())
    assert cost(ds) == pytest.approx(5100)
    assert cost(add(ds, line=["l3"], **LINE)) == pytest.approx(2700)
    by_hand = corridor(outage_line={"one": "l1", "l3": "l2"})
    assert outages(add(by_hand, line=["l3"], **LINE)) == ["one", "l3", "line l3"]
    assert outages(add(by_hand.isel(contingency=[0]), line=["l3"], **LINE)) == ["one"]
    assert outages(add(corridor(), line=["l3"], **LINE)) == []


def test_a_line_that_closes_a_loop_lets_the_old_one_fail():
    ds, left_out = linscuc.n_minus_1(corridor(["l1"]))
    assert list(left_out) == ["l1"]
    grown = add(ds, line=["l2"], **LINE)
    assert outages(grown) == ["l1", "l2"]
    assert linscuc.solve(grown, threads=1).attrs["outages_skipped"] == 0


def test_a_new_unit_can_fail_where_n_minus_1_listed_the_units():
    unit = {"generator": ["C"], "generator_bus": "a", "p_max": 10}
    assert "generator C" in outages(add(linscuc.n_minus_1(corridor(), generators=True)[0], **unit))
    assert outages(add(linscuc.n_minus_1(corridor())[0], **unit)) == ["l1", "l2"]


def test_a_line_added_by_hand_after_n_minus_1_gets_a_warning(tmp_path):
    linscuc.write(linscuc.n_minus_1(corridor())[0], tmp_path / "case.nc")
    ds = linscuc.read(tmp_path / "case.nc")
    with pytest.warns(InputWarning, match="line 'l3' came after n_minus_1 and has no outage"):
        cost(grown := ds.isel(line=[0, 1, 1]).assign_coords(line=["l1", "l2", "l3"]))
    assert outages(linscuc.n_minus_1(grown)[0]) == ["l1", "l2", "l3"]
    assert outages(ds.isel(contingency=[0])) == ["l1"]
    assert outages(grown.drop_dims("contingency")) == []


@pytest.mark.parametrize("dim", ["generator", "storage", "link", "bid", "interface", "budget"])
def test_an_item_that_is_taken_out_and_added_again_leaves_the_instance_as_it_was(dim):
    whole = linscuc.validate(tiny(1, set(FEATURES) - {"generator_outages", "never_stop"}))
    last = whole.isel({dim: [-1]})
    values = {name: last[name] for name, field in SCHEMA.items() if dim in field.dims}
    rest = whole.isel({dim: slice(-1)}).transpose(*reversed(list(whole.dims)))
    grown = add(rest, **{dim: last.indexes[dim]}, **values)
    xr.testing.assert_equal(linscuc.validate(grown), whole)


def test_what_is_not_given_takes_the_default_whatever_the_others_have():
    before = every_feature().assign(min_down=2.0, note=("generator", ["x", "y", "z"]))
    kept = before.copy(deep=True)
    curve = {"curve_mw": [[0, 1, 2, 3]], "curve_cost": [[0, 1, 3, 6]]}
    ds = add(before, bus=["east"], generator=["new"], generator_bus="east", p_max=3, **curve)
    xr.testing.assert_identical(before, kept)
    new, old = (linscuc.validate(ds).sel(generator=at) for at in ("new", kept["generator"]))
    assert (new["min_down"], new["note"], new["load"].sel(bus="east").sum()) == (0, "", 0)
    assert new["start_cost"].count() == 1 and new["reserve_eligible"].all()
    xr.testing.assert_equal(old.drop_sel(bus="east").isel(point=slice(3)), linscuc.validate(kept))


def test_eligibility_keeps_its_default_beside_what_is_given():
    ds = minimal(reserve_requirement=5, committable=[True, False])
    ds = add(ds, generator=["c"], p_max=9, reserve_eligible=False)
    ds = add(ds, generator=["d", "e"], p_max=9, committable=[False, True])
    eligible = linscuc.validate(ds)["reserve_eligible"].values.tolist()
    assert eligible == [[True, False, False, False, True]]


def test_a_single_bus_needs_no_name_until_there_is_a_second():
    ds = add(minimal(), **BATTERY)
    ds = add(
        ds, bus="far", load=[1, 2, 3], line="tie", line_from="b1", line_to="far", susceptance=1
    )
    complete = linscuc.validate(ds)
    assert {*complete["generator_bus"].values, *complete["storage_bus"].values} == {"b1"}
    assert complete["load"].values.tolist() == [[90, 150, 120], [1, 2, 3]]


def test_values_are_matched_by_scenario_and_time():
    time = pd.date_range("2030-01-01", periods=3, freq="h", tz="CET")
    factor = xr.DataArray([1.0, 2.0], {"scenario": ["calm", "windy"]})
    wind = (factor * xr.DataArray([1, 2, 3], {"time": time})).isel(scenario=[1, 0], time=[2, 0, 1])
    ds = minimal(time=time)
    for base in (ds, ds.assign(load=ds["load"] * factor)):
        grown = add(base, generator=["wind"], p_max=wind, committable=False)
        windy = linscuc.validate(grown.sel(scenario="windy"))
        assert windy["p_max"].values.tolist() == [[100] * 3, [80] * 3, [2, 4, 6]]


def test_an_item_out_of_service_stays_in_the_instance():
    ds = add(minimal().assign(in_service=("generator", [False, True])), generator=["c"], p_max=1)
    assert ds["in_service"].values.tolist() == [False, True, True]


def test_in_service_is_of_the_kind_that_is_added():
    ds, _ = linscuc.n_minus_1(corridor())
    built = xr.DataArray([False, True], coords={"scenario": ["today", "built"]})
    cases = add(ds, line=["l3"], **LINE, in_service=built)
    assert [cost(cases.sel(scenario=name)) for name in ("today", "built")] == [5100, 2700]
    with pytest.raises(InputError, match="line_in_service or storage_in_service"):
        add(ds, line=["l3"], **LINE, **BATTERY, storage_bus="b", in_service=built)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"generator": ["A"], "p_max": 1}, "already a generator 'A'"),
        ({"generator": ["C"], "generator_bus": "a"}, "p_max is missing for generator 'C'"),
        ({"generator": ["C"], "p_max": 1}, "generator_bus is missing for generator 'C'"),
        (BATTERY | {"storage_bus": "z"}, "storage_bus is 'z'"),
        (BATTERY | {"storage_bus": "a", "p_min": 1}, "p_min belongs to no new item"),
        (BATTERY | {"levelmax": 1}, "did you mean 'level_max'"),
        ({"time": [1]}, "time cannot be added to"),
    ],
)
def test_bad_items_are_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        add(corridor(), **keywords)


def test_a_fixed_commitment_that_xarray_has_emptied_gets_a_warning():
    ds = minimal()
    misspelt = ds.assign(fixed_commitment=xr.DataArray([1.0], {"generator": ["caol"]}))
    for call in (cost, linscuc.simulate, lambda ds: add(ds, **BATTERY)):
        with pytest.warns(InputWarning, match="fixed_commitment fixes nothing"):
            call(misspelt)
    linscuc.validate(linscuc.validate(ds))
    # A day or a scenario in which nothing is fixed is no mistake.
    linscuc.simulate(ds.assign(fixed_commitment=("time", [1, np.nan, np.nan])), day_length=2)
    linscuc.solve_study(ds.assign(fixed_commitment=("scenario", [np.nan, 1])), workers=0)
