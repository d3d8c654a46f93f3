"""Solutions as they come from other tools, and what they claim of themselves."""

from math import nan

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from tests.check.system import COST, edited, good_schedule, system

TOTAL = sum(COST.values())


def named(solution, ds=None):
    report = linscuc.check(system() if ds is None else ds, solution)
    return [(fault.rule, fault.item, fault.time) for fault in report.faults]


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.isel({dim: slice(None, None, -1) for dim in s.dims}).transpose(),
        lambda s: s.drop_vars("time"),
        lambda s: s.isel(generator=[2, 0, 1]).drop_indexes("generator"),
        lambda s: s.squeeze(),
        lambda s: s.drop_vars(list(s.coords)),
        lambda s: s.assign_coords(time=list("0123"), bus=s.bus.astype("S")).isel(time=[2, 0, 1, 3]),
        lambda s: s.assign_coords(time=s.time * 1.0),
        lambda s: s.astype("float32").chunk(time=2),
        lambda s: s.assign(commitment=s.commitment > 0, note="anything"),
        lambda s: s.drop_vars("shed"),
        lambda s: s.squeeze(drop=True),
        lambda s: edited(s, [("commitment", "wind", nan)]),
    ],
)
def test_the_form_of_a_solution_does_not_matter(change):
    report = linscuc.check(system(), change(good_schedule()))
    assert report.ok, report
    assert report.cost == pytest.approx(TOTAL)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("spell", [lambda t: t, str, pd.Timestamp.isoformat])
def test_moments_match_however_they_are_spelt(zone, spell):
    moments = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz=zone)
    solution = good_schedule().assign_coords(time=pd.Index([spell(t) for t in moments]))
    assert named(solution.isel(time=[3, 1, 0, 2]), system().assign_coords(time=moments)) == []


def test_an_accent_matches_however_it_is_composed():
    solution = good_schedule().assign_coords(bid=["M\u00fchle"])
    assert named(solution, system().assign_coords(bid=["Mu\u0308hle"])) == []


def test_numbered_items_match_their_text():
    solution = good_schedule().assign_coords(bid=["7"])
    assert named(solution, system().assign_coords(bid=[7])) == []


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda s: s.drop_sel(generator="gas"), ("missing", "gas", None)),
        (lambda s: s.isel(time=slice(3)), ("missing", None, 3)),
        (lambda s: s.reindex(bid=["mill", "mine"], fill_value=0), ("unknown", "mine", None)),
        (lambda s: s.isel(bus=[0, 1, 2, 1]), ("duplicate", "b", None)),
        (lambda s: s.drop_vars("time").isel(time=slice(3)), ("shape", "commitment", None)),
        (lambda s: s.expand_dims(scenario=2), ("shape", "commitment", None)),
        (lambda s: s.assign(shed=s.shed.sum("bus")), ("shape", "shed", None)),
        (lambda s: s.assign(shed=s.shed.astype(str)), ("shape", "shed", None)),
        (lambda s: s.sel(bid="mill").assign_coords(bid="mine"), ("missing", "mill", None)),
        (lambda s: edited(s, [("production", "gas", 1, 1e308)]), ("not_a_number", "gas", 1)),
        (lambda s: s.drop_vars("commitment"), ("no_schedule", None, None)),
        (lambda s: xr.Dataset(attrs={"status": "infeasible"}), ("no_schedule", None, None)),
    ],
)
def test_a_solution_that_does_not_fit_fails_by_name(change, fault):
    report = linscuc.check(system(), change(good_schedule()))
    assert (report.faults[0].rule, report.faults[0].item, report.faults[0].time) == fault
    assert np.isnan(report.cost)
    assert not report
    assert not report.secure
    assert str(report).startswith("Check failed")


def test_decisions_for_a_feature_that_the_instance_lacks_are_named():
    assert named(good_schedule(), system().drop_dims("bid")) == [("unknown", "mill", None)]


def test_an_absent_decision_counts_as_zero():
    assert named(good_schedule().drop_vars("bid_served")) == [("balance", "a", 1)]


def test_bad_arguments_are_refused():
    with pytest.raises(linscuc.InputError, match="expected an xarray Dataset"):
        linscuc.check(system(), "solution.nc")
    with pytest.raises(linscuc.InputError, match="threads"):
        linscuc.check(system(), good_schedule(), threads=0)


def with_true_claims():
    gt, lt = ("generator", "time"), ("line", "time")
    claims = {
        "start": (gt, [[0] * 4, [0, 1, 0, 0], [0] * 4]),
        "stop": (gt, [[0] * 4, [0, 0, 0, 1], [0] * 4]),
        "flow": (lt, [[30, 40, 35, 35]] * 2),
        "overflow": (lt, [[0] * 4] * 2),
        "interface_flow": ("time", [60, 80, 70, 70]),
    }
    attrs = {"objective": TOTAL + 7, "extension_cost": 7, "bound": TOTAL, "gap": 7 / TOTAL}
    attrs |= {"status": "optimal", "secure": 1, "overflow_mw": 0, "shed_mw": 0}
    return good_schedule().assign(claims).assign_attrs(attrs)


def test_true_claims_pass_and_unknown_ones_are_not_judged():
    assert named(with_true_claims()) == []
    assert named(with_true_claims().assign_attrs(status="feasible", bound=nan, gap=None)) == []


@pytest.mark.parametrize(
    ("attrs", "claim"),
    [
        ({"objective": TOTAL + 8}, "objective"),
        ({"objective": "cheap"}, "objective"),
        ({"extension_cost": 0}, "objective"),
        ({"bound": TOTAL + 8}, "bound"),
        ({"gap": 0}, "gap"),
        ({"bound": nan}, "status"),
        ({"status": "infeasible"}, "status"),
        ({"secure": 0}, "secure"),
        ({"overflow_mw": 1}, "overflow_mw"),
        ({"shed_mw": 1}, "shed_mw"),
    ],
)
def test_a_false_attribute_is_a_fault(attrs, claim):
    assert named(with_true_claims().assign_attrs(attrs)) == [(f"claimed_{claim}", None, None)]


@pytest.mark.parametrize(
    ("name", "item"), [("start", "coal"), ("stop", "gas"), ("flow", "south"), ("overflow", "north")]
)
def test_a_false_array_is_a_fault(name, item):
    solution = edited(with_true_claims(), [(name, item, 2, 1)]).isel(line=[1, 0])
    assert named(solution) == [(f"claimed_{name}", item, 2)]


def test_a_scenario_of_a_study_is_held_to_its_own_claims():
    scenario = good_schedule().assign(objective=TOTAL, secure=True, status="feasible")
    scenario = scenario.assign_attrs(secure=0, status="infeasible")  # those of the whole study
    assert named(scenario) == []
    assert named(scenario.assign(objective=TOTAL - 1)) == [("claimed_objective", None, None)]


def test_a_hidden_overflow_is_a_fault_even_where_it_may_be_paid_for():
    ds = edited(system(), [("emergency_limit", "north", 1, 79), ("overflow_penalty", "north", 9)])
    claims = {rule for rule, _, _ in named(with_true_claims(), ds)}
    assert claims >= {"claimed_secure", "claimed_overflow", "claimed_objective"}
