"""Files whose meaning shows in their optimum."""

import json

import pytest

import linscuc
from linscuc import InputWarning
from tests.io import test_pglib
from tests.io.test_ucjl_read import COST, HALF_HOURS, MW, case, line, unit
from tests.io.test_ucjl_write import rich_case

OFF = {"Initial status (h)": -9, "Initial power (MW)": 0}
B = unit({MW: [0, 200], COST: [0, 10_000], "Initial power (MW)": 0}, "b")


@pytest.fixture
def solve(tmp_path):
    def solve(data):
        (tmp_path / "case.json").write_text(json.dumps(data))
        return linscuc.solve(linscuc.read(tmp_path / "case.json"), gap=0)

    return solve


def one_bus(load, units, sections=()):
    return {
        "Parameters": {"Time (h)": len(load)},
        "Buses": {"b": {"Load (MW)": load}},
        "Generators": {name: keys | {"Bus": "b"} for name, keys in units.items()},
        **dict(sections),
    }


def test_a_unit_that_could_never_start_is_repaired(solve):
    data = one_bus([50], {"A": unit(OFF | {"Startup limit (MW)": 10}), "B": B})
    with pytest.warns(InputWarning, match="'A'"):
        assert solve(data).objective == pytest.approx(1700)


def test_reserve_of_format_02_needs_a_start(solve):
    units = {
        "A": unit({MW: [0, 100], COST: [0, 1000]}),
        "B": unit(OFF | {MW: [10, 100], COST: [500, 5000]}),
    }
    data = one_bus([90], units, {"Reserves": {"Spinning (MW)": 30}})
    assert solve(data).objective == pytest.approx(1300)


def test_a_start_is_capped_by_the_ramp_in_pglib_only(solve):
    units = {
        "A": test_pglib.thermal(ramp_startup_limit=80, ramp_up_limit=10),
        "B": test_pglib.thermal(0, 200, 50),
    }
    pglib = {"time_periods": 2, "demand": [0, 80], "reserves": [0, 0], "thermal_generators": units}
    assert solve(pglib).objective == pytest.approx(2800)
    keys = OFF | {"Startup limit (MW)": 80, "Ramp up limit (MW)": 10}
    assert solve(one_bus([0, 80], {"A": unit(keys), "B": B})).objective == pytest.approx(800)


@pytest.mark.parametrize(("hours_off", "start"), [(1, 300), (2, 100), (4, 300)])
def test_a_start_before_the_first_delay_costs_the_last_category(solve, hours_off, start):
    keys = {"Startup delays (h)": [2, 4], "Startup costs ($)": [100, 300]}
    keys |= OFF | {"Initial status (h)": -hours_off}
    assert solve(one_bus([50], {"A": unit(keys), "B": B})).objective == pytest.approx(500 + start)


def test_costs_count_per_step_whatever_its_length(solve):
    assert solve(case(parameters=HALF_HOURS)).objective == pytest.approx(1100)


def test_buses_without_lines_share_their_units(solve):
    assert solve(case({"Transmission lines": None})).objective == pytest.approx(1100)


def test_a_transaction_takes_room_on_the_line_from_its_source_to_its_sink(solve):
    bid = {"Source bus": "a", "Sink bus": "b", "Bid price ($/MW)": 3, "Maximum quantity (MW)": 99}
    sections = {
        "Transmission lines": {"l1": line({"Normal flow limit (MW)": 70})},
        "Virtual transactions": {"u": {"Type": "UTC", **bid}},
    }
    solution = solve(case(sections))
    assert solution.link_flow[0].values == pytest.approx([20, 10])
    assert solution.objective == pytest.approx(1100 - 3 * 30)


def test_a_written_solution_passes_the_check(solve, tmp_path):
    data = rich_case(HALF_HOURS)
    data["Reserves"]["cold"] = {"Type": "non-spinning", "Amount (MW)": 3}
    idle = {"Non-spinning reserve capacity (MW)": 9, "Reserve eligibility": ["cold"]}
    data["Generators"]["C"] = unit(OFF | idle)
    bid = {"Source bus": "b", "Sink bus": "a", "Bid price ($/MW)": 3, "Maximum quantity (MW)": 4}
    data["Virtual transactions"] = {"u": {"Type": "UTC", **bid}}
    solution = solve(data)
    linscuc.write(solution, tmp_path / "out.json")
    report = linscuc.check(
        linscuc.read(tmp_path / "case.json"), linscuc.read(tmp_path / "out.json")
    )
    assert report.ok, report
    assert report.cost == pytest.approx(solution.objective)
    written = json.loads((tmp_path / "out.json").read_text())
    assert written["Non-spinning reserve (MW)"]["cold"]["C"][0] >= 3 - 1e-6
    assert list(written["Profiled production (MW)"]) == ["W"]
    assert {"Storage charging cost ($)", "LMP: Total ($/MWh)", "Link flow (MW)"} <= written.keys()


def test_a_written_instance_has_the_same_optimum(tmp_path):
    ds = linscuc.make_instance(
        generator=["A", "B", "C"],
        duration=0.5,
        load=[40, 150, 30, 170],
        p_min=[20, 10, 0],
        p_max=[100, 60, 200],
        marginal_cost=[10, 20, 50],
        no_load_cost=[70, 30, 5],
        committable=[True, True, False],
        ramp_up=[90, 200, 300],
        min_up=[0.7, 0, 0],
        start_delay=[[1, 2], [1, 1.2], [0, 1]],
        start_cost=[[10, 90], [5, 40], [0, 0]],
        initial_power=[0, 0, 0],
    )
    linscuc.write(ds, tmp_path / "case.json")
    back = linscuc.read(tmp_path / "case.json")
    assert linscuc.solve(back, gap=0).objective == pytest.approx(linscuc.solve(ds, gap=0).objective)
