import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import linscuc
from linscuc import InputError
from linscuc._instance.solution_schema import DECISIONS, SOLUTION_SCHEMA
from linscuc._io import ucjl
from tests.io.test_ucjl_read import ODD_VALUES, case, count_refusals

pytestmark = pytest.mark.filterwarnings("error")


def solution():
    """Numbers in every variable over time; they need not make a schedule."""
    labels = {
        "generator": ["A", "wind", "B"],
        "product": ["spin", "flex", "cold"],
        "bus": [1, 2],
        "time": np.array(["2030-01-01T00", "2030-01-01T01"], "datetime64[ns]"),
    } | {dim: [dim] for dim in ("line", "storage", "bid", "link", "interface")}
    random = np.random.default_rng(0)
    variables = {
        name: (dims, random.random([len(labels[dim]) for dim in dims]))
        for name, (dims, _, _) in SOLUTION_SCHEMA.items()
        if "time" in dims
    }
    ds = xr.Dataset(variables, labels).assign_coords(
        switchable=("generator", [True, False, True]),
        product_kind=("product", ["spinning", "flexiramp", "non-spinning"]),
    )
    ds["commitment"] = ("generator", "time"), [[0, 1], [1, 1], [1, 0]]
    ds["start"], ds["stop"] = ds.commitment * ds.switchable, 1 - ds.commitment
    ds["reserve_down"] = ds.reserve_down.where(ds.product_kind == "flexiramp", 0)
    return ds.assign({f"{mode}_cost": ds.charge for mode in ("charging", "discharging")})


def written(ds):
    return json.loads(json.dumps(ucjl.solution_to_json(ds), allow_nan=False))


def test_the_keys_are_those_of_format_04():
    ds = solution()
    data = written(ds)
    assert data["Is on"] == {"A": [0.0, 1.0], "B": [1.0, 0.0]}
    assert data["Thermal production (MW)"]["B"] == ds.production[2].values.tolist()
    assert list(data["Profiled production (MW)"]) == ["wind"]
    assert data["Startup cost ($)"]["A"] == [0, ds.switching_cost[0, 1]]
    assert data["Shutdown cost ($)"]["A"] == [ds.switching_cost[0, 0], 0]
    assert data["Spinning reserve (MW)"]["spin"]["B"] == ds.reserve[0, 2].values.tolist()
    assert list(data["Spinning reserve (MW)"]) == ["spin"]
    assert list(data["Down-flexiramp shortfall (MW)"]) == ["flex"]
    assert data["LMP: Total ($/MWh)"]["2"] == ds.price[1].values.tolist()
    assert data["Is charging"] == {"storage": [1, 1]}
    assert "Storage discharging cost ($)" in data


def test_every_decision_survives():
    ds = solution()
    data = written(ds.transpose("time", ...))
    assert ucjl.is_solution(data)
    assert not ucjl.is_instance(data)
    back = ucjl.read_solution(data).sel(generator=ds.generator, product=ds["product"])
    assert "time" not in back.coords
    for name in [*DECISIONS, "price", "overflow", "switchable"]:
        assert_array_equal(back[name], ds[name], err_msg=name)


def test_an_unknown_price_is_null():
    ds = solution()
    ds.price[0, 1] = np.nan
    assert written(ds)["LMP: Total ($/MWh)"]["1"][1] is None
    assert ucjl.read_solution(written(ds)).price.isnull().sum() == 1


def test_without_a_schedule_only_the_status_is_written():
    back = ucjl.read_solution(written(xr.Dataset(attrs={"status": "infeasible"})))
    assert back.attrs["status"] == "infeasible"
    assert not back.variables


ON, OUTPUT, RESERVE = {"A": [1.0, 1.0]}, {"A": [50, 60]}, {"A": [5, 5]}
FORMAT_04 = {
    "Is on": ON,
    "Thermal production (MW)": OUTPUT,
    "Spinning reserve (MW)": {"r1": RESERVE},
}


@pytest.mark.parametrize(
    "data",
    [
        {"Is on": ON, "Production (MW)": OUTPUT, "Reserve (MW)": RESERVE},
        {"Is on": ON, "Production (MW)": OUTPUT, "Spinning reserve (MW)": {"r1": RESERVE}},
        FORMAT_04,
        {"s1": FORMAT_04},
        {
            "Thermal: Is on": ON,
            "Thermal: Production (MW)": OUTPUT,
            "Reserve: Provided (MW)": {"r1": RESERVE},
            "Thermal: Uplift payment ($)": {"A": 0},
            "Summary": {"Solver: Termination status": "OPTIMAL"},
        },
    ],
    ids=["0.2", "0.3", "0.4", "one scenario", "0.5"],
)
def test_a_solution_of_any_version_can_be_checked(data):
    assert ucjl.is_solution(data)
    schedule = ucjl.read_solution(data)
    report = linscuc.check(ucjl.read_instance(case({"Reserves": {"Spinning (MW)": 5}})), schedule)
    assert report.ok
    assert report.cost == pytest.approx(1100)
    greedier = ucjl.read_instance(case({"Reserves": {"Spinning (MW)": 6}}))
    assert not linscuc.check(greedier, schedule).ok


def test_the_empty_reserve_of_format_02_names_no_product():
    data = {"Is on": ON, "Production (MW)": OUTPUT, "Reserve (MW)": {"A": [0, 0]}}
    assert linscuc.check(ucjl.read_instance(case()), ucjl.read_solution(data)).ok


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (FORMAT_04 | {"Is on": {"A": [1]}}, "'A' has length 2; expected 1"),
        (FORMAT_04 | {"Is on": {"A": [1, None]}}, r"Is on 'A' is \[1, null\]"),
        (FORMAT_04 | {"Is on": ON | {"B": [0, 0]}}, "production .* lacks 'B'"),
        ({"Is On": ON, "Production (MW)": OUTPUT}, "'Is on' is missing.*'Is On'"),
        (FORMAT_04 | {"Virtual: Cleared (MW)": {"v": [1, 1]}}, "Virtual: Cleared"),
        ({"s1": FORMAT_04, "s2": FORMAT_04}, "scenarios 's1', 's2'"),
        ({"elements": {"storage": {"s": {}}}, "system": {"total_cost": 1}}, "remove 'total_cost'"),
    ],
)
def test_a_faulty_solution_is_refused(data, words):
    with pytest.raises(InputError, match=f"(?s)^out.json: .*{words}"):
        ucjl.read_solution(data, "out.json")


@pytest.mark.parametrize("value", ODD_VALUES, ids=repr)
def test_an_odd_value_anywhere_is_read_or_refused_but_never_crashes(value):
    data = FORMAT_04 | {"Profiled production (MW)": {"W": [1, 2]}, "Summary": {}}
    assert count_refusals(ucjl.read_solution, data, value) > 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda ds: ds.drop_vars("commitment"), "has no commitment"),
        (lambda ds: ds.isel(time=0), "commitment as numbers over generator, time"),
        (lambda ds: ds.assign(shed=ds.shed.astype(str)), "shed as numbers"),
    ],
)
def test_part_of_a_schedule_is_not_written(change, words):
    with pytest.raises(InputError, match=words):
        ucjl.solution_to_json(change(solution()))


def test_a_commitment_alone_is_written():
    whole = ucjl.solution_to_json(solution())
    alone = ucjl.solution_to_json(solution()[["commitment"]])
    assert alone["Is on"] == whole["Is on"]
    assert "Thermal production (MW)" not in alone
