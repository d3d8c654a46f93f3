"""The later formats, and the variables of a user's own whose names they have taken."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning
from linscuc._instance.schema import SCHEMA
from linscuc._instance.solution_schema import RESULTS_SINCE
from linscuc._studies.fingerprint import fingerprints


def plain(**more):
    return linscuc.make_instance(
        generator=["a", "b"], p_max=100, marginal_cost=[10, 50], load=[80, 80], **more
    )


def stamp(ds, path):
    linscuc.write(ds, path)
    with netCDF4.Dataset(path) as file:
        return file.linscuc_format


OUT = (("generator", "time"), [[True, False], [True, True]])


@pytest.mark.parametrize(
    "more",
    [
        {"available": OUT},
        {"budget_weight": 1.0, "budget_max": 150.0},
        {"surplus_penalty": 200.0},
        {"reserve_requirement": 5.0, "reserve_kind": "down"},
        {"carrier": ("generator", ["coal", "gas"])},
        {"in_service": ("generator", [False, True])},
    ],
    ids=lambda more: list(more)[-1],
)
def test_a_file_that_uses_a_new_variable_is_format_2_and_means_the_same(more, tmp_path):
    ds = plain().assign(more)
    assert stamp(ds, tmp_path / "a.nc") == 2
    xr.testing.assert_equal(linscuc.validate(linscuc.read(tmp_path / "a.nc")), linscuc.validate(ds))


def test_a_file_that_uses_none_is_format_1(tmp_path):
    assert stamp(plain(), tmp_path / "a.nc") == 1
    assert stamp(linscuc.validate(plain()), tmp_path / "b.nc") == 1
    xr.testing.assert_identical(linscuc.read(tmp_path / "b.nc"), linscuc.validate(plain()))
    assert stamp(plain(surplus_penalty=1).drop_vars("surplus_penalty"), tmp_path / "c.nc") == 1


def test_in_a_file_of_format_1_a_new_name_is_the_users_own(tmp_path):
    own = {"available": (OUT[0], [[7, 0], [2, 3]]), "in_service": ("generator", [0, 1])}
    plain().assign(own).to_netcdf(tmp_path / "old.nc")
    with pytest.warns(InputWarning, match="variable of your own.*format 1"):
        ds = linscuc.read(tmp_path / "old.nc")
        assert linscuc.validate(ds)["available"].values.tolist() == [[True, True]] * 2
    assert ds["available"].values.tolist() == [[7, 0], [2, 3]]
    assert stamp(ds, tmp_path / "again.nc") == 1
    ours = ds.drop_vars("in_service").assign(available=OUT)
    assert not linscuc.validate(ours)["available"].all()


@pytest.mark.filterwarnings("ignore:.*variable of your own")
def test_a_file_opens_whole_with_own_variables_under_the_names_of_every_later_format(tmp_path):
    for stored in (1, 2):
        later = [n for n, field in SCHEMA.items() if field.since > stored and not field.descriptive]
        old = plain().assign(dict.fromkeys(later, -7.5)).assign_attrs(linscuc_format=stored)
        old.to_netcdf(tmp_path / f"{stored}.nc")
        ds = linscuc.read(tmp_path / f"{stored}.nc")
        xr.testing.assert_equal(ds, old)
        assert linscuc.solve(ds).attrs["objective"] == pytest.approx(1600)
        assert stamp(ds, tmp_path / "again.nc") == 1


def test_an_own_bus_carrier_in_an_older_file_changes_no_total(tmp_path):
    plain().assign(bus_carrier="gas").assign_attrs(linscuc_format=2).to_netcdf(tmp_path / "old.nc")
    totals = (
        linscuc.solve(ds)["total_load"] for ds in (plain(), linscuc.read(tmp_path / "old.nc"))
    )
    xr.testing.assert_equal(*totals)
    assert stamp(plain().assign(bus_carrier="gas"), tmp_path / "new.nc") == 3


@pytest.mark.filterwarnings("ignore:.*variable of your own")
def test_an_own_budget_variable_stays_own_in_the_complete_form():
    complete = linscuc.validate(plain().assign(budget_max=5.0))
    assert linscuc.validate(complete).identical(complete)


def test_a_solution_has_the_format_of_its_newest_result(tmp_path):
    solution = linscuc.solve(plain())
    for name, since in RESULTS_SINCE.items():
        more = solution.assign({name: solution["shed"].drop_attrs()})
        assert stamp(more, tmp_path / "new.nc") == since
        more.to_netcdf(tmp_path / "old.nc")
        assert stamp(linscuc.read(tmp_path / "old.nc"), tmp_path / "again.nc") == 1


@pytest.mark.filterwarnings("ignore:.*variable of your own")
@pytest.mark.parametrize(
    "own",
    [
        {"carrier": ("line", [])},
        {"zone": ("generator", [1, 2])},
        {"available": ("fuel", [3.5, 2.0])},
        {"budget": 1e6},
        {"budget_max": 5.0},
        {"cap": ("budget", [1.0, 2.0])},
        {"port": ("generator", ["Hull", "Oslo"])},
        {"zone_name": "north", "carrier_colour": ("generator", ["red", "tan"])},
    ],
    ids=lambda own: next(iter(own)),
)
def test_an_own_variable_of_another_shape_has_no_effect_and_reaches_extend(own, tmp_path):
    ds, seen = plain().assign(own), []
    assert stamp(ds, tmp_path / "a.nc") == 1
    solution = linscuc.solve(ds, extend=lambda _, complete: seen.append(complete))
    assert solution.attrs["objective"] == pytest.approx(1600)
    for name in own:
        assert seen[0].variables[name].equals(ds.variables[name])


def test_a_name_like_a_new_one_is_a_warning():
    with pytest.warns(InputWarning, match="did you mean 'surplus_penalty'"):
        linscuc.validate(plain().assign(surplus_penality=3.0))


def test_fingerprints_tell_only_what_matters():
    def of(ds, extended=False):
        return fingerprints(ds, ["settings"], extended)

    named = plain().assign(carrier=("generator", ["coal", "gas"]))
    assert of(plain().assign(available=True)) == of(plain())
    assert of(plain())[0] in of(named)
    assert of(plain())[0] not in of(named, extended=True)
    assert of(plain().assign(available=OUT)) != of(
        plain().assign(available=(*OUT, {"linscuc_own": 1}))
    )


def triangle():
    return linscuc.make_instance(
        bus=["x", "y", "z"],
        load={"z": [50]},
        generator=["a", "b"],
        generator_bus=["x", "z"],
        p_max=100,
        line=["xy", "yz", "zx"],
        line_from=["x", "y", "z"],
        line_to=["y", "z", "x"],
        susceptance=100,
    )


def test_items_out_of_service_are_left_out_of_outages_too():
    ds = triangle().assign(
        in_service=("generator", [False, True]),
        line_in_service=("line", [1, 0, 1]),
        outage_line=(("contingency", "lost_line"), [["xy", "yz"], ["yz", ""], ["", ""]]),
        outage_generator=("contingency", ["", "", "a"]),
    )
    complete = linscuc.validate(ds)
    assert complete.indexes["generator"].tolist() == ["b"]
    assert complete.indexes["line"].tolist() == ["xy", "zx"]
    assert complete["outage_line"].values.tolist() == [["xy", ""]]
    with pytest.raises(InputError, match="generator 'a': in_service is NaN"):
        linscuc.validate(ds.assign(in_service=("generator", [np.nan, 1])))


def test_a_bus_out_of_service_takes_its_items_along():
    with pytest.warns(InputWarning, match="bus 'x': out of service"):
        complete = linscuc.validate(triangle().assign(in_service=("bus", [False, True, True])))
    assert [*complete.indexes["generator"], *complete.indexes["line"]] == ["b", "yz"]


def test_dropping_an_item_after_n_minus_1_drops_its_outage():
    ds, _ = linscuc.n_minus_1(triangle(), generators=True)
    left = linscuc.validate(ds.drop_sel(line="yz", generator="a")).indexes["contingency"]
    assert left.tolist() == ["xy", "zx", "generator b"]
    with pytest.raises(InputError, match="outage_line is 'yx'"):
        linscuc.validate(ds.assign(outage_line=ds["outage_line"].str.replace("xy", "yx")))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"available": False, "fixed_commitment": 1.0}, "not available then"),
        ({"p_max": 0.0, "p_min": 5.0, "fixed_commitment": 1.0}, "not available then"),
        ({"budget_max": ("budget", [1.0])}, "budget_weight is missing"),
        ({"budget_weight": 1.0, "budget_min": 2.0, "budget_max": 1.0}, "budget_min is 2"),
        ({"port_bus": ("generator", ["q", ""]), "port_factor": 1.0}, "'a'.*port_bus is 'q'"),
        ({"port_bus": ("generator", ["y", ""])}, "'a'.*port_factor is NaN"),
        ({"port_factor": 0.5}, "where there is no port_bus"),
        ({"output_factor": -1.0, "outage_generator": ("contingency", ["a"])}, "generator is 'a'"),
        (
            {"output_factor": -1.0, "reserve_requirement": 1.0, "reserve_eligible": True},
            "reserve_eligible is True",
        ),
        (
            {
                "reserve_requirement": ("product", [1.0, 1.0]),
                "reserve_kind": ("product", ["spinning", "down"]),
                "reserve_parent": ("product", ["", "0"]),
            },
            "same direction",
        ),
    ],
)
def test_bad_values_of_the_new_variables_are_named(more, words):
    with pytest.raises(InputError, match=words):
        linscuc.validate(triangle().assign(more))
