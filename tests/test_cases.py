"""Tiny problems with answers known on paper, each a kind of fault seen in other tools.

Unit A costs 10 $/MWh. Unit B gives 0 to 200 MW at 50 $/MWh. Both have long been on at their
minimum. In a network, A stands at bus a, and B and the load at bus b.
"""

from functools import partial
from math import inf

import numpy as np
import pytest
import xarray as xr

import linscuc
from tests import textbook


@pytest.fixture(params=["auto", "full", "relax-and-cut", "rolling"])
def solve(request):
    return partial(linscuc.solve, method=request.param)


def unit(p_min, p_max, cost=10, *, off=None, **fields):
    history = {"initial_status": -off, "initial_power": 0} if off else {}
    usual = {"initial_status": 99, "initial_power": p_min, "min_up": 1, "min_down": 1}
    usual |= {"ramp_up": inf, "ramp_down": inf, "start_limit": inf, "must_run": False}
    limits = {"p_min": p_min, "p_max": p_max, "marginal_cost": cost, "start_cost": 0}
    return limits | usual | history | fields


B = unit(0, 200, 50)


def system(load, a=None, b=B, **variables):
    units = {"A": a, "B": b} if a else {"B": b}
    fields = {name: ("generator", [each[name] for each in units.values()]) for name in B}
    return xr.Dataset(fields | {"load": ("time", load)} | variables, {"generator": list(units)})


def network(load, susceptance, a_max=200, outages=None, **variables):
    lines = [f"l{i + 1}" for i in range(len(susceptance))]
    outages = lines if outages is None else outages
    ds = system([load], unit(0, a_max))
    return ds.assign_coords(bus=["a", "b"], line=lines, contingency=outages).assign(
        load=(("bus", "time"), [[0], [load]]),
        generator_bus=("generator", ["a", "b"]),
        line_from=("line", ["a"] * len(lines)),
        line_to=("line", ["b"] * len(lines)),
        susceptance=("line", susceptance),
        outage_line=("contingency", outages),
        **variables,
    )


CURVE = {
    "curve_mw": (("generator", "point"), [[0, 50, 100], [np.nan] * 3]),
    "curve_cost": (("generator", "point"), [[0, 500, 1500], [np.nan] * 3]),
}
CATEGORIES = {
    "start_cost": (("generator", "start_category"), [[100, 500], [0, np.nan]]),
    "start_delay": (("generator", "start_category"), [[1, 3], [1, np.nan]]),
}
STORE = {
    "initial_level": ("storage", [10]),
    "level_max": 10,
    "charge_max": 20,
    "discharge_max": 20,
    "discharge_efficiency": 0.8,
}
LONG_UP = unit(10, 100, off=99, min_up=5)
LONG_DOWN = system([0, 0, 50, 50, 50, 50], unit(10, 100, min_down=4))
SLOW = system([100] * 4, unit(0, 100, must_run=True, initial_power=100, ramp_up=10, ramp_down=10))
LATE_START = system([150, 110], unit(0, 100), unit(20, 100, 50, off=99, start_cost=100))
GT = ("generator", "time")
CAPPED = system([100, 100], unit(0, 100), budget_weight=("generator", [1, 0.4]), budget_max=140)


def on_maintenance(load, lines, **keywords):
    """Two hours, in the second of which the first line is out."""
    ds = network(load, [1] * lines, normal_limit=60, **keywords).isel(time=[0, 0])
    return ds.assign(line_active=(("line", "time"), [[1, 0]] + [[1, 1]] * (lines - 1)))


def reserve_from_a_store(level):
    store = dict.fromkeys(["level_max", "charge_max", "discharge_max"], 30)
    store |= {"initial_level": ("storage", [level]), "end_level_min": level}
    reserve = {"reserve_requirement": 30, "storage_reserve_eligible": True}
    return system([100], unit(0, 100), unit(10, 100, 50, off=99), **store, **reserve)


COSTS = {
    "start limit in the first period": (
        system([80, 80], unit(20, 100, off=99, start_limit=30)),
        3600,
    ),
    "minimum time longer than the horizon": (system([50, 50], LONG_UP), 1000),
    "minimum time in a single period": (system([50], LONG_UP), 500),
    "fractional minimum time": (
        system([50] * 3, unit(20, 100, 100, initial_status=1, min_up=2.2)),
        9500,
    ),
    "curve from zero": (system([80], unit(0, 100, 0), **CURVE), 1100),
    "nothing to commit": (system([50, 50], b=B | {"must_run": True}), 5000),
    "warm start": (system([50, 50], unit(10, 100, off=2), **CATEGORIES), 1100),
    "cold start": (system([0, 50], unit(10, 100, off=2), **CATEGORIES), 1000),
    "long down time": (LONG_DOWN, 6000),
    "slow ramps": (SLOW, 4000),
    "reserve needs a start": (
        system([90], unit(0, 100), unit(10, 100, 50, off=99), reserve_requirement=30),
        1300,
    ),
    "emergency rating": (network(100, [1, 1], normal_limit=60, emergency_limit=80), 1800),
    "no emergency margin": (network(100, [1, 1], normal_limit=60, emergency_limit=60), 2600),
    # Without its start limit, A would escape its ramp by stopping and starting again.
    "steps of two hours": (
        system([50, 50], unit(0, 100, ramp_up=5, ramp_down=5, start_limit=10), duration=2),
        7600,
    ),
    "storage losses": (system([20], **STORE), 600),
    "a start is not held to the ramp": (
        system([0, 80], unit(20, 100, off=99, start_limit=80, ramp_up=10)),
        800,
    ),
    "a line out for maintenance": (on_maintenance(100, lines=2, outages=[]), 3600),
    "maintenance under N-1": (on_maintenance(150, lines=3), 7800),
    "a unit out": (system([80, 80], unit(40, 100), available=(GT, [[1, 0], [1, 1]])), 4800),
    "a unit with no capacity": (
        system([80, 80], unit(40, 100), p_max=(GT, [[100, 0], [200] * 2])),
        4800,
    ),
    "emission cap": (CAPPED, 6000),
    "over-generation": (system([50], unit(60, 100, must_run=True), surplus_penalty=200), 2600),
    "reserve from a store": (reserve_from_a_store(30), 1000),
    "reserve from an empty store": (reserve_from_a_store(0), 1400),
    "downward reserve": (
        system([100], unit(80, 100), reserve_requirement=30, reserve_kind="down"),
        5000,
    ),
}


@pytest.mark.parametrize("case", COSTS)
def test_cost(solve, case):
    ds, cost = COSTS[case]
    solution = solve(ds)
    assert solution.attrs["objective"] == pytest.approx(cost)
    assert solution.attrs["secure"]
    assert not solution.attrs["bound"] > cost + 1e-6


@pytest.mark.parametrize("case", COSTS)
def test_the_textbook_model_and_the_check_give_the_same_cost(case):
    ds, cost = COSTS[case]
    report = linscuc.check(ds, textbook.solve(ds))
    assert report.ok, report
    assert report.cost == pytest.approx(cost)


def test_a_cap_has_a_price_that_is_part_of_the_price_of_energy():
    solution = linscuc.solve(CAPPED)
    assert solution.budget_used.item() == pytest.approx(140)
    assert solution.budget_price.item() == pytest.approx(200 / 3)
    assert solution.price.values == pytest.approx(10 + 200 / 3)


@pytest.mark.parametrize("method", ["relax-and-cut", "rolling"])
def test_a_window_does_not_spend_the_budget_of_later_ones(method):
    ds = system([100] * 4, unit(100, 100), budget_weight=("generator", [1, 0]), budget_max=100)
    ds["marginal_cost"] = GT, [[10] * 4, [50, 50, 100, 50]]
    solution = linscuc.solve(ds, method=method, integer_window=1, relaxed_window=1)
    assert solution.attrs["objective"] == pytest.approx(16000)


def test_a_budget_that_cannot_be_met_is_named():
    ds = CAPPED.assign(budget_max=("budget", [50]), shed_penalty=inf).assign_coords(budget=["co2"])
    solution = linscuc.solve(ds)
    assert solution.attrs["status"] == "infeasible"
    assert "budget_max of co2, by 30" in solution.attrs["message"]


def test_a_unit_earns_at_each_of_its_buses():
    heat = {"port_bus": ("generator", ["heat", ""]), "port_factor": ("generator", [0.5, 0])}
    ds = system([0], unit(0, 100), **heat).assign_coords(bus=["power", "heat"])
    ds = ds.assign(load=(("bus", "time"), [[150], [80]]), generator_bus="power")
    solution = linscuc.solve(ds.assign(shed_penalty=("bus", [1000, 70])))
    assert solution.revenue.sel(generator="A") == pytest.approx(100 * 50 + 50 * 70)


def test_a_unit_that_can_never_start(solve):
    with pytest.warns(linscuc.InputWarning, match="'A'"):
        solution = solve(system([50], unit(20, 100, off=99, start_limit=10)))
    assert solution.attrs["objective"] == pytest.approx(2500)


@pytest.mark.parametrize("method", ["rolling", "relax-and-cut"])
@pytest.mark.parametrize(
    ("ds", "window", "cost"),
    [(LONG_DOWN, 2, 6000), (SLOW, 1, 4000), (SLOW, 3, 4000)],
)
def test_state_is_carried_between_windows(method, ds, window, cost):
    solution = linscuc.solve(ds, method=method, integer_window=window, relaxed_window=1)
    assert solution.attrs["objective"] == pytest.approx(cost)


def test_too_little_capacity_sheds_load_and_pays_for_it(solve):
    ds = system([350], unit(0, 100))
    solution = solve(ds)
    report = linscuc.check(ds, solution)
    assert solution.attrs["objective"] == pytest.approx(61000)
    assert solution.attrs["shed_mw"] == pytest.approx(50)
    assert solution.shed.sel(bus="b1", time=0).item() == pytest.approx(50)
    assert report.ok, report
    assert [(entry.rule, entry.item, entry.time) for entry in report.paid] == [("shed", "b1", 0)]


def test_too_much_capacity_is_infeasible_and_names_the_unit_and_period(solve):
    solution = solve(system([70, 50], unit(60, 100, must_run=True)))
    assert solution.attrs["status"] == "infeasible"
    assert "production" not in solution
    assert ("A", 1) in zip(
        solution.conflict_item.values, solution.conflict_time.values, strict=True
    )


@pytest.mark.parametrize("backwards", [[], ["generator", "bus"]])
def test_label_order(solve, backwards):
    ds = network(0, [1, 1], a_max=100).drop_vars("load")
    ds["load"] = ("bus", "time"), [[0, 0], [30, 50]]
    solution = solve(ds.isel(dict.fromkeys(backwards, slice(None, None, -1))).transpose())
    assert solution.attrs["objective"] == pytest.approx(800)
    assert solution.production.sel(generator="A").values == pytest.approx([30, 50])


def test_an_outage_that_splits_the_network_is_named(solve):
    solution = solve(network(100, [1], normal_limit=60))
    assert not solution.outage_studied.sel(contingency="l1")
    assert solution.flow.item() == pytest.approx(60)
    assert solution.overflow.item() == pytest.approx(0, abs=1e-6)
    assert solution.loading.item() == pytest.approx(1)


def test_a_small_factor_on_a_large_flow(solve):
    flows = [2000, 10, 10 / 0.009 - 10]
    limits = {"normal_limit": ("line", [inf, 20, inf]), "overflow_penalty": 1}
    solution = solve(network(sum(flows), flows, a_max=4000, outages=["l1"], **limits))
    assert solution.flow.values.ravel() == pytest.approx(flows)
    assert solution.overflow.sel(line="l2").item() == pytest.approx(8)
    assert solution.worst_outage.sel(line="l2").item() == "l1"
    assert not solution.attrs["secure"]


def test_phase_shifter(solve):
    solution = solve(network(100, [1000, 1000], phase_shift=("line", [0, 0.02])))
    assert solution.flow.values.ravel() == pytest.approx([60, 40])


def test_prices_after_commitment(solve):
    solution = solve(LATE_START)
    assert solution.attrs["objective"] == pytest.approx(5500)
    assert solution.price.values.ravel() == pytest.approx([50, 10])
    assert solution.make_whole.sel(generator="B").item() == pytest.approx(900)


def test_running_out_of_time_gives_a_checked_schedule_or_none_at_all(solve):
    ds = linscuc.examples.generate(14, 12)
    solution = solve(ds, time_limit=1e-6)
    if solution.attrs["status"] == "no_solution":
        assert "production" not in solution
        assert np.isnan(solution.attrs["objective"])
    else:
        assert linscuc.check(ds, solution).ok
