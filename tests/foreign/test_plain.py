"""`secure` on a linopy model, against a model with a power flow for each outage."""

import importlib
import sys

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import linprog

import linscuc
from linscuc._results.verdict import not_studied

ENDS = np.array([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3)])
LINES, BUSES = list("abcdef"), list("wxyz")
INCIDENCE = np.eye(4)[ENDS[:, 0]] - np.eye(4)[ENDS[:, 1]]
SUSCEPTANCE, COST = np.array([10.0, 14, 9, 12, 7, 11]), np.array([10.0, 35, 50, 70])
LOAD = np.array([[0, 0], [40, 55], [60, 50], [70, 45]], float)
OUTAGES = [["a", ""], ["d", ""], ["b", "e"]]
ACTIVE = np.array([[True, True]] * 5 + [[True, False]])


def network(normal=60.0, emergency=70.0):
    return xr.Dataset(
        {
            "line_from": ("line", np.array(BUSES)[ENDS[:, 0]]),
            "line_to": ("line", np.array(BUSES)[ENDS[:, 1]]),
            "susceptance": ("line", SUSCEPTANCE),
            "line_active": (("line", "time"), ACTIVE),
            "outage_line": (("contingency", "lost_line"), OUTAGES),
            "normal_limit": normal,
            "emergency_limit": emergency,
        },
        {"line": LINES, "bus": BUSES, "time": [0, 1], "contingency": ["a", "d", "b+e"]},
    )


def dispatch(sense="min", most=(200, 200, 200, 200), **kinds):
    """Without any flow limit, and with its lines in another order than the network's."""
    model, ds = linopy.Model(), network()
    bus, time = ds.indexes["bus"], ds.indexes["time"]
    power = model.add_variables(0, pd.Series(most, bus), [bus, time], name="power", **kinds)
    angle = model.add_variables(coords=[bus, time], name="angle")
    flow = model.add_variables(coords=[time, pd.Index(LINES[::-1], name="line")], name="flow")
    incidence = xr.DataArray(INCIDENCE, [ds.indexes["line"], bus]).sel(line=LINES[::-1])
    weight = (ds.susceptance * ds.line_active).sel(line=LINES[::-1]) * incidence
    model.add_constraints(flow - (weight * angle).sum("bus") == 0)
    load = xr.DataArray(LOAD, [bus, time])
    model.add_constraints(power - (incidence * flow).sum("line") == load, name="balance")
    cost = (xr.DataArray(COST, [bus]) * power).sum()
    model.add_objective(cost if sense == "min" else -cost, sense=sense)
    return model


def optimum(penalty=None):
    """The cost and the bus prices, from each network's shift factors."""
    cost, prices = 0, []
    for load, active in zip(LOAD.T, ACTIVE.T, strict=True):
        rows, limits = [], []
        for lost in [[], *OUTAGES]:
            weighted = (SUSCEPTANCE * active * ~np.isin(LINES, lost))[:, None] * INCIDENCE
            ptdf = weighted @ np.linalg.pinv(INCIDENCE.T @ weighted)
            for side in (ptdf, -ptdf):
                rows.append(np.hstack([side, -np.eye(6) * bool(penalty)]))
                limits.append((70 if lost else 60) + side @ load)
        rows, objective = np.vstack(rows), np.append(COST, [penalty or 0] * 6)
        found = linprog(objective, rows, np.hstack(limits), [[1] * 4 + [0] * 6], [load.sum()])
        cost += found.fun
        prices.append(found.eqlin.marginals + found.ineqlin.marginals @ rows[:, :4])
    return cost, np.transpose(prices)


def secure(model, ds=None, **options):
    return linscuc.secure(model, network=ds or network(), flow=model["flow"], **options)


@pytest.mark.parametrize(
    ("sense", "options"),
    [
        ("min", {}),
        ("max", {"overflow_penalty": 12}),
        ("min", {"solver": "ipm", "overflow_penalty": 12}),
        ("min", {"solver_name": "scip", "time_limit": 100}),
        ("min", {"solver_name": "gurobi", "time_limit": 100}),
    ],
)
@pytest.mark.filterwarnings("error::linscuc.InputWarning")
def test_the_optimum_and_its_prices(sense, options):
    model, sign = dispatch(sense), 1 if sense == "min" else -1
    verdict = secure(model, **options)
    cost, prices = optimum(options.get("overflow_penalty"))
    assert sign * model.objective.value == pytest.approx(cost, rel=1e-6)
    assert (verdict.status, verdict.secure) == ("optimal", int("overflow_penalty" not in options))
    assert verdict.sizes["step"] > 1
    np.testing.assert_allclose(verdict.flow, model["flow"].solution.sel(line=LINES).T)
    if options.get("solver_name") != "scip":  # whose presolve loses duals
        dual = model.constraints["balance"].dual.transpose("bus", "time")
        np.testing.assert_allclose(sign * dual, prices, atol=1e-5)


def test_a_coefficient_that_solvers_drop_is_no_error():
    """As in a capacity factor at dusk, times a capacity without a bound."""
    model = dispatch()
    built = model.add_variables(0, name="built")
    model.add_constraints(model["power"].sum() - 1e-12 * built <= 1000)
    assert secure(model).objective == pytest.approx(optimum()[0])


def test_a_second_call_replaces_the_rows_of_the_first():
    model = dispatch()
    secure(model, network(20, 20), overflow_penalty=500)
    assert secure(model).objective == pytest.approx(optimum()[0])


def test_a_quadratic_cost_with_soft_limits():
    model = dispatch()
    model.objective = model.objective.expression + (1e-4 * model["power"] ** 2).sum()
    verdict = secure(model, overflow_penalty=12)
    square = float(1e-4 * (model["power"].solution ** 2).sum())
    assert verdict.objective - square == pytest.approx(optimum(12)[0], rel=1e-5)


@pytest.mark.parametrize("kinds", [{}, {"integer": True}])
def test_the_time_limit_leaves_the_first_solution(kinds):
    model = dispatch(**kinds)
    verdict = secure(model, time_limit=0)
    assert (verdict.status, verdict.secure, verdict.stopped) == ("feasible", 0, "time_limit")
    assert float(model["power"].solution.sum()) == pytest.approx(LOAD.sum())


def test_ctrl_c_leaves_the_last_solution():
    def press(step):
        raise KeyboardInterrupt

    verdict = secure(model := dispatch(), progress=press)
    assert (verdict.status, verdict.secure, verdict.stopped) == ("feasible", 0, "interrupt")
    assert model.objective.value == pytest.approx(verdict.trace_cost.item())


def test_an_iteration_limit_is_no_time_limit():
    verdict = secure(dispatch(), time_limit=100, simplex_iteration_limit=0, presolve="off")
    assert (verdict.status, verdict.stopped) == ("no_solution", "solver")


def listed_outages(**changes):
    ds = network().drop_dims("contingency").assign_coords(generator=["g"])
    ds = ds.assign(load=0.0, generator_bus=("generator", ["w"]), p_max=1.0, **changes)
    return linscuc.n_minus_1(ds)[0]


@pytest.mark.filterwarnings("ignore:the flows differ")
def test_an_outage_factor_that_is_round_off_is_no_error():
    """With d and f out, c alone reaches z, and no outage changes its flow."""
    ds = listed_outages(line_active=("line", ~np.isin(LINES, ["d", "f"])))
    assert secure(dispatch(), ds, overflow_penalty=1).status == "optimal"


@pytest.mark.filterwarnings("ignore:the flows differ")
def test_outages_that_are_left_out_are_counted_and_named():
    ds = listed_outages(line_from=("line", list("wxyywx")), line_to=("line", list("xyzwyy")))
    ds["outage_generator"] = xr.where(ds.contingency == "a", "g", "")
    with pytest.warns(linscuc.InputWarning, match="what a lost unit produced"):
        verdict = secure(dispatch(), ds, overflow_penalty=1)
    assert not_studied(verdict) == ["c", "a"]
    assert (verdict.outages_studied, verdict.outages_skipped) == (4, 2)


def test_a_solve_that_is_cut_short_does_not_replace_the_last_solution():
    model, options = dispatch(), {"solver": "ipm", "presolve": "off"}

    def starve(step):
        solve = model.solve
        linopy_model.solve = lambda self, **given: solve(**given, ipm_iteration_limit=1)

    model.__class__ = linopy_model = type("Starved", (linopy.Model,), {"__slots__": ()})
    verdict = secure(model, progress=starve, **options)
    assert (verdict.status, verdict.secure) == ("feasible", 0)
    assert "iteration_limit" in verdict.message and verdict.stopped == "solver"
    cost = float((model["power"].solution.sum("time") * COST).sum())
    assert cost == pytest.approx(verdict.trace_cost[0].item()) == model.objective.value


@pytest.mark.parametrize("kinds", [{}, {"integer": True}])
def test_infeasible_with_and_without_the_limits(kinds):
    model = dispatch(most=(200, 0, 0, 0), **kinds)
    verdict = secure(model, network(100, 75))
    assert (verdict.status, model.termination_condition) == ("infeasible", "infeasible")
    assert set(verdict.conflict_rule.values) == {"emergency_limit"}
    # The one unit leaves no choice of flows, so the causes are the overloads of those.
    overflow = secure(model, network(100, 75), overflow_penalty=1).overflow
    named = overflow.sel(line=verdict.conflict_item, time=verdict.conflict_time)
    np.testing.assert_allclose(named, verdict.conflict_mw)
    assert named.sum() == pytest.approx(overflow.sum())
    assert "even without" in secure(dispatch(most=(9, 0, 0, 0))).message


def test_flows_of_another_network_are_noticed():
    with pytest.warns(linscuc.InputWarning, match="from the DC flows"):
        secure(dispatch(), network().assign(susceptance=1.0))
    with pytest.raises(linscuc.InputError, match="'f' is in only one"):
        secure(dispatch(), network().isel(line=slice(5)))
    with pytest.raises(linscuc.InputError, match="expected one network"):
        secure(dispatch(), network().assign(normal_limit=("scenario", [50, 60])))


def test_pypsa_is_not_imported(monkeypatch):
    # The package goes too, or it would keep the modules that are imported anew.
    importlib.import_module("linscuc._foreign.api")
    monkeypatch.delattr(linscuc, "_foreign")
    for name in [name for name in sys.modules if name.startswith(("linscuc._foreign", "pypsa."))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "pypsa", None)
    anew, model = importlib.import_module("linscuc._foreign.api"), dispatch()
    assert anew.secure(model, network=network(), flow=model["flow"]).secure
